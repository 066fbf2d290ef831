"""How far and how long the larvae drifted, and in what water."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ibm.models.connectivity.figures.view import View, shortened
from ibm.results.drawing import MOST_LABELS, PALETTE, colour, new_figure, text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ibm.results.read import Results

MEASURES = {"distance": "Distance (km)", "duration": "Days adrift", "temperature": "Temperature met (°C)"}


def kernels(results: Results) -> Figure | None:
    """Dispersal kernels: the straight distance from release at which each source's survivors ended their
    drift, in a nursery or not. Left: their share in each kilometre. Right: the share that went further.
    """
    view = View(results)
    if "kernel" not in view.data or not (kernel := view.of_sources("kernel")).any():
        return None
    upper = view.data["distance_class"].values
    edges, totals = np.append(0, upper), kernel.sum(axis=1)
    is_few = len(kernel) <= len(PALETTE)
    shown = np.flatnonzero(totals)
    lines = [
        (
            kernel[i] / totals[i],
            {"color": colour(i), "lw": 1.1, "label": text(shortened(view.links.sources[i]))},
        )
        if is_few
        else (kernel[i] / totals[i], {"color": "#BBBBBB", "lw": 0.5})
        for i in shown[:: len(shown) // MOST_LABELS + 1]
    ]
    if not is_few:
        lines.append(
            (kernel.sum(axis=0) / totals.sum(), {"color": PALETTE[0], "lw": 2, "label": "all sources"})
        )
    figure, (left, right) = new_figure(1, 2, height=3.3, sharex=True)
    reach = max(upper[np.searchsorted(np.cumsum(share), 0.995)] for share, _ in lines)
    even = np.linspace(0, reach, 26)  # the stored classes widen with distance
    for share, style in lines:
        within = np.append(0, np.cumsum(share))
        left.stairs(100 * np.diff(np.interp(even, edges, within)) / even[1], even, baseline=None, **style)
        right.plot(edges, 100 * (1 - within), **style)
    left.set(xlim=(0, reach), ylim=(0, None), xlabel=MEASURES["distance"], ylabel="Survivors (% per km)")
    right.set(ylim=(0, 101), xlabel=MEASURES["distance"], ylabel="Went further (%)")
    figure.legend(*right.get_legend_handles_labels(), loc="outside upper center", ncols=5)
    return figure


def journeys(results: Results) -> Figure | None:
    """The journeys of each source's settlers: the mean, with a line for one standard deviation each way.
    Grey dots are the means of its links, larger for those with more settlers.
    """
    view = View(results)
    links = view.links
    known = [name for name in MEASURES if np.isfinite(view.of_sources(f"source_{name}")).any()]
    if not known or not links.connectivity.any() or view.is_backward or len(links.sources) > MOST_LABELS:
        return None
    rows = np.arange(len(links.sources))
    figure, (axes,) = new_figure(1, len(known), height=1.0 + 0.24 * rows.size, sharey=True, squeeze=False)
    shares = links.connectivity / np.maximum(view.totals("connectivity"), 1e-300)[links.source]
    for ax, name in zip(axes, known, strict=True):
        ax.scatter(view.of_links(name), links.source, s=2 + 110 * shares, color="#999999", alpha=0.45, lw=0)
        spread = np.nan_to_num(view.of_sources(f"source_{name}_spread"))
        ax.errorbar(
            view.of_sources(f"source_{name}"), rows, xerr=spread, fmt="o", ms=3, lw=1, color=PALETTE[0]
        )
        ax.set_xlabel(MEASURES[name])
    axes[0].set_yticks(rows, [text(shortened(name)) for name in links.sources])
    axes[0].set_ylim(rows.size - 0.5, -0.5)
    return figure
