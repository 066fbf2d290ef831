"""The settlers that one rank holds: one group for each particle and seabed cell."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ibm import _competition
from ibm.models.settlement.processes.seabed import Index


class Groups:
    """A growing table, in order of founding. `groups[name]` is a view of one column.

    parent, cell: the particle (by its place on this rank) and the seabed cell.
    lon, lat: where the particle first sought room in the cell.
    hatched: time in seconds.
    length: mm; one column, or one per stock size when crowding slows settlers' growth.
    settled, arrived: by stock size, the fish alive now and all that ever settled.
    """

    def __init__(self, particles: int, stocks: int, lengths: int) -> None:
        self.size = 0
        self.newest = np.full(particles, -1, np.int32)  # each particle's latest group
        self._stored = np.dtype(
            [
                ("id", np.int64),
                ("cell", np.int32),
                *((name, np.float64) for name in ("lon", "lat", "hatched")),
                ("length", np.float64, (lengths,)),
                *((name, np.float64, (stocks,)) for name in ("settled", "arrived")),
            ]
        )
        self._names = (self._stored.names or ())[1:]
        self._columns = {name: np.zeros(0, self._stored[name]) for name in self._names}
        self._columns |= {"parent": np.zeros(0, np.int32), "older": np.zeros(0, np.int32)}
        self._columns["origin"] = np.zeros(0, np.int64)

    def __getitem__(self, name: str) -> np.ndarray:
        return self._columns[name][: self.size]

    def _reserve(self, rows: int) -> None:
        for name, column in self._columns.items():
            self._columns[name] = np.zeros((rows, *column.shape[1:]), column.dtype)
            self._columns[name][: self.size] = column[: self.size]

    def find(self, beneath: Index, seekers: NDArray[np.int64]) -> Index:
        """The group of each step and seeker in the cell `beneath`, or -1. Appends those missing.

        A new group's "origin" is the flat index in `beneath` at which it was founded.
        """
        group = np.empty_like(beneath)
        while True:
            older, parent, cell, origin = (
                self._columns[name] for name in ("older", "parent", "cell", "origin")
            )
            self.size, fitted = _competition.find_groups(
                beneath, seekers, self.newest, older, parent, cell, origin, self.size, group
            )
            if fitted:
                return group
            self._reserve(max(2 * self.size, 1024))

    def rows(self, ids: NDArray[np.int64]) -> np.ndarray:
        """The table as a structured array, with each parent named by its id."""
        rows = np.zeros(self.size, self._stored)
        rows["id"] = ids[self["parent"]]
        for name in self._names:
            rows[name] = self[name]
        return rows

    def restore(self, rows: np.ndarray, ids: NDArray[np.int64]) -> None:
        """Take up `rows`, sorted stably by id, in an empty table."""
        self._reserve(rows.size)
        self.size = rows.size
        for name in self._names:
            self[name][:] = rows[name]
        parent, place = np.searchsorted(ids, rows["id"]), np.arange(rows.size, dtype=np.int32)
        self["parent"][:] = parent
        self["older"][:] = np.where(np.diff(parent, prepend=-1) == 0, place - 1, -1)
        np.maximum.at(self.newest, parent, place)
