"""From hauls to rectangles to regions, and the resampling of hauls (Heath et al. 2014, stages 1 and 6)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ibm.species.life_history import Floats

Index = NDArray[np.intp]


def averaging(owner: Index, count: int) -> sparse.csr_array:
    """The matrix that takes values by item to their means by owner."""
    weight = 1 / np.bincount(owner, minlength=count)[owner]
    return sparse.csr_array((weight, (owner, np.arange(owner.size))), shape=(count, owner.size))


def means(values: Floats, owner: Index, count: int) -> Floats:
    """Means of (item, ...) by owner, NaN for an owner of nothing."""
    found = averaging(owner, count) @ values
    found[np.bincount(owner, minlength=count) == 0] = np.nan
    return found


def stand_ins(sampled: NDArray[np.bool_], touching: sparse.csr_array, key_area: Index) -> sparse.csr_array:
    """(rectangle, rectangle) for one year: a sampled rectangle stands for itself. Another takes the mean of
    the sampled ones that touch it, or else of those in its key's area, or else stays empty."""
    rows, columns = [], []
    for rectangle in range(sampled.size):
        near = touching.indices[touching.indptr[rectangle] : touching.indptr[rectangle + 1]]
        chosen = np.array([rectangle]) if sampled[rectangle] else near[sampled[near]]
        if not chosen.size:
            chosen = np.flatnonzero(sampled & (key_area == key_area[rectangle]))
        rows.append(np.full(chosen.size, rectangle))
        columns.append(chosen)
    row, column = np.concatenate(rows), np.concatenate(columns)
    return sparse.csr_array((1 / np.bincount(row)[row], (row, column)), shape=(sampled.size, sampled.size))


@dataclass(frozen=True)
class Design:
    """One quarter's surveys. Every sum over a region is a weighted sum over hauls."""

    weights: sparse.csr_array  # (year x region, haul), km2
    coverage: Floats  # (year, region): the share of the habitat in rectangles with a haul
    unfilled: Floats  # (year, region): the share that nothing stands in for
    stratum: Index  # by haul

    def totals(self, density: Floats) -> Floats:
        """(year, region, quantity) from (haul, quantity) per km2; NaN where a region had no haul."""
        sums = (self.weights @ density).reshape(*self.coverage.shape, -1)
        return np.where(self.coverage[..., None] > 0, sums, np.nan)

    def resample(self, random: np.random.Generator) -> Floats:
        """How many times each haul counts in one draw.

        Drawing n - 1 of a stratum's n hauls, each n / (n - 1) times (Rao and Wu's rescaled bootstrap),
        gives the right variance even for two hauls, where drawing n would give half.
        """
        order, size = np.argsort(self.stratum, kind="stable"), np.bincount(self.stratum)
        owner = np.repeat(np.arange(size.size), np.maximum(size - 1, 0))
        drawn = order[(np.cumsum(size) - size)[owner] + random.integers(size[owner])]
        own = size[self.stratum]
        return np.where(own > 1, np.bincount(drawn, minlength=own.size) * own / np.maximum(own - 1, 1), 1.0)


def _strata(rectangle: Index, position: Floats) -> Index:
    """Each haul's stratum: its rectangle, except that a lone haul joins the nearest other rectangle."""
    used, label, size = np.unique(rectangle, return_inverse=True, return_counts=True)
    stratum = np.arange(used.size)
    for lone in np.flatnonzero(size == 1):
        if (stratum == stratum[lone]).sum() == 1:
            apart = np.hypot(*(position[used] - position[used[lone]]).T)
            apart[lone] = np.inf
            stratum[lone] = stratum[apart.argmin()]
    return stratum[label]


def design(
    year: Index, years: int, rectangle: Index, place: Floats, key_area: Index, habitat: Floats
) -> Design:
    """`year` and `rectangle` are by haul, `place` is each rectangle's column and row, and `habitat` is km2
    over (region, rectangle)."""
    from scipy.spatial import KDTree

    tree = KDTree(place)
    touching = sparse.csr_array(tree.sparse_distance_matrix(tree, 1.5, output_type="coo_matrix"))
    whole = np.maximum(habitat.sum(axis=1), np.finfo(float).tiny)
    coverage, unfilled = np.zeros((2, years, len(habitat)))
    stratum, parts = np.zeros(year.size, np.intp), []
    for index in range(years):
        hauls = np.flatnonzero(year == index)
        sampled = np.bincount(rectangle[hauls], minlength=len(place)) > 0
        filled = stand_ins(sampled, touching, key_area)
        own = sparse.coo_array(habitat @ (filled @ averaging(rectangle[hauls], len(place))))
        parts.append(sparse.csr_array((own.data, (own.row, hauls[own.col])), shape=(len(habitat), year.size)))
        coverage[index], unfilled[index] = (
            habitat @ sampled / whole,
            habitat @ (filled.sum(axis=1) == 0) / whole,
        )
        stratum[hauls] = stratum.max() + 1 + _strata(rectangle[hauls], place)
    return Design(sparse.vstack(parts, format="csr"), coverage, unfilled, stratum)
