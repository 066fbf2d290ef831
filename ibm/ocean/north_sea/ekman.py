"""The wind's stress on the sea, and the shear that it drives in a column of finite depth."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

DENSITY = 1027.0  # kg/m3, seawater
STRESS_PER_SPEED_SQUARED = 1.22 * 1.4e-3  # kg/m3: the air's density times a drag coefficient at 10 m
EDDY_VISCOSITY = 0.02  # m2/s, vertical


def coriolis(lat: NDArray[np.float64]) -> NDArray[np.float64]:
    """The Coriolis parameter, per second."""
    return 2 * 7.2921e-5 * np.sin(np.radians(lat))


def shear(depth: float, seabed: NDArray[np.float64], lat: NDArray[np.float64]) -> NDArray[np.complex128]:
    """The departure u + iv from the depth-mean flow, in m/s, under an eastward stress of 1 Pa.

    It solves i f w = A w'' - stress / (density seabed), with the stress at the surface and no shear
    at the seabed, so its mean over the column is zero. Below the seabed the seabed's value stands.
    """
    f = coriolis(lat)
    k = np.sqrt(1j * f / EDDY_VISCOSITY)
    z = np.minimum(depth, seabed)
    # cosh(k (seabed - z)) / sinh(k seabed), in a form that cannot overflow in deep water
    spiral = (np.exp(-k * z) + np.exp(-k * (2 * seabed - z))) / (1 - np.exp(-2 * k * seabed))
    return (spiral / (EDDY_VISCOSITY * k) - 1 / (1j * f * seabed)) / DENSITY
