"""Finding the longitudes and latitudes of a variable's points."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ibm.ocean import geometry
from ibm.ocean.geometry import Floats, Points
from ibm.ocean.readers.axes import UNITS
from ibm.ocean.readers.packing import attribute, unpack
from ibm.ocean.readers.projections import grid_mapping, projected
from ibm.ocean.readers.quantities import LENGTH, plain
from ibm.ocean.readers.source import Source

FILES_COMPARED = 8  # two-dimensional coordinates are slow to read, so only so many files' are compared
USUAL = {
    "X": r"(nav_|geo|[ut])?(lon|long|longitude)(_rho|_psi|_?[uvtc])?|x[cguv]",
    "Y": r"(nav_|geo|[ut])?(lat|latitude)(_rho|_psi|_?[uvtc])?|y[cguv]",
}
STANDARD = {"X": "longitude", "Y": "latitude"}
Plane = tuple[str, str]
"""The dimensions of rows and of columns."""


def plane_of(source: Source) -> Plane:
    return str(source.axes.name("Y")), str(source.axes.name("X"))


def own_points(source: Source) -> Points | None:
    """The positions of a variable, with NaN where they are blank."""
    points = points_on(source, plane_of(source))
    if points is not None and not geometry.is_regular(points) and len(source.pieces) > 1:
        for number in np.unique(np.linspace(0, len(source.pieces) - 1, FILES_COMPARED).astype(int)):
            if (path := source.pieces[number].path) != source.path:
                other = _points_in(source, path, plane_of(source), _listed(source))
                if (
                    other is not None
                    and not geometry.is_regular(other)
                    and not geometry.coincide(points, other)
                ):
                    raise source.other_grid(path)
    return points


def points_on(source: Source, plane: Plane, wanted: Sequence[str] = ()) -> Points | None:
    """The positions along two dimensions of a variable's file.

    Axes of longitude and latitude may be only nominal, as on a tripolar grid, and a projection may be
    incomplete. So true positions in two dimensions come first, even from another file, if that has the
    same dimensions.
    """
    own = plane == plane_of(source)
    wanted = [*wanted, *(_listed(source) if own else ())]
    points = _points_in(source, source.path, plane, wanted)
    if points is not None and not geometry.is_regular(points):
        return points
    with source.file() as file:
        mapped = bool(source.settings.crs or grid_mapping(file, source.name))
    # Several kinds of point may share their dimensions, as in NEMO. Then only their names tell them apart.
    others = source.companions if not own or points or mapped else ()
    windows = {path: _window_in(source, path, plane) for path in others if path != source.path}
    for path, window in windows.items():
        true = _points_in(source, path, plane, wanted) if window else None
        if true is not None and (points is None or not geometry.is_regular(true)):
            source.files.used.add(path)
            true = geometry.pick(true, window)
            return points if points is not None and _same(points, true) else true
    for path, window in ({source.path: np.s_[:, :]} | windows).items():
        with source.files.use(path) as file:
            if points is None and window and (placed := projected(file, source, *plane)):
                source.files.used.add(path)
                return blanked(geometry.pick(placed, window))
    return points


def is_nominal(source: Source) -> bool:
    """Whether a variable says that its true positions are not its axes."""
    with source.file() as file:
        axes = " ".join(
            attribute(file[name], "long_name") for name in plane_of(source) if name in file.variables
        )
        absent = [
            name for name in attribute(file[source.name], "coordinates").split() if name not in file.variables
        ]
    return "nominal" in axes.lower() or any(name.lower().startswith("geolon") for name in absent)


def blanked(points: Points) -> Points:
    """Mark as NaN the false positions that models write where a whole tile is land."""
    lon, lat = points
    blank = ~np.isfinite(lon) | ~(np.abs(lat) <= 90)
    for false in (0, -1):
        if (same := (lon == false) & (lat == false)).sum() > 1:
            blank |= same
    return np.where(blank, np.nan, lon), np.where(blank, np.nan, lat)


def in_degrees(variable: Any, index: Any = ...) -> Floats:
    """The grid files of POP and CICE are in radians."""
    values = unpack(variable, index)
    return np.degrees(values) if attribute(variable, "units").lower().startswith("rad") else values


def _listed(source: Source) -> list[str]:
    """The names that the settings give, and those that the variable does."""
    names = source.settings.variables
    with source.file() as file:
        listed = attribute(file[source.name], "coordinates").split()
    named = [name for name in (names.lon, names.lat) if name]
    if len(listed) > 1 and source.role not in ("u", "v"):  # on a B-grid, those named are the currents'
        return [*listed, *named]
    return [*named, *listed, *(("ULONG", "ULAT") if source.name in ("UVEL", "VVEL") else ("TLONG", "TLAT"))]


def _same(axes: Points, true: Points) -> bool:
    apart = np.abs(geometry.wrap(axes[0] - true[0])) + np.abs(axes[1] - true[1])
    return not (apart > 2e-4).any()


def _window_in(source: Source, path: Path, plane: Plane) -> tuple[slice, ...] | None:
    """Where the data lie along another file's dimensions of the same names, by values or size."""
    with source.file() as file:
        if not set(plane) <= set(file.dimensions):
            return None
        ours = [
            (len(file.dimensions[name]), unpack(file[name]) if name in file.variables else None)
            for name in plane
        ]
    window = []
    with source.files.use(path) as file:
        for name, (size, values) in zip(plane, ours, strict=True):
            if name not in file.dimensions:
                return None
            start = 0
            if values is not None and values.ndim == 1 and name in file.variables and file[name].ndim == 1:
                theirs = unpack(file[name])
                start = int(np.abs(theirs - values[0]).argmin())
                part = theirs[start : start + size]
                if part.size != size or not np.allclose(part, values, rtol=1e-6, atol=1e-4):
                    return None
            elif len(file.dimensions[name]) != size:
                return None
            window.append(slice(start, start + size))
    return tuple(window)


def _points_in(source: Source, path: Path, plane: Plane, wanted: Sequence[str]) -> Points | None:
    row, column = plane
    with source.files.use(path) as file:
        mapped = source.name in file.variables and bool(grid_mapping(file, source.name))
        lon, lat = (
            _coordinate(file, source, role, {name}, wanted, mapped)
            for role, name in (("X", column), ("Y", row))
        )
        axes = None if lon is None or lat is None else geometry.regular(in_degrees(lon), in_degrees(lat))
        lon, lat = (_coordinate(file, source, role, set(plane), wanted, axes is not None) for role in "XY")
        if lon is not None and lat is not None and lon.dimensions == lat.dimensions:
            flip = lon.dimensions.index(row) > lon.dimensions.index(column)
            planes = [in_degrees(each, (0,) * (each.ndim - 2) + (...,)) for each in (lon, lat)]
            points = blanked((planes[0].T, planes[1].T) if flip else (planes[0], planes[1]))
            if not np.isnan(points[0]).all() and not (axes and _same(axes, points)):
                return points
        return axes


def _coordinate(
    file: Any, source: Source, role: str, along: set[str], wanted: Sequence[str], strict: bool
) -> Any:
    """The longitude (X) or latitude (Y) along one dimension or two.

    If `strict`, there is another way to place the points: a name alone does not make an axis a longitude,
    nor do units alone a field.
    """
    named = getattr(source.settings.variables, "lon" if role == "X" else "lat")
    for name in (*wanted, *file.variables):
        if name not in file.variables:
            continue
        each, flat = file[name], len(along) == 1
        if set(each.dimensions if flat else each.dimensions[-2:]) != along:
            continue
        standard, units = attribute(each, "standard_name"), attribute(each, "units").lower()
        if name == named or re.sub(r"_at_\w+_location$", "", standard) == STANDARD[role]:
            return each
        if standard.startswith(("grid_", "projection_")) or (strict and flat) or plain(units) in LENGTH:
            continue
        usual = re.fullmatch(USUAL[role], name.lower()) and (
            len(name) > 2 or units.startswith(("deg", "rad"))
        )
        if usual or (re.fullmatch(UNITS[role], units) and (name in wanted or not strict)):
            return each
    return None
