import signal
import subprocess
import sys
from pathlib import Path

import pytest
from run_files import load
from typer.testing import CliRunner

from ibm import InputError, bundle
from ibm.cli import app
from ibm.runfile.load import named_paths
from ibm.runner import examples, progress


def ibm(*args):
    return CliRunner().invoke(app, list(args), catch_exceptions=False).stdout


def test_help_loads_no_scientific_library():
    command = [sys.executable, "-X", "importtime", "-m", "ibm", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "typer" in loaded and not loaded & {"numpy", "pydantic", "rich.console"}
    assert all(name in done.stdout for name in ("new", "check", "run", "inspect", "tides", "report"))


def test_bad_input_is_one_message_and_status_2(cli, tmp_path):
    (tmp_path / "run.toml").write_text('model = "occupancy"\nsed = 1')
    done = cli("run", "run.toml", "-o", "out", status=2, cwd=tmp_path)
    assert done.stderr.startswith("Error: run.toml: sed is not a setting. Did you mean seed?")
    assert not done.stdout


def test_check_describes_and_writes_nothing(toy):
    assert "Walkers   x, y" in ibm("check", "run.toml", "--set", 'walk.names=["x", "y"]')
    assert list(Path().iterdir()) == [Path("run.toml")]


def test_run_ends_with_the_answer_and_report_draws_later(toy):
    assert "c walked 6 m." in ibm("run", "run.toml", "-o", "out", "--set", "walk.legs=2", "--threads", "1")
    assert "report.html" in ibm("report", "out")
    assert "c walked 6 m." in Path("out/report.html").read_text()
    with pytest.raises(InputError, match="no animation"):
        ibm("report", "out", "--animate")


@pytest.mark.parametrize("name", sorted(examples.examples()))
def test_a_copied_example_needs_nothing_outside_its_folder(name, tmp_path):
    assert name in ibm("new")
    ibm("new", name, str(tmp_path))
    for run_file in tmp_path.rglob("run.toml"):
        for path in named_paths(load(run_file)):
            assert path.is_relative_to(tmp_path.resolve()) or path.is_relative_to(bundle.grids_dir())


def test_new_keeps_an_edited_run_file(tmp_path):
    (tmp_path / "run.toml").write_text("mine")
    with pytest.raises(InputError, match="already exists"):
        ibm("new", "northern-cod", str(tmp_path))
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
    with pytest.raises(InputError, match="Did you mean haddock"):
        ibm("new", "hadock")


def test_a_batch_log_gets_a_line_for_each_tenth_with_the_time_left(monkeypatch, capsys):
    clock = iter(range(1000))
    monkeypatch.setattr(progress.time, "monotonic", lambda: next(clock))
    with progress.lines("Drift", 100) as advance:
        for _ in range(100):
            advance()
    lines = capsys.readouterr().err.splitlines()
    assert (len(lines), lines[0], lines[-2]) == (10, "Drift: 10%, 0:01:30 left", "Drift: 90%, 0:00:10 left")


def test_ctrl_c_says_how_to_go_on(toy_cli):
    # A job started in the background inherits an ignored SIGINT.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        done = toy_cli(mishap="SIGINT 0 1")
    finally:
        signal.signal(signal.SIGINT, before)
    assert done.returncode == 130
    assert "--resume" in done.stderr and "Traceback" not in done.stderr


@pytest.mark.parametrize("slip", ["runs", "runs/out/toy.nc"])
def test_naming_the_folder_above_or_a_file_within_points_to_the_results(toy, slip):
    ibm("run", "run.toml", "-o", "runs/out", "--threads", "1")
    with pytest.raises(InputError, match=r"such as .*runs/out\.$"):
        ibm("report", slip)


def test_inspect_knows_the_bundled_sea_and_sends_a_run_file_to_check(toy):
    assert "48-65N" in ibm("inspect", "north-sea")
    with pytest.raises(InputError, match="ibm check"):
        ibm("inspect", "run.toml")
    with pytest.raises(InputError, match="no tides"):
        ibm("tides", "north-sea", "-o", "tides.nc")
