"""One rank's particles, and their passage through a leg."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ibm import _drift
from ibm.drift.clock import DAY, Leg, nearest
from ibm.drift.life.passage import Passage
from ibm.drift.life.phases import SALINITY_OFFSET
from ibm.drift.mesh import Positions
from ibm.drift.nests import GRID_BIT, NestedMesh
from ibm.drift.plan import DriftPlan
from ibm.drift.sphere import Floats
from ibm.errors import InputError
from ibm.ocean.readers.chunks import INFLATERS

# These follow ext/drift/drift.h, which gives each field's meaning.
TRACE_POINT = np.dtype(
    [("column", "i4"), ("row", "i4")]
    + [(name, "f4") for name in ("x", "y", "depth", "length", "hazard", "temperature")]
)
DONE, OUTSIDE_WINDOW, LEVEL_NOT_READ, VISITS_FULL, BAD_RATE, BAD_VALUE, TOO_FAST = range(7)
CROSSING = -1  # the fate of a particle between two grids, which never outlasts a leg
SCATTER, TRAITS = 2, 3  # streams of random numbers
SORTING_STEPS = 96  # particles are put back in order of place after so many
UNHATCHED = 1e9  # the hatch_day of an egg


class Fate(IntEnum):
    """The kernel moves only those that are DRIFTING."""

    DRIFTING = 0
    GROWN = 1  # reached the last length or age; backward, was spawned
    MET_NURSERY = 2
    LEFT_DOMAIN = 3
    DIED = 4
    STRANDED = 5  # on a flat that dried


@dataclass(frozen=True)
class Trace:
    """Watched particles as (time, particle). Values are NaN before release and after the last step."""

    time: Floats
    lon: Floats
    lat: Floats
    depth: NDArray[np.float32]  # m
    length: NDArray[np.float32]  # mm; negative in eggs
    hazard: NDArray[np.float32]  # -ln(survival)
    temperature: NDArray[np.float32]  # degC
    values: dict[str, NDArray[np.float32]] = field(default_factory=dict)  # that a life history writes


def launch(
    drift_plan: DriftPlan, ids: ArrayLike, at: Positions, time: ArrayLike, length: ArrayLike | None = None
) -> NDArray[Any]:
    """The state of new particles. Each sets off with the step that begins nearest to its time."""
    ids = np.asarray(ids, np.uint32)
    if not drift_plan.mesh.is_wet(at).all():
        raise InputError("A particle was released on land or outside the ocean's grid.")
    state = np.zeros(ids.size, drift_plan.particle)
    sign = -1 if drift_plan.backward else 1
    step = nearest(sign * drift_plan.edges, sign * np.asarray(time, float))
    species = drift_plan.species
    life = drift_plan.life
    eggs = life.phases[0].is_egg if life else species is not None and species.has_eggs
    state["id"], state["step"], state["depth"], state["growth_scale"] = ids, step, drift_plan.release_depth, 1
    for name, values in zip(Positions._fields, at, strict=True):
        state[name] = values
    state["length"] = length if length is not None else species.hatch_length if species and not eggs else -1
    if life:
        life.value(state, "_phase")[:] = -1  # its first step gives it its traits and states
    state["hatch_day"] = UNHATCHED if eggs else (drift_plan.edges[step] - drift_plan.start) / DAY

    individuals = drift_plan.individuals
    if individuals.growth_cv or individuals.neutral_salinity_sd:
        from scipy.special import ndtri

        growth, density = (ndtri(draw) for draw in _drift.uniform(drift_plan.key, TRAITS, ids, 0))
        sigma = np.sqrt(np.log1p(individuals.growth_cv**2))
        state["growth_scale"] = np.exp(sigma * growth - sigma**2 / 2)
        if life and individuals.neutral_salinity_sd:
            life.value(state, SALINITY_OFFSET)[:] = individuals.neutral_salinity_sd * density
    return state


def _adopted(drift_plan: DriftPlan, old: NDArray[Any]) -> NDArray[Any]:
    """Particles from a checkpoint of the first release, which carried nothing and summed no temperature."""
    state, life = np.zeros(old.size, drift_plan.particle), drift_plan.life
    for name in set(old.dtype.names or ()) & set(state.dtype.names or ()):
        state[name] = old[name]
    state["degree_days"] = np.nan
    if life and drift_plan.individuals.neutral_salinity_sd:
        life.value(state, SALINITY_OFFSET)[:] = old["salinity_offset"]
    if life and life.settling and drift_plan.habitat:
        found = drift_plan.habitat.destination(*drift_plan.mesh.place(state))
        life.value(state, "_nursery")[:] = (found + 1) * (state["fate"] == Fate.MET_NURSERY)
    return state


def _blank_trace(leg: Leg, watch: NDArray[np.int64]) -> NDArray[Any]:
    points = np.empty((leg.times.size, watch.size), TRACE_POINT)
    points.view(np.int32)[:] = -1  # no cell, and NaN
    return points


class Swarm:
    """Particles adrift. A track depends on the plan and the particle's id, and on nothing else.

    `state` may be replaced between legs. In place, anything but a position may be changed.
    """

    def __init__(
        self,
        drift_plan: DriftPlan,
        ids: ArrayLike = (),
        lon: ArrayLike = (),
        lat: ArrayLike = (),
        time: ArrayLike = (),
        threads: int = 1,
    ) -> None:
        self.drift_plan = drift_plan
        self.passage = drift_plan.life and Passage(drift_plan.life, drift_plan)
        self.visits = self.passage.visits if self.passage else None
        self.state = launch(drift_plan, ids, drift_plan.mesh.locate(lon, lat), time)
        self._threads = threads
        self._pool = ThreadPoolExecutor(threads, "drift")
        INFLATERS.use(threads)

    @property
    def state(self) -> NDArray[Any]:
        return self._state

    @state.setter
    def state(self, state: NDArray[Any]) -> None:
        if "salinity_offset" in (state.dtype.names or ()):
            state = _adopted(self.drift_plan, state)
        self._state = np.ascontiguousarray(state, self.drift_plan.particle)
        self._order: NDArray[np.uint32] | None = None
        self._by_place: NDArray[np.uint32] | None = (
            None  # among nests, where `_order` is one grid's share of it
        )
        self._unspent: NDArray[np.float32] | None = None
        self._sorted_at = -SORTING_STEPS
        self._summaries = _drift.summarise(self._state, None)

    @property
    def drifting(self) -> int:
        """How many are adrift or still to be released."""
        return int(self._summaries[:, 0].sum())

    def positions(self) -> tuple[Floats, Floats]:
        """Longitude and latitude."""
        return self.drift_plan.mesh.place(self._state)[:2]

    def advance(
        self, leg: Leg, watch: ArrayLike = (), *, from_start: bool = False, report: bool = False
    ) -> Trace:
        """Take every particle to the leg's end.

        `watch` holds rising indices into `state`. They are traced at each step's end, and with
        `from_start` also at the leg's start. (At release they are traced in either case.) With
        `report`, every particle brings the fields and formulas that it carries up to date.
        """
        watch = np.ascontiguousarray(watch, np.int64)
        if self.passage:
            self.passage.begin(leg, watch.size, report or leg is self.drift_plan.legs[-1])
        points = self._pass_through(leg, watch)
        skipped = 0 if from_start else 1
        points = points[skipped:]
        lon, lat, seabed = self.drift_plan.mesh.place(points)
        known = "temperature" in self.drift_plan.ocean.fields
        return Trace(
            leg.times[skipped:],
            lon,
            lat,
            points["depth"] if self.drift_plan.has_surface else np.minimum(points["depth"], seabed),
            points["length"],
            points["hazard"],
            points["temperature"] if known else np.full(points.shape, np.nan, np.float32),
            self.passage.traced(skipped) if self.passage else {},
        )

    def temperature_at(self, at: Positions, leg: Leg) -> NDArray[np.float32]:
        """The mean over a leg at places on the grid, at the greatest depth that the drift heads for."""
        probes = Swarm(self.drift_plan)
        state = np.zeros(at.row.size, self.drift_plan.particle)
        for name, values in zip(Positions._fields, at, strict=True):
            state[name] = values
        state["step"], state["depth"] = leg.first_step, self.drift_plan.deepest
        probes.state = state
        instant = Leg(leg.index, leg.first_step, leg.times[[0, -1]])
        points = probes._pass_through(instant, np.arange(state.size), still=True)
        return points["temperature"].mean(axis=0)

    def _pass_through(self, leg: Leg, watch: NDArray[np.int64], *, still: bool = False) -> NDArray[Any]:
        """The trace's points. If `still`, particles only feel the water."""
        mesh = self.drift_plan.mesh
        if isinstance(mesh, NestedMesh):
            return self._pass_through_nests(mesh, leg, watch, still)
        return self._on_grid(self.drift_plan, leg, watch, still)

    def _pass_through_nests(
        self, mesh: NestedMesh, leg: Leg, watch: NDArray[np.int64], still: bool
    ) -> NDArray[Any]:
        """Each grid takes its own particles as far as it can, until none has crossed to another."""
        state, points = self._state, _blank_trace(leg, watch)
        self._unspent = np.empty((state.size, 2), np.float32)
        if self._by_place is None or leg.first_step >= self._sorted_at + SORTING_STEPS:
            self._by_place = np.lexsort((state["column"], state["row"] >> 2)).astype(np.uint32)
            self._sorted_at = leg.first_step
        waiting, last_step = self._by_place, leg.first_step + leg.times.size - 1
        while (
            waiting := waiting[
                (state["fate"][waiting] == Fate.DRIFTING) & (state["step"][waiting] < last_step)
            ]
        ).size:
            grids = state["row"][waiting] >> GRID_BIT
            for number in np.flatnonzero(np.bincount(grids)).tolist():
                self._order = own = waiting[grids == number]
                state["row"][own] -= number << GRID_BIT
                self._summaries = _drift.summarise(state, own)
                part = self._on_grid(self.drift_plan.grids[number], leg, watch, still)
                state["row"][own] += number << GRID_BIT
                part["row"] += number << GRID_BIT
                np.copyto(points, part, where=part["column"] >= 0)
            waiting = waiting[state["fate"][waiting] == CROSSING]
            crossing = state[waiting]
            gone = mesh.cross(crossing, self._unspent[waiting])
            crossing["fate"] = np.where(gone, Fate.LEFT_DOMAIN, Fate.DRIFTING)
            crossing["water_depth"] *= crossing["row"] >> GRID_BIT == state["row"][waiting] >> GRID_BIT
            state[waiting] = crossing
            _, rows, slots = np.intersect1d(waiting, watch, assume_unique=True, return_indices=True)
            for name in Positions._fields:
                points[name][crossing["step"][rows] - leg.first_step, slots] = crossing[name][rows]
        self._order, self._summaries = None, _drift.summarise(state, None)
        return points

    def _on_grid(
        self, drift_plan: DriftPlan, leg: Leg, watch: NDArray[np.int64], still: bool
    ) -> NDArray[Any]:
        points = _blank_trace(leg, watch)
        forcing, status, last_step = drift_plan.forcing, -1, leg.first_step + leg.times.size - 1
        while status != DONE and (self._summaries[:, 1] < last_step).any():
            _, _, first_row, _, first_column, _ = self._summaries.min(axis=0).tolist()
            _, _, _, last_row, _, last_column = self._summaries.max(axis=0).tolist()
            forcing.cover(
                (first_row, last_row), (first_column, last_column), outgrown=status == OUTSIDE_WINDOW
            )
            if not still and leg.first_step >= self._sorted_at + SORTING_STEPS and forcing.is_large:
                self._sort(leg.first_step)
            status = self._step(drift_plan, leg, watch, points, still)
        return points

    def _sort(self, step: int) -> None:
        """Visit neighbours one after another, so that they find their part of the fields in the cache."""
        self._order = _drift.in_order(self._state, self.drift_plan.forcing.window, step + SORTING_STEPS)
        self._summaries, self._sorted_at = _drift.summarise(self._state, self._order), step

    def _step(
        self, drift_plan: DriftPlan, leg: Leg, watch: NDArray[np.int64], points: NDArray[Any], still: bool
    ) -> int:
        forcing = drift_plan.forcing
        arrays = drift_plan.arrays | drift_plan.leg_arrays(leg) | forcing.arrays(leg)
        arrays |= {
            "particles": self._state,
            "order": self._order,
            "summaries": self._summaries,
            "unspent": self._unspent,
        }
        arrays |= {"watch": watch, "trace": points} | ({"seconds": np.zeros(1, np.float32)} if still else {})
        passage = None if still else self.passage
        arrays |= {"life": passage.arrays()} if passage else {}
        task = _drift.Task(
            drift_plan.variant,
            forcing.mesh.nodes,
            drift_plan.rules | dict.fromkeys(("stages", "grows", "upward", "added") if still else (), 0),
            [] if still else drift_plan.stages,
            drift_plan.outline,
            forcing.window,
            leg.first_step,
            arrays,
        )
        workers = [self._pool.submit(task.work) for _ in range(min(self._threads, len(self._summaries)))]
        try:
            # This thread reads ahead meanwhile. It does all reading, since netCDF is not thread-safe.
            for following in self.drift_plan.legs[leg.index + 1 : leg.index + 2]:
                forcing.records.read_ahead(leg, following)
        finally:
            outcomes = [worker.result() for worker in workers]
        status, _, temperature, length = max(outcomes)
        for missed in {outcome[1] for outcome in outcomes}:
            forcing.records.widen(missed)
        if passage:
            passage.end(leg, was_full=any(outcome[0] == VISITS_FULL for outcome in outcomes))
        when = drift_plan.ocean.date(leg.start) if status in (BAD_RATE, TOO_FAST) else ""
        if status == BAD_RATE:
            keys = (
                "egg_days or egg_mortality"
                if length < 0
                else f"growth or mortality, for L = {length:.3g} mm,"
            )
            raise InputError(
                f"species.{keys} is undefined or negative at the {temperature:.2f} degC that a particle met "
                f"after {when}. Hold the formula within its range, as in max(T, 0)."
            )
        if status == TOO_FAST:
            raise InputError(
                f"After {when} a particle crossed thousands of cells in one step. Shorten drift.step, and "
                "check ocean.diffusivity and the grid's coordinates."
            )
        return status
