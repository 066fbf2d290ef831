"""Read a run's observations, and pair each with what the drift predicts."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ibm.drift.clock import Leg
from ibm.drift.plan import DriftPlan
from ibm.drift.releases import Releases
from ibm.drift.sphere import Floats
from ibm.errors import InputError
from ibm.inputs.observations import read_catches, read_lengths
from ibm.models.connectivity.observed.drifters import Drifters, follow, plan_drifters
from ibm.models.connectivity.observed.hauls import COLUMNS, Hauls, Nets
from ibm.models.connectivity.observed.settings import DriftObservations
from ibm.models.connectivity.settings import ConnectivitySettings
from ibm.parallel import World
from ibm.runner.fits.scores import paired
from ibm.sums import Sums

if TYPE_CHECKING:
    from xarray import Dataset

Shared = dict[str, NDArray[Any]]  # arrays in a checkpoint


@dataclass(frozen=True)
class Observed:
    wanted: DriftObservations
    hauls: dict[str, Hauls]  # catches and lengths
    drifters: Drifters | None

    @property
    def facts(self) -> list[tuple[str, str]]:
        counts = [f"{each.seconds.size:,} hauls with {kind}" for kind, each in self.hauls.items()]
        counts += [f"{len(self.drifters.pieces):,} pieces of drifters' tracks"] if self.drifters else []
        return [("Observed", ", ".join(counts))] if counts else []


def read_observed(settings: ConnectivitySettings, drift_plan: DriftPlan) -> Observed:
    wanted, ocean = settings.observations or DriftObservations(), drift_plan.ocean

    def inside(lon: Floats, lat: Floats) -> NDArray[np.bool_]:
        return np.asarray(drift_plan.mesh.locate(lon, lat)[0] >= 0)

    if drift_plan.backward and (wanted.catches or wanted.lengths):
        raise InputError(
            "A run with [samples] goes backward, and predicts no catches or lengths. Remove them."
        )
    if wanted.stage == "settled" and not drift_plan.habitat:
        raise InputError('observations.stage is "settled", but there are no nurseries. Give nurseries.areas.')
    tables = {"catches": read_catches(wanted.catches, inside, needs_time=True)} if wanted.catches else {}
    tables |= {"lengths": read_lengths(wanted.lengths, inside)} if wanted.lengths else {}
    hauls = {}
    for kind, rows in tables.items():
        seconds = np.array(list(map(ocean.seconds, rows["time"].tolist())))
        if not (wanted.partial or ((seconds >= drift_plan.start) & (seconds <= drift_plan.end)).any()):
            raise InputError(
                f"{getattr(wanted, kind)} runs from {ocean.date(seconds.min())} to "
                f"{ocean.date(seconds.max())}, "
                f"and the drift from {ocean.date(drift_plan.start)} to {ocean.date(drift_plan.end)}. "
                "Run the season that was sampled."
            )
        hauls[kind] = Hauls(rows, seconds)
    return Observed(wanted, hauls, plan_drifters(settings, wanted, drift_plan) if wanted.drifters else None)


class Observer:
    """Follows a drift from leg to leg. All ranks take part."""

    def __init__(
        self,
        observed: Observed,
        drift_plan: DriftPlan,
        releases: Releases,
        world: World,
        saved: Shared | None,
    ) -> None:
        self._observed, self._world = observed, world
        hauls = list(observed.hauls.values())
        self._nets = Nets(observed.wanted, hauls, drift_plan, releases) if hauls else None
        if self._nets and saved and world.is_root:
            self._nets.sums = Sums(COLUMNS, saved["hauls"])

    def after(self, leg: Leg, state: NDArray[Any], *, is_last: bool) -> None:
        if self._nets:
            self._nets.cast(leg, state, is_last=is_last)

    def saved(self) -> Shared:
        return {"hauls": self._nets.sums.collected(self._world).digits} if self._nets else {}

    def datasets(self) -> dict[str, Dataset]:
        """On the root, the pairs by their kind. The ocean must still be open."""
        observed, world = self._observed, self._world
        found = self._hauls(self._nets) if self._nets else {}
        if observed.drifters and world.is_root:
            found["drifters"] = follow(observed.drifters, world.threads)
        return {
            name: pairs
            for kind in found
            if world.is_root
            for name, pairs in paired(kind, found[kind]).items()
        }

    def _hauls(self, nets: Nets) -> dict[str, dict[str, Any]]:
        found, first, totals = {}, 0, nets.totals(self._world)
        for kind, hauls in self._observed.hauls.items():
            density, near, anywhere = (each[first : first + hauls.seconds.size] for each in totals)
            first += hauls.seconds.size
            found[kind] = hauls.rows | {"predicted": density}
            if kind == "lengths":
                # Where the model has no fish at all, it misses by the whole length.
                length = np.nan_to_num(np.where(np.isnan(near), anywhere, near))
                found[kind]["predicted"] = np.where(np.isnan(density), np.nan, length)
                found[kind]["is_near"] = np.isfinite(near).astype("i1")
        return found
