"""Grids within grids: a particle uses the finest that holds it, and loses nothing in passing."""

import numpy as np
import pytest
from drift_worlds import DAY, HOUR, larvae
from mesh_files import Sea, degrees, square, write_adcirc
from mesh_worlds import carried, evenly, opened, write_currents

from ibm.drift.nests import mesh_of
from ibm.drift.swarm import Fate
from ibm.errors import InputError, RunWarning


def square_sea(path, kind, half, u=0.0, **options):
    """Open all round."""
    if kind == "grid":
        return write_currents(path.with_suffix(".nc"), half, 10, u, **options)
    sea = Sea(square(2 * half, **options), u=lambda *_: u)
    return write_adcirc(path, sea, is_open=lambda x, y: np.maximum(abs(x), abs(y)) > half - 1)


@pytest.mark.parametrize("step", ["10min", "2h"])
@pytest.mark.parametrize(
    ("outer", "inner"), [("grid", "grid"), ("grid", "mesh"), ("mesh", "grid"), ("mesh", "mesh")]
)
def test_one_current_carries_a_particle_through_a_nest_as_if_there_were_none(tmp_path, outer, inner, step):
    wide, fine = (
        square_sea(tmp_path / "wide", outer, 20_000, 0.2),
        square_sea(tmp_path / "fine", inner, 3000, 0.2),
    )
    x, y = evenly(100, 4000)
    ends = carried(
        opened(wide, nests=[fine]), x - 6000, y, DAY, step=step, trace=True, species=larvae(mortality=0.3)
    )
    hours = np.arange(1, len(ends.track.x) + 1)[:, None] / len(ends.track.x)
    np.testing.assert_allclose(ends.track.x, x - 6000 + 0.2 * DAY * hours, atol=0.2)
    np.testing.assert_allclose(ends.y, y, atol=0.2)
    np.testing.assert_allclose(ends.survival, np.exp(-0.3), rtol=1e-5)
    assert (ends.fate == Fate.DRIFTING).all()


def test_a_particle_feels_the_current_and_the_warmth_of_the_finest_grid_that_holds_it(tmp_path):
    wide, middle, fine = (
        write_currents(tmp_path / f"{half}.nc", half, 10, u, temperature=warmth)
        for half, u, warmth in ((20_000, 0.4, 5.0), (6000, 0.2, 10.0), (1000, 0.1, 20.0))
    )
    ocean = opened(wide, ["temperature"], nests=[fine, middle])
    ends = carried(ocean, -8000, [0, 3000, 9000], DAY, step="1min", species=larvae(growth="0.1 * T"))
    seconds = np.array([[DAY - 70_000, 50_000, 20_000], [DAY - 60_000, 60_000, 0]])
    np.testing.assert_allclose(ends.x[:2], -8000 + seconds @ [0.4, 0.2, 0.1], atol=40)
    np.testing.assert_allclose(ends.length[:2] - 10, seconds @ [0.5, 1, 2] / DAY, rtol=3e-3)
    assert ends.fate.tolist() == [Fate.DRIFTING, Fate.DRIFTING, Fate.LEFT_DOMAIN]


@pytest.mark.parametrize("inner", ["grid", "mesh"])
def test_a_random_walk_takes_the_same_path_with_a_nest_as_without(tmp_path, inner):
    wide, fine = square_sea(tmp_path / "wide", "grid", 30_000), square_sea(tmp_path / "fine", inner, 2000)
    x, y = evenly(500, 4000)
    alone, nested = (
        carried(opened(wide, nests=nests), x, y, DAY, diffusivity=30.0) for nests in ([], [fine])
    )
    assert np.hypot(nested.x - alone.x, nested.y - alone.y).max() < 0.5


def test_a_particle_is_not_lost_where_the_outer_grid_has_land_at_the_edge_of_a_nest(tmp_path):
    wide = write_currents(
        tmp_path / "wide.nc", 20_000, 20, 0.1, land=lambda x, y: (x < 3000) & (abs(y) < 5000)
    )
    ocean = opened(wide, nests=[square_sea(tmp_path / "fine", "mesh", 2000, 0.1)])
    ends = carried(ocean, *evenly(50, 1900), DAY)
    assert (ends.fate == Fate.DRIFTING).all() and ends.x.min() > 6000


@pytest.mark.parametrize("inner", ["grid", "mesh"])
def test_an_island_that_only_the_nest_knows_is_land(tmp_path, inner):
    def island(x, y):
        return (abs(x) < 1200) & (abs(y) < 1200)

    fine = square_sea(tmp_path / "fine", inner, 3000, **{"land" if inner == "grid" else "without": island})
    ocean = opened(square_sea(tmp_path / "wide", "grid", 30_000), nests=[fine])
    mesh = mesh_of(ocean.grid)
    assert mesh.at_sea(*degrees([0, 2500, 5000], [0, 0, 0])).tolist() == [False, True, True]
    ends = carried(ocean, np.full(500, 3100), 0, 6 * HOUR, diffusivity=500.0, trace=True)
    assert mesh.at_sea(ends.track.lon, ends.track.lat).all() and (ends.fate == Fate.DRIFTING).all()


def test_nests_that_could_not_serve_are_refused_or_warned_of(tmp_path):
    wide, middle, fine = (square_sea(tmp_path / f"n{half}", "grid", half) for half in (20_000, 6000, 1000))
    with pytest.raises(InputError, match=r"n1000.nc lies within .* finest first"):
        opened(wide, nests=[middle, fine])
    with pytest.raises(InputError, match=r"n20000\.nc in ocean.nests covers all"):
        opened(middle, nests=[wide])
    far = write_adcirc(tmp_path / "far", Sea(place=lambda x, y: degrees(x + 90_000, y)))
    with pytest.warns(RunWarning, match="touches no other grid"):
        opened(wide, nests=[far])
    brief = write_currents(tmp_path / "brief.nc", 1000, 4, times=(0.0, HOUR))
    with pytest.raises(InputError, match=r"brief\.nc"):
        carried(opened(wide, nests=[brief]), 0, 0, DAY)
    assert carried(opened(wide, nests=[{"files": brief, "repeat": True}]), 0, 0, DAY).days == 1
