"""A rough fit of year and station effects, which tells the sampler where the counts are informative.

It shapes the sampler's coordinates only. A poor pilot slows the sampler but cannot move the posterior.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import wrightomega

_SPREAD = 1.5  # SD with which year and station effects are held to their centres


class Pilot(NamedTuple):
    """The counts, summarised as one normal observation of each log median catch."""

    level: np.ndarray  # (age, cell) log median catch at a typical station
    precision: np.ndarray  # (age, cell), 0 where nothing was counted
    station: np.ndarray  # (station,) log relative catchability
    station_precision: np.ndarray
    sd: np.ndarray  # (age,) observation error


def fit_pilot(
    counts: np.ndarray,
    used: np.ndarray,
    cell: np.ndarray,
    station: np.ndarray,
    population: np.ndarray,
    centre: np.ndarray,
) -> Pilot:
    """Alternate damped Newton steps on Laplace's approximation to equation 2.

    A cell is a population in a year. `centre` is a first guess of the level by (age, cell).
    """
    level, effect, variance = centre.copy(), np.zeros(len(population)), np.ones((2, 1))

    def slopes() -> tuple[np.ndarray, np.ndarray]:
        w = wrightomega(level[:, cell] + effect[station] + counts * variance + np.log(variance))
        return used * (counts - w / variance), used * w / (1 + w) / variance

    def by_cell(values: np.ndarray) -> np.ndarray:
        return np.array([np.bincount(cell, row, centre.shape[1]) for row in values])

    def by_station(values: np.ndarray) -> np.ndarray:
        return np.bincount(station, values.sum(axis=0), len(population))

    hold = _SPREAD**-2
    for _ in range(20):
        score, curvature = slopes()
        effect += np.clip((by_station(score) - hold * effect) / (by_station(curvature) + hold), -1, 1)
        effect -= (np.bincount(population, effect) / np.bincount(population))[population]
        score, curvature = slopes()
        precision = by_cell(curvature)
        level += np.clip((by_cell(score) - hold * (level - centre)) / (precision + hold), -1, 1)
        freedom = (curvature * (1 - curvature / (precision + hold)[:, cell])).sum(axis=1, keepdims=True)
        variance = np.clip((variance * (score**2).sum(axis=1, keepdims=True) + 1) / (freedom + 1), 0.02, 9)

    score, curvature = slopes()
    precision = by_cell(curvature)
    level += by_cell(score) / np.maximum(precision, 1e-9)
    return Pilot(level, precision, effect, by_station(curvature) + hold, np.sqrt(variance[:, 0]))
