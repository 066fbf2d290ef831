"""Geometry on the spherical Earth. Vectors have their three components on the last axis."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ibm.ocean.base import EARTH_RADIUS

Floats = NDArray[np.float64]


def unit_vector(lon: Floats, lat: Floats) -> Floats:
    """From the Earth's centre toward a place, with x through 0E and z through the North Pole."""
    lam, phi = np.radians(lon), np.radians(lat)
    ring = np.cos(phi)
    return np.stack([ring * np.cos(lam), ring * np.sin(lam), np.sin(phi)], axis=-1)


def dot(a: Floats, b: Floats) -> Floats:
    return a[..., 0] * b[..., 0] + a[..., 1] * b[..., 1] + a[..., 2] * b[..., 2]


def distance(a: Floats, b: Floats) -> Floats:
    """Metres between two unit vectors, along the surface."""
    chord = a - b
    return 2 * EARTH_RADIUS * np.arcsin(np.minimum(np.sqrt(dot(chord, chord)) / 2, 1))


def east_and_north(lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
    return unit_vector(lon + 90, 0 * lat), unit_vector(lon, lat + 90)


def travelled(lon: ArrayLike, lat: ArrayLike, bearing: ArrayLike, metres: ArrayLike) -> tuple[Floats, Floats]:
    """Where a great circle leads, from a bearing in radians east of north."""
    start, arc = np.radians(lat), np.divide(metres, EARTH_RADIUS)
    height = np.sin(start) * np.cos(arc) + np.cos(start) * np.sin(arc) * np.cos(bearing)
    turn = np.arctan2(np.sin(bearing) * np.sin(arc) * np.cos(start), np.cos(arc) - np.sin(start) * height)
    return np.add(lon, np.degrees(turn)), np.degrees(np.arcsin(np.clip(height, -1, 1)))
