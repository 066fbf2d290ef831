"""Write the open sea's currents:  python open_sea.py field.nc

32 daily records over 15W-15E and 50-65N, on 121 x 121 nodes and five depths, with no land. The flow comes
from a stream function that vanishes at the edge, so it neither diverges nor leaves.
"""

from __future__ import annotations

import sys
from typing import Any

import netCDF4
import numpy as np

RADIUS = 6371000.0  # m
DAYS, STEP, DIFFUSIVITY, DEPTH, LENGTH = 30, 3600.0, 100.0, 30.0, 4.0  # of the drift: s, m2/s, m, mm
# Half-waves along x and y, amplitude (m2/s), period (days), phase
MODES = [(2, 2, 3.0e4, 60, 0.0), (5, 4, 2.4e4, 23, 1.0), (8, 9, 1.2e4, 13, 2.0), (13, 11, 0.6e4, 9, 4.0)]
AXES = {
    "time": (np.arange(32.0), "time", "days since 2000-03-01 00:00:00", "T"),
    "depth": (np.array([5.0, 15, 30, 60, 150]), "depth", "m", "Z"),
    "lat": (np.linspace(50, 65, 121), "latitude", "degrees_north", "Y"),
    "lon": (np.linspace(-15, 15, 121), "longitude", "degrees_east", "X"),
}
FIELDS = {
    "u": ("eastward_sea_water_velocity", "m s-1"),
    "v": ("northward_sea_water_velocity", "m s-1"),
    "temp": ("sea_water_temperature", "degree_Celsius"),
}


def starts(count: int) -> tuple[Any, Any]:
    """Longitudes and latitudes, even over 12W-12E and 52-63N."""
    draws = np.random.default_rng(1).random((count, 2))
    return -12 + 24 * draws[:, 0], 52 + 11 * draws[:, 1]


def flow(day: Any, depth: Any, lat: Any, lon: Any) -> tuple[Any, Any, Any]:
    x, y = np.pi * (lon + 15) / 30, np.pi * (lat - 50) / 15
    width, height = RADIUS * np.cos(np.radians(lat)) * np.radians(30), RADIUS * np.radians(15)
    u = v = 0.0
    for m, n, amplitude, period, phase in MODES:
        stream = np.pi * amplitude * np.cos(2 * np.pi * day / period + phase) * np.exp(-(depth - 30) / 200)
        u = u - stream * np.sin(m * x) * np.cos(n * y) * n / height
        v = v + stream * np.cos(m * x) * np.sin(n * y) * m / width
    return u, v, 10 - 4 * y / np.pi + np.sin(4 * x) * np.sin(3 * y) + 0.04 * day - 0.01 * depth


def write(path: str) -> None:
    with netCDF4.Dataset(path, "w") as file:
        file.Conventions = "CF-1.8"
        for name, (values, standard, units, axis) in AXES.items():
            file.createDimension(name, values.size)
            variable = file.createVariable(name, "f8", name)
            variable.setncatts({"standard_name": standard, "units": units, "axis": axis})
            variable[:] = values
        file["time"].calendar, file["depth"].positive = "standard", "down"
        fields = flow(*np.ix_(*(axis[0] for axis in AXES.values())))
        for (name, (standard, units)), values in zip(FIELDS.items(), fields, strict=True):
            variable = file.createVariable(name, "f4", tuple(AXES))
            variable.setncatts({"standard_name": standard, "units": units})
            variable[:] = values


if __name__ == "__main__":
    write(sys.argv[1])
