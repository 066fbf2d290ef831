"""The results of a genetics run that get an interval when it has ranges."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ibm.models.genetics.figures.summary import deciding, unit_names

if TYPE_CHECKING:
    from ibm.results.read import Results


def headlines(results: Results) -> dict[str, float]:
    found = {
        "Units": len(unit_names(results)),
        "Fst at all loci": float(results["genetics"].fst),
        "Fst at neutral loci": float(results["neutral"].fst),
        "Loci kept": int(results["genetics"].loci),
        "Probability of the partition": float(deciding(results).partition_probability),
    }
    if "prediction" in results:
        scenarios = results["prediction"]
        for name, fit in zip(scenarios.scenario.values, scenarios.mantel_r.values, strict=True):
            found[f"Mantel r, {name}"] = fit
    return found
