"""Solve the grid and the transects on all ranks, and lay them out as a dataset."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, Any

import numpy as np

from ibm.errors import warn
from ibm.models.units.processes import advice, equilibrium
from ibm.models.units.processes.classes import Floats
from ibm.models.units.processes.equilibrium import Equilibrium
from ibm.models.units.processes.fishing import model_wide
from ibm.models.units.processes.larvae import Supply
from ibm.models.units.processes.stock import Life
from ibm.models.units.settings import Equilibria
from ibm.results.write import variable
from ibm.runner.job import Job

if TYPE_CHECKING:
    from xarray import Dataset

BATCH = 16  # cases solved together; fixed, so that no result depends on the ranks or threads
LEVELS = 25  # along a transect
TONNES, RATE = "t", "year-1"


def _solve(job: Job, label: str, life: Life, larvae: Supply, f: Floats, *sharing: bool) -> list[Equilibrium]:
    """The equilibria under rates of (..., region), for each way of sharing the nurseries."""
    world, cases = job.world, f.reshape(-1, 2)
    batches = [cases[first : first + BATCH] for first in range(0, len(cases), BATCH)]
    groups = [batches[first : first + world.threads] for first in range(0, len(batches), world.threads)]
    with (
        ThreadPoolExecutor(world.threads) as pool,
        job.progress(label, len(groups[:: world.size])) as advance,
    ):

        def work(group: list[Floats]) -> list[list[Equilibrium]]:
            solved = list(pool.map(lambda batch: equilibrium.solve(life, larvae, batch, sharing), group))
            advance(1)
            return solved

        solved = [batch for group in world.map(work, groups) for batch in group]
    joined = (
        [np.concatenate(parts) for parts in zip(*way, strict=True)] for way in zip(*solved, strict=True)
    )
    return [Equilibrium(*(part.reshape(f.shape[:-1] + part.shape[1:]) for part in way)) for way in joined]


def _landings(state: Equilibrium) -> Floats:
    return state.landings.sum(axis=(-2, -1))


def _by_unit(values: Floats) -> Floats:
    return np.moveaxis(values, -1, 0)


def _wide(f: Floats, biomass: Floats) -> Floats:
    """Model-wide F. Where no fish are left, the weights are those of the first, unfished, case."""
    rate = model_wide(f, biomass)
    return np.where(np.isnan(rate), model_wide(f, np.broadcast_to(biomass[0, 0], f.shape)), rate)


def _grid(job: Job, life: Life, larvae: Supply, levels: Floats) -> dict[str, Any]:
    f = np.stack(np.meshgrid(levels, levels, indexing="ij"), axis=-1)
    state, alone = _solve(job, "Equilibria", life, larvae, f, True, False)
    grid, units = ("f_north", "f_south"), ("unit", "f_north", "f_south")
    return {
        "ssb": variable(units, _by_unit(state.ssb), "spawning stock biomass on 1 January", TONNES),
        "landings": variable(grid, _landings(state), "tonnes landed in a year", TONNES),
        "discards": variable(grid, state.discards.sum(axis=(-2, -1)), "tonnes discarded in a year", TONNES),
        "f": variable(grid, _wide(f, state.harvestable.sum(axis=-2)), "model-wide fishing mortality", RATE),
        "immature": variable(units, _by_unit(state.immature), "immature biomass on 1 January", TONNES),
        "recruits": variable(units, _by_unit(state.recruits), "fish of age 1 on 1 January", "1"),
        "unit_landings": variable(
            units, _by_unit(state.landings.sum(axis=-1)), "the unit's landings", TONNES
        ),
        "ssb_alone": variable(units, _by_unit(alone.ssb), "spawning biomass with no other unit", TONNES),
    }


def _transects(prefix: str, note: str, f: Floats, state: Equilibrium) -> dict[str, Any]:
    line, units = ("ratio", "level"), ("unit", "ratio", "level")
    return {
        f"{prefix}_f": variable(line, _wide(f, state.harvestable.sum(axis=-2)), f"model-wide F{note}", RATE),
        f"{prefix}_landings": variable(line, _landings(state), f"tonnes landed in a year{note}", TONNES),
        f"{prefix}_ssb": variable(units, _by_unit(state.ssb), f"spawning stock biomass{note}", TONNES),
    }


def _alone(f: Floats, state: Equilibrium) -> dict[str, Any]:
    units = ("unit", "ratio", "level")
    rates = [_wide(f, biomass) for biomass in np.moveaxis(state.harvestable, -2, 0)]
    return {
        "alone_f": variable(units, np.stack(rates), "model-wide F with no other unit", RATE),
        "alone_landings": variable(
            units, _by_unit(state.landings.sum(axis=-1)), "landings with no other unit", TONNES
        ),
        "alone_ssb": variable(units, _by_unit(state.ssb), "spawning biomass with no other unit", TONNES),
    }


def _reference(prefix: str, note: str, f: Floats, state: Equilibrium, found: Any) -> dict[str, Any]:
    def known(values: Floats) -> Floats:
        return np.where(found, values, np.nan)

    return {
        f"{prefix}_f": variable("ratio", known(advice.wide_rate(f, state)), f"model-wide F {note}", RATE),
        f"{prefix}_f_north": variable("ratio", known(f[:, 0]), f"northern F {note}", RATE),
        f"{prefix}_f_south": variable("ratio", known(f[:, 1]), f"southern F {note}", RATE),
        f"{prefix}_landings": variable(
            "ratio", known(_landings(state)), f"tonnes landed a year {note}", TONNES
        ),
        f"{prefix}_ssb": variable(("unit", "ratio"), known(state.ssb.T), f"spawning biomass {note}", TONNES),
    }


def dataset(
    job: Job, asked: Equilibria, units: list[str], life: Life, other_life: Life | None, larvae: Supply
) -> Dataset:
    """units.nc. `other_life` is the life with another year's maturity."""
    import xarray as xr

    axis = np.linspace(0, asked.max_f, asked.points).round(12)
    ratios, levels = np.array(asked.ratios), np.linspace(0, asked.max_f, LEVELS).round(12)
    f = advice.rates(ratios, levels)
    variables = _grid(job, life, larvae, axis)
    state, alone = _solve(job, "Transects", life, larvae, f, True, False)
    variables |= _transects("transect", "", f, state) | _alone(f, alone)
    if other_life is not None:
        [other] = _solve(job, "Transects with other maturity", other_life, larvae, f, True)
        variables |= _transects(
            "other_maturity", f" with maturity as in {asked.other_maturity_year}", f, other
        )
        variables["other_maturity_year"] = variable(
            (), np.int32(asked.other_maturity_year or 0), "year of the other lengths at maturity", "1"
        )

    def solver(rates: Floats) -> Equilibrium:
        return _solve(job, "Advice", life, larvae, rates, True)[0]

    viable = state.ssb[0, 0] > 0
    for unit in np.flatnonzero(~viable):
        cause = "Check larvae.survival, and that its larvae can reach a nursery."
        if alone.ssb[0, 0, unit] > 0:
            cause = "It would persist alone, but other units take the nurseries that it reaches."
        warn(f'The unit "{units[unit]}" dies out even unfished, so the advice leaves it aside. {cause}')
    points = np.stack(
        [
            advice.greatest_yield(solver, ratios, levels, state),
            advice.highest_safe(solver, ratios, levels, state, asked.safe_share),
        ]
    )
    found = viable.any() & (points.max(axis=-1) < levels[-1])
    if viable.any() and not found.all():
        warn(f"Some advice lies beyond F = {asked.max_f:g} and is left blank. Raise equilibria.max_f.")
    notes = {"msy": "at the greatest landings", "safe": "at the highest F that keeps every unit safe"}
    for index, (parts, prefix) in enumerate(zip(zip(*solver(points), strict=True), notes, strict=True)):
        variables |= _reference(prefix, notes[prefix], points[index], Equilibrium(*parts), found[index])
    variables["safe_share"] = variable((), asked.safe_share, "share of unfished biomass that is safe", "1")
    coordinates = {
        "unit": ("unit", units, {"long_name": "population unit"}),
        "f_north": variable("f_north", axis, "fishing mortality in the north", RATE),
        "f_south": variable("f_south", axis, "fishing mortality in the south", RATE),
        "ratio": variable("ratio", ratios, "northern over southern fishing mortality", "1"),
        "level": variable("level", levels, "fishing mortality in the more heavily fished region", RATE),
    }
    return xr.Dataset(
        variables, coordinates, {"title": "Equilibria of population units under regional fishing"}
    )
