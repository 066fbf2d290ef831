"""Fish the model's sea where and when the real hauls were made."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ibm.drift.clock import Leg
from ibm.drift.plan import DriftPlan
from ibm.drift.releases import PIECE, Releases
from ibm.drift.sphere import Floats, dot, unit_vector
from ibm.drift.swarm import Fate
from ibm.inputs.observations import Rows
from ibm.models.connectivity.observed.settings import DriftObservations
from ibm.models.connectivity.processes.links import ends
from ibm.ocean.base import EARTH_RADIUS
from ibm.parallel import World
from ibm.sums import Sums

SETTLED = 0  # among the fates of `ends`
COLUMNS = 5  # fish near a haul; those of them with a length, and their lengths; the same two anywhere


@dataclass(frozen=True)
class Hauls:
    rows: Rows
    seconds: Floats  # in the ocean's calendar


class Nets:
    """Sums over this rank's particles at the legs' ends, between which a haul's time is interpolated."""

    def __init__(
        self, wanted: DriftObservations, hauls: list[Hauls], drift_plan: DriftPlan, releases: Releases
    ) -> None:
        self._wanted, self._drift_plan, self._releases = wanted, drift_plan, releases
        self._seconds = np.concatenate([each.seconds for each in hauls])
        self._places = np.concatenate([unit_vector(each.rows["lon"], each.rows["lat"]) for each in hauls])
        self._knots = np.array([leg.end for leg in drift_plan.legs])
        self.covered = (self._seconds >= drift_plan.start) & (self._seconds <= drift_plan.end)
        self.sums = Sums(COLUMNS)
        self._last_leg = 0

    def cast(self, leg: Leg, state: NDArray[Any], *, is_last: bool) -> None:
        """After the last leg that is run, nothing changes, so it stands for all the later ones."""
        legs, self._last_leg = np.arange(self._knots.size), leg.index
        shares = np.interp(self._seconds, self._knots, legs >= leg.index if is_last else legs == leg.index)
        if (due := np.flatnonzero(self.covered & (shares > 0))).size:
            for first in range(0, state.size, PIECE):
                places, fish, length = self._catchable(leg, state[first : first + PIECE])
                self._count(due, shares[due], places, fish, length)
                # The whole sea's sums are kept by leg, after the hauls'.
                keys = np.full(fish.size, self._seconds.size + leg.index)
                self.sums.add(keys, 0, 0, 0, fish * ~np.isnan(length), fish * np.nan_to_num(length))

    def _catchable(self, leg: Leg, state: NDArray[Any]) -> tuple[Floats, Floats, Floats]:
        """The places, numbers and lengths of the fish that the gear can take."""
        wanted, releases, found = self._wanted, self._releases, ends(self._drift_plan, state)
        piece, length = releases.piece(np.ascontiguousarray(state["id"])), found["length"].astype(float)
        drifting = (state["fate"] == Fate.DRIFTING) & (releases.times[piece.batch] < leg.end)
        taken = drifting & (wanted.stage != "settled") | (found["fate"] == SETTLED) & (
            wanted.stage != "drifting"
        )
        if wanted.min_length is not None:
            taken &= length >= wanted.min_length
        if wanted.max_length is not None:
            taken &= ~(length > wanted.max_length)
        fish = releases.weights(piece) * releases.eggs[releases.sites.source[piece.site]] * found["survival"]
        return unit_vector(found["lon"][taken], found["lat"][taken]), fish[taken], length[taken]

    def _count(
        self, due: NDArray[np.intp], shares: Floats, places: Floats, fish: Floats, length: Floats
    ) -> None:
        from scipy.spatial import KDTree

        if not fish.size:
            return
        km = self._wanted.radius_km
        reach = 1000 * km / EARTH_RADIUS
        tree = KDTree(places, balanced_tree=False, compact_nodes=False)
        near = KDTree(self._places[due]).sparse_distance_matrix(tree, reach, output_type="ndarray")
        haul, particle = near["i"], near["j"]
        chord = places[particle] - self._places[due[haul]]
        # Epanechnikov's kernel, which integrates to 1 over the circle.
        per_km2 = 2 / (np.pi * km**2) * np.maximum(1 - dot(chord, chord) / reach**2, 0)
        density, has_length = shares[haul] * fish[particle] * per_km2, ~np.isnan(length)
        length = np.nan_to_num(length)
        self.sums.add(due[haul], density, density * has_length[particle], density * length[particle], 0, 0)

    def totals(self, world: World) -> tuple[Floats, Floats, Floats]:
        """On the root, by haul: fish a km2, their mean length, and that of all the fish. Collective."""
        count = self._seconds.size
        table = self.sums.collected(world).dense(count + self._knots.size)
        density, measured, lengths = table[:3, :count]
        run = self._last_leg + 1
        everywhere = (np.interp(self._seconds, self._knots[:run], each[:run]) for each in table[3:, count:])
        means = (
            np.divide(above, below, out=np.full(count, np.nan), where=below > 0)
            for below, above in ((measured, lengths), everywhere)
        )
        return np.where(self.covered, density, np.nan), next(means), next(means)
