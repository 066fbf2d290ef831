from pathlib import Path

import numpy as np
import pytest

import ibm
from ibm import InputError


def written(folder="out"):
    return {path.parent.name: path.stat().st_mtime_ns for path in Path(folder).glob("*/*/toy.nc")}


def test_a_sweep_runs_every_combination_on_its_own_axes(toy):
    sweep = {"walk.stride": [2.0, 0.5], "walk": {"legs": [1, 3, 5]}}
    results = ibm.run(toy, "out", overrides={"sweep": sweep, "output.report": True})
    distance = results["toy"]["distance"]
    assert distance.dims == ("walk_stride", "walk_legs", "walker")
    np.testing.assert_array_equal(distance, np.einsum("i,j,k", [0.5, 2], [1, 3, 5], [1, 2, 3]))
    assert results.members["walk.stride = 2.0, walk.legs = 3"].answer == "c walked 18 m."
    assert results.answer.startswith("6 runs, over walk.stride and walk.legs.")
    assert Path("out/figures/response.pdf").exists()


def test_setting_a_swept_key_takes_it_out_of_the_sweep(toy):
    toy.write_text(toy.read_text() + '[sweep]\n"walk.legs" = [1, 2]\n"walk.stride" = [1, 2]')
    results = ibm.run(toy, "out", overrides={"walk.legs": 10, 'sweep."walk.stride"': [3, 4]})
    assert results["toy"]["distance"].sel(walker="a").values.tolist() == [30, 40]


def test_members_with_different_names_are_matched_by_name(toy):
    results = ibm.run(toy, "out", overrides={"sweep": {"walk.names": [["b", "a"], ["c", "b"]]}})
    distance = results["toy"]["distance"].sel(walker=["a", "b", "c"])
    np.testing.assert_array_equal(distance, [[8, 4, np.nan], [np.nan, 8, 4]])


def test_years_stack_and_combine_and_can_be_swept(toy):
    results = ibm.run(toy, "out", overrides={"years": [4, 2], "sweep": {"walk.stride": [1, 10]}})
    assert results["toy"]["distance"].dims == ("walk_stride", "year", "walker")
    assert results["toy"]["mean_distance"].sel(walk_stride=10, walker="b") == 10 * 3 * 2
    assert list(results.members["walk.stride = 1"].members) == [2, 4]


def test_a_bad_last_member_stops_the_run_before_the_first(toy):
    with pytest.raises(InputError, match=r"member with walk\.stride = 0"):
        ibm.run(toy, "out", overrides={"sweep": {"walk.stride": [-1, 0]}})
    assert not Path("out").exists()


def test_finished_members_are_not_run_again(toy, monkeypatch):
    settings = {"years": [2, 3], "output.checkpoint_interval": "0.000001s"}
    monkeypatch.setenv("TOY_MISHAP", "disk 0 2 3")
    with pytest.raises(OSError, match="mishap"):
        ibm.run(toy, "out", overrides=settings)
    first = written()
    assert list(first) == ["year=2"]
    monkeypatch.delenv("TOY_MISHAP")
    ibm.run(toy, "out", overrides=settings, resume=True)
    assert Path("out/members/year=3/walked.csv").read_text() == "legs\n1\n"
    longer = ibm.run(toy, "out", overrides={"years": [2, 3, 4]}, overwrite=True)
    assert list(longer["toy"]["distance"].sel(walker="a")) == [2, 3, 4]
    assert written()["year=2"] == first["year=2"]
    changed = ibm.run(toy, "out", overrides={"years": [2], "walk.stride": 5}, overwrite=True)
    assert changed["toy"]["distance"][0, 0] == 10
    assert list(written()) == ["year=2"]


def test_members_that_a_failed_run_has_replaced_do_not_pass_for_the_earlier_runs(toy, monkeypatch):
    ibm.run(toy, "out", overrides={"years": [2, 3]})
    monkeypatch.setenv("TOY_MISHAP", "disk 0 2 3")
    with pytest.raises(OSError, match="mishap"):
        ibm.run(toy, "out", overrides={"years": [2, 3], "walk.stride": 5}, overwrite=True)
    earlier = ibm.load("out")
    assert earlier["toy"]["distance"][0, 0] == 2
    with pytest.warns(ibm.RunWarning, match="may have replaced"):
        assert earlier.members[2]["toy"]["distance"][0] == 10


def test_a_sweep_over_files_can_be_run_again_from_its_results(toy, same_results):
    for name, stride in (("slow", "1"), ("fast", "7")):
        Path(name).write_text(stride)
    results = ibm.run(toy, "out", overrides={"sweep": {"walk.stride": ["slow", "fast"]}})
    assert results["toy"]["distance"].sel(walk_stride="fast", walker="a") == 28
    assert "stride" not in results.settings["walk"]
    assert ibm.run("out/run.toml", "again")["toy"]["distance"][1, 0] == 28


def test_a_nested_run_is_shared_until_its_inputs_change(toy):
    Path("stride.txt").write_text("100")
    Path("first.toml").write_text('model = "toy"\nwalk = {stride = "stride.txt", legs = 1}')
    settings = {"walk.head_start": "first.toml"}
    results = ibm.run(toy, "out", overrides=settings | {"sweep": {"walk.legs": [1, 2]}})
    assert list(results["toy"]["distance"].sel(walker="a")) == [101, 102]
    (nested,) = Path("out/nested").glob("*/toy.nc")
    when = nested.stat().st_mtime_ns
    ibm.run(toy, "out", overrides=settings, overwrite=True)
    assert nested.stat().st_mtime_ns == when
    Path("stride.txt").write_text("200")
    assert ibm.run(toy, "out", overrides=settings, overwrite=True)["toy"]["distance"][0] == 204


def test_a_run_cannot_need_itself(toy):
    toy.write_text('model = "toy"\nwalk.head_start = "run.toml"')
    with pytest.raises(InputError, match="its own results"):
        ibm.run(toy, "out")
