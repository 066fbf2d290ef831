"""The area of habitat in each seabed cell, from any regular bathymetry."""

import netCDF4
import numpy as np
import pytest
import shapely

from ibm.errors import InputError, RunWarning
from ibm.inputs.areas import Areas
from ibm.models.settlement.inputs.bathymetry import read_bathymetry
from ibm.models.settlement.processes.seabed import Bathymetry, Habitat, Lattice, survey_seabed

TWO_CELLS = Lattice(-1.0, 57.0, 1.0, 0.5, (1, 2))


def km2(west, east, south, north):
    return 6371**2 * np.radians(east - west) * (np.sin(np.radians(north)) - np.sin(np.radians(south)))


def test_only_the_seabed_between_the_depth_limits_counts_and_straddling_pixels_are_divided():
    depths = Bathymetry(
        np.array([-2, -0.8, -0.6, 0.3, 0.9, 3]),
        np.array([50.0, 60.0]),
        np.array([[np.nan, 2, 100, 301, 300]]),
    )
    seabed = survey_seabed(TWO_CELLS, depths, 5, 300)
    np.testing.assert_allclose(seabed.area, km2(0, np.array([0.6, 0.4]), 57, 57.5))
    np.testing.assert_allclose(seabed.water[0], km2(0, np.array([0.8, 1]), 57, 57.5))


def test_habitat_polygons_count_by_their_suitability():
    areas = Areas(
        ("sand", "reef"), np.array([shapely.box(-0.5, 57, 0.25, 58), shapely.box(0.5, 57, 1, 57.25)])
    )
    habitat = Habitat(areas.locate, np.array([0.5, 1.0]))
    seabed = survey_seabed(TWO_CELLS, read_bathymetry(50.0, TWO_CELLS), 5, 300, habitat)
    cell = km2(0, 1, 57, 57.5)
    np.testing.assert_allclose(seabed.parts, [[cell / 4, 0], [cell / 8, km2(0.5, 1, 57, 57.25)]])


def test_a_lattice_crosses_the_date_line_and_finds_positions_in_any_range():
    lattice = Lattice.covering(np.array([178.2, 179.5, -178.4]), np.array([-1.2, 0, 0.1]), 1.0, 0.5)
    assert (lattice.west, lattice.south, lattice.shape) == (178, -1.5, (4, 4))
    found = lattice.locate([178.5, -179.5, 180.5, 177.9, np.nan], [-1.4, -1.4, 0.2, 0, 0])
    assert found.tolist() == [0, 2, 14, -1, -1]
    whole = Lattice.covering(np.arange(0.5, 360), np.zeros(360), 1.0, 0.5)
    assert whole.locate([-180, 179.99], [0.1, 0.1]).tolist() == [0, 359]


def write(path, name="depth", lon=None, *, sign=1, flip=False, transpose=False, **attributes):
    """Habitat (100 m) lies from 0.5W to 0.2E and north of 57.2N; the rest is 1,000 m deep."""
    lon = np.arange(-2.95, 3, 0.1) if lon is None else lon
    lat = np.arange(56.05, 59, 0.1)[:: -1 if flip else 1]
    east = (lon + 180) % 360 - 180
    depth = sign * np.where((east > -0.5) & (east < 0.2) & (lat[:, None] > 57.2), 100, 1000)
    with netCDF4.Dataset(path, "w") as file:
        for axis, values, units in ("x", lon, "degrees_east"), ("y", lat, "degrees_north"):
            file.createDimension(axis, values.size)
            file.createVariable(axis, "f8", axis).units = units
            file[axis][:] = values
        file.createVariable(name, "i2", ("x", "y") if transpose else ("y", "x")).setncatts(attributes)
        file[name][:] = depth.T if transpose else depth
    return path


def assert_the_written_habitat(path):
    seabed = survey_seabed(TWO_CELLS, read_bathymetry(path, TWO_CELLS), 5, 300)
    np.testing.assert_allclose(seabed.area, km2(0, np.array([0.5, 0.2]), 57.2, 57.5), rtol=1e-6)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "form",
    [
        {},
        {"name": "elevation", "sign": -1},
        {"name": "z", "sign": -1, "positive": "up"},
        {"flip": True, "transpose": True},
        {"lon": np.arange(0.05, 360, 0.1)},
        {"lon": np.arange(0.05, 360.1, 0.1)},
        {"lon": np.arange(2.95, -3, -0.1) % 360},
    ],
)
def test_every_layout_of_a_bathymetry_gives_the_same_habitat(tmp_path, form):
    assert_the_written_habitat(write(tmp_path / "seabed.nc", **form))


def test_negative_depths_of_unstated_sign_are_read_as_heights_with_a_warning(tmp_path):
    with pytest.warns(RunWarning, match="positive up"):
        assert_the_written_habitat(write(tmp_path / "seabed.nc", sign=-1))


def test_an_unreadable_bathymetry_is_refused(tmp_path):
    with pytest.raises(InputError, match="'fathoms'"):
        read_bathymetry(write(tmp_path / "seabed.nc", units="fathoms"), TWO_CELLS)
    (tmp_path / "text.nc").write_text("depth")
    with pytest.raises(InputError, match=r"text\.nc \(seabed\.bathymetry\) cannot be read"):
        read_bathymetry(tmp_path / "text.nc", TWO_CELLS)


def test_gebco_and_the_bundled_bathymetry_agree_on_the_north_sea(samples):
    lattice = Lattice(-4.0, 54.0, 1.0, 0.5, (15, 12))
    gebco, bundled = (
        survey_seabed(lattice, read_bathymetry(source, lattice), 5, 300).area.sum()
        for source in (samples / "environment" / "gebco2022_0.05deg_nwshelf.nc", "north-sea")
    )
    assert gebco == pytest.approx(bundled, rel=0.05)
    assert 0.5 < gebco / km2(-4, 8, 54, 61.5) < 0.9
