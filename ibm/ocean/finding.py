"""Finding variables in files on a grid or on a mesh, and bringing them to the currents' own."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from ibm.errors import InputError, unknown_name
from ibm.ocean.base import Field, Ocean
from ibm.ocean.geometry import Floats
from ibm.ocean.meshes.output import Output, holds_mesh
from ibm.ocean.readers.currents import Currents
from ibm.ocean.readers.netcdf import Files
from ibm.ocean.readers.scalars import open_scalar
from ibm.ocean.readers.source import ANY, Catalogue, Source, scan
from ibm.ocean.readers.times import Timeline
from ibm.ocean.settings import OceanSettings

Found = Catalogue | Output
Reader = Currents | Output | None
"""What the currents were read with. The bundled sea has nothing."""


@dataclass(frozen=True)
class Opened:
    field: Field
    text: str  # of its grid and levels
    depths: Floats  # that resolve it
    timeline: Timeline
    source: Source
    found: Found


def find(
    files: Files,
    paths: Sequence[Path],
    roles: Iterable[str],
    settings: OceanSettings,
    named: Mapping[str, str] | None = None,
    currents: Reader = None,
) -> Found:
    """The best variable for each role, or the one `named` for it."""
    if not holds_mesh(files, paths):
        return scan(files, paths, roles, settings, named)
    return Output(files, paths, roles, settings, named, currents if isinstance(currents, Output) else None)


def open_role(role: str, found: Found, ocean: Ocean, currents: Reader) -> Opened:
    source = found.sources[role]
    if isinstance(found, Output):
        on_mesh, text, depths = found.field_on(ocean.grid, role, ocean.calendar)
        return Opened(on_mesh, text, depths, source.timeline(ocean.calendar), source, found)
    field, text, depths = open_scalar(
        role, found, ocean.grid, ocean.calendar, currents if isinstance(currents, Currents) else None
    )
    return Opened(field, text, depths, field.timeline, source, found)


def open_variable(
    files: Files,
    key: str,
    paths: Sequence[Path],
    name: str,
    settings: OceanSettings,
    ocean: Ocean,
    currents: Reader,
) -> Opened:
    """A variable of any meaning, in its own units. `key` is the setting that names it."""
    found = find(files, paths, [ANY, "surface"], settings, {ANY: name}, currents)
    if ANY not in found.sources:
        raise InputError(f"{key}: {unknown_name(name, found.variables, 'variables of its files')}")
    return open_role(ANY, found, ocean, currents)
