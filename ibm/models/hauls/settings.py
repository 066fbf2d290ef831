"""The run file of the hauls model."""

from __future__ import annotations

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, NonNegativeFloat, PositiveFloat, model_validator

from ibm.runfile.base import InputPath, InputPaths, RunSettings, Section, input_path, setting
from ibm.species.life_history import LifeHistory


def _codes(value: Any) -> Any:
    return [str(code).strip().upper() for code in (value if isinstance(value, list | tuple) else [value])]


def _key_areas(value: Any) -> Any:
    return value if value in ("roundfish", "one") else input_path(value)


Codes = Annotated[tuple[str, ...], BeforeValidator(_codes)]
Quarter = Annotated[int, Field(ge=1, le=4)]
Month = Annotated[int, Field(ge=1, le=12)]


class Tables(Section):
    """A survey as plain tables, in place of DATRAS exchange files."""

    hauls: InputPath = setting(meaning="A row for each haul, with or without a catch.")
    lengths: InputPath = setting(meaning="The catch: haul, length (cm) and number.")
    ages: InputPath | None = setting(
        None, meaning="Single fish: haul, length (cm), and any of age, maturity and weight (g)."
    )


class Select(Section):
    """Which hauls count."""

    years: tuple[int, int] | None = setting(None, meaning="The first and last year; by default all.")
    surveys: Codes = setting((), meaning="Keep only these surveys; by default all.")
    gears: Codes = setting((), meaning="Keep only these gears; by default all.")
    within: InputPath | None = setting(None, meaning="Polygons. Hauls outside them are left out.")
    validity: Codes = setting(("V",), meaning="The HaulVal codes of hauls that count.", min_length=1)
    species_recorded: Codes = setting(
        ("1",),
        meaning="The StdSpecRecCode values under which no record means no catch; 1 is all standard species.",
        min_length=1,
    )
    night: bool = setting(True, meaning="Keep the hauls made at night.")


class Gear(Section):
    """The swept area, and the share of the fish in it that are caught."""

    wing_spread: float | None = setting(
        None, meaning="The width swept by a gear whose wing spread was never recorded.", unit="m", gt=0
    )
    speed: float | None = setting(
        None, meaning="The towing speed, if no haul has a speed or a distance.", unit="knots", gt=0
    )
    catchability: PositiveFloat | dict[NonNegativeFloat, PositiveFloat] | None = setting(
        None,
        meaning="One share, or shares by length in cm, such as {20 = 0.07, 97 = 1.1}, joined by straight "
        "lines. By default it is fitted to assessment.numbers_at_age, "
        "or else is that of Heath et al. (2014) for cod in the GOV trawl in quarter 1, and otherwise 1.",
    )


class Keys(Section):
    """Age and maturity given length."""

    kind: Literal["smooth", "raw"] = setting(
        "smooth", meaning="Age keys as fitted curves, or as the counted shares that ICES uses."
    )
    areas: Annotated[Literal["roundfish", "one"] | InputPath, BeforeValidator(_key_areas)] | None = setting(
        None,
        meaning='The areas that each have a key: "roundfish", "one", or a file of polygons. By default '
        "ICES's roundfish areas for a North Sea survey, and otherwise one.",
    )
    plus_age: int = setting(6, meaning="The last age, which holds all older fish.", unit="year", ge=2, le=60)
    length_step: float = setting(1.0, meaning="The width of a length class.", unit="cm", ge=0.1, le=20)
    borrowed_fish: float = setting(
        2.0, meaning="The weight of the wider key in each smooth curve, counted in fish.", ge=0.01, le=1e6
    )
    least_aged: int = setting(
        25, meaning="A raw key of fewer aged fish takes in those of neighbouring areas.", ge=1
    )
    raw_lengths: tuple[NonNegativeFloat, PositiveFloat] | None = setting(
        None,
        meaning="In a raw key, unaged lengths below the first are the youngest age, and above the second the "
        "plus group. By default ICES's limits for cod and haddock, and none for other species.",
        unit="cm",
    )
    immature: Codes = setting(("1", "61", "I", "A", "BA"), meaning="The maturity stages of immature fish.")
    spawning: Codes = setting(
        ("3", "63", "III", "C", "CA", "CB"), meaning="The stages of mature fish that are spawning."
    )
    mature: Codes = setting(
        ("2", "4", "5", "62", "64", "65", "II", "IV", "M", "B", "BB", "D", "DA", "DB", "E"),
        meaning="The stages of other mature fish.",
    )

    @model_validator(mode="after")
    def _stages_differ(self) -> Self:
        stages = [*{*self.immature}, *{*self.spawning}, *{*self.mature}]
        for stage in stages:
            if stages.count(stage) > 1:
                raise ValueError(f'the stage "{stage}" is in two of immature, spawning and mature. Keep one')
        return self


class Grid(Section):
    """The rectangles in which hauls are averaged, and the habitat in each."""

    width: float = setting(
        1.0, meaning="Of a rectangle; the default is ICES's.", unit="degrees", ge=0.01, le=30
    )
    height: float = setting(0.5, meaning="Of a rectangle.", unit="degrees", ge=0.01, le=30)
    depths: tuple[NonNegativeFloat, PositiveFloat] = setting(
        (10.0, 300.0), meaning="Habitat lies between these depths on the bundled seabed.", unit="m"
    )
    habitat: InputPath | None = setting(
        None,
        meaning="In place of that seabed, a table of habitat_area (km2) by rectangle, or by lon and lat.",
    )
    north_of: float = setting(
        57.5, meaning="The units model's northern region begins here.", unit="degrees north", ge=-90, le=90
    )


class Assessment(Section):
    """The stock assessment that sets the survey's scale."""

    numbers_at_age: InputPath | None = setting(
        None, meaning="A table of fish on 1 January: year, and a column for each age."
    )
    numbers_unit: float = setting(1000.0, meaning="Fish in one unit of that table.", gt=0)
    f_at_age: InputPath | None = setting(None, meaning="A table of F: year, and a column for each age.")
    years: tuple[int, int] | None = setting(
        None, meaning="The first and last year behind the capacities and the mean F; by default all."
    )
    max_ssb: float | None = setting(
        None, meaning="The greatest spawning biomass on record; by default the survey's.", unit="t", gt=0
    )


class Capacity(Section):
    """Nursery capacity and greatest spawning biomass by area."""

    smoothing_years: int = setting(
        15,
        meaning="Capacity follows the peak of a LOESS of recruits that spans this long.",
        unit="year",
        ge=1,
    )
    whole_stock: bool = setting(
        True,
        meaning="Share all of the assessment's recruits and greatest SSB among the areas. If false, the part "
        "that the survey finds outside them is left out.",
    )
    settler_mortality: float | None = setting(
        None,
        meaning="Minus the log of survival from settlement to 1 January. By default that of the life history "
        "from 1 August.",
        ge=0,
        le=20,
    )
    spawner_age: int = setting(
        4, meaning="The age whose catch rates share the greatest SSB among areas.", unit="year", ge=1
    )
    least_coverage: float = setting(
        0.5, meaning="An area with less of its habitat in surveyed rectangles is left out.", ge=0, le=1
    )


class Cells(Section):
    """Spawning and nursery cells. The defaults are those of Heath et al. (2008)."""

    width: float = setting(0.5, meaning="Of a cell.", unit="degrees", ge=0.01, le=30)
    height: float = setting(0.25, meaning="Of a cell.", unit="degrees", ge=0.01, le=30)
    spawners: float = setting(
        1.0, meaning="A spawning cell had more spawning fish than this in some year.", unit="1/hour", ge=0
    )
    egg_survey: InputPath | None = setting(None, meaning="A table of plankton samples: lon, lat and eggs.")
    eggs: float = setting(2.0, meaning="A cell with more eggs than this also spawns.", unit="1/m2", ge=0)
    nursery_density: float = setting(
        0.01,
        meaning="A nursery cell had at least this density in some year, allowing for catchability.",
        unit="1/m2",
        gt=0,
    )
    nursery_age: int = setting(1, meaning="The age of those fish.", unit="year", ge=0)
    nursery_quarter: Quarter | None = setting(None, meaning="Their quarter; by default, quarter.")


class Tags(Section):
    """Tag returns, which give the share of spawners that stray."""

    returns: InputPath = setting(meaning="A table with the place of each release and recapture.")
    months: tuple[Month, ...] = setting(
        (1, 2, 3, 4), meaning="The spawning months, in which both must fall.", min_length=1
    )


class Intervals(Section):
    """Intervals by resampling hauls."""

    draws: int = setting(200, meaning="Resampled surveys; 0 gives no intervals.", ge=0, le=100_000)
    level: float = setting(0.95, meaning="The share of the draws within an interval.", gt=0, lt=1)


class HaulsSettings(RunSettings):
    """A trawl survey, from its hauls to the stock and the other models' inputs."""

    exchange: InputPaths | None = setting(
        None, meaning="DATRAS exchange files, zipped or not, whole or as separate HH, HL and CA tables."
    )
    round_down: bool = setting(
        False,
        meaning="Round each HLNoAtLngt down to a whole number, which loses fish but reproduces ICES's catch "
        "rates at age.",
    )
    tables: Tables | None = setting(None, meaning="Plain tables, for a survey that is not in DATRAS.")
    species: str | int = setting(meaning="A scientific name, an English name, or an AphiaID or TSN code.")
    quarter: Quarter | None = setting(
        None,
        meaning="The quarter whose survey gives the stock and the models' inputs. By default the first, or "
        "without it the one with most hauls.",
    )
    areas: InputPath | None = setting(
        None, meaning="Polygons of the regions or demes to sum over; by default, the keys' areas."
    )
    name_column: str | None = setting(None, meaning="The attribute that names those polygons.")
    units: InputPath | None = setting(
        None, meaning="Genetic units: a genetics run's folder, or a table of rectangle and unit."
    )
    life_history: LifeHistory | None = setting(
        None,
        meaning="Weight, fecundity, mortality and the ends of the growth curve. By default cod has those of "
        "Heath et al. (2008), and another species has its weight and growth fitted and no fecundity.",
    )
    select: Select = setting({}, meaning="Which hauls count.")
    gear: Gear = setting({}, meaning="Swept area and catchability.")
    key: Keys = setting({}, meaning="Age and maturity given length.")
    grid: Grid = setting({}, meaning="Rectangles and habitat.")
    assessment: Assessment = setting({}, meaning="The assessment that sets the survey's scale.")
    capacity: Capacity = setting({}, meaning="Nursery capacity and greatest spawning biomass.")
    cells: Cells = setting({}, meaning="Spawning and nursery cells.")
    tags: Tags | None = setting(None, meaning="Tag returns, for straying.")
    intervals: Intervals = setting({}, meaning="Intervals by resampling hauls.")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.exchange is None) == (self.tables is None):
            raise ValueError("give either exchange, for DATRAS files, or [tables], for plain tables")
        if self.round_down and self.tables:
            raise ValueError("round_down is for exchange files. Remove it")
        pairs = {
            "select.years": self.select.years,
            "assessment.years": self.assessment.years,
            "grid.depths": self.grid.depths,
            "key.raw_lengths": self.key.raw_lengths,
        }
        for key, pair in pairs.items():
            if pair and pair[0] > pair[1]:
                raise ValueError(f"{key} needs the lesser number first")
        if self.cells.nursery_age > self.key.plus_age:
            raise ValueError("cells.nursery_age is above key.plus_age. Lower it")
        if self.gear.catchability == {}:
            raise ValueError(
                "gear.catchability is empty. Give shares by length, such as {20 = 0.07, 97 = 1.1}"
            )
        return self
