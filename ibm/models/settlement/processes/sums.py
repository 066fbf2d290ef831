"""Sums over all ranks that do not depend on which rank holds what."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ibm.parallel import World


def quanta_per_fish(most: ArrayLike) -> NDArray[np.float64]:
    """A power of two that keeps `most` fish below 2**61: about 10,000 for 2e14 eggs."""
    return np.ldexp(1.0, 61 - np.frexp(np.maximum(most, 1e-200))[1])


def sum_by(
    world: World, label: NDArray[np.integer], labels: int, fish: NDArray[np.float64], most: ArrayLike
) -> NDArray[np.float64]:
    """Sum the rows of `fish` (row, stock) with each label, on all ranks, as (label, stock).

    `most` bounds the sums, by stock or by label and stock.
    """
    scale = np.broadcast_to(quanta_per_fish(most), (labels, fish.shape[1]))
    total = np.zeros((fish.shape[1], labels), np.int64)
    for stock, sums in enumerate(total):
        np.add.at(sums, label, np.rint(fish[:, stock] * scale[label, stock]).astype(np.int64))
    return world.sum(total).T / scale
