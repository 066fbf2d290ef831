"""The analysis of molecular variance of Excoffier et al. (1992): groups, samples, and gene copies."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ibm.models.genetics.processes.alleles import Counts, Floats, Ints, ratio, squares_within


@dataclass(frozen=True)
class Amova:
    """Among groups, among samples within groups, and within samples. A level with no freedom is NaN."""

    freedom: Ints  # at the best typed locus
    squares: Floats
    variance: Floats

    @property
    def phi(self) -> Floats:
        """Phi CT, SC and ST."""
        a, b, c = np.nan_to_num(self.variance)
        found = ratio([a, b, a + b], [a + b + c, b + c, a + b + c])
        return np.where(self.freedom > 0, found, np.nan)


def variances(squares: Floats, genes: Floats, member: Floats) -> tuple[Floats, Floats]:
    """Degrees of freedom and variances, each (3, locus), from sums of squares of the same shape.

    `genes` is (sample, locus), and `member` is (group, sample). Where each group is one sample, all the
    variance among samples counts as among groups.
    """
    in_group, total = member @ genes, genes.sum(axis=0)
    samples, groups = (genes > 0).sum(axis=0), (in_group > 0).sum(axis=0)
    freedom = np.array([groups - 1, samples - groups, total - samples])
    mean_square = ratio(squares, freedom, 0)
    nested = ratio(member @ genes**2, in_group, 0).sum(axis=0)
    n = ratio(total - nested, freedom[1], 0)
    n1 = ratio(nested - ratio((genes**2).sum(axis=0), total, 0), freedom[0], 0)
    n2 = ratio(total - ratio((in_group**2).sum(axis=0), total, 0), freedom[0], 0)
    c = mean_square[2]
    b = ratio(mean_square[1] - c, n, 0)
    a = ratio(mean_square[0] - c - n1 * b, n2, 0)
    return freedom, np.array([a, b, c])


def membership(group: Ints) -> Ints:
    return (group == np.unique(group)[:, None]).astype(np.int64)


def amova(counts: Counts, group: Ints) -> Amova:
    """Locus by locus, each with its own sample sizes, and then summed: so missing genotypes bias nothing."""
    member = membership(group)
    total, in_groups, in_samples = (
        squares_within(counts.loci, copies)
        for copies in (counts.copies.sum(axis=0, keepdims=True), member @ counts.copies, counts.copies)
    )
    squares = np.array([total - in_groups, in_groups - in_samples, in_samples])
    freedom, variance = variances(squares, counts.genes.astype(float), member.astype(float))
    most = freedom.max(axis=1).astype(np.int64)
    return Amova(most, squares.sum(axis=1), np.where(most > 0, variance.sum(axis=1), np.nan))
