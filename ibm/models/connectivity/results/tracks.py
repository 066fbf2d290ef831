"""A sample of tracks, kept on disk as the run goes."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ibm.drift.clock import DAY, Leg
from ibm.drift.dealing import Sample
from ibm.drift.swarm import Trace
from ibm.errors import InputError
from ibm.models.connectivity.plan import Plan
from ibm.models.connectivity.processes.links import ends, larval_length
from ibm.models.connectivity.results.particles import track_file, track_point
from ibm.results.write import flush
from ibm.runner.job import Job

POINTS_AT_ONCE = 2**17


class Tracks:
    """The root appends each leg's points to a scratch file that outlasts a restart. All ranks take part."""

    def __init__(self, plan: Plan, job: Job, own_ids: NDArray[np.uint32], written: int) -> None:
        self._plan, self._job, self._point = plan, job, track_point(plan.drift_plan)
        count = plan.tracks
        self._ids = Sample(plan.releases.total, count).ids(np.arange(count))
        index = np.searchsorted(own_ids, self._ids)
        self._columns = np.flatnonzero(np.searchsorted(own_ids, self._ids, side="right") > index)
        self.watch = index[self._columns]
        self._interval = plan.settings.output.track_interval.total_seconds() * (
            -1 if plan.drift_plan.backward else 1
        )
        self._path = job.scratch / "tracks.bin"
        self.written = written  # times
        if job.world.is_root:
            with self._path.open("ab") as file:
                if file.tell() < written * self._ids.size * self._point.itemsize:
                    raise InputError(
                        f"{self._path} is cut short. Start again with --overwrite and without --resume."
                    )
                file.truncate(written * self._ids.size * self._point.itemsize)

    def _times(self, first: int, stop: int) -> NDArray[np.float64]:
        return self._plan.drift_plan.start + self._interval * np.arange(first, stop)

    def add(self, leg: Leg, trace: Trace) -> None:
        """Store the points from the leg's start until just before its end, where later releases begin."""
        if not self._ids.size:
            return
        drift_plan = self._plan.drift_plan
        due = (leg.end - drift_plan.start) / self._interval
        stop = int(np.floor(due + 1e-9)) + 1 if leg is drift_plan.legs[-1] else int(np.ceil(due - 1e-9))
        times = self._times(self.written, stop)
        sign = np.sign(self._interval)
        steps = np.interp(sign * times, sign * trace.time, np.arange(trace.time.size))
        before, after = np.floor(steps + 1e-9).astype(int), np.ceil(steps - 1e-9).astype(int)
        part = np.where(after > before, steps - before, 0)[:, None]

        def at_times(values: NDArray[Any], period: float | None = None) -> NDArray[Any]:
            change = values[after] - values[before]
            return values[before] + part * (change - period * np.round(change / period) if period else change)

        points = np.zeros((times.size, self.watch.size), self._point)
        points["lon"], points["lat"] = at_times(trace.lon, 360), at_times(trace.lat)
        points["depth"], points["temperature"] = at_times(trace.depth), at_times(trace.temperature)
        points["length"] = at_times(larval_length(trace.length))
        points["survival"] = np.exp(-at_times(trace.hazard))
        for word, values in trace.values.items():
            points[word] = values[before] if word == "stage" else at_times(values)
        parts = self._job.world.gather((self._columns, points) if self.watch.size else None)
        if self._job.world.is_root:
            whole = np.empty((times.size, self._ids.size), self._point)
            for columns, values in filter(None, parts):
                whole[:, columns] = values
            with self._path.open("ab") as file:
                file.write(whole.tobytes())
        self.written = stop

    def secure(self) -> None:
        """Before a checkpoint counts on them, see that the points are on the disk."""
        if self._job.world.is_root:
            flush(self._path)

    def write(self, state: NDArray[Any]) -> None:
        """Turn the scratch file into tracks.nc. Collective."""
        plan, count, watched = self._plan, self._ids.size, state[self.watch]
        own = self._columns, ends(plan.drift_plan, watched)["destination"], watched["hatch_day"]
        parts = self._job.world.gather(own)
        if not (count and self._job.world.is_root):
            return
        columns, destination, hatch_day = map(np.concatenate, zip(*parts, strict=True))
        order = np.argsort(columns)
        hatched = np.where(plan.drift_plan.backward, np.nan, hatch_day[order].astype(float))[:, None]
        sample = plan.releases.piece(self._ids)
        source, release_time = plan.releases.sites.source[sample.site], plan.releases.times[sample.batch]
        chunk = max(POINTS_AT_ONCE // count, 1)
        with (
            track_file(self._job, plan.drift_plan, plan.releases.names, count, self.written, chunk) as file,
            self._path.open("rb") as scratch,
        ):
            file["trajectory"][:], file["source"][:] = self._ids, source
            file["destination"][:], weights = destination[order], plan.releases.weights(sample)
            file["weight"][:], file["eggs"][:] = weights, weights * plan.releases.eggs[source]
            for first in range(0, self.written, chunk):
                times = self._times(first, min(first + chunk, self.written))
                points = np.fromfile(scratch, self._point, times.size * count).reshape(-1, count).T
                points["age"] = np.where(
                    np.isnan(points["lon"]), np.nan, (times - release_time[:, None]) / DAY
                )
                since = ((times - plan.drift_plan.start) / DAY).astype("f4") - hatched
                since[np.isnan(points["lon"]) | (since < 0)] = np.nan
                file["days_since_release"][:, first : first + chunk] = points["age"]
                file["days_since_hatching"][:, first : first + chunk] = since
                file["time"][:, first : first + chunk] = np.broadcast_to(times, points.shape)
                for name in self._point.names or ():
                    file[name][:, first : first + chunk] = points[name]
