"""Temperature, salinity and winds, cut from NOAA's climatologies."""

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import ndimage

from grids.derive.storage import EAST, LAT, LON, NORTH, SOUTH, WEST, source, store
from ibm.ocean.north_sea.ekman import STRESS_PER_SPEED_SQUARED

DEEPEST = 600.0  # m
WIND_BOX = {"lon": slice(-7.6, 7.6), "lat": slice(54, 61)}  # the Scottish shelf and the open North Sea


def _region(variable: xr.DataArray, margin: float = 2) -> xr.DataArray:
    """A global variable over the bundled sea and a margin."""
    variable = variable.rename({variable.dims[-1]: "lon", variable.dims[-2]: "lat"})
    variable = variable.assign_coords(lon=(variable.lon + 180) % 360 - 180).sortby("lon")
    return variable.sel(lon=slice(WEST - margin, EAST + margin), lat=slice(SOUTH - margin, NORTH + margin))


def _spread(layer: NDArray[np.float64]) -> NDArray[np.float64]:
    """Fill land and seabed, ring by ring, with the mean of the known neighbours."""
    layer = layer.copy()
    while (unknown := np.isnan(layer)).any():
        total = ndimage.convolve(np.nan_to_num(layer), np.ones((3, 3)), mode="constant")
        count = ndimage.convolve(~unknown * 1.0, np.ones((3, 3)), mode="constant")
        ring = unknown & (count > 0)
        layer[ring] = total[ring] / count[ring]
    return layer


def monthly_map(variable: xr.DataArray) -> xr.DataArray:
    """A global (month, lat, lon) variable over the bundled sea and a wide margin, with its land filled."""
    variable = _region(variable, margin=5)
    return variable.copy(data=np.array([_spread(month) for month in variable.values.astype(float)]))


def _filled(variable: xr.DataArray, depth: NDArray[np.float64] | None = None) -> xr.DataArray:
    variable = _region(variable).rename({variable.dims[-3]: "depth"}).sel(depth=slice(0, DEEPEST))
    values = np.vectorize(_spread, signature="(j,i)->(j,i)")(variable.values.astype(float))
    variable = variable.copy(data=values)
    return variable if depth is None else variable.interp(depth=depth)


def write_water() -> xr.Dataset:
    """Write water.nc: monthly temperature and annual salinity, both on the salinity's 1 degree grid."""
    monthly = _filled(source("ocean_atlas_subset.nc").TEMP)
    salinity = _filled(source("levitus_climatology.cdf").SALT, monthly.depth.values)
    salinity = salinity.sel(lon=slice(WEST - 0.6, EAST + 0.6), lat=slice(SOUTH - 0.6, NORTH + 0.6))
    monthly = monthly.interp(lon=salinity.lon, lat=salinity.lat)
    space = ("depth", "lat", "lon")
    data = xr.Dataset(
        {
            "temperature": (
                ("month", *space),
                monthly.values,
                {"standard_name": "sea_water_temperature", "units": "degC"},
            ),
            "salinity": (
                space,
                salinity.values,
                {"standard_name": "sea_water_practical_salinity", "units": "1"},
            ),
        },
        {
            "month": ("month", np.arange(1, 13, dtype="i4"), {"long_name": "month of the year"}),
            "depth": ("depth", monthly.depth.values, {"units": "m", "positive": "down"}),
            "lat": ("lat", salinity.lat.values, LAT),
            "lon": ("lon", salinity.lon.values, LON),
        },
        {"title": "Mean temperature and salinity", "source": "NOAA World Ocean Atlas; Levitus 1982"},
    )
    store(data, "water.nc", {"temperature": 0.001, "salinity": 0.002})
    return data


def write_winds() -> None:
    """Write winds.nc: the monthly stress of 1982-1992, averaged over WIND_BOX.

    A monthly mean vector alone understates the stress, so it is multiplied by the month's usual
    scalar speed.
    """
    navy = source("monthly_navy_winds.cdf")
    speed = _region(source("coads_climatology.cdf").WSPD).sel(WIND_BOX).mean(["lon", "lat"]).values
    data = xr.Dataset(
        coords={
            "year": ("year", np.arange(1982, 1993, dtype="i4"), {"long_name": "year"}),
            "month": ("month", np.arange(1, 13, dtype="i4"), {"long_name": "month of the year"}),
        },
        attrs={"title": "Monthly wind stress", "source": "US Navy FNOC winds; NOAA COADS wind speed"},
    )
    for name, wind in (("eastward", navy.UWND), ("northward", navy.VWND)):
        mean = _region(wind).sel(WIND_BOX).mean(["lon", "lat"]).values.reshape(-1, 12)
        about = {"standard_name": f"surface_downward_{name}_stress", "units": "Pa"}
        data[f"{name}_stress"] = ("year", "month"), STRESS_PER_SPEED_SQUARED * speed * mean, about
    store(data, "winds.nc", {"eastward_stress": 1e-4, "northward_stress": 1e-4})
