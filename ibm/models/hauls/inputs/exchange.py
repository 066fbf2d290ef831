"""Open DATRAS exchange files as tables of HH, HL and CA records, under either set of column names."""

from __future__ import annotations

import csv
import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ibm import limits
from ibm.errors import InputError, warn
from ibm.inputs.numbers import decimal_marks, parse_number
from ibm.inputs.text import decode, fold, read_bytes, tidy

# Each field by its older name, with the newer one and those that ICES's web service uses.
FIELDS = {
    "RecordType": "RecordHeader",
    "Survey": "DATRASSurvey",
    "Ship": "Platform",
    "StNo": "StationName",
    "HaulNo": "HaulNumber",
    "HaulDur": "HaulDuration",
    "ShootLat": "ShootLatitude",
    "ShootLong": "ShootLongitude",
    "StatRec": "StatisticalRectangle",
    "Depth": "BottomDepth",
    "HaulVal": "HaulValidity",
    "StdSpecRecCode": "StandardSpeciesCode",
    "GroundSpeed": "SpeedGround",
    "SpecCodeType": "SpeciesCodeType",
    "SpecCode": "SpeciesCode",
    "ValidAphiaID": "AphiaID",
    "ScientificName": "ScientificName_WoRMS",
    "SpecVal": "SpeciesValidity",
    "TotalNo": "TotalNumber",
    "SubFactor": "SubsamplingFactor",
    "LngtCode": "LengthCode",
    "LngtClass": "LengthClass",
    "NoAtLngt": "HLNoAtLngt CANoAtLngt NoAtALK NumberAtLength",
    "Maturity": "IndividualMaturity",
    "PlusGr": "AgePlusGroup",
    "Age": "AgeRings IndividualAge",
    "IndWgt": "IndividualWeight",
} | dict.fromkeys(
    (
        "Year",
        "Quarter",
        "Month",
        "Day",
        "Country",
        "Gear",
        "DayNight",
        "DataType",
        "Distance",
        "DoorSpread",
        "WingSpread",
        "AreaType",
        "AreaCode",
    ),
    "",
)
SPELLINGS = {fold(name): field for field, others in FIELDS.items() for name in (field, *others.split())}
SPELLINGS["validaphia"] = "ValidAphiaID"
NEEDED = {
    "HH": ("Year", "Quarter", "HaulDur", "HaulVal", "DataType", "ShootLat", "ShootLong"),
    "HL": ("Year", "Quarter", "SubFactor", "LngtCode", "LngtClass", "NoAtLngt"),
    "CA": ("Year", "Quarter", "LngtCode", "LngtClass", "Age"),
}
MISSING = re.compile(r"|-9([.,]0*)?|NA|N/A|#N/A|NAN|NULL")
HAUL_HEADING = re.compile(r"haul[ _.]?n(?:o|umber)")
TEXT_FILES = (".csv", ".txt", ".tsv", ".dat", "")
FEWER = "Download fewer years to a file, and list the files."


@dataclass(frozen=True)
class Block:
    """The records under one row of headings. Cells are categories, so each spelling is converted once."""

    source: str
    kind: str
    cells: pd.DataFrame
    line: NDArray[np.intp]
    decimal: str | None  # the mark, unless the file leaves it in doubt

    def __len__(self) -> int:
        return len(self.line)

    def __contains__(self, field: str) -> bool:
        return field in self.cells

    def where(self, kept: NDArray[np.bool_]) -> Block:
        cells = self.cells[kept].apply(lambda column: column.cat.remove_unused_categories())
        return replace(self, cells=cells if kept.any() else self.cells[kept], line=self.line[kept])

    def fail(self, row: int, message: str) -> NoReturn:
        raise InputError(f"{self.source}, line {self.line[row]}: {message}")

    def spellings(self, field: str) -> tuple[NDArray[Any], NDArray[np.integer]]:
        """A field's distinct texts in capitals, blank where missing, and each record's index into them."""
        if field not in self or not len(self):
            return np.array([""], object), np.zeros(len(self), np.intp)
        column = self.cells[field].cat
        texts = [tidy(str(text)).upper() for text in column.categories]
        texts = ["" if MISSING.fullmatch(text) else text for text in texts]
        return np.array(texts, object), column.codes.to_numpy()

    def text(self, field: str) -> NDArray[Any]:
        """Codes, without the zeros that a spreadsheet adds to a number or takes from it."""
        texts, index = self.spellings(field)
        return np.array([re.sub(r"^0*(\d+)([.,]0+)?$", r"\1", text) for text in texts], object)[index]

    def number(self, field: str, least: float = 0, most: float = np.inf) -> NDArray[np.float64]:
        """Numbers, NaN where missing."""
        texts, index = self.spellings(field)
        values = np.full(len(texts), np.nan)
        for place in np.flatnonzero(texts != "").tolist():
            try:
                values[place] = parse_number(texts[place], self.decimal)
            except InputError as error:
                self.fail(int(np.argmax(index == place)), f"{field}: {error}")
        is_bad = (values != -9) & ((values < least) | (values > most))
        for row in np.flatnonzero(is_bad[index])[:1].tolist():
            span = f"from {least:g} to {most:g}" if np.isfinite(most) else f"of {least:g} or more"
            self.fail(row, f'{field} is "{texts[index[row]]}". Give a number {span}, or -9 if it is missing.')
        return np.where(values == -9, np.nan, values)[index]


def read_blocks(paths: Sequence[Path]) -> list[Block]:
    """Every table of records in the files."""
    blocks: list[Block] = []
    for path in paths:
        count, passed = len(blocks), []
        for source, data in _contents(path):
            found = list(_blocks(source, decode(data, source)))
            blocks += found
            passed += [] if found else [source]
        if len(blocks) == count:
            raise InputError(
                f"{path} holds no DATRAS exchange records: no row of headings has HaulNo or HaulNumber. "
                'Download "Exchange Data" as CSV, or name plain tables under [tables].'
            )
        for source in passed:
            warn(f"{source} holds no exchange records, and was not used.")
    return blocks


def _contents(path: Path) -> Iterator[tuple[str, bytes]]:
    """A file, or the text files of an archive without ICES's disclaimer."""
    data = read_bytes(path)
    try:
        if data.startswith(b"PK"):
            archive = zipfile.ZipFile(io.BytesIO(data))
            for member in archive.infolist():
                name = Path(member.filename)
                is_aside = member.is_dir() or name.name.lower().startswith((".", "disclaimer", "readme"))
                if name.suffix.lower() in TEXT_FILES and not is_aside:
                    limits.require_within(member.file_size, limits.FILE_BYTES, "bytes", path, FEWER)
                    yield f"{path} ({name})", archive.read(member)
                elif name.suffix.lower() in (".zip", ".gz") and not is_aside:
                    raise InputError(f"{path} holds another archive, {name}. Unpack it, and name its files.")
        elif data.startswith(b"\x1f\x8b"):
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(limits.FILE_BYTES + 1)
            limits.require_within(len(data), limits.FILE_BYTES, "bytes", path, FEWER)
            yield str(path), data
        else:
            yield str(path), data
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError) as error:
        raise InputError(f"{path} cannot be unpacked ({error}). Download it again.") from None


def _blocks(source: str, text: str) -> Iterator[Block]:
    lower = text.lower()
    heads = sorted({lower.count("\n", 0, match.start()) for match in HAUL_HEADING.finditer(lower)})
    lines = text.split("\n")
    if heads and any(re.match(r'\W*(HH|HL|CA)"?[,;\t]', line) for line in lines[: heads[0]]):
        raise InputError(f"{source} has records above its first headings. Give each kind its headings.")
    for head, end in zip(heads, [*heads[1:], len(lines)], strict=False):
        separator = max(",;\t|", key=lines[head].count)
        empty = f'{separator} \t"'
        rows = [n for n in range(head + 1, end) if lines[n].strip(empty) and not lines[n].startswith("#")]
        yield _block(source, lines[head], separator, [lines[n] for n in rows], np.array(rows, np.intp) + 1)


def _decimal_mark(cells: pd.DataFrame, separator: str) -> str | None:
    """DATRAS writes a point. A spreadsheet that parts its columns otherwise may have made it a comma."""
    if separator == ",":
        return "."
    marks = decimal_marks(text for name in cells for text in cells[name].cat.categories)
    return marks.pop() if len(marks) == 1 else None if separator == ";" else "."


def _block(source: str, head: str, separator: str, rows: list[str], line: NDArray[np.intp]) -> Block:
    headings = next(csv.reader([head], delimiter=separator, skipinitialspace=True))
    fields = {n: SPELLINGS[fold(name)] for n, name in enumerate(headings) if fold(name) in SPELLINGS}
    names = list(fields.values())
    kind = "CA" if "Age" in names else "HL" if "NoAtLngt" in names or "SubFactor" in names else "HH"
    for name in ("HaulNo", *NEEDED[kind], *names):
        if names.count(name) != 1:
            others = " or ".join([name, *FIELDS[name].split()])
            fault = f"two columns for {others}. Keep one" if name in names else f"no column {others}. Add it"
            raise InputError(f'{source}: the {kind} records have {fault}, or download "Exchange Data" again.')
    body = "\n".join(rows)
    try:
        if '"' in body:
            widths = [len(row) for row in csv.reader(rows, delimiter=separator, skipinitialspace=True)]
        else:
            widths = [row.count(separator) + 1 for row in rows]
        for row in np.flatnonzero(np.array(widths) != len(headings))[:1].tolist():
            raise InputError(
                f"{source}, line {line[row]}: there are {widths[row]} values under {len(headings)} headings. "
                "The file is cut off or its columns have slipped: mend the line, or download it again."
            )
        cells = pd.read_csv(
            io.BytesIO(body.encode()),
            sep=separator,
            names=range(len(headings)),
            usecols=list(fields),
            dtype=object,  # as categories, pandas would read the rectangle 41E1 as 410
            na_filter=False,
            skipinitialspace=True,
        ).rename(columns=fields)
    except (csv.Error, pd.errors.ParserError):
        cells = pd.DataFrame()
    if len(cells) != len(rows):
        raise InputError(f"{source}: a quotation mark in the {kind} records is never closed. Remove it.")
    cells = cells.astype("category")
    block = Block(source, kind, cells, line, _decimal_mark(cells, separator))
    if "RecordType" in block:
        for row in np.flatnonzero(block.text("RecordType") != kind)[:1].tolist():
            given = block.text("RecordType")[row]
            block.fail(row, f'RecordType is "{given}" under {kind} headings. Give it its own, or delete it.')
    return block
