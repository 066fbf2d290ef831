"""Longitudes and latitudes from x and y, by a CF grid mapping (CF appendix F) or by ocean.crs."""

from __future__ import annotations

import json
import re
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from ibm.errors import InputError, warn
from ibm.ocean.geometry import Floats, Points
from ibm.ocean.readers.packing import attribute, unpack
from ibm.ocean.readers.quantities import LENGTH, plain
from ibm.ocean.readers.source import Source

PROJ_KEYS = ("proj4", "proj4_string", "proj4text", "proj4_params")
WKT_KEYS = ("crs_wkt", "spatial_ref")
CODE_KEYS = ("epsg_code", "EPSG_code", "epsg")
FIGURE_KEYS = ("earth_radius", "semi_major_axis", "reference_ellipsoid_name", "horizontal_datum_name")
MERIDIAN = (
    "longitude_of_central_meridian",
    "longitude_of_projection_origin",
    "straight_vertical_longitude_from_pole",
)
SCALE = ("scale_factor_at_central_meridian", "scale_factor_at_projection_origin")
ORIGIN = "latitude_of_projection_origin"
CONIC = ("lambert_conformal_conic", "albers_conical_equal_area")
AZIMUTHAL = ("stereographic", "lambert_azimuthal_equal_area", "azimuthal_equidistant", "orthographic")
CENTRED = (*CONIC, *AZIMUTHAL, "transverse_mercator")


@dataclass(frozen=True)
class Projection:
    transformer: Any
    metres: float | None  # in its unit, if that is a length
    meridian: float = 0.0  # degrees east, from which the transformer counts

    def to_degrees(self, x: Floats, y: Floats) -> Points:
        lon, lat = self.transformer.transform(x, y)
        return lon + self.meridian, lat


def _mapping_in(variable: Any) -> dict[str, Any]:
    mapping = {key: np.asarray(variable.getncattr(key)).tolist() for key in variable.ncattrs()}
    if (kind := mapping.get("grid_mapping_name")) is None:
        text = str([mapping.get(key) for key in (*PROJ_KEYS, *WKT_KEYS)])
        kind = "PROJCS" in text or "PROJCRS" in text or ("+proj" in text and "longlat" not in text)
        kind = kind or any("4326" not in str(mapping.get(key, 4326)) for key in CODE_KEYS)
    return mapping if kind and kind != "latitude_longitude" else {}


def grid_mapping(file: Any, name: str) -> dict[str, Any]:
    """The attributes of a variable's grid mapping, if it has one that is not plain longitude and latitude."""
    words = attribute(file[name], "grid_mapping").replace(":", " ").split()
    found = (_mapping_in(file[w]) for w in words if w in file.variables and w not in file.dimensions)
    return next(filter(None, found), {})


def _only_mapping(file: Any, source: Source) -> dict[str, Any]:
    """Cutting or computing a variable often loses its link to the file's mapping."""
    found = {name: _mapping_in(each) for name, each in file.variables.items() if each.ndim == 0}
    if len(names := [name for name in found if found[name]]) != 1:
        return {}
    source.files.assume(f"x and y are in the projection of {names[0]}, the only one in their file")
    return found[names[0]]


def _coordinate(file: Any, letter: str, own: str, plane: tuple[str, str]) -> Any | None:
    """The x or y of some points: in metres at each point if that is stored, or else along their axis."""
    for name, each in file.variables.items():
        if each.dimensions in (plane, plane[::-1]) and (
            attribute(each, "standard_name") == f"projection_{letter}_coordinate"
            or (
                re.fullmatch(rf"{letter}_?(rho|psi|[cguvz])?", name.lower())
                and plain(attribute(each, "units") or "m") in LENGTH
            )
        ):
            return each
    return file[own] if own in file.variables and file[own].ndim == 1 else None


def projected(file: Any, source: Source, row: str, column: str) -> Points | None:
    """The positions along two dimensions: polar stereographic, Lambert, rotated pole and the rest."""
    x, y = (_coordinate(file, letter, own, (row, column)) for letter, own in (("x", column), ("y", row)))
    if x is None or y is None:
        return None
    stated = [plain(attribute(each, "units")) for each in (x, y)]
    sizes = [LENGTH.get(units or "m", (None,))[0] for units in stated]
    mapping = grid_mapping(file, source.name) if source.name in file.variables else {}
    crs = source.settings.crs
    numbered = any(not attribute(each, "units") and abs(unpack(each)).max() <= each.size for each in (x, y))
    if not mapping and (numbered or None in sizes):
        return None
    mapping = mapping or ({} if crs or source.settings.grid else _only_mapping(file, source))
    if not (mapping or crs):
        return None
    projection = projection_of(mapping, sizes, source.label) if mapping else None
    if projection is None and crs:
        mapping, projection = {"proj4": crs}, projection_of({"proj4": crs}, sizes, source.label)
        source.files.names.add("ocean.crs")
    if projection is None:
        raise InputError(
            f"{source.label} has a grid mapping that is incomplete or unknown. Give the projection as "
            "ocean.crs, or a file with its longitudes and latitudes as ocean.grid."
        )
    planes, metres = [], projection.metres
    for each, units, size in zip((x, y), stated, sizes, strict=True):
        if metres and size is None:
            raise InputError(
                f'{source.path}: {each.name} has units "{units}", not m or km. '
                "Give a file with the longitudes and latitudes as ocean.grid."
            )
        if metres and not units:
            source.files.assume(f"{each.name} has no units, so it is taken to be in the projection's own")
        values = unpack(each) * (size / metres if metres and size and units else 1)
        values = np.degrees(values) if units.startswith("rad") else values
        planes.append(np.atleast_2d(values).T if each.dimensions[-1] == row else np.atleast_2d(values))
    if metres and not set(mapping) & {*PROJ_KEYS, *WKT_KEYS, *CODE_KEYS, *FIGURE_KEYS}:
        source.files.assume(
            "the grid mapping gives no figure of the Earth, so WGS 84 is used (positions in ocean.grid "
            "override)"
        )
    return projection.to_degrees(*map(np.array, np.broadcast_arrays(*planes)))


def projection_of(mapping: dict[str, Any], sizes: list[float | None], where: str) -> Projection | None:
    """A grid mapping as CF means it, for x and y whose units are `sizes` metres. None if it is unusable."""
    mapping = _for_pyproj(mapping, sizes)
    kind, whole = mapping.get("grid_mapping_name"), set(mapping) & {*PROJ_KEYS, *WKT_KEYS}
    needed = (MERIDIAN[0], ORIGIN) if kind in CENTRED else ()
    projection = _projection(json.dumps(mapping))
    if projection and not whole and (absent := [key for key in needed if key not in mapping]):
        warn(
            f"{where}: its grid mapping lacks {' and '.join(absent)}, so 0 is used. If the grid is then "
            "misplaced, give a file with its longitudes and latitudes as ocean.grid."
        )
    return projection


def _for_pyproj(mapping: dict[str, Any], sizes: list[float | None]) -> dict[str, Any]:
    """The same mapping, stated so that pyproj reads it as CF means it. pyproj ignores what it lacks."""
    mapping = dict(mapping)
    for key, value in mapping.items():
        with suppress(ValueError):
            if isinstance(value, str) and key not in CODE_KEYS and value:  # a number that was stored as text
                parts = [float(part) for part in value.replace(",", " ").split()]
                mapping[key] = parts[0] if len(parts) == 1 else parts
    for key, size in zip(("false_easting", "false_northing"), sizes, strict=True):
        if size and isinstance(mapping.get(key), int | float):  # CF gives these in the axes' own unit
            mapping[key] *= size
    for names in (MERIDIAN, SCALE):  # each projection has its own name for these, and files mix them up
        if given := [mapping[name] for name in names if name in mapping]:
            mapping = dict.fromkeys(names, given[0]) | mapping
    for key in ("earth_radius", "semi_major_axis", "semi_minor_axis"):
        if isinstance(mapping.get(key), int | float) and mapping[key] < 7000:  # in km
            mapping[key] *= 1000
    if "semi_major_axis" in mapping and not (
        mapping.get("semi_minor_axis")
        or mapping.get("inverse_flattening")
        or "reference_ellipsoid_name" in mapping
    ):
        mapping["earth_radius"] = mapping.pop("semi_major_axis")
        mapping.pop("inverse_flattening", None)
    numbered = [mapping[key] for key in ("standard_parallel_1", "standard_parallel_2") if key in mapping]
    kind, parallel = mapping.get("grid_mapping_name"), mapping.get("standard_parallel", numbered)
    parallel = np.ravel(parallel).tolist()
    if kind in CONIC and len(parallel) == 1:  # given one, pyproj moves the origin or adds the equator
        mapping = {ORIGIN: parallel[0]} | mapping | {"standard_parallel": parallel * 2}
    elif kind in CONIC and parallel:
        mapping["standard_parallel"] = parallel
    elif kind == "polar_stereographic" and len(parallel) == 1 and ORIGIN in mapping:
        mapping["standard_parallel"] = float(np.copysign(parallel[0], mapping[ORIGIN]))  # it picks the pole
    elif kind == "mercator" and any(parallel):
        mapping.pop(SCALE[1], None)
    return mapping


@lru_cache(maxsize=4)
def _projection(attributes: str) -> Projection | None:
    """Kept, since a transformer is slow to make."""
    import pyproj

    mapping = json.loads(attributes)
    text = next((mapping[key] for key in PROJ_KEYS if key in mapping), "")
    # A PROJ string has the figure of the Earth, which the attributes may omit. A rotated pole needs none.
    choices = [text] * bool(text and "ob_tran" not in text) + [mapping]
    for choice in [*choices, *(mapping[key] for key in CODE_KEYS if key in mapping)]:
        with suppress(pyproj.exceptions.ProjError, KeyError, ValueError, TypeError):
            stated = pyproj.CRS.from_cf(choice) if choice is mapping else pyproj.CRS(choice)
            crs = stated.source_crs if stated.is_bound and stated.source_crs else stated
            metres = crs.axis_info[0].unit_conversion_factor if crs.is_projected else None
            if metres and crs.ellipsoid and crs.ellipsoid.inverse_flattening:  # a datum may be 100 m off
                return Projection(pyproj.Transformer.from_crs(stated, "EPSG:4326", always_xy=True), metres)
            # A model's sphere takes true latitudes as its own, so no shift of datum applies.
            own = pyproj.Transformer.from_crs(crs, crs.source_crs or crs.geodetic_crs, always_xy=True)
            prime = crs.prime_meridian
            east = float(prime.longitude) * float(prime.unit_conversion_factor) if prime else 0.0
            return Projection(own, metres, float(np.degrees(east)))
    return None
