"""A record on its own levels, flat or following the seabed, or sampled at chosen depths."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ibm.errors import InputError, warn
from ibm.ocean.base import Window
from ibm.ocean.geometry import Floats
from ibm.ocean.levels import Terrain
from ibm.ocean.readers.coordinates import Statics
from ibm.ocean.readers.netcdf import attribute, unpack
from ibm.ocean.readers.packing import Packing
from ibm.ocean.readers.quantities import LENGTH, plain
from ibm.ocean.readers.source import Source

Values = NDArray[np.float32]
MOST_LEVELS = 128
STRETCH = 10.0  # m; resampled levels are even above this depth, and spread geometrically below it


def level_depths(source: Source, statics: Statics) -> Floats:
    """The depth in m of each flat level, in the order stored."""
    dimension = source.axes.name("Z")
    if dimension is None:
        return np.zeros(1)
    with source.file() as file:
        listed = [
            source.settings.variables.depth,
            dimension,
            *attribute(file[source.name], "coordinates").split(),
        ]
        along = [file[name] for name in (*listed, "depth") if name in file.variables]
        _refuse_moving_levels(source, file, along)
        for each in [each for each in along if each.dimensions == (dimension,)]:
            named = each.name == listed[0] or "depth" in each.name.lower() or each.name.lower() == "z"
            if (units := plain(attribute(each, "units") or ("m" if named else ""))) in LENGTH:
                depths = unpack(each) * LENGTH[units][0]
                depths = -depths if np.median(depths) < 0 else depths
                steps = np.diff(depths)
                if np.isfinite(depths).all() and ((steps > 0).all() or (steps < 0).all()):
                    if not attribute(each, "units") and (stated := _from_mesh(source, statics)) is not None:
                        return stated
                    _doubt_depths(source, each)
                    return depths + 0.0
    if (stated := _from_mesh(source, statics)) is not None:
        return stated
    if source.level_count == 1:
        return np.zeros(1)
    raise InputError(
        f"{source.label} has levels ({dimension}) without depths in metres that rise or fall throughout. "
        "Name their variable with ocean.variables.depth; layers of density are not supported."
    )


def _from_mesh(source: Source, statics: Statics) -> Floats | None:
    """The depths in the grid file of NEMO or MITgcm."""
    dimension = str(source.axes.name("Z")).lower()
    tops = dimension.endswith("w") or dimension in ("zl", "k_l") or dimension.startswith("zld")
    found = statics.numbers(source, *(("gdepw_1d", "RL") if tops else ("gdept_1d", "RC")))
    return np.abs(found) if found is not None and found.size == source.level_count else None


def _refuse_moving_levels(source: Source, file: Any, coordinates: list[Any]) -> None:
    """Levels that a file says are not flat, though their axis may have nominal depths."""
    dimension = source.axes.name("Z")
    for each in coordinates if source.level_count > 1 else ():
        standard = attribute(each, "standard_name")
        words = f"{standard} {attribute(each, 'long_name')}".lower().replace("_", " ")
        if dimension not in each.dimensions:
            continue
        if each.ndim == 1 and re.fullmatch(r"ocean_\w+_coordinate\w*", standard):
            kind = f"levels of the kind {standard}"
        elif re.search(r"above (the )?(sea ?)?(floor|bed|bottom)", words):
            kind = f"levels that {each.name} counts from the seabed"
        elif each.ndim > 2 and each.name == source.settings.variables.depth:
            kind = f"levels whose depths ({each.name}) differ from point to point"
        else:
            if each.ndim > 2 and (attribute(each, "positive") or standard == "depth"):
                warn(
                    f"{source.label} has its true depths in {each.name}, which is not read. If they differ "
                    "from point to point, interpolate the output to fixed depths."
                )
            continue
        raise InputError(
            f"{source.label} is on {kind}, which are not supported. Interpolate to fixed depths."
        )


def _doubt_depths(source: Source, variable: Any) -> None:
    values, name = unpack(variable), variable.name
    if values.size == 1:
        return
    if not attribute(variable, "units"):
        if np.abs(values).max() <= 1 or (np.abs(np.diff(values)) == 1).all():
            warn(
                f"{source.label}: {name} has no units, and is taken to be in metres, but looks like level "
                "numbers or sigma. Name the true depths with ocean.variables.depth, or give sigma the "
                "standard_name ocean_sigma_coordinate."
            )
        source.files.assume(f"{name} has no units, so it is taken to be in metres")
    elif plain(attribute(variable, "units")) in ("dbar", "decibar"):
        source.files.assume(f"a decibar of {name} is taken as a metre")
    positive = attribute(variable, "positive").lower()
    if positive == ("up" if np.median(values) > 0 else "down"):
        text = (
            f"{name} is labelled positive {positive}, which would put it in the air, so its sign is ignored"
        )
        if positive == "up":
            warn(f"{source.label}: {text}. If it counts from the seabed, interpolate to fixed depths.")
        else:
            source.files.assume(text)


def spread_levels(deepest: float, count: int) -> Floats:
    """Depths at which to resample terrain-following levels: twice as many, and closest at the surface."""
    return STRETCH * np.expm1(
        np.linspace(0, np.log1p(deepest / STRETCH), min(max(2 * count, 32), MOST_LEVELS))
    )


def bounding(marked: NDArray[np.bool_]) -> Window:
    """The smallest window that holds every marked cell."""
    rows, columns = np.flatnonzero(marked.any(axis=1)), np.flatnonzero(marked.any(axis=0))
    return slice(int(rows[0]), int(rows[-1]) + 1), slice(int(columns[0]), int(columns[-1]) + 1)


def within(outer: Window, inner: Window) -> Window:
    """A window counted from the corner of another, as one counted from the corner of the grid."""
    rows, columns = (slice(a.start + b.start, a.start + b.stop) for a, b in zip(outer, inner, strict=True))
    return rows, columns


class Levels:
    """A source's levels, counted from the surface whichever way they are stored."""

    def __init__(self, source: Source, upward: bool) -> None:
        self.source, self.upward, self.count = source, upward, source.level_count
        self.wet_levels: NDArray[np.int16] | None = None  # by column, where the files store land as zero
        self._slab = source.chunks.get("Z", 4)

    def __call__(self, record: int, where: Floats | slice, window: Window) -> Values:
        """Some of the levels themselves, or the values at some depths."""
        if isinstance(where, slice):
            return self._layers(record, where.start, where.stop, window)
        return self._at_depths(record, where, window)

    def _at_depths(self, record: int, depths: Floats, window: Window) -> Values:
        raise NotImplementedError

    def _in_file(self, first: int, stop: int) -> slice:
        if self.upward:
            return slice(self.count - stop, self.count - first)
        skipped = self.source.level_count - self.count
        return slice(first + skipped, stop + skipped)

    def read(self, record: int, first: int, stop: int, window: Window) -> Values:
        return self.source.read(record, self._in_file(first, stop), window)[:: -1 if self.upward else 1]

    def stored(self, record: int, levels: slice, window: Window) -> tuple[NDArray[Any], Packing]:
        numbers, how = self.source.stored(record, self._in_file(levels.start, levels.stop), window)
        return numbers[:: -1 if self.upward else 1], how

    @cached_property
    def sea(self) -> NDArray[np.bool_]:
        """Where a value is worth looking for on the levels above."""
        return ~np.isnan(self.top())

    def _layers(self, record: int, first: int, stop: int, window: Window) -> Values:
        """Below the last level with a value, that value stands."""
        block = self._wet(record, first, stop, window)
        self._fill_from_above(record, first, window, block[0])
        for upper, lower in pairwise(block):
            np.copyto(lower, upper, where=np.isnan(lower))
        return block

    def _wet(self, record: int, first: int, stop: int, window: Window) -> Values:
        block = self.read(record, first, stop, window)
        if self.wet_levels is not None:
            np.copyto(block, np.nan, where=np.arange(first, stop)[:, None, None] >= self.wet_levels[window])
        return block

    def _fill_from_above(self, record: int, level: int, window: Window, plane: Values) -> None:
        """Read upward, over only the shoals that still lack a value."""
        while level > 0 and (holes := np.isnan(plane) & self.sea[window]).any():
            box = bounding(holes)
            window, plane = within(window, box), plane[box]
            first = (level - 1) // self._slab * self._slab
            for upper in self._wet(record, first, level, window)[::-1]:
                np.copyto(plane, upper, where=np.isnan(plane) & self.sea[window])
            level = first

    def top(self, record: int = 0) -> Values:
        return self.read(record, 0, 1, self.source.whole)[0]


class FlatLevels(Levels):
    """Levels of fixed depth."""

    def __init__(self, source: Source, depths: Floats) -> None:
        super().__init__(source, upward=bool(depths[0] > depths[-1]))
        self.depths = np.sort(depths)
        if not self.sea.any() and self.count > 1:  # some models leave the surface of w and mixing blank
            self.depths, self.count = self.depths[1:], self.count - 1
            self.sea = ~np.isnan(self.top())

    def _at_depths(self, record: int, depths: Floats, window: Window) -> Values:
        position = np.interp(depths, self.depths, np.arange(self.count))
        above = position.astype(int)
        weights = (position - above).astype(np.float32)
        first = int(above.min())
        block = self._layers(record, first, int(np.ceil(position.max())) + 1, window)
        result = np.empty((len(depths), *block.shape[1:]), np.float32)
        for plane, level, weight in zip(result, above - first, weights, strict=True):
            if weight:  # in place, since temporaries are slow on a large grid
                np.subtract(block[level + 1], block[level], out=plane)
                plane *= weight
                plane += block[level]
            else:
                plane[:] = block[level]
        return result


class FollowingLevels(Levels):
    """Levels whose depth differs from column to column, as `depth_of(record, window)` gives it.

    For the drift, `formula` gives it too. Failing that, `table(levels, window)` has the depths at the
    cell centres: in m with the water at rest, or if `in_shares` as shares of the column.
    """

    def __init__(
        self,
        source: Source,
        upward: bool,
        depth_of: Callable[[int, Window], Values],
        deepest: float,
        formula: Terrain | None,
        table: Callable[[slice, Window], Values],
        in_shares: bool,
    ) -> None:
        super().__init__(source, upward)
        self.depth_of, self.formula, self.table, self.in_shares = depth_of, formula, table, in_shares
        self.depths = spread_levels(deepest, self.count)

    def _at_depths(self, record: int, depths: Floats, window: Window) -> Values:
        levels = self.depth_of(record, window)
        shallowest, deepest = levels.min(axis=(1, 2)), levels.max(axis=(1, 2))
        wanted = depths.astype(np.float32)
        last = self.count - 1 if self.wet_levels is None else np.maximum(self.wet_levels[window] - 1, 0)
        first = min(max(int((deepest <= wanted.min()).sum()) - 1, 0), int(np.min(last)))
        stop = min(int((shallowest <= wanted.max()).sum()) + 1, self.count)
        block = np.ascontiguousarray(self.read(record, first, stop, window))
        size = levels[0].size
        cells = np.arange(size).reshape(levels[0].shape)
        result = np.empty((wanted.size, *cells.shape), np.float32)
        for plane, depth in zip(result, wanted, strict=True):
            certain, possible = int((deepest <= depth).sum()), int((shallowest <= depth).sum())
            passed = certain + (levels[certain:possible] <= depth).sum(axis=0, dtype=np.intp)
            above, below = (np.clip(level, 0, last) * size + cells for level in (passed - 1, passed))
            top = levels.take(above)
            thickness = levels.take(below) - top
            weight = np.divide(depth - top, thickness, out=np.zeros_like(top), where=thickness > 0)
            upper = block.take(above - first * size)
            plane[:] = upper + weight * (block.take(below - first * size) - upper)
        return result
