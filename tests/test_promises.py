"""The first release's run files still run, and its stored results still open whole.

formats/1/runs holds that release's examples. results.tar.xz holds a small result of each of its models, with
the figures that it drew of each and the sum of every variable as it read them.
"""

import json
import tarfile
from pathlib import Path

import numpy as np
import pytest

import ibm
from ibm import parallel
from ibm.models import MODELS
from ibm.results.report import write_report
from ibm.runner import launch

pytestmark = pytest.mark.filterwarnings("ignore::ibm.RunWarning")

FIRST = Path(__file__).with_name("formats") / "1"
STORED = ("connectivity", "years", "settlement", "demes", "units", "occupancy", "survey")


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stored")
    with tarfile.open(FIRST / "results.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return folder, json.loads((folder / "contents.json").read_text())


@pytest.mark.parametrize("name", STORED)
def test_a_stored_result_holds_every_value_that_it_did(stored, name):
    folder, contents = stored
    results = ibm.load(folder / name)
    for key, total in contents[name]["sums"].items():
        stem, variable = key.split("/")
        values = results[stem][variable].values
        assert values[np.isfinite(values)].sum(dtype=float) == pytest.approx(total, rel=1e-12, abs=1e-9), key
    assert results.answer and results.settings["model"] == results.model


@pytest.mark.slow
@pytest.mark.parametrize("name", STORED)
def test_a_stored_result_gives_every_figure_that_it_did(stored, name):
    folder, contents = stored
    write_report(ibm.load(folder / name))
    assert {path.stem for path in (folder / name / "figures").iterdir()} >= set(contents[name]["figures"])


@pytest.mark.parametrize("example", sorted(path.parent.name for path in FIRST.glob("runs/*/run.toml")))
def test_a_run_file_of_the_first_release_is_ready_to_run(example):
    facts = launch.check(parallel.world(1), MODELS, FIRST / "runs" / example, {})
    assert len(facts) > 1


def test_a_run_file_of_the_first_release_gives_its_result(tmp_path):
    """Its own ocean is a file, so nothing bundled has a part in it."""
    results = ibm.run(FIRST / "runs/own-ocean", tmp_path, overrides={"output.report": False})
    expected = json.loads((FIRST / "own-ocean.json").read_text())
    for name, values in expected.items():
        np.testing.assert_allclose(results["connectivity"][name], values, rtol=1e-3)
