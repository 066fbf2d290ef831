"""The nurseries as a drifting larva senses them: their outline, and the way to the nearest."""

from __future__ import annotations

import threading
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np
import shapely
from numpy.typing import NDArray

from ibm.drift.cells import four_fields, grid_axes, node_vectors
from ibm.drift.mesh import Mesh
from ibm.drift.outlines import Outline, cut_at_date_line, outline_of
from ibm.drift.sphere import Floats, distance, dot, unit_vector
from ibm.inputs.areas import Areas
from ibm.ocean.base import EARTH_RADIUS, Window

PREPARED_SHAPES = threading.Lock()  # GEOS indexes them on first use, so only one thread may use them
POINTS_A_CELL, MOST_POINTS = 16, 2_000_000  # along the outline, to find its nearest part


@dataclass(frozen=True)
class Competence:
    """When a larva over a nursery counts for it. The fields are keys of [nurseries]."""

    rule: Literal["at_length", "at_end", "first_met", "every_met"] = "at_length"
    from_length: float | None = None  # mm
    from_age: float | None = None  # days since hatching
    until_age: float | None = None
    min_depth: float | None = None  # m, of the seabed
    max_depth: float | None = None
    where: str | bool | None = None
    rate: str | float | None = None  # per day

    @property
    def seeks(self) -> bool:
        """Whether larvae can settle on their way, and not only where their drift ends."""
        return self.rule in ("first_met", "every_met")


@dataclass(frozen=True, eq=False)
class Habitat:
    """Where larvae can settle, and when."""

    areas: Areas
    competence: Competence = field(default_factory=Competence)

    def destination(self, lon: Floats, lat: Floats, seabed: NDArray[np.float32]) -> NDArray[np.int32]:
        """The nursery at each place, or -1."""
        low = np.float32(self.competence.min_depth or 0)
        high = np.float32(self.competence.max_depth or np.inf)
        with PREPARED_SHAPES:
            found = self.areas.locate(lon, lat)
        return np.where((seabed >= low) & (seabed <= high), found, np.int32(-1))

    @cached_property
    def _union(self) -> Any:
        """All the nurseries, cut at the date line."""
        return cut_at_date_line(shapely.union_all(self.areas.shapes))

    @cached_property
    def outline(self) -> Outline:
        return outline_of(self.areas.shapes)

    def bearing_table(self, mesh: Mesh, window: Window) -> NDArray[np.float32]:
        """From each node to the nearest nursery: metres along the grid's axes, and in all."""
        from scipy.spatial import KDTree

        degrees = np.degrees(mesh.cell_size / EARTH_RADIUS)
        spacing = max(degrees / POINTS_A_CELL, self._union.length / MOST_POINTS)
        shore = unit_vector(*shapely.get_coordinates(shapely.segmentize(self._union, spacing)).T)
        nodes = node_vectors(mesh, window)
        nearest = shore[KDTree(shore).query(nodes)[1]]
        outside = self.areas.locate(mesh.lon[window], mesh.lat[window]) < 0
        way = (nearest - nodes) * (EARTH_RADIUS * outside[..., None])
        return four_fields(
            *(dot(way, axis) for axis in grid_axes(mesh, window)), distance(nearest, nodes) * outside
        )
