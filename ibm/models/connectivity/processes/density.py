"""Living eggs and larvae in each cell of a map, integrated over time as the drift goes."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ibm.drift.clock import DAY, Leg, nearest
from ibm.drift.plan import DriftPlan
from ibm.drift.releases import Releases
from ibm.drift.sphere import Floats
from ibm.errors import InputError
from ibm.ocean.base import EARTH_RADIUS
from ibm.parallel import World
from ibm.sums import Sums

WEIGHT = "_weight"  # the name under which a particle carries the user's formula
ON_EDGE = 1e-9  # cells: a place so near an edge is in the cell that begins there
SEEN = np.dtype([("step", "i4"), ("factor", "f4"), ("key", "i8"), ("alive", "f8"), ("eggs", "f8")])
TOTAL = np.dtype([("period", "i4"), ("key", "i8"), ("days", "f8")])  # of larvae, in a stage and cell


@dataclass(frozen=True)
class Census:
    """The cells, and the times at which particles are counted. Cells' edges are multiples of their size."""

    cell: float  # degrees
    columns: range
    rows: range
    is_cropped: bool  # to the cells that were reached
    bounds: NDArray[np.intp]  # of the periods, as edges of steps
    counts: NDArray[np.intp]  # the edges at which particles are counted, the bounds among them

    @classmethod
    def of(
        cls, cell: float, extent: Sequence[float], is_cropped: bool, edges: Floats, period: float, gap: float
    ) -> Census:
        west, east, south, north = (side / cell for side in extent)
        elapsed = np.abs(edges - edges[0])

        def every(seconds: float) -> NDArray[np.intp]:
            return np.union1d(nearest(elapsed, np.arange(0, elapsed[-1], seconds)), [edges.size - 1])

        columns = range(math.floor(west + ON_EDGE), math.ceil(east - ON_EDGE))
        rows = range(math.floor(south + ON_EDGE), math.ceil(north - ON_EDGE))
        return cls(cell, columns, rows, is_cropped, every(period), np.union1d(every(period), every(gap)))

    @property
    def size(self) -> int:
        """The cells, and one more for all that lies beyond them."""
        return len(self.rows) * len(self.columns) + 1

    def locate(self, lon: Floats, lat: Floats) -> NDArray[np.int64]:
        column = ((lon / self.cell - self.columns.start + ON_EDGE) % (360 / self.cell)).astype(np.int64)
        row = np.floor(lat / self.cell + ON_EDGE).astype(np.int64) - self.rows.start
        inside = (column < len(self.columns)) & (row >= 0) & (row < len(self.rows))
        return np.where(inside, row * len(self.columns) + column, self.size - 1)

    def areas(self, rows: range) -> Floats:
        """Of a whole cell in each row, in km2."""
        sines = np.sin(np.radians(np.clip(self.cell * np.arange(rows.start, rows.stop + 1), -90, 90)))
        return np.asarray((EARTH_RADIUS / 1000) ** 2 * np.radians(self.cell) * np.diff(sines))


class Counter:
    """One rank's count. Half of a particle's time between two counts goes to its cell and stage at each.

    Its time runs from its own release to its own end. No sum depends on the ranks, nor on a restart.
    """

    def __init__(
        self,
        census: Census,
        drift_plan: DriftPlan,
        releases: Releases,
        world: World,
        pieces: Iterable[NDArray[np.uint32]],
        saved: Mapping[str, NDArray[Any]],
    ) -> None:
        self._census, self._plan, self._world = census, drift_plan, world
        self._life = drift_plan.life if drift_plan.life and WEIGHT in drift_plan.life.scheme.slots else None
        self._seen: list[NDArray[Any]] = []
        for piece in map(releases.piece, pieces):
            self._seen.append(np.zeros(piece.ids.size, SEEN))
            self._seen[-1]["eggs"] = (
                releases.weights(piece) * releases.eggs[releases.sites.source[piece.site]]
            )
        own = saved if world.is_root else {}
        self._sums, self._totals = Sums(1, own.get("density_sums")), [own.get("density", np.zeros(0, TOTAL))]

    def is_due(self, leg: Leg) -> bool:
        counts, edge = self._census.counts, leg.first_step + leg.times.size - 1
        return bool(counts[np.searchsorted(counts, edge)] == edge)

    def _with_states(self, state: NDArray[Any]) -> Iterable[tuple[NDArray[Any], NDArray[Any]]]:
        return zip(self._seen, np.split(state, np.cumsum([seen.size for seen in self._seen])), strict=False)

    def _look(self, seen: NDArray[Any], state: NDArray[Any]) -> NDArray[Any]:
        plan, now = self._plan, seen.copy()
        cells = self._census.locate(*plan.mesh.place(state)[:2])
        now["step"], now["key"] = state["step"], np.maximum(plan.stage(state), 0) * self._census.size + cells
        now["alive"] = seen["eggs"] * np.exp(-state["hazard"].astype(float)) * plan.adrift(state)
        now["factor"] = 1
        if life := self._life:  # a formula has no value until a particle's first step
            now["factor"] = np.where(life.value(state, "_phase") < 0, np.nan, life.value(state, WEIGHT))
        return now

    def begin(self, state: NDArray[Any]) -> None:
        """Note where the particles are, at the start or after anything but the drift has changed them."""
        for seen, own in self._with_states(state):
            seen[:] = self._look(seen, own)

    def count(self, leg: Leg, state: NDArray[Any], *, is_last: bool) -> None:
        """Add the time since the last count. Collective."""
        edges, bounds = self._plan.edges, self._census.bounds

        def counted(pair: tuple[NDArray[Any], NDArray[Any]]) -> Sums:
            seen, own = pair
            moved, sums = np.flatnonzero(own["step"] != seen["step"]), Sums()
            before = seen[moved]
            seen[moved] = now = self._look(before, own[moved])
            if not (np.isfinite(now["factor"]) & (now["factor"] >= 0)).all():
                raise InputError(
                    f"output.density.weight is undefined or negative for a particle on "
                    f"{self._plan.ocean.date(leg.end)}. Hold the formula within its range, as in max(T, 0)."
                )
            half = np.abs(edges[now["step"]] - edges[before["step"]]) / (2 * DAY)
            first = (
                half * before["alive"] * np.where(np.isnan(before["factor"]), now["factor"], before["factor"])
            )
            stayed = before["key"] == now["key"]
            sums.add(now["key"], half * now["alive"] * now["factor"] + first * stayed)
            sums.add(before["key"][~stayed], first[~stayed])
            return sums

        with self._world.together():
            for sums in self._world.threaded(counted, self._with_states(state)):
                self._sums.merge(sums)
        edge = leg.first_step + leg.times.size - 1
        period = int(np.searchsorted(bounds, edge))
        if is_last or bounds[period] == edge:
            keys, (days,) = self._sums.collected(self._world).totals()
            totals, self._sums = np.zeros(keys.size, TOTAL), Sums()
            totals["period"], totals["key"], totals["days"] = period - 1, keys, days
            self._totals.append(totals)

    @property
    def totals(self) -> NDArray[Any]:
        """On the root, those of the periods that have ended, in order."""
        return np.concatenate(self._totals)

    def saved(self) -> dict[str, NDArray[Any]]:
        """For a checkpoint, straight after a count. Collective."""
        return {"density": self.totals, "density_sums": self._sums.collected(self._world).digits}
