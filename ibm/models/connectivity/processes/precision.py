"""Whether a link had enough particles. Its standard error falls as the square root of their number."""

from __future__ import annotations

import math

import numpy as np

from ibm.drift.sphere import Floats

QUOTABLE = 0.2  # the greatest standard error over the value
NOTABLE = 0.01  # of a source's settlers


def particles_factor(value: Floats, error: Floats) -> Floats:
    """The particles that would make each link quotable, over those it had. No known error counts as 100%."""
    relative = np.divide(error, value, out=np.zeros(value.shape), where=value > 0)
    return (np.nan_to_num(relative, nan=1.0) / QUOTABLE) ** 2


def enough(particles: int, factor: float) -> int:
    """So many times the particles, rounded up to two figures."""
    wanted = math.ceil(particles * factor - 1e-9)
    unit = 10 ** max(len(str(wanted)) - 2, 0)
    return int(-(-wanted // unit) * unit)
