"""The Levins model and the patch model against independent computations."""

import itertools

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from ibm.models.occupancy.processes import levins, patches


def equal_grounds(count, colonisation, extinction):
    sent = patches.exports(np.ones((count, count)), np.ones(count))
    return patches.Network(sent * patches.levins_scale(sent, colonisation), np.full(count, extinction))


@pytest.mark.parametrize("extinction", [0.0, 0.03, 0.24, 0.3, 0.5])
@pytest.mark.parametrize("start", [0.1, 1.0])
def test_the_closed_form_solves_equation_3(start, extinction):
    years = np.linspace(0, 60, 7)
    solved = solve_ivp(
        lambda _, p: 0.3 * p * (1 - p) - extinction * p,
        (0, 60),
        [start],
        t_eval=years,
        rtol=1e-10,
        atol=1e-14,
    )
    np.testing.assert_allclose(levins.trajectory(start, 0.3, extinction, years), solved.y[0], rtol=1e-6)
    gap = abs(start - max(1 - extinction / 0.3, 0))
    then = levins.trajectory(
        start, 0.3, extinction, levins.years_to_equilibrium(start, 0.3, extinction, 0.005)
    )
    assert abs(then - max(1 - extinction / 0.3, 0)) == pytest.approx(min(gap, 0.005))


def test_a_long_span_does_not_overflow():
    np.testing.assert_allclose(levins.trajectory(0.5, 0.3, np.array([0.03, 5]), 1e5), [0.9, 0])


def test_sensitivities_are_the_slopes_of_the_equilibrium():
    extinction = np.array([0.03, 0.24, 0.48])
    by_m, by_e = levins.sensitivities(0.3, extinction)
    np.testing.assert_allclose(by_m, [0.03 / 0.3**2, 0.24 / 0.3**2, 0])
    np.testing.assert_allclose(by_e, [-1 / 0.3, -1 / 0.3, 0])


def test_many_equal_grounds_follow_levins():
    times = np.linspace(0, 30, 7)
    found = patches.simulate(equal_grounds(400, 0.3, 0.06), np.arange(400) < 80, times, 60, seed=1, block=0)
    np.testing.assert_allclose(
        found.occupied.mean(axis=0) / 60, levins.trajectory(0.2, 0.3, 0.06, times), atol=0.012
    )


def test_three_unequal_grounds_match_their_master_equation():
    rates = np.array([[0, 0.4, 0.05], [0.02, 0, 0.3], [0.1, 0, 0]])
    network = patches.Network(rates, np.array([0.05, 0.2, 0.1]))
    states = np.array(list(itertools.product([0, 1], repeat=3)))
    generator = np.zeros((8, 8))
    for (index, state), ground in itertools.product(enumerate(states), range(3)):
        rate = network.extinction[ground] if state[ground] else state @ rates[:, ground]
        generator[index, index ^ (4 >> ground)] += rate
        generator[index, index] -= rate
    times = np.array([0.0, 5, 20, 50])
    chances = np.stack([expm(generator * time)[4] for time in times])
    found = patches.simulate(network, np.array([True, False, False]), times, 40_000, seed=2, block=0)
    np.testing.assert_allclose(found.occupied / 40_000, (chances @ states).T, atol=0.01)
    np.testing.assert_allclose(found.extinct / 40_000, chances[:, 0], atol=0.01)
    generator[states[:, 2] == 1] = 0
    reached = expm(generator * 20)[4] @ states[:, 2]
    assert (found.first_occupied[:, 2] <= 20).mean() == pytest.approx(reached, abs=0.01)


def test_the_capacity_of_equal_grounds_is_m_over_e():
    capacity, share = patches.capacity(equal_grounds(8, 0.3, 0.03))
    assert capacity == pytest.approx(10)
    np.testing.assert_allclose(share, 1 / 8)


def test_a_ground_s_share_is_the_elasticity_of_capacity_to_its_lifetime():
    random = np.random.default_rng(1)
    rates, extinction = random.random((5, 5)) * (1 - np.eye(5)), random.uniform(0.1, 1, 5)
    capacity, share = patches.capacity(patches.Network(rates, extinction))
    nudged = [
        max(np.linalg.eigvals(rates / (extinction / (1 + 1e-6 * one))[:, None]).real) for one in np.eye(5)
    ]
    np.testing.assert_allclose(share, (np.array(nudged) / capacity - 1) / 1e-6, rtol=1e-4)


def test_grounds_that_only_receive_sustain_nothing():
    rates = np.array([[0, 0.2, 9], [0.8, 0, 9], [0, 0, 0]])
    capacity, share = patches.capacity(patches.Network(rates, np.full(3, 0.1)))
    assert capacity == pytest.approx(4)
    np.testing.assert_allclose(share, [0.5, 0.5, 0])
    capacity, share = patches.capacity(patches.Network(np.triu(rates), np.full(3, 0.1)))
    assert capacity == 0
    assert not share.any()


def test_a_long_chain_is_colonised_link_by_link():
    """With no losses to speak of, the k-th ground is reached after k exponential waits."""
    network = patches.Network(2.0 * np.eye(64, k=1), np.full(64, 1e-12))
    found = patches.simulate(network, np.arange(64) == 0, np.array([0.0, 200]), 2000, seed=3, block=0)
    waits = np.diff(found.first_occupied, axis=1)
    assert waits.min() > 0 and (waits.mean(), waits.std()) == pytest.approx((0.5, 0.5), rel=0.015)


@pytest.mark.parametrize("both_ways", [1, 0], ids=["a coast", "a gyre"])
def test_the_capacity_of_many_grounds_is_that_of_all_their_eigenvalues(monkeypatch, both_ways):
    random, ring = np.random.default_rng(4), np.roll(np.eye(210), 1, axis=1)
    network = patches.Network(ring + both_ways * ring.T, random.uniform(0.5, 1, 210))
    capacity, share = patches.capacity(network)
    monkeypatch.setattr(patches, "MOST_DENSE", 1000)
    expected = patches.capacity(network)
    assert capacity == pytest.approx(expected[0], rel=1e-9)
    np.testing.assert_allclose(share, expected[1], atol=1e-8)
