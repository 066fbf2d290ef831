"""The results of a settlement run that get an interval when it has ranges."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ibm.models.settlement.figures.summary import cells_filled

if TYPE_CHECKING:
    from ibm.results.read import Results


def headlines(results: Results) -> dict[str, float]:
    data = results["settlement"]
    settlers, chance = data.settlers.values / 1e6, (data.settlers / data.eggs).values
    found = {"Settlers from the largest stock (millions)": settlers[-1]}
    if data.ssb.size > 1:
        kept = 100 * chance[-1] / chance[0] if chance[0] else np.nan
        found["An egg's chance at the largest stock (% of that at the smallest)"] = kept
        found["Settlers from the smallest stock (millions)"] = settlers[0]
    found["Settlers per million eggs, at the smallest stock"] = 1e6 * chance[0]
    found["Cells filled at the largest stock"] = cells_filled(data).values[-1]
    return found
