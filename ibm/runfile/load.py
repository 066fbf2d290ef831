"""Read a run file into its model's settings, and write the settings back with every default."""

from __future__ import annotations

import copy
import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from pydantic import BaseModel, ValidationError

from ibm.errors import InputError, nearest, warn_if_unusual
from ibm.inputs import memory
from ibm.inputs.text import read_text
from ibm.runfile import faults, syntax
from ibm.runfile.base import (
    Range,
    Ranged,
    RunSettings,
    Section,
    dotted,
    duration_text,
    input_paths,
    paths_from,
    ranged,
)

if TYPE_CHECKING:
    from ibm.runner.model import Models

S = TypeVar("S", bound=Section)
Source = str | os.PathLike[str] | Mapping[str, Any]
LARGEST_RUN_FILE = 16 * 2**20  # bytes


@dataclass(frozen=True)
class RunFile:
    """A run file's tables as they were given."""

    tables: Mapping[str, Any]
    folder: Path
    name: str  # how messages speak of it
    models: Models

    def changed(self, overrides: Mapping[str, Any]) -> RunFile:
        """A copy with each "section.key" set. None removes a key, and a number picks a list's entry."""
        tables = copy.deepcopy(dict(self.tables))
        for key, value in overrides.items():
            *sections, last = key.replace('"', "").split(".")
            table: Any = tables
            for section in sections:
                if isinstance(table, dict):
                    table.setdefault(section, {})
                table = table[self._slot(table, section, key)]
            if value is None and isinstance(table, dict):
                table.pop(last, None)
            else:
                table[self._slot(table, last, key)] = _builtin(value)
        return replace(self, tables=tables)

    def overridden(self, overrides: Mapping[str, Any]) -> RunFile:
        """A copy with the user's own changes. A key that they set is swept no longer, and has no range."""
        changed = self.changed(overrides)
        sweep = {key: values for key, values in changed.sweep().items() if key not in overrides}
        fixed = {key: given for key, given in self.ranges().items() if key in overrides}
        ranges = {key: resolved(given) for key, given in changed.ranges().items() if given != fixed.get(key)}
        emptied = {"design": None} if not ranges and self.tables.get("ranges") else {}
        return changed.changed({"sweep": sweep or None, "ranges": ranges or None} | emptied)

    def _slot(self, table: object, part: str, key: str) -> Any:
        if isinstance(table, dict):
            return part
        if not isinstance(table, list):
            raise InputError(f"{self.name}: cannot set {key}, as what stands before .{part} is not a table.")
        if not (part.isdecimal() and 1 <= int(part) <= len(table)):
            raise InputError(
                f"{self.name}: cannot set {key}. In place of {part}, give the number of an entry "
                f"of that list, from 1 to {len(table)}."
            )
        return int(part) - 1

    def sweep(self) -> dict[str, list[Any]]:
        """The values of each swept key."""
        table = self.tables.get("sweep", {})
        if not isinstance(table, Mapping):
            raise InputError(f'{self.name}: write [sweep], and under it lines of "section.key" = [values].')
        sweep = dotted(table)
        for key, values in sweep.items():
            if key.split(".")[0] in ("model", "sweep"):
                raise InputError(f"{self.name}: {key} cannot be swept. Remove it from [sweep].")
            if not isinstance(values, list) or not values:
                raise InputError(f"{self.name}: sweep of {key} needs a list of values, such as [1, 2, 3].")
            if any(value in values[:i] for i, value in enumerate(values)):
                raise InputError(f"{self.name}: sweep of {key} lists a value twice. Keep one.")
        return sweep

    def ranges(self) -> dict[str, Range]:
        """The range of each key that has one."""
        table = self.tables.get("ranges", {})
        if not isinstance(table, Mapping):
            raise InputError(
                f'{self.name}: write [ranges], and under it lines of "section.key" = [low, high].'
            )
        ranges = self.validated(Ranged, {"ranges": ranged(table)}).ranges if table else {}
        for key in ranges:
            if key.split(".")[0] in ("model", "sweep", "ranges", "design", "output"):
                raise InputError(f"{self.name}: {key} can have no range. Remove it from [ranges].")
        if ranges and self.sweep():
            raise InputError(
                f"{self.name} has both [ranges] and [sweep]. Move each swept key to [ranges], as "
                '"section.key" = { values = [...] }.'
            )
        return ranges

    def at(self, values: Mapping[str, Any]) -> RunFile:
        """A copy with these values in place of the ranges."""
        return self.changed({"ranges": None, "design": None} | dict(values))

    def at_first_values(self) -> RunFile:
        return self.at({key: given.first for key, given in self.ranges().items()})

    def settings(self) -> RunSettings:
        """The validated settings. A key that is swept, or has a range, has its first value."""
        ranges = self.ranges()
        if "design" in self.tables and not ranges:
            raise InputError(f"{self.name} has [design], but no [ranges] to sample. Add them, or remove it.")
        first = {key: values[0] for key, values in self.sweep().items()}
        tables = self.changed(
            first | {key: given.first for key, given in ranges.items()} | {"ranges": None}
        ).tables
        return self.validated(self.models[self._model()].settings, tables)

    def validated(self, kind: type[S], tables: Mapping[str, Any]) -> S:
        """The tables as settings of that kind, with paths from this run file's folder."""
        try:
            with paths_from(self.folder):
                settings = kind.model_validate(tables)
        except ValidationError as failure:
            raise InputError(f"{self.name}: {faults.explain(failure, tables, kind)}") from None
        understood = dict(_leaves(resolved(settings)))
        for key, value in _leaves(tables):
            if isinstance(value, bool) and type(understood.get(key)) in (int, float):
                raise InputError(f"{self.name}: {key} is {str(value).lower()}, but should be a number.")
        _warn_of_unusual(settings, "")
        return settings

    def _model(self) -> str:
        model = self.tables.get("model")
        if isinstance(model, str) and model in self.models:
            return str(model)
        choices = f"It is one of {', '.join(self.models)}."
        if model is None:
            raise InputError(
                f'{self.name}: model is missing. Start the file with a line like model = "demes". {choices}'
            )
        near = nearest(str(model), self.models)
        mend = f'Did you mean "{near}"?' if near else choices
        raise InputError(f'{self.name}: there is no model "{model}". {mend}')


def _warn_of_unusual(value: Any, key: str) -> None:
    if isinstance(value, BaseModel):
        for name, field in type(value).model_fields.items():
            about: Any = field.json_schema_extra or {}
            if about.get("usual"):
                warn_if_unusual(f"{key}{name}", getattr(value, name), about["usual"], about["unit"])
            _warn_of_unusual(getattr(value, name), f"{key}{name}.")
    elif isinstance(value, Mapping):
        for name, item in value.items():
            _warn_of_unusual(item, f"{key}{name}.")
    elif isinstance(value, list | tuple):
        for number, item in enumerate(value, 1):
            _warn_of_unusual(item, f"{key}{number}.")


def _builtin(value: Any) -> Any:
    """A copy in which Python's other containers and NumPy's values are those that TOML gives."""
    value = memory.named(value)
    if isinstance(value, Mapping):
        return {str(key): _builtin(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_builtin(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return (value.astype("datetime64[us]") if value.dtype.kind == "M" else value).tolist()
    return value


def _leaves(value: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(value, Mapping):
        for name, item in value.items():
            yield from _leaves(item, f"{key}.{name}" if key else name)
    elif isinstance(value, list):
        for number, item in enumerate(value, 1):
            yield from _leaves(item, f"{key}[{number}]")
    else:
        yield key, value


def read(source: Source, models: Models) -> RunFile:
    """A run file, the run.toml in a folder, or a mapping whose paths start from the working folder."""
    if isinstance(source, Mapping):
        return RunFile(_builtin(source), Path.cwd(), "The settings", models)
    path = Path(source).expanduser()
    if path.is_dir():
        path /= "run.toml"
    if not path.is_file():
        raise InputError(f"There is no run file {path}. `ibm new` lists examples to start from.")
    if path.stat().st_size > LARGEST_RUN_FILE or path.suffix == ".nc":
        raise InputError(f"{path} is not a run file. Give the .toml file that names it.")
    return RunFile(syntax.parse(read_text(path), str(path)), path.absolute().parent, str(path), models)


def resolved(value: Any) -> Any:
    """Settings as TOML's own types, with every default filled in and every path absolute."""
    if isinstance(value, BaseModel):
        return resolved(value.model_dump(by_alias=True, warnings=False))
    if isinstance(value, Mapping):
        kept = {key: item for key, item in value.items() if item is not None}
        return {str(key): resolved(item) for key, item in kept.items() if (key, item) != ("sweep", {})}
    if isinstance(value, list | tuple):
        return [resolved(item) for item in value]
    if isinstance(value, timedelta):
        return duration_text(value)
    return value if isinstance(value, str | int | float | date) else str(value)


def resolved_sweep(run_file: RunFile) -> dict[str, list[Any]]:
    """The swept values, with paths made absolute so that they mean the same from another folder."""

    def absolute(value: Any, names: set[Path]) -> Any:
        if isinstance(value, Mapping):
            return {key: absolute(item, names) for key, item in value.items()}
        if isinstance(value, list):
            return [absolute(item, names) for item in value]
        if isinstance(value, str | os.PathLike):
            with suppress(ValueError), paths_from(run_file.folder):
                if names.issuperset(paths := input_paths(value, memory.XARRAY)):
                    return paths[0] if len(paths) == 1 else paths
        return value

    sweep = run_file.sweep()
    for key, values in sweep.items():
        chosen = [run_file.changed({"sweep": sweep | {key: [value]}}).settings() for value in values]
        sweep[key] = [absolute(v, set(named_paths(s))) for v, s in zip(values, chosen, strict=True)]
    return dict(resolved(sweep))


def named_paths(value: Any) -> list[Path]:
    """Every file and folder that the settings name."""
    if isinstance(value, BaseModel):
        value = dict(value)
    if isinstance(value, Mapping):
        value = list(value.values())
    if isinstance(value, list | tuple):
        return [path for item in value for path in named_paths(item)]
    return [value] if isinstance(value, Path) else []
