"""Run a stock through the years at one level of fishing."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ibm._demes import Years
from ibm.models.demes.processes.cycles import whole_cycles
from ibm.models.demes.processes.stock import MONTHS, Fish, Stock
from ibm.species.life_history import Floats

Catch = Literal["all years", "kept years", "never"]

MOST_DENSE = 40  # demes; among so few, every pair is kept

SSB, RECRUITS, CATCH, LOCAL_CATCH = range(4)
"""The quantities along the first axis of a history.

SSB is in tonnes on 1 January. Recruits are the year's young, counted on the next 1 January. Recruits
and the catch of immature fish count for the area where they would first spawn (2.12). The local catch
counts immature fish in their nursery instead, and is not kept by natal origin.
"""


@dataclass(frozen=True)
class History:
    """What a run gave."""

    by_area: Floats
    """(quantity, year, spawning area)"""
    by_natal: Floats
    """(quantity, year, natal population)"""
    composition: Floats
    """(spawning area, natal population) SSB, averaged over the kept years."""
    kept_years: int
    period: float = np.nan
    """Of the cycle that the kept years hold a whole number of times; NaN if there is none."""

    @property
    def equilibrium(self) -> Floats:
        """(quantity, spawning area), averaged over the kept years."""
        return self.by_area[:, -self.kept_years :].mean(axis=1)

    @property
    def ssb_range(self) -> Floats:
        """(spawning area), within the kept years."""
        return np.ptp(self.by_area[SSB, -self.kept_years :], axis=0)

    @property
    def natal_equilibrium(self) -> Floats:
        """(quantity, natal population), averaged over the kept years."""
        return self.by_natal[:, -self.kept_years :].mean(axis=1)


def equilibrate(stock: Stock, start: Fish, fishing: float, *, catch: Catch = "kept years") -> History:
    """Run to equilibrium. If the stock cycles, the kept years are whole cycles."""
    history = simulate(stock, start, fishing, catch=catch)[0]
    period, years = whole_cycles(history.by_area[SSB], history.kept_years)
    if years != history.kept_years:  # the composition and the catch are summed as the run goes
        history = simulate(replace(stock, kept_years=years), start, fishing, catch=catch)[0]
    return replace(history, period=period)


def spread_out(stock: Stock, start: Fish) -> Fish:
    """A copy of the fish, with room wherever they or their young can ever be.

    A fish moves to a neighbouring area at most once a year, so among many demes most pairs stay empty.
    """
    size, ages = stock.size, start.mature.shape[1]
    if size <= MOST_DENSE:
        pairs = np.arange(size**2)
    else:
        from scipy.sparse import csr_array, eye_array

        home = eye_array(size, dtype=bool, format="csr")
        step, reached = home + csr_array(stock.borders > 0), home + csr_array(stock.matrices.any(axis=0))
        for age in range(ages):
            live = (start.immature[:, age] > 0) | (start.mature[:, age] > 0)
            reached += csr_array((live[live], (start.natal[live], start.area[live])), shape=(size, size))
            if age < ages - 1:
                reached = reached @ step
        pairs = np.flatnonzero(reached.toarray())
    immature, mature = np.zeros((2, len(pairs), ages))
    held = start.immature.any(axis=1) | start.mature.any(axis=1)
    places = np.searchsorted(pairs, (start.natal * size + start.area)[held])
    immature[places], mature[places] = start.immature[held], start.mature[held]
    return Fish(pairs // size, pairs % size, immature, mature)


def simulate(
    stock: Stock, start: Fish, fishing: float, *, catch: Catch = "kept years"
) -> tuple[History, Fish]:
    """Run for the years of `stock.order`, and return the history and the fish that are left.

    The catch is the costly part, so it is found only in the years that `catch` names, and is zero in others.
    """
    schedule = stock.schedule
    fish = spread_out(stock, start)
    natal, area = fish.natal, fish.area
    mature_f = fishing * stock.mature_f
    until_spawning = np.clip(stock.spawning_month[:, None] - MONTHS + 0.5, 0, 1)
    escaping = np.exp(-(mature_f * until_spawning[:, None]).sum(axis=2))
    eggs_per_fish = schedule.eggs[natal, :, stock.spawning_month[area] - 1] * escaping[area]
    matrices = np.ascontiguousarray(stock.survival_factor * stock.matrices[:, natal, area])

    # An area with no neighbour is its own, so that its strays and emigrants stay.
    borders = stock.borders + np.diag(~stock.borders.any(axis=1))
    areas, neighbours = np.nonzero(borders)
    reared = matrices.any(axis=0) | fish.immature.any(axis=1)
    years = Years(
        immature=fish.immature,
        mature=fish.mature,
        first_pair=np.searchsorted(natal, np.arange(stock.size + 1)),
        area=area,
        young=reared * (schedule.maturity < 1).sum(axis=1)[natal],
        natural=schedule.natural,
        weight=schedule.weight,
        january_weight=schedule.january_weight,
        maturing=schedule.maturing,
        immature_f=fishing * stock.immature_f,
        mature_f=mature_f,
        mature_survival=np.exp(-schedule.natural.sum(axis=2))[natal] * np.exp(-mature_f.sum(axis=2))[area],
        eggs_per_fish=np.ascontiguousarray(eggs_per_fish),
        capacity=stock.capacity,
        max_ssb=stock.max_ssb,
        threshold=stock.cannibalism_threshold,
        exponent=stock.cannibalism_exponent,
        homing=stock.homing,
        leaving=stock.diffusing * stock.emigration,
        straying=stock.straying,
        first_neighbour=np.searchsorted(areas, np.arange(stock.size + 1)),
        neighbours=np.ascontiguousarray(neighbours),
        border_share=borders[areas, neighbours] / borders.sum(axis=1)[areas],
    )
    kept = min(stock.kept_years, len(stock.order))
    first_kept = len(stock.order) - kept
    catch_from = {"all years": 0, "kept years": first_kept, "never": len(stock.order)}[catch]
    by_area, by_natal, summed = years.run(matrices, stock.order, catch_from, first_kept)
    composition = np.zeros((stock.size, stock.size))
    composition[area, natal] = summed / max(kept, 1)
    return History(by_area, by_natal, composition, kept), fish
