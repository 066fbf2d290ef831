"""The form in which every ocean reaches the drift, whatever model or formula made it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any, Literal, NamedTuple, Protocol, runtime_checkable

import cftime
import numpy as np
from numpy.typing import NDArray

from ibm.errors import InputError
from ibm.ocean.levels import OwnLevels

EARTH_RADIUS = 6_371_000.0  # m
TIME_UNITS = "seconds since 1970-01-01 00:00:00"

Window = tuple[slice, slice]
"""Rows and columns of a grid, each with an explicit start and stop."""

FieldName = Literal[
    "u", "v", "w", "temperature", "salinity", "vertical_diffusivity", "horizontal_diffusivity"
]
Upward = Literal["true", "across", "summed"]
"""What w is: the water's true rise, as ROMS's w; its flow across the levels, as ROMS's omega; or the
divergence along the levels summed from the seabed, as NEMO's, which may hold the surface's rise too."""


@dataclass(frozen=True)
class Grid:
    """An orthogonal grid of cells. Every array is (row, column), and may be a broadcast view.

    The direction of rising rows lies a quarter turn anticlockwise from that of rising columns.
    Longitudes may be in any range, and may jump by 360 degrees.

    Without corners, u and v stand at the centres, and the domain ends at the outermost centres.
    With corners it is a C-grid: u stands on a cell's low-column ("west") face and v on its low-row
    ("south") face. The last row and column then only lend their faces to their neighbours.
    """

    lon: NDArray[np.float64]  # cell centres, degrees east
    lat: NDArray[np.float64]  # cell centres, degrees north
    wet: NDArray[np.bool_]  # sea at the surface, by the currents' mask
    seabed: NDArray[np.float32] | None = None  # m below the surface; infinite if below the last level
    corner_lon: NDArray[np.float64] | None = None  # each cell's "south-west" corner
    corner_lat: NDArray[np.float64] | None = None
    periodic: bool = False  # the first column follows the last, and no column is repeated
    nests: tuple[Grid, ...] = ()  # finer grids, finest first

    @property
    def staggered(self) -> bool:
        return self.corner_lon is not None

    @property
    def knows_seabed(self) -> bool:
        known = self.seabed is not None and bool(np.isfinite(self.seabed[self.wet]).all())
        return known and all(nest.knows_seabed for nest in self.nests)

    @property
    def whole(self) -> Window:
        return slice(0, self.wet.shape[0]), slice(0, self.wet.shape[1])


class Field(Protocol):
    """One quantity on the currents' grid. Times are in TIME_UNITS of the ocean's calendar."""

    def knots(self, start: float, end: float) -> NDArray[np.float64]:
        """The rising times within [start, end] between which the field is linear in time.

        Raises InputError, naming the gap, unless the records cover all of [start, end].
        """

    def at(self, time: float, depths: NDArray[np.float64], window: Window) -> NDArray[np.float32]:
        """The values as (depth, row, column), at rising depths in m below the free surface.

        Units are m/s, degC, practical salinity and m2/s; u and v lie along the grid's axes, and w
        is upward. Above the top level or below the seabed, the nearest wet level's value stands.
        Values are finite in every wet cell (on a C-grid, on every face between two wet cells) and
        are ignored elsewhere. A cell's value never depends on the window, to the last bit, nor on
        earlier calls. Calls come from one thread, mostly in order of time, forward or backward.
        The caller does not write to the array.
        """


@dataclass(frozen=True)
class Stored:
    """Part of a record as (level, row, column), still packed: a value is number * scale + offset.

    A number is missing if it is one of at most two `fills`, is outside [low, high], or lies below the
    `wet_levels` of its column. Those cover the whole grid, and are the same for every record.
    """

    numbers: NDArray[Any]
    scale: float = 1.0
    offset: float = 0.0
    low: float = -np.inf
    high: float = np.inf
    fills: tuple[float, ...] = ()
    wet_levels: NDArray[np.int16] | None = None


@runtime_checkable
class Layered(Protocol):
    """A field that can be had on the model's own levels, which count from the surface."""

    @property
    def levels(self) -> OwnLevels: ...

    def knots(self, start: float, end: float) -> NDArray[np.float64]: ...

    def layers(self, time: float, levels: slice, window: Window) -> NDArray[np.float32]:
        """The values on those levels, with all that Field.at promises."""

    def stored(self, time: float, levels: slice, window: Window) -> Stored | None:
        """A quicker way to the same bits, if there is one. A missing number stands for the one above it."""


@dataclass(frozen=True)
class Constituent:
    """A tidal current, the same at all depths, placed and directed as the ocean's u and v.

    u = u_cos cos(frequency t) + u_sin sin(frequency t), in m/s, with t in TIME_UNITS.
    """

    name: str
    frequency: float  # rad/s
    u_cos: NDArray[np.float32]
    u_sin: NDArray[np.float32]
    v_cos: NDArray[np.float32]
    v_sin: NDArray[np.float32]


@dataclass(frozen=True)
class AddedCurrent:
    """A current that carries particles as well as the ocean's own, times exp(-decay x depth)."""

    title: str
    fields: tuple[Layered, ...]  # at the centres: m/s along each of the grid's axes, and the decay per m
    reach: float  # m: it is not felt below this depth


@dataclass(frozen=True)
class WaterColumn:
    """What the files say of the water's top and bottom. The fields have one level."""

    surface: Layered | None = None  # m above the model's datum
    still_depth: NDArray[np.float32] | None = None  # m below that datum, and negative on high flats
    dry: Layered | None = None  # 1 on a flat while it is dry, and otherwise 0
    upward: Upward = "true"
    check_depth: Callable[[float], None] = lambda depth: None  # warns if the currents end well above it


class Extra(NamedTuple):
    """A variable of any meaning that formulas use, in its own units."""

    key: str  # of the run file
    files: tuple[Path, ...]
    variable: str
    repeat: bool | None


@dataclass(frozen=True)
class Ocean:
    """A grid and its fields. u and v are always there; the others, if the inputs have them."""

    grid: Grid
    fields: Mapping[FieldName, Field]
    levels: NDArray[np.float64]  # up to 128 rising depths (m) that resolve the water column
    other_levels: tuple[NDArray[np.float64], ...] = ()  # of each field that has levels of its own
    tides: tuple[Constituent, ...] = ()
    column: WaterColumn = field(default_factory=lambda: WaterColumn())
    extras: Mapping[str, tuple[Field, str]] = field(default_factory=dict)  # by Extra.key, with their units
    added: tuple[AddedCurrent, ...] = ()
    nests: tuple[Ocean, ...] = ()  # on the grid's nests, with the same fields
    calendar: str = "proleptic_gregorian"
    last_time: float = np.inf  # the end of the records; infinite if they repeat or are steady
    crossing: float = np.inf  # s, in which a typical current at the surface crosses a cell
    files: tuple[Path, ...] = ()
    facts: tuple[tuple[str, str], ...] = ()  # how the inputs were understood, for `ibm check`
    close: Callable[[], None] = field(default=lambda: None, repr=False)

    def seconds(self, when: datetime) -> float:
        """A date of the run file, in TIME_UNITS of this ocean's calendar."""
        try:
            date = cftime.datetime(*when.timetuple()[:6], calendar=self.calendar)
        except ValueError:
            raise InputError(
                f"{when:%Y-%m-%d} is no day of the ocean's {self.calendar} calendar. Give an earlier day."
            ) from None
        return float(cftime.date2num(date, TIME_UNITS, self.calendar))

    def date(self, seconds: float) -> str:
        """A time in TIME_UNITS, as text for a message."""
        return str(cftime.num2date(round(seconds), TIME_UNITS, self.calendar))[:16]
