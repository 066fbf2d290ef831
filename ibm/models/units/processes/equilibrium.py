"""The state that repeats each year under steady fishing.

Settled fish do not feel one another, so a recruit's lifetime eggs depend on fishing alone. That
leaves one unknown per unit, its yearly eggs, which must replace themselves through settlement.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ibm.models.units.processes.classes import Floats
from ibm.models.units.processes.larvae import Supply, recruit, settle
from ibm.models.units.processes.stock import Harvest, Life, Stock, census, lifetime_eggs, live_year

TOLERANCE = 1e-7  # on the logarithm of eggs returned per egg
EXTINCT = np.log(1e-9)  # a unit that still declines at this share of its greatest eggs is lost
NUDGE = 1e-6
MOST_ROUNDS = 2000


class Equilibrium(NamedTuple):
    """Totals by (case, unit), or (case, unit, region); biomass in tonnes."""

    ssb: Floats
    immature: Floats
    recruits: Floats
    landings: Floats
    discards: Floats
    harvestable: Floats


def balance(growth: Callable[[Floats, NDArray[np.intp]], Floats], start: Floats, *, shared: bool) -> Floats:
    """The log eggs of (case, unit) at which each unit replaces itself, or else is -inf.

    `growth(log_eggs, cases)` is the log of eggs returned per egg. The steps are implicit steps
    along that growth, which lengthen into Newton's as it vanishes, so that they lead where the
    stock itself would go and not to a balance that it would leave.
    """
    level, floor = start.copy(), start + EXTINCT
    units = start.shape[1]
    identity = np.eye(units)
    reach, last = np.full(start.shape, 2.0), np.zeros(start.shape)
    cases = np.arange(len(start))
    for turn in range(MOST_ROUNDS):
        rate = growth(level[cases], cases)
        lost = (level[cases] <= floor[cases]) & (rate < 0)
        busy = (~lost & (np.abs(rate) > TOLERANCE)).any(axis=1)
        cases, rate, lost = cases[busy], rate[busy], lost[busy]
        if not cases.size:
            return np.where(level > floor, level, -np.inf)
        here = level[cases]
        if shared:
            slopes = np.stack([growth(here + NUDGE * unit, cases) - rate for unit in identity], axis=-1)
        else:
            slopes = (growth(here + NUDGE, cases) - rate)[:, :, None] * identity
        damping = np.abs(rate) / reach[cases] + TOLERANCE
        system = np.where(lost[:, :, None], identity, damping[:, :, None] * identity - slopes / NUDGE)
        step = np.linalg.solve(system, np.where(lost, 0, rate)[:, :, None])[:, :, 0]
        step = np.clip(step, -reach[cases], reach[cases])
        # Where no nursery is full, growth is flat and a step overshoots. A falling limit ends such cycles.
        longest = 8 / (1 + turn / 10)
        reach[cases] = np.minimum(reach[cases] * np.where(step * last[cases] < 0, 0.3, 1.5), longest)
        last[cases] = step
        level[cases] = np.maximum(here + step, floor[cases])
    raise ArithmeticError(f"No equilibrium of the units was found in {MOST_ROUNDS} rounds.")


def steady_recruits(larvae: Supply, value: Floats, *, shared: bool) -> Floats:
    """The yearly recruits of (cell, case, unit, class), given each one's lifetime eggs."""
    nurseries = larvae.capacity > 0
    worth = np.einsum("nkuc,bc->nbku", value[nurseries], larvae.classes.recruiting)
    greatest = (worth.max(axis=1) * larvae.capacity[nurseries, None, None]).sum(axis=0)

    def growth(level: Floats, cases: NDArray[np.intp]) -> Floats:
        eggs = np.exp(level)
        returned = np.einsum("nbku,nbku->ku", settle(larvae, eggs, shared=shared), worth[:, :, cases])
        return np.log(np.maximum(returned / eggs, 1e-30))

    level = balance(growth, np.log(np.maximum(greatest / 4, 1e-30)), shared=shared)
    return recruit(larvae, settle(larvae, np.exp(level), shared=shared))


def cohort(life: Life, recruits: Floats, f: Floats) -> Iterator[tuple[slice, Stock, Harvest]]:
    """Each age of the recruits' life, with their numbers on 1 January and that year's harvest."""
    stock = Stock(recruits, np.zeros_like(recruits))
    for age in range(len(life.maturing)):
        ages = slice(age, age + 1)
        older, harvest = live_year(life, stock, ages, f)
        yield ages, stock, harvest
        stock = older


def totals(life: Life, recruits: Floats, f: Floats) -> Equilibrium:
    """A steady stock is the sum of one cohort's ages."""
    years = [(*census(life, stock, ages), *harvest) for ages, stock, harvest in cohort(life, recruits, f)]
    ssb, immature, harvestable, _, landings, discards = (
        np.sum(part, axis=0) for part in zip(*years, strict=True)
    )
    regional = (np.moveaxis(part, 0, -1) for part in (landings, discards, harvestable))
    return Equilibrium(ssb, immature, recruits.sum(axis=(0, -1)), *regional)


def solve(life: Life, larvae: Supply, f: Floats, sharing: tuple[bool, ...] = (True,)) -> list[Equilibrium]:
    """The equilibria under rates f of (case, region): with the units together (True) or each alone."""
    value = lifetime_eggs(life, f)
    return [totals(life, steady_recruits(larvae, value, shared=shared), f) for shared in sharing]
