"""What a model must offer: three modules in its folder, each imported when it is first needed.

`settings` holds one subclass of RunSettings.

`run` offers three functions, which every rank calls:

- `prepare(settings, job)` reads and checks every input, writes nothing, and returns a plan;
- `describe(plan)` returns pairs of text: what was understood, and the work and disk needed;
- `execute(plan, job)` returns datasets by file stem, the model's own first. Only the root's are used.

It may also offer:

- `combine(datasets, job)`, to add to the stacked results of the settings' `members()`;
- `complete(path)`, to add to MODEL.nc what is too large for memory. Such variables carry the attribute
  storage = "sparse", and are not stacked;
- `cost(plan)`, a runner.costs.Cost, from which `ibm check` states the time and memory, and the runner sees
  how many members to run side by side. benchmarks/estimates.py compares it with what runs take;
- `outline(plan)`, a small mapping that tells a run which names this one what its results will hold.

`figures` offers `answer`, `tables` and `FIGURES`, as results.read.Presenter describes. It may also offer
`explorer(results)`, a results.explorer.scene.Scene, and `MAIN_VARIABLES`: by stem, the variable whose
dimensions `results.table` follows, where that is not the first.

A fourth module, `headlines`, may offer `headlines(results)`: the main results as numbers, by names that
give their units, the chief first. Ranges report these. Without it, they are the model's single values.
`execute` may return observations beside its predictions, as runner.fits.scores describes.
"""

from __future__ import annotations

import importlib
from collections.abc import Mapping
from dataclasses import dataclass
from types import ModuleType
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ibm.results.read import Results
    from ibm.runfile.base import RunSettings


@dataclass(frozen=True)
class Model:
    package: str

    @property
    def settings(self) -> type[RunSettings]:
        from ibm.runfile.base import RunSettings

        module = importlib.import_module(f"{self.package}.settings")
        classes = [value for value in vars(module).values() if isinstance(value, type)]
        return [c for c in classes if issubclass(c, RunSettings) and c.__module__ == module.__name__][-1]

    @property
    def run(self) -> ModuleType:
        return importlib.import_module(f"{self.package}.run")

    @property
    def figures(self) -> ModuleType:
        return importlib.import_module(f"{self.package}.figures")

    def headlines(self, results: Results) -> dict[str, float]:
        try:
            found = importlib.import_module(f"{self.package}.headlines").headlines(results)
        except ModuleNotFoundError as error:
            if error.name not in (self.package, f"{self.package}.headlines"):
                raise
            stored = results[results.model].items()
            found = {name: value for name, value in stored if not value.ndim and value.dtype.kind in "fiu"}
        return {name: float(value) for name, value in found.items()}


Models = Mapping[str, Model]
