"""The bundled North Sea as an Ocean. The scripts in grids/derive solve its steady flows."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from contextlib import closing
from dataclasses import replace
from functools import cache
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ibm.bundle import grids_dir
from ibm.errors import warn
from ibm.ocean import geometry
from ibm.ocean.base import Field, FieldName, Grid, Ocean
from ibm.ocean.north_sea import ekman
from ibm.ocean.north_sea.daily_mix import DAY, Blend, Shares, Winds, at_depth, blended, season_shares
from ibm.ocean.readers.netcdf import Files, unpack

if TYPE_CHECKING:
    from ibm.ocean.settings import OceanSettings

LEVELS = np.array([0, 5, 10, 15, 20, 30, 40, 50, 75, 100, 150, 200, 300, 600.0])  # m
MID_MONTHS = np.array([16, 46, 75, 106, 136, 167, 197, 228, 259, 289, 320, 350.0])  # days of the year
WATER_FILES = {"temperature": "temperature.nc", "salinity": "water.nc"}

Arrays = dict[str, NDArray[np.float64]]


def _read(name: str, *variables: str) -> Arrays:
    with closing(Files()) as files, files.use(grids_dir() / name) as file:
        return {key: unpack(file[key]) for key in variables or file.variables}


def bathymetry() -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.float32]]:
    """Rising longitudes and latitudes of 1/12 degree cells, and depth (lat, lon) in m, NaN on land."""
    data = _read("bathymetry.nc")
    return data["lon"], data["lat"], data["depth"].astype(np.float32)


class MonthlyWinds:
    """The bundled monthly winds. Outside their years, the mean of each month over those years stands."""

    last_time = np.inf

    def __init__(self) -> None:
        data = _read("winds.nc")
        self._stress = data["eastward_stress"] + 1j * data["northward_stress"]
        self._years = range(int(data["year"][0]), int(data["year"][-1]) + 1)
        self._span = f"{self._years[0]}-{self._years[-1]}"
        self.summary = f"bundled monthly means of {self._span}; in other years, the mean of those"

    def _month(self, day: int) -> tuple[int, int]:
        years, month = divmod(int(np.datetime64(day, "D").astype("M8[M]").astype(int)), 12)
        return 1970 + years, month

    def stress(self, day: int) -> complex:
        year, month = self._month(day)
        if year in self._years:
            return complex(self._stress[self._years.index(year), month])
        self._warn_if_all_outside(day - 1, day + 1)  # the day beside the record only ends its last blend
        return complex(self._stress[:, month].mean())

    def check(self, start: float, end: float) -> None:
        """A drift may finish long before `end`, so a span partly inside is warned of only as it is read."""
        self._warn_if_all_outside(int(start // DAY), int(max(start, end - 1) // DAY))

    def _warn_if_all_outside(self, first: int, last: int) -> None:
        if self._month(last)[0] < self._years[0] or self._month(first)[0] > self._years[-1]:
            warn(
                f"The bundled winds cover {self._span}. Days outside those years use their mean seasonal "
                "cycle, the same in every year. Give ocean.winds for the weather of another year."
            )


def _grid(lon: NDArray[np.float64], lat: NDArray[np.float64], seabed: NDArray[np.float64]) -> Grid:
    corners = geometry.regular(*((axis - (axis[1] - axis[0]) / 2).round(12) for axis in (lon, lat)))
    depth = np.nan_to_num(seabed).astype(np.float32)
    return Grid(*geometry.regular(lon, lat), np.isfinite(seabed), depth, *corners)


def _current(name: str, flows: Arrays, winds: Winds) -> Field:
    """u or v. Patterns 0 and 1 answer an eastward and a northward stress; the seasons follow them."""
    northward = name == "v"
    lat = flows["lat"][:, None] - northward * (flows["lat"][1] - flows["lat"][0]) / 2
    padded = np.pad(flows["seabed"], ((1, 0), (1, 0)), mode="edge")
    seabed = (flows["seabed"] + (padded[:-1, 1:] if northward else padded[1:, :-1])) / 2
    is_open = np.isfinite(seabed)
    background = flows[f"{name}_background"].astype(np.float32)
    on_faces = seabed[is_open], np.broadcast_to(lat, seabed.shape)[is_open]

    @cache
    def wind_driven(depth: float) -> NDArray[np.float32]:
        shear = ekman.shear(depth, *on_faces) * np.array([[1], [1j]])
        flow = flows[f"{name}_wind"].astype(np.float32)
        flow[:, is_open] += shear.imag if northward else shear.real
        return flow

    def pattern(index: int, depth: float) -> NDArray[np.float32]:
        return wind_driven(depth)[index] if index < 2 else background[index - 2]

    def shares(day: int) -> Shares:
        seasons = {index + 2: share for index, share in season_shares(flows["season"], day).items()}
        return blended(winds, lambda stress: {0: stress.real, 1: stress.imag}, day) | seasons

    return Blend(pattern, shares, winds.check)


def _along(
    values: NDArray[np.float32], old: NDArray[np.float64], new: NDArray[np.float64], axis: int
) -> NDArray[np.float32]:
    """Linear interpolation along the last axis (-1) or the one before (-2)."""
    place = np.interp(new, old, np.arange(old.size))
    low = np.minimum(place.astype(int), old.size - 2)
    share = (place - low).astype(np.float32).reshape(-1, *[1] * (-1 - axis))
    return values.take(low, axis) * (1 - share) + values.take(low + 1, axis) * share


def _water(name: str, flows: Arrays) -> Field:
    """Temperature by month, or the one salinity."""
    water = _read(WATER_FILES[name], name, "lon", "lat", "depth")
    records = water[name].astype(np.float32).reshape(-1, *water[name].shape[-3:])
    seabed = np.nan_to_num(flows["seabed"])

    @cache
    def record(index: int) -> NDArray[np.float32]:
        return _along(_along(records[index], water["lon"], flows["lon"], -1), water["lat"], flows["lat"], -2)

    return Blend(
        lambda index, depth: at_depth(water["depth"], record(index), np.minimum(depth, seabed)),
        lambda day: season_shares(MID_MONTHS, day) if len(records) > 1 else {0: 1.0},
    )


def north_sea(winds: Winds | None = None, needs: Collection[FieldName] = ()) -> Ocean:
    """The bundled sea, under its own winds or others, with temperature and salinity if needed."""
    winds = winds or MonthlyWinds()
    flows = _read("currents.nc")
    fields: dict[FieldName, Field] = {"u": _current("u", flows, winds), "v": _current("v", flows, winds)}
    fields |= {name: _water(name, flows) for name in needs if name in WATER_FILES}
    facts = (
        ("Currents", "the bundled North Sea: steady flows driven by wind and density, and no hindcast"),
        ("Grid", "C-grid of 1/6 x 1/12 degree, 15W-13E, 48-65N"),
        ("Winds", winds.summary),
    )
    grid = _grid(flows["lon"], flows["lat"], flows["seabed"])
    return Ocean(grid, fields, LEVELS, last_time=winds.last_time, facts=facts)


def open_wind_driven(settings: OceanSettings, needs: Mapping[FieldName, str]) -> Ocean:
    """The bundled sea or a user's library. It has those of the needed fields that it can supply."""
    if settings.winds is None:
        return north_sea(needs=needs)
    from ibm.ocean.north_sea.library import open_library
    from ibm.ocean.north_sea.winds import read_winds  # the table readers are slow to import

    winds = read_winds(settings.winds, settings.repeat)
    if settings.library is None:
        return replace(north_sea(winds, needs), files=(settings.winds,))
    return replace(open_library(settings.library, winds), files=(settings.library, settings.winds))
