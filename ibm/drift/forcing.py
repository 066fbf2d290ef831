"""The ocean's fields at the kernel's points, for the window that this rank's particles are in."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ibm.drift.clock import Leg
from ibm.drift.halo import Halo
from ibm.drift.mesh import Mesh
from ibm.drift.rates import COLDEST, WARMEST
from ibm.drift.records import Points, Profile, Records
from ibm.errors import InputError
from ibm.limits import require_within
from ibm.ocean.base import Layered, Ocean, Stored, Window

Nodes = NDArray[np.float32]

MARGIN = 16  # cells
CACHED_POINTS = 200_000
PLAUSIBLE: dict[str, tuple[float, float, str]] = {
    "u": (-20, 20, "m/s"),
    "v": (-20, 20, "m/s"),
    "w": (-5, 5, "m/s"),
    "temperature": (COLDEST, WARMEST, "degC"),
    "salinity": (-1, 60, ""),
    "vertical_diffusivity": (-1e-3, 1e4, "m2/s"),
    "horizontal_diffusivity": (0, 1e6, "m2/s"),
}
FINITE = (-1e30, 1e30, "")


class Forcing:
    """The fields from `start` to `end`, for particles that are expected between the depths of `reach`."""

    def __init__(
        self,
        ocean: Ocean,
        mesh: Mesh,
        fields: Mapping[str, Layered | Profile],
        tables: Mapping[str, Callable[[Mesh, Window], Nodes]],
        start: float,
        end: float,
        reach: tuple[float, float],
    ) -> None:
        self._ocean, self.mesh, self.makers, self._reach = ocean, mesh, dict(tables), reach
        self.records = Records(fields, start, end, self._load)
        self.window: Window = slice(0, 0), slice(0, 0)
        self._tables: dict[str, Nodes] = {}  # those that do not change with time
        self._wet_levels: dict[tuple[str, int], NDArray[np.int16]] = {}
        self._with_holes: set[str] = set()  # fields whose stored numbers would not do as they are

    def slot(self, name: str) -> int:
        """A field's place among the kernel's."""
        return self.records.names.index(name)

    @property
    def is_large(self) -> bool:
        """Whether the window's fields are too many for a processor's nearer caches."""
        return self._halo.wet.size * self.records.level_count > CACHED_POINTS

    def arrays(self, leg: Leg) -> dict[str, Any]:
        return self._tables | self.records.arrays(leg)

    def cover(self, rows: tuple[int, int], columns: tuple[int, int], *, outgrown: bool = False) -> None:
        """Make the window hold these first and last cells. If `outgrown`, widen it in any case."""
        spans = list(zip(self.window, (rows, columns), self.mesh.shape, strict=True))
        if not outgrown and all(
            old.start <= first and last + 1 < old.stop for old, (first, last), _ in spans
        ):
            return
        parts = []
        for old, (first, last), size in spans:
            margin = max(MARGIN, (old.stop - old.start) // 4)
            start, stop = max(first - margin, 0), min(last + 2 + margin, size)
            parts.append(
                slice(min(start, old.start), max(stop, old.stop)) if old.stop else slice(start, stop)
            )
        if self.mesh.grid.periodic and (parts[1].start == 0 or parts[1].stop == self.mesh.shape[1]):
            parts[1] = self.mesh.whole[1]
        if tuple(parts) == self.window:  # a particle went further than the margin in one leg
            self.cover((parts[0].start, parts[0].stop), (parts[1].start, parts[1].stop))
            return
        self._move_to((parts[0], parts[1]))

    def _move_to(self, window: Window) -> None:
        self.window, self._halo = window, Halo.around(self.mesh.grid, window)
        self._require_indexable(4)
        self.records.forget()
        self._wet_levels.clear()
        self.records.expect(*self._reach, self.mesh.seabed_range(self._halo.read))
        self._tables = {name: make(self.mesh, window) for name, make in self.makers.items()}
        if self._ocean.tides:
            self._tables["tides"] = self._tides()

    def _require_indexable(self, levels: int) -> None:
        points = self._halo.wet.size * levels
        require_within(points, 2**31 - 1, "grid points in use", "ocean.currents", "Set drift.max_depth.")

    def _load(self, name: str, field: Layered, time: float, levels: slice, spare: Points | None) -> Points:
        halo, count = self._halo, levels.stop - levels.start
        self._require_indexable(count)
        points = np.empty((count, *halo.wet.shape), np.float32) if spare is None else spare
        block = None if name in self._with_holes else field.stored(time, levels, halo.read)
        if block is None or not self._unpack(points, block, name, levels.start):
            if block is not None:
                self._with_holes.add(name)
            self._fill(points, field.layers(time, levels, halo.read), name, time)
        halo.fill_shore(points)
        return points

    def _unpack(self, points: Points, block: Stored, name: str, first_level: int = 0) -> bool:
        key = name, block.wet_levels is None
        if key not in self._wet_levels:
            sea = None if block.wet_levels is None else block.wet_levels[self._halo.read]
            self._wet_levels[key] = self._halo.wet_levels(name, sea)
        return self._halo.unpack(
            points, block, self._wet_levels[key], first_level, PLAUSIBLE.get(name, FINITE)[:2]
        )

    def _tides(self) -> Nodes:
        halo, tides = self._halo, self._ocean.tides
        points = np.empty((4 * len(tides), *halo.wet.shape), np.float32)
        for index, tide in enumerate(tides):
            for slot, values in enumerate((tide.u_cos, tide.u_sin, tide.v_cos, tide.v_sin)):
                out = points[4 * index + slot, None]
                self._fill(out, values[halo.read][None], "uv"[slot // 2], f"in the {tide.name} tide")
        halo.fill_shore(points)
        return np.ascontiguousarray(
            np.moveaxis(points.reshape(-1, 4, *halo.wet.shape)[..., 1:-1, 1:-1], 1, -1)
        )

    def _fill(self, points: Points, values: Nodes, name: str, when: float | str) -> None:
        if self._unpack(points, Stored(values), name):
            return
        halo, (low, high, unit) = self._halo, PLAUSIBLE.get(name, FINITE)
        if halo.staggered and name in ("u", "v"):  # the grid's own edge may have no flow
            edge, index = (points[:, :, 1], halo.columns) if name == "u" else (points[:, 1], halo.rows)
            edge[np.isnan(edge) & (index[0] < 0)] = 0
        bad = ~((points >= low) & (points <= high)) & (self._wet_levels[name, True] > 0)
        if not bad.any():
            return
        when = when if isinstance(when, str) else f"at {self._ocean.date(when)}"
        level, row, column = np.argwhere(bad)[0]
        cell = halo.rows[row], halo.columns[column]
        lon, lat = (part[halo.read][cell] for part in (self.mesh.grid.lon, self.mesh.grid.lat))
        raise InputError(
            f"The ocean's {name} is {points[level, row, column]:g} {unit} {when}, at sea at longitude "
            f"{lon:.3f} and latitude {lat:.3f}. It must lie from {low:g} to {high:g}: check the file's "
            "units and fill value with `ibm inspect`."
        )
