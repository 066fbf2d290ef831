"""The values behind a drawn matrix, which the report shows under the pointer."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from ibm.results.explorer.scene import packed, rounded

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_BLOCKS = 150  # along a side, as in cells.js; of a larger matrix each block gives its greatest value


@dataclass(frozen=True)
class Cells:
    """A matrix as a list of the cells that have a value."""

    rows: Sequence[object]
    columns: Sequence[object]
    row: NDArray[np.integer]
    column: NDArray[np.integer]
    value: NDArray[np.float64]
    error: NDArray[np.float64] | None  # standard
    label: str
    empty: str = "no value"

    def listed(self) -> dict[str, Any]:
        down, across = (math.ceil(len(names) / MOST_BLOCKS) for names in (self.rows, self.columns))
        order = np.argsort(-np.nan_to_num(self.value, nan=-np.inf), kind="stable")
        blocks = self.row // down * MOST_BLOCKS + self.column // across
        kept = order[np.unique(blocks[order], return_index=True)[1]]
        return {
            "rows": [str(np.asarray(name)) for name in self.rows],
            "columns": [str(np.asarray(name)) for name in self.columns],
            "row": self.row[kept].tolist(),
            "column": self.column[kept].tolist(),
            "value": rounded(self.value[kept]),
            "error": None if self.error is None else rounded(self.error[kept]),
            "label": self.label,
            "empty": self.empty,
        }


DRAWN: WeakKeyDictionary[Axes, Cells] = WeakKeyDictionary()


def hot_spots(figure: Figure) -> list[dict[str, str]]:
    """For each matrix of a figure that is laid out: its place in the image, as CSS, and its cells."""
    spots = []
    for ax in figure.axes:
        if ax in DRAWN:
            left, bottom, width, height = (100 * side for side in ax.get_position().bounds)
            place = f"left:{left:.2f}%;bottom:{bottom:.2f}%;width:{width:.2f}%;height:{height:.2f}%"
            spots.append({"place": place, "cells": packed(DRAWN[ax].listed())})
    return spots
