"""Read a survey's tables, refuse what cannot be fitted, and name what will be fitted poorly."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from ibm import limits
from ibm.errors import InputError, warn
from ibm.inputs.tables import Column, Table, read_table
from ibm.models.survey.processes.correlation import FEWEST_YEARS, informed_years
from ibm.models.survey.processes.hauls import Survey

MOST_FISH = 10**7  # in a haul
LONGEST_GAP = 30  # years without a haul; a longer gap is more likely a mistyped year
YEAR = Column("year", "integer", minimum=1, maximum=9999)
COLUMNS = (
    YEAR,
    Column("region", "text", ("fjord", "bay", "area", "stratum")),
    Column("station", "text", ("site", "station id", "station name", "location")),
    *(
        Column(
            f"age{age}", "integer", (f"{age}-group", f"n{age}"), blank_ok=True, minimum=0, maximum=MOST_FISH
        )
        for age in (0, 1)
    ),
    Column("lon", "longitude", required=False, blank_ok=True),
    Column("lat", "latitude", required=False, blank_ok=True),
)


def _number(names: np.ndarray) -> tuple[tuple[str, ...], np.ndarray]:
    """The distinct names in order of appearance, and each row's index among them."""
    index = {name: i for i, name in enumerate(dict.fromkeys(names.tolist()))}
    return tuple(index), np.array([index[name] for name in names.tolist()])


def _check_regions(table: Table) -> None:
    first: dict[str, int] = {}
    for row, (station, region) in enumerate(zip(table["station"], table["region"], strict=True)):
        earlier = first.setdefault(station, row)
        if table["region"][earlier] != region:
            table.fail(
                row,
                f'station "{station}" is in region "{region}", but in "{table["region"][earlier]}" in row '
                f"{table.line[earlier]}. Correct the region, or give the two stations different names.",
            )


def _check_years(table: Table) -> None:
    years = np.unique(table["year"])
    for before, after in pairwise(years):
        if after - before > LONGEST_GAP + 1:
            odd = before if np.mean(table["year"] <= before) < 0.5 else after
            table.fail(
                int(np.argmax(table["year"] == odd)),
                f"there is no haul between {before} and {after}. Correct the year {odd}, or fit the two "
                f"periods apart: a gap may last {LONGEST_GAP} years at most.",
            )


def _positions(table: Table, kept: np.ndarray, station: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each station's mean position, taken on the sphere so that the date line does no harm."""
    if ("lon" in table) != ("lat" in table):
        raise InputError(f"{table.path} has only one of the columns lon and lat. Give both, or neither.")
    lon, lat = (np.radians(table.columns.get(name, np.full(len(table), np.nan))) for name in ("lon", "lat"))
    if (half := np.isnan(lon) != np.isnan(lat)).any():
        table.fail(int(np.argmax(half)), "the position is half filled in. Give lon and lat, or neither.")
    lon, lat = lon[kept], lat[kept]
    points = np.nan_to_num([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    x, y, z = total = np.array([np.bincount(station, values) for values in points])
    size = np.linalg.norm(total, axis=0)
    size[size == 0] = np.nan
    astray = np.linalg.norm(points - (total / size)[:, station], axis=0) * 6371 * np.isfinite(lon)
    if (astray > 10).any():
        row = np.flatnonzero(kept)[np.nanargmax(astray)]
        warn(
            f"{table.path}, row {table.line[row]}: this haul is {np.nanmax(astray):.0f} km from the mean "
            f'position of station "{table["station"][row]}". Stations are taken as fixed, at their mean.'
        )
    return np.where(np.isnan(size), np.nan, np.degrees(np.arctan2(y, x))), np.degrees(np.arcsin(z / size))


def read_survey(path: Path) -> Survey:
    """A table of one row a haul. A blank count is unknown, not zero."""
    table = read_table(path, COLUMNS)
    _check_regions(table)
    _check_years(table)
    counts = np.array([table["age0"], table["age1"]])
    for age in (0, 1):
        if not (counts[age] > 0).any():
            raise InputError(
                f"{path}: no fish of age {age} were caught. The model needs counts of both ages."
            )
    if blanks := np.isnan(counts).sum():
        row = table.line[np.argmax(np.isnan(counts).any(axis=0))]
        warn(
            f"{path}: {blanks} blank counts, from row {row}, are taken as unknown. Write 0 for an empty haul."
        )
    kept = np.isfinite(counts).any(axis=0)
    regions, in_region = _number(table["region"][kept])
    stations, station = _number(table["station"][kept])
    year = table["year"][kept]
    if len(regions) < 2:
        raise InputError(
            f'{path}: every haul is in region "{regions[0]}". Group the stations into two or more.'
        )
    if len(set(year)) < 3:
        raise InputError(f"{path}: the hauls are from {len(set(year))} years. The model needs 3 or more.")
    years = np.arange(year.min(), year.max() + 1)
    limits.require_within(len(years) * len(stations), 10**7, "station-years", path, "Merge stations.")
    region = in_region[np.unique(station, return_index=True)[1]]
    lon, lat = _positions(table, kept, station)
    return Survey(years, regions, stations, region, lon, lat, year - years[0], station, counts[:, kept])


def can_correlate(temperature: np.ndarray, survey: Survey) -> bool:
    """Whether the temperature varies over enough of the years that have a measured year effect."""
    usable = temperature[informed_years(survey) & np.isfinite(temperature)]
    return len(usable) >= FEWEST_YEARS and bool(np.ptp(usable) > 0)


def read_temperature(path: Path, survey: Survey) -> np.ndarray:
    """The temperature in each of the survey's years, NaN where it is not given."""
    column = Column(
        "temperature", synonyms=("sst", "temp"), blank_ok=True, minimum=-5, maximum=45, unit="degC"
    )
    table = read_table(path, (YEAR, column))
    table.refuse_repeats(table["year"].tolist())
    by_year = dict(zip(table["year"], table["temperature"], strict=True))
    temperature = np.array([by_year.get(year, np.nan) for year in survey.years])
    if not can_correlate(temperature, survey):
        raise InputError(
            f"{path}: a correlation needs temperatures that vary, in {FEWEST_YEARS} or more surveyed years "
            f"from {survey.years[1]} to {survey.years[-1]}. Add years, or remove survey.temperature."
        )
    return temperature


def haul_columns(survey: Survey) -> dict[str, Any]:
    """The table that `read_survey` would read as this survey."""
    return {
        "year": survey.years[survey.year],
        "region": np.array(survey.regions)[survey.region[survey.station]],
        "station": np.array(survey.stations)[survey.station],
        "age0": survey.counts[0].astype(int),
        "age1": survey.counts[1].astype(int),
        "lon": survey.lon[survey.station],
        "lat": survey.lat[survey.station],
    }


def _some(names: Sequence[str], chosen: np.ndarray) -> str:
    listed = [names[i] for i in np.flatnonzero(chosen).tolist()]
    shown = ", ".join(listed[:4]) + (", ..." if len(listed) > 4 else "")
    return f"{len(listed)} of {len(names)} regions ({shown})"


def warn_of_weaknesses(survey: Survey, generation: int) -> None:
    """Say what these counts cannot tell. `generation` is the greatest age."""
    regions, in_region = survey.regions, survey.region[survey.station]
    if repeats := len(survey.year) - survey.events().max() - 1:
        warn(
            f"{repeats} hauls repeat a station within a year. Each counts as an independent sample, which "
            "overstates the precision if they are alike. Delete any rows that were entered twice."
        )
    if (short := (survey.hauls("regional") > 0).sum(axis=0) < 2 * generation).any():
        warn(
            f"Fewer than {2 * generation} years were surveyed in {_some(regions, short)}. Productivity, "
            "density dependence and spawning biomass there rest largely on the priors."
        )
    if (lone := np.bincount(survey.region) == 1).any():
        warn(f"There is one station in {_some(regions, lone)}, so its own changes pass for its region's.")
    for age, counts in enumerate(survey.counts):
        if (zeros := np.mean(counts[np.isfinite(counts)] == 0)) > 0.8:
            warn(
                f"{zeros:.0%} of the age-{age} counts are 0. They say little about each year's abundance at "
                f"age {age}, so survival and spawning biomass are poorly known."
            )
        if (empty := np.bincount(in_region, counts > 0) == 0).any():
            warn(
                f"No fish of age {age} were caught in {_some(regions, empty)}. The priors set their numbers."
            )
    if 0 < (unplaced := np.isnan(survey.lon).sum()) < len(survey.stations):
        warn(f"{unplaced} stations have no position, and are left out of the correlation against distance.")
