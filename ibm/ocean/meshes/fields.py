"""A mesh's variables as fields: at its nodes, on its own levels, and linear in time."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ibm.errors import InputError
from ibm.ocean.base import Window
from ibm.ocean.geometry import Floats
from ibm.ocean.levels import ONE_LEVEL, OwnLevels, Tabled, Terrain
from ibm.ocean.meshes.nodes import FaceMeans, Values, fill_columns, nearest_known
from ibm.ocean.meshes.topology import Triangles
from ibm.ocean.meshes.variables import MeshSource
from ibm.ocean.readers.times import Timeline

Read = Callable[[int, slice, slice], Values]
"""A record as (level, node), on a span of levels counted from the surface and a span of nodes."""

ROW, TOP = slice(0, 1), slice(0, 1)


@dataclass(frozen=True, eq=False)
class NodeField:
    """A Layered Field on a MeshGrid. `water` gives the depth from the surface to the seabed."""

    read: Read
    timeline: Timeline | None  # None if it is steady
    levels: OwnLevels = ONE_LEVEL
    water: Callable[[float, Window], Values] | None = None

    def knots(self, start: float, end: float) -> Floats:
        return self.timeline.knots(start, end) if self.timeline else np.empty(0)

    def layers(self, time: float, levels: slice, window: Window) -> Values:
        before, after, weight = self.timeline.around(time) if self.timeline else (0, 0, 0.0)
        values = self.read(before, levels, window[1])
        if before != after:
            values = (self.read(after, levels, window[1]) - values) * np.float32(weight) + values
        return values[:, np.newaxis]

    def stored(self, time: float, levels: slice, window: Window) -> None:
        return None

    def at(self, time: float, depths: Floats, window: Window) -> Values:
        every = slice(0, self.levels.count)
        values = self.layers(time, every, window)
        if len(values) == 1:
            return np.repeat(values, len(depths), axis=0)
        own = self._depths(time, every, window)
        planes = []
        for depth in depths:
            upper = np.clip((own <= depth).sum(axis=0, keepdims=True) - 1, 0, len(own) - 2)
            top, bottom, above, below = (
                np.take_along_axis(each, upper + k, axis=0)[0] for each in (own, values) for k in (0, 1)
            )
            planes.append(
                above + np.clip((depth - top) / np.maximum(bottom - top, 1e-6), 0, 1) * (below - above)
            )
        return np.array(planes, np.float32)

    def _depths(self, time: float, every: slice, window: Window) -> Values:
        assert self.water is not None
        if isinstance(self.levels, Terrain):
            return np.array(self.levels.uniform, np.float32)[:, None, None] * self.water(time, window)
        assert isinstance(self.levels, Tabled)
        table = self.levels.depths.layers(time, every, window)
        return table * self.water(time, window) if self.levels.shares else table


class NodeReader:
    """Reads a variable at the nodes, from the surface down. A node's value never depends on the spans.

    A level without a value takes that of the nearest level with one. A node without any takes `blank`,
    or if that is None, the values of the nearest node that has some.
    """

    def __init__(
        self,
        source: MeshSource,
        triangles: Triangles,
        means: FaceMeans | None,
        upward: bool,
        blank: float | None,
    ) -> None:
        self.source, self._triangles, self._means = source, triangles, means
        self._upward, self._blank = upward, blank
        self._has_gaps = False

    def own(self, record: int, levels: slice, places: slice) -> Values:
        """At the variable's own nodes or faces, with NaN where it has no value."""
        count = self.source.level_count
        levels = slice(count - levels.stop, count - levels.start) if self._upward else levels
        raw, packing = self.source.stored(record, levels, (ROW, places))
        plain = raw.dtype == np.float32 and (packing.scale, packing.offset, packing.fills) == (1, 0, ())
        if not (plain and raw.min() >= packing.low and raw.max() <= packing.high):
            raw = packing.unpack(raw, np.float32)
        return raw[::-1, 0] if self._upward else raw[:, 0]

    def _with_gaps(self, record: int, levels: slice, nodes: slice) -> Values:
        if self._means is None:
            return np.require(self.own(record, levels, nodes), requirements=["C", "W"])
        faces = self._means.around(nodes)
        return self._means(self.own(record, levels, faces), faces, nodes)

    def __call__(self, record: int, levels: slice, nodes: slice) -> Values:
        if not self._has_gaps:
            values = self._with_gaps(record, levels, nodes)
            if not np.isnan(values.min()):
                return values
            self._has_gaps = True
        every = slice(0, self.source.level_count)
        values = self._with_gaps(record, every, nodes)
        fill_columns(values)
        if (lacking := np.isnan(values[0])).any() and (self._blank is None or lacking.all()):
            if lacking.size < self._triangles.lon.size:
                return self(record, levels, slice(0, self._triangles.lon.size))[:, nodes].copy()
            if lacking.all():
                raise InputError(
                    f"{self.source.where(record)} holds no values, so the file is damaged or was not written "
                    "to its end. Replace it, or leave it out and set ocean.max_gap to interpolate across."
                )
            values[:, lacking] = values[:, nearest_known(self._triangles, ~lacking)]
        elif lacking.any():
            values[:, lacking] = self._blank
        return values[levels]


class Flow:
    """The currents east and north, turned from the model's x and y if need be, and slipping along coasts."""

    def __init__(
        self, u: Read, v: Read, x_axis: Values | None, coast: tuple[np.ndarray, Values] | None = None
    ) -> None:
        self._reads, self._x_axis, self._coast = (u, v), x_axis, coast
        self._unclaimed: dict[tuple[int, ...], Values] = {}

    def component(self, axis: int) -> Read:
        """Each needs the other, so one is kept until it is asked for."""

        def read(record: int, levels: slice, nodes: slice) -> Values:
            key = record, levels.start, levels.stop, nodes.start, nodes.stop
            if (axis, *key) in self._unclaimed:
                return self._unclaimed.pop((axis, *key))
            both = self._both(record, levels, nodes)
            self._unclaimed = dict(list(self._unclaimed.items())[-2:]) | {(1 - axis, *key): both[1 - axis]}
            return both[axis]

        return read

    def _both(self, record: int, levels: slice, nodes: slice) -> tuple[Values, Values]:
        u, v = (read(record, levels, nodes) for read in self._reads)
        if self._x_axis is not None:
            cosine, sine = self._x_axis[:, nodes]
            for x, y in zip(u, v, strict=True):
                x[:], y[:] = x * cosine - y * sine, x * sine + y * cosine
        if self._coast is not None:
            inside = slice(*np.searchsorted(self._coast[0], [nodes.start, nodes.stop]))
            at, (east, north) = self._coast[0][inside] - nodes.start, self._coast[1][:, inside]
            ashore = u[:, at] * east + v[:, at] * north
            u[:, at] -= ashore * east
            v[:, at] -= ashore * north
        return u, v
