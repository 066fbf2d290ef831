"""Several runs as one: the members of a sweep, of ranges or of a list of years, and their stacked results."""

from __future__ import annotations

import hashlib
import itertools
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ibm.errors import InputError
from ibm.runfile.base import RunSettings
from ibm.runfile.load import RunFile
from ibm.runner.ranges import design

if TYPE_CHECKING:
    from xarray import Dataset

MOST_MEMBERS = 10_000


@dataclass(frozen=True)
class Member:
    label: Any  # the year, or the swept keys and values as text
    words: str  # such as "year = 1982"
    folder: str
    run_file: RunFile
    is_sampled: bool = False  # from ranges


@dataclass(frozen=True)
class Family:
    """Members in the order of a nested loop over the axes."""

    axes: dict[str, list[Any]]  # by the swept key, or by the dimension that the settings name
    members: list[Member]
    is_sweep: bool  # or has ranges
    sample: design.Sample | None = None  # of the ranges


def dimension(key: str) -> str:
    """The netCDF dimension of a swept key."""
    return re.sub(r"[^A-Za-z0-9]", "_", key)


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _label(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_label, value))}]"
    if isinstance(value, Mapping):
        return f"{{{', '.join(f'{key} = {_label(item)}' for key, item in value.items())}}}"
    return str(value).lower() if isinstance(value, bool) else str(value)


def _folder(label: str) -> str:
    """Named by the values alone, so that a longer sweep finds the members that have finished."""
    name = label.replace(" = ", "=").replace(", ", ",")
    safe = re.sub(r"[^a-z0-9_.,=+-]+", "_", name.lower())[:100]
    return f"members/{name if safe == name else f'{safe}-{hashlib.sha256(name.encode()).hexdigest()[:8]}'}"


def family(run_file: RunFile, settings: RunSettings) -> Family | None:
    """The members that a run file stands for, if it stands for several."""

    def member(label: Any, words: str, overrides: Mapping[str, Any]) -> Member:
        return Member(label, words, _folder(words), run_file.changed(overrides))

    if run_file.ranges():
        sample = design.sample(run_file, settings)
        members = []
        for number, values in enumerate(zip(*sample.values.values(), strict=True), 1):
            chosen = dict(zip(sample.values, values, strict=True))
            words = ", ".join(f"{key} = {sample.labels[key][number - 1]}" for key in chosen)
            members.append(
                Member(number, words, f"members/{number:04}", run_file.at(chosen), is_sampled=True)
            )
        return Family({"member": [each.label for each in members]}, members, is_sweep=True, sample=sample)
    if sweep := run_file.sweep():
        count = math.prod(map(len, sweep.values()))
        if count > MOST_MEMBERS:
            raise InputError(
                f"{run_file.name}: the sweep has {count:,} members, and the limit is {MOST_MEMBERS:,}. "
                "Sweep fewer keys or values."
            )
        # CF wants a numeric axis in order.
        sweep = {key: sorted(v) if all(map(_is_number, v)) else v for key, v in sweep.items()}
        members = []
        for values in itertools.product(*sweep.values()):
            chosen = dict(zip(sweep, values, strict=True))
            words = ", ".join(f"{key} = {_label(value)}" for key, value in chosen.items())
            members.append(member(words, words, {"sweep": None} | chosen))
        axes = {key: v if all(map(_is_number, v)) else list(map(_label, v)) for key, v in sweep.items()}
        return Family(axes, members, is_sweep=True)
    if several := settings.members():
        name, overrides = several
        labels = sorted(overrides)
        members = [member(label, f"{name} = {label}", overrides[label]) for label in labels]
        return Family({name: labels}, members, is_sweep=False)
    return None


def _concatenate(datasets: list[Dataset], name: str, labels: list[Any], about: dict[str, str]) -> Dataset:
    import xarray as xr

    while name in datasets[0].variables or name in datasets[0].dims:
        name = f"swept_{name}"
    for dim in {dim for dataset in datasets for dim in dataset.dims if dim not in dataset.indexes}:
        longest = max(dataset.sizes.get(dim, 0) for dataset in datasets)
        datasets = [
            d.pad({dim: (0, longest - d.sizes[dim])}) if d.sizes.get(dim, longest) < longest else d
            for d in datasets
        ]
    stacked = xr.concat(
        datasets,
        xr.DataArray(np.array(labels), dims=name, name=name, attrs=about),
        data_vars="all",
        coords="different" if all(set(d.coords) == set(datasets[0].coords) for d in datasets) else "all",
        compat="equals",
        join="outer",
        combine_attrs="drop_conflicts",
    )
    for key, variable in list(stacked.variables.items()):
        if variable.dtype == object and key not in stacked.dims:
            stacked[key] = variable.fillna("")
    return stacked


def without_sparse(dataset: Dataset) -> Dataset:
    """What can be stacked of a member's dataset."""
    return dataset.drop_vars([name for name in dataset if dataset[name].attrs.get("storage") == "sparse"])


def stack(datasets: list[Dataset], axes: Mapping[str, list[Any]]) -> Dataset:
    """The members' datasets along leading dimensions. What a member lacks is NaN."""
    first = datasets[0].indexes
    if any(
        dim in first and not index.equals(first[dim]) for d in datasets for dim, index in d.indexes.items()
    ):
        # Lists without labels may point into the axes by position, and matching by name moves positions.
        datasets = [d.drop_dims([dim for dim in d.dims if dim not in d.indexes]) for d in datasets]
    for key, labels in reversed(list(axes.items())):
        about = {"long_name": key}
        starts = range(0, len(datasets), len(labels))
        datasets = [
            _concatenate(datasets[i : i + len(labels)], dimension(key), labels, about) for i in starts
        ]
    return datasets[0]
