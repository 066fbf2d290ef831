"""Whole connectivity runs, from a run file to the matrices."""

from datetime import date, datetime

import numpy as np
import pytest
import shapely
import tomli_w
import xarray as xr
from drift_files import EAST, write_areas, write_sea, write_text
from drift_worlds import DAY, DEGREE
from scipy import stats

import ibm
from ibm.drift import dealing
from ibm.errors import InputError, RunWarning
from ibm.models.connectivity.results import matrices

pytestmark = pytest.mark.filterwarnings("ignore::ibm.errors.RunWarning")


def test_the_matrices_follow_appendix_a4_over_a_normal_season(run, tmp_path):
    """The flow quickens, so late eggs go further; and mortality falls with the cooling sea."""
    days = np.arange(40)
    currents = write_sea(tmp_path / "quickening.nc", EAST * (0.52 + 0.05 * days))
    with xr.open_dataset(currents) as sea:
        (10 - 0.2 * xr.DataArray(days, dims="time") + 0 * sea.uo).assign_attrs(units="degC").rename(
            "thetao"
        ).drop_encoding().to_netcdf(tmp_path / "t.nc")
    result = run(
        ocean__currents=currents,
        ocean__temperature=str(tmp_path / "t.nc"),
        spawning__last_day=date(2000, 3, 14),
        species__mortality="0.01 * T",
        species__settle_length=14.99,
    )["connectivity"]
    day = np.arange(14)
    weight = stats.norm.pdf(day, 6.5, 13 / 6) / stats.norm.pdf(day, 6.5, 13 / 6).sum()
    end, survival = 0.52 + 0.05 * (day + 5), np.exp(-0.1 * (10 - 0.2 * (day + 5)))
    arrives = np.array([end < 1.1, end > 1.1])
    np.testing.assert_allclose(result.drift[0], arrives @ weight, rtol=1e-9)
    np.testing.assert_allclose(
        result.survival[0], arrives @ (weight * survival) / (arrives @ weight), rtol=1e-5
    )
    np.testing.assert_allclose(result.connectivity, result.drift * result.survival, rtol=1e-12)


def test_the_matrix_the_budget_and_the_particles_give_the_same_totals(run, tmp_path):
    points = write_text(tmp_path / "three.csv", "name,lon,lat,eggs\nA,0,0,3\nB,3,1.9,1\nA,0,1,1\n")
    results = run(
        spawning__areas=points,
        spawning__last_day=date(2000, 3, 9),
        spawning__particles_per_day=60,
        ocean__diffusivity=300,
        drift__until=date(2000, 3, 17),
    )
    result, particles = results["connectivity"], results["particles"]
    assert particles.fate.flag_meanings == "settled no_habitat left_domain unfinished"
    assert set(particles.fate.values) == {0, 1, 2, 3}
    np.testing.assert_array_equal(particles.release_lat[:180:60], [0, 1.9, 1])
    assert (np.diff(particles.release_time) >= np.timedelta64(0)).all()
    assert particles.weight[0] / particles.weight[120] == pytest.approx(3)
    table = particles[["source", "destination", "fate", "weight", "survival"]].to_dataframe()
    np.testing.assert_allclose(
        result.budget, table.pivot_table("weight", "source", "fate", "sum", fill_value=0)
    )
    np.testing.assert_allclose(result.budget.sum("fate"), 1)
    np.testing.assert_allclose(result.drift.sum("destination"), result.budget.sel(fate="settled"))
    survivors = table.assign(alive=table.weight * table.survival).pivot_table(
        "alive", "source", "destination", "sum", fill_value=0
    )
    np.testing.assert_allclose(result.connectivity, survivors[[0, 1]])
    assert any("still adrift" in warning for warning in results.warnings)


@pytest.mark.parametrize("each_day", [1, 5])
def test_two_standard_errors_cover_the_true_drift_95_times_in_100(run, tmp_path, each_day):
    """600 sources at one place have independent random numbers, as 600 seeds would."""
    rows = "".join(f"s{n},0,0\n" * (10 // each_day) for n in range(600))
    points = write_text(tmp_path / "many.csv", "name,lon,lat\n" + rows)
    result = run(
        spawning__areas=points,
        spawning__last_day=date(2000, 3, 25),
        spawning__particles_per_day=each_day,
        ocean__diffusivity=200,
        drift__step="6h",
        species__mortality=0.1,
    )["connectivity"].sel(destination="far")
    truth = stats.norm.sf(0.1 * DEGREE / np.sqrt(2 * 200 * 10 * DAY))
    for name, true in (("drift", truth), ("connectivity", truth * np.exp(-1))):
        assert np.mean(abs(result[name] - true) < 1.96 * result[f"{name}_se"]) == pytest.approx(
            0.95, abs=0.025
        )


@pytest.mark.slow
def test_standard_errors_match_the_spread_over_seeds(run, tmp_path):
    grounds = write_areas(tmp_path / "grounds.geojson", {"bank": shapely.box(-0.5, -0.5, 0.5, 0.5)})
    common = {"spawning__areas": grounds, "ocean__diffusivity": 50, "drift__step": "1d", "output__tracks": 0}
    results = [run(seed=seed, **common)["connectivity"].sel(destination="far") for seed in range(30)]
    values, errors = (np.ravel([result[name] for result in results]) for name in ("drift", "drift_se"))
    assert 0.001 < stats.chi2.cdf(29 * values.var(ddof=1) / np.mean(errors**2), 29) < 0.999
    assert errors.mean() < 0.8 * np.sqrt(0.4 * 0.6 / 160)  # cells are strata, so it beats a simple sample


def test_each_area_spawns_in_its_own_polygon_and_season(run, tmp_path):
    shapes = {
        "speck": shapely.box(0.01, 0.01, 0.02, 0.02),
        "ring": shapely.Point(0, 0).buffer(0.6) - shapely.Point(0.3, 0).buffer(0.1),
        "shore": shapely.box(-1.5, 0.75, -0.75, 1.25) | shapely.box(1, 1, 1.25, 1.125),
    }
    grounds = write_areas(tmp_path / "grounds.geojson", shapes, peak_day=[64, 70, 66.5], sd_days=[1, 2, 0.5])
    results = run(
        spawning__areas=grounds, spawning__first_day=None, spawning__year=2000, spawning__particles_per_day=20
    )
    particles = results["particles"]
    lon, lat, source = (particles[name].values for name in ("release_lon", "release_lat", "source"))
    holders = np.array([shapely.intersects_xy(shape, lon, lat) for shape in shapes.values()])
    np.testing.assert_array_equal(holders.argmax(axis=0), source)  # the first listed has the overlap
    assert holders.any(axis=0).all()
    assert not ((abs(lon + 1) < 0.15) & (abs(lat - 1) < 0.15)).any()
    day = particles.release_time.dt.dayofyear.values
    assert [(day[source == n].min(), day[source == n].max()) for n in range(3)] == [
        (61, 67),
        (64, 76),
        (65, 68),
    ]
    assert results["connectivity"].particles[0] == 7 * 20


def test_ten_thousand_nurseries_give_exact_counts_in_a_sparse_file(run, tmp_path):
    cells = {
        f"{i}/{j}": shapely.box(i / 50, j / 50 - 1, (i + 1) / 50, (j + 1) / 50 - 1)
        for i in range(100)
        for j in range(100)
    }
    rows = "".join(f"p{n},{n / 200 - 0.4975},{n / 200 - 0.4975}\n" for n in range(200))
    results = run(
        spawning__areas=write_text(tmp_path / "line.csv", "name,lon,lat\n" + rows),
        nurseries__areas=write_areas(tmp_path / "cells.geojson", cells),
    )
    assert matrices.MOST_DENSE < 200 * 10_000
    assert (results.folder / "connectivity.nc").stat().st_size < 2e6
    with xr.open_dataset(results.folder / "connectivity.nc") as result:
        expected = np.zeros((200, 10_000))
        expected[np.arange(200), (np.arange(200) // 4 + 25) * 101] = 1
        np.testing.assert_array_equal(result.drift, expected)
        np.testing.assert_allclose(result.survival, np.where(expected, np.exp(-1), np.nan), rtol=1e-6)


def test_the_size_of_a_piece_changes_nothing(run, monkeypatch):
    settings = {
        "spawning__last_day": date(2000, 3, 9),
        "spawning__particles_per_day": 30,
        "ocean__diffusivity": 300,
    }
    whole = run(**settings)
    monkeypatch.setattr(dealing, "AT_ONCE", 70)
    pieces = run(**settings)
    xr.testing.assert_equal(pieces["particles"], whole["particles"])
    xr.testing.assert_equal(pieces["connectivity"], whole["connectivity"])


def test_a_track_interval_that_is_no_multiple_of_the_step_gives_the_same_tracks(run):
    daily, odd = (
        run(output__track_interval=interval, ocean__diffusivity=0, spawning__last_day=date(2000, 3, 2))
        for interval in ("1d", "100min")
    )
    xr.testing.assert_equal(daily["particles"], odd["particles"])
    tracks = odd["tracks"]
    days = ((tracks.time - odd["particles"].release_time.values[:, None]) / np.timedelta64(1, "D")).values
    adrift = (days >= 0) & (days < 10)
    np.testing.assert_allclose(tracks.lon.values[adrift], 0.1 * days[adrift], atol=1e-5)
    assert np.isnan(tracks.lon.values[(days < 0) | (days > 10)]).all()


def test_the_first_nursery_met_takes_larvae_that_would_have_drifted_past(run):
    assert run(species__settle_length=25)["connectivity"].drift.values.tolist() == [[0, 1]]
    met = run(species__settle_length=25, nurseries__rule="first_met", nurseries__from_age=7.99)[
        "connectivity"
    ]
    np.testing.assert_allclose(met.connectivity, [[np.exp(-0.8), 0]], rtol=1e-6)


def test_larvae_killed_by_the_cold_have_a_fate_of_their_own(run):
    results = run(ocean__temperature=3, individuals__lethal_below=4)
    assert results["connectivity"].budget.sel(fate="died") == 1
    assert not results["particles"].survival.any()


def test_a_sampled_larva_is_traced_back_to_where_it_was_spawned(run, case, tmp_path):
    samples = write_text(
        tmp_path / "hauls.csv",
        "name,lon,lat,time,length\nsmall,2,0,2000-03-25 06:00,8\nlarge,2,0,2000-03-30,14\n",
    )
    results = run(
        samples__points=samples,
        samples__particles=3,
        spawning=case["nurseries"],
        nurseries=None,
        species__egg_days=2,
        drift__until=date(2000, 3, 1),
    )
    assert results["connectivity"].drift.values.tolist() == [[0, 1], [1, 0]]
    particles = results["particles"].isel(particle=[0, 3])
    np.testing.assert_allclose(particles.lon, [2 - 0.5, 2 - 1.1], atol=0.1 / 23)
    assert abs(particles.time - np.array(["2000-03-20T06", "2000-03-19"], "M8[s]")).max() <= np.timedelta64(
        1, "h"
    )
    tracks = results["tracks"].isel(trajectory=3, obs=0)
    assert (tracks.time.values, tracks.lon, tracks.length) == (np.datetime64("2000-03-30"), 2, 14)


def test_years_give_each_seasons_matrix_with_their_mean_spread_and_trend(run, tmp_path):
    days = np.arange(0, 1500, 5)
    currents = write_sea(
        tmp_path / "years.nc", EAST * np.array([0.1, 0.8, 1.5, 2.0, 2.0])[(days + 60) // 365], days
    )
    common = {
        "ocean__currents": currents,
        "ocean__diffusivity": 400,
        "spawning__particles_per_day": 200,
        "drift__until": date(2000, 3, 20),
    }
    result = run(years=[2000, 2001, 2002, 2003], **common)["connectivity"]
    alone = run(**common | {"spawning__first_day": date(2002, 3, 1), "drift__until": date(2002, 3, 20)})[
        "connectivity"
    ]
    np.testing.assert_array_equal(result.drift.sel(year=2002), alone.drift)
    np.testing.assert_allclose(result.drift_mean, result.drift.values.mean(axis=0))
    np.testing.assert_allclose(result.drift_sd, result.drift.values.std(axis=0, ddof=1))
    np.testing.assert_allclose(result.link_connectivity, result.connectivity_mean[0])
    fit = stats.linregress(result.year, result.connectivity.values.sum(axis=(1, 2)))
    assert (result.success_trend.item(), result.success_trend_p.item()) == pytest.approx(
        (fit.slope, fit.pvalue)
    )


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            {"points": "name,lon,lat\nA,0,0\nB,-1,1\nC,9,0\nD,0,7\n"},
            r"rows 4, 5 \(C, D\) are outside the ocean's grid; row 3 \(B\) is on land",
        ),
        ({"points": "name,lon,lat\nA,0,0\nB,0,2.4\n"}, r"row 3 \(B\) is outside.*look swapped"),
        (
            {"areas": {"sea": shapely.box(0, 0, 1, 1), "isle": shapely.box(-1.1, 0.9, -0.9, 1.1)}},
            "on land.*: isle.*At sea are: sea",
        ),
        ({"spawning__only": ["bnak"]}, 'Did you mean "bank"'),
        ({"drift__until": date(2000, 2, 1)}, "must be after the last release"),
        ({"drift__until": date(2000, 6, 1)}, "2000-04-09"),
        ({"spawning__first_day": date(2000, 5, 1)}, "2000-04-09"),
        ({"spawning__last_day": date(2000, 2, 1)}, "before first_day"),
        ({"spawning__first_day": None}, "first_day is missing"),
        ({"spawning__particles_per_day": 2**40}, "past the limit"),
        ({"species__growth": "0.1 * T"}, "temperature is needed for the rates"),
        ({"nurseries__max_depth": 50}, "need the depth of the seabed"),
        ({"nurseries__from_length": 10}, "first_met"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(run, tmp_path, changes, words):
    changes = dict(changes)
    if "points" in changes:
        changes["spawning__areas"] = write_text(tmp_path / "bad.csv", changes.pop("points"))
    if "areas" in changes:
        changes["spawning__areas"] = write_areas(tmp_path / "bad.geojson", changes.pop("areas"))
    with pytest.raises(InputError, match=words):
        run(**changes)
    assert not list(tmp_path.glob("out*"))


def test_a_general_map_loses_its_areas_without_sea_and_says_so(run, tmp_path):
    shapes = {"isle": shapely.box(-1.1, 0.9, -0.9, 1.1), "abroad": shapely.box(50, 0, 51, 1)}
    shapes |= {f"s{n}": shapely.box(n / 4 - 1, 0, n / 4 - 0.75, 0.125) for n in range(9)}
    with pytest.warns(RunWarning, match="isle, abroad. They are left out"):
        results = run(spawning__areas=write_areas(tmp_path / "map.geojson", shapes))
    assert list(results["connectivity"].source) == list(shapes)[2:]
    particles = results["particles"]
    np.testing.assert_array_equal(particles.source, np.floor((particles.release_lon + 1) * 4))


def test_an_area_that_reaches_beyond_the_grid_is_warned_of(run, tmp_path):
    with pytest.warns(RunWarning, match="reach beyond it: wide"):
        run(spawning__areas=write_areas(tmp_path / "wide.geojson", {"wide": shapely.box(-3, 0, 0, 0.5)}))


@pytest.mark.parametrize("particles", [2, 7])
def test_a_few_particles_give_the_same_results_on_three_ranks(case, cli, same_results, tmp_path, particles):
    case["ocean"]["diffusivity"], case["spawning"]["particles_per_day"] = 100, particles
    path = write_text(tmp_path / "run.toml", tomli_w.dumps(case))
    ibm.run(path, tmp_path / "one")
    assert "Warning" not in cli("run", path, "-o", tmp_path / "three", ranks=3).stderr
    same_results(tmp_path / "one", tmp_path / "three")


@pytest.mark.slow
def test_a_cod_season_with_behaviour_is_the_same_on_any_ranks_and_threads(cli, same_results, tmp_path):
    cli("new", "cod-behaviour", tmp_path)
    overrides = {
        "sweep": None,
        "drift.depth": "diel",
        "spawning.cell_width": 1,
        "spawning.cell_height": 0.5,
        "drift.until": datetime(1990, 5, 20),
        "output.report": False,
    }
    ibm.run(tmp_path / "run.toml", tmp_path / "one", overrides=overrides, threads=1)
    for ranks, threads in ((2, 2), (3, 1)):
        cli(
            "run",
            tmp_path / "one" / "run.toml",
            "-o",
            tmp_path / str(ranks),
            "--threads",
            threads,
            ranks=ranks,
        )
        same_results(tmp_path / "one", tmp_path / str(ranks))


def test_a_fault_that_one_rank_meets_stops_all_with_one_message(case, cli, tmp_path):
    case["ocean"]["temperature"], case["spawning"]["particles_per_day"] = 4, 1
    case["species"]["growth"] = "sqrt(T - 5)"
    done = cli(
        "run",
        write_text(tmp_path / "run.toml", tomli_w.dumps(case)),
        "-o",
        tmp_path / "out",
        ranks=3,
        status=2,
    )
    assert done.stderr.count("undefined or negative") == 1
    assert not list((tmp_path / "out").glob("*.nc"))
