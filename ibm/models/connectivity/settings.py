"""The settings of model = "connectivity"."""

from __future__ import annotations

from calendar import isleap
from datetime import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from ibm.drift.life.settings import Condition, Expression, LifeSettings
from ibm.drift.settings import DriftSettings, Individuals
from ibm.models.connectivity.observed.settings import DriftObservations
from ibm.ocean.settings import OceanSettings
from ibm.runfile.base import Duration, InputPath, Members, Output, RunSettings, Section, Time, setting
from ibm.species.settings import SpeciesSettings

Year = Annotated[int, Field(ge=1, le=9998)]
Depth = Annotated[float, Field(ge=0, le=11_000)]
SNAP = "Move a point on land to the nearest sea within this distance."
NAME_COLUMN = "The column that names the areas, if it is not found by itself."
ONLY = "The names of the areas to use. By default, all in the file."


class Spawning(Section):
    """Where and when eggs are released."""

    areas: InputPath = setting(
        meaning="Polygons with a name; a table of points with name, lon, lat and, optionally, time, "
        "depth and number or weight; or a raster of egg production, which is then one source."
    )
    production: InputPath | None = setting(
        None, meaning="A GeoTIFF or netCDF raster of eggs a square metre, which spawns within the polygons."
    )
    variable: str | None = setting(None, meaning="The raster's variable or band, if it has several.")
    name_column: str | None = setting(None, meaning=NAME_COLUMN)
    only: tuple[str, ...] | None = setting(None, meaning=ONLY, min_length=1)
    first_day: Time | None = setting(
        None, meaning="The first release. Later ones are at the same time of day."
    )
    last_day: Time | None = setting(None, meaning="The day of the last release. By default, first_day.")
    year: Year | None = setting(
        None,
        meaning="In place of first_day: the year in which each area spawns, within three of its own "
        "`sd_days` of its own `peak_day` (1 is 1 January). Both are columns of the areas' file.",
    )
    curve: Literal["normal", "flat"] = setting(
        "normal",
        meaning="Eggs by day: a normal curve whose standard deviation is a sixth of the season, or even.",
    )
    particles_per_day: int = setting(5, meaning="For each spawning cell or point, at each release.", ge=1)
    interval: Duration = setting("1d", meaning="The time from one release to the next.")
    depth: Depth | tuple[Depth, Depth] | None = setting(
        None,
        meaning="The depth of release, or a range to fill evenly, in place of that in [drift].",
        unit="m",
    )
    radius_km: float = setting(
        0.0,
        meaning="Spread each point's particles evenly over the sea within this distance.",
        unit="km",
        ge=0,
        le=1000,
    )
    snap_km: float = setting(0.0, meaning=SNAP, unit="km", ge=0, le=1000)
    cell_width: float = setting(
        0.25, meaning="Of a spawning cell.", unit="degrees of longitude", ge=1e-6, le=90
    )
    cell_height: float = setting(
        0.125, meaning="Of a spawning cell.", unit="degrees of latitude", ge=1e-6, le=90
    )

    @model_validator(mode="after")
    def _has_one_season(self) -> Self:
        if self.first_day and self.year:
            raise ValueError(
                "give first_day, for one season everywhere, or year, for each area's own; not both"
            )
        if isinstance(self.depth, tuple) and self.depth[0] > self.depth[1]:
            raise ValueError("depth runs from the shallower to the deeper, such as [1, 20]")
        if self.last_day and not self.first_day:
            raise ValueError("last_day needs first_day")
        if self.first_day and self.last_day and self.last_day.date() < self.first_day.date():
            raise ValueError(
                f"last_day ({self.last_day:%Y-%m-%d}) is before first_day ({self.first_day:%Y-%m-%d})"
            )
        return self


class Nurseries(Section):
    """Where larvae can settle, and when they do."""

    areas: InputPath | None = setting(
        None, meaning="Polygons with a name. By default, the spawning polygons."
    )
    name_column: str | None = setting(None, meaning=NAME_COLUMN)
    only: tuple[str, ...] | None = setting(None, meaning=ONLY, min_length=1)
    buffer_km: float = setting(
        0.0,
        meaning="Each nursery also takes in all within this distance that is nearest to it.",
        unit="km",
        ge=0,
        le=500,
    )
    rule: Literal["at_length", "at_end", "first_met", "every_met"] = setting(
        "at_length",
        meaning="at_length or at_end: settle where the drift ends. first_met: in the first nursery met that "
        "suits, which is the default with where or rate. every_met: count for each, and drift on.",
    )
    where: Condition | None = setting(
        None, meaning='The condition on which a larva can settle, such as "seabed < 40 and elapsed > 20".'
    )
    rate: Expression | None = setting(
        None, meaning="Over a nursery, survivors settle at this rate, and the rest drift on.", unit="per day"
    )
    from_length: float | None = setting(
        None, meaning="The least length to settle at, on the way.", unit="mm", ge=0
    )
    from_age: float | None = setting(
        None, meaning="The least time since hatching to settle at, on the way.", unit="days", ge=0
    )
    until_age: float | None = setting(
        None,
        meaning="The time since hatching at which a larva stops, even if short of settle_length.",
        unit="days",
        gt=0,
    )
    min_depth: float | None = setting(None, meaning="The shallowest seabed that suits.", unit="m", ge=0)
    max_depth: float | None = setting(None, meaning="The deepest seabed that suits.", unit="m", gt=0)

    @model_validator(mode="before")
    @classmethod
    def _has_a_rule(cls, given: Any) -> Any:
        on_the_way = isinstance(given, dict) and any(given.get(key) is not None for key in ("where", "rate"))
        return {"rule": "first_met"} | given if on_the_way else given

    @model_validator(mode="after")
    def _has_an_open_window(self) -> Self:
        timed = self.from_length is not None or self.from_age is not None
        unbounded = not timed and self.where is None and self.rate is None
        if (self.rule == "first_met" and unbounded) or (timed and self.rule.startswith("at_")):
            raise ValueError(
                'rule = "first_met" goes with from_length or from_age, or with where or rate. '
                "Give both, or neither"
            )
        if self.rate is not None and self.rule != "first_met":
            raise ValueError(f'rate cannot go with rule = "{self.rule}". Remove one of them')
        for low, high in (("from_age", "until_age"), ("min_depth", "max_depth")):
            if getattr(self, high) is not None and (getattr(self, low) or 0) >= getattr(self, high):
                raise ValueError(f"{low} must be less than {high}")
        return self


class Samples(Section):
    """Larvae caught at sea. With this table the run goes backward, to find where they were spawned."""

    points: InputPath = setting(
        meaning="A table of name, lon, lat, time, length in mm and, optionally, depth."
    )
    snap_km: float = setting(0.0, meaning=SNAP, unit="km", ge=0, le=1000)
    particles: int = setting(1000, meaning="For each row.", ge=1)


class Density(Section):
    """Maps of living eggs and larvae per km2, summed as the run goes, in density.nc."""

    cell: float = setting(0.1, meaning="The side of a cell.", unit="degrees", ge=1e-5, le=90)
    interval: Duration = setting("10d", meaning="The period that each map is the mean of.")
    weight: Expression | None = setting(
        None, meaning="A formula by which each particle's living eggs are multiplied, such as infectivity."
    )
    count_interval: Duration = setting("6h", meaning="The time between counts of the particles.")
    extent: tuple[float, float, float, float] | None = setting(
        None, meaning="West, east, south and north. By default, wherever particles went.", unit="degrees"
    )

    @model_validator(mode="after")
    def _has_an_area(self) -> Self:
        west, east, south, north = self.extent or (0, 1, 0, 1)
        if not (-360 <= west < east <= west + 360 <= 720 and -90 <= south < north <= 90):
            raise ValueError(
                "extent is [west, east, south, north], such as [-4, 9, 51, 61]. Across the date line, east "
                "is above 180"
            )
        return self


class DriftOutput(Output):
    """What is written, and when."""

    particles: int | None = setting(
        None,
        meaning="How many particles, evenly sampled, go into particles.nc; 0 for no file. By default, all. "
        "The matrices count every particle in any case.",
        ge=0,
    )
    tracks: Annotated[int, Field(ge=0)] | Literal["all"] = setting(
        200, meaning='How many particles\' tracks go into tracks.nc, or "all"; 0 for no file.'
    )
    values: tuple[str, ...] = setting(
        (), meaning='Names of formulas to write, besides the states, traits and fields: ["S", "light"].'
    )
    track_interval: Duration = setting("1d", meaning="The time between a track's points.")
    density: Density | None = setting(None, meaning="Maps of density.")
    network: bool | None = setting(
        None, meaning="Write network.nc and the network's exports. By default, for up to 2,000 areas."
    )


def moved_by_years(when: datetime, years: int) -> datetime:
    year = when.year + years
    return when.replace(
        year=year, day=28 if (when.month, when.day) == (2, 29) and not isleap(year) else when.day
    )


class ConnectivitySettings(LifeSettings, RunSettings):
    """Where larvae go from each spawning area, and how many survive."""

    years: tuple[Year, ...] | None = setting(
        None, meaning="Run the season once in each of these years, with its dates moved there.", min_length=1
    )
    ocean: OceanSettings = setting(meaning="The currents and the water.")
    spawning: Spawning | None = setting(
        None, meaning="Where and when eggs are released; backward, the areas to look in."
    )
    species: SpeciesSettings | None = setting(
        None, meaning="Development, growth and mortality, unless [[stages]] give them or there are none."
    )
    drift: DriftSettings = setting({}, meaning="How particles move.")
    nurseries: Nurseries = setting({}, meaning="Where larvae can settle, and when they do.")
    individuals: Individuals = setting({}, meaning="How particles differ, and what kills them outright.")
    samples: Samples | None = setting(None, meaning="Larvae to trace backward.")
    observations: DriftObservations | None = setting(None, meaning="What to score the run against.")
    output: DriftOutput = setting({}, meaning="What is written, and when.")

    @model_validator(mode="after")
    def _runs_one_way(self) -> Self:
        spawning = self.spawning
        if self.samples:
            if (
                self.years
                or (spawning and (spawning.first_day or spawning.year))
                or self.nurseries != Nurseries()
            ):
                raise ValueError(
                    "[samples] runs backward from the samples' own times, so remove years, [nurseries] and "
                    "the dates of [spawning]"
                )
            if self.drift.until is None and self.drift.days is None:
                raise ValueError(
                    "[samples] needs drift.until, the earliest time to run back to, or drift.days"
                )
        elif spawning is None:
            raise ValueError("[spawning] is missing. Give its areas and first_day")
        elif self.years and self.drift.until and not (spawning.first_day or spawning.year):
            raise ValueError(
                "drift.until moves with each of years, so say which season it ends: add spawning.year, such "
                f"as {self.drift.until.year}"
            )
        if self.years and len(set(self.years)) < len(self.years):
            raise ValueError("years lists a year twice")
        if not (self.species or self.stages or self.drift.days or self.drift.until):
            raise ValueError(
                'species is missing. Nothing ends the drift without [species] (such as preset = "cod"), '
                "[[stages]] or drift.days"
            )
        opens, closes = self.nurseries.from_length, self.species and self.species.settle_length
        if opens is not None and closes and opens > closes:
            raise ValueError(f"nurseries.from_length ({opens:g}) is above species.settle_length ({closes:g})")
        return self

    def members(self) -> Members | None:
        if not (self.years and self.spawning):
            return None
        first_day, last_day, until = self.spawning.first_day, self.spawning.last_day, self.drift.until
        written_for = first_day.year if first_day else self.spawning.year or min(self.years)
        return "year", {
            year: {
                "years": None,
                "spawning.year": None if first_day else year,
                "spawning.first_day": first_day and moved_by_years(first_day, year - written_for),
                "spawning.last_day": last_day and moved_by_years(last_day, year - written_for),
                "drift.until": until and moved_by_years(until, year - written_for),
            }
            | ({"observations.partial": True} if self.observations else {})
            for year in self.years
        }
