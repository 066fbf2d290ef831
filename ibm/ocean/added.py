"""Currents that are added to the ocean's own: Stokes drift, a share of the wind, or any other."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce

import numpy as np

from ibm.errors import InputError, listed, warn
from ibm.ocean import geometry
from ibm.ocean.base import AddedCurrent, Field, Layered, Ocean, Window
from ibm.ocean.fields import Constant, Resampled
from ibm.ocean.finding import Found, Opened, Reader, open_variable
from ibm.ocean.geometry import Floats
from ibm.ocean.levels import ONE_LEVEL, Flat
from ibm.ocean.meshes.currents import x_axis
from ibm.ocean.meshes.output import Output
from ibm.ocean.readers.coordinates import own_points
from ibm.ocean.readers.netcdf import Files, attribute
from ibm.ocean.readers.quantities import LENGTH, SPEED, plain
from ibm.ocean.readers.source import ANY
from ibm.ocean.readers.vertical import Values
from ibm.ocean.regrid import regridded
from ibm.ocean.settings import Added, OceanSettings

GRAVITY = 9.81  # m/s2
USUAL_PERIOD = 6.0  # s: of a wind sea on the shelf, for files that say nothing of the waves
WIND_DEPTH = 1.0  # m
DECAY_DEPTHS = 0.2, 60.0  # m: those of waves of 1.3 s and 22 s
STOKES = "sea_surface_wave_stokes_drift"
PAIRS = {  # standard names or names in lower case, of the two components
    "stokes": f"{STOKES}_eastward_velocity,{STOKES}_northward_velocity "
    f"{STOKES}_x_velocity,{STOKES}_y_velocity "
    "vsdx,vsdy ust,vst uuss,vuss u_stokes,v_stokes ustokes,vstokes stokes_u,stokes_v stokes_x,stokes_y",
    "wind": "u10,v10 10u,10v x_wind_10m,y_wind_10m eastward_wind,northward_wind x_wind,y_wind uwnd,vwnd "
    "uwind,vwind u_wind,v_wind wind_u,wind_v uwind_speed,vwind_speed windspeedx,windspeedy windx,windy",
    "current": "eastward_sea_water_velocity,northward_sea_water_velocity "
    "sea_water_x_velocity,sea_water_y_velocity uo,vo u,v",
}
HEIGHTS = "sea_surface_wave_significant_height vhm0 swh hs"
PERIODS = (  # means first
    "sea_surface_wave_mean_period_from_variance_spectral_density_first_frequency_moment vtm01 t01 mp1 "
    "sea_surface_wave_mean_period_from_variance_spectral_density_second_frequency_moment vtm02 t02 mp2 "
    "sea_surface_wave_mean_period_from_variance_spectral_density_inverse_frequency_moment vtm10 t0m1 mwp "
    "sea_surface_wave_mean_period sea_surface_wave_period_at_variance_spectral_density_maximum vtpk pp1d tp"
)
LABELS = {"stokes": "Stokes drift", "wind": "wind", "current": "current"}

Facts = list[tuple[str, str]]


@dataclass(frozen=True)
class Derived:
    """A field worked out from others, at each of their records."""

    parts: tuple[Field, ...]
    formula: Callable[..., Values]  # of the window, and then of the parts' values

    def knots(self, start: float, end: float) -> Floats:
        return reduce(np.union1d, (part.knots(start, end) for part in self.parts))

    def at(self, time: float, depths: Floats, window: Window) -> Values:
        values = (part.at(time, depths, window) for part in self.parts)
        return self.formula(window, *values).astype(np.float32, copy=False)


def _known_as(files: Files, added: Added) -> dict[str, str]:
    """The files' variables, by their names in lower case and by their standard names."""
    names: dict[str, str] = {}
    for path in added.files:
        with files.use(path) as file:
            for name, each in file.variables.items():
                if each.ndim >= 2:
                    names[name.lower().removeprefix("mesh2d_")] = name
                    names.setdefault(attribute(each, "standard_name"), name)
    names.pop("", None)
    return names


def _recognise(key: str, added: Added, names: dict[str, str]) -> tuple[str, str, str]:
    """The kind of current, and the names of its components."""
    found: dict[str, tuple[str, str]] = {}
    for kind, pairs in PAIRS.items():
        for x, y in (pair.split(",") for pair in pairs.split()):
            if x in names and y in names and added.u in (None, names[x]):
                found.setdefault(kind, (names[x], names[y]))
    if added.u and added.v:
        if not (added.kind or found):
            raise InputError(f'{key}: say what {added.u} is, with kind = "stokes", "wind" or "current".')
        return added.kind or next(iter(found)), added.u, added.v
    if added.kind and (pair := found.get(added.kind, found.get("current"))):
        return added.kind, *pair
    if added.kind or not found:
        raise InputError(
            f"{key}: {added.files[0]} has no {LABELS.get(added.kind or '', 'Stokes drift, wind or current')} "
            f"that is recognised. It holds {listed(sorted(set(names.values())), 20) or 'no field'}. "
            "Name the components with u and v."
        )
    if "stokes" in found and "wind" in found:
        raise InputError(
            f'{key}: {added.files[0]} holds Stokes drift and wind. Choose with kind = "stokes" or "wind".'
        )
    kind = next(iter(found))
    return kind, *found[kind]


def _factor(key: str, opened: Opened, conversions: dict[str, tuple[float, float]], unit: str) -> float:
    """What brings a variable to `unit`."""
    units = opened.source.pieces[0].units
    if not units:
        warn(f"{opened.source.label} has no units, so {unit} is assumed.")
    elif plain(units) not in conversions:
        raise InputError(f'{key}: {opened.source.label} is in "{units}", which cannot be brought to {unit}.')
    return conversions[plain(units or unit)][0]


def _x_direction(added: Added, found: Found, ocean: Ocean) -> tuple[Values | float, Values | float]:
    """The cosine and sine of the angle from east to the first component, at the ocean's centres."""
    source, grid = found.sources[ANY], ocean.grid
    if isinstance(found, Output):
        if (axis := x_axis(found, found.sources[ANY])) is None:
            return 1.0, 0.0
        planes = found.steady_on(grid, axis, source.label)
        return planes[0], planes[1]
    points, components = own_points(source), added.components or source.components
    if points is None or geometry.is_regular(points) or components == "east-north":
        return 1.0, 0.0
    cosine, sine = geometry.column_direction(points)
    if components is None:
        if np.nanmax(np.abs(sine)) > 0.02:
            warn(
                f"{source.label} is on a turned grid and does not say which way it points, so east is "
                'assumed. State components = "grid" or "east-north" in ocean.added.'
            )
        return 1.0, 0.0
    turns = np.array([cosine, sine], np.float32)
    sample = regridded(lambda _, __, box: turns[:, *box], points, np.isfinite(cosine), grid, source.label)
    turned = np.nan_to_num(sample(None, np.zeros(2), grid.whole))
    return turned[0], turned[1]


def _decay(
    key: str, added: Added, names: dict[str, str], opened: Callable[[str], Opened], speed: Field
) -> tuple[Field, str]:
    """The rate per metre at which Stokes drift falls off with depth, and where that came from.

    One wave of period T gives 2 k = 8 pi^2 / (g T^2). A sea of height Hs carries pi Hs^2 / (8 T) m2/s, so the
    rate that keeps both that and the speed at the surface is their ratio (Breivik et al. 2014).
    """
    least, most = 1 / DECAY_DEPTHS[1], 1 / DECAY_DEPTHS[0]
    height, period = (
        next((names[each] for each in known.split() if each in names), None) for known in (HEIGHTS, PERIODS)
    )
    if period is None:
        depth = GRAVITY * USUAL_PERIOD**2 / (8 * np.pi**2)
        warn(
            f"{key}: {added.files[0]} gives no wave period, so the Stokes drift is taken to fall off as "
            f"under waves of {USUAL_PERIOD:g} s, by a factor of e every {depth:.1f} m. Set decay_depth, "
            "or add the period."
        )
        return Constant(1 / depth), f"falling by a factor of e every {depth:.1f} m, by assumption"
    seconds = opened(period)
    if plain(seconds.source.pieces[0].units) not in ("", "s"):
        raise InputError(
            f"{key}: {seconds.source.label} is not in seconds. Set decay_depth to do without it."
        )
    if height is None:

        def of_one_wave(window: Window, period: Values) -> Values:
            return np.asarray(np.clip(8 * np.pi**2 / GRAVITY / np.maximum(period, 0.1) ** 2, least, most))

        return Derived((seconds.field,), of_one_wave), f"falling off as under waves of the period {period}"
    heights = opened(height)
    metres = _factor(key, heights, LENGTH, "m")

    def of_a_sea(window: Window, surface: Values, period: Values, height: Values) -> Values:
        return np.asarray(
            np.clip(surface * 8 * period / (np.pi * np.maximum(metres * height, 0.01) ** 2), least, most)
        )

    text = f"falling off so as to carry the transport of waves of {height} and {period}"
    return Derived((speed, seconds.field, heights.field), of_a_sea), text


def open_added(
    files: Files, key: str, added: Added, settings: OceanSettings, ocean: Ocean, currents: Reader
) -> tuple[AddedCurrent, Facts, float]:
    """The current on the ocean's grid, what there is to say of it, and the time at which it ends."""
    own = settings.of_files(
        added.files, ("repeat", "max_gap", "crs"), {"repeat": added.repeat, "components": added.components}
    )
    names, every = _known_as(files, added), []
    kind, *components = _recognise(key, added, names)

    def opened(name: str) -> Opened:
        every.append(open_variable(files, key, added.files, name, own, ocean, currents))
        return every[-1]

    u, v = map(opened, components)
    layered = u.source.level_count > 1
    if kind == "wind" and (added.factor is None or layered):
        fault = (
            "has several heights. Cut it to that of 10 m"
            if layered
            else "is a wind. Give its share, as in factor = 0.02"
        )
        raise InputError(f"{key}: {u.source.label} {fault}.")
    factor = 1.0 if added.factor is None else added.factor
    x, y = (factor * _factor(key, each, SPEED, "m/s") for each in (u, v))
    (cos_own, sin_own), grid = _x_direction(added, u.found, ocean), ocean.grid
    cos_grid, sin_grid = (
        (1.0, 0.0)
        if geometry.is_regular((grid.lon, grid.lat))
        else geometry.column_direction((grid.lon, grid.lat))
    )
    cosine, sine = (
        np.broadcast_to(np.float32(part), grid.wet.shape)
        for part in (cos_own * cos_grid + sin_own * sin_grid, sin_own * cos_grid - cos_own * sin_grid)
    )
    along = Derived((u.field, v.field), lambda box, a, b: x * a * cosine[box] - y * b * sine[box])
    across = Derived((u.field, v.field), lambda box, a, b: x * a * sine[box] + y * b * cosine[box])

    decay: Field = Constant(0.0)
    reach = added.depth or (WIND_DEPTH if kind == "wind" and not added.decay_depth else np.inf)
    how = [f"times {factor:g}"] * (factor != 1)
    if added.decay_depth:
        decay = Constant(1 / added.decay_depth)
        how.append(f"falling by a factor of e every {added.decay_depth:g} m")
    elif kind == "stokes" and not layered:
        speed = Derived((u.field, v.field), lambda box, a, b: np.hypot(x * a, y * b) / (factor or 1))
        decay, text = _decay(key, added, names, opened, speed)
        how.append(text)
    how += [f"down to {reach:g} m"] * bool(np.isfinite(reach))
    levels = Flat(tuple(u.depths.tolist())) if layered else ONE_LEVEL
    fields: tuple[Layered, ...] = (
        Resampled(along, levels),
        Resampled(across, levels),
        Resampled(decay, ONE_LEVEL),
    )
    text = f"{', '.join([f'{u.source.name} and {v.source.name}', *how])}; {u.text}; {u.timeline.describe()}"
    return (
        AddedCurrent(f"{LABELS[kind]} of {key}", fields, reach),
        [(f"Added {LABELS[kind]}", text)],
        min(each.timeline.last_time for each in every),
    )
