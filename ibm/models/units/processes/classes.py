"""The calendar, and length classes of equal development time.

The year is 52 "weeks", or 13 periods of four. All fish follow one growth curve from the day they
are shed, so a class is the fish shed within one step, and growth moves it whole into the next
class. Only classes that the spawning season can fill are kept. Times are in years unless named.
"""

from __future__ import annotations

from dataclasses import dataclass
from math import ceil

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ibm.models.units.settings import Larvae, Senescence, Steps, Unit
from ibm.species import life_history as cod
from ibm.species.life_history import LifeHistory

Floats = NDArray[np.float64]
DAYS, WEEKS, PERIODS = 365, 52, 13
MATURING_PERIOD = 10  # the first to begin after 1 October
FEWEST_WAITING = 1e-4  # of those shut out, the share at which the rest die
FEWEST_IMMATURE = 1e-4  # of a class, the share at which the rest mature
TONNES = 1e-6  # per g


@dataclass(frozen=True)
class Batches:
    """The eggs of each pelagic step, earliest first."""

    share: Floats  # of the year's eggs
    laid: Floats  # time of year
    laid_week: NDArray[np.int64]
    ready_week: NDArray[np.int64]  # in which they reach the settlement length
    waiting_survival: Floats  # (week, batch): of fish shut out, from their last try to this week's
    weeks: range  # in which any are adrift


@dataclass(frozen=True)
class Classes:
    """Tables by (age, step, class), at mid-step, unless marked. The first age is 1."""

    life: LifeHistory
    season: tuple[float, float]
    batches: Batches
    settler_survival: float  # from the settlement length to the capacity length
    recruiting: Floats  # (batch, class): alive on 1 January, per fish of the capacity length
    steps: int  # a year
    homing_step: int
    maturing_step: int
    moving: NDArray[np.bool_]  # (step): immature fish move at its end
    migrating: NDArray[np.bool_]  # (step): mature fish move at its end
    length: Floats  # cm
    weight: Floats  # t
    landed: Floats  # share at or above the landing length
    natural_deaths: Floats  # natural mortality summed over the step
    eggs: Floats  # shed in the step, per mature fish
    new_year_age: Floats  # (age, class), as are the rest: on 1 January, since being shed
    new_year_length: Floats
    new_year_weight: Floats
    new_year_landed: Floats

    def length_at(self, years: ArrayLike) -> Floats:
        """The mean fish's length, so many years after the start of the year in which it was shed."""
        return _length(self.life, np.maximum(np.asarray(years) - np.mean(self.season), 0))


def _length(life: LifeHistory, age: ArrayLike) -> Floats:
    return cod.length_at(life, age, life.growth_rate)


def age_at(life: LifeHistory, length: ArrayLike) -> Floats:
    """The years taken to grow to a length; infinite if it is never reached."""
    left = np.maximum(life.max_length - np.asarray(length), 0) / (life.max_length - life.hatch_length)
    with np.errstate(divide="ignore"):
        return np.maximum(-np.log(left) / life.growth_rate, 0)


def mature_share(life: LifeHistory, unit: Unit, year: int, length: Floats) -> Floats:
    """The unit's maturity ogive in a year."""
    half = unit.maturity_length
    if half is None:
        return cod.maturity(life, age_at(life, length))
    if isinstance(half, dict):
        years, lengths = np.array(sorted(half.items())).T
        half = float(np.interp(year, years, lengths))
    return 1 - 0.5 ** ((length / half) ** unit.maturity_shape)


def maturing(classes: Classes, units: list[Unit], year: int) -> Floats:
    """By (age, unit, class), the October transfers that put next season's spawners on the ogive."""
    length = _length(classes.life, classes.new_year_age + 1 + np.mean(classes.season))
    after = 1 - np.stack([mature_share(classes.life, unit, year, length) for unit in units], axis=1)
    after[after < FEWEST_IMMATURE] = 0
    before = np.concatenate([np.ones_like(after[:1]), after[:-1]])
    return 1 - np.divide(after, before, out=np.zeros_like(after), where=before > 0)


def _batches(season: tuple[float, float], adrift: float, larvae: Larvae, steps: int) -> Batches:
    first, last = ((time + adrift) * WEEKS * steps for time in season)
    edges = np.unique(np.clip(np.arange(int(first), ceil(last) + 1), first, last)) / (WEEKS * steps)
    ready = (edges[1:] + edges[:-1]) / 2
    waited = np.maximum(np.arange(WEEKS + 1)[:, None] / WEEKS - ready, 0) * DAYS
    hazard = larvae.waiting_mortality * waited**2 / 2
    alive = hazard < -np.log(FEWEST_WAITING)
    survival = np.where(alive, np.exp(-np.diff(hazard, axis=0, prepend=0)), 0)
    laid_week, ready_week = ((time * WEEKS).astype(np.int64) for time in (ready - adrift, ready))
    weeks = range(laid_week[0], np.flatnonzero(alive[:, -1])[-1])
    return Batches(np.diff(edges) / np.ptp(edges), ready - adrift, laid_week, ready_week, survival, weeks)


def make_classes(
    life: LifeHistory, larvae: Larvae, senescence: Senescence, steps: Steps, landing_length: float
) -> Classes:
    """Tabulate a life. The last larvae must reach the settlement length before the year ends."""
    season = (larvae.first_day - 1) / DAYS, larvae.last_day / DAYS
    settling, counted, landing = age_at(life, [larvae.settle_length, larvae.capacity_length, landing_length])
    batches = _batches(season, settling, larvae, steps.pelagic)
    count = PERIODS * steps.settled
    width = 1 / count

    spread = ceil(np.ptp(batches.laid) * count)
    shed = np.minimum(batches.laid.mean() + (np.arange(spread + 1) - spread / 2) * width, 1)
    # A batch is shared between the two nearest classes, which keeps its mean age.
    nearness = np.stack([np.interp(batches.laid, shed, one) for one in np.eye(len(shed))], axis=1)
    new_year = np.arange(1, life.max_age + 1)[:, None] - shed
    starts = np.arange(count) * width
    age = new_year[:, None, :] + starts[:, None] + width / 2
    length = _length(life, age)

    # Weights follow the month, so a step takes the mean of its days.
    days = np.arange(count * 28).reshape(count, 28) + 0.5
    months = (days * 12 / days.size).astype(int)[None, :, None, :] + 1
    weight = cod.whole_weight(life, length[..., None], months).mean(axis=-1)
    fecundity = cod.fecundity(life, length, int(np.mean(season) * 12) + 1)
    spawning = np.diff(np.clip(np.append(starts, 1), *season)) / np.ptp(season)

    period, moving = np.arange(count) // steps.settled, (np.arange(count) + 1) % steps.settled == 0
    homing = min(round(season[0] * PERIODS), PERIODS - 1)
    leaving = max(round(season[1] * PERIODS), homing + 1)
    return Classes(
        life=life,
        season=season,
        batches=batches,
        settler_survival=float(np.exp(-cod.natural_mortality(life, settling, counted))),
        recruiting=nearness * np.exp(-cod.natural_mortality(life, counted, new_year[0])),
        steps=count,
        homing_step=homing * steps.settled,
        maturing_step=MATURING_PERIOD * steps.settled,
        moving=moving,
        migrating=moving & ((period < homing) | (period >= leaving)),
        length=length,
        weight=weight * TONNES,
        landed=np.clip((age - landing) / width + 0.5, 0, 1),
        natural_deaths=cod.natural_mortality(life, np.maximum(age - width / 2, 0), age + width / 2)
        + senescence.rise * np.maximum(length - senescence.length, 0) * width,
        eggs=life.female_share * fecundity * spawning[:, None],
        new_year_age=new_year,
        new_year_length=_length(life, new_year),
        new_year_weight=cod.whole_weight(life, _length(life, new_year), 1) * TONNES,
        new_year_landed=np.clip((new_year - landing) / width + 0.5, 0, 1),
    )
