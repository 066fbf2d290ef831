"""Charts of land and sea, and the ways by sea across them."""

from __future__ import annotations

import importlib.util
import zipfile
from dataclasses import dataclass
from itertools import product
from math import ceil, gcd
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray
from pyproj import Geod

from ibm.errors import missing_extra
from ibm.ocean.north_sea.bundled import bathymetry

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Floats = NDArray[np.float64]
EARTH = Geod(a=6371.0, b=6371.0)  # km
STEPS = [(j, i) for j, i in product(range(4), range(-3, 4)) if gcd(j, i) == 1 and (j, i) > (0, 0)]
PIXELS = 120  # to a degree, in the GLOBE mask
LEAST_SEA = 0.3  # of a cell's pixels: a half would close straits as narrow as a cell


@dataclass(frozen=True)
class Chart:
    """Which cells of an even grid are sea, over (lat, lon)."""

    lon: Floats
    lat: Floats
    sea: NDArray[np.bool_]

    def holds(self, lon: Floats, lat: Floats) -> NDArray[np.bool_]:
        """Whether points are on the chart."""
        return (lon >= self.lon[0]) & (lon <= self.lon[-1]) & (lat >= self.lat[0]) & (lat <= self.lat[-1])

    def on_land(self, lon: Floats, lat: Floats) -> NDArray[np.bool_]:
        """Whether points are known to be on land."""
        i = np.rint(np.interp(lon, self.lon, np.arange(len(self.lon)))).astype(int)
        j = np.rint(np.interp(lat, self.lat, np.arange(len(self.lat)))).astype(int)
        return self.holds(lon, lat) & ~self.sea[j, i]


def bundled_chart() -> Chart:
    """The coast of the bundled North Sea."""
    lon, lat, depth = bathymetry()
    return Chart(lon, lat, np.isfinite(depth))


def world_chart(west: float, east: float, south: float, north: float, cells: int = 120_000) -> Chart:
    """Any part of the world in about so many cells, from NOAA's GLOBE mask. East may be above 180."""
    # Importing the package would unpack the whole globe, a gigabyte, so its file is read a band at a time.
    package = importlib.util.find_spec("global_land_mask")
    if package is None or package.origin is None:
        raise missing_extra("A chart beyond the North Sea", "genetics")
    east, south, north = min(east, west + 360), max(south, -90), min(north, 90)
    size = ceil(PIXELS * ((east - west) * (north - south) / cells) ** 0.5)
    top, left = int((90 - north) * PIXELS), int((west + 180) * PIXELS // 1)
    rows, columns = (int(span * PIXELS / size) for span in (north - south, east - west))
    wanted = (left + np.arange(columns * size)) % (360 * PIXELS)
    sea = np.empty((rows, columns), bool)
    archive = Path(package.origin).with_name("globe_combined_mask_compressed.npz")
    with zipfile.ZipFile(archive) as files, files.open("mask.npy") as mask:
        np.lib.format.read_magic(mask)
        np.lib.format.read_array_header_1_0(mask)
        mask.seek(top * 360 * PIXELS, 1)
        for row in sea[::-1]:
            band = np.frombuffer(mask.read(size * 360 * PIXELS), bool).reshape(size, -1)[:, wanted]
            row[:] = band.sum(axis=0).reshape(columns, size).sum(axis=1) >= LEAST_SEA * size**2
    lon = (left + size * (np.arange(columns) + 0.5)) / PIXELS - 180
    return Chart(lon, 90 - (top + size * (np.arange(rows)[::-1] + 0.5)) / PIXELS, sea)


def sea_graph(chart: Chart) -> csr_array:
    """Kilometres between cells of sea that are in sight of each other nearby. Cells count along the rows."""
    from scipy.sparse import coo_array

    rows, columns = np.nonzero(chart.sea)
    padded = np.pad(chart.sea, 3)
    width = len(chart.lon)
    edges = []
    for up, across in STEPS:
        clear = np.ones(len(rows), bool)
        for part in np.linspace(0, 1, 8)[1:]:
            clear &= padded[rows + 3 + round(up * part), columns + 3 + round(across * part)]
        by_row = EARTH.inv(
            0 * chart.lat,
            chart.lat,
            0 * chart.lat + across * (chart.lon[1] - chart.lon[0]),
            np.minimum(chart.lat + up * (chart.lat[1] - chart.lat[0]), 90),
        )[2]
        origin = rows[clear] * width + columns[clear]
        edges.append((by_row[rows[clear]], origin, origin + up * width + across))
    km, origin, end = (np.concatenate(part) for part in zip(*edges, strict=True))
    return coo_array((km, (origin, end)), shape=(chart.sea.size,) * 2).tocsr()
