"""The parts from which every model's settings are built."""

from __future__ import annotations

import glob
import os
import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator, model_validator
from pydantic_core import PydanticCustomError

from ibm.errors import nearest
from ibm.inputs import copies, memory
from ibm.inputs.dates import parse_time

FOLDER: ContextVar[Path] = ContextVar("folder", default=Path())
"""The folder of the run file being read."""

SECONDS = {"d": 86400, "h": 3600, "min": 60, "s": 1}
UNIT_WORDS = {"day": "d", "hour": "h", "hr": "h", "minute": "min", "second": "s", "sec": "s"}
DURATION_PART = re.compile(r"(\d+\.?\d*|\.\d+)\s*(day|hour|hr|minute|min|second|sec|d|h|s)s?\s*")


class Section(BaseModel):
    """A table of a run file. Unknown keys, NaN and infinities are errors."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


def setting(
    default: Any = ...,
    *,
    meaning: str,
    unit: str = "",
    usual: tuple[float, float] | None = None,
    **limits: Any,
) -> Any:
    """Declare a key. The settings reference is generated from `meaning` and `unit`.

    A value outside `usual` hints at another unit, and gets a warning.
    """
    about: dict[str, Any] = {"unit": unit, "usual": usual}
    return Field(default, description=meaning, json_schema_extra=about, validate_default=True, **limits)


@contextmanager
def paths_from(folder: Path) -> Iterator[None]:
    """Within the block, relative paths start from this folder."""
    token = FOLDER.set(folder)
    try:
        yield
    finally:
        FOLDER.reset(token)


def _absolute(value: object) -> Path:
    if not isinstance(value, str | os.PathLike) or not os.fspath(value).strip():
        raise PydanticCustomError("path_type", "Input should be a path in quotes")
    text = os.fspath(value).strip().replace("\\", "/")
    if re.match(r"[a-z][a-z0-9]+://", text):
        raise ValueError(
            f"{value} is an address, and not a file. Download it; or, for an ocean, open it with xarray "
            "and pass the Dataset to ibm.run"
        )
    if os.name != "nt" and re.match(r"[A-Za-z]:/", text):
        raise ValueError(f"{value} is on a Windows drive. Give the path from the run file's folder")
    return Path(os.path.realpath(FOLDER.get() / os.path.expanduser(text)))


def _missing(path: Path, value: object) -> ValueError:
    start = f"Paths start from {FOLDER.get().absolute()}"
    given = str(value).strip()
    if os.path.exists(given) or glob.glob(given):  # as the shell completes a path after --set
        meant = os.path.relpath(given, os.path.realpath(FOLDER.get()))
        return ValueError(f"{given} is in the working folder. {start}, so write {meant}")
    if not os.path.isdir(path.parent):
        return ValueError(f"there is no folder {path.parent}. {start}")
    near = nearest(path.name, sorted(os.listdir(path.parent)), cutoff=0.75)
    mend = f"Did you mean {near}?" if near else start
    return ValueError(f"no file matches {path}. {mend}")


def _in_memory(value: object, objects: Collection[str]) -> Path | None:
    """For a Python object given in place of a file: its name if it is one of `objects`, or else its copy."""
    name = memory.named(value)
    if (kind := memory.kind(name)) is None:
        return None
    if kind in objects and memory.held(name) is not None:
        return Path(name)
    return copies.file_for(name, FOLDER.get())


def input_path(value: object, objects: Collection[str] = ()) -> Path:
    """An existing file or folder, named from the run file's folder, or an object of one of these classes."""
    if name := _in_memory(value, objects):
        return name
    path = _absolute(value)
    if not os.path.exists(path):
        raise _missing(path, value)
    return path


def input_paths(value: object, objects: Collection[str] = ()) -> tuple[Path, ...]:
    """The files that a path, a glob or a list of them names, each once."""
    if isinstance(value, list | tuple):
        if not value:
            raise ValueError("the list is empty. Name at least one file")
        return tuple(dict.fromkeys(path for item in value for path in input_paths(item, objects)))
    if name := _in_memory(value, objects):
        return (name,)
    path = _absolute(value)
    if os.path.exists(path):
        return (path,)
    # Matching from the run file's folder keeps brackets in that folder's own name from being a pattern.
    pattern = os.path.expanduser(str(value).strip().replace("\\", "/"))
    matches = sorted(glob.glob(pattern, root_dir=FOLDER.get(), recursive=True))
    if not matches:
        raise _missing(path, value)
    return tuple(_absolute(match) for match in matches)


def _time(value: object) -> datetime:
    if isinstance(value, str):
        value = parse_time(value)
    if isinstance(value, datetime):
        return value.astimezone(UTC).replace(tzinfo=None) if value.tzinfo else value
    if isinstance(value, date):
        return datetime(value.year, value.month, value.day)
    raise PydanticCustomError("time_type", "Input should be a date such as 2000-03-01 or 2000-03-01T12:00:00")


def _duration(value: object) -> timedelta:
    text = value.strip().lower() if isinstance(value, str) else ""
    if text and not DURATION_PART.sub("", text):
        parts = DURATION_PART.findall(text)
        seconds = sum(float(number) * SECONDS[UNIT_WORDS.get(unit, unit)] for number, unit in parts)
        value = timedelta(seconds=seconds) if seconds < 1e12 else None
    if not isinstance(value, timedelta) or value <= timedelta(0):
        raise PydanticCustomError(
            "duration_type", 'Input should be a span of time with its unit, such as "30min", "1h" or "2d"'
        )
    return value


def duration_text(span: timedelta) -> str:
    """A span as a run file spells it."""
    seconds = span.total_seconds()
    whole = (f"{seconds // size:.0f}{unit}" for unit, size in SECONDS.items() if seconds % size == 0)
    return next(whole, f"{seconds:f}s")


def dotted(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested tables as one table of "section.key"."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        if isinstance(value, Mapping):
            flat |= dotted(value, f"{prefix}{key}.")
        else:
            flat[f"{prefix}{key}"] = value
    return flat


InputPath = Annotated[Path, BeforeValidator(input_path)]
InputPaths = Annotated[tuple[Path, ...], BeforeValidator(input_paths)]
Time = Annotated[datetime, BeforeValidator(_time)]
Duration = Annotated[timedelta, BeforeValidator(_duration)]

Members = tuple[str, Mapping[Any, Mapping[str, Any]]]
"""A dimension's name, and for each of its labels the "section.key" values that make that member."""


class Output(Section):
    """What is written, and when."""

    report: bool = setting(True, meaning="Write report.html and the figures.")
    checkpoint_interval: Duration = setting(
        "15min", meaning="Wall-clock time between the checkpoints of a drift."
    )


class Range(Section):
    """What one key may be. `[low, high]` is short for an even range."""

    low: float | None = setting(None, meaning="The least value.")
    high: float | None = setting(None, meaning="The greatest value.")
    scale: Literal["linear", "log"] | None = setting(
        None, meaning='With "log", equal ratios between low and high are equally likely.'
    )
    mean: float | None = setting(None, meaning="Of a normal distribution, which low and high may cut.")
    sd: float | None = setting(None, meaning="Its standard deviation.", gt=0)
    values: tuple[Any, ...] | None = setting(
        None,
        meaning="Equally likely values of any kind, such as files or years.",
        min_length=2,
        max_length=100,
    )

    @model_validator(mode="before")
    @classmethod
    def _from_ends(cls, value: object) -> object:
        if isinstance(value, Mapping | Range):
            return value
        if not isinstance(value, list | tuple) or [type(end) in (int, float) for end in value] != [
            True,
            True,
        ]:
            raise ValueError(
                "write two numbers, [low, high]; or { values = [...] } for a list to choose from"
            )
        return {"low": value[0], "high": value[1]}

    @model_validator(mode="after")
    def _is_one_kind(self) -> Self:
        given = {key for key, value in self if value is not None}
        ends = {"low", "high"}
        if not (given == {"values"} or given - {"scale"} == ends or given - ends == {"mean", "sd"}):
            raise ValueError("give low and high, and perhaps scale; or mean and sd; or values alone")
        low, high = (end if end is not None else far for end, far in ((self.low, -1e308), (self.high, 1e308)))
        if low >= high:
            raise ValueError(f"low ({low:g}) must be less than high ({high:g})")
        if self.scale == "log" and low <= 0:
            raise ValueError('scale = "log" needs a low above 0')
        if self.mean is not None and not low <= self.mean <= high:
            raise ValueError("mean must lie between low and high")
        if self.values and any(value in self.values[:i] for i, value in enumerate(self.values)):
            raise ValueError("values lists a value twice. Keep one")
        return self

    @property
    def first(self) -> Any:
        """A value with which to check the other settings."""
        return self.values[0] if self.values else self.low if self.mean is None else self.mean


def ranged(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """As `dotted`, but the table of one range stays whole."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        parts = value.items() if isinstance(value, Mapping) else ()
        if parts and all(isinstance(part, Mapping | list) and name != "values" for name, part in parts):
            flat |= ranged(value, f"{prefix}{key}.")
        else:
            flat[f"{prefix}{key}"] = value
    return flat


class Design(Section):
    """How [ranges] are sampled."""

    members: int = setting(64, meaning="How many runs. Powers of two suit Sobol's sequence.", ge=4, le=10_000)
    sequence: Literal["sobol", "halton", "latin_hypercube"] = setting(
        "sobol",
        meaning="SciPy's scrambled design. The first two can be lengthened without running members again.",
    )
    seed: int = setting(1, meaning="Scrambles the design.", ge=0, lt=2**32)
    interval: float = setting(0.9, meaning="The share of the members within an interval.", gt=0, lt=1)


class Measurement(Section):
    """An observed value of one headline result."""

    value: float = setting(meaning="In the result's own unit.")
    sd: float = setting(meaning="The standard deviation of its error.", gt=0)


class Observations(Section):
    """What was observed. The run is scored against it, and with [ranges] is fitted to it."""

    results: dict[str, Measurement] = setting({}, meaning="Observed values of headline results, by name.")


class Ranged(Section):
    """The part of a run file that is read first, since the rest may lack the keys that have ranges."""

    ranges: dict[str, Range] = setting({}, meaning="By key.")


class RunSettings(Section):
    """The keys that every model has. Each model's settings.py holds one subclass."""

    model: str = setting(meaning="The model to run.")
    seed: int = setting(1, meaning="Fixes every random number.", ge=0, lt=2**63)
    output: Output = setting({}, meaning="What is written, and when.")
    sweep: dict[str, list[Any]] = setting(
        {}, meaning='Lines of "section.key" = [values]. Every combination is run.'
    )

    ranges: dict[str, Range] | None = setting(
        None, meaning='Lines of "section.key" = [low, high], which a design of members samples.'
    )
    design: Design | None = setting(None, meaning="How the ranges are sampled.")
    observations: Observations | None = setting(None, meaning="What to score the run against.")

    @field_validator("sweep", mode="before")
    @classmethod
    def _join_sweep_keys(cls, value: object) -> object:
        return dotted(value) if isinstance(value, Mapping) else value

    def members(self) -> Members | None:
        """The runs that these settings stand for, if they stand for several."""
        return None
