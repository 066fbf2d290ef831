import numpy as np
import pytest

from ibm.runner.fits.weights import interpolated, quantiles, tempered
from ibm.runner.ranges.design import unit_points
from ibm.runner.ranges.sobol import Expansion


def indices(function, dimensions, members=256, levels=None, sequence="sobol"):
    shares = unit_points(sequence, members, dimensions, seed=1)
    return Expansion(shares, levels or [0] * dimensions).indices(function(*shares.T))


def ishigami(*shares):
    x, y, z = np.pi * (2 * np.array(shares) - 1)
    return np.sin(x) + 7 * np.sin(y) ** 2 + 0.1 * z**4 * np.sin(x)


@pytest.mark.parametrize("sequence", ["sobol", "halton", "latin_hypercube"])
def test_ishigami_s_function_has_its_known_indices(sequence):
    x, y, xz = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 7**2 / 8, 0.1**2 * np.pi**8 * 8 / 225
    found = indices(ishigami, 3, sequence=sequence)
    np.testing.assert_allclose(found.first, np.array([x, y, 0]) / (x + y + xz), atol=0.005)
    np.testing.assert_allclose(found.total, np.array([x + xz, y, xz]) / (x + y + xz), atol=0.005)


def test_sobol_s_kinked_function_has_its_known_indices():
    a = np.array([0, 1, 4.5, 9, 99, 99])
    alone = 1 / (3 * (1 + a) ** 2)
    variance = np.prod(1 + alone) - 1
    found = indices(lambda *x: np.prod((abs(4 * np.array(x).T - 2) + a) / (1 + a), axis=1), 6)
    np.testing.assert_allclose(found.first, alone / variance, atol=0.02)
    np.testing.assert_allclose(found.total, alone * (1 + variance) / (1 + alone) / variance, atol=0.03)


def test_noise_is_left_unexplained_and_not_put_on_a_parameter():
    noise = np.random.default_rng(1).normal(0, 12**-0.5, 256)
    found = indices(lambda x, *idle: x + noise, 5)
    assert found.unexplained == pytest.approx(0.5, abs=0.07)
    assert abs(found.total[0] - 0.5) < 3 * found.total_se[0] < 0.15
    assert found.total[1:].max() < 0.02
    assert indices(lambda *idle: noise, 5).unexplained > 0.97


def test_a_list_of_values_needs_no_order():
    effects = np.array([3.0, -1, 4, -1, 5, -9, 2, 6])
    found = indices(lambda kind, x: effects[(8 * kind).astype(int)] + 10 * x, 2, 64, [8, 0])
    variances = np.array([effects.var(), 100 / 12])
    np.testing.assert_allclose(found.total, variances / variances.sum(), atol=1e-6)


def test_a_result_that_is_constant_or_lacking_has_no_indices():
    assert indices(lambda x: 0 * x + 3, 1) is None
    assert indices(lambda x: np.where(x > 0.9, np.nan, x), 1) is None


def test_a_broad_likelihood_gives_the_posterior_s_own_interval():
    x = unit_points("sobol", 256, 1, seed=1)[:, 0]
    weight, power = tempered(-0.5 * ((x - 0.4) / 0.05) ** 2)
    assert power == 1
    found = quantiles(x, weight, np.array([0.05, 0.5, 0.95]))
    np.testing.assert_allclose(found, 0.4 + 0.05 * np.array([-1.645, 0, 1.645]), atol=0.003)


def test_a_peak_sharper_than_the_sample_gives_a_wider_interval_that_holds_it():
    x = unit_points("sobol", 64, 1, seed=1)[:, 0]
    weight, power = tempered(-0.5 * ((x - 0.4) / 1e-4) ** 2)
    low, high = quantiles(x, weight, np.array([0.05, 0.95]))
    assert power < 1
    assert 0.3 < low < 0.4 < high < 0.5


def test_interpolation_resolves_a_peak_that_lies_between_the_members():
    shares, sd = unit_points("sobol", 64, 2, seed=1), np.array([0.02, 0.1])
    points, weight, power = interpolated(shares, -0.5 * (((shares - 0.4) / sd) ** 2).sum(axis=1))
    assert power == 1
    for column, each in zip(points.T, sd, strict=True):
        found = quantiles(column, weight, np.array([0.05, 0.95]))
        np.testing.assert_allclose(found, 0.4 + 1.645 * each * np.array([-1, 1]), atol=0.1 * each)


def test_intervals_from_a_rough_and_noisy_likelihood_hold_the_truth_as_often_as_they_say(monkeypatch):
    monkeypatch.setattr("ibm.runner.fits.weights.POINTS", 2**12)
    random, held = np.random.default_rng(1), []
    for seed in range(30):
        shares, truth = unit_points("sobol", 64, 2, seed), random.uniform(0.1, 0.9, 2)
        apart = ((shares - truth - random.normal(0, 0.02, 2)) / 0.02) ** 2
        points, weight, _ = interpolated(
            shares, -25 * np.log1p(apart / 50).sum(axis=1) + random.normal(0, 2, 64)
        )
        for column, true in zip(points.T, truth, strict=True):
            low, high = quantiles(column, weight, np.array([0.05, 0.95]))
            held.append(low < true < high)
    assert np.mean(held) >= 0.85
