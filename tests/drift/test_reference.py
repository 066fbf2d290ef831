"""Every variant of the kernel against a plain NumPy tracker, and against each other."""

import numpy as np
import pytest
import shapely
from drift_worlds import (
    BOTH_GRIDS,
    DAY,
    DEGREE,
    HOUR,
    START,
    behaviour,
    drift,
    equator,
    larvae,
    scattered,
    sea,
)
from scipy.interpolate import RegularGridInterpolator

from ibm import _drift
from ibm.drift import forcing
from ibm.drift.nurseries import Competence, Habitat
from ibm.inputs.areas import Areas
from ibm.ocean.base import Constituent

VARIANTS = ["avx512", "avx2", "baseline"]


@pytest.fixture(params=VARIANTS)
def variant(request, monkeypatch):
    if request.param not in _drift.LANES:
        pytest.skip(f"this processor lacks {request.param}")
    monkeypatch.setenv("IBM_KERNEL", request.param)


def threefry(key, counter, rounds):
    """Threefry-2x32, from Salmon et al. 2011."""
    keys = [key[0], key[1], 0x1BD11BDA ^ key[0] ^ key[1]]
    a, b = (np.asarray(word, np.uint64) for word in counter)
    a, b = (a + keys[0]) % 2**32, (b + keys[1]) % 2**32
    for done in range(1, rounds + 1):
        turn = [13, 15, 26, 6, 17, 29, 16, 24][(done - 1) % 8]
        a = (a + b) % 2**32
        b = ((b << turn) % 2**32 | b >> 32 - turn) ^ a
        if done % 4 == 0:
            a, b = (a + keys[done // 4 % 3]) % 2**32, (b + keys[(done // 4 + 1) % 3] + done // 4) % 2**32
    return a, b


def test_random_numbers_are_threefry():
    assert threefry((0, 0), (0, 0), 20) == (0x6B200159, 0x99BA4EFE)  # Random123's known answer
    ids = np.array([0, 1, 2**32 - 1], np.uint32)
    expected = threefry((123, 2), (ids, 0 * ids + 9), 13)
    np.testing.assert_array_equal(np.floor(np.array(_drift.uniform(123, 2, ids, 9)) * 2**32), expected)


def u(lon, lat, z, t):
    return 0.2 * np.sin(2 * lat + t / DAY) * np.cos(lon) + 0.001 * z


def v(lon, lat, z, t):
    return 0.15 * np.cos(1.5 * lon - t / DAY) * np.sin(lat)


def temperature(lon, lat, z, t):
    return 8 + np.sin(lon) + np.cos(2 * lat) + 0.2 * t / DAY


def plain_tracker(lons, lats, lon, lat, hours, diffusivity, key):
    """RK4 in degrees and double precision, with the formulas evaluated directly."""
    times = DAY * np.arange(hours // 24 + 1)
    t, y, x = np.meshgrid(times, lats, lons, indexing="ij")
    field = RegularGridInterpolator(
        (times, lats, lons), np.stack([f(x, y, 30, t) for f in (u, v, temperature)], -1)
    )

    def sample(at, time):
        return field(np.column_stack([np.full(at.shape[1], time), at[1], at[0]])).T

    def degrees(at, metres):
        return metres / DEGREE / [np.cos(np.radians(at[1])), np.ones(at.shape[1])]

    at, ids = np.array([lon, lat]), np.arange(lon.size)
    egg, length, hazard = np.zeros(lon.size), np.full(lon.size, 4.0), np.zeros(lon.size)
    for step in range(hours):
        now, slopes = step * HOUR, []
        for part in (0, 0.5, 0.5, 1):
            there = at + part * HOUR * slopes[-1] if slopes else at
            slopes.append(degrees(there, sample(there, now + part * HOUR)[:2]))
        warmth = sample(at, now + HOUR / 2)[2]
        bits = np.array(threefry((key, 0), (ids, 0 * ids + step // 2), 13)) >> 16 * (step % 2)
        noise = (bits.astype(np.uint16).view(np.int16) + 0.5) / 32768
        at = (
            at
            + HOUR * np.average(slopes, 0, [1, 2, 2, 1])
            + degrees(at, noise * np.sqrt(6 * diffusivity * HOUR))
        )

        as_egg = np.clip((1 - egg) * 20 / warmth, 0, 1 / 24)  # days
        egg += as_egg * warmth / 20
        as_larva = 1 / 24 - as_egg
        midway = length + 0.01 * warmth * length * as_larva / 2
        length = length + 0.01 * warmth * midway * as_larva
        hazard += 0.17 * as_egg + 0.3 * midway**-0.7 * as_larva
    return *at, length, np.exp(-hazard)


def test_the_kernel_agrees_with_a_plain_numpy_tracker(variant):
    lons, lats = np.arange(-8, 8.01, 0.25), np.arange(52, 60.01, 0.125)
    lon, lat = scattered(150, -4, 4, 54, 58)
    species = larvae(
        egg_days="20 / T",
        egg_mortality=0.17,
        hatch_length=4,
        growth="0.01 * T * L",
        mortality="0.3 * L ** -0.7",
    )
    ours = drift(
        sea(lons, lats, u=u, v=v, temperature=temperature), lon, lat, 6, species=species, diffusivity=100
    )
    lon_end, lat_end, length, survival = plain_tracker(lons, lats, lon, lat, 144, 100, ours.drift_plan.key)

    def metres(x, y):
        return DEGREE * np.hypot((x - lon_end) * np.cos(np.radians(lat_end)), y - lat_end)

    assert np.median(metres(lon, lat)) > 15_000
    assert metres(ours.lon, ours.lat).max() < 100
    np.testing.assert_allclose(ours.length, length, rtol=2e-4)
    np.testing.assert_allclose(ours.survival, survival, rtol=3e-4)


def starts(ocean, chosen):
    lon, lat = scattered(5000, -0.1, 0.1, -0.1, 0.1, ocean)
    return lon[chosen], lat[chosen], np.arange(lon.size)[chosen]


def everything(staggered, chosen=slice(None), **options):
    """A run that uses each part of the kernel."""
    shape = np.ones((61, 61), np.float32)
    ocean = equator(
        61,
        0.02,
        staggered=staggered,
        levels=[0, 10, 25, 60],
        land=lambda x, y: np.sin(17 * x) * np.cos(23 * y) > 0.8,
        seabed=lambda x, y: 50 + 40 * x,
        u=u,
        v=v,
        temperature=temperature,
        w=lambda x, y, z, t: 1e-4 * np.sin(9 * x),
        salinity=lambda x, y, z, t: 33 + z / 30,
        vertical_diffusivity=lambda x, y, z, t: 1e-3 + 1e-4 * z,
        horizontal_diffusivity=lambda x, y, z, t: 20 + 20 * y,
        tides=(Constituent("M2", 1.405e-4, 0.5 * shape, 0 * shape, 0 * shape, 0.3 * shape),),
    )
    stages = behaviour(
        {"vertical": "buoyant", "egg_diameter": 1.4, "neutral_salinity": 32},
        {"from_age": 0, "vertical": "by_length", "lengths": [10, 12], "depths": [5, 30], "spreads": [2, 9]},
        {"from_length": 11, "vertical": "diel", "day_depth": 40, "night_depth": 5, "vertical_speed": 1},
        {"from_length": 13, "vertical": "tidal", "depth": 5, "heading": 80, "vertical_speed": 3},
        {
            "from_length": 15,
            "vertical": "seabed",
            "height": 2,
            "swim": "nursery",
            "speed": 3,
            "sensing_range": 9,
        },
        vertical_velocity=True,
        vertical_diffusivity="model",
        mixing_step="10min",
    )
    lon, lat, ids = starts(ocean, chosen)
    return drift(
        ocean,
        lon,
        lat,
        3,
        ids=ids,
        released=START + ids % 5 * 3 * HOUR,
        species=larvae(egg_days=0.5, growth="0.4 * T", mortality="0.1 / (1 + age)"),
        individuals={"growth_cv": 0.2, "neutral_salinity_sd": 0.5, "lethal_above": 9.75},
        habitat=Habitat(
            Areas(("bank",), np.array([shapely.Point(0.1, 0).buffer(0.05)])),
            Competence("first_met", from_length=15),
        ),
        **stages,
        **options,
    ).state


def plain(staggered, chosen=slice(None), **options):
    ocean = equator(
        101,
        0.02,
        staggered=staggered,
        land=lambda x, y: np.sin(17 * x) * np.cos(23 * y) > 0.8,
        u=u,
        v=v,
        temperature=temperature,
    )
    lon, lat, ids = starts(ocean, chosen)
    return drift(
        ocean,
        lon,
        lat,
        8,
        ids=ids,
        species=larvae(egg_days=2, growth="0.423 * T"),
        diffusivity=200,
        **options,
    ).state


@pytest.mark.parametrize("staggered", BOTH_GRIDS)
@pytest.mark.parametrize("run", [plain, everything])
def test_a_track_depends_on_no_variant_thread_window_or_neighbour(run, staggered, monkeypatch):
    expected = run(staggered)
    assert len(set(expected["fate"])) >= 2
    assert run(staggered, threads=3).tobytes() == expected.tobytes()
    monkeypatch.setattr(forcing, "MARGIN", 1)
    for name in _drift.LANES:
        monkeypatch.setenv("IBM_KERNEL", name)
        assert run(staggered, slice(0, None, 7), trace=True).tobytes() == expected[::7].tobytes()
