"""Fishing by length, and how regional and model-wide rates relate."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ibm.models.units.processes.classes import Classes, Floats

REGIONS = ("north", "south")
MEAN_LENGTHS = (41.0, 79.0)  # cm; F is the mean rate over this range


def selectivity(classes: Classes, ages: Floats, f_at_age: Floats) -> tuple[Floats, float]:
    """Turn F at age into a selectivity by (age, step, class), and the mean F that it multiplies.

    Each age's F stands at the mid-year length of that age. F is linear in length between them,
    rises from 0 a year before the first age, and keeps the last age's value beyond it.
    """
    knots = classes.length_at(np.concatenate([ages[:1] - 1, ages]) + 0.5)
    rates = np.concatenate([[0.0], f_at_age])
    mean = float(np.interp(np.linspace(*MEAN_LENGTHS, 381), knots, rates).mean())
    by_class = np.interp(classes.length, knots, rates)
    return by_class / mean if mean > 0 else np.zeros_like(by_class), mean


def model_wide(f: Floats, biomass: Floats) -> Floats:
    """The one rate that takes the same catch as the regional rates, both given as (..., region).

    From equation 2, exp(-F) is the biomass-weighted mean of exp(-F_N) and exp(-F_S). It is NaN
    where there are no fish.
    """
    total = biomass.sum(axis=-1)
    caught = (biomass * -np.expm1(-f)).sum(axis=-1)
    return -np.log1p(-np.divide(caught, total, out=np.full(total.shape, np.nan), where=total > 0))


def regional(f: float, ratio: float, biomass: NDArray[np.float64]) -> Floats:
    """The northern and southern rates, in this ratio, whose model-wide rate is f (equation 2)."""
    from scipy.optimize import brentq

    pattern = np.array([ratio, 1.0]) / max(ratio, 1.0)
    if f == 0 or not biomass.any():
        return f * pattern
    shares = biomass / biomass.sum()
    level = brentq(
        lambda level: (shares * np.exp(f - level * pattern)).sum() - 1,
        0.99 * f,
        1.01 * f / pattern.min(),
        xtol=1e-14,
    )
    return level * pattern
