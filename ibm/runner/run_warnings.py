"""Collect a run's warnings, so that each is shown once and stored with the results."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ibm.errors import RunWarning


class RunWarnings:
    """Hands each RunWarning to every run that is under way: a member, and the sweep around it."""

    def __init__(self, *, shown: bool) -> None:
        self._shown = shown
        self._seen: set[str] = set()
        self._lists: list[list[str]] = []

    @contextmanager
    def caught(self) -> Iterator[None]:
        """A caller's filters may hide a warning from view, but never from the results."""
        show = warnings.showwarning
        filters = list(warnings.filters)

        def note(message: Any, category: type[Warning], *place: Any, **more: Any) -> None:
            if not issubclass(category, RunWarning):
                return show(message, category, *place, **more)
            text = str(message)
            for collected in self._lists:
                if text not in collected:
                    collected.append(text)
            actions = [f[0] for f in filters if issubclass(category, f[2]) and (not f[1] or f[1].match(text))]
            if self._shown and text not in self._seen and actions[:1] != ["ignore"]:
                show(message, category, *place, **more)
            self._seen.add(text)

        with warnings.catch_warnings():
            warnings.simplefilter("always", RunWarning)
            warnings.showwarning = note
            yield

    @contextmanager
    def apart(self) -> Iterator[None]:
        """Keep the block's warnings from view, and from the runs that are already under way."""
        outer = self._shown, self._seen, self._lists
        self._shown, self._seen, self._lists = False, set(), []
        try:
            yield
        finally:
            self._shown, self._seen, self._lists = outer

    @contextmanager
    def into(self, collected: list[str]) -> Iterator[None]:
        self._lists.append(collected)
        try:
            yield
        finally:
            self._lists.pop()
