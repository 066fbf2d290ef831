"""What the kernel needs and leaves when it runs a life history's programs through a leg."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import cftime
import numpy as np
from numpy.typing import NDArray

from ibm._drift import REGISTERS
from ibm.drift.clock import DAY, Leg
from ibm.drift.life.history import Life
from ibm.drift.life.visits import Visits
from ibm.drift.sphere import Floats
from ibm.drift.sun import sun_vector
from ibm.ocean.base import TIME_UNITS

if TYPE_CHECKING:
    from ibm.drift.plan import DriftPlan


def day_of_year(times: Floats, calendar: str) -> Floats:
    """From 1 at the start of 1 January, with the time of day as a fraction."""
    days, index = np.unique(times // DAY, return_inverse=True)
    dates = cftime.num2date(days * DAY, TIME_UNITS, calendar)
    return np.array([date.dayofyr for date in dates])[index] + times % DAY / DAY


class Passage:
    """One rank's share of a life history. It keeps `visits` if particles can count for several nurseries."""

    def __init__(self, life: Life, plan: DriftPlan) -> None:
        self._life, self._plan = life, plan
        self.visits = Visits(summed=bool(life.settling and life.settling.rate)) if life.visits else None
        self._given: dict[str, Any] = {
            "code": life.code,
            "starts": life.scheme.starts,
            "maps": list(life.maps.values()),
            "slots": [plan.forcing.slot(extra.key) for extra in life.extras],
            "fault": np.zeros(5 + REGISTERS["carried"] + life.scheme.carried, np.float32),
        }

    def begin(self, leg: Leg, watched: int, reports: bool) -> None:
        edges, calendar, used = leg.times, self._plan.ocean.calendar, self._life.scheme.used
        times = np.interp(np.arange(2 * edges.size - 1) / 2, np.arange(edges.size), edges)
        clock = np.zeros((times.size, 8), np.float32)  # see Life in ext/drift/program.h
        clock[:, 0], clock[:, 1] = np.divmod(np.abs(times - self._plan.start), DAY)
        if "day_of_year" in used:
            clock[:, 2] = day_of_year(times, calendar)
        if "_sun_x" in used:
            clock[:, 3:6] = sun_vector(times, calendar)
        clock[1::2, 6] = np.abs(np.diff(edges)) / DAY
        clock[:, 7] = (times - self._plan.start) / DAY
        trace = np.full((edges.size, watched, self._life.scheme.carried), np.nan, np.float32)
        self._given |= {"clock": clock, "trace": trace, "reports": reports}

    def arrays(self) -> dict[str, Any]:
        visits = self.visits
        return self._given | {"visits": visits and visits.buffer, "visit_count": visits and visits.count}

    def end(self, leg: Leg, *, was_full: bool) -> None:
        """After each call of the kernel. Raises InputError if a value became undefined."""
        if self.visits:
            self.visits.collect(was_full=was_full)
        if (fault := self._given["fault"])[0]:
            raise self._life.fault(fault, self._plan.ocean.date(leg.times[int(fault[2])]))

    def traced(self, first_edge: int) -> dict[str, NDArray[np.float32]]:
        trace, slots = self._given["trace"], self._life.scheme.slots
        return {word: trace[first_edge:, :, slots[word]] for word in self._life.tracked}
