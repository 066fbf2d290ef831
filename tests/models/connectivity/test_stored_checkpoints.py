"""Checkpoints of earlier versions and formats still resume."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import ibm
from ibm.results.write import FORMAT_VERSION
from ibm.runner.checkpoints import Checkpoints

FORMATS = Path(__file__).parents[2] / "formats"


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_stored_checkpoint_resumes_under_a_later_version(case, tmp_path, monkeypatch, version):
    """It was saved after four days without deaths, so only the last six days' count."""
    out, case["output"]["tracks"] = tmp_path / "out", 0

    def stop(self, *state):
        shutil.copytree(FORMATS / str(version) / "checkpoint", self._folder)
        raise ibm.Stopped

    with monkeypatch.context() as patch, pytest.raises(ibm.Stopped):
        patch.setattr(Checkpoints, "due", lambda self: True)
        patch.setattr(Checkpoints, "save", stop)
        ibm.run(case, out)
    (started,) = (out / ".unfinished").glob("*.json")
    origin = json.loads(started.read_text())
    del origin["settings"]["drift.stranding"]  # as if the later version had added it
    started.write_text(json.dumps(origin))

    monkeypatch.setattr(ibm, "__version__", "99.0")
    with pytest.warns(ibm.RunWarning, match="begun by fish-ibm"):
        particles = ibm.run(case, out, resume=True)["particles"]
    np.testing.assert_allclose(particles.survival, np.exp(-0.6), rtol=1e-5)
    np.testing.assert_allclose(particles.lon, 1.0, rtol=1e-3)
