"""Finding each quantity in a mesh's files, and showing it to the gridded readers as a grid of one row."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ibm.errors import InputError
from ibm.ocean.meshes.layout import Layout
from ibm.ocean.readers.netcdf import Files, attribute
from ibm.ocean.readers.quantities import QUANTITIES
from ibm.ocean.readers.source import ANY, Source
from ibm.ocean.settings import OceanSettings

NAMES = {  # best first
    "u": "u horizontalVelX hvel[0] ucx u-vel3D ua depthAverageVelX dahv[0] ucxa u-vel",
    "v": "v horizontalVelY hvel[1] ucy v-vel3D va depthAverageVelY dahv[1] ucya v-vel",
    "w": "ww verticalVelocity vertical_velocity ucz w-vel3D",  # true ones: FVCOM's omega and ww1 cross layers
    "temperature": "temp temperature tem1",
    "salinity": "salinity salt sa1",
    "vertical_diffusivity": "kh diffusivity difwws",
    "horizontal_diffusivity": "",
    "surface": "zeta elev elevation s1",
    "heights": "zcor zCoordinates flowelem_zcc",
    "interface_heights": "flowelem_zw",
    "flooded": "wet_cells wet_nodes",
    "dried": "wetdry_elem dryFlagElement wetdry_node dryFlagNode",
}
SCHISM_UNITS = {"salinity": "psu", "surface": "m"} | {role: each.unit for role, each in QUANTITIES.items()}
VECTORS = ("hvel", "dahv")  # SCHISM's older output has both components in one variable


class Shown:
    """A variable with dimensions named time, level, y and x, of which y is added and has one row."""

    def __init__(self, variable: Any, name: str, place: str, component: int | None, units: str) -> None:
        self._variable, self.name, self.place = variable, name, place
        self._component = () if component is None else (component,)
        self.stored = variable.dimensions[: variable.ndim - len(self._component)]
        self._row = self.stored.index(place)
        names = [
            "x" if each == place else "time" if "time" in each.lower() else "level" for each in self.stored
        ]
        self.dimensions, self.shape = self._with_row(names, "y"), self._with_row(variable.shape, 1)
        self.ndim = len(self.shape)
        self._attributes = {"units": units} if units else {}
        self._attributes |= {
            key: variable.getncattr(key) for key in variable.ncattrs() if key != "coordinates"
        }

    def _with_row(self, items: Sequence[Any], row: Any) -> tuple[Any, ...]:
        return *items[: self._row], row, *items[self._row : len(self.stored)]

    def __getattr__(self, name: str) -> Any:
        return getattr(self._variable, name)

    def ncattrs(self) -> list[str]:
        return list(self._attributes)

    def getncattr(self, name: str) -> Any:
        return self._attributes[name]

    def chunking(self) -> Any:
        chunks = self._variable.chunking()
        return list(self._with_row(chunks, 1)) if isinstance(chunks, list) else chunks

    def __getitem__(self, index: tuple[Any, ...]) -> NDArray[Any]:
        before, after = index[: self._row], index[self._row + 1 :]
        values = np.asarray(self._variable[*before, *after, *self._component])
        return np.expand_dims(values, sum(isinstance(part, slice) for part in before))


class Clock:
    """Times that a file keeps in some other form, as a variable."""

    name, dimensions, ndim, dtype = "time", ("time",), 1, np.dtype(float)

    def __init__(self, values: NDArray[Any], attributes: dict[str, Any]) -> None:
        self._values, self._attributes, self.shape, self.size = values, attributes, values.shape, values.size

    def ncattrs(self) -> list[str]:
        return list(self._attributes)

    def getncattr(self, name: str) -> Any:
        return self._attributes[name]

    def __getitem__(self, index: Any) -> NDArray[Any]:
        return np.array(self._values[index], float)


def _clock(file: Any) -> Clock | None:
    """FVCOM's `time` is in single precision, and so minutes out. SCHISM's may give its origin apart."""
    if "Itime" in file.variables and "Itime2" in file.variables:
        days = np.asarray(file["Itime"][:]) + np.asarray(file["Itime2"][:]) / 86_400_000
        return Clock(days, {"units": attribute(file["Itime"], "units")})
    if "Times" in file.variables and file["Times"].ndim == 2:
        texts = [row.tobytes().decode("latin-1").strip("\0 ") for row in np.asarray(file["Times"][:])]
        if all(re.fullmatch(r"\d{4}[-/]\d\d[-/]\d\d[T ][\d:.]+", text) for text in texts):
            dates = np.array([text.replace("/", "-") for text in texts], "datetime64[ms]")
            return Clock(dates.astype(float), {"units": "milliseconds since 1970-01-01"})
    if "time" in file.variables and " since " not in attribute(file["time"], "units"):
        parts = attribute(file["time"], "base_date").split()  # year, month, day, hour, hours behind UTC
        if len(parts) == 5 and all(re.fullmatch(r"-?\d+\.?\d*", part) for part in parts):
            seconds = np.asarray(file["time"][:]) + 3600 * (float(parts[3]) + float(parts[4]))
            return Clock(seconds, {"units": f"seconds since {'-'.join(parts[:3])}"})
    return None


class View:
    """A file's variables on nodes or faces, and its times."""

    def __init__(self, file: Any, layout: Layout, settings: OceanSettings) -> None:
        self.file, self.variables = file, {}
        units = {name: SCHISM_UNITS.get(role, "") for role, names in NAMES.items() for name in names.split()}
        for name, variable in file.variables.items():
            places = [
                each for each in variable.dimensions if each in (layout.node_dimension, layout.face_dimension)
            ]
            if len(places) != 1:
                if all("time" in each.lower() for each in variable.dimensions[:1]) and variable.ndim:
                    self.variables[name] = variable
                continue
            for component in (0, 1) if name in VECTORS else (None,):
                shown = name if component is None else f"{name}[{component}]"
                usual = units.get(shown, "") if layout.model == "SCHISM" else ""  # it writes none
                self.variables[shown] = Shown(variable, shown, places[0], component, usual)
        if not settings.variables.time and (clock := _clock(file)):
            self.variables["time"] = clock

    def __getitem__(self, name: str) -> Any:
        return self.variables[name]

    def __getattr__(self, name: str) -> Any:
        return getattr(self.file, name)


class MeshFiles(Files):
    """The same open files as `files`, each seen as a View."""

    def __init__(self, files: Files, layout: Layout, settings: OceanSettings) -> None:
        vars(self).update(vars(files))
        self.plain, self.layout, self._settings = files, layout, settings
        self._views: dict[Path, View] = {}

    @contextmanager
    def use(self, path: Path) -> Iterator[Any]:
        with self.plain.use(path) as file:
            if path not in self._views or self._views[path].file is not file:
                self._views = dict(list(self._views.items())[-8:])
                self._views[path] = View(file, self.layout, self._settings)
            yield self._views[path]


class MeshSource(Source):
    """A variable whose columns are a mesh's nodes or faces."""

    def __init__(self, files: MeshFiles, path: Path, name: str, settings: OceanSettings) -> None:
        super().__init__(files, path, name, settings)
        layout = files.layout
        with self.file() as file:
            shown = file[name]
            self.on_faces: bool = shown.place == layout.face_dimension
            roles = [each for each in shown.dimensions if each != "y"]
            self.level_dimension = dict(zip(roles, shown.stored, strict=True)).get("level")
        count, kind = (len(layout.faces), "faces") if self.on_faces else (layout.lon.size, "nodes")
        if self.shape[1] != count:
            raise InputError(
                f"{path}: {name} has {self.shape[1]:,} {kind}, but the mesh in {layout.path} has {count:,}. "
                "Give the files of one model run, and join those of its partitions first."
            )

    def other_grid(self, path: Path) -> InputError:
        return InputError(
            f"{path}: {self.name} has another mesh or other levels than in {self.path}. Give the files of "
            "one model run, join those of its partitions first, and give a finer mesh in ocean.nests."
        )

    def _settle_units(self, role: str) -> None:
        self._is_quantity = role in QUANTITIES or role == ANY
        if self._is_quantity:
            super()._settle_units(role)
        else:
            self.conversions = {piece.units: (1.0, 0.0) for piece in self.pieces}

    def _begin_audit(self, may_start_from_rest: bool) -> None:
        if self._is_quantity:
            super()._begin_audit(may_start_from_rest)


def short_name(variable: Shown) -> str:
    """Without the mesh's name, which D-Flow FM puts first."""
    return variable.name.removeprefix(f"{attribute(variable, 'mesh') or 'mesh2d'}_")


def _rank(role: str, variable: Shown, named: str | None) -> tuple[int, int] | None:
    if named:
        return (0, 0) if variable.name == named else None
    names = NAMES.get(role, "").split()
    short = short_name(variable)
    if short in names:
        return -variable.ndim, names.index(short)
    standard = QUANTITIES[role].standard_names.split() if role in QUANTITIES else []
    standard += ["sea_surface_height", "sea_surface_height_above_geoid"] * (role == "surface")
    if attribute(variable, "standard_name") in standard and short not in ("ww1", "s0"):
        return -variable.ndim, len(names)
    return None


def find_sources(
    files: MeshFiles,
    paths: Sequence[Path],
    roles: Iterable[str],
    settings: OceanSettings,
    named: Mapping[str, str],
) -> tuple[dict[str, MeshSource], list[str]]:
    """The best variable for each role that has one, and the names of all that change with time."""
    found: dict[str, dict[tuple[tuple[int, int], str], MeshSource]] = {role: {} for role in roles}
    held: dict[str, None] = {}
    for path in dict.fromkeys(paths):
        with files.use(path) as file:
            shown = [each for each in file.variables.values() if isinstance(each, Shown)]
            held |= {each.name: None for each in shown if "time" in each.dimensions}
            for role, sources in found.items():
                given = named.get(role) or getattr(settings.variables, role, None)
                ranked = [(rank, each.name) for each in shown if (rank := _rank(role, each, given))]
                if ranked:
                    if (best := min(ranked)) not in sources:
                        sources[best] = MeshSource(files, path, best[1], settings)
                    sources[best].add(path, file)
    chosen = {role: sources[min(sources)] for role, sources in found.items() if sources}
    for role, source in chosen.items():
        source.finish(role)
    return chosen, list(held)
