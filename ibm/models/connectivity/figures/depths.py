"""The depths at which larvae drifted."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ibm.models.connectivity.figures.view import View
from ibm.results.drawing import PALETTE, new_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from ibm.results.read import Results

MOST_TRACKS, MOST_DOTS, BINS = 1000, 20_000, 40
FEWEST = 5  # records in a bin of age, for its quantiles to be drawn


def has_behaviour(view: View) -> bool:
    return isinstance(view.results.settings["drift"]["depth"], str) and view.tracks(1) is not None


def draw_depths(ax: Axes, view: View) -> None:
    """Recorded depths against age, with their median and their middle 80%."""
    sample = view.tracks(MOST_TRACKS)
    if sample is None:
        return
    age, depth = np.abs(sample["age"].values).ravel(), sample["depth"].values.ravel()
    known = np.isfinite(age) & np.isfinite(depth)
    age, depth = age[known], depth[known]
    ax.set(xlabel="Days before capture" if view.is_backward else "Days since release", ylabel="Depth (m)")
    if not age.size:
        return
    hours = np.unique((times := sample["time"].values[0]) - times.astype("datetime64[D]"))
    if hours.size == 1:  # a daily migration would not show
        clock = np.datetime_as_string(times[0], "m")[-5:]
        ax.set_xlabel(f"{ax.get_xlabel()}\n(recorded only at {clock} UTC)")
    dots = np.random.default_rng(0).permutation(age.size)[:MOST_DOTS]
    ax.scatter(age[dots], depth[dots], s=1.5, color="#777777", alpha=0.25, linewidths=0, rasterized=True)
    edges = np.histogram_bin_edges(age, BINS)
    index = np.digitize(age, edges[1:-1])
    groups = [depth[index == i] for i in range(BINS)]
    low, median, high = np.transpose(
        [np.quantile(group, (0.1, 0.5, 0.9)) if group.size >= FEWEST else [np.nan] * 3 for group in groups]
    )
    middles = (edges[:-1] + edges[1:]) / 2
    ax.fill_between(middles, low, high, color=PALETTE[0], alpha=0.25, linewidth=0)
    ax.plot(middles, median, color=PALETTE[0])
    ax.set_ylim(max(1.1 * np.quantile(depth, 0.999), *ax.get_ylim() if ax.yaxis_inverted() else (), 1), 0)


def depth_by_age(results: Results) -> Figure | None:
    """Depth against age along the sample of tracks: each record (dots), their median (line) and their
    middle 80% (band).
    """
    view = View(results)
    if not has_behaviour(view):
        return None
    figure, ax = new_figure(height=3.2)
    draw_depths(ax, view)
    return figure
