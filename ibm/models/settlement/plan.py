"""Read and check all that a settlement experiment needs, and say what was understood."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ibm.drift.life.history import make_life
from ibm.drift.nests import mesh_of
from ibm.drift.nurseries import Habitat
from ibm.drift.plan import DriftPlan, needs
from ibm.errors import InputError
from ibm.inputs.observations import Rows
from ibm.limits import MATRIX_CELLS, require_within
from ibm.models.drift_cost import drift_cost
from ibm.models.settlement.inputs.room import Room, read_room
from ibm.models.settlement.inputs.spawners import Spawners, read_spawners
from ibm.models.settlement.observed import read_observed
from ibm.models.settlement.processes.crowding import VARIABLES, Crowding
from ibm.models.settlement.processes.season import stock_sets
from ibm.models.settlement.processes.year_class import Rules
from ibm.models.settlement.settings import CrowdingSettings, SettlementSettings
from ibm.ocean.opening import open_ocean
from ibm.runner.costs import Cost
from ibm.runner.job import Job
from ibm.species.formula import Formula, Scope
from ibm.species.rates import Species

GROUPS_PER_PARTICLE = 3  # as in the haddock example; smaller seabed cells make more


@dataclass(frozen=True)
class Plan:
    settings: SettlementSettings
    drift_plan: DriftPlan
    spawners: Spawners
    room: Room
    rules: Rules
    catches: Rows | None = None  # that were observed

    @property
    def drifts(self) -> list[list[int]]:
        """The stock sizes, by index, that each drift serves."""
        return stock_sets(self.rules, len(self.settings.spawning.ssb))

    @property
    def state_bytes(self) -> float:
        """Roughly, the particles and settlers of all ranks."""
        stocks, lengths = len(self.settings.spawning.ssb), self.rules.lengths.size
        each = len(self.drifts) * (100 + 80 * GROUPS_PER_PARTICLE) + 8 * stocks * (
            2 + lengths + 2 * GROUPS_PER_PARTICLE
        )
        return self.spawners.releases.total * each

    @property
    def link_bytes(self) -> int:
        return (
            8 * len(self.settings.spawning.ssb) * len(self.spawners.releases.names) * self.room.capacity.size
        )


def _crowding(settings: CrowdingSettings, scope: Scope, stage: str) -> Crowding:
    growth, mortality = (
        None if (given := getattr(settings, key)) is None else Formula(given, scope, f"crowding.{key}")
        for key in (f"{stage}_growth", f"{stage}_mortality")
    )
    return Crowding(stage, growth, mortality, settings.size_ratio)


def _crowding_scope(parameters: dict[str, float]) -> Scope:
    for word in parameters.keys() & {*VARIABLES}:
        raise InputError(
            f"parameters.{word}: in [crowding], {word} has a meaning already. Choose another name."
        )
    return Scope(VARIABLES, {word: (f"parameters.{word}", value) for word, value in parameters.items()})


def _check_settlers(species: Species) -> None:
    for key in ("growth", "mortality"):
        if not species.is_plain(key):
            others = sorted(species.formulas[key].names - {"T", "L", "age"}) or ["a random draw"]
            raise InputError(
                f"species.{key} uses {others[0]}, but it also serves for settlers, which know only T, L, W "
                f"and age. Give the larvae's {key} in [[stages]], and keep species.{key} for the seabed."
            )


def prepare(settings: SettlementSettings, job: Job) -> Plan:
    scope = _crowding_scope(settings.parameters)
    pelagic, settled = (_crowding(settings.crowding, scope, stage) for stage in ("pelagic", "settled"))
    species, life = make_life(
        settings,
        settings.species,
        settings.drift,
        end_length=settings.settlement.end_length,
        used_elsewhere=scope.used,
    )
    assert species
    _check_settlers(species)
    for crowding in (pelagic, settled):
        crowding.effects(
            dict.fromkeys(VARIABLES, np.full((1, 1), 1e-9)) | {"L": np.full((1, 1), species.settle_length)}
        )
    ocean = job.shared(
        open_ocean, settings.ocean, needs(settings.drift, species, None, life), life.extras if life else ()
    )
    job.uses(*ocean.files)
    mesh = mesh_of(ocean.grid)
    spawners = read_spawners(settings.spawning, ocean, mesh)
    releases = spawners.releases
    room = read_room(settings.seabed, ocean.grid, (releases.sites.lon, releases.sites.lat), job)
    require_within(
        len(settings.spawning.ssb) * len(releases.names) * room.capacity.size, MATRIX_CELLS,
        "links (stock sizes x sources x seabed cells)", "seabed.cell_width", "Use larger cells.",
    )  # fmt: skip

    until = settings.drift.until
    if until is None or ocean.seconds(until) <= releases.times[-1]:
        raise InputError(
            "drift.until is the day on which settlers are counted. "
            f"Set it after the last release, on {ocean.date(releases.times[-1])}."
        )
    drift_plan = DriftPlan(
        ocean,
        species,
        settings.drift,
        diffusivity=settings.ocean.diffusivity,
        start=float(releases.times[0]),
        end=ocean.seconds(until),
        seed=settings.seed,
        end_length=settings.settlement.end_length,
        releases=releases.times,
        habitat=Habitat(room.habitat) if room.habitat else None,  # for larvae that swim toward it
        mesh=mesh,
        life=life,
    )
    free = np.maximum(room.capacity - room.taken, 0) + (np.inf if settings.settlement.all_settle else 0)
    lengths, factor = np.array(settings.settlement.lengths), settings.settlement.survival_factor
    rules = Rules(species, room.seabed, free, room.taken, lengths, pelagic, settled, factor)
    return Plan(settings, drift_plan, spawners, room, rules, read_observed(settings, drift_plan))


def cost(plan: Plan) -> Cost:
    legs, particles, drifts = plan.drift_plan.legs, plan.spawners.releases.total, len(plan.drifts)
    drift = drift_cost(plan.drift_plan, plan.spawners.releases)
    competing = len(legs) * particles * (0.3e-6 * drifts + 0.03e-6 * len(plan.settings.spawning.ssb))
    return Cost(
        seconds=drifts * drift.seconds + competing,
        fixed_seconds=drifts * (drift.fixed_seconds + 4e-3 * len(legs)),
        memory=2 * plan.state_bytes + 40 * max(leg.times.size for leg in legs) * particles,
        fixed_memory=drift.fixed_memory + 3 * plan.link_bytes,
    )


def describe(plan: Plan) -> list[tuple[str, str]]:
    settings, drift_plan, room, releases = plan.settings, plan.drift_plan, plan.room, plan.spawners.releases
    date, drifts = drift_plan.ocean.date, len(plan.drifts)
    sharing = (
        "all over habitat settle" if settings.settlement.all_settle else "scarce room is shared in proportion"
    )
    taken = f", of which {np.minimum(room.taken, room.capacity).sum():.3g} are taken" * bool(
        settings.seabed.taken
    )
    crowding = [key for key, value in settings.crowding if value is not None and key != "size_ratio"]
    ages, steps = ", ".join(settings.spawning.ages), drifts * releases.total * (drift_plan.edges.size - 1)
    return [
        *drift_plan.ocean.facts,
        ("Sources", f"{len(releases.names):,}, in {len(releases.sites):,} cells"),
        ("Stock sizes", ", ".join(f"{ssb:g}" for ssb in settings.spawning.ssb) + " kt"),
        (
            "Eggs",
            f"{plan.spawners.production.eggs.sum():.3g} per kt, from ages {ages}",
        ),
        ("Particles", f"{releases.total:,}, from {date(releases.times[0])} to {date(releases.times[-1])}"),
        *(drift_plan.life.facts() if drift_plan.life else ()),
        ("Habitat", f"{room.seabed.area.sum():,.0f} km2 in {room.capacity.size:,} cells"),
        ("Capacity", f"{room.capacity.sum():.3g} settlers{taken}"),
        (
            "Settlement",
            f"{plan.rules.species.settle_length:g} to {settings.settlement.end_length:g} mm; {sharing}",
        ),
        ("Crowding", ", ".join(crowding) or "none"),
        ("Counted", f"on {date(drift_plan.end)}"),
        *([("Observed", f"{plan.catches['row'].size:,} hauls")] if plan.catches else []),
        (
            "Work",
            f"at most {steps:.2g} particle-steps, in {drifts} drift{'s' * (drifts > 1)}",
        ),
        ("Disk", f"about {(plan.state_bytes + plan.link_bytes) / 1e6 + 1:,.0f} MB, with a checkpoint"),
    ]
