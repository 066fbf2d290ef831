"""What the runner lends a model: ranks, progress, files, checkpoints and nested runs."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ibm.inputs import memory
from ibm.parallel import World
from ibm.results import write
from ibm.runner import progress
from ibm.runner.checkpoints import Checkpoints
from ibm.runner.sharing import Shared


@dataclass(frozen=True)
class Nested:
    """A run file that another names, once it is checked."""

    model: str
    is_sweep: bool
    facts: list[tuple[str, str]]
    outline: Mapping[str, Any]  # the model's own, of the first member if there are several


@dataclass
class Job:
    """One run of one model."""

    world: World
    checkpoints: Checkpoints
    scratch: Path  # an existing folder in `execute`; it outlasts a restart, and goes when the run ends
    staging: Path
    attributes: Callable[[str], dict[str, Any]]  # the global attributes of a netCDF file with this title
    check_nested: Callable[[Path], Nested]  # for `prepare`: check and describe a run file
    run_nested: Callable[[Path], Path]  # for `execute`: the folder of that run file's results
    # For `prepare`: `shared(function, *arguments)` calls it, unless the member before did with the same.
    shared: Shared = field(default_factory=Shared)
    beside_others: str | None = None  # this member's name, if others are running too
    inputs: list[Path] = field(default_factory=list)
    seconds: dict[str, float] = field(default_factory=dict)

    def uses(self, *paths: Path) -> None:
        """In `prepare`, note input files that the settings do not name."""
        self.inputs += [path if memory.kind(path) else Path(path).resolve() for path in paths]

    def progress(self, label: str, total: float) -> AbstractContextManager[progress.Advance]:
        """Show the root's progress. The context gives `advance(amount=1)`."""
        if not self.world.is_root:
            return nullcontext(lambda amount=1: None)
        if self.beside_others is not None:
            return progress.lines(f"{self.beside_others}: {label}", total, seldom=True)
        return (progress.bar if sys.stderr.isatty() else progress.lines)(label, total)

    @contextmanager
    def timed(self, phase: str) -> Iterator[None]:
        """Add the wall time of a block to the phase of that name in run.json."""
        start = time.perf_counter()
        yield
        self.seconds[phase] = self.seconds.get(phase, 0.0) + time.perf_counter() - start

    def path(self, name: str) -> Path:
        """Where to write a result file. It is published with the rest, once all are whole."""
        return self.staging / name

    def write_table(self, name: str, columns: Mapping[str, Any]) -> None:
        """Write the root's columns as NAME.csv."""
        if self.world.is_root:
            write.write_table(self.path(name.removesuffix(".csv") + ".csv"), columns)

    def write_areas(self, name: str, names: Sequence[str], shapes: Any, columns: Mapping[str, Any]) -> None:
        """Write the root's shapes, with their names and a value an area in each column, as NAME.gpkg."""
        if self.world.is_root:
            write.write_areas(self.path(name.removesuffix(".gpkg") + ".gpkg"), names, shapes, columns)
