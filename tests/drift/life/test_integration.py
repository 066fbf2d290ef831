"""The kernel's arithmetic, its random draws, and its integration of states through stages."""

import gsw
import numpy as np
import pytest
from drift_worlds import DAY, DEGREE
from life_worlds import TENTH, days_of, track_days
from pytest import approx
from scipy import stats

from ibm import _drift

HOUR = 1 / 24
FUNCTIONS = {
    "exp(80 * x)": lambda x, y: np.exp(np.float32(80) * x.astype("f4"), dtype=float),
    "log(abs(x))": lambda x, y: np.log(abs(x)),
    "log10(4 + x)": lambda x, y: np.log10(4 + x),
    "sin(64 * x)": lambda x, y: np.sin(64 * x),
    "cos(64 * x)": lambda x, y: np.cos(64 * x),
    "tanh(8 * x)": lambda x, y: np.tanh(8 * x),
    "atan2(y, x)": lambda x, y: np.arctan2(y, x),
    "asin(x)": lambda x, y: np.arcsin(x),
    "abs(x) ^ (y / 4)": lambda x, y: abs(x) ** (y / 4),
    "x ^ 5 / y ^ 2": lambda x, y: x**5 / y**2,
    "floor(8 * x) + ceil(y) + (4 * x) % 1": lambda x, y: np.floor(8 * x) + np.ceil(y) + 4 * x % 1,
    "where(x > y or not x > 0, min(x, y), max(x, 0.5))": lambda x, y: np.where(
        (x > y) | (x <= 0), np.minimum(x, y), np.maximum(x, 0.5)
    ),
    "interp(x, [-0.5, 0, 0.75], [3, 1, 2])": lambda x, y: np.interp(x, [-0.5, 0, 0.75], [3, 1, 2]),
}


def test_every_kernel_gives_the_same_bits_for_each_function_and_they_are_right(world, monkeypatch):
    traits = {"x": "uniform(-1, 1)", "y": "uniform(-1, 1)"} | {
        f"f{n}": text for n, text in enumerate(FUNCTIONS)
    }
    runs = []
    for variant in _drift.LANES:
        monkeypatch.setenv("IBM_KERNEL", variant)
        runs.append(world.ends("drift.days = 0.05", 20_000, traits=traits))
    x, y = (runs[0][name].values.astype(float) for name in "xy")
    for n, (text, function) in enumerate(FUNCTIONS.items()):
        assert all(np.array_equal(run[f"f{n}"], runs[0][f"f{n}"]) for run in runs)
        floor = 2e-7 if text.startswith(("sin", "cos", "floor")) else 0
        np.testing.assert_allclose(runs[0][f"f{n}"], function(x, y), rtol=6e-7, atol=floor, err_msg=text)


def test_draws_have_their_distributions_and_are_independent(world):
    text = """
        drift.days = 1
        traits = { a = "normal(60, 10)", b = "lognormal(1, 0.5)", c = "uniform(2, 5)", d = "normal(a, 1)" }
        state.walk.rate = "normal(0, 24)"
    """
    ends = world.ends(text, 10_000)
    laws = {
        "a": stats.norm(60, 10),
        "b": stats.lognorm(0.5, scale=np.e),
        "c": stats.uniform(2, 3),
        "walk": stats.norm(0, 24**0.5),  # one draw in each of 24 steps
    }
    for name, law in laws.items():
        assert stats.kstest(ends[name], law.cdf).pvalue > 1e-3
    rows = [*(ends[name].values for name in laws), (ends["d"] - ends["a"]).values]
    assert np.corrcoef(rows) == approx(np.eye(5), abs=0.04)
    other = world.ends(text.replace("{ a", '{ z = "uniform(0, 1)", a'), 10_000, drift={"step": "3h"})
    assert np.array_equal(other["a"], ends["a"])


def test_states_converge_at_second_order_through_the_end_of_a_stage(world):
    text = """
        traits.goal = "uniform(4.5, 5.5)"  # so that the stage ends anywhere within a step
        [state]
        logistic = { start = 0.1, rate = "0.3 * logistic * (1 - logistic)" }
        x = { start = 0.28, rate = "0.1 * y" }
        y = { start = 0.96, rate = "-0.1 * x" }
        forced = { rate = "sin(elapsed / 3) - 0.2 * forced" }
        [[stages]]
        start.L = 4
        growth = "0.01 * L * age"
        until = "L >= goal"
        [[stages]]
        growth = "3 / L"
        mortality = "1 / L^2"
        [drift]
        days = 10
    """
    steps = [12, 6, 3]
    runs = [world.ends(text, 200, drift={"step": f"{hours}h"}) for hours in steps]
    goal = runs[0]["goal"].values.astype(float)
    late = 10 - np.sqrt(200 * np.log(goal / 4))
    exact = {
        "logistic": 1 / (1 + 9 * np.exp(-3)),
        "x": 0.28 * np.cos(1) + 0.96 * np.sin(1),
        "forced": (0.2 * np.sin(10 / 3) - np.cos(10 / 3) / 3 + np.exp(-2) / 3) / (0.04 + 1 / 9),
        "length": np.sqrt(goal**2 + 6 * late),
        "survival": (goal**2 / (goal**2 + 6 * late)) ** (1 / 6),
    }
    for name, value in exact.items():
        errors = [np.abs(run[name].values / value - 1).mean() for run in runs]
        assert np.polyfit(np.log(steps), np.log(errors), 1)[0] == approx(2, abs=0.35), (name, errors)
        assert errors[-1] < 3e-4


@pytest.mark.parametrize("speed", [50, 2000, 1e6])
def test_a_fast_gut_is_stable_at_an_hourly_step(world, speed):
    text = f"""
        parameters.k = {speed}
        drift.days = 2
        [state]
        gut.rate = "k * (3 - gut)"
        curved.rate = "k * (4 - curved^2)"
        rooted = {{ rate = "k * (2 - sqrt(rooted))", min = 0 }}
        meal = {{ start = 1, rate = "-k * meal" }}
        body.rate = "k * meal"
        switched.rate = "where(switched < 1, k, -3 * k)"
    """
    tracks = world.run(text, output={"track_interval": "1h"})["tracks"].isel(trajectory=0)
    t = track_days(tracks)
    assert tracks["gut"].values == approx(3 * -np.expm1(-speed * t), rel=1e-5)
    assert tracks["curved"].values == approx(2 * np.tanh(2 * speed * t), rel=5e-3)
    assert tracks["rooted"].values[24:] == approx(4, rel=1e-3) and tracks["rooted"].max() < 4.01
    # A rate that jumps can only chatter about its switch, by what it does in the finest part of a step.
    assert tracks["switched"].values[2:] == approx(1, abs=3 * speed * HOUR / 256)
    if speed * HOUR < 256:  # beyond, the finest part of a step is too long to follow a transfer
        assert (tracks["meal"] + tracks["body"]).values == approx(1, rel=0.01)


def test_stages_that_are_shorter_than_a_step_each_take_their_own_share_of_it(world):
    stages = "".join(
        f"[[stages]]\ndays = {days}\nmortality = {rate}\n" for days, rate in ((0.01, 10), (0.02, 20), (1, 1))
    )
    ends = world.ends(stages)
    assert ends["survival"].values == approx(np.exp(-1.5), rel=1e-5) and days_of(ends) == approx(25 * HOUR)


def test_a_species_gives_the_same_larvae_as_a_table_and_as_a_program(world):
    text = """
        species = { preset = "cod", settle_length = 20 }
        individuals.growth_cv = 0.1
        [drift]
        depth = "it"
        until = 2000-04-10
        [[drift.behaviours.it]]
        depth = 5
        [[drift.behaviours.it]]
        from_length = 7
        depth = 40
    """
    sea = {"u": lambda x, y, z, t: TENTH * z / 50, "T": lambda x, y, z, t: 9 - z / 20}
    table, program = world.ends(text, 20, sea), world.ends(text, 20, sea, state={"idle": {}})
    for name, tolerance in (("length", 1e-3), ("survival", 2e-3), ("lon", 2e-3), ("depth", 0)):
        assert program[name].values == approx(table[name].values, rel=tolerance)
    assert table["length"].std() > 0.2 and (table["depth"] == 40).all()


def test_a_species_may_mix_size_with_age_and_use_parameters(world):
    text = """
        parameters.pace = 0.01
        species = { egg_days = 2, egg_mortality = 0, hatch_length = 4, mortality = 0, settle_length = 8 }
    """
    ends = world.ends(text, species={"growth": "pace * L * age"})
    assert days_of(ends) == approx(np.ceil(24 * (2 + np.sqrt(200 * np.log(2)))) / 24)
    assert ends["length"].values == approx(4 * np.exp(0.005 * (days_of(ends) - 2) ** 2), rel=1e-5)


def test_particles_sense_their_place_the_sun_and_the_water(world):
    names = "S bottom_T seabed current_east current_north current_speed day_of_year density sun_elevation"
    names = [*names.split(), "solar_time", "east", "north", "down", "shade"]
    text = f"""
        drift = {{ days = 1, depth = 25 }}
        parameters.attenuation = 0.2
        define = {{ east = "lon", north = "lat", down = "depth", shade = "light / surface_light" }}
        output = {{ values = {names}, track_interval = "6h" }}
    """
    sea = {
        "u": 0.3,
        "v": -0.4,
        "S": lambda x, y, z, t: 30 + z / 50,
        "T": lambda x, y, z, t: 20 - z / 20 + t / 20,
    }
    noon = world.run(text, sea=sea)["tracks"].isel(trajectory=0, obs=2)
    lon, lat = np.array([0.3, -0.4]) * DAY / 2 / DEGREE
    expected = {"S": 30.5, "bottom_T": 15.025, "seabed": 100, "current_east": 0.3, "current_north": -0.4}
    expected |= {
        "current_speed": 0.5,
        "day_of_year": 61.5,
        "east": lon,
        "north": lat,
        "down": 25,
        "shade": np.exp(-5),
    }
    assert {name: float(noon[name]) for name in expected} == approx(expected, rel=1e-4)
    assert noon["density"] == approx(gsw.rho_t_exact(gsw.SR_from_SP(30.5), 18.775, 0), abs=0.02)
    assert noon["solar_time"] == approx(12 - 12.3 / 60 + lon / 15, abs=0.01)  # from the Nautical Almanac
    assert noon["sun_elevation"] == approx(90 - np.hypot(7.35 + lat, 12.3 / 4 - lon), abs=0.1)


def test_a_larva_holds_on_to_the_seabed_whenever_its_condition_says(world):
    ends = world.ends(
        'drift.days = 4\n[[stages]]\nattached = "elapsed % 1 < 0.75"\ndepth = 10', sea={"u": TENTH}
    )
    assert ends["lon"].values == approx(0.1, abs=1e-4) and ends["depth"] == 10


def test_a_larva_that_swims_into_the_coast_can_beach(world):
    sea = {
        "u": lambda x, y, z, t: np.where(x > 0.6, np.nan, 0),
        "v": lambda x, y, z, t: np.where(x > 0.6, np.nan, 0),
    }
    ends = world.ends(f'drift.days = 20\n[[stages]]\neastward = {TENTH * 0.99}\ndies = "ashore"', sea=sea)
    assert days_of(ends) == approx(6.25 / 0.99, abs=HOUR) and ends["survival"] == 0


def test_a_python_function_between_legs_reads_and_changes_the_particles(world):
    def crowd(particles):
        particles["room"] = 1 / particles["id"].size
        particles["survival"][particles["id"] < 2] *= 0.5 ** particles["leg_days"]
        seen.append(particles["grown"][0])

    seen = []
    text = 'drift.days = 3\ntraits.room = 1\nstate.grown.rate = "room"'
    ends = world.ends(text, 4, between_legs=crowd)
    assert seen == approx([1, 1.25]) and ends["grown"].values == approx(1.5)
    assert ends["survival"].values == approx([0.25, 0.25, 1, 1])
    with pytest.raises(ValueError, match="between_legs changed lon"):
        world.run(text, between_legs=lambda particles: particles.update(lon=1.0))
