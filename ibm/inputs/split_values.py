"""One value spread over several columns: a date and its time of day, or degrees and their minutes."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ibm.inputs.columns import Column, match_headings
from ibm.inputs.layout import DATE_PARTS, date_parts
from ibm.inputs.text import fold
from ibm.inputs.values import Converter

Joined = tuple[list[int], NDArray[Any]]

CLOCK = Column(
    "clock",
    "text",
    (
        *("time", "hour", "hr", "time of day", "time utc", "utc", "hhmm", "tid", "uhrzeit", "heure", "hora"),
        *(f"{event} time" for event in ("start", "shoot", "shot", "haul", "tow", "sample", "release")),
        *(f"time {event}" for event in ("start", "shoot", "shot")),
    ),
)
DATE = Column(
    "date", "text", ("dato", "datum", "day", "date utc", "start date", "sample date", "release date")
)
ZONE = Column("time zone", "text", ("tz", "utc offset"))
MINUTE, SECOND = Column("minute", synonyms=("minutes",)), Column("second", synonyms=("seconds",))
AXES = {"longitude": "(lon|long|lng|longitude)", "latitude": "(lat|latitude)"}
HEMISPHERES = {"longitude": ("e", "east", "w", "west"), "latitude": ("n", "north", "s", "south")}


def join(converter: Converter, column: Column, own: list[int], taken: set[int]) -> Joined | None:
    """The columns that together give `column`, and its values. `own` are those that bear its name."""
    if column.kind == "time":
        return _time(converter, column, own, taken)
    if column.kind in AXES and own:
        return _position(converter, column, own, taken)
    return None


def _time(converter: Converter, column: Column, own: list[int], taken: set[int]) -> Joined | None:
    headings = converter.layout.headings
    free = ["" if index in taken else heading for index, heading in enumerate(headings)]
    found = match_headings(free, (DATE, CLOCK, ZONE, MINUTE, SECOND))
    parts, clock, zone = date_parts(headings), found.get("clock", [])[:1], found.get("time zone", [])[:1]
    times = [cell.strip() for cell in converter.cells(clock[0])] if clock else []
    if times and not re.fullmatch(r"\d{1,4}|\d\d?[:.]\d\d(?![.\d]\d{3}).{0,16}", times[0]):
        clock = []  # that column holds whole dates
    if parts and set(own) <= set(clock):
        indices = [parts[part.name][0] for part in DATE_PARTS[:3]]
        fields = [converter.convert(part, index) for part, index in zip(DATE_PARTS, indices, strict=False)]
        cells = [f"{year:04d}-{month:02d}-{day:02d}" for year, month, day in zip(*fields, strict=True)]
    elif clock and len(found.get("date", [])) == 1:
        indices = found["date"]
        cells = [re.sub("[ T]00:00:00$", "", cell.strip()) for cell in converter.cells(indices[0])]
        if not set(own) & set(clock) and any(":" in cell for cell in cells):
            clock = []  # the dates have times of their own
    elif zone and len(own) == 1:
        indices, clock, cells = own, [], converter.cells(own[0])
    else:
        return None
    if clock and all(re.fullmatch(r"\d\d?", time) for time in times):
        finer = found.get("minute", [])[:1]
        finer += found.get("second", [])[:1] if finer else []
        is_hhmm = not finer and fold(headings[clock[0]]) in ("timeshot", "hhmm")
        rows = zip(times, *map(converter.cells, finer), strict=True)
        times = [":".join(f"{part.strip():0>2}" for part in row) for row in rows]
        times = [f"00:{time}" if is_hhmm else time if finer else f"{time}:00" for time in times]
        clock += finer
    if clock:
        cells = [f"{day} {_time_of_day(time)}" for day, time in zip(cells, times, strict=True)]
    values = converter.times(column, [*indices, *clock], cells, converter.cells(zone[0]) if zone else None)
    return [*indices, *clock, *zone], values


def _time_of_day(text: str) -> str:
    if re.fullmatch(r"\d{1,4}", text):  # hhmm, whose leading zeros a spreadsheet has dropped
        return f"{text[:-2]:0>2}:{text[-2:]:0>2}"
    return text if ":" in text else f"[{text}]"  # blank, or 6.50, which may be 06:30 or 06:50


def _position(converter: Converter, column: Column, own: list[int], taken: set[int]) -> Joined | None:
    axis, letters = AXES[column.kind], HEMISPHERES[column.kind]
    layout = converter.layout
    forms = {i: fold(heading) for i, heading in enumerate(layout.headings) if i not in taken}
    indices = [i for i in own if not re.fullmatch("min(ute)?s?|sec(ond)?s?", fold(layout.units[i]))]
    if len(indices) != 1:
        return None

    def part(words: str, short: str) -> int | None:
        """A column named for the axis and the part, or for the part alone and next in line."""
        for index, form in forms.items():
            is_named = re.fullmatch(f"{axis}({words}|{short})|({words}){axis}", form)
            if index not in indices and (
                is_named or (index == indices[-1] + 1 and re.fullmatch(words, form))
            ):
                return index
        return None

    values = converter.convert(column, indices[0])
    size, is_negative = np.abs(values), np.signbit(values)
    # Minutes beside decimal degrees only repeat the position, and lat_min beside lat_max is a minimum.
    if not (size % 1 > 0).any() and part("max|deg(rees?)?", "max") is None:
        for words, short, per_degree in (("(dec)?min(ute)?s?", "m|mm", 60), ("sec(ond)?s?", "s|ss", 3600)):
            if (index := part(words, short)) is None:
                break
            indices.append(index)
            size = size + converter.sixtieths(column, index) / per_degree
    named = re.compile(
        f"{axis}?(hem\\w*|dir\\w*|ref|{letters[0]}(or)?{letters[2]}|{letters[1]}{letters[3]}){axis}?"
    )
    for index, form in forms.items():
        if index not in indices and (named.fullmatch(form) or index == indices[-1] + 1):
            cells = np.array([cell.strip().lower() for cell in converter.cells(index)])
            known = np.isin(cells, letters)
            if known.any() and (known | (cells == "")).all():
                for row in np.flatnonzero(~known & (size > 0))[:1]:
                    converter.fail(index, row, "the hemisphere is missing. Fill it in.")
                for row in np.flatnonzero((values < 0) & np.isin(cells, letters[:2]))[:1]:
                    converter.fail(index, row, "the hemisphere contradicts the position's sign. Keep one.")
                indices.append(index)
                is_negative = np.isin(cells, letters[2:])
                break
    values = np.where(is_negative, -size, size)
    converter.check_range(column, indices[0], values)
    return indices, values
