"""`pins` prints the lowest versions that pyproject.toml allows. `examples` runs every example, made small."""

import importlib
import re
import shutil
import sys
import tempfile
import time
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
# Only those that no example uses.
OPTIONAL = ("bed_reader", "cyvcf2", "fsspec", "mpi4py", "rasterio", "zarr")
SMALLER = {
    "connectivity": {"spawning": {"particles_per_day": 1}},
    "settlement": {"spawning": {"particles_per_day": 1}},
    "demes": {"uncertainty": {"draws": 2}},
    "units": {"movement": {"particles": 20}, "equilibria": {"points": 3}},
    "survey": {"sampling": {"chains": 2, "warmup": 20, "draws": 20, "folds": 0}},
}


def pins() -> None:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = [needs for name, needs in project["optional-dependencies"].items() if name != "dev"]
    for need in sorted({*project["dependencies"], *(need for needs in extras for need in needs)}):
        if not need.startswith(project["name"]):
            assert ">=" in need, f"{need} has no lower bound"
            print(re.sub(r">=([^,;]*)[^;]*", r"==\1", need))


def make_small(path: Path) -> None:
    import tomli_w

    settings = tomllib.loads(path.read_text())
    for section, changes in SMALLER.get(settings["model"], {}).items():
        settings[section] = settings.get(section, {}) | changes
    if str(settings.get("spawning", {}).get("areas")).endswith("spawning.geojson"):
        settings["spawning"] |= {"cell_width": 1.0, "cell_height": 0.5}
    if "years" in settings:
        settings["years"] = settings["years"][:2]
    path.write_text(tomli_w.dumps(settings))


def examples() -> None:
    from ibm.cli import app

    for name in OPTIONAL:
        importlib.import_module(name)
    with tempfile.TemporaryDirectory() as scratch:
        run_files = sorted(shutil.copytree(ROOT / "runs", Path(scratch, "runs")).glob("*/run.toml"))
        for path in run_files:
            make_small(path)
        for path in run_files:
            start, out = time.process_time(), Path(scratch, path.parent.name)
            app(["run", str(path), "-o", str(out), "--threads", "1"], standalone_mode=False)
            assert (out / "report.html").exists()
            print(f"--- {out.name} took {time.process_time() - start:.0f} s", flush=True)


if __name__ == "__main__":
    {"pins": pins, "examples": examples}[sys.argv[1]]()
