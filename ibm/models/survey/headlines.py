"""The results of a survey fit that get an interval when it has ranges."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ibm.models.survey.figures import PARAMETERS

if TYPE_CHECKING:
    from ibm.results.read import Results


def headlines(results: Results) -> dict[str, float]:
    """The parameters are posterior means, so their intervals leave out the posterior's own spread."""
    survey = results["survey"]
    found = {"Regional model's gain in cross-validation": float(survey.cv_difference)}
    for name, words in PARAMETERS.items():
        found[f"{words}, mean of the regions"] = float(survey[name].sel(statistic="mean").mean())
    if "temperature_r" in survey:
        found["Year effect's correlation with temperature"] = float(survey.temperature_r)
    return found
