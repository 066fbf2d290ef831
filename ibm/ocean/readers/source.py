"""Finding each quantity among many files, and reading blocks of its records."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ibm.errors import InputError, warn
from ibm.ocean.base import Window
from ibm.ocean.readers.axes import Axes, find_axes, time_variable
from ibm.ocean.readers.chunks import Chunks, Selection, is_worthwhile
from ibm.ocean.readers.dating import Piece, dated, in_order
from ibm.ocean.readers.netcdf import Files
from ibm.ocean.readers.packing import HUGE, Packing, attribute, numbers, packing, stored, unpack
from ibm.ocean.readers.quantities import LENGTH, QUANTITIES, Components, components, is_foreign, plain
from ibm.ocean.readers.soundness import Audit, thinned, warn_if_unusual
from ibm.ocean.readers.times import Timeline, date_text
from ibm.ocean.settings import OceanSettings, is_zarr

ANY = "any"  # the role of a variable whose meaning and units only the user knows
MESH_DIMENSIONS = {"nele", "siglay", "nSCHISM_hgrid_node", "nSCHISM_hgrid_face", "nFlowElem", "nfaces"}
SMALL_CACHE = 2**20  # bytes; chunks that hold a single record are never read twice
MOST_FETCHED = 200e6  # bytes of one record of a remote variable, beyond which the user is told
MOST_SURVEYED = 2_000_000, 64  # values and records. A larger series is audited only as the run reads it
OF_LEVELS = ("hc", "Vtransform", "Cs_r", "Cs_rho")  # all files of a series must agree on these


class Source:
    """One variable, in one file or many, with its records in order of time and its rows as stored."""

    def __init__(self, files: Files, path: Path, name: str, settings: OceanSettings) -> None:
        self.files, self.path, self.name, self.settings = files, path, name, settings
        with self.file() as file:
            variable = file[name]
            self.axes: Axes = find_axes(file, variable, settings.variables, str(path))
            sizes = dict(zip(self.axes.roles, variable.shape, strict=True))
            chunks = variable.chunking()
            self.chunks = dict(zip(self.axes.roles, chunks, strict=True)) if isinstance(chunks, list) else {}
            record_size = sizes.get("Z", 1) * sizes["Y"] * sizes["X"]
            self._deflated = Chunks(name) if is_worthwhile(variable, record_size) else None
            self.components: Components | None = components(variable)
            self.downward = attribute(variable, "positive") == "down" or "downward" in attribute(
                variable, "standard_name"
            )
            self.packed = np.dtype(variable.dtype).kind != "f" or bool(getattr(variable, "packed_as", None))
            self.remote = bool(getattr(variable, "remote", False))
            self._coordinates = self._axis_values(file)
            self.standard_name, self._foreign = attribute(variable, "standard_name"), is_foreign(variable)
        self.shape: tuple[int, int] = sizes["Y"], sizes["X"]
        self.level_count: int = sizes.get("Z", 1)
        self.whole: Window = slice(0, self.shape[0]), slice(0, self.shape[1])
        self.pieces: list[Piece] = []
        self.role = ""  # the quantity that it is read as, if it is a field
        self.times: NDArray[np.float64] | None = None
        self.limit = HUGE
        self.conversions = {"": (1.0, 0.0)}
        self.ranged = True  # whether numbers outside the valid range are missing
        self.companions: Sequence[Path] = settings.grid or ()  # other files that may give its positions
        self._records = np.zeros((1, 2), dtype=int)  # piece, and index within it
        self._reach: tuple[float, float] | None = None
        self._blanks: dict[Path, tuple[float, float]] = {}  # each file's scale and offset
        self._audit: Audit | None = None
        self._unusual = False  # whether its size has been warned of
        self.starts_blank = False  # whether its first record is zero

    @property
    def label(self) -> str:
        more = f" (and {len(self.pieces) - 1} more files)" if len(self.pieces) > 1 else ""
        return f"{self.path}{more}: {self.name}"

    @property
    def probes(self) -> list[int]:
        """The first, middle and last records."""
        return sorted({0, len(self._records) // 2, len(self._records) - 1})

    def file(self) -> AbstractContextManager[Any]:
        """The first file, in which the coordinates are looked for."""
        return self.files.use(self.path)

    def where(self, record: int) -> str:
        piece = self.pieces[self._records[record, 0]]
        when = "" if self.times is None else f" at {date_text(self.times[record], piece.calendar)}"
        return f"{piece.path}: {self.name}{when}"

    def read(
        self, record: int, levels: slice, window: Window, dtype: type[np.floating] = np.float32
    ) -> NDArray[Any]:
        """A block as (level, row, column), in our units, with NaN where the file has no value."""
        raw, how = self.stored(record, levels, window)
        return how.unpack(raw, dtype)

    def stored(self, record: int, levels: slice, window: Window) -> tuple[NDArray[Any], Packing]:
        """A block as (level, row, column) as the file stores it, and how to bring it to our units."""
        raw, how = self._stored(record, levels, window)
        if self._audit is not None and raw.size:
            self._audit(record, levels, window, how.unpack(thinned(raw), np.float32, copy=True))
        return raw, how

    def _level(self, record: int, level: int) -> NDArray[np.float32]:
        raw, how = self._stored(record, slice(level, level + 1), self.whole)
        return how.unpack(raw[0], np.float32)

    def _piece(self, record: int) -> Piece:
        return self.pieces[self._records[record, 0]] if self.pieces else Piece(self.path, "")

    def _stored(self, record: int, levels: slice, window: Window) -> tuple[NDArray[Any], Packing]:
        def place(record: int) -> tuple[Path, Selection]:
            return self._piece(record).path, self.axes.index(int(self._records[record, 1]), levels, *window)

        piece = self._piece(record)
        with self.files.use(piece.path) as file:
            variable = file[self.name]
            chunked = self.chunks.get("T") == 1 and file.data_model.startswith("NETCDF4")
            if chunked and variable.get_var_chunk_cache()[0] != SMALL_CACHE:
                variable.set_var_chunk_cache(size=SMALL_CACHE)
            raw = self._deflated.read(record, len(self._records), place) if self._deflated else None
            conversion = self.conversions[piece.units]
            block, how = stored(variable, place(record)[1], conversion, self.limit, self.ranged, raw)
        block = block.transpose(self.axes.order)
        return block if block.ndim == 3 else block[np.newaxis], how

    def zeros(self, record: int, values: NDArray[np.float32]) -> NDArray[np.bool_]:
        """Where values read from a record were zero, either as stored or before they were packed."""
        piece = self.pieces[self._records[record, 0]]
        factor, shift = self.conversions[piece.units]
        scale, offset = self._blanks[piece.path]
        zero = np.abs(values - np.float32(shift)) <= 0.51 * abs(scale * factor) * self.packed
        if offset and not np.isnan(values).any():  # packing turns fill values that it cannot hold into 0
            zero |= values == np.float32(offset * factor + shift)
        return zero

    def _blank(self, record: int) -> float:
        """The value of a stored zero."""
        piece = self.pieces[self._records[record, 0]]
        factor, shift = self.conversions[piece.units]
        return self._blanks[piece.path][1] * factor + shift

    def timeline(self, ocean_calendar: str) -> Timeline:
        return Timeline(
            self.label,
            self.times,
            self.pieces[0].calendar,
            ocean_calendar,
            repeat=self.settings.repeat,
            climatology=self.pieces[0].climatology,
            max_gap=self.settings.max_gap,
            reach=self._reach,
        )

    def add(self, path: Path, file: Any) -> None:
        """Take in a file's records, if it holds this variable on the same grid."""
        variable, where = file[self.name], f"{path}: {self.name}"
        if 0 in variable.shape:
            raise InputError(f"{where} has no records. Leave the file out.")
        sizes = dict(zip(self.axes.roles, variable.shape, strict=False))
        same = variable.dimensions == self.axes.dimensions and components(variable) == self.components
        same = same and (sizes.get("Z", 1), sizes["Y"], sizes["X"]) == (self.level_count, *self.shape)
        if not same or not all(
            values.shape == (first := self._coordinates.get(role, values)).shape
            and np.allclose(values, first, rtol=1e-6, atol=1e-4, equal_nan=True)
            for role, values in self._axis_values(file).items()
        ):
            raise self.other_grid(path)
        if is_foreign(variable) != self._foreign:
            raise InputError(
                f"{where} is labelled as another quantity than in {self.path}. Leave one of them out; wind "
                "and Stokes drift belong in ocean.added."
            )
        time = time_variable(file, variable, self.axes, self.settings.variables.time)
        units = attribute(variable, "units")
        self._blanks[path] = getattr(variable, "packed_as", None) or packing(variable)
        if time is not None and (
            sizes.get("T", 1) > 1 or attribute(time, "units") or self.settings.units.time
        ):
            self.pieces.append(dated(file, time, variable, path, self.settings))
        elif sizes.get("T", 1) == 1:
            self.pieces.append(Piece(path, units))
        else:
            holder = "Zarr store" if is_zarr(path) else "file"
            raise InputError(
                f"{where} has no times, as the {holder} has no known variable along {self.axes.name('T')}. "
                "Name it with ocean.variables.time."
            )

    def other_grid(self, path: Path) -> InputError:
        return InputError(
            f"{path}: {self.name} has another grid, other levels or other directions than in {self.path}. "
            "Give the files of one model run, cut to one area."
        )

    def finish(self, role: str) -> None:
        """Put the records in order and settle the units."""
        records = in_order(self.pieces, self.name, self.settings, self.files.assume)
        self.pieces, self.times = records.pieces, records.times
        self._records, self._reach = records.places, records.reach
        self.files.used |= {piece.path for piece in self.pieces}
        self.files.names.add(self.name)
        self.role = role
        self._settle_units(role)
        fetched = 4 * self.level_count * self.shape[0] * self.shape[1]
        if self.remote and role == "u" and fetched > MOST_FETCHED:
            warn(
                f"{self.label} is remote, and finding its coast and seabed may fetch a whole record, of "
                f"{fetched / 1e6:,.0f} MB. Cut the Dataset to your region first, with .sel()."
            )
        if role != "wet":
            self._begin_audit(may_start_from_rest=role not in ("temperature", "salinity"))

    def _begin_audit(self, may_start_from_rest: bool) -> None:
        def doubt(record: int, values: NDArray[Any]) -> bool:
            return warn_if_unusual(self.where(record), self.role, values[~self.zeros(record, values)])

        def plane(record: int, level: int) -> NDArray[Any]:
            values = self._level(record, level)
            return values.T if self.axes.roles.index("X") < self.axes.roles.index("Y") else values

        count = len(self._records)
        if count > 1:
            self._audit = Audit(plane, self._blank, self.where, may_start_from_rest)
            if self.role in QUANTITIES and not self._unusual:
                self._audit.watch_size(QUANTITIES[self.role].usual[1], doubt)
        size = count * self.level_count * self.shape[0] * self.shape[1]
        if count > 1 and size <= MOST_SURVEYED[0] and count <= MOST_SURVEYED[1] and not self.remote:
            for record in range(count):
                self.stored(record, slice(0, self.level_count), self.whole)

    def _settle_range(self) -> NDArray[np.float32]:
        """The first record's first level. A valid range that it belies is not applied."""
        values = self._level(0, 0)
        with self.files.use(self.pieces[0].path) as file:
            if not any(numbers(file[self.name], f"valid_{key}") for key in ("range", "min", "max")):
                return values
        self.ranged = False
        every = self._level(0, 0)
        outside = np.unique(every[np.isnan(values) & ~np.isnan(every)]).size
        belied = outside > 2 and outside > np.unique(values[~np.isnan(values)]).size
        self.ranged = not (belied or (outside and np.isnan(values).all()))
        if not self.ranged:
            warn(f"{self.where(0)} lies mostly outside its own valid range, so that range is not applied.")
        elif outside > 2:
            warn(
                f"{self.where(0)} has {outside:,} different values outside its valid range, which count as "
                "missing. If they are true, remove its valid_range, valid_min and valid_max."
            )
        return values if self.ranged else every

    def _settle_units(self, role: str) -> None:
        if role == ANY:
            self.conversions = dict.fromkeys((piece.units for piece in self.pieces), (1.0, 0.0))
            if len(self.conversions) > 1:
                raise InputError(
                    f"{self.label} has other units in some files: {', '.join(self.conversions)}."
                )
            self._settle_range()
            return
        quantity = QUANTITIES[role]
        key = "currents" if role in ("u", "v") else role
        given = getattr(self.settings.units, key, None)
        mend = f'Give its true units, as in ocean.units.{key} = "{quantity.unit}".'
        self.conversions = {}
        for piece in self.pieces:
            conversion = quantity.conversion(
                given or piece.units or quantity.unit, "" if given else self.standard_name
            )
            if conversion is None:
                raise InputError(
                    f'{piece.path}: {self.name} has unknown units "{given or piece.units}". {mend}'
                )
            sign = -1 if role == "w" and self.downward else 1
            self.conversions[piece.units] = sign * conversion[0], conversion[1]
        values = self._settle_range()
        beyond = np.unique(values[np.abs(values) > quantity.limit])
        if beyond.size > 2 or (beyond.size and not (np.abs(values) <= quantity.limit).any()):
            raise InputError(
                f"{self.where(0)} reaches {np.abs(beyond).max():.4g} {quantity.unit}, which no sea does. "
                f"{mend}"
            )
        if "" in self.conversions and not given and role not in ("salinity", "surface", "wet"):
            warn(f"{self.label} has no units, so {quantity.unit} is assumed. ocean.units.{key} sets them.")
        elif "" in self.conversions and not given and role != "wet":
            self.files.assume(f"{self.name} has no units, so it is taken to be in {quantity.unit}")
        self.limit = quantity.limit
        live = values[(np.abs(values) <= self.limit) & ~self.zeros(0, values)]
        self.starts_blank = not live.size
        factor = self.conversions[self.pieces[0].units][0]
        self._unusual = warn_if_unusual(self.where(0), role, live, shrunk=factor < 0.1 and not given)
        known = re.sub(r"_at_\w+_location$", "", self.standard_name) in quantity.standard_names.split()
        if not (known or getattr(self.settings.variables, role, None) or role in ("surface", "wet")):
            label = f", though it is labelled {self.standard_name}" * bool(self.standard_name)
            self.files.assume(
                f"{self.name} is taken as the {quantity.label} by its name{label} (ocean.variables.{role} "
                "overrides)"
            )

    def _axis_values(self, file: Any) -> dict[str, NDArray[np.float64]]:
        names = {role: self.axes.name(role) for role in "ZYX"}
        found = {
            role: unpack(file[name])
            for role, name in names.items()
            if name in file.variables and file[name].dimensions == (name,)
        }
        for name in OF_LEVELS if names["Z"] == "s_rho" else ():
            if name in file.variables and file[name].dimensions in ((), ("s_rho",)):
                found[name] = np.ravel(unpack(file[name]))
        if (name := attribute(file[self.name], "grid_mapping")) in file.variables:
            stated = (key for key in file[name].ncattrs() if not key.startswith("_"))
            found |= {key: np.array(values) for key in stated if (values := numbers(file[name], key))}
        return found


@dataclass(frozen=True)
class Catalogue:
    """The quantities found in a set of files."""

    sources: dict[str, Source]
    kinds: list[Path]  # one file for each distinct list of variables
    variables: list[str]  # every gridded variable, for messages
    kind_of: Mapping[Path, Path]  # for every file, the one in `kinds` that is like it


def scan(
    files: Files,
    paths: Sequence[Path],
    roles: Iterable[str],
    settings: OceanSettings,
    named: Mapping[str, str] | None = None,
) -> Catalogue:
    """Open each file once, and gather the best match for each role, or the variable `named` for it."""
    roles = list(roles)
    matches: dict[tuple[str, ...], dict[str, tuple[tuple[int, ...], str]]] = {}
    found: dict[str, dict[str, tuple[tuple[int, ...], Source]]] = {role: {} for role in roles}
    kinds: dict[tuple[str, ...], Path] = {}
    kind_of: dict[Path, Path] = {}
    gridded: dict[str, None] = {}
    for path in dict.fromkeys(paths):
        with files.use(path) as file:
            kind = tuple(file.variables)
            if kind not in matches:
                _refuse_mesh(path, file)
                best = {
                    role: _best_match(
                        path, file, role, (named or {}).get(role) or getattr(settings.variables, role, None)
                    )
                    for role in roles
                }
                matches[kind] = {role: match for role, match in best.items() if match}
                gridded |= {name: None for name in kind if file[name].ndim >= 2}
            kind_of[path] = kinds.setdefault(kind, path)
            for role, (rank, name) in matches[kind].items():
                if name not in found[role]:
                    found[role][name] = rank, Source(files, path, name, settings)
                found[role][name][1].add(path, file)
    sources = {role: min(each.values(), key=lambda pair: pair[0])[1] for role, each in found.items() if each}
    for role, source in sources.items():
        source.companions = list(dict.fromkeys([*source.companions, *kinds.values()]))
        source.finish(role)
    return Catalogue(sources, list(kinds.values()), list(gridded), kind_of)


def _best_match(path: Path, file: Any, role: str, named: str | None) -> tuple[tuple[int, ...], str] | None:
    if named:
        return ((), named) if named in file.variables else None
    ranks = {name: QUANTITIES[role].rank(each) for name, each in file.variables.items() if each.ndim >= 2}
    ranked = sorted((rank, name) for name, rank in ranks.items() if rank is not None)
    if role == "surface":  # zeta may also be a vorticity
        terms = " ".join(attribute(each, "formula_terms") for each in file.variables.values())
        stated = [name for name in re.findall(r"\beta: *(\w+)", terms) if name in ranks]
        ranked = [((-9,), name) for name in stated] + ranked
        return next(
            (pair for pair in ranked if plain(attribute(file[pair[1]], "units") or "m") in LENGTH), None
        )
    if len(ranked) > 1 and ranked[0][0] == ranked[1][0]:
        raise InputError(
            f"{path}: both {ranked[0][1]} and {ranked[1][1]} could be the {QUANTITIES[role].label}. "
            f"Choose with ocean.variables.{role}."
        )
    return ranked[0] if ranked else None


def is_mesh(file: Any) -> bool:
    named = not MESH_DIMENSIONS.isdisjoint(file.dimensions)
    return named or any(attribute(each, "cf_role") == "mesh_topology" for each in file.variables.values())


def _refuse_mesh(path: Path, file: Any) -> None:
    if is_mesh(file):
        raise InputError(
            f"{path} is on an unstructured mesh, and the files before it are on a grid. List one model's "
            "files together, and give a finer model in ocean.nests."
        )
