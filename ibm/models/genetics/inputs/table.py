"""Read genotypes from a table with a row for each fish."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ibm.errors import InputError, quoted, unknown_name, warn
from ibm.inputs.layout import find_table
from ibm.inputs.tables import Column, Table, read_columns
from ibm.inputs.text import fold
from ibm.models.genetics.inputs.catch import CUT, Catch, Locus, gather, numbered
from ibm.models.genetics.settings import Coding, GeneticsSettings

LABELS = {  # the columns that may name a fish or a sample
    "individual": ("id", "fish", "fish id", "ind", "indiv", "iid", "individual id"),
    "sample": ("sample id", "sample name"),
    "population": ("pop", "pop id", "population id"),
    "site": ("station", "location", "locality", "site name"),
    "name": (),
}
ABOUT = ("lon", "lat", "group", "area")
NOT_LOCI = frozenset(
    {"sex", "year", "date", "age", "length", "weight", "depth", "maturity", "stage", "region"}
    | {"remark", "remarks", "comment", "comments", "note", "notes"}
)
GAPS = frozenset({"", "na", "n/a", "nan", "#n/a", "n", "nn", "-", "--", ".", "?", "??", "-9", "-1"})
BOTH = re.compile(
    r"([^\s/:|,]+)\s*[\s/:|,]\s*([^\s/:|,]+)|([A-Z])([A-Z])|(\d\d)(\d\d)|(\d{3})(\d{3})", re.IGNORECASE
)
HALVES = (("1", "2"), ("a", "b"), ("a1", "a2"), ("", "1"), ("", "2"), ("", "b"))
MEND = "If the column is not a locus, list it in table.ignore."


def describing_columns(settings: GeneticsSettings) -> list[Column]:
    """The columns that tell of a fish or a sample. Those that the user names take precedence."""
    named = [
        Column(name, "text", required=False)
        for name in (settings.sample_column, settings.group_column)
        if name
    ]
    usual = [Column(name, "text", others, required=False, blank_ok=True) for name, others in LABELS.items()]
    usual += [
        Column("lon", "longitude", required=False, blank_ok=True),
        Column("lat", "latitude", required=False, blank_ok=True),
        Column("group", "text", required=False),
        Column("area", "text", ("deme",), required=False, blank_ok=True),
    ]
    return named + [column for column in usual if column.name not in {each.name for each in named}]


def described(table: Table, settings: GeneticsSettings) -> dict[str, NDArray[Any]]:
    """Those of lon, lat, group and area that the table has."""
    if ("lon" in table) != ("lat" in table):
        raise InputError(f"{table.path} has only one of lon and lat. Add the other.")
    headings = {name: name for name in ABOUT} | {"group": settings.group_column or "group"}
    return {name: table[heading] for name, heading in headings.items() if heading in table}


def _stem(first: str, second: str) -> str | None:
    """The locus whose two alleles these headings name, as Gmo8 for Gmo8_1 and Gmo8_2."""
    for one, other in HALVES:
        stem = re.fullmatch(rf"(.+?)[\W_]*{one}", first, re.IGNORECASE)
        if stem and re.fullmatch(rf"{re.escape(stem[1])}[\W_]*{other}", second, re.IGNORECASE):
            return stem[1]
    return None


def _coding(path: Path, columns: dict[str, NDArray[Any]]) -> Coding:
    headings = list(columns)
    stems = sum(_stem(*two) is not None for two in pairwise(headings))
    kinds: Counter[str] = Counter()
    for cells in columns.values():
        given = {cell for cell in np.unique(cells).tolist() if cell.casefold() not in GAPS}
        if given <= {"0", "1", "2", "0.0", "1.0", "2.0"}:
            kinds["dosage" if given & {"2", "2.0"} else "binary"] += 1
        else:
            kinds["alleles" if any(map(BOTH.fullmatch, given)) else "single"] += 1
    if kinds["alleles"] > len(headings) / 2:
        return "alleles"
    if stems > max(len(headings) / 3, 1):
        return "two columns"
    if kinds["dosage"] and kinds["dosage"] + kinds["binary"] > len(headings) / 2:
        return "dosage"
    raise InputError(
        f'{path}: it is not clear what the cells hold. Set table.coding to "alleles" (A/G or 120/124), '
        '"two columns" (for each locus), "dosage" (0, 1 or 2) or "haploid".'
    )


def _alleles(table: Table, heading: str, coding: Coding) -> NDArray[np.str_]:
    """(fish, 2), with "" for none."""
    cells, which = np.unique(table.rest[heading], return_inverse=True)
    is_band = coding == "haploid" and all(cell in ("0", "1") or cell.casefold() in GAPS for cell in cells)
    found = []
    for index, cell in enumerate(re.sub(r"(?<=\d)\.0$", "", cell) for cell in cells.tolist()):
        match = BOTH.fullmatch(cell)
        if cell.casefold() in GAPS or (coding == "alleles" and not cell.strip("0")):
            pair = ["", ""]
        elif coding == "dosage" and cell in ("0", "1", "2"):
            pair = ["counted"] * int(cell) + ["other"] * (2 - int(cell))
        elif coding == "alleles" and match:
            pair = [each for each in match.groups() if each]
        elif coding in ("haploid", "two columns") and re.fullmatch(r"[\w*+-]+", cell):
            pair = [cell, ""]
        else:
            row = int(np.flatnonzero(which == index)[0])
            table.fail(row, f'"{cell}" under "{heading}" is no genotype of the coding "{coding}". {MEND}')
        if coding != "dosage" and not is_band:  # 0 is a gap, and 098 is 98
            pair = ["" if each.casefold() in GAPS else each.upper().lstrip("0") for each in pair]
        found.append(pair)
    return np.array(found)[which]


def _loci(table: Table, headings: list[str], coding: Coding) -> Iterator[Locus]:
    for index in range(0, len(headings), 2 if coding == "two columns" else 1):
        name, alleles = headings[index], _alleles(table, headings[index], coding)
        if coding == "two columns":
            stem = _stem(name, headings[index + 1]) if headings[index + 1 :] else None
            if stem is None:
                raise InputError(f'{table.path}: "{name}" has no second column, as Gmo8_1 has Gmo8_2. {MEND}')
            name, alleles = (
                stem,
                np.column_stack([alleles[:, 0], _alleles(table, headings[index + 1], coding)[:, 0]]),
            )
        yield numbered(name, alleles, alleles == "")


def read_genotype_table(path: Path, settings: GeneticsSettings) -> Catch:
    columns = describing_columns(settings)
    layout = find_table(path, columns)
    table = read_columns(layout, columns, Column("genotype", "text", blank_ok=True))
    widths = layout.sheet.widths[layout.rows]
    if layout.sheet.separator and widths[-1] < widths[:-1].min(initial=len(layout.headings)):
        table.fail(len(table) - 1, f"the last fish has fewer cells than any other. {CUT}")
    for name in settings.table.ignore:
        if name not in table.rest and name not in table.headings.values():
            raise InputError(f"table.ignore: {unknown_name(name, table.rest, f'columns of {path}')}")
    headings = [heading for heading in table.rest if heading not in settings.table.ignore]
    if others := [heading for heading in headings if fold(heading) in NOT_LOCI]:
        warn(f"{path}: the columns {quoted(others)} are not read as loci. List them in table.ignore.")
    headings = [heading for heading in headings if heading not in others]
    coding = settings.table.coding or _coding(path, {heading: table.rest[heading] for heading in headings})
    genotypes = gather(path, _loci(table, headings, coding), may_be_haploid=coding == "haploid")

    labels = [name for name in LABELS if name in table and name != settings.sample_column]
    own = [name for name in labels if name == "individual" or len(set(table[name])) == len(table)][:1]
    fish = table[own[0]].tolist() if own else [f"row {line}" for line in table.line]
    about = described(table, settings)
    for name in [
        each for each in (settings.sample_column, *labels) if each and each in table and each not in own
    ][:1]:
        for row in np.flatnonzero(table[name] == "").tolist():
            table.fail(row, f"{table.headings[name]} is blank. Name the fish's sample, or delete the row.")
        if settings.sample_column in (None, name):
            about["sample"] = table[name]
    return Catch(
        f"a table of {coding}" if coding != "haploid" else "a table of haploids", fish, genotypes, about
    )
