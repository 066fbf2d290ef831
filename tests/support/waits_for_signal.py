"""The `ibm` command, held at the start of its work until a signal has come and a file "go" exists.

So a test can signal a run at a known point, however fast or slow the machine is.
"""

from pathlib import Path

from slurm_cluster import wait_until

from ibm import cli
from ibm.runner.tasks import Runner

FIRST_HELD = 3  # the seed of the first member that waits
carry_out = Runner.carry_out


def held(runner, task):
    if not task.family and task.settings.seed >= FIRST_HELD and not Path("go").exists():
        Path("waiting").touch()
        wait_until(lambda: runner.signals.received, "a signal")
        Path("signalled").touch()
        wait_until(Path("go").exists, "leave to go on")
    carry_out(runner, task)


if __name__ == "__main__":
    Runner.carry_out = held
    cli.main()
