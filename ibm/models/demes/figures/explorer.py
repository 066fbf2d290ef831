"""The explorer's scene of a deme run: each area's equilibrium, against the level of fishing."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ibm.models.demes.figures.panels import labels
from ibm.results import maps
from ibm.results.explorer.scene import Scene, rounded

if TYPE_CHECKING:
    from ibm.results.read import Results

MOST_MEMBERS, MOST_VALUES = 30, 1_500_000


def explorer(results: Results) -> Scene | None:
    """Of a sweep, the members that share the first's areas and levels of fishing, as many as fit."""
    members = {f"{label}: ": member for label, member in results.members.items()} or {"": results}
    first = next(iter(members.values()))
    demes, stored = first["demes"], first.get("map")
    most = max(min(MOST_MEMBERS, MOST_VALUES // (5 * demes.ssb.size)), 1)
    runs = {
        label: member["demes"]
        for label, member in list(members.items())[:most]
        if all(member["demes"].indexes[dim].equals(demes.indexes[dim]) for dim in ("area", "fishing"))
    }
    scene = Scene("levels", maps.extent(stored))
    variants = {
        f"{label}{scenario}": run.sel(scenario=scenario).sortby("fishing")
        for label, run in runs.items()
        for scenario in labels(run.scenario)
    }
    levels = sorted(demes.fishing.values.tolist())
    quantities = []
    for label, adds, formula in (
        ("Spawning stock (t)", True, lambda at: at.ssb),
        (f"Spawning stock (% of that at F = {levels[0]:g})", False, lambda at: 100 * at.ssb / at.ssb[0]),
        ("Catch (t)", True, lambda at: at.catch),
        ("Recruits (millions)", True, lambda at: at.recruits / 1e6),
        ("Born in the area (%)", False, lambda at: 100 * at.fidelity),
    ):
        found = [formula(at).where((at.ssb >= at.extinct_ssb) & (at.ssb > 0)) for at in variants.values()]
        parts = [scene.part([rounded(row) for row in values.values]) for values in found]
        top = max(float(values.where(values < float("inf"), 0).max()) for values in found)
        quantities.append({"label": label, "adds": adds, "parts": parts, "most": top or 1})
    left_out = f" {len(runs)} of the {len(members):,} members are here." * (len(runs) < len(members))
    scene.about = {
        "places": scene.part(
            scene.coast(stored) | {"areas": scene.areas(stored, "areas", labels(demes.area))}
        ),
        "quantities": quantities,
        "variant": "Scenario",
        "variants": list(variants),
        "slider": f"Mean F, {demes.reference_region.item()}",
        "levels": levels,
        "labels": [f"F = {level:g}" for level in levels],
        "start": min(range(len(levels)), key=lambda i: abs(levels[i] - demes.shown_fishing.values[0])),
        "missing": "extinct",
        "note": f"Equilibria at each level of fishing. Grey areas are effectively extinct.{left_out}",
    }
    return scene
