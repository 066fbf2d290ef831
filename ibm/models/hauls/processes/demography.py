"""Capacity, mortality, grounds and straying (Heath et al. 2008, sections 2.1, 2.9, 2.10 and A.2)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ibm.species.life_history import Floats

Index = NDArray[np.intp]


def known_mean(values: Floats, axis: int = 0) -> Floats:
    """The mean of what is not NaN, or NaN."""
    count = np.isfinite(values).sum(axis=axis)
    return np.nansum(values, axis=axis) / np.where(count, count, np.nan)


def mean_shares(numbers: Floats) -> Floats:
    """Each area's share of (year, area), averaged over the years in which every area was surveyed.

    If there are none, it is the share of the areas' means.
    """
    whole = numbers[numbers.sum(axis=1) > 0]
    whole = whole if len(whole) else np.nan_to_num(known_mean(numbers))[None]
    total = whole.sum(axis=1, keepdims=True)
    return (whole / np.where(total > 0, total, np.nan)).mean(axis=0)


def smoothed_peak(years: NDArray[np.int64], series: Floats, span: int) -> float:
    """The peak of a LOESS: at each year, a line through the nearest `span` years, with tricube weights.

    It is kept within the values, which a line can overshoot at either end.
    """
    x, y = years[np.isfinite(series)], series[np.isfinite(series)]
    if not y.size:
        return np.nan
    apart = x - x[:, None]
    reach = np.sort(np.abs(apart), axis=1)[:, min(span, y.size) - 1, None] + 1
    weight = np.maximum(1 - np.abs(apart / reach) ** 3, 0) ** 3
    weight /= weight.sum(axis=1, keepdims=True)
    middle = (weight * apart).sum(axis=1, keepdims=True)
    slope = (weight * (apart - middle)) @ y / np.maximum((weight * (apart - middle) ** 2).sum(axis=1), 1e-9)
    return float(min((weight @ y - slope * middle[:, 0]).max(), y.max()))


def total_mortality(years: NDArray[np.int64], numbers: Floats) -> Floats:
    """Z over (area, age) from (year, area, age): the mean yearly fall in the log of a cohort.

    The last age is a plus group, so the last two have none. Zeros and gaps are skipped.
    """
    logs = np.log(np.where(numbers > 0, numbers, np.nan))
    falls = (logs[:-1, :, :-2] - logs[1:, :, 1:-1])[np.diff(years) == 1]
    return np.pad(known_mean(falls), ((0, 0), (0, 2)), constant_values=np.nan)


def f_at_length(f_at_age: Floats, mid_year_length: Floats, length: Floats) -> Floats:
    """F over (year, length). `mid_year_length` is that of each age, after that of the unfished age before."""
    return np.array([np.interp(length, mid_year_length, np.append(0, row)) for row in f_at_age])


def yearly_peak(values: Floats, year: Index, cell: Index, cells: int) -> Floats:
    """The greatest of each cell's yearly means over hauls; NaN for a cell with none."""
    pairs, pair = np.unique(np.column_stack([cell, year]), axis=0, return_inverse=True)
    peak = np.full(cells, np.nan)
    np.fmax.at(peak, pairs[:, 0], np.bincount(pair.ravel(), values) / np.bincount(pair.ravel()))
    return peak


@dataclass(frozen=True)
class Straying:
    matrix: Floats  # (release area, recapture area): shares of the standardised returns
    share: float
    interval: tuple[float, float]  # Wilson's
    returns: float
    chi_squared: float  # of strays against age
    p_value: float


def straying(
    release: Index, recapture: Index, number: Floats, effort: Floats, age: Floats, areas: int, level: float
) -> Straying:
    """The share of fish found spawning in another area. A return counts in inverse proportion to `effort`.

    Each release area's share is standardised apart, and they are averaged by their numbers of returns.
    """
    from scipy.stats import chi2_contingency, norm

    weighed = np.zeros((areas, areas))
    np.add.at(weighed, (release, recapture), number / effort)
    total, returns = weighed.sum(axis=1, keepdims=True), np.bincount(release, number, areas)
    matrix = weighed / np.where(total > 0, total, np.nan)
    share = float(np.nansum(returns * (1 - np.diag(matrix))) / returns.sum())
    n, z = returns.sum(), norm.ppf((1 + level) / 2)
    middle, reach = share + z * z / (2 * n), z * np.sqrt(share * (1 - share) / n + z * z / (4 * n * n))
    low, high = (np.array([middle - reach, middle + reach]) / (1 + z * z / n)).clip(0, 1)
    aged = np.isfinite(age) & (number > 0)
    ages, row = np.unique(age[aged], return_inverse=True)
    table = np.zeros((ages.size, 2))
    np.add.at(table, (row, (release != recapture)[aged].astype(int)), number[aged])
    test = (
        chi2_contingency(table, correction=False)[:2]
        if ages.size > 1 and table.any(0).all()
        else (np.nan,) * 2
    )
    return Straying(matrix, share, (low, high), n, *test)
