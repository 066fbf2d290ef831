"""What a run is expected to need, in words for `ibm check`, and as a layout of its members."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

BASE_MEMORY = 220e6  # bytes: Python and its libraries
REPORT_MEMORY = 110e6
START = 1.5  # s for a new process to load them
USABLE = 0.7  # of the memory; estimates can fall short


@dataclass(frozen=True)
class Cost:
    """Seconds of one core and bytes, without start-up, the libraries and any nested runs.

    Ranks and threads divide `seconds`, and ranks divide `memory`. Each rank needs the fixed parts whole.
    """

    seconds: float = 0.0
    fixed_seconds: float = 0.0
    memory: float = 0.0
    fixed_memory: float = 0.0
    report_seconds: float = 5.0

    def time_on(self, cores: int) -> float:
        return self.fixed_seconds + self.seconds / cores

    def memory_on(self, ranks: int) -> float:
        """Of each rank."""
        return BASE_MEMORY + self.fixed_memory + self.memory / ranks

    @classmethod
    def typical(cls, costs: Sequence[Cost]) -> Cost:
        """The mean time, and the most memory."""
        return cls(
            sum(cost.seconds for cost in costs) / len(costs),
            sum(cost.fixed_seconds for cost in costs) / len(costs),
            max(cost.memory for cost in costs),
            max(cost.fixed_memory for cost in costs),
            costs[0].report_seconds,
        )

    def times(self, members: int) -> Cost:
        """Of so many members. Dealing them out divides even their fixed time."""
        seconds = members * self.time_on(1) - self.fixed_seconds
        return replace(self, seconds=seconds)


UNKNOWN = Cost(seconds=0.5, fixed_seconds=0.5)


def _rounded(value: float) -> float:
    return float(f"{value:.2g}")


def in_words(own: Cost, nested: Sequence[Cost], ranks: int, *, report: bool) -> list[tuple[str, str]]:
    """The time and memory of a whole command, which carries out its nested runs one after another."""
    seconds = START + sum(cost.time_on(1) for cost in (own, *nested)) + report * own.report_seconds
    memory = max(cost.memory_on(ranks) for cost in (own, *nested)) + report * REPORT_MEMORY
    hours = f" ({_rounded(seconds / 3600):g} h)" if seconds >= 3600 else ""
    return [
        ("Run time", f"about {_rounded(seconds):.0f} s of one core{hours}"),
        ("Memory", f"about {_rounded(memory / 1e6):,.0f} MB a process"),
    ]


@dataclass(frozen=True)
class Layout:
    """Ranks form groups, and a group of one rank may start more processes on its cores."""

    groups: int = 1
    processes: int = 1  # in each group

    @property
    def at_once(self) -> int:
        return self.groups * self.processes


def best_layout(members: int, each: Cost, ranks: int, threads: int, memory: float) -> Layout:
    """The layout that should finish first, of those that fit in `memory` bytes a rank."""
    layouts = [Layout(groups) for groups in range(1, min(members, ranks) + 1)]
    layouts += [Layout(ranks, count) for count in range(2, min(threads, math.ceil(members / ranks)) + 1)]

    def fits(layout: Layout) -> bool:
        return layout.processes * each.memory_on(ranks // layout.groups) <= USABLE * memory

    def seconds(layout: Layout) -> float:
        cores = (ranks // layout.groups) * (threads // layout.processes)
        rounds = math.ceil(members / layout.at_once)
        return rounds * each.time_on(cores) + START * (layout.processes > 1)

    return min(filter(fits, layouts), key=seconds, default=Layout())
