"""Polygons as the kernel searches them, and grown by a distance."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from ibm.drift.sphere import Floats
from ibm.inputs.areas import Shapes
from ibm.ocean.base import EARTH_RADIUS

MOST_BANDS = 2048
SIDES = 16  # of a quarter circle


class Outline(NamedTuple):
    """The kernel's Outline: the edges that cross each band of latitude, area by area."""

    south: float
    bands_per_degree: float
    first: NDArray[np.int64]
    edges: Floats
    areas: NDArray[np.int32]


def cut_at_date_line(shape: Any) -> Any:
    """A shape that runs on past 180E, with that part moved round to 180W."""
    if shape.bounds[2] <= 180:
        return shape
    beyond = shapely.transform(shape & shapely.box(180, -90, 540, 90), lambda points: points - (360, 0))
    return (shape & shapely.box(-180, -90, 180, 90) | beyond).buffer(0)


def outline_of(shapes: Shapes) -> Outline:
    shapes = shapes.copy()
    for index in np.flatnonzero(shapely.bounds(shapes)[:, 2] > 180):
        shapes[index] = cut_at_date_line(shapes[index])
    parts, owner = shapely.get_parts(shapes, return_index=True)
    rings, part = shapely.get_rings(parts, return_index=True)
    points, ring = shapely.get_coordinates(rings, return_index=True)
    joined = ring[:-1] == ring[1:]
    edges, areas = np.hstack([points[:-1], points[1:]])[joined], owner[part[ring[:-1][joined]]]
    _, south, _, north = shapely.total_bounds(shapes)
    bands = min(len(edges), MOST_BANDS)
    per_degree = bands / (north - south)
    low, high = np.sort(((edges[:, 1::2] - south) * per_degree).astype(int).clip(0, bands - 1)).T
    counts = high - low + 1
    edge = np.repeat(np.arange(len(edges)), counts)
    band = low[edge] + np.arange(edge.size) - (np.cumsum(counts) - counts)[edge]
    order = np.argsort(band, kind="stable")
    first = np.searchsorted(band[order], np.arange(bands + 1)).astype(np.int64)
    return Outline(south, per_degree, first, edges[edge[order]], areas[edge[order]].astype(np.int32))


def buffered(shapes: Shapes, km: float) -> Shapes:
    """Each shape with all within this distance of it. What is that near to several goes to the nearest."""
    from pyproj import Geod

    earth, reach = Geod(a=EARTH_RADIUS, f=0), 1000 * km
    piece = np.degrees(reach / EARTH_RADIUS) / 8
    dense = shapely.segmentize(shapes, np.maximum(piece, shapely.length(shapes) / 4000))
    centres = shapely.get_coordinates(shapely.centroid(shapes))

    def flat(shape: Any, centre: Floats) -> Any:
        """In metres east and north of the centre, with true distances from it."""

        def forward(points: Floats) -> Floats:
            bearing, _, distance = earth.inv(*np.broadcast_to(centre, points.shape).T, *points.T)
            return (
                np.column_stack([np.sin(np.radians(bearing)), np.cos(np.radians(bearing))])
                * distance[:, None]
            )

        return shapely.make_valid(shapely.transform(shape, forward))

    def on_earth(shape: Any, centre: Floats) -> Any:
        def inverse(points: Floats) -> Floats:
            bearing = np.degrees(np.arctan2(*points.T))
            start = np.broadcast_to(centre, points.shape)
            lon, lat, _ = earth.fwd(start[:, 0], start[:, 1], bearing, np.hypot(*points.T))
            return np.column_stack([centre[0] + (lon - centre[0] + 180) % 360 - 180, lat])

        return shapely.transform(shapely.segmentize(shape, max(reach, 2000)), inverse).buffer(0)

    grown = [flat(shape, at).buffer(reach, quad_segs=SIDES) for shape, at in zip(dense, centres, strict=True)]
    result = np.array([on_earth(shape, at) for shape, at in zip(grown, centres, strict=True)], object)
    tree = shapely.STRtree([cut_at_date_line(_east_of_date_line(shape)) for shape in result])
    for index, centre in enumerate(centres):
        others = np.setdiff1d(tree.query(tree.geometries[index], "intersects"), index)
        if others.size:
            near = flat(dense[[index, *others]], centre)
            result[index] = on_earth(_nearest_part(grown[index], near[0], near[1:], reach), centre)
    return np.array([_east_of_date_line(shape) for shape in result], object)


def _east_of_date_line(shape: Any) -> Any:
    return (
        shapely.transform(shape, lambda points: np.add(points, (360, 0))) if shape.bounds[0] < -180 else shape
    )


def _nearest_part(grown: Any, own: Any, others: Shapes, reach: float) -> Any:
    """The part of a grown shape that is nearer to its own outline than to the others'.

    A hair more is kept, so that neighbours leave no gap between them.
    """
    points = [shapely.get_coordinates(each).round(2) for each in (own, others)]
    seeds, first = np.unique(np.vstack(points), axis=0, return_index=True)
    # GEOS draws wrong cells for points that share a circle, as the corners of a box do.
    seeds += np.random.default_rng(0).uniform(-1, 1, seeds.shape) * reach / 5000
    cells = shapely.get_parts(
        shapely.voronoi_polygons(shapely.multipoints(seeds), extend_to=grown, ordered=True)
    )
    nearest = shapely.union_all(shapely.make_valid(cells[first < len(points[0])])).buffer(reach / 1000)
    return (grown & nearest).buffer(0).difference(shapely.union_all(others)).union(own).buffer(0)
