"""The time that each record stands for: the middle of a mean, and the valid time of a forecast."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from pathlib import Path
from typing import Any

import cftime
import numpy as np
from numpy.typing import NDArray

from ibm.errors import InputError, warn
from ibm.ocean.base import TIME_UNITS
from ibm.ocean.geometry import Floats
from ibm.ocean.readers.axes import is_reference_time
from ibm.ocean.readers.packing import attribute, unpack
from ibm.ocean.readers.times import DAY, REAL, decode, duration_text, month_later, unit_seconds
from ibm.ocean.settings import OceanSettings

MEAN = re.compile(r"(daily|monthly|weekly|hourly|day|time)[- _]?(mean|average)|\bP\d+[DM]-m\b", re.IGNORECASE)
NO_STATE = r"max|min|sum|range|variance|standard_dev|root_mean|mean_abs"  # CF appendix E
NEAR_MIDNIGHT = 3600.0  # s; a day's mean may be stamped with its first or last hour


@dataclass(frozen=True, slots=True)
class Piece:
    """What one file holds of a quantity."""

    path: Path
    units: str
    times: Floats | None = None
    calendar: str = REAL
    climatology: bool = False
    bounds: Floats | None = None  # (record, 2): the span of each mean
    method: str = ""  # "point", "mean", "centred" for a mean known to be stamped at its middle, or unknown
    from_origin: bool = False  # whether ocean.time_origin dates the records


def dated(file: Any, time: Any, variable: Any, path: Path, settings: OceanSettings) -> Piece:
    """A file's records of a variable. The settings replace the currents' attributes, and fill in others'."""
    own = path in (settings.currents if isinstance(settings.currents, tuple) else ())
    units = settings.units.time if own or " since " not in attribute(time, "units") else None
    given = settings.calendar if own or not attribute(time, "calendar") else None
    times, calendar, climatology = decode(time, str(path), settings.time_origin, units, given)
    from_origin = False
    if settings.time_origin:
        moved = decode(time, str(path), settings.time_origin + timedelta(seconds=1), units, given)[0]
        from_origin = bool(moved[0] != times[0])
    if is_reference_time(time) and time.name != settings.variables.time:
        times = times + _lead(file, time, variable, path)
    zone = attribute(time, "time_zone") or attribute(time, "timezone")
    if zone and not units and not re.fullmatch(r"(?i)(utc|gmt|z|none)?[-+ 0:.]*", zone):
        warn(
            f'{path}: {time.name} has the time zone "{zone}", but is read by its units alone. If those lack '
            'the zone, give them with it, as in ocean.units.time = "hours since 2000-01-01 00:00 +01:00".'
        )
    method = _method(file, time, variable, path)
    bounds = (
        None if method == "point" else _bounds(file, time, times, units or attribute(time, "units"), path)
    )
    times = times if bounds is None else np.round(bounds.mean(axis=1))
    return Piece(
        path, attribute(variable, "units"), times, calendar, climatology, bounds, method, from_origin
    )


def _lead(file: Any, time: Any, variable: Any, path: Path) -> Floats | float:
    """The seconds from the start of a forecast to each of its records."""
    for each in file.variables.values():
        fits, size = set(each.dimensions) <= set(variable.dimensions), unit_seconds(attribute(each, "units"))
        if fits and size and attribute(each, "standard_name") == "forecast_period":
            return np.round(np.ravel(unpack(each)) * size)
    warn(
        f"{path}: the records are dated by {time.name}, which is when each forecast was started. If another "
        "variable says when they are valid, name it with ocean.variables.time."
    )
    return 0.0


def _method(file: Any, time: Any, variable: Any, path: Path) -> str:
    methods = re.sub(r"\(.*?\)", "", attribute(variable, "cell_methods"))
    stated = re.search(rf"(?:\b\w*time\w*|\b{re.escape(time.name)}): *(?:\w+: *)*(\w+)", methods)
    if stated and re.match(NO_STATE, stated[1]):
        warn(f"{path}: {variable.name} is a {stated[1]} over time, but is used as if it were the mean.")
    if attribute(time, "long_name").startswith("averaged time"):  # ROMS and CROCO, whose method may be stale
        return "centred"
    if stated:
        return "point" if stated[1] == "point" else "mean"
    if operation := attribute(variable, "online_operation"):  # NEMO's
        return "point" if operation.startswith("inst") else "mean"
    words = [
        attribute(variable, "long_name"),
        *(attribute(file, key) for key in ("title", "subset:datasetId")),
    ]
    return "mean" if attribute(time, "bounds") or MEAN.search(" ".join(words)) else ""


def _bounds(file: Any, time: Any, times: Floats, units: str, path: Path) -> Floats | None:
    name = attribute(time, "bounds")
    if name not in file.variables or file[name].size != 2 * times.size or time.size != times.size:
        return None
    edges, theirs = file[name], attribute(file[name], "units")
    values = unpack(edges, limit=np.inf)
    values = values.T if time.ndim and edges.dimensions[0] != time.dimensions[0] else values
    if " since " in theirs and theirs != attribute(time, "units") and np.isfinite(values).all():
        bounds = decode(edges, str(path), None, calendar=attribute(time, "calendar"))[0].reshape(edges.shape)
        bounds = (bounds if bounds.shape == values.shape else bounds.T).reshape(-1, 2)
    else:
        apart = values.reshape(-1, 2) - unpack(time, limit=np.inf).reshape(-1, 1)
        bounds = times[:, np.newaxis] + apart * (unit_seconds(units) or np.nan)
    bounds = np.sort(bounds).round()
    if (bounds[:, 0] == bounds[:, 1]).all():
        return None
    if not (
        (bounds[:, 0] <= times + 60) & (times - 60 <= bounds[:, 1]) & (np.abs(bounds) < 1e13).all(1)
    ).all():
        warn(f"{path}: {name} does not enclose the times in {time.name}, and so is not used.")
        return None
    return bounds


def _usual_step(pieces: Sequence[Piece]) -> float:
    steps = np.sort(np.diff(np.unique(np.concatenate([p.times for p in pieces if p.times is not None]))))
    return float(steps[(steps.size - 1) // 2]) if steps.size else 0.0


def _is_monthly(step: float) -> bool:
    return 28 * DAY <= step <= 31 * DAY


def centred(pieces: Sequence[Piece], settings: OceanSettings, assume: Callable[[str], None]) -> list[Piece]:
    """Move means without bounds to their middles by ocean.time_stamps, or say what is taken on trust."""
    step, stamps, first = _usual_step(pieces), settings.time_stamps, pieces[0]
    loose = [piece for piece in pieces if piece.bounds is None and piece.method != "point"]
    if (
        not loose
        and stamps
        and first.path in (settings.currents if isinstance(settings.currents, tuple) else ())
    ):
        said = "the records are instants" if first.bounds is None else "time bounds"
        warn(f"ocean.time_stamps is not used for {first.path}, whose own attributes come first ({said}).")
    if not loose or not step or first.climatology:
        return list(pieces)
    times = np.concatenate([piece.times for piece in loose if piece.times is not None])
    at_an_edge = bool(((times + NEAR_MIDNIGHT) % DAY <= 2 * NEAR_MIDNIGHT).all())
    if _is_monthly(step):
        days = [date.day for date in cftime.num2date(times[:24], TIME_UNITS, first.calendar)]
        at_an_edge = all(day == 1 or day >= 28 for day in days) and (
            len(set(days)) > 1 or days[0] in (1, 30, 31)
        )
    if stamps and (at_an_edge or (isinstance(settings.currents, tuple) and first.path in settings.currents)):
        moved = {piece.path: _spanned(piece, step, stamps) for piece in loose}
        return [moved.get(piece.path, piece) for piece in pieces]
    method = loose[0].method
    mend = (
        'Set ocean.time_stamps to "start", "middle" or "end" to say which part of its span each stamp marks.'
    )
    if method != "centred" and at_an_edge and step >= DAY and (method == "mean" or _is_monthly(step)):
        kind = "monthly" if _is_monthly(step) else "daily" if step == DAY else duration_text(step)
        warn(
            f"{loose[0].path}: these seem to be {kind} means, and no time bounds give their spans. Each is "
            f"used at its time stamp, which may be {duration_text(step / 2)} early or late. {mend}"
        )
    elif method == "mean" or (not method and at_an_edge):
        assume(
            "each record stands at its time stamp, as no bounds say otherwise (ocean.time_stamps overrides)"
        )
    return list(pieces)


def _spanned(piece: Piece, step: float, stamps: str) -> Piece:
    assert piece.times is not None
    before = {"start": 0.0, "middle": 0.5, "end": 1.0}[stamps]
    spans = np.full(piece.times.size, step)
    if _is_monthly(step) and stamps != "middle":
        months = 1 if stamps == "start" else -1
        spans = np.abs([month_later(time, piece.calendar, months) - time for time in piece.times])
    bounds = np.column_stack([piece.times - before * spans, piece.times + (1 - before) * spans])
    return replace(piece, times=np.round(bounds.mean(axis=1)), bounds=bounds)


@dataclass(frozen=True)
class Records:
    """Many files' records, in order of time."""

    pieces: list[Piece]
    times: Floats | None
    places: NDArray[np.intp]  # (record, 2): the piece, and the index within it
    reach: tuple[float, float] | None = None  # from the start of the first mean to the end of the last


def in_order(
    pieces: Sequence[Piece], name: str, settings: OceanSettings, assume: Callable[[str], None]
) -> Records:
    """Of two records with one time, that of the file which starts later stands."""
    first = pieces[0]
    for piece in pieces[1:]:
        both = f"{piece.path} and {first.path} both hold {name}"
        if piece.times is None or first.times is None:
            raise InputError(
                f"{both}, but not both have a time with units. Give those, as in ocean.units.time = "
                '"days since 1950-01-01"; or name the dates with ocean.variables.time, or leave one file out.'
            )
        if piece.calendar != first.calendar:
            raise InputError(
                f"{both}, but not with dates in one calendar ({piece.calendar} and {first.calendar}). "
                "Leave one out, or set ocean.calendar."
            )
    if first.times is None:
        return Records([first], None, np.zeros((1, 2), np.intp))
    timed = [(piece, piece.times) for piece in centred(pieces, settings, assume) if piece.times is not None]
    timed.sort(key=lambda pair: (pair[1].min(), pair[0].path))
    every = np.concatenate([own for _, own in timed])[::-1]
    places = np.array([(n, k) for n, (_, own) in enumerate(timed) for k in range(own.size)])[::-1]
    times, kept = np.unique(every, return_index=True)
    if repeats := every.size - kept.size:
        more = f" (and {len(pieces) - 1} more files)" if len(pieces) > 1 else ""
        warn(
            f"{first.path}{more}: {name} gives {repeats} of its times twice. "
            "The file that starts later is used for those."
        )
    spans = [piece.bounds for piece, _ in timed if piece.bounds is not None]
    reach = (min(each.min() for each in spans), max(each.max() for each in spans)) if spans else None
    return Records([piece for piece, _ in timed], times, places[kept], reach)
