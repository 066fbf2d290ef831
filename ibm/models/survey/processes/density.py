"""The Poisson-lognormal density, fast enough to sit inside a sampler.

The density of a count k is an integral over the log rate u ~ N(mu, tau^2). Its integrand peaks where
w = tau^2 exp(u) solves w + ln w = mu + k tau^2 + ln tau^2. The error of Laplace's approximation about that
peak depends on w and tau alone. So for each tau it is integrated at a few values of w, and one Chebyshev
series corrects every count. The work on each count is in 32 bits, arranged so that large terms do not cancel.
"""

from __future__ import annotations

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.polynomial import chebyshev

LARGEST_SD = 6.0
_TERMS = 32
_NODES = chebyshev.chebpts1(_TERMS)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _TERMS - 1))
_TO_SLOPE = chebyshev.chebder(_TO_SERIES)
_ABSCISSAE = np.linspace(0, 1, 64)


def _laplace_error(log_w: Array, sd: Array) -> tuple[Array, Array]:
    """ln(integral / Laplace's approximation) by the trapezium rule, and its derivative by sd at fixed w."""
    w = jnp.exp(log_w)[:, None]
    rate, width = w / sd**2, sd / jnp.sqrt(1 + w)
    low = -jnp.minimum(5.5 * sd, 5.5 * width + 14 / rate)
    high = jnp.minimum(5.5 * width, jnp.log1p(14 / rate) + 1.5)
    x = (low + (high - low) * _ABSCISSAE).astype(jnp.float32)
    series = x**2 * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x / 720))))
    fall = rate * jnp.where(abs(x) < 0.2, series, jnp.exp(x) - 1 - x) + x**2 / (2 * sd**2)
    height = jnp.exp(-fall.astype(jnp.float32))
    area = height.sum(axis=1)
    spacing = ((high - low) / width)[:, 0] * _ABSCISSAE[1]
    return jnp.log(area * spacing / np.sqrt(2 * np.pi)), (2 * (fall * height).sum(axis=1) / area - 1) / sd


def _series(transform: np.ndarray, at_nodes: Array, y: Array) -> Array:
    coefficients = jnp.dot(transform, at_nodes).astype(y.dtype)
    last = before = jnp.zeros_like(y)
    for i in range(len(coefficients) - 1, 0, -1):
        last, before = coefficients[i] - before + 2 * y * last, last
    return coefficients[0] - before + y * last


def _peak(a: Array) -> tuple[Array, Array]:
    """Solve w + ln w = a. Returns ln w and w."""
    soft = jnp.maximum(a, 0) + jnp.log(1 + jnp.exp(-abs(a)))
    guess = jnp.where(a < -5, a, jnp.log(soft * (1 - jnp.log(1 + soft) / (2 + soft))))  # within 2%
    w = jnp.exp(guess)
    miss = a - w - guess
    step = miss / (1 + w + miss * w / (2 + 2 * w))  # Halley's method
    return guess + step, w * (1 + step * (1 + step * (1 / 2 + step / 6)))


def _evaluate(count: Array, mu: Array, sd: Array) -> tuple[Array, Array, Array]:
    """`log_likelihood`, and its derivatives by mu and by sd."""
    reach = 4 + sd  # the series is in y = ln w / hypot(ln w, reach), which spans -1 to 1
    error, error_by_sd = _laplace_error(jnp.clip(reach * _NODES / np.sqrt(1 - _NODES**2), -60, 40), sd)
    wide = mu.dtype
    count, mu, sd, reach = (jnp.asarray(value, jnp.float32) for value in (count, mu, sd, reach))

    variance, log_variance = sd**2, 2 * jnp.log(sd)
    log_w, w = _peak(mu + count * variance + log_variance)
    log_rate = log_w - log_variance
    pull = (log_rate - mu) / variance
    excess = log_rate - jnp.log(jnp.maximum(count, 1))
    poisson = jnp.where(count > 0, count * (excess - jnp.expm1(excess)), -w / variance)

    shrink = jax.lax.rsqrt(log_w**2 + reach**2)
    y = log_w * shrink
    value = poisson - pull**2 * variance / 2 - jnp.log(1 + w) / 2 + _series(_TO_SERIES, error, y)
    slope = (_series(_TO_SLOPE, error, y) * reach**2 * shrink**3 - w / (2 + 2 * w)) / (1 + w)
    by_sd = pull**2 * sd + slope * 2 * (1 + count * variance) / sd + _series(_TO_SERIES, error_by_sd, y)
    value = jnp.where(sd <= LARGEST_SD, value, jnp.nan)
    return value.astype(wide), (pull + slope).astype(wide), by_sd.astype(wide)


@jax.custom_jvp
def log_likelihood(count: Array, mu: Array, sd: Array) -> Array:
    """`log_density` less a constant, the log Poisson probability of the count at its own rate."""
    return _evaluate(count, mu, sd)[0]


@log_likelihood.defjvp
def _derivative(at: tuple[Array, Array, Array], change: tuple[Array, Array, Array]) -> tuple[Array, Array]:
    value, by_mu, by_sd = _evaluate(*at)
    return value, by_mu * change[1] + by_sd * change[2]


def log_density(count: Array, mu: Array, sd: Array) -> Array:
    """ln P(count) when the log of the Poisson rate is N(mu, sd^2), for one sd. NaN above LARGEST_SD."""
    return log_likelihood(count, mu, sd) + jax.scipy.stats.poisson.logpmf(count, count)
