"""Time fourteen years of the North Sea survey as a whole command, and then ten times the records.

    python benchmarks/hauls.py SAMPLES

SAMPLES holds datras/nsibts_exchange_cod_haddock_2004_2017.zip and the assessment's tables.
"""

from __future__ import annotations

import argparse
import csv
import io
import os
import subprocess
import sys
import tempfile
import time
import zipfile
from pathlib import Path

import tomli_w

EXCHANGE = "datras/nsibts_exchange_cod_haddock_2004_2017.zip"
COPIES = 10
SHIFTS = {"hauls": ("HaulNo", 1000), "years": ("Year", 14)}  # what tells one copy from the last


def multiply(source: Path, target: Path, field: str, step: int) -> None:
    """Write each record ten times over."""
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED, True, 1) as new:
        for name in old.namelist():
            rows = list(csv.reader(io.StringIO(old.read(name).decode())))
            for copy in range(COPIES):
                lines, column = [], 0
                for row in filter(None, rows):
                    if row[0] == "RecordType":
                        column = row.index(field)
                    else:
                        row = [*row[:column], str(int(row[column]) + copy * step), *row[column + 1 :]]
                    lines.append(",".join(row))
                new.writestr(f"{copy}-{name}", "\n".join(lines))


def measure(case: str, run: dict[str, object], folder: Path) -> float:
    """Print the times and the peak memory, and return the CPU seconds."""
    (folder / "run.toml").write_text(tomli_w.dumps(run))
    command = [sys.executable, "-m", "ibm", "run", "run.toml", "-o", "out", "--overwrite"]
    start = time.perf_counter()
    with (folder / "log").open("w") as log:
        _, status, use = os.wait4(subprocess.Popen(command, cwd=folder, stdout=log, stderr=log).pid, 0)
    if status:
        raise SystemExit((folder / "log").read_text())
    cpu, peak = use.ru_utime + use.ru_stime, use.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(f"{case}: {time.perf_counter() - start:.1f} s, {cpu:.1f} s of CPU, {peak / 1e9:.2f} GB", flush=True)
    return cpu


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("samples", type=Path, nargs="?", default=os.environ.get("IBM_SAMPLES"))
    parser.add_argument("--more", nargs="*", choices=SHIFTS, default=list(SHIFTS), help="what to multiply")
    asked = parser.parse_args()
    if asked.samples is None:
        parser.error("name the folder of samples, or set IBM_SAMPLES")
    samples = asked.samples.resolve()
    tables = {"numbers_at_age": "natage", "f_at_age": "fatage"}
    run: dict[str, object] = {
        "model": "hauls",
        "exchange": str(samples / EXCHANGE),
        "species": "Gadus morhua",
        "assessment": {k: str(samples / f"assessments/nscod_wgnssk2018_{v}.csv") for k, v in tables.items()},
    }
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        measure("Fourteen years, with 200 draws and the report (target 30 s)", run, folder)
        run["output"] = {"report": False}  # its fixed cost would flatter the ratios
        base = measure("Without the report", run, folder)
        for more in asked.more:
            multiply(samples / EXCHANGE, folder / "more.zip", *SHIFTS[more])
            cpu = measure(f"Ten times the {more}", run | {"exchange": "more.zip"}, folder)
            print(f"    {cpu / base:.1f} times the CPU (target 11)")


if __name__ == "__main__":
    main()
