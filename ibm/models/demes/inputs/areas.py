"""Read the table of demes, their polygons and their starting numbers."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import shapely
from numpy.typing import NDArray

from ibm import limits
from ibm.errors import InputError, quoted, unknown_name, warn
from ibm.inputs.areas import Areas, read_areas
from ibm.inputs.tables import Column, Table, read_table
from ibm.models.demes.processes import geography
from ibm.models.demes.processes.fishing import Mask, season
from ibm.models.demes.processes.stock import Fish, Schedule, local_fish
from ibm.models.demes.settings import DemesSettings
from ibm.ocean.chart import Chart, bundled_chart
from ibm.species.life_history import Floats

MOST_DEMES = 1000
LEAST_CHARTED_SPAN = 2.0  # degrees: smaller areas are too few cells of the bundled coast
ONE_REGION = "All areas"
POSITIVE = ("growth_rate", "max_ssb", "surface")
COLUMNS = (
    Column("name", "text", ("deme",)),
    Column("capacity", minimum=0, unit="1", usual=(1e3, 1e13)),
    Column("region", "text", required=False),
    Column("growth_rate", required=False, blank_ok=True, minimum=0, maximum=20),
    *(
        Column(name, required=False, blank_ok=True, minimum=0, unit="t", usual=usual)
        for name, usual in (("max_ssb", (1, 3e7)), ("extinct_ssb", None))
    ),
    *(
        Column(name, "integer", required=False, blank_ok=True, minimum=1, maximum=12)
        for name in ("arrival_month", "spawning_month", "leaving_month")
    ),
    *(Column(name, required=False, blank_ok=True, minimum=0, maximum=1) for name in ("homing", "diffusion")),
    *(
        Column(name, required=False, blank_ok=True, minimum=0, maximum=100)
        for name in ("immature_fishing", "spawning_fishing")
    ),
    Column("surface", required=False, minimum=0),
    Column("note", "text", ("notes", "source", "comment"), required=False, blank_ok=True),
)


@dataclass(frozen=True)
class Demes:
    """The table of demes, and what their polygons add to it."""

    table: Table
    names: tuple[str, ...]
    regions: tuple[str, ...]
    region: NDArray[np.intp]
    spawning_month: NDArray[np.intp]
    spawning: Mask
    """(area, month): whether mature fish are on the spawning ground."""
    polygons: Areas | None
    borders: Floats
    surface: Floats

    def column(self, name: str, default: float | Floats) -> Floats:
        """An optional column, with the default wherever it is blank."""
        return _column(self.table, name, default)

    def index(self, name: str, where: object) -> int:
        """The position of an area that `where` names."""
        if name not in self.names:
            raise InputError(f"{where}: {unknown_name(name, self.names)}")
        return self.names.index(name)

    @property
    def in_region(self) -> Floats:
        """(area, region), to sum by."""
        return np.eye(len(self.regions))[self.region]


def _column(table: Table, name: str, default: float | Floats) -> Floats:
    values = table[name].astype(float) if name in table else np.full(len(table), np.nan)
    return np.where(np.isnan(values), default, values)


def read_demes(settings: DemesSettings) -> Demes:
    """Read and check the table and the polygons."""
    table = read_table(settings.demes, COLUMNS)
    limits.require_within(len(table), MOST_DEMES, "demes", table.path, "Merge areas.")
    names = tuple(table["name"].tolist())
    table.refuse_repeats(names)
    for name in POSITIVE:
        for row in np.flatnonzero(_column(table, name, 1) == 0).tolist():
            table.fail(row, f"{name} is 0. Give a number above 0.")
    for row in np.flatnonzero(
        _column(table, "homing", 0) + _column(table, "diffusion", 0) > 1 + 1e-9
    ).tolist():
        table.fail(row, "homing and diffusion are shares of the same fish. Make their sum 1 or less.")
    if not table["capacity"].any():
        raise InputError(
            f"{table.path}: every capacity is 0. Give the number of settlers each nursery holds."
        )
    if "mixed" in settings.scenarios and "homing" not in table and "diffusion" not in table:
        raise InputError(f'{table.path}: the scenario "mixed" needs a column homing or diffusion. Add one.')

    labels = table["region"].tolist() if "region" in table else [ONE_REGION] * len(table)
    regions = tuple(dict.fromkeys(labels))
    polygons = _polygons(settings, names)
    if polygons is None:
        borders, surface = np.zeros((len(names), len(names))), np.ones(len(names))
    else:
        borders = geography.shared_borders(polygons.shapes, _coast(polygons))
        surface = geography.surfaces(polygons.shapes)
    _check_neighbours(settings, table, borders)
    return Demes(
        table,
        names,
        regions,
        np.array([regions.index(label) for label in labels]),
        *_seasons(table, settings.recruitment.settlement_month),
        polygons,
        borders,
        _column(table, "surface", surface),
    )


def _seasons(table: Table, settlement_month: int) -> tuple[NDArray[np.intp], Mask]:
    month = _column(table, "spawning_month", 3)
    arrival = _column(table, "arrival_month", (month - 2) % 12 + 1)
    leaving = _column(table, "leaving_month", month % 12 + 1)
    spawning_month = month.astype(np.intp)
    spawning = season(arrival.astype(np.intp), leaving.astype(np.intp))
    for row, own in enumerate(spawning_month):
        if not spawning[row, own - 1]:
            table.fail(row, f"spawning_month is {own}. It must lie from arrival_month to leaving_month.")
        if own >= settlement_month:
            table.fail(
                row,
                f"spawning_month is {own}, but recruitment.settlement_month is {settlement_month}. The young "
                "must settle later in the same year. For autumn spawners, count all months from one before "
                "spawning in place of January.",
            )
    return spawning_month, spawning


def _polygons(settings: DemesSettings, names: tuple[str, ...]) -> Areas | None:
    if settings.areas is None:
        return None
    areas = read_areas(settings.areas, settings.name_column)
    for name in names:
        if name not in areas.names:
            raise InputError(
                f"{settings.demes}: {unknown_name(name, areas.names, f'areas in {settings.areas}')}"
            )
    shapes = areas.shapes[[areas.names.index(name) for name in names]]
    return Areas(names, geography.side_by_side(shapes), settings.areas)


def _check_neighbours(settings: DemesSettings, table: Table, borders: Floats) -> None:
    diffusing = "diffusion" in settings.scenarios or (
        "mixed" in settings.scenarios and _column(table, "diffusion", 0).any()
    )
    if len(table) == 1 or not (settings.migration.straying or (diffusing and settings.migration.emigration)):
        return
    if settings.areas is None:
        raise InputError(
            "Straying and diffusion need neighbours. Set areas to the areas' polygons, or set "
            "migration.straying = 0 and leave diffusion out of scenarios."
        )
    alone = table["name"][~borders.any(axis=1)].tolist()
    if alone:
        warn(
            f"{settings.areas}: no other area shares a boundary at sea with {quoted(alone)}, "
            "so no fish stray or diffuse to or from there."
        )


def _coast(polygons: Areas) -> Chart | None:
    """The bundled coast, if the areas lie on it and are large enough for it."""
    chart = bundled_chart()
    west, south, east, north = shapely.total_bounds(polygons.shapes)
    centres = shapely.get_coordinates(shapely.centroid(polygons.shapes)).T
    return (
        chart
        if chart.holds(*centres).all() and max(east - west, north - south) > LEAST_CHARTED_SPAN
        else None
    )


def distances(polygons: Areas) -> Floats:
    """Kilometres by sea between areas: round the bundled coast, or elsewhere within the areas themselves."""
    return geography.sea_distances(polygons.shapes, _coast(polygons) or geography.chart_of(polygons.shapes))


def read_initial(path: Path, demes: Demes, schedule: Schedule) -> Fish:
    """Numbers at age on the first 1 January, all of local origin (2.11). What is not listed is 0."""
    table = read_table(
        path,
        [
            Column("area", "text", ("name", "deme")),
            Column("age", "integer", minimum=1, maximum=schedule.life.max_age),
            Column("number", synonyms=("numbers", "n"), minimum=0, unit="1"),
        ],
    )
    table.refuse_repeats(f"{name}, age {age}" for name, age in zip(table["area"], table["age"], strict=True))
    numbers = np.zeros(schedule.maturity.shape)
    for row, (name, age) in enumerate(zip(table["area"].tolist(), table["age"], strict=True)):
        area = demes.index(name, f"{path}, row {table.line[row]}")
        numbers[area, age] = table["number"][row]
    if not numbers.any():
        raise InputError(f"{path} holds no fish. Give some, or remove initial from the run file.")
    return local_fish(numbers * (1 - schedule.maturity), numbers * schedule.maturity)
