"""Load a folder of results."""

from __future__ import annotations

import json
import os
import tomllib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ibm.errors import InputError, unknown_name, warn
from ibm.inputs import copies
from ibm.results import fits, fonts, notebook, ranges, sweeps
from ibm.results.drawing import STYLE, Table
from ibm.results.tidy import tidy
from ibm.results.write import FORMAT_VERSION

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame
    from xarray import Dataset

    from ibm.runner.model import Models

RECORD, REPORT, FIGURES, UNFINISHED = "run.json", "report.html", "figures", ".unfinished"
LARGEST_LOADED = 32 * 2**20  # bytes; a larger file is read as its values are asked for


def check_format(version: object, path: Path) -> None:
    """Refuse a file that this version of the package might misread."""
    if version is None:
        raise InputError(f"{path} was not written by fish-ibm: it has no format version.")
    if version not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"{path} has format {version}, and this fish-ibm reads formats up to {FORMAT_VERSION}. "
            "Install a newer fish-ibm."
        )


def read_record(folder: Path) -> dict[str, Any]:
    """The run.json of a finished run."""
    path = folder / RECORD
    if not path.is_file():
        if (folder / UNFINISHED).exists():
            raise InputError(
                f"The run in {folder} has not finished. If it has stopped, run it with --resume."
            )
        near = [
            record.parent for record in (*folder.parent.glob(RECORD), *sorted(folder.glob(f"*/{RECORD}")))
        ]
        hint = f", such as {near[0]}" if near else ""
        fault = f"holds no results (no {RECORD})" if folder.is_dir() else "is not a folder"
        raise InputError(f"{folder} {fault}. Name the folder that was given to -o{hint}.")
    try:
        record = dict(json.loads(path.read_bytes()))
    except (ValueError, TypeError):
        raise InputError(f"{path} is damaged. Remove it, and run again with --overwrite.") from None
    check_format(record.get("format_version"), path)
    return record


def open_result(path: Path) -> Dataset:
    """One netCDF file of a result, after checking its format version."""
    import xarray as xr

    try:
        dataset = xr.open_dataset(path, engine="netcdf4", decode_timedelta=False)
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}). Run again with --overwrite.") from None
    check_format(dataset.attrs.get("format_version"), path)
    if dataset.nbytes <= LARGEST_LOADED:
        dataset.load().close()
    return dataset


@dataclass(frozen=True)
class Presenter:
    """What a model's figures module offers. A figure's docstring is its caption."""

    answer: Callable[[Results], str]
    tables: Callable[[Results], list[Table]]
    figures: Mapping[str, Callable[[Results], Figure | None]]
    animate: Callable[[Results, Path], Path] | None = None
    explorer: Callable[[Results], Any] | None = None


class Results(Mapping[str, "Dataset"]):
    """A finished run: an xarray Dataset for the stem of each netCDF file, the model's own first."""

    def __init__(
        self, folder: str | os.PathLike[str], models: Models, record: dict[str, Any] | None = None
    ) -> None:
        self.folder = Path(folder).expanduser().resolve()
        self.record = record or read_record(self.folder)
        if self.record.get("model") not in models:
            raise InputError(
                f"{self.folder / RECORD} is of a model that this fish-ibm lacks. Install a newer fish-ibm."
            )
        self._models = models
        self.model: str = self.record["model"]
        self.warnings: list[str] = self.record["warnings"]
        stems = [name.removesuffix(".nc") for name in self.record["files"] if name.endswith(".nc")]
        self._datasets: dict[str, Dataset | None] = dict.fromkeys(
            sorted(stems, key=lambda stem: stem != self.model)
        )

    def __getitem__(self, stem: str) -> Dataset:
        if stem not in self:
            raise KeyError(f"{stem!r} is not a file of these results, which are {', '.join(self)}")
        dataset = self._datasets[stem]
        if dataset is None:
            dataset = self._datasets[stem] = open_result(self.folder / f"{stem}.nc")
        return dataset

    def __contains__(self, stem: object) -> bool:
        return stem in self._datasets

    def __iter__(self) -> Iterator[str]:
        return iter(self._datasets)

    def __len__(self) -> int:
        return len(self._datasets)

    def __repr__(self) -> str:
        return f"<{self.model} results in {self.folder}: {', '.join(self)}>"

    def _repr_html_(self) -> str:
        return notebook.summary(self)

    def table(self, stem: str | None = None, *variables: str) -> DataFrame:
        """A file as a tidy DataFrame, with names in place of indices. By default, the model's own file.

        Rows follow the `variables`, or else the file's main one. A file that only members have is joined
        from theirs.
        """
        import pandas as pd

        stem = stem or self.model
        if stem in self:
            main = getattr(self._models[self.model].figures, "MAIN_VARIABLES", {}).get(stem, "")
            return tidy(self[stem], variables, stem, main)
        parts = {label: member.table(stem, *variables) for label, member in self.members.items()}
        if not parts:
            raise InputError(f"{self.folder}: {unknown_name(stem, self, 'files')}")
        key = "member" if self.record["swept"] else "year"
        return pd.concat(parts, names=[key]).reset_index(level=0).reset_index(drop=True)

    @cached_property
    def settings(self) -> dict[str, Any]:
        """The run file, with every default filled in."""
        return dict(copies.in_place_of_names(tomllib.loads(self[self.model].attrs["run_file"]), self.folder))

    @cached_property
    def members(self) -> dict[Any, Results]:
        """The results of each year, or of each combination of swept values."""
        if self.record["members"] and (self.folder / UNFINISHED).exists():
            warn(f"A later run in {self.folder} has not finished, and may have replaced some members.")
        return {
            entry["label"]: Results(self.folder / entry["folder"], self._models)
            for entry in self.record["members"]
        }

    @cached_property
    def presenter(self) -> Presenter:
        """How these results are shown. A model's module may have its own way to show a sweep."""
        if "ranges" in self:
            return Presenter(ranges.answer, ranges.tables, ranges.FIGURES)
        own = vars(self._models[self.model].figures)
        if fits.stored(self):
            return Presenter(
                lambda results: f"{own['answer'](results)} {fits.answer(results)}".strip(),
                lambda results: [*fits.tables(results), *own["tables"](results)],
                own["FIGURES"] | fits.FIGURES,
                own.get("animate"),
                own.get("explorer"),
            )
        if not self.record["swept"]:
            return Presenter(
                own["answer"], own["tables"], own["FIGURES"], own.get("animate"), own.get("explorer")
            )
        return Presenter(
            own.get("sweep_answer", sweeps.answer),
            own.get("sweep_tables", sweeps.tables),
            own.get("SWEEP_FIGURES", sweeps.FIGURES),
            explorer=own.get("explorer"),
        )

    @property
    def answer(self) -> str:
        """What the run found, in a sentence or two."""
        return self.presenter.answer(self)

    @property
    def headlines(self) -> dict[str, float]:
        """The main results as numbers, by name. Of a run with ranges, their medians."""
        if "ranges" in self:
            medians = self["ranges"].interval.sel(statistic="median")
            return dict(zip(medians.result.values.tolist(), medians.values.tolist(), strict=True))
        if self.record["swept"]:
            raise InputError("A sweep has no headline results of its own. Each of its `members` has.")
        return self._models[self.model].headlines(self)

    @property
    def figures(self) -> list[str]:
        """The names of this model's figures."""
        return list(self.presenter.figures)

    def figure(self, name: str) -> Figure | None:
        """Draw one of the report's figures. None if this run holds nothing for it to show."""
        import matplotlib

        if name not in self.figures:
            raise InputError(f"There is no figure {name}. The figures are {', '.join(self.figures)}.")
        with matplotlib.rc_context(STYLE):
            figure = self.presenter.figures[name](self)
            families, missing = fonts.fonts_for(figure) if figure else ([], "")
            if families:
                with matplotlib.rc_context({"font.family": [fonts.USUAL, *families]}):
                    figure = self.presenter.figures[name](self)
                    assert figure
                    figure.draw_without_rendering()  # tick labels are made late, and keep the fonts of then
        if missing:
            message = (
                f"No installed font has the characters {missing[:20]}, so figures show boxes for them. "
                f"Install one, such as Noto Sans, delete {matplotlib.get_cachedir()}, and run `ibm report`."
            )
            if not any(known.startswith("No installed font") for known in self.warnings):
                self.warnings.append(message)
                warn(message)
        if figure:  # Jupyter shows by itself only the figures of pyplot
            vars(figure)["_repr_png_"] = partial(notebook.png, figure)
        return figure
