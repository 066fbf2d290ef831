"""Which records and levels of each field the kernel holds, whatever the geometry."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ibm._drift import SIZES
from ibm.drift.clock import Leg
from ibm.drift.sphere import Floats
from ibm.limits import require_within
from ibm.ocean.base import Field, Layered
from ibm.ocean.fields import Constant, Resampled
from ibm.ocean.levels import ONE_LEVEL, Flat, OwnLevels, Tabled, Terrain

Points = NDArray[np.float32]  # level first
Load = Callable[[str, Layered, float, slice, Points | None], Points]
"""Reads a named field at a time, on some of its levels. It may reuse the array that it is given."""

# As in ext/drift/drift.h
SLOTS = (
    *("u", "v", "temperature", "salinity", "w", "vertical_diffusivity", "horizontal_diffusivity"),
    *("seabed", "surface", "dry"),
)
FLAT, TERRAIN, TABLED = range(3)
FAR_BELOW = 4e6  # m


@dataclass(frozen=True)
class Profile:
    """Values that are linear between depths, and the same everywhere and always."""

    levels: Flat
    values: tuple[float, ...]


def on_levels(fields: Mapping[str, Field], depths: Floats) -> dict[str, Layered]:
    """Each field on its own levels if it has them, and otherwise at `depths`.

    For a drift at one depth, rigid levels are brought to that depth once, and not at every step.
    """

    def own(each: Field) -> OwnLevels | None:
        if not isinstance(each, Layered):
            return None
        levels = each.levels
        return (
            None
            if isinstance(levels, Flat) and levels.is_rigid and levels.count > depths.size == 1
            else levels
        )

    found = {name: own(each) for name, each in fields.items()}
    if found["u"] != found["v"]:
        found["u"] = found["v"] = None
    result: dict[str, Layered] = {}
    for name, each in fields.items():
        if isinstance(each, Layered) and found[name]:
            result[name] = each
        else:
            single = isinstance(each, Constant) and name not in ("u", "v")
            result[name] = Resampled(each, ONE_LEVEL if single else Flat(tuple(depths.tolist())))
    return result


def _table(levels: OwnLevels) -> Points | None:
    """The kernel's a and b for each level, between those of the surface and the seabed."""
    if isinstance(levels, Terrain):
        rows = [
            (0, 0),
            *zip(np.subtract(levels.uniform, levels.stretching), levels.stretching, strict=True),
            (0, 1),
        ]
    elif isinstance(levels, Flat):
        halves = np.divide(levels.tops, 2) if levels.tops else [FAR_BELOW] * levels.count
        rows = [(0, FAR_BELOW), *zip(levels.depths, halves, strict=True), (FAR_BELOW, FAR_BELOW)]
    else:
        return None
    return np.array(rows, np.float32)


@dataclass
class _Set:
    """Levels that some fields share, and those of them that are read."""

    levels: OwnLevels
    table: Points | None
    first: int
    stop: int = 0
    depths: _Series | None = None

    def include(self, first: int, stop: int) -> bool:
        count, old = self.levels.count, (self.first, self.stop)
        self.first = max(min(self.first, first, count - 1), 0)
        self.stop = min(max(self.stop, stop, self.first + 1), count)
        return old != (self.first, self.stop)


@dataclass
class _Series:
    """A field's records, between which it is linear in time. At most three are held."""

    name: str
    source: Layered
    times: Floats
    levels: _Set
    held: dict[float, Points] = field(default_factory=dict)

    def around(self, leg: Leg) -> list[float]:
        after = int(np.searchsorted(self.times, (leg.start + leg.end) / 2))
        return self.times[after - 1 : after + 1].tolist()

    def read(self, time: float, keep: list[float], load: Load) -> Points:
        if time not in self.held:
            dropped = [self.held.pop(when) for when in list(self.held) if when not in keep]
            points = load(
                self.name,
                self.source,
                time,
                slice(self.levels.first, self.levels.stop),
                next(iter(dropped), None),
            )
            if self.times.size == 2:  # the kernel reads a steady field once
                points = next((old for old in self.held.values() if np.array_equal(old, points)), points)
            self.held[time] = points
        return self.held[time]


class Records:
    """The fields of a drift from `start` to `end`. Names beyond SLOTS take the places after them."""

    def __init__(self, fields: Mapping[str, Layered | Profile], start: float, end: float, load: Load) -> None:
        self._load, self._span = load, (min(start, end), max(start, end))
        self.names = [*SLOTS, *(name for name in fields if name not in SLOTS)]
        self._sets: dict[OwnLevels, _Set] = {}
        self._series: dict[str, _Series] = {}
        self._profiles = {name: each for name, each in fields.items() if isinstance(each, Profile)}
        for name, each in fields.items():
            if each.levels not in self._sets:
                self._sets[each.levels] = added = _Set(each.levels, _table(each.levels), each.levels.count)
                if isinstance(each.levels, Tabled):
                    every = _Set(each.levels, None, 0, each.levels.count)
                    added.depths = self._follow("depth of the levels", each.levels.depths, every)
            if isinstance(each, Profile):
                self._sets[each.levels].include(0, each.levels.count)
            else:
                self._series[name] = self._follow(name, each, self._sets[each.levels])
        mend = "Use fewer, or bring some to the same levels."
        require_within(len(self.names), SIZES["fields"], "fields", "ocean", mend)
        require_within(len(self._sets), SIZES["level_sets"], "different sets of levels", "ocean", mend)

    def _follow(self, name: str, source: Layered, levels: _Set) -> _Series:
        return _Series(name, source, np.union1d(source.knots(*self._span), self._span), levels)

    def _all(self) -> list[_Series]:
        return [*self._series.values(), *(each.depths for each in self._sets.values() if each.depths)]

    @property
    def knots(self) -> Floats:
        """The times of every field's records."""
        return np.concatenate([each.times for each in self._all()])

    @property
    def level_count(self) -> int:
        """Of all fields together, if every level were read."""
        return sum(each.source.levels.count for each in self._all())

    def levels_of(self, name: str) -> OwnLevels:
        return self._series[name].source.levels

    def forget(self, levels: _Set | None = None) -> None:
        for each in self._all():
            if levels is None or each.levels is levels:
                each.held.clear()

    def expect(self, top: float, bottom: float, seabed: tuple[float, float]) -> None:
        """Read the levels that particles between two depths are likely to need."""
        for each in self._sets.values():
            if each.include(*each.levels.span(top, bottom, seabed)):
                self.forget(each)

    def widen(self, missed: int) -> None:
        """Read more levels, on the sides where the kernel missed them."""
        for number, each in enumerate(self._sets.values()):
            more = 1 + (each.stop - each.first) // 3
            above, below = (more * (missed >> 2 * number + side & 1) for side in (0, 1))
            if each.include(each.first - above, each.stop + below):
                self.forget(each)

    def read_ahead(self, leg: Leg, following: Leg) -> None:
        for each in self._all():
            keep = each.around(leg) + each.around(following)
            for time in keep[2:]:
                each.read(time, keep, self._load)

    def arrays(self, leg: Leg) -> dict[str, Any]:
        """The kernel's Levels and Fields for a leg. A field that is absent is None."""
        sets = list(self._sets)

        def described(each: _Series) -> dict[str, Any]:
            early, late = times = each.around(leg)
            return {
                "values": [each.read(time, times, self._load) for time in times],
                "levels": sets.index(each.levels.levels),
                "phase": [(leg.start - early) / (late - early), (leg.end - leg.start) / (late - early)],
                "uniform": False,
            }

        fields = {name: described(each) for name, each in self._series.items()}
        for name, profile in self._profiles.items():
            values = np.array([*profile.values, 0], np.float32)  # the kernel reads pairs
            fields[name] = {
                "values": [values] * 2,
                "levels": sets.index(profile.levels),
                "phase": [0, 0],
                "uniform": True,
            }
        levels = [
            {
                "kind": {Flat: FLAT, Terrain: TERRAIN, Tabled: TABLED}[type(own)],
                "count": own.count,
                "stretched": 2 if getattr(own, "shares", False) else getattr(own, "stretched", False),
                "transform": getattr(own, "transform", 0),
                "critical": getattr(own, "critical", 0),
                "first": each.first,
                "stop": each.stop,
                "table": each.table,
                "depths": described(each.depths) if each.depths else None,
            }
            for own, each in self._sets.items()
        ]
        return {"levels": levels, "fields": [fields.get(name) for name in self.names]}
