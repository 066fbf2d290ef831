"""Any result as a pandas DataFrame with one row for each thing observed, and names in place of indices."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ibm.errors import InputError, unknown_name

if TYPE_CHECKING:
    from pandas import DataFrame
    from xarray import Dataset

LINK = "link"  # the dimension of a matrix that is stored as a list, and the prefix of its variables


def _index_of(dataset: Dataset, name: str) -> str | None:
    """The variable of names into which this one holds indices, if it does."""
    if name.startswith(f"{LINK}_") and (end := name.removeprefix(f"{LINK}_")) in dataset.indexes:
        return end
    names = f"{name}_name"
    is_list = names in dataset and dataset[names].dims == (f"{name}s",)
    return names if is_list and name in dataset else None


def _labelled(dataset: Dataset, name: str, values: Any) -> Any:
    import pandas as pd

    about = dataset[name].attrs
    if names := _index_of(dataset, name):
        codes = np.nan_to_num(values, nan=-1).astype(np.int64)
        return pd.Categorical.from_codes(codes, [str(label) for label in dataset[names].values])
    if "flag_meanings" in about and "flag_values" in about:
        codes = pd.Index(np.atleast_1d(about["flag_values"])).get_indexer(values)
        return pd.Categorical.from_codes(codes, about["flag_meanings"].split())
    return values


def _chosen(
    dataset: Dataset, wanted: Sequence[str], stem: str, main: str
) -> tuple[tuple[Any, ...], list[str]]:
    """The dimensions of the rows, and the variables that make the columns."""
    stored = {str(name): array for name, array in dataset.variables.items() if name not in dataset.dims}
    for name in wanted:
        if name not in stored:
            raise InputError(f"{stem}: {unknown_name(name, stored, 'variables')}")

    def as_listed(name: str) -> str:
        return f"{LINK}_{name}" if stored[name].attrs.get("storage") == "sparse" else name

    lists = {_index_of(dataset, name) for name in stored}
    if wanted:
        names = [as_listed(name) for name in wanted]
        dims = max((stored[name].dims for name in names), key=len)
        if odd := [name for name in names if not set(stored[name].dims) <= set(dims)]:
            raise InputError(
                f"{stem}: {odd[0]} varies by {', '.join(map(str, stored[odd[0]].dims))} and another by "
                f"{', '.join(map(str, dims))}, so they make no one table. Ask for each in a call of its own."
            )
        keys = [name for name in stored if name in dataset.coords or _index_of(dataset, name)]
        names = [name for name in keys if stored[name].dims and name not in names] + names
    else:
        names = [name for name in stored if name not in lists and as_listed(name) == name]
        shapes = [stored[name].dims for name in names if name in dataset.data_vars]
        if main in names:
            shapes = [stored[main].dims]
        elif dataset.attrs.get("featureType") == "trajectory":
            shapes = [stored["lon"].dims]
        elif f"{LINK}_source" in stored and not any({"source", "destination"} <= set(s) for s in shapes):
            shapes = [stored[f"{LINK}_source"].dims]
        dims = next(filter(None, shapes), ())
        names = [name for name in names if bool(stored[name].dims) == bool(dims)]
    return dims, [name for name in names if set(stored[name].dims) <= set(dims)]


def tidy(dataset: Dataset, wanted: Sequence[str], stem: str, main: str = "") -> DataFrame:
    """Rows follow the wanted variables, else the `main` one, else the first that is no single number."""
    import pandas as pd

    dims, names = _chosen(dataset, wanted, stem, main)
    sizes = {dim: dataset.sizes[dim] for dim in dims}

    def spread(name: str) -> Any:
        return dataset[name].variable.set_dims(sizes).values.ravel()

    # Tracks are padded before release and after their end, and lists of links to the longest member's.
    padded = "lon" if dataset.attrs.get("featureType") == "trajectory" else f"{LINK}_source"
    is_padded = padded in dataset.variables and set(dataset[padded].dims) == set(dims)
    kept = np.isfinite(spread(padded)) if is_padded else slice(None)
    labelled = [str(dim) for dim in dims if dim in dataset.coords or (len(dims) > 1 and not is_padded)]
    names.sort(key=lambda name: not _index_of(dataset, name) and name not in dataset.coords)
    columns = {
        name.removeprefix(f"{LINK}_") if LINK in dims else name: _labelled(dataset, name, spread(name)[kept])
        for name in [*labelled, *names]
    }
    frame = pd.DataFrame(columns)
    frame.attrs["units"] = {
        column: dataset[name].attrs["units"]
        for column, name in zip(columns, [*labelled, *names], strict=False)
        if "units" in dataset[name].attrs and not _index_of(dataset, name)
    }
    return frame
