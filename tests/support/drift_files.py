"""Small input files for whole connectivity runs."""

import json

import numpy as np
import shapely
import xarray as xr
from drift_worlds import DAY, DEGREE

EAST = 0.1 * DEGREE / DAY  # m/s: a tenth of a degree a day


def write_sea(path, u=0.0, days=range(40)):
    """From 2S to 2N and 2W to 4E, with an island at 1W 1N. `u` may vary by record."""
    lon, lat = np.arange(-20, 41) / 10, np.arange(-20, 21) / 10
    sea = np.where((abs(lon + 1) < 0.15) & (abs(lat[:, None] - 1) < 0.15), np.nan, 1)
    flow = np.broadcast_to(u, len(days))[:, None, None] * sea
    axes = {
        "time": (list(days), "days since 2000-03-01"),
        "lat": (lat, "degrees_north"),
        "lon": (lon, "degrees_east"),
    }
    xr.Dataset(
        {name: (list(axes), values, {"units": "m/s"}) for name, values in (("uo", flow), ("vo", 0 * flow))},
        {name: (name, values, {"units": units}) for name, (values, units) in axes.items()},
    ).to_netcdf(path)
    return str(path)


def write_areas(path, shapes, **columns):
    features = [
        {
            "type": "Feature",
            "properties": {"name": name} | {key: values[n] for key, values in columns.items()},
            "geometry": shapely.geometry.mapping(shape),
        }
        for n, (name, shape) in enumerate(shapes.items())
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return str(path)


def write_text(path, text):
    path.write_text(text)
    return str(path)
