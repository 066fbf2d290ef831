"""Bilinear interpolation from one grid to another, using only points at sea."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ibm.errors import InputError, warn
from ibm.ocean import geometry
from ibm.ocean.base import Grid, Window
from ibm.ocean.fields import Sampler
from ibm.ocean.geometry import Floats, Points
from ibm.ocean.readers.vertical import Values

FAR = 2.0  # source cells; a value fetched from farther is worth a warning
WORTH_TELLING = 0.01  # share of the sea


def regridded(sampler: Sampler, points: Points, sea: NDArray[np.bool_], grid: Grid, label: str) -> Sampler:
    """Bring values at `points` to the grid's centres. With no sea around it, a cell takes the nearest."""
    sea = sea & ~np.isnan(points[0])
    target = grid.lon[grid.wet], grid.lat[grid.wet]
    height, width = sea.shape
    row, column = _on_axes(points, target) if geometry.is_regular(points) else _on_curves(points, target)
    lost = np.isnan(row) | np.isnan(column)
    if lost.all() or not sea.any():
        raise InputError(f"{label} does not overlap the currents. Give files that cover the same sea.")
    row[lost] = column[lost] = 0
    lost |= sum(weight * sea[j, i] for j, i, weight in _corners(row, column, sea.shape)) == 0
    if lost.any():
        stranded = geometry.pick(target, lost)
        row[lost], column[lost] = found = _nearest(points, sea, stranded)
        apart = geometry.distance(stranded, geometry.pick(points, found))
        if (share := (apart > FAR * max(geometry.spacing(points))).sum() / lost.size) > WORTH_TELLING:
            warn(
                f"{label} does not reach {share:.0%} of the currents' sea. There the nearest value is used, "
                f"from up to {apart.max() / 1000:.0f} km away."
            )
    rows, columns = np.zeros((2, *grid.wet.shape), np.float32)
    rows[grid.wet], columns[grid.wet] = row, column

    def sample(record: Any, depths: Floats, window: Window) -> Values:
        wet = grid.wet[window]
        result = np.full((len(depths), *wet.shape), np.nan, np.float32)
        if not wet.any():
            return result
        corners = _corners(rows[window][wet], columns[window][wet], (height, width))
        j0, j1, i0, i1 = (
            int(end([end(each[k]) for each in corners])) for k in (0, 1) for end in (np.min, np.max)
        )
        box = slice(j0, j1 + 1), slice(i0, i1 + 1)
        block = np.where(sea[box], sampler(record, depths, box), np.nan)
        for plane, source in zip(result, block, strict=True):
            total, weights = np.zeros((2, corners[0][0].size))
            for j, i, weight in corners:
                values = source[j - j0, i - i0]
                counted = np.where(np.isnan(values), 0, weight)
                total += counted * np.nan_to_num(values)
                weights += counted
            plane[wet] = np.divide(total, weights, out=np.full_like(total, np.nan), where=weights > 0)
        return result

    return sample


def _corners(
    row: NDArray[Any], column: NDArray[Any], shape: tuple[int, ...]
) -> list[tuple[NDArray[np.intp], NDArray[np.intp], Floats]]:
    """The four points around each fractional position, and their weights. Columns wrap round."""
    j, i = row.astype(np.intp), column.astype(np.intp)
    up, right = row - j, column - i
    return [
        (
            j + (a & (up > 0)),
            (i + (b & (right > 0))) % shape[1],
            (up if a else 1 - up) * (right if b else 1 - right),
        )
        for a in (False, True)
        for b in (False, True)
    ]


def _on_axes(points: Points, target: Points) -> tuple[Floats, Floats]:
    """Fractional rows and columns on a regular grid, stored in any order; NaN well outside it."""
    lon, lat = points[0][0], points[1][:, 0]
    lon = np.unwrap(lon, period=360)
    if geometry.distinct_columns(points) == lon.size:
        lon = np.append(lon, lon[0] + 360 * np.sign(lon[1] - lon[0]))
    middle = (lon[0] + lon[-1]) / 2
    return _along(lat, target[1]), _along(lon, middle + geometry.wrap(target[0] - middle))


def _along(axis: Floats, values: Floats) -> Floats:
    order = np.argsort(axis)
    index = np.interp(values, axis[order], order)
    step = np.abs(np.diff(axis))
    cell = np.minimum(index.astype(int), step.size - 1)
    nearest = np.rint(index).astype(int)
    astray = np.abs(values - axis[nearest]) > 2 * np.median(step)
    inside = (values >= axis.min()) & (values <= axis.max()) & (step[cell] < 20 * np.median(step))
    index = np.where(np.abs(index - nearest) < 1e-3, nearest, index)
    return np.where(astray & ~inside, np.nan, index)


def _nearest(points: Points, among: NDArray[np.bool_], target: Points) -> tuple[NDArray[np.intp], ...]:
    from scipy.spatial import KDTree

    tree = KDTree(geometry.vectors(geometry.pick(points, among)), balanced_tree=False, compact_nodes=False)
    found = tree.query(geometry.vectors(target))[1]
    return tuple(index[found] for index in np.nonzero(among))


def _on_curves(points: Points, target: Points) -> tuple[Floats, Floats]:
    """Fractional rows and columns on an orthogonal curvilinear grid, from the nearest point's axes."""
    nearest = _nearest(points, ~np.isnan(points[0]), target)
    vectors = geometry.vectors(points)
    offset = geometry.vectors(target) - vectors[nearest]
    indices = []
    for axis, index in enumerate(nearest):
        step = np.gradient(vectors, axis=axis)[nearest]
        with np.errstate(invalid="ignore", divide="ignore"):
            shift = np.sum(offset * step, axis=-1) / np.sum(step * step, axis=-1)
        shift = np.where(np.abs(shift) < 1e-3, 0, shift)
        indices.append(
            np.where(np.abs(shift) < 2, np.clip(index + shift, 0, vectors.shape[axis] - 1), np.nan)
        )
    return indices[0], indices[1]


def warn_if_patchy(valued: NDArray[np.bool_], wet: NDArray[np.bool_], label: str) -> None:
    """Warn if a field on the currents' own grid lacks more than a fringe of their sea."""
    reached = valued.copy()
    for _ in range(int(FAR)):
        around = np.pad(reached, 1)
        reached |= around[:-2, 1:-1] | around[2:, 1:-1] | around[1:-1, :-2] | around[1:-1, 2:]
    if (share := (wet & ~reached).sum() / wet.sum()) > WORTH_TELLING:
        warn(f"{label} does not reach {share:.0%} of the currents' sea. There the nearest value is used.")
