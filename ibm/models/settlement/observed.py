"""Pair catches of young fish with the settlers in the same cells."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ibm.drift.clock import DAY
from ibm.drift.plan import DriftPlan
from ibm.errors import InputError, warn
from ibm.inputs.observations import Rows, read_catches
from ibm.models.settlement.processes.seabed import Seabed
from ibm.models.settlement.settings import SettlementSettings
from ibm.runner.fits.scores import paired

if TYPE_CHECKING:
    from xarray import Dataset

SAME_SEASON = 90  # days from the count of settlers


def read_observed(settings: SettlementSettings, drift_plan: DriftPlan) -> Rows | None:
    wanted, stocks, ocean = settings.observations, settings.spawning.ssb, drift_plan.ocean
    if not (wanted and wanted.catches):
        return None
    if wanted.ssb not in stocks and (wanted.ssb is not None or len(stocks) > 1):
        sizes = ", ".join(f"{ssb:g}" for ssb in stocks)
        raise InputError(f"observations.ssb must say which stock size was surveyed: one of {sizes}.")
    rows = read_catches(
        wanted.catches, lambda lon, lat: drift_plan.mesh.locate(lon, lat)[0] >= 0, needs_time=False
    )
    days = [
        abs(ocean.seconds(time) - drift_plan.end) / DAY for time in rows.get("time", np.zeros(0)).tolist()
    ]
    if far := sum(day > SAME_SEASON for day in days):
        warn(
            f"{wanted.catches}: {far:,} hauls are over {SAME_SEASON} days from drift.until. All are compared "
            f"with the settlers of {ocean.date(drift_plan.end)[:10]}."
        )
    return rows


def catches(
    settings: SettlementSettings, rows: Rows, seabed: Seabed, settlement: Dataset
) -> dict[str, Dataset]:
    """Settlers for each km2 of a cell's sea, since a haul may miss the habitat in it."""
    ssb = (settings.observations and settings.observations.ssb) or settings.spawning.ssb[0]
    density = np.zeros(seabed.water.size + 1)  # the last is for places beyond the lattice
    density[seabed.flat] = settlement.settlers_by_cell.sel(ssb=ssb).values / seabed.water.flat[seabed.flat]
    return paired("catches", rows | {"predicted": density[seabed.lattice.locate(rows["lon"], rows["lat"])]})
