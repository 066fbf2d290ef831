"""The sampler's target against the paper's equations written plainly, and the statistics around it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, special, stats

pytest.importorskip("numpyro")

import jax
from jax.flatten_util import ravel_pytree

from ibm.models.survey.processes import correlation, model
from ibm.models.survey.processes.convergence import faults, strained_priors
from ibm.models.survey.processes.diagnostics import Convergence, convergence
from ibm.models.survey.processes.fitting import Fit, Fold, deal_folds, score
from ibm.models.survey.processes.simulate import simulate
from ibm.models.survey.settings import Adults, Priors, Simulation

ADULTS = Adults(mortality=0.7, weight=(0.5, 1.2), maturity=(0.4, 1.0))
PRIORS = Priors(productivity_mean=1, mortality_sd=0.7, process_sd=0.6, catchability_sd=0.9, initial_sd=1.1)


def ragged():
    """A survey with an empty year, a region that starts late, a repeated haul and an unknown count."""
    survey = simulate(Simulation(regions=2, stations=4, years=7, missing=0), ADULTS, 3).survey
    kept = np.flatnonzero((survey.year != 3) & ((survey.year > 1) | (survey.region[survey.station] == 0)))
    kept = np.append(kept, kept[-1])
    counts = survey.counts[:, kept]
    counts[1, 2] = np.nan
    return replace(survey, year=survey.year[kept], station=survey.station[kept], counts=counts)


def poisson_lognormal(count, mean, sd):
    eta = np.linspace(-12, 12, 8001) * sd
    terms = stats.poisson.logpmf(count, mean * np.exp(eta - sd**2 / 2)) + stats.norm.logpdf(eta, 0, sd)
    return special.logsumexp(terms) + np.log(eta[1] - eta[0])


def plain_log_posterior(v, survey, mean_catch, held_out):
    normal = stats.norm.logpdf
    total = normal(v["productivity"], 1, 3).sum() + normal(v["mortality"], 2, 0.7).sum()
    total += normal(v["gamma"] * mean_catch[0], 0, 1).sum() + normal(v["station"], 0, 0.9).sum()
    total += normal(v["process_sd"], 0, 0.6).sum() + normal(v["shared_sd"], 0, 0.6)
    total += normal(v["observation_sd"], 0, 2).sum() + normal(v["shared"], 0, v["shared_sd"]).sum()
    for f, first in enumerate([0, 2]):
        n0, n1 = np.exp(v["log_catch"][:, :, f])
        n1 = np.append(n1, np.exp(v["early"][::-1, f]))  # so that n1[-1] is the year before the first
        start = stats.lognorm(1.1, scale=1 / stats.lognorm(1.1).mean())  # over the mean catch, so of mean 1
        for share in n0[: first + 1] / mean_catch[0, f], n1[np.arange(-2, first + 1)] / mean_catch[1, f]:
            total += (start.logpdf(share) + np.log(share)).sum()
        for y in range(first + 1, 7):
            ssb = n1[y - 1] * np.exp(-0.7) * 0.5 * 0.4 + n1[y - 2] * np.exp(-1.4) * 1.2
            recruits = ssb * np.exp(v["productivity"][f] - v["gamma"][f] * n0[y - 1] + v["shared"][y])
            total += normal(np.log(n0[y] / recruits), 0, v["process_sd"][0, f])
            total += normal(np.log(n1[y] / n0[y - 1]), -v["mortality"][f], v["process_sd"][1, f])
    for age, haul in zip(*np.nonzero(np.isfinite(survey.counts) & ~held_out), strict=True):
        s = survey.station[haul]
        mean = np.exp(v["log_catch"][age, survey.year[haul], survey.region[s]] + v["station"][s])
        total += poisson_lognormal(survey.counts[age, haul], mean, v["observation_sd"][age])
    return total


def test_the_sampler_s_coordinates_leave_the_posterior_of_equations_1_and_2_unchanged():
    survey = ragged()
    held_out = np.arange(len(survey.year)) % 7 == 5
    problem = model.pose(survey, "regional", ADULTS, PRIORS, held_out)

    def natural(x):
        point = unravel(x)
        p, _ = model._parameters(point, problem)
        states, _ = model._states(point, p, problem)
        early = np.log(problem.mean_catch[1]) - 1.1**2 / 2 + 1.1 * point["early"]
        return p | {"log_catch": states["log_catch"], "shared": states["shared"], "early": early}

    @jax.jit
    def look(x):
        jacobian = jax.jacfwd(lambda x: ravel_pytree(natural(x))[0])(x)
        return model.potential(unravel(x), problem), natural(x), jacobian

    rng, gaps = np.random.default_rng(0), []
    with jax.enable_x64():
        centre, unravel = ravel_pytree(model.origin(problem))
        for _ in range(4):
            point = unravel(centre + rng.normal(size=centre.size))
            # Each region's total of station effects is a spare coordinate, held still here.
            width = problem.pilot.station_precision**-0.5
            effect = np.array(point["station"]) * width
            effect -= (np.bincount(survey.region, effect) / np.bincount(survey.region))[survey.region]
            potential, values, jacobian = jax.device_get(
                look(ravel_pytree(point | {"station": effect / width})[0])
            )
            log_volume = np.log(np.linalg.svd(jacobian, compute_uv=False)[:-2]).sum()
            gaps.append(
                potential + plain_log_posterior(values, survey, problem.mean_catch, held_out) + log_volume
            )
    assert np.ptp(gaps) < 1e-3


def test_held_out_counts_reach_neither_the_pilot_nor_the_priors():
    survey = ragged()
    held_out = deal_folds(survey, 3, 1) == 0
    altered = replace(survey, counts=survey.counts + 500 * held_out)
    one, other = (
        model.pose(s, "regional", ADULTS, PRIORS, held_out)._replace(counts=0) for s in (survey, altered)
    )
    jax.tree.map(np.testing.assert_array_equal, one, other)


def test_folds_are_even_and_keep_a_station_s_hauls_of_one_year_together():
    survey = ragged()
    fold = deal_folds(survey, 4, 1)
    by_event = {(y, s, k) for y, s, k in zip(survey.year, survey.station, fold, strict=True)}
    assert len(by_event) == len(fold) - 1
    assert np.ptp(np.bincount([k for _, _, k in by_event])) <= 1


def test_a_score_averages_each_count_s_density_over_draws_and_skips_unknown_counts():
    survey, rng = ragged(), np.random.default_rng(1)
    draws = {age: rng.uniform(50, 900, (3, 7, 2)) for age in ("age0", "age1")}
    draws |= {
        "catchability": rng.uniform(0.005, 0.02, (3, 4)),
        "observation_sd": rng.uniform(0.8, 1.5, (3, 2)),
    }
    hauls, expected = np.array([0, 2, 9]), np.zeros(3)
    for i, haul in enumerate(hauls):
        y, s = survey.year[haul], survey.station[haul]
        for age in np.flatnonzero(np.isfinite(survey.counts[:, haul])):
            means = draws[f"age{age}"][:, y, survey.region[s]] * draws["catchability"][:, s]
            each = map(
                poisson_lognormal, [survey.counts[age, haul]] * 3, means, draws["observation_sd"][:, age]
            )
            expected[i] -= np.log(np.mean(np.exp(list(each))))
    np.testing.assert_allclose(score(survey, "regional", draws, hauls), expected, rtol=1e-5)


def test_simulated_populations_follow_equation_1():
    truth = simulate(Simulation(regions=40, years=100), ADULTS, 2).truth
    n0, n1, ssb = truth["age0"], truth["age1"], truth["ssb"]
    np.testing.assert_allclose(ssb[2:], n1[1:-1] * np.exp(-0.7) * 0.2 + n1[:-2] * np.exp(-1.4) * 1.2)
    forecast = truth["productivity"] - truth["gamma"] * n0[:-1] + truth["year_effect"][1:, None]
    errors = (
        (np.log(n0 / ssb)[1:] - forecast) / truth["age0_sd"],
        (np.log(n1[1:] / n0[:-1]) + truth["mortality"]) / truth["age1_sd"],
    )
    for error in errors:
        assert stats.kstest(error.ravel(), "norm").pvalue > 0.01


def test_simulated_populations_begin_at_their_usual_level():
    plan = Simulation(regions=4, stations=4, years=80)
    ssb = np.array([simulate(plan, Adults(), seed).truth["ssb"] for seed in range(60)])
    start = np.log(ssb[:, 0]).mean(axis=1) - np.log(ssb[:, 40:]).mean(axis=(1, 2))
    assert abs(start.mean()) < 3 * stats.sem(start) < 0.5


def test_populations_without_density_dependence_begin_with_catches_of_a_likely_size():
    truth = simulate(Simulation(density_dependence=0, years=3), Adults(), 1).truth
    assert 1 < np.median(truth["age0"]) * 0.01 < 1000


def test_pair_correlations_use_the_years_that_both_stations_were_sampled():
    survey = simulate(Simulation(regions=2, stations=5, years=20, missing=0.3), ADULTS, 1).survey
    survey = replace(survey, lon=np.array([179.5, -179.5, 0, 0, np.nan]), lat=np.array([0, 0, 0, 1, np.nan]))
    table = np.full((20, 5), np.nan)
    table[survey.year, survey.station] = np.log(survey.counts[0] + 1)
    pairs = correlation.station_pairs(survey)
    expected = [
        np.corrcoef(table[np.isfinite(table[:, a] + table[:, b])][:, [a, b]].T)[0, 1]
        for a, b in zip(pairs.first, pairs.second, strict=True)
    ]
    np.testing.assert_allclose(correlation.correlations(survey, pairs, survey.counts[0]), expected)
    assert pairs.distance[0] == pytest.approx(6371 * np.pi / 180)
    np.testing.assert_array_equal(np.isnan(pairs.distance), pairs.second == 4)


def test_equation_3_is_fitted_as_by_nonlinear_least_squares():
    rng = np.random.default_rng(4)
    distance = rng.uniform(0, 200, 500)
    r = 0.2 + 0.4 * np.exp(-distance / 18) + rng.normal(0, 0.05, 500)
    expected, _ = optimize.curve_fit(
        lambda d, a, b, v: a + b * np.exp(-d / v), distance[9:], r[9:], [0, 1, 30]
    )
    r[:9] = np.nan
    np.testing.assert_allclose(correlation.fit_decay(distance, r[None])[:, 0], expected, rtol=0.015)
    assert np.isnan(correlation.fit_decay(distance * np.nan, r[None])).all()


def test_temperature_is_correlated_only_over_years_with_a_measured_year_effect():
    effect = np.array([99, 1, 3, 99, 2, 5, 4.0])  # the first year is not measured, and the fourth is empty
    temperature = np.array([5, 9, 7, 5, 8, 5, 6.0])
    r, _, each = correlation.temperature_correlation(ragged(), np.tile(effect, (2, 3, 1)), temperature)
    assert r == pytest.approx(-1)
    np.testing.assert_allclose(each, -np.ones((2, 3)))


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_r_hat_and_effective_sample_size_agree_with_arviz():
    arviz = pytest.importorskip("arviz")
    chains = np.random.default_rng(5).normal(size=(4, 1000))
    for draw in range(1, 1000):
        chains[:, draw] += 0.7 * chains[:, draw - 1]
    assert convergence({"x": chains}).ess == pytest.approx(float(arviz.ess(chains)), rel=0.1)
    for bad in (chains + np.c_[[0, 0, 0, 2]], chains * np.c_[[1, 1, 1, 4]]):
        found = convergence({"good": chains, "bad": bad})
        assert found.r_hat == pytest.approx(float(arviz.rhat(bad)), rel=1e-6)
        assert found.slowest == "bad"
    assert convergence({"frozen": np.ones((2, 50))}).r_hat > 1.05


@pytest.mark.parametrize(
    ("r_hat", "ess", "divergences", "fold", "words"),
    [
        (1.2, 500, 0, (1.0, 0), "R-hat is 1.200 for ssb"),
        (1.0, 30, 0, (1.0, 0), "effective sample size is 30"),
        (1.0, 500, 11, (1.0, 0), "11 of 1000 draws diverged"),
        (1.0, 500, 0, (1.5, 0), "in 1 cross-validation folds"),
        (1.0, 500, 0, (1.0, 9), "9 of 500 cross-validation draws"),
    ],
)
def test_each_sign_of_a_bad_fit_is_named(r_hat, ess, divergences, fold, words):
    statistics = {"diverging": np.arange(1000).reshape(2, 500) < divergences}
    (fault,) = faults(Fit({}, statistics, Convergence(r_hat, ess, "ssb"), [Fold(np.zeros(1), *fold)]))
    assert words in fault


def test_a_prior_that_the_counts_press_against_is_named():
    draws = {
        name: np.full((2, 5, 3), 0.5) for name in ("age0_sd", "age1_sd", "observation_sd", "productivity")
    }
    draws |= {"density_dependence": np.full((2, 5, 3), 0.5), "mortality": np.tile([2.0, 2, 9], (2, 5, 1))}
    assert strained_priors(draws, Priors()) == ["priors.mortality_sd"]
    assert strained_priors(draws, Priors(mortality_mean=5, process_sd=0.1)) == ["priors.process_sd"]
