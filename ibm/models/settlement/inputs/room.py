"""Read the seabed's habitat, and the room that an earlier year class has taken."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import netCDF4
import numpy as np

from ibm import limits
from ibm.errors import InputError, listed, warn
from ibm.inputs import rectangles
from ibm.inputs.areas import Areas, is_table, read_areas
from ibm.inputs.places import read_places
from ibm.inputs.tables import Column
from ibm.models.settlement.inputs.bathymetry import read_bathymetry
from ibm.models.settlement.inputs.places import numbers_of, position_names, rows_text
from ibm.models.settlement.processes.seabed import Bathymetry, Habitat, Lattice, Real, Seabed, survey_seabed
from ibm.models.settlement.settings import SeabedSettings
from ibm.ocean.base import Grid
from ibm.results.write import FORMAT_VERSION
from ibm.runner.job import Job

MOST_CELLS = 5_000_000


@dataclass(frozen=True)
class Room:
    """The seabed, with fish by cell."""

    seabed: Seabed
    habitat: Areas | None
    capacity: Real
    taken: Real


def read_room(settings: SeabedSettings, grid: Grid, spawning: tuple[Real, Real], job: Job) -> Room:
    """Survey the seabed under the ocean's grid. The bathymetry must reach the `spawning` positions."""
    lon, lat = grid.lon[grid.wet], grid.lat[grid.wet]
    lattice = Lattice.covering(*_reach(grid), settings.cell_width, settings.cell_height)
    limits.require_within(
        lattice.shape[0] * lattice.shape[1], MOST_CELLS, "seabed cells under this ocean",
        "seabed.cell_width", "Make the cells larger.",
    )  # fmt: skip
    bathymetry = read_bathymetry(settings.bathymetry, lattice)
    mend = "Set seabed.bathymetry to a netCDF file of the whole region, such as a GEBCO extract."
    if bathymetry is None or not _charted(bathymetry, *spawning).all():
        raise InputError(
            f"seabed.bathymetry ({settings.bathymetry}) does not reach all the spawning places. {mend}"
        )
    covered = _charted(bathymetry, lon, lat).mean()
    if covered < 0.95:
        warn(f"seabed.bathymetry covers {covered:.0%} of the ocean, and the rest has no habitat. {mend}")

    areas = read_areas(settings.habitat, settings.name_column, ["suitability"]) if settings.habitat else None
    habitat = None
    if areas is not None:
        given = areas.has_column("suitability")
        habitat = Habitat(areas.locate, numbers_of(areas, "suitability", 1) if given else np.ones(len(areas)))
    seabed = survey_seabed(lattice, bathymetry, settings.min_depth, settings.max_depth, habitat)
    depths = f"seabed from {settings.min_depth:g} to {settings.max_depth:g} m deep under this ocean"
    if not seabed.area.size:
        raise InputError(
            f"There is no {depths}{f' in {settings.habitat}' if areas else ''}. "
            "Check seabed.min_depth, seabed.max_depth and the sign of seabed.bathymetry."
        )
    if areas and habitat:
        bare = np.flatnonzero(~seabed.parts.any(axis=0) & (habitat.suitability > 0))
        if bare.size:
            warn(
                f"{areas.path}: no {depths} was found in {listed([areas.names[i] for i in bare])}. "
                "If a polygon is tiny, make seabed.cell_width and seabed.cell_height smaller."
            )
    taken = np.zeros_like(seabed.area)
    if settings.taken:
        taken = settings.taken_factor * (
            _taken_in_table(settings.taken, seabed, settings)
            if is_table(settings.taken)
            else _taken_in_run(settings.taken, seabed, settings, job)
        )
    return Room(seabed, areas, settings.capacity * seabed.area, taken)


def _reach(grid: Grid) -> tuple[Real, Real]:
    """Positions that bound everywhere a particle can go: the wet cells' centres and their neighbours'."""
    near = grid.wet.copy()
    near[1:] |= grid.wet[:-1]
    near[:-1] |= grid.wet[1:]
    near[:, 1:] |= near[:, :-1].copy()
    near[:, :-1] |= near[:, 1:].copy()
    if grid.corner_lon is None or grid.corner_lat is None:
        return grid.lon[near], grid.lat[near]
    return grid.corner_lon[near], grid.corner_lat[near]


def _charted(bathymetry: Bathymetry, lon: Real, lat: Real) -> np.ndarray:
    (west, east), (south, north) = bathymetry.lon_edges[[0, -1]], bathymetry.lat_edges[[0, -1]]
    return np.asarray(((lon - west) % 360 <= east - west) & (lat >= south) & (lat <= north))


def _spread(
    seabed: Seabed, lon: Real, lat: Real, fish: Real, size: tuple[float, float]
) -> tuple[Real, np.ndarray]:
    """Fish by cell, from boxes of `size` about each position, in proportion to the habitat that each covers.

    Also gives the boxes that have fish and no habitat.
    """
    lattice, totals, homeless = seabed.lattice, np.zeros_like(seabed.area), []
    cell_lon, cell_lat = lattice.centres(seabed.flat)
    for box in np.flatnonzero(fish):
        weight = seabed.area.copy()
        apart = (cell_lon - lon[box] + 180) % 360 - 180, cell_lat - lat[box]
        for offset, own, other in zip(apart, size, (lattice.width, lattice.height), strict=True):
            overlap = np.minimum(offset + other / 2, own / 2) - np.maximum(offset - other / 2, -own / 2)
            weight *= np.where(overlap > 1e-9, overlap, 0)
        if weight.any():
            totals += fish[box] * weight / weight.sum()
        else:
            homeless.append(box)
    return totals, np.array(homeless, np.intp)


def _taken_in_table(path: Path, seabed: Seabed, settings: SeabedSettings) -> Real:
    if settings.taken_ssb is not None:
        raise InputError(
            "seabed.taken_ssb picks from an earlier run, and seabed.taken is a table. Leave it out."
        )
    column = Column("settlers", synonyms=("taken", "fish", "number", "numbers"), minimum=0, unit="1")
    table, lon, lat, by_rectangle = read_places(path, [column], prefer_rectangles=True)
    table.account()
    fish = table["settlers"]
    table.refuse_repeats(position_names(lon, lat))
    if by_rectangle:
        totals, homeless = _spread(seabed, lon, lat, fish, (rectangles.WIDTH, rectangles.HEIGHT))
    else:
        cell = seabed.locate(lon, lat)
        totals = np.bincount(cell + 1, fish, seabed.area.size + 1)[1:].astype(float)
        homeless = np.flatnonzero((cell < 0) & (fish > 0))
    if homeless.size:
        warn(f"{path}, {rows_text(table, homeless)}: there is no habitat here, so these fish take no room.")
    return totals


def _taken_in_run(path: Path, seabed: Seabed, settings: SeabedSettings, job: Job) -> Real:
    path = path / "settlement.nc" if path.is_dir() else path
    try:
        with netCDF4.Dataset(path) as file:
            file.set_auto_mask(False)
            if file["settlers_by_cell"].dimensions != ("ssb", "cell"):
                raise ValueError("it holds a sweep, so name one of its members")
            if int(file.format_version) > FORMAT_VERSION:
                raise ValueError("a later version of fish-ibm wrote it")
            ssb, fish, lon, lat = (
                file[name][:] for name in ("ssb", "settlers_by_cell", "cell_lon", "cell_lat")
            )
            size = float(file["cell_width"][...]), float(file["cell_height"][...])
    except (OSError, RuntimeError, IndexError, AttributeError, ValueError) as error:
        raise InputError(
            f"{path} (seabed.taken) is not the result of one settlement run ({error}). "
            "Give a run's output folder, or a table of rectangle and settlers."
        ) from None
    job.uses(path)
    chosen = np.flatnonzero(np.isclose(ssb, settings.taken_ssb or ssb))
    if chosen.size != 1:
        raise InputError(
            f"Set seabed.taken_ssb to one of the stock sizes in {path}: {listed([f'{s:g}' for s in ssb])}."
        )
    totals, homeless = _spread(seabed, lon, lat, fish[chosen[0]], size)
    if homeless.size:
        share = fish[chosen[0], homeless].sum() / fish[chosen[0]].sum()
        warn(f"{path}: {share:.1%} of its settlers are where this run has no habitat, and take no room.")
    return totals
