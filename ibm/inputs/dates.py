"""Dates and times as people spell them. One that could mean two things is refused."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ibm.errors import InputError

Order = Literal["day first", "month first"]

MONTH_NAMES = (  # English, Scandinavian, German, Dutch, French and Spanish, without accents
    "january januar januari janvier enero",
    "february februar februari fevrier febrero",
    "march mars marts marz mrz maart mrt marzo",
    "april avril abril",
    "may mai maj mei mayo",
    "june juni juin junio",
    "july juli juillet julio",
    "august augusti augustus aout agosto",
    "september septembre septiembre",
    "october oktober octobre octubre",
    "november novembre noviembre",
    "december desember dezember decembre diciembre",
)
WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
CLOCK = re.compile(
    r"(?:(?<=\d)[t_]|,? (?:at )?)(?P<hour>\d{1,2})"
    r"(?:(?P<mark>[:.])(?P<minute>\d\d)(?:(?P=mark)(?P<second>\d\d(?:[.,]\d+)?))?|(?= ?[ap]\.?m|z))"
    r" ?(?:(?P<half>[ap])\.?m\.?)? ?(?:z|utc|gmt)? ?(?:(?P<sign>[+-])(?P<east>\d\d?):?(?P<more>\d\d)?)?$"
)
COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)(?:[t _]?(\d\d)(\d\d)?(\d\d)?(z|[+-]\d{4})?)?")
YEAR_FIRST = re.compile(r"(\d{4})([-/. ]) ?(\d\d?)(?:\2 ?(\d\d?)\.?)?")
YEAR_LAST = re.compile(r"(\d\d?)([-/. ]) ?(\d\d?)\2 ?(\d{4})(?!\d)")
PLAIN = ("0000-00-00", "0000-00-00 00:00", "0000-00-00 00:00:00")
SHAPE = str.maketrans("123456789T", "000000000 ")
MEND = "Write it as year-month-day, such as 1996-04-03 or 1996-04-03 14:30."


def parse_time(text: str, order: Order | None = None) -> datetime:
    """A time in UTC, without a zone. `order` settles dates such as 03/04/1996."""
    plain = unicodedata.normalize("NFKD", text).lower()
    plain = re.sub("[\u0300-\u036f日]", "", re.sub("[‐-―−年月]", "-", plain))
    plain = WEEKDAY.sub("", " ".join(plain.split()))
    if compact := COMPACT.fullmatch(plain):
        plain = "{}-{}-{} {}:{}:{}".format(*compact.groups("00")[:6]) + (compact[7] or "")
    plain = re.sub(r"^(\d{4})(\d\d)(\d\d)(?=[t ])", r"\1-\2-\3", plain)
    plain = re.sub(r"(?<=\d)t(\d\d)$", r" \1:00", plain)
    clock = CLOCK.search(plain)
    if clock and not re.search(r"\d.*\d", plain[: clock.start()]):
        clock = None
    date = plain[: clock.start()] if clock else re.sub(r" ?(utc|gmt|z)$", "", plain)
    try:
        day = datetime(*_year_month_day(date, order))
        return day + _since_midnight(clock) if clock else day
    except InputError as error:
        raise InputError(f'"{text.strip()[:60]}" {error} {MEND}') from None
    except (ValueError, OverflowError):
        raise InputError(f'"{text.strip()[:60]}" is not a date and time that exists. {MEND}') from None


def has_zone(text: str) -> bool:
    """Whether a time states its own zone."""
    return bool(
        re.search(r"(\d ?(z|utc|gmt)|[:t]\d+(\.\d+)? ?(utc|gmt)? ?[+-]\d\d?:?(\d\d)?)$", text.strip().lower())
    )


def order_of(texts: Iterable[str]) -> Order | None:
    """The order that a column's dates share, if some day past the 12th shows it and none contradicts it."""
    found = [match for text in texts if (match := YEAR_LAST.match(text.strip()))]
    day_first = any(int(match[1]) > 12 for match in found)
    month_first = any(int(match[3]) > 12 for match in found)
    if day_first == month_first:
        return None
    return "day first" if day_first else "month first"


def plain_times(texts: Sequence[str]) -> NDArray[np.datetime64] | None:
    """A whole column at once, if it is in one plain ISO form."""
    shape = texts[0].translate(SHAPE)
    if shape.removesuffix("Z") not in PLAIN:
        return None
    if "\n".join(texts).translate(SHAPE) != "\n".join([shape] * len(texts)):
        return None
    try:
        return np.array([text[:-1] for text in texts] if "Z" in shape else texts, dtype="datetime64[s]")
    except ValueError:
        return None


def _year_month_day(date: str, order: Order | None) -> tuple[int, int, int]:
    if match := YEAR_FIRST.fullmatch(date):
        if match[4] is None and (match[2] == "." or len(match[3]) == 1):
            raise InputError("could be a month or a fraction of a year.")
        return int(match[1]), int(match[3]), int(match[4] or 1)
    if match := YEAR_LAST.fullmatch(date):
        first, second, year = int(match[1]), int(match[3]), int(match[4])
        if first > 12 or second > 12 or first == second:
            order = "month first" if second > 12 else "day first"
        elif order is None and match[2] == ".":  # nobody writes the month first with points
            order = "day first"
        elif order is None:
            raise InputError("is ambiguous: the day or the month could come first.")
        return (year, second, first) if order == "day first" else (year, first, second)
    words = [word for word in re.findall("[a-z]+", date) if word not in ("st", "nd", "rd", "th", "of", "de")]
    numbers = sorted(re.findall(r"\d+", date), key=len)
    month = _month(words[0]) if len(words) == 1 else None
    if month and len(numbers) in (1, 2) and len(numbers[-1]) == 4:
        return int(numbers[-1]), month, int(numbers[0]) if len(numbers) == 2 else 1
    if re.fullmatch(r"\d{5}([.,]\d+)?", date):
        raise InputError("looks like a spreadsheet's day number, whose origin is not known.")
    if re.search(r"\d:\d\d.*[a-z]{2}", date):
        raise InputError("has a time zone that is not known. Use UTC, or an offset such as +01:00.")
    if len(numbers) + bool(month) == 3 and len(numbers[-1]) <= 2:
        raise InputError("is ambiguous: its year has no century.")
    raise InputError("is not a date.")


def _month(word: str) -> int | None:
    months = [
        number
        for number, names in enumerate(MONTH_NAMES, start=1)
        if any(name.startswith(word) for name in names.split())
    ]
    return months[0] if len(months) == 1 and len(word) >= 3 else None


def _since_midnight(clock: re.Match[str]) -> timedelta:
    hour, minute = int(clock["hour"]), int(clock["minute"] or 0)
    second = float((clock["second"] or "0").replace(",", "."))
    if minute > 59 or second >= 60 or (hour, minute, second) > (24, 0, 0) or (clock["half"] and hour > 12):
        raise ValueError
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"] == "p")
    east = timedelta(hours=int(clock["east"] or 0), minutes=int(clock["more"] or 0))
    if east > timedelta(hours=14):
        raise ValueError
    return timedelta(hours=hour, minutes=minute, seconds=second) + (east if clock["sign"] == "-" else -east)
