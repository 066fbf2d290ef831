"""Real grounds that are colonised and lost at random, in continuous time."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ibm._patches import Grounds

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Floats = NDArray[np.float64]
MOST_DENSE = 200  # grounds in a group whose eigenvalues are all found
BLOCK = 250  # replicates that share a random stream, whichever rank runs them


@dataclass(frozen=True)
class Network:
    """Rates per year. An empty ground is colonised at the sum of the rates from occupied ones."""

    colonisation: Floats  # (source, destination), with nothing on the diagonal
    extinction: Floats  # above 0

    @cached_property
    def links(self) -> csr_array:
        from scipy.sparse import csr_array

        return csr_array(self.colonisation)


def exports(connectivity: Floats, size: Floats) -> Floats:
    """What each ground sends to each other one: its size times the connectivity."""
    sent = size[:, None] * connectivity
    np.fill_diagonal(sent, 0)
    return sent


def levins_scale(sent: Floats, colonisation: float) -> float:
    """The factor on `sent` with which full grounds colonise the average one at the Levins rate."""
    return float(colonisation / sent.sum(axis=0).mean())


def _leading(matrix: csr_array) -> tuple[float, Floats]:
    """The leading eigenvalue, and the product of its left and right eigenvectors."""
    from scipy.linalg import eig
    from scipy.sparse.linalg import ArpackError, eigs

    if (size := matrix.shape[0]) > MOST_DENSE:
        with suppress(ArpackError):  # it fails where many eigenvalues are nearly as large, as on a long ring
            (value, left), (again, right) = (
                eigs(side, 1, which="LR", v0=np.ones(size), ncv=40, maxiter=300)
                for side in (matrix.T, matrix)
            )
            product = np.abs(left * right)[:, 0]
            if abs(value[0] - again[0].real) < 1e-10 * value[0].real and product.sum() > 1e-6:
                return float(value[0].real), product
    values, left, right = eig(matrix.toarray(), left=True)
    lead = values.real.argmax()
    return float(values[lead].real), np.abs(left[:, lead] * right[:, lead])


def capacity(network: Network) -> tuple[float, Floats]:
    """The metapopulation capacity, and each ground's share of it.

    The capacity is the leading eigenvalue of the colonisations that a ground makes before it is
    lost: m/e among equal grounds. A share is the product of the ground's entries in the left and
    right eigenvectors. Only grounds that can recolonise one another sustain anything, so each such
    group is solved apart, and groups that tie for the lead share equally.
    """
    from scipy.sparse import diags_array
    from scipy.sparse.csgraph import connected_components

    offspring = (diags_array(1 / network.extinction) @ network.links).tocsr()
    group = connected_components(offspring, connection="strong")[1]
    value, share = np.zeros(len(group)), np.zeros(len(group))
    for label in np.flatnonzero(np.bincount(group) > 1):
        members = np.flatnonzero(group == label)
        value[members], product = _leading(offspring[members][:, members])
        share[members] = product / product.sum()
    share[value < value.max() * (1 - 1e-9)] = 0
    return float(value.max()), share / share.sum() if share.any() else share


def within_reach(network: Network, initial: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """The grounds that are occupied at the start, or that some chain of colonisations leads to."""
    from scipy.sparse.csgraph import dijkstra

    return np.isfinite(
        dijkstra(network.links, indices=np.flatnonzero(initial), unweighted=True, min_only=True)
    )


@dataclass(frozen=True)
class Histories:
    """What befell a block of replicates."""

    occupied: NDArray[np.int64]  # (ground, time): replicates in which the ground is occupied
    extinct: NDArray[np.int64]  # (time): replicates with no ground occupied
    first_occupied: Floats  # (replicate, ground), years; infinite if never


def simulate(
    network: Network, initial: NDArray[np.bool_], times: Floats, replicates: int, seed: int, block: int
) -> Histories:
    """Follow replicates event by event (Gillespie's method), and count them at rising `times`."""
    links, random = network.links, np.random.default_rng([seed, block])
    ends = links.indptr.astype(np.intp), links.indices.astype(np.intp)
    grounds = Grounds(*ends, links.data.astype(float), network.extinction, random)
    first = np.tile(np.where(initial, 0.0, np.inf), (replicates, 1))
    changes = np.zeros((len(initial), len(times)), np.int64)
    changes[:, 0] = initial * replicates
    losses = np.zeros(len(times), np.int64)
    for history in first:
        grounds.follow(initial.astype(np.uint8), times, changes, losses, history)
    return Histories(changes.cumsum(axis=1), losses.cumsum(), first)
