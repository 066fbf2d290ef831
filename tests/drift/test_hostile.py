"""The kernel on the worst inputs. These also run under the address and undefined-behaviour sanitizers."""

import numpy as np
import pytest
from drift_worlds import BOTH_GRIDS, behaviour, drift, equator, larvae, sea

from ibm import _drift
from ibm.drift import forcing
from ibm.drift.swarm import Fate
from ibm.errors import InputError

pytestmark = [pytest.mark.parametrize("staggered", BOTH_GRIDS), pytest.mark.usefixtures("each_variant")]
MIXED = behaviour(
    {"vertical": "buoyant", "egg_diameter": 1, "neutral_salinity": 30},
    vertical_diffusivity="model",
    vertical_velocity=True,
)
WATER = {"temperature": 8, "salinity": 35, "w": 0, "vertical_diffusivity": 0.01, "horizontal_diffusivity": 1}


@pytest.fixture(params=_drift.LANES)
def each_variant(request, monkeypatch):
    monkeypatch.setenv("IBM_KERNEL", request.param)


@pytest.mark.parametrize("value", [np.nan, np.inf, 1e20])
def test_a_bad_value_at_sea_is_refused_with_its_place(staggered, value):
    ocean = equator(9, staggered=staggered, v=lambda x, y, z, t: np.where((x > 0.15) & (t > 0), value, 0))
    with pytest.raises(InputError, match=r"v is .* at 2000-03-02 00:00, at sea at longitude 0\.200"):
        drift(ocean, 0, 0, 2)


@pytest.mark.parametrize("name", ["u", *WATER])
@pytest.mark.parametrize("value", [np.nan, -np.inf, 3e38])
def test_a_bad_value_that_reaches_the_kernel_moves_nothing_off_the_grid(staggered, name, value, monkeypatch):
    load = forcing.Forcing._load

    def spoil(self, field, *arguments):
        points = load(self, field, *arguments)
        return np.full_like(points, value) if field == name else points

    monkeypatch.setattr(forcing.Forcing, "_load", spoil)
    ocean = equator(9, staggered=staggered, levels=[0, 50, 100], **WATER)
    try:
        end = drift(ocean, np.zeros(3), 0, 0.1, species=larvae(growth="0.1 * T"), trace=True, **MIXED)
    except InputError as error:
        assert "thousands of cells" in str(error)
    else:
        assert (np.abs([end.lon, end.lat]) < 0.46).all()
        assert ((end.depth >= 0) & (end.depth <= 100)).all()


def test_the_fastest_allowed_current_on_metre_cells_carries_particles_out(staggered):
    end = drift(equator(41, 1e-5, staggered=staggered, u=20.0, v=-19.0), np.zeros(70), 0, 1)
    assert (end.fate == Fate.LEFT_DOMAIN).all()


def test_a_walk_of_countless_cells_is_refused(staggered):
    with pytest.raises(InputError, match="thousands of cells"):
        drift(equator(9, 1e-5, staggered=staggered), np.zeros(70), 0, 1, diffusivity=1e5)


@pytest.mark.parametrize("cells", [2, 9])
@pytest.mark.parametrize("settings", [{}, MIXED], ids=["plain", "mixed"])
def test_particles_on_the_grids_edges_and_corners_stay_on_it(staggered, cells, settings):
    axis = np.arange(cells) + 0.5 * staggered
    ocean = sea(axis, axis, staggered=staggered, levels=[0, 100], u=0.3, v=-0.3, **WATER)
    lon, lat = np.meshgrid(*[np.linspace(0, cells - 1, 5)] * 2)
    end = drift(ocean, lon, lat, 0.25, species=larvae(), trace=True, **settings)
    assert ((np.array([end.lon, end.lat]) >= 0) & (np.array([end.lon, end.lat]) <= cells - 1)).all()
    np.testing.assert_array_equal(end.fate == Fate.LEFT_DOMAIN, ((lon == cells - 1) | (lat == 0)).ravel())


def test_a_particle_reaches_the_pole_and_leaves_the_grid(staggered):
    ocean = sea(
        np.arange(0, 360, 10.0),
        np.arange(80, 90.1, 1) + 0.5 * staggered,
        staggered=staggered,
        periodic=True,
        u=0.5,
        v=1.0,
    )
    end = drift(ocean, 0, 88, 10)
    assert end.fate[0] == Fate.LEFT_DOMAIN or end.lat[0] > 89.9
