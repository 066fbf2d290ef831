"""A column of cells as an array of numbers, degrees, times or names."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from ibm import limits
from ibm.errors import InputError, quoted, warn, warn_if_unusual
from ibm.inputs import dates, numbers, zones
from ibm.inputs.columns import Column, conversion, split_unit
from ibm.inputs.layout import Layout
from ibm.inputs.text import fold, tidy

MISSING_CODES = (-999, -999.9, -999.99, -9999, -9999.9, -99999)
RANGES = {"longitude": (-360, 360), "latitude": (-90, 90), "integer": (-(2**53), 2**53)}
UNTIDY = ("\0 ", " \0", "  ", "\t", "\n", "\x1b", "\0'", "\0=")  # among names joined by NUL
FORMS = re.compile(
    r"(?:[ymd]{2,}t?)?[hms]*z?|iso|8601|iso8601|24h|hours?|hrs?|yr|mo|dy|mn|min|time"
)  # of a date
NO_NAME = frozenset({"NA", "<NA>", "NaN", "#N/A", "NULL"})
PROTECTED = re.compile(r"""'([=+@-].*)|="(.*)\"""")


@dataclass(frozen=True)
class Converter:
    """Converts the columns of one table, whose cells together show its decimal mark."""

    layout: Layout

    def cells(self, index: int) -> list[str]:
        """The text under one heading."""
        return self.layout.sheet.column(index, self.layout.rows)

    def has_values(self, index: int) -> bool:
        return any(map(str.strip, self.cells(index)))

    def is_row_number(self, index: int) -> bool:
        """Whether this is the column that R or pandas puts first."""
        is_unnamed = self.layout.headings[index] in ("", "...1", "Unnamed: 0")
        return index == 0 and is_unnamed and all(map(str.isdigit, self.cells(index)))

    def convert(self, column: Column, index: int) -> NDArray[Any]:
        """The values under heading `index`."""
        cells = self.cells(index)
        if column.kind == "text":
            return self._names(column, index, cells)
        if column.kind == "time":
            return self.times(column, [index], cells)
        if column.kind in ("longitude", "latitude"):
            values = self._degrees(column, index, cells)
        else:
            values = self._numbers(column, index, cells) * self._factor(column, index)
        self.check_range(column, index, values)
        if column.usual:
            warn_if_unusual(
                f"{self.layout.sheet.path}, {self._label(index)}", values, column.usual, column.unit
            )
        return values.astype(np.int64) if column.kind == "integer" and not column.blank_ok else values

    def _label(self, index: int) -> str:
        heading = self.layout.headings[index]
        return f'column "{heading[:40]}"' if heading else f"column {index + 1}"

    def fail(self, index: int, row: int, message: str) -> NoReturn:
        raise InputError(f"{self.layout.sheet.place(self.layout.rows[row])}, {self._label(index)}: {message}")

    def _each(
        self, column: Column, index: int, cells: list[str], parse: Callable[[str], Any], blank: Any
    ) -> list[Any]:
        """Parse cell by cell, and each distinct text once."""
        known: dict[str, Any] = {}
        values = []
        for row, cell in enumerate(cells):
            if type(cell) is not str or cell not in known:
                try:
                    if not numbers.is_blank(cell):
                        value = parse(cell)
                    elif column.blank_ok:
                        value = blank
                    else:
                        said = f' ("{cell.strip()}")' if cell.strip() else ""
                        raise InputError(f"the value is missing{said}. Fill it in, or delete the row.")
                except InputError as error:
                    self.fail(index, row, str(error))
                if type(cell) is not str:  # a stored number may differ from the same text typed
                    values.append(value)
                    continue
                known[cell] = value
            values.append(known[cell])
        return values

    def _names(self, column: Column, index: int, cells: list[str]) -> NDArray[np.str_]:
        distinct = set(cells)
        longest = max(map(len, distinct))
        where = f"{self.layout.sheet.path}, {self._label(index)}"
        what = "characters (the rows times the longest name)"
        limits.require_within(len(cells) * longest, limits.FILE_BYTES, what, where, "Shorten the names.")
        joined = "\0".join(["", *distinct, ""])
        if not joined.isascii() or any(sign in joined for sign in UNTIDY):
            tidied = {cell: unprotected(tidy(cell)) for cell in distinct}
            cells, distinct = [tidied[cell] for cell in cells], set(tidied.values())
        if column.blank_ok and distinct & NO_NAME:
            cells = ["" if cell in NO_NAME else cell for cell in cells]
        elif distinct & NO_NAME:
            warn(f"{where}: {quoted(sorted(distinct & NO_NAME))} was read as a name, not as missing.")
        if not column.blank_ok and "" in distinct:
            self.fail(index, cells.index(""), "the name is missing. Fill it in, or delete the row.")
        by_case: dict[str, str] = {}
        for name in dict.fromkeys(cells[:100_000]):
            twin = by_case.setdefault(unicodedata.normalize("NFKC", name).casefold().rstrip(".,"), name)
            if twin != name:
                warn(f'{where}: "{twin}" and "{name}" are two names. If they are one, spell them alike.')
                break
        return np.array(cells, dtype=f"U{max(longest, 1)}")

    def times(
        self, column: Column, indices: list[int], cells: list[str], zone_cells: list[str] | None = None
    ) -> NDArray[np.datetime64]:
        """Times in UTC, from the joined `cells` of some columns whose headings may state a form or a zone."""
        index, stated, zone_names = indices[0], None, set()
        for unit in (self.layout.units[each] for each in indices):
            if fold(unit).startswith(("ddmm", "mmdd")):
                stated = "day first" if fold(unit).startswith("dd") else "month first"
            words = [
                word for word in re.split(r"[,;]|(?<![+-]) (?![+-])", unit) if not FORMS.fullmatch(fold(word))
            ]
            zone_names |= set(words)
        if len(zone_names) > 1:
            self.fail(
                index,
                0,
                f"{quoted(sorted(zone_names))} is not one time zone. Give dates in UTC.",
            )
        times = dates.plain_times(cells)
        if times is None:
            order: Any = dates.order_of(cells) or stated
            parsed = self._each(column, index, cells, lambda text: dates.parse_time(text, order), None)
            times = np.array(parsed, dtype="datetime64[s]")
        if zone_cells is None and {name.lower() for name in zone_names} <= {"utc", "gmt", "z"}:
            return times
        return self._from_zones(index, times, cells, zone_cells or [zone_names.pop()] * len(cells))

    def _from_zones(
        self, index: int, times: NDArray[np.datetime64], cells: list[str], names: list[str]
    ) -> NDArray[np.datetime64]:
        for row, (time, cell, name) in enumerate(zip(times.tolist(), cells, names, strict=True)):
            if time is None or dates.has_zone(cell):
                continue
            try:
                zone = zones.zone(name)
            except InputError as error:
                self.fail(index, row, str(error))
            if zone.utcoffset(time) != zone.utcoffset(time.replace(fold=1)):
                self.fail(index, row, f"the clocks changed at {time} in {name}. Add its offset.")
            times[row] -= np.timedelta64(zone.utcoffset(time), "s")
        for name in sorted({name.strip() for name in names if name.strip().lower() in zones.WINTER}):
            warn(
                f"{self.layout.sheet.path}: times in {name} were read as {zones.zone(name)} all year. If the "
                "clocks kept summer time, state the zone as a place, such as Europe/Oslo."
            )
        return times

    def sixtieths(self, position: Column, index: int) -> NDArray[np.float64]:
        """The minutes or seconds of a position."""
        column = Column("minutes", blank_ok=position.blank_ok, minimum=0, maximum=60)
        values = self._numbers(column, index, [cell.strip(" '\"′″") for cell in self.cells(index)])
        self.check_range(column, index, values)
        return values

    def _degrees(self, column: Column, index: int, cells: list[str]) -> NDArray[np.float64]:
        hemispheres = "ew" if column.kind == "longitude" else "ns"
        values = numbers.plain_numbers(cells)
        is_plain = values is not None
        if values is None:
            values = np.array(
                self._each(column, index, cells, lambda t: numbers.parse_degrees(t, hemispheres), np.nan)
            )
        unit = re.sub("decimal|deg(rees?)?|dd|wgs84", "", fold(self.layout.units[index]))
        unit = "w" if fold(self.layout.headings[index]) == "lonw" else unit
        if unit in (("w", "west") if hemispheres == "ew" else ("s", "south")):
            if (values < 0).any():
                self.fail(
                    index,
                    int(np.argmax(values < 0)),
                    "the heading and the value both give a direction. Keep one.",
                )
            return -values
        if unit in ("dm", "dms") and is_plain and (values % 1 > 0).any():
            self.fail(
                index, 0, "the heading says minutes, but the values are decimals. Write them as 57°45.5'."
            )
        if unit not in ("", "e", "east", "n", "north", "ew", "ns", "dms", "dm"):
            self.fail(index, 0, "positions must be in degrees east and north. Convert them.")
        return values

    def _numbers(self, column: Column, index: int, cells: list[str]) -> NDArray[np.float64]:
        values = numbers.plain_numbers(cells)
        if values is None or self._points_may_group(cells):
            decimal = self._decimal_mark(column, index, cells)
            values = np.array(
                self._each(column, index, cells, lambda t: numbers.parse_number(t, decimal), np.nan)
            )
        coded = np.isin(values, MISSING_CODES)
        if coded.any():
            row = int(np.argmax(coded))
            mend = "Leave the cell blank." if column.blank_ok else "Fill it in, or delete the row."
            self.fail(index, row, f"{values[row]:g} looks like a code for a missing value. {mend}")
        return values

    def _points_may_group(self, cells: list[str]) -> bool:
        """Whether a column that reads as plain numbers might have points between thousands."""
        pointed = (cell for cell in cells if "." in cell)
        if not numbers.doubtful_mark(next(pointed, "")) or not all(map(numbers.doubtful_mark, pointed)):
            return False
        return self.layout.sheet.separator == ";" or "," in self._marks

    @cached_property
    def _marks(self) -> set[str]:
        """The decimal marks proved by the first rows of the whole table."""
        sheet, rows = self.layout.sheet, self.layout.rows[: max(5_000 // len(self.layout.headings), 1)]
        return numbers.decimal_marks(cell for row in rows for cell in sheet.row(row))

    def _decimal_mark(self, column: Column, index: int, cells: list[str]) -> str | None:
        """The column's own evidence comes first, then the table's, then the custom of its separator."""
        own = numbers.decimal_marks(set(cells))
        if own:
            return own.pop() if len(own) == 1 else None
        doubtful = {mark: cell for cell in cells if (mark := numbers.doubtful_mark(cell))}
        if len(doubtful) != 1:
            return None
        ((mark, example),) = doubtful.items()
        if self._marks == {mark} or (column.maximum is not None and column.maximum < 1000):
            return mark
        if len(self._marks) == 1:
            (decimal,) = self._marks
            warn(
                f'{self.layout.sheet.path}, {self._label(index)}: "{example.strip()}" was read as '
                f'{example.strip().replace(mark, "")}, since other columns mark decimals with "{decimal}".'
            )
            return decimal
        return "." if mark == "." and not self._marks and self.layout.sheet.separator != ";" else None

    def _factor(self, column: Column, index: int) -> float:
        unit = self.layout.units[index]
        where = f"{self.layout.sheet.path}, {self._label(index)}"
        heading = self.layout.headings[index]
        is_part_of_name = split_unit(heading)[1] and any(
            fold(heading) in names for names in column.spellings()
        )
        if not unit or is_part_of_name:
            return 1.0
        if column.unit is None:
            if column.kind == "number":
                warn(f'{where}: values are used as they stand, without converting from "{unit}".')
            return 1.0
        factor = conversion(unit, column.unit)
        if factor is None:
            raise InputError(f'{where}: "{unit}" cannot be converted. Give the values in {column.unit}.')
        return factor

    def check_range(self, column: Column, index: int, values: NDArray[np.float64]) -> None:
        low, high = RANGES.get(column.kind, (-np.inf, np.inf))
        low = low if column.minimum is None else column.minimum
        high = high if column.maximum is None else column.maximum
        mend = (
            "Give decimal degrees." if column.kind in ("longitude", "latitude") else "Check it and its unit."
        )
        faults = [(values < low, f"is below {low:g}"), (values > high, f"is above {high:g}")]
        if column.kind == "integer":
            faults.append((values % 1 > 0, "is not a whole number"))
        for bad, fault in faults:
            if bad.any():
                row = int(np.argmax(bad))
                self.fail(index, row, f"{values[row]:.10g} {fault}. {mend}")


def unprotected(name: str) -> str:
    """A name without the marks that kept a spreadsheet from running it as a formula."""
    match = PROTECTED.fullmatch(name)
    return match[1] or match[2] if match else name
