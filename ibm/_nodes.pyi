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
