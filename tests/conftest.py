"""Fixtures for every model's tests."""

import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import hypothesis
import netCDF4
import numpy as np
import pytest
import toy_model

from ibm.models import MODELS
from ibm.runner.model import Model

hypothesis.settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, database=None
)
hypothesis.settings.load_profile("seeded")


@pytest.fixture(scope="session")
def samples():
    """The folder of real ocean files, surveys and areas, which are not ours to distribute."""
    if not os.environ.get("IBM_SAMPLES"):
        pytest.skip("IBM_SAMPLES is not set")
    return Path(os.environ["IBM_SAMPLES"]).resolve()


@pytest.fixture(scope="session")
def launcher():
    """`launcher(ranks)` is the command that starts Python on so many ranks. IBM_MPIEXEC picks the MPI."""

    def command(ranks=1):
        if ranks == 1:
            return [sys.executable]
        search = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
        mpiexec = os.environ.get("IBM_MPIEXEC") or shutil.which("mpiexec", path=search)
        assert mpiexec, 'These tests need MPI: pip install -e ".[dev]"'
        return [*shlex.split(mpiexec), "-n", str(ranks), sys.executable]

    return command


@pytest.fixture(scope="session")
def cli(launcher):
    """Run `ibm ARGS...` in new processes, and check the exit status unless `status` is None."""

    def run(*args, ranks=1, status=0, cwd=None, env=None):
        done = subprocess.run(
            [*launcher(ranks), "-m", "ibm", *map(str, args)],
            capture_output=True,
            stdin=subprocess.DEVNULL,
            text=True,
            cwd=cwd,
            env=os.environ | (env or {}),
            timeout=600,
        )
        assert status in (None, done.returncode), done.stdout + done.stderr
        assert "Traceback" not in done.stderr, done.stderr
        return done

    return run


def _assert_same_group(one, other, where):
    assert set(one.variables) == set(other.variables), where
    assert set(one.groups) == set(other.groups), where
    for name in one.variables:
        ours, theirs = np.asarray(one[name][...]), np.asarray(other[name][...])
        np.testing.assert_array_equal(ours, theirs, err_msg=f"{where}: {name}", strict=True)
    for name in one.groups:
        _assert_same_group(one[name], other[name], f"{where}/{name}")


@pytest.fixture(scope="session")
def same_results():
    """Assert that every netCDF file of two output folders holds exactly the same values."""

    def compare(first, second):
        names, others = (sorted(path.name for path in Path(out).glob("*.nc")) for out in (first, second))
        assert names and names == others
        for name in names:
            with netCDF4.Dataset(Path(first) / name) as one, netCDF4.Dataset(Path(second) / name) as other:
                one.set_auto_maskandscale(False)
                other.set_auto_maskandscale(False)
                _assert_same_group(one, other, name)

    return compare


@pytest.fixture(scope="session")
def assert_cf():
    """Assert that the IOOS compliance checker has nothing to say of a file, even at its strictest."""
    from compliance_checker.runner import CheckSuite

    suite = CheckSuite()
    suite.load_all_available_checkers()

    def check(path):
        with netCDF4.Dataset(path) as file:
            findings, crashes = suite.run_all(file, ["cf:1.11"])["cf:1.11"]
        assert not crashes, f"{path.name}: {crashes}"
        faults = [message for found in findings if found.value[0] < found.value[1] for message in found.msgs]
        assert not faults, f"{path.name}: " + "\n".join(faults)

    return check


@pytest.fixture
def toy(tmp_path, monkeypatch):
    """Make the toy model known, and give a run file for it in the working folder."""
    for name in toy_model.PLACES:
        monkeypatch.setitem(sys.modules, name, toy_model)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "run.toml").write_text('model = "toy"\n[output]\nreport = false\n')
    monkeypatch.setitem(MODELS, "toy", Model("toy"))
    return tmp_path / "run.toml"


@pytest.fixture
def toy_cli(toy, launcher):
    """`ibm run` on the toy model in new processes, into the folder "out"."""

    def run(*args, ranks=1, mishap="none", env=None):
        return subprocess.run(
            [*launcher(ranks), toy_model.__file__, "run", str(toy), "-o", "out", *args],
            env=os.environ | {"TOY_MISHAP": mishap} | (env or {}),
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=120,
        )

    return run
