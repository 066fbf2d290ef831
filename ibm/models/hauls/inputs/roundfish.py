"""ICES's standard roundfish areas of the North Sea, within each of which the survey has one key."""

from __future__ import annotations

import numpy as np
import shapely
from numpy.typing import NDArray

# West, south, east and north of the boxes that make each area. Their edges run inland.
BOXES: dict[str, list[tuple[float, ...]]] = {
    "1": [(-4, 59.5, 4, 62), (-2, 59, 4, 59.5), (0, 58, 5, 59), (0, 57.5, 2, 58)],
    "2": [(0, 55.5, 5, 57.5), (2, 57.5, 5, 58), (1, 55, 3, 55.5)],
    "3": [(-4, 56, 0, 59), (-4, 59, -2, 59.5)],
    "4": [(-3, 55.5, 0, 56), (-2, 53.5, 1, 55.5), (1, 54, 2, 55)],
    "5": [(0, 51, 2, 52), (0, 52, 3, 53.5), (1, 53.5, 3, 54)],
    "6": [(2, 51, 5, 52), (3, 52, 9, 55.5), (2, 54, 3, 55)],
    "7": [(5, 55.5, 8, 58)],
    "8": [(8, 57, 10, 57.5), (8, 57.5, 12, 59.5)],
    "9": [(10, 55.5, 13, 57.5)],
    "10": [(-1, 49.5, 2, 51)],
}
# The areas whose fish a thin raw key takes in.
NEIGHBOURS = {
    "1": "2 3",
    "2": "1 3 4 6 7",
    "3": "1 2 4",
    "4": "2 3 5 6",
    "5": "4 6",
    "6": "2 4 5 7",
    "7": "2 6",
    "8": "7 9",
    "9": "8",
    "10": "5",
}


def shapes() -> NDArray[np.object_]:
    return np.array([shapely.union_all([shapely.box(*box) for box in boxes]) for boxes in BOXES.values()])


def neighbours() -> NDArray[np.bool_]:
    """(area, area that lends to it)."""
    return np.array([[other in NEIGHBOURS[area].split() for other in BOXES] for area in BOXES])
