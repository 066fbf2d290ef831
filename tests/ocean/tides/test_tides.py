"""Reading and fitting harmonic tides, on closed forms and on hourly model output."""

import tracemalloc

import numpy as np
import pytest
import xarray as xr

from ibm.errors import InputError, RunWarning
from ibm.ocean.base import Grid
from ibm.ocean.north_sea.bundled import north_sea
from ibm.ocean.opening import open_ocean
from ibm.ocean.settings import OceanSettings
from ibm.ocean.tides.atlas import read_tides
from ibm.ocean.tides.constituents import harmonic
from ibm.ocean.tides.fit import fit_files

START = 694224000.0  # 1992-01-01
# Degrees an hour, and the argument at START in radians, as in Oregon State University's tidal software.
KNOWN = {
    "M2": (28.9841042, 1.7316),
    "S2": (30.0, 0.0),
    "N2": (28.4397295, 6.0507),
    "K2": (30.0821373, 3.4876),
    "K1": (15.0410686, 0.1730),
    "O1": (13.9430356, 1.5586),
    "P1": (14.9589314, 6.1102),
    "Q1": (13.3986609, 5.8777),
    "2N2": (27.8953548, 4.0867),
    "MU2": (27.9682084, 3.4631),
    "NU2": (28.5125831, 5.4271),
    "L2": (29.5284789, 0.5540),
    "MF": (1.0980331, 1.7560),
    "MM": (0.5443747, 1.9640),
    "M4": (57.9682084, 3.4631),
    "MN4": (57.4238337, 1.4991),
    "MS4": (58.9841042, 1.7316),
    "M6": (86.9523127, 5.1947),
}
short_record = pytest.mark.filterwarnings("ignore:The record is shorter")


def wave(name, amplitude, lag, hours):
    speed, argument = KNOWN[name]
    return amplitude * np.cos(np.radians(speed * hours - lag) + argument)


def predicted(tides, time):
    parts = [(each, np.cos(each.frequency * time), np.sin(each.frequency * time)) for each in tides]
    return np.sum(
        [[each.u_cos * c + each.u_sin * s, each.v_cos * c + each.v_sin * s] for each, c, s in parts], 0
    )


def atlas(lon=(-20.0, 0, 20), lat=(70.0, 55, 40)):
    one = xr.DataArray(
        np.ones((1, len(lat), len(lon))), {"constituent": ["m2"], "lat": [*lat], "lon": [*lon]}
    )
    values = {"u_amplitude": 50, "u_phase": 30, "v_amplitude": 20, "v_phase": 120}
    return xr.Dataset(
        {k: (one * v).assign_attrs(units="degrees" if "phase" in k else "cm/s") for k, v in values.items()}
    )


def read(tmp_path, data, grid, **options):
    data.to_netcdf(tmp_path / "tides.nc", **options)
    return read_tides(tmp_path / "tides.nc", grid)


def turned_grid(degrees=0.0):
    place = (np.arange(-2, 3) + 1j * np.arange(-2, 3)[:, None]) * 0.01 * np.exp(1j * np.radians(degrees))
    return Grid(place.real / np.cos(np.radians(55)), 55 + place.imag, np.ones((5, 5), bool))


def hourly(tmp_path, hours, size=4, depths=None):
    """M2 with S2 eastward, M2 with K1 northward, and a mean flow."""
    time = xr.DataArray(np.array(hours, float), dims="time")
    zero = xr.DataArray(
        np.zeros((size, size)), {"lat": np.linspace(55, 56, size), "lon": np.linspace(0, 1, size)}
    )
    u = 0.1 + wave("M2", 0.5 + zero.lon, 40, time) + wave("S2", 0.2, 300, time) + zero
    v = wave("M2", 0.3, 130, time) + wave("K1", 0.05, 10, time) + zero
    data = xr.Dataset({"uo": u, "vo": v}, {"time": time.assign_attrs(units="hours since 1992-01-01")})
    if depths:
        depth = xr.DataArray(depths, {"depth": ("depth", depths, {"units": "m"})})
        data = data * (1.5 - depth / depths[-1])
    for name in data:
        data[name].attrs["units"] = "m/s"
    data.transpose("time", ..., "lat", "lon").to_netcdf(path := tmp_path / "hourly.nc")
    return path


@pytest.mark.parametrize("name", KNOWN)
def test_speeds_and_arguments_are_the_published_ones(name):
    tide = harmonic(name)
    assert 360 / tide.hours == pytest.approx(KNOWN[name][0], abs=1e-6)
    assert abs(np.exp(1j * (tide.frequency * START + tide.argument - KNOWN[name][1])) - 1) < 2e-3


@pytest.mark.parametrize("degrees", [0, 30, 180])
@pytest.mark.parametrize("kind", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_an_atlas_gives_the_same_tide_on_any_grid(tmp_path, degrees, kind):
    tides = read(tmp_path, atlas(), turned_grid(degrees), format=kind)
    for hours in (0, 2, 1000):
        u, v = predicted(tides, START + 3600 * hours)[:, 2, 2]
        expected = wave("M2", 0.5, 30, hours) + 1j * wave("M2", 0.2, 120, hours)
        assert (u + 1j * v) * np.exp(1j * np.radians(degrees)) == pytest.approx(expected, abs=1e-3)


def test_phases_of_350_and_10_degrees_meet_at_0(tmp_path):
    data = atlas(lon=(359.0, 1.0))
    data.u_phase[:] = [350, 10]
    u = predicted(read(tmp_path, data, turned_grid()), START)[0, 2, 2]
    assert u == pytest.approx(wave("M2", 0.5 * np.cos(np.radians(10)), 0, 0), abs=1e-3)


def test_on_a_c_grid_the_tide_is_whole_up_to_the_coast_and_does_not_cross_it(tmp_path):
    grid = north_sea().grid
    (m2,) = read(tmp_path, atlas(), grid)
    between_seas = grid.wet[:, 1:] & grid.wet[:, :-1]
    np.testing.assert_allclose(np.hypot(m2.u_cos, m2.u_sin)[:, 1:], 0.5 * between_seas, atol=1e-5)


def test_far_beyond_the_atlas_there_is_no_tide_and_a_warning(tmp_path):
    grid = north_sea().grid
    with pytest.warns(RunWarning, match="no tide there"):
        (m2,) = read(tmp_path, atlas(lon=(2.0, 2.5, 3.0), lat=(56.0, 56.25)), grid)
    assert np.hypot(m2.u_cos, m2.u_sin)[97, [105, 110, 120]] == pytest.approx([0.5, 0.5, 0])


def test_a_constituent_of_ones_own_takes_its_period_from_the_file(tmp_path):
    data = (
        atlas().assign_coords(constituent=["mine"]).assign(period=("constituent", [10.0], {"units": "hours"}))
    )
    tides = read(tmp_path, data, turned_grid())
    assert predicted(tides, 36000 * (7 + 30 / 360))[0, 2, 2] == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda data: data.drop_vars("v_phase"), "no variable v_phase"),
        (lambda data: data.assign_coords(constituent=["X9"]), "give its period"),
        (lambda data: data.isel(constituent=[0, 0]), "given twice"),
        (lambda data: data.assign(period=("constituent", [12.0], {"units": "h"})), "not 12.4206 h"),
        (lambda data: data.assign(u_phase=data.u_phase.drop_attrs()), "u_phase has no units"),
        (lambda data: data.assign_coords(lon=[100.0, 101, 102]), "does not overlap"),
    ],
)
def test_bad_tide_files_are_refused(tmp_path, spoil, message):
    with pytest.raises(InputError, match=f"tides.nc.*{message}"):
        read(tmp_path, spoil(atlas()), turned_grid())


@pytest.mark.parametrize("depths", [None, [0.0, 10.0, 30.0, 40.0]])
def test_the_fit_finds_the_depth_mean_amplitudes_and_lags_across_a_gap(tmp_path, depths):
    path = hourly(tmp_path, [*range(0, 150, 2), *range(190, 380, 2)], depths=depths)
    facts = dict(fit_files([path], ["M2", "s2,K1"], tmp_path / "fit.nc"))
    cell = xr.load_dataset(tmp_path / "fit.nc").isel(x=3, y=1)
    assert cell.u_amplitude.values == pytest.approx([1.5, 0.2, 0], abs=1e-5)
    assert cell.v_amplitude.values == pytest.approx([0.3, 0, 0.05], abs=1e-5)
    assert [*cell.u_phase.values[:2], *cell.v_phase.values[::2]] == pytest.approx([40, 300, 130, 10], abs=0.1)
    assert facts["Variance explained"].startswith("100%")


@short_record
def test_a_fit_on_a_c_grid_comes_back_exactly_on_its_faces(tmp_path):
    hours, random = np.arange(30.0), np.random.default_rng(1)
    sizes = {"u": random.uniform(0.2, 1, (6, 6)), "v": random.uniform(0.2, 1, (5, 7))}
    place = (np.arange(7) + 1j * np.arange(6)[:, None]) * 0.01 * np.exp(0.5j)
    rho = "eta_rho", "xi_rho"
    data = xr.Dataset(
        {
            "lon_rho": (rho, place.real / np.cos(np.radians(55))),
            "lat_rho": (rho, 55 + place.imag),
            "mask_rho": (rho, np.ones((6, 7))),
            "ocean_time": ("ocean_time", hours, {"units": "hours since 1992-01-01"}),
        }
    )
    for name, size in sizes.items():
        values = wave("M2", size, 70, hours[:, None, None])
        data[name] = ("ocean_time", f"eta_{name}", f"xi_{name}"), values, {"units": "m/s"}
    data.to_netcdf(path := tmp_path / "roms.nc")
    fit_files([path], ["M2"], tmp_path / "fit.nc")
    (m2,) = read_tides(tmp_path / "fit.nc", open_ocean(OceanSettings(currents=path)).grid)
    np.testing.assert_allclose(np.hypot(m2.u_cos, m2.u_sin), sizes["u"][1:], atol=1e-5)
    np.testing.assert_allclose(np.hypot(m2.v_cos, m2.v_sin), sizes["v"][:, 1:], atol=1e-5)
    centre = (sizes["u"][2, 2:4].mean() + 1j * sizes["v"][1:3, 3].mean()) * np.exp(0.5j)
    fitted = xr.load_dataset(tmp_path / "fit.nc").isel(constituent=0, y=1, x=2)
    assert [fitted.u_amplitude, fitted.v_amplitude] == pytest.approx(
        [abs(centre.real), centre.imag], abs=2e-3
    )


@pytest.mark.parametrize(
    ("hours", "names", "message"),
    [
        (range(121), ["M2", "S2"], "14.77 d to separate M2 from S2"),
        (range(9), ["M2"], "separate M2 from the mean flow"),
        (range(0, 2400, 24), ["M2"], "every 1 d, too seldom for M2"),
        (range(0, 600, 6), ["S2"], "too seldom for S2"),
        ([*range(13), *range(354, 367)], ["M2", "S2"], "too many gaps"),
        ([0], ["M2"], "too few records"),
        (range(30), ["M3X"], "not a known tidal constituent"),
    ],
)
def test_what_the_record_cannot_separate_is_refused(tmp_path, hours, names, message):
    with pytest.raises(InputError, match=message):
        fit_files([hourly(tmp_path, hours)], names, tmp_path / "fit.nc")
    assert not (tmp_path / "fit.nc").exists()


@short_record
def test_ten_times_the_records_take_no_more_memory(tmp_path):
    peaks = []
    for count in (15, 15, 150):  # the first only loads the libraries
        path = hourly(tmp_path, range(count), size=60)
        tracemalloc.start()
        fit_files([path], ["M2"], tmp_path / "fit.nc")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]


def test_the_command_writes_a_file_for_the_run(tmp_path, cli):
    path = hourly(tmp_path, range(30))
    done = cli("tides", str(path), "-o", str(tmp_path / "fit.nc"))
    assert "Variance explained" in done.stdout
    assert "spring-neap" in done.stdout + done.stderr
    assert [
        each.name for each in read_tides(tmp_path / "fit.nc", open_ocean(OceanSettings(currents=path)).grid)
    ] == ["M2"]


def test_three_tides_explain_most_of_the_north_seas_hourly_currents(samples, tmp_path):
    path = samples / "ocean/arctic20_northsea_hourly_surface.nc"
    with pytest.warns(RunWarning, match="spring-neap"):
        facts = dict(fit_files([path], ["M2", "K1", "M4"], tmp_path / "fit.nc"))
    ocean = open_ocean(OceanSettings(currents=path))
    tides = read_tides(tmp_path / "fit.nc", ocean.grid)
    times = ocean.fields["u"].knots(ocean.last_time - 120 * 3600, ocean.last_time)
    flow = np.array([[ocean.fields[c].at(t, np.zeros(1), ocean.grid.whole)[0] for c in "uv"] for t in times])
    left = flow - [predicted(tides, time) for time in times]
    explained = 1 - left.var(axis=0)[:, ocean.grid.wet].sum() / flow.var(axis=0)[:, ocean.grid.wet].sum()
    print(facts, explained)
    assert explained > 0.5
    assert facts["Variance explained"].startswith(f"{explained:.0%}")
