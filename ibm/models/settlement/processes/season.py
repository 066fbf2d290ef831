"""One rank's particles and their fish, taken leg by leg through the season."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ibm.drift.clock import DAY, Leg
from ibm.drift.dealing import Deal
from ibm.drift.mesh import Positions
from ibm.drift.plan import DriftPlan
from ibm.drift.rates import COLDEST, WARMEST
from ibm.drift.releases import Releases
from ibm.drift.swarm import Fate, Swarm, Trace
from ibm.errors import InputError
from ibm.models.settlement.processes.outcome import FATES, Outcome, sum_up
from ibm.models.settlement.processes.seabed import Real
from ibm.models.settlement.processes.year_class import Passage, Rows, Rules, YearClass
from ibm.parallel import World
from ibm.species.rates import Species

Arrays = dict[str, NDArray[Any]]
DEAD = (Fate.DIED, Fate.STRANDED)


def stock_sets(rules: Rules, stocks: int) -> list[list[int]]:
    """The stock sizes that share each drift. Only larval growth can make tracks depend on abundance."""
    return [[stock] for stock in range(stocks)] if rules.pelagic.growth else [list(range(stocks))]


def deal(releases: Releases, world: World) -> Deal:
    return Deal(releases.total, releases.count, world.size)


def _fastest_growth(drift_plan: DriftPlan, species: Species) -> float:
    """In mm a day, with a margin. Stages and states can do anything, so then there is no bound."""
    if drift_plan.life and not drift_plan.life.scheme.tabled:
        return np.inf
    warmth = np.linspace(COLDEST, WARMEST, 193)[:, None]
    lengths = np.linspace(species.hatch_length, species.settle_length, 200)
    ages = np.linspace(0, (drift_plan.end - drift_plan.start) / DAY, 200)
    return 1.25 * float(np.nanmax(species.growth(warmth, lengths, ages)))


class Season:
    """One drift, and the stock sizes that it serves. Every rank calls each method together."""

    def __init__(
        self, drift_plan: DriftPlan, releases: Releases, rules: Rules, eggs: Real, world: World
    ) -> None:
        """`eggs` is (source, day, stock). The releases' own curve must be flat."""
        self._drift_plan, self._rules, self._eggs = drift_plan, rules, eggs
        own = releases.piece(
            np.concatenate([np.zeros(0, np.uint32), *deal(releases, world).pieces(world.rank)])
        )
        self._ids = own.ids.astype(np.int64)
        self._source, self._day = releases.sites.source[own.site], own.batch
        lon, lat = releases.places(own, drift_plan.mesh, drift_plan.key)
        self._swarm = Swarm(drift_plan, own.ids, lon, lat, releases.times[own.batch], world.threads)
        share = releases.weights(own) * releases.times.size
        self._fish = YearClass(
            rules, eggs[self._source, self._day] * share[:, None], eggs.sum(axis=(0, 1)), world
        )
        self._anchors = drift_plan.mesh.locate([], [])  # of the groups of settlers
        self._fastest = _fastest_growth(drift_plan, rules.species)

    def drift(self, leg: Leg) -> tuple[Rows, Trace]:
        """Move the particles. Returns those that may have sought room, and their tracks."""
        state, species, seconds = self._swarm.state, self._rules.species, leg.end - leg.start
        length, hazard = state["length"].astype(float), state["hazard"].astype(float)
        adrift = (state["fate"] == Fate.DRIFTING) & (state["step"] < leg.first_step + leg.times.size - 1)
        if self._rules.pelagic:
            larvae = np.flatnonzero(adrift & (length > 0) & (state["step"] <= leg.first_step))
            lon, lat, _ = self._drift_plan.mesh.place(state[larvae])
            factor = self._fish.crowd_larvae(larvae, lon, lat, length[larvae], hazard[larvae], seconds)
            state["growth_scale"][larvae] = factor[:, 0]
        gain = self._fastest * seconds / DAY * np.maximum(state["growth_scale"], 1e-30)
        watched = adrift & (np.maximum(length, species.hatch_length) + gain >= species.settle_length)
        seekers = np.flatnonzero(watched)
        trace = self._swarm.advance(leg, seekers)
        if (adrift & ~watched & (state["length"] >= species.settle_length)).any():
            raise InputError("species.growth has a spike too narrow to follow. Give a smoother formula.")
        self._fish.count_larvae(
            (length, state["length"].astype(float)), (hazard, state["hazard"].astype(float))
        )
        return seekers, trace

    def compete(self, leg: Leg, seekers: Rows, trace: Trace) -> None:
        """Settle the seekers that fit, and stop the drift of those with no fish left."""
        state, length = self._swarm.state, trace.length.astype(float)
        # The step that takes a particle off the grid, or kills it, is no chance to settle.
        gone = seekers[np.isin(state["fate"][seekers], (Fate.LEFT_DOMAIN, *DEAD))]
        length[state["step"][gone] - 1 - leg.first_step, np.searchsorted(seekers, gone)] = np.nan
        hatched = self._drift_plan.start + DAY * state["hatch_day"][seekers].astype(float)
        warmth = partial(self._temperature, leg)
        self._fish.compete(
            Passage(
                leg.times, seekers, hatched, trace.lon, trace.lat, length, trace.hazard.astype(float), warmth
            )
        )
        emptied = ~self._fish.drifting[seekers].any(axis=1) & (self._fish.groups.newest[seekers] >= 0)
        state["fate"][seekers[emptied]] = Fate.MET_NURSERY

    def _temperature(self, leg: Leg, lon: Real, lat: Real) -> Real:
        """Groups stay put and are only ever added to, so each is found on the grid once."""
        known = self._anchors.row.size
        added = self._drift_plan.mesh.locate(lon[known:], lat[known:])
        self._anchors = Positions._make(map(np.append, self._anchors, added))
        return self._swarm.temperature_at(self._anchors, leg).astype(float)

    @property
    def particles(self) -> NDArray[Any]:
        return self._swarm.state

    def outcome(self) -> Outcome:
        state, fish = self._swarm.state, self._fish
        fish.count_deaths(np.arange(state.size), state["hazard"].astype(float))
        fates = {
            "unfinished": state["fate"] == Fate.DRIFTING,
            "left_domain": state["fate"] == Fate.LEFT_DOMAIN,
            "died_drifting": np.isin(state["fate"], DEAD),
            "no_habitat": fish.groups.newest < 0,
        }
        fate = np.select(list(fates.values()), [FATES.index(name) for name in fates], FATES.index("no_room"))
        return sum_up(fish, fate, self._source, self._day, self._eggs)

    def saved(self) -> tuple[Arrays, Arrays]:
        """This rank's rows for a checkpoint, and what all ranks share."""
        worst = np.max(self._fish.world.allgather(self._fish.worst_crowding), axis=0)
        return {"particles": self._swarm.state, **self._fish.rows(self._ids)}, {
            "peak": self._fish.peak,
            "worst": worst,
        }

    def restore(self, saved: Arrays) -> None:
        """Go on from the rows and shared arrays of `saved`, whichever ranks wrote them."""
        self._swarm.state = saved["particles"]
        self._fish.restore(self._ids, saved["fish"], saved["groups"])
        self._fish.peak, self._fish.worst_crowding = saved["peak"], saved["worst"]
