"""A survey's records of one species, whatever their source, and an account of those left out."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ibm.errors import InputError, listed, warn
from ibm.inputs.areas import read_areas
from ibm.models.hauls.inputs.species import Species
from ibm.models.hauls.settings import Keys, Select

ABNORMAL = ("6", "66", "F")
IMMATURE, MATURE, SPAWNING = 0, 1, 2


@dataclass
class Ledger:
    """What was left out or filled in: the kind of record, why, and how many."""

    entries: dict[tuple[str, str], int] = field(default_factory=dict)

    def add(self, records: str, why: str, which: Any, *, doubtful: bool = False) -> None:
        count = int(np.sum(which))
        if count:
            self.entries[records, why] = self.entries.get((records, why), 0) + count
            if doubtful:
                warn(f"{count:,} of the {records} {'was' if count == 1 else 'were'} {why}.")


@dataclass(frozen=True)
class Records:
    """Missing numbers are NaN. Lengths are cm, at the middle of the class in which they were recorded."""

    species: Species
    hauls: pd.DataFrame
    """name, survey, ship, gear, year, quarter, month, day, lon, lat, night, minutes, depth, distance, wing
    and door (m), speed (knots), swept (km2), and fault: why the haul cannot count, or blank."""
    catch: pd.DataFrame
    """haul, length, and number in the whole haul."""
    fish: pd.DataFrame
    """haul (-1 if unknown), survey, gear, year, quarter, lon, lat, roundfish (the area, if that is all that
    is known), length, age, is_plus (the age is a least age), stage, weight (g) and number."""
    ledger: Ledger


def _unselected(rows: pd.DataFrame, select: Select) -> dict[str, Any]:
    found = {}
    if select.years:
        found["outside select.years"] = ~rows.year.between(*select.years)
    if select.surveys:
        found["not in select.surveys"] = ~rows.survey.isin(select.surveys)
    if select.gears:
        found["not in select.gears"] = ~rows.gear.isin(select.gears)
    if select.within:
        placed = rows.lon.notna() & rows.lat.notna()
        outside = read_areas(select.within).locate(rows.lon.fillna(0), rows.lat.fillna(0)) < 0
        found["outside select.within"] = placed & outside
    return found


def screen(records: Records, select: Select) -> Records:
    """Keep the hauls that count. A fish's age and maturity hold even if its haul does not."""
    hauls, catch, fish, ledger = records.hauls, records.catch, records.fish, records.ledger
    for key, column in (("surveys", hauls.survey), ("gears", hauls.gear)):
        for name in sorted(set(getattr(select, key)) - set(column)):
            raise InputError(f'select.{key}: no haul has "{name}". They have {listed(sorted(set(column)))}.')
    faults = _unselected(hauls, select) | {why: hauls.fault == why for why in hauls.fault.unique() if why}
    faults["made at night"] = hauls.night & (not select.night)
    faults["no duration"] = ~(hauls.minutes > 0)
    faults["no position"] = hauls.lon.isna() | hauls.lat.isna()
    kept = np.ones(len(hauls), bool)
    for why, which in faults.items():
        ledger.add("hauls", f"left out: {why}", kept & which, doubtful=why in ("no duration", "no position"))
        kept &= ~which.to_numpy()
    if not kept.any():
        account = "; ".join(f"{n:,} {why}" for (kind, why), n in ledger.entries.items() if kind == "hauls")
        raise InputError(f"None of the {len(hauls):,} hauls can be used: {account}. Check [select].")
    # Sorted, so that results do not depend on the order of the files or of their rows.
    hauls = hauls[kept].sort_values(["year", "quarter", "name"], kind="stable")
    index = np.full(kept.size + 1, -1)
    index[hauls.index] = np.arange(len(hauls))
    catch = catch.assign(haul=index[catch.haul])
    ledger.add("length records", "left out with their hauls", catch.haul < 0)
    catch = catch[(catch.haul >= 0) & (catch.number > 0)]
    if catch.empty:
        raise InputError(f"No {records.species.name} was measured in the hauls that count. Check species.")

    surveyed = (4 * fish.year + fish.quarter).isin(4 * hauls.year + hauls.quarter)
    usable = np.ones(len(fish), bool)
    others = {"no length": ~(fish.length > 0), "no haul counts in their quarter": ~surveyed}
    for why, which in (_unselected(fish, select) | others).items():
        ledger.add("single-fish records", f"left out: {why}", usable & which)
        usable &= ~which.to_numpy()
    fish = fish.assign(haul=index[fish.haul])[usable & (fish.number > 0)]
    if hauls.gear.nunique() > 1:
        warn(
            f"The gears {listed(sorted(set(hauls.gear)))} are averaged as if they fished alike. "
            "To keep one, set select.gears."
        )
    hauls, catch, fish = (rows.reset_index(drop=True) for rows in (hauls, catch, fish))
    return replace(records, hauls=hauls, catch=catch, fish=fish)


def interpret(records: Records, key: Keys) -> Records:
    """Add each fish's `state`, NaN if unknown, and drop the ages that cannot be placed in a key."""
    fish, ledger = records.fish, records.ledger
    stages = {IMMATURE: key.immature, MATURE: key.mature, SPAWNING: key.spawning}
    state = fish.stage.map({code: state for state, codes in stages.items() for code in codes}).astype(float)
    abnormal = state.isna() & fish.stage.isin(ABNORMAL)
    strange = state.isna() & ~abnormal & (fish.stage != "")
    too_low = fish.is_plus & (fish.age < key.plus_age)
    kind, unstaged = "single-fish records", "left out of the maturity keys"
    ledger.add(kind, "left out of the age keys: no age", fish.age.isna())
    ledger.add(kind, "left out of the age keys: a plus group below key.plus_age", too_low, doubtful=True)
    ledger.add(kind, f"{unstaged}: no stage", fish.stage == "")
    ledger.add(kind, f"{unstaged}: abnormal", abnormal)
    codes = listed(sorted(set(fish.stage[strange])))
    ledger.add(kind, f"{unstaged}: not in key.immature, mature or spawning ({codes})", strange, doubtful=True)
    return replace(records, fish=fish.assign(state=state, age=fish.age.mask(too_low)))
