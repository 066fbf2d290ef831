"""The results of a hauls run that get an interval when it has ranges."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ibm.models.hauls.figures.summary import surveyed

if TYPE_CHECKING:
    from ibm.results.read import Results


def headlines(results: Results) -> dict[str, float]:
    found = surveyed(results)
    last = found.isel(year=-1)
    return {
        "SSB in the last year (t)": float(last.ssb),
        "Mean SSB (t)": float(found.ssb.mean()),
        "Mean recruits (millions)": float(found.recruits.mean()) / 1e6,
        "Fish an hour in the last year": float(last.total_cpue.mean()),
    }
