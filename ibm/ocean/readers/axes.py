"""Telling which dimension of a variable is time, depth, row and column."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

from ibm.errors import InputError
from ibm.ocean.readers.packing import attribute
from ibm.ocean.settings import VariableNames

NAMES = {
    "T": r"t|mt|month|\w*time\w*",
    "Z": r"z|k|k_[lu]|k_p1|z[tlui]|zp1|z_[tlwic]\w*|z[ml]d\d+|zlev"
    r"|\w*depth\w*|lev(el)?s?|layers?|s_rho|s_w|sigma|nav_lev"
    r"|s[tw]_ocean|elevation",
    "Y": r"y|j|j_g|nj(_[uvf])?|ny|y[cghqtuv]|yp1|y[tu]_ocean|[rn]?lat(itude)?\w{0,2}|eta_\w+|y_\w+",
    "X": r"x|i|i_g|ni(_[uvf])?|nx|x[cghqtuv]|xp1|x[tu]_ocean|[rn]?lon(gitude)?\w{0,2}|xi_\w+|x_\w+",
}
STANDARD_NAMES = {
    "T": r"time|forecast_period|forecast_reference_time",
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
    named = {name: role for name, (role, _, _) in sgrid_dimensions(file).items()} | named
    roles = [named.get(dimension) or role_of(file, dimension) for dimension in variable.dimensions]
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
        alike = [k for k, each in enumerate(roles) if each == role]
        for k in sorted(alike, key=lambda k: variable.shape[k] > 1)[:-1]:
            roles[k] = "-"
            spare += [k] * (variable.shape[k] > 1)
    if spare:
        raise InputError(
            f"{listed}, and {variable.dimensions[spare[0]]} is not known as time or depth. Name its "
            "coordinate with ocean.variables.time or ocean.variables.depth; of an ensemble, give one member."
        )
    return Axes(tuple(variable.dimensions), "".join(roles))


def role_of(file: Any, dimension: str) -> str:
    if dimension in file.variables:
        coordinate = file[dimension]
        if (
            axis := (attribute(coordinate, "axis") or attribute(coordinate, "cartesian_axis")).upper()
        ) in NAMES:
            return axis
        for key, patterns in (("standard_name", STANDARD_NAMES), ("units", UNITS), ("positive", {"Z": ".+"})):
            for role, pattern in patterns.items():
                if re.fullmatch(pattern, attribute(coordinate, key).lower()):
                    return role
    return next((role for role, pattern in NAMES.items() if re.fullmatch(pattern, dimension.lower())), "-")


def sgrid_topology(file: Any) -> Any | None:
    return next(
        (each for each in file.variables.values() if attribute(each, "cf_role") == "grid_topology"), None
    )


def sgrid_dimensions(file: Any) -> dict[str, tuple[str, str, str]]:
    """For each dimension that SGRID names: its role, the dimension of its nodes, and its padding if any."""
    if (topology := sgrid_topology(file)) is None:
        return {}
    nodes = dict(zip(attribute(topology, "node_dimensions").split(), "XYZ", strict=False))
    found = {name: (role, name, "") for name, role in nodes.items()}
    for key in ("face", "volume", "edge1", "edge2", "vertical"):
        pattern = r"(\w+) *: *(\w+)(?: *\( *padding *: *(\w+) *\))?"
        for name, node, padding in re.findall(pattern, attribute(topology, f"{key}_dimensions")):
            if role := "Z" if key == "vertical" else nodes.get(node):
                found |= {node: (role, node, ""), name: (role, node, padding.lower())}
    return found


def is_reference_time(variable: Any) -> bool:
    """Whether a time is that at which a forecast was started, and not that for which it is valid."""
    standard = attribute(variable, "standard_name")
    usual = re.search(r"ref(erence)?_?time|time_?(run|ref)|run_?time|analysis_time", variable.name.lower())
    return standard == "forecast_reference_time" or (standard != "time" and bool(usual))


def time_variable(file: Any, variable: Any, axes: Axes, named: str | None) -> Any | None:
    """The variable that dates each record. NEMO's time_centered is preferred to its time_counter.

    The start of a forecast comes last, and may be a single time beside a dimension of lead times.
    """
    dimension = axes.name("T")
    listed = attribute(variable, "coordinates").split()
    listed = [name for name in listed if name in file.variables and role_of(file, name) == "T"]
    choices = [named, *listed, dimension, *TIME_NAMES, "valid_time", *variable.dimensions]
    found = [file[name] for name in choices if name in file.variables and file[name].dtype is not str]
    found = [
        each
        for each in found
        if each.name not in variable.dimensions or each.name == dimension or is_reference_time(each)
    ]
    size = variable.shape[axes.roles.index("T")] if dimension else 1

    def rank(each: Any) -> int | None:
        fits = each.size == size and (dimension in each.dimensions or dimension is None or size == 1)
        units = attribute(each, "units")
        if each.name == named and fits:
            return 0
        if is_reference_time(each):
            return 2 if (fits and (dimension or each.ndim == 0)) or (each.size == 1 and leads) else None
        if not fits or attribute(each, "standard_name") == "forecast_period":
            return None
        return 1 if " since " in units else 3 if units else 4

    leads = any(attribute(each, "standard_name") == "forecast_period" for each in found)
    ranked = [(order, each) for each in found if (order := rank(each)) is not None]
    return min(ranked, key=lambda pair: pair[0])[1] if ranked else None
