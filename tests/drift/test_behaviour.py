"""Larvae in three dimensions, against theory and almanacs."""

from datetime import UTC, datetime

import gsw
import numpy as np
import pytest
import shapely
from drift_worlds import DAY, DEGREE, HOUR, START, behaviour, drift, equator, larvae, scattered, sea
from pydantic import ValidationError
from scipy import linalg, stats

from ibm.drift.nurseries import Competence, Habitat
from ibm.drift.plan import DriftPlan
from ibm.drift.settings import DriftSettings
from ibm.drift.swarm import Fate, Swarm
from ibm.errors import InputError, RunWarning
from ibm.inputs.areas import Areas
from ibm.ocean.base import Constituent, Grid, Ocean

LEVELS = np.arange(0, 101, 10)
DIEL = {"vertical": "diel", "day_depth": 100, "night_depth": 0}
EGG = {"vertical": "buoyant", "egg_diameter": 1.4}


def column(**options):
    return equator(5, 1.0, **({"levels": LEVELS} | options))


def nursery(*shapes, **rules):
    return Habitat(Areas(tuple(map(str, range(len(shapes)))), np.array(shapes)), Competence(**rules))


def test_stages_are_entered_by_length_or_age_and_feel_the_flow_at_their_depth():
    stages = behaviour(
        {"depth": 5},
        {"from_age": 0, "depth": 25},
        {"from_length": 12, "depth": 45},
        {"from_age": 3, "depth": 75},
    )
    end = drift(
        column(u=lambda x, y, z, t: 0.002 * z),
        0,
        0,
        5,
        species=larvae(egg_days=1, growth=1),
        trace=True,
        **stages,
    )
    np.testing.assert_array_equal(end.track.depth[12::24, 0], [5, 25, 25, 45, 75])
    assert end.lon[0] * DEGREE == pytest.approx(0.002 * (5 + 25 + 25 + 45 + 75) * DAY, abs=0.002 * 30 * HOUR)


def test_depths_follow_a_normal_distribution_by_length():
    stage = {"vertical": "by_length", "lengths": [5, 15], "depths": [20, 60], "spreads": [2, 10]}
    depth = drift(column(), np.zeros(20_000), 0, 0.25, species=larvae(), **behaviour(stage)).depth
    assert (depth.mean(), depth.std()) == pytest.approx((40, 6), abs=0.15)
    assert stats.kstest(depth, "norm", (40, 6)).statistic < 0.02


def test_a_height_above_the_seabed_follows_a_slope():
    ocean = column(seabed=lambda x, y: 60 + 20 * x, u=0.2)
    track = drift(ocean, -1, 0, 10, trace=True, **behaviour({"vertical": "seabed", "height": 5})).track
    np.testing.assert_allclose(track.depth, 55 + 20 * track.lon, atol=0.14)  # the slope times one step


def test_passive_particles_ride_the_vertical_current_and_stay_in_the_water():
    ocean = column(w=lambda x, y, z, t: 1e-5 * z * np.sign(x))
    end = drift(ocean, [1.5, -1.5], 0, 2, trace=True, **behaviour({"vertical": "passive"}, release_depth=40))
    np.testing.assert_allclose(end.track.depth[23], 40 * np.exp(1e-5 * DAY * np.array([-1, 1])), rtol=1e-3)
    assert 99.8 < end.depth[1] <= 100


PROFILES = {
    "smooth": [[z, 1e-3 + 0.02 * np.sin(np.pi * z / 40) ** 2 * np.exp(-z / 30)] for z in range(0, 41, 2)],
    "thermocline": [[0, 0.05], [20, 0.05], [21, 1e-4], [40, 1e-4]],
    "still layers and convection": [[0, 0], [3, 500], [12, 0.01], [12.1, 0], [15, 0], [30, 0.1], [40, 0]],
}


def mixed(start, rows, days, given="profile", seabed=40.0):
    """The depths of passive particles after mixing."""
    levels, values = np.array(rows, float).T
    ocean = column(
        seabed=seabed,
        levels=levels if given == "model" else [0, 40],
        vertical_diffusivity=lambda x, y, z, t: np.interp(z, levels, values) + 0 * x,
    )
    mixing = "model" if given == "model" else rows
    settings = behaviour({"vertical": "passive"}, vertical_velocity=False, vertical_diffusivity=mixing)
    drift_plan = DriftPlan(
        ocean, None, DriftSettings(**settings), diffusivity=0.0, start=START, end=START + days * DAY, seed=1
    )
    swarm = Swarm(drift_plan, np.arange(start.size), 0 * start, 0 * start, np.full(start.size, START))
    swarm.state["depth"] = start
    swarm.advance(drift_plan.legs[0])
    return swarm.state["depth"]


@pytest.mark.parametrize(("given", "seabed"), [("model", 40.0), ("profile", 33.3)])
@pytest.mark.parametrize("profile", PROFILES)
def test_an_evenly_mixed_column_stays_even_under_a_varying_diffusivity(profile, given, seabed):
    start = (np.arange(10_000) + 0.5) * seabed / 10_000
    depth = mixed(start, PROFILES[profile], 0.5, given, seabed)
    assert np.abs(depth - start).mean() > 4
    assert stats.chisquare(np.histogram(depth, 20, (0, seabed))[0]).pvalue > 0.001


@pytest.mark.parametrize("profile", ["smooth", "thermocline"])
@pytest.mark.parametrize("hours", [1, 12])
def test_a_surface_patch_mixes_down_as_the_diffusion_equation_says(profile, hours):
    """Against finite volumes of 10 cm."""
    edges = np.linspace(0, 40, 401)
    between = edges[1:-1, None] + np.linspace(-0.05, 0.05, 21)
    exchange = stats.hmean(np.interp(between, *np.array(PROFILES[profile]).T), axis=1) / 0.1**2
    rates = np.diag(exchange, 1) + np.diag(exchange, -1)
    share = linalg.expm((rates - np.diag(rates.sum(axis=1))) * hours * HOUR)[:, :50].mean(axis=1)
    depth = mixed(np.linspace(0, 5, 10_000), PROFILES[profile], hours / 24)
    assert depth.mean() == pytest.approx(share @ (edges[1:] - 0.05), rel=0.03)


def test_constant_mixing_spreads_as_two_k_t():
    settings = behaviour(
        {"vertical": "passive"}, vertical_velocity=False, vertical_diffusivity=1e-3, release_depth=50
    )
    assert drift(column(), np.zeros(20_000), 0, 0.5, **settings).depth.var() == pytest.approx(
        1e-3 * DAY, rel=0.03
    )


def neutral_salinity(lift):
    """At which an egg is `lift` kg/m3 lighter than water of 7 degC and salinity 35."""
    salinities = np.linspace(28, 38, 101)
    density = gsw.rho_t_exact(gsw.SR_from_SP(salinities), 7, 0)
    return float(np.interp(np.interp(35, salinities, density) - lift, density, salinities))


@pytest.mark.parametrize(("lift", "mm_a_second"), [(0.5, 0.35), (1, 0.68), (2.95, 1.64), (-1, -0.68)])
def test_eggs_rise_at_sundbys_speeds(lift, mm_a_second):
    settings = behaviour(EGG | {"neutral_salinity": neutral_salinity(lift)}, release_depth=50)
    end = drift(column(temperature=7, salinity=35), 0, 0, 0.25, **settings)
    assert (50 - end.depth[0]) / (6 * HOUR) * 1000 == pytest.approx(mm_a_second, rel=0.015)


def test_buoyant_eggs_reach_sundbys_exponential_profile():
    settings = behaviour(
        EGG | {"neutral_salinity": neutral_salinity(1)}, vertical_diffusivity=0.005, release_depth=5
    )
    depth = drift(column(temperature=7, salinity=35, levels=[0, 100]), np.zeros(8000), 0, 2, **settings).depth
    scale = 0.005 / 0.68e-3
    assert depth.mean() == pytest.approx(scale, rel=0.04)
    assert stats.kstest(depth, "expon", (0, scale)).statistic < 0.02


def test_eggs_of_varied_density_come_to_rest_where_each_is_neutral():
    ocean = column(temperature=7, salinity=lambda x, y, z, t: 29 + 0.06 * z)
    settings = behaviour(EGG | {"neutral_salinity": 32}, mixing_step="10min")
    depth = drift(ocean, np.zeros(3000), 0, 4, individuals={"neutral_salinity_sd": 0.3}, **settings).depth
    assert (depth.mean(), depth.std()) == pytest.approx((50, 5), abs=0.25)


def hour_of_descent(lon, lat, day):
    """From how far a slow swimmer has sunk by its local noon."""
    start = datetime.fromisoformat(day).replace(tzinfo=UTC).timestamp() - round(lon / 15) * HOUR
    ocean = sea(lon + np.arange(-2, 3.0), lat + np.arange(-2, 3.0), levels=LEVELS)
    end = drift(
        ocean, lon, lat, 0.5, start=start, species=larvae(), **behaviour(DIEL | {"vertical_speed": 0.1})
    )
    return 12 - round(lon / 15) - end.depth[0] / 1e-3 / HOUR


@pytest.mark.parametrize(
    ("lon", "lat", "day", "hour", "minute"),
    [
        (-0.13, 51.51, "2020-06-21", 3, 43),  # London
        (-0.13, 51.51, "2020-12-21", 8, 4),
        (-74.01, 40.71, "2020-06-21", 9, 25),  # New York
        (151.21, -33.87, "2020-06-21", -3, 0),  # Sydney
    ],
)
def test_larvae_start_down_within_five_minutes_of_sunrise(lon, lat, day, hour, minute):
    assert hour_of_descent(lon, lat, day) == pytest.approx(hour + minute / 60, abs=5 / 60)


def test_larvae_90_degrees_apart_move_six_hours_apart():
    assert hour_of_descent(-40, 10, "2000-03-20") - hour_of_descent(50, 10, "2000-03-20") == pytest.approx(
        6, abs=0.02
    )


@pytest.mark.parametrize(("day", "depth"), [("2000-12-21", 0), ("2000-06-21", 100)])
def test_larvae_stay_up_in_the_polar_night_and_down_under_the_midnight_sun(day, depth):
    start = datetime.fromisoformat(day).replace(tzinfo=UTC).timestamp()
    ocean = sea(np.arange(10, 15.0), np.arange(76, 81.0), levels=LEVELS)
    end = drift(
        ocean, 12, 78, 2, start=start, species=larvae(), trace=True, **behaviour(DIEL | {"vertical_speed": 3})
    )
    assert (end.track.depth == depth).all()


def turned_sea():
    """Still water on a grid whose axes are turned 40 degrees from east and north."""
    points = (np.arange(-20, 21) + 1j * np.arange(-20, 21)[:, None]) * 0.05 * np.exp(0.7j)
    return Ocean(Grid(points.real, points.imag, np.ones((41, 41), bool)), equator().fields, LEVELS * 1.0)


@pytest.mark.parametrize("ocean", [equator(levels=LEVELS), turned_sea()], ids=["regular", "turned"])
def test_a_larva_swims_on_its_heading_at_its_body_lengths_a_second(ocean):
    stage = {"depth": 10, "swim": "heading", "heading": 120, "speed": 5}
    end = drift(ocean, 0.01, 0.02, 4, species=larvae(), **behaviour(stage))
    distance = 5 * 0.010 * 4 * DAY
    np.testing.assert_allclose(
        np.array([end.lon[0] - 0.01, end.lat[0] - 0.02]) * DEGREE,
        [distance * np.sqrt(0.75), -distance / 2],
        rtol=1e-3,
    )


@pytest.mark.parametrize("ocean", [equator(41, 0.05, levels=LEVELS), turned_sea()], ids=["regular", "turned"])
def test_only_larvae_within_range_swim_to_the_nearest_nursery(ocean):
    habitat = nursery(shapely.box(0.3, -1, 0.5, 1), shapely.box(-0.5, -1, -0.3, 1), rule="first_met")
    stage = {"depth": 10, "swim": "nursery", "speed": 5, "sensing_range": 20}
    end = drift(ocean, [0.15, -0.15, 0.1, 0.001], 0, 6, species=larvae(), habitat=habitat, **behaviour(stage))
    np.testing.assert_array_equal(end.fate, [Fate.MET_NURSERY] * 2 + [Fate.DRIFTING] * 2)
    np.testing.assert_allclose(end.lon, [0.3, -0.3, 0.1, 0.001], atol=0.002)
    np.testing.assert_allclose(end.days[:2], 0.15 * DEGREE / 0.05 / DAY, atol=0.05)


@pytest.mark.parametrize("heading", [90, 270])
@pytest.mark.parametrize("harmonic", [True, False])
def test_riding_one_tidal_stream_gains_two_amplitudes_over_the_frequency_each_tide(heading, harmonic):
    period, one = 44714.0, np.ones((41, 41), np.float32)
    frequency = 2 * np.pi / period
    tide = {"tides": (Constituent("M2", frequency, 0.5 * one, 0 * one, 0 * one, 0 * one),)}
    hourly = {"u": lambda x, y, z, t: 0.5 * np.cos(frequency * t), "interval": 1200}
    stage = {"vertical": "tidal", "depth": 10, "height": 1, "heading": heading, "vertical_speed": 20}
    ocean = equator(levels=LEVELS, seabed=30.0, **(tide if harmonic else hourly))
    end = drift(
        ocean, 0, 0, 10 * period / DAY, species=larvae(), step="10min", trace=True, **behaviour(stage)
    )
    assert end.lon[0] * DEGREE == pytest.approx(np.sign(180 - heading) * 10 * 2 * 0.5 / frequency, rel=0.02)
    assert set(np.unique(end.track.depth)) == {10, 29}


def test_a_quick_tidal_swimmer_is_traced_back_to_its_start_with_a_warning_for_slow_ones():
    one = np.ones((41, 41), np.float32)
    ocean = equator(
        levels=LEVELS, tides=(Constituent("M2", 1.405e-4, 0.8 * one, 0 * one, 0 * one, 0.3 * one),)
    )
    stage = {"vertical": "tidal", "depth": 10, "heading": 90, "vertical_speed": 100}
    settings = {"species": larvae(hatch_length=5), "length": 10, "step": "5min", **behaviour(stage)}
    there = drift(ocean, 0, 0, 3, **settings)
    with pytest.warns(RunWarning, match="wrong end of each tide"):
        back = drift(ocean, there.lon, there.lat, -3, start=START + 3 * DAY, **settings)
    assert there.lon[0] * DEGREE > 60_000 and np.hypot(back.lon, back.lat)[0] * DEGREE < 2000


def test_a_larva_settles_in_the_first_suitable_nursery_of_its_window():
    """At 0.1 degree and 1 mm a day, it is competent from 0.3E, and the seabed suits from 0.65E."""
    boxes = [shapely.box(west, -1, west + 0.015, 0.5) for west in (0.2, 0.5, 0.8, 0.9)]
    ocean = equator(u=0.1 * DEGREE / DAY, seabed=lambda x, y: 100 - 20 * x)
    habitat = nursery(*boxes, rule="first_met", from_length=13, max_depth=87, until_age=12)
    end = drift(ocean, 0, [0, 0.7], 15, species=larvae(growth=1), habitat=habitat)
    np.testing.assert_array_equal(end.fate, [Fate.MET_NURSERY, Fate.GROWN])
    np.testing.assert_allclose(end.days, [8, 12], atol=1.01 / 24)


def test_the_kernel_and_shapely_agree_on_who_is_in_a_nursery():
    ring = shapely.Point(0, 0).buffer(0.8) - shapely.Point(0.1, 0).buffer(0.4)
    habitat = nursery(
        ring, shapely.box(0.5, 0.5, 1.2, 0.53), shapely.box(0.11, 0.01, 0.16, 0.06), rule="first_met"
    )
    lon, lat = scattered(20_000, -1.5, 1.5, -1.5, 1.5)
    end = drift(equator(), lon, lat, 1 / 24, species=larvae(), habitat=habitat)
    np.testing.assert_array_equal(
        end.fate == Fate.MET_NURSERY, shapely.contains_xy(shapely.union_all(habitat.areas.shapes), lon, lat)
    )


def test_growth_varies_between_individuals_about_the_same_mean():
    gain = (
        drift(
            column(), np.zeros(20_000), 0, 2, species=larvae(growth=1), individuals={"growth_cv": 0.25}
        ).length
        - 10
    )
    assert (gain.mean(), gain.std()) == pytest.approx((2, 0.5), rel=0.02)


def test_water_beyond_a_lethal_limit_kills():
    ocean = column(temperature=lambda x, y, z, t: 10 + x * t / DAY)
    end = drift(ocean, [-1, 0, 1], 0, 5, individuals={"lethal_below": 8, "lethal_above": 13})
    np.testing.assert_array_equal(end.fate, [Fate.DIED, Fate.DRIFTING, Fate.DIED])
    np.testing.assert_allclose(end.days, [2, 5, 3], atol=1.01 / 24)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (behaviour(EGG | {"name": "egg", "neutral_salinity": 32}), "no salinity.*buoyancy in stage egg"),
        (behaviour({"vertical": "passive"}), 'no w.*behaviour "it"'),
        (
            behaviour(DIEL | {"vertical_speed": 1}, vertical_diffusivity="model"),
            'no vertical diffusivity.*"it"',
        ),
        (
            behaviour({"vertical": "seabed", "height": 1}),
            'stage 1 of the behaviour "it" needs the depth of the seabed',
        ),
        (behaviour({"depth": 1, "swim": "nursery", "speed": 1, "sensing_range": 1}), "needs nurseries.areas"),
        (behaviour(DIEL | {"vertical_speed": 1}, step="12h"), "too long to follow"),
        ({"vertical_diffusivity": 0.01}, "held at a depth"),
    ],
)
def test_a_behaviour_that_the_ocean_cannot_serve_is_refused_by_name(settings, words):
    with pytest.raises(InputError, match=words):
        drift(column(seabed=None, temperature=7), 0, 0, 1, species=larvae(), **settings)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (behaviour(DIEL), "needs vertical_speed"),
        (behaviour({"depth": 5, "day_depth": 9}), "does not use day_depth"),
        (behaviour({"depth": 5}, {"depth": 9}), "stage 2 needs from_length or from_age"),
        (behaviour({"vertical": "by_length", "lengths": [9, 5], "depths": [1, 2]}), "lengths must rise"),
        ({"depth": "deil"}, "metres as a number alone"),
        ({"depth": -30}, "metres below the surface"),
    ],
)
def test_a_setting_that_would_do_nothing_or_is_missing_is_refused(settings, words):
    with pytest.raises(ValidationError, match=words):
        DriftSettings(**settings)
