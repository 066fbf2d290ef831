"""Steady fields that are kept at their own resolution: polygons, GeoTIFFs and regular netCDF maps."""

from __future__ import annotations

from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ibm import limits
from ibm.drift.life.settings import FieldSettings
from ibm.drift.outlines import Outline, outline_of
from ibm.errors import InputError, unknown_name
from ibm.inputs.areas import read_classes
from ibm.inputs.rasters import Raster, is_geotiff, read_raster
from ibm.ocean.readers.axes import find_axes
from ibm.ocean.readers.netcdf import Files, attribute, packing, unpack
from ibm.ocean.settings import VariableNames

POLYGON_SUFFIXES = (".geojson", ".json", ".gpkg", ".shp", ".kml", ".kmz", ".zip", ".gml", ".fgb", ".tab")
FRINGE = 3  # cells; a map's coast is not the ocean model's, so its values reach this far beyond its own


@dataclass(frozen=True)
class Map:
    """The kernel's Map."""

    values: NDArray[np.float32]
    missing: float
    description: str
    units: str = ""
    polygons: Outline | None = None
    cells: tuple[float, float, float, float] = (0, 0, 0, 0)  # west, south, width, height
    linear: bool = False


def read_map(word: str, field: FieldSettings) -> Map | None:
    """The field as a map, or None if it varies with time or depth or lies on a model's own grid."""
    path, key = field.files[0], f"fields.{word}"
    is_polygons = path.suffix.lower() in POLYGON_SUFFIXES
    if (is_polygons or is_geotiff(path)) and len(field.files) > 1:
        raise InputError(f"{key}.files names {len(field.files)} files. A series of maps must be netCDF.")
    found: Map | None = None
    if is_polygons:
        unused: tuple[str, ...] = ("band", "interpolation", "repeat")
        kind, found = "polygons", _of_polygons(word, field, path)
    elif is_geotiff(path):
        kind, unused = "a GeoTIFF", ("variable", "repeat")
        found = _of_raster(read_raster(path, field.band), field, path, classes=True)
    elif steady := len(field.files) == 1 and _steady_raster(path, field.variable or word, key):
        kind, unused, found = "a steady map", ("band",), _of_raster(steady[0], field, path, steady[1])
    else:
        kind, unused = (
            "a field that has times, levels or an uneven grid",
            ("band", "interpolation", "missing"),
        )
    if given := [name for name in unused if getattr(field, name) is not None]:
        raise InputError(f"{key}.{given[0]} has no meaning for {kind}. Remove it.")
    return found


def _of_polygons(word: str, field: FieldSettings, path: Path) -> Map:
    areas = read_classes(path, heading := field.variable or word)
    missing, values = field.missing or 0.0, []
    for label, value in zip(areas.names, areas.column(heading), strict=True):
        try:
            values.append(float(field.missing if value is None else value))  # type: ignore[arg-type]
        except (TypeError, ValueError):
            mend = (
                f"Give it one, or set fields.{word}.missing" if value is None else "Give each class a number"
            )
            raise InputError(
                f'{path}: {heading} is not a number in polygon {label} ("{value or ""}"). {mend}.'
            ) from None
    description = f"{heading} of {len(areas):,} polygons, and {missing:g} outside them"
    return Map(np.array(values, np.float32), missing, description, polygons=outline_of(areas.shapes))


def _of_raster(raster: Raster, field: FieldSettings, path: Path, classes: bool) -> Map:
    values, (rows, columns) = raster.values, raster.values.shape
    if not np.isfinite(values).any():
        raise InputError(f"{path} holds no values. Export the map again.")
    if field.missing is not None:
        values = np.where(np.isfinite(values), values, np.float32(field.missing))
    else:
        values = _with_fringe(np.where(np.isfinite(values), values, np.float32(np.nan)))
    linear = field.interpolation == "linear" or (field.interpolation is None and not classes)
    description = (
        f"a map of {columns:,} x {rows:,} cells, from {np.nanmin(values):.4g} to {np.nanmax(values):.4g}, "
        f"{'interpolated' if linear else 'cell by cell'}"
    )
    cells = raster.west, raster.south, raster.width, raster.height
    missing = np.nan if field.missing is None else field.missing
    return Map(np.ascontiguousarray(values), missing, description, raster.units, None, cells, linear)


def _with_fringe(values: NDArray[np.float32]) -> NDArray[np.float32]:
    pairs = (np.s_[1:], np.s_[:-1]), (np.s_[:, 1:], np.s_[:, :-1])
    for _ in range(FRINGE if np.isnan(values).any() else 0):
        known = values.copy()
        for here, there in (*pairs, *(pair[::-1] for pair in pairs)):
            np.copyto(values[here], known[there], where=np.isnan(values[here]))
    return values


def _steady_raster(path: Path, variable_name: str, key: str) -> tuple[Raster, bool] | None:
    """The variable, if it is one map on even steps of lon and lat, and whether it holds classes."""
    with closing(Files()) as files, files.use(path) as file:
        if variable_name not in file.variables:
            gridded = [name for name, each in file.variables.items() if each.ndim >= 2]
            raise InputError(
                f"{key}.variable: {unknown_name(variable_name, gridded, f'variables of {path}')}"
            )
        variable = file[variable_name]
        axes = find_axes(file, variable, VariableNames(), str(path))
        sizes = dict(zip(axes.roles, variable.shape, strict=True))
        x, y = (_degrees(file, axes.name(role)) for role in "XY")
        if x is None or y is None or sizes.get("T", 1) > 1 or sizes.get("Z", 1) > 1:
            return None
        limits.require_within(
            x.size * y.size, limits.RASTER_CELLS, "cells", path, "Cut it to the sea in question."
        )
        everything = axes.index(0, slice(None), slice(None), slice(None))
        values = unpack(variable, everything, np.float32).transpose(axes.order).reshape(y.size, x.size)
        classes = np.dtype(variable.dtype).kind in "iu" and packing(variable) == (1, 0)
        classes, units = classes or "flag_values" in variable.ncattrs(), attribute(variable, "units")
    width, height = (abs(axis[-1] - axis[0]) / (axis.size - 1) for axis in (x, y))
    values = values[:: 1 if y[-1] > y[0] else -1, :: 1 if x[-1] > x[0] else -1]
    return Raster(values, x.min() - width / 2, y.min() - height / 2, width, height, units), classes


def _degrees(file: Any, dimension: str | None) -> NDArray[np.float64] | None:
    """An axis of longitude or latitude, if its steps are even."""
    if dimension not in file.variables or file[dimension].ndim != 1 or file[dimension].size < 2:
        return None
    units, standard = (attribute(file[dimension], key).lower() for key in ("units", "standard_name"))
    named = str(dimension).lower().startswith(("lon", "lat")) and units in ("", "degree", "degrees")
    if standard.startswith("grid_") or not (
        named or (units.startswith("degree") and units[-1] != "s" and units != "degree")
    ):
        return None
    axis = np.unwrap(unpack(file[dimension]), period=360)
    even = np.linspace(axis[0], axis[-1], axis.size)
    return axis if np.abs(axis - even).max() < 0.05 * abs(even[1] - even[0]) else None
