"""Which rank holds which particles, worked out so that no rank need look at another's ids."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

LARGEST_STRATUM = 1024  # particles
TURNS = 256  # blocks a rank: enough to even out a season's work, and few enough to write in long runs
AT_ONCE = 2**17  # particles handled at once outside the kernel


@dataclass(frozen=True)
class Deal:
    """Ranks take blocks of consecutive ids in turn.

    A block is made of whole strata. A stratum is the `count` particles of one site and time, or an even
    part of them if they are many. Strata do not depend on the ranks, so nor does any sum within one.
    """

    total: int
    count: int
    ranks: int = 1

    @property
    def _parts(self) -> int:
        return -(-self.count // LARGEST_STRATUM)

    @property
    def _strata(self) -> int:
        return self.total // self.count * self._parts

    @property
    def _strata_at_once(self) -> int:
        return max(AT_ONCE * self._parts // self.count, 1)

    @property
    def _block(self) -> int:
        """In strata."""
        if self.ranks == 1:
            return self._strata_at_once
        return min(max(self._strata // (self.ranks * TURNS), 1), self._strata_at_once)

    def stratum(self, ids: NDArray[Any]) -> NDArray[np.int64]:
        return ids.astype(np.int64) * self._parts // self.count

    def owner(self, ids: NDArray[Any]) -> NDArray[np.int64]:
        return self.stratum(ids) // self._block % self.ranks

    def pieces(self, rank: int) -> Iterator[NDArray[np.uint32]]:
        """A rank's rising ids, some whole blocks at a time."""
        firsts = np.arange(rank * self._block, self._strata, self.ranks * self._block)
        edges = np.column_stack([firsts, np.minimum(firsts + self._block, self._strata)])
        blocks = -(-edges * self.count // self._parts)
        step = self._strata_at_once // self._block
        for first in range(0, len(blocks), step):
            yield np.concatenate([np.arange(*ends, dtype=np.uint32) for ends in blocks[first : first + step]])


@dataclass(frozen=True)
class Sample:
    """One id from each of `size` equal ranges, at offsets that keep in step with no cell or day."""

    total: int
    size: int  # at most `total`

    def ids(self, rows: NDArray[Any]) -> NDArray[np.uint32]:
        rows = rows.astype(np.uint64)
        start, stop = rows * self.total // self.size, (rows + 1) * self.total // self.size
        return (start + (rows * ((np.sqrt(5) - 1) / 2) % 1 * (stop - start)).astype(np.uint64)).astype("u4")

    def among(self, ids: NDArray[np.uint32]) -> tuple[NDArray[np.intp], NDArray[np.int64]]:
        """The positions of those of the ids that are in the sample, and their rows in it."""
        rows = ((ids.astype(np.uint64) + 1) * self.size - 1) // self.total
        chosen = np.flatnonzero(self.ids(rows) == ids)
        return chosen, rows[chosen].astype(np.int64)
