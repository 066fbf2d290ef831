"""A mesh's sea and land as shapes, for maps and for nests."""

from __future__ import annotations

from typing import Any

import numpy as np
import shapely

from ibm.ocean.geometry import Floats, wrap
from ibm.ocean.meshes.topology import COAST, Triangles

MARGIN = 0.5  # of the mesh's size: how far inland its coast is taken to have land behind it


def _ends(triangles: Triangles, edges: Any) -> Floats:
    """As (edge, end, 2). Longitudes run on across the date line."""
    nodes = np.column_stack(triangles.ends(*np.divmod(edges, 3)))
    angles = np.radians(triangles.lon[:: 1 + triangles.lon.size // 1000])
    middle = np.degrees(np.arctan2(np.sin(angles).sum(), np.cos(angles).sum()))
    return np.stack([middle + wrap(triangles.lon[nodes] - middle), triangles.lat[nodes]], axis=-1)


def sea_and_islands(triangles: Triangles) -> tuple[Any, Any]:
    rings = [shapely.linearrings(_ends(triangles, ring)[:, 0]) for ring in triangles.rings() if ring.size > 2]
    shapes, outer = shapely.make_valid(shapely.polygons(rings), method="structure"), shapely.is_ccw(rings)
    whole, islands = shapely.union_all(shapes[outer]), shapely.union_all(shapes[~outer])
    return whole - islands, islands


def outlines(triangles: Triangles) -> tuple[Any, Any, Any]:
    """The land, the coast, and all that is known. Beyond the mesh, land is what lies nearest to a coast."""
    rim = np.flatnonzero(triangles.across.ravel() < 0)
    ends, is_coast = _ends(triangles, rim), triangles.across.ravel()[rim] == COAST
    sea, islands = sea_and_islands(triangles)
    west, south, east, north = sea.bounds
    squeeze = max(np.cos(np.radians((south + north) / 2)), 0.1)
    margin = MARGIN * max((east - west) * squeeze, north - south)
    known = shapely.box(
        (west * squeeze - margin), max(south - margin, -90), east * squeeze + margin, min(north + margin, 90)
    )
    if not is_coast.all():
        middles, first = np.unique(ends.mean(axis=1) * (squeeze, 1), axis=0, return_index=True)
        cells = shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(middles), extend_to=known))
        at_sea = shapely.STRtree(cells).query(shapely.points(middles[~is_coast[first]]), "within")[1]
        known -= shapely.union_all(shapely.make_valid(cells[at_sea]))
    land = (shapely.transform(known, lambda points: points / (squeeze, 1)) | islands) - sea
    return land, shapely.line_merge(shapely.multilinestrings(ends[is_coast])), land | sea
