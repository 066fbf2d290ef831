"""What `ibm inspect` says of a set of ocean files."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from pathlib import Path

from ibm.errors import InputError, RunWarning
from ibm.ocean.added import open_added
from ibm.ocean.finding import find, open_role
from ibm.ocean.opening import Facts, account_for_all, describe, gap_facts, open_currents, open_ocean
from ibm.ocean.readers.netcdf import Files
from ibm.ocean.readers.quantities import QUANTITIES
from ibm.ocean.settings import OceanSettings

SCALARS = ("temperature", "salinity", "w", "vertical_diffusivity", "horizontal_diffusivity")
OVERRIDES = (
    "ocean.variables names other variables, ocean.units other units, and ocean.grid a grid file. "
    "Try any of them here with --set."
)


def inspect_files(settings: OceanSettings) -> Facts:
    """How the files are understood, what was guessed, and which setting overrides each guess."""
    if not isinstance(settings.currents, tuple):
        return list(open_ocean(settings).facts)
    files = Files()
    try:
        with warnings.catch_warnings(record=True) as doubts:
            warnings.simplefilter("always", RunWarning)
            facts = _facts(files, settings.currents, settings)
            if settings.nests:
                facts += [fact for fact in open_ocean(settings).facts if fact[0].startswith("Nest ")]
    finally:
        files.close()
    guesses = dict.fromkeys(str(doubt.message) for doubt in doubts if doubt.category is RunWarning)
    return [*facts, *(("Guessed", guess) for guess in guesses), ("To override", OVERRIDES)]


def _facts(files: Files, paths: Sequence[Path], settings: OceanSettings) -> Facts:
    try:
        catalogue, sound = find(files, paths, ["u", "v", "surface", "wet", *SCALARS], settings), True
    except InputError:  # a fault in a variable that a run may not need must not hide the others
        catalogue, sound = find(files, paths, ["u", "v", "surface", "wet"], settings), False
    ocean = currents = None
    if {"u", "v"} <= set(catalogue.sources):
        ocean, currents = open_currents(catalogue, settings)
    facts = list(ocean.facts) if ocean else [("Currents", "no pair of u and v is recognised")]
    lone = [role for role in ("u", "v") if role in catalogue.sources and ocean is None]
    absent = []
    for role in (*lone, *SCALARS):
        title = QUANTITIES[role].label.capitalize()
        try:
            found = catalogue if sound else find(files, paths, [role, "surface"], settings)
            if (source := found.sources.get(role)) is None:
                absent.append(QUANTITIES[role].label)
                continue
            timeline = source.timeline(source.pieces[0].calendar)
            text = f"{source.shape[1]} x {source.shape[0]} points on {source.level_count} level(s)"
            if ocean is not None:
                text = open_role(role, found, ocean, currents).text
            facts.append((title, f"{describe(source, role)}; {text}; {timeline.describe()}"))
            facts += gap_facts(source, timeline)
        except InputError as error:
            facts.append((title, f"cannot be used as it is. {error}"))
    if absent:
        facts.append(("Not found", ", ".join(absent)))
    if ocean is None:
        facts.append(("Gridded variables", ", ".join(catalogue.variables) or "none"))
    else:
        for number, each in enumerate(settings.added, start=1):
            facts += open_added(files, f"ocean.added[{number}]", each, settings, ocean, currents)[1]
        facts += account_for_all(files, settings, {"ocean.currents": catalogue}, SCALARS)
    return facts
