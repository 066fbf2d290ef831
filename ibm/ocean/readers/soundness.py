"""Noticing records that are zeroed, half written or in the wrong unit, from the blocks that a run reads."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ibm.errors import warn
from ibm.ocean.base import Window
from ibm.ocean.readers.quantities import QUANTITIES

SAMPLED = 24  # rows, and columns, of a block that are counted
NOTABLE = 0.9  # a block with less than this share of another record's values has its whole level examined
MOST_EXAMINED = 24  # records that are only in part empty, so that a tidal flat costs few readings
MOST_WARNINGS = 5
MOST_BLOCKS = 4096
SLOWEST = 0.01  # m/s; a sea whose fastest current is slower has perhaps had its unit converted twice
MEND = "Replace the file, or leave it out and set ocean.max_gap to interpolate across."


def thinned(block: NDArray[Any]) -> NDArray[Any]:
    """Enough of a block's rows and columns to judge it by."""
    rows, columns = (slice(None, None, -1 - size // SAMPLED) for size in block.shape[1:])
    return block[:, rows, columns]


def warn_if_unusual(where: str, role: str, live: NDArray[Any], shrunk: bool = False) -> bool:
    """Warn of a level's values, zeros aside, whose size no sea has. `shrunk` ones came from a small unit."""
    quantity, current = QUANTITIES[role], role in ("u", "v")
    live = live[:: 1 + live.size // 10_000]
    live = live[~np.isnan(live)]
    if not live.size:
        return False
    typical = float(np.median(np.abs(live) if quantity.usual[0] == 0 else live))
    slow = shrunk and current and np.abs(live).max() < SLOWEST
    if not slow and quantity.usual[0] <= typical <= quantity.usual[1]:
        return False
    warn(
        f"{where} is typically {typical:.3g} {quantity.unit}, which is rare in any sea. If its units are "
        f"mislabelled, give the true ones as ocean.units.{'currents' if current else role}."
    )
    return True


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
        self._largest = np.inf
        self._doubt: Callable[[int, NDArray[Any]], bool] = lambda record, values: False
        self._sound: int | None = None  # the last record that was seen to hold values

    def watch_size(self, largest: float, doubt: Callable[[int, NDArray[Any]], bool]) -> None:
        """Where most of a block is above `largest`, let `doubt(record, values)` judge its whole level."""
        self._largest, self._doubt = largest, doubt

    def _is_new(self, record: int, level: int, urgent: bool = False) -> bool:
        """Whether a whole level is worth reading. It is then counted as examined."""
        if record in self._faulty or len(self._faulty) >= MOST_WARNINGS or (record, level) in self._examined:
            return False
        if len(self._examined) >= MOST_EXAMINED and not urgent:
            return False
        self._examined.add((record, level))
        return True

    def __call__(self, record: int, levels: slice, window: Window, block: NDArray[Any]) -> None:
        counts = self._live(record, block).sum(axis=(1, 2))
        key = levels.start, window[0].start, window[0].stop, window[1].start, window[1].stop, block.shape
        if len(self._fullest) > MOST_BLOCKS:
            self._fullest.clear()
        top = levels.start or 0
        if 2 * (np.abs(block[0]) > self._largest).sum() > counts[0]:
            if self._is_new(record, top) and self._doubt(record, self._plane(record, top)):
                self._faulty.add(record)
        elif counts.any():
            self._sound = record
        elif key not in self._fullest and self._sound not in (None, record) and self._is_new(record, top):
            self._examine(record, self._sound or 0, top, whole=True)  # the window moved on to a blank record
        pair = [(record, counts), self._fullest.setdefault(key, (record, counts))]
        (suspect, few), (sound, many) = sorted(pair, key=lambda each: each[1].sum())
        self._fullest[key] = sound, many
        short = np.flatnonzero(few < NOTABLE * many)
        if short.size and self._is_new(suspect, level := top + int(short[0]), urgent=not few[short[0]]):
            self._examine(suspect, sound, level, whole=not few.any())

    def _live(self, record: int, values: NDArray[Any]) -> NDArray[np.bool_]:
        return np.abs(values - values.dtype.type(self._blank(record))) > 0

    def _examine(self, suspect: int, sound: int, level: int, whole: bool) -> None:
        values = self._plane(suspect, level)
        have, should = self._live(suspect, values), self._live(sound, self._plane(sound, level))
        if not should.any():
            return
        lost, total = should & ~have, int(should.sum())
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
            f"{self._where(suspect)} {fault}, unlike other records. Unless "
            f"{'that sea was dry' if have.any() else 'that is meant'}, the file is damaged or was not "
            f"written to its end. {MEND}"
        )
