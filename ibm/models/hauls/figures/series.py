"""The stock by year, and mortality by age and length."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ibm.models.hauls.figures.summary import surveyed
from ibm.results.drawing import PALETTE, colour, new_figure, text

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from xarray import Dataset

    from ibm.results.read import Results


def _series(ax: Axes, found: Dataset, name: str, scale: float, shade: str, label: str = "") -> None:
    ax.plot(found.year, found[name] / scale, color=shade, marker=".", label=label)
    if f"{name}_interval" in found:
        ax.fill_between(found.year, *found[f"{name}_interval"].values.T / scale, color=shade, alpha=0.2, lw=0)


def stock(results: Results) -> Figure | None:
    """Spawning biomass, recruits and egg production by year, with intervals from resampling hauls, and the
    spawning biomass of each genetic unit or area."""
    found = surveyed(results)
    if found.ssb.isnull().all() and found.recruits.isnull().all():
        return None
    figure, axes = new_figure(2, 2, height=5.6, sharex=True)
    (ssb, parts), (recruits, eggs) = axes
    _series(ssb, found, "ssb", 1e3, "black")
    _series(recruits, found, "recruits", 1e6, "black", "Survey")
    _series(eggs, found, "eggs", 1e12, "black")
    if "assessed_numbers" in found:
        recruits.plot(
            found.year, found.assessed_numbers.sel(age=1) / 1e6, "--", color=colour(1), label="Assessment"
        )
        recruits.legend()
    by = "unit" if "unit" in found.dims else "area"
    for index, name in enumerate(found[by].values):
        _series(parts, found.isel({by: index}), f"ssb_by_{by}", 1e3, colour(index), text(name))
    if found.sizes[by] <= len(PALETTE):
        figure.legend(*parts.get_legend_handles_labels(), loc="outside upper right", ncols=5)
    labels = (
        "Spawning biomass (kt)",
        f"Spawning biomass by {by} (kt)",
        "Fish of age 1 (millions)",
        "Eggs (10¹²)",
    )
    for ax, label in zip(axes.flat, labels, strict=True):
        ax.set_ylabel(label)
        ax.set_ylim(bottom=0)
        ax.locator_params(axis="x", integer=True, nbins=6, min_n_ticks=1)
    return figure


def mortality(results: Results) -> Figure | None:
    """Total mortality from each age to the next in each area, allowing for catchability. It includes
    migration, and is below 0 where more fish arrive than die. With an assessment, fishing mortality at length
    in each of its years, the last in black."""
    found = results["hauls"]
    has_f = "f_at_length" in found
    if np.isnan(found.corrected_mortality).all() and not has_f:
        return None
    figure, axes = new_figure(1, 1 + has_f, height=3.6, squeeze=False)
    ax = axes[0, 0]
    for area in found.corrected_mortality.sel(age=slice(1, None)):
        ax.plot(area.age, area, marker=".", label=text(area.area.item()))
    ax.axhline(0, color="0.5", lw=0.6)
    ax.set(xlabel="Age", ylabel="Total mortality, Z (per year)")
    ax.locator_params(axis="x", integer=True)
    if found.sizes["area"] <= len(PALETTE):
        figure.legend(loc="outside lower center", ncols=5)
    if has_f:
        axes[0, 1].plot(found.length, found.f_at_length.T, color="0.75", lw=0.6)
        axes[0, 1].plot(found.length, found.f_at_length[-1], color="black")
        axes[0, 1].set(xlabel="Length (cm)", ylabel="Fishing mortality, F (per year)")
    return figure
