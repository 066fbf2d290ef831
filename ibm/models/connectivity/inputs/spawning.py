"""The [spawning] table as releases: its places, and the times at which each spawns."""

from __future__ import annotations

import math
from collections.abc import Container, Sequence
from dataclasses import dataclass, fields, replace
from datetime import datetime, time
from typing import Any

import numpy as np

from ibm.drift.clock import DAY
from ibm.drift.mesh import Mesh
from ibm.drift.releases import Indices, Releases, Sites
from ibm.drift.sphere import Floats
from ibm.errors import InputError, listed, warn
from ibm.inputs.areas import Areas, is_table
from ibm.inputs.columns import warn_unused
from ibm.inputs.tables import Column, Table, read_table
from ibm.limits import require_particles, require_within
from ibm.models.connectivity.inputs.areas import chosen, numbers_of, read_polygons, spawning_cells
from ibm.models.connectivity.inputs.points import DEPTH, POSITION, batches, moved_to_sea, point_sites
from ibm.models.connectivity.inputs.production import is_raster, production_cells, read_production
from ibm.models.connectivity.settings import Spawning
from ibm.ocean.base import Ocean

WEIGHT = Column("weight", required=False, minimum=0)
NUMBER = Column("number", synonyms=("eggs", "egg production", "numbers"), required=False, minimum=0)
SEASON = {"peak_day": (-366, 732), "sd_days": (0, 183)}
MOST_RELEASES = 1_000_000  # times of release
MOST_EGGS = 1e30


@dataclass(frozen=True)
class Places:
    """What the spawning file says."""

    names: tuple[str, ...]
    sites: Sites
    more: dict[str, Any]  # for Releases
    season: Sequence[Floats] = ()  # by source: peak_day and sd_days
    rows: tuple[Floats, Indices] | None = None  # the times of rows that have their own, and each row's
    spans: Floats | None = None  # (site, 2): between which times a site spawns its weight each day


def season_columns(spawning: Spawning) -> list[str]:
    """The attributes that give each area its own season, if the run has no one season for all."""
    return list(SEASON) if spawning.first_day is None else []


def spawning_releases(
    spawning: Spawning, ocean: Ocean, mesh: Mesh, columns: Sequence[str] = (), fields: Sequence[str] = ()
) -> Releases:
    """`columns` are further numbers to read for each row or area. `fields` are those that formulas read."""
    if is_table(spawning.areas):
        places = _from_table(spawning, ocean, mesh, columns)
    elif spawning.radius_km or spawning.snap_km:
        raise InputError("spawning.radius_km and snap_km go with a table of points. Remove them.")
    elif spawning.production or is_raster(spawning.areas):
        places = _from_raster(spawning, ocean, mesh, columns)
    else:
        places = _from_polygons(spawning, mesh, columns, fields)
    if spawning.variable and not (spawning.production or is_raster(spawning.areas)):
        raise InputError(
            "spawning.variable picks a map of egg production. Name the file as spawning.production."
        )
    if spawning.depth is not None:
        if "depth" in places.more:
            raise InputError(f"{spawning.areas} has a column of depths, so remove spawning.depth.")
        low, high = np.broadcast_to(spawning.depth, 2)
        places.more["depth"] = np.full(len(places.sites), low), np.full(len(places.sites), high)
    releases = _timed(spawning, places, ocean)
    require_particles(releases.total, "spawning.particles_per_day")
    return releases


def _from_table(spawning: Spawning, ocean: Ocean, mesh: Mesh, columns: Sequence[str]) -> Places:
    if spawning.production:
        raise InputError(
            f"spawning.production needs polygons as spawning.areas, and {spawning.areas} has points."
        )
    name = spawning.name_column or "name"
    wanted = [Column(name, "text"), *POSITION, WEIGHT, NUMBER, DEPTH]
    if spawning.first_day is None:
        wanted += [
            Column(key, required=False, minimum=low, maximum=high) for key, (low, high) in SEASON.items()
        ]
        wanted += [Column("time", "time", ("release time",), required=False)]
    wanted += [Column(key) for key in columns if key not in {column.name for column in wanted}]
    table = read_table(spawning.areas, wanted)
    for key in columns:
        if key not in table:
            raise InputError(f'{table.path} has no column "{key}", which a formula reads. Add it.')
    if spawning.only:
        table = table.subset(chosen(table.path, table[name].tolist(), spawning.only))
    table, moved = moved_to_sea(table, name, mesh, spawning.snap_km)
    weights = next((key for key in ("weight", "number") if key in table), None)
    names, sites = point_sites(table, name, mesh, weights)
    more: dict[str, Any] = {"moved": moved, "radius": 1000 * spawning.radius_km}
    more["columns"] = {key: table[key] for key in columns}
    if weights == "number":
        more["number"] = np.bincount(sites.source, sites.weight)
    elif "number" in table:
        warn(
            f'{table.path}: "weight" shares out the eggs, so no use is made of "{table.headings["number"]}".'
        )
    if "depth" in table:
        more["depth"] = table["depth"], table["depth"]
    has_seasons = bool(spawning.year) and SEASON.keys() <= table.columns.keys()
    if "time" in table and not has_seasons:
        warn_unused(table.path, [table.headings[key] for key in SEASON if key in table])
        first_year = table["time"].min().item().year
        return Places(
            names, sites, more, rows=batches(table, ocean, (spawning.year or first_year) - first_year)
        )
    if "time" in table:
        warn_unused(table.path, [table.headings["time"]])
    if "depth" in table:
        warn(f'{table.path}: "{table.headings["depth"]}" is the depth of release. If not, rename it.')
    _require_season(spawning, table.columns)
    return Places(
        names, sites, more, [_season_of_points(table, sites.source, key) for key in season_columns(spawning)]
    )


def _require_season(spawning: Spawning, present: Container[str]) -> None:
    if not (spawning.first_day or spawning.year):
        raise InputError(
            "spawning.first_day is missing. Give it, or spawning.year for each area's own season, or a table "
            "of points with a column time."
        )
    for key in season_columns(spawning):
        if key not in present:
            raise InputError(
                f"{spawning.areas} has no column {key}, which spawning.year needs. Add it, or give first_day."
            )


def _season_of_points(table: Table, source: Indices, column: str) -> Floats:
    values = table[column][np.unique(source, return_index=True)[1]]
    for row in np.flatnonzero(values[source] != table[column]):
        table.fail(
            int(row), f"{column} differs from that of an earlier row with the same name. Give them one value."
        )
    return values


def _of_areas(spawning: Spawning, areas: Areas, sites: Sites, columns: Sequence[str]) -> Places:
    _require_season(spawning, [key for key in SEASON if areas.has_column(key)])
    season = [numbers_of(areas, key, *SEASON[key]) for key in season_columns(spawning)]
    by_site = {key: numbers_of(areas, key, -MOST_EGGS, MOST_EGGS)[sites.source] for key in columns}
    return Places(areas.names, sites, {"areas": areas, "columns": by_site}, season)


def _from_polygons(spawning: Spawning, mesh: Mesh, columns: Sequence[str], fields: Sequence[str]) -> Places:
    areas = read_polygons(spawning, spawning.areas, [*season_columns(spawning), "number", *columns, *fields])
    areas, sites = spawning_cells(spawning, areas, mesh)
    places = _of_areas(spawning, areas, sites, columns)
    if areas.has_column("number"):
        try:
            places.more["number"] = numbers_of(areas, "number", 0, MOST_EGGS)
            warn(
                f'{areas.path}: "number" is read as each area\'s number of eggs. If it is a label, rename it.'
            )
        except InputError as error:
            warn(f"{error} As it is, no use is made of that column.")
    return places


def _from_raster(spawning: Spawning, ocean: Ocean, mesh: Mesh, columns: Sequence[str]) -> Places:
    production = read_production(spawning.production or spawning.areas, spawning.variable, ocean)
    if production.spans is not None and not spawning.first_day:
        raise InputError(f"{production.path} has maps in time, so give spawning.first_day and last_day.")
    if spawning.production:
        areas = read_polygons(spawning, spawning.areas, [*season_columns(spawning), *columns])
        sites, which = production_cells(production, areas, mesh)
        kept, source = np.unique(sites.source, return_inverse=True)
        if barren := [name for index, name in enumerate(areas.names) if index not in kept]:
            warn(f"{production.path} has no eggs in {listed(barren)}, which are left out.")
        places = _of_areas(spawning, areas.subset(kept), replace(sites, source=source), columns)
    elif columns or spawning.only or spawning.name_column:
        raise InputError(
            f"{production.path} is a raster, with no names or columns. Give polygons as spawning.areas, "
            "and the raster as spawning.production."
        )
    else:
        _require_season(spawning, ())
        sites, which = production_cells(production, None, mesh)
        places = Places((production.path.stem,), sites, {})
    places.more["number"] = np.bincount(sites.source, sites.weight)[np.unique(sites.source)]
    return places if production.spans is None else replace(places, spans=production.spans[which])


def _timed(spawning: Spawning, places: Places, ocean: Ocean) -> Releases:
    names, sites, count = places.names, places.sites, spawning.particles_per_day
    flat = np.zeros(len(names)), np.full(len(names), np.inf)
    if places.rows:
        if spawning.interval.total_seconds() != DAY:
            raise InputError(f"{spawning.areas} gives each release its time, so remove spawning.interval.")
        times, batch = places.rows
        return Releases(names, sites, times, batch, batch, *flat, count, **places.more)

    # Releases are counted in intervals from `origin`.
    interval = spawning.interval.total_seconds()
    if spawning.first_day:
        origin = ocean.seconds(spawning.first_day)
        end = spawning.last_day or datetime.combine(spawning.first_day.date(), time())
        if interval < DAY and end.time() != time():
            later = math.floor((ocean.seconds(end) - origin) / interval + 1e-9)
        else:
            later = (
                math.ceil(
                    (ocean.seconds(datetime.combine(end.date(), time())) + DAY - origin) / interval - 1e-9
                )
                - 1
            )
        if later < 0:
            raise InputError("spawning.last_day is before spawning.first_day.")
        peak, spread = np.full(len(names), later / 2), np.full(len(names), later / 6)
    else:
        origin = ocean.seconds(datetime(spawning.year or 1, 1, 1)) - DAY
        peak, spread = (days * (DAY / interval) for days in places.season)
    first = np.minimum(np.ceil(peak - 3 * spread - 1e-9), np.round(peak)).astype(np.intp)
    last = np.maximum(np.floor(peak + 3 * spread + 1e-9), np.round(peak)).astype(np.intp)
    mend = "Lengthen spawning.interval, or use `years` for many seasons."
    require_within(last.max() - first.min(), MOST_RELEASES, "times of release", "spawning.last_day", mend)
    times = origin + interval * np.arange(first.min(), last.max() + 1)
    if places.spans is not None:
        return _by_maps(spawning, places, places.spans, times, ocean)
    return Releases(
        names,
        sites,
        times,
        (first - first.min())[sites.source],
        (last - first.min())[sites.source],
        origin + interval * peak,
        np.where((last > first) & (spawning.curve == "normal"), interval * spread, np.inf),
        count,
        **places.more,
    )


def _by_maps(spawning: Spawning, places: Places, spans: Floats, times: Floats, ocean: Ocean) -> Releases:
    """Maps in time take the place of the curve. Each release holds the eggs of one interval."""
    path, names = spawning.production or spawning.areas, places.names
    first, stop = np.searchsorted(times, spans).T
    kept = stop > first
    sites = Sites(*(getattr(places.sites, field.name)[kept] for field in fields(Sites)))
    days = (stop - first)[kept] * spawning.interval.total_seconds() / DAY
    number = np.bincount(sites.source, sites.weight * days, len(names))
    between = f"from {ocean.date(spans.min())} to {ocean.date(spans.max())}"
    if not number.all():
        raise InputError(
            f"{path} has eggs {between}, and none for {listed(np.array(names)[number == 0])} from "
            "spawning.first_day to last_day. Move those days."
        )
    if times[0] < spans.min() or times[-1] >= spans.max():
        warn(f"{path} has eggs only {between}, so the other days of the season release none.")
    more: dict[str, Any] = places.more | {"number": number}
    more["columns"] = {key: values[kept] for key, values in more.get("columns", {}).items()}
    if "depth" in more:
        more["depth"] = tuple(values[kept] for values in more["depth"])
    flat = np.zeros(len(names)), np.full(len(names), np.inf)
    return Releases(
        names, sites, times, first[kept], stop[kept] - 1, *flat, spawning.particles_per_day, **more
    )
