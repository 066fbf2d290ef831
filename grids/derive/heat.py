"""The temperature of the shelf, from a heat balance of each column of water.

The atlas is too coarse to tell a bank from the deep water beside it. Here each column warms and cools through
its surface, and is stirred from above by the wind and from below by the tide. That gives the detail. The heat
that currents bring is unknown, so the mean of each 2 degree box is drawn to the observed one.
"""

import numpy as np
import xarray as xr
from scipy import ndimage

from grids.derive.climate import monthly_map
from grids.derive.seabed import centres
from grids.derive.shallow_water import GRAVITY, Array
from grids.derive.storage import EAST, LAT, LON, NORTH, SOUTH, WEST, source, store
from ibm.ocean.base import EARTH_RADIUS
from ibm.ocean.north_sea.bundled import MID_MONTHS, bathymetry
from ibm.ocean.north_sea.daily_mix import DAY

GRID = {"lat": centres(SOUTH, NORTH, 6), "lon": centres(WEST, EAST, 3)}  # cells of about 20 km
LAYER, LAYERS = 5.0, 40  # m, and their greatest number
SHELF_EDGE = 200.0, 400.0  # m: between these depths of seabed, the balance gives way to the atlas
YEARS = 4  # the last is kept

WATER, AIR = 1025.0, 1.22  # kg/m3
WATER_HEAT, AIR_HEAT, LATENT_HEAT = 3990.0, 1005.0, 2.48e6  # J/kg/K, J/kg/K and J/kg
EXCHANGE = 1.3e-3  # bulk coefficient of heat and of vapour
EXPANSION, CONTRACTION = 1.7e-4, 7.6e-4  # of sea water at 10 degC, per degC and per unit of salinity
TIDE = 0.4  # m/s, the amplitude of the current everywhere
TIDE_POWER = 0.004 * 0.0025 * WATER * 4 / (3 * np.pi) * TIDE**3  # W/m2: efficiency x drag x mean cube
WIND_POWER = 0.023 * 6.4e-5 * AIR * 6 / np.pi  # W/m2 per cube of the mean of speeds with Rayleigh's spread
DIFFUSIVITY = 100.0  # m2/s, sideways
BOX_DAYS, SALT_DAYS = 3.0, 30.0  # in which a box's temperature and a column's salinity return to the observed


def stir(water: Array, wet: Array, energy: Array | float) -> tuple[Array, Array]:
    """Mix columns from their first layer on, until `energy` (J/m2) is spent on lifting dense water.

    `water` is (quantity, layer, column), and its first quantity is a density (kg/m3) that is stable when it
    rises along the layers. Overturning is free. Also returns each layer's share in the mixed one.
    """
    count = np.arange(1, water.shape[1] + 1)[:, None]
    mean = np.cumsum(water, axis=1) / count
    cost = GRAVITY * LAYER**2 / 2 * count[:-1] * np.maximum(water[0, 1:] - mean[0, :-1], 0) + 1e-9
    taken = np.clip((energy - np.cumsum(cost, axis=0)) / cost + 1, 0, 1)
    share = np.vstack([np.ones_like(taken[:1]), taken]) * wet
    mixed = (share * water).sum(axis=1, keepdims=True) / share.sum(axis=0)
    return water + share * (mixed - water), share


def surface_flux(sea: Array, radiation: Array, air: Array, humidity: Array, wind: Array) -> Array:
    """W/m2 into a sea of this temperature, under net radiation and air of a temperature, g/kg and m/s."""
    saturated = 0.98 * 3.80 * np.exp(17.67 * sea / (sea + 243.5))  # g/kg
    lost = AIR_HEAT * (sea - air) + LATENT_HEAT * (saturated - humidity) / 1000
    return radiation - AIR * EXCHANGE * wind * lost


def _seabed() -> Array:
    """The mean depth of each cell's sea. It is NaN on land."""
    depth = xr.DataArray(bathymetry()[2], dims=("lat", "lon"))
    return depth.coarsen(lat=2, lon=4).mean().values.astype(float)  # type: ignore[attr-defined]


def _on_day(months: Array, day: int) -> Array:
    weights = [np.interp(day, MID_MONTHS, row, period=365) for row in np.eye(12)]
    return np.tensordot(weights, months, 1)


class _Boxes:
    """The 2 degree boxes of the observed surface temperature."""

    def __init__(self, sea: Array) -> None:
        observed = monthly_map(source("coads_climatology.cdf").SST)
        self.observed = observed.values.reshape(12, -1)
        rows, columns = (
            (GRID[axis][index] - observed[axis].values[0]) / 2
            for axis, index in zip(GRID, np.nonzero(sea), strict=True)
        )
        self.shape, self.place = observed.shape[1:], np.array([rows, columns])
        self.box = np.ravel_multi_index(tuple(self.place.round().astype(int)), self.shape)
        self.cells = np.bincount(self.box, minlength=self.observed.shape[1])

    def _smooth(self, values: np.ndarray) -> Array:
        return ndimage.map_coordinates(values.reshape(self.shape).astype(float), self.place, order=1)

    def shortfall(self, surface: Array, day: int) -> Array:
        """Observed less modelled box means, spread smoothly over the cells. A box counts as its sea does."""
        total = _on_day(self.observed, day) * self.cells - np.bincount(self.box, surface, self.cells.size)
        return self._smooth(total) / self._smooth(self.cells)


def _sideways(sea: Array, wet: Array) -> list[tuple[np.ndarray, Array]]:
    """For each of four sides, every column's neighbour, and the share of each layer swapped in a day."""
    number = np.full((sea.shape[0] + 2, sea.shape[1] + 2), -1)
    rows, columns = np.nonzero(sea)
    number[rows + 1, columns + 1] = np.arange(rows.size)
    height = EARTH_RADIUS * np.radians(1 / 6)
    width = 2 * height * np.cos(np.radians(GRID["lat"][rows]))
    sides = []
    for north, east in (1, 0), (-1, 0), (0, 1), (0, -1):
        other = number[rows + 1 + north, columns + 1 + east]
        joined = wet * wet[:, other] * (other >= 0)
        sides.append((other, joined * DIFFUSIVITY * DAY / (height if north else width) ** 2))
    return sides


def balance(seabed: Array, start: Array, salinity: Array) -> Array:
    """Mid-month temperatures as (month, layer, column of sea), from a first guess and the usual salinity."""
    sea = np.isfinite(seabed)
    last = np.clip(np.round(seabed[sea] / LAYER), 2, LAYERS).astype(int) - 1
    layer = np.arange(LAYERS)[:, None]
    wet, upward = layer <= last, np.where(layer <= last, last - layer, layer)[None]
    coads = source("coads_climatology.cdf")
    maps = source("esku_heat_budget.cdf").FDR, coads.AIRT, coads.SPEH, coads.WSPD
    weather = np.stack([monthly_map(each).interp(GRID).values[:, sea] for each in maps], axis=1)
    boxes, sides = _Boxes(sea), _sideways(sea, wet)

    heat, salt, kept = start.copy(), salinity.copy(), np.zeros((12, *start.shape))
    for step in range(365 * YEARS):
        day = step % 365 + 1
        today = _on_day(weather, day)
        heat[0] += surface_flux(heat[0], *today) * DAY / (WATER * WATER_HEAT * LAYER)
        heat += sum(share * (heat[:, other] - heat) for other, share in sides)
        salt += (salinity - salt) / SALT_DAYS
        water = np.stack([WATER * (CONTRACTION * salt - EXPANSION * heat), heat])
        water, mixed = stir(water, wet, WIND_POWER * today[3] ** 3 * DAY)
        # Seen from the seabed, with signs changed, a stable column's density again rises along the layers.
        water, _ = stir(-np.take_along_axis(water, upward, 1), wet, TIDE_POWER * DAY)
        density, heat = -np.take_along_axis(water, upward, 1)
        salt = (density / WATER + EXPANSION * heat) / CONTRACTION
        heat += mixed * boxes.shortfall(heat[0], day) / BOX_DAYS
        kept[day == MID_MONTHS] = heat
    return np.take_along_axis(kept, np.minimum(layer, last)[None], 1)


def write_temperature(water: xr.Dataset) -> None:
    """Write temperature.nc, on the levels of the atlas in `water`. Land has the values of the nearest sea."""
    seabed = _seabed()
    sea = np.isfinite(seabed)
    middles = LAYER * (np.arange(LAYERS) + 0.5)
    atlas = water.interp(GRID)
    start, salinity = (
        each.interp(depth=middles).values[:, sea] for each in (atlas.temperature[0], atlas.salinity)
    )
    columns = xr.DataArray(balance(seabed, start, salinity), {"depth": middles}, ("month", "depth", "column"))
    local = columns.interp(depth=np.clip(atlas.depth.values, middles[0], middles[-1])).values
    deep = np.interp(seabed[sea], SHELF_EDGE, (0, 1))
    deep = np.where((atlas.depth.values[:, None] > SHELF_EDGE[0]) & (deep > 0), 1, deep)
    values = atlas.temperature.values.copy()
    values[..., sea] = local + deep * (values[..., sea] - local)
    rows, nearest = ndimage.distance_transform_edt(~sea, return_distances=False, return_indices=True)
    data = atlas.temperature.copy(data=values[..., rows, nearest]).to_dataset()
    data.lat.attrs, data.lon.attrs = LAT, LON
    data.attrs = {
        "title": "Mean temperature, by a heat balance on the shelf",
        "source": "NOAA COADS, World Ocean Atlas and ETOPO5; Esbensen and Kushnir 1981; Levitus 1982",
    }
    store(data, "temperature.nc", {"temperature": 0.05})
