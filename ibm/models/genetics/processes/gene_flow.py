"""The differentiation that a pattern of dispersal holds at the balance of genetic drift and migration.

Each area is a Wright-Fisher population. The chance F[i, j] that genes from two areas are alike obeys

    F = (1 - u)^2 B (F + D) B',  with D diagonal and D[k, k] = (1 - F[k, k]) / (2 N[k])

(Malecot 1951; Nagylaki 1980), where B[i, k] is the share of area i's spawners that were born in area k,
N is the effective size and u the mutation rate.
"""

from __future__ import annotations

import numpy as np

from ibm.models.genetics.processes.alleles import Floats, Mask, ratio

SMALLEST, LARGEST = 10.0, 1e10  # the range within which the effective size is fitted


def sustained(arrivals: Floats) -> Mask:
    """The areas that are left once those with no supply, from themselves or the others left, are removed.

    `arrivals` is (spawning area, natal area).
    """
    kept = np.ones(len(arrivals), bool)
    while ((supplied := kept & (arrivals[:, kept].sum(axis=1) > 0)) != kept).any():
        kept = supplied
    return kept


class Equilibrium:
    """The solution for one matrix of arrivals, at any effective sizes."""

    def __init__(self, arrivals: Floats, mutation: float) -> None:
        # The sum over past generations is doubled in length with each power, until no more are remembered.
        self._powers = [(1 - mutation) * arrivals / arrivals.sum(axis=1, keepdims=True)]
        while self._powers[-1].sum(axis=1).max() > 1e-8:
            self._powers.append(self._powers[-1] @ self._powers[-1])
        self._response = np.column_stack([np.diag(self._identity(one)) for one in np.eye(len(arrivals))])

    def _identity(self, drift: Floats) -> Floats:
        identity = (self._powers[0] * drift) @ self._powers[0].T
        for power in self._powers:
            identity += power @ identity @ power.T
        return identity

    def fst(self, sizes: Floats) -> Floats:
        """Fst by pair: one less the ratio of diversity within the two areas to that between them."""
        genes = np.maximum(2 * sizes, 1)
        drift = np.linalg.solve(self._response + np.diag(genes), np.ones(len(genes)))
        identity = self._identity(drift)
        alike, diversity = np.diag(identity), genes * drift
        excess = np.maximum((alike[:, None] + alike - identity - identity.T) / 2, 0)
        return excess / (excess + (diversity[:, None] + diversity) / 2)


def fit_size(equilibrium: Equilibrium, shares: Floats, pairs: tuple[np.ndarray, ...], mean: float) -> float:
    """The effective size of all areas together at which these pairs of areas have this mean Fst.

    It is an end of the range if no size within it does.
    """
    from scipy.optimize import brentq

    def excess(log_size: float) -> float:
        return float(equilibrium.fst(shares * np.exp(log_size))[pairs].mean() - mean)

    low, high = np.log(SMALLEST), np.log(LARGEST)
    if excess(high) >= 0:
        return LARGEST
    return SMALLEST if excess(low) <= 0 else float(np.exp(brentq(excess, low, high, xtol=1e-8)))


def linearised(fst: Floats) -> Floats:
    """Rousset's (1997) Fst / (1 - Fst). Fixed differences count as 0.999, which keeps it finite."""
    return ratio(fst, 1 - np.minimum(fst, 0.999))
