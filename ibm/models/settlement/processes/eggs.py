"""Egg production by age class, place and day (Heath and Gallego 2000, "Egg Production")."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

GRAMS_PER_KILOTONNE = 1e9


def spawning_curve(days: ArrayLike, peak_day: ArrayLike, sd_days: ArrayLike) -> NDArray[np.float64]:
    """The share of a normal curve within half a day of each day. The arguments broadcast.

    Days may run on past New Year; the peak is that of the year nearest to their middle.
    """
    days, peak = np.asarray(days, float), np.asarray(peak_day, float)
    peak = peak + 365 * np.round((days.mean() - peak) / 365)
    distance, spread = np.abs(days - peak), np.asarray(sd_days) * math.sqrt(2)
    tail = np.vectorize(math.erfc, otypes=[float])  # keeps its precision far from the peak
    return (tail((distance - 0.5) / spread) - tail((distance + 0.5) / spread)) / 2


@dataclass(frozen=True)
class EggProduction:
    """What one kilotonne of spawners sheds. All of the year's fecundity is realised."""

    spawners: NDArray[np.float64]  # (age,) fish of both sexes
    eggs: NDArray[np.float64]  # (age,)
    where: NDArray[np.float64]  # (age, source): shares that sum to 1 over sources
    when: NDArray[np.float64]  # (age, source, day): shares that sum to 1 over days

    def by_age(self) -> NDArray[np.float64]:
        """Eggs as (age, source, day)."""
        return self.eggs[:, None, None] * self.where[:, :, None] * self.when


def egg_production(
    biomass: NDArray[np.float64],
    weight: NDArray[np.float64],
    fecundity: NDArray[np.float64],
    female_fraction: float,
    abundance: NDArray[np.float64],
    curve: NDArray[np.float64],
) -> EggProduction:
    """Eggs from each age's relative `biomass`, `weight` (g) and `fecundity` (eggs per g of female).

    `abundance` (age, source) and `curve` (age, source, day) are relative, and are scaled here.
    """
    spawners = GRAMS_PER_KILOTONNE * biomass / biomass.sum() / weight
    return EggProduction(
        spawners,
        spawners * female_fraction * weight * fecundity,
        abundance / abundance.sum(axis=1, keepdims=True),
        curve / curve.sum(axis=2, keepdims=True),
    )
