"""Read a survey from plain tables of hauls, lengths and ages."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ibm.errors import InputError, listed, nearest, quoted, warn
from ibm.inputs.tables import Column, Table, read_table
from ibm.models.hauls.inputs.records import Ledger, Records
from ibm.models.hauls.inputs.species import Species, named
from ibm.models.hauls.settings import Tables

YES, NO = ("1", "Y", "YES", "TRUE", "T"), ("0", "N", "NO", "FALSE", "F")


def _optional(name: str, *synonyms: str, unit: str | None = None, most: float | None = None) -> Column:
    return Column(name, synonyms=synonyms, required=False, blank_ok=True, minimum=-9, maximum=most, unit=unit)


HAUL = Column("haul", "text", ("haul id", "haul no", "haul number", "tow", "station"))
YEAR = Column("year", "integer", required=False, minimum=1, maximum=9999)
SPECIES = Column("species", "text", ("scientific name",), required=False)
LENGTH = Column("length", synonyms=("length class",), blank_ok=True, minimum=0, maximum=2000, unit="cm")
HAULS = (
    HAUL,
    YEAR,
    Column("quarter", "integer", required=False, minimum=1, maximum=4),
    Column("month", "integer", required=False, minimum=1, maximum=12),
    Column("day", "integer", required=False, minimum=1, maximum=31),
    Column("date", "time", required=False),
    Column("lon", "longitude"),
    Column("lat", "latitude"),
    Column("minutes", synonyms=("duration min", "duration minutes"), blank_ok=True, minimum=0, maximum=1440),
    _optional("depth", unit="m"),
    _optional("distance", unit="m"),
    _optional("wing_spread", "width", unit="m"),
    _optional("door_spread", unit="m"),
    _optional("speed", unit="knots"),
    _optional("swept_area", unit="km2"),
    *(Column(name, "text", required=False, blank_ok=True) for name in ("valid", "survey", "ship", "gear")),
)
LENGTHS = (
    HAUL,
    YEAR,
    SPECIES,
    LENGTH,
    Column("number", synonyms=("count", "n"), minimum=0),
    _optional("raising_factor", "subfactor"),
)
AGES = (
    HAUL,
    YEAR,
    SPECIES,
    LENGTH,
    _optional("age", most=200),
    _optional("weight", unit="g"),
    _optional("number", "count", "n"),
    Column("maturity", "text", ("stage", "maturity stage"), required=False, blank_ok=True),
    Column("mature", "text", required=False, blank_ok=True),
)


def _numbers(table: Table, name: str, default: float = np.nan) -> NDArray[np.float64]:
    values = table[name].astype(float) if name in table else np.full(len(table), np.nan)
    for row in np.flatnonzero((values < 0) & (values != -9))[:1].tolist():
        table.fail(row, f"{name} is {values[row]:g}. Give 0 or more, or leave it blank.")
    return np.where(values >= 0, values, default)


def _codes(table: Table, name: str) -> NDArray[Any]:
    codes = np.char.upper(table[name].astype(str)) if name in table else np.full(len(table), "")
    return np.where(np.isin(codes, ("-9", "NA")), "", codes).astype(object)


def _answers(table: Table, name: str, yes: tuple[str, ...] = YES, no: tuple[str, ...] = NO) -> NDArray[Any]:
    """1 for yes, 0 for no and NaN for a blank."""
    codes = _codes(table, name)
    for row in np.flatnonzero(~np.isin(codes, ("", *yes, *no)))[:1].tolist():
        table.fail(row, f'{name} is "{table[name][row]}". Give 1 or 0, or yes or no.')
    return np.where(codes == "", np.nan, np.isin(codes, yes))


def _dates(table: Table) -> dict[str, Any]:
    if "date" in table:
        dates = pd.DatetimeIndex(table["date"])
        found = {"year": dates.year, "quarter": dates.quarter, "month": dates.month, "day": dates.day}
    else:
        month = _numbers(table, "month")
        found = {"month": month, "day": _numbers(table, "day")}
        found |= {"quarter": (month.astype(int) + 2) // 3} if "month" in table else {}
    found |= {name: table[name] for name in ("year", "quarter") if name in table}
    if "year" not in found or "quarter" not in found:
        raise InputError(f"{table.path} needs a column date, or year with month or quarter. Add it.")
    return {name: np.asarray(values) for name, values in found.items()}


def _names(table: Table) -> list[str]:
    """Of the hauls, without the ".0" that a spreadsheet adds to a number."""
    return [re.sub(r"^(\d+)[.,]0+$", r"\1", name) for name in table["haul"].tolist()]


def _haul_of(table: Table, hauls: pd.DataFrame, source: Table) -> NDArray[np.intp]:
    """Each row's haul. Names may recur from year to year if this table has a year too."""
    if "year" in table:
        own, known = [f"{y} {h}" for y, h in zip(table["year"], _names(table), strict=True)], hauls.name
    else:
        own, known = _names(table), _names(source)
        if len(set(known)) < len(known):
            raise InputError(f"{table.path} needs a column year, since the names of hauls recur. Add it.")
    index = pd.Index(known).get_indexer(own)
    for row in np.flatnonzero(index < 0)[:1].tolist():
        table.fail(row, f'the haul "{own[row]}" is not in {source.path}. Add it there, or correct its name.')
    return index


def _own(table: Table, species: Species) -> NDArray[np.bool_]:
    if "species" not in table:
        return np.ones(len(table), bool)
    names = sorted(set(table["species"].tolist()))
    own = [name for name in names if species.is_called(name)]
    if alike := [name for name in names if name not in own and nearest(name, [species.name, *own], 0.85)]:
        warn(f"{table.path}: {quoted(alike)} is taken for another species than {species.name}. Check it.")
    return np.isin(table["species"], own)


def read_plain(tables: Tables, name: str | int) -> Records:
    species, source = named(name), read_table(tables.hauls, HAULS)
    fields = {"minutes": "minutes", "depth": "depth", "distance": "distance", "wing": "wing_spread"}
    fields |= {"door": "door_spread", "speed": "speed", "swept": "swept_area"}
    hauls = pd.DataFrame(
        _dates(source)
        | {name: _numbers(source, heading) for name, heading in fields.items()}
        | {name: _codes(source, name) for name in ("survey", "ship", "gear")}
        | {"lon": source["lon"], "lat": source["lat"], "night": False}
    )
    hauls["name"] = [f"{year} {haul}" for year, haul in zip(hauls.year, _names(source), strict=True)]
    source.refuse_repeats(hauls.name)

    table = read_table(tables.lengths, LENGTHS)
    own = _own(table, species)
    if not own.any():
        raise InputError(
            f"species: {table.path} has no {species.name}. It has {listed(sorted({*table['species']}))}."
        )
    factor = _numbers(table, "raising_factor", 1)
    for row in np.flatnonzero(factor == 0)[:1].tolist():
        table.fail(row, "raising_factor is 0. Give the catch over the part measured, or leave it blank.")
    columns = {"haul": _haul_of(table, hauls, source), "length": table["length"]}
    catch = pd.DataFrame(columns | {"number": table["number"] * factor})[own]
    unmeasured = hauls.index.isin(catch.haul[(catch.number > 0) & ~(catch.length > 0)])
    invalid = _answers(source, "valid", (*YES, "V"), (*NO, "I")) == 0
    hauls["fault"] = np.select([invalid, unmeasured], ["marked invalid", "fish without lengths"], "")

    table = read_table(tables.ages, AGES) if tables.ages else table
    if "maturity" in table and "mature" in table:
        raise InputError(f"{table.path} has both maturity, for stages, and mature, for yes or no. Keep one.")
    haul, mature = _haul_of(table, hauls, source), _answers(table, "mature")
    fish = hauls.loc[haul, ["survey", "gear", "year", "quarter", "lon", "lat"]].assign(
        haul=haul,
        roundfish="",
        length=table["length"],
        age=np.floor(_numbers(table, "age")),
        is_plus=False,
        stage=np.select([mature == 1, mature == 0], ["M", "I"], _codes(table, "maturity")),
        weight=_numbers(table, "weight"),
        number=_numbers(table, "number", 1),
    )
    fish = (fish[_own(table, species)] if tables.ages else fish[:0]).reset_index(drop=True)
    ledger = Ledger()
    ledger.add("length records", "left out: of other species", ~own)
    return Records(species, hauls, catch, fish, ledger)
