"""Turn the settings of a deme run into a checked plan, and say what it holds."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from ibm.errors import InputError, unknown_name, warn
from ibm.models.demes.inputs.areas import Demes, read_demes, read_initial
from ibm.models.demes.inputs.observations import read_series, read_survey
from ibm.models.demes.processes.fishing import Mask, SurveyMortality, close, local_fishing, monthly_fishing
from ibm.models.demes.processes.ricker import Ricker, RickerFit
from ibm.models.demes.processes.stock import MONTHS, Fish, Schedule, Stock, starting_fish
from ibm.models.demes.settings import DemesSettings
from ibm.models.matrix_input import check_matrices
from ibm.runner.costs import Cost
from ibm.runner.job import Job
from ibm.species.life_history import Floats, LifeHistory

T = TypeVar("T")

EXTINCT, COLLAPSED = 0.01, 0.04  # of a region's greatest SSB (2.14)
MOST_BAND_LEVELS = 16
CALIBRATION_RUNS = 150  # for each scenario, roughly


@dataclass(frozen=True)
class Plan:
    """A run of the deme model, all but its matrices."""

    settings: DemesSettings
    demes: Demes
    stock: Stock
    """With no larvae yet, and the table's mix of first spawning."""
    start: Fish
    reference: int
    """The region whose mean F is the fishing level."""
    regional_f: Floats
    """Each region's mean F at a level of 1."""
    extinct_ssb: Floats
    survey: SurveyMortality | None
    fit: RickerFit | None
    target: Ricker | None
    feed: list[tuple[str, str]]

    @property
    def levels(self) -> Floats:
        return np.sort(self.settings.fishing.levels)

    @property
    def in_reference(self) -> Mask:
        return self.demes.region == self.reference

    @property
    def local_f(self) -> Floats:
        """Each area's own mean F at a level of 1."""
        return local_fishing(self.stock, _mean_ages(self.settings))

    @property
    def closures(self) -> list[str]:
        return list(dict.fromkeys(closure.name for closure in self.settings.closures))

    def closed(self, stock: Stock, name: str) -> Stock:
        """The stock under every closure of that name."""
        for closure in self.settings.closures:
            if closure.name == name:
                where = np.outer(np.isin(self.demes.names, closure.areas), np.isin(MONTHS, closure.months))
                stock = close(stock, self.demes.spawning, where, closure.stages)
        return stock


def prepare(settings: DemesSettings, job: Job) -> Plan:
    """Read and check every input."""
    demes = read_demes(settings)
    for closure in settings.closures:
        for name in closure.areas:
            demes.index(name, f'The closure "{closure.name}"')
    if settings.recovery.area is not None:
        demes.index(settings.recovery.area, "recovery.area")

    capacity = demes.column("capacity", 0)
    region = settings.fishing.region or demes.regions[int((capacity @ demes.in_region).argmax())]
    if region not in demes.regions:
        raise InputError(f"fishing.region: {unknown_name(region, demes.regions, 'regions')}")
    reference = demes.regions.index(region)
    mean_f = np.array(_by_region(settings.fishing.mean_f, demes, "mean_f"))
    if not mean_f[reference]:
        raise InputError(
            f'fishing.mean_f is 0 in "{region}", to which all levels refer. Give it some fishing.'
        )
    regional_f = mean_f / mean_f[reference]

    survey = (
        read_survey(settings.fishing.survey, settings.fishing, demes) if settings.fishing.survey else None
    )
    stock = _stock(settings, demes, regional_f, survey)
    present = starting_fish(stock, mean_f[reference], demes.region)
    start = read_initial(settings.initial, demes, stock.schedule) if settings.initial else present
    fit, target = _target(settings, capacity[demes.region == reference].sum())
    feed = check_matrices(settings.connectivity, job, demes.names)
    extinct_ssb = _extinct_ssb(demes, stock, present)
    return Plan(settings, demes, stock, start, reference, regional_f, extinct_ssb, survey, fit, target, feed)


def _mean_ages(settings: DemesSettings) -> slice:
    first, last = settings.fishing.mean_ages
    return slice(first, last + 1)


def _by_region(value: T | dict[str, T], demes: Demes, key: str) -> list[T]:
    if not isinstance(value, dict):
        return [value] * len(demes.regions)
    for name in value:
        if name not in demes.regions:
            raise InputError(
                f"fishing.{key}: {unknown_name(name, demes.regions, f'regions in {demes.table.path}')}"
            )
    for name in demes.regions:
        if name not in value:
            raise InputError(f'fishing.{key} has nothing for the region "{name}". Add it.')
    return [value[name] for name in demes.regions]


def _stock(
    settings: DemesSettings, demes: Demes, regional_f: Floats, survey: SurveyMortality | None
) -> Stock:
    life, recruitment = settings.life_history, settings.recruitment
    growth_rate = settings.growth_factor * demes.column("growth_rate", life.growth_rate)
    schedule = Schedule(life, growth_rate, recruitment.settlement_month)
    ages = np.arange(life.max_age + 1)
    patterns: list[tuple[float, ...]] = _by_region(settings.fishing.at_age, demes, "at_age")
    at_age = np.array([np.take(pattern, ages, mode="clip") for pattern in patterns])
    means = at_age[:, _mean_ages(settings)].mean(axis=1)
    if not means.all():
        raise InputError("fishing.at_age is 0 at all of fishing.mean_ages. Give mean_ages that are fished.")
    factors = demes.column("immature_fishing", 1), demes.column("spawning_fishing", 1)
    if survey is not None:
        if any((factor != 1).any() for factor in factors):
            warn(f"fishing.survey replaces immature_fishing and spawning_fishing in {demes.table.path}.")
        factors = survey.immature_factor, survey.spawning_factor
    annual = (at_age * (regional_f / means)[:, None])[demes.region]
    immature_f, mature_f = monthly_fishing(
        annual, np.array(settings.fishing.by_month), demes.spawning, *factors
    )
    return Stock(
        schedule=schedule,
        spawning_month=demes.spawning_month,
        capacity=demes.column("capacity", 0),
        max_ssb=demes.column("max_ssb", np.inf),
        cannibalism_threshold=recruitment.cannibalism_threshold,
        cannibalism_exponent=recruitment.cannibalism_exponent,
        borders=demes.borders,
        straying=settings.migration.straying,
        emigration=settings.migration.emigration,
        homing=demes.column("homing", 0),
        diffusing=demes.column("diffusion", 0),
        immature_f=immature_f * schedule.settled,
        mature_f=mature_f,
        matrices=np.zeros((1, len(demes.names), len(demes.names))),
        order=np.zeros(settings.run_years, np.intp),
        kept_years=max(settings.run_years // 4, 1),
    )


def _extinct_ssb(demes: Demes, stock: Stock, present: Fish) -> Floats:
    """A share of a region's greatest SSB at an even density; without max_ssb, of the area's present SSB."""
    if np.isfinite(stock.max_ssb).all():
        density = (stock.max_ssb @ demes.in_region) / (demes.surface @ demes.in_region)
        ssb = density[demes.region] * demes.surface
    else:
        ssb = (present.mature * stock.schedule.january_weight).sum(axis=1)
    return demes.column("extinct_ssb", EXTINCT * ssb)


def _target(settings: DemesSettings, capacity: float) -> tuple[RickerFit | None, Ricker | None]:
    calibration = settings.calibration
    if calibration is None:
        return None, None
    if calibration.series is None:
        assert calibration.slope is not None and calibration.peak_ssb is not None
        fit, target = None, Ricker(calibration.slope, calibration.peak_ssb, calibration.peak_ssb)
    else:
        fit = read_series(calibration.series, calibration)
        target = fit.centile(50, calibration.period)
    most = target(np.array(min(target.peak_ssb, target.max_ssb)))
    if not capacity / 300 < most < capacity * 300:
        raise InputError(
            f"The curve of [calibration] reaches {most:,.0f} recruits, but the region's nurseries hold "
            f"{capacity:,.0f}. Both count fish: check calibration.recruits_unit (or slope) and capacity."
        )
    return fit, target


def _runs(plan: Plan) -> int:
    """About how many times the stock is taken through `run_years`."""
    settings, levels = plan.settings, len(plan.settings.fishing.levels)
    has_spread = len(settings.connectivity) > 1 or settings.connectivity[0].suffix.lower() != ".csv"
    each = levels * (1 + len(plan.closures)) + 2
    each += CALIBRATION_RUNS * (plan.target is not None and settings.recruitment.survival_factor is None)
    each += 2 * has_spread * min(levels, MOST_BAND_LEVELS) * settings.uncertainty.draws
    if settings.recovery.area is not None:
        each += 2 * len(plan.demes.names) * settings.recovery.years // settings.run_years
    return each * len(settings.scenarios)


def _stored_bytes(plan: Plan) -> int:
    settings, size = plan.settings, len(plan.demes.names)
    return 8 * len(settings.scenarios) * len(settings.fishing.levels) * size * (7 * settings.run_years + size)


def cost(plan: Plan) -> Cost:
    settings, size, ages = plan.settings, len(plan.demes.names), plan.settings.life_history.max_age + 1
    # On a sheet of areas, this many lie within a lifetime's straying of a home and its nurseries.
    reached = min(size, 2 * (ages + 1) ** 2 if plan.demes.borders.any() else 10)
    cohorts, maps = size * reached * ages, len(settings.scenarios) * len(settings.fishing.shown)
    by_sea = 6e-3 * size * (plan.demes.polygons is not None)
    return Cost(
        seconds=_runs(plan) * (1e-3 + settings.run_years * cohorts * 1e-8),
        fixed_seconds=0.5 + by_sea + maps * (4e-6 * size**2 + 1e-9 * size**3),
        fixed_memory=3 * _stored_bytes(plan) + 80 * cohorts + (100 + 16 * maps) * size**2,
        report_seconds=6,
    )


def describe(plan: Plan) -> list[tuple[str, str]]:
    """What was understood, and what the run will take."""
    settings, demes = plan.settings, plan.demes
    levels, size = settings.fishing.levels, len(demes.names)
    factor = settings.recruitment.survival_factor
    unset = "fitted to the stock-recruit curve" if plan.target else "1, not calibrated"
    is_cod = settings.life_history == LifeHistory()
    return [
        (
            "Demes",
            f"{size} in {', '.join(demes.regions)}, with {np.count_nonzero(demes.borders) // 2} borders",
        ),
        (
            "Life history",
            "North Sea cod (the default)" if is_cod else "from [life_history], and cod's for the rest",
        ),
        *plan.feed,
        ("Survival factor", unset if factor is None else f"{factor:g}"),
        ("First spawning", ", ".join(settings.scenarios)),
        (
            "Fishing",
            f"{len(levels)} levels in {demes.regions[plan.reference]}, F = {min(levels):g}-{max(levels):g}",
        ),
        ("Work", f"up to about {_runs(plan):,} runs of {settings.run_years} years"),
        ("Disk", f"about {1 + _stored_bytes(plan) / 1e6:,.0f} MB"),
    ]
