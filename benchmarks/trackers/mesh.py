"""Write the mesh workload: python mesh.py fvcom.nc [HOURS]

FVCOM output as a shelf model writes it: 500,000 irregular triangles whose sides grow from 150 m at the
coast to 900 m offshore, 20 sigma layers, and hourly records of an M2 tide over eddies, 100 MB each.
"""

from __future__ import annotations

import sys
from pathlib import Path

import netCDF4
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
SIDE, LAYERS = 501, 20  # nodes along each side
WIDTH, LENGTH = 210e3, 200e3  # m
M2 = 2 * np.pi / 44712.0
FIRST_DAY = 51604  # 2000-03-01, as a modified Julian day


def degrees(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    return -8 + x / 60_500, 56 + y / 111_195


def starts(count: int) -> tuple[Floats, Floats]:
    """Even over all but the rim of the sea, so that every record is needed nearly whole."""
    across, up = np.random.default_rng(1).uniform(0.13, 0.87, (2, count))
    return degrees(WIDTH * across, LENGTH * up)


def mesh() -> tuple[Floats, Floats, NDArray[np.intp]]:
    """Nodes in m, and clockwise triangles, numbered along fronts as mesh generators leave them."""
    random = np.random.default_rng(0)
    row, column = np.mgrid[:SIDE, :SIDE].astype(float)
    for index in (row, column):
        index[1:-1, 1:-1] += random.uniform(-0.22, 0.22, (SIDE - 2, SIDE - 2))
    x, y = WIDTH * np.expm1(np.log(6) * column / (SIDE - 1)) / 5, LENGTH * row / (SIDE - 1)
    a = np.arange(SIDE**2).reshape(SIDE, SIDE)[:-1, :-1].ravel()
    b, c, d = a + SIDE, a + SIDE + 1, a + 1
    pairs = np.where(random.random(a.size) < 0.5, [a, b, c, a, c, d], [a, b, d, b, c, d])
    return x.ravel(), y.ravel(), pairs.T.reshape(-1, 3)


def write(path: Path, hours: int = 48) -> None:
    x, y, corners = mesh()
    xc, yc = x[corners].mean(axis=1), y[corners].mean(axis=1)
    h = 20 + 300 * x / WIDTH * (0.8 + 0.2 * np.sin(y / 18e3) * np.cos(x / 25e3))
    siglev = -np.linspace(0, 1, LAYERS + 1)[:, None]
    siglay = (siglev[1:] + siglev[:-1]) / 2
    shear = np.exp(siglay * h[corners].mean(axis=1) / 150).astype("f4")
    warmth = (6 + 4 * np.exp(siglay * h / 40)).astype("f4")
    with netCDF4.Dataset(path, "w") as file:
        file.set_fill_off()
        file.setncatts({"source": "FVCOM_4.3", "CoordinateSystem": "GeoReferenced"})
        sizes = {"node": x.size, "nele": xc.size, "siglay": LAYERS, "siglev": LAYERS + 1, "three": 3}
        for name, size in (sizes | {"time": 0}).items():
            file.createDimension(name, size)
        for name, values in zip(("lon", "lat", "h"), (*degrees(x, y), h), strict=True):
            file.createVariable(name, "f4", ("node",))[:] = values
        for name, values in zip(("lonc", "latc"), degrees(xc, yc), strict=True):
            file.createVariable(name, "f4", ("nele",))[:] = values
        for name, values in (("siglay", siglay), ("siglev", siglev)):
            file.createVariable(name, "f4", (name, "node"))[:] = values + 0 * h
        file.createVariable("nv", "i4", ("three", "nele"))[:] = corners.T + 1
        file.createVariable("time", "f8", ("time",)).units = "days since 1858-11-17 00:00:00"
        file.createVariable("zeta", "f4", ("time", "node")).units = "meters"
        for name, place, units in (("u", "nele", "m s-1"), ("v", "nele", "m s-1"), ("temp", "node", "degC")):
            chunk = 1, LAYERS, sizes[place]
            file.createVariable(name, "f4", ("time", "siglay", place), chunksizes=chunk).units = units
        for hour in range(hours + 1):
            t = 3600.0 * hour
            east, north = xc / 16e3 + t / 4e5, yc / 16e3
            offshore = np.tanh(xc / 5e3)
            u = offshore * (0.25 * np.cos(M2 * t) - 0.15 * np.sin(east) * np.cos(north))
            v = 0.15 * np.cos(east) * np.sin(north) + 0.15 * np.sin(M2 * t) + 0.05
            file["time"][hour] = FIRST_DAY + hour / 24
            file["u"][hour], file["v"][hour] = u.astype("f4") * shear, v.astype("f4") * shear
            file["temp"][hour] = warmth + np.sin(x / 48e3 + t / 1e6).astype("f4")
            file["zeta"][hour] = 0.3 * np.sin(M2 * t + x / 320e3)


if __name__ == "__main__":
    write(Path(sys.argv[1]), *map(int, sys.argv[2:]))
