"""Densities, journeys, tracks and the number of particles needed, in a current whose answers are known."""

import numpy as np
import pytest
import shapely
import tomli_w
import xarray as xr
from drift_files import EAST, write_areas, write_sea, write_text
from drift_worlds import DAY, DEGREE
from scipy.integrate import quad
from scipy.stats import rayleigh

import ibm
from ibm.drift import dealing
from ibm.runner.checkpoints import Checkpoints

KM = DEGREE / 1000  # in a degree
DENSITY = {"cell": 0.25, "interval": "4d", "count_interval": "1h"}


def mean_over(function, first, last, days=4):
    return quad(function, first, last)[0] / days if last > first else 0


def test_density_is_the_mean_of_the_living_eggs_in_each_cell_period_and_stage(run, tmp_path, assert_cf):
    """Eggs hatch after 2 days and end after 12. A cell takes 2.5 days to cross."""
    eggs = write_text(tmp_path / "eggs.csv", "name,lon,lat,number\nbank,0,0.1,5000\n")
    results = run(
        spawning__areas=eggs, species__egg_days=2, species__egg_mortality=0.1, output__density=DENSITY
    )
    found = results["density"]

    def alive(day):
        return 5000 * np.exp(-0.1 * day)

    expected = [
        [mean_over(alive, max(start, 2.5 * cell), min(start + 4, 2.5 * cell + 2.5)) for cell in range(5)]
        for start in (0, 4, 8)
    ]
    assert list(found["lon"]) == [0.125, 0.375, 0.625, 0.875, 1.125] and list(found["lat"]) == [0.125]
    area = (0.25 * KM) ** 2
    # An hour's count falls on one side of a cell's edge or the other.
    np.testing.assert_allclose(found["density"][:, 0] * area, expected, atol=5000 / 24 / 4 / 2)
    np.testing.assert_allclose((found["density"] * area).sum(["lat", "lon"]), np.sum(expected, 1), rtol=1e-4)
    np.testing.assert_allclose(found["total"], np.sum(expected, 1), rtol=1e-4)
    by_stage = (found["stage_density"] * area).sum(["lat", "lon"])
    np.testing.assert_allclose(by_stage.sel(stage="egg"), [mean_over(alive, 0, 2), 0, 0], rtol=0.012)
    assert str(found["time_bounds"].values[1, 0])[:10] == "2000-03-05"
    assert_cf(results.folder / "density.nc")


def test_a_formula_weighs_the_density_and_late_releases_count_from_their_release(run):
    density = DENSITY | {
        "weight": "elapsed",
        "interval": "20d",
        "count_interval": "6h",
        "extent": [0, 0.5, -1, 1],
    }
    season = {"spawning__last_day": "2000-03-02", "spawning__interval": "5h"}
    found = run(output__density=density, **season)["density"]

    def infective(day):
        return day * np.exp(-0.1 * day)

    assert found["total"].item() == pytest.approx(mean_over(infective, 0, 10, 20), rel=0.002)
    on_map = (found["density"] * found["cell_area"]).sum().item()
    assert on_map == pytest.approx(mean_over(infective, 0, 5, 20), rel=0.02)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"weight": "5 - elapsed"}, "output.density.weight is undefined or negative"),
        ({"weight": "elapsd"}, "output.density.weight.*elapsed"),
        ({"cell": 0.0001}, "output.density.cell"),
        ({"interval": "10min"}, "shorter than drift.step"),
        ({"extent": [0, 1, 2, -2]}, "west, east, south, north"),
    ],
)
def test_a_density_that_cannot_be_made_is_refused(run, given, message):
    with pytest.raises(ibm.InputError, match=message):
        run(output__density=DENSITY | given)


@pytest.mark.slow
def test_neither_ranks_nor_pieces_nor_a_restart_change_a_bit(case, cli, same_results, tmp_path, monkeypatch):
    case["ocean"] = {"currents": warming_sea(tmp_path / "warm.nc"), "diffusivity": 100}
    case["spawning"] |= {"particles_per_day": 50, "last_day": "2000-03-08"}
    case["output"] |= {"density": {"cell": 0.05, "interval": "3d", "weight": "T"}}
    path = write_text(tmp_path / "run.toml", tomli_w.dumps(case))
    ibm.run(path, tmp_path / "whole", threads=1)
    save = Checkpoints.save

    def stop(self, leg, *state):
        save(self, leg, *state)
        if leg == 21:  # within the second period, with releases still to come
            raise ibm.Stopped

    with monkeypatch.context() as patch, pytest.raises(ibm.Stopped):
        patch.setattr(dealing, "AT_ONCE", 100)
        patch.setattr(Checkpoints, "due", lambda self: True)
        patch.setattr(Checkpoints, "save", stop)
        ibm.run(path, tmp_path / "broken", threads=2)
    cli("run", path, "-o", tmp_path / "broken", "--resume", ranks=2)
    same_results(tmp_path / "whole", tmp_path / "broken")


def warming_sea(path):
    """10 degC at 0E, and 5 more for each degree east."""
    sea = xr.load_dataset(write_sea(path, EAST))
    sea["thetao"] = (0 * sea["uo"] + 10 + 5 * sea["lon"]).assign_attrs(units="degC")
    sea.to_netcdf(path)
    return str(path)


def test_a_link_knows_how_far_how_long_and_how_warm_weighted_by_survivors(run, tmp_path):
    """Larvae settle on meeting 0.5E: from 0E after 5 days, and from 0.4W after 9."""
    points = write_text(tmp_path / "two.csv", "name,lon,lat\nbank,0,0\nbank,-0.4,0\n")
    changes = {"nurseries__rule": "first_met", "nurseries__from_age": 1, "drift__step": "10min"}
    changes["output__values"] = ["T"]
    results = run(ocean__currents=warming_sea(tmp_path / "warm.nc"), spawning__areas=points, **changes)
    days, weights = np.array([5, 9]), np.exp([-0.5, -0.9])
    link = results.table("connectivity").set_index("destination").loc["near"]
    mean = np.average(days, weights=weights)
    assert (link.duration, link.distance) == pytest.approx((mean, mean * 0.1 * KM), rel=0.002)
    assert link.duration_spread == pytest.approx(
        np.average((days - mean) ** 2, weights=weights) ** 0.5, rel=0.005
    )
    assert link.temperature == pytest.approx(np.average([11.25, 10.25], weights=weights), rel=0.002)
    assert link.source_duration == link.duration
    assert np.isnan(results["connectivity"]["distance"].sel(destination="far")).all()


def test_larvae_that_settle_at_a_rate_do_so_after_one_over_the_rates_of_loss(run, tmp_path):
    everywhere = write_areas(tmp_path / "all.geojson", {"all": shapely.box(-1, -0.5, 3, 0.5)})
    results = run(
        nurseries__areas=everywhere, nurseries__rate=1.9, output__density=DENSITY | {"interval": "20d"}
    )
    assert results["connectivity"]["duration"].item() == pytest.approx(1 / (1.9 + 0.1), rel=0.01)
    assert results["density"]["total"].item() * 20 == pytest.approx(1 / (1.9 + 0.1), rel=0.01)


def test_the_kernel_of_a_random_walk_is_rayleigh(run, tmp_path):
    still = write_sea(tmp_path / "still.nc")
    found = run(
        ocean__currents=still, ocean__diffusivity=100, nurseries=None, spawning__particles_per_day=10_000
    )
    found, law = found["connectivity"].squeeze("source"), rayleigh(scale=np.sqrt(2 * 100 * 10 * DAY) / 1000)
    stated = [found[f"source_distance{name}"].item() for name in ("", "_spread", "_median", "_95")]
    assert stated == pytest.approx([law.mean(), law.std(), law.median(), law.ppf(0.95)], rel=0.02)
    np.testing.assert_allclose(
        found["kernel"].cumsum() / np.exp(-1), law.cdf(found["distance_class"]), atol=0.015
    )


def test_the_particles_that_are_asked_for_make_a_doubtful_link_fit_to_quote(run):
    """A share p has a relative error of sqrt((1 - p) / (n p)), which is 20% when n = 25 (1 - p) / p."""
    few = run(ocean__diffusivity=100, spawning__particles_per_day=40)
    links = few.table("connectivity", "link_drift", "link_particles_factor").set_index("destination")
    share = links.drift["far"]
    assert 40 * links.particles_factor["far"] == pytest.approx(25 * (1 - share) / share * 40 / 39, rel=1e-3)
    assert links.particles_factor["near"] < 1 < links.particles_factor["far"]
    (table,) = (table for table in few.presenter.tables(few) if table.title.startswith("Too uncertain"))
    ((_, nursery, *_, needed),) = table.rows
    assert nursery == "far" and f"particles_per_day = {needed} would do" in few.answer
    assert "uncertain" not in run(ocean__diffusivity=100, spawning__particles_per_day=3 * needed).answer


@pytest.mark.slow
def test_tracks_of_all_particles_carry_weights_and_both_ages_and_open_in_trajan(run, assert_cf):
    import trajan  # noqa: F401  (it adds the accessor)

    season = {"spawning__last_day": "2000-03-03", "spawning__particles_per_day": 70}
    results = run(output__tracks="all", species__egg_days=2.5, **season)
    tracks, particles = results["tracks"], results["particles"]
    for name in ("weight", "destination"):
        np.testing.assert_array_equal(tracks[name], particles[name])
    assert tracks["eggs"].sum() == pytest.approx(1)
    last = results.table("tracks").query("trajectory == 209")
    assert list(last.age) == list(last.days_since_release) == list(range(13))
    np.testing.assert_allclose(last.days_since_hatching, [np.nan] * 3 + list(np.arange(10) + 0.5), atol=1e-4)
    assert_cf(results.folder / "tracks.nc")
    with xr.open_dataset(results.folder / "tracks.nc", decode_timedelta=False) as opened:
        assert np.nanmedian(opened.isel(trajectory=[0, 209]).traj.speed()) == pytest.approx(EAST, rel=0.005)
