"""What the processes of one command know, and keep from member to member."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ibm.runner import provenance
from ibm.runner.costs import Cost
from ibm.runner.model import Models
from ibm.runner.sharing import Shared
from ibm.runner.workers import Workers

Facts = list[tuple[str, str]]


@dataclass(frozen=True)
class Checked:
    """What is kept of a member's or a nested run's Task, once its plan is dropped."""

    model: str
    is_sweep: bool
    resolved: dict[str, Any]
    facts: Facts
    outline: Mapping[str, Any]
    inputs: provenance.Stamps
    warnings: list[str]
    nested: list[Path]
    needs: list[Path]
    cost: Cost
    seconds: float  # that the check took


@dataclass
class Command:
    """What every process that works for one command must know."""

    models: Models
    out: Path
    will_run: bool = False
    resume: bool = False
    side_by_side: bool = False  # other members are running, and writing to the same terminal or log
    nesting: list[Path] = field(default_factory=list)  # the nested run files that are being worked on
    checked: dict[Path, Checked] = field(default_factory=dict)  # by nested run file
    finished: dict[Path, list[str]] = field(default_factory=dict)  # the warnings of those that have run

    def aside(self) -> Command:
        """A copy for a group of ranks. What it learns must not set them at odds with the other groups."""
        return replace(self, side_by_side=True, checked=dict(self.checked), finished=dict(self.finished))


@dataclass(frozen=True)
class Local:
    """What one process keeps from member to member."""

    shared: Shared = field(default_factory=Shared)
    workers: Workers = field(default_factory=Workers)
