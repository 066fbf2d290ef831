"""The moving surface, and the flats that it leaves dry."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ibm.errors import warn
from ibm.ocean.base import Layered, Stored, Window
from ibm.ocean.fields import OnOwnLevels, Placement, completed
from ibm.ocean.geometry import Floats
from ibm.ocean.levels import ONE_LEVEL, OwnLevels
from ibm.ocean.readers.land import Marks
from ibm.ocean.readers.source import Source
from ibm.ocean.readers.times import Timeline
from ibm.ocean.readers.vertical import FlatLevels, Levels, Values

FILM = 0.1  # m; water this shallow counts as dry, if the model does not state its own limit
TIDE = 12.42 * 3600  # s
LOOKS = 6  # records of the first tide in which flats are looked for


@dataclass(frozen=True, eq=False)
class Lasting:
    """A field of one level whose first and last records stand for all earlier and later times.

    The surface is often written at other times than the currents, and so ends a little before them.
    """

    field: OnOwnLevels
    levels: OwnLevels = ONE_LEVEL

    def _within(self, time: float) -> float:
        timeline = self.field.timeline
        if timeline.steady or timeline.period:
            return time
        return float(np.clip(time, timeline.times[0], timeline.times[-1]))

    def knots(self, start: float, end: float) -> Floats:
        first, last, timeline = self._within(start), self._within(end), self.field.timeline
        if max(first - start, end - last) > max(timeline.step, 86400.0):
            warn(
                f"{timeline.label} does not cover the run. Its first or last record is used beyond its dates."
            )
        knots = self.field.knots(first, last)
        return knots[(knots >= start) & (knots <= end)]

    def layers(self, time: float, levels: slice, window: Window) -> Values:
        return self.field.layers(self._within(time), levels, window)

    def stored(self, time: float, levels: slice, window: Window) -> Stored | None:
        return self.field.stored(self._within(time), levels, window)


@dataclass(frozen=True, eq=False)
class Dried:
    """1 where `is_dry(time, window)`, and 0 elsewhere."""

    knots: Callable[[float, float], Floats]
    is_dry: Callable[[float, Window], Marks]
    levels: OwnLevels = ONE_LEVEL

    def layers(self, time: float, levels: slice, window: Window) -> Values:
        return self.is_dry(time, window).astype(np.float32)

    def stored(self, time: float, levels: slice, window: Window) -> None:
        return None


def surface(source: Source, cells: Placement, wet: Marks, calendar: str) -> Lasting:
    part = FlatLevels(source, np.zeros(1))
    sampler = completed(cells.of(part), wet, source.where)
    return Lasting(OnOwnLevels(sampler, source.timeline(calendar), ONE_LEVEL, part, cells, wet))


def _by_record(is_dry: Callable[[int, Window], Marks], cells: Placement, timeline: Timeline) -> Dried:
    placed = cells.of(lambda record, levels, window: is_dry(record, window).astype(np.float32))

    def at(time: float, window: Window) -> Marks:
        before, after, weight = timeline.around(time)
        return placed(after if weight > 0.5 else before, None, window) > 0

    return Dried(timeline.knots, at)


def by_mask(mask: Source, cells: Placement, calendar: str) -> Dried:
    """A mean of the mask is the share of the time that a cell was wet."""
    return _by_record(
        lambda record, window: mask.read(record, slice(0, 1), window) < 0.5, cells, mask.timeline(calendar)
    )


def by_gaps(current: Levels, cells: Placement, timeline: Timeline) -> Dried:
    return _by_record(lambda record, window: np.isnan(current.read(record, 0, 1, window)), cells, timeline)


def by_depth(height: Layered, still_depth: Values, least: float) -> Dried:
    def at(time: float, window: Window) -> Marks:
        return height.layers(time, slice(0, 1), window) + still_depth[window] <= least + 1e-3

    return Dried(height.knots, at)


def ever_flooded(
    currents: tuple[Levels, Levels], timelines: list[Timeline], wet: Marks
) -> tuple[Marks, bool]:
    """Where u and v have values at some stage of the first tide, and whether that changes with the tide.

    `wet` is where they have them in the first or last record. Records too far apart to show a tide are
    not read.
    """
    timeline = timelines[0]
    if timeline.steady or not 0 < timeline.step <= TIDE / 4:
        return wet, False
    count = min(int(TIDE / timeline.step) + 1, *(each.times.size for each in timelines))
    records = np.unique(np.linspace(0, count, LOOKS, endpoint=False).astype(int))
    present = [~np.isnan(currents[0].top(int(record)) + currents[1].top(int(record))) for record in records]
    flooded = wet | np.any(present, axis=0)
    return flooded, any(each.any() and (each != flooded).any() for each in present)
