"""Fish as points in the space of their alleles: principal components, and tests that shuffle whole fish."""

from __future__ import annotations

from itertools import combinations, pairwise

import numpy as np

from ibm.models.genetics.processes.alleles import Counts, Floats, Genotypes, Ints, ratio
from ibm.models.genetics.processes.amova import membership, variances

TIE = 1e-9
BATCH = 4_000_000  # numbers in the shuffles made at a time


def coordinates(genotypes: Genotypes, counts: Counts, edges: Ints, group: Ints) -> Floats:
    """(fish, axis): principal components of allele copies about the mean of each sample's group.

    A missing genotype stands at that mean. Squared distances are those of the AMOVA.
    """
    loci, fish = counts.loci, genotypes.calls.shape[1]
    member = membership(group)
    means = ratio(member @ counts.copies, loci.spread(member @ counts.fish), 0)
    own = np.repeat(member.argmax(axis=0), np.diff(edges))
    is_wide = len(loci.alleles) > fish
    products, parts, start = np.zeros((fish, fish) if is_wide else 0), [], 0
    for block in genotypes.blocks():
        end = start + len(block.loci.alleles)
        centred = (block.dosage() - means[own, start:end]) * block.loci.spread(block.typed.T) / np.sqrt(2)
        start = end
        if is_wide:
            products += centred @ centred.T
        else:
            parts.append(centred)
    points = np.hstack(parts) if parts else None
    values, vectors = np.linalg.eigh(products if points is None else points.T @ points)
    kept = np.flatnonzero(values > TIE * values[-1])[::-1]
    found = vectors[:, kept] * np.sqrt(values[kept]) if points is None else points @ vectors[:, kept]
    return found * np.sign(found[np.abs(found).argmax(axis=0), np.arange(len(kept))])


def chance(observed: float, shuffled: Floats) -> float:
    """The share of arrangements, the observed one among them, whose statistic is at least as great."""
    return (1 + int((shuffled >= observed - TIE * abs(observed)).sum())) / (1 + len(shuffled))


def fish_among_samples(
    points: Floats, edges: Ints, group: Ints, draws: int, rng: np.random.Generator
) -> float:
    """p of the sum of squares among samples, with fish shuffled among the samples of their group."""
    from scipy.sparse import csr_array

    sizes = np.diff(edges)
    own, weights = np.repeat(group, sizes), np.repeat(sizes**-0.5, sizes)
    fish = [np.flatnonzero(own == each) for each in np.unique(group)]
    order, found = np.arange(len(points)), np.empty(draws + 1)
    for draw in range(draws + 1):
        found[draw] = np.square(csr_array((weights, order, edges), (len(sizes), len(order))) @ points).sum()
        for some in fish:
            order[some] = rng.permutation(some)
    return chance(found[0], found[1:])


def samples_among_groups(
    points: Floats, edges: Ints, group: Ints, draws: int, rng: np.random.Generator
) -> float:
    """p of the variance among groups, with whole samples shuffled among them."""
    sums, sizes = np.add.reduceat(points, edges[:-1]), np.diff(edges).astype(float)
    products, member = sums @ sums.T, membership(group).astype(float)
    among_samples, overall = (np.diag(products) / sizes).sum(), products.sum() / sizes.sum()
    within = np.square(points).sum() - among_samples

    def variance(member: Floats) -> float:
        among_groups = (((member @ products) * member).sum(axis=1) / (member @ sizes)).sum()
        squares = np.array([[among_groups - overall], [among_samples - among_groups], [within]])
        return float(variances(squares, sizes[:, None], member)[1][0, 0])

    shuffled = [variance(member[:, rng.permutation(len(group))]) for _ in range(draws)]
    return chance(variance(member), np.array(shuffled))


def fish_between_pairs(points: Floats, edges: Ints, draws: int, rng: np.random.Generator) -> Floats:
    """(sample, other) p of the distance between two samples' means, with their fish shuffled between them."""
    samples = [points[start:end] for start, end in pairwise(edges)]
    p = np.full((len(samples), len(samples)), np.nan)
    for one, other in combinations(range(len(samples)), 2):
        both = np.vstack([samples[one], samples[other]])
        both -= both.mean(axis=0)
        products, side = both @ both.T, (np.arange(len(both)) < len(samples[one])).astype(float)
        shuffled, batch = [], max(BATCH // len(both), 1)
        for done in range(0, draws, batch):
            sides = rng.permuted(np.tile(side, (min(batch, draws - done), 1)), axis=1)
            shuffled.append(((sides @ products) * sides).sum(axis=1))
        p[one, other] = p[other, one] = chance(side @ products @ side, np.concatenate(shuffled))
    return p
