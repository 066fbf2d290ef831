"""ranges.nc: every member's values and headline results, their intervals and indices, and what fits."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ibm.errors import listed, warn
from ibm.inputs.columns import QUOTED
from ibm.results.fits import KINDS, stored
from ibm.results.read import Results
from ibm.results.write import variable
from ibm.runner.fits import weights
from ibm.runner.ranges.design import Floats, Parameter, Sample
from ibm.runner.ranges.sobol import Expansion

if TYPE_CHECKING:
    from xarray import Dataset

MOST_STACKED = 20_000  # values of one variable in one member; larger ones stay in the members' folders
STATISTICS = ("low", "median", "high")
NEAR_AN_END = 0.05  # of a range


@dataclass(frozen=True)
class Findings:
    """What is kept of one member."""

    headlines: dict[str, float]
    scores: dict[str, tuple[float, float]]  # the member's and the baseline's, by name
    log_likelihood: tuple[float, float] | None  # likewise, of all the observations
    compared: int  # observations

    @classmethod
    def of(cls, results: Results) -> Findings:
        scored = stored(results)
        scores = {
            f"{KINDS[kind]}: {name}": (float(own), float(baseline))
            for kind, found in scored.items()
            for name, own, baseline in zip(
                found.score.values, found.run.values, found.baseline.values, strict=True
            )
        }
        summed = (float(sum(found[name] for found in scored.values())) for name in weights.LIKELIHOODS)
        compared = sum(int(found.compared) for found in scored.values())
        return cls(results.headlines, scores, (next(summed), next(summed)) if scored else None, compared)


def small_part(dataset: Dataset) -> Dataset:
    """What is stacked of a member's dataset."""
    return dataset.drop_vars([name for name, values in dataset.items() if values.size > MOST_STACKED])


def _table(rows: Sequence[Mapping[str, float]]) -> tuple[list[str], Floats]:
    names = list(dict.fromkeys(name for row in rows for name in row))
    return names, np.array([[row.get(name, np.nan) for name in names] for row in rows], float)


def _names(dim: str, names: Sequence[str], long_name: str) -> Any:
    return variable(dim, np.array(names, object), long_name, "1")


def _intervals(table: Floats, weight: Floats, interval: float) -> Floats:
    levels = np.array([(1 - interval) / 2, 0.5, (1 + interval) / 2])
    return np.array([weights.quantiles(column, weight, levels) for column in table.T]).reshape(-1, 3)


def _indices(sample: Sample, table: Floats) -> dict[str, Any]:
    expansion = Expansion(sample.shares, [each.levels for each in sample.parameters])
    found = [expansion.indices(column) for column in table.T]
    blank = np.full(len(sample.parameters), np.nan)

    def part(name: str, long_name: str) -> Any:
        values = np.array([getattr(each, name) if each else blank for each in found]).reshape(-1, blank.size)
        return variable(("result", "parameter"), values, long_name, "1")

    missed = np.array([each.unexplained if each else np.nan for each in found])
    return {
        "sobol_first": part("first", "share of the result's variance that the parameter explains alone"),
        "sobol_total": part("total", "share of the result's variance in which the parameter has a part"),
        "sobol_total_se": part("total_se", "standard error of sobol_total"),
        "unexplained": variable("result", missed, "share of the variance that no index accounts for", "1"),
    }


def _warn_of_ends(parameters: Sequence[Parameter], middles: Floats) -> None:
    for each, middle in zip(parameters, middles, strict=True):
        if not each.levels and min(middle, 1 - middle) < NEAR_AN_END:
            end = "low" if middle < 0.5 else "high"
            warn(f"The values of {each.key} that fit lie at the {end} end of its range. Widen the range.")


def _fit(sample: Sample, found: Sequence[Findings], table: Floats) -> dict[str, Any]:
    if len({each.compared for each in found}) > 1:
        warn(
            "The members' dates cover different observations, so their likelihoods cannot be compared and "
            "no values are fitted. Keep only the observations that every member covers."
        )
        return {}
    own, baseline = np.array([each.log_likelihood for each in found]).T
    if not found[0].compared or not np.isfinite(own).any():
        warn("No member predicts what was observed, so no values are fitted.")
        return {}
    weight, power = weights.tempered(own)
    results, points, on_points = _intervals(table, weight, sample.interval), sample.shares, weight
    if not any(each.levels or each.is_whole for each in sample.parameters):
        finer = weights.interpolated(sample.shares, own)
        points, on_points, power = finer if finer and finer[2] >= power else (points, weight, power)
    shares = _intervals(points, on_points, sample.interval)
    _warn_of_ends(sample.parameters, shares[:, 1])
    fitted = np.array(
        [
            [np.nan] * 3 if each.levels else each.at(row)
            for each, row in zip(sample.parameters, shares, strict=True)
        ],
        float,
    )
    return {
        "log_likelihood": variable("member", own, "log likelihood of all the observations", "1"),
        "baseline_log_likelihood": variable((), baseline[own.argmax()], "that of the baselines", "1"),
        "weight": variable("member", weight, "share of the fit that the member carries", "1"),
        "likelihood_power": variable((), power, "power of the likelihood in the fitted values", "1"),
        "fitted": variable(("parameter", "statistic"), fitted, "values that fit the observations", "1"),
        "fitted_interval": variable(
            ("result", "statistic"), results, "result over the members that fit", "1"
        ),
    }


def summarise(sample: Sample, found: Sequence[Findings]) -> Dataset:
    import xarray as xr

    names, table = _table([each.headlines for each in found])
    keys, even = [each.key for each in sample.parameters], np.ones(len(found))
    values = np.column_stack(
        [
            (shares * each.levels).astype(int) + 1.0 if each.levels else each.at(shares)
            for each, shares in zip(sample.parameters, sample.shares.T, strict=True)
        ]
    ).astype(float)
    scales = ["values" if each.levels else each.given.scale or "linear" for each in sample.parameters]
    by_parameter = "member", "parameter"
    data = {
        "value": variable(by_parameter, values, "parameter's value, or its place in a list of values", "1"),
        "label": variable(by_parameter, np.array(list(sample.labels.values()), object).T, "as text", "1"),
        "scale": _names("parameter", scales, "how the range is sampled"),
        "headline": variable(("member", "result"), table, "headline result, in the unit of its name", "1"),
        "interval": variable(
            ("result", "statistic"), _intervals(table, even, sample.interval), "result over all members", "1"
        ),
        "level": variable((), sample.interval, "share of the members within an interval", "1"),
        **_indices(sample, table),
    }
    coords = {
        "member": variable("member", np.arange(1, len(found) + 1, dtype="i4"), "member", "1"),
        "parameter": _names("parameter", keys, "key with a range"),
        "result": _names("result", names, "headline result"),
        "statistic": _names("statistic", STATISTICS, "ends and middle of an interval"),
    }
    if any(each.log_likelihood for each in found):
        for name, side in (("run", 0), ("baseline", 1)):
            scores, each_score = _table(
                [{k: pair[side] for k, pair in each.scores.items()} for each in found]
            )
            data[name] = variable(("member", "score"), each_score, f"the {name}'s score", "1")
        coords["score"] = _names("score", scores, "measure of agreement with the observations")
        data |= _fit(sample, found, table)
    if lacking := [
        name for name, column in zip(names, table.T, strict=True) if 0 < np.isnan(column).mean() < 1
    ]:
        warn(
            f"Some members have no value for {listed(lacking, 3, form=QUOTED)}. The intervals are of the "
            "other members, and there are no indices."
        )
    return xr.Dataset(data, coords, {"title": "Headline results over the ranges"})


def member_table(summary: Dataset) -> dict[str, Any]:
    """The columns of members.csv."""
    columns = {"member": summary.member.values}
    for index, key in enumerate(summary.parameter.values):
        columns[key] = summary["label" if summary["scale"][index] == "values" else "value"].values[:, index]
    columns |= dict(zip(summary.result.values, summary.headline.values.T, strict=True))
    if "score" in summary.dims:
        columns |= dict(zip(summary.score.values, summary.run.values.T, strict=True))
    return columns | {name: summary[name].values for name in ("log_likelihood", "weight") if name in summary}
