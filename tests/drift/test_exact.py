"""Drift and growth against closed forms."""

import numpy as np
import pytest
from drift_worlds import BOTH_GRIDS, DAY, DEGREE, HOUR, START, drift, equator, larvae, scattered, sea

from ibm.drift.swarm import Fate
from ibm.errors import InputError
from ibm.ocean.base import Constituent
from ibm.species.rates import make_species
from ibm.species.settings import SpeciesSettings

COD = make_species(SpeciesSettings(preset="cod"))


def eddy(period, **options):
    """Solid-body rotation, anticlockwise."""
    speed = 2 * np.pi / period * DEGREE
    return equator(101, 0.01, u=lambda x, y, z, t: -speed * y, v=lambda x, y, z, t: speed * x, **options)


@pytest.mark.parametrize(("staggered", "tolerance"), [(False, 1e-4), (True, 0.02)])
@pytest.mark.parametrize("days", [2, 40])
def test_a_particle_in_an_eddy_comes_full_circle(staggered, tolerance, days):
    """A C-grid's flow is constant across each cell, so its circles are polygons."""
    end = drift(eddy(days * DAY, staggered=staggered), [0.203, 0.3], [0.0, 0.102], days, trace=True)
    np.testing.assert_allclose([end.lon, end.lat], [[0.203, 0.3], [0, 0.102]], atol=0.3 * tolerance)
    assert end.track.lat[days * 6 - 1, 0] == pytest.approx(0.203, rel=tolerance)


@pytest.mark.parametrize("staggered", BOTH_GRIDS)
def test_a_random_walk_spreads_as_two_k_t_each_way_at_60_north(staggered):
    ocean = sea(np.arange(-8, 8.1, 0.25), np.arange(56, 64.1, 0.125), staggered=staggered)
    end = drift(ocean, np.zeros(40_000), 60, 5, diffusivity=100)
    east, north = end.lon * DEGREE / 2, (end.lat - 60) * DEGREE
    np.testing.assert_allclose([east.var(), north.var()], 2 * 100 * 5 * DAY, rtol=0.025)
    assert abs(np.corrcoef(east, north)[0, 1]) < 0.02
    assert np.mean(np.abs(north) < north.std()) == pytest.approx(0.683, abs=0.01)


def test_uneven_cells_change_neither_speed_nor_spread():
    axis = np.cumsum(np.tile([0.02, 0.11, 0.1, 0.09], 20)) - 3.2
    end = drift(sea(axis, axis, u=0.1), np.zeros(40_000), 0, 5, diffusivity=100)
    assert end.lon.mean() * DEGREE == pytest.approx(0.1 * 5 * DAY, abs=200)
    np.testing.assert_allclose(np.var([end.lon, end.lat], axis=1) * DEGREE**2, 2 * 100 * 5 * DAY, rtol=0.025)


@pytest.mark.parametrize(
    ("degrees", "to_hatch", "to_settle", "survival"),
    [(5, 15.97, 112.4, 0.0104), (7, 13.10, 85.7, 0.0320), (9, 11.18, 69.6, 0.0622), (11, 9.79, 58.7, 0.0966)],
)
def test_cod_hatch_grow_and_die_as_their_published_rates_integrate(degrees, to_hatch, to_settle, survival):
    end = drift(equator(5, temperature=degrees), 0, 0, 140, species=COD)
    assert end.fate[0] == Fate.GROWN
    assert end.state["hatch_day"][0] == pytest.approx(to_hatch, abs=0.01)
    assert end.days[0] - to_hatch == pytest.approx(to_settle, abs=0.11)
    assert end.survival[0] / np.exp(-0.17 * to_hatch) == pytest.approx(survival, rel=0.006)


@pytest.mark.parametrize("step", ["1min", "30min", "7h"])
def test_the_step_changes_neither_distance_nor_growth(step):
    species = larvae(egg_days=1.3, egg_mortality=0.2, hatch_length=32, growth=0.2, mortality="3 / L")
    end = drift(equator(u=1000 / DAY), 0, 0, 10, species=species, step=step)
    assert end.lon[0] * DEGREE == pytest.approx(10_000, rel=3e-4)
    assert end.length[0] == pytest.approx(32 + 0.2 * 8.7, rel=1e-6)
    assert end.survival[0] == pytest.approx(np.exp(-0.2 * 1.3) * (32 / end.length[0]) ** 15, rel=1e-4)


def test_rates_by_age_count_from_hatching():
    species = larvae(egg_days=2.5, growth="0.01 * age", mortality="0.2 * exp(-age / 5)")
    end = drift(equator(5), 0, 0, 22.5, species=species)
    assert end.length[0] == pytest.approx(10 + 0.005 * 20**2, rel=1e-5)
    assert end.survival[0] == pytest.approx(np.exp(-(1 - np.exp(-4))), rel=1e-4)


def test_a_field_equal_to_the_time_is_sampled_at_its_time_stamp():
    ocean = equator(5, interval=5.5 * HOUR, temperature=lambda x, y, z, t: t / DAY)
    track = drift(ocean, 0, 0, 3, trace=True).track
    np.testing.assert_allclose(track.temperature[:, 0], (track.time - START) / DAY, atol=1e-6)


def test_records_between_steps_are_not_smoothed_away():
    """A zigzag with corners on the half hour, whose area over each rise and fall is known."""
    ocean = equator(interval=1.5 * HOUR, u=lambda x, y, z, t: 1 - abs(t / (1.5 * HOUR) % 2 - 1))
    assert drift(ocean, 0, 0, 1).lon[0] * DEGREE == pytest.approx(0.5 * DAY, rel=1e-5)


@pytest.mark.parametrize("staggered", BOTH_GRIDS)
def test_tracks_go_round_a_global_grid(staggered):
    ocean = sea(np.arange(0, 360, 2.0), np.arange(-10, 11, 2.0), staggered=staggered, periodic=True, u=10.0)
    end = drift(ocean, [-30, 150, 359.5], 0, 60)
    expected = (np.array([-30, 150, 359.5]) + 10 * 60 * DAY / DEGREE + 180) % 360 - 180
    np.testing.assert_allclose(end.lon, expected, atol=0.08 if staggered else 0.01)


@pytest.mark.parametrize("staggered", BOTH_GRIDS)
@pytest.mark.parametrize("size", [0.01, 0.5])
def test_a_pure_tide_closes_its_ellipse(staggered, size):
    period, one = 44714.0, np.ones((41, 41), np.float32)
    frequency = 2 * np.pi / period
    ocean = equator(
        41, size, staggered=staggered, tides=(Constituent("M2", frequency, one, 0 * one, 0 * one, 0.4 * one),)
    )
    end = drift(ocean, 0.001, 0.002, 20 * period / DAY, trace=True)
    angle, first = frequency * end.track.time, frequency * START
    np.testing.assert_allclose(
        (end.track.lon[:, 0] - 0.001) * DEGREE, (np.sin(angle) - np.sin(first)) / frequency, atol=5
    )
    np.testing.assert_allclose(
        (end.track.lat[:, 0] - 0.002) * DEGREE, 0.4 * (np.cos(first) - np.cos(angle)) / frequency, atol=5
    )
    assert np.hypot(end.lon - 0.001, end.lat - 0.002)[0] * DEGREE < 5


def test_backward_then_forward_returns_to_the_start():
    ocean = equator(
        81, 0.05, temperature=lambda x, y, z, t: 8 + x,
        u=lambda x, y, z, t: 0.1 * np.sin(3 * y + t / DAY / 3), v=lambda x, y, z, t: 0.1 * np.cos(2 * x),
    )  # fmt: skip
    lon, lat = scattered(50, -0.3, 0.3, -0.3, 0.3)
    species = larvae(egg_days="24 / T", growth="0.1 * T", mortality=0.1)
    back = drift(ocean, lon, lat, -12, species=species, length=14.0)
    assert (back.fate == Fate.GROWN).all()
    released = START + back.days * DAY
    forth = drift(ocean, back.lon, back.lat, 12, species=species, start=START - 12 * DAY, released=released)
    assert np.median(np.hypot(back.lon - lon, back.lat - lat)) * DEGREE > 40_000
    assert np.hypot(forth.lon - lon, forth.lat - lat).max() * DEGREE < 20
    np.testing.assert_allclose(forth.length, 14, atol=0.04)  # spawning is dated to within a step
    np.testing.assert_allclose(forth.survival, back.survival, rtol=0.005)


def test_a_rate_that_is_undefined_where_a_larva_goes_stops_the_run():
    with pytest.raises(InputError, match=r"growth or mortality.*4\.00 degC"):
        drift(equator(5, temperature=4), 0, 0, 1, species=larvae(growth="sqrt(T - 5)"))
