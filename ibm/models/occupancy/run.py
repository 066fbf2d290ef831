"""Run the occupancy model: Levins's equation, and real grounds if the run file has any."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ibm import limits
from ibm.models.matrix_input import check_matrices
from ibm.models.occupancy.inputs import Grounds, read_grounds
from ibm.models.occupancy.results import histories_of_grounds, levins_curves
from ibm.models.occupancy.settings import OccupancySettings
from ibm.runner.costs import Cost
from ibm.runner.job import Job

if TYPE_CHECKING:
    from xarray import Dataset

TIMES = 121


@dataclass(frozen=True)
class Plan:
    settings: OccupancySettings
    grounds: Grounds | None
    facts: list[tuple[str, str]]


def prepare(settings: OccupancySettings, job: Job) -> Plan:
    rates, asked = settings.rates, settings.patches
    said = (
        f"m = {rates.colonisation:g}, e_N = {rates.natural_extinction:g}, e_F = {rates.fishing_extinction:g}"
    )
    facts = [("Rates", f"{said} a year, followed for {settings.run_years:g} years")]
    if asked is None:
        return Plan(settings, None, facts)
    grounds = read_grounds(settings, asked)
    count = len(grounds.names)
    cells = max(asked.replicates, count) * count
    limits.require_within(
        cells, limits.MATRIX_CELLS, "values", "patches.replicates", "Use fewer, or fewer grounds."
    )
    facts += [("Grounds", f"{count}, of which {grounds.occupied.sum()} are occupied")]
    facts += check_matrices(asked.connectivity, job, grounds.names)
    facts += [("Work", f"{asked.replicates:,} histories")]
    return Plan(settings, grounds, facts)


def cost(plan: Plan) -> Cost:
    if plan.grounds is None or plan.settings.patches is None:
        return Cost(fixed_seconds=0.2)
    count, replicates = len(plan.grounds.names), plan.settings.patches.replicates
    events = count + 2 * plan.grounds.extinction.sum() * plan.settings.run_years
    return Cost(
        seconds=replicates * (1e-4 + 2.5e-7 * float(events)),
        fixed_seconds=0.2,
        fixed_memory=24 * max(replicates, count) * count,
    )


def describe(plan: Plan) -> list[tuple[str, str]]:
    return plan.facts


def execute(plan: Plan, job: Job) -> dict[str, Dataset]:
    settings = plan.settings
    times = np.linspace(0, settings.run_years, TIMES)
    results = {"occupancy": levins_curves(settings, times)}
    if settings.patches is not None and plan.grounds is not None:
        results["patches"] = histories_of_grounds(settings, settings.patches, plan.grounds, times, job)
    return results
