"""Present a run of any model beside its observations."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from ibm.results.drawing import COAST, Table, colour, draw_map, new_figure, number

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from xarray import Dataset

    Results = Mapping[str, Dataset]

KINDS = {"catches": "Catches", "lengths": "Lengths", "drifters": "Drifters", "results": "Observed results"}
BASELINES = {
    "catches": "the same abundance everywhere",
    "lengths": "the observed mean everywhere",
    "drifters": "staying put",
}
RANK, SKILL = "rank correlation", "Liu-Weisberg skill"
CLEAR_GAIN = 3.0  # in log likelihood: twenty times as likely


def stem(kind: str) -> str:
    """Of the file that holds one kind of observation."""
    return f"observed_{kind}"


def stored(results: Results) -> dict[str, Dataset]:
    """A run's observations, by kind."""
    return {kind: results[stem(kind)] for kind in KINDS if stem(kind) in results}


def _scored(results: Results) -> dict[str, Dataset]:
    return {kind: found for kind, found in stored(results).items() if found.compared}


def answer(results: Results) -> str:
    """The first score of each kind, and whether the run beats the baseline."""
    sentences = []
    for kind, found in _scored(results).items():
        own, baseline = (number(found[name].values[0]) for name in ("run", "baseline"))
        words = f"{KINDS[kind]} ({int(found.compared):,}): the {found.score.values[0]} is {own}"
        if kind in BASELINES:
            words += f", against {baseline} for {BASELINES[kind]}"
            if not found.log_likelihood > found.baseline_log_likelihood + CLEAR_GAIN:
                words += ", and the run is not clearly more likely than that baseline"
        sentences.append(f"{words}.")
    return " ".join(sentences)


def tables(results: Results) -> list[Table]:
    scored = _scored(results)
    rows = [
        [f"{KINDS[kind]}: {name}", own, baseline]
        for kind, found in scored.items()
        for name, own, baseline in zip(
            found.score.values, found.run.values, found.baseline.values, strict=True
        )
    ]
    made = [Table("Against the observations", ["Score", "The run", "No skill"], rows)] if rows else []
    if "results" in scored:
        columns = (scored["results"][name].values for name in ("name", "observed", "sd", "predicted"))
        made.append(
            Table(KINDS["results"], ["Result", "Observed", "SD", "The run"], list(zip(*columns, strict=True)))
        )
    return made


def _covered(results: Results, kind: str) -> Dataset | None:
    found = _scored(results).get(kind)
    return None if found is None else found.isel(observation=found.predicted.notnull().values)


def _map_around(ax: Axes, results: Results, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """Returns the longitudes as drawn, which do not jump at the date line."""
    lon = lon[0] + (lon - lon[0] + 180) % 360 - 180
    squeeze = max(np.cos(np.radians(lat.mean())), 0.1)
    margin = max(0.08 * max(np.ptp(lon) * squeeze, np.ptp(lat)), 0.01)
    south, north = max(lat.min() - margin, -90), min(lat.max() + margin, 90)
    draw_map(ax, (lon.min() - margin / squeeze, lon.max() + margin / squeeze, south, north), results)
    return lon


def _against(ax: Axes, predicted: np.ndarray, observed: np.ndarray, what: str) -> None:
    ax.plot(predicted, observed, "o", ms=3, alpha=0.6, mew=0, clip_on=False, rasterized=observed.size > 2000)
    ends = [min(predicted.min(), observed.min()), max(predicted.max(), observed.max())]
    ax.plot(ends, ends, color=COAST, lw=0.8)
    ax.set(xlabel=f"Predicted {what}", ylabel=f"Observed {what}")
    ax.set_box_aspect(1)


def catches(results: Results) -> Figure | None:
    """Catch for the effort, observed and predicted. A circle's area is its share of all, and a cross is
    none. On the right, each haul against its fitted catch, which includes the even background."""
    found = _covered(results, "catches")
    if found is None or "expected" not in found:
        return None
    figure, axes = new_figure(1, 3, height=2.9)
    rates = {"Observed": (found.observed / found.effort).values, "Predicted": found.predicted.values}
    shares = {title: rate / (rate.sum() or 1) for title, rate in rates.items()}
    largest = max(share.max() for share in shares.values())
    for index, (title, share) in enumerate(shares.items()):
        ax, lat = axes[index], found.lat.values
        lon = _map_around(ax, results, found.lon.values, lat)
        ax.plot(lon[share == 0], lat[share == 0], "x", ms=2, mew=0.4, color=COAST)
        sizes = np.where(share > 0, np.maximum(200 * share / largest, 1), 0)
        ax.scatter(lon, lat, sizes, color=colour(1 - index), alpha=0.55, lw=0, zorder=3)
        ax.set_title(title, loc="left")
    _against(axes[2], found.expected.values, found.observed.values, "catch")
    linear = float(found.observed.where(found.observed > 0).quantile(0.1))
    for set_scale in (axes[2].set_xscale, axes[2].set_yscale):
        set_scale("symlog", linthresh=10 ** np.floor(np.log10(linear)), linscale=0.5)
    axes[2].set(xlim=(0, None), ylim=(0, None))
    return figure


def lengths(results: Results) -> Figure | None:
    """The mean length in each sample, and that of the model's fish at the same place and time."""
    from matplotlib.dates import ConciseDateFormatter

    found = _covered(results, "lengths")
    if found is None:
        return None
    figure, (by_date, against) = new_figure(1, 2, height=3.0, width_ratios=(3, 2))
    dates = found.time.values
    by_date.plot(dates, found.observed, "o", ms=3, color=colour(1), label="Observed")
    by_date.plot(dates, found.predicted, "+", ms=4, color=colour(0), label="Predicted")
    by_date.set_ylabel("Length (mm)")
    by_date.legend()
    by_date.xaxis.set_major_formatter(ConciseDateFormatter(by_date.xaxis.get_major_locator()))
    _against(against, found.predicted.values, found.observed.values, "length (mm)")
    return figure


def drifters(results: Results) -> Figure | None:
    """Each piece of a drifter's track from its start to its end, and the way that particles went from the
    same start."""
    found = _covered(results, "drifters")
    if found is None:
        return None
    figure, (chart, against) = new_figure(1, 2, height=3.6, width_ratios=(3, 2))
    start = found.lon.values, found.lat.values
    ways = {
        side: np.stack([found[f"{side}_east"].values, found[f"{side}_north"].values])
        for side in ("observed", "predicted")
    }
    km_a_degree = 111.2 * np.stack([np.cos(np.radians(start[1])), np.ones(start[1].size)])
    points = np.stack([start, *(start + way / km_a_degree for way in ways.values())], axis=1)
    lon = _map_around(chart, results, points[0].ravel(), points[1].ravel()).reshape(3, -1)
    for index, side in enumerate(ways):
        ends = [0, index + 1]
        lines = chart.plot(lon[ends], points[1][ends], color=colour(1 - index), lw=0.9)
        lines[0].set_label(side.capitalize())
    chart.plot(lon[0], points[1][0], "k.", ms=2)
    chart.legend()
    _against(against, ways["predicted"].ravel(), ways["observed"].ravel(), "km east or north")
    return figure


FIGURES = {stem(draw.__name__): draw for draw in (catches, lengths, drifters)}
