"""The stock that a survey shows: catchability, biology, sums over regions and capacities."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ibm.errors import InputError, warn
from ibm.models.hauls.inputs.evidence import AtAge
from ibm.models.hauls.inputs.records import IMMATURE
from ibm.models.hauls.inputs.species import COD
from ibm.models.hauls.processes import curves, demography
from ibm.models.hauls.processes.catchability import cod_catchability, fit_catchability
from ibm.models.hauls.processes.survey import Survey
from ibm.models.hauls.settings import HaulsSettings
from ibm.species import life_history
from ibm.species.life_history import Floats, LifeHistory

LEAST_CATCH = 0.5  # fish of one age, in a region's hauls of one year
SETTLEMENT = 7 / 12  # 1 August
USUAL_CATCHABILITY = 0.02, 20.0  # at its greatest


@dataclass(frozen=True)
class Biology:
    """By region and by year, for the fish of the stock's quarter."""

    life: LifeHistory  # with whatever was fitted to the whole survey
    fitted: dict[str, float]  # those values, by key
    grams: Floats  # by length
    eggs: Floats  # of a mature fish of either sex, by length
    asymptote: float  # cm, when it is fitted too
    mean_length: Floats  # (year, region, age)
    growth_rate: Floats  # by region
    yearly_growth_rate: Floats
    mature_share: Floats  # (region, length), as counted
    maturity_length: Floats  # by region
    maturity_shape: Floats
    yearly_maturity_length: Floats


def catchability(settings: HaulsSettings, survey: Survey, assessed: AtAge | None) -> tuple[Floats, str]:
    """Stage 4: the share of the fish in the swept area that are caught, by length, and its source."""
    given = settings.gear.catchability
    if isinstance(given, dict):
        return np.interp(
            survey.length, sorted(given), [given[length] for length in sorted(given)]
        ), "as given"
    if given is not None:
        return np.full(survey.length.size, given), "as given"
    if assessed is None:
        gears = survey.records.hauls.gear.iloc[survey.stock_hauls]
        if survey.records.species.aphia == COD.aphia and survey.quarter == 1 and (gears == "GOV").all():
            warn(
                "Numbers and biomass use the catchability of Heath et al. (2014), from the North Sea in "
                "1980-2005. To fit it to your own years, give assessment.numbers_at_age."
            )
            return cod_catchability(survey.length), "that of Heath et al. (2014)"
        warn(
            "Catchability is taken as 1, so numbers and biomass are only what the trawl would catch. "
            "Give assessment.numbers_at_age or gear.catchability."
        )
        return np.ones(survey.length.size), "taken as 1"
    surveyed = survey.numbers_at_length(survey.keys()[0])
    target = assessed.like(survey.stock_years, settings.key.plus_age)
    path = settings.assessment.numbers_at_age
    if not ((target > 0) & (surveyed.sum(axis=1) > 0)).any():
        raise InputError(
            f"{path} shares no year and age with the survey's aged fish of {survey.stock_years[0]}-"
            f"{survey.stock_years[-1]}, so catchability cannot be fitted. Add them, "
            "or give gear.catchability."
        )
    curve = fit_catchability(surveyed, target, survey.length)
    if not USUAL_CATCHABILITY[0] < curve.max() < USUAL_CATCHABILITY[1]:
        warn(f"Catchability reaches {curve.max():.3g}. Check that assessment.numbers_unit fits {path}.")
    return curve, "fitted to the assessment"


def biology(settings: HaulsSettings, survey: Survey, caught: Floats) -> Biology:
    """Growth, maturity and weight. `caught` is the catchability by length."""
    fish, length, species = survey.records.fish, survey.length, survey.records.species
    life, fitted = settings.life_history or LifeHistory(), {}
    is_stated = settings.life_history is not None or species.aphia == COD.aphia
    exact = fish.age.mask(fish.is_plus | ((fish.age == 0) & (survey.quarter == 1)))
    ages = max(int(np.nan_to_num(exact.max())), settings.key.plus_age) + 1
    aged = survey.by_region(exact, ages)
    mean = curves.mean_lengths(aged, survey.design.totals(survey.density / caught), length)
    age, number = np.arange(ages, dtype=np.float64) + np.float64(survey.season), aged.sum(axis=2)
    asymptote = curves.asymptote(age, mean[:, 0], number[:, 0], life.hatch_length)
    if not is_stated:
        own = fish[fish.quarter == survey.quarter]
        single = own[own.number == 1]  # the weight of a record of several fish may be theirs together
        factor, power = curves.weight_at_length(
            length[survey.length_class(single.length)], single.weight.to_numpy()
        )
        longest = 1.1 * length[-1] if np.isnan(asymptote) else asymptote
        fitted = {
            "max_length": longest,
            "weight_factor": factor,
            "weight_exponent": power,
            "whole_to_gutted": 1.0,
        }
        life = life.model_copy(update=fitted | {"weight_factor": (factor,) * 12})
        unknown = "biomass and eggs are" if np.isnan(factor) else "egg production is"
        warn(
            f"{species.name} has no [life_history], so {unknown} blank. Give its weight and fecundity there."
        )
        if np.isnan(asymptote) and number.any():
            warn(
                f"The ages show no asymptotic length, so {longest:.0f} cm stands in. "
                "Set life_history.max_length."
            )
    elif species.aphia != COD.aphia:
        keys = ("max_length", "weight_factor", "fecundity_factor")
        if cods := [key for key in keys if getattr(life, key) == getattr(LifeHistory(), key)]:
            warn(f"[life_history] leaves {', '.join(cods)} at cod's values. Give those of {species.name}.")
    ends = life.max_length, life.hatch_length
    pooled = [
        np.moveaxis(values, 0, 1).reshape(mean.shape[1], -1)
        for values in np.broadcast_arrays(age, mean, number)
    ]
    rate = curves.growth_rate(pooled[0], pooled[1], pooled[2], *ends)

    staged = survey.by_region(fish.state.clip(upper=1), 2)
    mature, total = staged[..., 1], staged.sum(axis=-1)
    half, shape = curves.weibull(mature.sum(axis=0), total.sum(axis=0), length)
    if np.isfinite(rate[0]):
        # The deme model takes maturity from the age at which the regional curve has a fish's length on 1
        # January.
        left = np.clip((life.max_length - length) / (life.max_length - life.hatch_length), 1e-3, 1)
        on_1_january = np.maximum(-np.log(left) / rate[0] - survey.season, 0.01)
        middle, steepness = curves.weibull(mature[:, 0].sum(axis=0), total[:, 0].sum(axis=0), on_1_january)
        fitted |= {"max_length": life.max_length, "hatch_length": life.hatch_length, "growth_rate": rate[0]}
        fitted |= {
            "maturity_age": float(middle / np.log(2) ** (1 / steepness)),
            "maturity_shape": float(steepness),
        }
        life = life.model_copy(update={"growth_rate": rate[0]})
    eggs = life.female_share * life_history.fecundity(life, length, survey.month)
    return Biology(
        life,
        {key: float(value) for key, value in fitted.items() if np.isfinite(value)},
        life_history.whole_weight(life, length, survey.month),
        eggs if is_stated else eggs * np.nan,
        asymptote,
        mean,
        rate,
        curves.growth_rate(age, mean, number, *ends),
        mature.sum(axis=0) / np.where(total.any(axis=0), total.sum(axis=0), np.nan),
        half,
        shape,
        curves.weibull(mature, total, length)[0],
    )


@dataclass(frozen=True)
class Stock:
    settings: HaulsSettings
    survey: Survey
    assessed: AtAge | None
    catchability: Floats
    catchability_source: str
    biology: Biology

    @property
    def settler_mortality(self) -> Floats | float:
        """By area, from settlement to 1 January. Mortality follows length, and so each area's growth."""
        given, life = self.settings.capacity.settler_mortality, self.biology.life
        pace = np.nan_to_num(self.biology.growth_rate[self.survey.places.of_areas] / life.growth_rate, nan=1)
        return life_history.natural_mortality(life, SETTLEMENT * pace, pace) if given is None else given

    def sums(self, times: Floats | None = None) -> dict[str, Floats]:
        """Stages 3, 5 and 6, over (year, region, ...), and what follows from them by area.

        `times` says how often each of the stock's hauls counts, in the keys as in the catches.
        """
        survey, hauls = self.survey, self.survey.stock_hauls
        every = np.ones(survey.hours.size)
        every[hauls] = 1 if times is None else times
        by_age, by_state = survey.keys(None if times is None else every)
        mature = 1 - by_state[..., IMMATURE]
        tonnes = self.biology.grams / 1e6
        parts = np.stack([mature * tonnes, (1 - mature) * tonnes, mature * self.biology.eggs], axis=-1)

        def total(key: Floats, by_length: Floats | None, effort: Floats) -> Floats:
            return survey.design.totals((survey.keyed(key, by_length) * (every / effort)[:, None])[hauls])

        numbers = total(by_age, 1 / self.catchability, survey.swept)
        ssb, immature, eggs = np.moveaxis(total(parts, 1 / self.catchability, survey.swept), -1, 0)
        integrated = total(by_age, None, survey.hours)  # fish an hour, times km2
        km2 = survey.design.totals(np.ones((hauls.size, 1)))
        found = {"numbers": numbers, "recruits": numbers[..., 1], "ssb": ssb, "immature_biomass": immature}
        # A smooth key gives every age some sliver of a catch, whose log would pass for a steep mortality.
        caught = (survey.design.weights > 0) @ (survey.keyed(by_age) * every[:, None])[hauls]
        is_caught = ~(caught.reshape(numbers.shape) < LEAST_CATCH)
        found |= {"eggs": eggs, "mean_cpue": integrated / km2 * is_caught}
        return found | self._by_area(found, integrated)

    def held(self, values: Floats) -> float:
        """The share of the whole survey's (year, region) that is in the areas."""
        return float(np.nansum(values[:, self.survey.places.of_areas]) / (np.nansum(values[:, 0]) or np.nan))

    def _by_area(self, found: dict[str, Floats], integrated: Floats) -> dict[str, Floats]:
        asked, assessment = self.settings.capacity, self.settings.assessment
        areas, years = self.survey.places.of_areas, self.survey.stock_years
        spawners = integrated[..., min(asked.spawner_age, self.survey.ages[-1])]
        recruit_share = demography.mean_shares(found["recruits"][:, areas])
        spawner_share = demography.mean_shares(demography.known_mean(spawners[:, areas])[None])
        when, recruits = years, np.nansum(found["recruits"][:, areas], axis=1)
        ssb = np.nansum(found["ssb"][:, areas], axis=1).max() or np.nan
        if self.assessed is not None and 1 in self.assessed.ages:
            assessed = self.assessed.within(assessment.years)
            when, recruits = assessed.years, assessed.values[:, 1 - assessed.ages[0]]
            recruit_share = recruit_share * (1 if asked.whole_stock else self.held(found["recruits"]))
        if assessment.max_ssb:
            ssb = assessment.max_ssb * (1 if asked.whole_stock else self.held(spawners))
        peak = demography.smoothed_peak(when, recruits, asked.smoothing_years)
        return {
            "capacity": peak * recruit_share * np.exp(self.settler_mortality),
            "max_ssb": ssb * spawner_share,
            "total_mortality": demography.total_mortality(years, found["mean_cpue"][:, areas]),
            "corrected_mortality": demography.total_mortality(
                years, (found["numbers"] * (found["mean_cpue"] > 0))[:, areas]
            ),
        }
