"""A drift's steps, grouped into legs over which every field is linear in time."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ibm.drift.sphere import Floats
from ibm.limits import require_within

DAY = 86400.0  # s
MOST_STEPS = 50_000_000
SAME_TIME = 0.5  # s


@dataclass(frozen=True, eq=False)
class Leg:
    """Times are in seconds since 1970, and fall when the drift runs backward."""

    index: int
    first_step: int
    times: Floats  # the edges of its steps

    @property
    def start(self) -> float:
        return float(self.times[0])

    @property
    def end(self) -> float:
        return float(self.times[-1])


def nearest(rising: Floats, values: Floats) -> np.ndarray:
    """The index in `rising` of the number nearest to each value."""
    return np.searchsorted((rising[1:] + rising[:-1]) / 2, values)


def _merged(kept: Floats, added: Floats) -> Floats:
    added = np.unique(added[(added > kept[0]) & (added < kept[-1])])
    added = added[np.diff(added, prepend=-np.inf) > SAME_TIME]
    return np.union1d(kept, added[np.abs(kept[nearest(kept, added)] - added) > SAME_TIME])


def schedule(
    start: float, end: float, step: float, records: Floats, releases: Floats
) -> tuple[Floats, list[Leg]]:
    """Steps' edges, and legs. Steps are cut at records and releases; legs at records and days."""
    sign = 1.0 if end > start else -1.0
    require_within(abs(end - start) / step, MOST_STEPS, "steps", "drift.step", "Lengthen the step.")
    lattice = np.arange(sign * start, sign * end, step)
    knots = _merged(sign * np.array([start, end]), sign * records)
    knots = _merged(knots, lattice[:: max(int(DAY // step), 1)])
    edges = _merged(_merged(knots, sign * releases), lattice)
    cuts = np.searchsorted(edges, knots)
    edges *= sign
    return edges, legs_between(edges, cuts)


def legs_between(edges: Floats, cuts: np.ndarray) -> list[Leg]:
    """`cuts` are rising indices of edges, with the first and the last."""
    return [Leg(index, int(a), edges[a : b + 1]) for index, (a, b) in enumerate(pairwise(cuts))]
