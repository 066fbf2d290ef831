"""Write the settings pages of docs/reference from the settings' own declarations."""

from __future__ import annotations

import inspect
from collections.abc import Iterator, Mapping
from datetime import datetime, timedelta
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

import tomli_w
from pydantic import BaseModel
from pydantic.fields import FieldInfo

from ibm.models import MODELS
from ibm.runfile.base import RunSettings
from ibm.runfile.faults import sections_in
from ibm.runfile.load import resolved

FOLDER = Path(__file__).with_name("reference")
NOTE = "<!-- Written by docs/make_settings.py. Change a key where it is declared, and run that script. -->"
INTRODUCTION = f"""\
# Settings

{NOTE}

A run file is TOML. `ibm check RUN.toml` validates one, and every run writes `OUT/run.toml` with the
defaults filled in. An unknown key is an error.

| Kind | Written as |
|---|---|
| path | `"areas.geojson"`, from the run file's folder. Windows slashes are accepted |
| paths | a path, a pattern such as `"ocean/uv_*.nc"`, or a list of either |
| time | `2000-03-01` (00:00) or `2000-03-01T12:00:00`, in UTC, with or without quotes |
| span | `"30min"`, `"1h"`, `"2d"` or `"90s"` |

`--set section.key=value` replaces a key for one run. A number picks an entry of a list, counting from 1.
Paths given this way also start from the run file's folder.
"""
KINDS = {
    float: "number",
    int: "whole number",
    str: "text",
    bool: "true or false",
    Path: "path",
    datetime: "time",
    timedelta: "span",
}
BOUNDS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}


def literal(value: Any) -> str:
    """A value as TOML, on one line."""
    value = resolved(value)
    if isinstance(value, list):
        return f"[{', '.join(map(literal, value))}]"
    if isinstance(value, Mapping):
        return f"{{{', '.join(f'{key} = {literal(item)}' for key, item in value.items())}}}"
    return tomli_w.dumps({"x": value}).removeprefix("x = ").strip()


def kind(annotation: Any) -> str:
    origin, parts = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return kind(parts[0])
    if origin is Literal:
        return ", ".join(f"`{literal(part)}`" for part in parts)
    if origin in (Union, UnionType):
        return " or ".join(dict.fromkeys(kind(part) for part in parts if part is not NoneType))
    if origin is tuple and parts[0] is Path:
        return "paths"
    if origin is tuple and parts[-1] is not ...:
        return f"[{', '.join(map(kind, parts))}]"
    if origin in (list, tuple):
        return f"list of {kind(parts[0])}"
    if origin in (dict, Mapping):
        return f"table of {kind(parts[1])}"
    return "table" if sections_in(annotation) else KINDS.get(annotation, "value")


def row(key: str, field: FieldInfo, link: str) -> str:
    bounds = [
        f"{sign} {limit:g}"
        for rule in field.metadata
        for name, sign in BOUNDS.items()
        if isinstance(limit := getattr(rule, name, None), int | float) and abs(limit) < 1e15
    ]
    unit = field.json_schema_extra.get("unit", "") if isinstance(field.json_schema_extra, dict) else ""
    empty = field.default in (None, {}, [], ()) or isinstance(field.default, BaseModel)
    default = "required" if field.is_required() else "" if empty else f"`{literal(field.default)}`"
    takes = ", ".join([kind(field.annotation), *bounds])
    cells = [f"`{key}`", takes, default, str(unit), f"{field.description}{link}"]
    return "| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |"


def tables(
    section: type[BaseModel], model: str, path: str, seen: dict[type, tuple[str, str]]
) -> Iterator[str]:
    """The table of a section, then those of the sections in it. One that models share is listed once."""
    fields = {
        field.alias or name: field
        for name, field in section.model_fields.items()
        if section is RunSettings or not _is_common(section, name)
    }
    yield from ["| Key | Takes | Default | Unit | Meaning |", "|---|---|---|---|---|"]
    fresh = []
    for key, field in fields.items():
        link = ""
        for inner in sections_in(field.annotation):
            if inner not in seen:
                seen[inner] = model, f"{path}{key}"
                fresh.append((inner, f"{path}{key}."))
            home, name = seen[inner]
            page = "" if home == model else page_name(home)
            link = f" See [{name}]({page}#{name.lower().replace('.', '')})."
        yield row(path + key, field, link)
    for inner, its_path in fresh:
        yield from ["", f"## {seen[inner][1]}", "", " ".join((inspect.getdoc(inner) or "").split()), ""]
        yield from tables(inner, model, its_path, seen)


def _is_common(section: type[BaseModel], name: str) -> bool:
    common = RunSettings.model_fields.get(name) if issubclass(section, RunSettings) else None
    own = section.model_fields[name]
    return common is not None and (
        name == "model" or (own.annotation, own.default) == (common.annotation, common.default)
    )


def page_name(model: str) -> str:
    return f"settings-{model}.md" if model else "settings.md"


def pages() -> dict[Path, str]:
    seen: dict[type, tuple[str, str]] = {}
    links = ", ".join(f"[{name}]({page_name(name)})" for name in MODELS)
    common = f"Each model has a page of its own keys: {links}. These keys belong to every model."
    found = {"": [INTRODUCTION, common, "", *tables(RunSettings, "", "", seen)]}
    for name, model in MODELS.items():
        lead = f'The keys of `model = "{name}"`, beside [those of every model](settings.md).'
        found[name] = [f"# Settings: {name}", "", NOTE, "", lead, "", *tables(model.settings, name, "", seen)]
    return {FOLDER / page_name(name): "\n".join(lines) + "\n" for name, lines in found.items()}


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
