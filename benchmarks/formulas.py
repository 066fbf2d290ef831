"""Time life histories that are written as formulas.

    lice, sandeel   the examples on the coastal workload, beside LADiM's own plugins for them
    ten             ten formulas and three states, beside the cod preset, in the open sea

Times are CPU seconds of the whole process, held to one core. Two days are too few for a whole life, so lice
start at 0 to 80 degree-days, and sandeel eggs with up to 2% of their development to go. The coastal currents
are given a salinity, with fresher water in the top 10 m. Each pair of runs must agree in the mean and the
spread of what its larvae have become.
"""

from __future__ import annotations

import argparse
import shutil
import sys
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import tomli_w
from peers import ONE_THREAD, PEERS, Bench, Figure, show
from trackers import coast
from workload import TRACKERS, on_cores, time_process, time_run, write_coast, write_workload

import ibm
from ibm.bundle import runs_dir
from ibm.drift.sphere import distance, unit_vector

PEERS["ladim-plugins"] = [*PEERS["ladim"], "ladim-plugins==2.10.7"]
AGREEMENT = 0.05  # of the spread between larvae, by which means and spreads may differ
TEN = """
[parameters]
half_saturation = 0.4
digestion = 6.0

[define]
warmth = "exp(0.088 * (T - 8))"
prey = "1 + 0.05 * T"
fed = "prey / (prey + half_saturation)"
intake = "0.3 * W * fed * warmth"
metabolism = "0.02 * warmth * W^0.9"
L = "exp(2.296 + 0.277 * log(W))"

[state]
degree_days.rate = "T"
gut = { start = 0.004, rate = "intake - digestion * gut" }
W = { start = 0.08, rate = "0.5 * digestion * gut - metabolism" }

[[stages]]
mortality = "0.06 * W^-0.4 + 0.1 * (1 - fed)"
"""


def salty_currents(folder: Path) -> Path:
    path = folder / "salty.nc"
    if not path.exists():
        unfinished = shutil.copy(folder / "roms.nc", path.with_suffix(".part"))
        with netCDF4.Dataset(unfinished, "a") as file:
            h, s, curve = file["h"][:], file["s_rho"][:][:, None, None], file["Cs_r"][:][:, None, None]
            depth = -h * (coast.CRITICAL * s + h * curve) / (coast.CRITICAL + h)
            salt = file.createVariable("salt", "i2", file["temp"].dimensions)
            salt.setncatts({"scale_factor": np.float32(1e-3), "add_offset": np.float32(30)})
            for hour in range(coast.HOURS + 1):
                salt[hour] = 34 - (8 + np.sin(hour / 8)) * np.exp(-depth / 5)
        Path(unfinished).rename(path)
    return path


def beside_plugin(bench: Bench, model: str, run: dict[str, Any], particles: int) -> Iterator[Figure]:
    """`run` is an example's run file, whose places and times become those of the workload."""
    workload = tomllib.loads(write_coast(bench.folder, particles).read_text())
    currents = salty_currents(bench.folder) if model == "lice" else bench.folder / "roms.nc"
    run["ocean"] = workload["ocean"] | {"currents": str(currents)}
    run["spawning"] = workload["spawning"] | {"depth": 5.0 if model == "lice" else 15.0}
    run["drift"] |= {key: workload["drift"][key] for key in ("step", "mixing_step", "until")}
    run["output"] = run.get("output", {}) | workload["output"]
    run.pop("nurseries", None)
    run["output"].pop("density", None)
    run_file, ends = bench.folder / f"{model}.toml", bench.folder / f"{model}.npz"
    run_file.write_text(tomli_w.dumps(run, multiline_strings=True))
    ours = time_run(run_file, bench.out).cpu_seconds
    runner = [bench.python("ladim-plugins"), TRACKERS / "ladim_plugins_coast.py", currents, particles]
    _, theirs, _ = time_process([*on_cores(1), *runner, model, ends], ONE_THREAD)
    yield Figure(f"{model}, {particles:,} larvae: times LADiM", theirs / ours, 10)
    yield Figure("  fish-ibm, s", ours)
    yield Figure("  LADiM, s", theirs)

    own, other = ibm.load(bench.out)["particles"], np.load(ends)
    start = unit_vector(own["release_lon"].values, own["release_lat"].values)
    pairs = {
        "km moved": [
            distance(start, unit_vector(*(np.array(e[k]) for k in ("lon", "lat")))) / 1000
            for e in (own, other)
        ],
        "depth": [own["depth"].values, other["Z"]],
    }
    if model == "lice":
        pairs["degree-days"] = [own["degree_days"].values, other["age"]]
        pairs["salinity"] = [own["S"].values, other["salt"]]
        pairs["infectivity"] = [(own["infectivity"] * own["survival"]).values, other["infect"]]
    else:
        length = np.where(other["stage"] < 1, np.nan, 7.73 + (other["stage"] - 1) * (40 - 7.73))
        pairs["length"] = [own["length"].values, length]
    for name, pair in pairs.items():
        means, spreads = [np.nanmean(each) for each in pair], [np.nanstd(each) for each in pair]
        print(
            f"{name}: {means[0]:.4g} +- {spreads[0]:.3g}, and LADiM {means[1]:.4g} +- {spreads[1]:.3g}",
            file=sys.stderr,
        )
        gap = max(np.ptp(means), np.ptp(spreads)) / spreads[1]
        yield Figure(f"  {name}: gap, in standard deviations", gap, most=AGREEMENT)


def example(name: str) -> dict[str, Any]:
    return tomllib.loads((runs_dir() / name / "run.toml").read_text())


def lice(bench: Bench, particles: int) -> Iterator[Figure]:
    run = example("sea-lice")
    run["state"]["degree_days"]["start"] = "uniform(0, 80)"
    yield from beside_plugin(bench, "lice", run, particles)


def sandeel(bench: Bench, particles: int) -> Iterator[Figure]:
    run = example("sandeel")
    run["traits"]["to_go"] = "uniform(0, 0.02)"
    run["stages"][0]["days"] = f"to_go * ({run['stages'][0]['days']})"
    yield from beside_plugin(bench, "sandeel", run, particles)


def ten(bench: Bench, particles: int) -> Iterator[Figure]:
    run = tomllib.loads(write_workload(bench.folder).read_text())
    del run["species"]
    seconds = {}
    for name, biology in (("cod preset", {"species": {"preset": "cod"}}), ("formulas", tomllib.loads(TEN))):
        (bench.folder / "ten.toml").write_text(tomli_w.dumps(run | biology))
        timing = time_run(bench.folder / "ten.toml", bench.out)
        seconds[name] = 1e9 * timing.cpu_seconds / timing.steps
    yield Figure(
        "ten formulas, three states: against the cod preset",
        seconds["formulas"] / seconds["cod preset"],
        most=2,
    )
    yield from (Figure(f"  {name}, ns a particle and step", each) for name, each in seconds.items())


def main() -> int:
    cases = {case.__name__: case for case in (lice, sandeel, ten)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cases", nargs="*", help="by default, all")
    parser.add_argument("--folder", type=Path, default=Path("build/workloads"), help="for the currents")
    parser.add_argument("--peers", type=Path, default=Path("build/peers"), help="for LADiM")
    parser.add_argument("--particles", type=int, default=100_000, help="on the coast")
    parser.add_argument("--rounds", type=int, default=1)
    args = parser.parse_args()
    if unknown := set(args.cases) - set(cases):
        parser.error(f"{', '.join(unknown)}: choose from {', '.join(cases)}")
    args.folder.mkdir(parents=True, exist_ok=True)
    bench, met = Bench(args.folder.resolve(), args.peers, []), []
    for case in args.cases or cases:
        rounds = [list(cases[case](bench, args.particles)) for _ in range(args.rounds)]
        met += [show(same[0], [each.value for each in same]) for same in zip(*rounds, strict=True)]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
