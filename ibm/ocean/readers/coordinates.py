"""The unchanging arrays that go with a variable: positions, masks, depths and parameters."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from itertools import chain, product
from pathlib import Path
from typing import Any

import numpy as np

from ibm.errors import InputError
from ibm.ocean import geometry
from ibm.ocean.base import EARTH_RADIUS, Window
from ibm.ocean.geometry import Floats, Points
from ibm.ocean.readers import marks
from ibm.ocean.readers.axes import role_of
from ibm.ocean.readers.marks import Marks
from ibm.ocean.readers.packing import attribute, unpack
from ibm.ocean.readers.positions import blanked, own_points
from ibm.ocean.readers.quantities import LENGTH, plain
from ibm.ocean.readers.source import Source

__all__ = ["Statics", "blanked", "own_points"]

MASKS = "mask_rho tmask tmaskutil top_level mask sea_binary_mask land_binary_mask"
MASKS += " wet maskC hFacC HFacC kmu KMU kmt KMT"
SEABEDS = (
    "h deptho bathy_metry bathy_meter Bathymetry bathymetry hu HU ht HT H0 h0 Depth depth_ocean "
    "sea_floor_depth_below_geoid sea_floor_depth_below_sea_level sea_floor_depth_below_mean_sea_level "
    "sea_floor_depth_below_reference_ellipsoid model_sea_floor_depth_below_geoid sea_floor_depth"
)
RARER = {  # other files use these names for other things, so they count only on the currents' own grid
    "mask": "sea_area_fraction land_area_fraction sea_mask land_mask landmask LANDMASK land_sea_mask lsm LSM",
    "seabed": "bathy BATHY depth DEPTH topo",
}
A_SEABED = r"^$|^h$|depth|bathy|floor|bed|topo|altitude|^height|^elevation"  # in a standard name
AT_CORNERS = ("hu", "HU", "kmu", "KMU")  # of a B-grid. On a C-grid, these names are of faces


class Statics:
    """Finds masks, depths and positions: first in ocean.grid, then in the data files themselves."""

    def __init__(self, source: Source, paths: Sequence[Path], grid_files: Sequence[Path] = ()) -> None:
        self.source, self.grid_files = source, grid_files
        self.paths = list(dict.fromkeys([*self.grid_files, source.path, *paths]))
        self.corners: dict[Path, tuple[int, int]] = {}  # where the data begin within a larger grid file
        self.staggered = False  # whether the currents are known to be on a C-grid

    def find(self, names: Iterable[str], most_axes: int = 4) -> Source | None:
        """The first gridded variable with one of these names or standard names."""
        found = next(self._every(list(names), most_axes), None)
        return found and self._use(found)

    def _every(self, names: Sequence[str], most_axes: int) -> Iterator[Source]:
        for path in self.paths:
            with self.source.files.use(path) as file:
                known = {attribute(each, "standard_name"): name for name, each in file.variables.items()}
                known |= {name: name for name in file.variables}
                held = dict.fromkeys(known[name] for name in names if name and name in known)
                gridded = [name for name in held if _is_gridded(file, file[name], most_axes)]
            for name in gridded:
                found = Source(self.source.files, path, name, self.source.settings)
                found.companions = self.paths
                yield found

    def _use(self, found: Source) -> Source:
        self.source.files.used.add(found.path)
        self.source.files.names.add(found.name)
        return found

    def numbers(self, beside: Source, *names: str) -> Floats | None:
        """A small variable or a global attribute, from a source's own file before any other."""
        for path in (beside.path, *self.paths):
            with self.source.files.use(path) as file:
                for name in names:
                    if name in file.variables or name in file.ncattrs():
                        self.source.files.used.add(path)
                    if name in file.variables:
                        return np.ravel(unpack(file[name], _first_record(file, file[name])))
                    if name in file.ncattrs() and not isinstance(value := file.getncattr(name), str):
                        return np.ravel(value).astype(float)
        return None

    def positions(self, *suffixed: tuple[str, str]) -> tuple[Path, Points] | None:
        """The first pair of longitude and latitude variables that is there, whole, and its file."""
        for names in suffixed:
            lon, lat = (self.find([name]) for name in names)
            if lon is None or lat is None:
                continue
            with lon.file() as file:
                units = plain(attribute(file[lon.name], "units"))
            if units not in LENGTH:
                lon.ranged = lat.ranged = False
                planes = [each.read(0, slice(0, 1), each.whole, np.float64)[0] for each in (lon, lat)]
                planes = list(np.degrees(planes)) if units.startswith("rad") else planes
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
        """The name and values of the "mask" (1 at sea) or the "seabed" (m down) at the cell centres."""
        named = getattr(self.source.settings.variables, role)
        usual, most_axes = (MASKS, 4) if role == "mask" else (SEABEDS, 2)  # an h with levels is a thickness
        names = [name for name in usual.split() if not (self.staggered and name in AT_CORNERS)]
        names = [named] if named else [*self._in_formula(role), *names]
        choices: list[tuple[Source, tuple[int, int] | None]] = []
        candidates = self._every(names, most_axes)
        if not named:
            candidates = chain(candidates, self._rarer(role, most_axes, shape, points))
        for found in candidates:
            if role == "seabed" and not named and not _may_be_seabed(found):
                continue
            theirs = None if self.staggered or points is None else own_points(found)
            if theirs is None or points is None or (corner := _corner_within(theirs, points)) is None:
                choices = [(found, None)]
                break
            choices.append((found, corner))  # half a cell away, and so second to any that is not
        if not choices and named:
            raise InputError(f"ocean.variables.{role}: no ocean file has a gridded variable {named}.")
        if not choices:
            return None
        found, corner = choices[0]
        new = found.path != self.source.path and found.path not in self.corners
        if corner is None and new and (theirs := own_points(found)) is not None:
            self.align(found.path, theirs, points)
        level = marks.surface_level(found) if role == "mask" else 0
        window = found.whole if corner else self.fitted(found, shape)
        values = self._use(found).read(0, slice(level, level + 1), window, np.float64)[0]
        if corner:
            rows, columns = (np.arange(size + 1) + start for size, start in zip(shape, corner, strict=True))
            values = values.take(rows, 0, mode="clip").take(columns, 1, mode="clip")

        def stretched(plane: Marks) -> Marks:
            rows, columns = (np.arange(size) for size in values.shape)
            return plane.take(rows, 0, mode="clip").take(columns, 1, mode="clip")

        @cache
        def sea() -> Marks:
            mask = None if role == "mask" else self.plane("mask", shape, points)
            return stretched(mask[1] > 0 if mask else self._moving())

        values = (
            marks.sea_of(found, values, sea) * 1.0 if role == "mask" else marks.depth_of(found, values, sea)
        )
        if corner:  # a B-grid's current is as shallow as the shallowest of its four cells
            values = np.minimum(values[:-1], values[1:])
            values = np.minimum(values[:, :-1], values[:, 1:])
        return found.name, values

    def _rarer(
        self, role: str, most_axes: int, shape: tuple[int, ...], points: Points | None
    ) -> Iterator[Source]:
        """Those with less usual names, and masks of any name whose flags are land and sea."""
        names = RARER[role].split()
        for path in self.paths if role == "mask" else ():
            with self.source.files.use(path) as file:
                names += [
                    name
                    for name, each in file.variables.items()
                    if marks.flags_land(each) and 0 not in _first_record(file, each)  # not one of drying
                ]
        for found in self._every([name for name in names if not re.search(marks.OF_FACES, name)], most_axes):
            theirs = own_points(found) if found.shape == shape else None
            if found.shape == shape and (not theirs or not points or geometry.coincide(points, theirs)):
                yield found

    def _in_formula(self, role: str) -> list[str]:
        """The seabed that the levels' formula_terms name."""
        with self.source.file() as file:
            name = self.source.axes.name("Z")
            terms = attribute(file[name], "formula_terms") if name in file.variables else ""
        words = terms.replace(":", ": ").split()
        return words[words.index("depth:") + 1 :][:1] if role == "seabed" and "depth:" in words else []

    def _moving(self) -> Marks:
        """Where the variable has a value other than zero, on its first or last level."""
        source, record = self.source, self.source.probes[-1]
        ends = [source.read(record, slice(k, k + 1), source.whole)[0] for k in {0, source.level_count - 1}]
        moving = np.any([~np.isnan(values) & ~source.zeros(record, values) for values in ends], axis=0)
        return np.asarray(moving if moving.any() else ~np.isnan(ends).all(axis=0))


def _first_record(file: Any, variable: Any) -> tuple[int | slice, ...]:
    """Joining files with xarray or NCO may repeat every constant along time."""
    return tuple(0 if role_of(file, name) == "T" else slice(None) for name in variable.dimensions)


def _is_gridded(file: Any, variable: Any, most_axes: int) -> bool:
    """Whether it has rows and columns, and at most so many axes. One along which it repeats is none."""
    sizes, first = variable.shape, _first_record(file, variable)
    in_space = sum(size > 1 for size, index in zip(sizes, first, strict=True) if index != 0)
    if not 2 <= in_space <= most_axes:
        return False
    last = tuple(size - 1 if index == 0 else index for size, index in zip(sizes, first, strict=True))
    return sum(size > 1 for size in sizes) <= most_axes or np.array_equal(
        unpack(variable, first), unpack(variable, last), equal_nan=True
    )


def _may_be_seabed(found: Source) -> bool:
    """An h may also be the thickness of a layer, or of ice."""
    with found.file() as file:
        standard = attribute(file[found.name], "standard_name").lower()
        layer = found.axes.name("Z") and "thickness" in attribute(file[found.name], "long_name").lower()
    return bool(re.search(A_SEABED, standard)) and not layer


def _corner_within(theirs: Points, ours: Points) -> tuple[int, int] | None:
    """If each of our points lies amid four of theirs, the row and column of the first of those fours."""
    if geometry.coincide(ours, theirs) or min(theirs[0].shape) < 2:
        return None
    row, column = (size // 2 for size in ours[0].shape)
    middle = geometry.pick(ours, (row, column))
    apart = geometry.distance(theirs, middle)
    if np.isnan(apart).all():
        return None
    nearest = np.unravel_index(np.nanargmin(apart), apart.shape)
    for j, i in product((nearest[0] - 1, nearest[0]), (nearest[1] - 1, nearest[1])):
        if 0 <= j < apart.shape[0] - 1 and 0 <= i < apart.shape[1] - 1:
            four = geometry.pick(theirs, np.s_[j : j + 2, i : i + 2])
            off = (
                np.linalg.norm(geometry.vectors(four).mean(axis=(0, 1)) - geometry.vectors(middle))
                * EARTH_RADIUS
            )
            start = int(j - row), int(i - column)
            inside = all(
                a >= -1 and a + n <= m for a, n, m in zip(start, ours[0].shape, apart.shape, strict=True)
            )
            alike = np.allclose(
                geometry.spacing(four),
                geometry.spacing(geometry.pick(ours, np.s_[row - 1 : row + 1, column - 1 : column + 1])),
                rtol=0.2,
            )
            if inside and alike and off < 0.2 * min(geometry.spacing(four)):
                return start
    return None
