"""Check a run, then carry it out: alone, as the members of a family, or nested in another run."""

from __future__ import annotations

import hashlib
import json
import re
import resource
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

import tomli_w

import ibm
from ibm.errors import InputError, Stopped, warn
from ibm.parallel import World
from ibm.results import write
from ibm.results.read import Results
from ibm.runfile import load
from ibm.runfile.base import RunSettings
from ibm.runner import members, provenance
from ibm.runner.checkpoints import Checkpoints, Signals
from ibm.runner.folder import Folder
from ibm.runner.job import Job, Nested
from ibm.runner.model import Model, Models
from ibm.runner.progress import say
from ibm.runner.run_warnings import RunWarnings

if TYPE_CHECKING:
    from xarray import Dataset

Facts = list[tuple[str, str]]


@dataclass
class Task:
    """A run whose inputs have passed every check."""

    model: Model
    settings: RunSettings
    folder: Folder
    resolved: dict[str, Any]  # what OUT/run.toml says
    family: members.Family | None
    job: Job = field(init=False)
    plan: Any = None
    facts: Facts = field(default_factory=list)
    outline: Mapping[str, Any] = field(default_factory=dict)
    inputs: provenance.Stamps = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    nested: list[Path] = field(default_factory=list)  # the folders of the runs that it needs first

    @property
    def module(self) -> ModuleType:
        return self.model.run

    @property
    def origin(self) -> dict[str, Any]:
        return provenance.origin(self.resolved, self.inputs)

    def attributes(self, title: str) -> dict[str, Any]:
        return {
            "Conventions": "CF-1.11",
            "title": title,
            "source": f"fish-ibm {ibm.__version__}",
            "history": f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ} written by fish-ibm",
            "format_version": write.FORMAT_VERSION,
            "package_version": ibm.__version__,
            "model": self.settings.model,
            "run_file": tomli_w.dumps(self.resolved),
            "inputs": json.dumps({name: stamp["size"] for name, stamp in self.inputs.items()}),
            "warnings": json.dumps(self.warnings),
        }


@contextmanager
def _within(words: str) -> Iterator[None]:
    """Say which member an error belongs to."""
    try:
        yield
    except InputError as error:
        error.args = (f"{error}\n(in the member with {words})",)
        raise


def _common(tables: list[Mapping[str, Any]]) -> dict[str, Any]:
    """The settings that all members share. A swept preset must not have its keys filled in."""
    shared = {}
    for key, value in tables[0].items():
        values = [table.get(key) for table in tables]
        if all(isinstance(other, Mapping) for other in values):
            shared[key] = _common(values)  # type: ignore[arg-type]
        elif all(other == value for other in values):
            shared[key] = value
    return shared


def _peak_memory() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


class Runner:
    """Checks and runs on behalf of one command. Every method is collective."""

    def __init__(self, world: World, models: Models, out: Path, run_warnings: RunWarnings) -> None:
        self.world = world
        self.models = models
        self.out = out
        self.run_warnings = run_warnings
        self.signals = Signals()
        self.resume = False
        self._nesting: list[Path] = []

    def check(self, run_file: load.RunFile, out: Path) -> Task:
        """Read and check every input. Nothing is written."""
        start = time.perf_counter()
        warnings: list[str] = []
        with self.run_warnings.into(warnings), self.world.together():
            settings = run_file.settings()
            family = members.family(run_file, settings)
            task = Task(
                self.models[settings.model],
                settings,
                Folder(out),
                load.resolved(settings),
                family,
                warnings=warnings,
            )
            task.job = self._job(task)
            if family:
                self._check_members(task, family, run_file)
            else:
                task.plan = task.module.prepare(settings, task.job)
                task.facts = [(str(name), str(fact)) for name, fact in task.module.describe(task.plan)]
                if hasattr(task.module, "outline"):
                    task.outline = task.module.outline(task.plan)
                paths = load.named_paths(settings) + task.job.inputs
                task.inputs |= self.world.from_root(lambda: provenance.stamps(paths))
        task.job.seconds["prepare"] = time.perf_counter() - start
        return task

    def _job(self, task: Task) -> Job:
        folder, interval = task.folder, task.settings.output.checkpoint_interval.total_seconds()

        def check_nested(path: Path) -> Nested:
            with self._nested(path) as inner:
                task.inputs |= inner.inputs
                task.nested += [inner.folder.path, *inner.nested]
                return Nested(
                    inner.settings.model,
                    bool(inner.family and inner.family.is_sweep),
                    inner.facts,
                    inner.outline,
                )

        def run_nested(path: Path) -> Path:
            with self._nested(path) as inner:
                self._reuse_or_run(inner, str(path))
                self.signals.deferred = False
                self._stop_if_signalled(f"after {path}")
                return inner.folder.path

        checkpoints = Checkpoints(self.world, folder.checkpoints, interval, self.signals, task.warnings)
        return Job(
            self.world, checkpoints, folder.scratch, folder.staging, task.attributes, check_nested, run_nested
        )

    @contextmanager
    def _nested(self, path: Path) -> Iterator[Task]:
        """Nested runs lie under the topmost folder, so that the members of a sweep share them."""
        path = Path(path).resolve()
        if path in self._nesting:
            raise InputError(f"{path} needs its own results as an input. Name another run file in it.")
        name = re.sub(r"[^\w.-]", "_", path.parent.name if path.stem == "run" else path.stem)
        out = self.out / "nested" / f"{name}-{hashlib.sha256(bytes(path)).hexdigest()[:6]}"
        self._nesting.append(path)
        try:
            yield self.check(load.read(path, self.models), out)
        finally:
            self._nesting.pop()

    def _check_members(self, task: Task, family: members.Family, run_file: load.RunFile) -> None:
        resolved = []
        for member in family.members:
            # The plan is dropped and made again later: thousands of them need not fit in memory.
            with _within(member.words):
                inner = self.check(member.run_file, task.folder.path / member.folder)
            task.inputs |= inner.inputs
            task.nested += inner.nested
            resolved.append(inner.resolved)
            first = ("Members", f"{len(family.members)}. What follows is for the first, with {member.words}")
            task.outline = task.outline or inner.outline
            task.facts = task.facts or [first, *inner.facts]
        if family.is_sweep:
            task.resolved = _common(list(resolved)) | {"sweep": load.resolved_sweep(run_file)}

    @contextmanager
    def holding(self, folder: Folder) -> Iterator[None]:
        """Have the root lock the folder."""
        with ExitStack() as lock:
            self.world.from_root(lambda: lock.enter_context(folder.locked()))
            yield

    def _stop_if_signalled(self, when: str) -> None:
        if any(self.world.allgather(self.signals.received)):
            raise Stopped(f"Stopped by a signal {when}. Add --resume to go on.")

    def _reuse_or_run(self, task: Task, words: str) -> None:
        world, folder, origin = self.world, task.folder, task.origin
        self._stop_if_signalled(f"before {words}")
        with self.holding(folder):
            finished = world.from_root(lambda: folder.holds(origin))
            if world.is_root:
                say(f"{'Already finished' if finished else 'Running'}: {words}")
            if finished:
                for message in world.from_root(lambda: Results(folder.path, self.models).warnings):
                    warn(message)
            else:
                world.from_root(
                    lambda: folder.begin(
                        origin, resume=self.resume and bool(folder.interrupted()), overwrite=True
                    )
                )
                self.carry_out(task)

    def carry_out(self, task: Task) -> None:
        """Run a task whose folder is held and begun, and publish its results."""
        world = self.world
        sent, waited = world.bytes_sent, world.seconds_waited
        try:
            with self.run_warnings.into(task.warnings), world.together():
                self.signals.deferred = False
                with task.job.timed("execute"):
                    if task.family:
                        datasets = self._run_members(task, task.family)
                    else:
                        datasets = task.module.execute(task.plan, task.job)
                    world.barrier()
                self.signals.deferred = True  # from here, finishing is the quickest way to save the work
                task.plan = None
                for warnings in world.gather(task.warnings)[1:]:
                    for message in warnings:
                        warn(message)
                use = {"bytes_sent": world.bytes_sent - sent, "seconds_waited": world.seconds_waited - waited}
                ranks = world.gather(use | {"threads": world.threads, "peak_bytes": _peak_memory()})
                if world.is_root:
                    self._write(task, datasets, ranks)
        except BaseException:
            if world.is_root:
                task.folder.abandon()
            raise

    def _run_members(self, task: Task, family: members.Family) -> dict[str, Dataset]:
        folders = [task.folder.path / member.folder for member in family.members]
        for number, (member, folder) in enumerate(zip(family.members, folders, strict=True), 1):
            with _within(member.words):
                words = f"{member.words} ({number} of {len(folders)})"
                self._reuse_or_run(self.check(member.run_file, folder), words)
        if not self.world.is_root:
            return {}
        model, results = task.settings.model, [Results(folder, self.models) for folder in folders]
        datasets = {model: members.stack([result[model] for result in results], family.axes)}
        if family.is_sweep:
            return datasets
        if "map" in results[0]:
            datasets["map"] = results[0]["map"]
        return task.module.combine(datasets, task.job) if hasattr(task.module, "combine") else datasets

    def _write(self, task: Task, datasets: Mapping[str, Dataset], ranks: list[dict[str, float]]) -> None:
        staging, model, family = task.folder.staging, task.settings.model, task.family
        with task.job.timed("write"):
            for stem, dataset in datasets.items():
                write.write_netcdf(staging / f"{stem}.nc", dataset, task.attributes(f"{model}: {stem}"))
                if stem == model and not family and hasattr(task.module, "complete"):
                    task.module.complete(staging / f"{stem}.nc")
                if stem != "map":
                    write.write_copies(staging, stem, dataset, main=stem == model)
            (staging / "run.toml").write_text(tomli_w.dumps(task.resolved), encoding="utf-8")
        is_top = task.folder.path == self.out
        record = {
            "format_version": write.FORMAT_VERSION,
            "model": model,
            "seconds": task.job.seconds,
            "ranks": ranks,
            "warnings": task.warnings,
            "facts": task.facts,
            "swept": list(family.axes) if family and family.is_sweep else [],
            "members": [{"label": m.label, "folder": m.folder} for m in family.members] if family else [],
            "nested": sorted({f"nested/{path.name}" for path in task.nested}) if is_top else [],
            "origin": task.origin,
            "code_checksum": provenance.code_checksum(),
        }
        task.folder.publish(record)
