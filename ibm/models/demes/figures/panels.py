"""What the figures of a deme run share: selections, panels, lines and legends."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ibm.results.drawing import PALETTE, colour, new_figure, text

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from xarray import DataArray, Dataset

DASHES = ("-", "--", "-.", ":")
MOST_REGIONS = 3
KILO = 1e3
SPREADS = {"years": "single years, resampled", "sampling": "equilibrium, sampling error"}


def labels(coordinate: DataArray) -> list[str]:
    return [str(value) for value in coordinate.values]


def shown(demes: Dataset) -> Dataset:
    """The results at the first of the levels that are shown in detail."""
    return demes.sel(fishing=demes.shown_fishing.values[0])


def leading(demes: Dataset, most: int = len(PALETTE)) -> NDArray[np.intp]:
    """The areas that ever hold the most SSB, in their own order."""
    return np.sort(np.argsort(-demes.ssb.max(("scenario", "fishing")).values, kind="stable")[:most])


def main_regions(demes: Dataset) -> list[str]:
    """The reference region, then the largest of the others."""
    order = np.argsort(-demes.region_ssb.max(("scenario", "fishing")).values, kind="stable")
    regions = [demes.reference_region.item(), *labels(demes.region[order])]
    return list(dict.fromkeys(regions))[:MOST_REGIONS]


def fishing_label(demes: Dataset) -> str:
    return f"Mean F, {text(demes.reference_region.item())} (per year)"


def panels(demes: Dataset, rows: int = 1, **options: Any) -> tuple[Figure, Any]:
    """A grid of axes with a titled column for each scenario."""
    figure, axes = new_figure(rows, demes.sizes["scenario"], squeeze=False, **options)
    for ax, scenario in zip(axes[0], labels(demes.scenario), strict=True):
        ax.set_title(scenario.capitalize())
    return figure, axes


def scenario_lines(ax: Axes, x: Any, values: DataArray) -> None:
    """A line for each scenario of (scenario, x)."""
    marker = "o" if values.shape[1] < 3 else None
    for index, scenario in enumerate(labels(values.scenario)):
        ax.plot(x, values.values[index], DASHES[index], color=colour(index), marker=marker, label=scenario)


def scenario_bars(ax: Axes, names: list[str], values: DataArray | NDArray[Any], scenarios: list[str]) -> None:
    """Horizontal bars of (scenario, name), from the top down."""
    height = 0.8 / len(scenarios)
    for index, (scenario, row) in enumerate(zip(scenarios, np.asarray(values), strict=True)):
        ax.barh(
            np.arange(len(names)) - 0.4 + (index + 0.5) * height,
            row,
            height,
            color=colour(index),
            label=scenario,
        )
    ax.set_yticks(range(len(names)), [text(name) for name in names])
    ax.set_ylim(len(names) - 0.5, -0.5)


def legend(figure: Figure, ax: Axes) -> Figure:
    """Put the legend of one axes above the whole figure."""
    handles, words = ax.get_legend_handles_labels()
    figure.legend(
        handles,
        words,
        loc="outside upper center",
        ncols=len(words) if len(words) <= 5 else min(-(-len(words) // 2), 5),
    )
    return figure
