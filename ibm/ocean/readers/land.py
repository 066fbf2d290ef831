"""Telling land from sea, at the surface and at depth, however the files mark it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ibm.errors import warn
from ibm.ocean.geometry import Floats
from ibm.ocean.readers.vertical import Levels, Values, bounding, within

Marks = NDArray[np.bool_]
Counts = NDArray[np.int16]


def zero_cells(parts: Sequence[Levels], level: int = 0) -> Marks:
    """Where every part is zero in the first, middle and last records."""
    zero = np.ones(parts[0].source.shape, bool)
    for part in parts:
        for record in part.source.probes:
            if zero.any():
                zero &= part.source.zeros(record, part.read(record, level, level + 1, part.source.whole)[0])
    return zero


def looks_like_land(zero: Marks, size: Values, packed: bool) -> bool:
    """Zeros are land if they form patches, or if the values beside them do not fade toward them."""
    if not zero.any() or not (~zero & ~np.isnan(size)).any():
        return False
    if (zero[1:, 1:] & zero[1:, :-1] & zero[:-1, 1:] & zero[:-1, :-1]).any():
        return True
    for turns in range(0 if packed else 4):  # packing rounds a weak current to zero
        here, beside = np.rot90(zero, turns), np.rot90(size, turns)
        if (here[:-2] & ~here[1:-1] & (1.5 * beside[1:-1] > beside[2:])).any():
            return True
    return False


def last_speeds(parts: Sequence[Levels], shape: tuple[int, ...]) -> Values:
    """Roughly the speed in each cell at the surface in the last record, and 0 where there is no current."""
    squares = np.zeros(shape, np.float32)
    for part in parts:
        record = part.source.probes[-1]
        top = part.top(record)
        top = np.where(np.isnan(top) | part.source.zeros(record, top), np.float32(0), top)
        squares += top.take(range(shape[0]), 0, mode="clip").take(range(shape[1]), 1, mode="clip") ** 2
    return np.sqrt(squares)


def warn_if_swapped(label: str, moving: Marks, wet: Marks, basis: str) -> None:
    """A last guard, whatever the cause: the cells called sea hold no current, and those called land do."""
    if not wet.all() and moving[wet].mean() < 0.25 and moving[~wet].mean() > 0.5:
        warn(
            f"{label} has a current in {moving[~wet].mean():.0%} of the cells that are taken as land, and in "
            f"only {moving[wet].mean():.0%} of those taken as sea. Land and sea seem to be swapped. Land is "
            f"judged {basis}."
        )


def warn_if_at_rest(parts: Sequence[Levels], moving: Marks) -> None:
    """The first record is the one that the audit cannot judge from one current alone."""
    source = parts[0].source
    if moving.any() and all(
        part.source.starts_blank and not (np.abs(top := part.top())[~part.source.zeros(0, top)] > 0).any()
        for part in parts
    ):
        warn(
            f"{source.where(0)} is all zeros, as is its partner. Either the model starts from rest, and its "
            "first currents are too weak, or the file is damaged. Start the drift later, or replace the file."
        )


def count_wet_levels(parts: Sequence[Levels], zero_is_land: bool) -> Counts:
    """In each column, the levels down to the last on which some part has a value."""
    source = parts[0].source
    counts = np.zeros(source.shape, np.int16)
    window, slab = source.whole, source.chunks.get("Z", 1)
    for first in range(0, parts[0].count, slab):
        wet = present = np.zeros((), bool)
        for part in parts:
            record = part.source.probes[-1] if zero_is_land else 0  # a run may start from rest
            block = part.read(record, first, min(first + slab, part.count), window)
            present = present | ~np.isnan(block)
            wet = wet | (~np.isnan(block) & ~part.source.zeros(record, block)) if zero_is_land else present
        for level, plane in enumerate(wet, start=first + 1):
            np.copyto(counts[window], level, where=plane)
        if not present[-1].any():
            break
        window = within(window, bounding(present[-1]))
    if zero_is_land:
        counts[(counts == 0) & ~zero_cells(parts) & ~np.isnan(parts[0].top())] = 1
    return counts


def seabed_below(depths: Floats, wet_levels: Counts) -> Values:
    """Midway from the last wet level to the next; infinite where the levels end above the seabed."""
    floors = np.concatenate([[0], (depths[:-1] + depths[1:]) / 2, [np.inf]])
    return floors.astype(np.float32)[wet_levels]
