"""Carry out a connectivity run: release, drift, and count."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely
from numpy.typing import NDArray

from ibm.drift.dealing import Deal, Sample
from ibm.drift.life.between import call_between_legs
from ibm.drift.plausibility import warn_if_unmoved
from ibm.drift.swarm import Fate, Swarm, launch
from ibm.errors import warn
from ibm.models.connectivity.observed.pairs import Observer
from ibm.models.connectivity.plan import Plan, cost, describe, outline, prepare
from ibm.models.connectivity.processes.density import Counter
from ibm.models.connectivity.processes.journeys import Journeys, survivors_of
from ibm.models.connectivity.processes.links import Arrivals, Matrices, Tally, ends, fate_names
from ibm.models.connectivity.results.density import write_density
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
        counter, counted = None, saved[2] if saved else {}
        if plan.census:
            counter = Counter(plan.census, plan.drift_plan, releases, world, _own(plan, world), counted)
            counter.begin(swarm.state)
        observer = Observer(plan.observed, plan.drift_plan, releases, world, counted)
    with job.timed("drift"):
        try:
            _drift(plan, job, swarm, tracks, counter, observer, first_leg)
            observed = observer.datasets()
        finally:
            plan.drift_plan.close()
    with job.timed("output"):
        tally, journeys = count(plan, job, swarm.state, swarm.visits.rows if swarm.visits else None)
        matrices = tally.matrices(world)
        journeys.collect(world)
        tracks.write(swarm.state)
        warn_if_unmoved(plan.drift_plan, releases, swarm.state, world)
    if matrices is None:
        return {}
    _warn_of_losses(plan, matrices)
    if counter:
        write_density(plan, job, counter.totals)
    return datasets(plan, job, matrices, journeys) | observed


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


def _drift(
    plan: Plan,
    job: Job,
    swarm: Swarm,
    tracks: Tracks,
    counter: Counter | None,
    observer: Observer,
    first_leg: int,
) -> None:
    """Progress is counted in shares of the drift, or of the growth still to come if that is less."""
    legs, between = plan.drift_plan.legs, plan.settings.between_legs
    with job.progress("Drifting", 1.0) as advance:
        shown = 0.0
        for leg in legs[first_leg:]:
            counts = counter is not None and counter.is_due(leg)
            tracks.add(leg, swarm.advance(leg, tracks.watch, from_start=True, report=bool(between) or counts))
            drifting = int(job.world.sum(np.array([swarm.drifting]))[0])
            if counter and (counts or not drifting):
                counter.count(leg, swarm.state, is_last=not drifting)
            observer.after(leg, swarm.state, is_last=not drifting or leg is legs[-1])
            done = max((leg.index + 1) / len(legs), _share_grown(swarm), shown)
            advance(done - shown)
            shown = done
            if not drifting or leg is legs[-1]:
                break
            if between:
                with job.world.together():
                    call_between_legs(between, swarm, leg)
                if counter and counts:
                    counter.begin(swarm.state)
            if (counts or not counter) and job.checkpoints.due():
                tracks.secure()
                rows = {"particles": swarm.state} | ({"visits": swarm.visits.rows} if swarm.visits else {})
                shared = {"track_times": np.array(tracks.written)} | (counter.saved() if counter else {})
                job.checkpoints.save(leg.index + 1, rows, shared | observer.saved())


def count(
    plan: Plan, job: Job, state: NDArray[Any], visits: NDArray[Any] | None = None
) -> tuple[Tally, Journeys]:
    """Count this rank's particles and write them to particles.nc, a piece at a time."""
    drift_plan, releases = plan.drift_plan, plan.releases
    total, wanted = releases.total, plan.settings.output.particles
    sample = Sample(total, total if wanted is None else min(wanted, total))
    new_tally = partial(Tally, releases, len(plan.destinations or ()), len(fate_names(drift_plan)))
    new_journeys = partial(Journeys, len(releases.names), len(plan.destinations or ()))
    middles = None
    if visits is not None and plan.destinations:
        middles = shapely.get_coordinates(shapely.point_on_surface(plan.destinations.shapes))

    def ended(ids: NDArray[np.uint32]) -> tuple[Tally, Journeys, NDArray[Any], dict[str, NDArray[Any]]]:
        piece, first, part = releases.piece(ids), bisect_left(state["id"], ids[0]), new_tally()
        own = state[first : first + ids.size]
        columns = ends(drift_plan, own) | {"weight": releases.weights(piece)}
        if visits is None:
            arrivals = Arrivals.at_ends(columns, releases.times[piece.batch], own["degree_days"])
        else:
            arrivals = Arrivals.of_visits(visits, ids)
        part.add(piece, columns["weight"], columns["fate"], arrivals)
        lon, lat = releases.places(piece, drift_plan.mesh, drift_plan.key)
        columns |= {"release_lon": (lon + 180) % 360 - 180, "release_lat": lat}
        columns |= {"source": releases.sites.source[piece.site], "release_time": releases.times[piece.batch]}
        travels, stratum = new_journeys(), Deal(total, releases.count).stratum(ids)
        if not travels.is_empty:
            travels.add(survivors_of(drift_plan, columns, own["degree_days"], stratum, arrivals, middles))
        if not sample.size:
            return part, travels, ids[:0], {}
        rows: NDArray[Any] = ids
        if sample.size < total:
            chosen, rows = sample.among(ids)
            columns = {name: values[chosen] for name, values in columns.items()} | {"id": ids[chosen]}
        return part, travels, rows, columns

    tally, journeys = new_tally(), new_journeys()
    with particle_writer(job, drift_plan, releases.names, sample) as write:
        for part, travels, rows, columns in job.world.threaded(ended, _own(plan, job.world)):
            tally.merge(part)
            journeys.merge(travels)
            write(rows, columns)
    return tally, journeys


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
