"""Mantel's test of the correlation between two matrices of distances among the same samples."""

from __future__ import annotations

import numpy as np

from ibm.models.genetics.processes.alleles import Floats, Mask, ratio
from ibm.models.genetics.processes.permutations import chance

FEWEST = 4  # samples: three have only six orders


def complete(*matrices: Floats) -> Mask:
    """Samples among which every distance is known, found by dropping those that lack most."""
    unknown = ~np.isfinite(sum(matrices))
    kept = np.ones(len(unknown), bool)
    while (lacking := (unknown & kept).sum(axis=1) * kept).any():
        kept[lacking.argmax()] = False
    return kept


def _pairs(matrices: Floats) -> Floats:
    """The values above the diagonal, centred and of unit length. NaN if they are all alike."""
    values = matrices[..., *np.triu_indices(matrices.shape[-1], 1)]
    centred = values - values.mean(axis=-1, keepdims=True)
    length = np.linalg.norm(centred, axis=-1, keepdims=True)
    return ratio(centred, length * (length > 1e-7 * np.linalg.norm(values, axis=-1, keepdims=True)))


def correlation(observed: Floats, model: Floats) -> Floats:
    """Pearson's r over the pairs, for each matrix along the leading axes of `observed`."""
    return _pairs(observed) @ _pairs(model)


def mantel(
    observed: Floats, model: Floats, draws: int, rng: np.random.Generator, given: Floats | None = None
) -> tuple[float, float]:
    """r, and the one-sided p from shuffling the samples. With `given`, both are partial."""
    if len(observed) < FEWEST:
        return np.nan, np.nan
    modelled, held = _pairs(model), None if given is None else _pairs(given)

    def statistic(order: np.ndarray) -> float:
        seen = _pairs(observed[np.ix_(order, order)])
        if held is None:
            return float(seen @ modelled)
        first, second = seen @ held, modelled @ held
        unexplained = (1 - first**2) * (1 - second**2)
        return (
            float((seen @ modelled - first * second) / np.sqrt(unexplained))
            if unexplained > 1e-12
            else np.nan
        )

    r = statistic(np.arange(len(observed)))
    if np.isnan(r):
        return r, r
    return r, chance(r, np.array([statistic(rng.permutation(len(observed))) for _ in range(draws)]))
