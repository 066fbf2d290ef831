"""The drift on triangles: flows with exact solutions, coasts, flats and the open sea."""

import numpy as np
import pytest
from drift_worlds import DAY, HOUR, behaviour, drift, larvae
from mesh_files import START, Sea, box, degrees, square, write_adcirc, write_fvcom, write_schism
from mesh_worlds import carried, evenly, opened, write_grid

from ibm import _drift
from ibm.drift import triangles
from ibm.drift.nests import mesh_of
from ibm.drift.swarm import Fate

TURN = 2 * np.pi / DAY


def closed(tmp_path, sea, needs=(), **keys):
    return opened(write_schism(tmp_path / "sea.nc", sea), needs, open_boundary="none", **keys)


def eddy(**fields):
    return Sea(u=lambda x, y, depth, t: -TURN * y, v=lambda x, y, depth, t: TURN * x, **fields)


@pytest.mark.parametrize("step", ["5min", "3h"])
def test_an_eddy_turns_particles_once_a_day_however_many_triangles_a_step_crosses(tmp_path, step):
    x, y = evenly(200, 2500)
    ends = carried(closed(tmp_path, eddy(mesh=square(cells=20))), x, y, 0.75 * DAY, step=step)
    assert np.hypot(ends.x - y, ends.y + x).max() < 3


def test_a_current_that_grows_with_time_carries_particles_as_its_integral_and_back_again(tmp_path):
    ocean = closed(tmp_path, Sea(u=lambda x, y, depth, t: 0.06 * t / DAY))
    x, y = evenly(50, 1000)
    ends = carried(ocean, x, y, DAY)
    np.testing.assert_allclose([ends.x, ends.y], [x + 0.03 * DAY, y], atol=0.05)
    back = carried(ocean, ends.x, ends.y, -DAY, after=DAY)
    np.testing.assert_allclose([back.x, back.y], [x, y], atol=0.05)


def test_a_particle_keeps_its_depth_under_sloping_levels(tmp_path):
    sea = Sea(u=lambda x, y, depth, t: 0.003 * depth, seabed=lambda x, y: 60 + 0.006 * x)
    ends = carried(
        opened(write_adcirc(tmp_path / "sea", sea, layered=True)), -2500, [-700, 0, 900], DAY, depth=20.0
    )
    np.testing.assert_allclose(ends.x + 2500, 0.06 * DAY, rtol=2e-3)


@pytest.mark.parametrize("varying", [False, True])
def test_an_even_spread_stays_even_where_triangles_differ_a_hundredfold(tmp_path, varying):
    sides = 10 * 100 ** np.linspace(0, 1, 15)
    edges = np.append(0, np.cumsum(sides))
    half = edges[-1] / 2
    island = box(edges - half, edges - half, without=lambda x, y: (abs(x + 800) < 400) & (abs(y + 800) < 400))
    mixing = write_grid(tmp_path / "k.nc", 2 * half, 4, kh=(lambda x, y, t: 5 + x / 1000, "m2/s"))
    ocean = closed(tmp_path, Sea(island), **({"diffusivity": mixing} if varying else {}))
    mesh, (x, y) = mesh_of(ocean.grid), evenly(40_000, half)
    wet = mesh.at_sea(*degrees(x, y))
    ends = carried(ocean, x[wet], y[wet], DAY, diffusivity=5.0, step="30min")
    assert mesh.at_sea(ends.lon, ends.lat).all() and (ends.fate == Fate.DRIFTING).all()
    bins = edges[[0, 3, 6, 9, 10, 12, 13, 14, 15]] - half
    fine = np.stack(np.meshgrid(*[(edges[1:] + edges[:-1]) / 2 - half] * 2)).reshape(2, -1)
    area = np.outer(sides, sides).ravel() * mesh.at_sea(*degrees(*fine))
    expected = np.histogram2d(*fine, bins, weights=area)[0] * wet.sum() / area.sum()
    counts, sea = np.histogram2d(ends.x, ends.y, bins)[0], expected > 0
    assert ((counts - expected)[sea] ** 2 / expected[sea]).sum() < sea.sum() + 3.5 * np.sqrt(2 * sea.sum())


def test_the_random_walk_spreads_as_2_k_t(tmp_path):
    ends = carried(closed(tmp_path, Sea()), np.zeros(8000), 0, 12 * HOUR, diffusivity=10.0)
    np.testing.assert_allclose([ends.x.var(), ends.y.var()], 2 * 10 * 12 * HOUR, rtol=0.05)


def test_no_particle_crosses_a_spit_far_thinner_than_a_step(tmp_path):
    xs = [-5000, -3000, -1000, -5, 5, 1000, 3000, 5000]
    mesh = box(xs, np.linspace(-5000, 5000, 6), without=lambda x, y: abs(x) < 5)
    x, y = evenly(2000, 2400)
    ends = carried(closed(tmp_path, Sea(mesh, u=lambda *_: 1.0)), x - 2500, 2 * y, DAY, diffusivity=500.0)
    assert ends.x.max() <= -5 and (ends.fate == Fate.DRIFTING).all()


def test_particles_driven_into_a_corner_leave_it_when_the_current_turns(tmp_path):
    def flow(x, y, depth, t):
        return np.where(t < 1.1 * DAY, 0.5, -0.5)

    sea = Sea(u=flow, v=flow, times=tuple(DAY * np.arange(9) / 4))
    x, y = evenly(100, 4900)
    ends = carried(closed(tmp_path, sea), x, y, 2 * DAY, trace=True)
    assert min(ends.track.x[23].min(), ends.track.y[23].min()) > 4000
    assert max(ends.x.max(), ends.y.max()) < 0


def test_particles_slide_along_a_coast_that_the_current_meets_at_an_angle(tmp_path):
    ends = carried(closed(tmp_path, Sea(u=lambda *_: 0.05, v=lambda *_: 0.3)), -3000, [4000, 4990], DAY)
    np.testing.assert_allclose(ends.x, -3000 + 0.05 * DAY, atol=5)


def test_particles_leave_by_the_open_boundary_alone(tmp_path):
    ocean = opened(write_adcirc(tmp_path / "sea", Sea(), is_open=lambda x, y: x > 4999))
    ends = carried(ocean, *evenly(2000, 4900), DAY, diffusivity=100.0)
    left = ends.fate == Fate.LEFT_DOMAIN
    np.testing.assert_allclose(ends.x[left], 5000, atol=0.01)
    assert 0.2 < left.mean() < 0.4  # the share that a half-line loses is 2 sqrt(K t / pi) / L = 0.33


def bar(tmp_path):
    """A bank across the sea, which is dry from hour 6 to hour 18."""
    sea = Sea(
        box(*[np.linspace(-5000, 5000, 21)] * 2),
        seabed=lambda x, y: np.where(abs(x) < 1, 0.5, 20),
        surface=lambda x, y, t: np.where((t >= 6 * HOUR) & (t <= 18 * HOUR), -1.0, 1.0),
        times=tuple(HOUR * np.arange(25)),
    )
    return opened(write_fvcom(tmp_path / "sea.nc", sea), open_boundary="none")


def test_a_bank_holds_its_particles_and_bars_the_way_only_while_it_is_dry(tmp_path):
    x, y = evenly(1000, 2400)
    ends = carried(bar(tmp_path), x - 2500, y, 18 * HOUR, after=6 * HOUR, diffusivity=300.0, trace=True)
    on_bank, dry = x - 2500 > -500, ends.track.x[:12]
    np.testing.assert_allclose(dry[-1, on_bank], x[on_bank] - 2500, atol=0.01)
    assert dry[:, ~on_bank].max() <= -500 + 0.01
    assert (ends.x > 500).mean() > 0.15


def test_particles_strand_on_a_bank_that_dries(tmp_path):
    ends = carried(bar(tmp_path), [-200, -2000], 100, 12 * HOUR, stranding=True)
    assert ends.fate.tolist() == [Fate.STRANDED, Fate.DRIFTING]


def test_larvae_swim_on_their_heading_and_grow_with_the_warmth_on_the_way(tmp_path):
    ocean = closed(tmp_path, Sea(temperature=lambda x, y, depth, t: 10 + x / 1000), ["temperature"])
    swims = behaviour({"vertical": "fixed", "depth": 5.0, "swim": "heading", "heading": 90.0, "speed": 3.0})
    ends = carried(ocean, 0, 0, DAY, species=larvae(growth="0.001 * T"), step="10min", **swims)
    np.testing.assert_allclose([ends.x, ends.y], [[0.03 * DAY], [0]], atol=2)
    np.testing.assert_allclose(ends.length - 10, 0.001 * (10 + 0.015 * DAY / 1000), rtol=2e-3)


def test_tracks_are_the_same_bits_on_every_kernel_and_whatever_part_of_the_mesh_is_read(
    tmp_path, monkeypatch
):
    sea = eddy(mesh=square(cells=24), seabed=lambda x, y: 60 + 0.008 * x, surface=lambda x, y, t: t / DAY)
    path, (x, y) = write_fvcom(tmp_path / "sea.nc", sea, stretched=True), evenly(150, 300)
    migrating = behaviour(
        {"vertical": "diel", "night_depth": 5.0, "day_depth": 40.0, "vertical_speed": 1.0},
        vertical_diffusivity="model",
    )

    def ends(chosen=slice(None)):
        ocean = opened(path, ["temperature", "vertical_diffusivity"], open_boundary="none")
        options = {"species": larvae(growth="0.03 * T"), "diffusivity": 20.0, "ids": np.arange(150)[chosen]}
        return carried(ocean, x[chosen], y[chosen] - 4000, DAY / 2, **options, **migrating).state

    whole = ends()
    monkeypatch.setattr(triangles, "SMALL", 4)
    for variant in _drift.LANES:
        monkeypatch.setenv("IBM_KERNEL", variant)
        assert ends(slice(3, None, 7)).tobytes() == whole[3::7].tobytes()


def test_a_mesh_may_lie_across_the_date_line(tmp_path):
    def place(x, y):
        lon, lat = degrees(x, y)
        return (lon + 350) % 360 - 180, lat

    ocean = closed(tmp_path, Sea(u=lambda *_: 0.05, place=place))
    ends = drift(ocean, *place(-2000, 0), 1, start=ocean.seconds(START))
    np.testing.assert_allclose(ends.lon, place(-2000 + 0.05 * DAY, 0)[0], atol=1e-6)
