"""The [ocean] table: where the currents and the water's properties come from."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, ValidationInfo, field_validator, model_validator

from ibm.errors import InputError, nearest
from ibm.inputs.memory import XARRAY
from ibm.runfile.base import Duration, InputPath, Section, Time, input_path, input_paths, setting
from ibm.runfile.load import RunFile

NORTH_SEA = "north-sea"
ZARR_MARKS = ("zarr.json", ".zgroup", ".zmetadata", ".zarray")
SUFFIXES = (".nc", ".nc3", ".nc4", ".cdf", ".netcdf", ".zarr")
NUMBERS = {"temperature": (-3, 45, "degC"), "salinity": (0, 60, "psu"), "diffusivity": (0, 1e5, "m2/s")}
WITH_UNIT = re.compile(r"[-+]?\d[\d.,]*\s*([^\d/_*].{0,8})?")


class VariableNames(Section):
    """The names of variables in the ocean files, where they are not recognised."""

    u: str | None = setting(None, meaning="Current toward the east, or along the grid's x axis.")
    v: str | None = setting(None, meaning="Current toward the north, or along the grid's y axis.")
    w: str | None = setting(None, meaning="Vertical current.")
    temperature: str | None = setting(None, meaning="Temperature.")
    salinity: str | None = setting(None, meaning="Salinity.")
    vertical_diffusivity: str | None = setting(None, meaning="Vertical diffusivity.")
    horizontal_diffusivity: str | None = setting(None, meaning="Horizontal diffusivity.")
    lon: str | None = setting(None, meaning="Longitude.")
    lat: str | None = setting(None, meaning="Latitude.")
    depth: str | None = setting(None, meaning="Depth of the levels.")
    time: str | None = setting(None, meaning="Time of the records.")
    mask: str | None = setting(None, meaning="Land mask of the cell centres.")
    seabed: str | None = setting(None, meaning="Depth of the seabed.")
    surface: str | None = setting(None, meaning="Height of the free surface.")


class Units(Section):
    """The units of the ocean files, where theirs are missing or wrong."""

    currents: str | None = setting(None, meaning='Of u and v, such as "m/s" or "cm/s".')
    w: str | None = setting(None, meaning='Of the vertical current, such as "m/s" or "m/day".')
    temperature: str | None = setting(None, meaning='"degC" or "K".')
    salinity: str | None = setting(None, meaning='"psu", "g/kg" or "kg/kg".')
    vertical_diffusivity: str | None = setting(None, meaning='"m2/s" or "cm2/s".')
    horizontal_diffusivity: str | None = setting(None, meaning='"m2/s" or "cm2/s".')
    time: str | None = setting(None, meaning='Of the currents\' times, such as "hours since 1950-01-01".')


def is_zarr(path: Path) -> bool:
    return any((path / mark).is_file() for mark in ZARR_MARKS)


def _ocean_files(value: object) -> tuple[Path, ...]:
    """A folder stands for the netCDF files and Zarr stores in it, unless it is itself a store."""
    files: list[Path] = []
    for item in value if isinstance(value, list | tuple) else [value]:
        if isinstance(item, str) and re.match(r"\s*\w{2,}://", item):
            raise ValueError(
                f"{item} is an address, and a run file names only files. In Python, open it with xarray "
                "and give the Dataset to ibm.run; or download the part that you need"
            )
    for path in input_paths(value, XARRAY):
        found = [path]
        if path.is_dir() and not is_zarr(path):
            found = sorted(each for each in path.glob("[!.]*") if each.suffix.lower() in SUFFIXES)
        if not found:
            raise ValueError(f"the folder {path} has no .nc files. Name the files, or a pattern")
        files += found
    return tuple(dict.fromkeys(files))


OceanFiles = Annotated[tuple[Path, ...], BeforeValidator(_ocean_files)]


def _files_or_slip(value: object, word: str, unit: str | None) -> tuple[Path, ...]:
    """Text that names no file may be a misspelling of `word`, or a number with its unit."""
    try:
        return _ocean_files(value)
    except ValueError:
        text = value.strip() if isinstance(value, str) and ".nc" not in value else ""
        if nearest(text, [word], cutoff=0.8):
            raise ValueError(f'no file matches {text}. Did you mean "{word}"?') from None
        if unit and WITH_UNIT.fullmatch(text):
            raise ValueError(
                f'"{text}" is neither a number nor a file. Write the number alone, in {unit}, '
                "with a decimal point"
            ) from None
        raise


def _projection(value: object) -> object:
    import pyproj

    text = f"EPSG:{value}" if isinstance(value, int) else value
    try:
        crs = pyproj.CRS(text)
    except pyproj.exceptions.CRSError:
        raise ValueError(f'{value} is no known projection. Give a code such as "EPSG:32630"') from None
    if not (crs.is_projected or crs.is_geographic):
        raise ValueError(f"{value} is {crs.name}, which is no map projection")
    return text


Projection = Annotated[str, BeforeValidator(_projection)]
OpenBoundary = Annotated[
    Literal["none"] | Path, BeforeValidator(lambda v: v if v == "none" else input_path(v))
]
ITS_OWN = "As in [ocean], for these files."
INHERITED = "As in [ocean], which is the default."


class Nest(Section):
    """A finer model. It shares the keys temperature, salinity, diffusivity and added of [ocean]."""

    files: OceanFiles = setting(meaning="Its output, on a grid or a mesh.")
    grid: OceanFiles | None = setting(None, meaning=ITS_OWN)
    crs: Projection | None = setting(None, meaning=INHERITED)
    open_boundary: OpenBoundary | None = setting(
        None, meaning="As in [ocean], which is the default unless the currents are on a mesh themselves."
    )
    repeat: bool | None = setting(None, meaning=INHERITED)
    max_gap: Duration | None = setting(None, meaning=INHERITED)
    tides: InputPath | None = setting(None, meaning=ITS_OWN)
    time_origin: Time | None = setting(None, meaning=ITS_OWN)
    time_stamps: Literal["start", "middle", "end"] | None = setting(None, meaning=ITS_OWN)
    calendar: str | None = setting(None, meaning=ITS_OWN)
    components: Literal["grid", "east-north"] | None = setting(None, meaning=ITS_OWN)
    land: Literal["missing", "zeros"] | None = setting(None, meaning=ITS_OWN)
    s_transform: Literal[1, 2] | None = setting(None, meaning=ITS_OWN)
    variables: VariableNames = setting({}, meaning=ITS_OWN)
    units: Units = setting({}, meaning=ITS_OWN)


class Added(Section):
    """A current that is added to the ocean's own, from files with their own grid and times."""

    files: OceanFiles = setting(
        meaning="netCDF files or Zarr stores of Stokes drift, wind or another current."
    )
    factor: float | None = setting(
        None, ge=-10, le=10, meaning="The share of it that is added. By default all; a wind must give one."
    )
    kind: Literal["stokes", "wind", "current"] | None = setting(
        None, meaning="What it is. By default, as its variables are named."
    )
    decay_depth: float | None = setting(
        None,
        gt=0,
        unit="m",
        meaning="The depth over which it falls by a factor of e. For Stokes drift, by default from the "
        "waves' height and period in the files.",
    )
    depth: float | None = setting(
        None, gt=0, unit="m", meaning="The depth below which it is not felt. For a wind, by default 1."
    )
    u: str | None = setting(None, meaning="The name of its eastward or x component, if not recognised.")
    v: str | None = setting(None, meaning="The name of its northward or y component, if not recognised.")
    components: Literal["grid", "east-north"] | None = setting(
        None, meaning="Whether it lies along its grid, or east and north. By default, as it is labelled."
    )
    repeat: bool | None = setting(None, meaning=INHERITED)

    @model_validator(mode="after")
    def _both_components(self) -> Self:
        if (self.u is None) != (self.v is None):
            raise ValueError("name both u and v, or neither")
        return self


class OceanSettings(Section):
    """The currents, and the temperature, salinity and mixing of the water."""

    currents: Literal["north-sea"] | tuple[Path, ...] | None = setting(
        None,
        meaning="netCDF files or Zarr stores (a path, folder, glob or list); in Python, xarray Datasets; "
        'or "north-sea" for the bundled sea.',
    )
    temperature: float | Literal["north-sea"] | tuple[Path, ...] | None = setting(
        None,
        meaning='A number, files on any grid, or "north-sea" for the bundled climatology. '
        "By default, that of the currents' files.",
        unit="degC",
    )
    salinity: float | Literal["north-sea"] | tuple[Path, ...] | None = setting(
        None, meaning="Given in the same ways as temperature.", unit="psu"
    )
    diffusivity: float | Literal["model"] | tuple[Path, ...] = setting(
        0.0,
        meaning='Of the horizontal random walk: a number, files on any grid, or "model" for that of the '
        "currents' files.",
        unit="m2/s",
    )
    grid: OceanFiles | None = setting(
        None, meaning="The model's grid, mesh or coordinates file, if its output lacks positions or masks."
    )
    crs: Projection | None = setting(
        None, meaning='The projection of x and y, if their file names none: "EPSG:32630", or a PROJ string.'
    )
    repeat: bool = setting(False, meaning="Cycle a short series, or hold a single record.")
    max_gap: Duration | None = setting(
        None,
        meaning="The longest gap between records to interpolate across. By default, 1.5 usual intervals.",
    )
    time_origin: Time | None = setting(
        None, meaning="The date from which the files count time, if they give none or count model years."
    )
    time_stamps: Literal["start", "middle", "end"] | None = setting(
        None, meaning="Where in its span a mean is stamped, if the files have no time bounds."
    )
    calendar: str | None = setting(
        None,
        meaning=(
            'The calendar of the currents\' times, such as "standard" or "noleap", in place of their own.'
        ),
    )
    components: Literal["grid", "east-north"] | None = setting(
        None,
        meaning="Whether u and v lie along the grid, or east and north. By default, as they are labelled.",
    )
    land: Literal["missing", "zeros"] | None = setting(
        None,
        meaning="Whether only missing values mark land, or zeros do too. By default, judged from the files.",
    )
    s_transform: Literal[1, 2] | None = setting(
        None, meaning="ROMS's Vtransform, for s-levels whose files do not state it."
    )
    variables: VariableNames = setting({}, meaning="The names of variables that are not recognised.")
    units: Units = setting({}, meaning="Units that replace those in the files.")
    library: InputPath | None = setting(
        None, meaning="A netCDF library of steady flowfields by season and wind, in place of currents."
    )
    winds: InputPath | None = setting(
        None, meaning="A table of winds at 10 m, daily or finer, that drives the bundled sea or a library."
    )
    tides: InputPath | None = setting(
        None, meaning="A file of harmonic tidal currents, added to the currents."
    )
    open_boundary: OpenBoundary | None = setting(
        None,
        meaning="Where a mesh is open to the sea: FVCOM's _obc.dat, SCHISM's hgrid.gr3, ADCIRC's fort.14, "
        'polygons around the open edges, or "none". By default as the output says, or as its flow shows.',
    )
    nests: tuple[Nest, ...] = setting(
        (),
        meaning="Finer grids or meshes, finest first. Each is its files, or a table. "
        "A particle uses the first that holds it.",
    )
    added: tuple[Added, ...] = setting(
        (), max_length=4, meaning="Stokes drift, a share of the wind, or other currents to add."
    )

    @field_validator("nests", "added", mode="before")
    @classmethod
    def _files_or_tables(cls, value: object) -> object:
        entries = value if isinstance(value, list | tuple) else [value]
        return [each if isinstance(each, dict | Section) else {"files": each} for each in entries]

    @field_validator("currents", "temperature", "salinity", "diffusivity", mode="before")
    @classmethod
    def _number_word_or_files(cls, value: object, info: ValidationInfo) -> object:
        word = "model" if info.field_name == "diffusivity" else NORTH_SEA
        if value is None or (isinstance(value, str) and value.strip().lower() == word):
            return value and word
        if (
            info.field_name in NUMBERS
            and isinstance(value, int | float | str)
            and not isinstance(value, bool)
        ):
            least, most, unit = NUMBERS[info.field_name]
            try:
                number = float(value)
            except ValueError:
                return _files_or_slip(value, word, unit)
            if not (math.isfinite(number) and least <= number <= most):
                raise ValueError(
                    f"{value} is not from {least} to {most:g} {unit}. Give a value in that range"
                )
            return number
        return _files_or_slip(value, word, None)

    @field_validator("crs", mode="before")
    @classmethod
    def _known_projection(cls, value: object) -> object:
        if value is None:
            return None
        import pyproj

        text = f"EPSG:{value}" if str(value).strip().isdigit() else str(value).strip()
        try:
            pyproj.CRS(text)
        except pyproj.exceptions.CRSError:
            raise ValueError(
                f'{value} is no known projection. Give a code such as "EPSG:32630", or a PROJ string'
            ) from None
        return text

    @model_validator(mode="after")
    def _one_source_of_currents(self) -> Self:
        if (self.currents is None) == (self.library is None):
            raise ValueError('give either currents (files, or "north-sea") or library, and not both')
        if self.library and not self.winds:
            raise ValueError("library needs winds, the table of winds that chooses its flowfields")
        if self.winds and isinstance(self.currents, tuple):
            raise ValueError('winds drive only a library or "north-sea". Remove winds to use these currents')
        return self

    def of_files(
        self, files: tuple[Path, ...], shared: Iterable[str], own: Mapping[str, Any]
    ) -> OceanSettings:
        """For another model's files: their `own` keys, and failing those the `shared` ones as here."""
        given = {key: getattr(self, key) for key in shared} | {
            key: v for key, v in own.items() if v is not None
        }
        return OceanSettings(currents="north-sea").model_copy(update=given | {"currents": files})


class OnlyOcean(Section):
    ocean: OceanSettings


def ocean_alone(currents: list[str], overrides: Mapping[str, Any]) -> OceanSettings:
    """The [ocean] of a command that takes its files and "ocean.key" settings without a run file."""
    for name in currents:
        if name.endswith(".toml"):
            raise InputError(f"{name} is a run file. Name the ocean's netCDF files, or use `ibm check`.")
    named = currents[0] if len(currents) == 1 else currents
    given = RunFile({"ocean": {"currents": named}}, Path.cwd(), "The command", {}).changed(overrides)
    return given.validated(OnlyOcean, given.tables).ocean
