"""Run the hauls model: give the estimates their intervals, and write them for the other models."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
import xarray as xr

from ibm.models.hauls.plan import Plan, describe, prepare
from ibm.models.hauls.results import datasets
from ibm.models.hauls.results.model_inputs import model_inputs
from ibm.models.hauls_input import write_files
from ibm.results.maps import map_dataset
from ibm.runner.costs import Cost
from ibm.runner.job import Job
from ibm.species.life_history import Floats

__all__ = ["cost", "describe", "execute", "outline", "prepare"]


def outline(plan: Plan) -> dict[str, Any]:
    return {"files": model_inputs(plan)}


def cost(plan: Plan) -> Cost:
    survey = plan.stock.survey
    key_values, records = np.prod(survey.aged.shape), len(survey.records.catch) + len(survey.records.fish)
    return Cost(
        seconds=plan.stock.settings.intervals.draws * 1.2e-7 * key_values,
        fixed_seconds=0.5 + 3e-5 * records,
        fixed_memory=1500.0 * records + 200 * key_values,
        report_seconds=8,
    )


def _intervals(plan: Plan, job: Job) -> dict[str, Floats]:
    """The lower and upper bound of each sum, along a last axis."""
    settings, design = plan.stock.settings, plan.stock.survey.design
    draws, tail = settings.intervals.draws, (1 - settings.intervals.level) / 2
    if not draws:
        return {}
    with job.timed("resampling"), job.progress("Resampling", -(-draws // job.world.size)) as advance:

        def draw(index: int) -> dict[str, Floats]:
            sums = plan.stock.sums(design.resample(np.random.default_rng([settings.seed, index])))
            advance(1)
            return sums

        drawn = job.world.map(draw, range(draws))
    with warnings.catch_warnings(
        action="ignore", category=RuntimeWarning
    ):  # a sum may be blank in every draw
        return {
            name: np.moveaxis(np.nanquantile([each[name] for each in drawn], (tail, 1 - tail), axis=0), 0, -1)
            for name in plan.sums
        }


def execute(plan: Plan, job: Job) -> dict[str, xr.Dataset]:
    intervals, survey = _intervals(plan, job), plan.stock.survey
    if job.world.is_root:
        write_files(job.staging, model_inputs(plan))
    return {
        "hauls": datasets.hauls(plan, intervals),
        "catches": datasets.catches(survey),
        "keys": datasets.keys(survey),
        "cells": datasets.cells(plan.grounds),
        "map": map_dataset(areas=survey.places.areas),
    }
