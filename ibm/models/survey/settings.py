"""Settings of the survey model."""

from __future__ import annotations

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ibm.runfile.base import InputPath, RunSettings, Section, setting

_Weight = Annotated[float, Field(gt=0, le=1000)]
_Share = Annotated[float, Field(ge=0, le=1)]
_Spread = Annotated[float, Field(gt=0, le=3)]


class SurveyFiles(Section):
    """The user's own survey."""

    counts: InputPath | None = setting(
        None, meaning="Table of hauls: year, region, station, age0, age1, and lon and lat if known"
    )
    temperature: InputPath | None = setting(
        None, meaning="Table of year and temperature, to correlate with the shared year effect"
    )


class Simulation(Section):
    """A made-up survey, fitted in place of real counts."""

    structure: Literal["coastwide", "regional"] = setting(
        "regional", meaning="Whether the regions share one population or each has its own"
    )
    regions: int = setting(15, meaning="Number of regions", ge=2, le=200)
    stations: int = setting(108, meaning="Number of stations, shared unevenly among the regions", le=5000)
    years: int = setting(93, meaning="Length of the survey", unit="years", ge=3, le=300)
    first_year: int = setting(1919, meaning="Year of the first survey", ge=1, le=9000)
    missing: float = setting(0.1, meaning="Share of station visits missed after the first year", ge=0, le=0.9)
    catch: float = setting(
        10.0, meaning="Typical age-0 catch at equilibrium", unit="fish a haul", gt=0, le=1e4
    )
    mortality: float = setting(2.0, meaning="Typical mortality c from age 0 to 1", unit="1/year", ge=0, le=10)
    density_dependence: float = setting(
        0.15,
        meaning="Typical gamma times age-0 abundance at the equilibrium without noise",
        ge=0,
        le=1,
    )
    year_effect_sd: _Spread = setting(0.8, meaning="SD of the shared year effect on log recruitment")
    age0_sd: _Spread = setting(0.5, meaning="Typical SD of a region's own log recruitment")
    age1_sd: _Spread = setting(0.4, meaning="Typical SD of log survival to age 1")
    observation_sd: tuple[_Spread, _Spread] = setting((1.1, 1.3), meaning="Observation error at ages 0 and 1")

    @model_validator(mode="after")
    def _every_region_has_a_station(self) -> Self:
        if self.stations < self.regions:
            raise ValueError(f"{self.stations} stations cannot cover {self.regions} regions; raise stations")
        return self


class Adults(Section):
    """The fixed life history of fish too old for the survey."""

    mortality: float = setting(0.916, meaning="Total mortality Z from age 1 on", unit="1/year", ge=0, le=5)
    weight: tuple[_Weight, ...] = setting(
        (0.43, 0.91, 1.49, 2.16),
        meaning="Weight at ages 2, 3, ...; none live longer",
        unit="kg",
        max_length=30,
    )
    maturity: tuple[_Share, ...] = setting((0.2, 0.6, 0.9, 1.0), meaning="Share mature at the same ages")

    @model_validator(mode="after")
    def _some_fish_spawn(self) -> Self:
        if len(self.weight) != len(self.maturity):
            raise ValueError(
                f"weight has {len(self.weight)} ages and maturity {len(self.maturity)}; give both at each age"
            )
        if not any(self.maturity):
            raise ValueError("no age is mature; give a maturity above 0")
        return self


class Priors(Section):
    """Priors, the same for every region and both structures."""

    productivity_mean: float = setting(2.0, meaning="Normal prior on alpha: mean", unit="ln(recruits/kg)")
    productivity_sd: float = setting(3.0, meaning="Normal prior on alpha: SD", gt=0)
    mortality_mean: float = setting(2.0, meaning="Normal prior on c: mean", unit="1/year")
    mortality_sd: float = setting(2.0, meaning="Normal prior on c: SD", unit="1/year", gt=0)
    density_dependence: float = setting(
        1.0, meaning="Scale of the half-normal prior on gamma times the mean age-0 abundance", gt=0
    )
    process_sd: float = setting(1.0, meaning="Scale of the half-normal prior on each process SD", gt=0)
    observation_sd: float = setting(2.0, meaning="Scale of the half-normal prior on each tau", gt=0)
    catchability_sd: float = setting(
        1.5, meaning="SD of a station's log catchability about its population's mean", gt=0
    )
    initial_sd: float = setting(
        1.5, meaning="SD of the first cohorts' log abundance about that of the mean catch", gt=0, le=10
    )


class Sampling(Section):
    """The effort spent on the fits."""

    chains: int = setting(4, meaning="Chains for each structure", ge=2, le=64)
    warmup: int = setting(500, meaning="Steps of each chain spent tuning the sampler", ge=20, le=100_000)
    draws: int = setting(1000, meaning="Draws kept from each chain", ge=20, le=100_000)
    target_accept: float = setting(
        0.9, meaning="Acceptance rate to tune for; higher is slower and has fewer divergences", ge=0.5, lt=1
    )
    folds: int = setting(10, meaning="Cross-validation folds, one chain each; 0 leaves it out", ge=0, le=1000)

    @model_validator(mode="after")
    def _folds_leave_something_to_fit(self) -> Self:
        if self.folds == 1:
            raise ValueError("one fold leaves nothing to fit; set folds to 2 or more, or 0 for none")
        return self


class SurveySettings(RunSettings):
    """A run file with model = "survey"."""

    survey: SurveyFiles = setting({}, meaning="The survey's tables")
    simulate: Simulation | None = setting(None, meaning="A made-up survey, in place of survey.counts")
    adults: Adults = setting({}, meaning="Life history from age 2")
    priors: Priors = setting({}, meaning="Priors")
    sampling: Sampling = setting({}, meaning="The sampler and the cross-validation")

    @model_validator(mode="after")
    def _one_source_of_counts(self) -> Self:
        if self.simulate is None and self.survey.counts is None:
            raise ValueError("survey.counts is missing; name a table of hauls, or add a [simulate] section")
        if self.simulate is not None and (self.survey.counts or self.survey.temperature):
            raise ValueError("[survey] names files and [simulate] makes them up; remove one of the two")
        return self
