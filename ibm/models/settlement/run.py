"""Carry out a settlement experiment: drift, compete and count, with checkpoints."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ibm.drift.plausibility import warn_if_unmoved
from ibm.errors import warn
from ibm.models.hauls_input import Feed
from ibm.models.settlement import observed
from ibm.models.settlement.plan import Plan, cost
from ibm.models.settlement.plan import describe as _describe
from ibm.models.settlement.plan import prepare as _prepare
from ibm.models.settlement.processes.outcome import FATES, Outcome
from ibm.models.settlement.processes.season import Season, deal
from ibm.models.settlement.results import settlement_dataset
from ibm.results.maps import map_dataset
from ibm.runner.job import Job

__all__ = ["cost", "describe", "execute", "prepare"]

if TYPE_CHECKING:
    from xarray import Dataset

NOTABLE_ADRIFT = 0.1  # of the fish alive on the last day
NOTABLE_KILL = 0.2  # of a cell's fish, by crowding in one leg


def _execute(plan: Plan, job: Job) -> dict[str, Dataset]:
    drift_plan, releases, world = plan.drift_plan, plan.spawners.releases, job.world
    with job.timed("release"):
        eggs = plan.spawners.production.by_age().sum(axis=0)[:, :, None] * plan.settings.spawning.ssb
        seasons = [
            Season(drift_plan, releases, plan.rules, eggs[:, :, stocks], world) for stocks in plan.drifts
        ]
        first_leg = _resume(plan, job, seasons)
    try:
        with job.progress("Drifting and settling", len(drift_plan.legs)) as advance:
            advance(first_leg)
            for leg in drift_plan.legs[first_leg:]:
                for season in seasons:
                    with job.timed("drift"):
                        tracks = season.drift(leg)
                    with job.timed("competition"):
                        season.compete(leg, *tracks)
                    del tracks  # the largest arrays of the run
                advance(1)
                if leg is not drift_plan.legs[-1] and job.checkpoints.due():
                    _save(job, seasons, leg.index + 1)
    finally:
        drift_plan.close()
    with job.timed("output"):
        warn_if_unmoved(drift_plan, releases, seasons[0].particles, world)
        outcomes = [season.outcome() for season in seasons]
        if not world.is_root:
            return {}
        outcome = Outcome.stacked(outcomes)
        _warn_of_doubts(plan, outcome)
        settlement = settlement_dataset(plan.settings, plan.spawners, plan.room, outcome)
        datasets = {"settlement": settlement, "map": map_dataset(drift_plan.ocean.grid)}
        if plan.catches:
            datasets |= observed.catches(plan.settings, plan.catches, plan.room.seabed, settlement)
        return datasets


def _save(job: Job, seasons: list[Season], leg: int) -> None:
    rows, shared = (
        {f"{name}.{drift}": array for drift, arrays in enumerate(by_drift) for name, array in arrays.items()}
        for by_drift in zip(*[season.saved() for season in seasons], strict=True)
    )
    job.checkpoints.save(leg, rows, shared)


def _resume(plan: Plan, job: Job, seasons: list[Season]) -> int:
    """Take up the checkpoint, if there is one. Returns the leg to go on with."""
    releases, world = plan.spawners.releases, job.world
    saved = job.checkpoints.load(lambda ids: deal(releases, world).owner(ids) == world.rank)
    if saved is None:
        return 0
    leg, rows, shared = saved
    for drift, season in enumerate(seasons):
        suffix = f".{drift}"
        season.restore(
            {
                key.removesuffix(suffix): array
                for key, array in (rows | shared).items()
                if key.endswith(suffix)
            }
        )
    return leg


def _warn_of_doubts(plan: Plan, outcome: Outcome) -> None:
    ssb = plan.settings.spawning.ssb
    settled, adrift = (outcome.budget[:, FATES.index(fate)] for fate in ("settled", "unfinished"))
    share = adrift / (settled + adrift + 1e-300)
    if share.max() > NOTABLE_ADRIFT:
        warn(
            f"At {ssb[share.argmax()]:g} kt, {share.max():.0%} of the fish alive on the last day are still "
            "adrift. They are not counted as settlers, nor at the lengths that they have yet to reach. "
            "Move drift.until to count them."
        )
    killed = outcome.worst_crowding
    if killed.max() > NOTABLE_KILL:
        warn(
            f"At {ssb[killed.argmax()]:g} kt, crowding killed up to {killed.max():.0%} of the fish in a cell "
            "between two counts of their abundance, which are at most a day apart. So fast a rate "
            "overstates the deaths there. Bound it with min(...)."
        )


_FEED = Feed(
    {"spawning.areas": "spawners.csv", "seabed.habitat": "nurseries.geojson"}, _prepare, _describe, _execute
)
prepare, describe, execute = _FEED.prepare, _FEED.describe, _FEED.execute
