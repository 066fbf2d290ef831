"""Equilibria along a fixed ratio of northern to southern fishing, and the rates that they advise."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ibm.models.units.processes.classes import Floats
from ibm.models.units.processes.equilibrium import Equilibrium
from ibm.models.units.processes.fishing import model_wide

Solver = Callable[[Floats], Equilibrium]
"""The equilibria under rates of (..., region)."""

SUBDIVISIONS = 8


def rates(ratios: Floats, levels: Floats) -> Floats:
    """F as (ratio, level, region), where a level is the F of the more heavily fished region."""
    pattern = np.stack([ratios, np.ones_like(ratios)], axis=-1) / np.maximum(ratios, 1)[:, None]
    return pattern[:, None, :] * levels[..., None]


def wide_rate(f: Floats, state: Equilibrium) -> Floats:
    """The model-wide F over all units."""
    return model_wide(f, state.harvestable.sum(axis=-2))


def _between(levels: Floats, low: NDArray[np.intp], high: NDArray[np.intp]) -> Floats:
    last = len(levels) - 1
    return np.linspace(
        levels[np.clip(low, 0, last)], levels[np.clip(high, 0, last)], SUBDIVISIONS + 1, axis=-1
    )


def greatest_yield(solver: Solver, ratios: Floats, levels: Floats, coarse: Equilibrium) -> Floats:
    """By (ratio, region), the rates of greatest landings. `coarse` holds (ratio, level)."""
    best = coarse.landings.sum(axis=(-2, -1)).argmax(axis=1)
    f = rates(ratios, _between(levels, best - 1, best + 1))
    return f[np.arange(len(ratios)), solver(f).landings.sum(axis=(-2, -1)).argmax(axis=1)]


def highest_safe(solver: Solver, ratios: Floats, levels: Floats, coarse: Equilibrium, share: float) -> Floats:
    """By (ratio, region), the rates up to which every unit keeps `share` of its unfished biomass.

    Units that die out even unfished are left aside. If no level is unsafe, the last is returned.
    """
    unfished = coarse.ssb[0, 0]

    def margin(state: Equilibrium) -> Floats:
        return (state.ssb[..., unfished > 0] / unfished[unfished > 0]).min(axis=-1, initial=1) - share

    unsafe = margin(coarse) < 0
    first = np.where(unsafe.any(axis=1), unsafe.argmax(axis=1), len(levels))
    fine = _between(levels, first - 1, first)
    safe = []
    for tried, room in zip(fine, margin(solver(rates(ratios, fine))), strict=True):
        beyond = int((room < 0).argmax())
        safe.append(
            np.interp(0, room[[beyond, beyond - 1]], tried[[beyond, beyond - 1]]) if beyond else tried[-1]
        )
    return rates(ratios, np.array(safe)[:, None])[:, 0]
