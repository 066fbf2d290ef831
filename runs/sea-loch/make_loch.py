"""Write loch.nc and loch_obc.dat: an invented sea loch, as FVCOM would write it, through one tide.

The tide fills the loch as a potential flow. Brackish water leaves at the surface and salt water enters
below, a current runs north along the coast, and a flat at the head dries. No real place is meant.
"""

from itertools import pairwise
from pathlib import Path

import numpy as np
import shapely
import xarray as xr
from scipy import sparse
from scipy.sparse.linalg import spsolve
from scipy.spatial import Delaunay

PERIOD, RECORDS, AMPLITUDE = 44_712, 12, 1.6  # s, and m
SIGLEV = -np.array([0, 0.08, 0.2, 0.4, 0.68, 1])

# In km, from the loch's mouth: a basin behind narrows, with an island.
pools = [
    (-1, 0, 2.2),
    (2.5, 0.4, 0.9),
    (4.5, 0.8, 0.55),
    (7, 1.8, 1.5),
    (11, 3.2, 1.7),
    (14.5, 3.4, 1),
    (18, 5, 0.8),
]
discs = [shapely.Point(x, y).buffer(radius) for x, y, radius in pools]
loch = shapely.union_all([(one | other).convex_hull for one, other in pairwise(discs)])
coast = [(1.2 * np.sin(y / 2.5) - 0.3, y) for y in np.linspace(-12, 16, 57)]
water = (shapely.Polygon([*coast, (-14, 16), (-14, -12)]) | loch) - shapely.Point(10, 3).buffer(0.5)


def spacing(x: float, y: float) -> float:
    return np.clip(0.2 + 0.008 * np.abs(x - 4.5) - 0.13 * np.minimum(x, 0), 0, 2)


def make_mesh() -> tuple[np.ndarray, np.ndarray]:
    """Nodes along the shore and then within it, each as far from the others as `spacing` asks."""
    shore = shapely.get_coordinates(water.segmentize(0.02))
    scattered = np.random.default_rng(0).uniform((-14, -12), (20, 16), (60_000, 2))
    nodes = np.array([(-14.0, 16.0), (-14, -12), coast[0], coast[-1]])
    for point in (*shore, *scattered[shapely.contains_xy(water, *scattered.T)]):
        if np.hypot(*(nodes - point).T).min() > spacing(*point):
            nodes = np.vstack([nodes, point])
    corners = Delaunay(nodes).simplices
    shapes = shapely.polygons(nodes[corners])
    plump = shapely.area(shapes) > 0.005 * shapely.length(shapes) ** 2
    return nodes, corners[plump & (shapely.area(shapes & water) > 0.6 * shapely.area(shapes))]


nodes, corners = make_mesh()
x, y = nodes.T
is_open = (x < -13.999) | (y < -11.999) | (y > 15.999)
inland = shapely.distance(
    shapely.points(nodes),
    water.boundary - shapely.box(-15, -13, 5, 17).boundary.buffer(1) - shapely.box(-15, -13, -13, 17),
)
h = 4 + 60 * np.tanh(inland / 1.2) * (1 - 0.6 * np.exp(-((x - 4.5) ** 2)))  # a sill in the narrows
h -= (h + 0.6) * np.clip((x - 15) / 2.5, 0, 1)  # the flat

sides = 1000 * (nodes[np.roll(corners, 1, axis=1)] - nodes[np.roll(corners, -1, axis=1)])
area = (sides[:, 0, 0] * sides[:, 1, 1] - sides[:, 0, 1] * sides[:, 1, 0]) / 2
rows = np.repeat(np.arange(len(corners)), 3)
d_dx, d_dy = (
    sparse.csr_array(((part / (2 * area[:, None])).ravel(), (rows, corners.ravel())))
    for part in (-sides[..., 1], sides[..., 0])
)
depth = np.maximum(h[corners].mean(axis=1), 2)


def flow(source: float, fixed: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The current whose transport diverges by `source` (m/s), from its potential at the `fixed` nodes."""
    weight = sparse.diags_array(area * depth)
    matrix = (d_dx.T @ weight @ d_dx + d_dy.T @ weight @ d_dy).tocsr()
    load = -source * np.bincount(corners.ravel(), np.repeat(area / 3, 3)) - matrix @ (values * fixed)
    potential = values * fixed
    potential[~fixed] = spsolve(matrix[~fixed][:, ~fixed], load[~fixed])
    return np.array([d_dx @ potential, d_dy @ potential])


phase = 2 * np.pi * np.arange(RECORDS)[:, None] / RECORDS
zeta = np.maximum(AMPLITUDE * np.sin(phase), 0.05 - h)
wet = (zeta + h > 0.06)[:, corners].any(axis=2)
siglay = (SIGLEV[1:] + SIGLEV[:-1])[:, None] / 2
filling, along = flow(-1.0, is_open, 0 * x), flow(0.0, is_open, 40 * y)
outflow = -filling / np.maximum(np.hypot(*filling), 50) * 0.04 / (1 + np.exp(-x[corners].mean(axis=1) - 2))
shear = 1 + 9 * siglay + 8 * siglay**2 - 0.6 * siglay  # seaward above, landward below
shear -= -np.diff(SIGLEV) @ shear
tide = filling[:, None, None] * (AMPLITUDE * 2 * np.pi / PERIOD * np.cos(phase))[:, None]
u, v = (tide + along[:, None, None] + outflow[:, None, None] * shear) * wet[:, None]
brackish = np.exp(siglay * (h + zeta)[:, None] / 8) * np.clip((x + 3) / 20, 0, 1)


def field(place: str, values: np.ndarray, units: str, step: float) -> tuple:
    """Rounded to a power of two, so that the file packs small."""
    return ("time", "siglay", place), (np.round(values / step) * step).astype("f4"), {"units": units}


loch = xr.Dataset(
    {
        "lon": ("node", -5.9 + x / 60.7, {"units": "degrees_east"}),
        "lat": ("node", 56.9 + y / 111.2, {"units": "degrees_north"}),
        "nv": (("three", "nele"), (corners[:, ::-1].T + 1).astype("i4")),
        "h": ("node", h.astype("f4"), {"units": "m"}),
        "zeta": (("time", "node"), zeta.astype("f4"), {"units": "meters"}),
        "wet_cells": (("time", "nele"), wet.astype("i1")),
        "u": field("nele", u, "meters s-1", 2**-10),
        "v": field("nele", v, "meters s-1", 2**-10),
        "temp": field("node", 8 + 3 * brackish, "degrees_C", 2**-6),
        "salinity": field("node", 34.5 - 12 * brackish, "1e-3", 2**-6),
    },
    {
        "time": ("time", PERIOD / RECORDS * np.arange(RECORDS), {"units": "seconds since 2020-04-01"}),
        "siglay": (("siglay", "node"), (siglay + 0 * h).astype("f4")),
    },
    {
        "title": "An invented sea loch",
        "source": "make_loch.py, in FVCOM's format",
        "CoordinateSystem": "GeoReferenced",
    },
)
here = Path(__file__).parent
loch.to_netcdf(here / "loch.nc", encoding={name: {"zlib": True, "complevel": 9} for name in loch.data_vars})
listed = [f"{row} {node + 1} 1\n" for row, node in enumerate(np.flatnonzero(is_open), start=1)]
(here / "loch_obc.dat").write_text(f"OBC Node Number = {len(listed)}\n{''.join(listed)}")
