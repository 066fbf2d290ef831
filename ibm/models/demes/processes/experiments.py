"""Experiments made of many runs. Each run is whole on one worker, so their number changes nothing."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise, product
from typing import Any

import numpy as np

from ibm.models.demes.processes.dynamics import CATCH, RECRUITS, SSB, Catch, History, equilibrate, simulate
from ibm.models.demes.processes.fishing import Mask
from ibm.models.demes.processes.ricker import Ricker
from ibm.models.demes.processes.stock import Fish, Stock
from ibm.species.life_history import Floats

Map = Callable[[Callable[[Any], Any], Sequence[Any]], list[Any]]
"""Applies a function to each item, perhaps in parallel, and returns the results in order."""

CENTILES = (5, 50, 95)
CALIBRATION_LEVELS = np.concatenate([np.linspace(0, 1.5, 13), [1.75, 2, 2.5, 3]])


def sweep(stocks: Sequence[Stock], start: Fish, levels: Floats, run: Map) -> list[list[History]]:
    """The history of each stock at each level of fishing."""
    cases = list(product(stocks, levels))
    histories = run(lambda case: equilibrate(case[0], start, case[1], catch="all years"), cases)
    return [histories[first : first + len(levels)] for first in range(0, len(histories), len(levels))]


def equilibria(
    stocks: Sequence[Stock], start: Fish, levels: Floats, run: Map, catch: Catch = "kept years"
) -> Floats:
    """Equilibria over (stock, level, quantity, area)."""
    cases = list(product(stocks, levels))
    found = run(lambda case: equilibrate(case[0], start, case[1], catch=catch).equilibrium, cases)
    return np.reshape(found, (len(stocks), len(levels), *found[0].shape))


def fit_survival_factor(
    stocks: Sequence[Stock], start: Fish, region: Mask, target: Ricker, run: Map
) -> float | None:
    """The factor with which the region's equilibria lie on the target's rising limb (3.5).

    The mean log ratio of recruits, over the limb and the scenarios, is made zero. None if no factor can
    do that before some spawning area has more settlers than eggs.
    """
    from scipy.optimize import brentq

    limb = target.rising_limb(stocks[0].most_recruits[region].sum())

    @cache  # brentq asks again for the ends of its bracket
    def excess(log_factor: float) -> float:
        trials = [replace(stock, survival_factor=np.exp(log_factor)) for stock in stocks]
        totals = equilibria(trials, start, CALIBRATION_LEVELS, run, "never")[..., region].sum(axis=-1)
        ratios = [
            _log_recruits(limb, each[:, SSB], each[:, RECRUITS]) - np.log(target(limb)) for each in totals
        ]
        return float(np.mean(ratios))

    steps = -np.log(stocks[0].matrices.sum(axis=2).max()) - np.log(100) * np.arange(8)
    if not excess(steps[0]) > 0:
        return None
    for high, low in pairwise(steps):
        if excess(low) < 0:
            return float(np.exp(brentq(excess, low, high, xtol=1e-4)))
    return None


def _log_recruits(wanted: Floats, ssb: Floats, recruits: Floats) -> Floats:
    """ln recruits at each wanted SSB: proportional below the least equilibrium, level above the greatest."""
    alive = (ssb > 1e-200) & (recruits > 1e-200)
    if not alive.any():
        return np.full(len(wanted), np.log(1e-200))
    order = np.argsort(ssb[alive])
    ssb, recruits = ssb[alive][order], recruits[alive][order]
    reached = np.minimum(wanted, ssb[-1])
    return np.log(reached * np.interp(reached, ssb, recruits / ssb))


@dataclass(frozen=True)
class Recovery:
    """Heavy fishing until half the spawning groups have collapsed, then light fishing (3.7)."""

    collapse_years: float
    """NaN if half never collapse. Fishing then eases at the end of a whole run."""
    decline: Floats
    """(year, area) SSB under heavy fishing, up to the 1 January before it eases."""
    ssb: Floats
    """(year, area) SSB from the 1 January on which fishing eases."""
    collapsed: Fish


def _years(stock: Stock, first: int, count: int) -> Stock:
    """The stock for some years of its run, which starts over if it is too short."""
    return replace(stock, order=stock.order.take(np.arange(first, first + count), mode="wrap"), kept_years=1)


def recover(
    stock: Stock, start: Fish, heavy: float, light: float, collapsed_ssb: Floats, years: int
) -> Recovery:
    """Fish a stock down, and follow it for `years` after fishing eases."""
    decline = simulate(stock, start, heavy, catch="never")[0].by_area[SSB]
    fallen = np.flatnonzero((decline < collapsed_ssb).mean(axis=1) >= 0.5)
    eased = int(fallen[0]) if len(fallen) else len(decline)
    collapsed = simulate(_years(stock, 0, eased), start, heavy, catch="never")[1]
    ssb = simulate(_years(stock, eased, years + 1), collapsed, light, catch="never")[0].by_area[SSB]
    return Recovery(eased if len(fallen) else np.nan, decline[:eased], ssb, collapsed)


def dependence(stock: Stock, recovery: Recovery, light: float, run: Map) -> Floats:
    """The share of each area's SSB, summed over a recovery, that is lost when one source fails.

    The axes are (spawning ground or nursery, area, source). A failed ground's eggs all die, and a failed
    nursery takes no settlers. A share is negative where the source's young crowd out better ones.
    """
    stock = _years(stock, len(recovery.decline), len(recovery.ssb))

    def without(case: tuple[bool, int]) -> Floats:
        nursery, source = case
        others = np.arange(stock.size) != source
        failed = replace(stock, matrices=stock.matrices * (others if nursery else others[:, None]))
        return simulate(failed, recovery.collapsed, light, catch="never")[0].by_area[SSB].sum(axis=0)

    left = np.reshape(run(without, list(product((False, True), range(stock.size)))), (2, stock.size, -1))
    with np.errstate(invalid="ignore"):
        return (1 - left / recovery.ssb.sum(axis=0)).transpose(0, 2, 1)


def perturb(matrices: Floats, errors: Floats, random: np.random.Generator) -> Floats:
    """Independent gamma draws with the given means and standard errors. Zeros stay zero."""
    drawn = matrices.copy()
    doubtful = (matrices > 0) & (errors > 0)
    shape = (matrices[doubtful] / errors[doubtful]) ** 2
    drawn[doubtful] *= random.gamma(shape) / shape
    return drawn


def bands(
    draws: Sequence[Stock], start: Fish, levels: Floats, groups: Floats, run: Map, *, yearly: bool
) -> Floats:
    """Centiles among `draws` of SSB and catch, over (level, centile, SSB or catch, group).

    `groups` (area, group) sums areas before centiles are taken. They are those of the equilibria, or
    with `yearly` those of the single kept years.
    """

    def at(level: float) -> Floats:
        samples = []
        for stock in draws:
            history = equilibrate(stock, start, level)
            kept = history.by_area[[SSB, CATCH], -history.kept_years :]
            samples.append(kept if yearly else kept.mean(axis=1, keepdims=True))
        return np.percentile(np.concatenate(samples, axis=1) @ groups, CENTILES, axis=1)

    return np.array(run(at, list(levels)))
