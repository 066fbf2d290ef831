"""Cluster whole samples by marginal likelihood, as BAPS does (Corander et al. 2003, 2006).

Each cluster is one randomly mating population. Its allele frequencies have a Dirichlet prior of 1/A on each
of a locus's A alleles, and every partition is equally likely beforehand. A cluster is held as an
integer with one bit for each sample.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.special import gammaln, softmax

from ibm.models.genetics.processes.alleles import Counts, Floats, Ints

Partition = frozenset[int]
GAIN = 1e-7  # less than this is rounding
NEGLIGIBLE = 8.0  # of log likelihood below the best
MOST_EXPLORED = 200


@dataclass(frozen=True)
class Clustering:
    cluster: Ints  # by sample, from 0 in order of first sample
    log_likelihood: Floats  # the best found for each number of clusters
    probability: Floats  # of each number of clusters
    certainty: float  # the probability of the best partition
    change: Floats  # (sample, cluster): in the log likelihood, were the sample moved there
    alone: Floats  # the same, were it a cluster by itself
    membership: Floats  # the probability of each sample's place, with the other samples held


class Search:
    """Scores partitions, and remembers them."""

    def __init__(self, counts: Counts) -> None:
        counts = counts.select(counts.loci.sizes > 1)
        self.size = len(counts.copies)
        self.copies, self.genes = counts.copies.astype(np.int32), counts.genes.astype(np.int32)
        tally = np.arange(counts.genes.sum(axis=0).max(initial=0) + 1)
        sizes, kind = np.unique(counts.loci.sizes, return_inverse=True)
        self._terms = (gammaln(tally + 1 / sizes[:, None]) - gammaln(1 / sizes[:, None])).ravel()
        self._offset = counts.loci.spread(kind * len(tally))
        self._log_factorial = gammaln(tally + 1)
        self._scores = {0: 0.0}
        self.visited: set[Partition] = set()

    def members(self, cluster: int) -> list[int]:
        return [sample for sample in range(self.size) if cluster >> sample & 1]

    def score(self, cluster: int) -> float:
        """The log marginal likelihood of one cluster's alleles."""
        if cluster not in self._scores:
            members = self.members(cluster)
            copies, genes = (each[members].sum(axis=0, dtype=np.int32) for each in (self.copies, self.genes))
            found = self._terms.take(self._offset + copies).sum() - self._log_factorial.take(genes).sum()
            self._scores[cluster] = float(found)
        return self._scores[cluster]

    def total(self, partition: Iterable[int]) -> float:
        return sum(map(self.score, sorted(partition)))

    def climb(self, start: Iterable[int]) -> Partition:
        """Move one sample at a time to its best cluster, emptying none, until no move gains."""
        clusters, moved = sorted(start), True
        while moved:
            moved = False
            for bit in (1 << sample for sample in range(self.size)):
                home = next(index for index, cluster in enumerate(clusters) if cluster & bit)
                if clusters[home] != bit:
                    gains = [self.score(each | bit) - self.score(each & ~bit) for each in clusters]
                    best = gains.index(max(gains))
                    if gains[best] > gains[home] + GAIN:
                        clusters[home] ^= bit
                        clusters[best] |= bit
                        moved = True
        self.visited.add(frozenset(clusters))
        return frozenset(clusters)

    def merged(self, partition: Partition) -> Partition:
        """With the two clusters joined that lose least by it."""
        one, other = max(
            combinations(sorted(partition), 2), key=lambda two: self.score(two[0] | two[1]) - self.total(two)
        )
        return partition - {one, other} | {one | other}

    def splits(self, partition: Partition) -> Iterator[Partition]:
        """For each cluster, the partition in which its least fitting sample stands alone."""
        for cluster in sorted(partition):
            if cluster.bit_count() > 1:
                parts = ({1 << sample, cluster ^ 1 << sample} for sample in self.members(cluster))
                yield partition - {cluster} | max(parts, key=self.total)

    def at_random(self, clusters: int, rng: np.random.Generator) -> list[int]:
        labels = rng.permutation(
            np.append(np.arange(clusters), rng.integers(clusters, size=self.size - clusters))
        )
        return [sum(1 << sample for sample in np.flatnonzero(labels == k).tolist()) for k in range(clusters)]


def _climb_at_each_size(search: Search, sizes: range, replicates: int, rng: np.random.Generator) -> None:
    """Climb from random partitions, from joining samples in turn, and from the best of the next sizes."""
    best: dict[int, Partition] = {}

    def offer(start: Iterable[int]) -> bool:
        found = search.climb(start)
        better = len(found) not in best or search.total(found) > search.total(best[len(found)]) + GAIN
        if better:
            best[len(found)] = found
        return better

    joined = frozenset(1 << sample for sample in range(search.size))
    for size in range(search.size, sizes[0] - 1, -1):
        joined = joined if size == search.size else search.merged(joined)
        if size in sizes:
            for start in (joined, *(search.at_random(size, rng) for _ in range(replicates))):
                offer(start)
    improved = True
    while improved:
        starts = [search.merged(best[size]) for size in sizes[1:]]
        starts += [split for size in sizes[:-1] for split in search.splits(best[size])]
        improved = sum(map(offer, starts)) > 0


def _explore(search: Search, sizes: range) -> dict[Partition, float]:
    """The scores of the partitions visited, and of all that are one move or one join from a likely one."""
    scores = {partition: search.total(partition) for partition in sorted(search.visited, key=sorted)}
    explored: set[Partition] = set()
    while len(explored) < MOST_EXPLORED:
        next_best = max(
            (each for each in scores if each not in explored), key=scores.__getitem__, default=None
        )
        if next_best is None or scores[next_best] < max(scores.values()) - NEGLIGIBLE:
            break
        explored.add(next_best)
        near = [each for sample in range(search.size) for each in _moves(sorted(next_best), sample)]
        near += [
            next_best - {one, other} | {one | other} for one, other in combinations(sorted(next_best), 2)
        ]
        scores |= {each: search.total(each) for each in near if len(each) in sizes and each not in scores}
    return scores


def _moves(clusters: list[int], sample: int) -> list[Partition]:
    """The partitions with the sample in each cluster in turn, and lastly alone."""
    rest = [each & ~(1 << sample) for each in (*clusters, 0)]
    return [frozenset([*rest[:i], each | 1 << sample, *rest[i + 1 :]]) - {0} for i, each in enumerate(rest)]


def cluster(counts: Counts, sizes: range, replicates: int, rng: np.random.Generator) -> Clustering:
    """The likeliest partition with a number of clusters in `sizes`, and how sure it is."""
    search = Search(counts)
    _climb_at_each_size(search, sizes, replicates, rng)
    scores = _explore(search, sizes)
    winner = max(scores, key=scores.__getitem__)
    ordered, samples = sorted(winner, key=lambda each: each & -each), range(search.size)
    moves = [_moves(ordered, sample) for sample in samples]
    change = np.array([list(map(search.total, row)) for row in moves]) - scores[winner]
    rivals = [[search.total(each) for each in row if len(each) in sizes and each != winner] for row in moves]
    values, size_of = np.array(list(scores.values())), np.array(list(map(len, scores)))
    chances = softmax(values)
    return Clustering(
        np.array([row.index(winner) for row in moves]),
        np.array([values[size_of == size].max() for size in sizes]),
        np.array([chances[size_of == size].sum() for size in sizes]),
        float(chances.max()),
        change[:, :-1],
        change[:, -1],
        np.array([softmax([scores[winner], *row])[0] for row in rivals]),
    )
