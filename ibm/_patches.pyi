from typing import Any

import numpy as np
from numpy.typing import NDArray

class Grounds:
    def __init__(
        self,
        first: NDArray[np.intp],
        target: NDArray[np.intp],
        rate: NDArray[np.float64],
        extinction: NDArray[np.float64],
        random: np.random.Generator,
    ) -> None: ...
    def follow(
        self,
        initial: NDArray[np.uint8],
        times: NDArray[np.float64],
        changes: NDArray[np.int64],
        losses: NDArray[np.int64],
        first_occupied: NDArray[Any],
    ) -> None: ...
