"""Genotypes, and the counts of their alleles in each sample."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]
Names = NDArray[np.str_]
BLOCK = 2_000_000  # genotypes worked on at a time


def ratio(above: Any, below: Any, otherwise: float = np.nan) -> Floats:
    """A quotient that is `otherwise` where the divisor is 0."""
    above, below = np.broadcast_arrays(np.asarray(above, float), np.asarray(below, float))
    return np.divide(above, below, out=np.full(above.shape, otherwise, float), where=below != 0)


@dataclass(frozen=True, eq=False)
class Loci:
    """The alleles of all loci lie along one axis, locus after locus. Each locus has at least one."""

    names: Names
    sizes: Ints  # alleles at each locus
    ploidy: Ints  # 1 or 2
    alleles: Names

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def starts(self) -> Ints:
        return np.cumsum(self.sizes) - self.sizes

    def total(self, by_allele: NDArray[Any]) -> NDArray[Any]:
        """Sum the last axis over each locus's alleles."""
        return np.add.reduceat(by_allele, self.starts, axis=-1)

    def spread(self, by_locus: NDArray[Any]) -> NDArray[Any]:
        """Repeat the last axis for each locus's alleles."""
        return np.repeat(by_locus, self.sizes, axis=-1)

    def select(self, kept: Mask) -> Loci:
        return Loci(self.names[kept], self.sizes[kept], self.ploidy[kept], self.alleles[self.spread(kept)])


@dataclass(frozen=True, eq=False)
class Genotypes:
    """Calls are (locus, fish, 2): each allele's number within its locus, or -1. A haploid's second is -1."""

    loci: Loci
    calls: NDArray[np.int16]

    @property
    def typed(self) -> Mask:
        return self.calls[:, :, 0] >= 0

    def select(self, kept: Mask) -> Genotypes:
        return Genotypes(self.loci.select(kept), self.calls[kept])

    def blocks(self) -> Iterator[Genotypes]:
        """Runs of loci, each small enough to be held as floats."""
        block = np.arange(len(self.loci)) // max(BLOCK // self.calls.shape[1], 1)
        return (self.select(block == number) for number in range(block[-1] + 1))

    def dosage(self) -> NDArray[np.int8]:
        """(fish, allele): the copies that each fish carries."""
        count = len(self.loci.alleles)
        copies = np.zeros((self.calls.shape[1], count + 1), np.int8)
        for calls in self.calls.T:
            copies[np.arange(len(calls))[:, None], np.where(calls >= 0, calls + self.loci.starts, count)] += 1
        return copies[:, :count]

    def of_fish(self, fish: Ints) -> Genotypes:
        """These fish in this order, without the alleles and loci that none of them has."""
        loci, calls = self.loci, np.ascontiguousarray(self.calls[:, fish])
        found = np.concatenate([block.dosage().any(axis=0) for block in Genotypes(loci, calls).blocks()])
        sizes = loci.total(found.astype(np.int64))
        for locus in np.flatnonzero(sizes < loci.sizes):
            own = found[loci.starts[locus] :][: loci.sizes[locus]]
            calls[locus] = np.append(np.cumsum(own) - 1, -1)[calls[locus]]
        kept = sizes > 0
        return Genotypes(
            Loci(loci.names[kept], sizes[kept], loci.ploidy[kept], loci.alleles[found]), calls[kept]
        )


@dataclass(frozen=True, eq=False)
class Counts:
    """What each sample holds."""

    loci: Loci
    copies: Ints  # (sample, allele)
    heterozygotes: Ints  # (sample, locus)

    @cached_property
    def genes(self) -> Ints:
        """(sample, locus): the gene copies typed."""
        return self.loci.total(self.copies)

    @property
    def fish(self) -> Ints:
        return self.genes // self.loci.ploidy

    @property
    def frequency(self) -> Floats:
        return ratio(self.copies, self.loci.spread(self.genes))

    @property
    def observed_heterozygosity(self) -> Floats:
        return ratio(self.heterozygotes, self.fish * (self.loci.ploidy == 2))

    @property
    def expected_heterozygosity(self) -> Floats:
        """Nei's (1978) unbiased estimate: the chance that two different gene copies are unlike."""
        return 1 - ratio(self.loci.total(self.copies * (self.copies - 1)), self.genes * (self.genes - 1))

    def select(self, kept: Mask) -> Counts:
        return Counts(
            self.loci.select(kept), self.copies[:, self.loci.spread(kept)], self.heterozygotes[:, kept]
        )

    def of_samples(self, samples: Any) -> Counts:
        return Counts(self.loci, self.copies[samples], self.heterozygotes[samples])


def count(genotypes: Genotypes, edges: Ints) -> Counts:
    """Count each sample, whose fish lie between two of the edges."""
    copies, mixed = [], []
    for block in genotypes.blocks():
        dosage, (first, second) = block.dosage(), block.calls.T
        unlike = (first != second) & (second >= 0)
        copies.append([dosage[start:end].sum(axis=0, dtype=np.int64) for start, end in pairwise(edges)])
        mixed.append([unlike[start:end].sum(axis=0) for start, end in pairwise(edges)])
    return Counts(genotypes.loci, np.concatenate(copies, axis=1), np.concatenate(mixed, axis=1))


def squares_within(loci: Loci, copies: Ints) -> Floats:
    """By locus, the sum of squares of gene copies about the mean of their row of `copies`.

    Two unlike copies are a distance of 1 apart, as in Excoffier et al. (1992).
    """
    genes = loci.total(copies)
    return (genes - ratio(loci.total(copies**2), genes, 0)).sum(axis=0) / 2
