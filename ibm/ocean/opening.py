"""From the [ocean] settings to an Ocean."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from ibm.errors import InputError, warn
from ibm.ocean.added import open_added
from ibm.ocean.base import Extra, Field, FieldName, Ocean
from ibm.ocean.domains import check_nests
from ibm.ocean.fields import Constant
from ibm.ocean.finding import Found, Opened, Reader, find, open_role, open_variable
from ibm.ocean.meshes.currents import account_for, mesh_ocean
from ibm.ocean.meshes.output import Output
from ibm.ocean.meshes.topology import MeshGrid
from ibm.ocean.north_sea import bundled
from ibm.ocean.readers.accounting import OF_FILES, account
from ibm.ocean.readers.currents import Currents
from ibm.ocean.readers.netcdf import Files
from ibm.ocean.readers.quantities import QUANTITIES
from ibm.ocean.readers.scalars import borrow, kind_of_w
from ibm.ocean.readers.source import Catalogue, Source
from ibm.ocean.readers.times import REAL, Timeline
from ibm.ocean.settings import NORTH_SEA, OceanSettings

KEYS = {"temperature": "temperature", "salinity": "salinity", "horizontal_diffusivity": "diffusivity"}
"""The fields that a setting of their own may supply, in place of the currents' files."""

SHARED = ("temperature", "salinity", "diffusivity", "repeat", "max_gap", "crs", "added")  # with nests
TIDAL_STEP = 6 * 3600  # s

Facts = list[tuple[str, str]]


def open_ocean(
    settings: OceanSettings, needs: Mapping[FieldName, str] | None = None, extras: Sequence[Extra] = ()
) -> Ocean:
    """Open u, v, the `extras`, and the fields in `needs`, which says who wants each ("larval growth")."""
    needs = dict(needs or {})
    if not isinstance(settings.diffusivity, float):
        needs.setdefault("horizontal_diffusivity", "ocean.diffusivity")
    ocean = _open_grid(settings, needs, extras, "ocean.currents")
    return _with_nests(ocean, settings, needs, extras) if settings.nests else ocean


def _with_nests(
    ocean: Ocean, settings: OceanSettings, needs: Mapping[FieldName, str], extras: Sequence[Extra]
) -> Ocean:
    nests, facts = [], list(ocean.facts)
    for number, given in enumerate(settings.nests, start=1):
        shared = [*SHARED, *["open_boundary"] * (not isinstance(ocean.grid, MeshGrid))]
        own = settings.of_files(given.files, shared, {key: value for key, value in given if key != "files"})
        nests.append(nest := _open_grid(own, needs, extras, f"ocean.nests[{number}]"))
        if nest.calendar != ocean.calendar:
            raise InputError(
                f"{nest.files[0]} in ocean.nests keeps the {nest.calendar} calendar, and ocean.currents the "
                f"{ocean.calendar} one. Give the nest a table with the calendar that is meant."
            )
        facts += [(f"Nest {number}: {title[0].lower()}{title[1:]}", text) for title, text in nest.facts]
    check_nests([(nest.files[0], nest.grid) for nest in nests], ocean.grid)
    every = ocean, *nests

    def close() -> None:
        for each in every:
            each.close()

    return replace(
        ocean,
        grid=replace(ocean.grid, nests=tuple(nest.grid for nest in nests)),
        nests=tuple(nests),
        last_time=min(each.last_time for each in every),
        files=tuple(dict.fromkeys(path for each in every for path in each.files)),
        facts=tuple(facts),
        close=close,
    )


def _open_grid(
    settings: OceanSettings, needs: Mapping[FieldName, str], extras: Sequence[Extra], key: str
) -> Ocean:
    files = Files()
    try:
        ocean = _open(files, settings, needs, extras, key)
    finally:
        files.close()  # they open again when read, so an ocean that is only checked holds none
    if settings.tides:
        from ibm.ocean.tides.atlas import read_tides

        tides = read_tides(settings.tides, ocean.grid)
        fact = "Tides", ", ".join(each.name for each in tides)
        ocean = replace(ocean, tides=tides, files=(*ocean.files, settings.tides), facts=(*ocean.facts, fact))
    return ocean


def _given(settings: OceanSettings, name: FieldName) -> float | str | tuple[Path, ...] | None:
    """What the settings give for a field, or None if it is to come with the currents."""
    value = getattr(settings, KEYS[name]) if name in KEYS else None
    return None if value == "model" or value == settings.currents == NORTH_SEA else value


def _open(
    files: Files, settings: OceanSettings, needs: Mapping[FieldName, str], extras: Sequence[Extra], key: str
) -> Ocean:
    own = {name: who for name, who in needs.items() if _given(settings, name) is None}
    catalogue: Found | None = None
    currents: Reader = None
    if isinstance(settings.currents, tuple):
        catalogue = find(files, settings.currents, ["u", "v", "surface", "wet", *own], settings)
        ocean, currents = open_currents(catalogue, settings)
        if settings.tides and 0 < catalogue.sources["u"].timeline(ocean.calendar).step <= TIDAL_STEP:
            warn(
                "The currents' records are close enough to hold the tide already, and ocean.tides would then "
                "count it twice. Use tides with daily means, or with a model that has none."
            )
    else:
        ocean = bundled.open_wind_driven(settings, own)
    fields: dict[FieldName, Field] = dict(ocean.fields)
    facts, paths, last_time = list(ocean.facts), list(ocean.files), ocean.last_time
    other_levels, catalogues = [], {key: catalogue} if catalogue else {}
    for name, who in needs.items():
        given, title = _given(settings, name), QUANTITIES[name].label.capitalize()
        if isinstance(given, float):
            fields[name] = Constant(given)
            facts.append((title, f"{given:g} {QUANTITIES[name].unit} everywhere"))
        elif given == NORTH_SEA:
            if ocean.calendar != REAL:
                raise InputError(
                    f"ocean.{name}: the bundled sea keeps the real calendar, and the currents the "
                    f"{ocean.calendar} one. Give a number or files."
                )
            sea = bundled.north_sea(needs=[name])
            fields[name] = borrow(sea.fields[name], sea, ocean.grid, f"The bundled {name}")
            other_levels.append(sea.levels)
            facts.append((title, "the bundled North Sea's climatology"))
        elif name not in fields:
            listed = given if isinstance(given, tuple) else None
            found = find(files, listed, [name, "surface"], settings, None, currents) if listed else catalogue
            if found is None or name not in found.sources:
                raise _lacking(name, who, found, settings)
            opened = open_role(name, found, ocean, currents)
            other_levels.append(opened.depths)
            if name == "w" and not isinstance(currents, Output):
                upward = kind_of_w(opened.source, float(opened.depths[0]), currents)
                ocean = replace(ocean, column=replace(ocean.column, upward=upward))
            fields[name], last_time = opened.field, min(last_time, opened.timeline.last_time)
            facts += facts_of(title, opened)
            paths += listed or ()
            catalogues |= {f"ocean.{KEYS[name]}": found} if listed else {}
    further = {}
    for extra, listed, variable, repeat in extras:
        own_settings = settings if repeat is None else settings.model_copy(update={"repeat": repeat})
        opened = open_variable(files, f"{extra}.variable", listed, variable, own_settings, ocean, currents)
        further[extra] = opened.field, opened.source.pieces[0].units
        last_time = min(last_time, opened.timeline.last_time)
        other_levels.append(opened.depths)
        facts += facts_of(extra.replace("fields.", "Field "), opened)
    added = []
    for number, each in enumerate(settings.added, start=1):
        current, told, ends = open_added(files, f"ocean.added[{number}]", each, settings, ocean, currents)
        added.append(current)
        facts, paths, last_time = facts + told, [*paths, *each.files], min(last_time, ends)
    facts += account_for_all(files, settings, catalogues, needs)
    return replace(
        ocean,
        fields=fields,
        extras=further,
        added=tuple(added),
        other_levels=tuple(other_levels),
        last_time=last_time,
        files=tuple(dict.fromkeys(paths)),
        facts=tuple(facts),
        close=files.close,
    )


def account_for_all(
    files: Files, settings: OceanSettings, found: Mapping[str, Found], needs: Collection[str]
) -> Facts:
    """Warn of what is passed over, in files on grids and on meshes."""
    meshes = {key: each for key, each in found.items() if isinstance(each, Output)}
    grids = {key: each for key, each in found.items() if isinstance(each, Catalogue)}
    if settings.open_boundary and not meshes and not settings.nests and settings.open_boundary != "none":
        warn("ocean.open_boundary is not used, as it is for meshes. A grid is open all round its edge.")
    answered: set[str] = set()
    if meshes:  # they answer for the names of their own variables
        held = {name for each in meshes.values() for name in (*each.variables, each.bed_name)}
        names = settings.variables.model_copy(
            update={role: None for role, name in settings.variables if name in held}
        )
        placed = any(each.layout.positions.endswith("ocean.crs") for each in meshes.values())
        files.names.update(["ocean.crs"] * placed)
        answered = {*OF_FILES} - {"land", "s_transform", *["crs"] * (not placed)}
        settings = settings.model_copy(update={"variables": names})
    facts = account(files, settings, grids, needs, answered)
    return facts + [fact for key, each in meshes.items() for fact in account_for(each, key)]


def facts_of(title: str, opened: Opened) -> Facts:
    source, timeline = opened.source, opened.timeline
    return [
        (title, f"{describe(source, source.role)}; {opened.text}; {timeline.describe()}"),
        *gap_facts(source, timeline),
    ]


def open_currents(catalogue: Found, settings: OceanSettings) -> tuple[Ocean, Currents | Output]:
    """An ocean of u and v alone, from files already scanned."""
    for role in ("u", "v"):
        if role not in catalogue.sources:
            raise _lacking(role, "the drift", catalogue, settings)
    currents: Currents | Output
    if isinstance(catalogue, Output):
        currents, ocean = catalogue, mesh_ocean(catalogue)
    else:
        currents = Currents(catalogue)
        fields: dict[FieldName, Field] = dict(zip(("u", "v"), currents.fields(), strict=True))
        ocean = Ocean(
            currents.grid,
            fields,
            currents.levels,
            column=currents.column,
            crossing=currents.crossing,
            facts=tuple(currents.facts),
        )
    u, v = catalogue.sources["u"], catalogue.sources["v"]
    timelines = [source.timeline(currents.calendar) for source in (u, v)]
    calendar = "" if currents.calendar == REAL else f", in the {currents.calendar} calendar"
    facts = [
        ("Currents", f"{describe(u, 'u')}, and {describe(v, 'v')}"),
        *ocean.facts,
        ("Time", timelines[0].describe() + calendar),
    ]
    if timelines[1].describe() != timelines[0].describe():
        facts.append((f"Time of {v.name}", timelines[1].describe()))
    facts += gap_facts(u, timelines[0]) + gap_facts(v, timelines[1])
    paths: Sequence[Path] = settings.currents if isinstance(settings.currents, tuple) else ()
    ocean = replace(
        ocean,
        calendar=currents.calendar,
        last_time=min(timeline.last_time for timeline in timelines),
        files=(*paths, *(settings.grid or ()), *ocean.files),
        facts=tuple(facts),
    )
    return ocean, currents


def describe(source: Source, role: str) -> str:
    """A variable's name and units, and in how many files it is."""
    key = "currents" if role in ("u", "v") else role
    units = getattr(source.settings.units, key, None) or source.pieces[0].units or "no units"
    count = len(source.pieces)
    return f"{source.name} ({units}) in {count} file{'s' * (count > 1)}"


def gap_facts(source: Source, timeline: Timeline) -> Facts:
    gaps = timeline.gaps()
    more = f"; and {len(gaps) - 5} more" if len(gaps) > 5 else ""
    return [(f"Gaps in {source.name}", "; ".join(gaps[:5]) + f"{more} (see ocean.max_gap)")] if gaps else []


def _lacking(name: str, who: str, catalogue: Found | None, settings: OceanSettings) -> InputError:
    label, named = QUANTITIES[name].label, getattr(settings.variables, name)
    other = (
        f"give ocean.{KEYS[name]} a number or files" if name in KEYS else "add its files to ocean.currents"
    )
    need = f"The {label} is needed for {who}"
    if catalogue is None:
        mend = other.capitalize() if name in KEYS else "Use currents from a model that stores it"
        return InputError(f"{need}, but the wind-driven sea has none. {mend}.")
    wanted = f"variable {named} (ocean.variables.{name})" if named else "variable known as that"
    return InputError(
        f"{need}, but {catalogue.kinds[0]} and the files with it have no {wanted}. They hold "
        f"{', '.join(catalogue.variables[:30]) or 'no gridded variable'}. "
        f"Name it with ocean.variables.{name}, or {other}."
    )
