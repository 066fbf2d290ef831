"""The results of a units run that get an interval when it has ranges."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from ibm.results.read import Results


def headlines(results: Results) -> dict[str, float]:
    units = results["units"]
    found = {}
    for name, stored, factor in (
        ("Greatest landings (kt)", "msy_landings", 1e-3),
        ("F of greatest landings", "msy_f", 1),
        ("Highest safe F", "safe_f", 1),
    ):
        for ratio in sorted(units.ratio.values, key=lambda ratio: abs(np.log(ratio))):
            found[f"{name}, north/south {ratio:.2g}"] = factor * units[stored].sel(ratio=ratio).item()
    for index, unit in enumerate(units.unit.values):
        together, alone = (units[name].values[index, 0, 0] for name in ("ssb", "ssb_alone"))
        found[f"Unfished SSB (kt), {unit}"] = together / 1e3
        found[f"Unfished SSB alone over together, {unit}"] = alone / together if together else np.nan
    return found
