"""What only real processes can show. CI runs this file under MPICH and under Open MPI."""

import subprocess
from pathlib import Path

import pytest

import ibm
from ibm import parallel

COLLECTIVES = """
import numpy as np
from ibm import InputError, parallel

world = parallel.world()
assert world.size == 3
assert world.broadcast(world.rank + 7) == 7
assert world.allgather(world.rank) == [0, 1, 2]
assert world.gather(world.rank) == ([0, 1, 2] if world.is_root else [])
assert world.sum(np.array([[world.rank, 2**60]]).T).tolist() == [[3], [3 * 2**60]]
assert world.map(lambda x: x * x, range(7)) == [0, 1, 4, 9, 16, 25, 36]
assert world.reduce([world.rank], list.__add__) == ([0, 1, 2] if world.is_root else None)
with world.split(2) as (group, number):
    assert group.allgather(world.rank) == [[0, 1], [2]][number]
assert world.map(str, [1, 2]) == ["1", "2"]
try:
    with world.together(), world.together():
        if world.rank == 1:
            raise InputError("from the second")
        world.sum(np.zeros(1000, np.int64))
except InputError as error:
    heard = world.gather(str(error))
    if heard:
        print(heard)
try:
    with world.together():
        try:
            with world.together():
                raise InputError("from all")
        finally:
            if world.is_root:
                raise OSError("the root alone fails to clear up, and must not wait for the others")
except (InputError, OSError):
    assert world.allgather(world.rank) == [0, 1, 2]
"""


def test_collectives_agree_and_an_error_reaches_ranks_that_wait_elsewhere(launcher):
    done = subprocess.run([*launcher(3), "-c", COLLECTIVES], capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stdout.strip()) == (0, str(["from the second"] * 3)), done.stderr


def test_bad_input_on_one_rank_stops_all_with_one_message(toy_cli):
    done = toy_cli(ranks=3, mishap="input 2 1")
    assert done.returncode == 2
    assert done.stderr.count("a mishap") == 1 and "Traceback" not in done.stderr
    assert not Path("out").exists()


@pytest.mark.parametrize("mishap", ["bug", "SIGKILL"])
def test_a_rank_that_dies_stops_all_and_the_run_resumes(toy, toy_cli, mishap):
    done = toy_cli("--set", "output.checkpoint_interval=0.000001s", ranks=2, mishap=f"{mishap} 1 2")
    assert done.returncode != 0 and not list(Path("out").glob("*.nc"))
    assert list(ibm.run(toy, "out", resume=True)["toy"]["distance"]) == [4, 8, 12]
    assert Path("out/walked.csv").read_text() == "legs\n2\n"


@pytest.mark.parametrize(("name", "before", "after"), [("SIGTERM", 1, 2), ("SIGUSR1", 4, 1)])
def test_a_signal_to_one_rank_saves_all_for_any_number_of_ranks(toy_cli, name, before, after):
    done = toy_cli(ranks=before, mishap=f"{name} {before - 1} 0")
    assert done.returncode == 75 and done.stderr.count("--resume") == 1
    done = toy_cli("--resume", ranks=after)
    assert done.returncode == 0 and done.stdout.count("c walked 12 m.") == 1
    assert Path("out/walked.csv").read_text() == "legs\n3\n"


def test_a_launcher_without_mpi4py_is_refused(toy_cli, tmp_path):
    (tmp_path / "bare").mkdir()
    (tmp_path / "bare/mpi4py.py").write_text("raise ImportError('No module named mpi4py')")
    search = f"{tmp_path / 'bare'}:{Path(ibm.__file__).parents[1]}"
    done = toy_cli(ranks=2, env={"PYTHONPATH": search})
    assert done.returncode == 2 and done.stderr.count("mpi4py cannot be loaded") == 1
    assert not Path("out").exists()


def test_a_launcher_of_another_mpi_is_refused(toy_cli):
    done = toy_cli(env={"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "0"})
    assert done.returncode == 2 and "MPI sees each one alone" in done.stderr


@pytest.mark.parametrize(
    ("own", "others", "environment", "quota", "threads"),
    [
        (range(16), [], {}, "max 100000", 16),
        (range(16), [range(16)] * 3, {}, "max 100000", 4),
        (range(8), [range(8), range(8, 16), range(8, 16)], {}, "max 100000", 4),
        (range(2), [range(2)] * 2, {}, "max 100000", 1),
        (range(16), [], {"SLURM_CPUS_PER_TASK": "3"}, "max 100000", 3),
        (range(16), [range(16)], {"NCPUS": "6"}, "max 100000", 3),
        (range(16), [], {}, "200000 100000", 2),
    ],
)
def test_threads_keep_within_the_cpus_granted(
    monkeypatch, tmp_path, own, others, environment, quota, threads
):
    (tmp_path / "cpu.max").write_text(quota)
    monkeypatch.setattr(parallel, "CPU_QUOTA", tmp_path / "cpu.max")
    monkeypatch.setattr(parallel.os, "environ", environment)
    assert parallel.fair_threads(set(own), [set(own), *map(set, others)]) == threads
