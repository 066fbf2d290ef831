"""Growth and mortality that depend on local abundance (Heath and Gallego 2000, Table 1)."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ibm.errors import InputError
from ibm.models.settlement.processes.seabed import Index, Real
from ibm.models.settlement.processes.sums import sum_by
from ibm.parallel import World
from ibm.species.formula import Formula

VARIABLES = ("N", "larger", "similar", "L")
CLASS_WIDTH = 0.02  # of the length classes in which neighbours are counted, in ln mm


@dataclass(frozen=True)
class Crowding:
    """The formulas of one stage, "pelagic" or "settled", in N, larger, similar and L."""

    stage: str
    growth: Formula | None = None  # a factor on the species' growth
    mortality: Formula | None = None  # per day, added to the species' mortality
    size_ratio: float = 2.0  # a fish is `larger` from this multiple of one's own length

    def __bool__(self) -> bool:
        return self.growth is not None or self.mortality is not None

    def neighbours(
        self, world: World, cell: Index, length: Real, fish: Real, most: Real, area: Real, elders: Real
    ) -> dict[str, Real]:
        """The formulas' variables for each row of `fish` (row, stock), from the fish of all ranks.

        `length` has one column or one per stock. `area` and `elders` (an earlier year class, larger
        than any of these fish) are by cell, and `most` bounds the number of fish by stock.
        """
        area, elders = area[:, None], elders[:, None]
        everyone = sum_by(world, cell, area.size, fish, most)
        found = {"L": length, "N": ((everyone + elders) / area)[cell]}
        names = {name for formula in (self.growth, self.mortality) if formula for name in formula.names}
        if names & {"larger", "similar"}:
            larger, similar = self._by_size(world, cell, length, fish, most, everyone.sum(axis=1) > 0)
            found |= {"larger": (larger + elders[cell]) / area[cell], "similar": similar / area[cell]}
        return found

    def _by_size(
        self, world: World, cell: Index, length: Real, fish: Real, most: Real, peopled: NDArray[np.bool_]
    ) -> tuple[Real, Real]:
        """The larger and the similar fish in each row's cell; fish lie evenly within a class."""
        larger, similar = np.zeros_like(fish), np.zeros_like(fish)
        size = np.broadcast_to(np.log(length) / CLASS_WIDTH, fish.shape)
        ends = world.allgather((size.min(initial=np.inf), size.max(initial=-np.inf)))
        if not peopled.any():
            return larger, similar
        first = math.floor(min(low for low, _ in ends))
        classes = math.floor(max(high for _, high in ends)) - first + 1
        cells = int(peopled.sum()) + 1  # the last stands for all empty cells
        row = np.where(peopled, np.cumsum(peopled) - 1, cells - 1)[cell]
        reach = math.log(self.size_ratio) / CLASS_WIDTH
        for stock in range(fish.shape[1]):
            own = size[:, stock] - first
            label = row * classes + np.minimum(own.astype(np.intp), classes - 1)
            counts = sum_by(world, label, cells * classes, fish[:, [stock]], most[stock]).reshape(
                cells, classes
            )
            from_class = np.cumsum(counts[:, ::-1], axis=1)[:, ::-1]
            limits = np.clip([own + reach, own - reach], 0, classes)
            within = np.minimum(limits.astype(np.intp), classes - 1)
            above = from_class[row, within] - counts[row, within] * (limits - within)
            larger[:, stock], similar[:, stock] = above[0], above[1] - above[0]
        return np.maximum(larger, 0), np.maximum(similar, 0)

    def effects(self, variables: dict[str, Real]) -> tuple[Real | float, Real | float]:
        """The factor on growth and the added mortality."""
        return self._value("growth", self.growth, variables, 1.0), self._value(
            "mortality", self.mortality, variables, 0.0
        )

    def _value(
        self, rate: str, formula: Formula | None, variables: dict[str, Real], neutral: float
    ) -> Real | float:
        if formula is None:
            return neutral
        shape = variables["N"].shape
        values = np.broadcast_to(formula(**{name: variables[name] for name in formula.names}), shape)
        wrong = np.argwhere(~(np.isfinite(values) & (values >= 0)))
        if wrong.size:
            at = tuple(wrong[0])
            where = ", ".join(
                f"{name} = {np.broadcast_to(variables[name], shape)[at]:.4g}"
                for name in sorted(formula.names)
            )
            raise InputError(
                f"crowding.{self.stage}_{rate} is {values[at]:.4g}{' at ' + where if where else ''}. "
                "Write it so that it is finite and at least 0, for example with max(0, ...)."
            )
        return values
