"""Weigh members by their likelihood."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ibm.runner.ranges.design import unit_points

Floats = NDArray[np.float64]
LIKELIHOODS = ("log_likelihood", "baseline_log_likelihood")
FEWEST_EFFECTIVE = 10  # members, to carry an interval
MOST_NODES = 400  # members, the best, between which the likelihood is interpolated
POINTS = 2**16


def tempered(log_likelihood: Floats, fewest: int = FEWEST_EFFECTIVE) -> tuple[Floats, float]:
    """Weights that sum to 1, and the power of the likelihood in them.

    Where a few members would take all the weight, their spread would claim a precision that is only the
    sample's coarseness. The power is then lowered from 1 until enough share it, which widens the intervals.
    """
    from scipy.optimize import brentq

    relative = np.maximum(log_likelihood - log_likelihood.max(), -1e12)
    wanted = min(fewest, relative.size / 2)

    def at(log_power: float) -> Floats:
        weight = np.exp(np.exp(log_power) * relative)
        return weight / weight.sum()

    def spare(log_power: float) -> float:
        return float(1 / (at(log_power) ** 2).sum() - wanted)

    log_power = 0.0 if spare(0) >= 0 else brentq(spare, -40, 0)
    return at(log_power), float(np.exp(log_power))


def interpolated(shares: Floats, log_likelihood: Floats) -> tuple[Floats, Floats, float] | None:
    """Many more points in the unit cube, their weights, and the power of the likelihood in those.

    The log likelihood is interpolated between the members. Its error is measured by leaving out each of the
    best in turn, and the power is lowered until that error no longer matters. None if members are too few.
    """
    from scipy.interpolate import RBFInterpolator
    from scipy.spatial import KDTree

    dimensions = shares.shape[1]
    order = np.argsort(-log_likelihood, kind="stable")[: min(np.isfinite(log_likelihood).sum(), MOST_NODES)]
    if order.size < max((dimensions + 1) * (dimensions + 2), 2 * FEWEST_EFFECTIVE):
        return None

    def surface(members: NDArray[np.intp]) -> RBFInterpolator:
        return RBFInterpolator(shares[members], log_likelihood[members], kernel="cubic", degree=2)

    best = order[:FEWEST_EFFECTIVE]
    errors = [
        surface(order[order != member])(shares[[member]])[0] - log_likelihood[member] for member in best
    ]
    power = 1 / max(float(np.sqrt(np.mean(np.square(errors)))), 1)
    points = unit_points("sobol", POINTS, dimensions, seed=0)
    nearest = KDTree(shares).query(points)[1]
    # Far from the better members the surface is a guess, and the nearest member's own value is safer.
    values, near = log_likelihood[nearest], np.isin(nearest, order[: order.size // 2])
    values[near] = surface(order)(points[near])
    weight, lowered = tempered(power * values, 10 * FEWEST_EFFECTIVE)
    return points, weight, power * lowered


def quantiles(values: Floats, weight: Floats, levels: Floats) -> Floats:
    """Of the values that are not NaN. Each stands at the middle of its own weight."""
    order = np.argsort(values, kind="stable")[: np.count_nonzero(~np.isnan(values))]
    if not weight[order].any():
        return np.full(levels.size, np.nan)
    share = weight[order] / weight[order].sum()
    return np.interp(levels, share.cumsum() - share / 2, values[order])
