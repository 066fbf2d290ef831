"""How alike the stations' age-0 series are, by distance (equation 3), and recruitment against temperature."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from pyproj import Geod
from scipy.stats import pearsonr

from ibm.models.survey.processes.hauls import Draws, Survey, draw_counts

FEWEST_YEARS = 5  # behind any correlation
REPLICATES = 200
_MOST_STATIONS = 300  # pairs grow as the square, so a larger survey is checked on its longest series
_FEWEST_PAIRS = 6  # for three parameters


class Pairs(NamedTuple):
    """The pairs of stations whose series can be compared."""

    first: np.ndarray
    second: np.ndarray
    distance: np.ndarray  # km; NaN without both positions
    same_region: np.ndarray


def _products(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """`one.T @ other` without BLAS, whose order of summing depends on its number of threads."""
    return np.einsum("ki,kj->ij", one, other)


def _series(survey: Survey, age0: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean of ln(count + 1) by (year, station), and 1 where there is one."""
    counted = np.isfinite(survey.counts[0])
    shape = len(survey.years), len(survey.stations)
    cell = np.ravel_multi_index((survey.year[counted], survey.station[counted]), shape)
    hauls = np.bincount(cell, minlength=shape[0] * shape[1]).reshape(shape)
    total = np.bincount(cell, np.log1p(age0[counted]), hauls.size).reshape(shape)
    return total / np.maximum(hauls, 1), np.minimum(hauls, 1.0)


def station_pairs(survey: Survey) -> Pairs:
    """The pairs sampled together in enough years."""
    _, seen = _series(survey, survey.counts[0])
    kept = np.sort(np.argsort(-seen.sum(axis=0), kind="stable")[:_MOST_STATIONS])
    shared = _products(seen[:, kept], seen[:, kept])
    a, b = (kept[i] for i in np.nonzero(np.triu(shared >= FEWEST_YEARS, 1)))
    metres = Geod(a=6371e3, b=6371e3).inv(survey.lon[a], survey.lat[a], survey.lon[b], survey.lat[b])[2]
    return Pairs(a, b, np.asarray(metres) / 1000, survey.region[a] == survey.region[b])


def correlations(survey: Survey, pairs: Pairs, age0: np.ndarray) -> np.ndarray:
    """Pearson's r for each pair over the years that they share. NaN where either series is constant."""
    kept, (a, b) = np.unique([pairs.first, pairs.second], return_inverse=True)
    x, seen = (values[:, kept] for values in _series(survey, age0))
    n, total = np.maximum(_products(seen, seen), 1), _products(x, seen)
    spread = _products(x**2, seen) - total**2 / n
    spread[spread < 1e-9] = np.nan
    return (_products(x, x) - total * total.T / n)[a, b] / np.sqrt(spread[a, b] * spread[b, a])


def replicate(survey: Survey, pairs: Pairs, structure: str, draws: Draws, seed: int) -> np.ndarray:
    """The correlations by (replicate, pair) in surveys simulated from evenly spaced posterior draws."""
    rng = np.random.default_rng([seed, 2])
    shape = draws["observation_sd"].shape[:2]
    found = []
    for index in np.linspace(0, shape[0] * shape[1] - 1, REPLICATES).astype(int):
        draw = {name: values[np.unravel_index(index, shape)] for name, values in draws.items()}
        age0 = draw_counts(survey.expected(structure, draw)[0], draw["observation_sd"][0], rng)
        found.append(correlations(survey, pairs, age0))
    return np.array(found)


def fit_decay(distance: np.ndarray, r: np.ndarray) -> np.ndarray:
    """Least-squares rho_r, rho_0 and v of equation 3, by (3, row of r). NaN where the pairs are too few.

    The equation is linear for a given v, which is searched from 1/300 of the greatest distance to all of it.
    """
    known = np.isfinite(distance)
    distance, r = distance[known], r[:, known]
    if len(np.unique(distance)) < 3:
        return np.full((3, len(r)), np.nan)
    scales = distance.max() * np.geomspace(1 / 300, 1, 300)
    decay = np.exp(-distance[:, None] / scales)
    used, r = np.isfinite(r).astype(float), np.nan_to_num(r)
    n = np.maximum(used.sum(axis=1, keepdims=True), 1)
    mean_r, mean_decay = r.sum(axis=1, keepdims=True) / n, _products(used.T, decay) / n
    covariance = _products(r.T, decay) / n - mean_r * mean_decay
    slope = covariance / np.maximum(_products(used.T, decay**2) / n - mean_decay**2, 1e-12)
    best = np.arange(len(r)), np.argmax(slope * covariance, axis=1)
    fitted = [(mean_r - slope * mean_decay)[best], slope[best], scales[best[1]]]
    return np.where(n[:, 0] >= _FEWEST_PAIRS, fitted, np.nan)


def regional_excess(pairs: Pairs, r: np.ndarray) -> np.ndarray:
    """For each row of r, the mean correlation within regions less that between them. Needs no positions."""
    r = np.ma.masked_invalid(r)
    if pairs.same_region.all() or not pairs.same_region.any():
        return np.full(len(r), np.nan)
    return (r[:, pairs.same_region].mean(axis=1) - r[:, ~pairs.same_region].mean(axis=1)).filled(np.nan)


def informed_years(survey: Survey) -> np.ndarray:
    """Whether age 0 was counted, in each year, in a region surveyed before. Only then is b_y measured."""
    first = np.argmax(survey.hauls("regional") > 0, axis=0)[survey.region[survey.station]]
    informs = np.isfinite(survey.counts[0]) & (survey.year > first)
    return np.bincount(survey.year[informs], minlength=len(survey.years)) > 0


def temperature_correlation(
    survey: Survey, year_effect: np.ndarray, temperature: np.ndarray
) -> tuple[float, float, np.ndarray]:
    """Pearson's r and P for the posterior mean of the year effect, and r for each (chain, draw)."""
    years = informed_years(survey) & np.isfinite(temperature)
    effect, temperature = year_effect[..., years], temperature[years]
    r, p = pearsonr(effect.mean(axis=(0, 1)), temperature)
    return float(r), float(p), pearsonr(effect, temperature, axis=-1).statistic
