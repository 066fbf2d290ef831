"""Egg production, and the curve fitted to recruits."""

import numpy as np
import pytest
from scipy import optimize, stats

from ibm.models.settlement.processes.eggs import egg_production, spawning_curve
from ibm.models.settlement.processes.recruitment import fit_beverton_holt


def test_the_spawning_curve_is_normal_far_into_its_tails():
    days = np.arange(45, 127)
    expected = stats.norm.sf(days - 0.5, 40, 6) - stats.norm.sf(days + 0.5, 40, 6)
    np.testing.assert_allclose(spawning_curve(days, 40, 6), expected, rtol=1e-9)


def test_a_season_over_new_year_finds_a_peak_in_january():
    days = np.arange(350, 400)
    assert days[spawning_curve(days, 10, 5).argmax()] == 375


def test_eggs_are_female_biomass_times_relative_fecundity():
    abundance, curve = np.array([[1.0, 3.0], [5.0, 0.0]]), np.tile([0.1, 0.3], (2, 2, 1))
    made = egg_production(
        np.ones(2), np.array([200.0, 400.0]), np.array([274.0, 493.0]), 0.5, abundance, curve
    )
    np.testing.assert_allclose(made.spawners, [2.5e6, 1.25e6])  # 500 t of each age
    young, old = 250e6 * 274, 250e6 * 493
    np.testing.assert_allclose(made.by_age()[0], young * np.array([[1, 3], [3, 9]]) / 16)
    np.testing.assert_allclose(made.by_age()[1], old * np.array([[1, 3], [0, 0]]) / 4)


def test_the_beverton_holt_fit_is_least_squares_on_logarithms():
    eggs = np.array([1, 5, 10, 20, 40, 60.0])
    settlers = 3 * eggs / (1 + eggs / 25) * [1, 1.1, 1.05, 0.95, 1, 1.02]
    best, _ = optimize.curve_fit(
        lambda x, a, c: np.log(a * x / (1 + a * x / c)), eggs, np.log(settlers), [3, 75]
    )
    curve = fit_beverton_holt(eggs * 1e12, settlers * 1e8)
    assert [curve.slope * 1e4, curve.ceiling / 1e8] == pytest.approx(best, rel=1e-4)


def test_recruits_in_proportion_to_eggs_have_no_ceiling_and_one_point_has_no_curve():
    eggs = np.array([1e12, 5e12, 6e13])
    curve = fit_beverton_holt(eggs, 2e-5 * eggs)
    assert (curve.slope, curve.ceiling) == (pytest.approx(2e-5), np.inf)
    assert fit_beverton_holt(eggs[:1], eggs[:1]) is None
