"""Reading netCDF files of fields without a time axis: flowfield libraries and tidal atlases."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ibm.errors import InputError
from ibm.ocean import geometry
from ibm.ocean.geometry import Floats, Points
from ibm.ocean.readers.layout import eastward
from ibm.ocean.readers.netcdf import Files, attribute, unpack
from ibm.ocean.readers.quantities import QUANTITIES, SPEED, plain

FORMAT_VERSION = 1
DEGREES = dict.fromkeys(("deg", "degtrue", "deggmt", "degutc"), (1.0, 0.0)) | dict.fromkeys(
    ("rad", "radian", "radians"), (180 / np.pi, 0.0)
)


class SteadyFile:
    """An open file with a grid of lon and lat. A regular grid is put in order, eastward and northward."""

    def __init__(self, path: Path, file: Any, layout: str) -> None:
        self.path, self.file, self._layout = path, file, layout
        if (version := attribute(file, "format_version")) not in ("", str(FORMAT_VERSION)):
            raise InputError(f"{path}: format_version {version} is not known. Upgrade fish-ibm to read it.")
        lon, lat = (self.variable(name if name in self else name[:3]) for name in ("longitude", "latitude"))
        x, y = unpack(lon), unpack(lat)
        if min(*x.shape, *y.shape, x.size) < 2 or not (np.isfinite(x).all() and (np.abs(y) <= 90).all()):
            raise self.fault("lon and lat must be in degrees, at least two of each and none missing")
        self.periodic = False
        self.points: Points
        self._order: tuple[Any, ...] = np.s_[:, :]
        if x.ndim == y.ndim == 1 and lon.dimensions != lat.dimensions:
            self._plane = lat.dimensions + lon.dimensions
            rows = np.unique(y, return_index=True)[1]
            columns, self.periodic = eastward(x)
            self._order = np.ix_(rows, columns)
            self.points = geometry.regular(x[columns[0]] + (x[columns] - x[columns[0]]) % 360, y[rows])
        elif x.ndim == 2 and lon.dimensions == lat.dimensions:
            self._plane, self.points = lon.dimensions, (x, y)
        else:
            raise self.fault("lon and lat do not make a grid")

    def __contains__(self, name: str) -> bool:
        return name in self.file.variables

    def fault(self, message: str) -> InputError:
        return InputError(f"{self.path}: {message}. {self._layout}")

    def variable(self, name: str) -> Any:
        if name not in self:
            raise self.fault(f"there is no variable {name}, only {', '.join(list(self.file.variables)[:20])}")
        return self.file[name]

    def numbers(self, name: str, units: Mapping[str, tuple[float, float]] | None = None) -> Floats:
        """A whole variable. If `units` are given, its own must be among them, and it is converted."""
        variable = self.variable(name)
        if np.dtype(variable.dtype).kind not in "fiu":
            raise self.fault(f"{name} does not hold numbers")
        stated = attribute(variable, "units")
        if units is not None and plain(stated) not in units:
            found = f'the unknown units "{stated}"' if stated else "no units"
            raise InputError(f'{self.path}: {name} has {found}. Give it units such as "{next(iter(units))}".')
        return unpack(
            variable, conversion=units[plain(stated)] if units else (1.0, 0.0), ranged=variable.ndim > 1
        )

    def field(self, name: str, leading: Sequence[str], units: Mapping[str, tuple[float, float]]) -> Floats:
        """A variable as (*leading, row, column), NaN where blank. It may lack a dimension of length 1."""
        dimensions, wanted = list(self.variable(name).dimensions), [*leading, *self._plane]
        sizes = {key: len(dimension) for key, dimension in self.file.dimensions.items()}
        if any(sizes.get(key, 1) != 1 for key in set(dimensions) ^ set(wanted)) or len({*dimensions}) < len(
            dimensions
        ):
            expected = ", ".join(key for key in wanted if key in sizes)
            raise self.fault(f"{name} has dimensions ({', '.join(dimensions)}), not ({expected})")
        values = self.numbers(name, units).transpose(
            np.argsort([wanted.index(key) if key in wanted else -1 for key in dimensions])
        )
        return values.reshape([sizes.get(key, 1) for key in wanted])[(..., *self._order)]

    def current(self, name: str, leading: Sequence[str]) -> NDArray[np.float32]:
        """A field of speeds, in m/s."""
        values = self.field(name, leading, SPEED)
        if (np.abs(values) > QUANTITIES["u"].limit).any():
            raise InputError(
                f"{self.path}: {name} reaches {np.nanmax(np.abs(values)):.4g} m/s, which no sea does. "
                "Mend its units, or declare that value as its _FillValue."
            )
        return values.astype(np.float32)


@contextmanager
def open_steady(path: Path, layout: str) -> Iterator[SteadyFile]:
    """Open a file. `layout` is a sentence on what it should hold, for messages."""
    with closing(Files()) as files, files.use(path) as file:
        yield SteadyFile(path, file, layout)
