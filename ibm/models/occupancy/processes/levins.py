"""The Levins model with fishing, dP/dt = mP(1 - P) - eP, in closed form.

P is the share of grounds occupied, m the colonisation rate and e the extinction rate, natural and
fishing together. Rates are per year. Arguments broadcast against one another.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]


def equilibrium(colonisation: ArrayLike, extinction: ArrayLike) -> Floats:
    """The share occupied in the long run (equation 2), which is 0 once e reaches m."""
    return np.maximum(1 - np.divide(extinction, colonisation), 0.0)


def sensitivities(colonisation: ArrayLike, extinction: ArrayLike) -> tuple[Floats, Floats]:
    """The equilibrium's derivatives by m and by e (equations 4 and 5); 0 where it is extinct."""
    occupied = equilibrium(colonisation, extinction)
    per_rate = np.divide(occupied > 0, colonisation)
    return (1 - occupied) * per_rate, 0.0 - per_rate


def trajectory(
    initial: ArrayLike, colonisation: ArrayLike, extinction: ArrayLike, years: ArrayLike
) -> Floats:
    """The share occupied after so many years."""
    from scipy.special import exprel

    start, time = np.asarray(initial, float), np.asarray(years, float)
    growth = np.subtract(colonisation, extinction) * time
    crowding = start * np.asarray(colonisation) * time * exprel(-np.abs(growth))
    # Written with falling exponentials only, so that no span of years overflows.
    above, below = start * np.exp(np.minimum(growth, 0)), np.exp(-np.maximum(growth, 0)) + crowding
    return np.divide(above, below, out=np.zeros(below.shape), where=below > 0)


def years_to_equilibrium(
    initial: ArrayLike, colonisation: ArrayLike, extinction: ArrayLike, tolerance: float
) -> Floats:
    """The time to come within `tolerance` of equilibrium (Table 1), from a start above 0."""
    start, rate = np.asarray(initial, float), np.subtract(colonisation, extinction)
    gap = start - equilibrium(colonisation, extinction)
    end = start - np.sign(gap) * np.maximum(np.abs(gap) - tolerance, 0)
    # 1/P obeys a linear equation. This is its time at m = e, and the logarithm corrects for the rest.
    with np.errstate(divide="ignore", invalid="ignore"):
        neutral = (1 / end - 1 / start) / (np.asarray(colonisation) - rate / start)
        years = np.where(rate == 0, neutral, -np.log1p(-rate * neutral) / rate)
    return np.where(np.abs(gap) > tolerance, years, 0.0)
