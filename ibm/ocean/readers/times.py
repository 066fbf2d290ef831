"""Decoding time axes, and finding the records on either side of a time."""

from __future__ import annotations

import math
import re
import warnings
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any

import cftime
import numpy as np
from numpy.typing import NDArray

from ibm.errors import InputError, warn
from ibm.ocean.base import TIME_UNITS
from ibm.ocean.readers.packing import attribute, numbers, packing, unpack

DAY = 86400.0
REAL = "proleptic_gregorian"
GAP = 1.5  # an interval this many times the usual one means that records are missing
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
SECONDS = {"s": 1.0, "sec": 1.0, "second": 1.0, "min": 60.0, "minute": 60.0, "h": 3600.0, "hr": 3600.0}
SECONDS |= {
    "hour": 3600.0,
    "d": DAY,
    "day": DAY,
    "millisecond": 1e-3,
    "microsecond": 1e-6,
    "nanosecond": 1e-9,
}
CALENDARS = {"": "standard", "gregorian": "standard", "365_day": "noleap", "no_leap": "noleap"}
CALENDARS |= {"366_day": "all_leap", "360d": "360_day", "gregorian_proleptic": REAL, "365d": "noleap"}
CALENDARS |= {"thirty_day_months": "360_day", "360": "360_day", "365": "noleap", "365_days": "noleap"}
CALENDARS |= {"366d": "all_leap", "proleptic gregorian": REAL, "no leap": "noleap"}
CALENDARS |= {  # ROMS's, for a TIME_REF of -2 (real dates, counted from a Julian day), -1 and 0
    "proleptic_julian": "standard",
    "modified julian day number": "standard",
    "360 days in every year, 30 days in each month": "360_day",
    "360.0 days in every year": "360_day",
    "365.25 days in every year": "julian",
    "365.25 days per year": "julian",
}
JULIAN_DAY_1968 = 2440000  # older ROMS gives this as the add_offset of a time that counts from that day


def date_text(seconds: float, calendar: str) -> str:
    return str(cftime.num2date(round(seconds), TIME_UNITS, calendar))[:-3]


def duration_text(seconds: float) -> str:
    units = (DAY, "d"), (3600, "h"), (60, "min")
    size, name = next((pair for pair in units if seconds >= pair[0]), (1, "s"))
    return f"{seconds / size:.4g} {name}"


def _date(calendar: str, parts: Sequence[int]) -> cftime.datetime:
    year, month, day, hour, minute, second = (*parts, 0, 0, 0)[:6]
    return cftime.datetime(
        year, month, day, hour, minute, second, calendar=calendar, has_year_zero=year == 0 or None
    )


def _seconds(calendar: str, *parts: int) -> float:
    return (_date(calendar, parts) - cftime.datetime(1970, 1, 1, calendar=calendar)).total_seconds()


def to_years(seconds: float, calendar: str) -> float:
    """A time as a year and its fraction."""
    year = cftime.num2date(seconds, TIME_UNITS, calendar).year
    start, end = _seconds(calendar, year, 1, 1), _seconds(calendar, year + 1, 1, 1)
    return year + (seconds - start) / (end - start)


def from_years(years: float, calendar: str) -> float:
    year = math.floor(years)
    start, end = _seconds(calendar, year, 1, 1), _seconds(calendar, year + 1, 1, 1)
    return float(round(start + (years - year) * (end - start)))


def month_later(seconds: float, calendar: str, months: int) -> float:
    """The same point of a later or earlier month, counted from whichever end of the month is nearer."""
    date = cftime.num2date(seconds, TIME_UNITS, calendar)
    month = date.year * 12 + date.month - 1 + (date.day > 15)
    here, there = (_seconds(calendar, each // 12, each % 12 + 1, 1) for each in (month, month + months))
    return seconds + there - here


def _split(units: str) -> tuple[str, str]:
    unit, since = (*re.split(r"\s+(?:since|after|from|ref)\s+", units.strip().lower(), maxsplit=1), "")[:2]
    return unit if unit == "s" else unit.removesuffix("s"), since


def unit_seconds(units: str) -> float | None:
    """The length of the unit in "hours" or "hours since 2000-01-01". A month's is its mean."""
    return (SECONDS | {"month": 365.25 * DAY / 12}).get(_split(units)[0])


def decode(
    variable: Any, where: str, origin: datetime | None, units: str | None = None, calendar: str | None = None
) -> tuple[NDArray[np.float64], str, bool]:
    """A time variable in TIME_UNITS, its calendar, and whether it is marked as a climatology.

    `units` and `calendar` replace the variable's own.
    """
    where = f"{where}: the time variable {variable.name}"
    values = np.ravel(unpack(variable, limit=np.inf))
    if not (np.abs(values) < 1e19).all():
        raise InputError(f"{where} has missing values, so the file was not written to its end. Leave it out.")
    units = units or attribute(variable, "units")
    calendar = (calendar or attribute(variable, "calendar")).lower()
    calendar = CALENDARS.get(calendar, calendar)
    climatology = bool(attribute(variable, "climatology"))
    unit, since = _split(units)
    for cycle in numbers(variable, "cycle_length"):  # as ROMS marks records that repeat
        climatology |= 360 <= cycle <= 366 or 360 <= cycle * SECONDS.get(unit, 30 * DAY) / DAY <= 366
    since = since.upper() or attribute(variable, "time_origin")
    if since.startswith("1968-05-23") and packing(variable)[1] == JULIAN_DAY_1968:
        values = values - JULIAN_DAY_1968
    if not since and "month" in (unit, variable.name.lower()) and values.size == 12:
        return np.array([_seconds(REAL, 2001, month + 1, 15) for month in range(12)]), REAL, True
    if units.startswith("day as %Y%m%d"):
        days = [_seconds(REAL, int(day // 10000), int(day // 100 % 100), int(day % 100)) for day in values]
        return np.round(days + values % 1 * DAY), REAL, climatology
    if unit not in SECONDS and unit != "month":
        raise InputError(
            f"""{where} has {f'units "{units}"' if units else "no units"}. Give the true ones, as in """
            'ocean.units.time = "hours since 2000-01-01", or name another variable with ocean.variables.time.'
        )
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", cftime.CFWarning)  # about year 0
            start = _origin(since, calendar)
            year = start.year + values.min() * SECONDS.get(unit, 30 * DAY) / (365 * DAY) if start else 0
            if start is not None and year < 2 and values.size == 12:  # as atlases date their months
                climatology |= 320 < np.ptp(values) * SECONDS.get(unit, 30 * DAY) / DAY < 340
            if origin is not None and year < 1000 and not climatology:
                start = _date(calendar, origin.timetuple())
            elif start is None and climatology:
                start = cftime.datetime(2001, 1, 1, calendar=calendar)
            times = None if start is None else _count(values, unit, start)
    except (ValueError, OverflowError) as error:
        raise InputError(
            f'{where} cannot be read with units "{units}" and calendar "{calendar}" ({error}). '
            "Replace those with ocean.units.time and ocean.calendar, or name another variable with "
            "ocean.variables.time."
        ) from None
    if start is None or times is None:
        raise InputError(
            f'{where} has units "{units}", which do not say from when it counts. '
            "Give that date as ocean.time_origin."
        )
    if start.year == 0 and year > 1000 and calendar == "standard":
        warn(f"{variable.name} counts from year 0, which programs place up to 3 days apart. Check the dates.")
    return times, REAL if calendar == "standard" else calendar, bool(climatology)


def _origin(text: str, calendar: str) -> cftime.datetime | None:
    for number, month in enumerate(MONTHS, start=1):
        text = re.sub(rf"^(\d\d?)-{month}-(\d{{4}})", rf"\2-{number}-\1", text, flags=re.IGNORECASE)
        text = re.sub(f"-{month}-", f"-{number}-", text, flags=re.IGNORECASE)
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)(?!\d)", r"\1-\2-\3", text)
    text = re.sub(r"(?<=[T_ ])(\d\d)(\d\d)(\d\d)(?!\d)", r"\1:\2:\3", text)
    if year_last := re.match(r"(\d\d?)[-/.](\d\d?)[-/.](\d{4})", text):
        low, high = sorted(map(int, year_last.groups()[:2]))
        if low < high <= 12:  # either may be the month
            return None
        text = f"{year_last[3]}-{low}-{high}{text[year_last.end() :]}"
    match = re.fullmatch(
        r"(-?\d+)[-/](\d\d?)[-/](\d\d?)(?:[ T_]+(\d\d?)(?::(\d\d?)(?::(\d\d?)(?:\.\d*)?)?)?)?"
        r" *(?:Z|UTC|GMT)? *(?:([-+]|(?<= ))(\d\d?):?(\d\d)?)?",
        text,
    )
    if match is None:
        return None
    parts = [int(part or 0) for part in match.groups()[:6]]
    zone = timedelta(hours=int(match[8] or 0), minutes=int(match[9] or 0)) * (-1 if match[7] == "-" else 1)
    return _date(calendar, parts) - zone


def _count(values: NDArray[np.float64], unit: str, start: cftime.datetime) -> NDArray[np.float64]:
    calendar = REAL if start.calendar == "standard" else start.calendar
    if unit == "month":
        months = start.year * 12 + start.month - 1 + values
        edges = [
            [_seconds(calendar, whole // 12, whole % 12 + 1, 1) for whole in (int(month), int(month) + 1)]
            for month in months
        ]
        first, following = np.transpose(edges)
        return np.round(first + months % 1 * (following - first) + (start.day - 1) * DAY)
    epoch = cftime.datetime(1970, 1, 1, calendar=start.calendar, has_year_zero=start.has_year_zero)
    times = (start - epoch).total_seconds() + values * SECONDS[unit]
    if start.calendar == "standard" and times.max() < _seconds(REAL, 1582, 10, 15):
        # Model years before the Gregorian reform keep their dates, not their distance from 1970.
        if start.year > 1582:  # counted back across the reform, as in NOAA's climatologies
            dates = cftime.num2date(np.round(times), TIME_UNITS, "standard")
            return np.array([_seconds(REAL, *date.timetuple()[:6]) for date in dates])
        times = _seconds(REAL, *start.timetuple()[:6]) + values * SECONDS[unit]
    return np.round(times)


class Timeline:
    """The records of one variable, laid on the ocean's calendar, and repeated if need be."""

    def __init__(
        self,
        label: str,
        times: NDArray[np.float64] | None,
        calendar: str,
        ocean_calendar: str,
        *,
        repeat: bool,
        climatology: bool,
        max_gap: timedelta | None,
        reach: tuple[float, float] | None = None,
    ) -> None:
        """`reach` is the span that means cover. The first and last are held out to its ends."""
        self.label, self.calendar = label, ocean_calendar
        self.steady = times is None or (times.size == 1 and (repeat or climatology))
        self.times = np.zeros(1) if times is None else times
        steps = np.sort(np.diff(self.times))
        self.step = float(steps[(steps.size - 1) // 2]) if steps.size else 0.0
        self.longest = max(GAP * self.step, max_gap.total_seconds() if max_gap else 0)
        self.period = self.years = 0.0
        self._cycles: dict[int, NDArray[np.float64]] = {}
        self.reach = self.times[0], self.times[-1]
        self.means = reach is not None
        if self.steady:
            return
        period = self.times[-1] - self.times[0] + self.step
        year = (_seconds(calendar, 2004, 1, 1) - _seconds(calendar, 2000, 1, 1)) / 4
        years = round(period / year)
        annual = years > 0 and abs(period - years * year) < max(1.01 * DAY, self.step / 8)
        annual = annual and self.times[-1] - self.times[0] < years * year - DAY / 4
        monthly = self.times.size == 12 and annual and years == 1
        if climatology or (repeat and annual):
            self._phases = np.array([to_years(time, calendar) for time in self.times])
            self.years = math.floor(self._phases[-1] - self._phases[0] + 1e-9) + 1
            if climatology and monthly:  # each stands for its month, whichever day it is stamped with
                months = [date.month - 1 for date in cftime.num2date(self.times, TIME_UNITS, calendar)]
                first = int(np.bincount((months - np.arange(12)) % 12).argmax())
                dates = [(2001 + (first + k) // 12, (first + k) % 12 + 1, 16) for k in range(12)]
                self._phases = np.array([to_years(_seconds(REAL, *date), REAL) for date in dates])
            self.longest = max(self.longest, self.step + 1.1 * DAY)  # a leap day in the join
            self.period = self.years * year
        elif repeat:
            self.period = period
        ends = np.array(reach or self.reach)
        if calendar != ocean_calendar:
            self.times, ends = (
                np.array([from_years(to_years(t, calendar), ocean_calendar) for t in each])
                for each in (self.times, ends)
            )
        self.reach = min(ends[0], self.times[0]), max(ends[1], self.times[-1])

    @property
    def last_time(self) -> float:
        return np.inf if self.steady or self.period else float(self.reach[1])

    def describe(self) -> str:
        if self.steady:
            return "one record, held for all time"
        if self.times.size == 1 and self.means:
            return f"one mean, {' to '.join(map(self._date, self.reach))} (ocean.repeat = true holds it)"
        if self.times.size == 1:
            return f"one record, {self._date(self.times[0])} (ocean.repeat = true holds it)"
        text = f"{self.times.size} records, every {duration_text(self.step)}"
        if self.years == 1:
            return f"{text}, repeated every year"
        text += f", {self._date(self.reach[0])} to {self._date(self.reach[1])}"
        text += ", each a mean that stands at the middle of its span" * self.means
        return text + (f", repeated every {duration_text(self.period)}" if self.period else "")

    def gaps(self, times: NDArray[np.float64] | None = None) -> list[str]:
        times = self.times if times is None else times
        breaks = np.flatnonzero(np.diff(times) > self.longest)
        return [f"between {self._date(times[k])} and {self._date(times[k + 1])}" for k in breaks]

    def knots(self, start: float, end: float) -> NDArray[np.float64]:
        if self.steady:
            return np.empty(0)
        times = self._span(start, end)[0]
        if gaps := self.gaps(times):
            more = f" (and {len(gaps) - 1} more gaps)" if len(gaps) > 1 else ""
            raise InputError(
                f"{self.label} has no records {gaps[0]}{more}, though they come every "
                f"{duration_text(self.step)}. Add the missing files, "
                "or set ocean.max_gap to interpolate across."
            )
        return times[(times >= start) & (times <= end)]

    def around(self, time: float) -> tuple[int, int, float]:
        """The records before and after a time, and the weight of the later one."""
        if self.steady:
            return 0, 0, 0.0
        times, records = self._span(time, time)
        weight = (time - times[0]) / (times[-1] - times[0]) if times.size > 1 else 0.0
        return int(records[0]), int(records[-1]), float(weight)

    def _span(self, start: float, end: float) -> tuple[NDArray[np.float64], NDArray[np.intp]]:
        """The fewest times that enclose [start, end], and their records."""
        times = self.times
        if self.period:
            cycles = range(self._cycle_of(start) - 1, self._cycle_of(end) + 2)
            self._cycles = {n: self._cycles[n] if n in self._cycles else self._cycle(n) for n in cycles}
            times = np.concatenate(list(self._cycles.values()))
        elif start < self.reach[0] or end > self.reach[1]:
            early = times[0] < _seconds(self.calendar, 1000, 1, 1)
            raise InputError(
                f"{self.label} has {self.describe()}, but the run needs {self._date(start)} to "
                f"{self._date(end)}. Add files, change the run's dates, or set ocean.repeat = true to "
                "cycle the records." + (" ocean.time_origin gives model years a real date." if early else "")
            )
        first = max(int(np.searchsorted(times, start, "right")) - 1, 0)
        last = min(int(np.searchsorted(times, end, "left")), times.size - 1)
        return times[first : last + 1], np.arange(first, last + 1) % self.times.size

    def _cycle_of(self, time: float) -> int:
        if self.years:
            return math.floor((to_years(time, self.calendar) - self._phases[0]) / self.years)
        return math.floor((time - self.times[0]) / self.period)

    def _cycle(self, number: int) -> NDArray[np.float64]:
        if self.years:
            return np.array(
                [from_years(phase + number * self.years, self.calendar) for phase in self._phases]
            )
        return self.times + number * self.period

    def _date(self, seconds: float) -> str:
        return date_text(seconds, self.calendar)
