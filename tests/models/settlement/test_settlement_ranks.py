"""Settlement gives the same bits on any number of ranks, and across a restart."""

import subprocess

import numpy as np
import pytest

import ibm

# Three sites are too few to deal out, so ranks take particles in turn and every cell's competitors are split.
VARIED = {
    "ocean.diffusivity": 300.0,
    "ocean.temperature": "sea.nc",
    "species.growth": "0.12 * T",
    "species.mortality": "3 / L",
}
CROWDED = VARIED | {
    "crowding.pelagic_growth": "1 / (1 + N / 1e10)",
    "crowding.pelagic_mortality": "1e-11 * similar",
    "crowding.settled_growth": "1 / (1 + N / 1e5)",
    "crowding.settled_mortality": "1e-6 * larger",
    "crowding.size_ratio": 1.1,
}
# The command, with one rank sending itself a signal in one leg. Leg 17 is amid the settling.
INTERRUPTED = """
import os, signal
from ibm.cli import main
from ibm.models.settlement.processes.season import Season

compete = Season.compete

def interrupted(self, leg, *tracks):
    if leg.index == {leg} and self._fish.world.rank == self._fish.world.size - 1:
        os.kill(os.getpid(), signal.{name})
    compete(self, leg, *tracks)

Season.compete = interrupted
main()
"""


@pytest.fixture
def unbroken(small_run, tmp_path, monkeypatch):
    """Run on one rank into "one", and give the arguments that run the same into "many"."""
    monkeypatch.chdir(small_run.parent)

    def run(settings):
        results = ibm.run(small_run, tmp_path / "one", overrides=settings, threads=1)
        assert np.any(results["settlement"].peak_occupancy == 1)
        lines = (f"--set={key}={value!r}" for key, value in settings.items())
        return ["run", str(small_run), "-o", str(tmp_path / "many"), "--threads", "1", *lines]

    return run


@pytest.mark.parametrize("ranks", [2, 3])
def test_any_number_of_ranks_gives_the_bits_of_one(unbroken, cli, same_results, tmp_path, ranks):
    cli(*unbroken(VARIED), ranks=ranks)
    same_results(tmp_path / "one", tmp_path / "many")


@pytest.mark.parametrize(
    ("settings", "name", "before", "after"),
    [(VARIED | {"output.checkpoint_interval": "0.000001s"}, "SIGKILL", 1, 3), (CROWDED, "SIGUSR1", 2, 1)],
)
@pytest.mark.slow
def test_a_broken_run_resumes_on_other_ranks_with_the_same_bits(
    unbroken, launcher, same_results, tmp_path, settings, name, before, after
):
    command, out = unbroken(settings), tmp_path / "many"

    def start(ranks, leg, *more):
        script = INTERRUPTED.format(name=name, leg=leg)
        return subprocess.run(
            [*launcher(ranks), "-c", script, *command, *more], capture_output=True, timeout=300
        )

    assert start(before, 17).returncode and not (out / "settlement.nc").exists()
    assert sum(len(np.load(path)) for path in out.rglob("rows-groups*.npy")) > 0
    resumed = start(after, 16, "--resume")  # it would be stopped again if it went over old ground
    assert resumed.returncode == 0, resumed.stderr
    same_results(tmp_path / "one", out)


def test_a_rank_without_particles_changes_nothing(unbroken, cli, same_results, tmp_path):
    (tmp_path / "one.csv").write_text("rectangle,abundance\n43F1,1\n")
    few = {"spawning.areas": str(tmp_path / "one.csv"), "spawning.last_day": "2001-03-01"}
    cli(*unbroken(CROWDED | few | {"spawning.particles_per_day": 1}), ranks=2)
    same_results(tmp_path / "one", tmp_path / "many")
