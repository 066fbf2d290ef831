"""The Poisson-lognormal density against numerical integration."""

import numpy as np
import pytest
from scipy import integrate, special, stats

jax = pytest.importorskip("jax")

from ibm.models.survey.processes.density import LARGEST_SD, log_density  # noqa: E402

density = jax.jit(log_density)
LOG_RATE = np.linspace(-45, 10, 11_001)


def integrand(count, mu, sd, u):
    return (
        count * u
        - np.exp(u)
        - special.gammaln(count + 1)
        - ((u - mu) / sd) ** 2 / 2
        - np.log(sd * 2.506628274631)
    )


@pytest.fixture(autouse=True)
def wide():
    with jax.enable_x64():
        yield


@pytest.mark.parametrize(
    ("sd", "tolerance"), [(0.1, 1e-5), (0.5, 1e-5), (1.3, 1e-5), (3.0, 1e-5), (6.0, 3e-4)]
)
@pytest.mark.parametrize("mu", [-6.0, 0.5, 6.5])
def test_every_count_from_0_to_1000_matches_numerical_integration(mu, sd, tolerance):
    counts = np.arange(1001.0)
    expected = special.logsumexp(integrand(counts[:, None], mu, sd, LOG_RATE), axis=1) + np.log(0.005)
    found = density(counts, np.full(1001, mu), sd)
    np.testing.assert_allclose(found, expected, rtol=tolerance, atol=tolerance)


def test_a_huge_haul_matches_adaptive_quadrature():
    count, peak = 1e6, np.log(1e6)
    area = integrate.quad(
        lambda u: np.exp(integrand(count, 9.0, 1.2, u)), peak - 0.02, peak + 0.02, epsabs=0
    )[0]
    found = density(np.full(1001, count), np.full(1001, 9.0), 1.2)
    assert found[0] == pytest.approx(np.log(area), abs=1e-4)


def test_without_observation_error_counts_are_poisson():
    counts = np.arange(1001.0) % 15
    found = density(counts, np.full(1001, np.log(4)), 0.001)
    np.testing.assert_allclose(found, stats.poisson.logpmf(counts, 4), atol=1e-3)


def test_the_bias_correction_makes_the_mean_catch_equal_abundance_times_catchability():
    counts = np.arange(1001.0)
    p = np.exp(density(counts, np.full(1001, np.log(3) - 0.8**2 / 2), 0.8))
    assert (p.sum(), p @ counts) == pytest.approx((1, 3), rel=1e-5)


def test_the_derivatives_match_those_of_the_integral():
    counts, mu = (a.ravel() for a in np.meshgrid([0.0, 1, 9, 1000], [-5.0, 0, 2, 7]))
    slopes = jax.jit(jax.jacfwd(lambda shift, sd: log_density(counts, mu + shift, sd), (0, 1)))
    for sd in (0.3, 1.2, 2.5):
        weight = special.softmax(integrand(counts[:, None], mu[:, None], sd, LOG_RATE), axis=1)
        z = (LOG_RATE - mu[:, None]) / sd
        expected = [(weight * z).sum(axis=1) / sd, (weight * (z**2 - 1)).sum(axis=1) / sd]
        np.testing.assert_allclose(slopes(0.0, sd), expected, rtol=1e-4, atol=1e-4)


def test_an_error_too_large_to_integrate_well_gives_no_number():
    assert np.isnan(density(np.arange(1001.0), np.zeros(1001), LARGEST_SD + 0.1)).all()
