"""Read where and when particles set off: spawning polygons, spawning points, or samples of larvae."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ibm.drift.clock import DAY
from ibm.drift.mesh import Mesh
from ibm.drift.releases import Indices, Releases, Sites, cells_in
from ibm.drift.sphere import Floats
from ibm.errors import InputError, listed, unknown_name, warn
from ibm.inputs.areas import Areas, is_table, read_areas
from ibm.inputs.tables import Column, Table, read_table
from ibm.limits import require_particles, require_within
from ibm.models.connectivity.settings import Nurseries, Samples, Spawning
from ibm.ocean.base import Ocean
from ibm.species.rates import Species

POSITION = (Column("lon", "longitude"), Column("lat", "latitude"))
WEIGHT = Column("weight", synonyms=("eggs", "egg production"), required=False, minimum=0)
SEASON = {"peak_day": (-366, 732), "sd_days": (0, 183)}
MOST_DAYS = 40_000
MOST_GROUNDS = 10  # a file of more areas may be a general map, such as ICES's, that outreaches the ocean


def _chosen(path: Path, names: Sequence[str], only: Sequence[str]) -> NDArray[np.bool_]:
    for name in set(only).difference(names):
        raise InputError(f"{path}: in `only`, {unknown_name(name, dict.fromkeys(names))}")
    return np.isin(names, only)


def read_polygons(section: Spawning | Nurseries, path: Path) -> Areas:
    areas = read_areas(path, section.name_column)
    return areas.subset(np.flatnonzero(_chosen(path, areas.names, section.only))) if section.only else areas


def _cells(spawning: Spawning, mesh: Mesh) -> tuple[Areas, Sites]:
    areas = read_polygons(spawning, spawning.areas)
    is_atlas = len(areas) > MOST_GROUNDS and not spawning.only
    sites = cells_in(areas, mesh, spawning.cell_width, spawning.cell_height, skip_dry=is_atlas)
    kept, source = np.unique(sites.source, return_inverse=True)
    return areas.subset(kept), replace(sites, source=source)


def _points(table: Table, name_column: str, mesh: Mesh) -> tuple[tuple[str, ...], Sites]:
    """Rows that share a name are one source."""
    at = mesh.locate(table["lon"], table["lat"])
    faults = {"outside the ocean's grid": at.row < 0, "on land": (at.row >= 0) & ~mesh.is_wet(at)}
    if found := [
        f"{'rows' if bad.sum() > 1 else 'row'} {listed(table.line[bad])} "
        f"({listed(table[name_column][bad], 3)}) {'are' if bad.sum() > 1 else 'is'} {where}"
        for where, bad in faults.items()
        if bad.any()
    ]:
        mend = "Move or delete these points; `ibm inspect` gives the grid's extent."
        wrong = ~mesh.is_wet(at)
        if (at.row[wrong] < 0).all() and mesh.at_sea(table["lat"][wrong], table["lon"][wrong]).all():
            mend = "Their lon and lat look swapped."
        raise InputError(f"{table.path}: {'; '.join(found)}. {mend}")
    numbers: dict[str, int] = {}
    source = np.array(
        [numbers.setdefault(name, len(numbers)) for name in table[name_column].tolist()], np.intp
    )
    weight = table["weight"] if "weight" in table else np.ones(len(table))
    for empty in np.flatnonzero(np.bincount(source, weight) == 0):
        table.fail(
            int(np.argmax(source == empty)),
            f'every weight of "{list(numbers)[empty]}" is 0. Delete its rows.',
        )
    return tuple(numbers), Sites.of_points(source, table["lon"], table["lat"], weight)


def _season_of_points(table: Table, source: Indices, column: str) -> Floats:
    values = table[column][np.unique(source, return_index=True)[1]]
    for row in np.flatnonzero(values[source] != table[column]):
        table.fail(
            int(row), f"{column} differs from that of an earlier row with the same name. Give them one value."
        )
    return values


def _season_of_areas(areas: Areas, column: str) -> Floats:
    if not areas.has_column(column):
        raise InputError(
            f"{areas.path} has no column {column}, which spawning.year needs. Add it, or give first_day."
        )
    low, high = SEASON[column]
    values = []
    for name, value in zip(areas.names, areas.column(column), strict=True):
        try:
            values.append(float(value))
        except (TypeError, ValueError):
            values.append(np.nan)
        if not low <= values[-1] <= high:
            raise InputError(
                f'{areas.path}: {column} of "{name}" is {value}. Give a number from {low} to {high}.'
            )
    return np.array(values)


def spawning_releases(spawning: Spawning, ocean: Ocean, mesh: Mesh) -> Releases:
    path, areas, own_seasons = spawning.areas, None, spawning.first_day is None
    if is_table(path):
        name = spawning.name_column or "name"
        seasons = [
            Column(key, minimum=low, maximum=high) for key, (low, high) in SEASON.items() if own_seasons
        ]
        table = read_table(path, [Column(name, "text"), *POSITION, WEIGHT, *seasons])
        if spawning.only:
            kept = _chosen(path, table[name].tolist(), spawning.only)
            table = replace(
                table, columns={k: v[kept] for k, v in table.columns.items()}, line=table.line[kept]
            )
        names, sites = _points(table, name, mesh)
        season = [_season_of_points(table, sites.source, column) for column in SEASON if own_seasons]
    else:
        areas, sites = _cells(spawning, mesh)
        names = areas.names
        season = [_season_of_areas(areas, column) for column in SEASON if own_seasons]

    # Days are counted from `origin`, which is day 0.
    if spawning.first_day:
        origin = ocean.seconds(spawning.first_day)
        last_day = datetime.combine(
            (spawning.last_day or spawning.first_day).date(), spawning.first_day.time()
        )
        days = round((ocean.seconds(last_day) - origin) / DAY)
        require_within(
            days, MOST_DAYS, "days of spawning", "spawning.last_day", "Use `years` for many seasons."
        )
        peak, spread = np.full(len(names), days / 2), np.full(len(names), days / 6)
    else:
        origin, (peak, spread) = ocean.seconds(datetime(spawning.year or 1, 1, 1)) - DAY, season
    first = np.minimum(np.ceil(peak - 3 * spread - 1e-9), np.round(peak)).astype(np.intp)
    last = np.maximum(np.floor(peak + 3 * spread + 1e-9), np.round(peak)).astype(np.intp)
    releases = Releases(
        names,
        sites,
        origin + DAY * np.arange(first.min(), last.max() + 1),
        (first - first.min())[sites.source],
        (last - first.min())[sites.source],
        origin + DAY * peak,
        np.where((last > first) & (spawning.curve == "normal"), DAY * spread, np.inf),
        spawning.particles_per_day,
        areas,
    )
    require_particles(releases.total, "spawning.particles_per_day")
    return releases


def sample_releases(samples: Samples, species: Species, ocean: Ocean, mesh: Mesh) -> Releases:
    length = Column("length", synonyms=("size", "standard length", "sl"), unit="mm")
    table = read_table(samples.points, [Column("name", "text"), *POSITION, Column("time", "time"), length])
    for row in np.flatnonzero((table["length"] < species.hatch_length) | (table["length"] > 1000)):
        table.fail(
            int(row),
            f"a length of {table['length'][row]:g} mm is not from species.hatch_length "
            f"({species.hatch_length:g}) to 1,000.",
        )
    if table["length"].max() > species.settle_length:
        warn(
            f"{samples.points} has fish above species.settle_length. They are taken to have drifted all "
            "their lives."
        )
    names, sites = _points(table, "name", mesh)
    dates, batch = np.unique(table["time"], return_inverse=True)
    times = np.array([ocean.seconds(date) for date in dates.tolist()])
    flat = np.zeros(len(names)), np.full(len(names), np.inf)
    releases = Releases(names, sites, times, batch, batch, *flat, samples.particles, lengths=table["length"])
    require_particles(releases.total, "samples.particles")
    return releases
