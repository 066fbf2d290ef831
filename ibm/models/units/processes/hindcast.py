"""The units through past years, and the fit of the north-south ratio of fishing."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ibm.models.units.processes.classes import Floats
from ibm.models.units.processes.equilibrium import cohort, steady_recruits
from ibm.models.units.processes.fishing import regional
from ibm.models.units.processes.larvae import Supply, recruit, settle
from ibm.models.units.processes.stock import Life, Stock, census, lifetime_eggs, live_year

ALL_AGES = slice(None)
LIMITS = {"ratio": (0.2, 5.0), "survival": (0.01, 100.0), "capacity": (0.01, 100.0)}  # of the fit


@dataclass(frozen=True)
class Year:
    """What drives one year."""

    life: Life
    larvae: Supply
    f: float  # model-wide
    survival: float = 1.0  # a factor on that of the larvae


@dataclass(frozen=True)
class Observed:
    """Tonnes by year; NaN where there is no figure."""

    ssb: Floats
    unit_ssb: Floats  # (year, unit)
    immature: Floats
    landings: Floats
    discards: Floats


class Past(NamedTuple):
    """By (year, unit), or (year, unit, region) for catches. Biomass is in tonnes on 1 January."""

    ssb: Floats
    immature: Floats
    recruits: Floats
    landings: Floats
    discards: Floats
    f: Floats  # (year, region)
    numbers: Floats  # (year, stage, unit, age), immature then mature


def first_stock(year: Year, observed: Observed) -> Stock:
    """The ages that the first year's F leaves of unfished recruitment, scaled to its observed SSB.

    An equilibrium would not do, since stocks have often been fished harder than they could last.
    A unit that the others would shut out starts with an equal share of the recruits it has alone.
    """
    value = lifetime_eggs(year.life, np.zeros((1, 2)))
    together, alone = (steady_recruits(year.larvae, value, shared=shared) for shared in (True, False))
    recruits = np.where(together.any(axis=(0, -1), keepdims=True), together, alone / alone.shape[2])
    ages = [stock for _, stock, _ in cohort(year.life, recruits, np.full((1, 2), year.f))]
    stock = Stock(*(np.concatenate(stage, axis=1) for stage in zip(*ages, strict=True)))
    ssb = census(year.life, stock, ALL_AGES).ssb.sum(axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        scale = observed.unit_ssb[0] / ssb
        scale = np.where(np.isfinite(scale), scale, observed.ssb[0] / ssb.sum())
    scale = np.where(np.isfinite(scale), scale, 1)
    return Stock(*(stage * scale[:, None] for stage in stock))


def run(
    years: Sequence[Year], stock: Stock, ratio: float, survival: float = 1.0, capacity: float = 1.0
) -> Past:
    """Follow the stock, with northern F `ratio` times southern, and factors on survival and capacity."""
    rows = []
    for year in years:
        counted = census(year.life, stock, ALL_AGES)
        f = regional(year.f, ratio, counted.harvestable.sum(axis=(1, 2)))
        numbers = np.stack([stage.sum(axis=(0, -1)).T for stage in stock])
        older, harvest = live_year(year.life, stock, ALL_AGES, f[None])
        eggs = survival * year.survival * harvest.eggs.sum(axis=0)
        larvae = replace(year.larvae, capacity=capacity * year.larvae.capacity)
        recruits = recruit(larvae, settle(larvae, eggs[None]))
        stock = Stock(
            np.concatenate([recruits, older.immature[:, :-1]], axis=1),
            np.concatenate([np.zeros_like(recruits), older.mature[:, :-1]], axis=1),
        )
        biomass = counted.ssb.sum(axis=0), counted.immature.sum(axis=0)
        catches = harvest.landings.sum(axis=1).T, harvest.discards.sum(axis=1).T
        rows.append((*biomass, numbers[0, :, 0], *catches, f, numbers))
    return Past(*(np.array(column) for column in zip(*rows, strict=True)))


def residuals(past: Past, observed: Observed) -> Floats:
    """The log of modelled over observed, for every observation above 0."""
    pairs = (
        (past.ssb.sum(axis=1), observed.ssb),
        (past.ssb, observed.unit_ssb),
        (past.immature.sum(axis=1), observed.immature),
        (past.landings.sum(axis=(1, 2)), observed.landings),
        (past.discards.sum(axis=(1, 2)), observed.discards),
    )
    return np.concatenate([np.log(np.maximum(ours[seen > 0] / seen[seen > 0], 1e-6)) for ours, seen in pairs])


def fit(misfit: Callable[..., Floats], start: dict[str, float], free: Sequence[str]) -> dict[str, float]:
    """The arguments of `run` that give the least squared `misfit`, of which only `free` may change."""
    from scipy.optimize import least_squares

    def values(logs: Floats) -> dict[str, float]:
        return start | {name: float(value) for name, value in zip(free, np.exp(logs), strict=True)}

    low, high = np.log([LIMITS[name] for name in free]).T
    # The search runs on logs from the lower limit: a start at 0 would leave it no first step.
    first = np.clip(np.log([start[name] for name in free]), low, high) - low + 1
    found = least_squares(
        lambda x: misfit(**values(x + low - 1)),
        first,
        bounds=(1, high - low + 1),
        xtol=1e-4,
        ftol=1e-6,
        diff_step=1e-5,
    )
    return values(found.x + low - 1)
