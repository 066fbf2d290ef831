"""Telling which dimension of a variable is time, depth, row and column."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

from ibm.errors import InputError
from ibm.ocean.readers.netcdf import attribute
from ibm.ocean.settings import VariableNames

NAMES = {
    "T": r"t|mt|month|\w*time\w*",
    "Z": r"z|k|zt|z_[tlw]|zlev|\w*depth\w*|lev(el)?s?|layers?|s_rho|s_w|sigma|nav_lev|st_ocean",
    "Y": r"y|j|nj|ny|[rn]?lat(itude)?\w{0,2}|eta_\w+|y_\w+",
    "X": r"x|i|ni|nx|[rn]?lon(gitude)?\w{0,2}|xi_\w+|x_\w+",
}
STANDARD_NAMES = {
    "T": r"time",
    "Z": r"depth|ocean_\w+_coordinate\w*",
    "Y": r"(grid_)?latitude|projection_y_coordinate",
    "X": r"(grid_)?longitude|projection_x_coordinate",
}
UNITS = {"T": r"\w+ since .*", "Y": r"degrees?_?n(orth)?", "X": r"degrees?_?e(ast)?"}
TIME_NAMES = ("ocean_time", "scrum_time", "time", "time_counter")


@dataclass(frozen=True)
class Axes:
    """A variable's dimensions, and the role of each: T, Z, Y, X, or "-" for a spare one of length 1."""

    dimensions: tuple[str, ...]
    roles: str

    def name(self, role: str) -> str | None:
        return self.dimensions[self.roles.index(role)] if role in self.roles else None

    def index(self, record: int, levels: slice, rows: slice, columns: slice) -> tuple[int | slice, ...]:
        parts: dict[str, int | slice] = {"T": record, "Z": levels, "Y": rows, "X": columns, "-": 0}
        return tuple(parts[role] for role in self.roles)

    @property
    def order(self) -> list[int]:
        """The transposition that brings what `index` selects to (level, row, column)."""
        kept = [role for role in self.roles if role in "ZYX"]
        return [kept.index(role) for role in "ZYX" if role in kept]


def find_axes(file: Any, variable: Any, names: VariableNames, where: str) -> Axes:
    named = {
        file[name].dimensions[0]: role
        for name, role in ((names.time, "T"), (names.depth, "Z"), (names.lat, "Y"), (names.lon, "X"))
        if name in file.variables and file[name].ndim == 1
    }
    roles = [named.get(dimension) or _role(file, dimension) for dimension in variable.dimensions]
    spare = [k for k, role in enumerate(roles) if role == "-" and variable.shape[k] > 1]
    for role in "XY":
        if role not in roles and spare:
            roles[spare.pop()] = role
    listed = f"{where}: {variable.name} has dimensions ({', '.join(variable.dimensions)})"
    if roles.count("X") != 1 or roles.count("Y") != 1:
        raise InputError(
            f"{listed}, which are not the rows and columns of a grid. "
            "Name the coordinates with ocean.variables.lon and ocean.variables.lat."
        )
    for role in "TZ":
        for k in [k for k, each in enumerate(roles) if each == role][:-1]:
            roles[k] = "-"
            spare += [k] * (variable.shape[k] > 1)
    if spare:
        raise InputError(
            f"{listed}, and {variable.dimensions[spare[0]]} is not known as time or depth. "
            "Name its coordinate "
            "with ocean.variables.time or ocean.variables.depth; of an ensemble, give one member."
        )
    return Axes(tuple(variable.dimensions), "".join(roles))


def _role(file: Any, dimension: str) -> str:
    if dimension in file.variables:
        coordinate = file[dimension]
        if (axis := attribute(coordinate, "axis").upper()) in NAMES:
            return axis
        for key, patterns in (("standard_name", STANDARD_NAMES), ("units", UNITS), ("positive", {"Z": ".+"})):
            for role, pattern in patterns.items():
                if re.fullmatch(pattern, attribute(coordinate, key).lower()):
                    return role
    return next((role for role, pattern in NAMES.items() if re.fullmatch(pattern, dimension.lower())), "-")


def time_variable(file: Any, variable: Any, axes: Axes, named: str | None) -> Any | None:
    """The variable that dates each record. NEMO's time_centered is preferred to its time_counter."""
    dimension = axes.name("T")
    listed = [name for name in attribute(variable, "coordinates").split() if "reference" not in name]
    listed = [name for name in listed if name in file.variables and _role(file, name) == "T"]
    choices = [named, *listed, dimension, *TIME_NAMES]
    found = [file[name] for name in choices if name in file.variables and file[name].dtype is not str]
    found = [each for each in found if (each.dimensions == (dimension,) if dimension else each.size == 1)]
    dated = [each for each in found if each.name == named or " since " in attribute(each, "units")]
    return next(iter(dated + [each for each in found if attribute(each, "units")] + found), None)
