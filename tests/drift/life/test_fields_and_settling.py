"""Fields from files, and the ways in which larvae settle."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import shapely
import tomli_w
from life_worlds import TENTH, track_days, write_grid
from pytest import approx
from scipy import integrate, stats

import ibm
from ibm import _drift
from ibm.drift.outlines import buffered
from ibm.drift.sphere import distance, unit_vector
from ibm.runner.checkpoints import Checkpoints

EATING = 'drift = { days = 10, depth = 20 }\nstate.eaten.rate = "food"'


def test_a_field_on_its_own_grid_levels_and_times_is_felt_and_written_along_tracks(world):
    food = write_grid(
        world.path("zoo.nc"),
        np.arange(-2, 6.1, 0.8),
        [-3, 0.5, 3],
        [0, 15, 120],
        [0, 3.5, 7, 10.5, 14],
        zooc=lambda x, y, z, t: 1 + 2 * x + z / 10 + t,
    )
    results = world.run(EATING, sea={"u": TENTH}, fields={"food": {"files": food, "variable": "zooc"}})
    tracks = results["tracks"].isel(trajectory=0, obs=slice(10))
    assert tracks["food"].values == approx(3 + 1.2 * track_days(results["tracks"])[:10], rel=1e-4)
    assert results["particles"]["eaten"].values == approx(30 + 60, rel=1e-3)
    assert results["particles"]["food"].values == approx(15, rel=1e-4)


@pytest.mark.parametrize("projected", [False, True])
def test_a_geotiff_keeps_patches_that_are_smaller_than_the_oceans_cells(world, projected):
    rasterio = pytest.importorskip("rasterio")
    values = np.zeros((40, 200), "i2")
    values[:20, 60:63] = 7  # from 0.1E to 0.13E, north of the equator
    unit = 6378137 * np.pi / 180 if projected else 1
    placing = rasterio.Affine(0.01 * unit, 0, -0.5 * unit, 0, -0.01 * unit, 0.2 * unit)
    path = world.path("patch.tif")
    layout = {"height": 40, "width": 200, "count": 1, "dtype": "int16", "transform": placing}
    with rasterio.open(path, "w", "GTiff", crs=f"EPSG:{3857 if projected else 4326}", **layout) as file:
        file.write(values, 1)
    points = {"areas": world.table("name,lon,lat\nnorth,0,0.1\nsouth,0,-0.1\n")}
    tables = {"fields": {"food": {"files": str(path)}}, "spawning": points, "drift": {"step": "5min"}}
    assert world.ends(EATING, sea={"u": TENTH}, **tables)["eaten"].values == approx([7 * 0.3, 0], rel=0.02)
    with pytest.raises(ibm.InputError, match=r"food = nan.*give fields\.food\.missing"):
        world.run(EATING, sea={"u": 2 * TENTH}, **tables)


def test_larvae_that_settle_at_a_rate_have_standard_errors_that_cover(world):
    """Each of 300 sources is one replicate. Its larvae cross two reefs, with rates of their own."""
    text = """
        traits.eager = "uniform(0, 2)"
        nurseries.rate = "eager"
        drift.days = 4
        [[stages]]
        mortality = 0.1
    """
    points = world.table("name,lon,lat\n" + "".join(f"s{n},0.002,0\n" for n in range(300)))
    reefs = {"areas": world.bands(a=(0.1, 0.2), b=(0.2, 0.3))}
    matrices = world.run(text, 40, {"u": TENTH}, spawning={"areas": points}, nurseries=reefs)["connectivity"]
    for name, death in (("drift", 0), ("connectivity", 0.1)):
        for reef in range(2):

            def share(r, death=death, reef=reef):
                return np.exp(-death - (r + death) * reef) * r / (r + death) * -np.expm1(-r - death)

            exact = integrate.quad(share, 0, 2)[0] / 2
            errors = (matrices[name] - exact)[:, reef] / matrices[f"{name}_se"][:, reef]
            assert matrices[name][:, reef].mean() == approx(exact, rel=0.015)
            assert (abs(errors) < stats.t(39).ppf(0.975)).mean() == approx(0.95, abs=0.035)
    assert matrices["budget"].sum("fate").values == approx(1, abs=1e-12)
    assert matrices["budget"].sel(fate="settled").values == approx(
        matrices["drift"].sum("destination").values
    )


@pytest.mark.parametrize(("where", "settled"), [("seabed < 60", [0, 1]), ("seabed < 40", [0, 0])])
def test_at_the_end_of_the_drift_a_condition_decides_where_the_larva_then_is(world, where, settled):
    nurseries = {"areas": world.bands(a=(0.1, 0.5), b=(0.5, 2)), "rule": "at_end", "where": where}
    sea = {"u": TENTH, "seabed": lambda x, y: 30 + 20 * x}
    assert (
        list(world.run("drift.days = 10", sea=sea, nurseries=nurseries)["connectivity"]["drift"][0])
        == settled
    )


def test_a_buffer_reaches_equally_far_each_way_and_goes_to_the_nearest_reef():
    centres = np.array([[179.9, 60], [180.1, 60], [10, -70]])
    grown = buffered(shapely.buffer(shapely.points(centres), 1e-4), 10)
    random = np.random.default_rng(1)
    points = (centres[:, None] + random.uniform(-1, 1, (3, 2000, 2)) * (0.3, 0.12)).reshape(-1, 2)
    km = distance(unit_vector(*points.T)[:, None], unit_vector(*centres.T)) / 1000
    clear = (abs(km - 10) > 0.05).all(axis=1) & (abs(km[:, 0] - km[:, 1]) > 0.05) | (points[:, 1] < 0) & (
        abs(km[:, 2] - 10) > 0.05
    )
    inside = np.array([shapely.contains_xy(shape, *points.T) for shape in grown]).T
    assert (inside == ((km < 10) & (km == km.min(axis=1, keepdims=True))))[clear].all()


BUSY = """
    [traits]
    eager = "lognormal(0, 0.5)"
    [state]
    gut.rate = "40 * (light > 1) * (1 - gut^2) - 9 * gut"
    [parameters]
    attenuation = 0.1
    [[stages]]
    name = "egg"
    days = "eager"
    attached = true
    [[stages]]
    start = { L = 4, depth = 20 }
    growth = "gut * L^0.3"
    mortality = "0.2 * exp(-gut)"
    upward = "normal(0.5 - gut, 0.2) / 1000"
    eastward = "0.1 * tanh(L - 4)"
    [nurseries]
    rate = "0.3 * eager"
    [drift]
    days = 5
    vertical_diffusivity = "wind_mixing(5 + lon)"
"""


@pytest.fixture
def busy(world):
    reefs = world.bands(**{f"r{n}": (n / 50, n / 50 + 0.015) for n in range(20)})
    settings = world.settings(
        BUSY, 1500, {"u": 0.02}, nurseries={"areas": reefs}, spawning={"last_day": "2000-03-03"}
    )
    settings["ocean"]["diffusivity"] = 30.0
    return settings, ibm.run(settings, world.path("whole"), threads=1)


def assert_same(results, expected):
    for stem in ("connectivity", "particles", "tracks"):
        assert results[stem].equals(expected[stem]), stem


def test_the_bits_are_the_same_on_every_kernel_and_after_a_restart(world, busy, monkeypatch):
    settings, whole = busy
    assert (whole["connectivity"]["drift"] > 0).sum() > 10
    for variant in list(_drift.LANES)[1:]:
        monkeypatch.setenv("IBM_KERNEL", variant)
        assert_same(ibm.run(settings, world.path(variant), threads=2), whole)
    monkeypatch.delenv("IBM_KERNEL", raising=False)
    save, out = Checkpoints.save, world.path("resumed")

    def save_and_stop(self, leg, *arrays):
        save(self, leg, *arrays)
        if leg == 4:
            raise ibm.Stopped

    with monkeypatch.context() as patch, pytest.raises(ibm.Stopped):
        patch.setattr(Checkpoints, "due", lambda self: True)
        patch.setattr(Checkpoints, "save", save_and_stop)
        ibm.run(settings, out, threads=1)
    assert_same(ibm.run(settings, out, threads=1, resume=True), whole)


@pytest.mark.slow
def test_the_bits_are_the_same_on_three_ranks(world, busy):
    mpiexec = shutil.which(
        "mpiexec", path=os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    )
    if not mpiexec:
        pytest.skip("needs mpiexec")
    run_file, out = world.path("run.toml"), world.path("ranks")
    run_file.write_text(tomli_w.dumps(busy[0]))
    subprocess.run([mpiexec, "-n", "3", sys.executable, "-m", "ibm", "run", run_file, "-o", out], check=True)
    assert_same(ibm.load(out), busy[1])
