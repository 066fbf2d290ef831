"""The part of demes.nc that names things and records what drove the runs."""

from __future__ import annotations

from typing import Any

import numpy as np

from ibm.models.demes.plan import Plan
from ibm.models.demes.processes.ricker import RickerFit
from ibm.models.matrix_input import Matrices


def drivers(plan: Plan, feed: Matrices, factor: float) -> dict[str, Any]:
    """Coordinates, the mean matrix, fishing by area, and the stock-recruit fit."""
    demes, calibration = plan.demes, plan.settings.calibration
    found = {
        "scenario": plan.settings.scenarios,
        "fishing": plan.levels,
        **dict.fromkeys(("area", "natal", "source"), demes.names),
        "region": demes.regions,
        "area_region": np.array(demes.regions)[demes.region],
        "reference_region": demes.regions[plan.reference],
        "survival_factor": factor,
        "connectivity": feed.mean,
        "border": demes.borders,
        "extinct_ssb": plan.extinct_ssb,
        "relative_f": plan.local_f,
        "region_relative_f": plan.regional_f,
    }
    if plan.survey is not None:
        found |= {
            "age": np.arange(plan.survey.z.shape[1], dtype="i4"),
            "survey_z": plan.survey.z,
            "immature_fishing": plan.survey.immature_factor,
            "spawning_fishing": plan.survey.spawning_factor,
        }
    if plan.target is not None:
        ceiling = plan.stock.most_recruits[plan.in_reference].sum()
        found |= {
            "ricker_slope": plan.target.slope,
            "ricker_peak_ssb": plan.target.peak_ssb,
            "calibrated_ssb": plan.target.rising_limb(ceiling)[-1],
        }
    if plan.fit is not None and calibration is not None:
        found |= _fit(plan.fit, calibration.period)
    return found


def _fit(fit: RickerFit, period: tuple[int, int] | None) -> dict[str, Any]:
    return {
        "year_class": fit.year.astype("i4"),
        "observed_ssb": fit.ssb,
        "observed_recruits": fit.recruits,
        "temperature_anomaly": fit.temperature,
        "ricker_recruits": fit.fitted,
        "ricker_loess": fit.smooth,
        "ricker_b": fit.b,
        "ricker_d": fit.d,
        "ricker_slope_low": fit.centile(17, period).slope,
        "ricker_slope_high": fit.centile(83, period).slope,
        "ricker_explained": fit.explained(fit.fitted),
        "loess_explained": fit.explained(fit.adjusted),
    }
