"""The run file of a settlement experiment. The defaults are those of Heath and Gallego (2000)."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from ibm.drift.life.settings import Column, LifeSettings
from ibm.drift.settings import DriftSettings
from ibm.ocean.settings import OceanSettings
from ibm.runfile.base import InputPath, Observations, RunSettings, Section, Time, input_path, setting
from ibm.species.settings import Rate, SpeciesSettings


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _bathymetry(value: Any) -> Any:
    if isinstance(value, int | float) and not isinstance(value, bool):
        if not 0 < value < 12_000:
            raise ValueError("give a depth in m below the surface, or a netCDF file")
        return float(value)
    return value if value == "north-sea" else input_path(value)


Positives = Annotated[list[Annotated[float, Field(gt=0, le=1e9)]], BeforeValidator(_listed)]
Names = Annotated[list[str], BeforeValidator(_listed)]
Choices = Annotated[list[str | int | float], BeforeValidator(_listed)]


def _rising(values: list[float]) -> list[float]:
    if len(set(values)) < len(values):
        raise ValueError("a value is given twice. List each once")
    return sorted(values)


class AgeClass(Section):
    """One age class of spawners, as [spawning.ages.NAME]."""

    biomass: float = setting(
        1.0, meaning="Its part of the spawning biomass, relative to the other ages.", ge=0
    )
    weight: float = setting(meaning="Mean weight of one fish.", unit="kg", gt=0, usual=(0.002, 100))
    fecundity: Rate = setting(
        meaning="Relative fecundity: a number, or a formula of weight (kg).",
        unit="eggs per g of female",
        usual=(2, 30_000),
    )
    peak_day: float | None = setting(
        None, meaning="Peak of the spawning curve. Default: peak_day in spawning.areas.",
        unit="day of the year", ge=0, le=367,
    )  # fmt: skip
    sd_days: float | None = setting(
        None,
        meaning="Standard deviation of the curve. Default: sd_days in spawning.areas.",
        unit="days",
        gt=0,
    )
    columns: Names = setting(
        "abundance",
        meaning="The columns of spawning.areas whose sum is its relative abundance.",
        min_length=1,
    )


class Spawning(Section):
    """The spawners, and where and when they shed their eggs."""

    areas: InputPath = setting(meaning="A table of abundance by ICES rectangle or by position, or polygons.")
    name_column: str | None = setting(None, meaning="The attribute that names the polygons.")
    select: dict[str, Choices] = setting(
        {}, meaning='Keep the rows with these values, as in { species = "haddock", year = [1989, 1990] }.'
    )
    shares: dict[str, Annotated[float, Field(ge=0)]] = setting(
        {}, meaning="Relative abundance by polygon name, in place of an attribute. With neither, by area."
    )
    cell_width: float = setting(1.0, meaning="Of a spawning cell.", unit="degrees", ge=1e-3, le=30)
    cell_height: float = setting(0.5, meaning="Of a spawning cell.", unit="degrees", ge=1e-3, le=30)
    skip_dry: bool = setting(
        False, meaning="Leave out places that have no sea in this ocean, with a warning, and not refuse them."
    )
    first_day: Time = setting(meaning="The first release. There is one a day, at this time of day.")
    last_day: Time = setting(meaning="The last day of release.")
    particles_per_day: int = setting(4, meaning="Released from each spawning cell.", ge=1)
    ssb: Positives = setting(
        [10, 50, 100, 200, 400, 600], meaning="The spawning stock biomasses to run.", unit="kt",
        min_length=1, max_length=100, usual=(0.001, 20_000),
    )  # fmt: skip
    female_fraction: float = setting(0.5, meaning="Of the spawning biomass.", gt=0, le=1)
    ages: dict[str, AgeClass] = setting(meaning="The age classes, as [spawning.ages.NAME].", min_length=1)

    _order = field_validator("ssb")(_rising)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.last_day.date() < self.first_day.date():
            raise ValueError(f"last_day ({self.last_day:%Y-%m-%d}) is before first_day. Give a later one")
        if (self.last_day - self.first_day).days > 365:
            raise ValueError("last_day is over a year after first_day. A run follows one year class")
        if not any(age.biomass for age in self.ages.values()):
            raise ValueError("every age's biomass is 0. Give at least one a part of the stock")
        return self


class SeabedSettings(Section):
    """The room for settlers."""

    capacity: float = setting(
        20_000.0,
        meaning="The most settlers that habitat holds.",
        unit="per km2",
        ge=0,
        le=1e15,
        usual=(30, 1e7),
    )
    min_depth: float = setting(5.0, meaning="The shallowest habitat.", unit="m", ge=0)
    max_depth: float = setting(300.0, meaning="The deepest habitat.", unit="m", gt=0)
    bathymetry: Annotated[Literal["north-sea"] | float | Path, BeforeValidator(_bathymetry)] = setting(
        "north-sea", meaning='"north-sea", a netCDF file on a regular grid, or one depth in m for everywhere.'
    )
    cell_width: float = setting(
        1.0, meaning="Of a cell within which fish compete.", unit="degrees", ge=1e-3, le=30
    )
    cell_height: float = setting(
        0.5, meaning="Of a cell within which fish compete.", unit="degrees", ge=1e-3, le=30
    )
    habitat: InputPath | None = setting(
        None,
        meaning="Polygons outside which there is no habitat. An attribute suitability (0 to 1) scales it.",
    )
    name_column: str | None = setting(None, meaning="The attribute that names the habitat polygons.")
    taken: InputPath | None = setting(
        None,
        meaning="An earlier year class: a table of settlers by rectangle or position, or a run's results.",
    )
    taken_ssb: float | None = setting(None, meaning="Which stock size of that run to take.", unit="kt", gt=0)
    taken_factor: float = setting(
        1.0,
        meaning="Places that each of its settlers still holds, such as their survival since.",
        ge=0,
        le=1e9,
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.max_depth <= self.min_depth:
            raise ValueError(
                f"max_depth ({self.max_depth:g} m) must be deeper than min_depth ({self.min_depth:g} m)"
            )
        if self.taken is None and (self.taken_ssb is not None or self.taken_factor != 1):
            raise ValueError("taken_ssb and taken_factor describe an earlier year class. Name it with taken")
        return self


class Settling(Section):
    """The window for settlement, which opens at species.settle_length, and what is counted."""

    end_length: float = setting(
        45.0, meaning="A fish that has not settled by this length dies.", unit="mm", gt=0
    )
    all_settle: bool = setting(
        False,
        meaning="Let every fish over habitat settle, whatever the capacity. See crowding.settled_mortality.",
    )
    survival_factor: float = setting(
        1.0, gt=0, le=1,
        meaning="Multiplies the survival of every egg alike. The rest die as they are shed.",
    )  # fmt: skip
    lengths: Positives = setting(
        [28, 34, 40], unit="mm", min_length=1, max_length=20,
        meaning="Survival is counted to these: in the water up to settle_length, then on the seabed.",
    )  # fmt: skip

    _order = field_validator("lengths")(_rising)


class CrowdingSettings(Section):
    """Effects of local abundance, as formulas of N, larger, similar (fish per km2), L (mm) and parameters."""

    pelagic_growth: Rate | None = setting(
        None, meaning="Factor on larval growth. Needs a drift per stock size."
    )
    pelagic_mortality: Rate | None = setting(None, meaning="Added to larval mortality.", unit="per day")
    settled_growth: Rate | None = setting(None, meaning="Factor on settlers' growth.")
    settled_mortality: Rate | None = setting(None, meaning="Added to settlers' mortality.", unit="per day")
    size_ratio: float = setting(
        2.0,
        meaning="Fish this many times one's length are larger; those within this factor are similar.",
        ge=1.1,
    )


class SettlerObservations(Observations):
    """What was caught at sea. The run is scored against it, and with [ranges] is fitted to it."""

    catches: InputPath | None = setting(
        None, meaning="A table of young fish: lon and lat (or rectangle), catch and, optionally, effort."
    )
    ssb: float | None = setting(
        None, meaning="Which of spawning.ssb to compare with, if there are several.", unit="kt", gt=0
    )


class SettlementSettings(LifeSettings, RunSettings):
    """A year class drifts and competes for the seabed, at several sizes of the spawning stock."""

    ocean: OceanSettings = setting(meaning="Currents, temperature and mixing.")
    spawning: Spawning = setting(meaning="The spawners and their eggs.")
    species: SpeciesSettings = setting(meaning="Growth and mortality, before and after settlement.")
    drift: DriftSettings = setting(meaning="Depth, time step and the last day.")
    seabed: SeabedSettings = setting({}, meaning="The room for settlers.")
    settlement: Settling = setting({}, meaning="The window for settlement.")
    crowding: CrowdingSettings = setting({}, meaning="Other effects of abundance.")
    observations: SettlerObservations | None = setting(None, meaning="What to score the run against.")
    from_hauls: tuple[str, ...] = setting(
        (),
        meaning="Keys or sections that take the values fitted by the hauls run which stands for a table, "
        'such as ["spawning.ages"].',
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.between_legs is not None:
            raise ValueError(
                "between_legs has no meaning in the settlement model, where one particle stands for the fish "
                "of several stock sizes. Use a formula, or the connectivity model"
            )
        for word, trait in self.traits.items():
            if isinstance(trait, Column):
                raise ValueError(
                    f"traits.{word} names a column, but the settlement model releases from cells and not "
                    "from rows. Give a formula, or make it a field"
                )
        if self.settlement.end_length < self.species.settle_length:
            raise ValueError(
                f"the settlement window ends before it starts: settlement.end_length is "
                f"{self.settlement.end_length:g} mm and species.settle_length is "
                f"{self.species.settle_length:g} mm. Raise the one or lower the other"
            )
        if self.settlement.lengths[0] <= self.species.hatch_length:
            raise ValueError(
                f"settlement.lengths has {self.settlement.lengths[0]:g} mm. "
                f"Give lengths above species.hatch_length ({self.species.hatch_length:g} mm)"
            )
        return self
