"""What a model asks of a table, and which of a row's headings answer it."""

from __future__ import annotations

import difflib
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from ibm.errors import listed, warn
from ibm.inputs import zones
from ibm.inputs.text import fold

Kind = Literal["number", "integer", "text", "time", "longitude", "latitude"]

USUAL_NAMES = {
    "longitude": "lon long lng longitude lond londd longdd londeg lone lonw decimallongitude shootlong "
    "longitudedd longdeg longitudedeg longitudedegrees londegrees",
    "latitude": "lat latitude latd latdd latdeg latn decimallatitude shootlat latitudedd latitudedeg "
    "latitudedegrees latdegrees",
    "time": "time date datetime timestamp timeutc dateutc datetimeutc validtime eventdate dato datum",
    "name": "name site station label location area sitename stationname areaname navn",
    "year": "year yr år jahr année",
}
QUOTED = '"{}"'
BRACKETED = re.compile(r"(.+?)\s*(?:[(\[]([^()\[\]]*)[)\]]|(°\s*[NSEWC]?))\s*", re.DOTALL)
ZONED = re.compile(rf"(.*(?:time|date|hour))[ _,]+({zones.NAMES}|utc[+-][\d:]+)", re.IGNORECASE)
SUFFIXED = re.compile(
    r"(.+?)[ _,]+(k?t|kg|tonnes|knots|kts|c?m[/_]?s|km[/_]?h|[kcm]?m|k?m2|deg_?c?|thousands|millions)",
    re.IGNORECASE,
)
UNITS: dict[str, dict[str, float]] = {  # factors to the first of each kind, by folded spelling
    "speed": {"ms": 1, "ms1": 1, "mps": 1, "cms": 0.01, "cms1": 0.01, "kmh": 1 / 3.6, "kmh1": 1 / 3.6}
    | dict.fromkeys(("kn", "kt", "kts", "knot", "knots"), 1852 / 3600)
    | {"mph": 0.44704},
    "mass": {"kg": 1, "g": 1e-3, "t": 1e3, "tonne": 1e3, "tonnes": 1e3, "kt": 1e6, "000t": 1e6, "1000t": 1e6},
    "length": {"m": 1, "metres": 1, "meters": 1, "km": 1e3, "cm": 0.01, "mm": 1e-3, "ft": 0.3048},
    "area": {"m2": 1, "ha": 1e4, "km2": 1e6},
    "angle": {
        "": 1,
        "deg": 1,
        "degree": 1,
        "degrees": 1,
        "degreestrue": 1,
        "degt": 1,
        "degfrom": 1,
        "rad": 57.29577951308232,
    },
    "temperature": {"degc": 1, "c": 1, "celsius": 1, "degreec": 1, "degreesc": 1},
    "count": {"1": 1, "n": 1, "number": 1, "numbers": 1, "thousands": 1e3, "000": 1e3, "millions": 1e6},
}


@dataclass(frozen=True)
class Column:
    """A column that a model reads.

    With `blank_ok`, blanks become NaN, NaT or "", and integers come as floats. If `unit` is given,
    values under a heading such as "speed (knots)" are converted to it.
    """

    name: str
    kind: Kind = "number"
    synonyms: Sequence[str] = ()
    required: bool = True
    blank_ok: bool = False
    minimum: float | None = None
    maximum: float | None = None
    unit: str | None = None
    usual: tuple[float, float] | None = None  # a largest value outside this range hints at another unit

    def spellings(self) -> list[set[str]]:
        """Folded headings in order of preference: its name, its own synonyms, then the usual ones."""
        usual = USUAL_NAMES.get(self.kind) or USUAL_NAMES.get(self.name, "")
        return [{fold(self.name)}, {*map(fold, self.synonyms)}, {*usual.split()}]


def split_unit(heading: str) -> tuple[str, str]:
    """The name and the unit in a heading such as "Speed (m/s)" or "speed_knots"."""
    match = BRACKETED.fullmatch(heading) or SUFFIXED.fullmatch(heading) or ZONED.fullmatch(heading)
    return (match[1], match[match.lastindex or 2].strip()) if match else (heading, "")


def match_headings(headings: Sequence[str], columns: Sequence[Column]) -> dict[str, list[int]]:
    """The positions of the headings that fit each column best. More than one is an ambiguity."""
    forms = [{fold(heading), fold(split_unit(heading)[0])} - {""} for heading in headings]
    found: dict[str, list[int]] = {}
    for preference in range(3):
        for column in columns:
            if column.name not in found:
                taken = {index for indices in found.values() for index in indices}
                wanted = column.spellings()[preference]
                fits = [index for index, form in enumerate(forms) if form & wanted and index not in taken]
                if fits:
                    found[column.name] = fits
    return found


def near_miss(column: Column, headings: Sequence[str]) -> str | None:
    """A heading that may be meant as this column. Those that only number it, as age1 does, are not."""
    name = fold(column.name)
    for heading in headings:
        form = fold(split_unit(heading)[0])
        is_numbered = re.sub(r"\d+(plus)?", "", form) == re.sub(r"\d+(plus)?", "", name)
        if not is_numbered and len(name) > 3 and difflib.SequenceMatcher(None, name, form).ratio() >= 0.8:
            return heading
    return None


def warn_unused(path: object, headings: Sequence[str], known: Sequence[str] = ()) -> None:
    """Say that these columns or attributes play no part in the run."""
    if headings:
        read = f" The columns read are {listed(known, 30)}." if known else ""
        warn(f"{path}: no use is made of {listed([heading[:40] for heading in headings], 60, QUOTED)}.{read}")


def conversion(given: str, wanted: str) -> float | None:
    """The factor from one unit to another, or None if it is not known."""
    given, wanted = fold(given) or ("%" if "%" in given else ""), fold(wanted)
    if given == wanted:
        return 1.0
    return next((kind[given] / kind[wanted] for kind in UNITS.values() if {given, wanted} <= {*kind}), None)


def is_unit(text: str) -> bool:
    """Whether a cell under a heading is its unit."""
    known = any(fold(text) in kind for kind in UNITS.values()) and re.search("[a-zA-Z°]", text)
    return bool(
        known or re.fullmatch(r"[(\[]\D.*[)\]]|(deg(rees?)?|°)[ _]?[a-z]*|utc|[ymd/.-]{8,}.*", text, re.I)
    )
