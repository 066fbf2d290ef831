"""particles.nc and tracks.nc, which are written a piece at a time."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import partial
from typing import Any

import netCDF4
import numpy as np

from ibm.drift.dealing import Sample
from ibm.drift.plan import DriftPlan
from ibm.models.connectivity.processes.links import fate_names
from ibm.ocean.base import TIME_UNITS
from ibm.results.columns import Write, shared_columns
from ibm.results.write import cf_attributes, characters
from ibm.runner.job import Job

Variables = Mapping[str, tuple[str, str, str]]  # type, units, long name

PARTICLE_VARIABLES: Variables = {
    "source": ("i4", "1", "index of its source in source_name, from 0"),
    "weight": ("f8", "1", "share of its source's eggs"),
    "release_time": ("f8", TIME_UNITS, "time of release"),
    "release_lon": ("f8", "degrees_east", "longitude of release"),
    "release_lat": ("f8", "degrees_north", "latitude of release"),
    "time": ("f8", TIME_UNITS, "time at its end"),
    "lon": ("f8", "degrees_east", "longitude at its end"),
    "lat": ("f8", "degrees_north", "latitude at its end"),
    "depth": ("f4", "m", "depth at its end"),
    "length": ("f4", "mm", "length at its end; missing in an egg"),
    "survival": ("f8", "1", "share of its eggs alive at its end"),
    "fate": ("i1", "", "how it ended"),
    "destination": ("i4", "1", "index of its destination in destination_name, from 0; -1 for none"),
}
ID = ("u4", "1", "index among all the particles released, from 0")
TRACK_VARIABLES: Variables = {
    "lon": ("f8", "degrees_east", "longitude"),
    "lat": ("f8", "degrees_north", "latitude"),
    "depth": ("f4", "m", "depth"),
    "length": ("f4", "mm", "length; missing in an egg"),
    "age": ("f4", "days", "time since release, and not the age of formulas, which counts from hatching"),
    "temperature": ("f4", "degC", "temperature"),
    "survival": ("f4", "1", "share of its eggs alive"),
}
# Worked out as the file is written, and so not in the scratch file.
TRACK_AGES: Variables = {
    "days_since_release": ("f4", "days", "time since release, which formulas call elapsed"),
    "days_since_hatching": ("f4", "days", "time since hatching, which formulas call age; missing in an egg"),
}
ADRIFT = ("f8", "1", "share of it that had not settled at its end; its fate is that of this share")
MOST_STRINGS = 20_000  # more names are stored as characters, which is ten times as quick
PARTICLE_BYTES = sum(np.dtype(kind).itemsize for kind, _, _ in PARTICLE_VARIABLES.values())


def particle_variables(drift_plan: DriftPlan) -> Variables:
    life = drift_plan.life
    if life is None:
        return PARTICLE_VARIABLES
    gradual = {"adrift": ADRIFT} if life.settling and life.settling.rate else {}
    return {**PARTICLE_VARIABLES, **gradual, **_written(drift_plan, life.written)}


def track_variables(drift_plan: DriftPlan) -> Variables:
    return {**TRACK_VARIABLES, **_written(drift_plan, drift_plan.life.tracked if drift_plan.life else ())}


def track_point(drift_plan: DriftPlan) -> np.dtype[Any]:
    return np.dtype([(name, kind) for name, (kind, _, _) in track_variables(drift_plan).items()])


def _written(drift_plan: DriftPlan, words: Iterable[str]) -> Variables:
    about = dict(drift_plan.life.written) if drift_plan.life else {}
    for key, (_, units) in drift_plan.ocean.extras.items():
        word = key.removeprefix("fields.")
        about[word] = units, about[word][1]
    return {word: ("f4", *about[word]) for word in words}


@contextmanager
def _created(job: Job, stem: str, drift_plan: DriftPlan, sources: Sequence[str]) -> Iterator[Any]:
    try:
        with netCDF4.Dataset(job.path(f"{stem}.nc"), "w") as file:
            file.set_fill_off()
            direction = "backward" if drift_plan.backward else "forward"
            file.setncatts(job.attributes(f"connectivity: {stem}") | {"direction": direction})
            _names(file, "source", sources)
            if drift_plan.life and "stage" in drift_plan.life.written:
                _names(file, "stage", drift_plan.stage_names)
            yield file
    except RuntimeError as error:  # how the netCDF library reports a failed write
        raise OSError(f"{stem}.nc could not be written ({error})") from None


def _names(file: Any, role: str, names: Sequence[str]) -> None:
    file.createDimension(f"{role}s", len(names))
    if len(names) <= MOST_STRINGS:
        variable = file.createVariable(f"{role}_name", str, f"{role}s")
        variable[:] = np.array(names, object)
    else:
        letters = characters(names)
        file.createDimension(f"{role}_characters", letters.shape[1])
        variable = file.createVariable(f"{role}_name", "S1", (f"{role}s", f"{role}_characters"))
        variable[:] = letters
        variable._Encoding = "utf-8"
    variable.long_name = f"name of each {role}"


def _declare(
    file: Any, drift_plan: DriftPlan, variables: Variables, dimensions: tuple[str, ...], **storage: Any
) -> None:
    for name, (kind, units, long_name) in variables.items():
        about = {"long_name": long_name} | ({"units": units} if units else {})
        if units == TIME_UNITS:
            about["calendar"] = drift_plan.ocean.calendar
        if name == "depth":
            about["standard_name"] = "depth"
        if name not in ("time", "lon", "lat", "depth") and dimensions != ("trajectory",):
            about["coordinates"] = "time lat lon depth"
        missing = np.nan if name == "length" or len(dimensions) > 1 else None
        file.createVariable(name, kind, dimensions, fill_value=missing, **storage).setncatts(
            cf_attributes(about)
        )


@contextmanager
def _particle_file(job: Job, drift_plan: DriftPlan, sources: Sequence[str], sample: Sample) -> Iterator[Any]:
    with _created(job, "particles", drift_plan, sources) as file:
        _names(file, "destination", drift_plan.habitat.areas.names if drift_plan.habitat else ())
        file.createDimension("particle", sample.size)
        if sample.size < sample.total:
            file.sampled_from = sample.total
            _declare(file, drift_plan, {"id": ID}, ("particle",))
        _declare(file, drift_plan, particle_variables(drift_plan), ("particle",))
        fates = fate_names(drift_plan)
        file["fate"].setncatts(
            {"flag_values": np.arange(len(fates), dtype="i1"), "flag_meanings": " ".join(fates)}
        )
        file.set_auto_maskandscale(False)
        yield file


def particle_writer(
    job: Job, drift_plan: DriftPlan, sources: Sequence[str], sample: Sample
) -> AbstractContextManager[Write]:
    """Gives each rank `write(rows, columns)` for its own particles. Collective."""
    if not sample.size:
        return nullcontext(lambda rows, columns: None)
    create = partial(_particle_file, job, drift_plan, sources, sample)
    return shared_columns(job.world, job.path("particles.nc"), create, "particle")


@contextmanager
def track_file(
    job: Job, drift_plan: DriftPlan, sources: Sequence[str], tracks: int, points: int, chunk: int
) -> Iterator[Any]:
    with _created(job, "tracks", drift_plan, sources) as file:
        file.featureType = "trajectory"
        file.createDimension("trajectory", tracks)
        file.createDimension("obs", points)
        _names(file, "destination", drift_plan.habitat.areas.names if drift_plan.habitat else ())
        numbered = {"trajectory": ID, "eggs": ("f8", "1", "eggs that it stood for at release")}
        numbered |= {name: PARTICLE_VARIABLES[name] for name in ("source", "destination", "weight")}
        _declare(file, drift_plan, numbered, ("trajectory",))
        file["trajectory"].cf_role = "trajectory_id"
        shape, chunks = ("trajectory", "obs"), (tracks, min(chunk, points))
        _declare(file, drift_plan, {"time": ("f8", TIME_UNITS, "time")}, shape, chunksizes=chunks, zlib=True)
        _declare(file, drift_plan, track_variables(drift_plan), shape, chunksizes=chunks)
        _declare(file, drift_plan, TRACK_AGES, shape, chunksizes=chunks)
        for name in ("time", *track_variables(drift_plan), *TRACK_AGES):
            file[name].set_var_chunk_cache(size=0)
        yield file
