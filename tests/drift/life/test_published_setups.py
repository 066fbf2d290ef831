"""Six published set-ups of growth and feeding, each against a closed form or a plain NumPy version of it.

Three are the examples' own run files. Where a source's numbers are not known, round ones stand in.
"""

import gsw
import numpy as np
import pytest
from drift_worlds import DAY, DEGREE
from life_worlds import TENTH, days_of, example, solved, track_days, write_grid
from pytest import approx
from scipy.integrate import quad
from scipy.interpolate import RectBivariateSpline

pytestmark = pytest.mark.filterwarnings("ignore::ibm.RunWarning")
HOUR = 1 / 24


def sun_sine(day):
    """On the equator at 0E in early March, when the sun is 7.3 degrees south and 12.3 minutes late."""
    return -np.cos(np.radians(7.3)) * np.cos(2 * np.pi * (day - 12.3 / 1440))


def clear_sky(day):
    height = np.degrees(np.arcsin(sun_sine(day)))
    dusk = np.interp(height, [-18, -12, -6, 0], [1.15e-5, 1.15e-4, 0.048, 5.76])
    return dusk + 1500 * np.maximum(sun_sine(day), 0) / sun_sine(0.5 + 12.3 / 1440)


def test_1_salmon_lice_develop_by_degree_days_and_keep_below_fresh_water(world):
    sea = {"S": lambda x, y, z, t: np.minimum(26 + 0.8 * z, 34), "T": 10.0}
    results = world.run(
        example("sea-lice"),
        1000,
        sea,
        nurseries=None,
        spawning={"depth": 5},
        output={"tracks": 1000, "track_interval": "6h"},
    )
    ends, tracks = results["particles"], results["tracks"]
    assert days_of(ends) == approx(17) and ends["survival"].values == approx(np.exp(-0.17 * 17), rel=1e-5)
    day, louse = track_days(tracks), tracks.isel(trajectory=0)
    assert list(louse["stage"][[15, 16]]) == [0, 1] and day[16] == 4
    q = -34.66 + 71.56 - 53.54 + 11.91 + 10 * (2.306 - 3.577 + 2.526 - 0.5541) - 2.585  # at 100 degree-days
    assert louse["infectivity"][[8, 40]].values == approx([0, 1.8 / 0.51 / (1 + np.exp(-q))], rel=1e-4)

    random, z, seconds = np.random.default_rng(1), np.full(2000, 5.0), 60
    for minute in range(1, 5 * 1440 + 1):
        if minute % 10 == 1:
            t = (minute + 4) / 1440
            fresh = np.minimum(26 + 0.8 * z, 34) < random.uniform(*((30, 32) if t < 4 else (20, 28)), z.size)
            down = np.where(fresh, 5e-4, -5e-4 * (clear_sky(t) * np.exp(-0.2 * z) >= 0.01))
        z = np.abs(z + down * seconds + random.normal(0, np.sqrt(2e-3 * seconds), z.size))
        if minute % 10 == 0:
            z[z >= 20] = 19
        if minute in (3.5 * 1440, 4 * 1440, 4.75 * 1440):
            ours = tracks["depth"].values[:, minute // 360]
            assert ours.mean() == approx(z.mean(), abs=4 * z.std() * np.sqrt(1 / 1000 + 1 / 2000))
            assert ours.std() == approx(z.std(), rel=0.15)


def test_2_sandeel_eggs_stay_put_until_each_hatches_at_its_own_time(world):
    sea = {"u": TENTH / 4, "T": lambda x, y, z, t: np.where(z <= 10, 12.0, 5.0), "seabed": 80.0}
    ends = world.ends(example("sandeel"), 40, sea, spawning={"depth": 4}, drift={"vertical_diffusivity": 0})
    table = [[61, 51, 39, 25], [82, 67, 48, 30], [135, 116, 82, 55]]
    hatching = RectBivariateSpline([0, 0.5, 1], [2, 4, 7, 10], table, kx=2, ky=1)(
        ends["quantile"], 5, grid=False
    )
    growing = quad(
        lambda L: 1 / (np.exp(-1.725 + 0.136 * 12) * (L / 7.73) ** 0.316 * (1 - L / 218)), 7.73, 40
    )[0]
    assert days_of(ends) == approx(hatching + growing, abs=HOUR)
    assert ends["lon"].values == approx(0.025 * growing, abs=0.025 * HOUR)
    assert ends["length"].values == approx(40) and ends["depth"].values == approx(4)


FOLKVORD = """
[define]
w = "log(W)"
L = "exp(2.296 + 0.277 * w - 0.005128 * w^2)"
gain = "W * (1.08 + T * (1.79 - 0.074 * w - 0.0965 * w^2 + 0.0112 * w^3)) / 100"
"""


def folkvord(W, T):
    w = np.log(W)
    return W * (1.08 + T * (1.79 - 0.074 * w - 0.0965 * w**2 + 0.0112 * w**3)) / 100


def test_3_saithe_eggs_float_at_their_own_salinity_and_larvae_keep_a_heading(world):
    text = """
        [traits]
        neutral = { column = "neutral" }
        course = "uniform(0, 2 * pi)"
        swims = "uniform(0, 1) < 0.93"
        [state]
        degree_days.rate = "T"
        W.start = 0.093
        [[stages]]
        name = "egg"
        until = "degree_days >= 60"
        vertical = "buoyant"
        egg_diameter = 1.1
        neutral_salinity = "neutral"
        [[stages]]
        name = "larva"
        rates.W = "gain"
        upward = "where(surface_light > 1, -0.2, 0.2) * L / 1000"
        depth = "clip(depth, 30, 60)"
        eastward = "0.01 * swims * sin(course)"
        northward = "0.01 * swims * cos(course)"
        [drift]
        days = 16
    """
    rows = world.table(
        "name,lon,lat,time,depth,number,neutral\na,0,0,2000-03-01,25,5,32\nb,0,0,2000-03-01,25,7,33.9\n"
    )
    sea = {"S": lambda x, y, z, t: 30 + z / 10}
    results = world.run(
        text + FOLKVORD,
        200,
        sea,
        spawning={"areas": rows, "first_day": None},
        output={"tracks": 400, "track_interval": "6h"},
    )
    ends, depth = results["particles"], results["tracks"]["depth"].values
    assert depth[[0, -1], 23] == approx([20, 39], abs=0.2)
    assert depth[:, 4 * 15 + 1] == approx(30, abs=3) and depth[:, 4 * 15 + 3] == approx(60, abs=3)
    reach = 0.01 * 10 * DAY / DEGREE * ends["swims"].values
    assert ends["lon"].values == approx(reach * np.sin(ends["course"].values), abs=1e-4)
    assert ends["lat"].values == approx(reach * np.cos(ends["course"].values), abs=1e-4)
    assert ends["swims"].mean() == approx(0.93, abs=0.04)
    assert ends["W"].values == approx(solved(lambda t, W: folkvord(W, 10), [0.093], 10).y[0, -1], rel=1e-4)


def test_4_north_sea_cod_grow_by_weight_and_dive_with_a_full_gut(world):
    text = """
        swimming = "0.15 * 0.001 * (0.261 * L^(1.552 * L^-0.08) - 5.289 / L)"
        [parameters]
        attenuation = 0.18
        [fields.wind]
        files = "given below"
        [state]
        W.start = 0.08
        gut.max = "0.05 * W"
        [[stages]]
        name = "egg"
        days = "exp(3.65 - 0.145 * T)"
        mortality = 0.2
        vertical = "buoyant"
        egg_diameter = 1.4
        neutral_salinity = 31.25
        [[stages]]
        name = "larva"
        mortality = "0.06 * W^-0.4"
        rates = { W = "gain", gut = "(light > 0.001) * 24 * 0.75 * 0.05 * W - gain" }
        upward = "where(solar_time < 12 and gut >= 0.3 * 0.05 * W, -swimming, swimming)"
        [drift]
        days = 30
        vertical_diffusivity = "wind_mixing(wind)"
    """
    wind = write_grid(world.path("wind.nc"), [-2, 6], [-3, 3], days=[0, 300], wind=5.0)
    results = world.run(FOLKVORD + text, 400, changes={"fields.wind.files": wind}, output={"tracks": 400})
    ends, hatching = results["particles"], np.exp(3.65 - 1.45)
    W, hazard = solved(lambda t, y: [folkvord(y[0], 10), 0.06 * y[0] ** -0.4], [0.08, 0], 30 - hatching).y[
        :, -1
    ]
    assert ends["W"].values == approx(W, rel=1e-4) and (ends["gut"] <= 0.05 * ends["W"] * 1.00001).all()
    assert ends["survival"].values == approx(np.exp(-0.2 * hatching - hazard), rel=1e-4)
    assert ends["length"].values == approx(
        np.exp(2.296 + 0.277 * np.log(W) - 0.005128 * np.log(W) ** 2), rel=1e-4
    )
    # Eggs rise at about 1.7 mm/s (Sundby 1983), and so fall off with depth on the scale K / w.
    lift = gsw.rho_t_exact(gsw.SR_from_SP(35), 10, 0) - gsw.rho_t_exact(gsw.SR_from_SP(31.25), 10, 0)
    viscosity = 1.404e-3
    largest = (9 * viscosity**2 / (1025 * 9.81 * lift)) ** (1 / 3)
    rising = 0.08825 * (1.4e-3 - 0.4 * largest) * lift ** (2 / 3) * viscosity ** (-1 / 3)
    eggs = results["tracks"]["depth"].values[:, 3:9]
    assert eggs.mean() == approx((76.1e-4 + 2.26e-4 * 25) / rising, rel=0.08)


def test_5_pacific_cod_feed_on_four_fields_through_a_stomach_and_settle_by_a_map(world):
    sizes = {"euphausiids": 0.9, "neocalanus_shelf": 0.6, "neocalanus_off": 0.5, "copepods": 0.3}  # mm
    choice = " + ".join(f"{name} * suits_{name}" for name in sizes)
    suits = "\n".join(
        f'suits_{name} = "interp({size} / L, [0.03, 0.055, 0.08], [0, 1, 0])"' for name, size in sizes.items()
    )
    text = f"""
        [parameters]
        attenuation = 0.1
        high_co2 = 1
        [define]
        {suits}
        L = "13 * W^0.3"
        stirring = "5.82e-9 * 8^3 / (depth + 0.1)"
        eating = "0.02 * ({choice}) * W * light / (light + 1) * (1 + 100 * sqrt(stirring))"
        co2 = "1 + high_co2 * where(age < 14, -0.1, where(age < 35, 0.15, 0))"
        most = "co2 * W * (0.454 + 1.610 * T - 0.069 * T^2) * exp(-2.225 * W / 1000) / 100"
        active = "where(light > 0.001, where(L > 5.5, 2.5, 1.4), 1)"
        metabolism = "2.38e-7 * 86400 * exp(0.088 * T) * W^0.9 * active * (1 + 0.1 * high_co2)"
        assimilated = "0.8 * (1 - 0.4 * exp(-0.002 * (1000 * W - 50))) * 6 * stomach"
        egg_days = "46.597 - 4.079 * T"
        [state]
        W.start = 0.1
        stomach = {{ start = 0.004, max = "0.06 * W" }}
        [[stages]]
        name = "egg"
        days = "egg_days"
        mortality = "-log(0.453 / (1 + ((T - 4.192) / 2.125)^2)) / egg_days"
        dies = "T > 11"
        [[stages]]
        name = "larva"
        rates = {{ stomach = "eating - 6 * stomach", W = "min(assimilated - metabolism, most)" }}
        mortality = "0.001 * sqrt(light) + 0.5 * L^-1.3 + 0.1 * (stomach < 0.0005 * W)"
        [drift]
        days = 45
        depth = 10
        step = "10min"
    """
    prey = dict(zip(sizes, (5.0, 10.0, 20.0, 40.0), strict=True))
    food = write_grid(world.path("prey.nc"), [-2, 6], [-3, 3], [0, 100], [0, 300], **prey)
    habitat = write_grid(
        world.path("map.nc"), np.arange(-1, 5.1, 0.1), [-2, 0, 2], suitability=lambda x, *_: x / 5
    )
    fields = {name: {"files": food} for name in sizes} | {"suitability": {"files": habitat}}
    nurseries = {
        "areas": world.bands(shelf=(1, 4.9)),
        "where": "stage == 'larva' and 20 < seabed < 150 and suitability >= 0.4",
    }
    sea = {"u": TENTH * 20 / 19.997, "T": 8.0}
    ends = world.ends(text, 1, sea, fields=fields, nurseries=nurseries)
    assert days_of(ends) == approx(20) and ends["destination"] == 0

    hatching = 46.597 - 4.079 * 8

    def rates(age, y):
        W, stomach, _ = y
        day = hatching + age  # by now the sun is nearly over the equator, and 8.5 minutes late
        L, light = 13 * W**0.3, clear_sky(day + 0.1 * day / 360 + 3.8 / 1440) * np.exp(-1)
        suited = sum(
            prey[name] * np.interp(size / L, [0.03, 0.055, 0.08], [0, 1, 0]) for name, size in sizes.items()
        )
        eating = 0.02 * suited * W * light / (light + 1) * (1 + 100 * np.sqrt(5.82e-9 * 512 / 10.1))
        most = 0.9 * W * (0.454 + 1.61 * 8 - 0.069 * 64) * np.exp(-2.225 * W / 1000) / 100
        active = (2.5 if L > 5.5 else 1.4) if light > 0.001 else 1
        cost = 2.38e-7 * 86400 * np.exp(0.088 * 8) * W**0.9 * active * 1.1
        gain = min(0.8 * (1 - 0.4 * np.exp(-0.002 * (1000 * W - 50))) * 6 * stomach - cost, most)
        filling = min(eating - 6 * stomach, 0.06 * gain if stomach >= 0.06 * W else np.inf)
        return np.array(
            [gain, filling, 0.001 * np.sqrt(light) + 0.5 * L**-1.3 + 0.1 * (stomach < 0.0005 * W)]
        )

    y, steps = np.array([0.1, 0.004, 0]), 6000
    for n in range(steps):
        y += (20 - hatching) / steps * rates((n + 0.5) * (20 - hatching) / steps, y)
    assert ends["W"].values == approx(y[0], rel=5e-3) and y[0] > 0.105
    assert ends["survival"].values == approx(0.453 / (1 + (3.808 / 2.125) ** 2) * np.exp(-y[2]), rel=5e-3)


ENERGY_BUDGET = """
    [parameters]
    Em = 2700
    Eg = 4000
    kappa = 0.7
    [fields.X]
    files = "given below"
    [define]
    L = "10 * V^(1/3) / 0.152"
    warmth = "exp(9800 / 289 - 9800 / (273 + T))"
    pA = "325 * 0.71 * warmth"
    pM = "49 * warmth"
    f = "where(L >= 3.6, X / (X + 0.1), 0)"
    C = "E * (Eg * pA * V^(-1/3) / Em + pM) / (kappa * E / V + Eg)"
    [state]
    E = { start = 0.99, rate = "pA * f * V^(2/3) - C", units = "J" }
    V = { start = "(0.152 * 0.0001)^3", rate = "max(0, kappa * C - pM * V) / Eg", units = "cm3" }
    [[stages]]
    dies = "kappa * C < pM * V or ashore"
    [drift]
    days = 35
"""


@pytest.mark.parametrize("food", [0.5, 0.0])
def test_6_an_energy_budget_grows_or_starves_and_recruits_drift_on(world, food):
    def rates(t, y):
        E, V = y
        warmth = np.exp(9800 / 289 - 9800 / 291)
        C = E * (4000 * 230.75 * warmth * V ** (-1 / 3) / 2700 + 49 * warmth) / (0.7 * E / V + 4000)
        f = food / (food + 0.1) * (10 * V ** (1 / 3) / 0.152 >= 3.6)
        return [230.75 * warmth * f * V ** (2 / 3) - C, (0.7 * C - 49 * warmth * V) / 4000]

    def starves(t, y):
        return rates(t, y)[1]

    starves.terminal = True
    exact = solved(rates, [0.99, (0.152e-4) ** 3], 35, atol=1e-20, events=starves, dense_output=True)
    copepods = write_grid(world.path("food.nc"), [-2, 6], [-3, 3], [0, 100], [0, 300], X=food)
    zones = {
        "areas": world.bands(a=(0, 0.5), b=(3, 3.2), c=(3.2, 4)),
        "rule": "every_met",
        "where": "L >= 14",
    }
    results = world.run(
        ENERGY_BUDGET, 1, {"T": 18.0, "u": TENTH}, {"fields.X.files": copepods}, nurseries=zones
    )
    ends, drift = results["particles"], results["connectivity"]["drift"].values[0]
    assert days_of(ends) == approx(exact.t[-1], abs=1.5 * HOUR)
    assert ends["V"].values == approx(exact.y[1, -1], rel=3e-3)
    if food:
        assert ends["E"].values == approx(exact.y[0, -1], rel=3e-3) and ends["lon"] == approx(3.5, abs=1e-3)
        assert ends["length"] > 14 > 10 * exact.sol(5)[1] ** (1 / 3) / 0.152 and list(drift) == [0, 1, 1]
    else:
        assert exact.t[-1] < 35 and results["connectivity"]["budget"].sel(fate="died") == 1
