"""Recognising any C-grid, as of MITgcm and MOM6: from its positions, or its SGRID or xgcm attributes."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product

import numpy as np

from ibm.errors import InputError
from ibm.ocean import geometry
from ibm.ocean.geometry import Floats, Points
from ibm.ocean.readers.axes import sgrid_dimensions, sgrid_topology
from ibm.ocean.readers.coordinates import Statics
from ibm.ocean.readers.packing import attribute, numbers, unpack
from ibm.ocean.readers.positions import Plane, plane_of, points_on
from ibm.ocean.readers.source import Source

NEAR = 0.2  # of a cell: how far a point may lie from where a C-grid has it
MODELS = {"xp1": ("MITgcm", 1), "i_g": ("MITgcm", 1), "xg": ("MITgcm", 1), "xq": ("MOM6", 0)}
"""By the dimension of u's columns: the model, and 1 if its first face is the low face of the first cell."""
CENTRES = ("XC", "YC"), ("geolon", "geolat"), ("longitude", "latitude"), ("lon", "lat")


@dataclass(frozen=True)
class Staggering:
    family: str
    centres: Points
    corners: Points | None  # each cell's "north-east" corner
    outer: tuple[int, int]  # of u and of v: 1 if face 0 is the low face of cell 0, and 0 if its high face


def c_grid(
    u: Source, v: Source, u_points: Points | None, v_points: Points | None, statics: Statics
) -> Staggering | None:
    """None unless u stands between the columns of a grid of cells, and v between its rows."""
    shape = u.shape[0], v.shape[1]
    if abs(u.shape[1] - shape[1]) > 1 or abs(v.shape[0] - shape[0]) > 1 or min(shape) < 3:
        return None
    cells, nodes, names, node_names = _planes(u, v)
    apart = plane_of(u) != plane_of(v)
    placed = u_points is not None and v_points is not None and not geometry.coincide(u_points, v_points)
    if u_points is not None and v_points is not None and placed:
        outer, basis = _by_positions(u_points, v_points), "the positions of u and v"
    elif apart:
        outer, basis = _by_attributes(u, v, cells, shape)
    else:
        return None
    if outer is None:
        return None
    derived = _between_faces(u_points, outer[0], shape[1]) if u_points and placed else None
    centres = _centres(u, cells if apart else None, names, shape, derived, statics)
    corners = points_on(u, nodes, node_names) if apart else None
    if corners is not None and (corners[0].shape != (v.shape[0], u.shape[1]) or np.isnan(corners[0]).any()):
        corners = None
    if centres is None and corners is not None:
        lon, lat = _between_faces(corners, outer[0], shape[1])
        lon, lat = _between_faces((lon.T, lat.T), outer[1], shape[0])
        centres = lon.T.copy(), lat.T.copy()
    if centres is None:
        raise InputError(
            f"{u.label} is on a C-grid, but no file gives the longitudes and latitudes of its cells. Give "
            "the model's grid file as ocean.grid, or name them with ocean.variables.lon and "
            "ocean.variables.lat. For x and y in metres, give their projection as ocean.crs."
        )
    if corners is not None:
        rows = np.minimum(np.arange(shape[0]) + outer[1], v.shape[0] - 1)
        corners = geometry.pick(corners, np.ix_(rows, (np.arange(shape[1]) + outer[0]) % u.shape[1]))
        amid = _amid(centres)
        corners = (
            corners if _is_near(amid, geometry.pick(corners, np.s_[:-1, :-1]), centres, 2 * NEAR) else None
        )
    model = MODELS.get(str(u.axes.name("X")).lower())
    return Staggering(
        f"C-grid{f' of {model[0]}' if model else ''}, known by {basis}", centres, corners, outer
    )


def _planes(u: Source, v: Source) -> tuple[Plane, Plane, list[str], list[str]]:
    """The dimensions of the cells and of their corners, and the names that SGRID gives their positions."""
    cells, nodes = (plane_of(u)[0], plane_of(v)[1]), (plane_of(v)[0], plane_of(u)[1])
    with u.file() as file:
        if (topology := sgrid_topology(file)) is None:
            return cells, nodes, [], []
        faces = attribute(topology, "face_dimensions").replace(":", " ").split()
        known = sgrid_dimensions(file)
        stated = {
            role: (name, node) for name, (role, node, padding) in known.items() if padding and name in faces
        }
        if {"X", "Y"} <= set(stated):
            cells, nodes = (stated["Y"][0], stated["X"][0]), (stated["Y"][1], stated["X"][1])
        at_faces, at_nodes = (attribute(topology, f"{key}_coordinates").split() for key in ("face", "node"))
        return cells, nodes, at_faces, at_nodes


def _amid(points: Points) -> Points:
    """The middle of each four points."""
    between = geometry.midpoints(geometry.pick(points, np.s_[:, :-1]), geometry.pick(points, np.s_[:, 1:]))
    return geometry.midpoints(geometry.pick(between, np.s_[:-1]), geometry.pick(between, np.s_[1:]))


def _is_near(one: Points, other: Points, grid: Points, share: float = NEAR) -> bool:
    apart = geometry.distance(geometry.thinned(one), geometry.thinned(other))
    return bool(np.nanmedian(apart) < share * min(geometry.spacing(grid)))


def _by_positions(u_points: Points, v_points: Points) -> tuple[int, int] | None:
    """Each v point lies amid four u points. Which four tells on which side of its cell each stands."""
    rows, columns = np.minimum(u_points[0].shape, v_points[0].shape)
    amid = _amid(geometry.pick(u_points, np.s_[:rows, :columns]))
    apart = {}
    for east, north in product((0, 1), repeat=2):
        there = geometry.pick(v_points, np.s_[north : rows - 1 + north, 1 - east : columns - east])
        apart[east, north] = np.nanmedian(geometry.distance(geometry.thinned(amid), geometry.thinned(there)))
    best = min(apart, key=lambda outer: apart[outer])
    return best if apart[best] < NEAR * min(geometry.spacing(u_points)) else None


def _by_attributes(
    u: Source, v: Source, cells: Plane, shape: tuple[int, int]
) -> tuple[tuple[int, int] | None, str]:
    sides = [_side(source, axis, cells[axis], shape[axis]) for source, axis in ((u, 1), (v, 0))]
    if sides[0] and sides[1]:
        return (sides[0][0], sides[1][0]), sides[0][1]
    name = str(u.axes.name("X"))
    if name.lower() in MODELS:
        model, side = MODELS[name.lower()]
        u.files.assume(f"nothing says on which side of its cell {u.name} stands, so {model}'s rule is used")
        return (sides[0][0] if sides[0] else side, sides[1][0] if sides[1] else side), f"its dimension {name}"
    return None, ""


def _side(source: Source, axis: int, cells: str, count: int) -> tuple[int, str] | None:
    """Whether the first face is below the first cell. Values outrank attributes, which a cut leaves stale."""
    name = plane_of(source)[axis]
    with source.file() as file:
        if name in file.variables and cells in file.variables and file[name].ndim == file[cells].ndim == 1:
            faces, centres = unpack(file[name]), unpack(file[cells])
            shift = (faces[0] - centres[0]) / (centres[1] - centres[0])
            if 0.25 < abs(shift) < 0.75:
                return int(shift < 0), f"the values of {name}"
        shifts = numbers(file[name], "c_grid_axis_shift") if name in file.variables else []
        padding = sgrid_dimensions(file).get(cells, ("", "", ""))[2]
    if source.shape[axis] != count:
        return int(source.shape[axis] > count), "its sizes"
    if padding in ("low", "high"):  # the cell that lacks a node is the first, or the last
        return int(padding == "high"), "its SGRID attributes"
    return (int(shifts[0] < 0), "its xgcm attributes") if shifts and shifts[0] else None


def _between_faces(u_points: Points, outer: int, count: int) -> Points:
    """The cell centres, midway between their faces, of which the outermost may be extrapolated."""

    def extended(values: Floats) -> Floats:
        ends = [
            values[:, [a]] - geometry.wrap(values[:, [b]] - values[:, [a]]) for a, b in ((0, 1), (-1, -2))
        ]
        return np.hstack([ends[0], values, ends[1]])

    faces = extended(u_points[0]), extended(u_points[1])
    low, high = (geometry.pick(faces, np.s_[:, start : start + count]) for start in (outer, outer + 1))
    return geometry.midpoints(low, high)


def _centres(
    u: Source,
    cells: Plane | None,
    names: list[str],
    shape: tuple[int, int],
    derived: Points | None,
    statics: Statics,
) -> Points | None:
    """Those that the files give, if they agree with the faces; or else those derived from the faces."""

    def fits(points: Points | None) -> bool:
        if points is None or points[0].shape != shape:
            return False
        return derived is None or (_is_near(points, derived, derived) and not np.isnan(points[0]).any())

    named = u.settings.variables.lon or "", u.settings.variables.lat or ""
    if cells and fits(points := points_on(u, cells, [*named, *names])):
        return points
    for pair in (named, *CENTRES):
        if (found := statics.positions(pair)) and fits(found[1]):
            return found[1]
    return derived
