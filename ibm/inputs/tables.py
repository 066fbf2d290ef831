"""The one reader of people's tables: CSV, TSV, spaced text and xlsx."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from ibm.errors import InputError, warn
from ibm.inputs.columns import Column, Kind, is_unit, match_headings, near_miss, split_unit, warn_unused
from ibm.inputs.layout import TOTALS, Layout, find_table
from ibm.inputs.split_values import join
from ibm.inputs.text import fold
from ibm.inputs.values import Converter, unprotected

__all__ = ["Column", "Table", "other_columns", "read_columns", "read_table"]

REMARKS = frozenset({"remark", "remarks", "note", "notes", "comment", "comments"})


@dataclass(frozen=True)
class Table:
    """Columns as arrays, by the names that were asked for. Times are datetime64[s] in UTC."""

    path: Path
    columns: dict[str, NDArray[Any]]
    rest: dict[str, NDArray[Any]]  # the other columns, by heading
    headings: dict[str, str]  # of each column, as the file spells it
    line: NDArray[np.intp]  # of each row in the file, from 1

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self.columns[name]

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def __len__(self) -> int:
        return len(self.line)

    def fail(self, row: int, message: str) -> NoReturn:
        """Refuse the table for a fault in one row."""
        raise InputError(f"{self.path}, row {self.line[row]}: {message}")

    def account(self, used: Iterable[str] = ()) -> None:
        """Say which of `rest` the run does not use."""
        known = set(map(fold, used))
        unused = [
            h for h, cells in self.rest.items() if fold(h) not in known and (cells.astype(str) != "").any()
        ]
        warn_unused(self.path, unused)

    def subset(self, rows: NDArray[Any]) -> Table:
        columns, rest = (
            {name: values[rows] for name, values in part.items()} for part in (self.columns, self.rest)
        )
        return replace(self, columns=columns, rest=rest, line=self.line[rows])

    def refuse_repeats(self, keys: Iterable[object]) -> None:
        """Refuse the table if two rows have the same key."""
        first: dict[object, int] = {}
        for row, key in enumerate(keys):
            if first.setdefault(key, row) != row:
                self.fail(row, f'"{key}" is also in row {self.line[first[key]]}. Keep one.')


def read_table(
    path: Path | str,
    columns: Sequence[Column],
    *,
    rest: Kind | Column | None = None,
    headerless: Sequence[str] | None = None,
) -> Table:
    """Read the given columns, and warn that the others are not used.

    If `rest` gives their kind, or a Column as a pattern, they are read too. The caller then uses them all,
    or calls `Table.account`.

    `headerless` names the leading columns of a file that has no headings. There, a date and the time of
    day after it are one column.
    """
    return read_columns(find_table(Path(path), columns, headerless), columns, rest)


def read_columns(layout: Layout, columns: Sequence[Column], rest: Kind | Column | None = None) -> Table:
    """As `read_table`, of a table that has been found."""
    converter = Converter(layout)
    found = match_headings(layout.headings, columns)
    used = {index for indices in found.values() for index in indices}
    values, headings = {}, {}
    for column in columns:
        indices = found.get(column.name, [])
        if joined := join(converter, column, indices, used - set(indices)):
            indices, values[column.name] = joined
            used.update(indices)
        elif len(indices) > 1:
            twins = " and ".join(f'"{layout.headings[index]}"' for index in indices)
            raise InputError(
                f"{layout.sheet.path}: the columns {twins} could each be {column.name}. Keep one."
            )
        elif indices:
            values[column.name] = converter.convert(column, indices[0])
        if indices:
            headings[column.name] = layout.headings[indices[0]]
    unused = [
        heading or f"column {index + 1}"
        for index, heading in enumerate(layout.headings)
        if index not in used and converter.has_values(index) and not converter.is_row_number(index)
    ]
    for column in columns:
        if column.name not in values and (heading := near_miss(column, unused)):
            warn(f'{layout.sheet.path}: "{heading}" is not read. Rename it if it is "{column.name}".')
    pattern = Column("value", rest) if isinstance(rest, str) else rest
    if pattern is None:
        warn_unused(layout.sheet.path, unused, [column.name for column in columns])
    others = other_columns(converter, pattern, used) if pattern else {}
    return Table(layout.sheet.path, values, others, headings, layout.sheet.lines[layout.rows])


def other_columns(converter: Converter, pattern: Column, used: set[int]) -> dict[str, NDArray[Any]]:
    """The columns that are not `used`, by heading."""
    layout = converter.layout
    path = layout.sheet.path
    rest: dict[str, NDArray[Any]] = {}
    for index, heading in enumerate(map(unprotected, layout.headings)):
        if index in used:
            continue
        if not heading:
            if converter.has_values(index) and not converter.is_row_number(index):
                raise InputError(f"{path}: column {index + 1} has values but no heading. Name or delete it.")
        elif heading in rest:
            raise InputError(f'{path}: two columns are headed "{heading}". Rename or delete one.')
        elif fold(heading) in TOTALS and rest:
            warn(f'{path}: the column "{heading}" was left out as a total.')
        elif pattern.kind != "text" and fold(heading) in REMARKS:
            warn_unused(path, [heading])
        else:
            # The brackets in "Clyde (inner)" are part of a name, and those in "age 1 (%)" are not.
            unit = split_unit(heading)[1]
            is_name = not (is_unit(unit) or re.search(r"%|000", unit))
            rest[heading] = converter.convert(replace(pattern, name=heading) if is_name else pattern, index)
    return rest
