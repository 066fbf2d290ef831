"""ROMS and CROCO: where their points stand, and the depths of their s-levels."""

from __future__ import annotations

import re

import numpy as np

from ibm.errors import InputError, warn
from ibm.ocean import geometry
from ibm.ocean.base import Window
from ibm.ocean.geometry import Floats, Points
from ibm.ocean.levels import Terrain
from ibm.ocean.readers.coordinates import Statics, own_points
from ibm.ocean.readers.netcdf import attribute
from ibm.ocean.readers.positions import points_on
from ibm.ocean.readers.source import Source
from ibm.ocean.readers.vertical import FollowingLevels, Values

THINNEST = 0.01  # m; the water column of a dried cell
COORDINATE_TYPES = {"NEW": (2, 4), "SM09": (2, 4)}  # CROCO's and UCLA's names for Vtransform and Vstretching
Face = tuple[int, int]
"""The axis across which a current flows, and 1 if its index 0 is the low face of cell 0, or else 0."""


def is_staggered(u: Source, v: Source) -> bool:
    return u.axes.name("X") in ("xi_u", "x_u") and v.axes.name("Y") in ("eta_v", "y_v")


def centres(statics: Statics) -> Points | None:
    """The rho points, from the grid file if there is one."""
    names = ("lon_rho", "lat_rho"), ("nav_lon_rho", "nav_lat_rho")
    found = statics.positions(*names)
    if found is None:
        return points_on(statics.source, ("eta_rho", "xi_rho"))  # by their x and y
    path, points = found
    if path in statics.grid_files:
        others = Statics(statics.source, [each for each in statics.paths if each not in statics.grid_files])
        if own := others.positions(*names):
            statics.align(path, points, own[1])
            return geometry.pick(points, statics.window(path, own[1][0].shape))
    return points


def face(source: Source, points: Points, axis: int) -> Face:
    """ROMS stores the faces between rho points; a cut-out may keep an outer face as well, or both."""
    shape = points[0].shape
    extra = source.shape[axis] - shape[axis]
    if abs(extra) > 1 or source.shape[1 - axis] != shape[1 - axis]:
        raise InputError(
            f"{source.label} has {source.shape[0]} x {source.shape[1]} points, which does not fit "
            f"{shape[0]} x {shape[1]} rho points. Cut all to one area, and give its grid file as ocean.grid."
        )
    own = own_points(source) if extra == 0 else None
    if own is None:
        return axis, max(extra, 0)
    low, high = (np.s_[:, :-1], np.s_[:, 1:]) if axis else (np.s_[:-1], np.s_[1:])
    between = geometry.midpoints(geometry.pick(points, low), geometry.pick(points, high))
    apart = [np.nanmedian(geometry.distance(between, geometry.pick(own, part))) for part in (low, high)]
    return axis, int(apart[1] < apart[0])


def follows_terrain(source: Source) -> bool:
    dimension = source.axes.name("Z")
    with source.file() as file:
        standard = attribute(file[dimension], "standard_name") if dimension in file.variables else ""
    terrain = dimension in ("s_rho", "s_w") or re.fullmatch(
        r"ocean_(sigma_coordinate(_at_\w+)?|s_coordinate.*)", standard
    )
    return bool(terrain) and source.level_count > 1


def s_levels(
    source: Source, statics: Statics, h: Floats | None, surface: Source | None, on: Face | None = None
) -> tuple[FollowingLevels, str]:
    """A variable's s-levels below the free surface, and how they were understood."""
    if h is None:
        raise InputError(
            f"{source.label} is on terrain-following levels, but no file gives the water depth h. "
            "Give the model's grid file as ocean.grid, or name the variable with ocean.variables.seabed."
        )
    s, curve, critical, transform = _parameters(source, statics, h.shape)
    upward = bool(s[0] < s[-1])
    uniform, stretched = (np.sort(-each).astype(np.float32)[:, None, None] for each in (s, curve))
    h = np.nan_to_num(h, nan=float(np.nanmedian(h)))
    depth = np.maximum(h, THINNEST).astype(np.float32)
    if surface is not None and (surface.shape != h.shape or surface.times is None or source.times is None):
        surface = None

    def column(record: int, window: Window) -> Values:
        """The height of the water column at the rho points."""
        if surface is None or surface.times is None or source.times is None:
            return depth[window]
        nearest = int(np.abs(surface.times - source.times[record]).argmin())
        zeta = np.nan_to_num(surface.read(nearest, slice(0, 1), window)[0])
        return np.maximum(h[window] + zeta, THINNEST).astype(np.float32)

    def depth_of(record: int, window: Window) -> Values:
        if on is None:
            still, height, hc = depth[window], column(record, window), critical[window]
        else:
            axis, outer = on
            sides = np.clip(
                np.arange(window[axis].start, window[axis].stop + 1) - outer, 0, h.shape[axis] - 1
            )
            span = slice(int(sides[0]), int(sides[-1]) + 1)
            wide = (window[0], span) if axis else (span, window[1])
            low, high = sides[:-1] - sides[0], sides[1:] - sides[0]
            still, height, hc = (
                (each.take(low, axis) + each.take(high, axis)) / 2
                for each in (depth[wide], column(record, wide), critical[wide])
            )
        return shares(still, hc) * height

    def shares(still: Values, hc: Values) -> Values:
        """Both transforms put a level at a fixed share of the column, between the shares s and C(s)."""
        even = hc / still if transform == 1 else hc / (hc + still)
        return (uniform - stretched) * np.minimum(even, 1) + stretched

    def table(levels: slice, window: Window) -> Values:
        return shares(depth[window], critical[window])[levels]

    formula = None
    if critical.min() == critical.max():
        even, bent = (tuple(each.ravel().tolist()) for each in (uniform, stretched))
        formula = Terrain(even, bent, critical=float(critical.max()), transform=transform)
    span = " to ".join(dict.fromkeys(f"{each:g}" for each in (critical.min(), critical.max())))
    text = f"{source.level_count} s-levels, transform {transform}, hc = {span} m, "
    text += f"below the free surface {surface.name}" if surface else "with no free surface in the files"
    return FollowingLevels(source, upward, depth_of, float(depth.max()), formula, table, True), text


def _coordinate(source: Source, statics: Statics, named: str | None, edge: str) -> Floats:
    """Each level's s, from -1 at the seabed to 0 at the surface, however the file counts it."""
    dimension, count = str(source.axes.name("Z")), source.level_count
    with source.file() as file:
        positive = attribute(file[dimension], "positive").lower() if dimension in file.variables else ""
    for name in (named or dimension, dimension, f"sc_{edge}"):
        s = statics.numbers(source, name)
        if s is None or s.size != count or not (np.abs(s) <= 1.0001).all():
            continue
        if s.max() > 1e-4 and positive not in ("up", "down"):
            raise InputError(
                f"{source.label} is on levels that count from 0 to 1, and {name} does not say from which "
                'end. Give it the attribute positive: "down" if 0 is the surface, or "up" if 0 is the seabed.'
            )
        s = s if s.max() <= 1e-4 else -s if positive == "down" else s - 1
        if -s.max() > 2 * np.abs(np.diff(s)).max():
            warn(
                f"{source.label} lacks its upper levels, and has none above s = {s.max():.2f}. That level's "
                "values are used up to the surface."
            )
        return s
    source.files.assume(
        f"no file gives s along {dimension}, so its {count} levels are taken as evenly spaced, "
        f"from the {'surface down' if positive == 'down' else 'seabed up'}"
    )
    s = np.linspace(-1, 0, count) if edge == "w" else (np.arange(count) + 0.5) / count - 1
    return s[::-1] if positive == "down" else s


def _critical_depth(source: Source, statics: Statics, named: str, shape: tuple[int, ...]) -> Values:
    """hc in each column. It is one number in ROMS, and a field in MARS3D."""
    if (field := statics.find([named, "hc"], most_axes=2)) is not None:
        return np.nan_to_num(field.read(0, slice(0, 1), statics.fitted(field, shape))[0])
    if (found := statics.numbers(source, named, "hc")) is not None and np.isfinite(found[0]):
        return np.broadcast_to(np.float32(found[0]), shape)
    raise _lacks(source, statics, "hc")


def _lacks(source: Source, statics: Statics, what: str) -> InputError:
    means = source.role in ("u", "v") and statics.find(["ubar"]) and statics.find(["vbar"])
    other = (
        ' Or drift on the depth-mean currents, with ocean.variables.u = "ubar" and '
        'ocean.variables.v = "vbar".'
    )
    return InputError(
        f"{source.label} is on s-levels, but no file gives {what} for its {source.level_count} levels. "
        "Give a file that does, such as the run's first history file, in ocean.grid."
        + (other if means else "")
    )


def _parameters(
    source: Source, statics: Statics, shape: tuple[int, ...]
) -> tuple[Floats, Floats, Values, int]:
    """The coordinate s, the stretching curve C(s), each column's critical depth hc, and the transform."""
    dimension, count = str(source.axes.name("Z")), source.level_count
    with source.file() as file:
        standard, formula = (
            attribute(file[dimension], key) if dimension in file.variables else ""
            for key in ("standard_name", "formula_terms")
        )
        implied_transform, implied_kind = COORDINATE_TYPES.get(attribute(file, "VertCoordType"), (None, None))
    terms = dict(re.findall(r"(\w+): *(\w+)", formula))
    edge = "w" if dimension == "s_w" else "r"

    def number(*names: str) -> float | None:
        found = statics.numbers(source, *names)
        return None if found is None or np.isnan(found[0]) else float(found[0])

    s = _coordinate(source, statics, terms.get("s") or terms.get("sigma"), edge)
    standard = re.sub(r"_at_\w+_location$", "", standard)
    if standard == "ocean_sigma_coordinate":
        return s, s, np.broadcast_to(np.float32(0), shape), 2
    stated = {"ocean_s_coordinate": 1, "ocean_s_coordinate_g1": 1, "ocean_s_coordinate_g2": 2}.get(standard)
    transform = number("Vtransform") or stated or implied_transform
    critical = _critical_depth(source, statics, terms.get("depth_c", "hc"), shape)
    if transform is None:
        if source.settings.s_transform is None:
            raise InputError(
                f"{source.label} is on s-levels, but no file gives Vtransform. Set ocean.s_transform to 1 "
                "(the original ROMS transform) or 2 (that of UCLA ROMS, "
                "CROCO's NEW_S_COORD and most new runs)."
            )
        transform = source.settings.s_transform
    transform = source.settings.s_transform or transform
    if transform not in (1, 2):
        raise InputError(f"{source.label} has Vtransform = {transform:g}. Set ocean.s_transform to 1 or 2.")
    curve = statics.numbers(
        source, terms.get("C", f"Cs_{edge}"), f"Cs_{edge}", "Cs_rho" if edge == "r" else "Cs_w"
    )
    if curve is not None and curve.size == count and not (np.abs(curve).max() <= 1.0001 and np.ptp(curve)):
        warn(f"{source.label}: its stretching curve Cs_{edge} is blank or not from -1 to 0, and is not used.")
        curve = None
    if curve is None:
        kind = number("Vstretching") or implied_kind or (1 if transform == 1 else None)
        a, b = number(terms.get("a", "theta_s")), number(terms.get("b", "theta_b"))
        curve = None if kind is None or a is None or b is None else stretching(s, int(kind), a, b)
        if curve is not None and not (
            number("Vstretching") or implied_kind or standard == "ocean_s_coordinate"
        ):
            source.files.assume(
                "no file gives Cs_r or Vstretching, so Song and Haidvogel's stretching is used"
            )
    if curve is None or not curve.size == s.size == count:
        raise _lacks(source, statics, f"the stretching curve Cs_{edge}")
    return s, -np.abs(curve), critical, int(transform)


def stretching(s: Floats, kind: int, theta_s: float, theta_b: float) -> Floats | None:
    """C(s) for Vstretching 1 (Song and Haidvogel 1994), 2 and 4 (Shchepetkin)."""
    if kind == 1 and theta_s <= 0:
        return s
    if kind == 1:
        middle = np.tanh(theta_s * (s + 0.5)) / (2 * np.tanh(theta_s / 2)) - 0.5
        return (1 - theta_b) * np.sinh(theta_s * s) / np.sinh(theta_s) + theta_b * middle
    if kind not in (2, 4):
        return None
    if theta_s <= 0 and kind == 2:
        return s
    surface = (1 - np.cosh(theta_s * s)) / (np.cosh(theta_s) - 1) if theta_s > 0 else -(s**2)
    if theta_b <= 0:
        return surface
    if kind == 4:
        return np.expm1(theta_b * surface) / -np.expm1(-theta_b)
    return (1 - s**2) * surface + s**2 * (np.sinh(theta_b * (s + 1)) / np.sinh(theta_b) - 1)
