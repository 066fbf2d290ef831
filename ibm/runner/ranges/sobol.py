"""Sobol indices from any evenly spread sample, by a sparse expansion in orthogonal polynomials.

The variance of such an expansion is the sum of its squared coefficients, so every index follows from one
least-squares fit. That takes far fewer members than the estimators which vary one parameter at a time.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, islice, product

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
HIGHEST_DEGREE = 12
MOST_INTERACTING = 4  # parameters in one term
MOST_CANDIDATES = 1500
MOST_TERMS = 150
MEMBERS_A_TERM = 3
EXACT = 1e-9  # of the variance: a fit that leaves less is finished
DRAWS = 200  # of the coefficients, for the indices' standard errors


@dataclass(frozen=True)
class Indices:
    """Shares of one result's variance."""

    first: Floats  # by parameter: what it explains alone
    total: Floats  # alone and with others
    total_se: Floats
    unexplained: float  # when each member is predicted from the others


def _functions(shares: Floats, levels: int) -> list[tuple[int, Floats]]:
    """Orthonormal functions of one parameter, each with its degree. A list of values has no order."""
    if levels:
        level = (shares * levels).astype(int)
        return [
            (1, np.where(level < k, 1, -k * (level == k)) * np.sqrt(levels / (k * (k + 1))))
            for k in range(1, levels)
        ]
    legendre = np.polynomial.legendre.legvander(2 * shares - 1, HIGHEST_DEGREE)
    return [(k, legendre[:, k] * np.sqrt(2 * k + 1)) for k in range(1, HIGHEST_DEGREE + 1)]


def _candidates(shares: Floats, levels: Sequence[int]) -> Iterator[tuple[tuple[int, ...], Floats]]:
    """Products of those functions, with the parameters in each, from the simplest up."""
    own = [_functions(column, count) for column, count in zip(shares.T, levels, strict=True)]
    for rank in range(1, HIGHEST_DEGREE + 1):
        for size in range(1, MOST_INTERACTING + 1):
            degree = rank - (size - 1)  # an interaction comes one place later for each further parameter
            for which in combinations(range(len(own)), size) if degree >= size else ():
                low = [[each for each in own[i] if each[0] <= degree - size + 1] for i in which]
                for factors in product(*low):
                    if sum(each[0] for each in factors) == degree:
                        yield which, np.prod([each[1] for each in factors], axis=0)


class Expansion:
    """The terms that a sample allows. `shares` is (member, parameter), and `levels` is 0 for a number."""

    def __init__(self, shares: Floats, levels: Sequence[int]) -> None:
        listed = list(islice(_candidates(shares, levels), MOST_CANDIDATES))
        self._terms = np.column_stack([values for _, values in listed])
        self._holds = np.array([[i in which for i in range(len(levels))] for which, _ in listed])

    def _select(self, result: Floats) -> list[int]:
        """Add the best term while it gains more than the luckiest of those up to its place would."""
        count = result.size
        left, rest = result - result.mean(), self._terms - self._terms.mean(axis=0)
        price = np.log(count) + 2 * np.log(np.arange(1, rest.shape[1] + 1))
        chosen: list[int] = []
        gains = [0.0]
        while len(chosen) < min(count // MEMBERS_A_TERM, MOST_TERMS) and left @ left > EXACT * count:
            sizes = np.einsum("mt,mt->t", rest, rest)
            share = (left @ rest) ** 2 / np.where(sizes > 1e-3 * count, sizes, np.inf) / (left @ left)
            gain = -(count - len(chosen) - 2) * np.log1p(-share.clip(max=1 - 1e-15)) - price
            best = int(np.where(share > 0, gain, -np.inf).argmax())
            # Several terms that each explain a like share may be worth their price only together.
            if share[best] == 0 or len(gains) - np.argmax(gains) > 8:
                break
            chosen.append(best)
            gains.append(gains[-1] + gain[best])
            along = rest[:, best] / np.sqrt(sizes[best])
            left, rest = left - along * (along @ left), rest - np.outer(along, along @ rest)
        return chosen[: np.argmax(gains)]

    def indices(self, result: Floats) -> Indices | None:
        """None for a result that does not vary, or that some member lacks."""
        if not np.isfinite(result).all() or np.ptp(result) <= 1e-12 * abs(result).max():
            return None
        result = (result - result.mean()) / result.std()
        chosen = self._select(result)
        basis, triangle = np.linalg.qr(np.column_stack([np.ones(result.size), self._terms[:, chosen]]))
        fitted = basis.T @ result
        residual = result - basis @ fitted
        leverage = np.einsum("mt,mt->m", basis, basis).clip(max=1 - 1e-9)
        missed = float(np.mean((residual / (1 - leverage)) ** 2))
        errors = np.sqrt(missed) * np.random.default_rng(0).standard_normal((fitted.size, DRAWS))
        squares = np.linalg.solve(triangle, np.column_stack([fitted, fitted[:, None] + errors]))[1:] ** 2
        variance = squares.sum(axis=0) + missed
        holds = self._holds[chosen]
        alone = holds & (holds.sum(axis=1, keepdims=True) == 1)
        first, total = (part.T @ squares / variance for part in (alone, holds))
        return Indices(first[:, 0], total[:, 0], total[:, 1:].std(axis=1), missed / variance[0])
