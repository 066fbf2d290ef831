"""Fit many two-parameter ogives at once, to counts of fish by length."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import expit

from ibm.species.life_history import Floats

Link = Literal["logit", "weibull"]
RIDGE = 1e-5  # a faint pull to the starting line keeps it finite where length parts the two kinds completely
TOLERANCE, MOST_STEPS, MOST_HALVINGS = 1e-6, 200, 30
REFIT_TOLERANCE = 2e-3  # in log likelihood: within a twentieth of a standard error of the best line
TINY = 1e-12


def share(line: Floats, x: Floats, link: Link = "logit") -> Floats:
    """The ogive over (..., x) for lines of (..., intercept or slope), where x is a log of size."""
    score = line[..., :1] + line[..., 1:] * x
    return expit(score) if link == "logit" else -np.expm1(-np.exp(np.minimum(score, 5)))


def fit(
    hits: Floats,
    trials: Floats,
    x: Floats,
    link: Link = "logit",
    start: Floats | None = None,
    tolerance: float = TOLERANCE,
) -> Floats:
    """The lines of greatest binomial likelihood for counts over (..., x), by Fisher's scoring."""
    shape = (*hits.shape[:-1], 2)
    lines = np.zeros(shape) if start is None else np.broadcast_to(start, shape).copy()
    lines, hits, trials = lines.reshape(-1, 2), hits.reshape(-1, x.size), trials.reshape(-1, x.size)
    first = lines.copy()
    powers = np.stack([np.ones(x.size), x, x * x], axis=1)

    def weigh(line: Floats, rows: np.ndarray) -> tuple[Floats, Floats]:
        p = np.clip(share(line, x, link), TINY, 1 - TINY)
        likelihood = hits[rows] * np.log(p) + (trials[rows] - hits[rows]) * np.log1p(-p)
        return p, likelihood.sum(axis=1) - RIDGE / 2 * ((line - first[rows]) ** 2).sum(axis=1)

    rows = np.arange(len(lines))
    p, merit = weigh(lines, rows)
    for _ in range(MOST_STEPS):
        line = lines[rows]
        gain = 1.0 if link == "logit" else -np.log1p(-p) / p  # dp/dscore over p (1 - p)
        u, v = (((hits[rows] - trials[rows] * p) * gain) @ powers[:, :2] - RIDGE * (line - first[rows])).T
        a, b, c = ((trials[rows] * p * (1 - p) * gain**2) @ powers + (RIDGE, 0, RIDGE)).T
        step = np.column_stack([c * u - b * v, a * v - b * u]) / (a * c - b * b)[:, None]
        moving = step[:, 0] * u + step[:, 1] * v > tolerance
        rows, line, step, before = rows[moving], line[moving], step[moving], merit[moving]
        if not rows.size:
            break
        p, merit = weigh(line + step, rows)
        for _ in range(MOST_HALVINGS):
            worse = np.flatnonzero(merit < before)
            if not worse.size:
                break
            step[worse] /= 2
            p[worse], merit[worse] = weigh(line[worse] + step[worse], rows[worse])
        lines[rows] = line + step
        rows, p, merit = (values[merit > before] for values in (rows, p, merit))
    return lines.reshape(shape)


@dataclass(frozen=True)
class Family:
    """Ogives that each lean on a wider one, as if a few of its fish had been added to their own.

    Those fish lie where the wider ogive rises, so a thin sample is steadied and a full one hardly moves.
    """

    x: Floats
    wider: Floats  # lines, for each ogive
    fish: float
    link: Link = "logit"

    def fit(self, hits: Floats, trials: Floats, start: Floats | None = None) -> Floats:
        p = share(self.wider, self.x, self.link)
        rising = p * (1 - p) + TINY
        added = self.fish * rising / rising.sum(axis=-1, keepdims=True)
        begin = (self.wider, TOLERANCE) if start is None else (start, REFIT_TOLERANCE)
        return fit(hits + added * p, trials + added, self.x, self.link, *begin)
