"""The library of steady flows: one for each season's density, and one for each axis of wind stress."""

import gsw
import numpy as np
import xarray as xr
from scipy import ndimage

from grids.derive.climate import DEEPEST
from grids.derive.seabed import centres, open_sea
from grids.derive.shallow_water import GRAVITY, Array, Basin, Forcing
from grids.derive.storage import EAST, LAT, LON, NORTH, SOUTH, WEST, store
from ibm.ocean.north_sea.bundled import bathymetry
from ibm.ocean.north_sea.ekman import DENSITY

SEA_SHARE = 0.6  # of a wet cell; at one half, Kintyre and the Hebrides would leak
SHALLOWEST = 15.0  # m, in the equations
VISCOSITY = 500.0  # m2/s
LAYER = 10.0  # m, for integrating pressure
SEASONS = {15.0: (12, 1, 2), 105.0: (3, 4, 5), 196.0: (6, 7, 8), 288.0: (9, 10, 11)}  # middle day: months
# Cells added to the south and north, and to the west and east. They keep the false jets of a held sea
# level outside the sea that is stored.
MARGIN = (6, 36), (9, 1)


def drag(depth: Array) -> Array:
    """Linear bottom drag, m/s. It stands for the tidal currents, which weaken as the water deepens."""
    return np.clip(0.075 / depth, 0.5e-3, 1.5e-3)


def _seabed(fraction: Array) -> Array:
    """Mean depths of the 1/6 x 1/12 degree cells, NaN on land."""
    pairs = bathymetry()[2].astype(float).reshape(fraction.shape[0], -1, 2)
    sounded = np.isfinite(pairs).sum(axis=2)
    wet = open_sea((fraction.reshape(pairs.shape).mean(axis=2) > SEA_SHARE) & (sounded > 0))
    return np.where(wet, np.nansum(pairs, axis=2) / np.maximum(sounded, 1), np.nan)


def _smoothed(seabed: Array) -> Array:
    wet = np.isfinite(seabed)
    total = ndimage.gaussian_filter(np.nan_to_num(np.clip(seabed, SHALLOWEST, DEEPEST)), 1)
    return total / np.where(wet, ndimage.gaussian_filter(wet * 1.0, 1), np.nan)


def _density_forcing(water: xr.Dataset, basin: Basin, lon: Array, lat: Array) -> Forcing:
    """The depth-mean pressure force of a season's density, with no flow at DEEPEST on the boundary."""
    tops = np.arange(0, DEEPEST, LAYER)
    salinity = gsw.SR_from_SP(water.salinity.values)
    density = water.temperature.copy(
        data=gsw.sigma0(salinity, gsw.CT_from_pt(salinity, water.temperature.values))
    )
    density = density.interp(depth=tops + LAYER / 2)
    density = density.interp(lon=np.clip(lon, WEST, EAST), method="cubic")
    anomaly = density.interp(lat=np.clip(lat, SOUTH, NORTH), method="cubic").values / DENSITY
    anomaly -= anomaly.mean(axis=(1, 2), keepdims=True)
    head = (np.cumsum(anomaly, axis=0) - anomaly / 2) * LAYER  # pressure, in metres of water

    def force(depth: Array, axis: int, spacing: Array | float) -> Array:
        thickness = np.clip(depth - tops[:, None, None], 0, LAYER)
        rise = head - np.roll(head, 1, axis)
        return -GRAVITY * (thickness * rise).sum(axis=0) / np.maximum(depth, 1) / spacing

    on_u, on_v = basin.face_depth
    return Forcing(force=(force(on_u, 2, basin.dx), force(on_v, 1, basin.dy)), sea_level=-head[-1])


def write_currents(fraction: Array, water: xr.Dataset) -> None:
    """Write currents.nc. Its last row and column lie outside the sea, and only lend their faces."""
    (south, north), (west, east) = MARGIN
    lon = centres(WEST - west / 6, EAST + east / 6, 6)
    lat = centres(SOUTH - south / 12, NORTH + north / 12, 12)
    seabed = np.pad(_seabed(fraction), MARGIN, mode="edge")
    seabed[:, -1] = np.nan  # the Baltic is closed
    basin = Basin(lon, lat, _smoothed(seabed), drag, VISCOSITY)
    background = [
        basin.solve(_density_forcing(water.sel(month=list(months)).mean("month"), basin, lon, lat))
        for months in SEASONS.values()
    ]
    wind = [basin.solve(Forcing(stress=stress)) for stress in ((1.0, 0.0), (0.0, 1.0))]

    data = xr.Dataset(
        {"seabed": (("lat", "lon"), seabed, {"long_name": "mean depth of the cell", "units": "m"})},
        {
            "lon": ("lon", lon, LON),
            "lat": ("lat", lat, LAT),
            "season": ("season", list(SEASONS), {"long_name": "middle day of the season", "units": "1"}),
        },
        {"title": "Steady depth-mean flows of the bundled North Sea", "source": "grids/derive of fish-ibm"},
    )
    steps = {"seabed": 1.0}
    for axis, (name, face) in enumerate((("u", "west"), ("v", "south"))):
        for suffix, leading, values, meaning, units, step in (
            ("background", ("season",), np.array(background)[:, axis], "flow in a calm", "m s-1", 1e-4),
            (
                "wind",
                ("stress_axis",),
                np.array(wind)[:, axis],
                "flow per eastward, then northward, stress",
                "m s-1 Pa-1",
                5e-4,
            ),
            ("depth", (), basin.face_depth[axis], "depth in the equations", "m", 0.02),
        ):
            about = {"long_name": f"{meaning}, on the {face} face", "units": units}
            data[f"{name}_{suffix}"] = (*leading, "lat", "lon"), values, about
            steps[f"{name}_{suffix}"] = step
    store(data.isel(lat=slice(south, 1 - north), lon=slice(west, None)), "currents.nc", steps)
