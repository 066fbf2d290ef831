"""The run file of the deme model."""

from __future__ import annotations

from typing import Annotated, Literal

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, field_validator, model_validator

from ibm.runfile.base import InputPath, InputPaths, RunSettings, Section, setting
from ibm.species.life_history import LifeHistory

Scenario = Literal["homing", "oceanography", "diffusion", "mixed"]
Level = Annotated[float, Field(ge=0, le=20)]
Month = Annotated[int, Field(ge=1, le=12)]
Ages = tuple[NonNegativeInt, NonNegativeInt]
AtAge = Annotated[tuple[NonNegativeFloat, ...], Field(min_length=1)]


class Recruitment(Section):
    """From eggs to the first spawning."""

    survival_factor: float | None = setting(
        None,
        meaning="Multiplies the connectivity. By default it is fitted to [calibration], or else is 1.",
        gt=0,
    )
    connectivity_years: Literal["average", "replay", "resample"] = setting(
        "average",
        meaning="Use the mean of several years' matrices, each in turn, or one at random each year.",
    )
    settlement_month: int = setting(
        8, meaning="The young settle on the first day of this month.", ge=2, le=12
    )
    cannibalism_threshold: float = setting(
        0.9, meaning="The share of an area's max_ssb above which its immature fish die faster.", ge=0
    )
    cannibalism_exponent: float = setting(
        1.0, meaning="How steeply they do so; 0 is no cannibalism.", ge=0, le=10
    )


class Migration(Section):
    """Movement between neighbouring areas."""

    straying: float = setting(
        0.05, meaning="The share of repeat spawners that change area each year.", ge=0, le=1
    )
    emigration: float = setting(
        0.5,
        meaning="The share of first spawners that leave their nursery's area under diffusion.",
        ge=0,
        le=1,
    )


class Fishing(Section):
    """Fishing mortality, F."""

    levels: tuple[Level, ...] = setting(
        tuple(step / 40 for step in range(61)),
        meaning="The values of the mean F in `region` at which equilibria are found.",
        unit="1/year",
        min_length=1,
    )
    shown: tuple[Level, ...] = setting(
        (0.6, 1.0),
        meaning="Natal dissimilarity is found at the levels nearest these. Tables and maps use the first.",
        unit="1/year",
        min_length=1,
        max_length=4,
    )
    region: str | None = setting(
        None, meaning="The region that levels and calibration refer to; by default that with most capacity."
    )
    mean_f: PositiveFloat | dict[str, NonNegativeFloat] = setting(
        0.5,
        meaning="The present mean F, or one a region. It sets the regions' ratios and the starting stock.",
        unit="1/year",
    )
    at_age: AtAge | dict[str, AtAge] = setting(
        (0.0, 0.295, 0.942, 1.070, 0.937, 0.840, 0.752),
        meaning="Relative F from age 0, or a list for each region. The last value holds for older fish.",
    )
    mean_ages: Ages = setting((2, 6), meaning="The first and last age of a mean F.", unit="year")
    by_month: tuple[NonNegativeFloat, ...] = setting(
        (1.0,) * 12,
        meaning="Relative F on mature fish in each month, such as the landings.",
        min_length=12,
        max_length=12,
    )
    survey: InputPath | None = setting(
        None,
        meaning="A table of catch rates by year, area and age, which shares each region's F among its areas.",
    )
    survey_immature_ages: Ages = setting(
        (2, 3), meaning="The survey's Z of immature fish runs between these ages.", unit="year"
    )
    survey_mature_ages: Ages = setting(
        (3, 5), meaning="The survey's Z of mature fish runs between these ages.", unit="year"
    )

    @field_validator("levels", "shown")
    @classmethod
    def _distinct(cls, levels: tuple[float, ...]) -> tuple[float, ...]:
        if len(set(levels)) < len(levels):
            raise ValueError("a level is listed twice. Keep one")
        return levels

    @model_validator(mode="after")
    def _usable(self) -> Fishing:
        if self.mean_ages[0] > self.mean_ages[1]:
            raise ValueError("mean_ages needs the younger age first")
        for key in ("survey_immature_ages", "survey_mature_ages"):
            if getattr(self, key)[0] >= getattr(self, key)[1]:
                raise ValueError(f"{key} needs two different ages, the younger first")
        if not any(self.by_month):
            raise ValueError("by_month is 0 in every month. Give at least one month some fishing")
        return self


class Calibration(Section):
    """The stock-recruit curve of `fishing.region`: a series to fit it to, or its fitted figures."""

    series: InputPath | None = setting(
        None, meaning="A table of year, ssb (t), recruits (age 1 in that year) and perhaps temperature."
    )
    recruits_unit: float = setting(1.0, meaning="Fish in one unit of recruits: 1000 for thousands.", gt=0)
    temperature: InputPath | None = setting(
        None, meaning="A table of year and temperature, if not in the series."
    )
    temperature_column: str = setting("temperature", meaning="The heading of the temperatures.")
    period: tuple[int, int] | None = setting(
        None, meaning="The first and last year class whose median curve is the target; by default all."
    )
    span: float = setting(0.37, meaning="The share of the years in each LOESS window.", gt=0, le=1)
    slope: float | None = setting(
        None, meaning="Without a series: recruits per tonne of SSB at the origin.", unit="1/t", gt=0
    )
    peak_ssb: float | None = setting(
        None,
        meaning="Without a series: the SSB at which the Ricker curve peaks.",
        unit="t",
        gt=0,
        usual=(1e3, 3e7),
    )

    @model_validator(mode="after")
    def _has_a_curve(self) -> Calibration:
        if self.series is None and (self.slope is None or self.peak_ssb is None):
            raise ValueError("give a series, or both slope and peak_ssb")
        if self.series is None and (self.temperature or self.period):
            raise ValueError("temperature and period belong to a series. Give one, or remove them")
        return self


class Recovery(Section):
    """Collapse under heavy fishing, and recovery under light."""

    heavy: float = setting(
        1.0, meaning="The level until half the areas have collapsed.", unit="1/year", ge=0, le=20
    )
    light: float = setting(0.5, meaning="The level afterwards.", unit="1/year", ge=0, le=20)
    years: int = setting(50, meaning="How long the recovery is followed.", unit="year", ge=1, le=10_000)
    area: str | None = setting(
        None, meaning="Rank the grounds and nurseries that this area's recovery needs."
    )


class Closure(Section):
    """Some areas closed to fishing in some months. Entries of one name are applied together."""

    name: str = setting(meaning="The closure's name in the results.", min_length=1)
    areas: tuple[str, ...] = setting(meaning="The closed areas.", min_length=1)
    months: tuple[Month, ...] = setting(
        tuple(range(1, 13)), meaning="The closed months, 1 to 12.", min_length=1
    )
    stages: tuple[Literal["immature", "spawning", "feeding"], ...] = setting(
        ("immature", "spawning"),
        meaning="The fish protected. Feeding adults are taken to be out of their area unless listed.",
        min_length=1,
    )


class Uncertainty(Section):
    """Bands on SSB and yield from the matrices' sampling error and their spread between years."""

    draws: int = setting(20, meaning="Random sets of matrices; 0 gives no bands.", ge=0, le=10_000)


class DemesSettings(RunSettings):
    """A run of the deme model."""

    connectivity: InputPaths = setting(
        meaning="A connectivity.nc, a CSV matrix or a connectivity run file; or several, as years in order."
    )
    demes: InputPath = setting(
        meaning="A table with a row for each area: name, capacity and optional columns."
    )
    areas: InputPath | None = setting(
        None, meaning="The areas' polygons, which give neighbours and distances."
    )
    name_column: str | None = setting(None, meaning="The polygons' attribute that holds their names.")
    initial: InputPath | None = setting(
        None,
        meaning="A table of area, age and number at the start. By default, what full nurseries leave.",
    )
    scenarios: tuple[Scenario, ...] = setting(
        ("homing", "oceanography", "diffusion"),
        meaning="Where fish first spawn. Under mixed, the table's homing and diffusion columns say.",
        min_length=1,
    )
    run_years: int = setting(
        200, meaning="The length of each run to equilibrium.", unit="year", ge=1, le=100_000
    )
    life_history: LifeHistory = setting(
        {}, meaning="Growth, maturity, mortality and fecundity; cod's by default."
    )
    growth_factor: float = setting(
        1.0, meaning="Multiplies every deme's growth rate. Maturity and mortality follow length.", gt=0, le=10
    )
    recruitment: Recruitment = setting({}, meaning="From eggs to the first spawning.")
    migration: Migration = setting({}, meaning="Movement between neighbouring areas.")
    fishing: Fishing = setting({}, meaning="Fishing mortality by age, month and region.")
    calibration: Calibration | None = setting(
        None, meaning="The stock-recruit curve that the survival factor fits."
    )
    recovery: Recovery = setting({}, meaning="Collapse and recovery.")
    closures: tuple[Closure, ...] = setting((), meaning="Closures, each compared with the open sea.")
    uncertainty: Uncertainty = setting({}, meaning="Bands on SSB and yield.")
    from_hauls: tuple[str, ...] = setting(
        (),
        meaning="Keys or sections that take the values fitted by the hauls run which stands for a table, "
        'such as ["life_history", "migration.straying"].',
    )

    @field_validator("scenarios", mode="before")
    @classmethod
    def _one_or_several(cls, value: object) -> object:
        return [value] if isinstance(value, str) else value

    @model_validator(mode="after")
    def _consistent(self) -> DemesSettings:
        if len(set(self.scenarios)) < len(self.scenarios):
            raise ValueError("scenarios lists one twice. Keep one")
        if self.fishing.mean_ages[1] > self.life_history.max_age:
            raise ValueError(
                "fishing.mean_ages goes beyond life_history.max_age. Give ages that the fish reach"
            )
        return self
