"""Track the particles behind the transition matrices, and export them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import TYPE_CHECKING

import numpy as np

from ibm import limits
from ibm.drift.clock import DAY
from ibm.drift.mesh import Mesh
from ibm.drift.plan import DriftPlan
from ibm.drift.settings import DriftSettings
from ibm.errors import InputError, quoted, warn
from ibm.inputs import rectangles
from ibm.models.units.inputs.rectangles import Rectangles
from ibm.models.units.processes import transport
from ibm.models.units.processes.classes import PERIODS, WEEKS
from ibm.models.units.settings import UnitsSettings
from ibm.ocean.base import Ocean
from ibm.results.write import variable
from ibm.runner.job import Job

if TYPE_CHECKING:
    from scipy.sparse import csr_array
    from xarray import Dataset

Key = tuple[str, int, int]
"""A matrix's stage, year and week of the year (from 0). Those of settled fish serve all weeks."""

MOST_DRY = 0.1  # share of the rectangles that may be dropped for having no sea
MOST_PARTICLES = 50_000_000  # in one matrix


def _boxes(cells: Rectangles) -> transport.Boxes:
    return transport.Boxes(cells.lon, cells.lat, rectangles.WIDTH, rectangles.HEIGHT)


def at_sea(settings: UnitsSettings, cells: Rectangles, mesh: Mesh) -> Rectangles:
    """The rectangles that hold some of the ocean's sea."""
    dry = _boxes(cells).sea_share(mesh) == 0
    words = (
        f"{settings.rectangles}: {dry.sum()} of {dry.size} rectangles are land or beyond the ocean's grid: "
        f"{quoted(cells.code[dry].tolist())}."
    )
    if dry.mean() > MOST_DRY:
        raise InputError(f"{words} Remove them, or give currents that cover them.")
    if dry.any():
        warn(f"{words} They were left out, and the other nurseries share the whole capacity.")
    return cells.select(~dry)


@dataclass(frozen=True)
class Tracking:
    """The matrices that a run needs."""

    settings: UnitsSettings
    ocean: Ocean
    mesh: Mesh
    cells: Rectangles
    years: list[int]
    weeks: range

    @property
    def keys(self) -> list[Key]:
        year = self.settings.movement.year
        pelagic = [("pelagic", each, week) for each in self.years for week in self.weeks]
        return [("immature", year, 0), ("mature", year, 0), *pelagic]

    @property
    def particles(self) -> int:
        return len(self.cells.code) * self.settings.movement.particles

    def _drift_plan(self, stage: str, year: int, first: int, weeks: int) -> DriftPlan:
        asked, ocean = self.settings.movement, self.ocean
        diffusivity = self.settings.ocean.diffusivity
        if stage == "immature":
            ocean, diffusivity = transport.swimming_north(ocean, 0), asked.immature_diffusivity
        elif stage == "mature":
            ocean = transport.swimming_north(ocean, asked.migration_speed * 1000 / DAY)
            diffusivity = asked.mature_diffusivity
        new_year, next_year = (ocean.seconds(datetime(each, 1, 1)) for each in (year, year + 1))
        start, end = (
            round(new_year + (next_year - new_year) * week / WEEKS) for week in (first, first + weeks)
        )
        drift = DriftSettings(depth=asked.depth, step=asked.step)
        try:
            return DriftPlan(
                ocean,
                None,
                drift,
                diffusivity=diffusivity,
                start=start,
                end=end,
                seed=self.settings.seed,
                mesh=self.mesh,
            )
        except InputError as error:
            raise InputError(str(error).replace("drift.step", "movement.step")) from None

    def check(self) -> None:
        """Refuse currents that do not last through every year's pelagic weeks."""
        limits.require_within(self.particles, MOST_PARTICLES, "particles", "movement.particles", "Use fewer.")
        for year in self.years:
            self._drift_plan("pelagic", year, self.weeks.start, len(self.weeks))

    def matrices(self, job: Job) -> dict[Key, csr_array]:
        """Every matrix, as (destination, source), on every rank. Ranks take whole matrices in turn."""
        boxes, keys = _boxes(self.cells), self.keys
        starts = boxes.spread(self.mesh, self.settings.movement.particles)
        with job.progress("Transition matrices", len(keys[:: job.world.size])) as advance:

            def track(key: Key) -> csr_array:
                settled = key[0] != "pelagic"
                drift_plan = self._drift_plan(*key, WEEKS // PERIODS if settled else 1)
                matrix = transport.transition(
                    drift_plan, boxes, starts, closed=settled, threads=job.world.threads
                )
                advance(1)
                return matrix

            return dict(zip(keys, job.world.map(track, keys), strict=True))


def export(matrices: Mapping[Key, csr_array], cells: Rectangles, job: Job) -> Dataset:
    """transport.nc and transport.csv: one row for each entry above 0."""
    import xarray as xr

    entries = [matrix.T.tocsr().tocoo() for matrix in matrices.values()]
    stage, year, week = (
        np.repeat(part, [each.nnz for each in entries]) for part in zip(*matrices, strict=True)
    )
    source, destination, share = (
        np.concatenate([getattr(each, part) for each in entries]) for part in ("row", "col", "data")
    )
    columns = {"stage": stage, "year": year, "week": week + 1}
    ends = {"source": cells.code[source], "destination": cells.code[destination]}
    job.write_table("transport", columns | ends | {"share": share})
    stages = list(dict.fromkeys(key[0] for key in matrices))
    flags = {"flag_values": np.arange(len(stages), dtype=np.int8), "flag_meanings": " ".join(stages)}
    index = sum((stage == name) * np.int8(value) for value, name in enumerate(stages))
    variables = {
        "stage": ("entry", np.asarray(index, np.int8), {"long_name": "stage of life"} | flags),
        "year": variable("entry", year.astype(np.int32), "year of the currents", "1"),
        "week": variable("entry", (week + 1).astype(np.int32), "52nd part of the year, from 1", "1"),
        "source": variable("entry", source.astype(np.int32), "index of the rectangle left", "1"),
        "destination": variable("entry", destination.astype(np.int32), "index of the rectangle reached", "1"),
        "share": variable("entry", share, "share of the source's fish that make this move", "1"),
    }
    coordinates = {"rectangle": ("rectangle", cells.code.tolist(), {"long_name": "ICES rectangle"})}
    return xr.Dataset(variables, coordinates, {"title": "Transition matrices between ICES rectangles"})
