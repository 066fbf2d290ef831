"""Fields built from records: placed on the grid, completed at the coast, and linear in time."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ibm.errors import InputError, warn
from ibm.ocean.base import Field, Stored, Window
from ibm.ocean.geometry import Floats
from ibm.ocean.levels import Flat, OwnLevels
from ibm.ocean.readers.times import Timeline
from ibm.ocean.readers.vertical import Levels, Values

Sampler = Callable[[Any, Any, Window], Values]
"""One record or time, at depths, in a window, as (depth, row, column) with NaN where there is no value.

In place of depths, a slice asks for the model's own levels. The caller may write to the array.
"""

ZERO = np.float32(0)  # a masked copy that has to convert its value is several times slower
BLOCK = 32  # windows are read in whole blocks of cells, so that one which creeps need not be read again
REACH = 3  # cells; a missing value is first sought this near
NEAR = sorted(
    ((j, i) for j in range(-REACH, REACH + 1) for i in range(-REACH, REACH + 1)),
    key=lambda step: step[0] ** 2 + step[1] ** 2,
)[1:]


@dataclass(frozen=True)
class Constant:
    """The same value everywhere and always."""

    value: float

    def knots(self, start: float, end: float) -> Floats:
        return np.empty(0)

    def at(self, time: float, depths: Floats, window: Window) -> Values:
        return np.full((len(depths), *(part.stop - part.start for part in window)), self.value, np.float32)


@dataclass(frozen=True)
class Resampled:
    """Any field, on flat levels of our choosing."""

    field: Field
    levels: Flat

    def knots(self, start: float, end: float) -> Floats:
        return self.field.knots(start, end)

    def layers(self, time: float, levels: slice, window: Window) -> Values:
        return self.field.at(time, np.array(self.levels.depths[levels]), window)

    def stored(self, time: float, levels: slice, window: Window) -> None:
        return None


@dataclass(frozen=True, eq=False)
class Steady:
    """Layers that never change."""

    read: Callable[[slice, Window], Values]
    levels: OwnLevels

    def knots(self, start: float, end: float) -> Floats:
        return np.empty(0)

    def layers(self, time: float, levels: slice, window: Window) -> Values:
        return self.read(levels, window)

    def stored(self, time: float, levels: slice, window: Window) -> None:
        return None


@dataclass(frozen=True)
class Placement:
    """For each row and column of the grid, the one in the file."""

    rows: NDArray[np.intp]
    columns: NDArray[np.intp]

    def take(self, plane: NDArray[Any]) -> NDArray[Any]:
        return plane[self.rows][:, self.columns]

    def of(self, sampler: Sampler) -> Sampler:
        def placed(record: int, depths: Any, window: Window) -> Values:
            blocks = [
                [
                    sampler(record, depths, (rows, columns))[:, ::row_step, ::column_step]
                    for columns, column_step in _runs(self.columns[window[1]])
                ]
                for rows, row_step in _runs(self.rows[window[0]])
            ]
            return blocks[0][0] if len(blocks) == len(blocks[0]) == 1 else np.block(blocks)

        return placed


def _runs(indices: NDArray[np.intp]) -> list[tuple[slice, int]]:
    """Split indices into unbroken runs, each with its direction."""
    runs = np.split(indices, np.flatnonzero(np.abs(np.diff(indices)) != 1) + 1)
    return [(slice(int(run.min()), int(run.max()) + 1), 1 if run[-1] >= run[0] else -1) for run in runs]


def _crop(values: Values, held: Window, wanted: Window) -> Values:
    rows, columns = (slice(b.start - a.start, b.stop - a.start) for a, b in zip(held, wanted, strict=True))
    return values[:, rows, columns]


def refuse_if_empty(levels: Levels, record: int) -> None:
    if np.isnan(levels.top(record)).all():
        raise InputError(
            f"{levels.source.where(record)} holds no values, so the file is damaged or was not written to "
            "its end. Replace it, or leave it out and set ocean.max_gap to interpolate across."
        )


def stilled(sampler: Sampler, wet: NDArray[np.bool_], levels: Levels) -> Sampler:
    """Zero on land, and at sea where a record has no value, as on a flat that has dried."""
    dry, warned = ~wet, False

    def sample(record: int, depths: Any, window: Window) -> Values:
        nonlocal warned
        values = sampler(record, depths, window)
        np.copyto(values, ZERO, where=dry[window])
        if (holes := np.isnan(values)).any():
            if holes[0].sum() == wet[window].sum():
                refuse_if_empty(levels, record)
            if not warned:
                warn(
                    f"{levels.source.where(record)} is missing at sea (dried, or under ice). It is 0 there, "
                    "and wherever else it is at times missing at sea."
                )
            warned = True
            np.copyto(values, ZERO, where=holes)
        return values

    return sample


def completed(sampler: Sampler, wet: NDArray[np.bool_], name: Callable[[Any], str]) -> Sampler:
    """A wet cell without a value takes that of the nearest wet cell with one."""
    dry = ~wet

    def sample(record: Any, depths: Any, window: Window) -> Values:
        rows, columns = (
            slice(max(part.start - REACH, 0), min(part.stop + REACH, size))
            for part, size in zip(window, wet.shape, strict=True)
        )
        wide = sampler(record, depths, (rows, columns))
        values = _crop(wide, (rows, columns), window)
        np.copyto(values, ZERO, where=dry[window])
        if not (lacking := np.isnan(values)).any():
            return values
        wide = np.where(dry[rows, columns], np.float32(np.nan), wide)
        level, row, column = np.unravel_index(np.flatnonzero(lacking), values.shape)
        for j, i in NEAR:
            if not level.size:
                break
            near = wide[
                level,
                np.clip(row + window[0].start - rows.start + j, 0, wide.shape[1] - 1),
                np.clip(column + window[1].start - columns.start + i, 0, wide.shape[2] - 1),
            ]
            values[level, row, column] = near
            level, row, column = (index[np.isnan(near)] for index in (level, row, column))
        if level.size:
            whole = sampler(record, depths, (slice(0, wet.shape[0]), slice(0, wet.shape[1])))
            for k in np.unique(level):
                holes = row[level == k], column[level == k]
                far = _nearest_values(whole[k], wet, name(record))[window]
                values[k][holes] = far[holes]
        return values

    return sample


def _nearest_values(plane: Values, wet: NDArray[np.bool_], name: str) -> Values:
    from scipy.ndimage import distance_transform_edt

    lacking = np.isnan(plane) | ~wet
    if lacking.all():
        raise InputError(f"{name} holds no values at sea. Replace the file, or leave it out.")
    return plane[tuple(distance_transform_edt(lacking, return_distances=False, return_indices=True))]


class Recorded:
    """A field that is linear in time between records, of which two are kept."""

    def __init__(self, sampler: Sampler, timeline: Timeline, shape: tuple[int, ...]) -> None:
        self.sampler, self.timeline, self.shape = sampler, timeline, shape
        self._kept: dict[int, tuple[Floats, Window, Values]] = {}

    def knots(self, start: float, end: float) -> Floats:
        return self.timeline.knots(start, end)

    def at(self, time: float, depths: Floats, window: Window) -> Values:
        before, after, weight = self.timeline.around(time)
        earlier = self._record(before, depths, window, keep=after)
        if before == after:
            return earlier
        change = self._record(after, depths, window, keep=before) - earlier
        change *= np.float32(weight)
        change += earlier
        return change

    def _record(self, record: int, depths: Floats, window: Window, keep: int) -> Values:
        if kept := self._kept.pop(record, None):
            covers = all(
                a.start <= b.start and b.stop <= a.stop for a, b in zip(kept[1], window, strict=True)
            )
            kept = kept if covers and np.array_equal(kept[0], depths) else None
        if kept is None:
            if len(self._kept) > 1:
                del self._kept[next(each for each in self._kept if each != keep)]
            rows, columns = (
                slice(part.start // BLOCK * BLOCK, min(-(-part.stop // BLOCK) * BLOCK, size))
                for part, size in zip(window, self.shape, strict=True)
            )
            depths = np.array(depths, dtype=float)
            kept = depths, (rows, columns), self.sampler(record, depths, (rows, columns))
        self._kept[record] = kept
        return _crop(kept[2], kept[1], window)


class OnOwnLevels(Recorded):
    """A recorded field on the currents' own grid, which needs no resampling."""

    def __init__(
        self,
        sampler: Sampler,
        timeline: Timeline,
        levels: OwnLevels,
        part: Levels,
        placement: Placement,
        sea: NDArray[np.bool_],
    ) -> None:
        """`sampler` mends what `placement` takes from `part`, wherever it lacks a value in the `sea`."""
        super().__init__(sampler, timeline, sea.shape)
        self.levels, self._part, self._placement, self._sea = levels, part, placement, sea

    def layers(self, time: float, levels: slice, window: Window) -> Values:
        before, after, weight = self.timeline.around(time)
        earlier = self.sampler(before, levels, window)
        if before == after:
            return earlier
        return (self.sampler(after, levels, window) - earlier) * np.float32(weight) + earlier

    def stored(self, time: float, levels: slice, window: Window) -> Stored | None:
        record, after, _ = self.timeline.around(time)
        if record != after:
            return None
        found = []

        def numbers(record: int, levels: slice, window: Window) -> NDArray[Any]:
            found.append(self._part.stored(record, levels, window))
            return found[-1][0]

        block = self._placement.of(numbers)(record, levels, window)
        how = found[0][1]
        exact = block.dtype.itemsize <= 2 or (block.dtype.kind, block.dtype.itemsize) == ("f", 4)
        if not exact or len(how.fills) > 2:  # as a float32, a wider number might pass for a fill
            return Stored(how.unpack(block, np.float32), wet_levels=self._wet_levels)
        low, high = (np.ceil(how.low), np.floor(how.high)) if block.dtype.kind != "f" else (how.low, how.high)
        return Stored(block, how.scale, how.offset, low, high, how.fills, self._wet_levels)

    @cached_property
    def _wet_levels(self) -> NDArray[np.int16]:
        counts = self._part.wet_levels
        return self._sea * (np.int16(self._part.count) if counts is None else self._placement.take(counts))


@dataclass(frozen=True)
class Projected:
    """The part of an east and north current that lies along one axis of the grid."""

    east: Field
    north: Field
    east_share: Values
    north_share: Values

    def knots(self, start: float, end: float) -> Floats:
        return np.union1d(self.east.knots(start, end), self.north.knots(start, end))

    def at(self, time: float, depths: Floats, window: Window) -> Values:
        eastward = self.east.at(time, depths, window) * self.east_share[window]
        return eastward + self.north.at(time, depths, window) * self.north_share[window]


@dataclass(frozen=True)
class ProjectedLayers(Projected):
    """The same, for currents that share their own levels."""

    east: OnOwnLevels
    north: OnOwnLevels

    @property
    def levels(self) -> OwnLevels:
        return self.east.levels

    def layers(self, time: float, levels: slice, window: Window) -> Values:
        eastward = self.east.layers(time, levels, window) * self.east_share[window]
        return eastward + self.north.layers(time, levels, window) * self.north_share[window]

    def stored(self, time: float, levels: slice, window: Window) -> None:
        return None


@dataclass(frozen=True)
class Borrowed:
    """A field of another ocean, sampled on this one's grid."""

    knots: Callable[[float, float], Floats]
    at: Sampler
