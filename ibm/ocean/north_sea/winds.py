"""Daily wind stress from a user's table."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ibm.errors import InputError
from ibm.inputs.tables import Column, Table, read_table
from ibm.ocean.north_sea.daily_mix import DAY
from ibm.ocean.north_sea.ekman import STRESS_PER_SPEED_SQUARED

FASTEST = 75.0  # m/s; above it a value is a code for "missing", or in other units


def _component(name: str, *synonyms: str) -> Column:
    synonyms = (f"{name}10", f"{name}_10m", f"{name}wnd", f"{name}_wind", f"wind_{name}", *synonyms)
    return Column(
        name, synonyms=synonyms, unit="m/s", required=False, blank_ok=True, minimum=-FASTEST, maximum=FASTEST
    )


COLUMNS = (
    Column("time", "time"),
    _component("u", "eastward_wind"),
    _component("v", "northward_wind"),
    Column(
        "speed",
        synonyms=("wind_speed", "wind_speed_10m", "wspd", "ws", "ff"),
        required=False,
        blank_ok=True,
        minimum=0,
        maximum=FASTEST,
        unit="m/s",
    ),
    Column(
        "direction",
        synonyms=("wind_direction", "wind_direction_10m", "wind_from_direction", "wdir", "dir", "wd", "dd"),
        required=False,
        blank_ok=True,
        minimum=0,
        maximum=360,
        unit="deg",
    ),
)


def _date(day: int) -> np.datetime64:
    return np.datetime64(day, "D")


@dataclass(frozen=True)
class WindTable:
    """The daily means of a user's table. With `years` above 0, its first so many years repeat."""

    path: Path
    daily: dict[int, complex]
    first: int
    last: int
    years: int
    summary: str

    @property
    def last_time(self) -> float:
        return math.inf if self.years else (self.last + 1) * DAY

    def _recorded(self, day: int) -> int:
        """The day of the table that stands for a day: the same date, or the month's last."""
        if not self.years:
            return day
        month, start = (_date(d).astype("M8[M]") for d in (day, self.first))
        into = _date(day) - month
        months = int((month - start).astype(int)) - int(into < _date(self.first) - start)
        month -= months // (12 * self.years) * 12 * self.years
        return int(min(month + into, (month + 1).astype("M8[D]") - 1).astype(int))

    def stress(self, day: int) -> complex | None:
        return self.daily.get(self._recorded(day))

    def check(self, start: float, end: float) -> None:
        days = range(math.floor(start / DAY), math.ceil(end / DAY))
        missing = [day for day in map(self._recorded, days) if day not in self.daily]
        if not missing:
            return
        if self.first < missing[0] < self.last:
            resumes = min(day for day in self.daily if day > missing[0])
            raise InputError(
                f"{self.path}: no wind from {_date(missing[0])} to {_date(resumes - 1)}. "
                "Add a row for each of those days."
            )
        raise InputError(
            f"{self.path}: the winds run from {_date(self.first)} to {_date(self.last)}, but the run needs "
            f"{_date(days[0])} to {_date(days[-1])}. Add the missing days, change the run's dates, or, "
            "with a whole year of winds, set ocean.repeat = true."
        )


def _vectors(path: Path, table: Table) -> tuple[NDArray[np.complex128], str]:
    """The wind as eastward + i northward, and the columns that gave it."""
    if "u" in table and "v" in table:
        return table["u"] + 1j * table["v"], "eastward and northward components"
    if "speed" in table and "direction" in table:
        speed = table["speed"]
        toward = np.radians(270 - np.where(speed == 0, 0, table["direction"]))  # a calm has no direction
        return speed * np.exp(1j * toward), "speed and the direction it blows from"
    raise InputError(
        f"{path}: no wind columns. Beside time, give u and v (eastward and northward, m/s), or speed (m/s) "
        "and direction (degrees from which the wind blows)."
    )


def _once_each(
    table: Table, rows: NDArray[np.intp], wind: NDArray[np.complex128]
) -> tuple[NDArray[np.datetime64], NDArray[np.complex128]]:
    """The times and winds of these rows, in order of time. A row that only repeats another is dropped."""
    times, first, twin = np.unique(table["time"][rows], return_index=True, return_inverse=True)
    earlier = rows[first][twin]
    for row, other in zip(rows, earlier, strict=True):
        if wind[row] != wind[other]:
            table.fail(
                row,
                f"row {table.line[other]} has another wind for the same time. Keep one station and height.",
            )
    return times, wind[rows[first]]


def read_winds(path: Path, repeat: bool = False) -> WindTable:
    """Read winds at 10 m, daily or finer. Each UTC day gets the mean stress of its rows."""
    table = read_table(path, COLUMNS, headerless=("time", "u", "v"))
    wind, form = _vectors(path, table)
    known = np.isfinite(wind)
    if not known.any():
        raise InputError(f"{path}: every wind is blank. Give at least one for each day of the run.")
    times, wind = _once_each(table, np.flatnonzero(known), wind)
    days, row_day, rows = np.unique(
        times.astype("M8[D]").astype(int), return_inverse=True, return_counts=True
    )
    stress = np.zeros(days.size, complex)
    np.add.at(stress, row_day, STRESS_PER_SPEED_SQUARED * abs(wind) * wind)
    first, last = int(days[0]), int(days[-1])
    years = (last + 1 - first) // 365 if repeat else 0
    if repeat and not years:
        raise InputError(
            f"{path}: ocean.repeat needs a whole year of winds, but these run from {_date(first)} to "
            f"{_date(last)}. Complete the year, or remove ocean.repeat."
        )
    summary = (
        f"{path.name}: {form}, mean speed {abs(wind).mean():.1f} m/s; {days.size} days from {_date(first)} "
        f"to {_date(last)}{', repeated' if repeat else ''}"
    )
    daily = dict(zip(days.tolist(), (stress / rows).tolist(), strict=True))
    return WindTable(path, daily, first, last, years, summary)
