"""Catchability at length, fitted against an assessment (Heath et al. 2014, stage 4)."""

from __future__ import annotations

import numpy as np

from ibm.species.life_history import Floats

DEGREE = 3
COD_CUBIC = -0.765447, 0.063352, -0.0012385, 0.000008153
COD_ENDS = 0.071415, 1.115438


def cod_catchability(length: Floats) -> Floats:
    """The paper's equation 1, for cod in the GOV trawl. Its cubic is capped where it passes the plateau."""
    return np.polynomial.polynomial.polyval(np.clip(length, 20, 97), COD_CUBIC).clip(*COD_ENDS)


def fit_catchability(surveyed: Floats, assessed: Floats, length: Floats) -> Floats:
    """The curve by length under which the survey's numbers at age best match the assessment's, in logs.

    `surveyed` is over (year, length, age) and `assessed` over (year, age). As in the paper's equation 1 the
    curve is a cubic, level below the youngest age's mean length and above the oldest's. Here the cubic
    gives its log, so it cannot fall below 0, and it is applied to each length and not to an age's mean
    length.
    """
    from scipy.optimize import least_squares

    usable = (assessed > 0) & (surveyed.sum(axis=1) > 0)
    year, age = np.nonzero(usable)
    caught, target = surveyed[year, :, age], np.log(assessed[usable])
    by_age = np.array([caught[age == each].sum(axis=0) for each in np.unique(age)])
    mean = by_age @ length / by_age.sum(axis=1)
    x = np.interp(length, (mean.min(), mean.max() + 1e-9), (-1, 1))
    basis = np.polynomial.legendre.legvander(x, min(DEGREE, len(mean) - 1))

    def misfit(terms: Floats) -> Floats:
        return np.log(caught @ np.exp(-basis @ terms)) - target

    start = np.zeros(basis.shape[1])
    start[0] = misfit(start).mean()
    return np.exp(basis @ least_squares(misfit, start).x)
