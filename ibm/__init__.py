"""fish-ibm: larval fish from egg to stock. The names in __all__ are its whole Python interface."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ibm.errors import InputError, RunWarning, Stopped

if TYPE_CHECKING:
    from collections.abc import Callable, Mapping
    from os import PathLike

    from ibm.results.read import Results

__version__ = "0.2.0"
__all__ = ["InputError", "RunWarning", "Stopped", "load", "run"]


def run(
    path_or_mapping: str | PathLike[str] | Mapping[str, Any],
    out: str | PathLike[str],
    *,
    overrides: Mapping[str, Any] | None = None,
    threads: int | None = None,
    resume: bool = False,
    overwrite: bool = False,
    between_legs: Callable[[dict[str, Any]], object] | None = None,
) -> Results:
    """Run a run file, or a mapping of the same shape, into the folder `out`, and load the results.

    `overrides` maps "section.key" to a value. The other arguments are the options of `ibm run`.
    A DataFrame, GeoDataFrame or xarray object may stand wherever a path would.
    `between_legs` is called with the drifting particles' arrays, which it may change.
    Under mpiexec, call it on every rank.
    """
    from pathlib import Path

    import scipy.linalg  # noqa: F401  (only a loaded BLAS can be limited)
    from threadpoolctl import threadpool_limits

    from ibm import parallel
    from ibm.inputs import copies, memory
    from ibm.models import MODELS
    from ibm.runner import launch

    if between_legs is not None:
        overrides = {**(overrides or {}), "between_legs": memory.named_function(between_legs)}
    world = parallel.world(threads)
    with (
        threadpool_limits(1, "blas"),  # or sums would depend on the number of CPUs
        copies.kept(world, Path(out), [path_or_mapping, overrides]),
    ):
        launch.run(
            world, MODELS, path_or_mapping, overrides or {}, Path(out), resume=resume, overwrite=overwrite
        )
    return load(out)


def load(out: str | PathLike[str]) -> Results:
    """The results in the folder `out`: a mapping from each netCDF file's stem to an xarray Dataset."""
    from ibm.models import MODELS
    from ibm.results.read import Results

    return Results(out, MODELS)
