"""Read the spawners: where each age class is, when it spawns, and the particles that carry its eggs."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import datetime

import numpy as np
import shapely

from ibm.drift.clock import DAY
from ibm.drift.mesh import Mesh
from ibm.drift.releases import Releases, Sites, cells_in
from ibm.errors import InputError, listed, warn
from ibm.inputs.areas import Areas, is_table, read_areas
from ibm.inputs.text import tidy
from ibm.limits import require_particles, require_within
from ibm.models.settlement.inputs.places import numbers_of, rows_text
from ibm.models.settlement.inputs.survey import read_survey
from ibm.models.settlement.processes.eggs import EggProduction, egg_production, spawning_curve
from ibm.models.settlement.processes.seabed import Real
from ibm.models.settlement.settings import AgeClass, Spawning
from ibm.ocean.base import Ocean
from ibm.species.formula import Formula

PROBES = 15  # along each side of a cell, in search of its sea
NOTABLE_CUT = 0.05  # of a spawning curve
MOST_SOURCE_DAYS = 50_000_000


@dataclass(frozen=True)
class Grounds:
    """The sources: the cells of a table, or polygons."""

    names: tuple[str, ...]
    lon: Real
    lat: Real
    sites: Sites
    abundance: Real  # (age, source), relative
    curve: dict[str, Real]  # peak_day and sd_days by source, if the file has them
    areas: Areas | None = None


@dataclass(frozen=True)
class Spawners:
    grounds: Grounds
    days: np.ndarray  # of the year
    production: EggProduction
    releases: Releases


def _from_table(settings: Spawning, mesh: Mesh) -> Grounds:
    if settings.shares or settings.name_column:
        raise InputError(
            "spawning.shares and name_column go with polygons, but spawning.areas is a table. Remove them."
        )
    survey = read_survey(settings)
    width, height = survey.size
    across, up = (np.array(np.divmod(np.arange(PROBES**2), PROBES)) + 0.5) / PROBES - 0.5
    inward = np.argsort(across**2 + up**2, kind="stable")
    lon, lat, wet = survey.lon.copy(), survey.lat.copy(), np.zeros(survey.lon.size, bool)
    for probe in inward:
        left = np.flatnonzero(~wet)
        if left.size:
            lon[left], lat[left] = (
                survey.lon[left] + across[probe] * width,
                survey.lat[left] + up[probe] * height,
            )
            wet[left] = mesh.at_sea(lon[left], lat[left])
    names = np.array(survey.names, str)
    if not wet.all():
        where = f"{settings.areas}, {rows_text(survey.table, survey.first_row[~wet])} ({listed(names[~wet])})"
        if not (settings.skip_dry and wet.any()):
            mend = (
                "Delete these rows, or set spawning.skip_dry = true" if wet.any() else "Check ocean.currents"
            )
            raise InputError(f"{where}: on land or outside the ocean's grid. {mend}.")
        share = survey.abundance[:, ~wet].sum() / survey.abundance.sum()
        warn(f"{where}: not at sea in this ocean. Their {share:.1%} of the spawners go to the rest.")
    count, west, south = int(wet.sum()), survey.lon[wet] - width / 2, survey.lat[wet] - height / 2
    sites = Sites(
        np.arange(count), lon[wet], lat[wet], west, south, *np.outer([width, height, 1], np.ones(count))
    )
    curve = {name: values[wet] for name, values in survey.curve.items()}
    return Grounds(
        tuple(names[wet].tolist()), survey.lon[wet], survey.lat[wet], sites, survey.abundance[:, wet], curve
    )


def _from_polygons(settings: Spawning, mesh: Mesh) -> Grounds:
    if settings.select or settings.skip_dry:
        raise InputError(
            "spawning.select and skip_dry go with a table, but spawning.areas has polygons. Remove them."
        )
    ages = settings.ages.values()
    columns = [
        name for age in ages if age.columns != ["abundance"] or not settings.shares for name in age.columns
    ]
    seasons = [key for key in ("peak_day", "sd_days") if any(getattr(age, key) is None for age in ages)]
    areas = read_areas(settings.areas, settings.name_column, [*columns, *seasons])
    sites = cells_in(areas, mesh, settings.cell_width, settings.cell_height)
    shares = {tidy(name): share for name, share in settings.shares.items()}
    if shares and (odd := set(shares) ^ set(areas.names)):
        raise InputError(
            f"spawning.shares and {areas.path} differ in {listed(sorted(odd))}. "
            f"Give a share, which may be 0, for each of {listed(areas.names, 30)}."
        )

    def abundance(age: AgeClass) -> Real:
        if age.columns != ["abundance"] or (areas.has_column("abundance") and not shares):
            return np.sum([numbers_of(areas, column) for column in age.columns], axis=0)
        if shares:
            return np.array([shares[name] for name in areas.names])
        return np.bincount(sites.source, sites.weight * np.cos(np.radians(sites.lat))).astype(float)

    curve = {key: numbers_of(areas, key, 367) for key in seasons if areas.has_column(key)}
    lon, lat = shapely.get_coordinates(shapely.point_on_surface(areas.shapes)).T
    return Grounds(
        areas.names, lon, lat, sites, np.array([*map(abundance, settings.ages.values())]), curve, areas
    )


def _curve(key: str, age: AgeClass, grounds: Grounds, abundance: Real, days: np.ndarray) -> Real:
    """An age class's spawning as (source, day)."""
    given = []
    for name in ("peak_day", "sd_days"):
        if getattr(age, name) is None and name not in grounds.curve:
            raise InputError(f"{key}.{name} is missing. Give it, or add a column {name} to spawning.areas.")
        given.append(grounds.curve[name][:, None] if getattr(age, name) is None else getattr(age, name))
    curve = np.broadcast_to(
        spawning_curve(days, given[0], np.maximum(given[1], 1e-6)), (abundance.size, days.size)
    )
    within, season = curve.sum(axis=1), f"days {days[0]} to {days[-1]} of the year"
    if within.min() < 1e-6:
        raise InputError(
            f'{key}: the spawning curve at "{grounds.names[within.argmin()]}" misses {season}. '
            "Check peak_day against spawning.first_day and last_day."
        )
    cut = 1 - np.average(within, weights=abundance)
    if cut > NOTABLE_CUT and days.size > 1:
        warn(f"{key}: {cut:.0%} of the spawning curve lies outside {season}. All eggs are shed within them.")
    return curve


def read_spawners(settings: Spawning, ocean: Ocean, mesh: Mesh) -> Spawners:
    grounds = (_from_table if is_table(settings.areas) else _from_polygons)(settings, mesh)
    start = ocean.seconds(settings.first_day)
    last = ocean.seconds(datetime.combine(settings.last_day.date(), settings.first_day.time()))
    elapsed = np.arange(round((last - start) / DAY) + 1)
    days = elapsed + 1 + int((start - ocean.seconds(datetime(settings.first_day.year, 1, 1))) // DAY)
    sources, sites = len(grounds.names), len(grounds.sites)
    require_particles(sites * days.size * settings.particles_per_day, "spawning.particles_per_day")
    require_within(
        sources * days.size * max(len(settings.ages), len(settings.ssb)), MOST_SOURCE_DAYS,
        "counts by source and day", settings.areas, "Make spawning.cell_width and cell_height larger.",
    )  # fmt: skip

    fecundity, curves = [], []
    for (name, age), abundance in zip(settings.ages.items(), grounds.abundance, strict=True):
        key = f"spawning.ages.{name}"
        if not abundance.any():
            raise InputError(
                f"{key} has no fish anywhere in {settings.areas}. Check its columns, or remove it."
            )
        fecundity.append(float(Formula(age.fecundity, ["weight"], f"{key}.fecundity")(weight=age.weight)))
        if not 0 < fecundity[-1] < 1e9:
            raise InputError(f"{key}.fecundity is {fecundity[-1]:g}. Give the eggs per g of female, above 0.")
        curves.append(_curve(key, age, grounds, abundance, days))
    biomass, grams = np.array([(age.biomass, 1000 * age.weight) for age in settings.ages.values()]).T
    production = egg_production(
        biomass, grams, np.array(fecundity), settings.female_fraction, grounds.abundance, np.array(curves)
    )
    season = np.zeros(sites, np.intp), np.full(sites, days.size - 1)
    flat = np.zeros(sources), np.full(sources, np.inf)  # `production` shares the eggs among the days
    releases = Releases(
        grounds.names,
        grounds.sites,
        start + DAY * elapsed,
        *season,
        *flat,
        settings.particles_per_day,
        grounds.areas,
    )
    return Spawners(grounds, days, production, releases)
