"""The fish of one year class, at several stock sizes, as they drift, settle, grow and die."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ibm import _competition
from ibm.drift.clock import DAY
from ibm.errors import InputError
from ibm.models.settlement.processes.crowding import Crowding
from ibm.models.settlement.processes.groups import Groups
from ibm.models.settlement.processes.seabed import Index, Real, Seabed
from ibm.models.settlement.processes.sums import quanta_per_fish
from ibm.parallel import World
from ibm.species.rates import Species

Rows = NDArray[np.int64]


@dataclass(frozen=True)
class Rules:
    """What governs settlement; the same on every rank."""

    species: Species
    seabed: Seabed
    room: Real  # (cell,) fish that this year class may hold; infinite where all settle
    elders: Real  # (cell,) fish of an earlier year class
    lengths: Real  # mm, to which survival is counted: in the water up to settle_length, then settled
    pelagic: Crowding
    settled: Crowding
    survival_factor: float = 1.0  # the share of eggs that outlive their shedding

    @property
    def demersal(self) -> NDArray[np.bool_]:
        return self.lengths > self.species.settle_length


@dataclass(frozen=True)
class Passage:
    """One leg of the particles that may seek room. Tracks are (step, seeker), NaN off the drift."""

    times: Real  # s: the start of the leg, then the end of each step
    seekers: Rows  # the particles, by their place on this rank
    hatched: Real  # s, by seeker
    lon: Real
    lat: Real
    length: Real
    hazard: Real  # -ln of survival since spawning
    temperature_at: Callable[[Real, Real], Real]  # degC at fixed positions during this leg


@dataclass(frozen=True)
class _Rates:
    """A leg's rates for every group, as (group, 1) or (group, stock)."""

    since: Real  # s: the start of the leg, or the founding of a new group
    growth: Real  # mm/s
    mortality: Real  # per s


class YearClass:
    """One rank's share of the fish. Every rank must call `crowd_larvae` and `compete` together."""

    def __init__(self, rules: Rules, eggs: Real, most: Real, world: World) -> None:
        """`eggs` is (particle, stock) on this rank, and `most` their sum by stock on all ranks."""
        self.rules, self.most, self.world = rules, most, world
        self.scale = quanta_per_fish(most)
        particles, stocks = eggs.shape
        eggs = np.array(eggs, np.float64, order="C")
        self.drifting = eggs * rules.survival_factor  # alive when the hazard was `counted_at`
        self.counted_at = np.zeros(particles)
        self.died = eggs - self.drifting  # in the water
        # Pelagic lengths: the fish that reached it. Demersal: minus those that settled and died short of it.
        self.reached = np.zeros((particles, rules.lengths.size, stocks))
        self.groups = Groups(particles, stocks, stocks if rules.settled.growth else 1)
        self.peak = np.zeros((rules.room.size, stocks))  # the most fish that each cell has held
        self.worst_crowding = np.zeros(stocks)  # the greatest share of a cell's fish that it killed in a leg

    def count_deaths(self, rows: Rows, hazard: Real) -> None:
        """Bring the counts of some particles up to their present hazard."""
        self._kill(rows, (hazard - self.counted_at[rows])[:, None])
        self.counted_at[rows] = hazard

    def _kill(self, rows: Rows, hazard: Real | float) -> None:
        before = self.drifting[rows]
        self.drifting[rows] = after = before * np.exp(-hazard)
        self.died[rows] += before - after

    def _crowd(
        self,
        crowding: Crowding,
        cell: Index,
        length: Real,
        fish: Real,
        area: Real,
        elders: Real,
        seconds: float,
    ) -> tuple[Real | float, Real | float]:
        variables = crowding.neighbours(self.world, cell, length, fish, self.most, area, elders)
        with self.world.together():
            factor, mortality = crowding.effects(variables)
        killed = np.where(fish > 0, -np.expm1(-mortality * seconds / DAY), 0.0)
        self.worst_crowding = np.maximum(self.worst_crowding, killed.max(axis=0, initial=0))
        return factor, mortality

    def crowd_larvae(
        self, larvae: Rows, lon: Real, lat: Real, length: Real, hazard: Real, seconds: float
    ) -> Real:
        """Take the coming leg's deaths by crowding. Returns the factor on growth, (larva, stock)."""
        self.count_deaths(larvae, hazard)
        seabed = self.rules.seabed
        # The ocean's coast and the bathymetry's differ, so larvae are found in cells with no charted sea.
        water = np.maximum(seabed.water.ravel(), 0.05 * seabed.water.max())
        cell = seabed.lattice.locate(lon, lat)
        fish = self.drifting[larvae]
        factor, mortality = self._crowd(
            self.rules.pelagic, cell, length[:, None], fish, water, 0 * water, seconds
        )
        self._kill(larvae, mortality * seconds / DAY)
        return np.broadcast_to(factor, fish.shape)

    def count_larvae(self, length: tuple[Real, Real], hazard: tuple[Real, Real]) -> None:
        """Count the fish that grew past a pelagic length between a leg's start and its end.

        Call it before `compete` for that leg.
        """
        for index in np.flatnonzero(~self.rules.demersal):
            mark = self.rules.lengths[index]
            rows = np.flatnonzero((length[0] < mark) & (length[1] >= mark))
            first = np.where(length[0][rows] > 0, length[0][rows], self.rules.species.hatch_length)
            part = (mark - first) / (length[1][rows] - first)
            then = hazard[0][rows] + part * (hazard[1][rows] - hazard[0][rows])
            alive = self.drifting[rows] * np.exp(self.counted_at[rows] - then)[:, None]
            self.reached[rows, index] = np.maximum(self.reached[rows, index], alive)  # some shrink and regrow

    def compete(self, passage: Passage) -> None:
        """Carry the seabed through one leg, sharing out its room at the end of every step."""
        groups, times, old = self.groups, passage.times, self.groups.size
        beneath = self.rules.seabed.locate(passage.lon, passage.lat)
        beneath[~(passage.length >= self.rules.species.settle_length)] = -1
        group = groups.find(beneath, passage.seekers)
        rates = self._rates(passage, self._found(passage, old))

        # Only cells that some rank's seekers pass over need following step by step.
        passed = np.zeros(self.rules.room.size + 1, np.int64)
        passed[beneath.ravel()] = 1
        sought = self.world.sum(passed)[:-1] > 0
        cells = np.flatnonzero(sought)
        slot = (np.cumsum(sought) - 1).astype(np.int32)[groups["cell"]]
        followed = sought[groups["cell"]]
        busy, quiet = np.flatnonzero(followed), np.flatnonzero(~followed)
        count_marks = self._mark_counter(times, rates, followed)

        room, peak = self.rules.room[cells], self.peak[cells]
        share, settled, arrived = np.empty_like(peak), groups["settled"], groups["arrived"]
        survival, survival_over = np.empty((0, 1)), np.nan
        for step, seconds in enumerate(np.diff(times)):
            count_marks(step)
            if cells.size == 0:
                continue
            if seconds != survival_over:
                survival, survival_over = np.exp(-rates.mortality[busy] * seconds), seconds
            sums = np.zeros((2, *peak.shape), np.int64)
            _competition.thin(busy, survival, slot, settled, self.scale, sums[0])
            _competition.seek(
                passage.seekers, group[step], passage.hazard[step], slot,
                self.counted_at, self.drifting, self.died, self.scale, sums[1],
            )  # fmt: skip
            occupied, demand = self.world.sum(sums)
            _competition.share_room(occupied, demand, room, self.scale, peak, share)
            _competition.settle(passage.seekers, group[step], slot, share, self.drifting, settled, arrived)
        self.peak[cells] = peak
        settled[quiet] *= np.exp(-rates.mortality[quiet] * (times[-1] - times[0]))
        groups["length"][:] += rates.growth * (times[-1] - rates.since)

    def _found(self, passage: Passage, old: int) -> Real:
        """Start new groups from their parents. Returns the time of each group's length."""
        groups = self.groups
        step, seeker = np.divmod(groups["origin"][old:], max(passage.seekers.size, 1))
        groups["lon"][old:], groups["lat"][old:] = passage.lon[step, seeker], passage.lat[step, seeker]
        groups["length"][old:] = passage.length[step, seeker, None]
        groups["hatched"][old:] = passage.hatched[seeker]
        return np.concatenate([np.full(old, passage.times[0]), passage.times[step + 1]])[:, None]

    def _rates(self, passage: Passage, since: Real) -> _Rates:
        """Each group's growth and mortality halfway through what is left of the leg."""
        rules, groups, end = self.rules, self.groups, passage.times[-1]
        length = groups["length"]
        factor: Real | float = 1.0
        crowded: Real | float = 0.0
        if rules.settled:
            factor, crowded = self._crowd(
                rules.settled, groups["cell"], length, groups["settled"],
                rules.seabed.area, rules.elders, end - passage.times[0],
            )  # fmt: skip
        with self.world.together():
            warmth = np.asarray(passage.temperature_at(groups["lon"], groups["lat"]), np.float64)[:, None]
            half, age = (end - since) / (2 * DAY), (since - groups["hatched"][:, None]) / DAY
            midway = length + half * factor * rules.species.growth(warmth, length, age)
            growth = np.broadcast_to(factor * rules.species.growth(warmth, midway, age + half), length.shape)
            mortality = np.broadcast_to(rules.species.mortality(warmth, midway, age + half), length.shape)
            for name, wrong in ("growth", ~np.isfinite(growth)), ("mortality", ~(mortality >= 0)):
                if wrong.any():
                    row, column = np.argwhere(wrong)[0]
                    raise InputError(
                        f"species.{name} has no valid value for settlers of {length[row, column]:.1f} mm at "
                        f"{warmth[row, 0]:.1f} degC. Settlers grow until drift.until, so the formula must "
                        "hold beyond the settlement window: bound its variables with min and max."
                    )
        return _Rates(since, growth / DAY, (mortality + crowded) / DAY)

    def _mark_counter(self, times: Real, rates: _Rates, followed: NDArray[np.bool_]) -> Callable[[int], None]:
        """A function to call before each step, for the groups that grow past a demersal length in it."""
        groups, stocks = self.groups, self.scale.size
        start = groups["length"]
        end = start + rates.growth * (times[-1] - rates.since)
        marks = np.where(self.rules.demersal, self.rules.lengths, np.nan)
        row, column, index = np.nonzero((start[..., None] < marks) & (end[..., None] >= marks))
        when = rates.since[row, 0] + (marks[index] - start[row, column]) / rates.growth[row, column]
        step = np.clip(np.searchsorted(times, when) - 1, 0, times.size - 2)
        elapsed = when - np.where(followed[row], times[step], times[0])
        survival = np.broadcast_to(np.exp(-rates.mortality[row] * elapsed[:, None]), (row.size, stocks))
        applies = (column[:, None] == np.arange(stocks)) | (start.shape[1] == 1)

        def count(now: int) -> None:
            due = np.flatnonzero(step == now)
            if due.size:
                rows = row[due]
                dead = groups["arrived"][rows] - groups["settled"][rows] * survival[due]
                np.subtract.at(self.reached, (groups["parent"][rows], index[due]), dead * applies[due])

        return count

    def survivors(self) -> Real:
        """The fish that reached each length, as (particle, length, stock).

        A fish that settles beyond a demersal length is counted as it settles.
        """
        reached, groups = self.reached.copy(), self.groups
        for index in np.flatnonzero(self.rules.demersal):
            grown = groups["length"] >= self.rules.lengths[index]
            np.add.at(reached[:, index], groups["parent"], groups["arrived"] * grown)
        return np.maximum(reached, 0)

    def rows(self, ids: Rows) -> dict[str, np.ndarray]:
        """All that a checkpoint must keep by particle."""
        kept = {name: getattr(self, name) for name in _BY_PARTICLE}
        fish = np.zeros(
            ids.size, [("id", np.int64), *((name, np.float64, a.shape[1:]) for name, a in kept.items())]
        )
        for name, values in {"id": ids, **kept}.items():
            fish[name] = values
        return {"fish": fish, "groups": self.groups.rows(ids)}

    def restore(self, ids: Rows, fish: np.ndarray, groups: np.ndarray) -> None:
        for name in _BY_PARTICLE:
            getattr(self, name)[...] = fish[name]
        self.groups.restore(groups, ids)


_BY_PARTICLE = ("drifting", "counted_at", "died", "reached")
