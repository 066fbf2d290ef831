"""The Beverton-Holt curve through an experiment's stock sizes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class BevertonHolt:
    """settlers = slope eggs / (1 + slope eggs / ceiling)."""

    slope: float  # settlers per egg at the origin
    ceiling: float  # settlers; infinite when there is no sign of competition

    def __call__(self, eggs: NDArray[np.float64]) -> NDArray[np.float64]:
        return self.slope * eggs / (1 + self.slope * eggs / self.ceiling)


def fit_beverton_holt(eggs: NDArray[np.float64], settlers: NDArray[np.float64]) -> BevertonHolt | None:
    """Least squares on ln settlers. None without two stock sizes that have settlers."""
    eggs, settlers = eggs[settlers > 0], settlers[settlers > 0]
    if eggs.size < 2:
        return None
    survival, load = np.log(settlers / eggs), eggs / eggs.max()

    # For a given bend (slope * most eggs / ceiling) the best slope is a mean, so only the bend is sought.
    def misfit(log_bend: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.var(survival + np.log1p(np.exp(log_bend)[:, None] * load), axis=1)

    lowest = np.log(1e-6)
    tried = np.linspace(lowest, -lowest, 101)
    for _ in range(6):
        best = int(misfit(tried).argmin())
        tried = np.linspace(tried[max(best - 1, 0)], tried[min(best + 1, 100)], 101)
    bend = float(np.exp(tried[50])) if tried[50] > lowest + 0.1 else 0.0
    slope = float(np.exp(np.mean(survival + np.log1p(bend * load))))
    return BevertonHolt(slope, slope * float(eggs.max()) / bend if bend else np.inf)
