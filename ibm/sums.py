"""Sums by key whose bits depend neither on the order of the terms nor on which rank held them."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ibm import _sums
from ibm.parallel import World

AT_ONCE = 2**16  # terms; few enough to stay in the cache


class Sums:
    """For each key, a sum in each of some columns. Memory follows the keys that are used.

    A term is cut, without loss, into three digits in base 2**26, and each place is summed as an integer.
    Keys are whole numbers from 0 to 2**56 / columns, and each can take 10**11 terms of any size or sign.
    Nothing is rounded until `totals`. It is not for several threads at once: give each its own, and `merge`.
    """

    def __init__(self, columns: int = 1, digits: NDArray[Any] | None = None) -> None:
        self.columns = columns
        self._parts = [np.ascontiguousarray([] if digits is None else digits, _sums.DIGIT)]

    def add(self, keys: ArrayLike, *columns: ArrayLike) -> None:
        """Add a term to each column for each of the keys, which may repeat."""
        keys = np.asarray(keys).astype(np.int64, casting="safe", copy=False)
        if len(columns) != self.columns:
            raise ValueError(f"{self.columns} columns are summed, and {len(columns)} were given")
        if keys.size and not 0 <= keys.min() <= keys.max() < _sums.MOST_CELLS // self.columns:
            raise ValueError("a key is out of range")
        for start in range(0, keys.size, AT_ONCE):
            part = slice(start, start + AT_ONCE)
            own = np.ascontiguousarray(keys[part])
            terms = np.array([np.broadcast_to(each, keys.shape)[part] for each in columns], float)
            if not np.isfinite(terms).all():
                raise ValueError("a term is not finite")
            if (own[1:] < own[:-1]).any():
                order = own.argsort()
                own, terms = own[order], terms.take(order, axis=1)
            self._append(_sums.digits(own, terms))

    def merge(self, other: Sums) -> Sums:
        """Add another's terms to these."""
        self._append(other.digits)
        return self

    def collected(self, world: World) -> Sums:
        """On the root, the sums over all ranks; elsewhere, empty ones. Collective. These are unchanged."""
        return Sums(self.columns, world.reduce(self.digits, _sums.joined))

    @property
    def digits(self) -> NDArray[Any]:
        """The whole state, which a checkpoint can store and `Sums(columns, digits)` takes back."""
        while len(self._parts) > 1:
            self._join_last()
        return self._parts[0]

    def totals(self) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        """The rising keys that had any term but 0, and their sums as (column, key), good to 1 in 10**15."""
        return _sums.totals(self.digits, self.columns)

    def dense(self, size: int) -> NDArray[np.float64]:
        """The sums of the keys below `size`, as (column, key)."""
        keys, sums = self.totals()
        table = np.zeros((self.columns, size))
        table[:, keys] = sums
        return table

    def _append(self, digits: NDArray[Any]) -> None:
        """Each part is over twice the size of the next, so that no digit is copied more than a few times."""
        self._parts.append(digits)
        while len(self._parts) > 1 and self._parts[-2].size <= 2 * self._parts[-1].size:
            self._join_last()

    def _join_last(self) -> None:
        self._parts[-2:] = [_sums.joined(self._parts[-2], self._parts[-1])]
