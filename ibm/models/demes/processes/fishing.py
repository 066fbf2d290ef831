"""Fishing mortality by area, age and month (Heath et al. 2008, section 2.10)."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ibm.models.demes.processes.stock import MONTHS, Stock
from ibm.species.life_history import Floats

Mask = NDArray[np.bool_]


def season(arrival: NDArray[np.intp], leaving: NDArray[np.intp]) -> Mask:
    """(area, month): true from the month of arrival to that of leaving, across the new year if need be."""
    return (MONTHS - arrival[:, None]) % 12 <= (leaving - arrival)[:, None] % 12


def monthly_fishing(
    annual: Floats, by_month: Floats, spawning: Mask, immature_factor: Floats, spawning_factor: Floats
) -> tuple[Floats, Floats]:
    """Immature and mature F over (area, age, month), from the regional annual F over (area, age).

    Immature fish meet an even rate all year. That of mature fish follows `by_month`, and differs from
    the region's only while they are on the spawning ground.
    """
    immature = immature_factor[:, None] * np.full(12, 1 / 12)
    mature = np.where(spawning, spawning_factor[:, None], 1) * by_month / by_month.sum()
    return annual[:, :, None] * immature[:, None], annual[:, :, None] * mature[:, None]


def close(stock: Stock, spawning: Mask, closed: Mask, stages: Collection[str]) -> Stock:
    """The stock with no fishing on `stages` in the closed (area, month) pairs."""
    immature = closed & ("immature" in stages)
    mature = closed & np.where(spawning, "spawning" in stages, "feeding" in stages)
    return replace(
        stock, immature_f=stock.immature_f * ~immature[:, None], mature_f=stock.mature_f * ~mature[:, None]
    )


def local_fishing(stock: Stock, ages: slice) -> Floats:
    """Each area's own mean F over `ages` at a fishing level of 1, for fish born and living there."""
    mature = stock.schedule.maturity
    annual = mature * stock.mature_f.sum(axis=2) + (1 - mature) * stock.immature_f.sum(axis=2)
    return annual[:, ages].mean(axis=1)


@dataclass(frozen=True)
class SurveyMortality:
    """Total mortality in a survey, and the sharing of regional F that follows from it."""

    z: Floats
    """(area, age) per year, from each age to the next; NaN where no cohort was caught at both."""
    immature_factor: Floats
    spawning_factor: Floats


def total_mortality(cpue: Floats) -> Floats:
    """Z over (area, age) from catch rates over (consecutive year, area, age), skipping zeros and gaps."""
    logs = np.log(np.where(cpue > 0, cpue, np.nan))
    return mean_of_known(logs[:-1, :, :-1] - logs[1:, :, 1:], axis=0)


def share_fishing(z: Floats, abundance: Floats, region: NDArray[np.intp]) -> Floats:
    """Each area's Z divided by the abundance-weighted mean of its region, the paper's Z / Psi.

    An area with no positive Z stays out of that mean and keeps the region's F.
    """
    known = z > 0
    weight, total = (np.bincount(region, np.where(known, x, 0)) for x in (abundance, z * abundance))
    return np.divide(z * weight[region], total[region], out=np.ones_like(z), where=known)


def survey_mortality(
    cpue: Floats,
    surface: Floats,
    region: NDArray[np.intp],
    immature: tuple[int, int],
    mature: tuple[int, int],
) -> SurveyMortality:
    """Follow cohorts from the first to the last of each pair of ages.

    The weight of an area is its surface times its mean catch rate at the middle age, rounded down:
    ages 2 and 4 for the paper's (2, 3) and (3, 5).
    """
    z = total_mortality(cpue)
    density = mean_of_known(cpue, axis=0)
    factors = (
        share_fishing(z[:, first:last].mean(axis=1), density[:, (first + last) // 2] * surface, region)
        for first, last in (immature, mature)
    )
    return SurveyMortality(z, *factors)


def mean_of_known(values: Floats, axis: int) -> Floats:
    """The mean of what is not NaN; NaN, without a warning, where that is nothing."""
    with np.errstate(invalid="ignore"):
        return np.nansum(values, axis=axis) / np.isfinite(values).sum(axis=axis)
