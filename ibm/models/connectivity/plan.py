"""Read and check all that a connectivity run needs, and say what was understood."""

from __future__ import annotations

import os
from dataclasses import dataclass, fields, replace
from pathlib import Path

import numpy as np

from ibm.drift.clock import DAY, legs_between
from ibm.drift.life.history import make_life
from ibm.drift.nests import mesh_of
from ibm.drift.nurseries import Competence, Habitat
from ibm.drift.outlines import buffered
from ibm.drift.plan import DriftPlan, needs
from ibm.drift.releases import Releases, check_destinations
from ibm.drift.settings import STAGES
from ibm.errors import InputError, quoted
from ibm.inputs.areas import Areas
from ibm.limits import require_within
from ibm.models.connectivity.inputs import read_polygons, sample_releases, spawning_releases
from ibm.models.connectivity.inputs.spawning import season_columns
from ibm.models.connectivity.observed.pairs import Observed, read_observed
from ibm.models.connectivity.processes.density import SEEN, WEIGHT, Census
from ibm.models.connectivity.results.particles import PARTICLE_BYTES, track_point
from ibm.models.connectivity.settings import ConnectivitySettings
from ibm.models.drift_cost import days_adrift, drift_cost
from ibm.ocean.base import Ocean
from ibm.ocean.opening import open_ocean
from ibm.results.maps import extent_around
from ibm.runner.costs import Cost
from ibm.runner.job import Job

LONGEST_DRIFT = 365 * DAY  # after the last release, unless drift.until says otherwise
MOST_TRACK_POINTS = 2_000_000_000
MOST_DENSITY_CELLS = 40_000_000  # in one map
TRACED_BYTES = 120  # of memory, for each step of a leg and each track
COUNT = 60e-9  # s to add a particle to a map of density


@dataclass(frozen=True)
class Plan:
    settings: ConnectivitySettings
    drift_plan: DriftPlan
    releases: Releases
    census: Census | None
    observed: Observed

    @property
    def destinations(self) -> Areas | None:
        return self.drift_plan.habitat.areas if self.drift_plan.habitat else None

    @property
    def tracks(self) -> int:
        wanted = self.settings.output.tracks
        return self.releases.total if wanted == "all" else min(wanted, self.releases.total)

    @property
    def track_points(self) -> float:
        """At most."""
        output, span = self.settings.output, abs(self.drift_plan.end - self.drift_plan.start)
        return self.tracks * (span / output.track_interval.total_seconds() + 1)


def _fields_in(settings: ConnectivitySettings, path: Path | None) -> list[str]:
    """The attributes of a file of polygons that serve as fields."""
    return [field.variable or word for word, field in settings.fields.items() if path in field.files]


def _habitat(
    settings: ConnectivitySettings, competence: Competence, releases: Releases, ocean: Ocean
) -> Habitat | None:
    nurseries, spawning = settings.nurseries, settings.spawning
    if settings.samples:
        return Habitat(read_polygons(spawning, spawning.areas)) if spawning else None
    uses = [*season_columns(spawning), "number", *_fields_in(settings, spawning.areas)] if spawning else []
    if nurseries.areas:
        is_shared = spawning and nurseries.areas == spawning.areas
        areas = read_polygons(
            nurseries, nurseries.areas, uses if is_shared else _fields_in(settings, nurseries.areas)
        )
    elif releases.areas and spawning and (nurseries.only or nurseries.name_column):
        naming = {"name_column": nurseries.name_column or spawning.name_column}
        areas = read_polygons(nurseries.model_copy(update=naming), spawning.areas, uses)
    elif releases.areas:
        areas = releases.areas
    elif nurseries != type(nurseries)():
        raise InputError(
            "nurseries.areas is missing. With spawning points, nurseries need polygons of their own."
        )
    else:
        return None
    if (nurseries.min_depth or nurseries.max_depth) and not ocean.grid.knows_seabed:
        raise InputError(
            "nurseries.min_depth and max_depth need the depth of the seabed, which the ocean files lack. "
            "Give a file with the bathymetry as ocean.grid."
        )
    if nurseries.buffer_km:
        areas = replace(areas, shapes=buffered(areas.shapes, nurseries.buffer_km))
    return Habitat(areas, competence)


def _span(settings: ConnectivitySettings, releases: Releases, ocean: Ocean) -> tuple[float, float]:
    first, last = float(releases.times[0]), float(releases.times[-1])
    longest = settings.drift.days and settings.drift.days * DAY
    if settings.drift.until is None:
        if longest and settings.samples:
            return last, first - longest
        # If the records end before the last release, the drift refuses this span and names their end.
        end = last + (longest or LONGEST_DRIFT)
        return first, end if end <= ocean.last_time else max(
            ocean.last_time, last + settings.drift.step.total_seconds()
        )
    until = ocean.seconds(settings.drift.until)
    if settings.samples:
        if until >= first:
            raise InputError(f"drift.until must be before the earliest sample, of {ocean.date(first)}.")
        return last, max(until, first - (longest or np.inf))
    if until <= last:
        raise InputError(f"drift.until must be after the last release, on {ocean.date(last)}.")
    return first, min(until, last + (longest or np.inf))


def _census(settings: ConnectivitySettings, drift_plan: DriftPlan) -> Census | None:
    """The drift's legs are cut where particles are counted."""
    if (density := settings.output.density) is None:
        return None
    if density.interval < settings.drift.step:
        raise InputError("output.density.interval is shorter than drift.step. Lengthen it.")
    west, east, south, north = density.extent or extent_around(drift_plan.mesh.lon, drift_plan.mesh.lat)
    census = Census.of(
        density.cell,
        (west, east, south, north) if east - west < 360 or density.extent else (-180, 180, south, north),
        density.extent is None,
        drift_plan.edges,
        density.interval.total_seconds(),
        max(density.count_interval, settings.drift.step).total_seconds(),
    )
    mend = "Use larger cells, or give a smaller output.density.extent."
    require_within(census.size - 1, MOST_DENSITY_CELLS, "cells in a map", "output.density.cell", mend)
    cuts = np.union1d(census.counts, [leg.first_step for leg in drift_plan.legs])
    drift_plan.legs = legs_between(drift_plan.edges, cuts)
    return census


def prepare(settings: ConnectivitySettings, job: Job) -> Plan:
    competence = Competence(**{key.name: getattr(settings.nurseries, key.name) for key in fields(Competence)})
    weight = settings.output.density.weight if settings.output.density else None
    species, life = make_life(
        settings,
        settings.species,
        settings.drift,
        individuals=settings.individuals,
        competence=competence,
        values=settings.output.values,
        backward=settings.samples is not None,
        reported=None if weight is None else {WEIGHT: ("output.density.weight", weight)},
    )
    wanted = needs(settings.drift, species, settings.individuals, life)
    ocean = job.shared(open_ocean, settings.ocean, wanted, life.extras if life else ())
    columns = list(dict.fromkeys(life.columns.values())) if life else []
    job.uses(*ocean.files)
    mesh = mesh_of(ocean.grid)
    if settings.samples:
        releases = sample_releases(settings.samples, species, ocean, mesh, columns)
    else:
        assert settings.spawning
        as_fields = _fields_in(settings, settings.spawning.areas)
        releases = spawning_releases(settings.spawning, ocean, mesh, columns, as_fields)
    start, end = _span(settings, releases, ocean)
    drift_plan = DriftPlan(
        ocean,
        species,
        settings.drift,
        diffusivity=settings.ocean.diffusivity,
        start=start,
        end=end,
        seed=settings.seed,
        end_length=max(releases.lengths.max(), species.settle_length)
        if species and releases.lengths is not None
        else None,
        releases=releases.times,
        individuals=settings.individuals,
        habitat=_habitat(settings, competence, releases, ocean),
        mesh=mesh,
        own_depths=releases.depth is not None or settings.between_legs is not None,
        life=life,
    )
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    where = "samples.particles" if settings.samples else "spawning.particles_per_day"
    mend = "That is all this machine's memory holds. Release fewer, or run on more nodes."
    require_within(
        releases.total / job.world.size,
        memory // drift_plan.particle.itemsize,
        "particles a rank",
        where,
        mend,
    )
    if drift_plan.habitat and drift_plan.habitat.areas is not releases.areas:
        check_destinations(drift_plan.habitat.areas, mesh)
    census, observed = _census(settings, drift_plan), read_observed(settings, drift_plan)
    plan = Plan(settings, drift_plan, releases, census, observed)
    require_within(
        plan.track_points,
        MOST_TRACK_POINTS,
        "track points",
        "output.tracks",
        "Lengthen output.track_interval.",
    )
    return plan


def _size(count: float) -> str:
    return f"{count / 1e9:,.1f} GB" if count >= 1e9 else f"{max(count / 1e6, 1):.0f} MB"


def cost(plan: Plan) -> Cost:
    drift_plan, particles = plan.drift_plan, plan.releases.total
    drift = drift_cost(drift_plan, plan.releases)
    traced = plan.tracks * TRACED_BYTES * max(leg.times.size for leg in drift_plan.legs)
    drift = replace(drift, fixed_memory=drift.fixed_memory + traced, report_seconds=8)
    if not plan.census:
        return drift
    counts = plan.census.counts.size * min(
        days_adrift(drift_plan) * DAY / abs(drift_plan.end - drift_plan.start), 1
    )
    return replace(
        drift,
        seconds=drift.seconds + particles * counts * COUNT,
        memory=drift.memory + particles * SEEN.itemsize,
    )


def describe(plan: Plan) -> list[tuple[str, str]]:
    drift_plan, releases, drift, date = (
        plan.drift_plan,
        plan.releases,
        plan.drift_plan.drift,
        plan.drift_plan.ocean.date,
    )
    kind = "cells" if releases.sites.width.any() else "points"
    records = drift_plan.forcing.records
    count = records.levels_of("u").count
    levels = f"{count} levels" if count > 1 else "one level"
    depth = (
        f"as {drift.title if drift.depth == STAGES else quoted([str(drift.depth)])}, on {levels}"
        if drift.stages
        else f"at {drift.depth:g} m"
    )
    disk = (
        releases.total * (PARTICLE_BYTES + drift_plan.particle.itemsize)
        + 2 * plan.track_points * track_point(drift_plan).itemsize
    )
    return [
        *drift_plan.ocean.facts,
        ("Sources", f"{len(releases.names):,}, in {len(releases.sites):,} {kind}"),
        ("Destinations", f"{len(plan.destinations):,}" if plan.destinations else "none"),
        ("Particles", f"{releases.total:,}, from {date(releases.times[0])} to {date(releases.times[-1])}"),
        (
            "Drift",
            f"{'backward ' * drift_plan.backward}{depth}, until {date(drift_plan.end)} at the furthest",
        ),
        *(drift_plan.life.facts() if drift_plan.life else ()),
        *plan.observed.facts,
        (
            "Work",
            f"at most {releases.total * (drift_plan.edges.size - 1):.2g} particle-steps, on the "
            f"{drift_plan.variant} kernel",
        ),
        ("Disk", f"about {_size(disk)}, with a checkpoint"),
    ]


def outline(plan: Plan) -> dict[str, object]:
    """The two ends of the matrix, for a run that will read it."""
    return {
        "backward": plan.settings.samples is not None,
        "sources": plan.releases.names,
        "destinations": plan.destinations.names if plan.destinations else (),
    }
