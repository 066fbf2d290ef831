"""How likely catches are, given a pattern of abundance whose scale is not known."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, special

Floats = NDArray[np.float64]
LEAST_BACKGROUND = 1e-4  # so that one fish where no particle came does not rule a member out


def negative_binomial(caught: Floats, mean: Floats, spread: float) -> Floats:
    """Log probabilities of counts, with a variance of mean + spread * mean**2."""
    size = 1 / spread
    ways = special.gammaln(caught + size) - special.gammaln(size) - special.gammaln(caught + 1)
    return np.asarray(ways - size * np.log1p(mean / size) + caught * np.log(mean / (mean + size)))


def tweedie(caught: Floats, mean: Floats, spread: float) -> Floats:
    """Log densities of catch rates, with a variance of spread * mean**1.5, and log probabilities of 0.

    At this power a catch is a Poisson number of patches of exponential size, which has a closed form.
    """
    patches, size = 2 * np.sqrt(mean) / spread, spread * np.sqrt(mean) / 2
    amount = np.where(caught > 0, caught, 1)
    z = 2 * np.sqrt(patches * amount / size)
    some = z - amount / size + np.log(special.i1e(z) * z / (2 * amount))
    return np.asarray(np.where(caught > 0, some, 0) - patches)


@dataclass(frozen=True)
class Catching:
    expected: Floats  # catches
    background: float  # share of the expected fish that are spread evenly
    log_likelihood: float


def fit_catches(caught: Floats, effort: Floats, abundance: Floats) -> Catching:
    """Fit the catchability, the scatter and an even background to the catches.

    With no abundance anywhere, or the same everywhere, this is the baseline.
    """
    are_counts = bool((caught % 1 == 0).all())
    unit = 1.0 if are_counts else caught.mean()
    density, scaled = negative_binomial if are_counts else tweedie, caught / unit
    pattern = abundance / abundance.mean() if abundance.any() else np.ones(abundance.size)
    level = effort * scaled.sum() / effort.sum()

    def mean(guess: Floats) -> Floats:
        background = np.exp(guess[2])
        return np.asarray(np.exp(guess[0]) * level * (background + (1 - background) * pattern))

    def misfit(guess: Floats) -> float:
        return -float(density(scaled, mean(guess), np.exp(guess[1])).sum())

    bounds = [(-15, 15), (-9, 9), (np.log(LEAST_BACKGROUND), 0)]
    starts = ([0.0, 0.0, np.log(background)] for background in (0.05, 1))
    best = min((optimize.minimize(misfit, start, bounds=bounds) for start in starts), key=lambda fit: fit.fun)
    log_likelihood = -best.fun - np.log(unit) * np.count_nonzero(caught)
    return Catching(unit * mean(best.x), float(np.exp(best.x[2])), float(log_likelihood))


def normal(errors: Floats, least_sd: float) -> float:
    """The log likelihood of errors about 0, at the standard deviation that suits them best."""
    variance = max(float(np.mean(errors**2)), least_sd**2)
    return float(-0.5 * (errors**2 / variance + np.log(2 * np.pi * variance)).sum())
