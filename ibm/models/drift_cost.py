"""The time and memory that a drift is expected to need. benchmarks/estimates.py checks the constants."""

from __future__ import annotations

import numpy as np

from ibm.drift import stages
from ibm.drift.clock import DAY
from ibm.drift.plan import DriftPlan
from ibm.drift.releases import Releases
from ibm.runner.costs import Cost

USUAL_WARMTH = 8.0  # degC
USUAL_DAYS = 70.0  # adrift, where formulas decide
# Seconds for one particle
RELEASE_AND_COUNT = 0.6e-6
STEP, BEHAVIOUR, SUB_STEP, INSTRUCTION = 15e-9, 20e-9, 15e-9, 0.3e-9
# Seconds whatever the particles
LEG, VALUE_READ, SITE = 2e-3, 3e-9, 20e-6


def days_adrift(drift_plan: DriftPlan) -> float:
    """A guess at how long a particle drifts if the run does not stop first."""
    species, life, longest = drift_plan.species, drift_plan.life, drift_plan.drift.days
    if species is None or (life and not life.scheme.tabled):
        return min(longest or np.inf, USUAL_DAYS if life else np.inf)
    lengths = np.linspace(species.hatch_length, drift_plan.rules["end_length"], 20)
    with np.errstate(all="ignore"):
        growth = np.mean(species.growth(USUAL_WARMTH, lengths, USUAL_DAYS / 2))
        days = species.egg_days(USUAL_WARMTH) + np.ptp(lengths) / growth
    return min(longest or np.inf, float(days) if days > 0 else USUAL_DAYS)


def drift_cost(drift_plan: DriftPlan, releases: Releases) -> Cost:
    drift, life, span = drift_plan.drift, drift_plan.life, abs(drift_plan.end - drift_plan.start)
    step = span / (drift_plan.edges.size - 1)
    adrift = np.minimum(abs(drift_plan.end - releases.times), days_adrift(drift_plan) * DAY)
    each = STEP + BEHAVIOUR * bool(drift.stages)
    if stages.uses_column(drift):
        each += SUB_STEP * np.ceil(step / stages.longest_sub_step(drift))
    if life:
        each += INSTRUCTION * len(life.code) / len(life.phases)
    # The slowest particles keep the run going.
    legs = len(drift_plan.legs) * min((np.ptp(releases.times) + 1.5 * adrift.max()) / span, 1)
    grids = getattr(drift_plan, "grids", [drift_plan])
    nodes = drift_plan.mesh.lon.size
    values = sum(grid.ocean.grid.lon.size * grid.forcing.records.level_count for grid in grids)
    return Cost(
        seconds=releases.total * (RELEASE_AND_COUNT + each * float(adrift.mean()) / step),
        fixed_seconds=0.15 + SITE * len(releases.sites) + float(legs) * (LEG + VALUE_READ * values),
        memory=releases.total * (drift_plan.particle.itemsize + 8),
        fixed_memory=48 * nodes + 3 * 4 * values + 500 * len(releases.sites),
    )
