"""Settlement in flowfields that a table of winds chooses."""

import numpy as np
import pandas
import pytest
import xarray as xr

import ibm


def test_settlers_land_downwind_in_a_library_of_the_papers_form(small_run, tmp_path):
    """Water runs downwind at 5 cm/s. In the 12 days to 35 mm that is 52 km, or 0.86 degrees at 57.25N."""
    axes = {
        "season": ("season", [15, 105]),
        "direction": ("direction", [0, 90, 180, 270], {"units": "degrees"}),
        "lat": ("lat", np.arange(55, 60.01, 0.25)),
        "lon": ("lon", np.arange(-1, 10.01, 0.25)),
    }
    toward = np.radians([180, 270, 0, 90])[:, None, None] + np.zeros((2, 4, 21, 45))
    flow = {"u": np.sin(toward), "v": np.cos(toward)}
    fields = {name: (list(axes), 0.05 * part, {"units": "m/s"}) for name, part in flow.items()}
    xr.Dataset(fields, axes).to_netcdf(tmp_path / "library.nc")
    for direction, shift in (270, 0.86), (90, -0.86):
        winds = {"date": pandas.date_range("2001-02-25", "2001-04-05"), "speed": 8, "direction": direction}
        pandas.DataFrame(winds).to_csv(tmp_path / "winds.csv", index=False)
        changes = {
            "ocean.currents": None,
            "ocean.library": str(tmp_path / "library.nc"),
            "ocean.winds": str(tmp_path / "winds.csv"),
            "spawning.particles_per_day": 50,
        }
        data = ibm.run(small_run, tmp_path / f"{direction}", overrides=changes, threads=1)["settlement"]
        small = data.isel(ssb=0)
        start = small.source_lon.weighted(small.eggs_by_source).mean()
        end = small.cell_lon.weighted(small.settlers_by_cell).mean()
        assert float(end - start) == pytest.approx(shift, abs=0.08)


@pytest.mark.parametrize(
    ("name", "year"),
    [("gotm_nns_1998_meteo_6hourly.dat", 1998), ("nora3_wind_53.3N_1.3E_2000_hourly.csv", 2000)],
)
def test_real_winds_carry_a_year_class_over_the_bundled_sea(samples, small_run, tmp_path, name, year):
    changes = {
        "ocean.currents": "north-sea",
        "ocean.winds": str(samples / "environment" / name),
        "spawning.first_day": f"{year}-03-01",
        "spawning.last_day": f"{year}-03-06",
        "drift.until": f"{year}-03-31",
    }
    results = ibm.run(small_run, tmp_path, overrides=changes, threads=1)
    np.testing.assert_allclose(results["settlement"].survival[0].sel(length=40), np.exp(-2.5), rtol=1e-5)
    assert name in results["settlement"].attrs["inputs"]
    about_winds = [warning for warning in results.warnings if "wind" in warning]
    assert len(about_winds) == ("nora3" in name)  # that file also has winds aloft, and waves
    assert all("wind_speed_20m" in warning and "speed_10m" not in warning for warning in about_winds)
