"""The results of an occupancy run that get an interval when it has ranges."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ibm.results.read import Results


def headlines(results: Results) -> dict[str, float]:
    found = {"Share occupied at the Levins equilibrium": float(results["occupancy"].case_equilibrium[0])}
    if "patches" in results:
        real = results["patches"]
        found["Real grounds occupied at the end"] = float(real.occupancy[:, -1].sum())
        found["Metapopulation capacity"] = float(real.capacity)
    return found
