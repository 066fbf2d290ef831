"""The units model as users run it, on part of the bundled sea."""

import csv

import numpy as np
import pytest

import ibm
from ibm.bundle import runs_dir
from ibm.errors import InputError
from ibm.models.units.figures import FIGURES

RUN = """
model = "units"
rectangles = "rectangles.csv"
output.report = false
ocean = { currents = "north-sea", diffusivity = 50.0 }
movement = { year = 1990, particles = 20, step = "1d", export = true }
units.Dogger = { maturity_length = { 1980 = 66.0, 2005 = 47.0 } }
units.Viking = { maturity_length = 48.0 }
life_history.max_age = 7
larvae = { survival = 3e-4, capacity = 763e6, first_day = 60, last_day = 73, waiting_mortality = 0.05 }
fishing.selectivity = [0.3, 0.9, 1.0]
equilibria = { points = 3, ratios = [1.5], max_f = 1.6 }
"""
RECTANGLES = """rectangle,region,nursery_area,spawning,habitat_area,survey_unit
42F2,south,3000,Dogger,3000,Dogger
42F3,south,3000,,3000,
43F2,south,3000,Dogger,3000,Dogger
43F3,south,3000,,3000,
44F2,north,1000,Viking,2000,Viking
44F3,north,1000,Viking,2000,
""" + "".join(
    f"{row}F{column},{'north' if row > 43 else 'south'},3000,,,\n"
    for row in range(40, 46)
    for column in range(1, 6)
    if not (42 <= row <= 44 and column in (2, 3))
)
F_AT_AGE = "Year,1.0,age 2,3+\n1990,0.2,0.5,0.5\n1991,0.2,0.5,0.5\n1992,0.3,0.7,0.7\n"
HINDCAST = {"hindcast.f_at_age": "f.csv", "hindcast.fit": []}


def write(folder, **files):
    for name, content in ({"rectangles": RECTANGLES, "f": F_AT_AGE} | files).items():
        (folder / f"{name}.csv").write_text(content)
    (folder / "run.toml").write_text(RUN)
    return folder / "run.toml"


def run(folder, settings, **files):
    settings = {key: str(folder / v) if str(v).endswith(".csv") else v for key, v in settings.items()}
    ibm.run(write(folder, **files), folder / "out", overrides=settings, threads=1)
    return ibm.load(folder / "out")


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return run(tmp_path_factory.mktemp("units"), {})


def test_the_grid_holds_tonnes_by_unit_and_regional_f(plain):
    units = plain["units"]
    assert units.ssb.dims == ("unit", "f_north", "f_south")
    assert units.landings.dims == ("f_north", "f_south")
    assert units.ssb.units == units.landings.units == "t"
    viking = units.ssb.sel(unit="Viking")
    assert viking.sel(f_north=0.8, f_south=0) < viking.sel(f_north=0, f_south=0.8)
    assert units.landings[0, 0] == 0
    assert (units.ssb <= units.ssb_alone * (1 + 1e-6)).all()
    np.testing.assert_allclose(np.diag(units.f), [0, 0.8, 1.6])
    assert (units.safe_ssb / units.ssb[:, 0, 0]).min().item() == pytest.approx(0.2, abs=0.001)


def test_exported_matrices_conserve_settled_fish_and_create_no_larvae(plain):
    totals = {}
    for row in csv.DictReader((plain.folder / "transport.csv").read_text().splitlines()):
        key = row["stage"], row["week"], row["source"]
        totals[key] = totals.get(key, 0) + float(row["share"])
    settled = [total for key, total in totals.items() if key[0] != "pelagic"]
    np.testing.assert_allclose(settled, np.ones(60))
    assert max(totals.values()) < 1 + 1e-12
    assert plain["transport"].share.sum().item() == pytest.approx(sum(totals.values()))


def test_ranks_and_threads_give_the_same_results_from_the_written_run_file(
    plain, tmp_path, cli, same_results
):
    cli("run", plain.folder / "run.toml", "-o", tmp_path / "out", "--threads", "2", ranks=2)
    same_results(plain.folder, tmp_path / "out")


@pytest.fixture(scope="module")
def surveyed(tmp_path_factory):
    survey = "year,rectangle,length (mm),density\n1990,44F2,480,10\n1990,42F2,1000,4\n1990,43F2,100,0\n"
    observed = "year,ssb (kt),recruits\n1990,100,\n1991,200,400\n1992,100,200\n"
    settings = {"hindcast.survey": "survey.csv", "hindcast.observed": "observed.csv"}
    settings |= {
        "hindcast.yearly_currents": True,
        "hindcast.ratio": 0.5,
        "equilibria.other_maturity_year": 1980,
    }
    return run(tmp_path_factory.mktemp("hindcast"), HINDCAST | settings, survey=survey, observed=observed)


def test_survey_catches_become_biomass_and_start_the_hindcast(surveyed):
    past = surveyed["hindcast"]
    caught = -0.765447 + 0.063352 * 48 - 0.0012385 * 48**2 + 0.000008153 * 48**3
    viking = 0.5 * 10 * 2000 / caught * 1.17 * 0.0169 * 48**2.8571 / 1e6
    dogger = (1 - 0.5 ** ((100 / 58.4) ** 3.35)) * 4 * 3000 / 1.115438 * 1.17 * 0.0169 * 100**2.8571 / 1e6
    np.testing.assert_allclose(past.observed_unit_ssb[0], [dogger, viking])
    np.testing.assert_allclose(past.ssb[0], [dogger, viking])
    assert past.observed_unit_ssb[1:].isnull().all()


def test_yearly_tables_set_fishing_survival_and_currents(surveyed):
    past = surveyed["hindcast"]
    np.testing.assert_allclose(past.f, [0.5, 0.5, 0.7], rtol=0.01)
    np.testing.assert_allclose(past.regional_f[:, 0] / past.regional_f[:, 1], 0.5)
    np.testing.assert_allclose(past.survival / 3e-4, [2, 0.5, 1])
    assert past.observed_ssb[0] == 100_000
    assert set(surveyed["transport"].year.values) == {1990, 1991, 1992}


def test_numbers_at_age_weigh_what_the_spawning_stock_does(surveyed):
    past = surveyed["hindcast"]
    tonnes = past.numbers.sel(stage="mature") * 1.17 * 0.0176 * past.length**2.8571 / 1e6
    np.testing.assert_allclose(tonnes.sum("age"), past.ssb, rtol=0.01)  # early eggs win more room


def test_the_files_follow_cf(surveyed, assert_cf):
    for path in surveyed.folder.glob("*.nc"):
        assert_cf(path)


def test_every_figure_is_drawn(surveyed):
    assert all(draw(surveyed).axes for draw in FIGURES.values())


def test_the_assessed_f_keeps_the_fitted_stock_near_the_assessed_ssb(tmp_path, samples):
    folder = samples / "assessments"
    settings = {
        "hindcast.f_at_age": folder / "nscod_wgnssk2018_fatage.csv",
        "hindcast.observed": folder / "nscod_ices2015_summary.csv",
        "hindcast.first_year": 1980,
        "hindcast.last_year": 2005,
        "hindcast.fit": ["survival"],
    }
    past = run(tmp_path, settings)["hindcast"]
    assert 0.8 < past.f.min() < past.f.max() < 1.1
    assert 0.5 < (past.ssb.sum("unit") / past.observed_ssb).median() < 2


def test_a_stock_that_cannot_persist_is_said_to_be_lost(tmp_path):
    results = run(tmp_path, {"larvae.survival": 1e-9})
    assert not results["units"].ssb.any()
    assert results["units"].safe_f.isnull().all()
    assert results.answer == "No unit persists, even unfished."
    assert "dies out even unfished" in results.record["warnings"][0]
    assert all(FIGURES[name](results).axes for name in ("surfaces", "transects"))


@pytest.mark.parametrize(
    ("settings", "files", "words"),
    [
        ({}, {"rectangles": RECTANGLES.replace("44F2,north", "44F2,east")}, 'row 6: region is "east"'),
        ({}, {"rectangles": RECTANGLES.replace("42F3", "42f2")}, "also in row 2"),
        ({}, {"rectangles": RECTANGLES.replace("42F3", "4.2E+04")}, "row 3: .* spreadsheet"),
        ({}, {"rectangles": RECTANGLES.replace("0,Viking,2", "0,Vikng,2")}, 'spawning is "Vikng"'),
        ({}, {"rectangles": RECTANGLES.replace("0,Viking,2", "0,,2")}, '"Viking" spawns in no rectangle'),
        ({}, {"rectangles": RECTANGLES.replace("F5", "K5")}, "land or beyond .*40K5"),
        ({"larvae.last_day": 330}, {}, "after the year's end"),
        ({"larvae.settle_length": 40}, {}, "capacity_length is less"),
        ({"fishing.selectivity": [0]}, {}, "unfished"),
        (HINDCAST, {"f": F_AT_AGE.replace("1991", "1989")}, "no row for 1991"),
        (HINDCAST, {"f": F_AT_AGE.replace("3+", "Fbar")}, "one column for each age"),
        ({"hindcast.f_at_age": "f.csv"}, {}, "nothing to fit to"),
        (HINDCAST | {"hindcast.observed": "o.csv"}, {"o": "year,ssb\n1950,1\n"}, "nothing for 1990-1992"),
    ],
)
def test_bad_input_is_refused(tmp_path, settings, files, words):
    with pytest.raises(InputError, match=words):
        run(tmp_path, settings, **files)


def test_the_example_s_units_spawn_where_the_paper_puts_them():
    rows = list(csv.DictReader((runs_dir() / "cod-units" / "rectangles.csv").read_text().splitlines()))
    regions = {
        unit: {row["region"] for row in rows if row["spawning"] == unit} for unit in ("Dogger", "Viking")
    }
    assert regions == {"Dogger": {"north", "south"}, "Viking": {"north"}}
