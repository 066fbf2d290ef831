"""Which triangle holds a point, by a tree of boxes that does not mind how uneven the mesh is."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ibm import _triangles
from ibm.ocean.geometry import Floats, vectors, wrap
from ibm.ocean.meshes.topology import COAST, Indices, Marks, Triangles

MARGIN = 1e-10  # degrees


def _spaced(values: Floats) -> NDArray[np.int64]:
    """Values as 24-bit integers, with a 0 between each two bits."""
    bits = ((values - values.min()) * ((2**24 - 1) / max(np.ptp(values), 1e-30))).astype(np.int64)
    masks = 0x0000FFFF0000FFFF, 0x00FF00FF00FF00FF, 0x0F0F0F0F0F0F0F0F, 0x3333333333333333, 0x5555555555555555
    for shift, mask in zip((16, 8, 4, 2, 1), masks, strict=True):
        bits = (bits | bits << shift) & mask
    return bits


class Finder:
    def __init__(self, triangles: Triangles) -> None:
        self._triangles = triangles
        lon, lat = (each[triangles.corners.T.copy()] for each in (triangles.lon, triangles.lat))
        if np.ptp(lon) > 180:
            lon = lon[0] + wrap(lon - lon[0])
        low, high = (np.array([end(lon, axis=0), end(lat, axis=0)]) for end in (np.min, np.max))
        self._order = np.argsort(_spaced(low[0] + high[0]) | _spaced(low[1] + high[1]) << 1).astype(np.int32)
        tiers = [np.vstack([low - MARGIN, high + MARGIN]).T[self._order]]
        while len(below := tiers[-1]) > 1:
            starts = np.arange(0, len(below), _triangles.FAN)
            ends = np.minimum.reduceat(below[:, :2], starts), np.maximum.reduceat(below[:, 2:], starts)
            tiers.append(np.hstack(ends))
        self._boxes = np.ascontiguousarray(np.concatenate(tiers))
        self._tiers = np.cumsum([0, *map(len, tiers)])

    def __call__(self, lon: Floats, lat: Floats) -> tuple[Indices, Floats, Floats]:
        """Each point's triangle, or -1, and the weights there of the second and third corners."""
        mesh = self._triangles
        lon = np.where((lon < -180) | (lon >= 180), wrap(lon), lon)
        lat = np.ascontiguousarray(lat)
        return _triangles.locate(
            mesh.lon, mesh.lat, mesh.corners, self._order, self._boxes, self._tiers, lon, lat
        )

    @cached_property
    def _rim(self) -> tuple[Any, Marks, float]:
        """A tree of points along the outer edges, whether each is on a coast, and the mesh's size."""
        from scipy.spatial import KDTree

        mesh = self._triangles
        start, end = (vectors((mesh.lon[at], mesh.lat[at])) for at in mesh.ends(*np.nonzero(mesh.across < 0)))
        points = np.concatenate([start + share * (end - start) for share in (0.1, 0.5, 0.9)])
        is_coast = np.tile(mesh.across[mesh.across < 0] == COAST, 3)
        return KDTree(points), is_coast, float(np.linalg.norm(np.ptp(points, axis=0)))

    def is_land(self, lon: Floats, lat: Floats) -> Marks:
        """For points off the mesh: whether they lie behind its coast, and not out at sea or far away."""
        tree, is_coast, size = self._rim
        apart, nearest = tree.query(vectors((lon, lat)))
        return np.asarray(is_coast[nearest] & (apart < size))
