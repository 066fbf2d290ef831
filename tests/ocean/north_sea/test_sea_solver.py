"""The shallow-water solver and the Ekman profile against closed forms."""

import numpy as np
import pytest

from grids.derive.shallow_water import GRAVITY, Basin, Forcing
from ibm.ocean.base import EARTH_RADIUS
from ibm.ocean.north_sea import ekman

LON, LAT = np.arange(40) / 10, 55 + np.arange(30) / 200
F = 2 * 7.2921e-5 * np.sin(np.radians(55.07))
DRAG = 1e-3


def basin(depth):
    return Basin(LON, LAT, depth, lambda h: DRAG, viscosity=100)


def channel():
    depth = np.full((LAT.size, LON.size), 40.0)
    depth[[0, -1]] = np.nan
    return depth


def test_wind_on_an_open_sea_drives_the_slab_current_to_its_right():
    u, v = basin(np.full((LAT.size, LON.size), 40.0)).solve(Forcing(stress=(0.1, 0)))
    assert u[15, 20] + 1j * v[15, 20] == pytest.approx(0.1 / 1027 / (DRAG + 1j * F * 40), rel=0.01)


def test_wind_along_a_channel_is_balanced_by_drag():
    across = -F * (0.1 / 1027 / DRAG) / GRAVITY * np.radians(LAT[:, None] - 55) * EARTH_RADIUS
    u, v = basin(channel()).solve(Forcing(stress=(0.1, 0), sea_level=across))
    assert u[1:-1, 20] == pytest.approx(0.1 / 1027 / DRAG, rel=0.01)
    assert abs(v[:, 20]).max() < 1e-4


def test_wind_on_a_flat_closed_lake_only_tilts_its_surface():
    depth = channel()
    depth[:, [0, -1]] = np.nan
    depth[1, 0] = 40.0  # one held cell fixes the level
    assert abs(basin(depth).solve(Forcing(stress=(0, 0.1)))).max() < 1e-9


def test_deep_water_has_ekmans_spiral():
    lat, scale = np.array([55.07]), np.sqrt(2 * 0.02 / F)
    surface, deep = (ekman.shear(z, np.array([1e6]), lat)[0] for z in (0, np.pi * scale))
    assert surface == pytest.approx(np.exp(-0.25j * np.pi) / 1027 / np.sqrt(0.02 * F), rel=1e-3)
    assert deep == pytest.approx(-surface * np.exp(-np.pi), rel=1e-3)


def test_very_shallow_water_goes_downwind_above_and_upwind_below():
    top, bottom = (ekman.shear(z, np.array([2.0]), np.array([55.0]))[0] for z in (0, 30))
    assert (top, bottom) == pytest.approx((2 / 3 / 1027 / 0.02, -2 / 6 / 1027 / 0.02), rel=0.01)


@pytest.mark.parametrize("seabed", [10.0, 50.0, 300.0])
def test_the_shear_carries_no_water(seabed):
    depths = (np.arange(1000) + 0.5) * seabed / 1000
    profile = np.array([ekman.shear(z, np.array([seabed]), np.array([58.0]))[0] for z in depths])
    assert abs(profile.mean()) < 1e-4 * abs(profile).max()
