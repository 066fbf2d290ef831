"""The survey model's answer, tables and figures."""

from __future__ import annotations

from collections.abc import Mapping
from textwrap import fill
from typing import TYPE_CHECKING, Any

import numpy as np

from ibm.results.drawing import COAST, Table, colour, new_figure, number, text

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from xarray import DataArray, Dataset

    Results = Mapping[str, Dataset]

NAMES = {"coastwide": "Coast-wide", "regional": "Regional"}
ABUNDANCES = {"age0": "Number at age 0", "age1": "Number at age 1", "ssb": "Spawning biomass"}
PARAMETERS = {
    "productivity": "Productivity α (ln recruits/kg)",
    "mortality": "Mortality c (per year)",
    "density_dependence": "Density dependence",
    "age0_sd": "Process error σ₀",
    "age1_sd": "Process error σ₁",
}
MARKERS = {"^": "Coast-wide model", "o": "Regional model", "s": "Shared by the regions"}
MOST_ROWS = 20  # regions drawn through time


def _verdict(survey: Dataset) -> str:
    gain, error = float(survey.cv_difference), float(survey.cv_difference_se)
    if np.isnan(gain):
        return "Cross-validation was left out, so the two structures are not compared."
    margin = f"by {abs(gain):.1f} (standard error {error:.1f})"
    if abs(gain) <= 2 * error:
        return f"Cross-validation does not clearly prefer either structure: their scores differ {margin}."
    better = "a population in each region" if gain > 0 else "one coast-wide population"
    return f"Cross-validation prefers {better}: its score is lower {margin}."


def answer(results: Results) -> str:
    survey = results["survey"]
    sentences = [_verdict(survey)]
    if not survey.converged.all():
        sentences.insert(0, "THE SAMPLER DID NOT CONVERGE, so do not rely on what follows; see the warnings.")
    if "temperature_r" in survey:
        r, p = float(survey.temperature_r), float(survey.temperature_p)
        sentences.append(f"The shared year effect's correlation with temperature is {r:.2f} (P = {p:.2g}).")
    if "truth" in results:
        structure = NAMES[results["truth"].attrs["structure"]].lower()
        sentences.append(
            f"These counts are simulated from the {structure} model, and describe no real coast."
        )
    return " ".join(sentences)


def _interval(values: DataArray) -> str:
    mean, low, high = (number(values.sel(statistic=name).item()) for name in ("mean", "2.5%", "97.5%"))
    return f"{mean} ({low} to {high})"


def tables(results: Results) -> list[Table]:
    survey = results["survey"]
    fits = []
    for structure, name in NAMES.items():
        fit = survey.sel(structure=structure)
        score = f"{float(fit.cv_score):,.1f}" if np.isfinite(fit.cv_score) else None
        r_hat = f"{float(fit.r_hat_max):.3f}"
        fits.append(
            [name, score, r_hat, round(float(fit.ess_min)), int(fit.divergences), bool(fit.converged)]
        )
    rows = [["Coast-wide", *(_interval(survey[f"coastwide_{name}"]) for name in PARAMETERS)]]
    for i, region in enumerate(survey.region.values):
        rows.append([region, *(_interval(survey[name].isel(region=i)) for name in PARAMETERS)])
    found = [
        Table(
            "The two structures (a lower score is better)",
            ["Structure", "CV score", "Greatest R-hat", "Least ESS", "Divergences", "Converged"],
            fits,
        ),
        Table("Posterior means and 95% intervals", ["Population", *PARAMETERS.values()], rows),
    ]
    if "correlation" in results and np.isfinite((check := results["correlation"]).regional_excess):
        excess = [["Survey", float(check.regional_excess), None, None]]
        for structure, name in NAMES.items():
            replicated = check.replicated_regional_excess.sel(structure=structure)
            excess.append([f"{name} model", *replicated.quantile([0.5, 0.025, 0.975]).values])
        title = "Correlation of age-0 series within regions, less that between regions"
        found.append(Table(title, ["Counts from", "Excess", "2.5%", "97.5%"], excess))
    return found


def _truth(results: Results, name: str, **where: int) -> np.ndarray | None:
    if "truth" not in results or name not in results["truth"]:
        return None
    return results["truth"][name].isel(where).values


def _label(region: str, width: int, lines: int) -> str:
    return text(fill(region, width, max_lines=lines, placeholder="…"))


def _legend(figure: Figure) -> None:
    """One entry for each label in the figure, above it."""
    entries = {
        str(line.get_label()): line for ax in figure.axes for line in ax.get_legend_handles_labels()[0]
    }
    figure.legend(entries.values(), entries, loc="outside upper center", ncols=len(entries))


def _band(ax: Axes, values: DataArray, truth: np.ndarray | None, shade: str) -> None:
    median, low, high = (values.sel(statistic=name).values for name in ("median", "5%", "95%"))
    ax.fill_between(values.year, low, high, color=shade, alpha=0.25, linewidth=0, label="90% interval")
    ax.plot(values.year, median, color=shade, linewidth=1, label="Posterior median")
    if truth is not None:
        ax.plot(
            values.year,
            truth,
            color=colour(1),
            linewidth=0.7,
            linestyle="--",
            zorder=1.5,
            label="Simulated truth",
        )
    ax.xaxis.get_major_locator().set_params(integer=True, nbins=5)  # type: ignore[call-arg]


def abundance(results: Results) -> Figure:
    """Relative abundance, as in figure 2 of Rogers et al. (2017): posterior medians and 90% intervals of the
    coast-wide model (top) and of each region, up to the 20 with the most hauls. Scales cannot be compared
    between rows."""
    survey = results["survey"]
    shown = np.sort(np.argsort(-survey.hauls.sum("year").values, kind="stable")[:MOST_ROWS])
    rows: list[tuple[str, str, Any]] = [("Coast-wide", "coastwide_", {})]
    rows += [(survey.region.values[i], "", {"region": i}) for i in shown]
    height = 0.9 + min(1.05 * len(rows), 4 + 0.45 * len(rows))
    figure, axes = new_figure(len(rows), 3, height=height, sharex=True)
    for row, (label, prefix, where) in zip(axes, rows, strict=True):
        row[0].set_ylabel(_label(label, 12, 3), rotation=0, ha="right", va="center", fontsize=8)
        for ax, name in zip(row, ABUNDANCES, strict=True):
            values = survey[prefix + name].isel(where)
            _band(ax, values, _truth(results, prefix + name, **where), "black" if prefix else colour(0))
            low, high = float(values.sel(statistic="5%").min()), float(values.sel(statistic="95%").max())
            floor = float(values.sel(statistic="median").max()) * 1e-6  # else a collapse flattens the rest
            margin = max(1.5, 10 * (low / high) ** 0.5)  # two decades at least, so that two ticks show
            ax.set(yscale="log", ylim=(max(low, floor) / margin, high * margin))
            ax.minorticks_off()
            ax.tick_params(labelsize=7)
            ax.yaxis.get_major_locator().set_params(numticks=4)
    for column, title in zip(axes.T, ABUNDANCES.values(), strict=True):
        column[0].set_title(title)
        column[-1].set_xlabel("Year")
    figure.supylabel("Relative abundance", fontsize=9)
    figure.align_ylabels()
    _legend(figure)
    return figure


def parameters(results: Results) -> Figure:
    """Posterior means and 95% intervals, as in figure 3 of Rogers et al. (2017). Density dependence
    is γ times the mean abundance at age 0. The errors are standard deviations on the log scale."""
    survey = results["survey"]
    regions = [_label(region, 20, 1) for region in survey.region.values]
    figure, axes = new_figure(2, 3, height=min(2.7 + 0.32 * len(regions), 24))

    def dots(ax: Axes, name: str, places: Any, marker: str) -> None:
        mean, low, high = (survey[name].sel(statistic=s).values for s in ("mean", "2.5%", "97.5%"))
        shade = "black" if marker == "^" else colour(0)
        ax.hlines(places, low, high, color=shade, linewidth=1)
        ax.plot(mean, places, marker, color=shade, markersize=4, label=MARKERS[marker])
        if (truth := _truth(results, name)) is not None:
            ax.plot(truth, places, "x", color=colour(1), markersize=5, label="Simulated truth")

    for ax, (name, title) in zip(axes.flat, PARAMETERS.items(), strict=False):
        dots(ax, f"coastwide_{name}", 0, "^")
        dots(ax, name, 1 + np.arange(len(regions)), "o")
        labels = ["Coast-wide", *regions]
        if name == "age0_sd":
            dots(ax, "year_effect_sd", len(labels), "s")
            labels.append("Year effect")
        ax.set_yticks(range(len(labels)), labels, fontsize=7)
        ax.set(xlabel=title, ylim=(len(labels) - 0.5, -0.5))
    ax = axes[1, 2]
    dots(ax, "coastwide_observation_sd", [0, 2], "^")
    dots(ax, "observation_sd", [1, 3], "s")
    ax.set_yticks(range(4), ["Age 0", "Age 0", "Age 1", "Age 1"], fontsize=7)
    ax.set(xlabel="Observation error τ", ylim=(3.5, -0.5))
    _legend(figure)
    return figure


def correlation_by_distance(results: Results) -> Figure | None:
    """The posterior predictive check, as in figure 4 of Rogers et al. (2017). Dots are correlations between
    two stations' age-0 series, and the black line is equation 3 fitted to them. Thin lines are the same fit
    to surveys simulated from each model. A model fails the check where the black line leaves them."""
    if "correlation" not in results or np.isnan((check := results["correlation"]).v):
        return None
    figure, axes = new_figure(1, 2, height=3.1, sharey=True)
    distance = np.linspace(float(check.distance.min()), float(check.distance.max()), 200)[:, None]

    def curve(fitted: Dataset, prefix: str = "") -> np.ndarray:
        background, added, scale = (fitted[prefix + name].values for name in ("rho_r", "rho_0", "v"))
        return background + added * np.exp(-distance / scale)

    for ax, (structure, name) in zip(axes, NAMES.items(), strict=True):
        size = 3 if check.sizes["pair"] < 1000 else 1
        dots = check.distance, check.pair_correlation
        ax.plot(*dots, ".", color=COAST, markersize=size, rasterized=True, label="Pair of stations")
        ax.plot(distance, curve(check), color="black", linewidth=2, zorder=3, label="Fit to the survey")
        replicated = curve(check.sel(structure=structure), "replicated_")
        ax.plot(distance, replicated, color=colour(0), linewidth=0.4, alpha=0.2)
        ax.plot([], color=colour(0), linewidth=0.6, label="Fits to surveys drawn from the model")
        ax.set(title=f"{name} model", xlabel="Distance between stations (km)")
    low, high = float(check.pair_correlation.min()), float(check.pair_correlation.max())
    axes[0].set(ylabel="Correlation of ln(age-0 count + 1)", ylim=(low - 0.05, high + 0.05))
    _legend(figure)
    return figure


def year_effect(results: Results) -> Figure:
    """The year effect on log recruitment that the regions share, through time and, if temperatures are
    given, as posterior means against them."""
    survey = results["survey"]
    figure, axes = new_figure(1, 1 + ("temperature" in survey), height=3.1, squeeze=False, sharey=True)
    _band(axes[0, 0], survey.year_effect, _truth(results, "year_effect"), colour(0))
    axes[0, 0].set(xlabel="Year", ylabel="Shared year effect b")
    if "temperature" in survey:
        axes[0, 1].plot(survey.temperature, survey.year_effect.sel(statistic="mean"), "o", markersize=3)
        axes[0, 1].set(
            xlabel="Temperature (°C)", title=f"r = {float(survey.temperature_r):.2f}".replace("-", "−")
        )
    _legend(figure)
    return figure


FIGURES = {
    "abundance": abundance,
    "parameters": parameters,
    "correlation_by_distance": correlation_by_distance,
    "year_effect": year_effect,
}
