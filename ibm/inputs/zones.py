"""Time zones, as a heading or a column names them."""

from __future__ import annotations

import re
from datetime import timedelta, timezone, tzinfo
from functools import cache
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from ibm.errors import InputError

# Hours east of UTC. Letters that mean several zones, such as CST, IST and BST, are left out.
HOURS = {"utc": 0, "gmt": 0, "z": 0, "wet": 0, "west": 1, "cet": 1, "mez": 1, "cest": 2, "mesz": 2}
HOURS |= {"eet": 2, "eest": 3, "jst": 9, "nzst": 12, "nzdt": 13, "awst": 8, "aest": 10, "aedt": 11}
HOURS |= {"edt": -4, "pdt": -7, "akdt": -8, "akst": -9, "hst": -10}
WINTER = frozenset({"wet", "cet", "mez", "eet", "nzst", "aest", "akst"})  # also said loosely of summer time
NAMES = "|".join([*HOURS, "local", "lt", "lst", "bst", "[cempia]st", "[cm]dt"])
OFFSET = re.compile(r"(?:utc|gmt)? ?([+-]) ?(0?\d|1[0-4])(?::?([0-5]\d))? ?h?")


@cache
def zone(name: str) -> tzinfo:
    """The zone that is written as CET, UTC+1 or Europe/Oslo."""
    plain = name.strip().lower().replace("−", "-")
    if plain in HOURS:
        return timezone(timedelta(hours=HOURS[plain]))
    if offset := OFFSET.fullmatch(plain):
        east = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(-east if offset[1] == "-" else east)
    if re.fullmatch(r"[A-Z][a-z]+/[A-Za-z_/-]+", name.strip()):
        try:
            return ZoneInfo(name.strip())
        except (ZoneInfoNotFoundError, ValueError, OSError):
            pass
    raise InputError(
        f'"{name.strip()[:40]}" does not name one time zone. Give times in UTC, or state the zone '
        "as an offset such as UTC+1, or as a place such as Europe/Oslo."
    )
