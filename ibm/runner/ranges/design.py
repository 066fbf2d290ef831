"""The members of a run with ranges: points in the unit cube, and the values that they stand for."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ibm.errors import InputError, warn
from ibm.runfile import load
from ibm.runfile.base import Design, Range, RunSettings

Floats = NDArray[np.float64]
FEWEST_FOR_EACH = 8  # members for each range, below which the indices mean little


@dataclass(frozen=True)
class Parameter:
    """A key with a range."""

    key: str
    given: Range
    is_whole: bool = False

    @property
    def levels(self) -> int:
        """How many values it can take; 0 if there is no end to them."""
        return len(self.given.values or ())

    def at(self, shares: Floats) -> list[Any]:
        """The values below which these shares of its distribution lie."""
        given = self.given
        if given.values:
            return [given.values[index] for index in (shares * self.levels).astype(int)]
        if given.mean is not None:
            from scipy.stats import truncnorm

            assert given.sd
            ends = -np.inf if given.low is None else given.low, np.inf if given.high is None else given.high
            limits = (np.array(ends) - given.mean) / given.sd
            values = truncnorm.ppf(shares.clip(1e-12, 1 - 1e-12), *limits, given.mean, given.sd)
            return list((np.rint(values).astype(int) if self.is_whole else values).tolist())
        assert given.low is not None and given.high is not None
        low, high = given.low, given.high + self.is_whole
        values = low * (high / low) ** shares if given.scale == "log" else low + (high - low) * shares
        return list((np.floor(values).astype(int) if self.is_whole else values).tolist())


@dataclass(frozen=True)
class Sample:
    parameters: list[Parameter]
    shares: Floats  # (member, parameter), from 0 to 1
    interval: float

    @cached_property
    def labels(self) -> dict[str, list[str]]:
        """By key, each member's value as text."""
        return {
            each.key: [
                f"{v:.4g}" if isinstance(v, float) and not each.levels else str(v)
                for v in self.values[each.key]
            ]
            for each in self.parameters
        }

    @cached_property
    def values(self) -> dict[str, list[Any]]:
        """By key, each member's value."""
        return {
            each.key: each.at(shares) for each, shares in zip(self.parameters, self.shares.T, strict=True)
        }


def unit_points(sequence: str, members: int, dimensions: int, seed: int) -> Floats:
    """Scrambled points that fill the unit cube evenly."""
    from scipy.stats import qmc

    kind = {"sobol": qmc.Sobol, "halton": qmc.Halton, "latin_hypercube": qmc.LatinHypercube}[sequence]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The balance properties")
        return np.asarray(kind(dimensions, seed=seed).random(members))


def _entry(tables: Any, key: str) -> Any:
    for part in key.split("."):
        tables = tables[int(part) - 1] if isinstance(tables, list) else tables.get(part, {})
    return tables


def sample(run_file: load.RunFile, settings: RunSettings) -> Sample:
    """`settings` hold each range's first value as a float, so one that is now an int must be whole."""
    understood, design = load.resolved(settings), settings.design or Design()
    parameters = []
    for key, given in run_file.ranges().items():
        is_whole = not given.values and type(_entry(understood, key)) is int
        if is_whole and (given.high or 0) % 1:
            raise InputError(f"{run_file.name}: {key} is a whole number, so its range must end at one.")
        parameters.append(Parameter(key, given, is_whole))
    if design.members < FEWEST_FOR_EACH * len(parameters):
        warn(
            f"{design.members} members are few for {len(parameters)} ranges, so the intervals and indices "
            f"are rough. Raise design.members to {FEWEST_FOR_EACH * len(parameters)} or more."
        )
    shares = unit_points(design.sequence, design.members, len(parameters), design.seed)
    return Sample(parameters, shares, design.interval)


def resolved(run_file: load.RunFile, shared: dict[str, Any], first: Mapping[str, Any]) -> dict[str, Any]:
    """A run file that gives the same members from any folder. `shared` is what all members' have alike."""
    ranges = {}
    for key, given in run_file.ranges().items():
        ranges[key] = load.resolved(given)
        if given.values:
            as_sweep = run_file.at_first_values().changed({"sweep": {key: list(given.values)}})
            ranges[key]["values"] = load.resolved_sweep(as_sweep)[key]
        # A list with one entry that varies is not shared, but the range needs the rest of it.
        own, table = first, shared
        for part in key.split(".")[:-1]:
            if isinstance(own := own.get(part, {}), list):
                table[part] = own
                break
            table = table.setdefault(part, {})
    return shared | {"ranges": ranges, "design": load.resolved(run_file.settings().design or Design())}
