"""The cells of the seabed, and the area of habitat in each."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ibm import _competition
from ibm.ocean.base import EARTH_RADIUS

Real = NDArray[np.float64]
Index = NDArray[np.int32]

SAMPLES_PER_SIDE = 48  # of a cell, where the edges of habitat polygons are to be followed


@dataclass(frozen=True)
class Lattice:
    """Cells of `width` by `height` degrees, with edges on whole multiples of those."""

    west: float
    south: float
    width: float
    height: float
    shape: tuple[int, int]  # rows, columns

    @classmethod
    def covering(cls, lon: Real, lat: Real, width: float, height: float) -> Lattice:
        """The fewest cells that hold all the positions, across the date line if that is shorter."""
        around = np.unique((lon + 180) % 360 - 180)
        gaps = np.diff(around, append=around[0] + 360)
        widest = int(gaps.argmax())
        start = around[(widest + 1) % around.size]
        span = 360 - gaps[widest]
        if gaps[widest] <= 2 * np.median(gaps) and span > 180:  # the sea goes round the Earth
            start, span = -180.0, 360.0
        column, row = math.floor(start / width), math.floor(lat.min() / height)
        columns = min(math.floor((start + span) / width) + 1 - column, math.ceil(360 / width))
        rows = math.floor(lat.max() / height) + 1 - row
        return cls(column * width, row * height, width, height, (rows, columns))

    @property
    def lon_edges(self) -> Real:
        return self.west + self.width * np.arange(self.shape[1] + 1.0)

    @property
    def lat_edges(self) -> Real:
        return np.clip(self.south + self.height * np.arange(self.shape[0] + 1.0), -90, 90)

    def centres(self, flat: NDArray[np.intp]) -> tuple[Real, Real]:
        row, column = np.divmod(flat, self.shape[1])
        return self.west + (column + 0.5) * self.width, self.south + (row + 0.5) * self.height

    def locate(self, lon: ArrayLike, lat: ArrayLike, labels: Index | None = None) -> Index:
        """The label (by default the flat index) of the cell under each position, or -1."""
        if labels is None:
            labels = np.arange(math.prod(self.shape), dtype=np.int32).reshape(self.shape)
        x, y = (np.ascontiguousarray(values, np.float64) for values in (lon, lat))
        found = _competition.locate(
            x.ravel(), y.ravel(), self.west, self.south, self.width, self.height, labels
        )
        return found.reshape(x.shape)


@dataclass(frozen=True)
class Bathymetry:
    """Depth that is level within each pixel. Edges rise; longitudes are in the lattice's range."""

    lon_edges: Real
    lat_edges: Real
    depth: Real  # (lat, lon), m below the surface; NaN or at most 0 on land


@dataclass(frozen=True)
class Habitat:
    """Polygons of habitat: `locate` gives the polygon at each position, or -1."""

    locate: Callable[[Real, Real], NDArray[np.integer]]
    suitability: Real  # of each polygon, 0 to 1


@dataclass(frozen=True)
class Seabed:
    """The lattice's cells that have habitat, numbered from the south-west. Areas are in km2."""

    lattice: Lattice
    water: Real  # (rows, columns): the area of sea in every cell of the lattice
    flat: NDArray[np.intp]  # (cell,): the place of each in the lattice
    area: Real  # (cell,): the area within the depth limits, weighted by suitability
    parts: Real  # (cell, polygon): the same by habitat polygon; no columns without polygons

    @cached_property
    def _labels(self) -> Index:
        labels = np.full(self.lattice.shape, -1, np.int32)
        labels.flat[self.flat] = np.arange(self.flat.size)
        return labels

    def locate(self, lon: ArrayLike, lat: ArrayLike) -> Index:
        """The cell under each position; -1 where the lattice has no habitat."""
        return self.lattice.locate(lon, lat, self._labels)


def _cut(cell_edges: Real, pixel_edges: Real, pieces: int) -> tuple[Real, NDArray[np.intp], NDArray[np.intp]]:
    """Cut an axis at both sets of edges: the cuts, and each piece's cell and pixel (-1 for none)."""
    inside = pixel_edges[(pixel_edges > cell_edges[0]) & (pixel_edges < cell_edges[-1])]
    even = cell_edges[:-1, None] + np.diff(cell_edges)[:, None] * np.arange(pieces) / pieces
    cuts = np.unique(np.concatenate([even.ravel(), cell_edges[-1:], inside]).round(9))
    middle = (cuts[:-1] + cuts[1:]) / 2
    pixel = np.searchsorted(pixel_edges, middle) - 1
    pixel[pixel == pixel_edges.size - 1] = -1
    return cuts, np.searchsorted(cell_edges, middle) - 1, pixel


def survey_seabed(
    lattice: Lattice,
    bathymetry: Bathymetry,
    min_depth: float,
    max_depth: float,
    habitat: Habitat | None = None,
) -> Seabed:
    """Measure each cell's area within the depth limits. Pixels that straddle cells are divided."""
    pieces = SAMPLES_PER_SIDE if habitat else 1
    lon_cuts, column, pixel_x = _cut(lattice.lon_edges, bathymetry.lon_edges, pieces)
    lat_cuts, row, pixel_y = _cut(lattice.lat_edges, bathymetry.lat_edges, pieces)
    lon, lat = (lon_cuts[:-1] + lon_cuts[1:]) / 2, (lat_cuts[:-1] + lat_cuts[1:]) / 2
    east_west = np.diff(np.radians(lon_cuts)) * EARTH_RADIUS / 1000
    north_south = np.diff(np.sin(np.radians(lat_cuts))) * EARTH_RADIUS / 1000
    columns, polygons = lattice.shape[1], habitat.suitability.size if habitat else 1
    water, flat, parts = np.zeros(lattice.shape), [], []
    for j in range(lattice.shape[0]):
        band = np.flatnonzero(row == j)
        area = north_south[band, None] * east_west
        charted = (pixel_y[band, None] >= 0) & (pixel_x >= 0)
        depth = np.where(charted, bathymetry.depth[np.ix_(pixel_y[band], pixel_x)], np.nan)
        water[j] = np.bincount(column, (area * ((depth > 0) | ~charted)).sum(axis=0), columns)
        y, x = np.nonzero((depth > 0) & (depth >= min_depth) & (depth <= max_depth))
        weighted, polygon = area[y, x], np.zeros(x.size, np.intp)
        if habitat:
            found = habitat.locate(lon[x], lat[band[y]])
            weighted = np.where(found >= 0, weighted * habitat.suitability[found], 0.0)
            polygon = np.maximum(found, 0).astype(np.intp)
        sums = np.bincount(column[x] * polygons + polygon, weighted, columns * polygons).reshape(columns, -1)
        kept = np.flatnonzero(sums.any(axis=1))
        flat.append(j * columns + kept)
        parts.append(sums[kept])
    by_polygon = np.concatenate(parts).astype(float)
    return Seabed(
        lattice,
        water,
        np.concatenate(flat),
        by_polygon.sum(axis=1),
        by_polygon if habitat else by_polygon[:, :0],
    )
