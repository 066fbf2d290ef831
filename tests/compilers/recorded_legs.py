"""A pytest plugin that stores some of the legs that tests give the drift kernel, in the folder IBM_LEGS.

replay_legs.py runs them again with nothing but NumPy and a kernel, which may be for another processor.
"""

import io
import os
import pickle
import re
from collections import Counter
from pathlib import Path
from types import SimpleNamespace

import pytest

from ibm import _drift

KEPT = (1, 3, 10, 40)  # of each test's legs
MOST_STEPS, MOST_BYTES = 30_000, 4e6
legs = Counter()


def remembering(kind):
    class Remembering(kind):
        def __init__(self, *arguments, **options):
            super().__init__(*arguments, **options)
            self.made_from = kind.__name__, arguments, options

    return Remembering


class Pickler(pickle.Pickler):
    """Stores the package's own objects as plain ones."""

    def persistent_id(self, value):
        return getattr(value, "made_from", None)

    def reducer_override(self, value):
        if not type(value).__module__.startswith("ibm."):
            return NotImplemented
        for plain in (int, float, str):
            if isinstance(value, plain):
                return plain, (plain(value),)
        if isinstance(value, tuple):
            return tuple, (list(value),), None
        return SimpleNamespace, (), vars(value)


def store(arguments):
    test = re.sub(r"\W+", "_", os.environ.get("PYTEST_CURRENT_TEST", "").split("/")[-1])[:200]
    legs[test] += 1
    arrays = next(given for given in arguments if isinstance(given, dict) and "particles" in given)
    if legs[test] in KEPT and len(arrays["particles"]) * len(arrays["seconds"]) <= MOST_STEPS:
        stored = io.BytesIO()
        Pickler(stored, 5).dump(arguments[1:])  # the first names the vector instructions
        if stored.tell() <= MOST_BYTES:
            Path(os.environ["IBM_LEGS"], f"{test}{legs[test]}.pickle").write_bytes(stored.getvalue())


@pytest.hookimpl
def pytest_configure():
    task = _drift.Task
    for name, kind in list(vars(_drift).items()):
        if isinstance(kind, type) and kind.__module__ == _drift.__name__:
            setattr(_drift, name, remembering(kind))

    def stored_task(*arguments):
        made = task(*arguments)
        store(arguments)
        return made

    _drift.Task = stored_task
