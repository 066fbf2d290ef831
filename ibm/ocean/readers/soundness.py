"""Noticing records that are zeroed or half written, from the blocks that are read anyway."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ibm.errors import warn
from ibm.ocean.base import Window

SAMPLED = 24  # rows, and columns, of a block that are counted
NOTABLE = 0.9  # a block with less than this share of another record's values has its whole level examined
MOST_EXAMINED = 24  # records that are only in part empty, so that a tidal flat costs few readings
MOST_WARNINGS = 5
MOST_BLOCKS = 4096
MEND = "Replace the file, or leave it out and set ocean.max_gap to interpolate across."


def thinned(block: NDArray[Any]) -> NDArray[Any]:
    """Enough of a block's rows and columns to judge it by."""
    rows, columns = (slice(None, None, -1 - size // SAMPLED) for size in block.shape[1:])
    return block[:, rows, columns]


class Audit:
    """Compares each block, thinned, with the same block of the fullest record so far.

    `plane(record, level)` reads a whole level as stored, `blank(record)` is the value of bytes that are all
    zero, and `where(record)` names the file and date.
    """

    def __init__(
        self,
        plane: Callable[[int, int], NDArray[Any]],
        blank: Callable[[int], float],
        where: Callable[[int], str],
        may_start_from_rest: bool,
    ) -> None:
        self._plane, self._blank, self._where = plane, blank, where
        self._may_start_from_rest = may_start_from_rest
        self._fullest: dict[tuple[Any, ...], tuple[int, NDArray[np.intp]]] = {}
        self._examined: set[tuple[int, int]] = set()
        self._faulty: set[int] = set()

    def __call__(self, record: int, levels: slice, window: Window, block: NDArray[Any]) -> None:
        counts = self._live(record, block).sum(axis=(1, 2))
        key = levels.start, window[0].start, window[0].stop, window[1].start, window[1].stop, block.shape
        if len(self._fullest) > MOST_BLOCKS:
            self._fullest.clear()
        pair = [(record, counts), self._fullest.setdefault(key, (record, counts))]
        (suspect, few), (sound, many) = sorted(pair, key=lambda each: each[1].sum())
        self._fullest[key] = sound, many
        short = np.flatnonzero(few < NOTABLE * many)
        if short.size and suspect not in self._faulty and len(self._faulty) < MOST_WARNINGS:
            level = (levels.start or 0) + int(short[0])
            affordable = len(self._examined) < MOST_EXAMINED or not few[short[0]]
            if affordable and (suspect, level) not in self._examined:
                self._examined.add((suspect, level))
                self._examine(suspect, sound, level, whole=not few.any())

    def _live(self, record: int, values: NDArray[Any]) -> NDArray[np.bool_]:
        return np.abs(values - values.dtype.type(self._blank(record))) > 0

    def _examine(self, suspect: int, sound: int, level: int, whole: bool) -> None:
        values = self._plane(suspect, level)
        have, should = self._live(suspect, values), self._live(sound, self._plane(sound, level))
        lost, total = should & ~have, max(int(should.sum()), 1)
        last = np.flatnonzero(have.any(axis=1))[-1] if have.any() else -1  # a file is written row by row
        if not have.any():
            zeroed = not np.isnan(values).all()
            if zeroed and suspect == 0 and self._may_start_from_rest:
                return
            fault = ("is all zeros" if zeroed else "holds no values") + ("" if whole else " on some levels")
        elif should[last + 1 :].sum() > 0.1 * total or np.isnan(values[lost]).sum() > 0.3 * total:
            fault = f"lacks {lost.sum() / total:.0%} of its values at sea"
        else:
            return
        self._faulty.add(suspect)
        warn(
            f"{self._where(suspect)} {fault}, unlike other records. Unless the sea was "
            f"{'dry' if have.any() else 'just so'}, the file is damaged or was not written to its end. {MEND}"
        )
