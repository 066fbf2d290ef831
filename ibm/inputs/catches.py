"""Tables of catch rates whose rows are parts of hauls: a row for each length, age or sex."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ibm.errors import quoted, warn
from ibm.inputs.columns import split_unit
from ibm.inputs.tables import Table
from ibm.inputs.text import fold

PARTS = re.compile(r"lngt(class?|cm)?|(length|len|size|age)(class|group)?|sex|maturity|catidentifier")
HAUL = re.compile(
    r"survey|year|quarter|month|day|date|time|datetime|timeshot|country|ship|vessel|cruise|gear"
    r"|(haul|tow|set|st|station|serial|sample)(no|nr|id|number)?"
)


def _headed(table: Table, names: re.Pattern[str]) -> list[str]:
    return [heading for heading in table.rest if names.fullmatch(fold(split_unit(heading)[0]))]


def part_headings(table: Table) -> list[str]:
    """The columns of `rest` that split a haul's catch."""
    return _headed(table, PARTS)


def _groups(columns: Sequence[NDArray[Any]]) -> NDArray[np.intp]:
    codes = np.column_stack([np.unique(column, return_inverse=True)[1] for column in columns])
    return np.unique(codes, axis=0, return_inverse=True)[1].ravel()


def hauls_of(table: Table, same: Sequence[NDArray[Any]]) -> tuple[NDArray[np.intp], list[str]]:
    """Each row's haul, and the headings of `rest` that told. Rows of one haul are to be summed.

    Rows of one haul agree in every column of `same`, such as the position. Without parts, each row is a haul.
    """
    parts = [heading for heading in part_headings(table) if np.unique(table.rest[heading]).size > 1]
    if not parts:
        return np.arange(len(table)), []
    naming = _headed(table, HAUL)
    haul = _groups([*same, *(table.rest[heading] for heading in naming)])
    piece = _groups([haul, *(table.rest[heading] for heading in parts)])
    first = np.unique(piece, return_index=True)[1][piece]
    for row in np.flatnonzero(first != np.arange(len(table)))[:1]:
        table.fail(
            row,
            f"row {table.line[first[row]]} has the same {' and '.join(parts)} at the same place, so the "
            'rows of one haul cannot be summed. Add a column "haul".',
        )
    if haul.max() + 1 < len(table):
        warn(f"{table.path}: rows that differ in {quoted(parts)} are parts of one haul, and were summed.")
    return haul, [*parts, *naming]
