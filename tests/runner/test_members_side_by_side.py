"""Members on groups of ranks and on cores. Those that wait for each other would fail if run in turn."""

import json
import os
from pathlib import Path

import numpy as np
import pytest

import ibm
from ibm import InputError
from ibm.errors import warn
from ibm.runner.costs import Cost, Layout, best_layout
from ibm.runner.crew import Hand
from ibm.runner.sharing import Shared

YEARS = ("--set", "years=[1, 2, 3, 4, 5]")
GB = 1e9


@pytest.fixture
def meeting(toy, monkeypatch):
    Path("meeting").mkdir()
    monkeypatch.setenv("TOY_MEETING", str(Path("meeting").resolve()))
    monkeypatch.setenv("TOY_SECONDS", "100")


def distances():
    return ibm.load("out")["toy"]["distance"].sel(walker="a").values.tolist()


def finished():
    return sorted(int(path.parent.name[5:]) for path in Path("out/members").glob("*/run.json"))


@pytest.mark.parametrize(
    ("members", "each", "ranks", "threads", "memory", "layout"),
    [
        (40, Cost(0.1, 0.4), 2, 1, 8 * GB, Layout(2)),
        (40, Cost(0.1, 0.4), 1, 8, 8 * GB, Layout(1, 8)),
        (1000, Cost(0.1, 0.4), 16, 8, 8 * GB, Layout(16, 8)),
        (3, Cost(0.1, 0.1), 1, 8, 8 * GB, Layout()),  # over before a process could start
        (3, Cost(1000, 1), 2, 1, 8 * GB, Layout()),  # two at once would leave a rank idle for the third
        (20, Cost(1000, 10), 1000, 1, 8 * GB, Layout(20)),
        (20, Cost(10, 10, memory=20 * GB), 16, 1, 8 * GB, Layout(4)),
        (20, Cost(10, 10, fixed_memory=2.5 * GB), 1, 16, 8 * GB, Layout(1, 2)),
    ],
)
def test_the_layout_suits_the_work_and_the_memory(members, each, ranks, threads, memory, layout):
    assert best_layout(members, each, ranks, threads, memory) == layout


def test_a_quick_hand_takes_what_a_slow_one_has_not_begun(tmp_path):
    quick, slow = (Hand(index, Layout(2), tmp_path, True).pieces(range(8)) for index in range(2))
    assert (next(slow), list(quick), list(slow)) == (1, [0, 2, 4, 6, 7, 5, 3], [])


def test_what_members_share_is_made_once_and_warns_each():
    shared, made = Shared(), []

    def opened(settings):
        made.append(settings)
        warn("a doubt")
        return object()

    with pytest.warns(ibm.RunWarning) as heard:
        first, second, third = (shared(opened, {"depth": [depth]}) for depth in (1.0, 1.0, 2.0))
    assert first is second is not third and len(made) == 2 and len(heard) == 3


def test_cores_share_a_nested_run_and_keep_the_order_of_warnings(toy, meeting):
    Path("first.toml").write_text('model = "toy"\nwalk = {stride = 100, legs = 9}')
    Path("meeting/0-0").touch()
    settings = {"walk.head_start": "first.toml", "sweep": {"walk.stride": [-1, 1, 2]}}
    with pytest.warns(ibm.RunWarning, match="backward"):
        results = ibm.run(toy, "out", overrides=settings, threads=2)
    np.testing.assert_array_equal(results["toy"]["distance"].sel(walker="a"), [896, 904, 908])
    assert results.record["members_at_once"] == 2 and len(results.warnings) == 1


def test_a_member_that_fails_is_named_and_the_rest_are_kept(toy, meeting, monkeypatch):
    monkeypatch.setenv("TOY_MISHAP", "input 0 1 2")
    with pytest.raises(InputError, match=r"(?s)1 of 5 members failed.*mishap.*year = 2\).*other 4 are kept"):
        ibm.run(toy, "out", overrides={"years": [1, 2, 3, 4, 5]}, threads=2)
    assert finished() == [1, 3, 4, 5]
    assert len({name.split("-")[1] for name in os.listdir("meeting")}) == 2
    monkeypatch.delenv("TOY_MISHAP")
    for path in Path("meeting").glob("[1345]-*"):
        path.rename(f"meeting/0-{path.name}")
    ibm.run(toy, "out", overrides={"years": [1, 2, 3, 4, 5]}, threads=1, resume=True)
    assert distances() == [1, 2, 3, 4, 5] and not list(Path("meeting").glob("[1345]-*"))


@pytest.mark.slow
def test_the_work_of_a_process_that_dies_is_done_by_another(toy_cli, meeting):
    done = toy_cli(*YEARS, "--threads", "2", mishap="SIGKILL-worker 0 0")
    assert done.returncode == 0 and "ended with status -9" in done.stderr, done.stderr
    assert distances() == [1, 2, 3, 4, 5]


@pytest.mark.parametrize(("ranks", "years"), [(2, 5), pytest.param(4, 2, marks=pytest.mark.slow)])
def test_groups_of_ranks_go_on_past_a_failed_member(toy_cli, meeting, ranks, years):
    options = "--set", f"years={list(range(1, years + 1))}", "--threads", "1"
    done = toy_cli(*options, ranks=ranks, mishap=f"input {ranks // 2 - 1} 1 2")
    assert done.returncode == 2 and done.stderr.count("a mishap") == 1, done.stderr
    assert finished() == [year for year in range(1, years + 1) if year != 2]
    assert len(json.loads(Path("out/members/year=1/run.json").read_text())["ranks"]) == ranks // 2


@pytest.mark.slow
@pytest.mark.parametrize(("ranks", "threads"), [(2, "1"), (1, "2")], ids=["ranks", "cores"])
def test_a_signal_to_one_member_stops_all_and_the_run_resumes(toy_cli, meeting, ranks, threads):
    years = "--set", f"years={[2, *range(3000, 3006)]}"
    done = toy_cli(*years, "--threads", threads, ranks=ranks, mishap="SIGUSR1 0 0 2")
    assert done.returncode == 75 and done.stderr.count("--resume") == 1, done.stderr
    assert len(finished()) < 4
    assert toy_cli(*years, "--resume", "--threads", "1").returncode == 0
    assert distances() == [2, *range(3000, 3006)]


def test_a_warning_signal_lets_a_model_without_checkpoints_finish_its_member(toy, monkeypatch):
    monkeypatch.setenv("TOY_SAVES_NOTHING", "1")
    monkeypatch.setenv("TOY_MISHAP", "SIGUSR1 0 1 2")
    with pytest.raises(ibm.Stopped, match="before year = 3"):
        ibm.run(toy, "out", overrides={"years": [2, 3]})
    assert finished() == [2]
    assert ibm.run(toy, "alone", overrides={"walk.legs": 2})["toy"]["distance"][0] == 2
