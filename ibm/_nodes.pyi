from typing import Any

import numpy as np
from numpy.typing import NDArray

def unpack(
    out: NDArray[np.float32],
    stored: NDArray[Any],
    wet_levels: NDArray[np.int16],
    first_level: int,
    rows: NDArray[np.int32],
    runs: NDArray[np.int32],
    how: dict[str, Any],
) -> bool:
    """Set `out` (level, row, column) from int16 or float32 numbers, as ext/nodes/unpack.h describes.

    Each row of `out` comes from one of `rows`. Each of `runs` is a first column of `out`, the same of
    `stored`, and a count. Every array's columns must be adjacent in memory. Returns whether all is well.
    """

def fill_shore(points: NDArray[np.float32], wet: NDArray[np.uint8], shore: NDArray[np.int64]) -> None:
    """Give land points, by their flat indices, the mean of the sea beside them, or else at their corners."""

def unshuffle(planes: bytes, size: int) -> NDArray[np.uint8]:
    """Undo HDF5's shuffle of numbers of `size` bytes."""

def search(
    lons: NDArray[np.float64], lats: NDArray[np.float64], lon: NDArray[np.float64], lat: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The columns and rows of places among nodes, or NaN where ext/nodes/search.h gives up."""
