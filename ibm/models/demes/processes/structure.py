"""Indices of natal composition and stock structure (Heath et al. 2008, sections 2.14 and 3.6)."""

from __future__ import annotations

import numpy as np

from ibm.species.life_history import Floats

LEAST_DISSIMILARITY = 1e-3
"""Closer groups than this are drawn as this close, since the scaling takes logarithms."""
MANY_GROUPS = 100
"""With more, each round of the scaling is costly, and it stops once the stress has settled to five places."""


def shares(amounts: Floats) -> Floats:
    """Proportions along the last axis; NaN where there is nothing."""
    with np.errstate(invalid="ignore"):
        return amounts / amounts.sum(axis=-1, keepdims=True)


def shannon(amounts: Floats) -> Floats:
    """H = -sum(p ln p) along the last axis."""
    from scipy.special import entr

    return entr(shares(amounts)).sum(axis=-1)


def richness_and_evenness(ssb: Floats, extinct_ssb: Floats) -> tuple[Floats, Floats]:
    """ln P* and exp(H) / P* of the P* extant demes along the last axis; NaN where none is left."""
    extant = (ssb >= extinct_ssb) & (ssb > 0)
    count = np.where(extant.any(axis=-1), extant.sum(axis=-1), np.nan)
    return np.log(count), np.exp(shannon(ssb * extant)) / count


def bray_curtis(composition: Floats) -> Floats:
    """Dissimilarity between the rows of (group, natal population), each taken as proportions."""
    from scipy.spatial.distance import cdist

    proportions = shares(composition)
    return cdist(proportions, proportions, "cityblock") / 2


def pair_correlation(one: Floats, other: Floats) -> float:
    """Pearson's r between two symmetric matrices, over the pairs known in both; NaN if it is undefined."""
    pairs = np.triu(np.isfinite(one + other), 1)
    if pairs.sum() < 3 or not np.ptp(one[pairs]) or not np.ptp(other[pairs]):
        return np.nan
    return float(np.corrcoef(one[pairs], other[pairs])[0, 1])


def scaling(dissimilarity: Floats) -> tuple[Floats, float]:
    """Points in a plane whose distances best follow a + b ln(dissimilarity), and Kruskal's stress.

    The points are found by majorisation (SMACOF) from the classical solution, and lie along their
    principal axes at a root-mean-square distance of 1. Groups with no fish get NaN.
    """
    from scipy.spatial.distance import pdist, squareform

    known = np.isfinite(np.diag(dissimilarity))
    placed = np.full((len(known), 2), np.nan)
    among = dissimilarity[np.ix_(known, known)]
    size = len(among)
    if size < 3 or among.max() < LEAST_DISSIMILARITY:
        return placed, np.nan

    centring = np.eye(size) - 1 / size
    values, vectors = np.linalg.eigh(-0.5 * centring @ among**2 @ centring)
    points = vectors[:, :-3:-1] * np.sqrt(np.maximum(values[:-3:-1], 0))
    logs = np.log(np.maximum(squareform(among, checks=False), LEAST_DISSIMILARITY))
    line = np.stack([np.ones_like(logs), logs])
    regression = np.ascontiguousarray(np.linalg.pinv(line.T))
    stress, least_gain = np.inf, 1e-9 if size <= MANY_GROUPS else 1e-5
    for _ in range(2000):
        points /= np.sqrt(2 * points.var(axis=0, ddof=1).sum())  # the root-mean-square distance
        distance = pdist(points)
        wanted = np.maximum((regression @ distance) @ line, 0)
        miss = distance - wanted
        previous, stress = stress, float(np.sqrt(miss @ miss / miss.size))
        if abs(previous - stress) < least_gain:
            break
        distance[distance <= 1e-12] = np.inf
        pull = squareform(wanted / distance)
        points = (pull.sum(axis=1)[:, None] * points - pull @ points) / size

    points = points @ np.linalg.svd(points, full_matrices=False)[2].T
    placed[known] = points * np.where(points[0] > 0, -1, 1)
    return placed, stress
