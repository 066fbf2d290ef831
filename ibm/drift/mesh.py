"""The grid as the kernel sees it: cells between nodes, and positions within them.

Nodes are the points at which an A-grid's currents stand, or a C-grid's corners. Longitude and latitude
are needed only here, at release and output, so every kind of grid shares the kernel's loop.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ibm import _drift, _nodes
from ibm.drift.halo import Halo
from ibm.drift.sphere import Floats, distance, dot, unit_vector
from ibm.errors import InputError
from ibm.ocean.base import Grid, Stored, Window

BELOW_ONE = np.nextafter(np.float32(1), np.float32(0))
BOTTOMLESS = 1e6  # m: stands for a seabed that is not known
SHALLOWEST = 0.1  # m: a drying flat still holds its particles


class Positions(NamedTuple):
    """Cells, which are -1 off the grid, and offsets within them from 0 to 1."""

    column: NDArray[np.int32]
    row: NDArray[np.int32]
    x: NDArray[np.float32]
    y: NDArray[np.float32]


class Mesh:
    """A grid's nodes. A periodic grid's first column of them is repeated at the end."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        lon = grid.lon if grid.corner_lon is None else grid.corner_lon
        lat = grid.lat if grid.corner_lat is None else grid.corner_lat
        if min(lon.shape) < 2:
            raise InputError("ocean.currents: the grid needs at least two rows and two columns.")
        columns = np.arange(lon.shape[1] + grid.periodic) % lon.shape[1]
        lons, lats = np.unwrap(lon[0, columns].astype(float), period=360), lat[:, 0].astype(float)
        rising = (np.diff(lons) > 0).all() and (np.diff(lats) > 0).all()
        regular = rising and (lon == lon[:1]).all() and (lat == lat[:, :1]).all()
        self.axes = (lons, lats) if regular else None
        self.shape = lats.size, lons.size
        if regular:
            self.lon, self.lat = np.broadcast_to(lons, self.shape), np.broadcast_to(lats[:, None], self.shape)
        else:
            self.lon, self.lat = (np.ascontiguousarray(each[:, columns], float) for each in (lon, lat))
        self.whole: Window = slice(0, self.shape[0]), slice(0, self.shape[1])
        self.nodes = _drift.Nodes(
            self.lon, self.lat, self._seabed(), grid.staggered, grid.periodic, not regular
        )

    def _seabed(self) -> NDArray[np.float32] | None:
        """At the ocean's centres, as the kernel's Mesh has it."""
        if self.grid.seabed is None:
            return None
        halo = Halo.around(self.grid, self.whole)
        points = np.empty((1, *halo.wet.shape), np.float32)
        depth = np.fmax(np.fmin(self.grid.seabed[halo.read], BOTTOMLESS), SHALLOWEST)
        halo.unpack(points, Stored(depth[None]), halo.wet_levels("seabed"))
        halo.fill_shore(points)
        land = np.nan if self.grid.staggered else SHALLOWEST
        return np.where(points > 0, points, np.float32(land))[0, 1:-1, 1:-1].copy()

    @cached_property
    def cell_size(self) -> float:
        """A typical cell's diagonal, in m."""
        row, column = (size // 2 for size in self.shape)
        cell = slice(row - 1, row + 1), slice(column - 1, column + 1)
        corners = unit_vector(self.lon[cell].copy(), self.lat[cell].copy())
        return float(distance(corners[0, 0], corners[1, 1]))

    def seabed_range(self, window: Window) -> tuple[float, float]:
        """The least and greatest depths of the sea in a window of the ocean's cells."""
        if self.grid.seabed is None or not (wet := self.grid.wet[window]).any():
            return BOTTOMLESS, BOTTOMLESS
        depths = np.clip(self.grid.seabed[window][wet], SHALLOWEST, BOTTOMLESS)
        return float(depths.min()), float(depths.max())

    def place(self, at: Any) -> tuple[Floats, Floats, NDArray[np.float32]]:
        """Longitude, latitude and the seabed's depth of Positions, or of records with the same fields."""
        parts: Any = at if isinstance(at, Positions) else [at[name] for name in Positions._fields]
        lon, lat, seabed = self.nodes.place(*(part.reshape(-1) for part in parts))
        shape = parts[0].shape
        return lon.reshape(shape), lat.reshape(shape), seabed.reshape(shape)

    def locate(self, lon: ArrayLike, lat: ArrayLike) -> Positions:
        lon, lat = np.ravel(lon).astype(float, copy=False), np.ravel(lat).astype(float, copy=False)
        if self.axes is None:
            x, y = _nodes.search(self.lon, self.lat, lon, lat)
            at = self._split(x, y)
            # Cells on land may be placed anywhere, even over the sea.
            if (doubtful := np.flatnonzero(~self.is_wet(at))).size:
                x[doubtful], y[doubtful] = self._search(lon[doubtful], lat[doubtful])
                at = self._split(x, y)
            return at
        lons, lats = self.axes
        lon = lon - 360 * np.floor((lon - lons[0]) / 360)
        x = np.interp(lon, lons, np.arange(lons.size), left=np.nan, right=np.nan)
        return self._split(x, np.interp(lat, lats, np.arange(lats.size), left=np.nan, right=np.nan))

    def is_wet(self, at: Positions) -> NDArray[np.bool_]:
        row, column = at.row, at.column
        if not self.grid.staggered:
            row, column = row + (at.y >= 0.5), (column + (at.x >= 0.5)) % self.grid.wet.shape[1]
        return self.grid.wet[row, column] & (at.row >= 0)

    def at_sea(self, lon: ArrayLike, lat: ArrayLike) -> NDArray[np.bool_]:
        """On the grid, and in a wet cell."""
        return self.is_wet(self.locate(lon, lat)).reshape(np.shape(lon))

    def _split(self, x: Floats, y: Floats) -> Positions:
        """From coordinates counted in cells, which are NaN off the grid."""
        inside = np.isfinite(x + y)
        cells, offsets = [], []
        for along, size in ((x, self.shape[1]), (y, self.shape[0])):
            along = np.where(inside, along, -1)
            cell = np.minimum(along.astype(np.int32), size - 2)
            cells.append(cell)
            offsets.append(np.minimum((along - cell).astype(np.float32), BELOW_ONE))
        return Positions(cells[0], cells[1], offsets[0], offsets[1])

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(
            unit_vector(self.lon, self.lat).reshape(-1, 3), balanced_tree=False, compact_nodes=False
        )

    def _search(self, lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
        """Invert `place` by Newton's method, from the nearest node. That is slow, and works on any grid."""
        x, y = np.full((2, lon.size), np.nan)
        left = np.flatnonzero(np.isfinite(lon + lat))
        target = unit_vector(lon[left], lat[left])
        row, column = (a.astype(float) for a in np.divmod(self._tree.query(target)[1], self.shape[1]))
        last_row, last_column = self.shape[0] - 1, self.shape[1] - 1
        for _ in range(12):
            at = self._split(column, row)
            here = unit_vector(*self.place(at)[:2])
            dx, dy = (np.where(part < 0.5, 0.25, -0.25).astype(np.float32) for part in (at.x, at.y))
            a = (unit_vector(*self.place(at._replace(x=at.x + dx))[:2]) - here) / dx[:, None]
            b = (unit_vector(*self.place(at._replace(y=at.y + dy))[:2]) - here) / dy[:, None]
            miss, aa, ab, bb = target - here, dot(a, a), dot(a, b), dot(b, b)
            scale = 1 / np.maximum(aa * bb - ab * ab, 1e-60)
            step_x = (bb * dot(miss, a) - ab * dot(miss, b)) * scale
            step_y = (aa * dot(miss, b) - ab * dot(miss, a)) * scale
            found = dot(miss, miss) < 1e-10 * (aa + bb)
            column, row = column + np.clip(step_x, -2, 2), np.clip(row + np.clip(step_y, -2, 2), 0, last_row)
            column = column % last_column if self.grid.periodic else np.clip(column, 0, last_column)
            x[left[found]], y[left[found]] = column[found], row[found]
            left, target, column, row = left[~found], target[~found], column[~found], row[~found]
            if not left.size:
                break
        return x, y
