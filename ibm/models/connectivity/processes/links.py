"""From particles' ends to the drift and survival matrices of Heath et al. 2008, Appendix A.4."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ibm.drift.clock import DAY
from ibm.drift.dealing import Deal
from ibm.drift.plan import DriftPlan
from ibm.drift.releases import Indices, Piece, Releases
from ibm.drift.sphere import Floats
from ibm.drift.swarm import Fate
from ibm.parallel import World
from ibm.sums import Sums

FATES = ("settled", "no_habitat", "left_domain", "unfinished", "died", "stranded")
BACKWARD_FATES = ("spawned_in_area", "spawned_elsewhere", *FATES[2:])
FATE_INDEX = {
    Fate.GROWN: 1,
    Fate.MET_NURSERY: 1,
    Fate.LEFT_DOMAIN: 2,
    Fate.DRIFTING: 3,
    Fate.DIED: 4,
    Fate.STRANDED: 5,
}


def fate_names(drift_plan: DriftPlan) -> tuple[str, ...]:
    count = 6 if drift_plan.drift.stranding else 4 + bool(drift_plan.life and drift_plan.life.can_die)
    return (BACKWARD_FATES if drift_plan.backward else FATES)[:count]


def ends(drift_plan: DriftPlan, state: NDArray[Any]) -> dict[str, NDArray[Any]]:
    """Where and how each particle ended. `fate` indexes fate_names, and `destination` is -1 for none."""
    lon, lat, seabed = drift_plan.mesh.place(state)
    raw, habitat, life = state["fate"], drift_plan.habitat, drift_plan.life
    fate = np.array([FATE_INDEX[Fate(code)] for code in range(len(Fate))], np.int8)[raw]
    destination = np.full(raw.size, -1, np.int32)
    if life and life.settling:
        destination = life.nursery(state)
    elif habitat:
        ready = np.flatnonzero(raw == Fate.GROWN)
        destination[ready] = habitat.destination(lon[ready], lat[ready], seabed[ready])
    fate[destination >= 0] = 0
    carried: dict[str, NDArray[Any]] = (
        {word: life.value(state, word) for word in life.written} if life else {}
    )
    carried |= {"adrift": life.adrift(state)} if life and life.settling and life.settling.rate else {}
    return carried | {
        "time": drift_plan.edges[state["step"]],
        "lon": lon,
        "lat": lat,
        "depth": np.minimum(state["depth"], np.where(state["water_depth"] > 0, state["water_depth"], seabed)),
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


@dataclass(frozen=True)
class Arrivals:
    """What the particles of a piece left in destinations: at most one row for a particle and destination."""

    particle: Indices  # its position in the piece
    destination: NDArray[np.integer]
    share: Floats  # of the particle's eggs, had none died
    survivors: Floats  # of the particle's eggs
    days: Floats  # from release to arrival; of a share that settled gradually, its survivors' mean
    degree_days: Floats  # met in that time

    @classmethod
    def at_ends(cls, end: dict[str, NDArray[Any]], released: Floats, degree_days: NDArray[Any]) -> Arrivals:
        """Each particle settles whole, or not at all."""
        arrived = np.flatnonzero(end["destination"] >= 0)
        days = (end["time"][arrived] - released[arrived]) / DAY
        shares = np.ones(arrived.size), end["survival"][arrived]
        return cls(arrived, end["destination"][arrived], *shares, days, degree_days[arrived].astype(float))

    @classmethod
    def of_visits(cls, visits: NDArray[Any], ids: NDArray[np.uint32]) -> Arrivals:
        """From the rows of drift.life.visits, for the particles with these rising ids."""
        own = visits[bisect_left(visits["id"], ids[0]) : bisect_right(visits["id"], ids[-1])]
        own = own[own["drift"] > 0]
        means = (own[name] / np.maximum(own["survivors"], 1e-300) for name in ("days", "degree_days"))
        return cls(
            np.searchsorted(ids, own["id"]), own["destination"], own["drift"], own["survivors"], *means
        )


class Tally:
    """Adds up particles where they are. Sums within a stratum go in order of id, and the rest are exact.

    The particles of one site and day are a random sample of it, so the variances are those of a
    stratified sample. With one particle a site and day, a whole source is taken as one stratum, which
    overstates them.
    """

    def __init__(self, releases: Releases, destinations: int, fates: int) -> None:
        self._releases = releases
        self._destinations = max(destinations, 1)
        self._fates = fates
        self._budget = Sums()  # by source and fate
        self._sources = Sums(2)  # particles, and the squares of their weights
        self._links = Sums(6 if releases.count == 1 else 4)

    def add(self, piece: Piece, weight: Floats, fate: NDArray[Any], arrivals: Arrivals) -> None:
        """Count one of a Deal's pieces. What a particle did not leave in a destination has its `fate`."""
        releases, fates = self._releases, self._fates
        begins = np.diff(Deal(releases.total, releases.count).stratum(piece.ids), prepend=-1) > 0
        stratum, first = np.cumsum(begins) - 1, np.flatnonzero(begins)
        sizes, weight = np.diff(first, append=stratum.size), weight[first]
        source = releases.sites.source[piece.site[first]].astype(np.int64)
        self._sources.add(source, sizes, sizes * weight**2)

        # One that counts for several nurseries without stopping has still settled only once.
        settled = np.minimum(np.bincount(arrivals.particle, arrivals.share, stratum.size), 1)
        ended = np.bincount(stratum * fates + fate, 1.0 - settled, first.size * fates)
        ended[::fates] += np.bincount(stratum, settled)
        cells = np.flatnonzero(ended)
        self._budget.add(
            source[cells // fates] * fates + cells % fates, weight[cells // fates] * ended[cells]
        )

        keys, index = np.unique(
            stratum[arrivals.particle] * self._destinations + arrivals.destination, return_inverse=True
        )
        group, destination = np.divmod(keys, self._destinations)
        n, w = sizes[group], weight[group]
        means, spreads = [], []
        for values in (arrivals.share, arrivals.survivors):
            total, squares = (np.bincount(index, terms, keys.size) for terms in (values, values**2))
            means.append(w * total)
            if releases.count > 1:
                spreads.append(w**2 / (n - 1) * (n * squares - total**2))
            else:
                spreads += [w**2 * squares, w**2 * total]
        self._links.add(source[group] * self._destinations + destination, *means, *spreads)

    def merge(self, other: Tally) -> None:
        self._budget.merge(other._budget)
        self._sources.merge(other._sources)
        self._links.merge(other._links)

    def matrices(self, world: World) -> Matrices | None:
        """On the root, the matrices of all ranks' particles. Collective."""
        by_fate, by_source, by_link = (s.collected(world) for s in (self._budget, self._sources, self._links))
        if not world.is_root:
            return None
        sources = len(self._releases.names)
        budget = by_fate.dense(sources * self._fates).reshape(sources, self._fates)
        particles, weights_squared = by_source.dense(sources)
        links, sums = by_link.totals()
        weighed = sums[0] > 0
        source, destination = np.divmod(links[weighed], self._destinations)
        arrivals, survivors, *spreads = sums[:, weighed]
        totals = budget.sum(axis=1)
        drift, connectivity = arrivals / totals[source], survivors / totals[source]
        if self._releases.count == 1:
            n, squares = particles[source], weights_squared[source]
            bessel = n / np.where(n > 1, n - 1, np.nan)
            spreads = [
                bessel * (own - 2 * mean * cross + mean**2 * squares)
                for mean, own, cross in ((drift, *spreads[:2]), (connectivity, *spreads[2:]))
            ]
        drift_variance, variance = spreads
        values = {
            "drift": drift,  # D: the share of the weight released that ends over the nursery
            "survival": survivors / arrivals,  # the paper's pi: the share of that weight which is left
            "connectivity": connectivity,
            "drift_se": np.sqrt(np.maximum(drift_variance, 0)) / totals[source],
            "connectivity_se": np.sqrt(np.maximum(variance, 0)) / totals[source],
        }
        return Matrices(source, destination, values, budget / totals[:, None], particles.astype(np.intp))
