"""The keys, and the curves of catchability, growth and maturity."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ibm.models.hauls.figures.summary import age_names, surveyed
from ibm.models.hauls.inputs.species import COD
from ibm.models.hauls.processes.catchability import cod_catchability
from ibm.results.drawing import PALETTE, colour, new_figure, text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ibm.results.read import Results

LENGTH = "Length (cm)"


def keys(results: Results) -> Figure | None:
    """The keys of age and of maturity given length, for the area with most fish sampled in the last year.
    Dots are the counted shares, sized by the number of fish. Grey lines are that year's other areas."""
    found = surveyed(results)
    year = results["keys"].sel(year=found.year[-1], quarter=found.quarter)
    sampled = year.aged.sum(("length", "age")) + year.staged.sum("length")
    if not sampled.any():
        return None
    key = year.isel(key_area=int(sampled.values.argmax()))
    figure, (ages, mature) = new_figure(1, 2, height=3.4, sharey=True, width_ratios=(3, 2))
    aged = key.aged.sum("age")
    for age, name in enumerate(age_names(found)):
        if key.age_key[:, age].max() > 0.01:
            ages.plot(key.length, key.age_key[:, age], color=colour(age), label=f"Age {name}")
            counted = key.aged[:, age].where(key.aged[:, age] > 0) / aged
            ages.scatter(key.length, counted, s=4 * np.sqrt(aged), color=colour(age), alpha=0.5, lw=0)
    mature.plot(year.length, year.maturity_key.T, color="0.8", lw=0.7)
    mature.plot(key.length, key.maturity_key, color="black")
    mature.scatter(
        key.length, key.mature / key.staged.where(key.staged > 0), s=4 * np.sqrt(key.staged), c="0.3", lw=0
    )
    where = f"{text(key.key_area.item())}, quarter {int(key.quarter)} of {int(key.year)}"
    ages.set(title=f"Age in area {where}", xlabel=LENGTH, ylabel="Share")
    mature.set(title="Mature", xlabel=LENGTH)
    if ages.lines:
        figure.legend(*ages.get_legend_handles_labels(), loc="outside lower center", ncols=7)
    return figure


def catchability(results: Results) -> Figure | None:
    """Catchability at length, and the survey's numbers at age once it is allowed for, against the
    assessment's. Each dot is one age in one year. For cod, the paper's curve is dashed."""
    found = surveyed(results)
    if "assessed_numbers" not in found or not ((found.assessed_numbers > 0) & (found.numbers > 0)).any():
        return None
    figure, (curve, match) = new_figure(1, 2, height=3.3)
    curve.plot(found.length, found.catchability, color="black", label="This survey")
    if found.attrs["species"] == COD.name:
        published = cod_catchability(found.length.values)
        curve.plot(found.length, published, "--", color="0.5", label="Heath et al. (2014)")
        curve.legend(loc="lower right")
    curve.set(xlabel=LENGTH, ylabel="Catchability")
    curve.set_ylim(bottom=0)
    for age, name in enumerate(age_names(found)):
        if (found.assessed_numbers[:, age] > 0).any():
            pair = found.assessed_numbers[:, age], found.numbers[:, age]
            match.scatter(*pair, s=12, color=colour(age), label=f"Age {name}")
    match.set(xscale="log", yscale="log", xlabel="Fish in the assessment", ylabel="Fish in the survey")
    span = [
        float(found.assessed_numbers.where(found.assessed_numbers > 0).min()),
        float(found.assessed_numbers.max()),
    ]
    match.plot(span, span, color="0.5", lw=0.8)
    match.legend()
    return figure


def growth_and_maturity(results: Results) -> Figure | None:
    """Above, the curves of growth and of maturity fitted in each area, and in black in the whole survey,
    whose mean lengths and counted shares are the dots. Below, the same fits year by year."""
    found = surveyed(results)
    if np.isnan(found.growth_rate) and np.isnan(found.maturity_length):
        return None
    figure, ((growth, maturity), (rates, lengths)) = new_figure(2, 2, height=6)
    age = np.linspace(0, float(found.age[-1]) + 1, 60)
    longest, hatch = float(found.max_length), float(found.hatch_length)
    regions = [(found.isel(area=n), "_by_area", colour(n), 0.9) for n in range(found.sizes["area"])]
    for own, by, shade, width in [*regions, (found, "", "black", 2.2)]:
        style = {"color": shade, "lw": width}
        name = text(own.area.item()) if by else "Whole survey"
        curve = longest - (longest - hatch) * np.exp(-float(own["growth_rate" + by]) * age)
        growth.plot(age, curve, label=name, **style)
        ratio = found.length / own["maturity_length" + by]
        maturity.plot(found.length, 1 - 0.5 ** (ratio ** own["maturity_shape" + by]), **style)
        rates.plot(found.year, own["yearly_growth_rate" + by], marker=".", ms=3, **style)
        lengths.plot(found.year, own["yearly_maturity_length" + by], marker=".", ms=3, **style)
    growth.plot(found.age + found.season, found.mean_length.T, "o", color="black", ms=2.5)
    maturity.plot(found.length, found.mature_share, "o", color="black", ms=2)
    growth.set(xlabel="Age (years)", ylabel=LENGTH)
    maturity.set(xlabel=LENGTH, ylabel="Share mature")
    rates.set_ylabel("Growth rate (per year)")
    lengths.set_ylabel("Length at half mature (cm)")
    for ax in (rates, lengths):
        ax.locator_params(axis="x", integer=True, nbins=6, min_n_ticks=1)
    if len(regions) <= len(PALETTE):
        figure.legend(*growth.get_legend_handles_labels(), loc="outside lower center", ncols=6)
    return figure
