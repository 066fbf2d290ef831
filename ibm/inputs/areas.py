"""Named areas of sea in longitude and latitude, and which of them holds a position."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray

from ibm.errors import InputError, listed, warn
from ibm.inputs.columns import warn_unused
from ibm.inputs.polygons import WGS84, Features, read_features
from ibm.inputs.text import fold, tidy

TABLE_SUFFIXES = (".csv", ".tsv", ".tab", ".txt", ".dat", ".xlsx", ".xlsm", ".xls", ".ods")
BOOKKEEPING = frozenset(
    {"id", "fid", "objectid", "shapearea", "shapeleng", "shapelength"}
)  # a GIS adds these
SLIVER = 1e-3  # an overlap below this share of the smaller area is taken for an untidy shared edge
Shapes = NDArray[np.object_]


@dataclass(frozen=True, eq=False)
class Areas:
    """Areas in the order of their file. A polygon across the date line runs on past 180E."""

    names: tuple[str, ...]
    shapes: Shapes  # Shapely polygons and multipolygons, WGS84
    path: Path | None = None
    attributes: Mapping[str, Sequence[Sequence[Any]]] = field(default_factory=dict)  # by area, then by part

    def __len__(self) -> int:
        return len(self.names)

    def subset(self, kept: NDArray[np.intp]) -> Areas:
        attributes = {column: [values[n] for n in kept] for column, values in self.attributes.items()}
        return Areas(tuple(self.names[n] for n in kept), self.shapes[kept], self.path, attributes)

    def has_column(self, name: str) -> bool:
        """Whether the file has this attribute, in any letter case."""
        return _find(name, self.attributes) is not None

    def column(self, name: str) -> list[Any]:
        """An attribute by area, None where it is blank. The parts of an area must agree."""
        found = _find(name, self.attributes)
        if found is None:
            raise InputError(f'{self.path} has no column "{name}". It has: {listed(list(self.attributes))}.')
        values = []
        for area, parts in zip(self.names, self.attributes[found], strict=True):
            given = [value for value in parts if not _is_blank(value)]
            if any(value != given[0] for value in given):
                raise InputError(
                    f'{self.path}: the parts of "{area}" differ in {found}. Give them one value.'
                )
            values.append(given[0] if given else None)
        return values

    def locate(self, lon: ArrayLike, lat: ArrayLike) -> NDArray[np.int32]:
        """The index of the area that holds each position, or -1. On an edge or overlap the first wins."""
        x, y = np.broadcast_arrays(np.asarray(lon, dtype=np.float64), np.asarray(lat, dtype=np.float64))
        shape = x.shape
        with np.errstate(invalid="ignore"):
            x = x.ravel() - 360 * np.floor((x.ravel() + 180) / 360)
        order = np.argsort(x)
        x, y = x[order], y.ravel()[order]
        found = np.full(x.size, len(self), dtype=np.int32)
        parts, owners, (west, south, east, north) = self._parts
        for turn in (0, 360, -360):
            first, last = np.searchsorted(x, west - turn), np.searchsorted(x, east - turn, side="right")
            for part in np.flatnonzero(last > first):
                band = y[first[part] : last[part]]
                near = first[part] + np.flatnonzero((band >= south[part]) & (band <= north[part]))
                near = near[found[near] > owners[part]]
                if near.size:
                    found[near[shapely.intersects_xy(parts[part], x[near] + turn, y[near])]] = owners[part]
        index = np.empty_like(found)
        index[order] = np.where(found < len(self), found, -1)
        return index.reshape(shape)

    @cached_property
    def _parts(self) -> tuple[Shapes, NDArray[np.intp], NDArray[np.float64]]:
        parts, owners = shapely.get_parts(self.shapes, return_index=True)
        shapely.prepare(parts)
        return parts, owners, shapely.bounds(parts).T


def is_table(path: Path | str) -> bool:
    """Whether a file is a table (of points) and not a file of polygons."""
    path = Path(path)
    is_mapinfo = path.suffix.lower() == ".tab" and path.with_suffix(".map").exists()
    return path.suffix.lower() in TABLE_SUFFIXES and not is_mapinfo


def read_areas(path: Path | str, name_column: str | None = None, uses: Sequence[str] = ()) -> Areas:
    """Read polygons in any format and CRS. Features that share a name are one area.

    A warning names the attributes other than those that the caller `uses`.
    """
    path = Path(path)
    if is_table(path):
        raise InputError(f"{path} is a table, not polygons. Give a GeoJSON, GeoPackage or shapefile.")
    features = read_features(path)
    if not len(features.geometries):
        raise InputError(f"{path} holds no polygons. Check that the export had features selected.")
    naming, labels = _labels(path, features, name_column)
    _account(path, features, naming, uses)
    shapes = _repaired(path, labels, _in_degrees(path, labels, features))
    members: dict[str, list[int]] = {}
    for index, label in enumerate(labels):
        members.setdefault(label, []).append(index)
    merged = [
        shapes[rows[0]] if len(rows) == 1 else shapely.union_all(shapes[rows]) for rows in members.values()
    ]
    attributes = {
        column: [[values[row] for row in rows] for rows in members.values()]
        for column, values in features.attributes.items()
    }
    areas = Areas(tuple(members), np.array(merged, dtype=object), path, attributes)
    _warn_of_overlaps(areas)
    return areas


def read_classes(path: Path, attribute: str) -> Areas:
    """Read a map of polygons, which need no names. Each feature is an area, named by its number."""
    features = read_features(path)
    if not len(features.geometries):
        raise InputError(f"{path} holds no polygons. Check that the export had features selected.")
    if _find(attribute, features.attributes) is None:
        raise InputError(f'{path} has no column "{attribute}". It has: {listed(list(features.attributes))}.')
    labels = [str(number) for number in range(1, len(features.geometries) + 1)]
    shapes = _repaired(path, labels, _in_degrees(path, labels, features))
    attributes = {column: [[value] for value in values] for column, values in features.attributes.items()}
    areas = Areas(tuple(labels), shapes, path, attributes)
    _warn_of_overlaps(areas)
    return areas


def _find(name: str, columns: Mapping[str, Any]) -> str | None:
    """The attribute of this name, in any spelling, or cut to a shapefile's ten bytes."""
    cut = name.encode()[:10].decode(errors="ignore")
    same = (key for key in columns if fold(key) == fold(name))
    return (
        name if name in columns else next(same, next((k for k in columns if k.lower() == cut.lower()), None))
    )


def _account(path: Path, features: Features, naming: str | None, uses: Sequence[str]) -> None:
    used = {name: _find(name, features.attributes) for name in uses}
    for name, key in used.items():
        if key and fold(key) != fold(name):
            warn(f'{path}: "{key}" is read as "{name}", since a shapefile cuts names to ten letters.')
    unused = [
        key
        for key, values in features.attributes.items()
        if key not in (naming, *used.values())
        and fold(key) not in BOOKKEEPING
        and not all(map(_is_blank, values))
    ]
    warn_unused(path, unused)


def _is_blank(value: Any) -> bool:
    return value is None or value != value or (isinstance(value, str) and not value.strip())


def _labels(path: Path, features: Features, name_column: str | None) -> tuple[str | None, list[str]]:
    """The column of names, and the name of each feature."""
    columns = features.attributes
    choice = f"Set name_column to one of: {listed(list(columns))}." if columns else 'Add a column "name".'
    column = _find(name_column or "name", columns)
    if column is None and name_column:
        raise InputError(f'{path} has no column "{name_column}". {choice}')
    if column is None:
        named = [key for key in columns if "name" in key.lower()]
        texts = [key for key, values in columns.items() if all(isinstance(value, str) for value in values)]
        candidates = named or texts or list(columns)
        if len(candidates) != 1 and len(features.geometries) == 1:
            return None, [path.stem]
        if len(candidates) != 1:
            raise InputError(f"{path}: it is not clear which column names the areas. {choice}")
        column = candidates[0]
        if not named and len(columns) > 1:
            warn(f'{path}: areas are named by the column "{column}". Set name_column to use another.')
    labels = []
    for number, value in enumerate(columns[column], start=1):
        if _is_blank(value):
            raise InputError(f"{path}, feature {number}: {column} is blank. Name it, or set name_column.")
        labels.append(tidy(str(int(value) if isinstance(value, float) and value.is_integer() else value)))
    if len({label.casefold() for label in labels}) < len(set(labels)):
        warn(f"{path}: some names differ only in letter case, and are kept as separate areas.")
    return column, labels


def _polygons(shape: shapely.Geometry | None) -> list[shapely.Polygon]:
    if isinstance(shape, shapely.Polygon):
        return [] if shape.is_empty else [shape]
    return [polygon for part in getattr(shape, "geoms", ()) for polygon in _polygons(part)]


def _joined(polygons: list[shapely.Polygon]) -> shapely.Geometry:
    return polygons[0] if len(polygons) == 1 else shapely.MultiPolygon(polygons)


def _in_degrees(path: Path, labels: list[str], features: Features) -> Shapes:
    """Each feature's polygons in WGS84, with their western edges between 180W and 180E."""
    shapes = features.geometries.copy()
    for index in np.flatnonzero((shapely.get_type_id(shapes) != 3) | shapely.is_empty(shapes)):
        polygons = _polygons(shapes[index])
        if not polygons:
            what = (
                "empty" if shapes[index] is None or shapes[index].is_empty else f"a {shapes[index].geom_type}"
            )
            raise InputError(
                f'{path}, feature {index + 1}: "{labels[index]}" is {what}, not a polygon. Delete it. '
                "Points go in a table of name, lon and lat."
            )
        shapes[index] = _joined(polygons)
    shapes = shapely.force_2d(shapes)
    if features.crs not in (None, WGS84):
        shapes = _reprojected(path, shapes, str(features.crs))
    points, owners = shapely.get_coordinates(shapes, return_index=True)
    outside = ~(np.abs(points) <= (360.001, 90.001)).all(axis=1)
    if outside.any():
        (x, y), index = points[outside][0], owners[outside][0]
        raise InputError(
            f'{path}: "{labels[index]}" has a corner at ({x:g}, {y:g}), which is no longitude and latitude. '
            "Put longitude first, and state the coordinate system (for a shapefile, in its .prj)."
        )
    if features.crs is None:
        warn(f"{path} states no coordinate system, and was read as WGS84 longitude and latitude.")
    west, _, east, _ = shapely.bounds(shapes).T
    for index in np.flatnonzero((east - west > 180) | (west < -180) | (east > 180)):
        polygons = _polygons(shapes[index])
        if features.crs in (None, WGS84) and any(_jumps(polygon.exterior).any() for polygon in polygons):
            warn(f'{path}: "{labels[index]}" has an edge over 180 degrees long, taken the short way round.')
        shapes[index] = _joined([_unwrapped(polygon) for polygon in polygons])
    return shapes


def _reprojected(path: Path, shapes: Shapes, crs: str) -> Shapes:
    import pyproj

    try:
        source = pyproj.CRS(crs)
        transformer = pyproj.Transformer.from_crs(source, WGS84, always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(
            f"{path}: its coordinate system is not known ({crs[:60]}). Export it in WGS84."
        ) from None
    if source.is_projected:
        if np.abs(shapely.total_bounds(shapes)).max() <= 360 and source.axis_info[0].unit_name == "metre":
            raise InputError(f"{path} is marked {source.name}, but holds degrees. Mark it as WGS84.")
        # A straight edge on the projection is a curve in longitude and latitude.
        shapes = shapely.segmentize(shapes, np.maximum(shapely.length(shapes) / 200, 1e-9))
    return shapely.transform(shapes, transformer.transform, interleaved=False)


def _jumps(ring: shapely.LinearRing) -> NDArray[np.float64]:
    """Whole turns of longitude along each edge. An edge right round the globe is meant as drawn."""
    step = np.diff(shapely.get_coordinates(ring)[:, 0])
    return np.where((np.abs(step) > 180) & (np.abs(np.abs(step) - 360) > 1e-6), np.sign(step), 0)


def _unwrapped(polygon: shapely.Polygon) -> shapely.Polygon:
    rings: list[NDArray[np.float64]] = []
    for ring in (polygon.exterior, *polygon.interiors):
        points, jumps = shapely.get_coordinates(ring), _jumps(ring)
        points[1:, 0] -= 360 * np.cumsum(jumps)
        if jumps.sum():  # it circles a pole
            pole = np.copysign(90, points[:, 1].mean())
            points = np.vstack([points, (points[-1, 0], pole), (points[0, 0], pole)])
        start = rings[0][:, 0].min() if rings else -180
        points[:, 0] -= 360 * np.floor((points[:, 0].min() - start + 1e-6) / 360)
        rings.append(points)
    return shapely.Polygon(rings[0], rings[1:])


def _repaired(path: Path, labels: list[str], shapes: Shapes) -> Shapes:
    invalid = np.flatnonzero(~shapely.is_valid(shapes))
    if not invalid.size:
        return shapes
    reason = shapely.is_valid_reason(shapes[invalid[0]])
    for index in invalid:
        polygons = _polygons(shapely.make_valid(shapes[index], method="structure"))
        if not polygons:
            raise InputError(
                f'{path}, feature {index + 1}: "{labels[index]}" encloses nothing. Draw it again.'
            )
        shapes[index] = _joined(polygons)
    names = listed(list(dict.fromkeys(labels[index] for index in invalid)))
    warn(f"{path}: invalid rings were repaired in {names} (the first: {reason}). Check them on the map.")
    return shapes


def _warn_of_overlaps(areas: Areas) -> None:
    shapes = areas.shapes
    first, second = shapely.STRtree(shapes).query(shapes)
    bounds, size = shapely.bounds(shapes), shapely.area(shapes)
    sides = np.minimum(bounds[first, 2:], bounds[second, 2:]) - np.maximum(
        bounds[first, :2], bounds[second, :2]
    )
    least = SLIVER * np.minimum(size[first], size[second])
    near = (first < second) & (sides.prod(axis=1) > least)
    first, second = first[near], second[near]
    overlaps = np.flatnonzero(shapely.area(shapely.intersection(shapes[first], shapes[second])) > least[near])
    if overlaps.size:
        a, b = areas.names[first[overlaps[0]]], areas.names[second[overlaps[0]]]
        more = f", as do {overlaps.size - 1:,} more pairs" if overlaps.size > 1 else ""
        warn(f'{areas.path}: "{a}" and "{b}" overlap{more}. The overlap belongs to the one listed first.')
