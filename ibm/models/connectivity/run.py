"""Carry out a connectivity run: release, drift, and count."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ibm.drift.dealing import Deal, Sample
from ibm.drift.life.between import call_between_legs
from ibm.drift.plausibility import warn_if_unmoved
from ibm.drift.swarm import Fate, Swarm, launch
from ibm.errors import warn
from ibm.models.connectivity.plan import Plan, cost, describe, outline, prepare
from ibm.models.connectivity.processes.links import Arrivals, Matrices, Tally, ends, fate_names
from ibm.models.connectivity.results.matrices import combine, complete, datasets
from ibm.models.connectivity.results.particles import particle_writer
from ibm.models.connectivity.results.tracks import Tracks
from ibm.parallel import World
from ibm.runner.job import Job

__all__ = ["combine", "complete", "cost", "describe", "execute", "outline", "prepare"]

if TYPE_CHECKING:
    from xarray import Dataset

NOTABLE_LOSS = 0.25  # of a source's eggs, through the domain's edge


def execute(plan: Plan, job: Job) -> dict[str, Dataset]:
    world, releases = job.world, plan.releases
    swarm = Swarm(plan.drift_plan, threads=world.threads)
    with job.timed("release"):
        deal = Deal(releases.total, releases.count, world.size)
        saved = job.checkpoints.load(lambda ids: deal.owner(ids) == world.rank)
        if saved:
            first_leg, swarm.state, written = saved[0], saved[1]["particles"], int(saved[2]["track_times"])
            if swarm.visits:
                swarm.visits.rows = saved[1]["visits"]
        else:
            first_leg, swarm.state, written = 0, release(plan, world), 0
        tracks = Tracks(plan, job, swarm.state["id"], written)
    with job.timed("drift"):
        try:
            _drift(plan, job, swarm, tracks, first_leg)
        finally:
            plan.drift_plan.ocean.close()
    with job.timed("output"):
        matrices = count(plan, job, swarm.state, swarm.visits and swarm.visits.rows).matrices(world)
        tracks.write()
        warn_if_unmoved(plan.drift_plan, releases, swarm.state, world)
    if matrices is None:
        return {}
    _warn_of_losses(plan, matrices)
    return datasets(plan, job, matrices)


def _own(plan: Plan, world: World) -> Iterator[NDArray[np.uint32]]:
    return Deal(plan.releases.total, plan.releases.count, world.size).pieces(world.rank)


def release(plan: Plan, world: World) -> NDArray[Any]:
    """The state of this rank's particles."""
    drift_plan, releases = plan.drift_plan, plan.releases

    def launched(ids: NDArray[np.uint32]) -> NDArray[Any]:
        piece = releases.piece(ids)
        at = drift_plan.mesh.locate(*releases.places(piece, drift_plan.mesh, drift_plan.key))
        lengths = None if releases.lengths is None else releases.lengths[piece.site]
        state = launch(drift_plan, piece.ids, at, releases.times[piece.batch], lengths)
        if (depths := releases.depths(piece, drift_plan.key)) is not None:
            state["depth"] = depths
        if life := drift_plan.life:
            for word, heading in life.columns.items():
                life.value(state, word)[:] = releases.columns[heading][piece.site]
        return state.view(np.uint8)

    # Growing in place needs no second copy, and bytes copy faster than records.
    state = bytearray()
    for part in world.threaded(launched, _own(plan, world)):
        state += part.data
    return np.frombuffer(state, drift_plan.particle)


def _share_grown(swarm: Swarm) -> float:
    """Of a sample of this rank's particles: how far they are from hatching to their last length."""
    drift_plan, sample = swarm.drift_plan, swarm.state[:: swarm.state.size // 1000 + 1]
    first, last = drift_plan.rules["hatch_length"], drift_plan.rules["end_length"]
    grown = (
        0
        if drift_plan.backward or np.isinf(last)
        else np.clip((sample["length"] - first) / (last - first), 0, 1)
    )
    return float(np.where(sample["fate"] == Fate.DRIFTING, grown, 1).sum() / max(sample.size, 1))


def _drift(plan: Plan, job: Job, swarm: Swarm, tracks: Tracks, first_leg: int) -> None:
    """Progress is counted in shares of the drift, or of the growth still to come if that is less."""
    legs, between = plan.drift_plan.legs, plan.settings.between_legs
    with job.progress("Drifting", 1.0) as advance:
        shown = 0.0
        for leg in legs[first_leg:]:
            tracks.add(leg, swarm.advance(leg, tracks.watch, from_start=True, report=bool(between)))
            drifting = int(job.world.sum(np.array([swarm.drifting]))[0])
            done = max((leg.index + 1) / len(legs), _share_grown(swarm), shown)
            advance(done - shown)
            shown = done
            if not drifting or leg is legs[-1]:
                break
            if between:
                with job.world.together():
                    call_between_legs(between, swarm, leg)
            if job.checkpoints.due():
                tracks.secure()
                rows = {"particles": swarm.state} | ({"visits": swarm.visits.rows} if swarm.visits else {})
                shared = {"track_times": np.array(tracks.written)}
                job.checkpoints.save(leg.index + 1, rows, shared)


def count(plan: Plan, job: Job, state: NDArray[Any], visits: NDArray[Any] | None = None) -> Tally:
    """Count this rank's particles and write them to particles.nc, a piece at a time."""
    drift_plan, releases = plan.drift_plan, plan.releases
    total, wanted = releases.total, plan.settings.output.particles
    sample = Sample(total, total if wanted is None else min(wanted, total))
    new_tally = partial(Tally, releases, len(plan.destinations or ()), len(fate_names(drift_plan)))

    def ended(ids: NDArray[np.uint32]) -> tuple[Tally, NDArray[Any], dict[str, NDArray[Any]]]:
        piece, first, part = releases.piece(ids), bisect_left(state["id"], ids[0]), new_tally()
        own = state[first : first + ids.size]
        columns = ends(drift_plan, own) | {"weight": releases.weights(piece)}
        if visits is None:
            arrivals = Arrivals.at_ends(columns, releases.times[piece.batch], own["degree_days"])
        else:
            arrivals = Arrivals.of_visits(visits, ids)
        part.add(piece, columns["weight"], columns["fate"], arrivals)
        if not sample.size:
            return part, ids[:0], {}
        rows: NDArray[Any] = ids
        if sample.size < total:
            chosen, rows = sample.among(ids)
            piece = releases.piece(ids[chosen])
            columns = {name: values[chosen] for name, values in columns.items()} | {"id": piece.ids}
        lon, lat = releases.places(piece, drift_plan.mesh, drift_plan.key)
        columns |= {"release_lon": (lon + 180) % 360 - 180, "release_lat": lat}
        columns |= {"source": releases.sites.source[piece.site], "release_time": releases.times[piece.batch]}
        return part, rows, columns

    tally = new_tally()
    with particle_writer(job, drift_plan, releases.names, sample) as write:
        for part, rows, columns in job.world.threaded(ended, _own(plan, job.world)):
            tally.merge(part)
            write(rows, columns)
    return tally


def _warn_of_losses(plan: Plan, matrices: Matrices) -> None:
    names, drift_plan = plan.releases.names, plan.drift_plan
    left, unfinished = matrices.budget[:, 2], matrices.budget[:, 3]
    if unfinished.any() and (plan.destinations or drift_plan.backward):
        mend = (
            "Move drift.until"
            if plan.settings.drift.until
            else "Give more forcing, or set ocean.repeat or drift.until,"
        )
        warn(
            f'Up to {100 * unfinished.max():.3g}% of a source\'s particles ("{names[unfinished.argmax()]}") '
            f"were still adrift when the run stopped at {drift_plan.ocean.date(drift_plan.end)}, and "
            f"{'were not spawned where they ended' if drift_plan.backward else 'are in no matrix'}. "
            f"{mend} to count them."
        )
    if left.max() > NOTABLE_LOSS:
        warn(
            f"Up to {left.max():.0%} of a source's particles (\"{names[left.argmax()]}\") left the ocean's "
            "grid, and cannot drift back."
        )
