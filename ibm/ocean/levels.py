"""How deep a model's own levels lie, counted from the surface. ext/drift/drift.h has the formulas."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from ibm.ocean.base import Layered


@dataclass(frozen=True)
class Flat:
    """Levels of fixed depth."""

    depths: tuple[float, ...]  # m, rising
    tops: tuple[float, ...] | None = None  # m; of each level's cells, if the seabed cuts the last one short
    stretched: bool = False  # they rise and fall in proportion with the surface (z*)

    @property
    def count(self) -> int:
        return len(self.depths)

    @property
    def is_rigid(self) -> bool:
        """Whether each level has one depth, everywhere and always."""
        return self.count == 1 or (self.tops is None and not self.stretched)

    def span(self, top: float, bottom: float, seabed: tuple[float, float]) -> tuple[int, int]:
        """The first and the stop of the levels that are likely to enclose a range of depths."""
        first, last = np.searchsorted(self.depths, [top, bottom], "right").tolist()
        return first - 1 - (not self.is_rigid), last + 1 + (not self.is_rigid)


@dataclass(frozen=True)
class Terrain:
    """Levels at fixed shares of the water column, between an even spacing and a stretched one."""

    uniform: tuple[float, ...]  # -s, rising from 0 at the surface to 1 at the seabed
    stretching: tuple[float, ...]  # -C(s)
    critical: float = 0.0  # hc, m
    transform: int = 2

    @property
    def count(self) -> int:
        return len(self.uniform)

    def span(self, top: float, bottom: float, seabed: tuple[float, float]) -> tuple[int, int]:
        """`seabed` holds the least and greatest depths of water."""

        def levels_above(depth: float, still: float) -> int:
            even = min(self.critical / (still if self.transform == 1 else self.critical + still), 1)
            shares = even * np.array(self.uniform) + (1 - even) * np.array(self.stretching)
            return int((shares * still <= depth).sum())

        return levels_above(top, seabed[1]) - 2, levels_above(bottom, seabed[0]) + 2


@dataclass(frozen=True)
class Tabled:
    """Levels whose depths are given at every point, as the `layers` of a field of their own."""

    count: int
    depths: Layered  # m, or with `shares` from 0 to 1 of the water column
    stretched: bool = False
    shares: bool = False

    def span(self, top: float, bottom: float, seabed: tuple[float, float]) -> tuple[int, int]:
        return 0, self.count


OwnLevels = Flat | Terrain | Tabled
ONE_LEVEL = Flat((0.0,))
