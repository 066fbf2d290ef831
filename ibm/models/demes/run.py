"""Run the deme model: from a table of areas and a connectivity matrix to stock, yield and structure."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ibm.errors import InputError, warn
from ibm.models.demes.plan import Plan, cost
from ibm.models.demes.plan import describe as _describe
from ibm.models.demes.plan import prepare as _prepare
from ibm.models.demes.processes.experiments import Map, fit_survival_factor, perturb
from ibm.models.demes.processes.stock import Stock
from ibm.models.demes.results import outcomes, variables
from ibm.models.demes.results.drivers import drivers
from ibm.models.hauls_input import Feed
from ibm.models.matrix_input import Matrices, read_matrices
from ibm.parallel import World
from ibm.results.maps import map_dataset
from ibm.runner.job import Job
from ibm.species.life_history import Floats

__all__ = ["cost", "describe", "execute", "prepare"]

FIRST_SPAWNING = {"homing": (1.0, 0.0), "oceanography": (0.0, 0.0), "diffusion": (0.0, 1.0)}


def _execute(plan: Plan, job: Job) -> dict[str, xr.Dataset]:
    """Find the equilibria and make every analysis."""
    settings = plan.settings
    feed = read_matrices(settings.connectivity, job, plan.demes.names)
    if not feed.matrices.any():
        raise InputError(
            f"{settings.connectivity[0]}: no larvae arrive anywhere. Check the drift and nurseries."
        )
    run = _spread_over(job.world)
    mode = settings.recruitment.connectivity_years
    with job.timed("demes"), job.progress("Demes", 5) as advance:
        stocks = _scenarios(plan, _fed(plan.stock, feed.matrices, mode, _random(plan, 0)))
        factor = _survival_factor(plan, stocks, feed, run)
        stocks = [replace(stock, survival_factor=factor) for stock in stocks]
        advance(1)
        found = drivers(plan, feed, factor) | outcomes.equilibria(plan, stocks, run)
        found |= outcomes.diversity(plan, found)
        found |= job.world.from_root(lambda: outcomes.structure(plan, found))
        advance(1)
        found |= outcomes.recovery(plan, stocks, run)
        advance(1)
        found |= outcomes.closures(plan, stocks, run)
        advance(1)
        found |= outcomes.bands(plan, _draws(plan, feed, factor), run)
        advance(1)
    dataset = variables.dataset(found)
    if plan.demes.polygons is None:
        return {"demes": dataset}
    return {"demes": dataset, "map": map_dataset(areas=plan.demes.polygons)}


def _spread_over(world: World) -> Map:
    """Deal runs to the ranks, and within each to its threads. The kernel releases the interpreter's lock."""

    def run(function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
        with ThreadPoolExecutor(world.threads) as pool:
            parts = world.map(
                lambda rank: list(pool.map(function, items[rank :: world.size])), range(world.size)
            )
        return [parts[index % world.size][index // world.size] for index in range(len(items))]

    return run


def _random(plan: Plan, stream: int) -> np.random.Generator:
    return np.random.default_rng([plan.settings.seed, stream])


def _fed(stock: Stock, matrices: Floats, mode: str, random: np.random.Generator) -> Stock:
    """The stock with its larvae."""
    years, count = len(stock.order), len(matrices)
    if mode == "average" or count == 1:
        return replace(stock, matrices=matrices.mean(axis=0, keepdims=True))
    if mode == "replay":
        whole_cycles = min(count * max(stock.kept_years // count, 1), years)
        return replace(stock, matrices=matrices, order=np.arange(years) % count, kept_years=whole_cycles)
    return replace(stock, matrices=matrices, order=random.integers(count, size=years, dtype=np.intp))


def _scenarios(plan: Plan, stock: Stock) -> list[Stock]:
    stocks = []
    for scenario in plan.settings.scenarios:
        homing, diffusing = FIRST_SPAWNING.get(scenario, (stock.homing, stock.diffusing))
        stocks.append(
            replace(stock, homing=np.full(stock.size, homing), diffusing=np.full(stock.size, diffusing))
        )
    return stocks


def _survival_factor(plan: Plan, stocks: list[Stock], feed: Matrices, run: Map) -> float:
    factor = plan.settings.recruitment.survival_factor
    if factor is None and plan.target is not None:
        factor = fit_survival_factor(stocks, plan.start, plan.in_reference, plan.target, run)
        if factor is None:
            raise InputError(
                "No survival factor brings the recruits to the curve of [calibration]: too few larvae "
                "reach the region's nurseries, or they hold too few. Check the matrix and the capacities, "
                "or set recruitment.survival_factor."
            )
    elif factor is None:
        warn(
            "The survival factor is 1, uncalibrated, yet it decides how much fishing the stock can bear. "
            "Add [calibration], or set recruitment.survival_factor."
        )
        factor = 1.0
    elif factor * feed.matrices.sum(axis=2).max() > 1 + 1e-6:
        raise InputError(
            f"recruitment.survival_factor is {factor:g}, which gives some area more settlers than eggs. "
            f"With this matrix it can be at most {1 / feed.matrices.sum(axis=2).max():.3g}."
        )
    return factor


def _draws(plan: Plan, feed: Matrices, factor: float) -> dict[str, list[list[Stock]]]:
    """For each kind of spread that the matrices show, the random stocks of each scenario."""
    mode = plan.settings.recruitment.connectivity_years
    stock = replace(plan.stock, survival_factor=factor)
    draws: dict[str, list[list[Stock]]] = {}
    for draw in range(1, plan.settings.uncertainty.draws + 1):
        random = _random(plan, draw)
        matrices = perturb(feed.matrices, feed.errors, random)
        if feed.errors.any():
            draws.setdefault("sampling", []).append(
                _scenarios(plan, _fed(stock, matrices, mode, _random(plan, 0)))
            )
        if len(matrices) > 1:
            draws.setdefault("years", []).append(_scenarios(plan, _fed(stock, matrices, "resample", random)))
    return {spread: [list(each) for each in zip(*stocks, strict=True)] for spread, stocks in draws.items()}


_FEED = Feed(
    {"demes": "demes.csv", "areas": "areas.geojson", "fishing.survey": "catch_at_age.csv"},
    _prepare,
    _describe,
    _execute,
)
prepare, describe, execute = _FEED.prepare, _FEED.describe, _FEED.execute
