"""Real model output runs as it was delivered."""

from datetime import datetime

import netCDF4
import numpy as np
import pytest
import xarray as xr
from ocean_files import DAY, RADIUS, SPHERE, drift, ocean_of

from ibm.ocean.readers.roms import stretching

pytestmark = pytest.mark.filterwarnings("ignore::ibm.errors.RunWarning")


@pytest.mark.parametrize(
    ("files", "lon", "lat", "start", "days"),
    [
        ("arctic20*", 2, 57, datetime(2017, 2, 1), 5),
        ("cmems*", 3, 54, datetime(2025, 1, 1), 1),
        ("glorys*", 2, 57, datetime(2021, 6, 29), 5),
        ("nemo_northsea/*", 2, 57, datetime(2000, 1, 3), 5),
        ("norkyst*", 5.99, 55.95, datetime(2025, 1, 31), 1 / 6),
        ("roms_nordic*", 13.5, 67.4, datetime(2016, 2, 2, 12), 2),
        ("roms_norway*", 5.6808, 59.0265, datetime(2015, 9, 7, 1), 1 / 24),
    ],
)
def test_each_sample_carries_a_larva_at_a_credible_speed(tmp_path, samples, files, lon, lat, start, days):
    currents = str(samples / "ocean" / files)
    end = drift(tmp_path, currents, [(lon, lat)], days, 2, start, repeat=files == "glorys*")
    assert 0.002 < SPHERE.inv(lon, lat, end["lon"].item(), end["lat"].item())[2] / (days * DAY) < 0.5


def test_norkyst_currents_are_east_and_north_on_a_turned_grid(tmp_path, samples):
    path = samples / "ocean" / "norkyst_zlevel_northsea_tiny.nc"
    with netCDF4.Dataset(path) as file:
        lon, lat = float(file["lon"][5, 8]), float(file["lat"][5, 8])
        expected = [3600 * file[name][:2, 0, 5, 8].mean() for name in ("u_eastward", "v_northward")]
    end = drift(tmp_path, str(path), [(lon, lat)], 1 / 24, 0, datetime(2025, 1, 31))
    moved = RADIUS * np.radians(
        [(end["lon"].item() - lon) * np.cos(np.radians(lat)), end["lat"].item() - lat]
    )
    np.testing.assert_allclose(moved, expected, atol=0.03 * np.hypot(*expected))


@pytest.mark.parametrize("name", ["roms_nordic4km_subset_day1.nc", "roms_norway_fjord_24h.nc"])
def test_roms_agrees_with_its_own_stretching_curve_and_depth_mean(samples, name):
    path = samples / "ocean" / name
    with netCDF4.Dataset(path) as file:
        file.set_auto_mask(False)
        given = [file[key][...] for key in ("s_rho", "Vstretching", "theta_s", "theta_b")]
        np.testing.assert_allclose(stretching(*given), file["Cs_r"][:], atol=2e-5)
        column = file["h"][:] + file["zeta"][0]
        height, mask = (column[1:, 1:] + column[1:, :-1]) / 2, file["mask_rho"][1:] > 0.5
        ubar = file["ubar"][0, 1:, : height.shape[1]]
    ocean = ocean_of(str(path))
    faces = mask[:, 1:] & mask[:, :-1]
    depths = (np.arange(400) + 0.5) * height[faces].max() / 400
    first = ocean.last_time - (23 * 3600 if "24h" in name else 0)
    u = ocean.fields["u"].at(first, depths, ocean.grid.whole)[:, faces]
    mean = np.average(u, axis=0, weights=depths[:, None] < height[faces])
    assert np.abs(mean - ubar[faces]).mean() < 0.05 * np.abs(ubar[faces]).mean()


def test_a_grid_mapping_gives_the_positions_that_the_file_lists(tmp_path, samples):
    for name in ("arctic20_northsea_hourly_surface.nc", "norkyst_zlevel_northsea_tiny.nc"):
        listed = ocean_of(str(samples / "ocean" / name)).grid
        with xr.open_dataset(samples / "ocean" / name, decode_cf=False) as file:
            file.drop_vars(["lon", "lat", "longitude", "latitude"], errors="ignore").to_netcdf(
                tmp_path / name
            )
        mapped = ocean_of(str(tmp_path / name)).grid
        assert SPHERE.inv(listed.lon, listed.lat, mapped.lon, mapped.lat)[2].max() < 10


def test_a_global_climatology_warms_the_north_sea_in_summer(samples):
    sst = samples / "environment" / "sst_mon_ltm_1981-2010.nc"
    ocean = ocean_of(str(samples / "ocean" / "cmems*"), "temperature", temperature=str(sst))
    with netCDF4.Dataset(sst) as file:
        expected = file["sst"][7, 35, 3]  # August, at 54.5N 3.5E
    august = ocean.fields["temperature"].at(
        ocean.seconds(datetime(2025, 8, 16)), np.zeros(1), ocean.grid.whole
    )
    assert august[0, 54, 54] == pytest.approx(expected, abs=1e-3)
