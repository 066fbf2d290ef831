"""Check and run the members of a family, side by side where that is quicker."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ibm.errors import InputError, Stopped, warn
from ibm.results.read import Results
from ibm.runner import crew
from ibm.runner.costs import Cost, Layout, best_layout
from ibm.runner.members import Member, without_sparse
from ibm.runner.progress import say
from ibm.runner.ranges.summary import Findings, small_part

if TYPE_CHECKING:
    from xarray import Dataset

    from ibm.runner.command import Checked
    from ibm.runner.tasks import Runner, Task

MOST_NAMED = 5  # failed members whose errors are given in full


@dataclass(frozen=True)
class Finished:
    dataset: Dataset  # the model's own
    warnings: list[str]
    findings: Findings | None  # of a member of ranges


@contextmanager
def _within(words: str) -> Iterator[None]:
    """Say which member an error belongs to."""
    try:
        yield
    except InputError as error:
        error.args = (f"{error}\n(in the member with {words})",)
        raise


def _quiet(runner: Runner, member: Member) -> AbstractContextManager[None]:
    """The warnings of a member of ranges wait until all can be compared."""
    return runner.run_warnings.apart() if member.is_sampled else nullcontext()


def _pass_on(is_sampled: bool, by_member: Iterable[list[str]]) -> None:
    """Give the members' warnings. With ranges, those that differ only in their numbers are given once."""
    alike: dict[str, list[str]] = {}
    for message in dict.fromkeys(message for messages in by_member for message in messages):
        alike.setdefault(re.sub(r"-?\d[\d.,e+-]*", "", message) if is_sampled else message, []).append(
            message
        )
    for first, *others in alike.values():
        warn(f"{first} Other members have other figures." if others else first)


def common(tables: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """The settings that all members share. A swept preset must not have its keys filled in."""
    shared = {}
    for key, value in tables[0].items():
        values = [table.get(key) for table in tables]
        if all(isinstance(other, Mapping) for other in values):
            shared[key] = common(values)  # type: ignore[arg-type]
        elif all(other == value for other in values):
            shared[key] = value
    return shared


def _layout(runner: Runner, members: int, each: Cost) -> Layout:
    world = runner.world
    threads, memory = map(min, zip(*world.allgather((world.threads, world.memory)), strict=True))
    return world.from_root(lambda: best_layout(members, each, world.size, int(threads), memory))


def _modules(task: Task) -> list[str]:
    return ["ibm.runner.tasks", task.module.__name__, "xarray"]


def _check(members: Sequence[Member], folder: Path, runner: Runner, number: int) -> Checked:
    """The plan is dropped and made again later: thousands of them need not fit in memory."""
    member = members[number]
    with _within(member.words), _quiet(runner, member):
        checked = runner.check(member.run_file, folder / member.folder).checked()
    inputs = runner.local.shared(_itself, checked.inputs)
    return replace(checked, inputs=inputs, facts=[], outline={}) if number else checked


def _itself(value: Any) -> Any:
    return value


def check_members(runner: Runner, task: Task, members: Sequence[Member]) -> list[Checked]:
    """Check every member, and raise the first one's error."""
    world, one = runner.world, partial(_check, members, task.folder.path)
    # The first loads the libraries and what members share, so it is the second that shows the time of each.
    known = {number: one(runner, number) for number in range(min(len(members), 2))}
    last = known[len(known) - 1]
    if runner.command.will_run:
        runner.local.workers.start(_layout(runner, len(members), last.cost).processes - 1, _modules(task))
    if rest := range(len(known), len(members)):
        each = replace(last.cost, seconds=0, fixed_seconds=last.seconds)
        work = crew.Work(one, rest, _modules(task), ends_at_failure=True)
        outcomes = world.broadcast(crew.deal(runner, work, _layout(runner, len(rest), each)))
        known |= {number: found for number, found in outcomes.items() if not isinstance(found, Exception)}
    checked = []
    for number in range(len(members)):
        # A member that was refused is tried on all the ranks, which may be what it needs.
        checked.append(known.get(number) or one(runner, number))
    _pass_on(members[0].is_sampled, (member.warnings for member in checked))
    return checked


def _run(members: Sequence[Member], folder: Path, runner: Runner, number: int) -> Finished | None:
    member = members[number]
    words = f"{member.words} ({number + 1} of {len(members)})"
    runner.signals.deferred = True
    runner.stop_if_signalled(f"before {words}")
    try:
        with runner.named(member.words), _quiet(runner, member):
            runner.reuse_or_run(runner.check(member.run_file, folder / member.folder), words)
    except Exception as error:
        if runner.world.is_root and not isinstance(error, Stopped):
            say(f"Failed: {words}")
        raise
    if not runner.world.is_root:
        return None
    results = Results(folder / member.folder, runner.command.models)
    findings = Findings.of(results) if member.is_sampled else None
    with results[results.model] as dataset:
        kept = without_sparse(small_part(dataset) if member.is_sampled else dataset)
        return Finished(kept.load().copy(), results.warnings, findings)


def run_members(runner: Runner, task: Task, members: Sequence[Member]) -> list[Finished | Exception]:
    """On the root, what became of each member. One that fails does not stop the others."""
    world = runner.world
    for path in task.needs:  # first, on all ranks, as many members may wait for the same run
        runner.run_nested(path)
    numbers, one = range(len(members)), partial(_run, members, task.folder.path)
    work = crew.Work(one, numbers, _modules(task), task.folder.scratch)
    task.layout = _layout(runner, len(members), task.member_cost)
    if world.is_root and task.layout.at_once > 1:
        say(f"Running {len(members):,} members, {task.layout.at_once:,} at a time")
    outcomes = crew.deal(runner, work, task.layout)
    stop = next((found for found in outcomes.values() if isinstance(found, Stopped)), None)
    stop, lost = world.broadcast((stop, [number for number in numbers if number not in outcomes]))
    if lost and not stop:  # with a process that died, most likely for want of memory
        outcomes |= crew.deal(runner, replace(work, numbers=lost), Layout())
        stop = world.broadcast(
            next((found for found in outcomes.values() if isinstance(found, Stopped)), None)
        )
    if stop:
        raise stop
    ends = [outcomes[number] for number in numbers] if world.is_root else []
    _pass_on(members[0].is_sampled, (end.warnings for end in ends if isinstance(end, Finished)))
    return ends


def require_all(
    ends: Sequence[Finished | Exception], members: Sequence[Member], folder: Path
) -> list[Dataset]:
    """Every member's dataset, or one error that names those that failed."""
    failed = [(m, end) for m, end in zip(members, ends, strict=True) if isinstance(end, Exception)]
    if not failed:
        return [end.dataset for end in ends if isinstance(end, Finished)]
    by_cause: dict[str, list[str]] = {}
    for member, error in failed:
        plain = isinstance(error, InputError | OSError)
        by_cause.setdefault(str(error) if plain else repr(error), []).append(member.words)
    lines = [f"{len(failed):,} of {len(members):,} members failed, so their results are not put together."]
    for cause, names in list(by_cause.items())[:MOST_NAMED]:
        more = f"; and {len(names) - MOST_NAMED:,} more" if len(names) > MOST_NAMED else ""
        lines.append(f"{cause}\n(in the member with {'; '.join(names[:MOST_NAMED])}{more})")
    if len(by_cause) > MOST_NAMED:
        lines.append(f"There were {len(by_cause) - MOST_NAMED:,} other errors.")
    if len(failed) < len(members):
        lines.append(
            f"The other {len(members) - len(failed):,} are kept in {folder / 'members'}, and will not be run "
            "again by --resume, or by --overwrite if their own settings are unchanged."
        )
    message = "\n".join(lines)
    if all(isinstance(error, InputError) for _, error in failed):
        raise InputError(message)
    if all(isinstance(error, InputError | OSError) for _, error in failed):
        raise OSError(message.removesuffix("."))
    raise RuntimeError(message)
