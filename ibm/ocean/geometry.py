"""Distances and directions on grids of longitude and latitude."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ibm.ocean.base import EARTH_RADIUS

Floats = NDArray[np.float64]
Points = tuple[Floats, Floats]
"""Longitudes and latitudes in degrees, each as (row, column)."""


def wrap(degrees: Floats) -> Floats:
    """A difference of longitude, brought within 180 degrees."""
    return (degrees + 180) % 360 - 180


def pick(points: Points, index: object) -> Points:
    return points[0][index], points[1][index]  # type: ignore[call-overload]


def vectors(points: Points) -> Floats:
    """Unit vectors from the Earth's centre, along a new last axis."""
    lon, lat = np.radians(points[0]), np.radians(points[1])
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


def distance(one: Points, other: Points) -> Floats:
    """The chord in m, which between neighbouring cells is the distance."""
    return EARTH_RADIUS * np.linalg.norm(vectors(one) - vectors(other), axis=-1)


def midpoints(one: Points, other: Points) -> Points:
    x, y, z = np.moveaxis(vectors(one) + vectors(other), -1, 0)
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))


def is_regular(points: Points) -> bool:
    """Whether the points are broadcast from one axis of longitude and one of latitude."""
    return points[0].strides[0] == 0 and points[1].strides[1] == 0


def regular(lon: Floats, lat: Floats) -> Points:
    shape = lat.size, lon.size
    return np.broadcast_to(lon, shape), np.broadcast_to(lat[:, np.newaxis], shape)


def thinned(points: Points) -> Points:
    """At most about 100 by 100 of the points, for a quick comparison."""
    return pick(points, tuple(slice(None, None, 1 + size // 100) for size in points[0].shape))


def spacing(points: Points) -> tuple[float, float]:
    """The median distance in m from one column to the next, and from one row to the next."""
    here = thinned(pick(points, np.s_[:-1, :-1]))
    across, along = (
        distance(here, thinned(pick(points, index))) for index in (np.s_[:-1, 1:], np.s_[1:, :-1])
    )
    return float(np.nanmedian(across)), float(np.nanmedian(along))


def coincide(one: Points, other: Points) -> bool:
    """Whether two sets of points are one grid. Points that either leaves blank are passed over."""
    if one[0].shape != other[0].shape:
        return False
    apart = distance(thinned(one), thinned(other))
    return bool(np.nanmax(apart) < 0.1 * min(spacing(one)))


def column_direction(points: Points) -> tuple[Floats, Floats]:
    """The cosine and sine of the angle from east to the direction of rising columns.

    A mesh's nodes stand as one row, and its axes point east and north.
    """
    if len(points[0]) == 1:
        return np.ones(points[0].shape), np.zeros(points[0].shape)
    x, y, z = np.moveaxis(
        np.gradient(vectors(points), axis=1, edge_order=2 - (points[0].shape[1] < 3)), -1, 0
    )
    lon, lat = np.radians(points[0]), np.radians(points[1])
    east = y * np.cos(lon) - x * np.sin(lon)
    north = z * np.cos(lat) - (x * np.cos(lon) + y * np.sin(lon)) * np.sin(lat)
    angle = np.arctan2(north, east)
    return np.cos(angle), np.sin(angle)


def turn(points: Points) -> Floats:
    """The sine of the angle from rising columns to rising rows, at a sample of points: 1 for our grids."""
    here, right, up = (
        vectors(thinned(pick(points, index))) for index in (np.s_[:-1, :-1], np.s_[:-1, 1:], np.s_[1:, :-1])
    )
    sizes = np.linalg.norm(right - here, axis=-1) * np.linalg.norm(up - here, axis=-1)
    return np.sum(np.cross(right - here, up - here) * here, axis=-1)[sizes > 0] / sizes[sizes > 0]


def distinct_columns(points: Points) -> int | None:
    """If the grid goes round the Earth, the number of columns before they repeat."""
    rows = pick(points, np.s_[:: 1 + points[0].shape[0] // 20])
    count = points[0].shape[1]
    if count < 8:
        return None
    first = pick(rows, np.s_[:, 0])
    step = distance(first, pick(rows, np.s_[:, 1])) + 1e-3
    for column in range(count - 1, count - 4, -1):
        if np.median(distance(first, pick(rows, np.s_[:, column])) / step) < 0.1:
            return column
    return count if np.median(distance(first, pick(rows, np.s_[:, -1])) / step) < 1.5 else None
