"""The tidal constituents that are known by name: their speeds and astronomical arguments."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ibm.errors import InputError

# The Greenwich hour angle of the mean sun, and the mean longitudes of the moon, the sun and the lunar
# perigee: degrees at noon on 1 January 2000, and degrees a day.
_ANGLES = np.array([0.0, 218.3164, 280.4661, 83.3535])
_RATES = np.array([360.0, 13.17639648, 0.98564736, 0.11140353])
_DAYS_FROM_1970 = 10957.5

# The multiples of those four angles, and an offset in degrees.
_ARGUMENTS = {
    "MM": (0, 1, 0, -1, 0),
    "MSF": (0, 2, -2, 0, 0),
    "MF": (0, 2, 0, 0, 0),
    "Q1": (1, -3, 1, 1, 90),
    "O1": (1, -2, 1, 0, 90),
    "P1": (1, 0, -1, 0, 90),
    "K1": (1, 0, 1, 0, -90),
    "2N2": (2, -4, 2, 2, 0),
    "MU2": (2, -4, 4, 0, 0),
    "N2": (2, -3, 2, 1, 0),
    "NU2": (2, -3, 4, -1, 0),
    "M2": (2, -2, 2, 0, 0),
    "L2": (2, -1, 2, -1, 180),
    "S2": (2, 0, 0, 0, 0),
    "K2": (2, 0, 2, 0, 0),
    "MN4": (4, -5, 4, 1, 0),
    "M4": (4, -4, 4, 0, 0),
    "MS4": (4, -2, 2, 0, 0),
    "M6": (6, -6, 6, 0, 0),
    "M8": (8, -8, 8, 0, 0),
}
NAMES = tuple(_ARGUMENTS)


class Harmonic(NamedTuple):
    """A tide that goes as cos(frequency t + argument - phase lag), t in seconds since 1970."""

    name: str
    frequency: float  # rad/s
    argument: float  # rad

    @property
    def hours(self) -> float:
        """The period."""
        return 2 * np.pi / self.frequency / 3600


def harmonic(name: str) -> Harmonic:
    """A constituent by its name, in either case. Its phase lags are Greenwich phase lags."""
    key = name.strip().upper()
    if key not in _ARGUMENTS:
        raise InputError(f"{name!r} is not a known tidal constituent. Choose from {', '.join(NAMES)}.")
    *multiples, offset = _ARGUMENTS[key]
    argument = (np.dot(multiples, _ANGLES - _RATES * _DAYS_FROM_1970) + offset) % 360
    return Harmonic(key, float(np.radians(np.dot(multiples, _RATES)) / 86400), float(np.radians(argument)))
