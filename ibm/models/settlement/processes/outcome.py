"""What became of a year class, summed over the particles of all ranks."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray

from ibm.models.settlement.processes.seabed import Real
from ibm.models.settlement.processes.sums import sum_by
from ibm.models.settlement.processes.year_class import YearClass
from ibm.sums import Sums

FATES = ("settled", "died_settled", "died_drifting", "no_room", "no_habitat", "left_domain", "unfinished")


@dataclass(frozen=True)
class Outcome:
    """Numbers of fish. The first axis is the stock size."""

    budget: Real  # (stock, fate)
    by_day: Real  # (stock, length, day): those that reached the length
    by_source: Real  # (stock, length, source)
    settlers: Real  # (stock, source, cell): alive at the end; on the root alone
    peak: Real  # (stock, cell)
    worst_crowding: Real  # (stock,): the greatest share of fish that crowding killed in one leg

    @classmethod
    def stacked(cls, parts: Sequence[Outcome]) -> Outcome:
        return cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))


def sum_up(
    fish: YearClass,
    fate: NDArray[np.integer],
    source: NDArray[np.integer],
    day: NDArray[np.integer],
    eggs: Real,
) -> Outcome:
    """Sum a year class whose deaths are all counted.

    By particle, `fate` indexes FATES for the fish still in the water. `eggs` is (source, day, stock).
    """
    world, groups, cells = fish.world, fish.groups, fish.rules.room.size
    of_source, of_day = eggs.sum(axis=1), eggs.sum(axis=0)
    sources, days, stocks = eggs.shape

    budget = sum_by(world, fate, len(FATES), fish.drifting, fish.most)
    for name, numbers in (
        ("settled", groups["settled"]),
        ("died_settled", np.maximum(groups["arrived"] - groups["settled"], 0)),
        ("died_drifting", fish.died),
    ):
        budget[FATES.index(name)] += sum_by(world, np.zeros(len(numbers), np.intp), 1, numbers, fish.most)[0]

    survivors = fish.survivors().swapaxes(0, 1)
    by_day = np.array([sum_by(world, day, days, reached, of_day) for reached in survivors])
    by_source = np.array([sum_by(world, source, sources, reached, of_source) for reached in survivors])
    link = source[groups["parent"]].astype(np.int64) * cells + groups["cell"]
    settlers = Sums(stocks)
    settlers.add(link, *groups["settled"].T)
    shape = (stocks, sources * world.is_root, cells)
    return Outcome(
        budget.T,
        np.moveaxis(by_day, -1, 0),
        np.moveaxis(by_source, -1, 0),
        settlers.collected(world).dense(shape[1] * cells).reshape(shape),
        fish.peak.T,
        np.max(world.allgather(fish.worst_crowding), axis=0),
    )
