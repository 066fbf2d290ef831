"""Run the survey model: are juvenile counts better explained by one population or by one a region?"""

from __future__ import annotations

from dataclasses import dataclass
from importlib.util import find_spec
from typing import TYPE_CHECKING

import numpy as np

from ibm import limits
from ibm.errors import InputError, missing_extra, warn
from ibm.models.survey import inputs
from ibm.models.survey.processes import convergence
from ibm.models.survey.processes.hauls import Draws, Survey
from ibm.models.survey.processes.simulate import simulate
from ibm.models.survey.settings import SurveySettings
from ibm.runner.costs import Cost
from ibm.runner.job import Job

if TYPE_CHECKING:
    from xarray import Dataset

MOST_STORED = 2 * 10**9  # numbers in a posterior


@dataclass(frozen=True)
class Plan:
    """A checked survey, ready to fit."""

    settings: SurveySettings
    survey: Survey
    temperature: np.ndarray | None
    truth: Draws | None

    @property
    def stored(self) -> int:
        """About how many numbers the two posteriors hold."""
        survey, sampling = self.survey, self.settings.sampling
        each = (3 * len(survey.years) + 6) * (len(survey.regions) + 1) + 2 * len(survey.stations)
        return each * sampling.chains * sampling.draws


def prepare(settings: SurveySettings, job: Job) -> Plan:
    if find_spec("numpyro") is None:
        raise missing_extra("The survey model", "survey")
    files = settings.survey
    if settings.simulate is not None:
        survey, truth, temperature = simulate(settings.simulate, settings.adults, settings.seed)
        if not (survey.counts > 0).any(axis=1).all() or survey.counts.max() > inputs.MOST_FISH:
            raise InputError(
                f"[simulate] gave catches of up to {survey.counts[0].max():.0f} at age 0 and "
                f"{survey.counts[1].max():.0f} at age 1; both must be from 1 to {inputs.MOST_FISH:,}. "
                "Change simulate.catch, simulate.mortality or the seed."
            )
        plan = Plan(
            settings, survey, temperature if inputs.can_correlate(temperature, survey) else None, truth
        )
    else:
        assert files.counts is not None
        survey = inputs.read_survey(files.counts)
        given = inputs.read_temperature(files.temperature, survey) if files.temperature else None
        plan = Plan(settings, survey, given, None)
    if settings.sampling.folds > (events := survey.events().max() + 1):
        raise InputError(f"sampling.folds is more than the survey's {events} sampling events. Give fewer.")
    limits.require_within(plan.stored, MOST_STORED, "numbers to store", "sampling.draws", "Keep fewer draws.")
    inputs.warn_of_weaknesses(survey, len(settings.adults.weight) + 1)
    return plan


def describe(plan: Plan) -> list[tuple[str, str]]:
    survey, settings, sampling = plan.survey, plan.settings, plan.settings.sampling
    surveyed = len(np.unique(survey.year))
    known = 0 if plan.temperature is None else np.isfinite(plan.temperature).sum()
    return [
        (
            "Counts",
            f"simulated, {settings.simulate.structure}" if settings.simulate else str(settings.survey.counts),
        ),
        (
            "Hauls",
            f"{len(survey.year):,} at {len(survey.stations)} stations in {len(survey.regions)} regions",
        ),
        ("Years", f"{survey.years[0]} to {survey.years[-1]}, {surveyed} of them surveyed"),
        ("Positions", f"{np.isfinite(survey.lon).sum()} stations"),
        ("Temperature", f"{known} years" if known else "none"),
        (
            "Work",
            f"2 structures x ({sampling.chains} chains + {sampling.folds} folds) x "
            f"{sampling.warmup + sampling.draws:,} NUTS steps",
        ),
        ("Disk", f"about {1 + plan.stored * 4 / 1e6:.0f} MB"),
    ]


def cost(plan: Plan) -> Cost:
    """Most of the fixed parts go on compiling the model."""
    survey, sampling = plan.survey, plan.settings.sampling
    steps = 2 * (sampling.chains + sampling.folds) * (sampling.warmup + sampling.draws)
    size = len(survey.year) + len(survey.years) * len(survey.regions)
    return Cost(seconds=2.5e-6 * steps * size, fixed_seconds=25, fixed_memory=700e6 + 24 * plan.stored)


def execute(plan: Plan, job: Job) -> dict[str, Dataset]:
    from ibm.models.survey import results
    from ibm.models.survey.processes.fitting import fit, score_difference

    survey, settings = plan.survey, plan.settings
    with job.timed("sampling"), job.progress("Sampling", 1) as advance:
        fits = fit(survey, settings, job.world, advance)
    if not job.world.is_root:
        return {}

    trusted = []
    for structure, fitted in fits.items():
        faults = convergence.faults(fitted)
        trusted.append(not faults)
        if faults:
            warn(f"DO NOT RELY ON THE {structure.upper()} FIT: {'; '.join(faults)}.")
        elif divergences := fitted.statistics["diverging"].sum():
            warn(
                f"{divergences} of the {structure} fit's draws diverged, so the ends of its intervals may be "
                "slightly off. Raise sampling.target_accept before publishing them."
            )
        if strained := convergence.strained_priors(fitted.draws, settings.priors):
            warn(
                f"The {structure} fit lies far out in a prior's tail, so that prior is holding it back. "
                f"Raise {' and '.join(strained)}, and compare the results."
            )
        attributes = job.attributes(f"Posterior of the {structure} survey model")
        results.write_posterior(job.path(f"posterior_{structure}.nc"), survey, structure, fitted, attributes)

    difference = score_difference(fits["coastwide"].folds, fits["regional"].folds)
    datasets = {"survey": results.survey_dataset(survey, fits, difference, plan.temperature)}
    meaning = {"long_name": "1 if the fit passed every check of convergence, else 0", "units": "1"}
    datasets["survey"]["converged"] = ("structure", np.array(trusted, np.int8), meaning)
    for name in ("ssb", "coastwide_ssb"):  # its first years hold cohorts from before the survey
        datasets["survey"][name].attrs["prior_years"] = len(settings.adults.weight)
    if (check := results.correlation_dataset(survey, fits, settings.seed)) is not None:
        datasets["correlation"] = check
    if settings.simulate is not None and plan.truth is not None:
        datasets["truth"] = results.truth_dataset(survey, plan.truth, settings.simulate.structure)
        job.write_table("simulated_counts", inputs.haul_columns(survey))
        if plan.temperature is not None:
            job.write_table("simulated_temperature", {"year": survey.years, "temperature": plan.temperature})
    return datasets
