from typing import Any

import numpy as np
from numpy.typing import NDArray

DIGIT: np.dtype[Any]
MOST_CELLS: int

def digits(keys: NDArray[np.int64], terms: NDArray[np.float64]) -> NDArray[Any]: ...
def joined(one: NDArray[Any], other: NDArray[Any]) -> NDArray[Any]: ...
def totals(given: NDArray[Any], columns: int) -> tuple[NDArray[np.int64], NDArray[np.float64]]: ...
