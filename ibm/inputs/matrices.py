"""A matrix from sources to destinations, as a wide or a long table."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ibm import limits
from ibm.errors import InputError, warn
from ibm.inputs.columns import Column, match_headings
from ibm.inputs.layout import ROW_NAMES, Layout, find_table
from ibm.inputs.tables import Table, other_columns, read_columns
from ibm.inputs.text import fold
from ibm.inputs.values import Converter

LINK_ENDS = (
    replace(ROW_NAMES, synonyms=(*ROW_NAMES.synonyms, "Var1")),  # R's names for a matrix's rows and columns
    Column("destination", "text", ("to", "sink", "target", "nursery", "nursery area", "Var2")),
)
LINK_VALUE = Column("connectivity", synonyms=("value", "probability", "proportion", "Freq"))
SOURCE_WORDS = re.compile(r"from|(source|origin|donor|release|sender)s?|spawning|natal|src")
DESTINATION_WORDS = re.compile(
    r"to|into|(destination|sink|target|recipient)s?|dest|nurser\w+|receiv\w+|settl\w+"
)


def read_matrix(path: Path | str) -> tuple[list[str], list[str], NDArray[np.float64]]:
    """Sources, destinations and values.

    The table is wide (a name, then a value under each heading) or long (source, destination and value,
    where a pair that is not listed is 0). A destination that differs from a source only in letter case,
    or as R rewrites headings, takes the source's spelling.
    """
    layout = find_table(Path(path), LINK_ENDS, or_any=True)
    ends = match_headings(layout.headings, LINK_ENDS)
    if len(ends) == 2:
        return _long_matrix(layout)
    converter = Converter(layout)
    filled = [
        index for index, heading in enumerate(layout.headings) if heading or converter.has_values(index)
    ]
    first = ends.get("source", filled)[0]
    if first == 0 and ends.get("destination") == [1] and converter.is_row_number(0):
        first = 1
    names = converter.convert(ROW_NAMES, first).tolist()
    if all(re.fullmatch(r"0|0?[.,]\d+|[\d.,]+e-\d+", name) for name in names):
        raise InputError(
            f"{path}: the first column holds values. Put the name of each row's source before it."
        )
    if all(re.search(r"[^\W\d]{4}", cell) for cell in converter.cells(first + 1)):
        raise InputError(
            f'{path} has two columns of names, as a list of links does. Head them "source" and "destination".'
        )
    others = other_columns(converter, Column("value"), {first})
    if not others:
        raise InputError(f"{path} has only one column. A matrix needs names, then a column per destination.")
    Table(Path(path), {}, others, {}, layout.sheet.lines[layout.rows]).refuse_repeats(names)
    values, headings = np.column_stack(list(others.values())), _spelt_as(list(others), names)
    if _rows_are_destinations(layout.headings[first]):
        warn(f'{path}: the rows are headed "{layout.headings[first]}", so the columns were read as sources.')
        return headings, names, values.T
    return names, headings, values


def _rows_are_destinations(corner: str) -> bool:
    """A corner names the rows first, as "to / from" does, unless it speaks of the columns first."""
    words = re.findall("[a-z]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", corner).lower())
    ends = [word for word in words if SOURCE_WORDS.fullmatch(word) or DESTINATION_WORDS.fullmatch(word)]
    sides = [word for word in words if re.fullmatch("rows?|col(umn)?s?", word)]
    return bool(ends) and bool(DESTINATION_WORDS.fullmatch(ends[0])) != (
        sides[:1] != [] and sides[0][0] == "c"
    )


def _as_r_heading(name: str) -> str:
    return re.sub(r"[^\w.]", ".", name if re.match(r"[^\W\d_]|\.\D", name) else f"X{name}")


def _spelt_as(names: list[str], models: list[str]) -> list[str]:
    """Names in the spelling of their models, unless that would join two areas."""
    known = set(models)
    for form in (str.casefold, _as_r_heading):
        spelling = {form(name): name for name in known}
        respelt = [name if name in known else spelling.get(form(name), name) for name in names]
        if len(spelling) == len(known) and len(set(respelt)) == len(set(names)):
            names = respelt
    return names


def _long_matrix(layout: Layout) -> tuple[list[str], list[str], NDArray[np.float64]]:
    path = layout.sheet.path
    found = match_headings(layout.headings, (*LINK_ENDS, LINK_VALUE))
    ends = found["source"] + found["destination"]
    others = [heading for index, heading in enumerate(layout.headings) if heading and index not in ends]
    if LINK_VALUE.name not in found and len(others) != 1:
        raise InputError(f'{path}: it is not clear which column holds the values. Head it "connectivity".')
    value = LINK_VALUE if LINK_VALUE.name in found else Column(others[0])
    table = read_columns(layout, (*LINK_ENDS, value))
    if fold(table.headings["source"]) == "var1":
        warn(f'{path}: Var1 was read as the source. Head the columns "source" and "destination" to be sure.')
    sources = table["source"].tolist()
    destinations = _spelt_as(table["destination"].tolist(), sources)
    table.refuse_repeats([f'{a}" to "{b}' for a, b in zip(sources, destinations, strict=True)])
    rows = {name: index for index, name in enumerate(dict.fromkeys(sources))}
    same = set(destinations) == set(rows)
    columns = rows if same else {name: index for index, name in enumerate(dict.fromkeys(destinations))}
    limits.require_within(
        len(rows) * len(columns), limits.MATRIX_CELLS, "pairs of areas", path, "Merge areas."
    )
    values = np.zeros((len(rows), len(columns)))
    values[[rows[name] for name in sources], [columns[name] for name in destinations]] = table[value.name]
    return list(rows), list(columns), values
