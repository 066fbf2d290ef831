"""The run file of the occupancy model."""

from __future__ import annotations

from typing import Annotated

from pydantic import Field, field_validator

from ibm.runfile.base import InputPath, InputPaths, RunSettings, Section, setting

Rate = Annotated[float, Field(ge=0, le=100)]
Share = Annotated[float, Field(gt=0, le=1)]


class Rates(Section):
    """How fast grounds are gained and lost."""

    colonisation: float = setting(
        0.3,
        meaning="m: the rate at which an empty ground is colonised when all others are full",
        unit="1/year",
        gt=0,
        le=100,
    )
    natural_extinction: float = setting(
        0.03, meaning="e_N: the rate at which an unfished ground is lost", unit="1/year", gt=0, le=100
    )
    fishing_extinction: Rate = setting(0.0, meaning="e_F: what fishing adds to that rate", unit="1/year")


class Levins(Section):
    """The cases of the Levins model that are tabulated."""

    initial: tuple[Share, ...] = setting(
        (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95),
        meaning="Shares of the grounds occupied at the start",
        min_length=1,
        max_length=200,
    )
    extinction: tuple[Rate, ...] | None = setting(
        None,
        meaning="Values of e_N + e_F; by default 1 to 5 times e_N",
        unit="1/year",
        min_length=1,
        max_length=200,
    )
    tolerance: float = setting(0.005, meaning="How near to equilibrium counts as reaching it", gt=0, lt=1)

    @field_validator("initial", "extinction")
    @classmethod
    def _rising(cls, values: tuple[float, ...] | None) -> tuple[float, ...] | None:
        return values and tuple(sorted(set(values)))


class Patches(Section):
    """Real grounds, colonised through a connectivity matrix."""

    grounds: InputPath = setting(
        meaning="A table of name and occupied (1 or 0), and perhaps size and fishing_extinction"
    )
    connectivity: InputPaths = setting(
        meaning="A connectivity.nc, a CSV matrix or a connectivity run file; several are averaged"
    )
    scale: float | None = setting(
        None,
        meaning="Colonisations per unit of size times connectivity; by default, what gives the average "
        "ground rates.colonisation",
        unit="1/year",
        gt=0,
    )
    size_exponent: float = setting(
        0.0, meaning="x: natural extinction is e_N (size / mean size)^-x", ge=0, le=5
    )
    replicates: int = setting(4000, meaning="Random histories", ge=1, le=1_000_000)


class OccupancySettings(RunSettings):
    """The share of spawning grounds that are occupied."""

    run_years: float = setting(
        60.0, meaning="How long the grounds are followed", unit="year", gt=0, le=100_000
    )
    rates: Rates = setting({}, meaning="How fast grounds are gained and lost")
    levins: Levins = setting({}, meaning="The cases of the Levins model that are tabulated")
    patches: Patches | None = setting(None, meaning="Real grounds, colonised through a connectivity matrix")
