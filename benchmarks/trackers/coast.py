"""Write the coastal currents:  python coast.py roms.nc [--deflate]

Two days of a ROMS history file as a national coastal model writes it: 500 x 400 cells of 800 m, 35 s-levels,
and hourly records packed in 16 bits (2.1 GB). An M2 tide runs over eddies, on a shelf that slopes from 20 to
420 m. There is no land.
"""

from __future__ import annotations

import sys
from typing import Any

import netCDF4
import numpy as np

RADIUS, CELL, CRITICAL = 6371000.0, 800.0, 20.0  # m
COLUMNS, ROWS, LEVELS, HOURS = 500, 400, 35, 48
LON, LAT = 3.0, 60.0  # of the middle
M2 = 2 * np.pi / 44712.0
RHO = "eta_rho xi_rho"


def lonlat(i: Any, j: Any) -> tuple[Any, Any]:
    """From cell indices. The projection is Mercator's, so that cells are square."""
    step = CELL / (RADIUS * np.cos(np.radians(LAT)))
    y = np.arcsinh(np.tan(np.radians(LAT))) + (j - ROWS / 2) * step
    return LON + np.degrees((i - COLUMNS / 2) * step), np.degrees(np.arctan(np.sinh(y)))


def starts(count: int) -> tuple[Any, Any]:
    """Cell indices, even over the middle of the grid."""
    draws = np.random.default_rng(1).random((count, 2))
    return 70 + 360 * draws[:, 0], 60 + 260 * draws[:, 1]


def stretching(s: Any) -> Any:
    return np.expm1(0.3 * (1 - np.cosh(6 * s)) / (np.cosh(6) - 1)) / -np.expm1(-0.3)


def put(file: Any, name: str, dimensions: str, values: Any, **attributes: str) -> None:
    for dimension, size in zip(dimensions.split(), np.shape(values), strict=True):
        if dimension not in file.dimensions:
            file.createDimension(dimension, size)
    file.createVariable(name, np.asarray(values).dtype, dimensions.split()).setncatts(attributes)
    file[name][...] = values


def write(path: str, deflate: bool) -> None:
    i, j = np.meshgrid(np.arange(COLUMNS, dtype=float), np.arange(ROWS, dtype=float))
    lon, lat = lonlat(i, j)
    s_w = np.linspace(-1, 0, LEVELS + 1)
    s_rho = (s_w[1:] + s_w[:-1]) / 2
    h, s = 20 + 400 * (i / COLUMNS) * (0.8 + 0.2 * np.sin(j / 23) * np.cos(i / 31)), s_rho[:, None, None]
    depth = (-h * (CRITICAL * s + h * stretching(s)) / (CRITICAL + h)).astype("f4")
    shear, warmth = np.exp(-depth / 150), 6 + 4 * np.exp(-depth / 40)
    per_metre = np.cos(np.radians(LAT)) / np.cos(np.radians(lat)) / CELL
    planes = {"h": h, "mask_rho": 1 + 0 * h, "angle": 0 * h, "lon_rho": lon, "lat_rho": lat}
    sizes = {"ocean_time": None, "eta_u": ROWS, "xi_u": COLUMNS - 1, "eta_v": ROWS - 1, "xi_v": COLUMNS}
    storage = {"zlib": deflate, "complevel": 1}
    with netCDF4.Dataset(path, "w") as file:
        for name, size in sizes.items():
            file.createDimension(name, size)
        for name, values in (planes | {"pm": per_metre, "pn": per_metre}).items():
            put(file, name, RHO, values)
        put(file, "hc", "", CRITICAL)
        put(file, "Vtransform", "", np.int32(2))
        for name, curve, values in (("s_rho", "Cs_r", s_rho), ("s_w", "Cs_w", s_w)):
            put(file, name, name, values)
            put(file, curve, name, stretching(values))
        times = 3600.0 * np.arange(HOURS + 1)
        put(file, "ocean_time", "ocean_time", times, units="seconds since 2000-03-01 00:00:00")
        for name, at, units, offset in (
            ("u", "u", "meter second-1", 0),
            ("v", "v", "meter second-1", 0),
            ("temp", "rho", "Celsius", 10),
        ):
            packed = file.createVariable(name, "i2", f"ocean_time s_rho eta_{at} xi_{at}".split(), **storage)
            packed.setncatts(
                {"units": units, "scale_factor": np.float32(1e-3), "add_offset": np.float32(offset)}
            )
        file.createVariable("zeta", "f4", ["ocean_time", *RHO.split()], **storage).units = "meter"
        for hour, time in enumerate(times):
            x, y = i / 20 + time / 4e5, j / 20
            u = (-0.15 * np.sin(x) * np.cos(y) + 0.25 * np.cos(M2 * time)).astype("f4") * shear
            v = (0.15 * np.cos(x) * np.sin(y) + 0.15 * np.sin(M2 * time) + 0.05).astype("f4") * shear
            file["u"][hour] = (u[:, :, 1:] + u[:, :, :-1]) / 2
            file["v"][hour] = (v[:, 1:] + v[:, :-1]) / 2
            file["temp"][hour] = warmth + np.sin(x / 3).astype("f4")
            file["zeta"][hour] = 0.3 * np.sin(M2 * time + i / 400)


if __name__ == "__main__":
    write(sys.argv[1], "--deflate" in sys.argv)
