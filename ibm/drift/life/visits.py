"""What each particle has left in each nursery, when it can count for several."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

SUMS = ("drift", "survivors", "days", "degree_days")  # see Visit in ext/drift/program.h
VISIT = np.dtype([("id", "u4"), ("step", "i4"), ("destination", "i4"), *((name, "f4") for name in SUMS)])
ROW = np.dtype([("id", "u4"), ("destination", "i4"), *((name, "f8") for name in SUMS)])
FIRST_ROOM = 2**14  # visits that the kernel can hand over at once


class Visits:
    """One rank's ledger. Shares are of the particle's own eggs, had none died (drift) and with deaths.

    A particle's shares of one nursery are added in order of time if `summed`, and else the first stands.
    """

    def __init__(self, summed: bool) -> None:
        self._summed = summed
        self._rows = np.zeros(0, ROW)
        self._new: list[NDArray[Any]] = []
        self.buffer, self.count = np.empty(FIRST_ROOM, VISIT), np.zeros(1, np.int64)  # the kernel's

    def collect(self, *, was_full: bool) -> None:
        """Take what the kernel has written."""
        self._new.append(self.buffer[: self.count[0]].copy())
        self.count[0] = 0
        if was_full:
            self.buffer = np.empty(2 * self.buffer.size, VISIT)
        if sum(part.size for part in self._new) > max(self._rows.size, 2**18):
            self._merge()

    @property
    def rows(self) -> NDArray[Any]:
        """In order of id and destination."""
        self._merge()
        return self._rows

    @rows.setter
    def rows(self, rows: NDArray[Any]) -> None:
        self._rows, self._new = rows, []

    def _merge(self) -> None:
        if not self._new:
            return
        new = np.concatenate(self._new)
        rows = np.append(
            self._rows, new[np.argsort(new["step"], kind="stable")][list(ROW.names or ())].astype(ROW)
        )
        keys = rows["id"].astype(np.uint64) << np.uint64(32) | rows["destination"].astype(np.uint64)
        _, first, index = np.unique(keys, return_index=True, return_inverse=True)
        self._rows, self._new = rows[first], []
        for share in SUMS if self._summed else ():
            self._rows[share] = np.bincount(index, rows[share], first.size)
