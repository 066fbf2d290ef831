"""The simulated survey, whose truth is known, and the models that name it."""

import json
import re
import runpy
import tomllib
import zipfile
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from trawl_files import EXAMPLE, estimates, planned

import ibm
from ibm import bundle
from ibm.errors import InputError, RunWarning
from ibm.inputs.areas import read_areas
from ibm.models.hauls.processes.demography import smoothed_peak
from ibm.models.hauls.results.model_inputs import model_inputs

pytestmark = pytest.mark.filterwarnings("ignore::ibm.errors.RunWarning")
TRUE = SimpleNamespace(**runpy.run_path(str(EXAMPLE / "make_survey.py")))
TRUTH = pd.read_csv(EXAMPLE / "truth.csv")
QUIET = {"output": {"report": False}}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    overrides = {"output.report": False, "intervals.draws": 60}
    return ibm.run(EXAMPLE, tmp_path_factory.mktemp("survey") / "out", overrides=overrides)


@pytest.mark.parametrize("name", ["ssb", "recruits", "eggs"])
def test_the_stock_is_recovered(name, results):
    """A year's estimate has a standard error near 11%, so the mean of eight has one near 4%."""
    found = results["hauls"]
    assert (found[name].values / TRUTH[name]).mean() == pytest.approx(1, abs=0.08)
    low, high = found[f"{name}_interval"].values.T
    assert ((low < TRUTH[name]) & (TRUTH[name] < high)).sum() >= 6
    assert found.cpue.dims == ("year", "quarter", "rectangle", "age") and not results.warnings


def test_the_biology_of_each_area_is_recovered(results):
    found = results["hauls"]
    assert found.growth_rate_by_area.values == pytest.approx(TRUE.GROWTH_RATE, rel=0.02)
    assert found.maturity_length_by_area.values == pytest.approx(TRUE.HALF_MATURE, abs=1.5)
    assert found.maturity_shape_by_area.values == pytest.approx(TRUE.MATURITY_SHAPE, rel=0.15)
    assert (
        abs(found.maturity_trend_by_area - TRUE.MATURITY_TREND) < 3 * found.maturity_trend_se_by_area
    ).all()
    assert (abs(found.growth_trend_by_area) < 3 * found.growth_trend_se_by_area).all()
    assert found.corrected_mortality.mean("age").values == pytest.approx(TRUE.TOTAL_MORTALITY, abs=0.1)
    lengths = [24.5, 40.5, 60.5, 80.5]
    assert found.catchability.sel(length=lengths).values == pytest.approx(
        TRUE.catchability(np.array(lengths)), rel=0.12
    )
    assert float(found.ssb_by_unit.sel(unit="Viking").mean()) == pytest.approx(
        TRUTH.ssb_North.mean(), rel=0.15
    )
    assert float(found.straying) == pytest.approx(TRUE.STRAYING)


def test_capacity_is_the_peak_of_the_assessed_recruits_shared_by_the_survey(results):
    found = results["hauls"]
    mortality = 1.0977 / 0.1315 * (1 - (7 / 12) ** 0.1315)  # Appendix A.2, from 1 August
    pace = (found.growth_rate_by_area / found.growth_rate).values
    recruits = found.capacity.values / np.exp(mortality * pace**0.1315)
    peak = smoothed_peak(TRUTH.year.values, TRUTH.recruits.values, 15)
    assert recruits.sum() == pytest.approx(peak, rel=1e-4)
    assert recruits / peak == pytest.approx(TRUE.RECRUIT_SHARE, abs=0.03)
    assert float(found.max_ssb.sum()) == pytest.approx(float(found.ssb.max()))


def test_an_area_that_holds_part_of_the_stock_need_not_take_all_of_the_assessments(results, tmp_path):
    areas = json.loads((EXAMPLE / "areas.geojson").read_text())
    (tmp_path / "south.geojson").write_text(json.dumps(areas | {"features": areas["features"][:1]}))
    south = {"areas": str(tmp_path / "south.geojson"), "tags": None}
    with pytest.warns(RunWarning, match=r"hold (4[6-9]|5[0-4])% of the survey's recruits"):
        planned(EXAMPLE, south)
    capacity = planned(EXAMPLE, south | {"capacity.whole_stock": False}).sums["capacity"]
    assert capacity == pytest.approx(results["hauls"].capacity.values[:1], rel=0.05)


@pytest.mark.slow
def test_the_units_of_a_genetics_run_are_regions(tmp_path):
    quick = {"output.report": False, "prediction": None, "tests.compare": [], "units.most": 4}
    quick |= {"tests.permutations": 19, "tests.bootstraps": 40, "tests.linkage_pairs": 0}
    quick |= {"selection.loci": [], "units.replicates": 1}
    genetics = ibm.run(bundle.runs_dir() / "cod-genetics", tmp_path, overrides=quick)
    found = estimates(EXAMPLE, {"units": str(genetics.folder)})[0]
    owners = pd.read_csv(tmp_path / "units.csv", dtype={"rectangle": str}).set_index("rectangle").unit
    by_unit = found.ssb_by_unit.sel(unit=["Dogger", "Viking"])
    assert (by_unit > 0).all() and found.rectangle.isin(owners.index).all()
    assert found.ssb_by_unit.sum("unit").values == pytest.approx(found.ssb.values)
    assert (
        (by_unit.sel(unit="Dogger") / found.ssb).mean() > 0.5 < (owners[found.rectangle] == "Dogger").mean()
    )


def test_f_at_an_ages_mid_year_length_is_that_ages(results):
    found = results["hauls"]
    lengths = 197 - 196.86 * np.exp(-float(found.growth_rate) * np.arange(1.5, 7))
    f = found.f_at_length.sel(assessment_year=2010).interp(length=lengths)
    assert f.values == pytest.approx(pd.read_csv(EXAMPLE / "f_at_age.csv").values[0, 1:], rel=0.02)


def test_the_grounds_are_where_the_fish_are(results):
    """Fish are ten times as dense in the east as in the west, and recruits are densest in the south."""
    cells = results["cells"]
    assert cells.is_spawning[cells.lon > 3].mean() > 0.9 > 0.5 > cells.is_spawning[cells.lon < 1].mean()
    assert cells.is_nursery[(cells.lon > 3) & (cells.lat < 56)].mean() > 0.5  # their mean is at the threshold
    assert not cells.is_nursery[cells.lon < 1].any()
    grounds = read_areas(results.folder / "spawning.geojson")
    assert (grounds.locate(cells.lon, cells.lat) >= 0).tolist() == cells.is_spawning.values.astype(
        bool
    ).tolist()


def test_eggs_in_the_plankton_mark_a_spawning_cell(tmp_path):
    (tmp_path / "eggs.csv").write_text("lon,lat,eggs\n0.1,54.1,2.5\n0.2,54.2,0\n0.7,54.1,2\n")
    grounds = planned(
        EXAMPLE, {"cells.spawners": 1e6, "cells.egg_survey": str(tmp_path / "eggs.csv")}
    ).grounds
    assert grounds.lattice.centres[:, grounds.is_spawning].tolist() == [[0.25], [54.125]]


def test_another_species_has_its_own_weight_and_no_cod_eggs(tmp_path):
    text = zipfile.ZipFile(EXAMPLE / "exchange.zip").read("Exchange Data.csv").replace(b"126436", b"126441")
    (tmp_path / "saithe.csv").write_bytes(text)
    plan = planned(EXAMPLE, {"exchange": str(tmp_path / "saithe.csv"), "species": "saithe"})
    assert plan.stock.biology.grams[20:100] == pytest.approx(TRUE.grams(TRUE.LENGTH[20:100]), rel=0.02)
    assert np.isnan(plan.sums["eggs"]).all()
    fitted = tomllib.loads(model_inputs(plan)["for_demes.toml"])["life_history"]
    assert fitted["weight_exponent"] == pytest.approx(2.8571, abs=0.02)


@pytest.mark.slow
def test_every_figure_draws_and_the_files_follow_cf(results, assert_cf, tmp_path):
    for name in results.figures:
        assert results.figure(name).axes
    for stem in ("catches", "keys", "cells"):
        assert_cf(results.folder / f"{stem}.nc")
    # The checker's time rises with the square of the variables, and these repeat those of the whole survey.
    stored = xr.load_dataset(results.folder / "hauls.nc", decode_cf=False)
    some = stored.drop_vars([name for name in stored if re.search("_by_[au]|_interval|_trend", name)])
    unfilled = {name: {"_FillValue": None} for name in some.variables if "_FillValue" not in some[name].attrs}
    some.to_netcdf(tmp_path / "hauls.nc", encoding=unfilled)
    assert_cf(tmp_path / "hauls.nc")


@pytest.mark.slow
def test_two_ranks_give_the_same_intervals(results, cli, same_results, tmp_path):
    cli(
        "run", EXAMPLE, "-o", tmp_path, "--set", "output.report=false", "--set", "intervals.draws=60", ranks=2
    )
    same_results(results.folder, tmp_path)


@pytest.mark.slow
def test_a_dense_survey_with_its_true_catchability_is_unbiased(tmp_path):
    """Five hauls a rectangle leave the mean of eight years a standard error near 2.3%."""
    TRUE.simulate(tmp_path, seed=2, hauls=5)
    known = {float(length): float(TRUE.catchability(length)) for length in range(0, 160, 4)}
    truth = pd.read_csv(tmp_path / "truth.csv")
    for kind in ("smooth", "raw"):
        overrides = {
            "exchange": str(tmp_path / "exchange.zip"),
            "gear": {"catchability": known},
            "key.kind": kind,
        }
        found = estimates(EXAMPLE, overrides)[0]
        for name in ("ssb", "recruits", "eggs"):
            assert (found[name].values / truth[name]).mean() == pytest.approx(1, abs=0.05)


def demes_run(tmp_path, hauls, **keys):
    (tmp_path / "matrix.csv").write_text(
        "source,South,Central,North\nSouth,3e-5,0,0\nCentral,0,3e-5,0\nNorth,0,0,3e-5\n"
    )
    named = {"demes": str(hauls), "areas": str(hauls), "connectivity": str(tmp_path / "matrix.csv")}
    fishing = {"survey": str(hauls), "levels": [0.3], "shown": [0.3]}
    brief = {"scenarios": "diffusion", "run_years": 20, "recovery": {"years": 2}, "fishing": fishing}
    return {"model": "demes"} | named | brief | QUIET | keys


@pytest.mark.slow
def test_demes_that_name_a_hauls_run_match_those_given_its_files(results, tmp_path, same_results):
    folder = results.folder
    taken = ["life_history", "migration.straying", "fishing.at_age"]
    direct = ibm.run(demes_run(tmp_path, EXAMPLE / "run.toml", from_hauls=taken), tmp_path / "direct")
    fitted = tomllib.loads((folder / "for_demes.toml").read_text())
    run = demes_run(tmp_path, folder / "demes.csv", areas=str(folder / "areas.geojson"))
    run["fishing"] |= {"survey": str(folder / "catch_at_age.csv"), "at_age": fitted["fishing"]["at_age"]}
    ibm.run(
        run | {"life_history": fitted["life_history"], "migration": {"straying": 0.08}}, tmp_path / "by_hand"
    )
    same_results(tmp_path / "direct", tmp_path / "by_hand")
    (nested,) = json.loads((direct.folder / "run.json").read_text())["nested"]
    assert (direct.folder / nested / "hauls.nc").exists()
    assert direct.warnings == ibm.load(tmp_path / "by_hand").warnings


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"from_hauls": ["migration.emigration"]}, 'no value for "migration.emigration"'),
        ({"recovery": {"area": "Viking"}}, '"Viking" is not one of the areas'),
        ({"demes": str(bundle.runs_dir() / "northern-cod" / "run.toml")}, 'must have model = "hauls"'),
    ],
)
def test_a_model_is_checked_before_anything_runs(keys, words, results, tmp_path):
    with pytest.raises(InputError, match=words):
        ibm.run(demes_run(tmp_path, results.folder, **keys), tmp_path / "out")
    assert not list(tmp_path.glob("out/**/*.nc"))


@pytest.mark.slow
def test_settlement_spawns_where_the_survey_found_mature_fish(results, tmp_path):
    overrides = {
        "spawning.areas": str(results.folder),
        "spawning.select": {"year": 2017},
        "from_hauls": ["spawning.ages"],
        "spawning.first_day": "1990-03-25",
        "spawning.last_day": "1990-03-26",
        "spawning.particles_per_day": 1,
        "spawning.ssb": [50],
        "drift.step": "1d",
        "output.report": False,
    }
    found = ibm.run(bundle.runs_dir() / "haddock", tmp_path, overrides=overrides)
    eggs = found["settlement"].eggs_by_source.squeeze().to_series()
    assert eggs[eggs.index.str.endswith("F3")].sum() / eggs.sum() == pytest.approx(2 / 4, abs=0.12)
    # 50 kt, half of it female, at the 570 eggs a gram that the true stock's eggs and biomass give.
    assert eggs.sum() == pytest.approx(50e3 * (TRUTH.eggs / TRUTH.ssb).mean(), rel=0.08)
    assert not [warning for warning in found.warnings if "no use" in warning]


@pytest.mark.slow
def test_the_units_model_takes_its_rectangles_and_its_history_from_a_hauls_run(results, tmp_path):
    hauls = str(results.folder)
    overrides = {
        "rectangles": hauls,
        "hindcast": {"f_at_age": hauls, "observed": hauls, "survey": hauls, "fit": []},
        "from_hauls": ["units", "larvae.capacity", "life_history", "fishing.selectivity"],
        "movement.particles": 4,
        "movement.step": "1d",
        "equilibria.points": 2,
        "equilibria.ratios": [1],
        "equilibria.other_maturity_year": None,
        "output.report": False,
    }
    found = ibm.run(bundle.runs_dir() / "cod-units", tmp_path, overrides=overrides)
    assert float(found["rectangles"].capacity.sum()) == pytest.approx(
        float(results["hauls"].capacity.sum()), rel=1e-5
    )
    spawning = found["rectangles"].spawning
    assert spawning.lat[spawning.sel(unit="Viking") > 0].min() > 58
    assert spawning.lat[spawning.sel(unit="Dogger") > 0].max() < 58
