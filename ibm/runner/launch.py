"""The work of `ibm check`, `ibm run` and `ibm report`."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ibm.parallel import World
from ibm.results.read import REPORT, Results
from ibm.runfile import load
from ibm.runner import costs
from ibm.runner.checkpoints import Signals
from ibm.runner.command import Command, Facts, Local
from ibm.runner.folder import Folder
from ibm.runner.model import Models
from ibm.runner.progress import say
from ibm.runner.run_warnings import RunWarnings
from ibm.runner.tasks import Runner, Task


@contextmanager
def _checked(
    world: World, command: Command, source: load.Source, overrides: Mapping[str, Any]
) -> Iterator[tuple[Runner, Task]]:
    run_warnings = RunWarnings(shown=world.is_root)
    runner = Runner(world, command, run_warnings, Signals(), Local())
    try:
        with run_warnings.caught(), runner.signals.caught(), world.together():
            yield runner, runner.check(load.read(source, command.models).overridden(overrides), command.out)
    finally:
        runner.local.workers.end()


def check(world: World, models: Models, source: load.Source, overrides: Mapping[str, Any]) -> Facts:
    """Check every input, and return what was understood."""
    with _checked(world, Command(models, Path()), source, overrides) as (runner, task):
        nested = [inner.cost for inner in runner.command.checked.values()]
        needs = costs.in_words(task.cost, nested, world.size, report=task.settings.output.report)
        return [("Model", task.settings.model), *task.facts, *needs]


def run(
    world: World,
    models: Models,
    source: load.Source,
    overrides: Mapping[str, Any],
    out: Path,
    *,
    resume: bool,
    overwrite: bool,
) -> None:
    """Run into the folder `out`. The results are published before the report is drawn."""
    command = Command(models, out.expanduser().absolute(), will_run=True, resume=resume)
    with _checked(world, command, source, overrides) as (runner, task):
        folder = task.folder
        inputs = [Path(name) for name in task.inputs]
        if not isinstance(source, Mapping) and not world.from_root(folder.record):
            given = Path(source).expanduser().resolve()
            inputs.append(given / "run.toml" if given.is_dir() else given)
        folder.protect(inputs)
        with runner.holding(folder):
            if world.from_root(lambda: folder.begin(task.origin, resume=resume, overwrite=overwrite)):
                runner.carry_out(task)
            elif world.is_root:
                say(f"The run in {out} has already finished.")
            runner.signals.deferred = False
            runner.local.workers.end()
            if world.is_root and task.settings.output.report and not (folder.path / REPORT).exists():
                from ibm.results.report import write_report

                write_report(Results(folder.path, models))


def report(models: Models, out: Path, *, animate: bool) -> list[Path]:
    """Write the report again, and return what was written."""
    from ibm.results.report import write_animation, write_report

    results = Results(out, models)
    with Folder(results.folder).locked():
        animations = [write_animation(results)] if animate else []
        return [write_report(results), *animations]
