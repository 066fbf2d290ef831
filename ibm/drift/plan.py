"""The checked rules of a drift, which are the same on every rank."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Callable, Mapping
from copy import copy
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ibm import _drift
from ibm.drift import cells, clock, nests, stages
from ibm.drift.forcing import Forcing, Nodes
from ibm.drift.life.history import Life, make_life
from ibm.drift.life.settings import LifeSettings
from ibm.drift.mesh import BOTTOMLESS, SHALLOWEST, Mesh
from ibm.drift.nurseries import Habitat
from ibm.drift.plausibility import warn_if_step_is_long
from ibm.drift.rates import rate_table
from ibm.drift.records import Profile, on_levels
from ibm.drift.settings import DriftSettings, Individuals
from ibm.drift.sun import sun_vector
from ibm.drift.triangles import TriangleForcing, TriangleMesh
from ibm.errors import InputError, warn
from ibm.ocean.base import Field, FieldName, Layered, Ocean, Window
from ibm.ocean.fields import Constant, Steady
from ibm.ocean.levels import ONE_LEVEL, Flat
from ibm.species.rates import Species

DEEPEST = 11_000  # m; the kernel finds the seabed itself, since the tide may lift it past any depth at rest
# This follows ext/drift/drift.h, which gives each field's meaning.
PARTICLE = np.dtype(
    [("id", "u4"), ("step", "i4"), ("fate", "i4"), ("column", "i4"), ("row", "i4")]
    + [(name, "f4") for name in ("x", "y", "depth", "length", "length_error", "hazard", "hazard_error")]
    + [(name, "f4") for name in ("hatch_day", "growth_scale", "degree_days", "water_depth")]
)
UPWARD = {"true": 1, "across": 2, "summed": 3}  # as in ext/drift/drift.h
NO_SPECIES = dict.fromkeys(
    ["grows", "has_eggs", "growth_by_age", "mortality_by_age", "rate_rows", "hatch_length", "least_length"], 0
)


def needs(
    drift: DriftSettings,
    species: Species | None,
    individuals: Individuals | None = None,
    life: Life | None = None,
) -> dict[FieldName, str]:
    """The fields that a drift reads besides the currents, each with what wants it."""
    wanted, drift = (life.needs, life.drift) if life else ({}, drift)
    if individuals and individuals.is_lethal:
        wanted["temperature"] = "the lethal limits of [individuals]"
    if species and species.uses_temperature:
        wanted["temperature"] = "the rates of [species]"
    for stage in drift.stages:
        if stage.vertical == "buoyant":
            wanted["salinity"] = f"egg buoyancy in {stages.title(drift, stage)}"
            wanted.setdefault("temperature", wanted["salinity"])
    if drift.uses_w:
        wanted["w"] = f"{drift.title} (drift.vertical_velocity = false does without)"
    if drift.is_free and drift.vertical_diffusivity == "model":
        wanted["vertical_diffusivity"] = f"the mixing of {drift.title} (drift.vertical_diffusivity)"
    return wanted


def kernel_variant() -> str:
    """The fastest that this processor runs, or the one that IBM_KERNEL names. All give the same bits."""
    name = os.environ.get("IBM_KERNEL") or next(iter(_drift.LANES))
    if name not in _drift.LANES:
        raise InputError(f"IBM_KERNEL is {name}, but this processor runs only {', '.join(_drift.LANES)}.")
    return name


def random_key(*parts: float) -> int:
    """A 32-bit key that depends on every bit of every part."""
    return int.from_bytes(hashlib.sha256(repr(parts).encode()).digest()[:4], "little")


class DriftPlan:
    """A drift from `start` to `end` (seconds since 1970), which runs backward if `end` is the earlier.

    Particles stop at `end_length` mm, by default the species' settle_length. Without a species they
    neither grow nor die. A step begins at each of `releases`. With `own_depths`, particles that have no
    behaviour each keep the depth in their state. A `life` is made of the other arguments if none is
    given, and they need one.
    """

    def __init__(
        self,
        ocean: Ocean,
        species: Species | None,
        drift: DriftSettings,
        *,
        diffusivity: object,
        start: float,
        end: float,
        seed: int,
        end_length: float | None = None,
        releases: ArrayLike = (),
        individuals: Individuals | None = None,
        habitat: Habitat | None = None,
        mesh: Mesh | None = None,
        own_depths: bool = False,
        life: Life | None = None,
    ) -> None:
        if abs(end - start) < 1:
            raise InputError(f"The drift ends as it starts, at {ocean.date(start)}. Change drift.until.")
        if life is None:
            competence = habitat.competence if habitat else None
            asked: dict[str, Any] = {
                "individuals": individuals,
                "competence": competence,
                "end_length": end_length,
            }
            life = make_life(LifeSettings(), species, drift, backward=end < start, **asked)[1]
        drift = life.drift if life else drift
        self.ocean, self.species, self.drift, self.habitat, self.life = ocean, species, drift, habitat, life
        self.particle = (
            np.dtype([*PARTICLE.descr, ("carried", "f4", (life.scheme.carried,))]) if life else PARTICLE
        )
        self.individuals = individuals or Individuals()
        self.start, self.end, self.backward = start, end, end < start
        self.mesh = mesh or nests.mesh_of(ocean.grid)
        self.variant = kernel_variant()
        # Each season has its own random numbers, so that years' sampling errors are independent.
        self.key = random_key(int(seed), round(start))
        self.release_depth = stages.release_depth(drift)
        self.stages = [stages.kernel_stage(stage) for stage in drift.stages]
        self.outline = (
            habitat.outline if habitat and life and (life.settling or life.uses("nursery_km")) else None
        )

        parts = self.mesh.parts if isinstance(self.mesh, nests.NestedMesh) else [self.mesh]
        self.grids: list[DriftPlan] = [*(copy(self) for _ in ocean.nests), self]  # finest first
        for plan, sea, part in zip(self.grids, (*ocean.nests, ocean), parts, strict=True):
            plan._lay_on(sea, part, diffusivity, own_depths)
        if isinstance(self.mesh, nests.NestedMesh):
            nests.join(self.grids, self.mesh)
        self.has_surface: bool = any(each.has_surface for each in self.grids)
        self._check_sea(own_depths)

        cuts = np.asarray(releases, float)
        if drift.days:
            cuts = np.append(cuts, cuts + np.sign(end - start) * drift.days * clock.DAY)
        knots = np.concatenate([each.forcing.records.knots for each in self.grids])
        self.edges, self.legs = clock.schedule(start, end, drift.step.total_seconds(), knots, cuts)
        warn_if_step_is_long(self)
        if species and (life is None or life.scheme.tabled):
            last = end_length or species.settle_length
            rates, described = rate_table(species, last)
            for plan in self.grids:
                plan.arrays["rates"] = rates
                plan.rules |= {"end_length": last} | described

    def _lay_on(self, ocean: Ocean, mesh: Mesh, diffusivity: object, own_depths: bool) -> None:
        """Set all that depends on the grid. Each nest has a copy of the plan for this."""
        self.ocean, drift = ocean, self.drift
        fields = self._needed_fields() | {key: field for key, (field, _) in ocean.extras.items()}
        self.levels = stages.levels(drift, ocean, own_depths or self._uses("bottom_T"))
        self._check_behaviour()

        reach = stages.reach(drift, ocean)
        ocean.column.check_depth(self.levels[-1] if stages.uses_column(drift) else reach[1])
        layered = on_levels(fields, self.levels)
        column = self._column(layered)
        added = {
            f"{each.title}, part {k}": part for each in ocean.added for k, part in enumerate(each.fields, 1)
        }
        self.deepest, self.has_surface = reach[1], "surface" in column
        kind = TriangleForcing if isinstance(mesh, TriangleMesh) else Forcing
        self.forcing = kind(
            ocean, mesh, layered | column | added, self._tables(), self.start, self.end, reach
        )
        self.arrays: dict[str, Any] = {}
        self.rules = self._rules(diffusivity)

    def _check_sea(self, own_depths: bool) -> None:
        drift, shallowest = self.drift, stages.reach(self.drift, self.ocean)[0]
        if drift.stranding and not any(each.ocean.column.dry for each in self.grids):
            raise InputError(
                "drift.stranding is set, but the ocean's files do not say where flats dry. Give files with "
                "a mask of wetting and drying, or remove the setting."
            )
        for each in self.ocean.added:
            if shallowest > each.reach and not (drift.is_free or own_depths):
                warn(
                    f"The {each.title} reaches down to {each.reach:g} m, and particles keep to "
                    f"{shallowest:g} m or more, so it does not move them. Set its depth, or drift.depth."
                )

    def close(self) -> None:
        """Let go of the files, and of the records that are held."""
        for each in self.grids:
            each.forcing.records.forget()
        self.ocean.close()

    @property
    def stage_names(self) -> tuple[str, ...]:
        if self.life:
            return self.life.stages
        return ("egg", "larva") if self.species and self.species.has_eggs else ("larva",)

    def stage(self, state: NDArray[Any]) -> NDArray[np.intp]:
        """Each particle's index in stage_names."""
        if self.life and not self.life.scheme.tabled:
            return self.life.stage(state)
        return (state["length"] >= 0) * np.intp(len(self.stage_names) - 1)

    def adrift(self, state: NDArray[Any]) -> NDArray[np.float64]:
        """The share of each particle that has not settled at a rate."""
        return self.life.adrift(state) if self.life else np.ones(state.shape)

    def _uses(self, *words: str) -> bool:
        return self.life is not None and self.life.uses(*words)

    def leg_arrays(self, leg: clock.Leg) -> dict[str, Nodes]:
        """The kernel's arrays that depend on a leg's times."""
        times = leg.times
        arrays = {
            "seconds": np.diff(times),
            "phase": (times - leg.start) / (leg.end - leg.start),
            "day": (times - self.start) / clock.DAY,
        }
        if any(stage.vertical == "diel" for stage in self.drift.stages):
            arrays["sun"] = sun_vector(times, self.ocean.calendar)
        if self.ocean.tides:
            halves = np.interp(np.arange(2 * times.size - 1) / 2, np.arange(times.size), times)
            angle = np.outer(halves, [tide.frequency for tide in self.ocean.tides])
            arrays["tide_phase"] = np.stack([np.cos(angle), np.sin(angle)], axis=-1)
        return {name: values.astype(np.float32) for name, values in arrays.items()}

    def _needed_fields(self) -> dict[str, Field]:
        wanted = needs(self.drift, self.species, self.individuals, self.life)
        for name, user in wanted.items():
            if name not in self.ocean.fields:
                raise InputError(f"The ocean has no {name.replace('_', ' ')}, which is needed for {user}.")
        names: list[FieldName] = ["u", "v", "temperature", "horizontal_diffusivity", *wanted]
        present: dict[str, Field] = {
            name: self.ocean.fields[name] for name in names if name in self.ocean.fields
        }
        return {"temperature": Constant(0.0), **present}

    def _column(self, fields: Mapping[str, Layered]) -> dict[str, Layered | Profile]:
        """What the kernel must know of the water column, besides those fields."""
        drift, grid, column = self.drift, self.ocean.grid, self.ocean.column
        found: dict[str, Layered | Profile] = {"dry": column.dry} if column.dry else {}
        rigid = all(isinstance(each.levels, Flat) and each.levels.is_rigid for each in fields.values())
        if grid.seabed is not None and (
            drift.stages or not rigid or self.ocean.added or self._uses("seabed", "depth", "bottom_T")
        ):
            depth = column.still_depth
            if column.surface is None or depth is None:
                depth = np.fmax(grid.seabed, np.float32(SHALLOWEST))
            still = np.fmin(depth, np.float32(BOTTOMLESS))
            found["seabed"] = Steady(lambda levels, window: still[window][None], ONE_LEVEL)
            found |= {"surface": column.surface} if column.surface else {}
        if drift.is_free and isinstance(drift.vertical_diffusivity, tuple):
            depths, values = zip(*drift.vertical_diffusivity, strict=True)
            found["vertical_diffusivity"] = Profile(Flat(depths), values)
        return found

    def _tables(self) -> dict[str, Callable[[Mesh, Window], Nodes]]:
        tables: dict[str, Callable[[Mesh, Window], Nodes]] = {"cells": cells.cell_table}
        if any(stage.vertical == "diel" for stage in self.drift.stages) or self._uses("x", "y", "z"):
            tables["place"] = cells.place_table
        turns = self._uses("eastward", "northward", "current_east", "current_north")
        if turns or any(stage.heading is not None for stage in self.drift.stages):
            tables["compass"] = cells.compass_table
        if self.habitat and (
            self.habitat.competence.seeks
            or self._uses("nursery_km", "toward_nursery")
            or any(stage.swim == "nursery" for stage in self.drift.stages)
        ):
            tables["bearing"] = self.habitat.bearing_table
        return tables

    def _rules(self, diffusivity: object) -> dict[str, Any]:
        drift = self.drift
        varying, added = "horizontal_diffusivity" in self.ocean.fields, self.ocean.added
        return NO_SPECIES | {
            "key": self.key,
            "diffusivity": 0.0 if varying else diffusivity,
            "varying_diffusivity": varying,
            "backward": self.backward,
            "end_length": np.inf,
            "stages": len(self.stages),
            "constituents": len(self.ocean.tides),
            "uses_column": stages.uses_column(drift),
            "upward": UPWARD[self.ocean.column.upward] if drift.uses_w else 0,
            "strands": drift.stranding,
            "added": len(added),
            "added_slot": len(self.forcing.records.names) - 3 * len(added),
            "added_reach": [*(each.reach for each in added), 0, 0, 0, 0][:4],
            "vertical_diffusivity": mixing if isinstance(mixing := drift.vertical_diffusivity, float) else 0,
            "mixing_step": stages.longest_sub_step(drift),
            "floor": drift.max_depth or DEEPEST,
            "haline": stages.haline_contraction() if stages.is_buoyant(drift) else [0, 0, 0],
        }

    def _check_behaviour(self) -> None:
        drift, species = self.drift, self.species
        for stage in drift.stages:
            name = stages.title(drift, stage)
            if stage.is_sized and not (self.life.has_length if self.life else species):
                raise InputError(f"{name} needs a length, but these particles do not grow.")
            if stage.swim == "nursery" and (self.habitat is None or self.backward):
                raise InputError(
                    f"{name} swims toward a nursery, which needs nurseries.areas and a forward run."
                )
            if stage.from_age and self.backward:
                raise InputError(f"{name} starts at an age, which is not known backward. Use from_length.")
            if stage.vertical == "tidal" and self.backward:
                warn(
                    f"Backward, {name} swims down at the wrong end of each tide, so tracks are retraced only "
                    "if it reaches the seabed within a step. Check by a forward run from where they end."
                )
        if self.backward and species and "age" in (species.growth_axis, species.mortality_axis):
            raise InputError("Age is not known backward. Write species.growth and mortality in L or W.")
        if self.individuals.neutral_salinity_sd and not any(
            stage.vertical == "buoyant" for behaviour in drift.behaviours.values() for stage in behaviour
        ):
            raise InputError('individuals.neutral_salinity_sd needs a stage with vertical = "buoyant".')
        if self.life:
            self.life.check_sea(self.ocean.grid.knows_seabed, self.habitat is not None and not self.backward)
        dives = self._uses("upward") or any(stage.vertical != "free" for stage in drift.stages)
        if dives and self.ocean.levels.size == 1:
            warn(f"The currents have one level, so the depths of {drift.title} do not change the flow.")
        periods = [2 * np.pi / tide.frequency for tide in self.ocean.tides]
        periods += [12.42 * 3600 for stage in drift.stages if stage.vertical in ("diel", "tidal")]
        if periods and drift.step.total_seconds() > min(periods) / 4:
            raise InputError(
                "drift.step is too long to follow the tide or the sun. "
                f'Set it to "{min(periods) / 12 / 60:.0f}min" or less.'
            )
