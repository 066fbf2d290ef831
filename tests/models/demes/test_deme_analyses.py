"""The analyses made with the deme model."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from demes_support import in_turn, make_stock, per_settler
from scipy.spatial.distance import pdist, squareform

from ibm.models.demes.processes import experiments, fishing, geography, structure
from ibm.models.demes.processes.ricker import Ricker, fit_ricker, loess
from ibm.models.demes.processes.stock import starting_fish

KM_PER_DEGREE = 6371 * np.pi / 180


def start_of(stock):
    return starting_fish(stock, 0.5, np.zeros(stock.size, int))


def test_richness_and_evenness_leave_out_extinct_demes():
    richness, evenness = structure.richness_and_evenness(
        np.array([[5, 5, 5, 0.1], [6, 3, 3, 0], [0, 0, 0, 0]]), 1
    )
    assert richness == pytest.approx([np.log(3), np.log(3), np.nan], nan_ok=True)
    assert evenness == pytest.approx([1, 2**1.5 / 3, np.nan], nan_ok=True)


def test_bray_curtis_is_one_less_the_shared_proportion():
    found = structure.bray_curtis(np.array([[2.0, 0, 0], [0, 5, 0], [30, 10, 60]]))
    assert squareform(found) == pytest.approx([1, 0.7, 0.9])


def test_scaling_recovers_points_whose_distances_are_logarithmic_in_dissimilarity():
    distance = pdist(np.random.default_rng(1).random((8, 2)))
    points, stress = structure.scaling(squareform(np.exp(2 * distance - 3)))
    assert stress < 1e-3
    assert np.corrcoef(pdist(points), distance)[0, 1] > 0.9999


def test_borders_are_measured_on_the_sphere_and_corners_do_not_count():
    shapes = shapely.box([0, 1, 0, 9], [59, 59, 60, 0], [1, 2, 1, 10], [60, 60, 61, 1])
    expected = np.zeros((4, 4))
    expected[0, 1], expected[0, 2] = KM_PER_DEGREE, KM_PER_DEGREE / 2
    assert geography.shared_borders(shapes) == pytest.approx(expected + expected.T, rel=1e-3)


def test_areas_meet_across_the_date_line():
    shapes = geography.side_by_side(shapely.box([179, -180], 0, [180, -179], 1))
    assert geography.shared_borders(shapes)[0, 1] == pytest.approx(KM_PER_DEGREE, rel=1e-3)


def test_fish_go_round_a_peninsula():
    axis = np.linspace(-1, 1, 101)
    lon, lat = np.meshgrid(axis, axis)
    chart = geography.Chart(axis, axis, (abs(lon) > 0.01) | (lat > 0.5))
    shapes = shapely.box([-1.01, 0], -0.51, [0, 1.01], 0.51)
    assert not geography.shared_borders(shapely.box([-1, 0], -0.4, [0, 1], 0.4), chart).any()
    assert geography.sea_distances(shapes, chart)[0, 1] == pytest.approx(2**0.5 * KM_PER_DEGREE, rel=0.04)


def test_a_season_may_span_the_new_year():
    assert np.flatnonzero(fishing.season(np.array([11]), np.array([2]))[0]).tolist() == [0, 1, 10, 11]


def test_monthly_fishing_sums_to_the_annual_rate_and_is_local_only_while_spawning():
    by_month = np.array([2.0] * 4 + [1] * 8)
    spawning = fishing.season(np.array([1, 1]), np.array([4, 4]))
    immature, mature = fishing.monthly_fishing(
        np.full((2, 1), 0.8), by_month, spawning, np.array([1, 2]), np.array([1, 3])
    )
    assert immature.sum(axis=2).ravel() == pytest.approx([0.8, 1.6])
    assert mature.sum(axis=2).ravel() == pytest.approx([0.8, 3 * 0.4 + 0.4])


def test_survey_mortality_recovers_z_and_keeps_the_regional_mean():
    z = np.array([0.6, 1.2, 0.9])
    year, age = np.arange(12)[:, None, None], np.arange(7)
    cpue = np.random.default_rng(1).uniform(50, 500, 30)[year - age + 7] * np.exp(-z[:, None] * age)
    cpue[4, 0, 3], cpue[7] = 0, np.nan
    surface = np.array([1.0, 4, 2])
    found = fishing.survey_mortality(cpue, surface, np.array([0, 0, 1]), (2, 3), (3, 5))
    assert found.z == pytest.approx(np.tile(z[:, None], 6))
    weight = (np.nanmean(cpue[:, :, 4], axis=0) * surface)[:2]
    assert found.spawning_factor == pytest.approx([*(z[:2] / np.average(z[:2], weights=weight)), 1])


def test_loess_is_a_tricube_weighted_parabola():
    x, y = np.arange(41.0), np.random.default_rng(2).normal(size=41)
    near = np.arange(-7, 8)  # 0.37 of 41 years is the nearest 15
    weight = np.diag((1 - abs(near / 7) ** 3) ** 3)
    terms = np.vander(near, 3)
    expected = np.linalg.solve(terms.T @ weight @ terms, terms.T @ weight @ y[20 + near])[-1]
    assert loess(x, y, 0.37)[20] == pytest.approx(expected)
    assert loess(x, x**2, 0.37) == pytest.approx(x**2, abs=1e-9)


def test_the_ricker_fit_recovers_its_parameters():
    ssb, temperature = np.random.default_rng(3).uniform([5e4, -1], [3e5, 1], (30, 2)).T
    temperature -= temperature.mean()
    fit = fit_ricker(
        np.arange(30.0), ssb, 5000 * ssb * np.exp(-0.4 * temperature - ssb / 2e5), temperature + 9, 0.37
    )
    assert (fit.b, fit.d, fit.f) == pytest.approx((5000, -0.4, 2e5))


@pytest.mark.parametrize(("ceiling", "recruits"), [(np.inf, 1e9 / np.e / 2), (1e8, 5e7)])
def test_the_rising_limb_ends_at_half_saturation(ceiling, recruits):
    curve = Ricker(5000, 2e5, 3e5)
    assert curve(curve.rising_limb(ceiling))[-1] == pytest.approx(recruits, rel=1e-4)


def test_the_survival_factor_of_a_known_slope_is_found():
    # Eggs per tonne change with fishing, so the slope is that at the F where the stock just replaces itself.
    ssb, eggs, age_1 = per_settler(1.0)
    stock = make_stock(matrices=np.full((1, 1, 1), 1e-3))
    target = Ricker(age_1 / ssb, np.inf, 1e6 * ssb / 2)
    found = experiments.fit_survival_factor([stock], start_of(stock), np.array([True]), target, in_turn)
    assert found == pytest.approx(1 / eggs / 1e-3, rel=0.05)  # trials are 0.125 of F apart


def test_no_survival_factor_gives_more_recruits_than_eggs():
    stock = make_stock(years=40)
    target = Ricker(1e12, 1e5, 1e5)
    assert (
        experiments.fit_survival_factor([stock], start_of(stock), np.array([True]), target, in_turn) is None
    )


def test_fishing_eases_in_the_first_year_that_half_have_collapsed():
    stock = make_stock(2, matrices=np.diag([1e-3, 5e-6])[None])
    threshold = np.array([1, 20.0])
    found = experiments.recover(stock, start_of(stock), 1.5, 0, threshold, 150)
    assert len(found.decline) == found.collapse_years > 0
    assert found.decline[:, 1].min() >= 20 > found.ssb[0, 1]
    assert found.ssb[-1] == pytest.approx(1e6 * per_settler(0)[0])
    assert np.isnan(experiments.recover(stock, start_of(stock), 0, 0, threshold, 5).collapse_years)


def test_a_sink_depends_on_the_ground_upstream_and_on_its_own_nursery():
    stock = make_stock(3, matrices=1e-4 * np.array([[[1, 1, 0], [0, 0, 0], [0, 0, 1]]]))
    recovery = experiments.recover(stock, start_of(stock), 3, 0.2, np.full(3, 10.0), 100)
    grounds, nurseries = experiments.dependence(stock, recovery, 0.2, in_turn)
    assert grounds[1] == pytest.approx([1, 0, 0], abs=0.01)
    assert nurseries[1, 1:] == pytest.approx([1, 0], abs=0.01)
    assert 0.5 < nurseries[1, 0] < 1  # the fish already upstream spawn for some years yet


def test_closing_everything_is_no_fishing_and_a_season_closes_its_share():
    stock, spawning = make_stock(), fishing.season(np.array([1]), np.array([4]))
    half_year = np.arange(12)[None] < 6
    partly = fishing.close(stock, spawning, half_year, ["spawning"])
    assert partly.mature_f[0, 5].sum() == pytest.approx(8 / 12)
    assert partly.immature_f[0, 5].sum() == pytest.approx(1)
    closed = fishing.close(stock, spawning, np.ones((1, 12), bool), ["immature", "spawning", "feeding"])
    found = experiments.equilibria([closed], start_of(stock), np.array([1.0]), in_turn)
    assert found[0, 0, 0, 0] == pytest.approx(1e6 * per_settler(0)[0])


def test_perturbed_matrices_have_the_stated_mean_and_error():
    mean, error = np.tile([0, 1e-5, 2e-5], (20000, 1)), np.tile([0, 0, 1e-5], (20000, 1))
    drawn = experiments.perturb(mean, error, np.random.default_rng(4))
    assert drawn.mean(axis=0) == pytest.approx(mean[0], rel=0.02)
    assert drawn.std(axis=0) == pytest.approx(error[0], rel=0.03)


def test_bands_are_centiles_of_sums_and_not_sums_of_centiles():
    stock = make_stock(2, years=40)
    draws = [replace(stock, capacity=np.array([x, 2e6 - x])) for x in np.linspace(5e5, 1.5e6, 11)]
    groups = np.array([[1.0, 1], [0, 1]])
    found = experiments.bands(draws, start_of(stock), np.array([0.5]), groups, in_turn, yearly=False)[0, :, 0]
    assert found / per_settler(0.5)[0] == pytest.approx(np.array([[5.5e5, 2e6], [1e6, 2e6], [1.45e6, 2e6]]))
