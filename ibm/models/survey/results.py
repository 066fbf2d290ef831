"""The survey model's results as datasets, and its posteriors as ArviZ files."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from ibm.models.survey.processes import correlation
from ibm.models.survey.processes.hauls import STRUCTURES, Draws, Survey
from ibm.results.write import write_netcdf

if TYPE_CHECKING:
    from ibm.models.survey.processes.fitting import Fit

QUANTITIES = {  # dimensions in the regional model, meaning, unit
    "productivity": (("region",), "productivity alpha, ln(recruits per kg of spawners)", "1"),
    "mortality": (("region",), "mortality c from age 0 to age 1", "year-1"),
    "gamma": (("region",), "density dependence gamma, per fish of the previous cohort", "1"),
    "density_dependence": (("region",), "gamma times the mean abundance at age 0", "1"),
    "age0_sd": (("region",), "SD of the process error at age 0", "1"),
    "age1_sd": (("region",), "SD of the process error at age 1", "1"),
    "year_effect_sd": ((), "SD of the shared year effect", "1"),
    "observation_sd": (("age",), "SD of the observation error, tau", "1"),
    "catchability": (("station",), "catchability q", "1"),
    "year_effect": (("year",), "shared year effect b on log recruitment", "1"),
    "age0": (("year", "region"), "relative abundance at age 0", "1"),
    "age1": (("year", "region"), "relative abundance at age 1", "1"),
    "ssb": (("year", "region"), "relative spawning stock biomass", "kg"),
}
STATISTICS = {  # under ArviZ's names
    "diverging": "whether the transition diverged",
    "energy": "Hamiltonian at the draw",
    "lp": "log posterior density in the sampler's coordinates, up to a constant",
    "n_steps": "leapfrog steps taken",
    "acceptance_rate": "mean acceptance probability along the path",
    "step_size": "leapfrog step size",
}
PERCENTILES = {"median": 50, "2.5%": 2.5, "5%": 5, "95%": 95, "97.5%": 97.5}
DECAY = {
    "rho_r": ("background correlation of equation 3", "1"),
    "rho_0": ("added correlation at zero distance of equation 3", "1"),
    "v": ("decorrelation distance of equation 3", "km"),
    "regional_excess": ("mean correlation within regions less that between them", "1"),
}


def _variable(dims: Any, values: Any, meaning: str, unit: str = "1") -> xr.Variable:
    return xr.Variable(dims, values, {"long_name": meaning, "units": unit})


def _coordinates(survey: Survey) -> dict[str, Any]:
    return {
        "year": _variable("year", survey.years, "calendar year"),
        "age": _variable("age", [0, 1], "age", "year"),
        "region": ("region", list(survey.regions), {"long_name": "region"}),
        "station": ("station", list(survey.stations), {"long_name": "station"}),
    }


def _labelled(draws: Draws, structure: str, leading: tuple[str, ...] = ()) -> dict[str, xr.Variable]:
    labelled = {}
    for name, (dims, meaning, unit) in QUANTITIES.items():
        if name in draws:
            variable = _variable((*leading, *dims), draws[name], meaning, unit)
            labelled[name] = variable.isel(
                {"region": 0} if structure == "coastwide" else {}, missing_dims="ignore"
            )
    return labelled


def _summary(values: np.ndarray) -> np.ndarray:
    percentiles = np.percentile(values, list(PERCENTILES.values()), axis=(0, 1))
    return np.array([values.mean(axis=(0, 1)), *percentiles])


def _stored_name(name: str, structure: str) -> str:
    return name if structure == "regional" else f"coastwide_{name}"


def _by_structure(fits: Mapping[str, Fit]) -> dict[str, xr.Variable]:
    def each(fit: Fit) -> dict[str, tuple[float, str]]:
        return {
            "r_hat_max": (fit.convergence.r_hat, "greatest rank-normalised R-hat of any parameter or state"),
            "ess_min": (fit.convergence.ess, "least bulk effective sample size of any parameter or state"),
            "divergences": (fit.statistics["diverging"].sum(), "divergent transitions after warm-up"),
            "cv_score": (
                sum(fold.scores.sum() for fold in fit.folds) if fit.folds else np.nan,
                "cross-validation score: minus the log predictive density, so lower is better",
            ),
            "cv_r_hat_max": (
                max((fold.r_hat for fold in fit.folds), default=np.nan),
                "greatest R-hat of any parameter in any fold",
            ),
            "cv_divergences": (
                sum(fold.divergences for fold in fit.folds),
                "divergent transitions in all folds",
            ),
        }

    rows = [each(fits[structure]) for structure in STRUCTURES]
    return {
        name: _variable("structure", [row[name][0] for row in rows], rows[0][name][1]) for name in rows[0]
    }


def survey_dataset(
    survey: Survey, fits: Mapping[str, Fit], difference: tuple[float, float], temperature: np.ndarray | None
) -> xr.Dataset:
    """The comparison of the structures, and a summary of each posterior."""
    variables = _by_structure(fits) | {
        "cv_difference": _variable((), difference[0], "coast-wide less regional cross-validation score"),
        "cv_difference_se": _variable(
            (), difference[1], "standard error of cv_difference over sampling events"
        ),
        "hauls": _variable(("year", "region"), survey.hauls("regional"), "number of hauls"),
    }
    for structure, fit in fits.items():
        summaries = {name: _summary(values) for name, values in fit.draws.items()}
        for name, variable in _labelled(summaries, structure, ("statistic",)).items():
            variables[_stored_name(name, structure)] = variable
    if temperature is not None:
        r, p, each = correlation.temperature_correlation(
            survey, fits["regional"].draws["year_effect"], temperature
        )
        used = np.where(correlation.informed_years(survey), temperature, np.nan)
        variables |= {
            "temperature": _variable("year", used, "temperature in the years correlated", "degC"),
            "temperature_r": _variable((), r, "correlation of temperature with the mean year effect"),
            "temperature_p": _variable((), p, "two-sided P of temperature_r, taking years as independent"),
            "temperature_r_posterior": _variable(
                "statistic", _summary(each), "correlation of temperature with each draw of the year effect"
            ),
        }
    coordinates = _coordinates(survey) | {"structure": list(STRUCTURES), "statistic": ["mean", *PERCENTILES]}
    return xr.Dataset(variables, coordinates)


def correlation_dataset(survey: Survey, fits: Mapping[str, Fit], seed: int) -> xr.Dataset | None:
    """The posterior predictive check, if any two stations share enough years."""
    pairs = correlation.station_pairs(survey)
    if not len(pairs.first):
        return None

    def measures(r: np.ndarray) -> np.ndarray:
        return np.array([*correlation.fit_decay(pairs.distance, r), correlation.regional_excess(pairs, r)])

    r = correlation.correlations(survey, pairs, survey.counts[0])
    observed = measures(r[None])[:, 0]
    replicated = np.array(
        [measures(correlation.replicate(survey, pairs, s, fits[s].draws, seed)) for s in STRUCTURES]
    )
    names = np.array(survey.stations)
    variables = {
        "pair_correlation": _variable("pair", r, "correlation of two stations' ln(age-0 count + 1)"),
        "distance": _variable("pair", pairs.distance, "distance between the stations", "km"),
    }
    for i, (name, (meaning, unit)) in enumerate(DECAY.items()):
        variables[name] = _variable((), observed[i], meaning, unit)
        variables[f"replicated_{name}"] = _variable(
            ("structure", "replicate"),
            replicated[:, i],
            f"{meaning}, in surveys simulated from the fit",
            unit,
        )
    coordinates = {
        "structure": list(STRUCTURES),
        "first_station": ("pair", names[pairs.first]),
        "second_station": ("pair", names[pairs.second]),
    }
    return xr.Dataset(variables, coordinates)


def truth_dataset(survey: Survey, truth: Draws, structure: str) -> xr.Dataset:
    """What a simulated survey was drawn from, under the names of survey.nc."""
    variables = {
        _stored_name(name, structure): values for name, values in _labelled(truth, structure).items()
    }
    return xr.Dataset(variables, _coordinates(survey), {"structure": structure})


def write_posterior(
    path: Path, survey: Survey, structure: str, fit: Fit, attributes: Mapping[str, Any]
) -> None:
    """Write every draw in the group that `arviz.from_netcdf` reads, and the sampler's statistics above it.

    The statistics have no group of their own because the IOOS checker fails on any file with two groups.
    """
    steps = {
        name: _variable(name, np.arange(size), name)
        for name, size in zip(("chain", "draw"), fit.statistics["lp"].shape, strict=True)
    }
    statistics = {
        name: _variable(tuple(steps), fit.statistics[name], says) for name, says in STATISTICS.items()
    }
    narrow = {name: values.astype(np.float32) for name, values in fit.draws.items()}
    posterior = xr.Dataset(_labelled(narrow, structure, tuple(steps)), steps | _coordinates(survey))
    write_netcdf(path, xr.Dataset(statistics, steps), attributes)
    posterior.attrs = dict(attributes)
    as_characters = {
        name: {"dtype": "S1", "char_dim_name": f"{name}_characters"} for name in ("region", "station")
    }
    posterior.to_netcdf(path, mode="a", group="posterior", engine="netcdf4", encoding=as_characters)
