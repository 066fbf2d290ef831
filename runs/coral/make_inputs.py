"""Write an invented tropical sea, which is one steady gyre, and a ring of reefs in it."""

import json
from pathlib import Path

import numpy as np
import shapely
import xarray as xr

HERE = Path(__file__).parent
lon, lat = np.linspace(50, 54, 33), np.linspace(-10, -6, 33)
y, x = np.meshgrid(np.pi * (lat + 10) / 4, np.pi * (lon - 50) / 4, indexing="ij")
land = np.pad(np.zeros((31, 31), bool), 1, constant_values=True)
currents = {"uo": 0.25 * np.sin(x) * np.cos(y), "vo": -0.25 * np.cos(x) * np.sin(y)}
xr.Dataset(
    {
        name: (("time", "lat", "lon"), np.where(land, np.nan, values)[None].astype("f4"), {"units": "m s-1"})
        for name, values in currents.items()
    },
    {
        "time": [np.datetime64("2000-10-01", "s")],
        "lat": ("lat", lat, {"units": "degrees_north"}),
        "lon": ("lon", lon, {"units": "degrees_east"}),
    },
    {"title": "An invented sea for the coral example", "Conventions": "CF-1.11"},
).to_netcdf(HERE / "ocean.nc")

features = []
for n, cover in enumerate([0.6, 0.3, 0.8, 0.2, 0.5, 0.4, 0.7, 0.3]):
    turn, radius = n * np.pi / 4, 1.0 + 0.15 * (n % 3)
    reef = shapely.Point(52 + radius * np.cos(turn), -8 + radius * np.sin(turn)).buffer(0.14, quad_segs=3)
    shape = shapely.geometry.mapping(shapely.transform(reef, lambda points: points.round(3)))
    features.append(
        {"type": "Feature", "properties": {"name": f"Reef {n + 1}", "cover": cover}, "geometry": shape}
    )
(HERE / "reefs.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}) + "\n")
