"""Particles are counted and written by the ranks that hold them."""

import json
from datetime import date

import numpy as np
import pytest
import tomli_w
import xarray as xr
from drift_files import write_text

import ibm


@pytest.fixture
def crowd(case):
    case["ocean"]["diffusivity"], case["output"]["tracks"] = 300, 0
    case["spawning"] |= {"last_day": date(2000, 3, 3), "particles_per_day": 5000}
    return case


def test_a_sample_holds_the_same_particles_and_the_matrices_count_them_all(crowd, run, assert_cf):
    whole, some, none = run(), run(output__particles=77), run(output__particles=0)
    assert "particles" not in none and some["particles"].sizes["particle"] == 77
    chosen = whole["particles"].isel(particle=some["particles"].id.values)
    xr.testing.assert_equal(some["particles"].drop_vars("id"), chosen)
    assert_cf(some.folder / "particles.nc")
    for results in (some, none):
        xr.testing.assert_equal(results["connectivity"], whole["connectivity"])
    particles = whole["particles"]
    near = (particles.weight * particles.survival)[particles.destination == 0].sum()
    np.testing.assert_allclose(whole["connectivity"].connectivity[0, 0], near, rtol=1e-12)


@pytest.mark.parametrize("written", [10**6, pytest.param(1001, marks=pytest.mark.slow)])
def test_ranks_write_their_own_particles_and_send_none(crowd, cli, same_results, tmp_path, written):
    crowd["output"]["particles"] = written
    path = write_text(tmp_path / "run.toml", tomli_w.dumps(crowd))
    ibm.run(path, tmp_path / "one")
    cli("run", path, "-o", tmp_path / "two", ranks=2)
    same_results(tmp_path / "one", tmp_path / "two")
    sent = json.loads((tmp_path / "two/run.json").read_text())["ranks"][1]["bytes_sent"]
    assert sent < 7000  # under a byte for each of its particles
