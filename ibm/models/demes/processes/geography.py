"""Shared boundaries and distances by sea between the areas of demes."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import shapely
from numpy.typing import NDArray

from ibm.ocean.chart import EARTH, Chart, sea_graph
from ibm.species.life_history import Floats

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Shapes = NDArray[np.object_]
GAP = 1e-4  # degrees, about 10 m: polygons drawn this close are touching
LEAST_BORDER = 0.1  # km: less than this is a corner, widened by the gap


def side_by_side(shapes: Shapes) -> Shapes:
    """The shapes in longitudes 0-360, where that joins them across the date line."""
    lon = shapely.get_coordinates(shapes)[:, 0]
    if np.ptp(lon) <= 180 or np.ptp(lon % 360) >= 180:
        return shapes
    turned = shapely.transform(shapes, lambda points: np.column_stack([points[:, 0] % 360, points[:, 1]]))
    return shapely.make_valid(turned)


def chart_of(shapes: Shapes, cells: int = 150) -> Chart:
    """A chart on which the areas themselves are the only sea."""
    west, south, east, north = shapely.total_bounds(shapes)
    centres = (np.arange(cells) + 0.5) / cells
    lon, lat = west + (east - west) * centres, south + (north - south) * centres
    whole = shapely.union_all(shapely.buffer(shapes, GAP))
    return Chart(lon, lat, shapely.contains_xy(whole, *np.meshgrid(lon, lat)))


def surfaces(shapes: Shapes) -> Floats:
    """Areas in km2."""
    equal_area = shapely.transform(
        shapes, lambda points: np.column_stack([np.radians(points[:, 0]), np.sin(np.radians(points[:, 1]))])
    )
    return EARTH.a**2 * shapely.area(equal_area)


def shared_borders(shapes: Shapes, coast: Chart | None = None) -> Floats:
    """Kilometres of boundary between each pair of areas. Corners, and stretches on land, do not count."""
    wider = shapely.buffer(shapes, GAP)
    borders = np.zeros((len(shapes), len(shapes)))
    for one, other in shapely.STRtree(wider).query(shapes, predicate="intersects").T:
        lines = shapely.get_parts(shapes[one].boundary.intersection(wider[other])) if one != other else []
        for line in lines:
            lon, lat = shapely.get_coordinates(shapely.segmentize(line, 0.05)).T
            lengths = EARTH.inv(lon[:-1], lat[:-1], lon[1:], lat[1:])[2]
            if coast is not None:
                lengths = lengths[~coast.on_land((lon[1:] + lon[:-1]) / 2, (lat[1:] + lat[:-1]) / 2)]
            borders[one, other] += lengths.sum()
    borders = np.minimum(borders, borders.T)
    return np.where(borders > LEAST_BORDER, borders, 0)


def sea_distances(shapes: Shapes, chart: Chart) -> Floats:
    """Kilometres by the shortest way at sea between the areas' centres; NaN where there is no way."""
    from scipy.sparse.csgraph import connected_components

    lon, lat = (grid.ravel() for grid in np.meshgrid(chart.lon, chart.lat))
    graph = sea_graph(chart)
    waters = connected_components(graph, directed=False)[1]
    nodes: list[int] = []
    for shape in shapes:
        west, south, east, north = shape.bounds
        boxed = np.outer(
            (chart.lat >= south) & (chart.lat <= north), (chart.lon >= west) & (chart.lon <= east)
        )
        inside = np.flatnonzero(chart.sea & boxed)
        inside = inside[shapely.contains_xy(shape, lon[inside], lat[inside])]
        # Of the sea inside an area, keep the largest body, so that a loch or a lake is never its centre.
        inside = inside[waters[inside] == np.bincount(waters[inside]).argmax()] if len(inside) else inside
        middle = (lon[inside].mean(), lat[inside].mean()) if len(inside) else shape.centroid.coords[0]
        near = inside if len(inside) else np.flatnonzero(chart.sea)
        offsets = np.hypot((lon[near] - middle[0]) * np.cos(np.radians(middle[1])), lat[near] - middle[1])
        nodes.append(near[offsets.argmin()] if len(near) else len(nodes))
    distinct, index = np.unique(nodes, return_inverse=True)
    distances = _between((graph + graph.T).tocsr(), distinct)[np.ix_(index, index)]
    return np.where(np.isfinite(distances), distances, np.nan)


def _between(graph: csr_array, nodes: NDArray[np.intp]) -> Floats:
    """Shortest ways between nodes. Outlying ones are taken first, so that later searches can stop early."""
    from scipy.sparse.csgraph import dijkstra

    distances = np.full((len(nodes), len(nodes)), np.inf)
    left, farthest = np.ones(len(nodes), bool), np.full(len(nodes), np.inf)
    while left.any():
        one = int(np.where(left, farthest, -1).argmax())
        # No node that is left can be further than by way of one that is done.
        found = dijkstra(graph, indices=nodes[one], limit=farthest[one] * (1 + 1e-9))[nodes]
        distances[one, left] = distances[left, one] = found[left]
        left[one] = False
        known = distances[one]
        farthest = np.minimum(farthest, known + known[left & np.isfinite(known)].max(initial=0))
    return distances
