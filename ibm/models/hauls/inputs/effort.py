"""Give every haul a swept area and a time of year, and account for what was imputed."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ibm.errors import InputError, warn_if_unusual
from ibm.models.hauls.inputs import swept
from ibm.models.hauls.inputs.records import Records
from ibm.models.hauls.settings import Gear


def add_effort(records: Records, gear: Gear) -> Records:
    """Add `swept` (km2), `is_imputed`, and `season`, the share of the year that has passed."""
    hauls, ledger = records.hauls.copy(), records.ledger
    hauls["is_imputed"] = False
    for name, rows in hauls.groupby("gear"):
        wanted = ~(rows.swept > 0).to_numpy()
        if not wanted.any():
            continue
        minutes = rows.minutes.to_numpy()
        wing = swept.plausible(rows.wing.to_numpy())
        distance = swept.plausible(rows.distance.to_numpy() / minutes) * minutes
        for what, kept, given in (("wing spread", wing, rows.wing), ("distance", distance, rows.distance)):
            ledger.add("hauls", f"given an imputed {what}: none recorded", wanted & given.isna())
            why = f"given an imputed {what}: that recorded is under half or over twice the usual"
            ledger.add("hauls", why, wanted & given.notna() & np.isnan(kept), doubtful=True)
        hauls.loc[rows.index, "is_imputed"] = wanted & np.isnan(wing + distance)
        wing = swept.wing_spread(wing, rows.depth.to_numpy(), rows.door.to_numpy())
        ship = np.unique(rows.ship, return_inverse=True)[1]
        distance = swept.distance(distance, minutes, rows.speed.to_numpy(), ship)
        whose = f"No haul with the gear {name}" if name else "No haul"
        if np.isnan(wing).any() and gear.wing_spread is None:
            raise InputError(f"{whose} has a wing spread. Set gear.wing_spread to the width swept, in m.")
        if np.isnan(distance).any() and gear.speed is None:
            raise InputError(f"{whose} has a distance or a speed. Set gear.speed, in knots.")
        wing = np.where(np.isnan(wing), gear.wing_spread or 0, wing)
        distance = np.where(np.isnan(distance), (gear.speed or 0) * swept.KNOT * minutes, distance)
        knots = np.median(distance / minutes) / swept.KNOT
        warn_if_unusual("The speed that the hauls' distances (m) and minutes give", knots, (0.5, 8), "knots")
        hauls.loc[rows.index[wanted], "swept"] = (wing * distance / 1e6)[wanted]
    month = hauls.month.fillna(3 * hauls.quarter - 1)
    hauls["season"] = (month - 1 + (hauls.day.fillna(15.5) - 0.5) / 31) / 12
    return replace(records, hauls=hauls)
