"""Score what a model predicted against what was observed, beside a baseline that has no skill.

A model's `execute` returns what `paired` gives, among its other datasets.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ibm.errors import unknown_name, warn
from ibm.results.fits import KINDS, RANK, SKILL, stem, stored
from ibm.results.write import variable
from ibm.runfile.base import Observations

if TYPE_CHECKING:
    from xarray import Dataset

Floats = NDArray[np.float64]
Scores = dict[str, tuple[float, float]]  # the run's and the baseline's
LIKELIHOOD = "log likelihood"
LEAST_LENGTH_SD = 0.05  # mm
LEAST_KM = 0.01
PLACE = {"lon": ("longitude", "degrees_east"), "lat": ("latitude", "degrees_north")}
ABOUT = {
    "catches": PLACE | {
        "observed": ("catch", "1"),
        "effort": ("effort", "1"),
        "predicted": ("model's fish in the same place", "km-2"),
    },
    "lengths": PLACE | {
        "observed": ("mean length in the sample", "mm"),
        "predicted": ("mean length of the model's fish there, or failing that of all its fish", "mm"),
        "is_near": ("1 where the model had fish near the sample", "1"),
    },
    "drifters": PLACE | {
        "drifter": ("drifter's name", "1"),
        "days": ("length of the piece of track", "day"),
        "observed_east": ("drifter's way east", "km"),
        "observed_north": ("drifter's way north", "km"),
        "predicted_east": ("particles' mean way east", "km"),
        "predicted_north": ("particles' mean way north", "km"),
        "spread": ("standard deviation of the particles along either axis, with the error of a fix", "km"),
        "predicted": ("distance from the drifter to the particles' centre at the end", "km"),
        "separation": ("that distance, summed over the fixes", "km"),
        "still_separation": ("distance from the drifter to its start, summed over the fixes", "km"),
        "travelled": ("distance along the track, summed over the fixes", "km"),
    },
}  # fmt: skip


def paired(kind: str, columns: Mapping[str, Any]) -> dict[str, Dataset]:
    """Observations, and what the model `predicted` for each: NaN for one outside the run's dates."""
    import xarray as xr

    about = ABOUT[kind] | {"row": ("first row in the table", "1")}
    data = {
        name: variable("observation", values, *about[name]) if name != "time" else ("observation", values)
        for name, values in (dict(columns) | {"row": columns["row"].astype("i4")}).items()
    }
    return {stem(kind): xr.Dataset(data, attrs={"title": f"{KINDS[kind]}, observed and predicted"})}


def pooled(seasons: Sequence[Mapping[str, Dataset]]) -> dict[str, Dataset]:
    """The pairs of several seasons as one. An observation belongs to the last season that covers it."""
    return {
        name: _pooled([each[name] for each in seasons]) for name in map(stem, ABOUT) if name in seasons[0]
    }


def _pooled(years: Sequence[Dataset]) -> Dataset:
    names = [name for name, values in years[0].items() if values.dims == ("observation",)]
    whole = years[0][[name for name in names if name != "expected"]].copy(deep=True)
    for year in years[1:]:
        covered = year.predicted.notnull().values
        for name in whole:
            whole[name].values[covered] = year[name].values[covered]
    return whole


def rank_correlation(one: Floats, other: Floats) -> float:
    """Spearman's, and 0 where either is the same throughout."""

    def ranks(values: Floats) -> Floats:
        _, index, ties = np.unique(values, return_inverse=True, return_counts=True)
        return np.asarray((ties.cumsum() - ties / 2)[index])

    return float(np.corrcoef(ranks(one), ranks(other))[0, 1]) if np.ptp(one) and np.ptp(other) else 0.0


def _catches(pairs: Dataset) -> tuple[Scores, Floats | None]:
    from ibm.runner.fits.likelihoods import fit_catches

    caught, effort, abundance = (pairs[name].values for name in ("observed", "effort", "predicted"))
    if not caught.any():
        return {LIKELIHOOD: (0, 0)}, None
    own, even = (fit_catches(caught, effort, each) for each in (abundance, 0 * abundance))
    rate = caught / effort
    overlap = [
        np.minimum(rate / rate.sum(), each / (each.sum() or 1)).sum()
        for each in (abundance, np.ones(rate.size))
    ]
    return {
        RANK: (rank_correlation(rate, abundance), 0),
        "overlap of the distributions": (overlap[0], overlap[1]),
        "share of the fish left to an even background": (own.background if np.ptp(abundance) else 1, 1),
        LIKELIHOOD: (own.log_likelihood, even.log_likelihood),
    }, own.expected


def _lengths(pairs: Dataset) -> tuple[Scores, Floats | None]:
    from ibm.runner.fits.likelihoods import normal

    observed = pairs.observed.values
    own, even = pairs.predicted.values - observed, observed.mean() - observed
    return {
        "RMS error (mm)": (np.sqrt(np.mean(own**2)), np.sqrt(np.mean(even**2))),
        "mean error (mm)": (own.mean(), 0),
        "share of samples with model fish near": (float(pairs.is_near.mean()), np.nan),
        LIKELIHOOD: (normal(own, LEAST_LENGTH_SD), normal(even, LEAST_LENGTH_SD)),
    }, None


def _drifters(pairs: Dataset) -> tuple[Scores, Floats | None]:
    from ibm.runner.fits.likelihoods import normal

    moved = np.stack([pairs.observed_east.values, pairs.observed_north.values])
    apart, variance = pairs.predicted.values, pairs.spread.values**2
    travelled = np.maximum(pairs.travelled.values, LEAST_KM)
    skills = [
        np.maximum(1 - pairs[name].values / travelled, 0) for name in ("separation", "still_separation")
    ]
    own = -(apart**2 / (2 * variance) + np.log(2 * np.pi * variance)).sum()
    return {
        SKILL: (skills[0].mean(), skills[1].mean()),
        "mean separation at the end (km)": (apart.mean(), np.hypot(*moved).mean()),
        "RMS separation over the particles' spread": (np.sqrt(np.mean(apart**2 / (2 * variance))), np.nan),
        LIKELIHOOD: (own, normal(moved, LEAST_KM)),
    }, None


def _measured(pairs: Dataset) -> tuple[Scores, Floats | None]:
    sd = pairs.sd.values
    misses = np.nan_to_num((pairs.predicted.values - pairs.observed.values) / sd, nan=np.inf)
    own = -0.5 * (misses**2 + np.log(2 * np.pi * sd**2)).sum()
    return {"RMS error, in SDs": (np.sqrt(np.mean(misses**2)), np.nan), LIKELIHOOD: (own, np.nan)}, None


def measured(observations: Observations, headlines: Mapping[str, float]) -> dict[str, Dataset]:
    """Observed values of headline results, scored against the run's."""
    import xarray as xr

    for name in (name for name in observations.results if name not in headlines):
        warn(f"observations.results: {unknown_name(name, headlines, 'headline results')} It is not scored.")
    known = {name: given for name, given in observations.results.items() if name in headlines}
    columns = {
        "name": (np.array(list(known), object), "headline result"),
        "observed": (np.array([given.value for given in known.values()]), "observed value"),
        "sd": (np.array([given.sd for given in known.values()]), "its standard deviation"),
        "predicted": (np.array([headlines[name] for name in known]), "the run's value"),
    }
    pairs = xr.Dataset({name: variable("observation", *column, "1") for name, column in columns.items()})
    return {stem("results"): scored("results", pairs, partial=False)} if known else {}


def with_scores(datasets: Mapping[str, Dataset], observations: Observations | None) -> dict[str, Dataset]:
    """A run's datasets, in which those of pairs are scored."""
    partial = getattr(observations, "partial", False)
    return {**datasets} | {
        stem(kind): scored(kind, each, partial=partial) for kind, each in stored(datasets).items()
    }


def scored(kind: str, pairs: Dataset, *, partial: bool) -> Dataset:
    """The pairs with their scores. If `partial`, it is no surprise that some are outside the run."""
    covered = pairs.predicted.notnull().values | (kind == "results")
    if not (covered.all() or partial):
        rows = pairs.row.values[~covered]
        warn(
            f"observations.{kind}: {rows.size:,} of {covered.size:,} lie outside the run's dates and are not "
            f"scored, the first in row {rows[0]}. If that is expected, set observations.partial = true."
        )
    score = {"catches": _catches, "lengths": _lengths, "drifters": _drifters, "results": _measured}[kind]
    scores, expected = (
        score(pairs.isel(observation=covered)) if covered.any() else ({LIKELIHOOD: (0, 0)}, None)
    )
    own, baseline = np.array(list(scores.values()), float).T
    found = pairs.assign_coords(score=variable("score", np.array(list(scores), object), "score", "1"))
    found["run"] = variable("score", own, "the run's score", "1")
    found["baseline"] = variable("score", baseline, "score of a baseline with no skill", "1")
    found["log_likelihood"] = variable((), own[-1], "log likelihood of the observations", "1")
    found["baseline_log_likelihood"] = variable((), baseline[-1], "that of the baseline", "1")
    found["compared"] = variable((), np.int32(covered.sum()), "observations that were scored", "1")
    if expected is not None:
        found["expected"] = variable(
            "observation", np.full(covered.size, np.nan), "catch that was fitted", "1"
        )
        found["expected"].values[covered] = expected
    return found
