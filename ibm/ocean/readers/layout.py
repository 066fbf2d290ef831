"""Recognising the grid of a pair of currents, and ordering its rows and columns as the drift expects."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ibm.errors import InputError, warn
from ibm.ocean import geometry
from ibm.ocean.fields import Placement
from ibm.ocean.geometry import Floats, Points
from ibm.ocean.readers import nemo, roms, staggering
from ibm.ocean.readers.coordinates import Statics
from ibm.ocean.readers.packing import attribute, unpack
from ibm.ocean.readers.positions import is_nominal, own_points, plane_of
from ibm.ocean.readers.source import Source

ALIGNED = 0.01  # sine of the largest angle from east at which a grid counts as unrotated
TRIPOLAR = 64  # degrees north, from about where such grids leave the meridians
POSITIONS = ("lon_rho", "lat_rho"), ("glamt", "gphit"), ("longitude", "latitude"), ("lon", "lat")


@dataclass(frozen=True)
class Layout:
    """How the files' points make a grid."""

    family: str
    stored: Points  # the cell centres, in the files' order
    cells: Placement
    centres: Points
    periodic: bool
    directions: str  # how u and v were understood
    corners: Points | None = None
    faces: tuple[roms.Face, roms.Face] | None = None  # of u and of v, on a C-grid
    rotation: tuple[Floats, Floats] | None = None  # cosine and sine, if u and v are to be turned to the grid

    def placement(self, component: int) -> Placement:
        """Where u (0) or v (1) is found in the files."""
        if self.faces is None:
            return self.cells
        axis, outer = self.faces[component]
        indices = [self.cells.rows, self.cells.columns]
        around = self.periodic and axis and not outer
        indices[axis] = np.roll(indices[axis], 1) if around else indices[axis] - 1 + outer
        return Placement(*indices)


def find_layout(u: Source, v: Source, statics: Statics) -> Layout:
    if min(u.shape) < 2:
        raise InputError(f"{u.label} has only {u.shape[0]} x {u.shape[1]} points. Give a larger area.")
    if u.level_count != v.level_count:
        raise InputError(
            f"{u.label} has {u.level_count} levels and {v.label} has {v.level_count}. "
            "Name a matching pair with ocean.variables.u and ocean.variables.v."
        )
    statics.staggered = True
    if roms.is_staggered(u, v) and (centres := roms.centres(statics)):
        faces = roms.face(u, centres, 1), roms.face(v, centres, 0)
        return _c_grid("ROMS or CROCO", u, centres, None, faces)
    u_points, v_points = own_points(u), own_points(v)
    like_nemo = nemo.is_staggered(u, v, u_points, v_points)
    grid = (
        None if like_nemo and _is_nemo(u, statics) else staggering.c_grid(u, v, u_points, v_points, statics)
    )
    if grid is not None:
        if u_points is not None and geometry.is_regular(u_points):
            _warn_if_nominal(u, u_points)
        return _c_grid(grid.family, u, grid.centres, grid.corners, ((1, grid.outer[0]), (0, grid.outer[1])))
    if like_nemo:
        centres, corners, origin = nemo.centres_and_corners(u, statics, u_points, v_points)
        return _c_grid(f"NEMO, placed by {origin}", u, centres, corners, ((1, 0), (0, 0)))
    statics.staggered = False
    if u.shape != v.shape or (u_points and v_points and not geometry.coincide(u_points, v_points)):
        raise InputError(
            f"{u.label} and {v.label} stand at different points, and not on the faces of one C-grid. "
            "Cut both by the same rows and columns, or interpolate both to the cell centres."
        )
    if plane_of(u) != plane_of(v) and not (u_points and v_points):
        raise InputError(
            f"{u.label} and {v.name} have different dimensions, and nothing says where their points stand. "
            "Give the model's grid file as ocean.grid, or give the dimensions of the faces the attribute "
            "c_grid_axis_shift: -0.5 if the first face is before the first cell, and 0.5 if it is after it."
        )
    _doubt_common_points(u)
    points = u_points
    if points is not None and geometry.is_regular(points):
        _warn_if_nominal(u, points)
        return _regular(u, points)
    names = u.settings.variables
    incomplete = points is None or np.isnan(points[0]).any()
    if incomplete and (found := statics.positions((names.lon or "", names.lat or ""), *POSITIONS)):
        statics.align(*found, points)
        points = geometry.pick(found[1], statics.window(found[0], u.shape)) if points else found[1]
    if points is None or points[0].shape != u.shape:
        raise _no_positions(u)
    return _curvilinear(u, v, points)


def _labels(u: Source, *keys: str) -> str:
    with u.file() as file:
        return " ".join(attribute(file[u.name], key) for key in keys).lower()


def _doubt_common_points(u: Source) -> None:
    if re.search(r"at_u_location|\bedge1\b", _labels(u, "standard_name", "location")):
        warn(
            f"{u.label} is labelled as standing on cell faces, but has the same positions as its partner, "
            "and is used there. Unless both were moved to the centres, they are half a cell out: give "
            "files that keep the positions of the faces."
        )


def _is_nemo(u: Source, statics: Statics) -> bool:
    named = u.axes.name("Z") == "depthu" or "grid_U" in str(u.axes.name("X"))
    with u.file() as file:
        named = named or any(name.startswith("nav_lon") for name in file.variables)
    return named or statics.find(["glamt"]) is not None


def _warn_if_nominal(u: Source, axes: Points) -> None:
    """Axes that a file calls nominal are true only on a grid of longitude and latitude."""
    statics = Statics(u, u.companions)
    if is_nominal(u) and not statics.find(["geolon_c", "geolon_u", "geolon"]):
        text = (
            "axes are only nominal, and are taken as true. Give the file with geolon and geolat as ocean.grid"
        )
        if axes[1].max() > TRIPOLAR or np.abs(axes[0]).max() > 360:
            warn(f"{u.label}: its {text}, since a tripolar grid bends away from them north of {TRIPOLAR}N.")
        else:
            u.files.assume(f"{u.name}'s {text} if the grid is curved")


def _no_positions(u: Source) -> InputError:
    return InputError(
        f"{u.label} lacks the longitude and latitude of some or all of its points. "
        "Give the model's grid file as ocean.grid, or name them with ocean.variables.lon and "
        "ocean.variables.lat. For x and y in metres, give their projection as ocean.crs."
    )


def _regular(u: Source, points: Points) -> Layout:
    lon, lat = points[0][0], points[1][:, 0]
    if not ((np.abs(lat) <= 90.001).all() and (np.abs(lon) <= 720).all() and np.unique(lat).size == lat.size):
        raise _no_positions(u)
    rows = np.argsort(lat)
    rows = rows[np.abs(lat[rows]) < 89.999]  # a row at a pole has no width
    columns, periodic = eastward(lon)
    east = lon[columns[0]] + (lon[columns] - lon[columns[0]]) % 360
    centres = geometry.regular(east, lat[rows])
    family = "regular longitude-latitude"
    return Layout(family, points, Placement(rows, columns), centres, periodic, "east and north")


def eastward(lon: Floats) -> tuple[NDArray[np.intp], bool]:
    """The distinct columns from west to east, wherever the longitudes jump, and whether they close."""
    turned = (lon - lon.min() + 1e-3) % 360
    order = np.argsort(turned, kind="stable")
    least = 0.01 * np.median(np.abs(geometry.wrap(np.diff(lon))))
    order = order[np.append(True, np.diff(turned[order]) > least)]
    gaps = np.diff(turned[order], append=turned[order[0]] + 360)
    if order.size >= 8 and gaps.max() < 1.5 * np.sort(gaps)[-2]:
        return order, True
    return np.roll(order, -int(gaps.argmax()) - 1), False


def _is_mirrored(u: Source, points: Points) -> bool:
    """Whether rows rise clockwise from columns. Refuses a grid with holes, or far from right angles."""
    if np.isnan(points[0]).any():
        raise _no_positions(u)
    sines = geometry.turn(points)
    if not sines.size or abs(np.median(sines)) < 0.95:
        raise InputError(
            f"{u.label} is on a grid whose rows and columns are far from right angles. Check "
            "ocean.variables.lon and ocean.variables.lat, or interpolate to an orthogonal grid."
        )
    if np.quantile(np.abs(sines), 0.1) < 0.995:
        warn(f"{u.label} is on a grid that is in places over 5 degrees from orthogonal, as tracks will be.")
    return bool(np.median(sines) < 0)


def _columns(points: Points, first: int) -> tuple[NDArray[np.intp], bool]:
    """The columns to use. Of a global grid's two repeated columns, the outer ones may be left empty."""
    count = points[0].shape[1]
    distinct = geometry.distinct_columns(points)
    if distinct is None:
        return np.arange(first, count), False
    return np.arange(distinct) + (count - distinct) // 2, True


def _curvilinear(u: Source, v: Source, stored: Points) -> Layout:
    with u.file() as file:
        axes = [
            unpack(file[name]) if (name := u.axes.name(role)) in file.variables else None for role in "YX"
        ]
    row_step, column_step = (-1 if axis is not None and np.median(np.diff(axis)) < 0 else 1 for axis in axes)
    mirrored = _is_mirrored(u, geometry.pick(stored, np.s_[::row_step, ::column_step]))
    columns, periodic = _columns(stored, 0)
    cells = Placement(np.arange(u.shape[0])[:: -row_step if mirrored else row_step], columns[::column_step])
    centres = cells.take(stored[0]), cells.take(stored[1])
    cos, sin = geometry.column_direction(centres)
    components = u.settings.components or (u.components if u.components == v.components else None)
    if components != "east-north" and np.abs(sin).max() < ALIGNED and cos.min() > 0:
        return Layout("curvilinear", stored, cells, centres, periodic, "east and north, as the grid is")
    if components is None:
        raise InputError(
            f"{u.label} is on a rotated grid, and its labels do not say which way it points. Set "
            'ocean.components to "grid" if u and v lie along the grid\'s axes, or to "east-north".'
        )
    basis = "as set" if u.settings.components else "by their labels; ocean.components overrides"
    if components == "east-north":
        labels = u.name.lower() + _labels(u, "standard_name", "long_name")
        if not u.settings.components and "east" not in labels:
            warn(
                f'{u.label} is called "zonal", and so is taken as eastward. Many models use that word for '
                'the current along a turned grid: set ocean.components to "grid" or "east-north".'
            )
        directions = f"east and north, so turned to the grid ({basis})"
        return Layout(
            "projected or curvilinear", stored, cells, centres, periodic, directions, rotation=(cos, sin)
        )
    if mirrored:
        raise _reversed(u)
    return Layout("projected or curvilinear", stored, cells, centres, periodic, f"along the grid ({basis})")


def _reversed(u: Source) -> InputError:
    return InputError(
        f"{u.label} lies along a grid whose rows or columns have been reversed or swapped, so its sign "
        "cannot be known. Give the files as the model wrote them, or currents toward east and north."
    )


def _c_grid(
    family: str, u: Source, stored: Points, corners: Points | None, faces: tuple[roms.Face, roms.Face]
) -> Layout:
    """The first row and column have no low faces, and so are left out."""
    if min(stored[0].shape) < 4:
        raise InputError(f"{u.label} has too few points for a C-grid. Give at least 4 x 4 cells.")
    if _is_mirrored(u, stored):
        raise _reversed(u)
    if u.settings.components == "east-north":
        raise InputError(
            f"{u.label} is on a C-grid, where currents lie along the grid. Remove ocean.components."
        )
    if not u.settings.components and "eastward" in _labels(u, "standard_name"):
        sines = geometry.column_direction(geometry.thinned(stored))[1]
        if np.median(np.abs(sines)) > 2 * ALIGNED:
            warn(
                f"{u.label} is labelled eastward, but stands on the faces of a turned C-grid, and so is "
                'taken to lie along it. Set ocean.components = "grid" if it does. If it truly points east, '
                "interpolate u and v to the cell centres."
            )
    columns, periodic = (
        _columns(stored, 1) if u.shape[1] >= stored[0].shape[1] else (np.arange(1, stored[0].shape[1]), False)
    )
    cells = Placement(np.arange(1, stored[0].shape[0]), columns)
    west = np.roll(columns, 1) if periodic else columns - 1

    def at(points: Points, rows: NDArray[np.intp], columns: NDArray[np.intp]) -> Points:
        return geometry.pick(points, np.ix_(rows, columns))

    if corners is None:
        below, beside = (
            geometry.midpoints(at(stored, rows, west), at(stored, rows, columns))
            for rows in (cells.rows - 1, cells.rows)
        )
        corners = geometry.midpoints(below, beside)
    else:
        corners = at(corners, cells.rows - 1, west)
    centres = at(stored, cells.rows, columns)
    return Layout(
        family, stored, cells, centres, periodic, "along the grid, on its cell faces", corners, faces
    )
