"""Let a model name a hauls run, as a run file or a folder of results, wherever it would name a table of one.

`from_hauls` in the model's run file then lists the settings that take their fitted values from that run.
"""

from __future__ import annotations

import tempfile
import tomllib
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import reduce
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from ibm.errors import InputError, RunWarning, listed, quoted, warn
from ibm.results.read import read_record
from ibm.results.write import write_table
from ibm.runfile.base import dotted
from ibm.runner.job import Job

Facts = list[tuple[str, str]]
NEEDS = {
    "spawners.csv": "fish that were aged and staged",
    "demes.csv": "aged fish, some of age 1",
    "catch_at_age.csv": "aged fish",
    "rectangles.csv": "ICES's rectangles",
    "observed.csv": "fish that were staged, and their weights",
    "f_at_age.csv": "assessment.f_at_age",
}


def write_files(folder: Path, files: Mapping[str, Mapping[str, Any] | str]) -> None:
    """Write a hauls run's files for other models, which are text or the columns of a table."""
    for name, content in files.items():
        if isinstance(content, str):
            (folder / name).write_text(content, encoding="utf-8")
        else:
            write_table(folder / name, content)


def _value(section: Any, key: str) -> Any:
    """What "section.key" names among settings or nested tables, or None."""
    for name in key.split("."):
        section = dict(section).get(name) if isinstance(section, BaseModel | dict) else None
    return section


def _changed(section: Any, changes: Mapping[str, Any]) -> Any:
    """A section with some values replaced and checked. No table such as [units.NAME] is added."""
    if isinstance(section, dict):
        lower = {name.casefold(): value for name, value in changes.items()}
        for name in section:
            if name.casefold() not in lower:
                raise InputError(
                    f'from_hauls: the hauls run has nothing for "{name}". It has {quoted(changes)}.'
                )
        return {name: _changed(value, lower[name.casefold()]) for name, value in section.items()}
    values = {name: getattr(section, name) for name in section.model_fields_set}
    for name, change in changes.items():
        old = getattr(section, name)
        is_table = isinstance(old, BaseModel) or (
            isinstance(old, dict) and all(isinstance(each, BaseModel) for each in old.values())
        )
        values[name] = _changed(old, change) if is_table else change
    return type(section).model_validate(values)


def _put(table: dict[str, Any], key: str, value: Any) -> None:
    *sections, name = key.split(".")
    reduce(lambda part, section: part.setdefault(section, {}), sections, table)[name] = value


@contextmanager
def _known_as(names: Mapping[str, str]) -> Iterator[None]:
    """Within the block, errors and warnings call each folder by the name of its run file."""

    def reworded(message: object) -> str:
        return reduce(lambda text, folder: text.replace(folder, names[folder]), names, str(message))

    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", RunWarning)
            yield
    except InputError as error:
        raise InputError(reworded(error)) from None
    finally:
        for each in caught:
            # These files serve many run files, so none uses all their columns.
            if not (str(each.message).startswith(tuple(names)) and "no use is made of" in str(each.message)):
                warnings.warn(reworded(each.message), each.category, stacklevel=1)


@dataclass(frozen=True)
class Feed:
    """The `prepare`, `describe` and `execute` of a model whose `files` may come from a hauls run.

    A run file is checked first, and the model's plan with it, on the tables that it is going to write. It
    is run when the model is, and the plan is then made again from its result files.
    """

    files: Mapping[str, str]  # the name among a hauls run's results, by "section.key"
    own_prepare: Callable[[Any, Job], Any]
    own_describe: Callable[[Any], Facts]
    own_execute: Callable[[Any, Job], Any]

    def prepare(self, settings: Any, job: Job) -> Any:
        runs = self._runs(settings)
        if not runs:
            if settings.from_hauls:
                raise InputError(f"from_hauls needs a hauls run. Name one in {' or '.join(self.files)}.")
            return self.own_prepare(settings, job)
        facts: Facts = []
        with tempfile.TemporaryDirectory() as scratch:
            folders = {run: run for run in runs.values()}
            for index, run in enumerate(folders):
                facts.append(("Hauls", f"from {run}" + ("" if run.is_dir() else ", which is run first")))
                if not run.is_dir():
                    nested = job.check_nested(run)
                    if nested.model != "hauls" or nested.is_sweep:
                        raise InputError(
                            f'{run} must have model = "hauls" and no [sweep], to stand for a table.'
                        )
                    facts += [(f"  {label}", words) for label, words in nested.facts]
                    folders[run] = Path(scratch).resolve() / f"hauls{index}"
                    folders[run].mkdir()
                    write_files(folders[run], nested.outline["files"])
                else:
                    job.uses(*(run / name for name in read_record(run)["files"] if name[-3:] != ".nc"))
            with _known_as({f"{folder}/": f"{run}: " for run, folder in folders.items()}):
                fed, taken = self._fed(settings, folders)
                plan = self.own_prepare(fed, job)
                facts += taken + self.own_describe(plan)
            facts = [(label, words.replace(f"{Path(scratch).resolve()}/", "")) for label, words in facts]
        return _Waiting(settings, facts, plan)

    def describe(self, plan: Any) -> Facts:
        return plan.facts if isinstance(plan, _Waiting) else self.own_describe(plan)

    def execute(self, plan: Any, job: Job) -> Any:
        if isinstance(plan, _Waiting):
            runs = dict.fromkeys(self._runs(plan.given).values())
            folders = {run: run if run.is_dir() else job.run_nested(run) for run in runs}
            with _known_as({f"{folder}/": f"{run}: " for run, folder in folders.items()}):
                plan = self.own_prepare(self._fed(plan.given, folders)[0], job)
        return self.own_execute(plan, job)

    def _runs(self, settings: Any) -> dict[str, Path]:
        """The run file or the folder of results that each key names, if it names one."""
        runs = {}
        for key in self.files:
            path = _value(settings, key)
            if isinstance(path, Path):
                path = path.parent if path.name == "hauls.nc" else path
                if path.suffix.lower() == ".toml" or (path / "hauls.nc").is_file():
                    runs[key] = path
        return runs

    def _fed(self, settings: Any, folders: Mapping[Path, Path]) -> tuple[Any, Facts]:
        """The settings with the result files in place of the runs, and the values that they take."""
        runs = self._runs(settings)
        changes: dict[str, Any] = {}
        for key, run in runs.items():
            name = self.files[key]
            if not (folders[run] / name).is_file():
                need = (
                    f"It needs {NEEDS[name]}, and no [sweep]."
                    if name in NEEDS
                    else "It must have no [sweep]."
                )
                raise InputError(f"{key} names {run}, which gives no {name}. {need}")
            _put(changes, key, folders[run] / name)
        if settings.from_hauls and len(folders) > 1:
            raise InputError(f"from_hauls needs one hauls run, but the run file names {listed(folders)}.")
        run = next(iter(runs.values()))
        path = folders[run] / f"for_{settings.model}.toml"
        fitted = tomllib.loads(path.read_text(encoding="utf-8")) if path.is_file() else {}
        facts = []
        for key in settings.from_hauls:
            value = _value(fitted, key)
            if value is None:
                raise InputError(
                    f'from_hauls: {run} has no value for "{key}". It has {listed(dotted(fitted), 20)}.'
                )
            _put(changes, key, value)
        try:
            fed = _changed(settings, changes)
        except ValidationError as error:
            fault = error.errors()[0]
            raise InputError(
                f"from_hauls: the values of {run} do not fit this run file. {fault['msg']}."
            ) from None
        for key in settings.from_hauls:
            taken, held = (
                dotted({key: _value(changes, key)}),
                dotted(fed.model_dump()),
            )
            values = [
                f"{name} = {value}"
                for name, value in taken.items()
                if name.casefold() in map(str.casefold, held)
            ]
            facts.append(("From the hauls", ", ".join(values)))
        longest = fitted.get("life_history", {}).get("max_length")
        if "demes" in runs and longest and abs(fed.life_history.max_length / longest - 1) > 1e-4:
            warn(
                f"The growth rates of {run} go with life_history.max_length = {longest:g}, not "
                f'{fed.life_history.max_length:g}. Add "life_history" to from_hauls.'
            )
        return fed, facts


@dataclass(frozen=True)
class _Waiting:
    """A plan that awaits a hauls run's result files. Until then it answers for the plan that was checked."""

    given: Any  # the settings, which still name the run
    facts: Facts
    checked: Any

    def __getattr__(self, name: str) -> Any:
        return getattr(self.checked, name)
