"""The pelagic stage: drift from the spawning cells, and the contest for room to settle.

Room is counted in fish of the capacity length. Each settler takes up its chance of living to that
length, so natural deaths free nothing and a cell admits the same number however early it fills.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ibm.models.units.processes.classes import Classes, Floats
from ibm.models.units.processes.stock import move

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@dataclass(frozen=True)
class Supply:
    """One year's larvae, per egg."""

    classes: Classes
    capacity: Floats  # (cell), fish of the capacity length
    currents: Mapping[int, csr_array]  # by week of the year: (destination, source)
    arrivals: Floats  # (batch, cell, unit): where an egg's chance of reaching the capacity length lies


def supply(
    classes: Classes, homes: Floats, capacity: Floats, currents: Mapping[int, csr_array], survival: float
) -> Supply:
    """Drift each batch of eggs until it is long enough to settle, which `survival` of them do."""
    batches = classes.batches
    arrivals = batches.share[:, None, None] * homes * survival * classes.settler_survival
    for batch, (laid, ready) in enumerate(zip(batches.laid_week, batches.ready_week, strict=True)):
        for week in range(laid, ready):
            arrivals[batch] = currents[week] @ arrivals[batch]
    return Supply(classes, capacity, currents, arrivals)


def settle(larvae: Supply, eggs: Floats, *, shared: bool = True) -> Floats:
    """The settlers from eggs of (case, unit), as (nursery cell, batch, case, unit).

    Each week those who were shut out drift on and try again, and then come the batches that reach
    the settlement length. A cell that cannot take all who try admits each in the same proportion.
    Unless room is `shared`, each unit has the whole of it, as if it were alone.
    """
    batches = larvae.classes.batches
    nurseries = np.flatnonzero(larvae.capacity)
    cells, count = len(larvae.capacity), len(batches.share)
    room = np.tile(
        larvae.capacity[nurseries, None, None, None], (1, 1, len(eggs), 1 if shared else eggs.shape[1])
    )
    settled = np.zeros((len(nurseries), count, *eggs.shape))

    def admit(seekers: Floats, first: int) -> None:
        trying = seekers[nurseries]
        demand = trying.sum(axis=1, keepdims=True)
        if shared:
            demand = sum(demand[..., unit, None] for unit in range(eggs.shape[1]))
        taken = np.minimum(demand, room)
        admitted = trying * np.divide(taken, demand, out=np.zeros_like(taken), where=demand > 0)
        room[:] -= taken
        settled[:, first : first + trying.shape[1]] += admitted
        seekers[nurseries] = trying - admitted

    waiting, first = np.zeros((cells, 0, *eggs.shape)), 0
    for week in range(batches.ready_week[0], batches.weeks.stop + 1):
        ready, now = np.searchsorted(batches.ready_week, [week, week + 1])
        survival = batches.waiting_survival[week, first:ready]
        dead = int((survival == 0).sum())
        waiting, first = waiting[:, dead:] * survival[dead:, None, None], first + dead
        if waiting.size:
            waiting = move(larvae.currents[week - 1], waiting)
            admit(waiting, first)
        if now > ready:
            fresh = larvae.arrivals[ready:now].transpose(1, 0, 2)[:, :, None, :] * eggs
            for batch in range(now - ready):
                admit(fresh[:, batch : batch + 1], ready + batch)
            waiting = np.concatenate([waiting, fresh], axis=1)
    return settled


def recruit(larvae: Supply, settled: Floats) -> Floats:
    """The settlers that are alive on 1 January, as (cell, case, unit, class)."""
    numbers = np.einsum("nbku,bc->nkuc", settled, larvae.classes.recruiting)
    recruits = np.zeros((len(larvae.capacity), *numbers.shape[1:]))
    recruits[larvae.capacity > 0] = numbers
    return recruits
