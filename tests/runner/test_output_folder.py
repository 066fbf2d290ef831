import csv
import json
import warnings
from pathlib import Path

import netCDF4
import pytest

import ibm
from ibm import InputError
from ibm.runner.folder import Folder

EVERY_LEG = {"output.checkpoint_interval": "0.000001s"}


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir() if path.is_file()}


def rows(path):
    return list(csv.reader(Path(path).read_text("utf-8-sig").splitlines()))


def test_a_run_leaves_results_copies_and_their_origin(toy):
    Path("stride.txt").write_text("2.5")
    results = ibm.run(toy, "out", overrides={"walk.stride": "stride.txt"})
    assert results["toy"]["distance"].sel(walker="c") == 4 * 2.5 * 3
    listed = {path.name for path in Path("out").iterdir()}
    assert listed == {"toy.nc", "run.toml", "run.json", "lead.csv", "toy_by_walker.csv", "walked.csv"}
    assert rows("out/lead.csv")[:2] == [["walker", "a", "b", "c"], ["a", "0.0", "-10.0", "-20.0"]]
    assert rows("out/toy_by_walker.csv")[2] == ["b", "20.0"]
    assert json.loads(results["toy"].attrs["inputs"]) == {str(Path("stride.txt").resolve()): 3}
    assert results.settings["walk"]["step"] == "1h"
    assert set(results.record["seconds"]) == {"prepare", "execute", "write"}
    assert ibm.run("out/run.toml", "again")["toy"]["distance"].equals(results["toy"]["distance"])


def test_bad_input_writes_nothing(toy):
    with pytest.raises(InputError, match="stride is 0"):
        ibm.run(toy, "out", overrides={"walk.stride": 0})
    assert not Path("out").exists()


def test_results_are_replaced_only_on_request_and_other_files_never(toy):
    ibm.run(toy, "out", overrides={"years": [1, 2]})
    Path("out/mine.csv").write_text("notes")
    before = contents("out")
    with pytest.raises(InputError, match="--overwrite"):
        ibm.run(toy, "out")
    assert contents("out") == before
    ibm.run(toy, "out", overwrite=True)
    assert Path("out/mine.csv").read_text() == "notes"
    assert not Path("out/members").exists() and not Path("out/toy_by_year_walker.csv").exists()


def test_the_folder_of_the_inputs_is_never_the_output(toy):
    with pytest.raises(InputError, match=r"holds the input run\.toml"):
        ibm.run(toy, ".", overwrite=True)


def test_a_folder_of_other_peoples_data_is_refused(toy):
    Path("out").mkdir()
    Path("out/toy.nc").write_text("theirs")
    with pytest.raises(InputError, match=r"already holds toy\.nc"):
        ibm.run(toy, "out")


def test_two_runs_cannot_write_one_folder(toy, monkeypatch):
    monkeypatch.setattr("ibm.runner.folder.PATIENCE", 0)
    with Folder(Path("out")).locked(), pytest.raises(InputError, match="Another run"):
        ibm.run(toy, "out", overwrite=True)


def test_a_failed_run_leaves_earlier_results_and_can_be_resumed(toy, monkeypatch):
    ibm.run(toy, "out")
    before = contents("out")
    changed = EVERY_LEG | {"walk.stride": 10}
    monkeypatch.setenv("TOY_MISHAP", "disk 0 3")
    with pytest.raises(OSError, match="mishap"):
        ibm.run(toy, "out", overrides=changed, overwrite=True)
    assert contents("out") == before
    monkeypatch.delenv("TOY_MISHAP")
    with pytest.raises(InputError, match="--resume"):
        ibm.run(toy, "out", overrides=changed)
    assert list(ibm.run(toy, "out", overrides=changed, resume=True)["toy"]["distance"]) == [40, 80, 120]
    assert rows("out/walked.csv") == [["legs"], ["1"]]


def test_resume_refuses_a_changed_setting_or_file(toy, monkeypatch):
    Path("stride.txt").write_text("2")
    settings = EVERY_LEG | {"walk.stride": "stride.txt"}
    monkeypatch.setenv("TOY_MISHAP", "disk 0 2")
    with pytest.raises(OSError, match="mishap"):
        ibm.run(toy, "out", overrides=settings, resume=True)
    with pytest.raises(InputError, match="has not finished"):
        ibm.load("out")
    with pytest.raises(InputError, match="changed since it began: seed"):
        ibm.run(toy, "out", overrides=settings | {"seed": 2}, resume=True)
    Path("stride.txt").write_text("3")
    with pytest.raises(InputError, match=r"changed since it began: .*stride\.txt"):
        ibm.run(toy, "out", overrides=settings, resume=True)


def test_a_damaged_checkpoint_is_refused(toy, monkeypatch):
    monkeypatch.setenv("TOY_MISHAP", "disk 0 2")
    with pytest.raises(OSError, match="mishap"):
        ibm.run(toy, "out", overrides=EVERY_LEG)
    (saved,) = Path("out").rglob("*.npy")
    saved.write_bytes(saved.read_bytes()[:-8])
    with pytest.raises(InputError, match=r"checkpoint .* cannot be read"):
        ibm.run(toy, "out", overrides=EVERY_LEG, resume=True)


def test_resuming_a_finished_run_changes_nothing(toy):
    ibm.run(toy, "out")
    before = contents("out")
    ibm.run(toy, "out", resume=True)
    assert contents("out") == before


def test_a_publication_cut_short_is_completed_by_the_next_run(toy, monkeypatch):
    ibm.run(toy, "out")
    move = Path.replace

    def fail_late(path, target):
        if target.name == "toy.nc":
            raise OSError("power cut")
        return move(path, target)

    with monkeypatch.context() as patch, pytest.raises(OSError, match="power cut"):
        patch.setattr(Path, "replace", fail_late)
        ibm.run(toy, "out", overrides={"walk.legs": 9}, overwrite=True)
    with pytest.raises(InputError, match="has not finished"):
        ibm.load("out")
    assert ibm.run(toy, "out", overrides={"walk.legs": 9}, resume=True)["toy"]["distance"][0] == 9


def test_warnings_are_stored_even_when_hidden(toy):
    with pytest.warns(ibm.RunWarning, match="backward"):
        ibm.run(toy, "shown", overrides={"walk.stride": -1})
    with warnings.catch_warnings(record=True) as shown:
        warnings.simplefilter("ignore")
        results = ibm.run(toy, "out", overrides={"walk.stride": -1})
    assert not shown
    assert (
        results.warnings == json.loads(results["toy"].attrs["warnings"]) == ["The walk goes <b>backward</b>."]
    )


def test_a_newer_format_is_refused(toy):
    ibm.run(toy, "out")
    with netCDF4.Dataset("out/toy.nc", "a") as file:
        file.format_version = 99
    with pytest.raises(InputError, match="format 99"):
        ibm.load("out")["toy"]
    Path("out/run.json").write_text('{"format_version": 99}')
    with pytest.raises(InputError, match="newer fish-ibm"):
        ibm.run(toy, "out", overwrite=True)
