"""Where the table lies in a sheet: its headings, and its rows without titles, blanks, totals and notes."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ibm.errors import InputError, nearest, warn
from ibm.inputs.columns import Column, is_unit, match_headings, split_unit
from ibm.inputs.numbers import is_blank
from ibm.inputs.sheets import SPACES, Rows, Sheet, read_sheets
from ibm.inputs.text import fold, tidy

TITLE_ROWS = 200  # the most that may stand above the headings
TOTALS = frozenset({"total", "totals", "grandtotal", "sum", "mean", "average"})
DATE_PARTS = tuple(
    Column(name, "integer", synonyms)
    for name, synonyms in (
        ("year", ("yyyy",)),
        ("month", ("mon",)),
        ("day", ()),
        ("hour", ("hr",)),
        ("minute", ()),
    )
)
ROW_NAMES = Column("source", "text", ("from", "origin", "spawning", "spawning area", "natal area", "name"))
NOTE = re.compile(r"^\*|[^\W\d]{2}:( |$)")  # "Source: ..." or "* ..."
NUMERIC = re.compile(r"[+−-]?[.,]?\d[\d.,:/ +eETZ-]*")


@dataclass(frozen=True)
class Layout:
    """A table found in a sheet."""

    sheet: Sheet
    headings: list[str]
    units: list[str]
    rows: Rows  # of values


def find_table(
    path: Path, columns: Sequence[Column], headerless: Sequence[str] | None = None, *, or_any: bool = False
) -> Layout:
    """The table whose headings hold the required columns, or with `or_any` the first block of values."""
    or_any = or_any or not columns
    sheets, found = [], []
    for sheet in read_sheets(path):
        sheets.append(sheet)
        header = _named_header(sheet, columns)
        if header is None and or_any:
            header = _any_header(sheet)
        if header is not None:
            found.append((sheet, header))
            if sheet.title is None:
                break
    if len(found) > 1:
        titles = ", ".join(f'"{sheet.title}"' for sheet, _ in found)
        raise InputError(f"{path}: the sheets {titles} could each be the table. Hide or delete all but one.")
    if found:
        sheet, header = found[0]
        return _lay_out(sheet, _headings(sheet, header), header + 1, row_names=or_any)
    if headerless:
        for sheet in sheets:
            first = _first_of_bare_rows(sheet, headerless, columns)
            if first is not None:
                unnamed = [""] * (sheet.widths[first] - len(headerless))
                return _lay_out(sheet, [*headerless, *unnamed], first, row_names=False)
    raise _no_headings(path, sheets, () if or_any else columns)


def date_parts(headings: Sequence[str]) -> dict[str, list[int]]:
    """Columns of year, month and day, and perhaps hour and minute, which together stand for a time."""
    found = match_headings(headings, DATE_PARTS)
    return found if {"year", "month", "day"} <= set(found) else {}


def _headings(sheet: Sheet, row: int) -> list[str]:
    cells = [tidy(cell) for cell in sheet.row(row)]
    cells = cells[1:] if sheet.separator == SPACES and cells[:1] in (["#"], ["%"]) else cells
    if "MM" in cells[1:] and re.fullmatch("#?YY(YY)?", cells[(start := cells.index("MM") - 1)]):
        # Buoy records tell months from minutes by letter case alone.
        for index, short, part in zip(
            range(start, len(cells)), ("", "MM", "DD", "hh", "mm"), DATE_PARTS, strict=False
        ):
            if short and cells[index] != short:
                break
            cells[index] = part.name
    return cells


def _missing(headings: Sequence[str], columns: Sequence[Column]) -> list[Column]:
    found = match_headings(headings, columns)
    absent = [c for c in columns if c.name not in found and not (c.kind == "time" and date_parts(headings))]
    return absent if len(absent) == len(columns) else [column for column in absent if column.required]


def _named_header(sheet: Sheet, columns: Sequence[Column]) -> int | None:
    """The row that holds the required headings. A title or comment may hold them too, so the fullest wins."""
    best, best_rank = None, (False, 0)
    for row in range(min(len(sheet), TITLE_ROWS)):
        cells = _headings(sheet, row)
        if columns and not _missing(cells, columns):
            rank = (not sheet.row(row)[0].startswith("#"), sum(map(bool, cells)))
            if rank > best_rank:
                best, best_rank = row, rank
        elif best is not None and sum(bool(NUMERIC.fullmatch(cell)) for cell in cells):
            break
    return best


def _any_header(sheet: Sheet) -> int | None:
    """The first row that is as wide as the values below it, but for a blank corner."""
    rows = [(row, sheet.row(row)) for row in range(min(len(sheet), TITLE_ROWS))]
    rows = [(row, cells) for row, cells in rows if any(cells) and not cells[0].startswith("#")]
    reach = {row: max(i for i, cell in enumerate(cells) if cell) + 1 for row, cells in rows}
    numeric = [reach[row] for row, cells in rows if any(NUMERIC.fullmatch(cell) for cell in cells[1:])]
    if not numeric:
        return None
    width = int(np.median(numeric))
    margin = min(next(i for i, cell in enumerate(cells) if cell) for _, cells in rows)
    for row, cells in rows:
        is_prose = sheet.separator and sheet.widths[row] < width and any(map(_is_phrase, cells))
        if sum(map(bool, cells)) >= max(width - margin - 1, 1) and reach[row] > 1 and not is_prose:
            return row
    return None


def _is_phrase(text: str) -> bool:
    return text.count(" ") >= 3 or bool(NOTE.search(text))


def _first_of_bare_rows(sheet: Sheet, names: Sequence[str], columns: Sequence[Column]) -> int | None:
    """Where values start in a file without headings. Only comments may stand above them."""
    text = {column.name for column in columns if column.kind == "text"}
    for row in range(min(len(sheet), TITLE_ROWS)):
        cells = sheet.row(row)
        if any(cells) and not cells[0].startswith(("#", "!", "%")):
            fits = all(
                name in text or NUMERIC.fullmatch(cell) for name, cell in zip(names, cells, strict=False)
            )
            return row if fits and len(cells) >= len(names) else None
    return None


def _no_headings(path: Path, sheets: Sequence[Sheet], columns: Sequence[Column]) -> InputError:
    rows = [
        (sheet, row) for sheet in sheets for row in range(min(len(sheet), TITLE_ROWS)) if any(sheet.row(row))
    ]
    if not rows or not columns:
        return InputError(f"{path} holds no table. It needs a row of headings and rows of values.")

    def likeness(place: tuple[Sheet, int]) -> tuple[int, bool, bool]:
        cells = _headings(*place)
        return len(match_headings(cells, columns)), place[0] is sheets[0], sum(map(bool, cells)) > 1

    sheet, row = max(rows, key=likeness)
    headings = [heading[:30] for heading in _headings(sheet, row) if heading]
    wanted = []
    for column in _missing(headings, columns):
        close = nearest(column.name, headings)
        wanted.append(f'"{column.name}"' + (f' (is it "{close}"?)' if close else ""))
    return InputError(
        f"{sheet.place(row)}: no column is headed {' or '.join(wanted)}. The headings are: "
        f"{', '.join(headings[:20])}. Rename or add what is missing."
    )


def _lay_out(sheet: Sheet, headings: list[str], first: int, *, row_names: bool) -> Layout:
    units = [split_unit(heading)[1] for heading in headings]
    below = sheet.row(first) if first < len(sheet) else []
    is_comment = len(below) == len(headings) and below[0].startswith("#")
    if is_comment and any(map(is_unit, below)) and not any(map(NUMERIC.fullmatch, below)):
        units = [unit or cell.strip("#()[]") for unit, cell in zip(units, below, strict=True)]
        first += 1
    rows = _without_footer(sheet, _value_rows(sheet, headings, first))
    if rows.size and _is_row_of_units(sheet.row(rows[0])):
        stated = [cell.strip("()[]") for cell in sheet.row(rows[0])] + [""] * len(units)
        units, rows = [unit or below for unit, below in zip(units, stated, strict=False)], rows[1:]
    if not rows.size:
        raise InputError(f"{sheet.path} has headings but no rows of values. Add them.")
    one_more = (sheet.widths[rows] == len(headings) + 1).all() and any(sheet.column(len(headings), rows))
    is_numbered = one_more and sheet.is_from_r and all(map(str.isdigit, sheet.column(0, rows)))
    is_named = row_names and sheet.separator and not match_headings(headings[:1], [ROW_NAMES])
    if one_more and (is_numbered or is_named):
        headings, units = ["", *headings], ["", *units]  # R leaves out the corner above row names
    _check_widths(sheet, headings, rows)
    return Layout(sheet, headings, units, rows)


def _value_rows(sheet: Sheet, headings: list[str], first: int) -> Rows:
    """Rows from `first` on that are not blank, comments or the headings again."""
    rows = np.arange(first, len(sheet))
    keep = np.ones(rows.size, dtype=bool)
    folded = [*filter(None, map(fold, headings))]
    openings = sheet.column(0, rows)
    again = sheet.cells[sheet.starts[first - 1]] if first else None
    odd = {cell for cell in set(openings) if cell[:1] in "# \t\xa0" or cell == again}
    for index in [i for i, cell in enumerate(openings) if cell in odd] if odd else ():
        cells = sheet.row(rows[index])
        if not any(cell.strip("-") for cell in cells):
            keep[index] = False
        elif cells[0].startswith("#") and not re.fullmatch(r"#(N/A|[A-Z/0]+[!?]|#+)", cells[0]):
            if sum(map(bool, cells)) >= max(len(folded), 2) and cells[0][1:2].strip():
                warn(
                    f'{sheet.place(rows[index])} starts with "{cells[0][:20]}" and was read as values. '
                    'To make it a comment, put a space after the "#".'
                )
            else:
                keep[index] = False
        elif [*filter(None, map(fold, cells))] == folded:
            keep[index] = False
    return rows[keep]


def _without_footer(sheet: Sheet, rows: Rows) -> Rows:
    while rows.size > 1:
        cells = [cell for cell in sheet.row(rows[-1]) if cell]
        is_total = fold(cells[0]) in TOTALS
        is_prose = not any(NUMERIC.fullmatch(cell) for cell in cells[1:]) or sheet.separator == SPACES
        is_short = len(cells) < sum(map(bool, sheet.row(rows[0])))
        stands_apart = rows[-1] - rows[-2] > 1 and len(cells) == 1 and " " in cells[0]
        if not (is_total or (is_prose and is_short and (stands_apart or NOTE.search(cells[0])))):
            break
        warn(
            f'{sheet.place(rows[-1])} ("{cells[0][:40]}") is left out as a {"total" if is_total else "note"}.'
        )
        rows = rows[:-1]
    return rows


def _is_row_of_units(cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells if not is_blank(cell)]
    return not any(NUMERIC.fullmatch(cell) for cell in filled) and 2 * sum(map(is_unit, filled)) > len(filled)


def _check_widths(sheet: Sheet, headings: list[str], rows: Rows) -> None:
    """A cell too many, or between spaces one too few, has put values under the wrong headings."""
    if sheet.separator is None:
        return
    width = len(headings)
    uneven = sheet.widths[rows] != width if sheet.separator == SPACES else sheet.widths[rows] > width
    for row in rows[uneven]:
        cells = sheet.row(row)
        if len(cells) < width or any(cells[width:]):
            mend = {
                ",": "Write decimals with a point, and put quotes round text that holds a comma.",
                SPACES: "Write NA in blank cells, and put quotes round text that holds a space.",
            }.get(str(sheet.separator), "Give every column a heading.")
            if (sheet.widths[rows] == width + 1).all():
                mend += " If R wrote the file, leave out its row names with row.names = FALSE."
            raise InputError(f"{sheet.place(row)} has {len(cells)} cells for {width} columns. {mend}")
