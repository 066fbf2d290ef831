"""The seabed, the moving surface, the vertical current and drying flats, through each model's own files."""

import numpy as np
import pytest
import tomli_w
from column_files import CELL, DEGREE, HOUR, LAT, LON, M2, X, Y, nemo, roms, run, run_file, track
from ocean_files import EAST, NORTH, regular, write

import ibm
from ibm import _drift
from ibm.runner.checkpoints import Checkpoints

PASSIVE = {"vertical": "passive"}
HOURS = np.arange(25) * HOUR


def test_the_seabed_is_h_plus_zeta_below_the_surface(tmp_path):
    """The flow has no mean on any level. Half a metre off the bed is a lower level at high water."""
    ocean = roms(
        tmp_path,
        lambda x: 8,
        zeta=lambda t, s, x: 2 * np.cos(M2 * t),
        u=lambda t, s, x: np.cos(M2 * t) * (1 + s) ** (1 / 7),
        levels=40,
    )
    km, depth, _ = track(tmp_path, ocean, 24, {"vertical": "seabed", "height": 0.5})
    t = np.arange(5, 24 * HOUR, 10.0)
    assert km[-1] == pytest.approx(
        np.sum(np.cos(M2 * t) * (0.5 / (8 + 2 * np.cos(M2 * t))) ** (1 / 7)) / 100, abs=0.03
    )
    np.testing.assert_allclose(depth[1:], 7.5 + 2 * np.cos(M2 * HOURS[1:]), atol=0.01)


@pytest.mark.parametrize(
    "vertical", [{"w": lambda t, s, x: 2 * M2 * np.cos(M2 * t) * (1 + s)}, {"omega": 0.0}], ids=["w", "omega"]
)
def test_in_a_heaving_roms_column_a_passive_larva_keeps_its_level(tmp_path, vertical):
    ocean = roms(tmp_path, lambda x: 30, zeta=lambda t, s, x: 2 * np.sin(M2 * t), u=0.01, **vertical)
    _, depth, _ = track(tmp_path, ocean, 24, PASSIVE, release_depth=3)
    np.testing.assert_allclose(depth, 3 * (30 + 2 * np.sin(M2 * HOURS)) / 30, atol=0.02)


def deepening(x):
    return np.maximum(50 + 200 * x, 20)


@pytest.mark.parametrize("model", ["ROMS w", "ROMS omega", "NEMO"])
def test_in_a_flow_down_sloping_levels_a_passive_larva_stays_at_mid_depth(tmp_path, model):
    """Ten square metres a second follow the levels, so only the true w is not zero."""
    if model == "NEMO":
        nominal = 10.0 * np.arange(21) + 5
        ocean = nemo(
            tmp_path,
            lambda x: deepening(x) / 20,
            20,
            nominal,
            lambda t, k, x: 10 / deepening(x),
            lambda t, k, x: 0,
        )
    else:
        w = (
            {"w": lambda t, s, x: s * 200 / DEGREE * 10 / deepening(x)}
            if model == "ROMS w"
            else {"omega": 0.0}
        )
        ocean = roms(tmp_path, deepening, u=lambda t, s, x: 10 / deepening(x), **w)
    km, depth, _ = track(tmp_path, ocean, 24, PASSIVE, release_depth=25)
    end = np.sqrt(50**2 + 2 * 200 / DEGREE * 10 * 24 * HOUR)
    assert deepening(km[-1] * 1000 / DEGREE) == pytest.approx(end, rel=0.005)
    assert depth[-1] == pytest.approx(end / 2, rel=0.01)


@pytest.mark.parametrize("share_in_w", [0, 1], ids=["moving levels", "linear free surface"])
def test_nemos_tide_lifts_a_passive_larva_once_whether_or_not_w_holds_it(tmp_path, share_in_w):
    ocean = nemo(
        tmp_path,
        lambda x: 10.0,
        4,
        10.0 * np.arange(5) + 5,
        lambda t, k, x: 0.01,
        lambda t, k, x: share_in_w * 2 * M2 * np.cos(M2 * t) * (1 - k / 4),
        lambda t, k, x: 2 * np.sin(M2 * t),
        hours=24,
    )
    _, depth, _ = track(tmp_path, ocean, 24, PASSIVE, release_depth=12)
    np.testing.assert_allclose(depth, 12 * (40 + 2 * np.sin(M2 * HOURS)) / 40, atol=0.03)


def test_nemos_partial_cell_sets_the_seabed_and_holds_its_current_at_its_middle(tmp_path):
    layers = np.array([20.0, 20, 20, 20, 4, 20, 20, 20])[:, None, None]
    ocean = nemo(tmp_path, lambda x: layers, 5, 20.0 * np.arange(8) + 10, lambda t, k, x: 0.5 - 0.1 * k)
    km, depth, _ = track(tmp_path, ocean, 10, {"vertical": "seabed", "height": 8})
    assert depth[-1] == pytest.approx(76)
    assert km[-1] == pytest.approx(np.interp(76, [70, 82], [0.2, 0.1]) * 36, rel=1e-3)


def test_temperature_on_a_c_grid_is_not_smoothed(tmp_path):
    ocean = roms(
        tmp_path, lambda x: 50, u=CELL * DEGREE / (4 * HOUR), temp=lambda t, s, x: 8 + 6 * (x == 0), hours=5
    )
    np.testing.assert_allclose(
        np.ravel(track(tmp_path, ocean, 4, growth="0.01 * T", depth=0)[2]), [14, 12.5, 11, 9.5, 8], atol=1e-3
    )


def flat(tmp_path, told_by):
    """East of 0.125E it is dry until the second hour, and from the seventh to the tenth. The flow is 0.1."""

    def dry(t, s, x):
        return (x > 0.125) & ((t < 2 * HOUR) | ((t > 7 * HOUR) & (t < 10 * HOUR)) | (t > 13 * HOUR))

    if told_by == "mask":
        return roms(tmp_path, lambda x: 3, u=0.1, hours=14, wetdry_mask_rho=lambda t, s, x: ~dry(t, s, x))
    if told_by == "depth":
        return roms(
            tmp_path,
            lambda x: np.where(x > 0.125, -1, 3),
            zeta=lambda t, s, x: 3 - 1.95 * dry(t, s, x),
            u=0.1,
            hours=14,
        )
    t = np.arange(0, 14 * HOUR + 1, 900)
    flow = np.where(dry(t[:, None, None], 0, X), np.nan, 0.1)
    variables = {
        "time": ("time", t, {"units": "seconds since 2000-01-01"}),
        "lon": ("lon", X[0], LON),
        "lat": ("lat", Y[:, 0], LAT),
        "uo": ("time lat lon", flow, EAST),
        "vo": ("time lat lon", 0 * flow, NORTH),
    }
    return {"currents": write(tmp_path / "flat.nc", variables)}


ON_THE_FLAT = "name,lon,lat\nflat,0.3,0\n"


@pytest.mark.filterwarnings("ignore:.*is missing at sea")
@pytest.mark.parametrize("told_by", ["mask", "depth", "gaps"])
def test_a_larva_on_a_dried_flat_waits_for_the_tide_or_is_stranded(tmp_path, told_by):
    ocean = flat(tmp_path, told_by)
    km, _, _ = track(tmp_path, ocean, 8, rows=ON_THE_FLAT, after=4, depth=0, step="5min")
    np.testing.assert_allclose(np.diff(km) / 0.36, [1, 1, 1, 0.125, 0, 0.125, 1, 1], atol=0.13)
    assert km[4] == km[5]

    rows = ON_THE_FLAT + "channel,0,0\n"
    results = run(tmp_path, ocean, 8, rows=rows, after=4, depth=0, step="5min", stranding=True)
    particles = results["particles"].sortby("source")
    names = particles.fate.attrs["flag_meanings"].split()
    assert [names[fate] for fate in particles.fate.values] == ["stranded", "unfinished"]
    assert float(particles.lon[0]) * DEGREE / 1000 == pytest.approx(km[4], abs=1e-3)


def test_a_larva_is_not_carried_onto_a_flat_while_it_is_dry(tmp_path):
    km, _, _ = track(
        tmp_path, flat(tmp_path, "mask"), 5, rows="name,lon,lat\nedge,0.12,0\n", after=7, depth=0
    )
    edge = 0.125 * DEGREE / 1000
    assert edge - 0.1 < km[2] < edge and km[5] > edge + 0.6


def test_stranding_is_refused_where_the_files_tell_of_no_flats(tmp_path):
    with pytest.raises(ibm.InputError, match="do not say where flats dry"):
        run(tmp_path, roms(tmp_path, lambda x: 30, u=0.1, hours=2), 2, depth=0, stranding=True)


@pytest.mark.parametrize("levels", ["s", "flat", "partial"])
def test_each_release_drifts_at_its_own_depth_in_a_sheared_current(tmp_path, levels):
    depths, nominal = np.array([70, 8, 33, 90]), 10.0 * np.arange(12) + 5
    if levels == "s":
        ocean = roms(tmp_path, lambda x: 100, u=lambda t, s, x: -0.2 * s, hours=10)
    elif levels == "partial":
        ocean = nemo(tmp_path, lambda x: 10.0, 11, nominal, lambda t, k, x: 0.002 * (10 * k + 5))
    else:
        sea = regular(X[0], Y[:, 0], nominal, u=0.002 * nominal[:, None, None], v=0.0)
        ocean = {"currents": write(tmp_path / "sea.nc", sea)}
    rows = "name,lon,lat,depth\n" + "".join(f"at {depth},0,0,{depth}\n" for depth in depths)
    particles = run(tmp_path, ocean, 10, rows=rows)["particles"].sortby("source")
    np.testing.assert_allclose(particles.depth, depths)
    np.testing.assert_allclose(particles.lon * DEGREE, 0.002 * depths * 10 * HOUR, rtol=1e-3)


@pytest.mark.slow
def test_a_mixed_tidal_run_has_the_same_bits_on_any_ranks_threads_kernel_and_restart(
    tmp_path, cli, same_results, monkeypatch
):
    ocean = roms(
        tmp_path,
        lambda x: deepening(x) - 19,
        zeta=lambda t, s, x: 1.5 * np.sin(M2 * t + 3 * x),
        u=lambda t, s, x: np.cos(M2 * t) * (1 + s) ** 0.3,
        w=lambda t, s, x: 1e-4 * np.cos(M2 * t) * (1 + s),
        temp=lambda t, s, x: 10 + 4 * s + x,
        wetdry_mask_rho=lambda t, s, x: deepening(x) - 19 + 1.5 * np.sin(M2 * t + 3 * x) > 0.1,
        hours=14,
    )
    stage = {"vertical": "diel", "night_depth": 2, "day_depth": 30, "vertical_speed": 1}
    rows = "name,lon,lat\nshore,-0.13,0\nbank,0.1,0.02\ndeep,0.6,-0.02\n"
    settings = run_file(
        tmp_path,
        ocean | {"diffusivity": 20},
        14,
        stage,
        rows,
        vertical_diffusivity=0.01,
        vertical_velocity=True,
    )
    settings["spawning"]["particles_per_day"], settings["species"]["growth"] = 1500, "0.1 * T"
    (path := tmp_path / "run.toml").write_text(tomli_w.dumps(settings))
    ibm.run(path, tmp_path / "one", threads=1)
    cli("run", path, "-o", tmp_path / "ranks", "--threads", 2, ranks=2)
    same_results(tmp_path / "one", tmp_path / "ranks")

    save = Checkpoints.save

    def stop_midway(self, leg, *state):
        save(self, leg, *state)
        if leg == 29:
            raise ibm.Stopped

    with monkeypatch.context() as patch, pytest.raises(ibm.Stopped):
        patch.setattr(Checkpoints, "due", lambda self: True)
        patch.setattr(Checkpoints, "save", stop_midway)
        ibm.run(path, tmp_path / "resumed", threads=3)
    monkeypatch.setenv("IBM_KERNEL", list(_drift.LANES)[-1])
    ibm.run(path, tmp_path / "resumed", threads=1, resume=True)
    same_results(tmp_path / "one", tmp_path / "resumed")
