"""Whether chains have converged: rank-normalised R-hat and bulk effective sample size, as in ArviZ.

ArviZ takes one scalar at a time, which is slow for thousands of yearly states.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpyro.diagnostics import effective_sample_size, gelman_rubin
from scipy.special import ndtri
from scipy.stats import rankdata

_BATCH = 256  # scalars ranked at once, which bounds the memory


class Convergence(NamedTuple):
    """The worst figures over all the quantities of a fit."""

    r_hat: float
    ess: float
    slowest: str  # the quantity with that R-hat


def _normal_scores(chains: np.ndarray) -> np.ndarray:
    pooled = chains.reshape(-1, chains.shape[-1])
    return ndtri((rankdata(pooled, axis=0) - 3 / 8) / (len(pooled) + 1 / 4)).reshape(chains.shape)


def _worst(chains: np.ndarray) -> tuple[float, float]:
    half = chains.shape[1] // 2
    split = np.concatenate([chains[:, :half], chains[:, -half:]])
    bulk = _normal_scores(split)
    tail = _normal_scores(abs(split - np.median(split, axis=(0, 1))))
    with np.errstate(divide="ignore", invalid="ignore"):  # a chain that never moved has no variance
        r_hat = np.maximum(gelman_rubin(bulk), gelman_rubin(tail)).max()
        ess = effective_sample_size(bulk)
    ess = np.where(ess < 0, bulk[..., 0].size, ess).min()  # negative when draws alternate, better than random
    return (np.inf, 0.0) if np.isnan(r_hat + ess) else (float(r_hat), float(ess))


def convergence(draws: dict[str, np.ndarray]) -> Convergence:
    """Diagnose arrays of (chain, draw, ...). Scalars that are fixed or undefined are left out."""
    found = []
    for name, values in draws.items():
        scalars = values.reshape(*values.shape[:2], -1)
        free = ~np.isnan(scalars).all(axis=(0, 1))
        if name == "catchability":
            free &= ~np.isclose(scalars, scalars[0, 0], rtol=1e-9, atol=0).all(axis=(0, 1))
        scalars = scalars[..., free]
        found += [(*_worst(scalars[..., i : i + _BATCH]), name) for i in range(0, free.sum(), _BATCH)]
    r_hat, _, name = max(found)
    return Convergence(r_hat, min(ess for _, ess, _ in found), name)
