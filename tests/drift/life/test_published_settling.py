"""Seven published set-ups of dispersal and settlement, each against a closed form or plain NumPy.

Two are the examples' own run files. Where a source's numbers are not known, round ones stand in.
"""

import numpy as np
import pytest
from drift_worlds import DAY, DEGREE
from life_worlds import TENTH, days_of, example
from pytest import approx
from scipy.integrate import solve_ivp

pytestmark = pytest.mark.filterwarnings("ignore::ibm.RunWarning")
HOUR = 1 / 24


def test_7_plaice_pass_three_timed_stages_and_settle_on_shallow_ground(world):
    sea = {"u": TENTH, "T": 12.0, "seabed": lambda x, y: np.where(y < 0.5, 80 - 50 * x / 3.8, 80)}
    points = world.table("name,lon,lat\nnear,0,0\nfar,0,1\n")
    results = world.run(
        example("plaice"),
        1,
        sea,
        spawning={"areas": points},
        nurseries={"areas": world.bands(coast=(1, 4.9))},
        drift={"vertical_diffusivity": 0},
    )
    ends, lasts = results["particles"], np.exp(np.array([3.95, 5, 3.4]) - 1.8)
    assert lasts[:2].sum() < 38 < lasts.sum() and days_of(ends) == approx([38, lasts.sum()], abs=1.01 * HOUR)
    spent = [[*lasts[:2], days_of(ends)[0] - lasts[:2].sum()], lasts]
    assert ends["survival"].values == approx(np.exp(-np.dot(spent, [33.4, 16.5, 5.86]) / 365.25), rel=1e-5)
    assert list(ends["destination"]) == [0, -1] and ends["depth"].values == approx([30, 80], abs=0.1)
    assert results["tracks"]["depth"].values[:, 1:30] == approx(0)


def test_8_black_cod_draw_their_depths_and_swim_to_reefs_that_they_sense(world):
    def stage(name, until, shallow, middle):
        deeper = f"where(pick < {shallow + middle}, uniform(6, 50), uniform(51, 100))"
        depth = f"where(pick < {shallow}, uniform(0, 5), {deeper})"
        return (
            f'[[stages]]\nname = "{name}"\nuntil = "elapsed >= {until}"\nmortality = "M"\ndepth = "{depth}"\n'
        )

    text = """
        [traits]
        flexion = "normal(12, 1)"
        postflexion = "normal(16, 1)"
        duration = "normal(60, 10)"
        [define]
        pick = "uniform(0, 1)"
        M = "-log(1 - 0.1)"
        [drift]
        step = "2h"
        [[stages]]
        name = "hatchling"
        days = 4
        mortality = "M"
    """
    text += stage("preflexion", "flexion", 0.45, 0.45) + stage("flexion", "postflexion", 0.275, 0.35)
    text += stage("postflexion", "duration", 0.1, 0.3)
    text += 'toward_nursery = "where(elapsed > 40 and nursery_km <= 10 - 7, 0.3 * 0.16 * 0.5, 0)"'
    points = world.table(f"name,lon,lat\nnear,{1 - 9e3 / DEGREE},0\nfar,{1 - 11e3 / DEGREE},0\n")
    reefs = {"areas": world.bands(reef=(1, 1.2)), "buffer_km": 7, "where": "elapsed > 40"}
    results = world.run(
        text, 500, {"seabed": 150.0}, spawning={"areas": points}, nurseries=reefs, output={"tracks": 1000}
    )
    near, far = (results["particles"].isel(particle=slice(n, n + 500)) for n in (0, 500))
    assert far["duration"].mean() == approx(60, abs=1.5) and far["duration"].std() == approx(10, rel=0.1)
    assert (
        days_of(far) == approx(np.ceil(12 * far["duration"].values) / 12, abs=1 / 11)
        and (far["destination"] < 0).all()
    )
    arrival = np.ceil(12 * (40 + 2000 / 0.024 / DAY)) / 12
    lasting = near["duration"].values > arrival
    assert days_of(near)[lasting] == approx(arrival) and (near["destination"][lasting] == 0).all()
    assert near["survival"].values[lasting] == approx(0.9**arrival, rel=1e-4)
    for day, chances in ((7, [0.45, 0.45, 0.1]), (22, [0.1, 0.3, 0.6])):
        shares = np.histogram(results["tracks"]["depth"][:, day : day + 2], [0, 5.5, 50.5, 100])[0] / 2000
        assert shares == approx(chances, abs=0.04)


@pytest.mark.parametrize(
    "numbers", [(0.39, 0.099, 2.937, 0.060, 0.72), (0.22, 0.031, 0, 0.019, 0.46), (0.58, 0.096, 0, 0.087, 1)]
)
def test_9_corals_leave_shares_on_every_reef_by_their_competency(world, numbers):
    a, b, tc, scale, shape = numbers
    spans, cover = {"first": (0.2, 0.6), "second": (0.6, 0.9), "third": (2, 3)}, [0.5, 0.2, 1.0]
    reefs = world.bands({"cover": cover}, **spans)
    matrices = world.run(
        example("coral"),
        1,
        {"u": TENTH},
        {"fields.cover.files": reefs},
        nurseries={"areas": reefs},
        parameters=dict(zip(["a", "b", "tc", "lambda", "nu"], numbers, strict=True)),
        drift={"days": 40, "step": "10min"},
    )["connectivity"]

    def competent(t):
        return a / (a - b) * (np.exp(-b * (t - tc)) - np.exp(-a * (t - tc))) * (t > tc)

    adrift, drift, alive = 1.0, [], []
    for (west, east), share in zip(spans.values(), cover, strict=True):

        def rates(t, y, share=share):
            settling = share * competent(t) * y[0]
            return [-settling, settling * np.exp(-((scale * t) ** shape))]

        left, survivors = solve_ivp(rates, (10 * west, 10 * east), [adrift, 0], rtol=1e-8, atol=1e-11).y[
            :, -1
        ]
        drift.append(adrift - left), alive.append(survivors)
        adrift = left
    assert matrices["drift"].values[0] == approx(drift, rel=5e-3)
    assert matrices["connectivity"].values[0] == approx(alive, rel=5e-3)
    assert matrices["budget"].values[0, :2] == approx([1 - adrift, adrift], rel=5e-3)
    assert matrices["budget"].sum() == approx(1, abs=1e-12)


def test_10_mussel_larvae_rise_against_mixing_and_are_traced_back_from_the_bed(world):
    forward = "[[stages]]\nupward = 0.0025\n[drift]\ndays = 2\nstep = '15min'\nvertical_diffusivity = 0.01"
    ends = world.ends(forward, 3000, {"u": TENTH}, spawning={"depth": [1, 20]})
    assert ends["depth"].mean() == approx(0.01 / 0.0025, rel=0.06) and ends["lon"].values == approx(
        0.2, abs=1e-4
    )
    backward = "[[stages]]\nvertical = 'seabed'\nheight = 1\n[drift]\ndays = 20\nstep = '15min'"
    spat = world.table("name,lon,lat,time\nbeach,3,0,2000-04-01\n")
    sea = {"u": lambda x, y, z, t: TENTH * z / 49, "seabed": 50.0}
    ends = world.ends(backward, 1, sea, samples={"points": spat, "particles": 1})
    assert days_of(ends) == approx(-20) and ends["lon"].values == approx(1, abs=1e-3)


def test_11_triplefin_larvae_drift_for_twenty_days_with_no_biology(world):
    releases = {"last_day": "2000-03-03", "interval": "12h"}
    sea = {"u": lambda x, y, z, t: TENTH * t / 30, "depth": None, "seabed": None}
    ends = world.ends("drift = { days = 20, step = '5min' }", 1, sea, spawning=releases)
    first = np.arange(6) / 2
    assert days_of(ends) == approx(20) and (ends["survival"] == 1).all() and ends["length"].isnull().all()
    assert ends["lon"].values == approx(0.1 / 60 * ((first + 20) ** 2 - first**2), abs=2e-4)


def test_12_shelf_fish_settle_in_their_own_window_where_heat_depth_and_sediment_suit(world):
    text = """
        [traits]
        opens = "uniform(40, 60)"
        closes = "uniform(60, 80)"
        [[stages]]
        until = "elapsed >= closes"
        [nurseries]
        where = "elapsed >= opens and 6 <= T <= 13 and 25 <= seabed <= 150 and 1 <= sediment <= 2"
    """
    sediment = world.bands({"class": [1, 0, 2]}, gravel=(0, 2.4), mud=(2.4, 3.3), sand=(3.3, 5))
    sea = {"u": TENTH / 2, "T": lambda x, y, z, t: 1.5 + 0.1 * t}
    ends = world.ends(
        text,
        300,
        sea,
        spawning={"depth": [0, 90], "radius_km": 0.001},
        nurseries={"areas": world.bands(shelf=(0, 4.9))},
        fields={"sediment": {"files": sediment, "variable": "class"}},
    )
    first = np.maximum(ends["opens"].values, 45)  # when the water reaches 6 degC
    first = np.where(first < 48 - HOUR, first, 66)  # mud lies from day 48 to day 66
    clear = (abs(ends["opens"] - 48) > 2 * HOUR).values & (abs(ends["closes"] - 66) > 2 * HOUR).values
    assert (ends["destination"].values == np.where(first < ends["closes"], 0, -1))[clear].all()
    assert days_of(ends)[clear] == approx(np.minimum(first, ends["closes"])[clear], abs=1.01 * HOUR)
    assert ends["depth"].std() == approx(90 / 12**0.5, rel=0.1)


def test_13_cold_water_coral_larvae_count_for_every_area_whose_bed_they_touch(world):
    text = """
        [traits]
        full_speed = "normal(6, 1)"
        turns = "normal(12, 1)"
        target = "30 + uniform(-10, 10)"
        [define]
        speed = "0.0005 * min(elapsed / full_speed, 1)"
        on_bed = "depth > seabed - 0.01"
        [[stages]]
        start.depth = "seabed"
        until = "elapsed >= turns"
        upward = "clip((depth - target) / 3600, -speed, speed)"
        [[stages]]
        upward = "-speed"
        [drift]
        days = 20
        [output]
        values = ["S", "on_bed"]
    """
    areas = {"areas": world.bands(home=(-0.1, 1), a=(1.3, 1.4), b=(1.6, 1.8)), "rule": "every_met"}
    results = world.run(text, 200, {"u": TENTH}, nurseries=areas | {"where": "on_bed and elapsed > 5"})
    ends, tracks = results["particles"], results["tracks"]
    assert tracks["depth"][:, 2].values == approx(
        100 - 0.0005 * DAY * 2 / ends["full_speed"].values, abs=0.01
    )
    assert tracks["depth"][:, 8].values == approx(ends["target"].values, abs=0.01)
    landing = np.ceil(24 * ends["turns"].values) / 24 + (100 - ends["target"].values) / (0.0005 * DAY)
    expected = [0, (landing < 14).mean(), 1]
    assert (
        results["connectivity"]["drift"].values[0] == approx(expected, abs=0.021) and 0.3 < expected[1] < 0.9
    )
    assert results["connectivity"]["budget"].values[0, 0] == 1 and (tracks["on_bed"][:, 19] == 1).all()
