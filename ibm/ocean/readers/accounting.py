"""Saying which of the files, variables and settings that were given are not used."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from ibm.errors import listed, warn
from ibm.ocean.readers.netcdf import Files
from ibm.ocean.readers.packing import attribute
from ibm.ocean.readers.quantities import QUANTITIES, SPEED, plain
from ibm.ocean.readers.roms import follows_terrain
from ibm.ocean.readers.source import Catalogue
from ibm.ocean.settings import OceanSettings
from ibm.runfile.base import Section

GRID_NAMES = {"lon_rho", "glamt", "geolon", "XC"}
OF_FILES = (
    "grid",
    "crs",
    "time_origin",
    "time_stamps",
    "calendar",
    "land",
    "s_transform",
    "variables",
    "units",
)
PARTNER = str.maketrans("vy", "ux")
OTHER_CURRENTS = (
    "One run takes one pair of currents from ocean.currents. Give a finer grid in ocean.nests, and Stokes "
    "drift or wind in ocean.added. To join two products in time, give them the same variable names and grid."
)


def _offers(file: Any) -> dict[str, list[str]]:
    """The variables that each known quantity could be read from."""
    gridded = {name: each for name, each in file.variables.items() if each.ndim >= 2}
    found = {
        role: [n for n, each in gridded.items() if q.rank(each) is not None] for role, q in QUANTITIES.items()
    }
    return {role: names for role, names in found.items() if names}


def _fields(file: Any) -> list[str]:
    """The variables that have levels or records, with speeds first."""
    names = [name for name, each in file.variables.items() if each.ndim >= 3]
    return sorted(names, key=lambda name: plain(attribute(file[name], "units")) not in SPEED)


def _some(paths: Sequence[Path]) -> str:
    return f"{paths[0]}" + (f" (and {len(paths) - 1} more like it)" if len(paths) > 1 else "")


def _is_given(value: Any) -> bool:
    return any(each for _, each in value) if isinstance(value, Section) else bool(value)


def _is_pair(u: str, v: str) -> bool:
    names = [QUANTITIES[role].names.split() for role in "uv"]
    return (u.lower(), v.lower()) in zip(*names, strict=True) or u.lower().translate(
        PARTNER
    ) == v.lower().translate(PARTNER)


def account(
    files: Files,
    settings: OceanSettings,
    catalogues: Mapping[str, Catalogue],
    needs: Collection[str],
    answered: Collection[str] = (),
) -> list[tuple[str, str]]:
    """Warn of what is passed over. The facts are each guess, and what the run has no need of.

    `catalogues` are by the key that lists their files. Call this once all that will be read is open.
    `answered` are the settings that a mesh uses, or accounts for itself.
    """
    facts = [("Assumed", text) for text in files.assumed]
    for key, catalogue in catalogues.items():
        facts += _account_for_files(files, catalogue, key)
    unneeded = [
        name
        for name in ("temperature", "salinity")
        if getattr(settings, name) is not None and name not in needs
    ]
    facts += [("Not needed", f"ocean.{name}, as nothing in this run depends on it") for name in unneeded]
    if catalogues:
        _warn_of_idle_settings(files, settings, catalogues.values(), unneeded)
    elif idle := [f"ocean.{k}" for k in OF_FILES if k not in answered and _is_given(getattr(settings, k))]:
        warn(f"{listed(idle)}: not used, as this run reads no {'grid' if answered else 'ocean files'}.")
    return facts


def _account_for_files(files: Files, catalogue: Catalogue, key: str) -> list[tuple[str, str]]:
    """Warn of the files of a setting that are passed over, and list what the run merely does not need."""
    facts = []
    spare: dict[str, None] = {}
    giving = {role: {piece.path for piece in each.pieces} for role, each in catalogue.sources.items()}
    for kind in catalogue.kinds:
        paths = [path for path, like in catalogue.kind_of.items() if like == kind]
        with files.use(kind) as file:
            offers, fields = _offers(file), _fields(file)
            speeds = [name for name in fields if plain(attribute(file[name], "units")) in SPEED]
            is_grid = not offers and not speeds and not GRID_NAMES.isdisjoint(file.variables)
            held = listed(
                [*fields, *(f"the group {name}" for name in file.groups)] or list(file.variables), 6
            )
        spare |= dict.fromkeys(name for name in fields if name not in files.names and offers)
        rivals = [
            role for role in offers if role != "surface" and role in giving and kind not in giving[role]
        ]
        if rivals and not (
            kind in files.used and getattr(catalogue.sources[rivals[0]].settings.variables, rivals[0], None)
        ):
            role, chosen = rivals[0], catalogue.sources[rivals[0]]
            mend = OTHER_CURRENTS if role in "uv" else f"ocean.variables.{role} chooses between them."
            warn(
                f"{_some(paths)}: its {offers[role][0]} is not used, as the {QUANTITIES[role].label} is "
                f"taken from {chosen.name} in {chosen.path}. {mend}"
            )
        elif files.used.isdisjoint(paths) and set(offers) - {"u", "v"}:
            labels = ", ".join(QUANTITIES[role].label for role in offers)
            facts.append(("Not needed", f"{_some(paths)}, with {labels}"))
        elif files.used.isdisjoint(paths) and is_grid:
            facts.append(
                (
                    "Not needed",
                    f"{_some(paths)}, as other files give the grid. In ocean.grid, it would come first",
                )
            )
        elif files.used.isdisjoint(paths):
            mend = (
                OTHER_CURRENTS if speeds else "Name what is wanted of it in ocean.variables, or leave it out."
            )
            warn(f"{_some(paths)} is in {key}, but nothing in it is used. It holds {held}. {mend}")
    return facts + [("Not read", listed(list(spare)))] * bool(spare)


def _warn_of_idle_settings(
    files: Files, settings: OceanSettings, catalogues: Collection[Catalogue], unneeded: Collection[str]
) -> None:
    """Grid files that gave nothing, and names that match no variable."""
    present: set[str] = set()
    for path in (*(settings.grid or ()), *(kind for each in catalogues for kind in each.kinds)):
        with files.use(path) as file:
            present |= set(file.variables)
    for path in settings.grid or ():
        if path not in files.used:
            warn(
                f"{path} is in ocean.grid, but no positions, mask, seabed or levels are taken from it. "
                "Name its variables with ocean.variables.lon, .lat, .mask or .seabed, or leave it out."
            )
    for role, name in settings.variables:
        if name and name not in present and role not in unneeded:
            warn(f"ocean.variables.{role} is not used, as no ocean file has a variable {name}.")
    names = settings.variables
    for named, other in (("u", "v"), ("v", "u")):
        for each in catalogues if getattr(names, named) and not getattr(names, other) else ():
            if {"u", "v"} <= set(each.sources) and not _is_pair(
                each.sources["u"].name, each.sources["v"].name
            ):
                warn(
                    f"ocean.variables.{named} is {each.sources[named].name}, but its partner is taken to be "
                    f"{each.sources[other].name}. Name that too, as ocean.variables.{other}."
                )
    if settings.crs and "ocean.crs" not in files.names:
        warn("ocean.crs is not used, as the files give their own positions or projection.")
    pieces = [piece for each in catalogues for source in each.sources.values() for piece in source.pieces]
    if settings.time_origin and not any(piece.from_origin for piece in pieces):
        warn(
            "ocean.time_origin is not used, as the files date their own records. ocean.units.time "
            "overrides them."
        )
    sources = [source for each in catalogues for source in each.sources.values()]
    if settings.s_transform and not any(map(follows_terrain, sources)):
        warn("ocean.s_transform is not used, as no variable that is read is on s-levels.")
