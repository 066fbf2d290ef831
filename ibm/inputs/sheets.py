"""A delimited text file or a workbook as rows of text cells, before any heading is understood."""

from __future__ import annotations

import csv
import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ibm import limits
from ibm.errors import InputError
from ibm.inputs.numbers import Stored
from ibm.inputs.text import decode, read_bytes

SEPARATORS = ("\t", ";", "|", ",")  # commas last, since they may be decimal marks
SPACES = " "
# Between spaces, a quoted phrase is one cell, as is a date with its time of day.
WORD = re.compile(r'"([^"]*)"|(\d+[-/.]\d+[-/.]\d+ +\d\d?:\d\d\S*|\S+)')
R_HEADINGS = re.compile(r'"[^"\n]*"(?:[,;\t ]"[^"\n]*")+\n')
SMALLER = "Keep only the rows and columns that the run needs."
Rows = NDArray[np.intp]


@dataclass(frozen=True)
class Sheet:
    """Rows of any length, stored end to end so that a column of a regular table is one slice."""

    path: Path
    cells: list[str]  # and one blank after the last
    starts: Rows
    widths: Rows
    lines: Rows  # where each row begins in the file, from 1
    separator: str | None  # None in a workbook
    title: str | None = None  # of a workbook's sheet
    is_from_r: bool = False

    def __len__(self) -> int:
        return len(self.starts)

    def row(self, index: int) -> list[str]:
        """One row's cells, trimmed."""
        start = self.starts[index]
        return [cell.strip() for cell in self.cells[start : start + self.widths[index]]]

    def column(self, index: int, rows: Rows) -> list[str]:
        """One cell from each of `rows`, blank where a row is too short."""
        places = np.where(index < self.widths[rows], self.starts[rows] + index, -1)
        steps = np.diff(places)
        if steps.size and places[0] >= 0 and steps.min() == steps.max() > 0:
            return self.cells[places[0] : places[-1] + 1 : steps[0]]
        return [self.cells[place] for place in places.tolist()]

    def place(self, row: int) -> str:
        """A row as a message names it."""
        sheet = "" if self.title is None else f', sheet "{self.title}"'
        return f"{self.path}{sheet}, row {self.lines[row]}"


def read_sheets(path: Path) -> Iterator[Sheet]:
    """The visible sheets of a workbook; or a text file split in each way it might be, the likeliest first."""
    data = read_bytes(path)
    if data.startswith(b"PK\x03\x04"):
        yield from _workbook(path, data)
        return
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old or password-protected workbook. Save it as plain xlsx or CSV.")
    text = decode(data, path)
    if not text.strip():
        raise InputError(f"{path} is empty. It needs a row of headings and rows of values.")
    limits.require_within(text.count("\n"), limits.TABLE_ROWS, "rows", path, SMALLER)
    from_r = bool(R_HEADINGS.match(text))
    if from_r:  # R quotes all text, so a bare NA is no name
        text = re.sub(r'("[^"]*")|(?<![^\s,;])NA(?![^\s,;])', lambda cell: cell[1] or '""', text)
    for separator in _separators(text):
        limits.require_within(_count_cells(text, separator), limits.TABLE_CELLS, "cells", path, SMALLER)
        if separator == SPACES:
            rows = ([a or b for a, b in WORD.findall(line)] for line in text.split("\n"))
            sheet = _collect(path, enumerate(rows, start=1), separator)
        elif '"' in text:
            sheet = _collect(path, _quoted(path, text, separator), separator)
        else:
            sheet = _split(path, text, separator)
        yield replace(sheet, is_from_r=from_r)


def _count_cells(text: str, separator: str) -> int:
    if separator != SPACES:
        return text.count(separator) + text.count("\n")
    filled = np.frombuffer(text.encode(), np.uint8) > ord(" ")
    return int(np.count_nonzero(filled[:-1] > filled[1:]))


def _separators(text: str) -> list[str]:
    if declared := re.match(r'"?sep=([,;|:\t])"?\s*\n', text, re.IGNORECASE):
        return [declared[1]]
    head = re.sub(r'"[^"]*"', "q", text[:1_000_000]).split("\n", 200)[:200]
    lines = [line for line in head if line.strip() and not line.startswith("#")]

    def agreement(separator: str) -> int:
        counts = Counter(line.count(separator) for line in lines)
        return max((rows for count, rows in counts.items() if count), default=0)

    found = sorted(filter(agreement, SEPARATORS), key=agreement, reverse=True)
    is_one_column = not found and any(len(line.split()) == 1 for line in lines[-1:])
    return [","] if is_one_column else [*found, SPACES]


def _split(path: Path, text: str, separator: str) -> Sheet:
    """Text without quotes, split without a loop over its rows."""
    text = text.rstrip("\n") + "\n"
    codes = np.frombuffer(text.encode(), dtype=np.uint8)
    ends = codes[(codes == ord("\n")) | (codes == ord(separator))]
    stops = np.flatnonzero(ends == ord("\n")) + 1
    widths = np.diff(stops, prepend=0)
    cells = text.replace("\n", separator).split(separator)
    return Sheet(path, cells, stops - widths, widths, np.arange(1, len(stops) + 1), separator)


def _quoted(path: Path, text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    text = re.sub(f'" +(?=[{re.escape(separator)}\n])', '"', text + "\n")
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True)
    line = 1
    try:
        for row in reader:
            yield line, row
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f'{path}, row {line}: a quotation mark (") is not closed. Close or remove it.'
        ) from None


def _collect(
    path: Path, rows: Iterable[tuple[int, Sequence[str]]], separator: str | None, title: str | None = None
) -> Sheet:
    cells: list[str] = []
    lines, counts = [], []
    for line, row in rows:
        cells += row
        lines.append(line)
        counts.append(len(row))
        if len(cells) > limits.TABLE_CELLS:
            limits.require_within(len(cells), limits.TABLE_CELLS, "cells", path, SMALLER)
    cells.append("")
    widths = np.array(counts, dtype=np.intp)
    starts = np.cumsum(widths) - widths
    return Sheet(path, cells, starts, widths, np.array(lines, np.intp), separator, title)


def _workbook(path: Path, data: bytes) -> list[Sheet]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            size = sum(member.file_size for member in archive.infolist())
            limits.require_within(size, limits.FILE_BYTES, "bytes, unpacked,", path, SMALLER)
            sheets = [name for name in archive.namelist() if "worksheets/" in name]
            cells = max((len(re.findall(rb"<c[ >]", archive.read(name))) for name in sheets), default=0)
            limits.require_within(cells, limits.TABLE_CELLS, "cells", path, SMALLER)
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which are not read
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=computed)
                for computed in (True, False)
            )
            return [
                _collect(path, _worksheet(sheet, formulas[sheet.title]), None, sheet.title)
                for sheet in values.worksheets
                if sheet.sheet_state == "visible"
            ]
    except InputError:
        raise
    except (zipfile.BadZipFile, KeyError, ValueError, OSError, SyntaxError, TypeError):
        raise InputError(f"{path} is not a whole xlsx workbook. Save it again as xlsx or CSV.") from None


def _worksheet(values: Any, formulas: Any) -> Iterator[tuple[int, list[str]]]:
    """Rows of text. A formula that was never computed stays as typed, so that it is not taken for a blank."""
    values.reset_dimensions()  # some programs state them wrongly
    formulas.reset_dimensions()
    typed = enumerate(formulas.iter_rows(values_only=True), start=1)  # read only as far as blanks need
    for line, row in enumerate(values.iter_rows(), start=1):
        cells = [_cell_text(cell.value) for cell in row]
        unknown = [i for i, cell in enumerate(row) if cell.value is None and cell.data_type == "n"]
        if unknown:
            source = next(source for number, source in typed if number == line)
            for index in unknown:
                cells[index] = _cell_text(source[index])
        yield line, cells


def _cell_text(value: Any) -> str:
    if isinstance(value, datetime):  # stored as a fraction of a day, so a little off the second
        return (value + timedelta(seconds=0.5)).isoformat(" ", "seconds")
    if isinstance(value, float):
        return Stored(repr(value).removesuffix(".0"))
    return "" if value is None else str(value)
