"""The area that each haul swept, with missing measurements imputed (Heath et al. 2014, stage 1)."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ibm.species.life_history import Floats

KNOT = 1852 / 60  # m a minute
PLAUSIBLE = 2.0  # a recorded width or speed is within this factor of its gear's median
LEAST_HAULS = 10  # for a regression


def plausible(values: Floats) -> Floats:
    """The values, with NaN for those that cannot be right."""
    known = values[values > 0]
    middle = np.median(known) if known.size else np.nan
    return np.where((values > middle / PLAUSIBLE) & (values < middle * PLAUSIBLE), values, np.nan)


def wing_spread(recorded: Floats, depth: Floats, door: Floats) -> Floats:
    """Fill one gear's missing wing spreads by regression on log depth and door spread, where known."""
    wing, known = recorded.copy(), np.isfinite(recorded)
    one, deep, door = np.ones(len(wing)), np.log(np.where(depth > 0, depth, np.nan)), plausible(door)
    for terms in ((one, deep, door), (one, deep), (one, door), (one,)):
        design = np.column_stack(terms)
        usable = np.isfinite(design).all(axis=1)
        fitted, wanted = usable & known, usable & np.isnan(wing)
        if fitted.sum() >= (LEAST_HAULS if len(terms) > 1 else 1):
            line = np.linalg.lstsq(design[fitted], recorded[fitted])[0]
            wing[wanted] = np.clip(design[wanted] @ line, recorded[known].min(), recorded[known].max())
    return wing


def distance(recorded: Floats, minutes: Floats, knots: Floats, ship: NDArray[np.intp]) -> Floats:
    """Fill missing distances (m) from the haul's speed, or else the ship's median, or else the gear's."""
    speed = np.where(np.isnan(recorded), plausible(knots) * KNOT, recorded / minutes)
    known = np.isfinite(speed)
    for among in (*(ship == each for each in np.unique(ship)), np.ones(len(ship), bool)):
        if (among & known).any():
            speed[among & np.isnan(speed)] = np.median(speed[among & known])
    return speed * minutes
