"""Checkpoints of earlier versions and formats still resume."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from drift_files import EAST, write_sea, write_text

import ibm
from ibm.results.write import FORMAT_VERSION
from ibm.runner.checkpoints import Checkpoints
from ibm.runner.provenance import stamps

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


@pytest.mark.filterwarnings("ignore:The currents have one level")
def test_a_run_that_the_first_release_left_unfinished_goes_on(tmp_path):
    """That release stopped it after four of its ten days. Only the inputs' paths and stamps are made anew."""
    shutil.copytree(FORMATS / "1" / "unfinished", work := tmp_path / "out" / ".unfinished")
    inputs = (
        write_sea(tmp_path / "sea.nc", EAST),
        write_text(tmp_path / "bank.csv", "name,lon,lat\nbank,0,0\n"),
    )
    origin = json.loads((work / "origin.json").read_text().replace("FOLDER", str(tmp_path.resolve())))
    (work / "origin.json").write_text(
        json.dumps(origin | {"inputs": stamps(Path(p).resolve() for p in inputs)})
    )
    run_file = shutil.move(work / "run.toml", tmp_path)

    with pytest.raises(ibm.InputError, match=r"changed since it began: drift\.mixing_step\."):
        ibm.run(run_file, tmp_path / "out", resume=True, overrides={"drift.mixing_step": "5min"})
    with pytest.warns(ibm.RunWarning, match="begun by fish-ibm 0.1.0"):
        results = ibm.run(run_file, tmp_path / "out", resume=True)
    np.testing.assert_allclose(results["particles"].survival, np.exp(-1), rtol=1e-5)
    np.testing.assert_allclose(
        results["tracks"].lon.values.reshape(5, 10), [np.arange(10) / 10] * 5, atol=1e-3
    )
