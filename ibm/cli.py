"""The `ibm` command. Each subcommand imports what it needs, so that --help is quick."""

import gc
import os
import signal
import sys
import warnings
from pathlib import Path
from typing import Annotated, Any, NoReturn

import typer
from typer import Argument, Option

import ibm
from ibm.errors import InputError, RunWarning, Stopped

FAILED, BAD_INPUT, STOPPED, INTERRUPTED = 1, 2, 75, 130

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

RunFile = Annotated[Path, Argument(metavar="RUN.toml", help="The run file.")]
OceanFiles = Annotated[list[str], Argument(metavar="FILE...", help="netCDF files, or patterns in quotes.")]
OceanSets = Annotated[
    list[str] | None, Option("--set", metavar="ocean.KEY=VALUE", help="How to read the files. Repeatable.")
]
Sets = Annotated[
    list[str] | None, Option("--set", metavar="SECTION.KEY=VALUE", help="Replace a setting. Repeatable.")
]


def _show_version(asked: bool) -> None:
    if asked:
        print(f"fish-ibm {ibm.__version__}")
        raise typer.Exit


@app.callback()
def options(
    version: Annotated[
        bool, Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Larval fish from egg to stock: drift, survival, settlement and populations."""


def _overrides(sets: list[str] | None) -> dict[str, Any]:
    from ibm.runfile.syntax import parse_override

    return dict(map(parse_override, sets or []))


@app.command()
def new(
    example: Annotated[str | None, Argument(help="An example's name.")] = None,
    folder: Annotated[Path | None, Argument(metavar="[DIR]", help="Default: the example's name.")] = None,
) -> None:
    """List the examples, or copy one into a folder."""
    import shlex

    from ibm.results.terminal import facts_text
    from ibm.runner import examples

    if example is None:
        print(facts_text(examples.examples().items()), "Copy one with: ibm new EXAMPLE DIR", sep="\n\n")
    else:
        path = examples.copy(example, folder or Path(example))
        command = shlex.join(["ibm", "run", str(path), "-o", str(path.parent / "out")])
        print(f"Wrote {path}. Run it with: {command}")


@app.command()
def check(run_file: RunFile, sets: Sets = None) -> None:
    """Check every input, and say what a run would need."""
    from ibm import parallel
    from ibm.models import MODELS
    from ibm.results.terminal import facts_text
    from ibm.runner import launch

    world = parallel.world()
    facts = launch.check(world, MODELS, run_file, _overrides(sets))
    if world.is_root:
        print(facts_text(facts), f"{run_file} is ready to run.", sep="\n\n")


@app.command()
def run(
    run_file: RunFile,
    out: Annotated[Path, Option("--out", "-o", metavar="OUT", help="The folder for the results.")],
    threads: Annotated[
        int | None, Option(metavar="N", help="Threads for each rank. Default: its share of the CPUs.")
    ] = None,
    sets: Sets = None,
    resume: Annotated[bool, Option("--resume", help="Go on with the run in OUT, if there is one.")] = False,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace the results in OUT.")] = False,
) -> None:
    """Run a model. For N ranks, put `mpiexec -n N` first."""
    from ibm import parallel
    from ibm.models import MODELS
    from ibm.results.read import REPORT
    from ibm.results.terminal import summary
    from ibm.runner import launch

    signal.signal(signal.SIGUSR1, signal.SIG_IGN)  # a scheduler's warning must not kill a run as it ends
    world = parallel.world(threads)
    try:
        launch.run(world, MODELS, run_file, _overrides(sets), out, resume=resume, overwrite=overwrite)
    except KeyboardInterrupt:
        _leave("\nInterrupted. Add --resume to go on from the last checkpoint, if there is one.", INTERRUPTED)
    if world.is_root:
        results = ibm.load(out)
        print(f"\n{summary(results)}\n\nResults: {results.folder}")
        if (results.folder / REPORT).exists():
            print(f"Report: {results.folder / REPORT}")


@app.command()
def inspect(files: OceanFiles, sets: OceanSets = None) -> None:
    """Say how ocean files are read: grid, variables, times."""
    from ibm.ocean.inspection import inspect_files
    from ibm.ocean.settings import ocean_alone
    from ibm.results.terminal import facts_text

    print(facts_text(inspect_files(ocean_alone(files, _overrides(sets)))))


@app.command()
def tides(
    files: OceanFiles,
    out: Annotated[Path, Option("--out", "-o", metavar="OUT.nc", help="The file for ocean.tides.")],
    constituents: Annotated[
        list[str] | None, Option("--constituent", metavar="NAME", help="Repeatable. Default: M2.")
    ] = None,
    sets: OceanSets = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace OUT.nc.")] = False,
) -> None:
    """Fit tidal constituents to currents, for ocean.tides."""
    from ibm.ocean.settings import ocean_alone
    from ibm.ocean.tides.fit import fit_files
    from ibm.results.terminal import facts_text
    from ibm.results.write import whole

    settings = ocean_alone(files, _overrides(sets))
    if not isinstance(settings.currents, tuple):
        raise InputError("The bundled sea has no tides to fit. Name netCDF files of hourly currents.")
    paths = list(settings.currents)
    if out.resolve() in paths or out.is_dir():
        raise InputError(f"{out} is an input or a folder. Give -o the name of a new file.")
    if out.exists() and not overwrite:
        raise InputError(f"{out} already exists. Add --overwrite to replace it.")
    out.parent.mkdir(parents=True, exist_ok=True)
    with whole(out) as partial:
        facts = fit_files(paths, constituents or ["M2"], partial, settings)
    print(facts_text(facts), f"Wrote {out}", sep="\n\n")


@app.command()
def report(
    out: Annotated[Path, Argument(metavar="OUT", help="A folder of results.")],
    animate: Annotated[bool, Option("--animate", help="Also write an animation of the tracks.")] = False,
) -> None:
    """Write OUT/report.html and the figures again."""
    from ibm.models import MODELS
    from ibm.runner import launch

    for path in launch.report(MODELS, out, animate=animate):
        print(f"Wrote {path}")


def _leave(message: str, status: int) -> NoReturn:
    from ibm import parallel

    parallel.last_words(message)
    sys.exit(status)


def main() -> None:
    """Run the command line. Bad input ends with one message and status 2."""
    # A threaded BLAS would overrun the CPUs granted, and make sums depend on their number.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Searching the libraries' objects for cycles would be a tenth of a short run.
    gc.set_threshold(100_000)
    # xarray loads dask wherever that is installed, which takes a third of a second. No command uses it.
    sys.modules.setdefault("dask", None)  # type: ignore[arg-type]
    usual = warnings.formatwarning

    def plainly(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> str:
        return f"Warning: {message}\n" if category is RunWarning else usual(message, category, *place, **more)

    warnings.formatwarning = plainly
    try:
        app(prog_name="ibm")
    except InputError as error:
        _leave(f"Error: {error}", BAD_INPUT)
    except Stopped as stop:
        _leave(str(stop), STOPPED)
    except OSError as error:
        _leave(f"Error: {error}. If the disk is full, make room and run again with --resume.", FAILED)
    except MemoryError:
        _leave("Error: out of memory. `ibm check` says what a run needs; more ranks share it out.", FAILED)
    finally:
        gc.freeze()
