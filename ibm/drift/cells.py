"""What the kernel knows of a window of the mesh that never changes: sizes, coasts and directions.

Each value depends on its own neighbourhood alone, so tracks do not depend on the window.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ibm.drift.halo import Halo
from ibm.drift.mesh import Mesh
from ibm.drift.sphere import Floats, distance, dot, east_and_north, unit_vector
from ibm.ocean.base import EARTH_RADIUS, Window

LAND, CAREFUL, WALL_WEST, UNREAD, SHORE_BIT = 15, 16, 32, 512, 12  # as in ext/drift/drift.h
UNEVEN = 1.2  # the ratio of neighbours' sizes from which a move between them is made with care


def _around(mesh: Mesh, window: Window) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The window's nodes and one more on each side, or the outermost again."""
    rows, columns = (
        np.arange(part.start - 1, part.stop + 1).clip(0, size - 1)
        for part, size in zip(window, mesh.shape, strict=True)
    )
    return rows, columns


def _edges(mesh: Mesh, window: Window) -> tuple[Floats, Floats, Floats, Floats]:
    """The south, north, west and east edges in m, of the window's cells and one more on each side."""
    rows, columns = _around(mesh, window)
    if mesh.axes is None:
        nodes = unit_vector(mesh.lon[np.ix_(rows, columns)], mesh.lat[np.ix_(rows, columns)])
        along, across = distance(nodes[:, 1:], nodes[:, :-1]), distance(nodes[1:], nodes[:-1])
    else:
        lam, phi = np.radians(mesh.axes[0][columns]), np.radians(mesh.axes[1][rows])
        along = EARTH_RADIUS * np.cos(phi)[:, None] * np.diff(lam)
        across = np.broadcast_to(EARTH_RADIUS * np.diff(phi)[:, None], (rows.size - 1, columns.size))
    # An edge at a pole, or on land that a model left unplaced, has no length.
    width, height = np.maximum(along[:-1], along[1:]), np.maximum(across[:, :-1], across[:, 1:])
    least_x, least_y = np.maximum(width / 4, 1e-3), np.maximum(height / 4, 1e-3)
    return (
        np.maximum(along[:-1], least_x),
        np.maximum(along[1:], least_x),
        np.maximum(across[:, :-1], least_y),
        np.maximum(across[:, 1:], least_y),
    )


def _flags(mesh: Mesh, window: Window, width: Floats, height: Floats) -> NDArray[np.int32]:
    halo = Halo.around(mesh.grid, window)
    land = (~halo.wet).astype(np.int32)
    fours = land[:-1, :-1] + 2 * land[:-1, 1:] + 4 * land[1:, :-1] + 8 * land[1:, 1:]
    own = (slice(1, -1), slice(1, -1))
    if mesh.grid.staggered:
        land &= (halo.rows >= 0)[:, None] & (halo.columns >= 0)
        walls = land[1:-2, :-3] + 2 * land[1:-2, 2:-1] + 4 * land[:-3, 1:-2] + 8 * land[2:-1, 1:-2]
        shore = (
            fours[:-2, :-2] + (fours[:-2, 1:-1] << 4) + (fours[1:-1, :-2] << 8) + (fours[1:-1, 1:-1] << 12)
        )
        quarters, flags = LAND * land[:-1, :-1], WALL_WEST * walls + (shore << SHORE_BIT)
    else:
        quarters, flags = fours, 0
    rows, columns = _around(mesh, window)
    blocked = (quarters != 0) | (np.diff(rows) == 0)[:, None] | (np.diff(columns) == 0)
    blocked = blocked[:-2] | blocked[1:-1] | blocked[2:]
    careful = blocked[:, :-2] | blocked[:, 1:-1] | blocked[:, 2:]
    for size, others in (
        (width, (width[1:-1, :-2], width[1:-1, 2:])),
        (height, (height[:-2, 1:-1], height[2:, 1:-1])),
    ):
        for other in others:
            careful |= (size[own] > UNEVEN * other) | (other > UNEVEN * size[own])
    return (flags + quarters[own] + CAREFUL * careful).astype(np.int32)


def cell_table(mesh: Mesh, window: Window) -> NDArray[np.float32]:
    """The kernel's Cell for each node of the window. The last row and column are not cells."""
    south, north, west, east = _edges(mesh, window)
    width, height = (south + north) / 2, (west + east) / 2
    if (
        mesh.grid.staggered
    ):  # a face's flux over the cell's area, so that what flows out of one flows into the next
        scales = [face / (width * height) for face in (west, east, south, north)]
    else:
        scales = [1 / edge for edge in (south, north, west, east)]
    sizes = [2 / (scales[0] + scales[1]), 2 / (scales[2] + scales[3])]
    table = np.zeros((width.shape[0] - 1, width.shape[1] - 1, 8), np.float32)
    for slot, values in enumerate(scales + sizes):
        table[:-1, :-1, slot] = values[1:-1, 1:-1]
    table.view(np.int32)[:-1, :-1, 6] = _flags(mesh, window, width, height)
    return table


def node_vectors(mesh: Mesh, window: Window) -> Floats:
    return unit_vector(mesh.lon[window].copy(), mesh.lat[window].copy())


def grid_axes(mesh: Mesh, window: Window) -> tuple[Floats, Floats]:
    """Unit vectors along rising columns and rising rows, at each node. A mesh's are east and north."""
    if mesh.axes is not None or mesh.shape[0] == 1:
        return east_and_north(mesh.lon[window].copy(), mesh.lat[window].copy())
    index = np.ix_(*_around(mesh, window))
    nodes = unit_vector(mesh.lon[index], mesh.lat[index])
    y = np.cross(nodes[1:-1, 1:-1], nodes[1:-1, 2:] - nodes[1:-1, :-2])
    y /= np.maximum(np.sqrt(dot(y, y)), 1e-30)[..., None]
    return np.cross(y, nodes[1:-1, 1:-1]), y


def four_fields(*fields: Floats | NDArray[np.float32] | float) -> NDArray[np.float32]:
    """A node array of the kernel, padded with zeros."""
    return np.stack(np.broadcast_arrays(*fields, *[0.0] * (4 - len(fields))), axis=-1, dtype=np.float32)


def place_table(mesh: Mesh, window: Window) -> NDArray[np.float32]:
    """Each node's unit vector, for the sun."""
    return four_fields(*np.moveaxis(node_vectors(mesh, window), -1, 0))


def compass_table(mesh: Mesh, window: Window) -> NDArray[np.float32]:
    """East, along the grid's axes."""
    east, _ = east_and_north(mesh.lon[window].copy(), mesh.lat[window].copy())
    return four_fields(*(dot(east, axis) for axis in grid_axes(mesh, window)))
