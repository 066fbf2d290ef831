import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]

class Years:
    def __init__(
        self,
        *,
        immature: _Floats,
        mature: _Floats,
        first_pair: NDArray[np.intp],
        area: NDArray[np.intp],
        young: NDArray[np.intp],
        natural: _Floats,
        weight: _Floats,
        january_weight: _Floats,
        maturing: _Floats,
        immature_f: _Floats,
        mature_f: _Floats,
        mature_survival: _Floats,
        eggs_per_fish: _Floats,
        capacity: _Floats,
        max_ssb: _Floats,
        threshold: float,
        exponent: float,
        homing: _Floats,
        leaving: _Floats,
        straying: float,
        first_neighbour: NDArray[np.intp],
        neighbours: NDArray[np.intp],
        border_share: _Floats,
    ) -> None: ...
    def run(
        self, matrices: _Floats, order: NDArray[np.intp], catch_from: int, composition_from: int
    ) -> tuple[_Floats, _Floats, _Floats]: ...
