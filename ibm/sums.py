"""Sums by key whose bits depend neither on the order of the terms nor on which rank held them."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ibm.parallel import World

# A term is cut, without loss, into three digits in base 2**26, and each place is summed as an integer.
BITS = 26
PLACES = 128  # more than the range of a double needs
LOWEST = -1144  # the power of two of place 0
AT_ONCE = 2**16  # terms; few enough to stay in the cache, and for sums of digits to be exact as doubles
DIGIT = np.dtype([("code", "i8"), ("sum", "i8")])


class Sums:
    """For each key, a sum in each of some columns. Memory follows the keys that are used.

    Keys are whole numbers from 0 to 2**56 / columns, and each can take 10**11 terms of any size or sign.
    Nothing is rounded until `totals`. It is not for several threads at once: give each its own, and `merge`.
    """

    def __init__(self, columns: int = 1, digits: NDArray[Any] | None = None) -> None:
        self.columns = columns
        self._parts = [np.zeros(0, DIGIT) if digits is None else np.asarray(digits, DIGIT)]
        self._waiting = 0

    def add(self, keys: ArrayLike, *columns: ArrayLike) -> None:
        """Add a term to each column for each of the keys, which may repeat."""
        keys = np.asarray(keys).astype(np.int64, casting="safe", copy=False)
        if len(columns) != self.columns:
            raise ValueError(f"{self.columns} columns are summed, and {len(columns)} were given")
        if keys.size and not 0 <= keys.min() <= keys.max() < 2**63 // PLACES // self.columns:
            raise ValueError("a key is out of range")
        for column, given in enumerate(columns):
            terms = np.broadcast_to(np.asarray(given, float), keys.shape)
            if not np.isfinite(terms).all():
                raise ValueError("a term is not finite")
            for start in range(0, keys.size, AT_ONCE):
                part = slice(start, start + AT_ONCE)
                self._append(_digits(keys[part] * self.columns + column, terms[part]))

    def merge(self, other: Sums) -> Sums:
        """Add another's terms to these."""
        self._append(other.digits)
        return self

    def collected(self, world: World) -> Sums:
        """On the root, the sums over all ranks; elsewhere, empty ones. Collective. These are unchanged."""
        return Sums(self.columns, world.reduce(self.digits, lambda *pair: _joined(list(pair))))

    @property
    def digits(self) -> NDArray[Any]:
        """The whole state, which a checkpoint can store and `Sums(columns, digits)` takes back."""
        if len(self._parts) > 1:
            self._parts, self._waiting = [_joined(self._parts)], 0
        return self._parts[0]

    def totals(self) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        """The rising keys that had any term but 0, and their sums as (column, key), good to 1 in 10**15."""
        digits = self.digits[::-1]  # from the highest place down, what cancels does so exactly
        cell, place = np.divmod(digits["code"], PLACES)
        key, column = np.divmod(cell, self.columns)
        keys, index = np.unique(key, return_inverse=True)
        values = np.ldexp(digits["sum"].astype(float), (place * BITS + LOWEST).astype(np.int32))
        sums = np.bincount(column * keys.size + index, values, self.columns * keys.size)
        return keys, sums.astype(float).reshape(self.columns, keys.size)

    def dense(self, size: int) -> NDArray[np.float64]:
        """The sums of the keys below `size`, as (column, key)."""
        keys, sums = self.totals()
        table = np.zeros((self.columns, size))
        table[:, keys] = sums
        return table

    def _append(self, digits: NDArray[Any]) -> None:
        self._parts.append(digits)
        self._waiting += digits.size + 64
        if self._waiting > max(self._parts[0].size, AT_ONCE):
            self._parts, self._waiting = [_joined(self._parts)], 0


def _digits(cells: NDArray[np.int64], terms: NDArray[np.float64]) -> NDArray[Any]:
    if not terms.all():
        cells, terms = cells[terms != 0], terms[terms != 0]
    if not terms.size:
        return np.zeros(0, DIGIT)
    top = (np.frexp(terms)[1] - (LOWEST + 1)) // BITS  # the place of the leading digit
    rest = np.ldexp(terms, -(top * BITS + LOWEST))
    first, lowest = int(cells.min()), int(top.min())
    places = int(top.max()) - lowest + 1
    index = (cells - first) * places + (top - lowest)
    if (span := int(index.max()) + 1) <= 4 * terms.size:
        used = np.arange(span)
    else:
        used, index = np.unique(index, return_inverse=True)
    codes = (used // places + first) * PLACES + used % places + lowest
    parts = []
    for lower in range(3):
        digit = np.trunc(rest)
        rest = (rest - digit) * 2.0**BITS
        sums = np.bincount(index, digit, used.size)
        kept = np.flatnonzero(np.bincount(index, digit != 0, used.size) if terms.min() < 0 else sums)
        part = np.empty(kept.size, DIGIT)
        part["code"], part["sum"] = codes[kept] - lower, sums[kept]
        parts.append(part)
    return _joined(parts)


def _joined(parts: list[NDArray[Any]]) -> NDArray[Any]:
    """The parts are each in order already, of which a stable sort makes use."""
    codes, sums = (np.concatenate([part[name] for part in parts]) for name in ("code", "sum"))
    order = np.argsort(codes, kind="stable")
    codes = codes[order]
    starts = np.flatnonzero(np.diff(codes, prepend=-1))
    joined = np.empty(starts.size, DIGIT)
    joined["code"], joined["sum"] = codes[starts], np.add.reduceat(sums[order], starts)
    return joined
