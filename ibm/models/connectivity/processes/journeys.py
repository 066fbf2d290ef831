"""How far, how long and through what water the survivors drifted, by link and by source."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ibm.drift.clock import DAY
from ibm.drift.plan import DriftPlan
from ibm.drift.releases import Indices
from ibm.drift.sphere import Floats, distance, unit_vector
from ibm.models.connectivity.processes.links import FATES, Arrivals
from ibm.parallel import World
from ibm.sums import Sums

MEASURES = ("distance", "duration", "temperature")  # km in a straight line, days, and degC along the way
SPREADS = ("distance", "duration")
FINER = 3  # classes of distance are summed so much finer than they are stored, for the sake of the centiles
PER_DECADE, DECADES, NEAREST = 20, 5.35, 0.1  # km
CLASSES = round(PER_DECADE * DECADES) + 1
EDGES = np.append(0, NEAREST * 10 ** (np.arange((CLASSES - 1) * FINER + 1) / PER_DECADE / FINER))
STORED_EDGES = np.append(0, EDGES[1::FINER])
MOST_SOURCES = 20_000  # with more, only links get their journeys: each source's kernels take 2 kB
CENTILES = {"median": 0.5, "95": 0.95}


@dataclass(frozen=True)
class Ends:
    """Survivors at the ends of their drift: a row for each particle, or each particle and destination."""

    source: Indices
    destination: NDArray[np.integer]  # -1 for none
    stratum: NDArray[np.integer]  # rows of one stratum are summed together in order, on any number of ranks
    survivors: Floats  # per egg of the source
    measures: Mapping[str, Floats]  # NaN where one is not known


def survivors_of(
    drift_plan: DriftPlan,
    end: Mapping[str, NDArray[Any]],
    degree_days: NDArray[Any],
    stratum: NDArray[np.integer],
    arrivals: Arrivals,
    middles: Floats | None,
) -> Ends:
    """The arrivals, then what finished its drift elsewhere. `end` holds the columns of particles.nc.

    Where a particle can arrive several times, the places are not kept, and the nurseries' `middles` serve.
    """
    finished = end["fate"] <= FATES.index("no_habitat")
    if drift_plan.habitat is None:
        finished |= end["fate"] == FATES.index("unfinished")
    left = (1 - np.bincount(arrivals.particle, arrivals.share, finished.size)) * finished
    rest = np.flatnonzero(left > 0)
    particle = np.append(arrivals.particle, rest)
    lon, lat = end["lon"][particle], end["lat"][particle]
    if middles is not None:
        lon[: arrivals.particle.size], lat[: arrivals.particle.size] = middles[arrivals.destination].T
    start = unit_vector(end["release_lon"][particle], end["release_lat"][particle])
    days = np.append(arrivals.days, (end["time"][rest] - end["release_time"][rest]) / DAY)
    is_felt = "temperature" in drift_plan.ocean.fields
    warmth = np.append(arrivals.degree_days, degree_days[rest]) / np.where(
        is_felt & (days != 0), days, np.nan
    )
    if drift_plan.backward:  # every sampled larva has survived
        alive = np.append(arrivals.share, left[rest])
    else:
        alive = np.append(arrivals.survivors, left[rest] * end["survival"][rest])
    return Ends(
        end["source"][particle].astype(np.intp),
        np.append(arrivals.destination, np.full(rest.size, -1)),
        stratum[particle],
        alive * end["weight"][particle],
        {
            "distance": distance(start, unit_vector(lon, lat)) / 1000,
            "duration": abs(days),
            "temperature": warmth,
        },
    )


def _moments(sums: Floats) -> dict[str, Floats]:
    """From the columns of Journeys: for each measure, its weights, its sum, and any sum of squares."""
    found, columns = {}, iter(sums)
    with np.errstate(invalid="ignore", divide="ignore"):
        for name in MEASURES:
            weight = next(columns)
            found[name] = next(columns) / weight
            if name in SPREADS:
                found[f"{name}_spread"] = np.sqrt(np.maximum(next(columns) / weight - found[name] ** 2, 0))
    return found


def _centile(source: Indices, classes: Indices, weight: Floats, share: float, sources: int) -> Floats:
    """Rows are in order of source and class. Within a class, distances are taken to be even."""
    totals, found = np.bincount(source, weight, sources), np.full(sources, np.nan)
    part = weight / totals[source]
    upto = np.cumsum(part)
    upto -= (upto - part)[np.searchsorted(source, source)]
    passed = np.flatnonzero(upto >= share)
    row = passed[np.unique(source[passed], return_index=True)[1]]
    low, high = EDGES[classes[row]], EDGES[classes[row] + 1]
    found[source[row]] = high - (high - low) * (upto[row] - share) / part[row]
    return found


class Journeys:
    """Sums that depend neither on the ranks nor on the pieces. Every mean is weighted by survivors."""

    def __init__(self, sources: int, destinations: int) -> None:
        self._sources, self._width = sources, destinations + 1
        self._moments = Sums(2 * len(MEASURES) + len(SPREADS))  # by source and destination, the first none
        self._kernels = Sums()  # by whether settled, source and class of distance

    @property
    def is_empty(self) -> bool:
        """Whether there is nothing to keep."""
        return self._sources > MOST_SOURCES and self._width == 1

    def add(self, ends: Ends) -> None:
        groups, first, index = np.unique(
            ends.stratum.astype(np.int64) * self._width + ends.destination + 1,
            return_index=True,
            return_inverse=True,
        )
        columns = []
        for name in MEASURES:
            known = np.isfinite(ends.measures[name])
            weight, values = ends.survivors * known, np.where(known, ends.measures[name], 0.0)
            terms = [weight, weight * values, *([weight * values**2] if name in SPREADS else [])]
            columns += [np.bincount(index, term, groups.size) for term in terms]
        self._moments.add(ends.source[first] * self._width + groups % self._width, *columns)
        if self._sources > MOST_SOURCES:
            return
        known = np.isfinite(ends.measures["distance"])
        classes = np.searchsorted(EDGES[1:-1], ends.measures["distance"], side="right")
        keys = ((ends.destination >= 0) * self._sources + ends.source) * EDGES.size + classes
        self._kernels.add(keys[known], ends.survivors[known])

    def merge(self, other: Journeys) -> None:
        self._moments.merge(other._moments)
        self._kernels.merge(other._kernels)

    def collect(self, world: World) -> None:
        """Bring all ranks' sums to the root. Collective."""
        self._moments, self._kernels = self._moments.collected(world), self._kernels.collected(world)

    def by_link(self, source: Indices, destination: Indices) -> dict[str, Floats]:
        keys, sums = self._moments.totals()
        wanted = source * self._width + destination + 1
        at = np.where(np.isin(wanted, keys), np.searchsorted(keys, wanted), -1)
        return _moments(np.pad(sums, ((0, 0), (0, 1)))[:, at])

    def by_source(self) -> dict[str, Any]:
        """Of the settlers, or without nurseries of all survivors. `kernel` is always of all survivors."""
        if self._sources > MOST_SOURCES:
            return {}
        keys, sums = self._moments.totals()
        source, destination = np.divmod(keys, self._width)
        counted = (destination > 0) | (self._width == 1)
        found = _moments(np.array([np.bincount(source, row * counted, self._sources) for row in sums]))
        keys, (weight,) = self._kernels.totals()
        group, classes = np.divmod(keys, EDGES.size)
        settled, source = np.divmod(group, self._sources)
        counted = (settled > 0) | (self._width == 1)
        for name, share in CENTILES.items():
            found[f"distance_{name}"] = _centile(
                source[counted], classes[counted], weight[counted], share, self._sources
            )
        cells = source * CLASSES + (classes + FINER - 1) // FINER
        for name, part in (("kernel", weight), ("settler_kernel", weight * settled))[: 1 + (self._width > 1)]:
            found[name] = np.bincount(cells, part, self._sources * CLASSES).reshape(-1, CLASSES).astype(float)
        return found
