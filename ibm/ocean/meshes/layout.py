"""Where a file keeps its mesh: the table of faces, and the nodes' places on the Earth."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ibm.errors import InputError
from ibm.ocean import geometry
from ibm.ocean.geometry import Floats, Points
from ibm.ocean.meshes.topology import Indices, Numbering, checked_faces
from ibm.ocean.readers.netcdf import attribute, unpack
from ibm.ocean.readers.quantities import LENGTH, plain
from ibm.ocean.settings import OceanSettings

TABLES = {  # each model's table of faces, and the x and y of its nodes
    "FVCOM": ("nv", "x", "y"),
    "SCHISM": ("SCHISM_hgrid_face_nodes", "SCHISM_hgrid_node_x", "SCHISM_hgrid_node_y"),
    "ADCIRC": ("element", "x", "y"),
}


@dataclass(frozen=True, eq=False)
class Layout:
    model: str
    path: Path
    numbering: Numbering
    node_dimension: str
    face_dimension: str
    faces: Indices  # (face, corner), from 0, padded with -1
    lon: Floats
    lat: Floats
    x_axis: Points | None  # the east and north parts of a step along x, if the model ran on x and y
    positions: str  # where they came from


def topology(file: Any) -> Any | None:
    """The variable that describes a UGRID mesh of faces. D-Flow FM may have a network of channels too."""
    found = (each for each in file.variables.values() if attribute(each, "cf_role") == "mesh_topology")
    return next((each for each in found if attribute(each, "face_node_connectivity")), None)


def _names(file: Any) -> tuple[str, str, list[str]] | None:
    """The model, its table of faces, and the variables that may hold the nodes' positions."""
    for model, (table, *axes) in TABLES.items():
        if table in file.variables and file[table].ndim == 2:
            return model, table, [*axes, "lon", "lat"]
    mesh = topology(file)
    if mesh is None or (table := attribute(mesh, "face_node_connectivity")) not in file.variables:
        return None
    axes = attribute(mesh, "node_coordinates").split()
    model = "D-Flow FM" if "D-Flow" in attribute(file, "source") else "UGRID"
    return model, table, [*axes, f"{mesh.name}_node_lon", f"{mesh.name}_node_lat"]


def read_layout(file: Any, path: Path, settings: OceanSettings) -> Layout | None:
    """None if the file has no table of faces."""
    if (names := _names(file)) is None:
        return None
    model, name, axes = names
    variable, mesh = file[name], topology(file)
    stated = attribute(mesh, "face_dimension") if mesh is not None else ""
    by_corner = variable.dimensions[1] in (stated, "nele")
    table = unpack(variable).T if by_corner else unpack(variable)
    if not len(table) or table.shape[1] < 3:
        raise InputError(
            f"{path}: {name} lists no faces of three sides or more, so there is no sea to drift in."
        )
    start = attribute(variable, "start_index") or ("1" if model in TABLES else "0")
    numbering = Numbering(f"{path}: {name}", int(float(start)))
    dimension, (lon, lat), plane, text = _positions(file, path, model, axes, settings)
    faces = checked_faces(np.ascontiguousarray(table), lon, lat, numbering)
    placed = np.zeros(lon.size + 1, bool)
    placed[faces] = True
    lon, lat = (np.where(placed[:-1], each, each[faces[0, 0]]) for each in (lon, lat))  # a node of no face
    lon = np.where((lon < -180) | (lon >= 180), geometry.wrap(lon), lon)
    x_axis = None if plane is None else _x_axis(plane, (lon, lat), placed[:-1])
    return Layout(
        model, path, numbering, dimension, variable.dimensions[by_corner], faces, lon, lat, x_axis, text
    )


def _pair(file: Any, names: Sequence[str | None]) -> Points | None:
    """Two coordinates, unless the model has left them blank, as FVCOM does those that it has no use for."""
    if len(names) < 2 or not all(name in file.variables and file[name].ndim == 1 for name in names):
        return None
    x, y = (unpack(file[name]) for name in names)
    return (x, y) if x.shape == y.shape and (x != x[0]).any() and np.isfinite(x).any() else None


def _in_degrees(variable: Any, y: Floats) -> bool:
    labels = " ".join([variable.name, attribute(variable, "standard_name"), attribute(variable, "units")])
    return bool(re.search(r"lon|degree", labels.lower())) and bool(np.nanmedian(np.abs(y)) <= 90)


def _positions(
    file: Any, path: Path, model: str, axes: list[str], settings: OceanSettings
) -> tuple[str, Points, Points | None, str]:
    """The nodes' dimension, longitude and latitude, the x and y that the model ran on, and a description."""
    degrees = plane = None
    pairs: list[Any] = [[settings.variables.lon, settings.variables.lat]]
    for names in (*pairs, *(axes[k : k + 2] for k in range(0, len(axes), 2))):
        if (points := _pair(file, names)) is None:
            continue
        if names is pairs[0] or _in_degrees(file[names[0]], points[1]):
            degrees = degrees or (names, points)
        else:
            plane = plane or (names, points)
    if (either := degrees or plane) is None:
        raise InputError(
            f"{path} has a mesh but no positions for its nodes. Name them with ocean.variables.lon and "
            "ocean.variables.lat, or give a file that has them as ocean.grid."
        )
    dimension = file[either[0][0]].dimensions[0]
    spherical = model == "FVCOM" and attribute(file, "CoordinateSystem") == "GeoReferenced"
    if degrees:
        return dimension, degrees[1], plane[1] if plane and not spherical else None, " and ".join(degrees[0])
    assert plane is not None
    names, points = plane
    crs, source = _crs(file, path, names, settings)
    if crs.is_projected:
        metres = LENGTH.get(plain(attribute(file[names[0]], "units")), (1.0,))[0]
        scale = 1.0 if metres == 1 else metres / crs.axis_info[0].unit_conversion_factor
        points = points[0] * scale, points[1] * scale
    import pyproj

    lon, lat = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True).transform(*points)
    if not (np.abs(lat) <= 90).any():
        raise InputError(f"{path}: {names[0]} and {names[1]} lie off the Earth in {source}. Set ocean.crs.")
    text = (
        f"{names[0]} and {names[1]} in {crs.name if crs.name != 'unknown' else 'a projection'}, by {source}"
    )
    return dimension, (lon, lat), points if crs.is_projected and not spherical else None, text


def _stated_projections(file: Any) -> list[tuple[Any, str]]:
    """What the file says of its projection, best first, each with where it says so."""
    stated: list[tuple[Any, str]] = []
    for name, variable in file.variables.items():
        if attribute(variable, "grid_mapping_name") or name in ("crs", "projected_coordinate_system"):
            keys = "crs_wkt", "spatial_ref", "wkt", "proj4_params", "proj4"
            stated += [(attribute(variable, key), name) for key in keys]
            stated += [(f"EPSG:{attribute(variable, 'epsg')}", name)]
            stated += [({key: variable.getncattr(key) for key in variable.ncattrs()}, name)]
    words = attribute(file, "CoordinateProjection").split()  # FVCOM leaves the plus signs out
    return [*stated, (" ".join("+" + word.lstrip("+") for word in words), "its CoordinateProjection")]


def _crs(file: Any, path: Path, names: list[str], settings: OceanSettings) -> tuple[Any, str]:
    import pyproj

    for given, source in [*_stated_projections(file), (settings.crs, "ocean.crs")]:
        try:
            crs = pyproj.CRS.from_cf(given) if isinstance(given, dict) else pyproj.CRS(given)
        except (pyproj.exceptions.CRSError, KeyError):
            continue
        if crs.is_projected or (source == "ocean.crs" and crs.is_geographic):
            return crs, source
    raise InputError(
        f"{path}: the nodes' {names[0]} and {names[1]} are not in degrees, and the file names no projection "
        'that is known. Give it as ocean.crs, as in "EPSG:32630".'
    )


def _x_axis(plane: Points, degrees: Points, placed: NDArray[np.bool_]) -> Points:
    """The direction of rising x, from a smooth fit, since single precision leaves each node a metre out."""
    x, y = (np.where(placed, each - each[placed].mean(), 0) for each in plane)
    x, y = np.array([x, y]) / max(np.abs(x).max(), np.abs(y).max())
    some = np.flatnonzero(placed)[:: 1 + x.size // 4000]
    narrow = np.ptp(degrees[1]) < 1 or some.size < 100
    powers = [(i, j) for i in range(6) for j in range(6) if i + j <= (2 if narrow else 5)]
    design = np.column_stack([x[some] ** i * y[some] ** j for i, j in powers])
    fitted = np.linalg.lstsq(design, geometry.vectors(geometry.pick(degrees, some)), rcond=1e-8)[0]
    table = np.zeros((6, 6, 3))
    table[*np.transpose(powers)] = fitted
    slope = np.polynomial.polynomial.polyder(table[: 3 if narrow else 6, : 3 if narrow else 6], axis=0)
    a, b, c = np.polynomial.polynomial.polyval2d(x, y, slope)
    lon, lat = np.radians(degrees)
    east = b * np.cos(lon) - a * np.sin(lon)
    north = c * np.cos(lat) - (a * np.cos(lon) + b * np.sin(lon)) * np.sin(lat)
    return east / np.hypot(east, north), north / np.hypot(east, north)
