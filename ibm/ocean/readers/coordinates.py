"""Where a variable's points lie, and the unchanging arrays that go with them."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ibm.errors import InputError
from ibm.ocean import geometry
from ibm.ocean.base import Window
from ibm.ocean.geometry import Floats, Points
from ibm.ocean.readers.axes import UNITS
from ibm.ocean.readers.netcdf import attribute, unpack
from ibm.ocean.readers.quantities import LENGTH, plain
from ibm.ocean.readers.source import Source

FILES_COMPARED = 8  # two-dimensional coordinates are slow to read, so only so many files' are compared
MASKS = "mask_rho tmask tmaskutil top_level mask sea_binary_mask land_binary_mask"
SEABEDS = "h deptho bathy_metry bathy_meter Bathymetry bathymetry sea_floor_depth_below_geoid"
SEABEDS += " sea_floor_depth_below_sea_level sea_floor_depth_below_mean_sea_level"


def own_points(source: Source) -> Points | None:
    """The positions that a variable's own files give, with NaN where they are blank."""
    points = _points_in(source, source.path)
    if points is not None and not geometry.is_regular(points):
        for number in np.unique(np.linspace(0, len(source.pieces) - 1, FILES_COMPARED).astype(int)):
            if source.pieces and (path := source.pieces[number].path) != source.path:
                other = _points_in(source, path)
                if other is not None and not geometry.coincide(points, other):
                    raise source.other_grid(path)
    return points


def _points_in(source: Source, path: Path) -> Points | None:
    row, column = source.axes.name("Y"), source.axes.name("X")
    with source.files.use(path) as file:
        names = source.settings.variables
        lon = _coordinate(file, source, names.lon, "longitude", "X")
        lat = _coordinate(file, source, names.lat, "latitude", "Y")
        if lon is not None and lat is not None and lon.ndim == lat.ndim == 1:
            return geometry.regular(unpack(lon), unpack(lat))
        if lon is not None and lat is not None and lon.ndim == lat.ndim:
            flip = lon.dimensions.index(row) > lon.dimensions.index(column)
            planes = [unpack(each, (0,) * (each.ndim - 2) + (...,)) for each in (lon, lat)]
            points = blanked((planes[0].T, planes[1].T) if flip else (planes[0], planes[1]))
            if not np.isnan(points[0]).all():
                return points
        return _projected(file, source)


def blanked(points: Points) -> Points:
    """Mark as NaN the false positions that models write where a whole tile is land."""
    lon, lat = points
    blank = np.isnan(lon) | ~(np.abs(lat) <= 90)
    for false in (0, -1):
        if (same := (lon == false) & (lat == false)).sum() > 1:
            blank |= same
    return np.where(blank, np.nan, lon), np.where(blank, np.nan, lat)


def _coordinate(file: Any, source: Source, named: str | None, standard_name: str, role: str) -> Any | None:
    plane = {source.axes.name("Y"), source.axes.name("X")}
    for name in [named, *attribute(file[source.name], "coordinates").split(), *file.variables]:
        if name is None or name not in file.variables:
            continue
        each = file[name]
        if each.dimensions != (source.axes.name(role),) and set(each.dimensions[-2:]) != plane:
            continue
        standard, units = attribute(each, "standard_name"), attribute(each, "units").lower()
        if name == named or standard == standard_name:
            return each
        if standard.startswith(("grid_", "projection_")) or (each.ndim == 1 and _is_mapped(file, source)):
            continue
        usual = re.fullmatch(rf"(nav_)?({standard_name[:3]}|{standard_name})(_rho|_?[uvt])?", name.lower())
        if usual or re.fullmatch(UNITS[role], units):
            return each
    return None


def _mapping(file: Any, source: Source) -> dict[str, Any]:
    name = attribute(file[source.name], "grid_mapping").partition(":")[0]
    return dict(file[name].__dict__) if name in file.variables else {}


def _is_mapped(file: Any, source: Source) -> bool:
    return _mapping(file, source).get("grid_mapping_name", "latitude_longitude") != "latitude_longitude"


def _projected(file: Any, source: Source) -> Points | None:
    """Positions from a CF grid mapping: polar stereographic, Lambert, rotated pole and the rest."""
    mapping = _mapping(file, source)
    names = [source.axes.name(role) for role in "XY"]
    if not mapping or not all(name in file.variables for name in names):
        return None
    projection = _projection(json.dumps({key: np.asarray(value).tolist() for key, value in mapping.items()}))
    if projection is None:
        raise InputError(
            f"{source.label} has a grid mapping that is incomplete or unknown. "
            "Give a file with its longitudes and latitudes as ocean.grid."
        )
    to_degrees, metres = projection
    axes = []
    for name in names:
        units = plain(attribute(file[name], "units") or "m")
        if metres and units not in LENGTH:
            raise InputError(
                f'{source.path}: {name} has units "{units}", not m or km. '
                "Give a file with the longitudes and latitudes as ocean.grid."
            )
        axes.append(unpack(file[name]) * (LENGTH[units][0] / metres if metres else 1))
    return blanked(to_degrees.transform(*np.meshgrid(*axes)))


@lru_cache(maxsize=4)
def _projection(attributes: str) -> tuple[Any, float | None] | None:
    """A transformer to degrees, which is slow to make, and the metres in its unit if that is a length."""
    import pyproj

    mapping = json.loads(attributes)
    text = next((mapping[key] for key in ("proj4", "proj4_string", "proj4text") if key in mapping), None)
    # A PROJ string has the figure of the Earth, which the attributes may omit. A rotated pole needs none.
    for stated in (True, False) if text and "ob_tran" not in text else (False,):
        with suppress(pyproj.exceptions.CRSError, KeyError):
            crs = pyproj.CRS(text) if stated else pyproj.CRS.from_cf(mapping)
            to_degrees = pyproj.Transformer.from_crs(crs, crs.source_crs or crs.geodetic_crs, always_xy=True)
            return to_degrees, crs.axis_info[0].unit_conversion_factor if crs.is_projected else None
    return None


class Statics:
    """Finds masks, depths and positions: first in ocean.grid, then in the data files themselves."""

    def __init__(self, source: Source, paths: Sequence[Path], grid_files: Sequence[Path] = ()) -> None:
        self.source, self.grid_files = source, grid_files
        self.paths = list(dict.fromkeys([*self.grid_files, source.path, *paths]))
        self.corners: dict[Path, tuple[int, int]] = {}  # where the data begin within a larger grid file

    def find(self, names: Iterable[str], most_axes: int = 4) -> Source | None:
        """The first gridded variable with one of these names or standard names."""
        names = list(names)
        for path in self.paths:
            with self.source.files.use(path) as file:
                known = {attribute(each, "standard_name"): name for name, each in file.variables.items()}
                known |= {name: name for name in file.variables}
                for name in names:
                    if name in known and 2 <= sum(size > 1 for size in file[known[name]].shape) <= most_axes:
                        return Source(self.source.files, path, known[name], self.source.settings)
        return None

    def numbers(self, beside: Source, *names: str) -> Floats | None:
        """A small variable or a global attribute, from a source's own file before any other."""
        for path in (beside.path, *self.paths):
            with self.source.files.use(path) as file:
                for name in names:
                    if name in file.variables:
                        return np.ravel(unpack(file[name]))
                    if name in file.ncattrs() and not isinstance(value := file.getncattr(name), str):
                        return np.ravel(value).astype(float)
        return None

    def positions(self, *suffixed: tuple[str, str]) -> tuple[Path, Points] | None:
        """The first pair of longitude and latitude variables that is there, whole, and its file."""
        for names in suffixed:
            lon, lat = (self.find([name]) for name in names)
            if lon is not None and lat is not None:
                planes = [each.read(0, slice(0, 1), each.whole, np.float64)[0] for each in (lon, lat)]
                return lon.path, blanked((planes[0], planes[1]))
        return None

    def align(self, path: Path, theirs: Points, ours: Points | None) -> None:
        """Note where the data lie within a grid file, which may cover more than they do."""
        if ours is None:
            return
        row, column = np.argwhere(~np.isnan(ours[0]))[0] if not geometry.is_regular(ours) else (0, 0)
        start = 0, 0
        if theirs[0].shape != ours[0].shape:
            apart = geometry.distance(theirs, geometry.pick(ours, (row, column)))
            nearest = np.unravel_index(np.nanargmin(apart), apart.shape)
            start = max(int(nearest[0] - row), 0), max(int(nearest[1] - column), 0)
        self.corners[path] = start
        if not geometry.coincide(ours, geometry.pick(theirs, self.window(path, ours[0].shape))):
            raise InputError(
                f"{path}: its positions are not those of {self.source.name} in {self.source.path}. "
                "Give the grid file of the same model run as ocean.grid."
            )

    def window(self, path: Path, shape: tuple[int, ...]) -> Window:
        row, column = self.corners.get(path, (0, 0))
        return slice(row, row + shape[0]), slice(column, column + shape[1])

    def fitted(self, found: Source, shape: tuple[int, ...]) -> Window:
        """The part of a static variable that lies under data of this shape."""
        window = self.window(found.path, shape)
        beyond = window[0].stop > found.shape[0] or window[1].stop > found.shape[1]
        if beyond or (found.shape != shape and found.path not in self.corners):
            raise InputError(
                f"{found.label} has {found.shape[0]} x {found.shape[1]} points, which does not fit "
                f"{self.source.name} in {self.source.path}. Give the matching file as ocean.grid."
            )
        return window

    def plane(self, role: str, shape: tuple[int, ...], points: Points | None) -> tuple[str, Floats] | None:
        """The name and values of the "mask" or the "seabed" at the cell centres."""
        named = getattr(self.source.settings.variables, role)
        usual, most_axes = (MASKS, 4) if role == "mask" else (SEABEDS, 2)  # an h with levels is a thickness
        found = self.find([named] if named else usual.split(), most_axes)
        if found is None and named:
            raise InputError(f"ocean.variables.{role}: no ocean file has a gridded variable {named}.")
        if found is None:
            return None
        new = found.path != self.source.path and found.path not in self.corners
        if new and (theirs := own_points(found)) is not None:
            self.align(found.path, theirs, points)
        values = found.read(0, slice(0, 1), self.fitted(found, shape), np.float64)[0]
        if role == "mask":
            with found.file() as file:
                return found.name, _sea(file[found.name], values).astype(float)
        return found.name, -values if np.nanmedian(values) < 0 else values


def _sea(mask: Any, values: Floats) -> NDArray[np.bool_]:
    """Read a mask by its flags or its name; otherwise 0 is land."""
    meanings = attribute(mask, "flag_meanings").lower().split()
    flags = np.ravel(getattr(mask, "flag_values", getattr(mask, "flag_masks", [])))
    if "land" in meanings and len(meanings) == flags.size and flags.dtype.kind in "iuf":
        return np.abs(values - flags[meanings.index("land")]) > 0.5
    if attribute(mask, "standard_name") == "land_binary_mask" or mask.name == "land_binary_mask":
        return values < 0.5
    return values > 0.5
