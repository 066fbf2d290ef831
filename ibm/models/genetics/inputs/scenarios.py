"""Read scenarios of dispersal from demes and connectivity results, and place the samples in their areas."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ibm import limits
from ibm.errors import InputError, quoted, unknown_name, warn
from ibm.inputs.areas import read_areas
from ibm.models.genetics.inputs.samples import Study
from ibm.models.genetics.processes.alleles import Floats
from ibm.models.genetics.processes.mantel import FEWEST
from ibm.models.genetics.settings import Prediction
from ibm.models.matrix_input import check_matrices, read_matrices
from ibm.results.read import open_result
from ibm.runner.job import Job

MOST_AREAS = 300  # the work grows as their fourth power


@dataclass(frozen=True)
class Scenario:
    name: str
    areas: list[str]
    arrivals: Floats  # (spawning area, natal area), in any unit
    spawners: Floats  # by area, in any unit


def sample_areas(asked: Prediction, study: Study) -> list[str]:
    """Each sample's area, or "". Without a column of areas or polygons, samples are named as their areas."""
    if asked.areas is None:
        areas = study.names if study.area is None else study.area.tolist()
    elif study.area is not None:
        raise InputError("prediction.areas is given, but the samples have a column of areas too. Keep one.")
    elif not study.placed.any():
        raise InputError("prediction.areas needs the samples' positions. Give them lon and lat.")
    else:
        polygons = read_areas(asked.areas, asked.name_column)
        areas = [(*polygons.names, "")[index] for index in polygons.locate(study.lon, study.lat)]
    outside = [name for name, area in zip(study.names, areas, strict=True) if not area]
    if len(areas) - len(outside) < FEWEST or len(set(areas) - {""}) < 2:
        raise InputError(
            f"prediction: a Mantel test needs {FEWEST} samples in two or more areas, and there are "
            f"{len(areas) - len(outside)} in {len(set(areas) - {''})}. Add samples, or remove [prediction]."
        )
    if outside:
        warn(f"The prediction leaves out {quoted(outside)}, which lie in no area.")
    return areas


def _is_run_file(path: Path) -> bool:
    return path.suffix.lower() == ".toml"


def _demes(path: Path, fishing: float) -> list[Scenario]:
    path = path / "demes.nc" if path.is_dir() else path
    if not path.exists() or path.suffix != ".nc":
        raise InputError(
            f"prediction.demes: {path} is no result of a demes run. Name its output folder or run file."
        )
    with open_result(path) as result:
        if "composition" not in result or set(result["composition"].dims) != {
            "scenario",
            "fishing",
            "area",
            "natal",
        }:
            raise InputError(
                f"{path} is not the result of one demes run. Of a sweep, name a folder under members/."
            )
        at = result.sel(fishing=fishing, method="nearest")
        if abs(float(at["fishing"]) - fishing) > 1e-6:
            warn(f"{path} has no F of {fishing:g}, so the prediction is for {float(at['fishing']):g}.")
        areas = at["area"].values.astype(str).tolist()
        composition = at["composition"].transpose("scenario", "area", "natal").values
        extant = composition.sum(axis=2) >= at["extinct_ssb"].values
        return [
            Scenario(str(name), areas, origins * alive[:, None], origins.sum(axis=1))
            for name, origins, alive in zip(at["scenario"].values, composition, extant, strict=True)
        ]


def _drift(name: str, paths: tuple[Path, ...], spawners: dict[str, float], job: Job) -> Scenario:
    """Larvae are taken to spawn where they settle."""
    matrices = read_matrices(paths, job)
    areas = list(matrices.names)
    for area in spawners:
        if area not in areas:
            raise InputError(f"prediction.spawners: {unknown_name(area, areas)}")
    if spawners and (absent := [area for area in areas if area not in spawners]):
        raise InputError(f"prediction.spawners lacks {quoted(absent)}. Give a number for every area.")
    sizes = np.array([spawners.get(area, 1.0) for area in areas])
    return Scenario(name, areas, matrices.mean.T * sizes, sizes)


def _checked(scenarios: list[Scenario], areas: list[str]) -> list[Scenario]:
    names = [scenario.name for scenario in scenarios]
    for scenario in scenarios:
        where = f'prediction, scenario "{scenario.name}"'
        if names.count(scenario.name) > 1:
            raise InputError(
                f"{where}: the demes run has one of this name too. Rename that of the connectivity."
            )
        limits.require_within(len(scenario.areas), MOST_AREAS, "areas", where, "Merge areas.")
        for area in areas:
            if area and area not in scenario.areas:
                raise InputError(
                    f"{where}: {unknown_name(area, scenario.areas)} Place each sample by a column "
                    '"area" in the table of samples, or by prediction.areas.'
                )
    return scenarios


def check_scenarios(asked: Prediction, areas: list[str], job: Job) -> list[tuple[str, str]]:
    """For `prepare`: check all that can be without running anything, and describe it."""
    facts, ready = [], []
    if asked.demes is not None and _is_run_file(asked.demes):
        nested = job.check_nested(asked.demes)
        if nested.model != "demes" or nested.is_sweep:
            raise InputError(
                f'prediction.demes names {asked.demes}, which must have model = "demes" and no [sweep].'
            )
        facts += [("Demes", f"from {asked.demes}, which is run first")]
    elif asked.demes is not None:
        ready = _demes(asked.demes, asked.fishing)
        facts += [("Demes", f"the scenarios {quoted([each.name for each in ready])}, from {asked.demes}")]
    for name, paths in asked.connectivity.items():
        facts += check_matrices(paths, job)
        if not any(map(_is_run_file, paths)):
            ready.append(_drift(name, paths, asked.spawners, job))
    _checked(ready, areas)
    return facts


def read_scenarios(asked: Prediction, areas: list[str], job: Job) -> list[Scenario]:
    """For `execute`: the scenarios, after running any run file."""
    found = []
    if asked.demes is not None:
        found = _demes(
            job.run_nested(asked.demes) if _is_run_file(asked.demes) else asked.demes, asked.fishing
        )
    found += [_drift(name, paths, asked.spawners, job) for name, paths in asked.connectivity.items()]
    return _checked(found, areas)
