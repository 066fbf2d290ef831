"""A stock of linked demes: its parameters, and the rates at age that follow from them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ibm.species import life_history
from ibm.species.life_history import Floats, LifeHistory

MONTHS = np.arange(1, 13)
TONNES_PER_GRAM = 1e-6


@dataclass(frozen=True)
class Schedule:
    """The life of a fish of each natal population, over (deme, age) or (deme, age, month)."""

    life: LifeHistory
    growth_rate: Floats
    settlement_month: int

    def _length(self, month: ArrayLike) -> Floats:
        return life_history.length_at(self.life, self._age(month), self.growth_rate[:, None, None])

    def _age(self, month: ArrayLike) -> Floats:
        return np.arange(self.life.max_age + 1.0)[:, None] + np.divide(month, 12)

    def _regional_age(self, month: ArrayLike) -> Floats:
        return life_history.regional_age(self.life, self._age(month), self.growth_rate[:, None, None])

    def _mortality(self, start: ArrayLike, end: ArrayLike) -> Floats:
        """Natural mortality between two times of year, given in months since 1 January."""
        return life_history.natural_mortality(self.life, self._regional_age(start), self._regional_age(end))

    @cached_property
    def settled(self) -> NDArray[np.bool_]:
        """(age, month): false for the young of the year while they are still adrift."""
        return (np.arange(self.life.max_age + 1)[:, None] > 0) | (self.settlement_month <= MONTHS)

    @cached_property
    def natural(self) -> Floats:
        """Natural mortality in each month."""
        return self._mortality(MONTHS - 1.0, MONTHS + 0.0) * self.settled

    @cached_property
    def weight(self) -> Floats:
        """Live weight in tonnes in the middle of each month."""
        return TONNES_PER_GRAM * life_history.whole_weight(self.life, self._length(MONTHS - 0.5), MONTHS)

    @cached_property
    def january_weight(self) -> Floats:
        """Live weight in tonnes on 1 January."""
        return TONNES_PER_GRAM * life_history.whole_weight(self.life, self._length(0.0)[..., 0], 1)

    @cached_property
    def maturity(self) -> Floats:
        """The share mature on 1 January, Q."""
        return life_history.maturity(self.life, self._regional_age(0.0)[..., 0])

    @cached_property
    def maturing(self) -> Floats:
        """The share of the immature fish of an age that mature on the next 1 January (delta' in 2.2)."""
        immature = 1 - self.maturity
        staying = np.zeros_like(immature)
        np.divide(immature[:, 1:], immature[:, :-1], out=staying[:, :-1], where=immature[:, :-1] > 0)
        return 1 - staying

    @cached_property
    def eggs(self) -> Floats:
        """Eggs per unfished mature fish alive on 1 January, were it to spawn in the middle of each month."""
        fecundity = life_history.fecundity(self.life, self._length(MONTHS - 0.5), MONTHS)
        return self.life.female_share * fecundity * np.exp(-self._mortality(0.0, MONTHS - 0.5))


@dataclass(frozen=True)
class Stock:
    """Everything that one run needs. Vectors are over demes; a deme is a spawning area and a nursery."""

    schedule: Schedule
    spawning_month: NDArray[np.intp]
    capacity: Floats
    """Settlers that each nursery can take."""
    max_ssb: Floats
    """The SSB (t) against which cannibalism is measured; infinite where there is none."""
    cannibalism_threshold: float
    cannibalism_exponent: float
    borders: Floats
    """(deme, deme) length of shared boundary."""
    straying: float
    emigration: float
    homing: Floats
    """The share of each natal population that first spawns where it was born."""
    diffusing: Floats
    """The share that follows the diffusion rule. The rest spawn beside their nursery."""
    immature_f: Floats
    """(nursery, age, month) fishing mortality in the month, at a fishing level of 1."""
    mature_f: Floats
    """The same, over (spawning area, age, month)."""
    matrices: Floats
    """(matrix, spawning area, nursery) share of eggs that arrive alive."""
    order: NDArray[np.intp]
    """The matrix of each year of a run."""
    kept_years: int
    """The last years of a run, whose mean is the equilibrium."""
    survival_factor: float = 1.0

    @property
    def size(self) -> int:
        """The number of demes."""
        return len(self.capacity)

    @property
    def most_recruits(self) -> Floats:
        """The fish of age 1 that each nursery gives when it is full of local young."""
        return self.capacity * np.exp(-self.schedule.natural[:, 0].sum(axis=1))


@dataclass(frozen=True)
class Fish:
    """Numbers on 1 January, for the pairs of a natal population and an area that can hold any."""

    natal: NDArray[np.intp]
    """Of each pair. The pairs are in order of this, and then of area."""
    area: NDArray[np.intp]
    immature: Floats
    """(pair, age), with the area as a nursery"""
    mature: Floats
    """(pair, age), with the area as a spawning area"""


def starting_fish(stock: Stock, fishing: float, region: NDArray[np.intp]) -> Fish:
    """Local fish only, as left by full nurseries and steady fishing.

    Where `max_ssb` is known throughout a region, it shares out the region's mature fish. It stands in
    for the survey catch of adults, as `capacity` does for that of juveniles (2.11).
    """
    schedule = stock.schedule
    natural = schedule.natural.sum(axis=2)
    immature_survival = np.exp(-natural - fishing * stock.immature_f.sum(axis=2))
    mature_survival = np.exp(-natural - fishing * stock.mature_f.sum(axis=2))
    immature, mature = np.zeros((2, *natural.shape))
    immature[:, 0] = stock.capacity
    for age in range(schedule.life.max_age):
        survivors = immature[:, age] * immature_survival[:, age]
        immature[:, age + 1] = survivors * (1 - schedule.maturing[:, age])
        mature[:, age + 1] = survivors * schedule.maturing[:, age] + mature[:, age] * mature_survival[:, age]
    immature[:, 0] = 0

    ssb = (mature * schedule.january_weight).sum(axis=1)
    for members in (region == index for index in np.unique(region)):
        if np.isfinite(stock.max_ssb[members]).all() and ssb[members].all():
            share = stock.max_ssb[members] / stock.max_ssb[members].sum()
            mature[members] *= (share * ssb[members].sum() / ssb[members])[:, None]
    return local_fish(immature, mature)


def local_fish(immature: Floats, mature: Floats) -> Fish:
    """Fish that are all in their natal area, from numbers over (deme, age)."""
    homes = np.arange(len(mature))
    return Fish(homes, homes, immature, mature)
