"""What DATRAS records mean: their keys, validity codes, data types, subsampling and length codes."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ibm.errors import InputError, listed, warn
from ibm.inputs import rectangles
from ibm.models.hauls.inputs.exchange import Block, read_blocks
from ibm.models.hauls.inputs.records import Ledger, Records
from ibm.models.hauls.inputs.species import identify, records_of
from ibm.models.hauls.settings import Select

KEY = ("Survey", "Year", "Quarter", "Country", "Ship", "Gear", "StNo", "HaulNo")
# By LngtCode: the cm in one unit of LngtClass, and the width of a class in cm.
LENGTH_CODES = {".": (0.1, 0.1), "0": (0.1, 0.5), "1": (1.0, 1.0), "2": (1.0, 2.0), "5": (1.0, 5.0)}
PER_HOUR, PER_HAUL = ("C",), ("R", "S", "P")  # DataType
MEASURED = ("", "1", "4", "7", "10")  # SpecVal under which numbers at length are the whole catch
ROUNDFISH_AREA = "2"  # AreaType
LONGEST = 2000  # cm
KINDS = {"HH": "hauls", "HL": "length records", "CA": "single-fish records"}
Columns = dict[str, Any]


def _whole(block: Block, field: str, least: int, most: int) -> NDArray[np.int64]:
    values = block.number(field, least, most)
    for row in np.flatnonzero(values != np.round(values))[:1].tolist():
        block.fail(row, f"{field} is missing or is not a whole number. Every record needs it.")
    return values.astype(np.int64)


def _lengths(block: Block) -> NDArray[np.float64]:
    given, codes = block.number("LngtClass"), block.text("LngtCode")
    length = np.full(len(block), np.nan)
    for code, (unit, width) in LENGTH_CODES.items():
        length = np.where(codes == code, given * unit + width / 2, length)
    for row in np.flatnonzero((given > 0) & ~(length < LONGEST))[:1].tolist():
        block.fail(
            row,
            f'LngtClass is {given[row]:g} with the LngtCode "{codes[row]}", which is no length. '
            'The code is "." or 0 for mm, and 1, 2 or 5 for cm.',
        )
    return np.where(given > 0, length, np.nan)


def _centres(block: Block, field: str) -> NDArray[np.float64]:
    """(lon or lat, record) of the rectangles in a field; NaN where it names none."""
    texts, index = block.spellings(field)
    centres = np.full((len(texts), 2), np.nan)
    for row, text in enumerate(texts):
        try:
            centres[row] = rectangles.centre(text)
        except InputError:
            continue
    return centres[index].T


def _haul_columns(block: Block) -> Columns:
    lon, lat = block.number("ShootLong", -180, 360), block.number("ShootLat", -90, 90)
    x, y = _centres(block, "StatRec")
    lon = np.where(np.isnan(lon) & np.isfinite(lat) & (np.abs(x + 9) < 1), -9, lon)  # 9W is a real place
    lost = np.isnan(lon + lat)
    fields = {"minutes": "HaulDur", "depth": "Depth", "distance": "Distance", "wing": "WingSpread"}
    fields |= {"door": "DoorSpread", "speed": "GroundSpeed"}
    return {name: block.number(field) for name, field in fields.items()} | {
        "ship": block.text("Ship"),
        "month": block.number("Month", 1, 12),
        "day": block.number("Day", 1, 31),
        "lon": np.where(lost, x, lon),
        "lat": np.where(lost, y, lat),
        "centred": lost & np.isfinite(x),
        "astray": (np.abs(lon - x) > 0.501) | (np.abs(lat - y) > 0.251),
        "night": block.text("DayNight") == "N",
        "validity": block.text("HaulVal"),
        "recorded": block.text("StdSpecRecCode"),
        "data_type": block.text("DataType"),
        "swept": np.nan,
    }


def _catch_columns(block: Block) -> Columns:
    return {
        "length": _lengths(block),
        "number": block.number("NoAtLngt"),
        "factor": block.number("SubFactor"),
        "total": block.number("TotalNo"),
        "validity": block.text("SpecVal"),
    }


def _fish_columns(block: Block) -> Columns:
    lon, lat = _centres(block, "AreaCode")
    return {
        "lon": lon,
        "lat": lat,
        "roundfish": np.where(block.text("AreaType") == ROUNDFISH_AREA, block.text("AreaCode"), ""),
        "length": _lengths(block),
        "age": np.floor(block.number("Age", 0, 200)),
        "is_plus": block.text("PlusGr") == "+",
        "stage": block.text("Maturity"),
        "weight": block.number("IndWgt"),
        "number": block.number("NoAtLngt"),
    }


def _gather(
    blocks: Sequence[Block], key: Sequence[str], columns: Callable[[Block], Columns], ledger: Ledger
) -> pd.DataFrame:
    """The records of one kind. Where downloads overlap, a haul's records count once."""
    frames = []
    sources = [block.source for block in blocks]
    for block in blocks:
        common = {
            "name": [" ".join(parts) for parts in zip(*map(block.text, key), strict=True)],
            "survey": block.text("Survey"),
            "gear": block.text("Gear"),
            "year": _whole(block, "Year", 1800, 9999),
            "quarter": _whole(block, "Quarter", 1, 4),
        }
        frames.append(
            pd.DataFrame(common | columns(block) | {"file": sources.index(block.source), "line": block.line})
        )
    rows = pd.concat(frames, ignore_index=True)
    first = rows.groupby("name").file.transform("min")
    again = rows.file != first
    if again.any():
        shared = rows[rows.name.isin(rows.name[again])]
        marks = pd.util.hash_pandas_object(shared.drop(columns=["file", "line"]), index=False)
        versions = marks.groupby([shared.name, shared.file]).sum().groupby("name").nunique()
        for name in versions.index[versions > 1][:1]:
            files = listed([sources[n] for n in shared.file[shared.name == name].unique()])
            raise InputError(
                f'The haul "{name}" has different {blocks[0].kind} records in {files}. Keep one.'
            )
        ledger.add(KINDS[blocks[0].kind], "left out: repeated in another file", again, doubtful=True)
    return rows[~again].reset_index(drop=True)


def _faults(
    hauls: pd.DataFrame, catch: pd.DataFrame, tables: Sequence[Block], select: Select
) -> NDArray[Any]:
    """Why each haul cannot count. A haul whose catch is unknown must not pass for an empty one."""
    quarters = [4 * _whole(each, "Year", 1800, 9999) + _whole(each, "Quarter", 1, 4) for each in tables]
    bare = ~(4 * hauls.year + hauls.quarter).isin(np.concatenate(quarters))
    is_valid = hauls.validity.isin(select.validity)
    if (bare & is_valid).any():
        rows = hauls[bare & is_valid]
        periods = sorted({f"{y} Q{q}" for y, q in zip(rows.year, rows.quarter, strict=True)})
        warn(f"There are no HL records of any species for {listed(periods)}, so those hauls were left out.")
    is_empty = (catch.number == 0) | (catch.number.isna() & (catch.total == 0))
    unmeasured = ~catch.validity.isin(MEASURED) | catch.length.isna() | catch.number.isna()
    faults = [
        (~is_valid, "HaulVal is " + hauls.validity.replace("", "missing")),
        (~hauls.recorded.isin(("", *select.species_recorded)), "StdSpecRecCode is " + hauls.recorded),
        (~hauls.data_type.isin(PER_HOUR + PER_HAUL), "DataType is " + hauls.data_type.replace("", "missing")),
        (bare, "no HL records in their quarter"),
        (
            hauls.index.isin(catch.haul[unmeasured & ~is_empty]),
            "the species' record is invalid or has no lengths",
        ),
    ]
    return np.select(
        [np.asarray(which) for which, _ in faults], [np.asarray(why, object) for _, why in faults], ""
    )


def read_exchange(
    paths: Sequence[Path], name: str | int, select: Select, *, round_down: bool = False
) -> Records:
    """All the hauls of some exchange files, with their catches and single fish of one species."""
    blocks, ledger = [block for block in read_blocks(paths) if len(block)], Ledger()
    hh, hl, ca = ([block for block in blocks if block.kind == kind] for kind in KINDS)
    for kind, found in (("HH", hh), ("HL", hl)):
        if not found:
            raise InputError(
                f"exchange: there are no {kind} records ({KINDS[kind]}) in {listed(paths)}. Add them."
            )
    species = identify(name, hl + ca)
    key = [field for field in KEY if all(field in block for block in blocks)]
    hauls = _gather(hh, key, _haul_columns, ledger)
    for _, row in hauls[hauls.name.duplicated()].head(1).iterrows():
        raise InputError(f'{hh[row.file].source}, line {row.line}: the haul "{row["name"]}" is listed twice.')
    ledger.add("hauls", "placed at the centre of their StatRec: no position", hauls.centred)
    ledger.add(
        "hauls", "placed by their position, which is outside their StatRec", hauls.astray, doubtful=True
    )
    names = pd.Index(hauls.name)

    catch = _gather([block.where(records_of(species, block)) for block in hl], key, _catch_columns, ledger)
    catch["haul"] = names.get_indexer(catch.name)
    if len(catch) and (catch.haul < 0).all():
        raise InputError(f"exchange: no HL record matches an HH record in {', '.join(key)}. Check the files.")
    ledger.add("length records", "left out: no HH record has their haul", catch.haul < 0, doubtful=True)
    catch = catch[catch.haul >= 0]
    hauls["fault"] = _faults(hauls, catch, hl, select)
    unraised = ~(catch.factor > 0) & (catch.number > 0) & (hauls.fault == "").to_numpy()[catch.haul]
    ledger.add("length records", "taken as not subsampled: no SubFactor", unraised, doubtful=True)
    if round_down:
        ledger.add("length records", "rounded down to whole fish", catch.number % 1 > 0)
        catch = catch.assign(number=np.floor(catch.number))
    hours = np.where(hauls.data_type.isin(PER_HOUR), hauls.minutes / 60, 1)
    catch = catch.assign(number=catch.number * catch.factor.where(catch.factor > 0, 1) * hours[catch.haul])

    own = [block.where(records_of(species, block)) for block in ca]
    fish = _gather(own or [hl[0].where(np.zeros(len(hl[0]), bool))], key, _fish_columns, ledger)
    fish["haul"] = names.get_indexer(fish.name)
    for axis in ("lon", "lat"):
        shot = np.append(hauls[axis], np.nan)[fish.haul]
        fish[axis] = np.where(np.isnan(shot), fish[axis], shot)
    ledger.add("single-fish records", "known only by their AreaCode: no HH record", fish.haul < 0)
    ledger.add("single-fish records", "taken as one fish: no CANoAtLngt", fish.number.isna())
    return Records(species, hauls, catch, fish.fillna({"number": 1}), ledger)
