"""Figures of a deme run: stock and yield against fishing, and the data behind them."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ibm.models.demes.figures.panels import (
    KILO,
    SPREADS,
    fishing_label,
    labels,
    leading,
    legend,
    main_regions,
    panels,
    scenario_bars,
    scenario_lines,
)
from ibm.results.drawing import colour, heat_map, new_figure, text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ibm.results.read import Results

MILLION = 1e6


def equilibria(results: Results) -> Figure:
    """Equilibrium spawning stock, recruits and catch against fishing, under each rule of first spawning."""
    demes = results["demes"]
    regions = main_regions(demes)
    figure, axes = new_figure(3, len(regions), height=6, squeeze=False, sharex=True)
    rows = (
        ("ssb", KILO, "SSB (kt)"),
        ("recruits", MILLION, "Recruits (millions)"),
        ("catch", KILO, "Catch (kt)"),
    )
    for row, (name, unit, label) in zip(axes, rows, strict=True):
        for ax, region in zip(row, regions, strict=True):
            scenario_lines(ax, demes.fishing, demes[f"region_{name}"].sel(region=region) / unit)
            ax.set_ylim(bottom=0)
        row[0].set_ylabel(label)
    for ax, region in zip(axes[0], regions, strict=True):
        ax.set_title(text(region))
    figure.supxlabel(fishing_label(demes), fontsize="medium")
    return legend(figure, axes[0, 0])


def msy(results: Results) -> Figure:
    """Each spawning group's maximum sustainable yield, and its own mean F then (none if catch still rose)."""
    demes = results["demes"]
    demes = demes.isel(area=leading(demes, 25))
    figure, axes = new_figure(1, 2, height=1.2 + 0.28 * demes.sizes["area"], sharey=True)
    for ax, values, label in zip(
        axes, (demes.msy / KILO, demes.f_msy), ("MSY (kt)", "F at MSY (per year)"), strict=True
    ):
        scenario_bars(ax, labels(demes.area), values, labels(demes.scenario))
        ax.set_xlabel(label)
    return legend(figure, axes[0])


def uncertainty(results: Results) -> Figure | None:
    """The 5th to 95th centiles of SSB and catch as the connectivity varies. Single years include cycles."""
    demes = results["demes"]
    if "spread" not in demes.dims:
        return None
    name = demes.reference_region.item()
    # The line keeps to the bands' levels, or it would leave them wherever it bends between two.
    region = demes.sel(region=name, fishing=demes.band_fishing.values)
    figure, axes = panels(demes, 2, height=4.4, sharex=True, sharey="row")
    for row, quantity, label in zip(axes, ("ssb", "catch"), ("SSB", "Catch"), strict=True):
        for index, ax in enumerate(row):
            for (spread, words), opacity in zip(SPREADS.items(), (0.3, 0.7), strict=True):
                if spread in labels(demes.spread):
                    low, _, high = region[f"region_{quantity}_band"].sel(spread=spread).values[index].T / KILO
                    ax.fill_between(
                        demes.band_fishing, low, high, color=colour(0), alpha=opacity, lw=0, label=words
                    )
            ax.plot(
                region.fishing,
                region[f"region_{quantity}"][index] / KILO,
                "k.-",
                lw=0.5,
                ms=2,
                label="equilibrium",
            )
        row[0].set(ylabel=f"{label}, {text(name)} (kt)", ylim=(0, None))
    figure.supxlabel(fishing_label(demes), fontsize="medium")
    return legend(figure, axes[0, 0])


def stock_recruit(results: Results) -> Figure:
    """The region's equilibria, one for each level of fishing, and any curve that they were matched to."""
    demes = results["demes"]
    region = demes.sel(region=demes.reference_region.item())
    figure, ax = new_figure(height=3.4)
    for scenario in labels(demes.scenario):
        points = region.sel(scenario=scenario)
        ax.plot(
            points.region_ssb / KILO, points.region_recruits / MILLION, "o-", ms=2.5, lw=0.8, label=scenario
        )
    if "ricker_slope" in demes:
        reach = demes.observed_ssb.max() if "observed_ssb" in demes else 5 * demes.calibrated_ssb
        ssb = np.linspace(0, 1.1 * float(reach), 200)
        shape = ssb * np.exp(-ssb / float(demes.ricker_peak_ssb)) / MILLION
        ax.plot(ssb / KILO, float(demes.ricker_slope) * shape, "k", label="Ricker target")
        ax.axvspan(0, float(demes.calibrated_ssb) / KILO, color="#FCF3CF", zorder=0, label="range matched")
        ax.set_xlim(right=max(ssb[-1], float(region.region_ssb.max()) / 2) / KILO)
        if "observed_ssb" in demes:
            low, high = (float(demes[f"ricker_slope_{end}"]) * shape for end in ("low", "high"))
            ax.fill_between(
                ssb / KILO, low, high, color="0.5", alpha=0.25, lw=0, label="17th to 83rd centile"
            )
            ax.plot(demes.observed_ssb / KILO, demes.observed_recruits / MILLION, "k+", label="assessed")
    ax.set(xlabel=f"SSB, {text(region.region.item())} (kt)", ylabel="Recruits at age 1 (millions)")
    ax.set(xlim=(0, None), ylim=(0, None))
    return legend(figure, ax)


def ricker(results: Results) -> Figure | None:
    """Assessed recruitment, the temperature-Ricker fit, and the LOESS smooth of its log residuals."""
    demes = results["demes"]
    if "year_class" not in demes.dims:
        return None
    year, fitted = demes.year_class, demes.ricker_recruits
    figure, (above, below) = new_figure(2, 1, height=4.4, sharex=True)
    above.bar(year, demes.observed_recruits / MILLION, color="0.8", label="assessed")
    above.plot(year, fitted / MILLION, "o", ms=3, label="temperature-Ricker")
    above.plot(year, fitted * np.exp(demes.ricker_loess) / MILLION, "s", ms=3, label="with LOESS added")
    above.set_ylabel("Recruits at age 1 (millions)")
    below.axhline(0, color="0.6", lw=0.6)
    below.plot(year, np.log(demes.observed_recruits / fitted), "o", ms=3)
    below.plot(year, demes.ricker_loess)
    below.set(xlabel="Year class", ylabel="ln(assessed / fitted)")
    return legend(figure, above)


def survey_mortality(results: Results) -> Figure | None:
    """The survey's total mortality from each age to the next (grey: none or negative), and the F it gives."""
    demes = results["demes"]
    if "survey_z" not in demes:
        return None
    demes = demes.isel(area=leading(demes, 25))
    figure, (left, right) = new_figure(1, 2, height=1.6 + 0.24 * demes.sizes["area"])
    z = demes.survey_z.dropna("age", how="all")
    heat_map(left, z.where(z > 0), labels(demes.area), labels(z.age), label="Z (per year)", log=False)
    left.set_xlabel("Age")
    factors = np.array([demes.immature_fishing, demes.spawning_fishing])
    scenario_bars(right, labels(demes.area), factors, ["immature fish", "spawning fish"])
    right.axvline(1, color="k", lw=0.6)
    right.set_xlabel("F over the region's F")
    return legend(figure, right)
