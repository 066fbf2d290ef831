"""Bringing values to a mesh's nodes: from its faces, and from nearby where a node has none."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ibm import _triangles
from ibm.ocean import geometry
from ibm.ocean.meshes.topology import Indices, Marks, Triangles, offsets

Values = NDArray[np.float32]
LEAST_WEIGHT = 1e-3  # of the usual, so that a face still counts when it alone has a value


class FaceMeans:
    """A node's value is a weighted mean of the faces around it.

    The weights are the nearest to inverse distances that reproduce a linear field (Holmes and Connell
    1989), but are kept positive, so that no node goes beyond its faces. On the rim they are left as they are.
    """

    def __init__(self, triangles: Triangles, faces: Indices) -> None:
        used, count = faces >= 0, triangles.lon.size
        sizes = used.sum(axis=1)
        east, north = offsets(triangles.lon, triangles.lat, np.where(used, faces, faces[:, :1]))
        east, north = ((part @ np.ones(faces.shape[1]) / sizes)[:, None] - part for part in (east, north))
        node, east, north = faces[used], east[used], north[used]
        weight = 1 / np.sqrt(east * east + north * north + 1e-12)
        x, y, xx, xy, yy = (
            np.bincount(node, weight * term, count)
            for term in (east, north, east * east, east * north, north * north)
        )
        determinant = xx * yy - xy * xy
        determinant[determinant <= 0] = np.inf
        determinant[triangles.ends(*np.nonzero(triangles.across < 0))[0]] = np.inf
        a, b = (xy * y - yy * x) / determinant, (xy * x - xx * y) / determinant
        weight *= np.maximum(1 + a[node] * east + b[node] * north, LEAST_WEIGHT)
        weight /= np.bincount(node, weight, count)[node]
        order = np.argsort(node, kind="stable")
        self._faces = np.repeat(np.arange(len(faces), dtype=np.int32), sizes)[order]
        self._weights = weight[order].astype(np.float32)
        self._first = np.append(0, np.cumsum(np.bincount(node, minlength=count))).astype(np.int32)

    def around(self, nodes: slice) -> slice:
        """The span of faces that a span of nodes draws on."""
        faces = self._faces[self._first[nodes.start] : self._first[nodes.stop]]
        return slice(int(faces.min()), int(faces.max()) + 1) if faces.size else slice(0, 1)

    def __call__(self, values: Values, faces: slice, nodes: slice) -> Values:
        """From (level, face) over `faces` to (level, node). It is NaN where no face has a value."""
        first = self._first[nodes.start : nodes.stop + 1]
        return _triangles.to_nodes(values, faces.start, first, self._faces, self._weights)


def fill_columns(values: Values) -> None:
    """Give levels without a value that of the level above, or failing that the one below."""
    for known, lacking in (*pairwise(values), *pairwise(values[::-1])):
        np.copyto(lacking, known, where=np.isnan(lacking))


def nearest_known(triangles: Triangles, known: Marks) -> NDArray[np.intp]:
    """For each node that is not known, in order, the nearest that is."""
    from scipy.spatial import KDTree

    beside = triangles.corners[~known[triangles.corners].all(axis=1)].ravel()
    rim: NDArray[np.integer] = np.unique(beside[known[beside]])
    rim = rim if rim.size else np.flatnonzero(known)
    here, there = (geometry.vectors((triangles.lon[at], triangles.lat[at])) for at in (~known, rim))
    return rim[KDTree(there).query(here)[1]]
