"""The checked rules of a drift, which are the same on every rank."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ibm import _drift
from ibm.drift import cells, clock, stages
from ibm.drift.forcing import Forcing, Nodes, Slots
from ibm.drift.mesh import Mesh
from ibm.drift.nurseries import Habitat
from ibm.drift.rates import rate_table
from ibm.drift.settings import DriftSettings, Individuals
from ibm.drift.sun import sun_vector
from ibm.errors import InputError, warn
from ibm.ocean.base import FieldName, Ocean, Window
from ibm.species.rates import Species

NO_SPECIES = dict.fromkeys(
    ["grows", "has_eggs", "growth_by_age", "mortality_by_age", "rate_rows", "hatch_length", "least_length"], 0
)


def needs(
    drift: DriftSettings, species: Species | None, individuals: Individuals | None = None
) -> dict[FieldName, str]:
    """The fields that a drift reads besides the currents, each with what wants it."""
    wanted: dict[FieldName, str] = {}
    if individuals and individuals.is_lethal:
        wanted["temperature"] = "the lethal limits of [individuals]"
    if species and species.uses_temperature:
        wanted["temperature"] = "the rates of [species]"
    for stage in drift.stages:
        if stage.vertical == "buoyant":
            wanted["salinity"] = f"egg buoyancy in {stages.title(drift, stage)}"
            wanted.setdefault("temperature", wanted["salinity"])
    if drift.uses_w:
        wanted["w"] = f'the behaviour "{drift.depth}" (drift.vertical_velocity = false does without)'
    if drift.is_free and drift.vertical_diffusivity == "model":
        wanted["vertical_diffusivity"] = (
            f'the mixing of the behaviour "{drift.depth}" (drift.vertical_diffusivity)'
        )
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
    neither grow nor die. A step begins at each of `releases`.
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
    ) -> None:
        if abs(end - start) < 1:
            raise InputError(f"The drift ends as it starts, at {ocean.date(start)}. Change drift.until.")
        self.ocean, self.species, self.drift, self.habitat = ocean, species, drift, habitat
        self.individuals = individuals or Individuals()
        self.start, self.end, self.backward = start, end, end < start
        self.mesh = mesh or Mesh(ocean.grid)
        self.variant = kernel_variant()
        # Each season has its own random numbers, so that years' sampling errors are independent.
        self.key = random_key(int(seed), round(start))
        flow, column = self._slots()
        self.levels = stages.levels(drift, ocean)
        self.release_depth = stages.release_depth(drift)
        self.stages = [stages.kernel_stage(stage) for stage in drift.stages]
        self._check_behaviour()

        span = min(start, end), max(start, end)
        records = [ocean.fields[name].knots(*span) for name in dict.fromkeys((*flow, *column)) if name]
        step = drift.step.total_seconds()
        self.edges, self.legs = clock.schedule(
            start, end, step, np.concatenate(records), np.asarray(releases, float)
        )
        self.forcing = Forcing(ocean, self.mesh, self.levels, flow, column, self._tables())
        self.outline = habitat.outline if habitat and habitat.first else None

        self.arrays: dict[str, Any] = {
            "levels": self.levels.astype(np.float32),
            "mixing": stages.mixing(drift, self.levels).astype(np.float32),
        }
        self.rules = self._rules(diffusivity)
        if species:
            self.rules["end_length"] = end_length or species.settle_length
            self.arrays["rates"], described = rate_table(species, self.rules["end_length"])
            self.rules |= described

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

    def _slots(self) -> tuple[Slots, Slots]:
        wanted = needs(self.drift, self.species, self.individuals)
        for name, user in wanted.items():
            if name not in self.ocean.fields:
                raise InputError(f"The ocean has no {name.replace('_', ' ')}, which is needed for {user}.")
        flow: Slots = ("u", "v", "temperature", "horizontal_diffusivity")
        water: Slots = ("w", "salinity", "vertical_diffusivity")
        column = [name if name in wanted else None for name in water]
        column += ["temperature"] if "salinity" in wanted else []
        return [name if name in self.ocean.fields else None for name in flow], column if any(column) else ()

    def _tables(self) -> dict[str, Callable[[Mesh, Window], Nodes]]:
        tables: dict[str, Callable[[Mesh, Window], Nodes]] = {"cells": cells.cell_table}
        if self.stages:
            tables["place"] = cells.place_table
        if any(stage.heading is not None for stage in self.drift.stages):
            tables["compass"] = cells.compass_table
        if self.habitat and (
            self.habitat.first or any(stage.swim == "nursery" for stage in self.drift.stages)
        ):
            tables["bearing"] = self.habitat.bearing_table
        return tables

    def _rules(self, diffusivity: object) -> dict[str, Any]:
        drift, habitat, individuals = self.drift, self.habitat, self.individuals
        varying = "horizontal_diffusivity" in self.ocean.fields
        return NO_SPECIES | {
            "key": self.key,
            "diffusivity": 0.0 if varying else diffusivity,
            "varying_diffusivity": varying,
            "backward": self.backward,
            "end_length": np.inf,
            "end_age": habitat.until_age if habitat else np.inf,
            "lethal_below": -np.inf if individuals.lethal_below is None else individuals.lethal_below,
            "lethal_above": np.inf if individuals.lethal_above is None else individuals.lethal_above,
            "seeks": self.outline is not None,
            "seek_length": habitat.from_length if habitat else 0,
            "seek_age": habitat.from_age if habitat else 0,
            "shallowest": habitat.shallowest if habitat else 0,
            "deepest": habitat.deepest if habitat else 0,
            "stages": len(self.stages),
            "levels": self.levels.size,
            "constituents": len(self.ocean.tides),
            "uses_column": stages.uses_column(drift),
            "modelled_mixing": drift.vertical_diffusivity == "model",
            "mixing_step": drift.mixing_step.total_seconds(),
            "floor": stages.floor(drift, self.ocean),
            "haline": stages.haline_contraction() if stages.is_buoyant(drift) else [0, 0, 0],
        }

    def _check_behaviour(self) -> None:
        drift, species = self.drift, self.species
        for stage in drift.stages:
            name = stages.title(drift, stage)
            sized = stage.from_length or stage.lengths or stage.speed or stage.vertical_speed
            if sized and species is None:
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
        if drift.stages and self.ocean.levels.size == 1:
            warn(f'The currents have one level, so the depths of "{drift.depth}" do not change the flow.')
        periods = [2 * np.pi / tide.frequency for tide in self.ocean.tides]
        periods += [12.42 * 3600 for stage in drift.stages if stage.vertical in ("diel", "tidal")]
        if periods and drift.step.total_seconds() > min(periods) / 4:
            raise InputError(
                "drift.step is too long to follow the tide or the sun. "
                f'Set it to "{min(periods) / 12 / 60:.0f}min" or less.'
            )
