"""What a run was made from, and whether that has changed."""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

import ibm
from ibm.errors import InputError
from ibm.inputs import memory
from ibm.ocean.settings import is_zarr
from ibm.runfile.base import dotted

# Larger files are known by size and date: reading terabytes of forcing twice would outlast the run.
LARGEST_HASHED = 4 * 2**20  # bytes
MOST_HASHED = 256  # files
SHAPEFILE_PARTS = (".dbf", ".prj", ".shx", ".cpg")
WITHOUT_EFFECT = ("output.report", "output.checkpoint_interval")
FORMER_DEFAULTS = {"drift.mixing_step": "1min"}  # of keys that are now unset by default

Stamps = dict[str, dict[str, Any]]


def _files(path: Path) -> list[Path]:
    if path.is_dir() and not is_zarr(path):
        return sorted(f for f in path.iterdir() if f.suffix not in (".html", ".json") and f.is_file())
    if path.suffix.lower() == ".shp":
        return [path, *filter(Path.exists, map(path.with_suffix, SHAPEFILE_PARTS))]
    return [path]


def _stamp_of_store(store: Path) -> dict[str, Any]:
    """A Zarr store is a great many files, which are known together."""
    parts = [os.stat(os.path.join(folder, name)) for folder, _, names in os.walk(store) for name in names]
    return {"size": sum(part.st_size for part in parts), "modified": max(part.st_mtime for part in parts)}


def stamps(paths: Iterable[Path]) -> Stamps:
    """Each input's size, and its checksum or the time of its last change."""
    files = list(dict.fromkeys(file for path in paths for file in _files(path)))
    found: Stamps = {}
    for number, file in enumerate(files):
        if memory.kind(file):
            found[str(file)] = {"size": 0, "sha256": memory.checksum(memory.held(file))}
            continue
        try:
            if file.is_dir():
                found[str(file)] = _stamp_of_store(file)
                continue
            status = file.stat()
            found[str(file)] = {"size": status.st_size}
            if status.st_size <= LARGEST_HASHED and number < MOST_HASHED:
                found[str(file)]["sha256"] = hashlib.sha256(file.read_bytes()).hexdigest()
            else:
                found[str(file)]["modified"] = status.st_mtime
        except OSError as error:
            raise InputError(f"{file} cannot be read: {error.strerror}.") from None
    return found


def origin(settings: Mapping[str, Any], inputs: Stamps) -> dict[str, Any]:
    """All that decides a run's results, in JSON's types."""
    deciding = {key: value for key, value in dotted(settings).items() if key not in WITHOUT_EFFECT}
    whole = {"version": ibm.__version__, "settings": deciding, "inputs": inputs}
    return dict(json.loads(json.dumps(whole, default=str)))


def changes(before: Mapping[str, Any], now: Mapping[str, Any]) -> list[str]:
    """The keys and files that differ between two origins. A later version's new keys and defaults do not."""
    changed, later = [], before["version"] != now["version"]
    for part in ("settings", "inputs"):
        old, new = before[part], now[part]
        keys = old if part == "settings" and later else old | new
        unset = FORMER_DEFAULTS if later else {}
        changed += [key for key in keys if old.get(key) not in (new.get(key), new.get(key, unset.get(key)))]
    return changed


@cache
def code_checksum() -> str:
    """Tells apart two checkouts that bear one version number, before a finished run is reused."""
    package = Path(ibm.__file__).parent
    checksum = hashlib.sha256()
    for path in sorted([*package.rglob("*.py"), *package.rglob("*.toml"), *package.glob("*.so")]):
        checksum.update(path.read_bytes())
    return checksum.hexdigest()
