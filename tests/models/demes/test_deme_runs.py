"""Whole runs of the deme model, from a user's files to results and figures."""

import json

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from demes_support import per_settler

import ibm
from ibm.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::ibm.errors.RunWarning")

NAMES = ["Møre", "$x$", "=1+1"]
MATRIX = 1e-4 * np.array([[3, 1, 0], [0, 2, 1], [1, 0, 2.0]])
RUN = """
model = "demes"
connectivity = "matrix.csv"
demes = "demes.csv"
areas = "areas.geojson"
run_years = 60
output.report = false
recruitment.survival_factor = 1
fishing.levels = [0, 0.5, 3]
fishing.at_age = [0, 1]
uncertainty.draws = 4
"""


def write_matrix(path, values=MATRIX, rows=NAMES, columns=NAMES):
    pd.DataFrame(values, rows, columns).to_csv(path)


def write_years(path, matrices, errors=0.0, **coords):
    dims = ("year", "source", "destination")
    coords = {"year": 1990 + np.arange(len(matrices)), "source": NAMES, "destination": NAMES} | coords
    matrices = np.array(matrices)
    xr.Dataset(
        {"connectivity": (dims, matrices), "connectivity_se": (dims, errors * matrices)}, coords
    ).to_netcdf(path)


def write_demes(folder, **columns):
    pd.DataFrame({"name": NAMES, "capacity": 1e6} | columns).to_csv(folder / "demes.csv", index=False)


@pytest.fixture
def folder(tmp_path):
    """Three areas in a row, far from the bundled sea."""
    boxes = [shapely.box(-50 + i, 40, -49 + i, 41).__geo_interface__ for i in range(3)]
    features = [
        {"type": "Feature", "properties": {"name": name}, "geometry": box}
        for name, box in zip(NAMES, boxes, strict=True)
    ]
    (tmp_path / "areas.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    (tmp_path / "run.toml").write_text(RUN)
    write_demes(tmp_path)
    write_matrix(tmp_path / "matrix.csv")
    return tmp_path


def run(folder, overrides=None):
    out = folder / f"out{len(list(folder.glob('out*')))}"
    ibm.run(folder / "run.toml", out, overrides=overrides or {}, threads=1)
    return ibm.load(out)


def test_a_users_own_areas_give_the_closed_form(folder):
    demes = run(folder, {"migration.straying": 0})["demes"]
    assert demes.ssb.dims == demes.catch.dims == demes.fidelity.dims == ("scenario", "fishing", "area")
    assert demes.area.values.tolist() == NAMES
    ssb, _, age_1 = per_settler(0.5)
    at = demes.sel(fishing=0.5)
    assert at.ssb.sel(scenario="oceanography").values == pytest.approx(1e6 * ssb)
    assert at.recruits.sel(scenario="diffusion").values == pytest.approx(
        1e6 * age_1 * np.array([0.75, 1.5, 0.75])
    )
    assert at.natal_ssb.sum("natal").values == pytest.approx(3e6 * ssb)
    assert at.fidelity.sel(scenario="homing").values == pytest.approx(1)
    assert at.purity.sel(scenario="homing").values == pytest.approx(1)
    assert demes.distance.values[0, 2] == pytest.approx(2 * 111.2 * np.cos(np.radians(40.5)), rel=0.02)


def test_a_matrix_is_matched_by_name_in_any_form(folder):
    expected = run(folder)["demes"].composition.values
    write_matrix(folder / "turned.csv", MATRIX[::-1, [1, 2, 0]], NAMES[::-1], [*NAMES[1:], NAMES[0]])
    write_matrix(folder / "year1.csv", MATRIX / 2)
    write_matrix(folder / "year2.csv", MATRIX * 1.5)
    write_years(
        folder / "wider.nc",
        [np.pad(MATRIX, ((0, 0), (0, 1)), constant_values=0.1)],
        destination=[*NAMES, "another stock"],
    )
    for name in ("turned.csv", "year*.csv", "wider.nc"):
        assert run(folder, {"connectivity": name})["demes"].composition.values == pytest.approx(expected)


def test_years_are_replayed_in_order_or_drawn_by_the_seed(folder):
    write_years(folder / "years.nc", [100 * MATRIX, 0 * MATRIX, 100 * MATRIX])
    full = 3e6 * per_settler(0)[2]

    def recruits(mode, seed=1):
        settings = {"connectivity": "years.nc", "recruitment.connectivity_years": mode, "seed": seed}
        demes = run(folder, settings | {"scenarios": "homing", "fishing.levels": [0]})["demes"].squeeze()
        return demes.recruits_by_year.sum("area").values / full, demes.recruits.sum().item() / full

    assert recruits("average")[0] == pytest.approx(1)
    series, mean = recruits("replay")
    assert series == pytest.approx([1, 0, 1] * 20)
    assert mean == pytest.approx(2 / 3)
    drawn = recruits("resample")[0].round(6)
    assert set(drawn) == {0, 1}
    assert (drawn != recruits("resample", seed=2)[0].round(6)).any()


def test_each_natal_population_can_have_its_own_rule(folder):
    write_demes(folder, homing=[1, 0, 0])
    demes = run(folder, {"scenarios": ["mixed"], "migration.straying": 0})["demes"].sel(fishing=0.5).squeeze()
    assert (demes.composition.values > 0).tolist() == [[1, 0, 1], [0, 1, 0], [0, 1, 1]]


def test_other_regions_are_fished_in_proportion(folder):
    write_demes(folder, region=["west", "east", "east"])
    mean_f = {"west": 0.2, "east": 0.8}
    demes = run(folder, {"fishing.mean_f": mean_f, "migration.straying": 0, "scenarios": "oceanography"})[
        "demes"
    ]
    expected = [1e6 * per_settler(0.125)[0], 2e6 * per_settler(0.5)[0]]
    assert demes.region_ssb.sel(fishing=0.5).values[0] == pytest.approx(expected)
    assert demes.region_f_msy.values[0].tolist() == [0.125, 0.5]


def test_starting_numbers_are_the_users(folder):
    (folder / "start.csv").write_text("area,age,number (thousands)\nMøre,15,2\n", encoding="utf-8")
    first = run(folder, {"initial": "start.csv"})["demes"].ssb_by_year.values[0, 0, 0]
    assert first == pytest.approx([2000 * 1.17e-6 * 0.0176 * (197 - 196.86 * np.exp(-1.545)) ** 2.8571, 0, 0])


def test_the_growth_factor_speeds_up_every_deme(folder):
    write_demes(folder, growth_rate=0.1)
    demes = run(folder, {"growth_factor": 1.2, "scenarios": "oceanography"})["demes"]
    assert demes.ssb.sel(fishing=0.5).sum() == pytest.approx(3e6 * per_settler(0.5, 0.12)[0])


def write_survey(path, wide=False):
    rows = [
        {
            "year": year,
            "area": name,
            "lon": -49.5 + i,
            "lat": 40.5,
            "age": age,
            "cpue": 100 * np.exp(-z * age),
        }
        for year in range(2000, 2004)
        for i, (name, z) in enumerate(zip(NAMES, (0.5, 1.0, 1.5), strict=True))
        for age in range(1, 7)
    ]
    table = pd.DataFrame(rows)
    if wide:
        table.pivot(index=["year", "lon", "lat"], columns="age", values="cpue").add_prefix("age").to_csv(path)
    else:
        table.drop(columns=["lon", "lat"]).to_csv(path, index=False)


@pytest.mark.parametrize("wide", [False, True])
def test_a_survey_shares_out_the_fishing(folder, wide):
    write_survey(folder / "survey.csv", wide)
    demes = run(folder, {"fishing.survey": "survey.csv"})["demes"]
    z = np.array([0.5, 1.0, 1.5])
    assert demes.survey_z.sel(age=3).values == pytest.approx(z)
    assert demes.immature_fishing.values == pytest.approx(z / np.average(z, weights=np.exp(-2 * z)))
    assert (np.diff(demes.relative_f) > 0).all()


def everything(folder):
    """The settings that call for every analysis."""
    write_years(folder / "years.nc", [MATRIX / 2, MATRIX], errors=0.3)
    write_survey(folder / "survey.csv")
    ssb, temperature = np.random.default_rng(1).uniform([100, 8], [2000, 10], (20, 2)).T
    recruits = np.roll(4000 * ssb * np.exp(0.3 * (9 - temperature) - ssb / 1000), 1)
    series = {"year": range(1980, 2000), "ssb": ssb, "recruits": recruits, "temperature": temperature}
    pd.DataFrame(series).to_csv(folder / "series.csv", index=False)
    text = RUN.replace("matrix.csv", "years.nc").replace("recruitment.survival_factor = 1", "")
    text += 'fishing.survey = "survey.csv"\ncalibration.series = "series.csv"\nrecovery.area = "$x$"\n'
    (folder / "run.toml").write_text(text + '[[closures]]\nname = "<b>$"\nareas = ["$x$"]\n')


@pytest.mark.slow
def test_every_analysis_gives_a_result_and_a_figure(folder, assert_cf):
    everything(folder)
    results = run(folder)
    demes = results["demes"]
    assert demes.ricker_d == pytest.approx(-0.3)
    assert demes.ricker_peak_ssb == pytest.approx(1000)
    assert demes.spread.values.tolist() == ["sampling", "years"]
    width = demes.region_ssb_band.sel(band_fishing=0.5).diff("centile").sum(("centile", "scenario", "region"))
    assert 0 < width.sel(spread="sampling") < width.sel(spread="years")
    assert ((demes.closure_ssb - demes.ssb).sel(fishing=0.5, area="$x$") > 0).all()
    assert demes.closure_ssb.sel(fishing=0).values[0] == pytest.approx(demes.ssb.sel(fishing=0).values)
    assert [name for name in results.figures if results.figure(name) is None] == []
    assert_cf(results.folder / "demes.nc")


def test_ranks_and_threads_give_identical_results(folder, cli, same_results):
    everything(folder)
    cli("run", folder / "run.toml", "-o", folder / "ranks", "--threads", "2", ranks=2)
    same_results(run(folder).folder, folder / "ranks")


@pytest.mark.parametrize("level", [0, 20])
def test_one_area_at_one_level_needs_no_polygons(folder, level):
    (folder / "demes.csv").write_text("name,capacity\nA,1e6\n")
    write_matrix(folder / "matrix.csv", [[1e-4]], ["A"], ["A"])
    results = run(folder, {"areas": None, "fishing.levels": [level], "scenarios": "diffusion"})
    assert results["demes"].ssb.item() == pytest.approx(0 if level else 1e6 * per_settler(0)[0], abs=1e-6)
    assert ("dies out" in results.answer) == (level > 0)
    assert [name for name in results.figures if results.figure(name)] == [
        "equilibria",
        "msy",
        "stock_recruit",
        "natal_series",
        "recovery",
    ]


def test_doubts_are_reported(folder):
    write_demes(folder, grwth_rate=0.2)
    changes = {"recruitment.survival_factor": None, "run_years": 8, "fishing.levels": [0, 0.05]}
    said = " ".join(run(folder, changes).warnings)
    for words in ('no use is made of "grwth_rate"', "uncalibrated", "MSY may lie beyond", "had not settled"):
        assert words in said


@pytest.mark.parametrize(
    ("matrix", "words"),
    [
        ({"rows": ["More", *NAMES[1:]]}, 'do not match the areas. "More" is not one .* "Møre"'),
        ({"values": MATRIX[:2], "rows": NAMES[:2]}, 'do not match the areas. It has no source "=1\\+1"'),
        ({"values": MATRIX - 1e-5}, 'from "Møre" to "=1\\+1" is negative'),
        ({"values": MATRIX * 3000}, 'row of "Møre" sums to 1.2, which is above 1'),
    ],
)
def test_a_bad_matrix_is_refused(folder, matrix, words):
    write_matrix(folder / "matrix.csv", **matrix)
    with pytest.raises(InputError, match=f"matrix.csv.*{words}"):
        run(folder)


def test_a_bad_year_or_a_wrong_file_is_named(folder):
    write_years(folder / "years.nc", [MATRIX, MATRIX * np.nan])
    xr.Dataset({"u": ("x", [1.0])}).to_netcdf(folder / "ocean.nc")
    for name, words in (
        ("years.nc", "year 1991.*missing"),
        ("ocean.nc", "no variable"),
        ("run.toml", "must have"),
    ):
        with pytest.raises(InputError, match=f"{name}.*{words}"):
            run(folder, {"connectivity": name})


@pytest.mark.parametrize(
    ("columns", "settings", "words"),
    [
        ({"name": ["Møre", "$x$", "Møre"]}, {}, "row 4.*also in row 2"),
        ({"name": ["Møre", "$x$", "C"]}, {}, '"C" is not one of the areas in .*areas.geojson'),
        ({"max_ssb": [1, 0, 1]}, {}, "row 3: max_ssb is 0"),
        ({"spawning_month": 10}, {}, "row 2: .*settlement_month is 8"),
        ({"arrival_month": 4}, {}, "row 2: spawning_month is 3"),
        ({"homing": 0.6, "diffusion": 0.6}, {}, "row 2: homing and diffusion"),
        ({}, {"scenarios": "mixed"}, "needs a column homing"),
        ({}, {"areas": None}, "need neighbours"),
        ({}, {"recovery.area": "møre"}, 'recovery.area: .*Did you mean "Møre"'),
        ({}, {"closures": [{"name": "box", "areas": ["Z"]}]}, 'closure "box": "Z" is not'),
        ({"region": ["a", "b", "b"]}, {"fishing.mean_f": {"a": 1}}, 'nothing for the region "b"'),
        ({}, {"fishing.at_age": [1, 0]}, "at_age is 0"),
        ({}, {"recruitment.survival_factor": 1e4}, "more settlers than eggs"),
        ({}, {"calibration.slope": 0.001, "calibration.peak_ssb": 1000}, "recruits_unit"),
        ({}, {"calibration": {"slope": 1, "peak_ssb": 1, "period": [1, 2]}}, "belong to a series"),
    ],
)
def test_bad_input_names_its_place(folder, columns, settings, words):
    write_demes(folder, **columns)
    with pytest.raises(InputError, match=words):
        run(folder, settings)


DRIFT = """
model = "connectivity"
ocean = { currents = "sea.nc", temperature = 8.0, diffusivity = 0.0 }
spawning = { areas = "areas.geojson", first_day = 2000-03-01, cell_width = 0.5, cell_height = 0.5 }
species = { preset = "cod", egg_days = 0, hatch_length = 4, growth = 1, mortality = 1, settle_length = 14 }
output.report = false
"""


def write_drift(folder):
    """Still water, in which larvae take ten days to settle where they were born."""
    coords = {
        "time": pd.to_datetime(["2000-01-01", "2000-06-01"]),
        "lat": ("lat", np.linspace(39, 42, 7), {"units": "degrees_north"}),
        "lon": ("lon", np.linspace(-51, -46, 11), {"units": "degrees_east"}),
    }
    still = (("time", "lat", "lon"), np.full((2, 7, 11), 1e-9), {"units": "m s-1"})
    xr.Dataset({"uo": still, "vo": still}, coords).to_netcdf(folder / "sea.nc")
    (folder / "drift.toml").write_text(DRIFT)


def test_a_run_file_is_run_first_and_reused_until_it_changes(folder):
    write_drift(folder)

    def run_again(**changes):
        settings = {"connectivity": "drift.toml", "uncertainty.draws": 0} | changes
        ibm.run(folder / "run.toml", folder / "out", overrides=settings, overwrite=True, threads=1)
        (matrix,) = (folder / "out").rglob("connectivity.nc")
        return ibm.load(folder / "out")["demes"].connectivity.values, matrix.stat().st_mtime_ns

    matrix, written = run_again()
    assert matrix == pytest.approx(np.exp(-10) * np.eye(3), rel=0.05)
    assert run_again(run_years=70)[1] == written
    (folder / "drift.toml").write_text(DRIFT.replace("mortality = 1", "mortality = 0.9"))
    assert run_again()[0] == pytest.approx(np.exp(-9) * np.eye(3), rel=0.05)


def test_a_run_file_with_other_areas_is_refused_before_it_runs(folder):
    write_drift(folder)
    (folder / "drift.toml").write_text(DRIFT + 'nurseries.only = ["$x$"]')
    write_demes(folder, name=NAMES[:2])
    with pytest.raises(InputError, match=r"drift\.toml: the names of the matrix do not match"):
        run(folder, {"connectivity": "drift.toml"})
    assert not list(folder.rglob("connectivity.nc"))


def test_a_drift_over_more_areas_than_the_demes_is_cut_down_to_them(folder):
    write_years(folder / "wide.nc", [MATRIX])
    write_demes(folder, name=[NAMES[2], NAMES[0]])
    overrides = {"connectivity": "wide.nc", "areas": None, "scenarios": ["homing"], "migration.straying": 0}
    results = ibm.run(folder / "run.toml", folder / "out", overrides=overrides)
    assert results["demes"].connectivity.values == pytest.approx(1e-4 * np.array([[2, 1], [0, 3]]))
    assert any('sources "$x$" are outside' in warning for warning in results.warnings)
