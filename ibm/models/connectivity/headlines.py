"""The results of a connectivity run that get an interval when it has ranges."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ibm.drift.sphere import distance, unit_vector
from ibm.models.connectivity.figures.view import View

if TYPE_CHECKING:
    from ibm.results.read import Results

MOST_SOURCES = 30  # that are given one by one


def headlines(results: Results) -> dict[str, float]:
    view, found = View(results), {}
    sources, by_source = view.links.sources, {}
    if view.links.destinations:
        if not view.is_backward:
            by_source["Survivors per million eggs"] = 1e6 * view.totals("connectivity")
        by_source[f"Tracks to {'an area' if view.is_backward else 'a nursery'} (%)"] = 100 * view.totals(
            "drift"
        )
        if (view.links.home >= 0).all():
            by_source["Tracks that stay at home (%)"] = 100 * view.retained("drift")
        found = {name: values.mean() for name, values in by_source.items()}
    if sample := view.particles:
        ends = (unit_vector(sample[f"{end}lon"], sample[f"{end}lat"]) for end in ("release_", ""))
        found["Median distance (km)"] = np.nanmedian(distance(*ends)) / 1000
        found["Median days adrift"] = np.median(abs(_days(sample["time"] - sample["release_time"])))
    found["Tracks that leave the grid (%)"] = 100 * view.budget["left_domain"].mean()
    for name, values in by_source.items() if 1 < len(sources) <= MOST_SOURCES else ():
        found |= {f"{name}, {source}": value for source, value in zip(sources, values, strict=True)}
    return found


def _days(spans: np.ndarray) -> np.ndarray:
    """Dates in other calendars than ours differ by Python's timedelta."""
    return np.asarray(spans.astype("timedelta64[s]") / np.timedelta64(1, "D"))
