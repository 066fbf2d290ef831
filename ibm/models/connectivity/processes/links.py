"""From particles' ends to the drift and survival matrices of Heath et al. 2008, Appendix A.4."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ibm.drift.plan import DriftPlan
from ibm.drift.releases import Indices, Piece, Releases
from ibm.drift.sphere import Floats
from ibm.drift.swarm import Fate

FATES = ("settled", "no_habitat", "left_domain", "unfinished", "died")
BACKWARD_FATES = ("spawned_in_area", "spawned_elsewhere", *FATES[2:])
FATE_INDEX = {Fate.GROWN: 1, Fate.MET_NURSERY: 1, Fate.LEFT_DOMAIN: 2, Fate.DRIFTING: 3, Fate.DIED: 4}


def fate_names(drift_plan: DriftPlan) -> tuple[str, ...]:
    return (BACKWARD_FATES if drift_plan.backward else FATES)[: 4 + drift_plan.individuals.is_lethal]


def ends(drift_plan: DriftPlan, state: NDArray[Any]) -> dict[str, NDArray[Any]]:
    """Where and how each particle ended. `fate` indexes fate_names, and `destination` is -1 for none."""
    lon, lat, seabed = drift_plan.mesh.place(state)
    raw, habitat = state["fate"], drift_plan.habitat
    fate = np.array([FATE_INDEX[Fate(code)] for code in range(len(Fate))], np.int8)[raw]
    destination = np.full(raw.size, -1, np.int32)
    if habitat:
        ready = np.flatnonzero(raw == (Fate.MET_NURSERY if habitat.first else Fate.GROWN))
        destination[ready] = habitat.destination(lon[ready], lat[ready], seabed[ready])
        fate[destination >= 0] = 0
    return {
        "time": drift_plan.edges[state["step"]],
        "lon": lon,
        "lat": lat,
        "depth": np.minimum(state["depth"], seabed),
        "length": larval_length(state["length"]),
        "survival": np.where(raw == Fate.DIED, 0, np.exp(-state["hazard"].astype(float))),
        "fate": fate,
        "destination": destination,
    }


def larval_length(length: NDArray[np.float32]) -> NDArray[np.float32]:
    """An egg has none."""
    return np.where(length < 0, np.float32(np.nan), length)


@dataclass(frozen=True)
class Matrices:
    """The pairs of areas that some particle linked, and each source's totals."""

    source: Indices
    destination: Indices
    values: dict[str, Floats]  # by link: drift, survival, connectivity, drift_se, connectivity_se
    budget: Floats  # source, fate
    particles: Indices  # by source


def _summed(keys: NDArray[np.int64], columns: list[Floats]) -> tuple[NDArray[np.int64], list[Any]]:
    distinct, index = np.unique(keys, return_inverse=True)
    return distinct, [np.bincount(index, column, distinct.size) for column in columns]


class Tally:
    """Adds up pieces in order of id, so that the sums do not depend on how the work was shared.

    The particles of one site and day are a random sample of it, so the variances are those of a
    stratified sample. With one particle a site and day, a whole source is taken as one stratum, which
    overstates them.
    """

    def __init__(self, releases: Releases, destinations: int, fates: int) -> None:
        self._releases = releases
        self._destinations = max(destinations, 1)
        sources = len(releases.names)
        self._budget = np.zeros((sources, fates))
        self._squares = np.zeros(sources)  # of the weights
        self._particles = np.zeros(sources, np.intp)
        self._links = np.zeros(0, np.int64)
        self._sums = [np.zeros(0)] * 5

    def add(self, piece: Piece, weight: Floats, end: dict[str, NDArray[Any]]) -> None:
        source = self._releases.sites.source[piece.site]
        sources, fates = self._budget.shape
        self._budget += np.bincount(source * fates + end["fate"], weight, sources * fates).reshape(-1, fates)
        self._squares += np.bincount(source, weight**2, sources)
        self._particles += np.bincount(source, minlength=sources)

        count = self._releases.count
        stratum = (piece.ids // count - piece.ids[0] // count).astype(np.int64)
        sizes = np.bincount(stratum)
        arrived = np.flatnonzero(end["destination"] >= 0)
        survival = end["survival"][arrived]
        keys, (arrivals, survivors, squares) = _summed(
            stratum[arrived] * self._destinations + end["destination"][arrived],
            [np.ones(arrived.size), survival, survival**2],
        )
        group, destination = np.divmod(keys, self._destinations)
        member, n = (np.cumsum(sizes) - 1)[group], sizes[group]
        w = weight[member]
        if count > 1:
            scale = w**2 / np.maximum(n - 1, 1)
            spreads = [scale * arrivals * (n - arrivals), scale * (n * squares - survivors**2), 0 * w]
        else:
            spreads = [w**2 * arrivals, w**2 * squares, w**2 * survivors]
        added = [w * arrivals, w * survivors, *spreads]
        self._links, self._sums = _summed(
            np.append(self._links, source[member] * self._destinations + destination),
            [np.append(old, new) for old, new in zip(self._sums, added, strict=True)],
        )

    def matrices(self) -> Matrices:
        weighed = self._sums[0] > 0
        source, destination = np.divmod(self._links[weighed], self._destinations)
        arrivals, survivors, drift_variance, variance, cross = (sums[weighed] for sums in self._sums)
        totals = self._budget.sum(axis=1)
        drift, connectivity = arrivals / totals[source], survivors / totals[source]
        if self._releases.count == 1:
            n, squares = self._particles[source], self._squares[source]
            bessel = n / np.where(n > 1, n - 1, np.nan)
            drift_variance = bessel * (drift_variance * (1 - 2 * drift) + drift**2 * squares)
            variance = bessel * (variance - 2 * connectivity * cross + connectivity**2 * squares)
        values = {
            "drift": drift,  # D: the share of the weight released that ends over the nursery
            "survival": survivors / arrivals,  # the paper's pi: the share of that weight which is left
            "connectivity": connectivity,
            "drift_se": np.sqrt(np.maximum(drift_variance, 0)) / totals[source],
            "connectivity_se": np.sqrt(np.maximum(variance, 0)) / totals[source],
        }
        return Matrices(source, destination, values, self._budget / totals[:, None], self._particles)
