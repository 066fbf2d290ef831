"""Write prey.nc: an invented spring bloom of zooplankton, which comes later in the north and west."""

from pathlib import Path

import numpy as np
import xarray as xr

lon, lat, depth = np.arange(-16.0, 15), np.arange(47.0, 67), np.array([0.0, 30, 100])
time = np.arange("1990-02-15", "1990-08-20", 15, dtype="datetime64[D]")
day, z, y, x = np.meshgrid(46.0 + 15 * np.arange(time.size), depth, lat, lon, indexing="ij")
peak = 110 + 3 * (y - 55) - 1.5 * x
prey = (1 + 30 * np.exp(-0.5 * ((day - peak) / 28) ** 2)) * np.exp(-z / 80)
xr.Dataset(
    {"zooplankton": (("time", "depth", "lat", "lon"), prey, {"units": "mg m-3"})},
    {
        "time": time.astype("datetime64[s]"),
        "depth": ("depth", depth, {"units": "m", "positive": "down"}),
        "lat": ("lat", lat, {"units": "degrees_north"}),
        "lon": ("lon", lon, {"units": "degrees_east"}),
    },
    {"title": "Invented prey for the cod-feeding example", "Conventions": "CF-1.11"},
).to_netcdf(
    Path(__file__).with_name("prey.nc"),
    encoding={"zooplankton": {"dtype": "i2", "scale_factor": 0.05, "_FillValue": -32767, "zlib": True}},
)
