"""A window of the grid as the kernel's fields cover it, and the carrying of values into it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ibm import _nodes
from ibm.ocean.base import Grid, Stored, Window

EVERY_LEVEL = np.int16(2**15 - 1)


@dataclass(frozen=True)
class Halo:
    """The ocean's cells that a window of nodes draws on: its own, and one more on each side."""

    read: Window
    rows: NDArray[np.int32]  # indices into what is read; -1 beyond the grid
    columns: NDArray[np.int32]
    wet: NDArray[np.bool_]
    staggered: bool

    @classmethod
    def around(cls, grid: Grid, window: Window) -> Halo:
        spans, indices = [], []
        for part, size, wraps in zip(window, grid.wet.shape, (False, grid.periodic), strict=True):
            index = np.arange(part.start - 1, part.stop + 1, dtype=np.int32)
            index = index % size if wraps else np.where(index < size, index, -1)
            first = int(index[index >= 0].min())
            spans.append(slice(first, int(index.max()) + 1))
            indices.append(np.where(index >= 0, index - first, -1).astype(np.int32))
        rows, columns = indices
        wet = grid.wet[spans[0], spans[1]][rows][:, columns] & (rows >= 0)[:, None] & (columns >= 0)
        return cls((spans[0], spans[1]), rows, columns, np.ascontiguousarray(wet), grid.staggered)

    def take(self, plane: NDArray[Any]) -> NDArray[Any]:
        return plane[self.rows].take(self.columns, axis=1)

    @cached_property
    def _runs(self) -> NDArray[np.int32]:
        columns = np.maximum(self.columns, 0)
        starts = np.flatnonzero(np.diff(columns, prepend=-2) != 1)
        return np.column_stack([starts, columns[starts], np.diff(starts, append=columns.size)]).astype(
            np.int32
        )

    @cached_property
    def _shore(self) -> NDArray[np.int64]:
        """The nodes on land that are next to the sea."""
        near = self.wet[:-2] | self.wet[1:-1] | self.wet[2:]
        near = near[:, :-2] | near[:, 1:-1] | near[:, 2:]
        return np.flatnonzero(np.pad(near, 1) & ~self.wet).astype(np.int64)

    def wet_levels(self, name: str, sea: NDArray[Any] | None = None) -> NDArray[np.int16]:
        """On how many levels each point has a value of a field. `sea` holds the same for what is read."""
        wet = self.wet.copy()
        if self.staggered and name in (
            "u",
            "v",
        ):  # a face is open between two wet cells, or at the grid's edge
            faces, cells, index = (
                (wet.T, self.wet.T, self.columns) if name == "u" else (wet, self.wet, self.rows)
            )
            faces[1:] &= cells[:-1] | (index[:-1] < 0)[:, None]
            faces[0] = False
        return wet * (EVERY_LEVEL if sea is None else self.take(sea))

    def unpack(
        self,
        out: NDArray[np.float32],
        block: Stored,
        wet_levels: NDArray[np.int16],
        first_level: int = 0,
        plausible: tuple[float, float] = (-np.inf, np.inf),
    ) -> bool:
        """Set the points from what was read. Returns whether every one at sea has a plausible value."""
        numbers = block.numbers
        if numbers.dtype != np.int16 or numbers.strides[2] != 2:
            adjacent = numbers.dtype == np.float32 and numbers.strides[2] == 4
            numbers = numbers if adjacent else np.ascontiguousarray(numbers, np.float32)
        how = {"scale": block.scale, "offset": block.offset, "low": block.low, "high": block.high}
        how |= {"least": plausible[0], "most": plausible[1]}
        fills = {"fills": [*block.fills, np.nan, np.nan][:2]}
        return _nodes.unpack(
            out, numbers, wet_levels, first_level, np.maximum(self.rows, 0), self._runs, how | fills
        )

    def fill_shore(self, points: NDArray[np.float32]) -> None:
        """An A-grid's cells have corners on land, which take the values of the sea beside them."""
        if not self.staggered:
            _nodes.fill_shore(points, self.wet.view(np.uint8), self._shore)
