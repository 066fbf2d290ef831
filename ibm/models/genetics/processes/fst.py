"""Weir and Cockerham's (1984) F-statistics, and their spread when loci are resampled."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ibm.models.genetics.processes.alleles import Counts, Floats, ratio, squares_within

MOST_BLOCKS = 500


def _sample_size(counts: Counts) -> Floats:
    """By locus, Weir and Cockerham's n_c."""
    fish, total = counts.fish, counts.fish.sum(axis=0)
    return ratio(total - ratio((fish**2).sum(axis=0), total), (fish > 0).sum(axis=0) - 1)


def components(counts: Counts) -> Floats:
    """(3, locus): the variances a among samples, b among fish within samples, and c within fish.

    They are summed over alleles and halved, as the AMOVA's are.
    They are 0 at a locus typed in under two samples, or in no more than one fish of each.
    """
    loci, fish = counts.loci, counts.fish
    total, samples = fish.sum(axis=0), (fish > 0).sum(axis=0)
    within = squares_within(loci, counts.copies)
    among = squares_within(loci, counts.copies.sum(axis=0, keepdims=True)) - within
    in_fish = counts.heterozygotes.sum(axis=0) / 2
    c = ratio(in_fish, total)
    mean_square = ratio(within - in_fish, total - samples)
    a = ratio(ratio(among, samples - 1) - mean_square, loci.ploidy * _sample_size(counts))
    found = np.array([a, (mean_square - c) / loci.ploidy, c])
    return np.where(np.isfinite(a), found, 0)


def f_statistics(variances: Floats) -> tuple[Floats, Floats, Floats]:
    """Fis, Fst and Fit from a, b and c along the first axis."""
    a, b, c = variances
    return ratio(b, b + c), ratio(a, a + b + c), ratio(a + b, a + b + c)


def as_genepop(counts: Counts) -> tuple[Floats, Floats, Floats]:
    """Fis, Fst and Fit over the diploid loci, with each weighted by its sample size as Genepop weights it."""
    return f_statistics(
        components(counts) @ (np.nan_to_num(_sample_size(counts)) * (counts.loci.ploidy == 2))
    )


@dataclass(frozen=True)
class Estimates:
    """The first entry along the first axis is from the data, and the others from resampled loci."""

    overall: Floats
    pairs: Floats  # (draw, sample, other)


def estimate(counts: Counts, draws: int, rng: np.random.Generator) -> Estimates:
    """Fst over all samples and by pair. Many loci are drawn in blocks of neighbours, which may be linked."""
    blocks = min(len(counts.loci), MOST_BLOCKS)
    starts = np.arange(blocks) * len(counts.loci) // blocks
    weights = np.vstack([np.ones(blocks), rng.multinomial(blocks, np.full(blocks, 1 / blocks), draws)])

    def fst(some: Counts) -> Floats:
        return f_statistics(np.add.reduceat(components(some), starts, axis=1) @ weights.T)[1]

    size = len(counts.copies)
    pairs = np.zeros((draws + 1, size, size))
    for one, other in combinations(range(size), 2):
        pairs[:, one, other] = pairs[:, other, one] = fst(counts.of_samples([one, other]))
    return Estimates(fst(counts), pairs)
