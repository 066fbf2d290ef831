"""The run file of the units model."""

from __future__ import annotations

from typing import Annotated, Any, Literal

from pydantic import Field, NonNegativeFloat, PositiveFloat, field_validator, model_validator

from ibm.ocean.settings import OceanSettings
from ibm.runfile.base import Duration, InputPath, RunSettings, Section, setting
from ibm.species.life_history import LifeHistory

Ratio = Annotated[float, Field(ge=0.01, le=100)]


class Unit(Section):
    """One population unit. Its name is that of its table, as in `[units.Viking]`."""

    maturity_length: PositiveFloat | dict[int, PositiveFloat] | None = setting(
        None,
        meaning="Length at 50% mature, or lengths by year, such as {1980 = 66, 2005 = 47}, joined by "
        "straight lines; without it, maturity at age is that of [life_history]",
        unit="cm",
    )
    maturity_shape: float = setting(3.35, meaning="Weibull shape of maturity at length", gt=0, le=100)

    @field_validator("maturity_length")
    @classmethod
    def _has_a_year(cls, value: Any) -> Any:
        if value == {}:
            raise ValueError("is empty; give a length, or lengths by year such as {1980 = 66, 2005 = 47}")
        return value


class Larvae(Section):
    """From spawning to settlement."""

    first_day: int = setting(39, meaning="The first day of the year on which eggs are shed", ge=1, le=365)
    last_day: int = setting(94, meaning="The last day of the year on which eggs are shed", ge=1, le=365)
    survival: float = setting(meaning="The share of eggs that live to the settlement length", gt=0, le=1)
    settle_length: float = setting(4.0, meaning="The least length at which fish settle", unit="cm", gt=0)
    capacity: float = setting(
        meaning="Fish of capacity_length that all nurseries hold, shared among them by area",
        gt=0,
        usual=(1e4, 1e12),
    )
    capacity_length: float = setting(12.0, meaning="The length at which capacity is counted", unit="cm", gt=0)
    waiting_mortality: float = setting(
        0.005,
        meaning="The daily rise in the extra mortality of fish that find no room",
        unit="1/day2",
        ge=0,
    )

    @model_validator(mode="after")
    def _in_order(self) -> Larvae:
        if self.last_day < self.first_day:
            raise ValueError("last_day is before first_day; the season must lie within one calendar year")
        if self.capacity_length < self.settle_length:
            raise ValueError("capacity_length is less than settle_length; raise it (both are in cm)")
        return self


class Movement(Section):
    """The particle tracking behind the transition matrices."""

    year: int = setting(meaning="The year whose currents carry the eggs and larvae", ge=1, le=9998)
    particles: int = setting(200, meaning="Particles per rectangle in each matrix", ge=1, le=100_000)
    depth: float = setting(30.0, meaning="The depth at which eggs and larvae drift", unit="m", ge=0)
    step: Duration = setting("1h", meaning="The time step of the tracking")
    immature_diffusivity: float = setting(
        100.0, meaning="Diffusion of immature fish", unit="m2/s", ge=0, le=1e4
    )
    mature_diffusivity: float = setting(100.0, meaning="Diffusion of mature fish", unit="m2/s", ge=0, le=1e4)
    migration_speed: float = setting(
        1.0,
        meaning="Northward speed of mature fish outside the spawning season; negative is southward",
        unit="km/day",
        ge=-100,
        le=100,
    )
    export: bool = setting(False, meaning="Write the transition matrices to transport.nc and transport.csv")


class Fishing(Section):
    """What the fishery takes and keeps."""

    selectivity: tuple[NonNegativeFloat, ...] = setting(
        meaning="Relative F at ages 1, 2, ... in the equilibria; older fish take the last", min_length=1
    )
    landing_length: float = setting(35.0, meaning="Shorter fish are discarded", unit="cm", ge=0)


class Senescence(Section):
    """A rise in the natural mortality of large fish."""

    length: float = setting(95.0, meaning="The length above which mortality rises", unit="cm", gt=0)
    rise: float = setting(
        0.0, meaning="Extra mortality for each cm above that length", unit="1/year/cm", ge=0, le=10
    )


class Steps(Section):
    """Length classes are one step of development wide."""

    pelagic: int = setting(1, meaning="Steps of eggs and larvae in each 7 days", ge=1, le=56)
    settled: int = setting(1, meaning="Steps of settled fish in each 28 days", ge=1, le=28)


class Equilibria(Section):
    """The grid of fishing rates, and the advice drawn from it."""

    max_f: float = setting(1.2, meaning="The highest F in either region", unit="1/year", gt=0, le=10)
    points: int = setting(11, meaning="Values of F from 0 to max_f in each region", ge=2, le=401)
    ratios: tuple[Ratio, ...] = setting(
        (2 / 3, 1.0, 1.5), meaning="Northern F over southern, for each transect and its advice", min_length=1
    )
    safe_share: float = setting(
        0.2,
        meaning="The share of its unfished spawning biomass that the advice leaves every unit",
        gt=0,
        lt=1,
    )
    maturity_year: int | None = setting(
        None, meaning="The year whose lengths at maturity hold; by default, movement.year"
    )
    other_maturity_year: int | None = setting(
        None, meaning="Repeat the transects with this year's lengths at maturity"
    )

    @field_validator("ratios")
    @classmethod
    def _rising(cls, value: tuple[float, ...]) -> tuple[float, ...]:
        return tuple(sorted(set(value)))


class Hindcast(Section):
    """A run through past years."""

    f_at_age: InputPath = setting(meaning="Table of model-wide F: a year column, and a column for each age")
    observed: InputPath | None = setting(
        None,
        meaning="Table by year, with any of ssb, landings, discards (t), ssb_UNIT for a unit, recruits "
        "(age 1) and survival (a factor on larvae.survival)",
    )
    survey: InputPath | None = setting(
        None,
        meaning="Table of winter survey catches: year, rectangle, length (cm) and density (per km2 swept)",
    )
    first_year: int | None = setting(None, meaning="The first year; by default, that of f_at_age")
    last_year: int | None = setting(None, meaning="The last year; by default, that of f_at_age")
    ratio: Ratio = setting(1.0, meaning="Northern F over southern; the starting value if it is fitted")
    fit: tuple[Literal["ratio", "survival", "capacity"], ...] = setting(
        ("ratio", "survival"),
        meaning="What is fitted to the observations: any of the ratio, and factors on larvae.survival and "
        "larvae.capacity",
    )
    yearly_currents: bool = setting(
        False, meaning="Drift each year's larvae in that year's currents, and not in those of movement.year"
    )


class UnitsSettings(RunSettings):
    """Population units that compete at settlement, under fishing in two regions."""

    rectangles: InputPath = setting(
        meaning="Table of ICES rectangles: rectangle, region, nursery_area, habitat_area and spawning"
    )
    genetic_units: InputPath | None = setting(
        None,
        meaning="The output folder of a genetics run, or a table of rectangle and unit. It says which unit "
        "spawns, and is surveyed, in each rectangle that it lists",
    )
    units: dict[str, Unit] = setting(meaning="One table for each unit, such as [units.Dogger]", min_length=1)
    ocean: OceanSettings = setting(meaning="The currents that carry eggs and larvae")
    larvae: Larvae = setting(meaning="From spawning to settlement")
    fishing: Fishing = setting(meaning="What the fishery takes and keeps")
    life_history: LifeHistory = setting({}, meaning="Growth, weight, fecundity and natural mortality")
    senescence: Senescence = setting({}, meaning="A rise in the natural mortality of large fish")
    movement: Movement = setting(meaning="The particle tracking behind the transition matrices")
    steps: Steps = setting({}, meaning="The time steps, which set the length classes")
    equilibria: Equilibria = setting({}, meaning="The grid of fishing rates, and the advice")
    hindcast: Hindcast | None = setting(None, meaning="A run through past years")
    from_hauls: tuple[str, ...] = setting(
        (),
        meaning="Keys or sections that take the values fitted by the hauls run which stands for a table, "
        'such as ["units", "larvae.capacity"]',
    )

    @model_validator(mode="after")
    def _consistent(self) -> UnitsSettings:
        if len({name.casefold() for name in self.units}) < len(self.units) or "+" in "".join(self.units):
            raise ValueError('units: names must differ in more than case, and hold no "+". Rename one')
        life = self.life_history
        if not life.hatch_length < self.larvae.settle_length <= self.larvae.capacity_length < life.max_length:
            raise ValueError(
                "larvae.settle_length and larvae.capacity_length must lie between life_history.hatch_length "
                "and life_history.max_length; all are in cm"
            )
        return self
