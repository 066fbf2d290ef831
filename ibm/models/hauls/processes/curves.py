"""Growth, maturity and weight, with their trends (Heath et al. 2008, Appendix A.1)."""

from __future__ import annotations

import numpy as np

from ibm.models.hauls.processes import ogives
from ibm.species.life_history import Floats

LEAST_FISH = 20  # for a curve
LEAST_YEARS = 4  # for a trend
LOG_LOG_2 = np.log(np.log(2))


def mean_lengths(aged: Floats, caught: Floats, length: Floats) -> Floats:
    """Mean length over (..., age), from aged fish over (..., length, age) and the stock over (..., length).

    Otoliths are taken from so many fish at each length, so each stands for its share of that length's stock.
    """
    raised = aged * (np.nan_to_num(caught) / np.maximum(aged.sum(axis=-1), 1e-12))[..., None]
    total = raised.sum(axis=-2)
    return np.einsum("...la,l->...a", raised, length) / np.where(total > 0, total, np.nan)


def growth_rate(age: Floats, length: Floats, fish: Floats, longest: float, hatch: float) -> Floats:
    """Von Bertalanffy rates by least squares along the last axis, between fixed ends of the curve."""
    fish = np.where(np.isfinite(length + age), fish, 0)
    age, length = np.nan_to_num(age), np.nan_to_num(length)
    enough = fish.sum(axis=-1) >= LEAST_FISH
    rate = np.zeros(enough.shape)
    for _ in range(50):  # Gauss-Newton, which climbs from 0 without overshooting a concave curve
        left = (longest - hatch) * np.exp(-rate[..., None] * age)
        slope = left * age
        step = (fish * slope * (length - longest + left)).sum(-1) / np.maximum(
            (fish * slope**2).sum(-1), 1e-12
        )
        rate = np.clip(rate + step, 0, 20)
    return np.where(enough, rate, np.nan)


def asymptote(age: Floats, length: Floats, fish: Floats, hatch: float) -> float:
    """The asymptotic length of the best curve through all the mean lengths; NaN if they do not show one."""
    from scipy.optimize import minimize_scalar

    known = np.isfinite(length + age) & (fish > 0)
    age, length, fish = np.broadcast_to(age, known.shape)[known], length[known], fish[known]
    if fish.sum() < LEAST_FISH or np.unique(np.floor(age)).size < 3:
        return np.nan

    def misfit(log_longest: float) -> float:
        longest = np.exp(log_longest)
        rate = growth_rate(age, length, fish, longest, hatch)
        return float(fish @ (longest - (longest - hatch) * np.exp(-rate * age) - length) ** 2)

    least, most = np.log(np.average(length, weights=fish)), np.log(10 * length.max())
    best = minimize_scalar(misfit, bounds=(least, most), options={"xatol": 1e-8}).x
    return float(np.exp(best)) if best < most - 0.01 else np.nan


def weibull(mature: Floats, staged: Floats, size: Floats) -> tuple[Floats, Floats]:
    """The size at which half are mature, and the shape, of 1 - exp(-ln 2 (size / half)^shape).

    Counts are over (..., size). Both are NaN where the fish are too few, of one kind, or mature less with
    size.
    """
    middle = np.median(size)
    intercept, shape = np.moveaxis(ogives.fit(mature, staged, np.log(size / middle), "weibull"), -1, 0)
    hits, total = mature.sum(axis=-1), staged.sum(axis=-1)
    shape = np.where(
        (total >= LEAST_FISH) & (np.minimum(hits, total - hits) >= 3) & (shape > 0.5), shape, np.nan
    )
    return middle * np.exp((LOG_LOG_2 - intercept) / shape), shape


def trend(years: Floats, values: Floats) -> tuple[Floats, Floats]:
    """The least-squares slope a year of each column of (year, column), and its standard error."""
    from scipy.stats import linregress

    found = np.full((2, values.shape[1]), np.nan)
    for column, series in enumerate(values.T):
        known = np.isfinite(series)
        if known.sum() >= LEAST_YEARS:
            line = linregress(years[known], series[known])
            found[:, column] = line.slope, line.stderr
    return found[0], found[1]


def weight_at_length(length: Floats, grams: Floats) -> tuple[float, float]:
    """a and b in weight = a L^b, by robust regression of logs, with a scaled to give the fish their total."""
    from scipy.optimize import least_squares

    known = grams > 0
    if known.sum() < LEAST_FISH or np.unique(length[known]).size < 3:
        return np.nan, np.nan
    x, y = np.log(length[known]), np.log(grams[known])
    start = np.median(y - 3 * x), 3.0
    fitted = least_squares(lambda line: line[0] + line[1] * x - y, start, loss="soft_l1", f_scale=0.1)
    power, sound = fitted.x[1], np.abs(fitted.fun) < 1
    return float(np.exp(y[sound]).sum() / np.exp(power * x[sound]).sum()), float(power)
