from typing import Any

import numpy as np
from numpy.typing import NDArray

SIZES: dict[str, int]
OPERATIONS: list[str]  # of a life history's programs, in the order of their codes
REGISTERS: dict[str, int]
LANES: dict[str, int]  # the variants that this processor runs, fastest first

class Nodes:
    def __init__(
        self,
        lon: NDArray[np.float64],
        lat: NDArray[np.float64],
        seabed: NDArray[np.float32] | None,
        staggered: bool,
        periodic: bool,
        curvilinear: bool,
        triangles: NDArray[Any] | None = None,
    ) -> None: ...
    def place(
        self,
        column: NDArray[np.int32],
        row: NDArray[np.int32],
        x: NDArray[np.float32],
        y: NDArray[np.float32],
    ) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.float32]]:
        """Longitude, latitude and the seabed's depth; NaN for a cell that is not on the grid."""

class Task:
    def __init__(
        self,
        variant: str,
        nodes: Nodes,
        rules: dict[str, Any],
        stages: list[dict[str, Any]],
        outline: tuple[Any, ...] | None,
        window: tuple[slice, slice],
        first_step: int,
        arrays: dict[str, Any],
    ) -> None: ...
    def work(self) -> tuple[int, int, float, float]:
        """The status, the levels missed, and the temperature and length at which a rate was undefined."""

def summarise(particles: NDArray[Any], order: NDArray[np.uint32] | None) -> NDArray[np.int32]:
    """By chunk of the order: the count drifting, their first step, and the bounds of rows and columns."""

def occupied(particles: NDArray[Any], window: tuple[slice, slice], step: int, bits: int) -> NDArray[np.bool_]:
    """Which tiles of 2**bits cells each way hold particles that are adrift before a step."""

def in_order(particles: NDArray[Any], window: tuple[slice, slice], step: int) -> NDArray[np.uint32]:
    """The indices of those particles with neighbours together, and then of all the others."""

def uniform(
    key: int, stream: int, ids: NDArray[np.uint32], counter: int
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Two draws from (0, 1) for each id."""
