"""Exact tests of Hardy-Weinberg proportions, of linkage, and of differences in allele frequency.

Each p is the chance, given the margins, of a table no more probable than the one observed. It is summed
in full where a table has one free number, and is otherwise found by shuffling.
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from scipy.special import chdtrc, gammaln

from ibm import _genetics
from ibm.models.genetics.processes.alleles import Counts, Floats, Genotypes, Ints, Mask

FIRST_DRAWS = 10_000
LEAST_HITS, MOST_HITS = 20, 2000  # p has a relative error of one over the root of these
WORK = 10_000_000  # hits times tests times items, which sets the hits between those bounds
TIE = 1e-7
Shuffles = Callable[[Ints, np.ndarray, int, int], Ints]


def benjamini_hochberg(p: Floats) -> Floats:
    """The least false discovery rate at which each test is significant. NaN is no test."""
    from scipy.stats import false_discovery_control

    q, made = np.full(p.shape, np.nan), np.isfinite(p)
    q[made] = false_discovery_control(p[made])
    return q


def fisher_combination(p: Floats) -> Floats:
    """Fisher's one p from the independent tests along the first axis."""
    made = np.isfinite(p).sum(axis=0)
    statistic = -2 * np.nansum(np.log(np.maximum(p, 1e-300)), axis=0)
    return np.where(made > 0, chdtrc(2 * np.maximum(made, 1), statistic), np.nan)


def _shuffled(
    shuffles: Shuffles, tests: int, items: float, family: int, rate: float, rng: np.random.Generator
) -> Floats:
    """Besag and Clifford's (1991) p: a test stops once enough shuffles are as extreme as the data.

    Tests that no shuffle has matched go on until they could pass the correction for a family of this size.
    """
    seeds = rng.integers(0, 2**64, tests, np.uint64)
    enough = int(np.clip(WORK / max(tests * items, 1), LEAST_HITS, MOST_HITS))
    p, waiting, most = np.full(tests, np.nan), np.arange(tests), FIRST_DRAWS
    while len(waiting):
        hits, draws = shuffles(waiting, seeds[waiting], enough, most).T
        short = hits < enough
        p[waiting] = np.where(draws > 0, (hits + short) / (draws + short), np.nan)
        waiting = waiting[(hits == 0) & (draws > 0)]
        needed = int(2 * family / (rate * max(len(waiting), 1)))
        if needed <= most:
            break
        most = max(needed, 2 * most)
    return p


def _enumerated(margins: Ints, observed: Ints, log_weights: Callable[..., Floats]) -> Floats:
    """p for tables of one free number, which indexes the weights that their row of margins gives."""
    distinct, which = np.unique(margins, axis=0, return_inverse=True)
    order = np.argsort(which.ravel(), kind="stable")
    edges = np.searchsorted(which.ravel()[order], np.arange(len(distinct) + 1))
    p = np.empty(len(observed))
    for row, (start, end) in zip(distinct.tolist(), pairwise(edges), strict=True):
        logs, tests = log_weights(*row), order[start:end]
        ranked = np.sort(logs)
        summed = np.exp(ranked - ranked[-1]).cumsum()
        p[tests] = summed[np.searchsorted(ranked, logs[observed[tests]] + TIE) - 1] / summed[-1]
    return p


def _levene(fish: int, rare: int) -> Floats:
    """By the number of rare homozygotes."""
    homozygotes = np.arange(rare // 2 + 1)
    mixed = rare - 2 * homozygotes
    return mixed * np.log(2) - gammaln(np.array([homozygotes, mixed, fish - mixed - homozygotes]) + 1).sum(
        axis=0
    )


def hardy_weinberg(
    genotypes: Genotypes, counts: Counts, edges: Ints, rate: float, rng: np.random.Generator
) -> Floats:
    """(sample, locus) p. There is no test where the alleles allow only one set of genotypes."""
    loci = counts.loci
    alleles = loci.total((counts.copies > 0).astype(np.int64))
    rare = counts.genes - np.maximum.reduceat(counts.copies, loci.starts, axis=1)
    tested = (loci.ploidy == 2) & (rare > 1) & (counts.fish > 1)
    p, two = np.full(tested.shape, np.nan), tested & (alleles == 2)
    margins = np.column_stack([counts.fish[two], rare[two]])
    p[two] = _enumerated(margins, (rare - counts.heterozygotes)[two] // 2, _levene)
    many = tested & ~two
    places = np.argwhere(many)

    def shuffles(tests: Ints, seeds: np.ndarray, enough: int, most: int) -> Ints:
        found = []
        for (sample, locus), seed in zip(places[tests], seeds.tolist(), strict=True):
            genes = genotypes.calls[locus, edges[sample] : edges[sample + 1]].ravel()
            found.append(_genetics.random_union(genes[genes >= 0].astype(np.int32), seed, enough, most))
        return np.array(found)

    p[many] = _shuffled(shuffles, len(places), 2 * np.diff(edges).mean(), int(tested.sum()), rate, rng)
    return p


def locus_pairs(varied: Mask, most: int, rng: np.random.Generator) -> Ints:
    """(pair, 2): every pair of the loci that vary, or so many of them at random."""
    loci = np.flatnonzero(varied)
    every = len(loci) * (len(loci) - 1) // 2
    picked = np.arange(every) if every <= most else rng.choice(every, most, replace=False)
    second = ((1 + np.sqrt(1 + 8.0 * picked)) // 2).astype(np.int64)
    first = picked - second * (second - 1) // 2
    return loci[np.column_stack([first, second])[np.lexsort((second, first))]]


def _association(
    first: np.ndarray, second: np.ndarray, pairs: Ints, edges: Ints, rate: float, rng: np.random.Generator
) -> Floats:
    first, second = (np.ascontiguousarray(labels, np.int16) for labels in (first, second))

    def shuffles(tests: Ints, seeds: np.ndarray, enough: int, most: int) -> Ints:
        return _genetics.association(first, second, pairs[tests], edges, seeds, enough, most)

    return _shuffled(shuffles, len(pairs), first.shape[1], len(pairs), rate, rng)


def linkage(genotypes: Genotypes, pairs: Ints, edges: Ints, rate: float, rng: np.random.Generator) -> Floats:
    """p that two loci's genotypes are independent within every sample."""
    used, rows = np.unique(pairs, return_inverse=True)
    kinds = np.empty((len(used), genotypes.calls.shape[1]), np.int16)
    for row, locus in zip(kinds, used, strict=True):
        low, high = np.sort(genotypes.calls[locus], axis=1).astype(np.int64).T
        row[:] = np.where(high >= 0, np.unique((high << 16) + low, return_inverse=True)[1], -1)
    return _association(kinds, kinds, rows.reshape(pairs.shape), edges, rate, rng)


def _hypergeometric(smaller: int, larger: int, rare: int) -> Floats:
    """By the rare allele's copies in the smaller sample."""
    own = np.arange(min(smaller, rare) + 1)
    return -gammaln(np.array([own, smaller - own, rare - own, larger - rare + own]) + 1).sum(axis=0)


def differentiation(
    genotypes: Genotypes, counts: Counts, edges: Ints, samples: Ints, rate: float, rng: np.random.Generator
) -> Floats:
    """By locus, p that these samples have the same allele frequencies (Raymond and Rousset 1995)."""
    loci, counts = counts.loci, counts.of_samples(samples)
    pooled = counts.copies.sum(axis=0)
    alleles = loci.total((pooled > 0).astype(np.int64))
    tested = (alleles > 1) & ((counts.genes > 0).sum(axis=0) > 1)
    p, two = np.full(len(loci), np.nan), tested & (alleles == 2) & (len(samples) == 2)
    if two.any():
        copies = counts.copies[:, loci.spread(two) & (pooled > 0)].reshape(2, -1, 2)
        tests, genes = np.arange(copies.shape[1]), counts.genes[:, two]
        rare = copies[:, tests, copies.sum(axis=0).argmin(axis=1)]
        margins = np.column_stack([genes.min(axis=0), genes.max(axis=0), rare.sum(axis=0)])
        p[two] = _enumerated(margins, rare[genes.argmin(axis=0), tests], _hypergeometric)
    rest = np.flatnonzero(tested & ~two)
    sample = np.repeat(np.arange(len(edges) - 1), 2 * np.diff(edges))
    label = np.where(np.isin(sample, samples), sample, -1)
    calls, pairs = genotypes.calls.reshape(len(loci), -1), np.column_stack([rest, 0 * rest])
    p[rest] = _association(calls, label[None], pairs, np.array([0, len(label)]), rate, rng)
    return p
