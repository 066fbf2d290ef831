"""One rank's particles, and their passage through a leg."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ibm import _drift
from ibm.drift.clock import DAY, Leg, nearest
from ibm.drift.mesh import Positions
from ibm.drift.plan import DriftPlan
from ibm.drift.sphere import Floats
from ibm.errors import InputError

# These follow ext/drift/drift.h, which gives each field's meaning.
PARTICLE = np.dtype(
    [("id", "u4"), ("step", "i4"), ("fate", "i4"), ("column", "i4"), ("row", "i4")]
    + [(name, "f4") for name in ("x", "y", "depth", "length", "length_error", "hazard", "hazard_error")]
    + [(name, "f4") for name in ("hatch_day", "growth_scale", "salinity_offset", "unused")]
)
TRACE_POINT = np.dtype(
    [("column", "i4"), ("row", "i4")]
    + [(name, "f4") for name in ("x", "y", "depth", "length", "hazard", "temperature")]
)
DONE, OUTSIDE_WINDOW, BAD_RATE, TOO_FAST = range(4)
SCATTER, TRAITS = 2, 3  # streams of random numbers
UNHATCHED = 1e9  # the hatch_day of an egg


class Fate(IntEnum):
    """The kernel moves only those that are DRIFTING."""

    DRIFTING = 0
    GROWN = 1  # reached the last length or age; backward, was spawned
    MET_NURSERY = 2
    LEFT_DOMAIN = 3
    DIED = 4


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


def launch(
    drift_plan: DriftPlan, ids: ArrayLike, at: Positions, time: ArrayLike, length: ArrayLike | None = None
) -> NDArray[Any]:
    """The state of new particles. Each sets off with the step that begins nearest to its time."""
    ids = np.asarray(ids, np.uint32)
    if not drift_plan.mesh.is_wet(at).all():
        raise InputError("A particle was released on land or outside the ocean's grid.")
    state = np.zeros(ids.size, PARTICLE)
    sign = -1 if drift_plan.backward else 1
    step = nearest(sign * drift_plan.edges, sign * np.asarray(time, float))
    species = drift_plan.species
    eggs = species is not None and species.has_eggs
    state["id"], state["step"], state["depth"], state["growth_scale"] = ids, step, drift_plan.release_depth, 1
    for name, values in zip(Positions._fields, at, strict=True):
        state[name] = values
    state["length"] = length if length is not None else -1 if eggs else species.hatch_length if species else 0
    state["hatch_day"] = UNHATCHED if eggs else (drift_plan.edges[step] - drift_plan.start) / DAY

    individuals = drift_plan.individuals
    if individuals.growth_cv or individuals.neutral_salinity_sd:
        from scipy.special import ndtri

        growth, density = (ndtri(draw) for draw in _drift.uniform(drift_plan.key, TRAITS, ids, 0))
        sigma = np.sqrt(np.log1p(individuals.growth_cv**2))
        state["growth_scale"] = np.exp(sigma * growth - sigma**2 / 2)
        state["salinity_offset"] = individuals.neutral_salinity_sd * density
    return state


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
        self.state = launch(drift_plan, ids, drift_plan.mesh.locate(lon, lat), time)
        self._threads = threads
        self._pool = ThreadPoolExecutor(threads, "drift")

    @property
    def state(self) -> NDArray[Any]:
        return self._state

    @state.setter
    def state(self, state: NDArray[Any]) -> None:
        self._state = np.ascontiguousarray(state, PARTICLE)
        self._summaries = _drift.summarise(self._state)

    @property
    def drifting(self) -> int:
        """How many are adrift or still to be released."""
        return int(self._summaries[:, 0].sum())

    def positions(self) -> tuple[Floats, Floats]:
        """Longitude and latitude."""
        return self.drift_plan.mesh.place(self._state)[:2]

    def advance(self, leg: Leg, watch: ArrayLike = (), *, from_start: bool = False) -> Trace:
        """Take every particle to the leg's end.

        `watch` holds rising indices into `state`. They are traced at each step's end, and with
        `from_start` also at the leg's start. (At release they are traced in either case.)
        """
        watch = np.ascontiguousarray(watch, np.int64)
        points = np.empty((leg.times.size, watch.size), TRACE_POINT)
        points.view(np.int32)[:] = -1  # no cell, and NaN
        outgrown = False
        while (self._summaries[:, 1] < leg.first_step + leg.times.size - 1).any():
            _, _, first_row, _, first_column, _ = self._summaries.min(axis=0).tolist()
            _, _, _, last_row, _, last_column = self._summaries.max(axis=0).tolist()
            self.drift_plan.forcing.cover(
                (first_row, last_row), (first_column, last_column), outgrown=outgrown
            )
            outgrown = self._step(leg, watch, points) == OUTSIDE_WINDOW
            if not outgrown:
                break
        skipped = 0 if from_start else 1
        points = points[skipped:]
        lon, lat, seabed = self.drift_plan.mesh.place(points)
        known = "temperature" in self.drift_plan.ocean.fields
        return Trace(
            leg.times[skipped:],
            lon,
            lat,
            np.minimum(points["depth"], seabed),
            points["length"],
            points["hazard"],
            points["temperature"] if known else np.full(points.shape, np.nan, np.float32),
        )

    def temperature_at(self, at: Positions, leg: Leg) -> NDArray[np.float32]:
        """The mean over a leg at places on the grid, at the deepest level that the drift reads."""
        forcing = self.drift_plan.forcing
        if not at.row.size:
            return np.zeros(0, np.float32)
        forcing.cover((int(at.row.min()), int(at.row.max())), (int(at.column.min()), int(at.column.max())))
        start, end = (forcing.frame(time, self._ends(leg))[0][-1, :, :, 2] for time in (leg.start, leg.end))
        mean = (start + end) / 2
        row, column = at.row - forcing.window[0].start, at.column - forcing.window[1].start
        south, north = (
            mean[j, column] + at.x * (mean[j, column + 1] - mean[j, column]) for j in (row, row + 1)
        )
        return south + at.y * (north - south)

    def _ends(self, leg: Leg) -> list[float]:
        """The times of the frames that this leg and the next need."""
        return [leg.start, *(later.end for later in self.drift_plan.legs[leg.index : leg.index + 2])]

    def _step(self, leg: Leg, watch: NDArray[np.int64], points: NDArray[Any]) -> int:
        drift_plan, forcing, ends = self.drift_plan, self.drift_plan.forcing, self._ends(leg)
        flow, column = zip(*(forcing.frame(time, ends) for time in ends[:2]), strict=True)
        arrays = (
            drift_plan.arrays | drift_plan.leg_arrays(leg) | forcing.tables | {"flow": flow, "column": column}
        )
        arrays |= {"particles": self._state, "summaries": self._summaries, "watch": watch, "trace": points}
        task = _drift.Task(
            drift_plan.variant,
            drift_plan.mesh.nodes,
            drift_plan.rules,
            drift_plan.stages,
            drift_plan.outline,
            forcing.window,
            leg.first_step,
            arrays,
        )
        workers = [self._pool.submit(task.work) for _ in range(min(self._threads, len(self._summaries)))]
        try:
            # This thread reads ahead meanwhile. It does all reading, since netCDF is not thread-safe.
            forcing.frame(ends[-1], ends)
        finally:
            status, temperature, length = max(worker.result() for worker in workers)
        when = drift_plan.ocean.date(leg.start)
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
