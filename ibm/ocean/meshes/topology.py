"""From a file's table of faces to checked triangles that know their neighbours."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ibm.errors import InputError
from ibm.ocean.base import EARTH_RADIUS, Grid
from ibm.ocean.geometry import Floats

Indices = NDArray[np.int32]
Marks = NDArray[np.bool_]

COAST, OPEN = -1, -2  # what lies across an edge that has no neighbour, as in ext/drift/drift.h
DEGREE = np.radians(EARTH_RADIUS)  # m
FLAT = 1e-7  # area over the sum of the sides' squares, below which a face has none. An equilateral has 0.14


@dataclass(frozen=True)
class Numbering:
    """How messages name a file's faces and nodes: by the file's own count, from 0 or from 1."""

    label: str
    start: int

    def fault(self, faces: NDArray[np.integer], text: str) -> InputError:
        others = np.unique(faces).size - 1
        more = f" {others:,} more {'faces have' if others > 1 else 'face has'} this fault." if others else ""
        return InputError(
            f"{self.label}: face {faces[0] + self.start} (counting from {self.start}) {text}.{more} "
            "The mesh is damaged: copy it again, or give a sound one as ocean.grid."
        )


@dataclass(frozen=True, eq=False)
class Triangles:
    """Corners run anticlockwise, and edge k lies opposite corner k. A larger face is cut into several.

    Longitude and latitude are linear within a triangle.
    """

    lon: Floats  # by node
    lat: Floats
    corners: Indices  # (triangle, 3)
    face: Indices  # by triangle: the file's face
    across: Indices  # (triangle, 3): 4 x the neighbour + its own number for the edge, or COAST, or OPEN

    def ends(self, triangle: NDArray[np.integer], edge: NDArray[np.integer]) -> tuple[Indices, Indices]:
        """The nodes at which edges start and end, with their triangle on the left."""
        return self.corners[triangle, (edge + 1) % 3], self.corners[triangle, (edge + 2) % 3]

    @cached_property
    def sides(self) -> tuple[Floats, Floats]:
        """Metres east and north from the first corner to the other two, each as (triangle, 2)."""
        east, north = offsets(self.lon, self.lat, self.corners)
        return east[:, 1:], north[:, 1:]

    @cached_property
    def areas(self) -> Floats:
        east, north = self.sides
        return (east[:, 0] * north[:, 1] - east[:, 1] * north[:, 0]) / 2

    def rings(self) -> list[NDArray[np.intp]]:
        """Each closed line of edges with nothing beyond, in order, as 3 x triangle + edge."""
        flat = self.across.ravel()
        rim = np.flatnonzero(flat < 0)
        following = rim - rim % 3 + (rim + 1) % 3
        while (inner := flat[following] >= 0).any():  # swing round the edge's end to the next such edge
            triangle, edge = np.divmod(flat[following[inner]], 4)
            following[inner] = 3 * triangle + (edge + 1) % 3
        after = dict(zip(rim.tolist(), following.tolist(), strict=True))
        rings = []
        while after:
            ring = [after.popitem()[1]]
            while ring[-1] in after:
                ring.append(after.pop(ring[-1]))
            rings.append(np.array(ring))
        return rings


@dataclass(frozen=True, kw_only=True)
class MeshGrid(Grid):
    """A mesh, whose nodes stand as a grid of one row. Its currents point east and north."""

    triangles: Triangles
    floods: Marks  # by triangle: under water at some time


def offsets(lon: Floats, lat: Floats, nodes: NDArray[np.integer]) -> tuple[Floats, Floats]:
    """Metres east and north from the first node of each row to every node of it."""
    east, north = lon[nodes], lat[nodes]
    squeeze = np.cos(np.radians(north @ np.full(nodes.shape[1], 1 / nodes.shape[1])))
    east, north = east - east[:, :1], north - north[:, :1]
    if east.size and np.abs(east).max() > 180:
        east -= 360 * np.round(east / 360)
    return east * (DEGREE * squeeze[:, None]), north * DEGREE


def checked_faces(table: NDArray[Any], lon: Floats, lat: Floats, numbering: Numbering) -> Indices:
    """The nodes of each face from 0, padded with -1. In `table`, padding is NaN or below the first node."""
    start, count = numbering.start, lon.size
    with np.errstate(invalid="ignore"):
        used = table >= start
    used[:, 3:] &= (table[:, 3:] != table[:, 2:-1]) & (table[:, 3:] != table[:, :1])  # padded by repeating
    wrong = used & (table >= count + start)
    wrong[:, :3] |= ~used[:, :3]
    wrong[:, 3:-1] |= ~used[:, 3:-1] & used[:, 4:]
    if wrong.any():
        face, slot = np.nonzero(wrong)
        node = table[face[0], slot[0]]
        named = f"names node {node:.0f}" if np.isfinite(node) else "lacks a node"
        raise numbering.fault(face, f"{named}, but the nodes run from {start} to {count + start - 1}")
    faces = np.where(used, table - start, -1).astype(np.int32)
    lost = ~(np.isfinite(lon) & (np.abs(lat) <= 90))
    if lost.any() and (wrong := lost[faces] & used).any():
        face, slot = np.nonzero(wrong)
        raise numbering.fault(face, f"has node {faces[face[0], slot[0]] + start}, which has no position")
    return faces


def triangulate(lon: Floats, lat: Floats, faces: Indices, numbering: Numbering) -> Triangles:
    """Every edge without a neighbour is COAST."""
    sizes = (faces >= 0).sum(axis=1)
    pieces, owners = [], []
    for size in np.flatnonzero(np.bincount(sizes)):
        face = np.flatnonzero(sizes == size).astype(np.int32)
        for piece in _cut(lon, lat, faces[face, :size], face, numbering):
            pieces.append(piece)
            owners.append(face)
    corners, face = np.concatenate(pieces), np.concatenate(owners)
    if len(pieces) > 1:
        order = np.argsort(face, kind="stable")
        corners, face = corners[order], face[order]
    return Triangles(lon, lat, corners, face, _neighbours(corners, face, numbering))


def _shape(east: Floats, north: Floats) -> Floats:
    """A polygon's area over the sum of its sides' squares: negative if it runs clockwise."""
    area, squares = np.zeros((2, len(east)))
    for k in range(east.shape[1]):
        area += east[:, k - 1] * north[:, k] - east[:, k] * north[:, k - 1]
        squares += (east[:, k] - east[:, k - 1]) ** 2 + (north[:, k] - north[:, k - 1]) ** 2
    return area / np.maximum(2 * squares, 1e-300)


def _cut(lon: Floats, lat: Floats, nodes: Indices, face: Indices, numbering: Numbering) -> list[Indices]:
    """Faces of one size, as triangles. The plumpest corner that holds no other node is cut off first."""
    east, north = offsets(lon, lat, nodes)
    shape = _shape(east, north)
    if (flat := np.abs(shape) < FLAT).any():
        named = ", ".join(map(str, nodes[flat.argmax()] + numbering.start))
        raise numbering.fault(face[flat], f"has no area: its nodes {named} coincide or lie on a line")
    nodes, east, north = (np.where(shape[:, None] < 0, each[:, ::-1], each) for each in (nodes, east, north))
    pieces, rows = [], np.arange(len(nodes))[:, None]
    for size in range(nodes.shape[1], 3, -1):
        ears = (np.arange(size)[:, None] + np.arange(size)) % size
        plump = np.column_stack([_ear(east[:, order], north[:, order]) for order in ears])
        if (tangled := plump.max(axis=1) < FLAT).any():
            raise numbering.fault(face[tangled], "has sides that cross, or a node twice")
        order = ears[np.round(plump, 4).argmax(axis=1)]
        pieces.append(nodes[rows, order[:, :3]])
        nodes, east, north = (each[rows, np.delete(order, 1, axis=1)] for each in (nodes, east, north))
    if pieces and (tangled := _shape(east, north) < FLAT).any():
        raise numbering.fault(face[tangled], "has sides that cross, or a node twice")
    return [*pieces, nodes]


def _ear(east: Floats, north: Floats) -> Floats:
    """The shape of the triangle of the first three points, or 0 if another point lies in it."""
    shape = _shape(east[:, :3], north[:, :3])
    for other in range(3, east.shape[1]):
        trios = [[k, (k + 1) % 3, other] for k in range(3)]
        shape[np.all([_shape(east[:, trio], north[:, trio]) > -FLAT for trio in trios], axis=0)] = 0
    return shape


def edge_keys(one: NDArray[np.integer], other: NDArray[np.integer]) -> NDArray[np.int64]:
    """A number for each pair of nodes, whichever comes first."""
    return np.minimum(one, other).astype(np.int64) << 31 | np.maximum(one, other)


def _neighbours(corners: Indices, face: Indices, numbering: Numbering) -> Indices:
    start, end = corners[:, [1, 2, 0]].ravel(), corners[:, [2, 0, 1]].ravel()
    keys = edge_keys(start, end) << 1 | (start < end)
    order = np.argsort(keys).astype(np.int32)
    keys = keys[order]
    if (twice := np.flatnonzero(keys[1:] == keys[:-1])).size:  # two faces on one side of an edge
        pairs = face[np.array([order[twice], order[twice + 1]]) // 3]
        culprit = np.bincount(pairs.ravel()).argmax()  # a folded face overlaps each of its neighbours
        pair = (pairs == culprit).any(axis=0).argmax()
        edge = order[twice[pair]]
        raise numbering.fault(
            np.array([culprit]),
            f"overlaps face {pairs[:, pair].sum() - culprit + numbering.start}, beside the edge from node "
            f"{start[edge] + numbering.start} to node {end[edge] + numbering.start}",
        )
    shared = np.flatnonzero(keys[1:] >> 1 == keys[:-1] >> 1)
    one, other = order[shared], order[shared + 1]
    across = np.full(start.size, COAST, np.int32)
    across[one], across[other] = other + other // 3, one + one // 3
    return across.reshape(-1, 3)
