"""Present a run with ranges, of any model: its intervals, what decides them, and the values that fit."""

from __future__ import annotations

from collections.abc import Mapping
from textwrap import fill
from typing import TYPE_CHECKING, Any

import numpy as np

from ibm.results.drawing import COAST, Table, colour, new_figure, number, text
from ibm.results.fits import CLEAR_GAIN

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from xarray import DataArray, Dataset

    Results = Mapping[str, Dataset]

MOST_SAID, MOST_RESULTS, MOST_PANELS = 2, 24, 4
NOTABLE = 0.1  # of the variance
LIKELIHOOD_SHOWN = 0.6  # of the members: the worst would squeeze the rest against the top


def _span(interval: DataArray) -> str:
    low, median, high = (number(float(f"{value:.3g}")) for value in interval.values)
    return median if low == high else f"{median} ({low} to {high})"


def _deciding(result: Dataset) -> str:
    """The parameters with a notable share of a result's variance, the greatest first."""
    total = result.sobol_total.fillna(0).values
    named = [i for i in np.argsort(-total, kind="stable")[:3] if total[i] >= NOTABLE]
    words = [f"{result.parameter.values[i]} {total[i]:.0%}" for i in named]
    if result.unexplained >= NOTABLE:
        words.append(f"unexplained {float(result.unexplained):.0%}")
    return ", ".join(words)


def _value_weights(found: Dataset, index: int) -> dict[str, float]:
    """Of a parameter with a list of values, the weight on each, the greatest first."""
    labels = found.label.values[:, index]
    weights = {label: float(found.weight.values[labels == label].sum()) for label in dict.fromkeys(labels)}
    return dict(sorted(weights.items(), key=lambda pair: -pair[1]))


def _fitting(found: Dataset, index: int) -> str:
    if found["scale"][index] != "values":
        return _span(found.fitted[index])
    return ", ".join(
        f"{label} ({share:.0%})" for label, share in list(_value_weights(found, index).items())[:3]
    )


def _fit(found: Dataset) -> str:
    gain = float(found.log_likelihood.max() - found.baseline_log_likelihood)
    if gain <= CLEAR_GAIN:
        return "No member is clearly more likely than a baseline with no skill, so do not rely on the fit."
    values = "; ".join(f"{key} = {_fitting(found, i)}" for i, key in enumerate(found.parameter.values))
    words = f"The observations are fitted by {values}."
    if found.likelihood_power < 1:
        words += (
            " Few members lie that near, so narrower ranges or more members would narrow these intervals."
        )
    return words


def answer(results: Results) -> str:
    found = results["ranges"]
    count = found.sizes["parameter"]
    sentences = [
        f"Over {found.sizes['member']:,} members and {count} range{'s' * (count > 1)}, as medians with "
        f"{100 * float(found.level):g}% intervals."
    ]
    for name in found.result.values[found.headline.notnull().any("member").values][:MOST_SAID]:
        result = found.sel(result=name)
        cause = f"; shares of its variance: {words}" if (words := _deciding(result)) else ""
        sentences.append(f"{name}: {_span(result.interval)}{cause}.")
    return " ".join(sentences + ([_fit(found)] if "weight" in found else []))


def tables(results: Results) -> list[Table]:
    found = results["ranges"]
    level, keys = float(found.level), found.parameter.values
    each = [found.sel(result=name) for name in found.result.values]
    columns: dict[str, Any] = {
        "Result": found.result.values,
        "Median": found.interval.values[:, 1],
        f"{50 * (1 - level):.3g}%": found.interval.values[:, 0],
        f"{50 * (1 + level):.3g}%": found.interval.values[:, 2],
    }
    if (lacking := found.headline.isnull().sum("member").values).any():
        columns["Members with no value"] = lacking
    columns["Decided by (total Sobol index)"] = [_deciding(result) for result in each]
    made = [
        Table("Headline results over the ranges", list(columns), list(zip(*columns.values(), strict=True)))
    ]
    if "weight" not in found:
        return made
    best = found.isel(member=int(found.log_likelihood.values.argmax()))
    name, fitting = f"Member {int(best.member)}, the best", f"That fit ({100 * level:g}% interval)"
    values = [[key, best.label.values[i], _fitting(found, i)] for i, key in enumerate(keys)]
    values += [
        [result.result.item(), best.headline.values[i], _span(result.fitted_interval)]
        for i, result in enumerate(each)
    ]
    scores = zip(
        found.score.values,
        best.run.values,
        found.run.median("member").values,
        best.baseline.values,
        strict=True,
    )
    return [
        *made,
        Table("Values and results that fit the observations", ["", name, fitting], values),
        Table("Against the observations", ["Score", name, "Median member", "No skill"], list(scores)),
    ]


def _varying(results: Results, most: int) -> Dataset:
    found = results["ranges"]
    varies = (found.headline.max("member") > found.headline.min("member")).values
    return found.isel(result=np.flatnonzero(varies)[:most])


def _grid(count: int, columns: int, height: float, **options: Any) -> tuple[Figure, list[Axes]]:
    columns = min(columns, count)
    rows = -(-count // columns)
    figure, axes = new_figure(rows, columns, height=height * rows + 0.3, squeeze=False, **options)
    for spare in axes.flat[count:]:
        spare.remove()
    return figure, list(axes.flat[:count])


def _spans_decades(values: np.ndarray) -> bool:
    return bool(np.nanmin(values) > 0 and np.nanmax(values) > 100 * np.nanmin(values))


def intervals(results: Results) -> Figure | None:
    """Each headline result over the members. The bar below is its interval, and the dot its median. A
    second, orange bar is over the members that fit the observations."""
    found = _varying(results, MOST_RESULTS // 2)
    if not found.sizes["result"]:
        return None
    figure, axes = _grid(found.sizes["result"], 3, 1.5)
    for ax, name in zip(axes, found.result.values, strict=True):
        result = found.sel(result=name)
        values = result.headline.values[np.isfinite(result.headline.values)]
        spacing = np.geomspace if _spans_decades(values) else np.linspace
        edges = spacing(values.min(), values.max(), int(np.sqrt(values.size)) + 3)
        counts = np.histogram(values, edges)[0]
        ax.stairs(counts / counts.max(), edges, fill=True, color=colour(5), alpha=0.6)
        for index, kind in enumerate(kind for kind in ("interval", "fitted_interval") if kind in result):
            ax.plot(result[kind], [-0.12 - 0.16 * index] * 3, "o-", markevery=[1], ms=4, color=colour(index))
        ax.set(yticks=[], xscale="log" if _spans_decades(values) else "linear")
        ax.spines["left"].set_visible(False)
        ax.set_title(fill(text(name), 36), loc="left", fontsize=8)
        ax.tick_params(labelsize=8)
    return figure


def indices(results: Results) -> Figure | None:
    """Sobol indices: the % of each result's variance in which a parameter has a part, and in brackets, if
    that is much less, the % that it explains alone. What is unexplained is mostly the particles' noise."""
    found = results["ranges"]
    found = found.isel(result=np.flatnonzero(found.unexplained.notnull().values)[:MOST_RESULTS])
    if not found.sizes["result"]:
        return None
    total, first = (
        np.column_stack([found[name].values, found.unexplained.values])
        for name in ("sobol_total", "sobol_first")
    )
    figure, ax = new_figure(height=1.3 + 0.26 * len(total))
    ax.imshow(total, cmap="Blues", vmin=0, vmax=1, aspect="auto")
    for (row, column), share in np.ndenumerate(total):
        alone = f" ({100 * first[row, column]:.0f})" if share - first[row, column] > NOTABLE / 2 else ""
        ink = "white" if share > 0.55 else "black"
        ax.text(column, row, f"{100 * share:.0f}{alone}", ha="center", va="center", color=ink, fontsize=8)
    names = [*map(text, found.parameter.values), "unexplained"]
    ax.set_xticks(range(len(names)), names, rotation=25, ha="right", rotation_mode="anchor")
    ax.set_yticks(range(len(total)), [text(name[:70]) for name in found.result.values])
    ax.tick_params(length=0, labelsize=8)
    ax.spines[:].set_visible(False)
    return figure


def _along(ax: Axes, found: Dataset, index: int) -> np.ndarray:
    """Make the x axis a parameter's, and return the members' places along it."""
    from matplotlib.ticker import LogLocator

    scale, values = found["scale"].values[index], found.value.values[:, index]
    ax.set_xlabel(text(found.parameter.values[index]), fontsize=8)
    ax.tick_params(labelsize=8)
    if scale == "values":
        places, first = np.unique(values, return_index=True)
        names = [text(label[-16:]) for label in found.label.values[first, index]]
        ax.set_xticks(places, names, rotation=45, ha="right", rotation_mode="anchor", fontsize=7)
    elif scale == "log":
        ax.set_xscale("log")
        if not _spans_decades(values):
            ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            ax.xaxis.set_major_formatter("{x:g}")
            ax.set_xticks([], minor=True)
    return values


def responses(results: Results) -> Figure | None:
    """The first headline results against the parameters that matter most. Each dot is a member."""
    found = _varying(results, MOST_PANELS)
    if not found.sizes["result"]:
        return None
    leading = np.sort(
        np.argsort(-found.sobol_total.fillna(0).values.max(axis=0), kind="stable")[:MOST_PANELS]
    )
    rows = found.sizes["result"]
    figure, axes = new_figure(rows, leading.size, height=1.6 * rows + 0.5, squeeze=False, sharey="row")
    for row, name, values in zip(axes, found.result.values, found.headline.values.T, strict=True):
        for ax, index in zip(row, leading, strict=True):
            ax.plot(_along(ax, found, index), values, "o", ms=2.5, mew=0, alpha=0.7)
            ax.set_yscale("log" if _spans_decades(values) else "linear")
            ax.label_outer()
        row[0].set_ylabel(fill(text(name), 24), fontsize=8)
    return figure


def fit(results: Results) -> Figure | None:
    """The log likelihood of the better members, less that of the best, against each parameter. The band
    holds the values that fit. A dashed line is the baseline with no skill, where it comes that near."""
    found = results["ranges"]
    if "weight" not in found or not np.isfinite(best := float(found.log_likelihood.max())):
        return None
    relative = found.log_likelihood.values - best
    floor = min(np.quantile(relative[np.isfinite(relative)], 1 - LIKELIHOOD_SHOWN), -CLEAR_GAIN)
    figure, axes = _grid(found.sizes["parameter"], 3, 2.3, sharey=True)
    for index, ax in enumerate(axes):
        ax.plot(_along(ax, found, index), relative, "o", ms=3, mew=0, alpha=0.8)
        if found["scale"][index] != "values":
            ax.axvspan(*found.fitted.values[index, ::2], color=colour(1), alpha=0.2, lw=0)
        ax.axhline(float(found.baseline_log_likelihood) - best, color=COAST, ls="--", lw=0.8)
        ax.set_ylim(floor, -0.05 * floor)
    figure.supylabel("Log likelihood, less the best", fontsize=9)
    return figure


FIGURES = {"intervals": intervals, "indices": indices, "responses": responses, "fit": fit}
