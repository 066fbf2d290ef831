"""A user's Python function, called between legs with the particles' arrays."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ibm.drift.clock import DAY, Leg
from ibm.drift.swarm import Fate
from ibm.errors import InputError
from ibm.inputs import memory

if TYPE_CHECKING:
    from ibm.drift.swarm import Swarm

Arrays = dict[str, NDArray[Any]]
NO_SURVIVORS = 1000.0  # a hazard whose exp(-hazard) is 0


def call_between_legs(function: str, swarm: Swarm, leg: Leg) -> None:
    """Show the function of this name this rank's drifting particles after a leg, and keep what it changes."""
    state, plan = swarm.state, swarm.drift_plan
    life, end = plan.life, leg.first_step + leg.times.size - 1
    chosen = np.flatnonzero((state["fate"] == Fate.DRIFTING) & (state["step"] == end))
    if life:
        chosen = chosen[life.value(state, "_phase")[chosen] >= 0]
    records = state[chosen]
    lon, lat, _ = plan.mesh.place(records)
    before: Arrays = {
        "id": records["id"],
        "lon": lon,
        "lat": lat,
        "time": np.array(leg.end),
        "leg_days": np.array(abs(leg.end - leg.start) / DAY),
        "depth": records["depth"].astype(float),
        "L": np.where(records["length"] < 0, np.nan, records["length"].astype(float)),
        "survival": np.exp(-records["hazard"].astype(float)),
    }
    before |= {word: life.value(records, word).astype(float) for word in life.written} if life else {}
    changeable = {"depth", "L", "survival", *(life.changeable if life else ())}
    after = {word: values.copy() for word, values in before.items()}
    held: Any = memory.held(function)
    held(after)
    for word, given in after.items():
        if word not in before:
            raise InputError(f'between_legs set "{word}", which is no array of the particles. Add a [state].')
        if np.array_equal(given, before[word], equal_nan=True):
            continue
        if word not in changeable:
            raise InputError(f"between_legs changed {word}. It may change {', '.join(sorted(changeable))}.")
        values = np.broadcast_to(np.asarray(given, float), chosen.shape)
        changed = (values != before[word]) & ~np.isnan(before[word])
        signed = word not in ("depth", "L", "survival")
        if not (np.isfinite(values[changed]) & (signed | (values[changed] >= 0))).all():
            raise InputError(
                f"between_legs made {word} undefined{' or negative' * (not signed)} "
                f"at {plan.ocean.date(leg.end)}."
            )
        if word == "survival" and (values > before[word]).any():
            raise InputError("between_legs raised survival, but the dead cannot come back.")
        if word == "survival":
            with np.errstate(divide="ignore"):
                word, values = "hazard", np.minimum(-np.log(values), NO_SURVIVORS)
        target = life.value(state, word) if life and signed else state["length" if word == "L" else word]
        target[chosen[changed]] = values[changed]
