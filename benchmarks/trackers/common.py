"""What the other trackers' runners share. Each runs in its own environment, as

    python RUNNER.py FIELD PARTICLES

and prints a last line of JSON: the means that show it did the same work, and its rate of stepping.
"""

from __future__ import annotations

import json
import sys
import time
from typing import Any

import numpy as np

FIELD, PARTICLES = sys.argv[1], int(sys.argv[2])
START = np.datetime64("2000-03-01T00:00:00")
GROWTH = 0.03 / 86400  # mm a second for each degC
MORTALITY, EXPONENT = 0.3 / 86400, 0.7  # a second, at 1 mm; it falls as length ** -EXPONENT


def lived(length: Any, survival: Any, temperature: Any, seconds: float) -> tuple[Any, Any]:
    length = length + GROWTH * temperature * seconds
    return length, survival * np.exp(-MORTALITY * seconds * length**-EXPONENT)


class Clock:
    """Times the stepping after the first day, so that compiling and reading in are left out."""

    def __init__(self) -> None:
        self._marks: dict[int, float] = {}

    def tick(self, hour: int) -> None:
        if hour >= 24:
            self._marks.setdefault(int(hour), time.process_time())

    @property
    def rate(self) -> float:
        first, last = min(self._marks), max(self._marks)
        return PARTICLES * (last - first) / (self._marks[last] - self._marks[first])


def report(start: Any, end: Any, length: Any, survival: Any, rate: float = 0) -> None:
    """`start` and `end` are longitudes and latitudes."""
    km = 111.195 * np.hypot((end[0] - start[0]) * np.cos(np.radians(start[1])), end[1] - start[1])
    print(json.dumps({"work": [float(np.mean(each)) for each in (km, length, survival)], "rate": rate}))
