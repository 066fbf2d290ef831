"""Read what was seen at sea: catches, lengths and drifters' tracks."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ibm.errors import InputError, listed, warn
from ibm.inputs.catches import hauls_of
from ibm.inputs.places import read_places
from ibm.inputs.tables import Column, Table, read_table
from ibm.inputs.text import fold

Floats = NDArray[np.float64]
Inside = Callable[[Floats, Floats], NDArray[np.bool_]]
Rows = dict[str, NDArray[Any]]  # row (of the file), lon, lat, and what the kind of observation adds

FEWEST = 5  # hauls or samples: the scores fit up to three numbers of their own
CATCH = Column(
    "catch", synonyms=("count", "number", "n", "larvae", "abundance", "density", "cpue"), minimum=0
)
EFFORT = Column("effort", synonyms=("volume", "swept area", "duration"), required=False, minimum=0)
LENGTH = Column(
    "length",
    synonyms=("size", "standard length", "sl", "mean length"),
    minimum=0,
    unit="mm",
    usual=(1.5, 300),
)
NUMBER = Column("number", synonyms=("count", "n"), required=False, minimum=0)
DRIFTER = Column("name", "text", ("drifter", "id", "buoy", "trajectory", "track"), required=False)
ONE_OF = ("species", "taxon")  # columns whose rows do not belong together


def _placed(path: Path, columns: Sequence[Column], inside: Inside) -> tuple[Table, Floats, Floats]:
    table, lon, lat, _ = read_places(path, columns, prefer_rectangles=False)
    for heading, values in table.rest.items():
        if fold(heading) in ONE_OF and len(found := np.unique(values)) > 1:
            raise InputError(f"{path} has rows of more than one {heading} ({listed(found)}). Keep one.")
    kept = inside(lon, lat)
    if not kept.any():
        swapped = " Their lon and lat look swapped." if inside(lat, lon.clip(-90, 90)).all() else ""
        raise InputError(f"{path}: no row lies within the ocean's grid.{swapped}")
    if not kept.all():
        warn(f"{path}: rows outside the ocean's grid are not scored: {listed(table.line[~kept])}.")
    return table.subset(kept), lon[kept], lat[kept]


def _enough(path: Path, count: int, what: str) -> None:
    if count < FEWEST:
        raise InputError(f"{path} has {count} {what}, and a score needs at least {FEWEST}.")


def read_catches(path: Path, inside: Inside, *, needs_time: bool) -> Rows:
    """Each haul's `observed` catch and its `effort`, with its `time` if the table has one."""
    table, lon, lat = _placed(path, [Column("time", "time", required=needs_time), CATCH, EFFORT], inside)
    when = {"time": table["time"]} if "time" in table else {}
    haul, telling = hauls_of(table, [lon, lat, *when.values()])
    table.account([*telling, *ONE_OF])
    effort = table.columns.get("effort", np.ones(len(table)))
    first = np.unique(haul, return_index=True)[1]
    for row in np.flatnonzero(effort == 0)[:1]:
        table.fail(row, f"{table.headings['effort']} is 0. Delete a haul that was not made.")
    for row in np.flatnonzero(effort != effort[first][haul])[:1]:
        table.fail(row, f"{table.headings['effort']} differs from that in another row of the same haul.")
    _enough(path, first.size, "hauls")
    if not table["catch"].any():
        raise InputError(f"{path}: every catch is 0, so there is no pattern to score.")
    if table["catch"].all():
        warn(f"{path} has no catch of 0. If empty hauls were left out, put them back: they tell as much.")
    each = {"row": table.line, "lon": lon, "lat": lat, "effort": effort} | when
    return {name: values[first] for name, values in each.items()} | {
        "observed": np.bincount(haul, table["catch"])
    }


def read_lengths(path: Path, inside: Inside) -> Rows:
    """The `observed` mean length at each place and time. The fish of one haul are no independent samples."""
    table, lon, lat = _placed(path, [Column("time", "time"), LENGTH, NUMBER], inside)
    table.account(ONE_OF)
    number = table.columns.get("number", np.ones(len(table)))
    for row in np.flatnonzero((table["length"] == 0) & (number > 0))[:1]:
        table.fail(row, f"{table.headings['length']} is 0. Delete the rows of hauls without fish.")
    places = np.column_stack([table["time"].astype(float), lon, lat])
    _, first, sample = np.unique(places, axis=0, return_index=True, return_inverse=True)
    fish, summed = (np.bincount(sample.ravel(), values) for values in (number, number * table["length"]))
    _enough(path, int(np.count_nonzero(fish)), "samples with fish")
    each = {"row": table.line, "lon": lon, "lat": lat, "time": table["time"]}
    kept = fish > 0
    return {name: values[first[kept]] for name, values in each.items()} | {
        "observed": summed[kept] / fish[kept]
    }


@dataclass(frozen=True)
class Piece:
    """Part of a drifter's track: two fixes or more, in order."""

    name: str
    fixes: Table


def read_drifters(path: Path, days: float) -> list[Piece]:
    """Tracks cut at the first fix that is `days` or more from a piece's start.

    No piece spans a gap of over twice that, in which the drifter may have been ashore or aboard.
    """
    columns = [DRIFTER, Column("lon", "longitude"), Column("lat", "latitude"), Column("time", "time")]
    table = read_table(path, columns)
    names = table.columns.get("name", np.full(len(table), path.stem))
    table.refuse_repeats(f"{name} at {time}" for name, time in zip(names, table["time"], strict=True))
    pieces, used = [], np.zeros(len(table), bool)
    for name in dict.fromkeys(names.tolist()):
        rows = np.flatnonzero(names == name)
        rows = rows[np.argsort(table["time"][rows])]
        day = (table["time"][rows] - table["time"][rows[0]]) / np.timedelta64(1, "D")
        first = 0
        while first < rows.size - 1:
            last = min(int(np.searchsorted(day, day[first] + days - 1e-6)), rows.size - 1)
            last -= day[last] - day[last - 1] > 2 * days
            if last > first:
                pieces.append(Piece(str(name), table.subset(rows[first : last + 1])))
                used[rows[first : last + 1]] = True
            first = max(last, first + 1)
    if not pieces:
        raise InputError(
            f"{path}: no drifter has two fixes within {2 * days:g} days. Raise observations.drifter_days."
        )
    if not used.all():
        warn(
            f"{path}: fixes with no other within {2 * days:g} days are not scored: "
            f"rows {listed(table.line[~used])}."
        )
    return pieces
