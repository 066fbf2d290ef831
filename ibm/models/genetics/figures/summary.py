"""The answer and the tables."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ibm.errors import listed
from ibm.results.drawing import Table, number

if TYPE_CHECKING:
    from xarray import Dataset

    from ibm.results.read import Results

SURE = 0.95
LEVEL = 0.05


def deciding(results: Results) -> Dataset:
    """The analysis whose clusters are the units."""
    return results["neutral" if results.settings["units"]["loci"] == "neutral" else "genetics"]


def unit_names(results: Results) -> list[str]:
    """In the order of the clusters."""
    return list(dict.fromkeys(results["genetics"].unit.values.tolist()))


def locus_sets(results: Results) -> dict[str, Dataset]:
    """The analyses that differ, by the words for their loci."""
    every, neutral = results["genetics"], results["neutral"]
    found = {f"{int(neutral.loci):,} neutral loci": neutral} if neutral.loci < every.loci else {}
    return found | {f"all {int(every.loci):,} loci": every}


def _probability(value: Any) -> str:
    return "over 0.999" if value > 0.999 else f"{float(value):.3g}"


def _fst(found: Dataset) -> str:
    return f"{float(found.fst):.2g} (95% interval {float(found.fst_low):.2g} to {float(found.fst_high):.2g})"


def _units(results: Results) -> list[str]:
    every, chosen, names = results["genetics"], deciding(results), unit_names(results)
    sets, samples = locus_sets(results), every.sample.values
    label = next((label for label, found in sets.items() if found is chosen), next(iter(sets)))
    sizes = [int((every.unit == name).sum()) for name in names]
    each = listed(
        [f"{name} ({size} sample{'s' * (size > 1)})" for name, size in zip(names, sizes, strict=True)]
    )
    words = [
        f"The {len(samples)} samples form " + (f"{len(names)} units: {each}." if names[1:] else "one unit."),
        f"At {label}, this partition has a posterior probability of "
        f"{_probability(chosen.partition_probability)}, and this number of units "
        f"{_probability(chosen.k_probability.sel(k=len(names)))}.",
    ]
    if doubtful := samples[chosen.membership.values < SURE].tolist():
        words.append(f"The place of {listed(doubtful, 5)} is under {SURE:.0%} sure.")
    for label, other in sets.items():
        if other is not chosen and len(sets) > 1:
            count = int(other.cluster.max())
            same = (other.cluster == chosen.cluster).all()
            differing = f"another partition, into {count}" if count > 1 else "one unit"
            words.append(f"{label.capitalize()} give {'the same units' if same else differing}.")
    words.append("Fst is " + " and ".join(f"{_fst(found)} at {label}" for label, found in sets.items()) + ".")
    if len(names) == 1 and chosen.amova_p[2] < LEVEL:
        words.append(
            f"The samples do differ (p = {float(chosen.amova_p[2]):.2g}), but too little for "
            "clustering to part them."
        )
    return words


def _scenarios(found: Dataset) -> str:
    if found.mantel_r.isnull().all():
        return "No scenario predicts more difference between some pairs of samples than between others."
    best = found.isel(scenario=int(found.mantel_r.fillna(-2).values.argmax()))
    name, test = (
        best.scenario.item(),
        f"Mantel r = {float(best.mantel_r):.2f}, p = {float(best.mantel_p):.2g}",
    )
    count = found.sizes["scenario"]
    if best.mantel_p >= LEVEL:
        words = f'No scenario fits the observed Fst better than chance; the nearest is "{name}" ({test})'
    elif count > 1:
        words = f'Of {count} scenarios, "{name}" fits best ({test})'
        words += f", as it does in {float(best.best_share):.0%} of draws of loci"
    else:
        words = f'The scenario "{name}" fits the observed Fst better than chance ({test})'
    if "distance_r" in found and found.distance_r.notnull():
        words += f"; distance by sea alone gives r = {float(found.distance_r):.2f}"
    return f"{words}."


def answer(results: Results) -> str:
    return " ".join(
        _units(results) + ([_scenarios(results["prediction"])] if "prediction" in results else [])
    )


def _table(title: str, columns: dict[str, Any]) -> Table:
    return Table(title, list(columns), list(zip(*map(np.asarray, columns.values()), strict=True)))


def _samples(results: Results) -> Table:
    every, chosen = results["genetics"], deciding(results)
    columns = {"Sample": every.sample}
    if "lon" in every.coords:
        columns |= {
            name: [f"{each:.2f}".replace("nan", "-") for each in every[name.lower()].values]
            for name in ("Lon", "Lat")
        }
    columns |= {
        "Fish": every.fish_kept,
        "Ho": every.observed_heterozygosity,
        "He": every.expected_heterozygosity,
    }
    columns |= {"Unit": every.unit, "Sure": chosen.membership}
    columns |= {f"To {name}": chosen.move_change[:, index] for index, name in enumerate(unit_names(results))}
    title = "Samples, and the change in log marginal likelihood if each is moved (the paper's Table 1)"
    return _table(title, columns | {"Alone": chosen.alone_change})


def _amova(results: Results) -> Table:
    names = ("amova_df", "amova_squares", "amova_variance", "amova_percent", "amova_phi", "amova_p")
    rows = []
    for label, found in locus_sets(results).items():
        rows += [
            [level, label, *(found[name].values[i] for name in names)]
            for i, level in enumerate(found.level.values)
        ]
        rows.append(["Total", label, *(found[name].sum().item() for name in names[:4]), np.nan, np.nan])
    title = "Analysis of molecular variance (the paper's Table 2)"
    if results["genetics"].attrs["groups"] == "clusters" and any(
        each.amova_df[0] for each in locus_sets(results).values()
    ):
        title += ". The groups are clusters of these same data, so the p among them is too small"
    return Table(title, ["Source", "Loci", "df", "Sum of squares", "Variance", "Percent", "Phi", "p"], rows)


def _differentiation(results: Results) -> Table:
    names = {"Fst": "fst", "2.5%": "fst_low", "97.5%": "fst_high", "Fis": "fis", "Fit": "fit"}
    names["Fst as in Genepop"] = "genepop_fst"
    if "distance_r" in results["genetics"]:
        names |= {"Mantel r with distance": "distance_r", "p": "distance_p"}
    rows = [
        [label, *(float(found[name]) for name in names.values())]
        for label, found in locus_sets(results).items()
    ]
    return Table("Weir and Cockerham's F-statistics", ["Loci", *names], rows)


def _tests(results: Results) -> Table:
    loci, rate = results["loci"], results.settings["tests"]["false_discovery_rate"]
    pairwise = deciding(results).pairwise_q.values
    families = {
        "Hardy-Weinberg, by sample and locus": loci.hardy_weinberg_q,
        "Hardy-Weinberg, by locus over samples": loci.locus_hardy_weinberg_q,
        "Linkage, by pair of loci": loci.get("linkage_q"),
        "Selection of either kind, by locus": loci.get("selection_q"),
        "Difference among all samples, by locus": loci.difference_q,
        "Difference, by pair of samples": pairwise[np.triu_indices(len(pairwise), 1)],
    }
    families |= {f"{q.comparison.item()}, by locus": q for q in loci.get("comparison_q", ())}
    rows = [
        (name, int(np.isfinite(q).sum()), int((q < rate).sum()))
        for name, q in families.items()
        if q is not None
    ]
    return Table(
        f"Tests, at a false discovery rate of {number(rate)}", ["Family", "Tests", "Significant"], rows
    )


def _selected(loci: Dataset) -> Table:
    chosen = loci[[name for name in loci if loci[name].dims == ("locus",)]].isel(
        locus=loci.selected.values > 0
    )
    columns = {"Locus": "locus", "Fst": "locus_fst"}
    if "selection_q" in loci:
        chosen = chosen.sortby(-chosen.selection_log_odds)
        columns |= {"Alpha": "selection_alpha", "log10 odds": "selection_log_odds", "q": "selection_q"}
    return _table(
        "Loci set aside as under selection", {heading: chosen[name] for heading, name in columns.items()}
    )


def _prediction(found: Dataset) -> Table:
    columns = {
        "Scenario": "scenario",
        "Mantel r": "mantel_r",
        "p": "mantel_p",
        "Best in this share of draws": "best_share",
        "r with distance held": "partial_r",
        "Its p": "partial_p",
        "Own r with distance": "scenario_distance_r",
        "RMS error": "rmse",
        "Effective size": "effective_size",
    }
    title = f"Scenarios of dispersal against the neutral Fst of {found.sizes['sample']} samples"
    return _table(title, {heading: found[name] for heading, name in columns.items() if name in found})


def tables(results: Results) -> list[Table]:
    found = [_samples(results), _amova(results), _differentiation(results), _tests(results)]
    if "prediction" in results:
        found.append(_prediction(results["prediction"]))
    return found + ([_selected(results["loci"])] if results["loci"].selected.any() else [])
