"""A mesh of triangles as the kernel sees it: positions on it, and the fields around the particles."""

from __future__ import annotations

from functools import cached_property, reduce
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ibm import _drift
from ibm.drift.clock import Leg
from ibm.drift.forcing import FINITE, PLAUSIBLE, Forcing, Nodes
from ibm.drift.mesh import Mesh, Positions
from ibm.drift.records import Points
from ibm.errors import InputError
from ibm.limits import require_within
from ibm.ocean.base import Layered
from ibm.ocean.meshes.boundary import coast_normals
from ibm.ocean.meshes.finder import Finder
from ibm.ocean.meshes.topology import MeshGrid, Triangles

ROW = slice(0, 1)
SMALL = 20_000  # triangles: fewer are not worth reading in part
TRIANGLE = np.dtype(  # as in ext/drift/drift.h
    [("per_m", "f4", 4), ("across", "i4", 3), ("trust", "f4"), ("node", "i4", 3), ("span", "f4")]
)
TRUST = 1 / 256, 1 / 8  # of a triangle: the least and the most that its flow is used beyond its edges


def _triangle_table(triangles: Triangles) -> NDArray[Any]:
    (east, north), areas = triangles.sides, triangles.areas
    table = np.empty(areas.size, TRIANGLE)
    table["node"], table["across"] = triangles.corners, triangles.across
    for slot, (sign, side) in enumerate(
        ((1, north[:, 1]), (-1, east[:, 1]), (-1, north[:, 0]), (1, east[:, 0]))
    ):
        table["per_m"][:, slot] = sign * 0.5 * side / areas
    sides = [(east[:, k], north[:, k]) for k in (0, 1)] + [
        (east[:, 1] - east[:, 0], north[:, 1] - north[:, 0])
    ]
    table["span"] = np.sqrt(reduce(np.maximum, (x * x + y * y for x, y in sides)))
    beside = (np.where(across < 0, areas, areas[across >> 2]) for across in triangles.across.T)
    table["trust"] = np.clip(TRUST[1] * reduce(np.minimum, beside) / areas, *TRUST)
    return table


class TriangleMesh(Mesh):
    """A position's column is its triangle, and its row is 0. On land the column is -1."""

    grid: MeshGrid

    def __init__(self, grid: MeshGrid) -> None:
        self.grid, self.lon, self.lat = grid, grid.lon, grid.lat
        self.shape, self.whole, self.axes = grid.lon.shape, grid.whole, None
        table = _triangle_table(grid.triangles)
        self.cell_size = float(np.median(table["span"][:: 1 + table.size // 1000]))
        self.nodes = _drift.Nodes(grid.lon, grid.lat, grid.seabed, False, False, False, table)

    @cached_property
    def _finder(self) -> Finder:
        return Finder(self.grid.triangles)

    def _inside(self, lon: ArrayLike, lat: ArrayLike) -> Positions:
        triangle, x, y = self._finder(np.ravel(lon).astype(float), np.ravel(lat).astype(float))
        x, y = np.maximum(x, 0), np.maximum(y, 0)
        scale = 1 / np.maximum(x + y + 1e-7, 1)
        return Positions(
            triangle, np.minimum(triangle, 0), (x * scale).astype("f4"), (y * scale).astype("f4")
        )

    def locate(self, lon: ArrayLike, lat: ArrayLike) -> Positions:
        at = self._inside(lon, lat)
        off = np.flatnonzero((at.row < 0) & np.isfinite(np.ravel(lon) + np.ravel(lat)))
        if off.size:
            at.row[off[self._finder.is_land(np.ravel(lon)[off], np.ravel(lat)[off])]] = 0
        return at

    def is_wet(self, at: Positions) -> NDArray[np.bool_]:
        return self.grid.floods[at.column] & (at.column >= 0)

    def at_sea(self, lon: ArrayLike, lat: ArrayLike) -> NDArray[np.bool_]:
        return self.is_wet(self._inside(lon, lat)).reshape(np.shape(lon))


class TriangleForcing(Forcing):
    """The window is a span of triangles, for which the span of their nodes is read.

    Mesh generators number neighbours alike, so particles in one part of the sea need one part of a record.
    """

    mesh: TriangleMesh
    _nodes = slice(0, 0)

    @property
    def is_large(self) -> bool:
        return self.window[1].stop - self.window[1].start > SMALL

    def arrays(self, leg: Leg) -> dict[str, Any]:
        arrays: dict[str, Any] = super().arrays(leg) | {"nodes": self._nodes}
        if dry := arrays["fields"][self.slot("dry")]:
            dry["points"] = self.window[1].stop - self.window[1].start
        return arrays

    def cover(self, rows: tuple[int, int], columns: tuple[int, int], *, outgrown: bool = False) -> None:
        old, (first, last), grid = self.window[1], columns, self.mesh.grid
        if not outgrown and old.start <= first and last < old.stop:
            return
        first, last = (min(first, old.start), max(last, old.stop)) if old.stop else (first, last)
        margin = max(SMALL, (last - first) // 4)
        span = slice(max(first - margin, 0), min(last + margin, grid.floods.size))
        corners = grid.triangles.corners[span]
        self.window, self._nodes = (ROW, span), slice(int(corners.min()), int(corners.max()) + 1)
        self.records.forget()
        self.records.expect(*self._reach, self.mesh.seabed_range((ROW, self._nodes)))
        if not old.stop:
            self._tables = {
                name: make(self.mesh, self.mesh.whole)
                for name, make in self.makers.items()
                if name != "cells"
            }
            self._tables |= {"tides": self._tides()} if self._ocean.tides else {}

    def _load(self, name: str, field: Layered, time: float, levels: slice, spare: Points | None) -> Points:
        span = self.window[1] if name == "dry" else self._nodes
        count = (levels.stop - levels.start) * (span.stop - span.start)
        require_within(count, 2**31 - 1, "mesh points in use", "ocean.currents", "Cut the mesh to the area.")
        points = np.ascontiguousarray(field.layers(time, levels, (ROW, span)), np.float32)
        low, high, unit = PLAUSIBLE.get(name, FINITE)
        if not (points.min() >= low and points.max() <= high):
            bad = ~((points >= low) & (points <= high)) & self.mesh.grid.wet[:, span]
            for level, _, node in np.argwhere(bad)[:1]:
                lon, lat = (each[0, span.start + node] for each in (self.mesh.lon, self.mesh.lat))
                raise InputError(
                    f"The ocean's {name} is {points[level, 0, node]:g} {unit} at {self._ocean.date(time)}, "
                    f"at longitude {lon:.3f} and latitude {lat:.3f}. It must lie from {low:g} to {high:g}: "
                    "check the file's units and fill value with `ibm inspect`."
                )
        return points

    def _tides(self) -> Nodes:
        """They slip along the coast, as the model's own currents do."""
        waves = np.array([[(t.u_cos[0], t.u_sin[0]), (t.v_cos[0], t.v_sin[0])] for t in self._ocean.tides])
        coast, normal = coast_normals(self.mesh.grid.triangles)
        ashore = (waves[..., coast] * normal[:, None]).sum(axis=1, keepdims=True)
        waves[..., coast] -= ashore * normal[:, None]
        return np.ascontiguousarray(np.moveaxis(waves.reshape(len(waves), 4, -1), 1, -1), np.float32)
