"""Real grounds that are colonised and lost at random, in continuous time."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
BLOCK = 250  # replicates that share a random stream, whichever rank runs them


@dataclass(frozen=True)
class Network:
    """Rates per year. An empty ground is colonised at the sum of the rates from occupied ones."""

    colonisation: Floats  # (source, destination), with nothing on the diagonal
    extinction: Floats  # above 0


def exports(connectivity: Floats, size: Floats) -> Floats:
    """What each ground sends to each other one: its size times the connectivity."""
    return size[:, None] * connectivity * (1 - np.eye(len(size)))


def levins_scale(sent: Floats, colonisation: float) -> float:
    """The factor on `sent` with which full grounds colonise the average one at the Levins rate."""
    return float(colonisation / sent.sum(axis=0).mean())


def capacity(network: Network) -> tuple[float, Floats]:
    """The metapopulation capacity, and each ground's share of it.

    The capacity is the leading eigenvalue of the colonisations that a ground makes before it is
    lost: m/e among equal grounds. A share is the product of the ground's entries in the left and
    right eigenvectors. Only grounds that can recolonise one another sustain anything, so each such
    group is solved apart, and groups that tie for the lead share equally.
    """
    from scipy.linalg import eig
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    offspring = network.colonisation / network.extinction[:, None]
    count, group = connected_components(csr_array(offspring > 0), connection="strong")
    value, share = np.zeros(len(group)), np.zeros(len(group))
    for members in (np.flatnonzero(group == label) for label in range(count)):
        if len(members) > 1:
            values, left, right = eig(offspring[np.ix_(members, members)], left=True)
            lead = values.real.argmax()
            product = np.abs(left[:, lead] * right[:, lead])
            value[members], share[members] = values[lead].real, product / product.sum()
    share[value < value.max() * (1 - 1e-9)] = 0
    return float(value.max()), share / share.sum() if share.any() else share


def within_reach(network: Network, initial: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """The grounds that are occupied at the start, or that some chain of colonisations leads to."""
    reached, newest = initial.copy(), initial
    while newest.any():
        newest = network.colonisation[newest].any(axis=0) & ~reached
        reached |= newest
    return reached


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
    random = np.random.default_rng([seed, block])
    state = np.tile(initial, (replicates, 1))
    pressure = np.tile(network.colonisation[initial].sum(axis=0), (replicates, 1))
    first = np.where(state, 0.0, np.inf)
    changes = np.zeros((len(initial), len(times)), np.int64)
    changes[:, 0] = initial * replicates
    losses = np.zeros(len(times), np.int64)
    live, clock = np.arange(replicates), np.zeros(replicates)
    while live.size:
        rates = np.where(state, network.extinction, np.maximum(pressure, 0)).cumsum(axis=1)
        gone = ~state.any(axis=1)
        np.add.at(losses, np.searchsorted(times, clock[gone]), 1)
        clock = clock + random.exponential(size=live.size) / np.where(gone, 1, rates[:, -1])
        going = ~gone & (clock <= times[-1])
        if not going.all():
            live, clock, state, pressure, rates = (x[going] for x in (live, clock, state, pressure, rates))
        ground = (rates > random.random((live.size, 1)) * rates[:, -1:]).argmax(axis=1)
        rows = np.arange(live.size)
        state[rows, ground] ^= True
        sign = np.where(state[rows, ground], 1, -1)
        pressure += sign[:, None] * network.colonisation[ground]
        np.add.at(changes, (ground, np.searchsorted(times, clock)), sign)
        first[live, ground] = np.minimum(first[live, ground], clock)
    return Histories(changes.cumsum(axis=1), losses.cumsum(), first)
