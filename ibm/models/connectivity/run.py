"""Carry out a connectivity run: release, drift, and count."""

from __future__ import annotations

from bisect import bisect_left
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ibm.drift.releases import Piece
from ibm.drift.swarm import PARTICLE, Fate, Swarm, launch
from ibm.errors import warn
from ibm.models.connectivity.plan import Plan, describe, outline, prepare
from ibm.models.connectivity.processes.links import Matrices, Tally, ends, fate_names
from ibm.models.connectivity.results.matrices import combine, complete, datasets
from ibm.models.connectivity.results.particles import particle_file
from ibm.models.connectivity.results.tracks import Tracks
from ibm.parallel import World
from ibm.runner.job import Job

__all__ = ["combine", "complete", "describe", "execute", "outline", "prepare"]

if TYPE_CHECKING:
    from xarray import Dataset

NOTABLE_LOSS = 0.25  # of a source's eggs, through the domain's edge


def execute(plan: Plan, job: Job) -> dict[str, Dataset]:
    world, releases = job.world, plan.releases
    swarm = Swarm(plan.drift_plan, threads=world.threads)
    with job.timed("release"):
        saved = job.checkpoints.load(
            lambda ids: releases.owner(releases.piece(ids), world.size) == world.rank
        )
        if saved:
            first_leg, swarm.state, written = saved[0], saved[1]["particles"], int(saved[2]["track_times"])
        else:
            first_leg, swarm.state, written = 0, release(plan, world), 0
        tracks = Tracks(plan, job, swarm.state["id"], written)
    with job.timed("drift"):
        try:
            _drift(plan, job, swarm, tracks, first_leg)
        finally:
            plan.drift_plan.ocean.close()
    with job.timed("output"):
        tally = _count(plan, job, swarm.state)
        tracks.write()
    if not world.is_root:
        return {}
    matrices = tally.matrices()
    _warn_of_losses(plan, matrices)
    return datasets(plan, job, matrices)


def _own(plan: Plan, world: World, piece: Piece) -> Piece:
    return piece if world.size == 1 else piece[plan.releases.owner(piece, world.size) == world.rank]


def release(plan: Plan, world: World) -> NDArray[Any]:
    """The state of this rank's particles."""
    drift_plan, releases = plan.drift_plan, plan.releases

    def launched(span: range) -> NDArray[Any]:
        piece = _own(plan, world, releases.piece(span))
        at = drift_plan.mesh.locate(*releases.places(piece, drift_plan.mesh, drift_plan.key))
        lengths = None if releases.lengths is None else releases.lengths[piece.site]
        return launch(drift_plan, piece.ids, at, releases.times[piece.batch], lengths).view(np.uint8)

    # Growing in place needs no second copy, and bytes copy faster than records.
    state = bytearray()
    for part in world.threaded(launched, releases.spans()):
        state += part.data
    return np.frombuffer(state, PARTICLE)


def _share_grown(swarm: Swarm) -> float:
    """Of a sample of this rank's particles: how far they are from hatching to their last length."""
    drift_plan, sample = swarm.drift_plan, swarm.state[:: swarm.state.size // 1000 + 1]
    first, last = drift_plan.rules["hatch_length"], drift_plan.rules["end_length"]
    grown = 0 if drift_plan.backward else np.clip((sample["length"] - first) / (last - first), 0, 1)
    return float(np.where(sample["fate"] == Fate.DRIFTING, grown, 1).sum() / max(sample.size, 1))


def _drift(plan: Plan, job: Job, swarm: Swarm, tracks: Tracks, first_leg: int) -> None:
    """Progress is counted in shares of the drift, or of the growth still to come if that is less."""
    legs = plan.drift_plan.legs
    with job.progress("Drifting", 1.0) as advance:
        shown = 0.0
        for leg in legs[first_leg:]:
            tracks.add(leg, swarm.advance(leg, tracks.watch, from_start=True))
            drifting = int(job.world.sum(np.array([swarm.drifting]))[0])
            done = max((leg.index + 1) / len(legs), _share_grown(swarm), shown)
            advance(done - shown)
            shown = done
            if not drifting or leg is legs[-1]:
                break
            if job.checkpoints.due():
                tracks.secure()
                shared = {"track_times": np.array(tracks.written)}
                job.checkpoints.save(leg.index + 1, {"particles": swarm.state}, shared)


def _count(plan: Plan, job: Job, state: NDArray[Any]) -> Tally:
    """Bring the particles to the root a piece at a time, to be written and counted."""
    drift_plan, releases, world = plan.drift_plan, plan.releases, job.world
    tally = Tally(releases, len(plan.destinations or ()), len(fate_names(drift_plan)))
    ids = state["id"]

    def ended(span: range) -> tuple[range, Piece, NDArray[np.uint32], dict[str, NDArray[Any]]]:
        piece = releases.piece(span)
        own = _own(plan, world, piece)
        lon, lat = releases.places(own, drift_plan.mesh, drift_plan.key)
        first = bisect_left(ids, span.start)
        columns = ends(drift_plan, state[first : first + own.ids.size])
        columns |= {"release_lon": (lon + 180) % 360 - 180, "release_lat": lat}
        return span, piece, own.ids - span.start, columns

    with ExitStack() as stack:
        file = (
            stack.enter_context(particle_file(job, drift_plan, releases.names, releases.total))
            if world.is_root
            else None
        )
        for span, piece, places, columns in world.threaded(ended, releases.spans()):
            parts = world.gather((places, columns))
            if file is None:
                continue
            if world.size > 1:
                columns = {name: np.empty(len(span), values.dtype) for name, values in columns.items()}
                for index, part in parts:
                    for name, values in part.items():
                        columns[name][index] = values
            weight = releases.weights(piece)
            tally.add(piece, weight, columns)
            columns |= {
                "source": releases.sites.source[piece.site],
                "weight": weight,
                "release_time": releases.times[piece.batch],
            }
            for name, values in columns.items():
                file[name][span.start : span.stop] = values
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
