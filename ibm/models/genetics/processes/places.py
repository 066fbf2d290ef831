"""Distances by sea between samples, and the sample that is nearest to each rectangle."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ibm.inputs.rectangles import HEIGHT, WIDTH
from ibm.models.genetics.processes.alleles import Floats, Ints
from ibm.ocean.chart import EARTH, Chart, bundled_chart, sea_graph, world_chart
from ibm.results.maps import extent_around

EDGE = 2.0  # degrees: the bundled chart serves samples this far within it
ASHORE = 60.0  # km: a sample farther from the charted sea is not on it
LEAST_WATER = 0.01  # of the charted sea: a smaller body is a lake, or a loch that the chart has closed


@dataclass(frozen=True)
class Ways:
    distance: Floats  # (sample, other) km; NaN where there is no way
    lon: Floats  # of each rectangle's centre
    lat: Floats
    nearest: Ints  # the rectangle's sample
    km: Floats  # from it


def chart_around(lon: Floats, lat: Floats, reach_km: float) -> tuple[Chart, bool]:
    """A chart with room for the ways between the samples, and whether it is the bundled one."""
    chart = bundled_chart()
    if (chart.holds(lon - EDGE, lat - EDGE) & chart.holds(lon + EDGE, lat + EDGE)).all():
        return chart, True
    west, east, south, north = extent_around(lon, lat, margin=0.25)
    up = max(reach_km / 111, EDGE)
    across = up / max(np.cos(np.radians(np.abs(lat).max())), 0.2)
    half = min((east - west) / 2 + across, 180)
    return world_chart((west + east) / 2 - half, (west + east) / 2 + half, south - up, north + up), False


def _km(lon: Floats, lat: Floats, other_lon: Floats, other_lat: Floats) -> Floats:
    x, y, other_x, other_y = map(np.array, np.broadcast_arrays(lon, lat, other_lon, other_lat))
    return EARTH.inv(x, y, other_x, other_y)[2]


def ways(chart: Chart, lon: Floats, lat: Floats, reach_km: float) -> Ways:
    """The shortest ways by sea. Of samples that are equally near a rectangle, the first takes it."""
    from scipy.sparse.csgraph import connected_components, dijkstra
    from scipy.spatial import KDTree

    graph = sea_graph(chart)
    body = connected_components(graph, directed=False)[1]
    sea = np.flatnonzero(chart.sea.ravel() & (np.bincount(body)[body] >= LEAST_WATER * chart.sea.sum()))
    if not len(sea):
        return Ways(np.full((len(lon),) * 2, np.nan), lon[:0], lat[:0], sea, lon[:0])
    x, y = (grid.ravel()[sea] for grid in np.meshgrid(chart.lon, chart.lat))
    cells = np.array(
        [
            np.hypot(((x - a + 180) % 360 - 180) * np.cos(np.radians(b)), y - b).argmin()
            for a, b in zip(lon, lat, strict=True)
        ]
    )
    cell_km = 111 * (chart.lat[1] - chart.lat[0])
    afloat = _km(lon, lat, x[cells], y[cells]) < ASHORE + cell_km
    starts, start_of = np.unique(sea[cells], return_inverse=True)
    field = dijkstra(graph, directed=False, indices=starts)[start_of][:, sea]
    field[~afloat] = np.inf
    # Neighbours may share a cell, and no way is shorter than the straight one.
    distance = np.maximum(
        np.maximum(field[:, cells], field[:, cells].T), _km(lon[:, None], lat[:, None], lon, lat)
    )

    size = np.array([WIDTH, HEIGHT])
    columns, rows = (
        np.arange(axis.min() // step, axis.max() // step + 1) + 0.5
        for axis, step in zip((x, y), size, strict=True)
    )
    centres = np.stack(np.meshgrid(columns, rows), axis=-1).reshape(-1, 2)
    apart, cell = KDTree(np.column_stack([x, y]) / size).query(centres, p=np.inf)
    nearest, km = field[:, cell].argmin(axis=0), field[:, cell].min(axis=0)
    kept = (apart <= max(0.5, (chart.lat[1] - chart.lat[0]) / HEIGHT / 2)) & (km <= reach_km)
    east, north = (centres[kept] * size).T
    return Ways(
        np.where(np.isfinite(distance), distance, np.nan),
        (east + 180) % 360 - 180,
        north,
        nearest[kept],
        km[kept],
    )
