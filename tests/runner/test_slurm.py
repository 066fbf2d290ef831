"""Runs under real Slurm, on two nodes that are both this machine. `.ci/run system slurm` runs these."""

import json
import os
import pty
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from pathlib import Path

import pytest
import slurm_cluster
import waits_for_signal
from slurm_cluster import wait_until

import ibm

pytestmark = pytest.mark.skipif("IBM_SLURM" not in os.environ, reason="IBM_SLURM is not set")

ENDED = ("COMPLETED", "FAILED", "CANCELLED", "TIMEOUT", "NODE_FAIL")
SCRIPT = Path(__file__).parents[2] / "docs/cluster.slurm"
DRIFT = """
model = "connectivity"
seed = 3
ocean = { currents = "north-sea", diffusivity = 100 }
species.preset = "cod"
spawning = { areas = "points.csv", first_day = 1990-03-01, last_day = 1990-03-10, particles_per_day = 20 }
output.report = false
"""
GROUNDS = """
model = "occupancy"
patches = { grounds = "grounds.csv", connectivity = "links.csv", replicates = 100 }
output.report = false
"""


@pytest.fixture(scope="module")
def slurm():
    with tempfile.TemporaryDirectory(prefix="slurm-") as folder:  # a socket's path must be short
        os.chmod(folder, 0o755)
        with slurm_cluster.running(Path(folder)) as cluster:
            yield cluster


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("points.csv").write_text("name,lon,lat\na,2,56\nb,3,57\n")
    Path("grounds.csv").write_text("name,occupied\na,1\nb,0\n")
    Path("links.csv").write_text("source,destination,connectivity\na,b,0.1\nb,a,0.1\n")


def submit(slurm, run_file):
    """Start the manual's script on two nodes, and wait until its ranks are at work."""
    Path("run.toml").write_text(run_file)
    Path("ibm").write_text(f'#!/bin/sh\nexec "{sys.executable}" "{waits_for_signal.__file__}" "$@"\n')
    Path("ibm").chmod(0o755)
    search = f"--export=ALL,PATH={Path.cwd()}:{slurm.environment['PATH']}"
    sizes = "--ntasks-per-node=1", "--cpus-per-task=1"
    job = slurm("sbatch", "--parsable", "--output=log", search, *sizes, SCRIPT, "run.toml", "out")
    wait_until(lambda: Path("waiting").exists() or slurm.job(job)["JobState"] in ENDED, "the run to begin")
    return job


def finish(slurm, job, state="COMPLETED"):
    """Let the job go on to its end, and give the number of times that it was queued again."""
    Path("go").touch()
    wait_until(lambda: slurm.job(job)["JobState"] in ENDED, "the job to end")
    assert slurm.job(job)["JobState"] == state, Path("log").read_text()
    return int(slurm.job(job)["Restarts"])


def ranks_of(out):
    return len(json.loads(Path(out, "run.json").read_text())["ranks"])


def test_a_model_without_checkpoints_goes_on_through_the_warning(slurm):
    job = submit(slurm, f"{GROUNDS}seed = 3")
    slurm("scancel", "--signal=USR1", f"{job}.0")
    assert finish(slurm, job) == 0 and "patches" in ibm.load("out")


def test_its_members_are_kept_across_a_requeue(slurm, same_results):
    job = submit(slurm, f"{GROUNDS}sweep.seed = {list(range(8))}")
    slurm("scancel", "--signal=USR1", f"{job}.0")
    ibm.run("run.toml", "unbroken", threads=1)
    assert finish(slurm, job) == 1
    log = Path("log").read_text()
    assert "Already finished" in log and log.count("Running: seed") == 8
    same_results("out", "unbroken")


def test_a_job_with_bad_input_fails_once_with_one_message(slurm):
    job = submit(slurm, DRIFT.replace("points.csv", "missing.csv"))
    assert finish(slurm, job, "FAILED") == 0
    assert Path("log").read_text().count("Error: ") == 1 and slurm.job(job)["ExitCode"] == "2:0"


def test_a_job_near_its_time_limit_saves_itself_is_requeued_and_ends_as_if_unbroken(slurm, same_results):
    job = submit(slurm, DRIFT)
    slurm("scontrol", "update", f"JobId={job}", "TimeLimit=5")  # Slurm looks at limits twice a minute
    ibm.run("run.toml", "unbroken")
    wait_until(Path("signalled").exists, "Slurm's warning")
    slurm("scontrol", "update", f"JobId={job}", "TimeLimit=120")
    assert finish(slurm, job) == 1
    assert Path("log").read_text().count("with a checkpoint saved") == 1 and ranks_of("out") == 2
    same_results("out", "unbroken")


def test_in_an_interactive_shell_a_plain_run_is_one_process_and_srun_gives_ranks(slurm, same_results):
    Path("run.toml").write_text(DRIFT)
    typed = "ibm run run.toml -o plain && srun --overlap -N2 -n2 ibm run run.toml -o ranks; exit $?\n"
    ours, theirs = pty.openpty()
    shown = bytearray()

    def read():
        with suppress(OSError):
            while more := os.read(ours, 4096):
                shown.extend(more)

    threading.Thread(target=read, daemon=True).start()
    terminal = dict.fromkeys(("stdin", "stdout", "stderr"), theirs)
    command = ["srun", "-N2", "-n2", "--pty", "bash", "--norc"]
    shell = subprocess.Popen(command, env=slurm.environment | {"PS1": "ready>"}, **terminal)
    try:
        wait_until(lambda: b"ready>" in shown, "the prompt")
        os.write(ours, typed.encode())
        wait_until(lambda: shell.poll() is not None, "the shell to end")
    finally:
        shell.kill()
        os.close(theirs)
        print(shown.decode(errors="replace"))
    assert shell.returncode == 0
    assert (ranks_of("plain"), ranks_of("ranks")) == (1, 2)
    same_results("plain", "ranks")
