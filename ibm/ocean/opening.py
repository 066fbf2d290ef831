"""From the [ocean] settings to an Ocean."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from ibm.errors import InputError, unknown_name, warn
from ibm.ocean.base import Extra, Field, FieldName, Ocean
from ibm.ocean.fields import Constant
from ibm.ocean.north_sea import bundled
from ibm.ocean.readers.accounting import account
from ibm.ocean.readers.currents import Currents
from ibm.ocean.readers.netcdf import Files
from ibm.ocean.readers.quantities import QUANTITIES
from ibm.ocean.readers.scalars import borrow, kind_of_w, open_scalar
from ibm.ocean.readers.source import ANY, Catalogue, Source, scan
from ibm.ocean.readers.times import REAL, Timeline
from ibm.ocean.settings import NORTH_SEA, OceanSettings

KEYS = {"temperature": "temperature", "salinity": "salinity", "horizontal_diffusivity": "diffusivity"}
"""The fields that a setting of their own may supply, in place of the currents' files."""

TIDAL_STEP = 6 * 3600  # s

Facts = list[tuple[str, str]]


def open_ocean(
    settings: OceanSettings, needs: Mapping[FieldName, str] | None = None, extras: Sequence[Extra] = ()
) -> Ocean:
    """Open u, v, the `extras`, and the fields in `needs`, which says who wants each ("larval growth")."""
    needs = dict(needs or {})
    if not isinstance(settings.diffusivity, float):
        needs.setdefault("horizontal_diffusivity", "ocean.diffusivity")
    files = Files()
    try:
        ocean = _open(files, settings, needs, extras)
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
    files: Files, settings: OceanSettings, needs: Mapping[FieldName, str], extras: Sequence[Extra]
) -> Ocean:
    own = {name: who for name, who in needs.items() if _given(settings, name) is None}
    catalogue = currents = None
    if isinstance(settings.currents, tuple):
        catalogue = scan(files, settings.currents, ["u", "v", "surface", "wet", *own], settings)
        ocean, currents = open_currents(catalogue, settings)
        if settings.tides and 0 < currents.timelines[0].step <= TIDAL_STEP:
            warn(
                "The currents' records are close enough to hold the tide already, and ocean.tides would then "
                "count it twice. Use tides with daily means, or with a model that has none."
            )
    else:
        ocean = bundled.open_wind_driven(settings, own)
    fields: dict[FieldName, Field] = dict(ocean.fields)
    facts, paths, last_time = list(ocean.facts), list(ocean.files), ocean.last_time
    other_levels, catalogues = [], {"ocean.currents": catalogue} if catalogue else {}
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
            found = scan(files, listed, [name, "surface"], settings) if listed else catalogue
            if found is None or name not in found.sources:
                raise _lacking(name, who, found, settings)
            field, text, depths = open_scalar(name, found, ocean.grid, ocean.calendar, currents)
            other_levels.append(depths)
            if name == "w":
                upward = kind_of_w(found.sources[name], float(depths[0]), currents)
                ocean = replace(ocean, column=replace(ocean.column, upward=upward))
            fields[name], last_time = field, min(last_time, field.timeline.last_time)
            facts.append(
                (title, f"{describe(found.sources[name], name)}; {text}; {field.timeline.describe()}")
            )
            facts += gap_facts(found.sources[name], field.timeline)
            paths += listed or ()
            catalogues |= {f"ocean.{KEYS[name]}": found} if listed else {}
    further = {}
    for key, listed, variable, repeat in extras:
        own_settings = settings if repeat is None else settings.model_copy(update={"repeat": repeat})
        found = scan(files, listed, [ANY, "surface"], own_settings, {ANY: variable})
        if ANY not in found.sources:
            raise InputError(
                f"{key}.variable: {unknown_name(variable, found.variables, 'variables of its files')}"
            )
        field, text, depths = open_scalar(ANY, found, ocean.grid, ocean.calendar, currents)
        source, last_time = found.sources[ANY], min(last_time, field.timeline.last_time)
        further[key] = field, source.pieces[0].units
        other_levels.append(depths)
        facts += [
            (
                key.replace("fields.", "Field "),
                f"{describe(source, ANY)}; {text}; {field.timeline.describe()}",
            )
        ]
        facts += gap_facts(source, field.timeline)
    facts += account(files, settings, catalogues, needs)
    return replace(
        ocean,
        fields=fields,
        extras=further,
        other_levels=tuple(other_levels),
        last_time=last_time,
        files=tuple(dict.fromkeys(paths)),
        facts=tuple(facts),
        close=files.close,
    )


def open_currents(catalogue: Catalogue, settings: OceanSettings) -> tuple[Ocean, Currents]:
    """An ocean of u and v alone, from files already scanned."""
    for role in ("u", "v"):
        if role not in catalogue.sources:
            raise _lacking(role, "the drift", catalogue, settings)
    currents = Currents(catalogue)
    (u, v), timelines = currents.sources, currents.timelines
    calendar = "" if currents.calendar == REAL else f", in the {currents.calendar} calendar"
    facts = [
        ("Currents", f"{describe(u, 'u')}, and {describe(v, 'v')}"),
        *currents.facts,
        ("Time", timelines[0].describe() + calendar),
    ]
    if timelines[1].describe() != timelines[0].describe():
        facts.append((f"Time of {v.name}", timelines[1].describe()))
    facts += gap_facts(u, timelines[0]) + gap_facts(v, timelines[1])
    paths: Sequence[Path] = settings.currents if isinstance(settings.currents, tuple) else ()
    u_field, v_field = currents.fields()
    ocean = Ocean(
        currents.grid,
        {"u": u_field, "v": v_field},
        currents.levels,
        column=currents.column,
        calendar=currents.calendar,
        last_time=min(timeline.last_time for timeline in timelines),
        crossing=currents.crossing,
        files=(*paths, *(settings.grid or ())),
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


def _lacking(name: str, who: str, catalogue: Catalogue | None, settings: OceanSettings) -> InputError:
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
