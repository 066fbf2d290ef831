"""Keep what one member has opened or worked out, for the next that asks for the same."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from datetime import date, timedelta
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel

from ibm.errors import warn
from ibm.runner.run_warnings import RunWarnings

R = TypeVar("R")


def _same(one: Any, other: Any) -> bool:
    """Plain values are compared. Any other object is the same only as itself."""
    if one is other or type(one) is not type(other):
        return one is other
    if isinstance(one, BaseModel | Mapping):
        return _same(list(dict(one).items()), list(dict(other).items()))
    if isinstance(one, list | tuple):
        return len(one) == len(other) and all(map(_same, one, other))
    return isinstance(one, str | int | float | Path | date | timedelta) and one == other


class Shared:
    """Holds each function's last value alone, so that memory does not grow with the members."""

    def __init__(self) -> None:
        self._last: dict[Callable[..., Any], tuple[Any, Any, list[str]]] = {}

    def __call__(self, function: Callable[..., R], *arguments: Any) -> R:
        if function not in self._last or not _same(self._last[function][0], arguments):
            self._last.pop(function, None)
            messages: list[str] = []
            noted = RunWarnings(shown=False)
            try:
                with noted.caught(), noted.into(messages):
                    self._last[function] = arguments, function(*arguments), messages
            except Exception:
                for message in messages:
                    warn(message)
                raise
        _, value, messages = self._last[function]
        for message in messages:
            warn(message)
        return value
