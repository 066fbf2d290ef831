"""Real connectivity and settlement runs, broken in each way that a cluster breaks one."""

import os
import random
import resource
import shutil
import signal
import subprocess
import time
from pathlib import Path

import netCDF4
import numpy as np
import pytest

import ibm
from ibm.drift.swarm import Swarm

SHARED = """
ocean = { currents = "sea_*.nc", temperature = 9.0, diffusivity = 100.0 }
species = { preset = "cod", egg_days = 2, growth = 0.25, settle_length = 20.0 }
drift = { depth = 0.0, until = 2000-06-10 }
output.report = false
output.checkpoint_interval = "0.000001s"
spawning.first_day = 2000-03-01
spawning.last_day = 2000-03-25
"""
RUN_FILES = {
    "connectivity": """
output.tracks = 20
nurseries.areas = "nursery.geojson"
spawning.areas = "points.csv"
spawning.particles_per_day = 60
""",
    "settlement": """
seabed.bathymetry = 100
spawning.areas = "spawners.csv"
spawning.particles_per_day = 10
spawning.ssb = [1, 100]
spawning.ages.adult = { weight = 0.4, fecundity = 400, peak_day = 70, sd_days = 5 }
""",
}
# The last rank kills itself in leg 5, while the others wait for it.
DYING = """
import os, signal
from mpi4py.MPI import COMM_WORLD as world
from ibm.cli import main
from ibm.drift.swarm import Swarm

advance = Swarm.advance

def dying(self, leg, *args, **options):
    if leg.index == 5 and world.rank == world.size - 1:
        os.kill(os.getpid(), signal.SIGKILL)
    return advance(self, leg, *args, **options)

Swarm.advance = dying
main()
"""
SELDOM = {"output.checkpoint_interval": "1h"}
NURSERY = """{"type": "FeatureCollection", "features": [{"type": "Feature", "properties": {"name": "bank"},
"geometry": {"type": "Polygon", "coordinates": [[[2, 54], [8, 54], [8, 58], [2, 58], [2, 54]]]}}]}"""


def write_sea(path, days):
    axes = {
        "time": (days, "days since 2000-03-01"),
        "lat": (np.linspace(52, 60, 30), "degrees_north"),
        "lon": (np.linspace(-4, 10, 30), "degrees_east"),
    }
    with netCDF4.Dataset(path, "w") as file:
        for name, (values, units) in axes.items():
            file.createDimension(name, len(values))
            file.createVariable(name, "f8", name).units = units
            file[name][:] = values
        day, lat, lon = np.meshgrid(*(values for values, _ in axes.values()), indexing="ij")
        for name, speed in (("uo", np.sin(lat + day / 5)), ("vo", np.cos(lon - day / 7))):
            file.createVariable(name, "f4", tuple(axes), zlib=True).units = "m s-1"
            file[name][:] = 0.1 * speed


@pytest.fixture(scope="module", params=RUN_FILES)
def unbroken(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    write_sea(folder / "sea_1.nc", np.arange(60))
    write_sea(folder / "sea_2.nc", np.arange(60, 110))
    (folder / "points.csv").write_text("name,lon,lat\na,2,56\nb,3,57\nc,1,55\n")
    (folder / "nursery.geojson").write_text(NURSERY)
    (folder / "spawners.csv").write_text("rectangle,abundance\n41F1,1\n41F2,2\n43F3,5\n")
    (folder / "run.toml").write_text(f'model = "{request.param}"{SHARED}{RUN_FILES[request.param]}')
    results = ibm.run(folder, folder / "out", overrides=SELDOM)
    assert (results[request.param]["drift" if request.param == "connectivity" else "settlers"] > 0).any()
    return folder / "out"


@pytest.fixture(autouse=True)
def inputs(unbroken, tmp_path, monkeypatch):
    shutil.copytree(unbroken.parent, tmp_path, ignore=shutil.ignore_patterns("out"), dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def start(launcher):
    started = []

    def run(*args, ranks=1, program=("-m", "ibm"), **options):
        command = [*launcher(ranks), *program, "run", "run.toml", "-o", "out", "--threads", "1", *args]
        streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        started.append(subprocess.Popen(command, text=True, **streams, **options))
        return started[-1]

    yield run
    for process in started:
        process.terminate()
        process.communicate()


@pytest.fixture
def resume(monkeypatch):
    """Finish the run in this process, and give the leg from which it went on."""
    advance, legs = Swarm.advance, []

    def noted(self, leg, *args, **options):
        legs.append(leg.index)
        return advance(self, leg, *args, **options)

    def finish():
        monkeypatch.setattr(Swarm, "advance", noted)
        ibm.run("run.toml", "out", overrides=SELDOM, resume=True)
        return legs[0]

    return finish


def wait_for_leg(process, leg):
    """Return as the checkpoint of that leg, or of a later one, is being written."""
    while process.poll() is None:
        if any(
            int(path.name.split("-")[1]) >= leg for path in Path("out/.unfinished/checkpoints").glob("leg-*")
        ):
            return
        time.sleep(0.0005)
    pytest.fail(f"The run ended before leg {leg}: {process.communicate()}")


def published():
    return {path.name: path.read_bytes() for path in Path("out").glob("[!.]*")}


def test_sigkill_at_seeded_moments_loses_nothing(start, resume, unbroken, same_results):
    dice = random.Random(7)
    for leg in sorted(dice.sample(range(2, 40), 3)):
        process = start("--resume")
        wait_for_leg(process, leg)
        time.sleep(dice.uniform(0, 0.005))
        process.kill()
        assert process.wait() == -signal.SIGKILL and not published()
    assert resume() >= leg - 1
    same_results("out", unbroken)


def test_a_rank_that_dies_stops_the_other_and_one_process_goes_on(start, resume, unbroken, same_results):
    assert start(ranks=2, program=("-c", DYING)).wait(120) != 0 and not published()
    assert resume() == 5
    same_results("out", unbroken)


def test_a_second_run_and_a_changed_input_are_refused(start, resume, monkeypatch):
    process = start()
    wait_for_leg(process, 2)
    process.send_signal(signal.SIGSTOP)
    with monkeypatch.context() as patch:
        patch.setattr("ibm.runner.folder.PATIENCE", 0)
        try:
            with pytest.raises(ibm.InputError, match="Another run"):
                ibm.run("run.toml", "out", overwrite=True)
        finally:
            process.terminate()
            process.send_signal(signal.SIGCONT)
    assert process.wait(120) == 75
    with netCDF4.Dataset("sea_2.nc", "a") as file:
        file["uo"][3] = 0.05
    with pytest.raises(ibm.InputError, match=r"changed since it began: \S*sea_2\.nc\."):
        resume()


@pytest.mark.slow
def test_a_signal_to_the_launcher_saves_two_ranks_for_three(start, unbroken, same_results):
    process = start(ranks=2)
    wait_for_leg(process, 3)
    process.send_signal(signal.SIGUSR1)
    assert process.wait(120) == 75 and not published()
    assert start("--resume", "--set", "output.checkpoint_interval=1h", ranks=3).wait(120) == 0
    same_results("out", unbroken)


@pytest.mark.parametrize("interval", ["0.000001s", "1h"], ids=["in a checkpoint", "in the results"])
def test_a_full_disk_leaves_earlier_results_untouched(start, unbroken, interval):
    """A limit on file size fails a write as a full disk does, and needs no special file system."""
    shutil.copytree(unbroken, "out")
    before = published()
    limit = max(map(len, before.values())) // 2 if interval == "1h" else 100_000
    process = start(
        *("--overwrite", "--set", "spawning.particles_per_day=200"),
        *("--set", f"output.checkpoint_interval={interval}"),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)),
    )
    _, message = process.communicate(timeout=120)
    assert process.returncode == 1 and "disk is full" in message and "Traceback" not in message, message
    assert published() == before


def test_a_forcing_file_cut_off_in_mid_run_is_named_and_the_run_resumes(
    start, resume, unbroken, same_results
):
    whole = Path("sea_2.nc").read_bytes()
    process = start(ranks=2)
    wait_for_leg(process, 1)
    os.truncate("sea_2.nc", len(whole) // 2)
    _, message = process.communicate(timeout=120)
    assert process.returncode == 2 and message.count("Error") == 1 and "sea_2.nc" in message, message
    assert "Traceback" not in message, message
    assert not published()
    with pytest.raises(ibm.InputError, match=r"sea_2\.nc"):
        resume()
    Path("sea_2.nc").write_bytes(whole)
    assert resume() > 50
    same_results("out", unbroken)
