"""Run the units model: transition matrices, equilibria, and a hindcast if one is asked for."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import TYPE_CHECKING

import numpy as np

from ibm import limits
from ibm.drift.nests import mesh_of
from ibm.errors import InputError, warn
from ibm.models.hauls_input import Feed
from ibm.models.units.inputs.records import Records, read_records
from ibm.models.units.inputs.rectangles import Rectangles, read_rectangles, require_life_cycle
from ibm.models.units.processes import fishing, hindcast, larvae
from ibm.models.units.processes.classes import (
    DAYS,
    PERIODS,
    WEEKS,
    Classes,
    Floats,
    age_at,
    make_classes,
    maturing,
)
from ibm.models.units.processes.stock import Life, Shelf
from ibm.models.units.results import equilibria, history, movement
from ibm.models.units.settings import UnitsSettings
from ibm.ocean.opening import open_ocean
from ibm.results.maps import map_dataset
from ibm.results.write import variable
from ibm.runner.costs import Cost
from ibm.runner.job import Job

if TYPE_CHECKING:
    from scipy.sparse import csr_array
    from xarray import Dataset

MOST_NUMBERS = 200_000_000  # in one array of fish


@dataclass(frozen=True)
class Plan:
    settings: UnitsSettings
    classes: Classes
    selectivity: Floats
    tracking: movement.Tracking
    records: Records | None

    @property
    def capacity(self) -> Floats:
        area = self.tracking.cells.nursery_area
        return self.settings.larvae.capacity * area / area.sum()

    @property
    def largest_array(self) -> int:
        ages, _, width = self.classes.length.shape
        numbers = max(equilibria.BATCH * max(len(self.classes.batches.share), width), ages * width)
        return numbers * len(self.capacity) * len(self.settings.units)


def _classes(settings: UnitsSettings) -> Classes:
    life, early = settings.life_history, settings.larvae
    adrift = float(age_at(life, early.settle_length)) * DAYS
    if early.last_day + adrift >= DAYS:
        raise InputError(
            f"larvae.last_day: eggs shed on day {early.last_day} take {adrift:.0f} days to reach "
            f"{early.settle_length:g} cm, so they would settle after the year's end, which this model cannot "
            "follow. End the season earlier, or check settle_length and [life_history]."
        )
    if life.max_age < 2:
        raise InputError("life_history.max_age is 1, but fish first spawn at age 2. Raise it.")
    return make_classes(life, early, settings.senescence, settings.steps, settings.fishing.landing_length)


def _prepare(settings: UnitsSettings, job: Job) -> Plan:
    names = list(settings.units)
    classes = _classes(settings)
    pattern = np.array(settings.fishing.selectivity)
    selectivity, mean = fishing.selectivity(classes, np.arange(1.0, len(pattern) + 1), pattern)
    if mean == 0:
        raise InputError(
            "fishing.selectivity leaves fish of 41-79 cm unfished. F is their mean rate: give some."
        )
    by_year = any(isinstance(unit.maturity_length, dict) for unit in settings.units.values())
    if settings.equilibria.other_maturity_year is not None and not by_year:
        warn("equilibria.other_maturity_year changes nothing, since no unit gives maturity_length by year.")
    listed = read_rectangles(settings.rectangles, names, settings.genetic_units)
    ocean = open_ocean(settings.ocean)
    job.uses(*ocean.files)
    mesh = mesh_of(ocean.grid)
    cells = movement.at_sea(settings, listed, mesh)
    require_life_cycle(cells, settings.rectangles, names)
    years, records = {settings.movement.year}, None
    if settings.hindcast is not None:
        records = read_records(settings, settings.hindcast, classes, listed)
        years.update(records.years.tolist() if settings.hindcast.yearly_currents else ())
    tracking = movement.Tracking(settings, ocean, mesh, cells, sorted(years), classes.batches.weeks)
    tracking.check()
    plan = Plan(settings, classes, selectivity, tracking, records)
    limits.require_within(plan.largest_array, MOST_NUMBERS, "classes of fish", "steps", "Use fewer steps.")
    return plan


def _describe(plan: Plan) -> list[tuple[str, str]]:
    settings, tracking, cells = plan.settings, plan.tracking, plan.tracking.cells
    homes = zip(settings.units, cells.spawning.sum(axis=0), strict=True)
    ages, steps, _ = plan.classes.length.shape
    nurseries = f"{np.count_nonzero(cells.nursery_area)} rectangles"
    facts = [
        *tracking.ocean.facts,
        ("Rectangles", f"{len(cells.code)}, of which {(cells.region == 0).sum()} are northern"),
        ("Spawning", ", ".join(f"{name} in {count} rectangles" for name, count in homes)),
        (
            "Nurseries",
            f"{nurseries}, holding {settings.larvae.capacity / cells.nursery_area.sum():,.0f} fish per km2",
        ),
        ("Classes", f"{ages * steps} of settled fish, each {DAYS / steps:.3g} days of growth"),
        ("Matrices", f"{len(tracking.keys)}, each of {tracking.particles:,} particles"),
        ("Equilibria", f"{settings.equilibria.points} x {settings.equilibria.points}, together and alone"),
    ]
    if plan.records is not None:
        seen = sum(int((values > 0).sum()) for values in vars(plan.records.observed).values())
        facts += [("Hindcast", f"{plan.records.years[0]}-{plan.records.years[-1]}, with {seen} observations")]
    disk = 2 + settings.movement.export * len(tracking.keys) * len(cells.code) * 6e-4
    return [*facts, ("Disk", f"about {disk:,.0f} MB")]


def cost(plan: Plan) -> Cost:
    tracking, asked = plan.tracking, plan.settings.equilibria
    weeks = len(tracking.keys) + 2 * (WEEKS // PERIODS - 1)
    steps = weeks * tracking.particles * (timedelta(weeks=1) / plan.settings.movement.step)
    transects = (2 + (asked.other_maturity_year is not None)) * equilibria.LEVELS + 20
    cases = 2 * asked.points**2 + transects * len(asked.ratios)
    return Cost(
        seconds=30e-9 * steps + 2.5e-7 * cases * plan.largest_array / equilibria.BATCH,
        fixed_seconds=0.5 + 0.02 * weeks,
        fixed_memory=80 * plan.largest_array + 200 * tracking.particles,
        report_seconds=5,
    )


def _rectangles(cells: Rectangles, capacity: Floats, units: list[str]) -> Dataset:
    import xarray as xr

    variables = {
        "region": (
            "rectangle",
            [fishing.REGIONS[index] for index in cells.region],
            {"long_name": "fishing region"},
        ),
        "capacity": variable(
            "rectangle", capacity, "fish of the capacity length that the nursery holds", "1"
        ),
        "spawning": variable(
            ("rectangle", "unit"), cells.spawning.astype(np.int8), "1 where the unit spawns", "1"
        ),
    }
    coordinates = {
        "rectangle": ("rectangle", cells.code.tolist(), {"long_name": "ICES rectangle"}),
        "unit": ("unit", units, {"long_name": "population unit"}),
        "lon": variable("rectangle", cells.lon, "longitude of the centre", "degrees_east"),
        "lat": variable("rectangle", cells.lat, "latitude of the centre", "degrees_north"),
    }
    return xr.Dataset(variables, coordinates, {"title": "The rectangles of the units model"})


def make_life(plan: Plan, matrices: Mapping[movement.Key, csr_array], year: int | None) -> Life:
    """The life of settled fish, with maturity as in a year; by default, that of the currents."""
    cells, currents = plan.tracking.cells, plan.settings.movement.year
    moves = (matrices[stage, currents, 0] for stage in ("immature", "mature"))
    shelf = Shelf(int((cells.region == 0).sum()), cells.spawning / cells.spawning.sum(axis=0), *moves)
    ripening = maturing(plan.classes, list(plan.settings.units.values()), currents if year is None else year)
    return Life(plan.classes, shelf, plan.selectivity, ripening)


def make_larvae(
    plan: Plan, matrices: Mapping[movement.Key, csr_array], life: Life, year: int
) -> larvae.Supply:
    """The larvae in a year's currents."""
    currents = {week: matrices["pelagic", year, week] for week in plan.tracking.weeks}
    return larvae.supply(
        plan.classes, life.shelf.homes, plan.capacity, currents, plan.settings.larvae.survival
    )


def _years(
    plan: Plan, records: Records, matrices: Mapping[movement.Key, csr_array], own: bool
) -> list[hindcast.Year]:
    years = []
    for year, shape, f, factor in zip(
        records.years, records.selectivity, records.f, records.survival, strict=True
    ):
        life = replace(make_life(plan, matrices, year), selectivity=shape)
        supply = make_larvae(plan, matrices, life, year if own else plan.settings.movement.year)
        years.append(hindcast.Year(life, supply, f, factor))
    return years


def _execute(plan: Plan, job: Job) -> dict[str, Dataset]:
    settings, names, cells = plan.settings, list(plan.settings.units), plan.tracking.cells
    with job.timed("drift"):
        matrices = plan.tracking.matrices(job)
    plan.tracking.ocean.close()
    results = {}
    if settings.hindcast is not None and plan.records is not None and job.world.is_root:
        with job.timed("hindcast"):
            years = _years(plan, plan.records, matrices, settings.hindcast.yearly_currents)
            results["hindcast"] = history.dataset(
                settings.hindcast, names, plan.records, years, settings.larvae.survival
            )
    asked = settings.equilibria
    life = make_life(plan, matrices, asked.maturity_year)
    other = (
        None if asked.other_maturity_year is None else make_life(plan, matrices, asked.other_maturity_year)
    )
    supply = make_larvae(plan, matrices, life, settings.movement.year)
    with job.timed("equilibria"):
        results = {"units": equilibria.dataset(job, asked, names, life, other, supply)} | results
    if job.world.is_root:
        results["rectangles"] = _rectangles(cells, plan.capacity, names)
        results["map"] = map_dataset(plan.tracking.ocean.grid)
        if settings.movement.export:
            results["transport"] = movement.export(matrices, cells, job)
    return results


_FEED = Feed(
    {
        "rectangles": "rectangles.csv",
        "hindcast.f_at_age": "f_at_age.csv",
        "hindcast.observed": "observed.csv",
        "hindcast.survey": "density_at_length.csv",
    },
    _prepare,
    _describe,
    _execute,
)
prepare, describe, execute = _FEED.prepare, _FEED.describe, _FEED.execute
