import importlib.util
import tarfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import toy_model
from scipy import stats

import ibm
from ibm import InputError
from ibm.bundle import runs_dir
from ibm.errors import RunWarning
from ibm.models import MODELS
from ibm.runfile.load import read
from ibm.runner.model import Model
from ibm.runner.ranges.design import sample


@pytest.fixture
def walk(toy, monkeypatch):
    """The toy, whose first walker's distance is stride times legs."""
    monkeypatch.setattr(
        Model, "headlines", lambda self, results: {"Way (m)": results["toy"].distance.values.flat[0]}
    )

    def run(ranges, members=8, out="out", **more):
        changes = {"ranges": ranges, "design.members": members} | more.pop("changes", {})
        return ibm.run(toy, out, overrides=changes, threads=1, **more)

    return run


def drawn(ranges, members=1024):
    run_file = read({"model": "toy", "ranges": ranges, "design": {"members": members}}, MODELS)
    return sample(run_file, run_file.settings()).values


def test_each_kind_of_range_has_its_distribution(toy):
    for given, expected in (
        ([2, 5], stats.uniform(2, 3)),
        ({"low": 0.1, "high": 100, "scale": "log"}, stats.loguniform(0.1, 100)),
        ({"mean": 5, "sd": 2}, stats.norm(5, 2)),
        ({"mean": 5, "sd": 2, "low": 4}, stats.truncnorm(-0.5, np.inf, 5, 2)),
    ):
        assert stats.kstest(drawn({"walk.stride": given})["walk.stride"], expected.cdf).statistic < 0.002
    found = drawn({"walk": {"legs": [1, 4], "step": {"values": ["1h", "2d"]}}})
    assert pd.Series(found["walk.legs"]).value_counts().to_dict() == dict.fromkeys([1, 2, 3, 4], 256)
    assert found["walk.step"].count("2d") == 512


def test_a_product_of_two_ranges_has_the_indices_of_its_closed_form(walk, assert_cf):
    results = walk(
        {"walk.stride": [1, 3], "walk.legs": {"values": [1, 3]}}, 16, changes={"output.report": True}
    )
    found = results["ranges"]
    # Means of 2 and 2, and variances of 1/3 and 1.
    np.testing.assert_allclose(found.sobol_first[0], np.array([4 / 3, 4]) / (17 / 3))
    np.testing.assert_allclose(found.sobol_total[0], np.array([5 / 3, 13 / 3]) / (17 / 3))
    table = pd.read_csv("out/members.csv")
    np.testing.assert_allclose(table["Way (m)"], table["walk.stride"] * table["walk.legs"])
    np.testing.assert_allclose(results["toy"].distance.sel(walker="a"), table["Way (m)"])
    np.testing.assert_allclose(
        found.interval[0], np.quantile(table["Way (m)"], [0.05, 0.5, 0.95], method="hazen")
    )
    assert "walk.legs 76%, walk.stride 29%" in results.answer
    assert {path.stem for path in Path("out/figures").iterdir()} == {"intervals", "indices", "responses"}
    assert_cf(Path("out/ranges.nc"))


def test_an_observed_result_picks_out_the_value_that_gives_it(walk):
    observed = {"observations.results": {"Way (m)": {"value": 8.0, "sd": 1.0}}}
    found = walk({"walk.stride": [1, 3]}, 32, changes=observed)["ranges"]
    np.testing.assert_allclose(found.fitted[0], 2 + 0.25 * np.array([-1.645, 0, 1.645]), atol=0.04)
    np.testing.assert_allclose(found.fitted_interval[0], 8 + np.array([-1.645, 0, 1.645]), atol=0.1)


def test_a_longer_design_runs_only_its_new_members_and_the_stored_run_file_repeats_it(walk, tmp_path):
    for stride in (1, 2):
        Path(f"{stride}.txt").write_text(str(stride))
    ranges = {"walk.stride": {"values": ["1.txt", "2.txt"]}, "years.1": [1, 3]}
    with pytest.warns(RunWarning, match="4 members are few"):
        walk(ranges, 4, changes={"years": [2, 5]})
        first = Path("out/members/0004/toy.nc").stat().st_mtime_ns
        longer = walk(ranges, 5, changes={"years": [2, 5]}, overwrite=True)
        again = ibm.run("out/run.toml", "again", threads=1)
    assert Path("out/members/0004/toy.nc").stat().st_mtime_ns == first
    np.testing.assert_array_equal(again["toy"].distance, longer["toy"].distance)


def test_setting_a_key_takes_away_its_range(toy):
    toy.write_text(toy.read_text() + '[ranges]\n"walk.stride" = [1, 2]\n[design]\nmembers = 8')
    assert ibm.run(toy, "out", overrides={"walk.stride": 5})["toy"].distance.values.tolist() == [20, 40, 60]


def test_warnings_that_differ_only_in_their_figures_are_given_once(walk, monkeypatch):
    monkeypatch.setattr(toy_model, "describe", lambda plan: [toy_model.warn(f"A stride of {plan[1]}.")][:0])
    with pytest.warns(RunWarning):
        warnings = walk({"walk.stride": [1, 2]}).warnings
    assert len(warnings) == 1 and warnings[0].endswith("Other members have other figures.")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"ranges": {"walk.strid": [1, 2]}}, "Did you mean walk.stride"),
        ({"ranges": {"walk.stride": [2, 1]}}, r"low \(2\) must be less than high \(1\)"),
        ({"ranges": {"walk.stride": [1, 2, 3]}}, r"write two numbers.*values = "),
        ({"ranges": {"walk.stride": {"low": 0, "high": 1, "scale": "log"}}}, "needs a low above 0"),
        ({"ranges": {"walk.stride": {"low": 1, "hihg": 2}}}, "hihg is not a setting"),
        ({"ranges": {"walk.stride": {"mean": 1}}}, "or mean and sd"),
        ({"ranges": {"walk.legs": [1, 2.5]}}, "walk.legs is a whole number"),
        ({"ranges": {"walk.legs": [0, 2]}}, "walk.legs is 0"),
        ({"ranges": {"walk.step": [1, 2]}}, "span of time"),
        ({"ranges": {"walk.legs": [1, 2]}, "sweep": {"seed": [1, 2]}}, r"both \[ranges\] and \[sweep\]"),
        ({"design.members": 8}, r"no \[ranges\] to sample"),
    ],
)
def test_a_bad_range_is_refused_before_anything_runs(toy, changes, message):
    with pytest.raises(InputError, match=message):
        ibm.run(toy, "out", overrides=changes)
    assert not Path("out").exists()


def test_the_levins_equilibrium_follows_its_rates_over_their_ranges(tmp_path):
    ranges = {"rates.colonisation": [0.2, 0.4]}
    changes = {"ranges": ranges, "design.members": 8, "output.report": False, "patches": None}
    results = ibm.run(runs_dir() / "northern-cod", tmp_path, overrides=changes, threads=1)
    found, extinction = results["ranges"], results.members[1]["occupancy"].case_extinction.values[0]
    np.testing.assert_allclose(found.headline[:, 0], 1 - extinction / found.value[:, 0])


def test_every_model_gives_its_headline_results(tmp_path):
    with tarfile.open(Path(__file__).parents[1] / "formats/1/results.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    for name in ("connectivity", "years", "settlement", "demes", "units", "occupancy", "survey"):
        found = ibm.load(tmp_path / name).headlines
        assert np.isfinite(list(found.values())).any(), name
    results = ibm.load(tmp_path / "connectivity")
    survivors = 1e6 * results["connectivity"].connectivity.sum("destination").mean()
    assert results.headlines["Survivors per million eggs"] == pytest.approx(survivors)
    assert all(importlib.util.find_spec(f"{model.package}.headlines") for model in MODELS.values())
