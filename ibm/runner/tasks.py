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
from ibm.results.read import Results, read_record
from ibm.runfile import load
from ibm.runfile.base import RunSettings
from ibm.runner import costs, families, members, provenance
from ibm.runner.checkpoints import Checkpoints, Signals
from ibm.runner.command import Checked, Command, Facts, Local
from ibm.runner.costs import Cost, Layout
from ibm.runner.fits import scores
from ibm.runner.folder import Folder
from ibm.runner.job import Job, Nested
from ibm.runner.model import Model
from ibm.runner.progress import say
from ibm.runner.ranges import design, summary
from ibm.runner.run_warnings import RunWarnings

if TYPE_CHECKING:
    from xarray import Dataset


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
    needs: list[Path] = field(default_factory=list)  # the run files that it or its members name
    cost: Cost = costs.UNKNOWN
    member_cost: Cost = costs.UNKNOWN
    layout: Layout = field(default_factory=Layout)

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

    def checked(self) -> Checked:
        self.plan = None
        return Checked(
            self.settings.model,
            bool(self.family and self.family.is_sweep),
            self.resolved,
            self.facts,
            self.outline,
            self.inputs,
            self.warnings,
            self.nested,
            self.needs,
            self.cost,
            self.job.seconds["prepare"],
        )


def _peak_memory() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


class Runner:
    """Checks and runs on behalf of one command. Every method is collective."""

    def __init__(
        self, world: World, command: Command, run_warnings: RunWarnings, signals: Signals, local: Local
    ) -> None:
        self.world = world
        self.command = command
        self.run_warnings = run_warnings
        self.signals = signals
        self.local = local
        self._member = ""

    def check(self, run_file: load.RunFile, out: Path) -> Task:
        """Read and check every input. Nothing is written."""
        start = time.perf_counter()
        warnings: list[str] = []
        with self.run_warnings.into(warnings), self.world.together():
            settings = run_file.settings()
            family = members.family(run_file, settings)
            task = Task(
                self.command.models[settings.model],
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
                if hasattr(task.module, "cost"):
                    task.cost = task.module.cost(task.plan)
                paths = load.named_paths(settings) + task.job.inputs
                task.inputs |= self.world.from_root(lambda: provenance.stamps(paths))
        task.job.seconds["prepare"] = time.perf_counter() - start
        return task

    def _job(self, task: Task) -> Job:
        folder, interval = task.folder, task.settings.output.checkpoint_interval.total_seconds()

        def check_nested(path: Path) -> Nested:
            path, known = Path(path).resolve(), self.command.checked
            if path not in known:
                with self._nested(path) as unknown:
                    known[path] = unknown.checked()
            inner = known[path]
            for message in inner.warnings:
                warn(message)
            task.inputs |= inner.inputs
            task.nested += [self._nested_folder(path), *inner.nested]
            task.needs.append(path)
            return Nested(inner.model, inner.is_sweep, inner.facts, inner.outline)

        def run_nested(path: Path) -> Path:
            results = self.run_nested(Path(path).resolve())
            self.signals.deferred = False
            return results

        checkpoints = Checkpoints(self.world, folder.checkpoints, interval, self.signals, task.warnings)
        return Job(
            self.world,
            checkpoints,
            folder.scratch,
            folder.staging,
            task.attributes,
            check_nested,
            run_nested,
            self.local.shared,
            self._member if self.command.side_by_side else None,
        )

    def _nested_folder(self, path: Path) -> Path:
        """Nested runs lie under the topmost folder, so that the members of a sweep share them."""
        name = re.sub(r"[^\w.-]", "_", path.parent.name if path.stem == "run" else path.stem)
        return self.command.out / "nested" / f"{name}-{hashlib.sha256(bytes(path)).hexdigest()[:6]}"

    @contextmanager
    def _nested(self, path: Path) -> Iterator[Task]:
        if path in self.command.nesting:
            raise InputError(f"{path} needs its own results as an input. Name another run file in it.")
        self.command.nesting.append(path)
        try:
            yield self.check(load.read(path, self.command.models), self._nested_folder(path))
        finally:
            self.command.nesting.pop()

    def run_nested(self, path: Path) -> Path:
        """The folder of a run file's results. It is run once, if they are not there already."""
        finished = self.command.finished
        if path not in finished:
            with self._nested(path) as inner:
                self.stop_if_signalled(f"before {path}")
                self.reuse_or_run(inner, str(path))
            finished[path] = self.world.from_root(lambda: read_record(inner.folder.path)["warnings"])
            self.stop_if_signalled(f"after {path}")
        for message in finished[path]:
            warn(message)
        return self._nested_folder(path)

    def _check_members(self, task: Task, family: members.Family, run_file: load.RunFile) -> None:
        checked = families.check_members(self, task, family.members)
        for inputs in {id(member.inputs): member.inputs for member in checked}.values():
            task.inputs |= inputs
        task.nested = list(dict.fromkeys(folder for member in checked for folder in member.nested))
        task.needs = list(dict.fromkeys(path for member in checked for path in member.needs))
        task.member_cost = Cost.typical([member.cost for member in checked])
        task.cost = task.member_cost.times(len(checked))
        count = f"{len(checked)}. What follows is for the first, with {family.members[0].words}"
        task.facts, task.outline = [("Members", count), *checked[0].facts], checked[0].outline
        if family.is_sweep:
            shared = families.common([member.resolved for member in checked])
            if family.sample:
                task.resolved = design.resolved(run_file, shared, checked[0].resolved)
            else:
                task.resolved = shared | {"sweep": load.resolved_sweep(run_file)}

    @contextmanager
    def named(self, member: str) -> Iterator[None]:
        """Say whose progress is shown."""
        outer, self._member = self._member, ", ".join(filter(None, [self._member, member]))
        try:
            yield
        finally:
            self._member = outer

    @contextmanager
    def holding(self, folder: Folder) -> Iterator[None]:
        """Have the root lock the folder."""
        with ExitStack() as lock:
            self.world.from_root(lambda: lock.enter_context(folder.locked()))
            yield

    def stop_if_signalled(self, when: str) -> None:
        if any(self.world.allgather(self.signals.received)):
            raise Stopped(f"Stopped by a signal {when}. Add --resume to go on.")

    def reuse_or_run(self, task: Task, words: str) -> None:
        world, folder, origin = self.world, task.folder, task.origin
        with self.holding(folder):
            finished = world.from_root(lambda: folder.holds(origin))
            if world.is_root:
                say(f"{'Already finished' if finished else 'Running'}: {words}")
            if finished:
                for message in world.from_root(lambda: read_record(folder.path)["warnings"]):
                    warn(message)
            else:
                world.from_root(
                    lambda: folder.begin(
                        origin, resume=self.command.resume and bool(folder.interrupted()), overwrite=True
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
        ends = families.run_members(self, task, family.members)
        if not self.world.is_root:
            return {}
        finished = families.require_all(ends, family.members, task.folder.path)
        datasets = {task.settings.model: members.stack(finished, family.axes)}
        if family.sample:
            found = [end.findings for end in ends if isinstance(end, families.Finished) and end.findings]
            datasets["ranges"] = summary.summarise(family.sample, found)
            task.job.write_table("members", summary.member_table(datasets["ranges"]))
        if family.is_sweep:
            return datasets
        each = [Results(task.folder.path / member.folder, self.command.models) for member in family.members]
        datasets |= scores.pooled(each)
        if "map" in each[0]:
            datasets["map"] = each[0]["map"]
        return task.module.combine(datasets, task.job) if hasattr(task.module, "combine") else datasets

    def _write_datasets(self, task: Task, datasets: Mapping[str, Dataset]) -> None:
        staging, model = task.folder.staging, task.settings.model
        for stem, dataset in datasets.items():
            write.write_netcdf(staging / f"{stem}.nc", dataset, task.attributes(f"{model}: {stem}"))
            if stem == model and not task.family and hasattr(task.module, "complete"):
                task.module.complete(staging / f"{stem}.nc")
            if stem != "map":
                write.write_copies(staging, stem, dataset, main=stem == model)

    def _staged(self, task: Task) -> Results:
        """The results that are written, but not yet published."""
        listed = task.family.members if task.family else []
        record: dict[str, Any] = {"model": task.settings.model, "warnings": task.warnings, "swept": []}
        record["files"] = [path.name for path in task.folder.staging.iterdir()]
        record["members"] = [{"label": m.label, "folder": task.folder.path / m.folder} for m in listed]
        return Results(task.folder.staging, self.command.models, record)

    def _write(self, task: Task, datasets: Mapping[str, Dataset], ranks: list[dict[str, float]]) -> None:
        staging, model, family = task.folder.staging, task.settings.model, task.family
        observations = task.settings.observations
        with task.job.timed("write"):
            self._write_datasets(task, scores.with_scores(datasets, observations))
            if observations and observations.results and not (family and family.is_sweep):
                self._write_datasets(task, scores.measured(observations, self._staged(task).headlines))
            (staging / "run.toml").write_text(tomli_w.dumps(task.resolved), encoding="utf-8")
        is_top = task.folder.path == self.command.out
        record = {
            "format_version": write.FORMAT_VERSION,
            "model": model,
            "seconds": task.job.seconds,
            "ranks": ranks,
            "warnings": task.warnings,
            "facts": task.facts,
            "swept": list(family.axes) if family and family.is_sweep else [],
            "members": [{"label": m.label, "folder": m.folder} for m in family.members] if family else [],
            "members_at_once": task.layout.at_once,
            "nested": sorted({f"nested/{path.name}" for path in task.nested}) if is_top else [],
            "origin": task.origin,
            "code_checksum": provenance.code_checksum(),
        }
        task.folder.publish(record)
