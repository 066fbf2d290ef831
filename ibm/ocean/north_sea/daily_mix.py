"""Fields made of steady patterns, mixed in shares that change from one midnight to the next."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache, lru_cache
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from ibm.ocean.base import Window

DAY = 86400.0  # s

Shares = dict[int, float]
"""The weight of each pattern, by its index."""


def season_shares(middles: NDArray[np.float64], day: int) -> Shares:
    """The two seasons around the start of a day (counted from 1970), weighted linearly and round the year.

    `middles` are rising days of the year, where 1.0 is the start of 1 January.
    """
    date = np.datetime64(day, "D")
    year = date.astype("M8[Y]")
    before, this, following = (int((year + n).astype("M8[D]").astype(int)) - 1 for n in (-1, 0, 1))
    times = np.concatenate([before + middles[-1:], this + middles, following + middles[:1]])
    place = float(np.interp(day, times, np.arange(-1, middles.size + 1)))
    early = math.floor(place)
    return mix(
        (early + 1 - place, {early % middles.size: 1.0}), (place - early, {(early + 1) % middles.size: 1.0})
    )


def mix(*parts: tuple[float, Shares]) -> Shares:
    """The weighted sum of several sets of shares."""
    total: Shares = {}
    for weight, shares in parts:
        for index, share in shares.items():
            total[index] = total.get(index, 0.0) + weight * share
    return total


class Winds(Protocol):
    """A wind that is the same everywhere, and steady through each day (counted from 1970)."""

    @property
    def last_time(self) -> float:
        """The end of the last day, in seconds; infinite if there is none."""

    @property
    def summary(self) -> str:
        """How the winds were understood."""

    def stress(self, day: int) -> complex | None:
        """Eastward + i northward stress in Pa, or None on a day without a record."""

    def check(self, start: float, end: float) -> None:
        """Raise InputError unless the wind is known between these times."""


def blended(winds: Winds, choose: Callable[[complex], Shares], day: int) -> Shares:
    """The shares at the start of a day: the mean of the choices for that day and the one before.

    Linear between midnights, they take one flowfield into the next over 48 h (Heath and Gallego 2000).
    """
    known = [stress for stress in (winds.stress(day - 1), winds.stress(day)) if stress is not None]
    if not known:
        winds.check(day * DAY, (day + 1) * DAY)
    return mix(*((1 / len(known), choose(stress)) for stress in known))


def at_depth(
    levels: NDArray[np.float64], values: NDArray[np.float32], depth: NDArray[np.float64] | float
) -> NDArray[np.float32]:
    """Values (level, row, column), linearly at one depth or at a depth for each cell."""
    place = np.broadcast_to(np.interp(depth, levels, np.arange(levels.size)), values.shape[1:])
    upper = place.astype(int)
    above, below = (
        np.take_along_axis(values, k[None], 0)[0] for k in (upper, np.minimum(upper + 1, levels.size - 1))
    )
    return (above + (place - upper) * (below - above)).astype(np.float32)


class Blend:
    """A Field that is a weighted sum of patterns.

    `pattern(index, depth)` gives one over the whole grid, and `shares(day)` the weights at the start
    of a day. `check(start, end)` raises InputError unless there are weights for all of those times.
    """

    def __init__(
        self,
        pattern: Callable[[int, float], NDArray[np.float32]],
        shares: Callable[[int], Shares],
        check: Callable[[float, float], None] = lambda start, end: None,
    ) -> None:
        self._pattern = cache(pattern)
        self._shares = lru_cache(maxsize=4)(shares)
        self._check = check

    def knots(self, start: float, end: float) -> NDArray[np.float64]:
        self._check(start, end)
        return np.arange(math.ceil(start / DAY), math.floor(end / DAY) + 1, dtype=np.float64) * DAY

    def at(self, time: float, depths: NDArray[np.float64], window: Window) -> NDArray[np.float32]:
        day = math.floor(time / DAY)
        late = time / DAY - day
        shares = self._shares(day)
        if late:
            shares = mix((1 - late, shares), (late, self._shares(day + 1)))
        rows, columns = window
        values = np.zeros((len(depths), rows.stop - rows.start, columns.stop - columns.start), np.float32)
        for layer, depth in zip(values, depths, strict=True):
            for index, share in shares.items():
                if share:
                    layer += np.float32(share) * self._pattern(index, float(depth))[window]
        return values
