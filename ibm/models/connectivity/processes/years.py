"""The mean and trend of connectivity over years."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ibm.drift.releases import Indices
from ibm.drift.sphere import Floats
from ibm.models.connectivity.processes.journeys import MEASURES, SPREADS


def link_means(links: Mapping[str, Floats], destinations: int) -> tuple[Indices, Indices, dict[str, Floats]]:
    """From each year's links, as (year, link) padded with NaN, to those of the mean matrices."""
    years, real = len(links["drift"]), ~np.isnan(links["drift"])
    width = max(destinations, 1)
    keys, index = np.unique(
        links["source"][real].astype(np.intp) * width + links["destination"][real].astype(np.intp),
        return_inverse=True,
    )

    def total(values: Floats) -> Floats:
        return np.bincount(index, values[real], keys.size).astype(float)

    means = {name: total(links[name]) / years for name in ("drift", "connectivity")}
    means["survival"] = total(links["survival"]) / total(real * 1.0)  # of the years in which any arrived
    means |= {name: np.sqrt(total(links[name] ** 2)) / years for name in ("drift_se", "connectivity_se")}
    for name in MEASURES:  # of all the years' survivors together
        weight, mean = links["connectivity"] * np.isfinite(links[name]), np.nan_to_num(links[name])
        with np.errstate(invalid="ignore"):
            means[name] = total(weight * mean) / total(weight)
            if name in SPREADS:
                square = total(weight * (np.nan_to_num(links[f"{name}_spread"]) ** 2 + mean**2)) / total(
                    weight
                )
                means[f"{name}_spread"] = np.sqrt(np.maximum(square - means[name] ** 2, 0))
    return keys // width, keys % width, means


def trend(years: Floats, values: Floats) -> tuple[Floats, Floats]:
    """The least-squares slope of each column against the year, and its two-sided p-value."""
    from scipy.special import stdtr

    x, y = years - years.mean(), values - values.mean(axis=0)
    with np.errstate(invalid="ignore", divide="ignore"):
        slope = (x[:, None] * y).sum(axis=0) / (x**2).sum()
        error = np.sqrt(((y - np.outer(x, slope)) ** 2).sum(axis=0) / (years.size - 2) / (x**2).sum())
        return slope, 2 * stdtr(years.size - 2, -np.abs(slope / error))
