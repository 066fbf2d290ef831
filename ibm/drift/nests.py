"""Grids within grids: which one holds each place, and the passage of particles from one to another.

The kernel knows one grid at a time. It stops a particle, as CROSSING, after a step that ends within a finer
grid or at its own grid's edge. The particle is moved here, and takes its next step on the other grid.
"""

from __future__ import annotations

import threading
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray

from ibm.drift import cells
from ibm.drift.mesh import Mesh, Positions
from ibm.drift.outlines import cut_at_date_line, outline_of
from ibm.drift.sphere import Floats, distance, travelled, unit_vector
from ibm.drift.triangles import TriangleMesh
from ibm.ocean.base import Grid, Window
from ibm.ocean.domains import domain_of
from ibm.ocean.geometry import wrap
from ibm.ocean.meshes.topology import MeshGrid

if TYPE_CHECKING:
    from ibm.drift.plan import DriftPlan

GRID_BIT = 24  # a position's row holds the number of its grid from this bit up
PROBES = 8  # along the part of a move that lies beyond a grid's edge
CLEARANCE = 0.05  # m: enough to be past an edge, whatever the rounding
BEARINGS = np.linspace(0, 2 * np.pi, 16, endpoint=False)
REACHES = 1.5 * 0.7 ** np.arange(16)[::-1]  # of the coarsest cells: how far to look for sea, nearest first


def mesh_of(grid: Grid) -> Mesh:
    """The kernel's view of any ocean's grid."""
    own = TriangleMesh(grid) if isinstance(grid, MeshGrid) else Mesh(grid)
    return NestedMesh([*map(mesh_of, grid.nests), own]) if grid.nests else own


class NestedMesh(Mesh):
    """Several grids, finest first. A place belongs to the first that covers it, whether as sea or as land."""

    def __init__(self, parts: Sequence[Mesh]) -> None:
        outer = parts[-1]
        self.parts, self.grid, self.lon, self.lat = parts, outer.grid, outer.lon, outer.lat
        self.domains = np.array([domain_of(part.grid) for part in parts[:-1]], object)
        self._cut = [cut_at_date_line(shape) for shape in self.domains]
        self._lock = threading.Lock()  # only one thread may use a prepared shape
        shapely.prepare(self._cut)

    def locate(self, lon: ArrayLike, lat: ArrayLike) -> Positions:
        lon, lat = np.ravel(lon).astype(float), np.ravel(lat).astype(float)
        at = Positions(*np.full((2, lon.size), -1, np.int32), *np.zeros((2, lon.size), np.float32))
        for number, part in enumerate(self.parts):
            left = np.flatnonzero(at.row < 0)
            if number < len(self._cut):
                with self._lock:
                    left = left[shapely.intersects_xy(self._cut[number], wrap(lon[left]), lat[left])]
            found = part.locate(lon[left], lat[left])
            row = np.where(found.row < 0, -1, found.row + (number << GRID_BIT))
            for ours, theirs in zip(at, found._replace(row=row), strict=True):
                ours[left] = theirs
        return at

    def _by_part(self, at: Positions) -> list[tuple[Mesh, NDArray[np.bool_], Positions]]:
        masks = [at.row >> GRID_BIT == number for number in range(len(self.parts))]
        return [
            (part, own, Positions(at.column[own], at.row[own] % (1 << GRID_BIT), at.x[own], at.y[own]))
            for part, own in zip(self.parts, masks, strict=True)
        ]

    def is_wet(self, at: Positions) -> NDArray[np.bool_]:
        wet = np.zeros(at.row.shape, bool)
        for part, own, local in self._by_part(at):
            wet[own] = part.is_wet(local)
        return wet

    def place(self, at: Any) -> tuple[Floats, Floats, NDArray[np.float32]]:
        at = at if isinstance(at, Positions) else Positions(*(at[name] for name in Positions._fields))
        places, seabed = np.full((2, *at.row.shape), np.nan), np.full(at.row.shape, np.nan, np.float32)
        for part, own, local in self._by_part(at):
            places[0, own], places[1, own], seabed[own] = part.place(local)
        return places[0], places[1], seabed

    def _probe(self, lon: Floats, lat: Floats) -> tuple[Positions, NDArray[np.bool_]]:
        """The positions of places of any shape, and which are at sea."""
        at = Positions._make(part.reshape(lon.shape) for part in self.locate(lon, lat))
        return at, self.is_wet(at)

    def cross(self, records: NDArray[Any], unspent: NDArray[np.float32]) -> NDArray[np.bool_]:
        """Move particles by the metres that they have yet to go, onto the grid that holds them then.

        They stop short of any land on the way. Returns which of them have left every grid.
        """
        lon, lat, _ = self.place(records)
        east, north = unspent.T.astype(float)
        metres, rows = np.hypot(east, north), np.arange(lon.size)
        left = metres > 0  # the others have come within a finer grid
        at, wet = self._probe(lon, lat)
        gone, landed = np.zeros(lon.size, bool), ~left & ~wet
        _put(records, rows[~left & wet], at, ~left & wet)
        if left.any():
            along = metres[left, None] * np.linspace(0, 1, PROBES + 1)
            along = np.maximum(along, CLEARANCE)
            at, wet = self._probe(
                *travelled(lon[left, None], lat[left, None], np.arctan2(east, north)[left, None], along)
            )
            reached, each = np.logical_and.accumulate(wet, axis=1).sum(axis=1), np.arange(len(wet))
            gone[left] = at.row[each, np.minimum(reached, PROBES)] < 0
            _put(records, rows[left][reached > 0], at, (each[reached > 0], reached[reached > 0] - 1))
            landed[left] = (reached == 0) & ~gone[left]
        if landed.any():
            self._to_nearest_sea(records, rows[landed], lon[landed], lat[landed], left[landed])
        return gone

    def _to_nearest_sea(
        self,
        records: NDArray[Any],
        rows: NDArray[np.intp],
        lon: Floats,
        lat: Floats,
        leaving: NDArray[np.bool_],
    ) -> None:
        """For coasts that disagree. Those `leaving` look on other grids. With no sea near, they stay."""
        metres = np.repeat(REACHES, BEARINGS.size) * max(part.cell_size for part in self.parts)
        at, wet = self._probe(*travelled(lon[:, None], lat[:, None], np.tile(BEARINGS, REACHES.size), metres))
        wet &= ~leaving[:, None] | (at.row >> GRID_BIT != records["row"][rows, None] >> GRID_BIT)
        found = np.flatnonzero(wet.any(axis=1))
        _put(records, rows[found], at, (found, wet[found].argmax(axis=1)))


def _put(records: NDArray[Any], rows: NDArray[np.intp], at: Positions, index: Any) -> None:
    for name, values in zip(Positions._fields, at, strict=True):
        records[name][rows] = values[index]


def _apart_table(domains: NDArray[Any], mesh: Mesh, window: Window) -> NDArray[np.float32]:
    """From each node to the nearest of the circles around some shapes, in m."""
    nodes = cells.node_vectors(mesh, window)
    apart = np.full(nodes.shape[:-1], np.inf)
    for shape in domains:
        centre = unit_vector(*shapely.get_coordinates(shape.envelope.centroid)[0])
        radius = distance(unit_vector(*shapely.get_coordinates(shape).T), centre).max()
        apart = np.minimum(distance(nodes, centre) - 1.01 * radius, apart)
    return cells.four_fields(apart)


def join(plans: Sequence[DriftPlan], mesh: NestedMesh) -> None:
    """Tell the plan of each grid, finest first, where the grids before it lie."""
    for number, plan in enumerate(plans):
        plan.forcing.makers["compass"] = cells.compass_table
        if number:
            plan.forcing.makers["apart"] = partial(_apart_table, mesh.domains[:number])
            plan.arrays["finer"] = outline_of(mesh.domains[:number])
