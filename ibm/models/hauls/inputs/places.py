"""The survey's rectangles, the habitat in each, and the areas and units among which it is shared."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray

from ibm import limits
from ibm.errors import InputError, listed, quoted, warn
from ibm.inputs import rectangles
from ibm.inputs.areas import Areas, read_areas
from ibm.inputs.tables import Column, read_table
from ibm.models.hauls.inputs import roundfish
from ibm.models.hauls.inputs.records import Records
from ibm.models.hauls.settings import Grid, HaulsSettings
from ibm.models.units_input import read_units
from ibm.ocean.base import EARTH_RADIUS
from ibm.ocean.north_sea.bundled import bathymetry
from ibm.species.life_history import Floats

Index = NDArray[np.intp]
WHOLE = "All"
NORTH_SEA_SHARE = 0.9  # of the hauls, for the roundfish areas to be the default
PROBES = 12, 6  # across and up a rectangle; in one of ICES's, they are the bundled soundings
NURSERY_DEPTH = 200.0  # m (Heath et al. 2014)
# Attributes of the areas that a survey cannot give, and that are passed on to the table of demes.
CARRIED = ("region", "arrival_month", "spawning_month", "leaving_month", "homing", "diffusion", "extinct_ssb")


@dataclass(frozen=True)
class Lattice:
    """The cells of a regular grid that hold any of some positions, from the south-west."""

    size: tuple[float, float]
    place: NDArray[np.int64]  # (cell, column or row)

    @classmethod
    def around(cls, lon: ArrayLike, lat: ArrayLike, width: float, height: float) -> tuple[Lattice, Index]:
        """The lattice, and each position's cell."""
        column = np.floor(((np.asarray(lon) + 180) % 360 - 180) / width + 1e-9)
        row = np.floor(np.asarray(lat) / height + 1e-9)
        found, cell = np.unique(row + 1j * column, return_inverse=True)
        return cls((width, height), np.column_stack([found.imag, found.real]).astype(np.int64)), cell

    def __len__(self) -> int:
        return len(self.place)

    @property
    def centres(self) -> Floats:
        """(lon or lat, cell)."""
        return ((self.place + 0.5) * self.size).T

    @property
    def boxes(self) -> NDArray[np.object_]:
        return shapely.box(*(self.place * self.size).round(9).T, *((self.place + 1) * self.size).round(9).T)

    @property
    def is_ices(self) -> bool:
        lon, lat = self.centres
        within = (lon > rectangles.WEST) & (lon < rectangles.EAST) & (lat > rectangles.SOUTH)
        return self.size == (rectangles.WIDTH, rectangles.HEIGHT) and bool(
            (within & (lat < rectangles.NORTH)).all()
        )

    @property
    def names(self) -> list[str]:
        if self.is_ices:
            return list(map(rectangles.code, *self.centres))
        return [f"{abs(y):g}{'NS'[int(y < 0)]} {abs(x):g}{'EW'[int(x < 0)]}" for x, y in self.centres.T]

    def probes(self) -> tuple[Floats, Floats, Floats]:
        """Over (cell, probe): longitudes, latitudes, and the km2 that each point stands for."""
        across, up = (steps.ravel() for steps in np.meshgrid(*((np.arange(n) + 0.5) / n for n in PROBES)))
        lon, lat = (self.place[:, :1] + across) * self.size[0], (self.place[:, 1:] + up) * self.size[1]
        return lon, lat, _km2(lat, *self.size) / across.size


@dataclass(frozen=True)
class Places:
    """Regions are the whole survey, then the areas, then the units."""

    lattice: Lattice
    rectangle: Index  # of each haul
    key_areas: Areas
    lenders: NDArray[np.bool_]  # (key area, key area that lends to it)
    key_area: Index  # of each rectangle
    fish_key_area: Index  # of each single fish, or -1
    areas: Areas
    surveyed_share: Floats  # of each area's habitat
    units: tuple[str, ...]
    unit: NDArray[np.int64]  # of each rectangle, or -1
    habitat: Floats  # (region, rectangle), km2; 0 outside the rectangles of the chosen quarter
    rectangle_habitat: Floats
    shallows: Floats  # by rectangle: km2 in which fish may settle
    fish_regions: NDArray[np.bool_]  # (region, single fish)

    @property
    def of_areas(self) -> slice:
        return slice(1, 1 + len(self.areas))

    @property
    def of_units(self) -> slice:
        return slice(1 + len(self.areas), None)


def _km2(lat: Floats, width: float, height: float) -> Floats:
    return (EARTH_RADIUS / 1000) ** 2 * np.radians(width) * np.radians(height) * np.cos(np.radians(lat))


def _depth(lon: Floats, lat: Floats) -> tuple[Floats, NDArray[np.bool_]]:
    """The bundled depth, NaN on land, and whether each point is on that chart."""
    lons, lats, depth = bathymetry()
    column, row = (
        np.rint((x - axis[0]) / (axis[1] - axis[0])).astype(int) for x, axis in ((lon, lons), (lat, lats))
    )
    charted = (column >= 0) & (column < lons.size) & (row >= 0) & (row < lats.size)
    return depth[row * charted, column * charted].astype(float), charted


def _given_habitat(path: Path, lattice: Lattice) -> Floats:
    columns = [Column("habitat_area", synonyms=("habitat",), minimum=0, unit="km2")]
    columns += [Column("rectangle", "text", ("statrec",), required=False)]
    columns += [Column("lon", "longitude", required=False), Column("lat", "latitude", required=False)]
    table = read_table(path, columns)
    if "lon" in table and "lat" in table:
        given, cell = Lattice.around(table["lon"], table["lat"], *lattice.size)
        keys, wanted = (
            [tuple(place) for place in given.place[cell].tolist()],
            map(tuple, lattice.place.tolist()),
        )
        table.refuse_repeats(np.array(given.names)[cell].tolist())
        found = dict(zip(keys, table["habitat_area"], strict=True))
        km2 = np.array([found.get(key, np.nan) for key in wanted])
    elif "rectangle" in table:
        codes = [code.replace(" ", "").upper() for code in table["rectangle"].tolist()]
        table.refuse_repeats(codes)
        by_code = dict(zip(codes, table["habitat_area"], strict=True))
        km2 = np.array([by_code.get(name, np.nan) for name in lattice.names])
    else:
        raise InputError(f"{path} needs a column rectangle, or lon and lat. Add it.")
    if np.isnan(km2).any():
        raise InputError(f"{path} has no row for {listed(np.array(lattice.names)[np.isnan(km2)])}. Add each.")
    return km2


def _habitat(grid: Grid, lattice: Lattice) -> tuple[Floats, Floats]:
    """The km2 of habitat, and of seabed for settlers, over (rectangle, probe)."""
    lon, lat, km2 = lattice.probes()
    if grid.habitat:
        km2 = km2 * (_given_habitat(grid.habitat, lattice) / km2.sum(axis=1))[:, None]
        return km2, km2
    depth, charted = _depth(lon, lat)
    if not charted.all():
        warn(
            f"{(~charted).any(axis=1).sum():,} rectangles lie beyond the bundled seabed, so all of each "
            "is taken as habitat, land included. Give their areas in grid.habitat."
        )
    suits = (depth >= grid.depths[0]) & (depth <= grid.depths[1])
    return km2 * (suits | ~charted), km2 * ((depth <= NURSERY_DEPTH) | ~charted)


def _whole_habitat(areas: Areas, grid: Grid) -> Floats:
    """Each area's km2 of habitat on the bundled seabed, surveyed or not."""
    lons, lats, depth = bathymetry()
    row, column = np.nonzero((depth >= grid.depths[0]) & (depth <= grid.depths[1]))
    km2 = _km2(lats[row], lons[1] - lons[0], lats[1] - lats[0])
    return np.bincount(areas.locate(lons[column], lats[row]) + 1, km2, len(areas) + 1)[1:].astype(float)


def _nearest(areas: Areas, lon: Floats, lat: Floats) -> tuple[Index, NDArray[np.bool_]]:
    """The area that holds each position or is nearest to it, and whether the position is outside them all."""
    area = areas.locate(lon, lat).astype(np.intp)
    outside = area < 0
    area[outside] = shapely.distance(shapely.points(lon, lat)[outside, None], areas.shapes).argmin(axis=1)
    return area, outside


def _key_areas(
    settings: HaulsSettings, lattice: Lattice, rectangle: Index
) -> tuple[Areas, NDArray[np.bool_]]:
    asked, ices = settings.key.areas, Areas(tuple(roundfish.BOXES), roundfish.shapes())
    if isinstance(asked, Path):
        is_same = asked == settings.areas
        areas = read_areas(asked, settings.name_column, CARRIED) if is_same else read_areas(asked)
        return areas, shapely.dwithin(
            areas.shapes[:, None].copy(), areas.shapes, 1e-6
        )  # 2.1.0 fails on a view
    is_north_sea = (ices.locate(*lattice.centres)[rectangle] >= 0).mean() >= NORTH_SEA_SHARE
    if asked == "roundfish" or (asked is None and is_north_sea):
        return ices, roundfish.neighbours()
    return Areas((WHOLE,), np.array([shapely.union_all(lattice.boxes)])), np.ones((1, 1), bool)


def _place_fish(records: Records, key_areas: Areas, size: tuple[float, float]) -> Index:
    """Each fish's key area: that of its rectangle, or the roundfish area that its record names."""
    fish = records.fish
    is_ices = key_areas.path is None and len(key_areas) > 1
    by_name = {name: index for index, name in enumerate(key_areas.names) if is_ices}
    area = fish.roundfish.map(by_name).fillna(0 if len(key_areas) == 1 else -1).to_numpy(np.intp, copy=True)
    placed = (fish.lon.notna() & fish.lat.notna()).to_numpy()
    lattice, cell = Lattice.around(fish.lon[placed], fish.lat[placed], *size)
    area[placed] = _nearest(key_areas, *lattice.centres)[0][cell]
    records.ledger.add("single-fish records", "left out of the keys: no haul or area", area < 0)
    return area


def read_places(settings: HaulsSettings, records: Records, quarter: int) -> Places:
    hauls, fish, grid = records.hauls, records.fish, settings.grid
    lattice, rectangle = Lattice.around(hauls.lon, hauls.lat, grid.width, grid.height)
    key_areas, lenders = _key_areas(settings, lattice, rectangle)
    key_area, outside = _nearest(key_areas, *lattice.centres)
    if outside.all():
        raise InputError("key.areas: no haul is in any of the areas. Check them.")
    records.ledger.add(
        "hauls", "given the nearest area's key: in none of the keys' areas", outside[rectangle]
    )
    fish_key_area = _place_fish(records, key_areas, lattice.size)
    lon, lat = fish.lon.fillna(0).to_numpy(), fish.lat.fillna(-90).to_numpy()

    habitat, shallows = _habitat(grid, lattice)
    surveyed = habitat * np.isin(np.arange(len(lattice)), rectangle[hauls.quarter == quarter])[:, None]
    if not surveyed.any():
        raise InputError("No surveyed rectangle has any habitat. Check grid.depths, or give grid.habitat.")
    probe_area: NDArray[np.integer]
    fish_area: NDArray[np.integer]
    if settings.areas:
        areas = read_areas(settings.areas, settings.name_column, uses=CARRIED)
        probe_area, fish_area = areas.locate(*lattice.probes()[:2]), areas.locate(lon, lat)
    else:
        shapes = [shapely.union_all(lattice.boxes[key_area == n]) for n in range(len(key_areas))]
        areas = Areas(key_areas.names, np.array(shapes))
        probe_area, fish_area = np.broadcast_to(key_area[:, None], habitat.shape), fish_key_area
    limits.require_within(
        len(areas) * max(len(fish), len(hauls)),
        limits.MATRIX_CELLS,
        "pairs of area and record",
        "areas",
        "Merge areas.",
    )
    by_area = np.array([(surveyed * (probe_area == n)).sum(axis=1) for n in range(len(areas))])
    km2 = by_area.sum(axis=1)
    whole = _whole_habitat(areas, grid) if settings.areas and not grid.habitat else km2
    share = km2 / np.maximum(np.maximum(whole, km2), 1e-9)
    kept = np.flatnonzero((km2 > 0) & (share >= settings.capacity.least_coverage))
    if not kept.size:
        raise InputError(
            f"{settings.areas}: the survey covers at most {share.max():.0%} of any area's habitat. "
            "Check the areas, or lower capacity.least_coverage."
        )
    if settings.areas and kept.size < len(areas):
        thin = [f"{areas.names[n]} ({share[n]:.0%})" for n in range(len(areas)) if n not in kept]
        warn(f"{settings.areas}: the survey covers too little of {listed(thin)}, which were left out.")

    names: tuple[str, ...] = ()
    unit, fish_unit = np.full(len(lattice), -1), np.full(len(fish), -1)
    if settings.units:
        units = read_units(settings.units)
        names, unit, fish_unit = units.names, units.locate(*lattice.centres), units.locate(lon, lat)
        if (unit < 0).all():
            raise InputError(f"{settings.units}: no unit holds a surveyed rectangle. Check the units.")
        if absent := [name for index, name in enumerate(names) if index not in unit]:
            warn(f"{settings.units}: no haul is in the waters of {quoted(absent)}.")
        records.ledger.add("hauls", "counted in the whole survey but in no unit", unit[rectangle] < 0)
    each_unit, total = np.arange(len(names))[:, None], surveyed.sum(axis=1)
    return Places(
        lattice,
        rectangle,
        key_areas,
        lenders,
        key_area,
        fish_key_area,
        areas.subset(kept),
        share[kept],
        names,
        unit,
        np.vstack([total, by_area[kept], total * (unit == each_unit)]),
        habitat.sum(axis=1),
        shallows.sum(axis=1),
        np.vstack([np.ones(len(fish), bool), fish_area == kept[:, None], fish_unit == each_unit]),
    )
