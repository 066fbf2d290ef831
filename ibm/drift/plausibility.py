"""Checks that a drift is plausible: its step suits the currents, and its particles moved."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ibm.drift.sphere import distance, unit_vector
from ibm.errors import quoted, warn
from ibm.ocean.readers.times import duration_text

if TYPE_CHECKING:
    from ibm.drift.plan import DriftPlan
    from ibm.drift.releases import Releases
    from ibm.parallel import World

HOUR = 3600.0  # s
STILL = 1e-5  # m/s, under a metre a day
ROUNDING = 1.0  # m; of a position on the grid
SAMPLED = 20_000, 20  # particles, and particles a source, whichever is more
MOST_CELLS = 5  # that a typical current may cross in a step
MOST_RECORDS = 5  # that a step may span


def warn_if_step_is_long(drift_plan: DriftPlan) -> None:
    """Steps are cut at records, so the longest that is taken may be shorter than the one that was set."""
    ocean, step = drift_plan.ocean, drift_plan.drift.step.total_seconds()
    start, end = sorted((drift_plan.start, drift_plan.end))
    taken = float(np.abs(np.diff(drift_plan.edges)).max())
    between = np.diff(ocean.fields["u"].knots(start, end))
    interval = float(np.median(between)) if between.size else np.inf
    if taken > MOST_CELLS * ocean.crossing:
        cause = f"a typical current crosses a cell in {duration_text(round(ocean.crossing))}"
    elif step > max(MOST_RECORDS * interval, HOUR):
        cause = f"the currents' records come every {duration_text(interval)}"
    elif step > max(end - start, 24 * HOUR):
        cause = f"the whole drift lasts {duration_text(end - start)}"
    else:
        return
    advised = max(int(min(ocean.crossing, interval, HOUR) // 60), 1)
    warn(
        f"drift.step is {duration_text(step)}, but {cause}. Growth, behaviour and settlement are judged only "
        f'once a step, so the results may depend on it. Compare them with drift.step = "{advised}min".'
    )


def warn_if_unmoved(drift_plan: DriftPlan, releases: Releases, state: NDArray[Any], world: World) -> None:
    """Name the sources whose particles ended where they began. Every rank calls it, with its own."""
    sources = len(releases.names)
    count = max(SAMPLED[0], SAMPLED[1] * sources)
    if releases.total > count:
        ids = np.unique(np.random.default_rng(0).integers(releases.total, size=count, dtype=np.uint32))
        rows = np.searchsorted(state["id"], ids)
        inside = rows < state.size
        state = state[rows[inside]]
        state = state[state["id"] == ids[inside]]
    counts = np.zeros((2, sources), np.int64)
    if state.size:
        piece = releases.piece(np.ascontiguousarray(state["id"]))
        seconds = np.abs(drift_plan.edges[state["step"]] - releases.times[piece.batch])
        start = unit_vector(*releases.places(piece, drift_plan.mesh, drift_plan.key))
        metres = distance(start, unit_vector(*drift_plan.mesh.place(state)[:2]))
        source, judged = releases.sites.source[piece.site], seconds >= 2 * HOUR
        for row, chosen in enumerate((judged, metres > ROUNDING + STILL * seconds)):
            counts[row] = np.bincount(source[chosen], minlength=sources)
    drifted, moved = world.sum(counts.ravel()).reshape(counts.shape)
    if world.is_root and (stuck := np.flatnonzero((drifted > 0) & (moved == 0))).size:
        warn(
            f"The particles of {quoted([releases.names[k] for k in stuck])} never moved, so any retention "
            "there is false unless the water is truly still. They may be on land that is taken for sea, in a "
            "cell with no opening, or in currents that are zero. `ibm inspect` shows how the ocean files are "
            "read."
        )
