"""A mesh's fields at the centres of another grid, or at the nodes of another mesh."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ibm.errors import InputError, warn
from ibm.ocean import geometry
from ibm.ocean.base import Field, Grid, Window
from ibm.ocean.geometry import Floats
from ibm.ocean.meshes.fields import ROW
from ibm.ocean.meshes.finder import Finder
from ibm.ocean.meshes.nodes import Values
from ibm.ocean.meshes.topology import Triangles
from ibm.ocean.regrid import WORTH_TELLING


class Weights:
    """The nodes around each of a grid's centres. One that is off the mesh takes the nearest node."""

    def __init__(self, triangles: Triangles, grid: Grid, label: str) -> None:
        from scipy.spatial import KDTree

        lon, lat = np.nan_to_num(grid.lon).ravel(), np.nan_to_num(grid.lat).ravel()
        found, x, y = Finder(triangles)(lon, lat)
        nodes, off = triangles.corners[found], (found < 0) & grid.wet.ravel()
        if off.sum() == grid.wet.sum():
            raise InputError(f"{label} does not overlap the currents. Give files that cover the same sea.")
        if off.any():
            used = np.unique(triangles.corners)
            tree = KDTree(geometry.vectors((triangles.lon[used], triangles.lat[used])), balanced_tree=False)
            nodes[off] = used[tree.query(geometry.vectors((lon[off], lat[off])))[1], None]
        if (share := off.sum() / grid.wet.sum()) > WORTH_TELLING:
            warn(f"{label} does not reach {share:.0%} of the currents' sea. There the nearest value is used.")
        self.nodes = nodes.T.reshape(3, *grid.wet.shape)
        self._offsets = np.array([x, y], np.float32).reshape(2, *grid.wet.shape)

    def of(self, values: Values, window: Window, first_node: int) -> Values:
        """From (level, node) to (level, row, column)."""
        first, second, third = (values[:, nodes[window] - first_node] for nodes in self.nodes)
        x, y = self._offsets[:, *window]
        return np.asarray(first + (x * (second - first) + y * (third - first)))


@dataclass(frozen=True)
class Transferred:
    field: Field
    weights: Weights

    def knots(self, start: float, end: float) -> Floats:
        return self.field.knots(start, end)

    def at(self, time: float, depths: Floats, window: Window) -> Values:
        nodes = self.weights.nodes[:, *window]
        span = slice(int(nodes.min()), int(nodes.max()) + 1)
        return self.weights.of(self.field.at(time, depths, (ROW, span))[:, 0], window, span.start)
