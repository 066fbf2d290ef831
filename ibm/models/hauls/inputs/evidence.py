"""Read what is known beside the survey: an assessment, tag returns and egg samples."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ibm.errors import InputError, listed, unknown_name
from ibm.inputs.areas import Areas
from ibm.inputs.tables import Column, Table, read_table
from ibm.models.hauls.inputs.records import Ledger
from ibm.models.hauls.settings import Tags
from ibm.species.life_history import Floats

AGE_HEADING = re.compile(
    r"(?:[fn]|age|a|x)?[ _.]*(\d{1,3})(?:\.0+)?[ _]*(\+|\.|plus)?(?:\s*\(.*\))?", re.IGNORECASE
)
ENDS = ("release", "recapture")
TAG_COLUMNS = (
    *(Column(f"{end}_area", "text", (end,), required=False) for end in ENDS),
    *(
        Column(f"{end}_lon", synonyms=(f"{end} longitude",), required=False, minimum=-180, maximum=360)
        for end in ENDS
    ),
    *(
        Column(f"{end}_lat", synonyms=(f"{end} latitude",), required=False, minimum=-90, maximum=90)
        for end in ENDS
    ),
    *(Column(f"{end}_date", "time", required=False, blank_ok=True) for end in ENDS),
    Column("number", synonyms=("count", "n"), required=False, minimum=0),
    Column("effort", required=False, minimum=1e-12),
    Column("age", synonyms=("release age",), required=False, blank_ok=True, minimum=0),
)


@dataclass(frozen=True)
class AtAge:
    """An assessment's table, in rising years and ages."""

    years: NDArray[np.int64]
    ages: NDArray[np.int64]
    values: Floats
    has_plus: bool

    def within(self, span: tuple[int, int] | None) -> AtAge:
        kept = (self.years >= span[0]) & (self.years <= span[1]) if span else np.ones(self.years.size, bool)
        if not kept.any():
            raise InputError(
                f"assessment.years: the assessment covers {self.years[0]}-{self.years[-1]}. Change it."
            )
        return AtAge(self.years[kept], self.ages, self.values[kept], self.has_plus)

    def like(self, years: NDArray[np.int64], plus_age: int) -> Floats:
        """Numbers over the survey's (year, age), NaN where the assessment has none to compare."""
        rows = pd.DataFrame(self.values, self.years, self.ages).reindex(years)
        found = rows.reindex(columns=range(plus_age + 1)).to_numpy(copy=True)
        if self.ages[-1] >= plus_age:
            older = rows.loc[:, plus_age:].to_numpy().sum(axis=1)
            found[:, -1] = older if self.has_plus or self.ages[-1] > plus_age else np.nan
        elif self.has_plus:
            found[:, self.ages[-1]] = np.nan
        return found


class Returns(NamedTuple):
    """By row of a table of tag returns."""

    release: NDArray[np.intp]  # area
    recapture: NDArray[np.intp]
    number: Floats
    effort: Floats
    age: Floats


def read_at_age(path: Path, what: Column) -> AtAge:
    table = read_table(path, [Column("year", "integer", minimum=1, maximum=9999)], rest=what)
    table.refuse_repeats(table["year"].tolist())
    matches = [match for heading in table.rest if (match := AGE_HEADING.fullmatch(heading.strip()))]
    ages = np.array([int(match[1]) for match in matches], np.int64)
    if not ages.size or ages.size < len(table.rest) or (np.diff(np.sort(ages)) != 1).any():
        raise InputError(
            f"{path}: the columns beside year are {listed(list(table.rest))}. "
            "Give only one column for each age in turn, headed 1, 2, 3+ and so on."
        )
    rows, columns = np.argsort(table["year"]), np.argsort(ages)
    values = np.column_stack(list(table.rest.values()))[np.ix_(rows, columns)]
    return AtAge(table["year"][rows], ages[columns], values, bool(matches[columns[-1]][2]))


def read_eggs(path: Path) -> Table:
    eggs = Column("eggs", synonyms=("eggs per m2", "egg density"), minimum=0)
    return read_table(path, [Column("lon", "longitude"), Column("lat", "latitude"), eggs])


def _tag_areas(table: Table, end: str, areas: Areas) -> NDArray[np.intp]:
    if f"{end}_area" in table:
        index = {name.casefold(): n for n, name in enumerate(areas.names)}
        for row, name in enumerate(table[f"{end}_area"].tolist()):
            if name.casefold() not in index:
                table.fail(row, unknown_name(name, areas.names))
        return np.array([index[name.casefold()] for name in table[f"{end}_area"].tolist()], np.intp)
    if f"{end}_lon" not in table or f"{end}_lat" not in table:
        raise InputError(f"{table.path} needs a column {end}_area, or {end}_lon and {end}_lat. Add it.")
    return areas.locate(table[f"{end}_lon"], table[f"{end}_lat"]).astype(np.intp)


def read_returns(tags: Tags, areas: Areas, ledger: Ledger) -> Returns:
    """The fish that were tagged in one spawning season and caught in a later one."""
    table = read_table(tags.returns, TAG_COLUMNS)
    release, recapture = (_tag_areas(table, end, areas) for end in ENDS)
    faults = {"in no area": (release < 0) | (recapture < 0)}
    dated = [f"{end}_date" in table for end in ENDS]
    if all(dated):
        first, last = (pd.DatetimeIndex(table[f"{end}_date"]) for end in ENDS)
        faults["no date"] = first.isna() | last.isna()
        faults["outside tags.months"] = ~(first.month.isin(tags.months) & last.month.isin(tags.months))
        # Two seasons are parted by at least the months between them.
        faults["not in a later season"] = ~((last - first).days > 28 * max(12 - len(set(tags.months)), 6))
    elif any(dated):
        raise InputError(f"{table.path} needs both release_date and recapture_date, or neither.")
    number, effort = (table.columns.get(name, np.ones(len(table))) for name in ("number", "effort"))
    kept = np.ones(len(table), bool)
    for why, which in faults.items():
        ledger.add("rows of tag returns", f"left out: {why}", kept & which)
        kept &= ~which
    if not number[kept].any():
        raise InputError(
            f"{table.path}: no fish was tagged in an area in tags.months and caught in one in a later season."
        )
    age = table.columns.get("age", np.full(len(table), np.nan))
    return Returns(release[kept], recapture[kept], number[kept], effort[kept], age[kept])
