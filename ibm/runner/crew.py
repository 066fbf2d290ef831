"""Deal numbered pieces of work to groups of ranks, and to processes on a rank's cores."""

from __future__ import annotations

import gc
import pickle
import shutil
import tempfile
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ibm.errors import InputError, Stopped
from ibm.inputs import memory
from ibm.parallel import World
from ibm.runner.checkpoints import Signals
from ibm.runner.command import Command, Local
from ibm.runner.costs import Layout
from ibm.runner.progress import say
from ibm.runner.run_warnings import RunWarnings

if TYPE_CHECKING:
    from ibm.runner.tasks import Runner

REACH = 16  # other groups' shares that one may help with; each look is a call on the shared file system
Outcomes = dict[int, Any]  # what each piece returned, or the error that it raised


@dataclass(frozen=True)
class Work:
    """`do(runner, number)` is collective over the runner's ranks. It and its value must pickle."""

    do: Callable[[Runner, int], Any]
    numbers: Sequence[int]
    modules: Sequence[str] = ()  # for a new process to load while it waits
    scratch: Path | None = None  # a folder that all ranks see; without one, groups keep to their shares
    ends_at_failure: bool = False


@dataclass(frozen=True)
class Hand:
    """One of those who share the work. It does its own share, and then what is left at the end of others'."""

    index: int
    layout: Layout
    claims: Path | None  # whoever makes the folder of a piece's number has it
    sees_other_groups: bool

    def _claim(self, number: int) -> bool:
        try:
            if self.claims:
                (self.claims / str(number)).mkdir()
        except FileExistsError:
            return False
        return True

    def pieces(self, numbers: Sequence[int]) -> Iterator[int]:
        hands, size = self.layout.at_once, self.layout.processes
        yield from filter(self._claim, numbers[self.index :: hands])
        first = self.index - self.index % size
        others = [first + (self.index + step) % size for step in range(1, size)]
        if self.sees_other_groups:
            others += [(self.index + step * size) % hands for step in range(1, self.layout.groups)][:REACH]
        for other in others:
            for number in reversed(numbers[other::hands]):
                if not self._claim(number):
                    break
                yield number


def attempt(runner: Runner, work: Work, number: int) -> Any:
    """One piece's value, or its error."""
    try:
        with runner.world.together():
            return work.do(runner, number)
    except Exception as error:
        if not isinstance(error, InputError | OSError | Stopped | MemoryError):
            traceback.print_exc()
        return _bare(error)
    finally:
        gc.collect(1)  # a plan's arrays may hang on a few objects that refer to each other


def _bare(error: Exception) -> Exception:
    """A copy that can be sent to another process, and that keeps no frames alive."""
    try:
        copy: Exception = pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(f"{type(error).__name__}: {error}")
    return copy


def _work_through(runner: Runner, work: Work, hand: Hand) -> Outcomes:
    world, pieces, outcomes = runner.world, hand.pieces(work.numbers), {}
    while (number := world.from_root(partial(next, pieces, None))) is not None:
        outcomes[number] = outcome = attempt(runner, work, number)
        if isinstance(outcome, Exception if work.ends_at_failure else Stopped):
            pieces = iter(())
    return outcomes if world.is_root else {}


def _aside(
    kind: type[Runner], command: Command, local: Local, signals: Signals, world: World, work: Work, hand: Hand
) -> Outcomes:
    """Work beside others. Warnings travel in the outcomes, so that their order is always the same."""
    run_warnings = RunWarnings(shown=False)
    with run_warnings.caught():
        runner = kind(world, command.aside(), run_warnings, signals, local)
        return _work_through(runner, work, hand)


@cache
def _own_local() -> Local:
    return Local()


def _in_worker(
    kind: type[Runner], command: Command, work: Work, flags: list[Path], world: World, hand: Hand
) -> Outcomes:
    signals = Signals(flags)
    with signals.caught():
        return _aside(kind, command, _own_local(), signals, world, work, hand)


def _on_cores(runner: Runner, world: World, work: Work, hand: Hand) -> Outcomes:
    """Work as the first of a group's processes. Pieces that a process died with have no outcome."""
    count, signals = hand.layout.processes, runner.signals
    if count == 1:
        return _aside(type(runner), runner.command, runner.local, signals, world, work, hand)
    worlds = [World.alone((world.threads + n) // count, world.memory / count) for n in range(count)]
    call = None
    with suppress(pickle.PicklingError, TypeError, AttributeError):  # settings may hold any object
        call = pickle.dumps(partial(_in_worker, type(runner), runner.command, work, signals.flags))
    if call is None or memory.mentioned_in(call):
        return _aside(type(runner), runner.command, runner.local, signals, world, work, hand)
    with runner.local.workers.hired(count - 1, work.modules) as workers:
        for n, worker in enumerate(workers, 1):
            worker.ask(call, worlds[n], replace(hand, index=hand.index + n))
        with signals.passed_to([worker.process for worker in workers]):
            outcomes = _aside(type(runner), runner.command, runner.local, signals, worlds[0], work, hand)
            signals.deferred = work.scratch is not None
            for worker in workers:
                if (answer := worker.answer()) is None and not signals.received:
                    say(f"A process ended with status {worker.process.returncode}. Another will do its work.")
                outcomes |= answer or {}
    return outcomes


def deal(runner: Runner, work: Work, layout: Layout) -> Outcomes:
    """On the root, the outcome of each piece that was done. Collective."""
    world, signals = runner.world, runner.signals
    if layout.at_once == 1:
        return _work_through(runner, work, Hand(0, layout, None, False))
    with ExitStack() as stack:
        claims = None
        if work.scratch:
            claims = work.scratch / world.broadcast(f"claims-{time.time_ns()}")
            claims.mkdir(exist_ok=True)
            stack.enter_context(signals.shared_through(claims / "stop"))
        elif layout.processes > 1:
            claims = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="ibm-")))
        with world.split(layout.groups) as (group, number):
            hand = Hand(number * layout.processes, layout, claims, work.scratch is not None)
            outcomes = _on_cores(runner, group, work, hand)
            signals.deferred = work.scratch is not None  # other groups may have a checkpoint to save
        parts = world.gather(outcomes)
    if world.is_root and work.scratch and claims:
        shutil.rmtree(claims, ignore_errors=True)
    return {number: outcome for part in parts for number, outcome in part.items()}
