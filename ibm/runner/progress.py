"""Show how far a run has come: a bar at a terminal, plain lines in a batch log."""

from __future__ import annotations

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import Protocol

LEAST_QUIET, SELDOM, MOST_QUIET = 2.0, 30.0, 300.0  # s between lines of a log


class Advance(Protocol):
    def __call__(self, amount: float = 1, /) -> None: ...


def say(message: str) -> None:
    """Tell the user what is going on. Standard output is kept for results."""
    print(f"{message}\n", end="", file=sys.stderr, flush=True)  # in one write, as others may be speaking


@contextmanager
def bar(label: str, total: float) -> Iterator[Advance]:
    from rich import progress
    from rich.console import Console

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
        progress.TextColumn("left"),
    )
    with progress.Progress(
        *columns, console=Console(stderr=True), transient=True, refresh_per_second=4
    ) as display:
        task = display.add_task(label, total=total)
        yield lambda amount=1: display.advance(task, amount)


@contextmanager
def lines(label: str, total: float, *, seldom: bool = False) -> Iterator[Advance]:
    """A line for each tenth of the work, but none in quick succession and no long silence."""
    start = spoken_at = time.monotonic()
    done = spoken_of = 0.0
    least = SELDOM if seldom else LEAST_QUIET

    def advance(amount: float = 1, /) -> None:
        nonlocal done, spoken_at, spoken_of
        done += amount
        now = time.monotonic()
        quiet = least if done - spoken_of >= total / 10 else MOST_QUIET
        if now - spoken_at >= quiet and 0 < done < total:
            left = timedelta(seconds=round((now - start) * (total - done) / done))
            say(f"{label}: {done / total:.0%}, {left} left")
            spoken_at, spoken_of = now, done

    yield advance
    if not seldom or spoken_of:
        say(f"{label}: done in {time.monotonic() - start:.1f} s")
