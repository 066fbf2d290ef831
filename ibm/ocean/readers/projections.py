"""Longitudes and latitudes from a CF grid mapping (CF appendix F)."""

from __future__ import annotations

import json
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np

from ibm.errors import InputError
from ibm.ocean.geometry import Points
from ibm.ocean.readers.packing import attribute, unpack
from ibm.ocean.readers.quantities import LENGTH, plain
from ibm.ocean.readers.source import Source

PROJ_KEYS = ("proj4", "proj4_string", "proj4text", "proj4_params")
WKT_KEYS = ("crs_wkt", "spatial_ref")
FIGURE_KEYS = ("earth_radius", "semi_major_axis", "reference_ellipsoid_name", "horizontal_datum_name")


def grid_mapping(file: Any, name: str) -> dict[str, Any]:
    """The attributes of a variable's grid mapping, if it has one that is not plain longitude and latitude."""
    for word in attribute(file[name], "grid_mapping").replace(":", " ").split():
        if word in file.variables and word not in file.dimensions:
            mapping = {key: np.asarray(file[word].getncattr(key)).tolist() for key in file[word].ncattrs()}
            if (kind := mapping.get("grid_mapping_name")) is None:
                text = str([mapping.get(key) for key in (*PROJ_KEYS, *WKT_KEYS)])
                kind = "PROJCS" in text or "PROJCRS" in text or ("+proj" in text and "longlat" not in text)
            if kind and kind != "latitude_longitude":
                return mapping
    return {}


def projected(file: Any, source: Source, row: str, column: str) -> Points | None:
    """The positions along two dimensions: polar stereographic, Lambert, rotated pole and the rest."""
    mapping = grid_mapping(file, source.name) if source.name in file.variables else {}
    if not mapping or row not in file.variables or column not in file.variables:
        return None
    stated = [plain(attribute(file[name], "units")) for name in (column, row)]
    sizes = [LENGTH.get(units or "m", (None,))[0] for units in stated]
    projection = _projection(json.dumps(_for_pyproj(mapping, sizes)))
    if projection is None:
        raise InputError(
            f"{source.label} has a grid mapping that is incomplete or unknown. "
            "Give a file with its longitudes and latitudes as ocean.grid."
        )
    to_degrees, metres, meridian = projection
    axes = []
    for name, units, size in zip((column, row), stated, sizes, strict=True):
        if metres and size is None:
            raise InputError(
                f'{source.path}: {name} has units "{units}", not m or km. '
                "Give a file with the longitudes and latitudes as ocean.grid."
            )
        if metres and not units:
            source.files.assume(f"{name} has no units, so it is taken to be in the projection's own")
        axes.append(unpack(file[name]) * (size / metres if metres and size and units else 1))
    if metres and not set(mapping) & {*PROJ_KEYS, *WKT_KEYS, *FIGURE_KEYS}:
        source.files.assume(
            "the grid mapping gives no figure of the Earth, so WGS 84 is used (positions in "
            "ocean.grid override)"
        )
    lon, lat = to_degrees.transform(*np.meshgrid(*axes))
    return lon + meridian, lat


def _for_pyproj(mapping: dict[str, Any], sizes: list[float | None]) -> dict[str, Any]:
    """The same mapping, stated so that pyproj reads it as CF means it."""
    mapping = dict(mapping)
    for key, size in zip(("false_easting", "false_northing"), sizes, strict=True):
        if size and isinstance(mapping.get(key), int | float):  # CF gives these in the axes' own unit
            mapping[key] *= size
    kind, parallel = mapping.get("grid_mapping_name"), np.ravel(mapping.get("standard_parallel", [])).tolist()
    origin = mapping.get("latitude_of_projection_origin")
    if kind == "lambert_conformal_conic" and len(parallel) == 1 and origin is not None:
        mapping["standard_parallel"] = parallel * 2  # given one, pyproj puts the origin on it
    if kind == "polar_stereographic" and len(parallel) == 1 and isinstance(origin, int | float):
        mapping["standard_parallel"] = float(np.copysign(parallel[0], origin))  # its sign picks pyproj's pole
    return mapping


@lru_cache(maxsize=4)
def _projection(attributes: str) -> tuple[Any, float | None, float] | None:
    """A transformer to degrees (slow to make), the metres in its unit if a length, and its prime meridian."""
    import pyproj

    mapping = json.loads(attributes)
    text = next((mapping[key] for key in PROJ_KEYS if key in mapping), None)
    # A PROJ string has the figure of the Earth, which the attributes may omit. A rotated pole needs none.
    for stated in (True, False) if text and "ob_tran" not in text else (False,):
        with suppress(pyproj.exceptions.ProjError, KeyError, ValueError):
            crs = pyproj.CRS(text) if stated else pyproj.CRS.from_cf(mapping)
            crs = crs.source_crs if crs.is_bound and crs.source_crs else crs
            to_degrees = pyproj.Transformer.from_crs(crs, crs.source_crs or crs.geodetic_crs, always_xy=True)
            prime = crs.prime_meridian
            meridian = (
                float(np.degrees(float(prime.longitude) * float(prime.unit_conversion_factor)))
                if prime
                else 0.0
            )
            return to_degrees, crs.axis_info[0].unit_conversion_factor if crs.is_projected else None, meridian
    return None
