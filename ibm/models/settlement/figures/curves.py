"""Recruitment against the stock, and survival against the spawning date."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from ibm.models.settlement.figures.summary import PER_MILLION, kt, lengths, millions, stage
from ibm.models.settlement.processes.recruitment import BevertonHolt
from ibm.results.drawing import colour, new_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from xarray import Dataset

STOCK = "Spawning biomass (kt)"


def draw_fit(ax: Axes, data: Dataset, color: str) -> None:
    """The Beverton-Holt curve, in millions against kt, if the run has one."""
    curve = BevertonHolt(float(data.beverton_holt_slope), float(data.beverton_holt_ceiling))
    if np.isfinite(curve.slope):
        ssb = np.linspace(0, float(data.ssb[-1]), 200)
        eggs = ssb * float(data.eggs[-1] / data.ssb[-1])
        ceiling = f"ceiling {millions(curve.ceiling)}" if np.isfinite(curve.ceiling) else "no ceiling"
        ax.plot(ssb, curve(eggs) / 1e6, color=color, label=f"Beverton-Holt,\n{ceiling}")


def stock_and_recruitment(results: Mapping[str, Dataset]) -> Figure:
    """Eggs, and settlers on the last day, at each stock size. The Beverton-Holt curve is fitted to the
    points, so a ceiling far above them is an extrapolation.
    """
    data = results["settlement"]
    figure, (left, right) = new_figure(1, 2)
    left.plot(data.ssb, data.eggs / 1e12, "o-", clip_on=False)
    right.plot(data.ssb, data.settlers / 1e6, "o", label="Model", zorder=3, clip_on=False)
    draw_fit(right, data, colour(1))
    right.legend(loc="lower right", handlelength=1.2)
    for ax, label in (left, "Eggs ($10^{12}$)"), (right, "Settlers (millions)"):
        ax.set(xlabel=STOCK, ylabel=label, xlim=(0, None), ylim=(0, None))
    return figure


def survival_by_date(results: Mapping[str, Dataset]) -> Figure:
    """Survival by spawning date, from all places together. Lines coincide where abundance has no effect.
    The strip below shows when the eggs were shed.
    """
    import cmocean

    data = results["settlement"]
    shown = lengths(data, demersal=False)[-1:] + lengths(data, demersal=True)[:1]
    figure, (axes, strips) = new_figure(
        2, len(shown), height=3.8, squeeze=False, sharex=True, sharey="row", height_ratios=[5, 1]
    )
    shades = cmocean.cm.thermal(np.linspace(0.1, 0.82, data.ssb.size))[::-1]
    widths = np.linspace(1.2, 3.2, data.ssb.size)[::-1]  # so that a line stays in view under the next
    edges = np.append(data.day, data.day[-1] + 1) - 0.5
    named = set(np.linspace(0, data.ssb.size - 1, 8).round())
    for ax, strip, length in zip(axes, strips, shown, strict=True):
        for index, survival in enumerate(1e6 * data.survival_by_day.sel(length=length)):
            ax.plot(
                data.day, survival, "-" if data.day.size > 1 else "o", color=shades[index],
                linewidth=widths[index], label=kt(survival.ssb) if index in named else None,
            )  # fmt: skip
        ax.set_title(f"To {stage(data, length)}")
        strip.stairs(100 * data.eggs_by_day[0] / data.eggs[0], edges, fill=True, color="0.75")
        strip.set_xlabel("Day of spawning")
    axes[0].set(ylabel=PER_MILLION, ylim=(0, None))
    strips[0].set_ylabel("% of eggs")
    axes[0].legend()
    return figure
