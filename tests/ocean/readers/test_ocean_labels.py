"""A usual name does not outrank a label, and what is taken by its name alone is disclosed."""

import numpy as np
import pytest
from ocean_files import changed, ocean_of, regular, roms, sample, write

from ibm.errors import InputError, RunWarning
from ibm.ocean.inspection import inspect_files
from ibm.ocean.settings import OceanSettings

pytestmark = pytest.mark.filterwarnings("error::ibm.errors.RunWarning")
PLANE = np.ones((13, 17))


@pytest.fixture
def opened(tmp_path):
    return lambda sea, *needs, **keys: ocean_of(write(tmp_path / "sea.nc", sea), *needs, **keys)


def levels(values=None, **attributes):
    return changed(regular(), "depth", values, **attributes)


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        (levels(standard_name="ocean_sigma_z_coordinate"), "ocean_sigma_z_coordinate"),
        (levels(standard_name="height_above_sea_floor", positive="up"), "counts from the seabed"),
        (changed(regular(), "time", units="days since 02/01/2000"), r"ocean\.time_origin"),
        (changed(roms(), "Vtransform", 3), "Vtransform = 3"),
    ],
)
def test_what_cannot_be_read_as_it_is_labelled_is_refused(opened, variables, message):
    with pytest.raises(InputError, match=message):
        opened(variables)


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        (levels([1.0, 2, 3, 4], units=None), "looks like level numbers"),
        (levels([-0.9, -0.6, -0.3, -0.1], units=None, positive="up"), "or sigma"),
        (levels(positive="up"), "would put it in the air"),
        (
            changed(regular(), "u", coordinates="z")
            | {"z": ("depth lat lon", -np.arange(4.0)[:, None, None] * PLANE, {"positive": "up"})},
            "true depths in z",
        ),
        (changed(regular(days=[0.5, 1.5]), "u", cell_methods="time: maximum"), "a maximum over time"),
        (changed(regular(), "time", time_zone="GMT+1"), "time zone"),
        (changed(regular(), "u", standard_name="sea_water_x_velocity_at_u_location"), "half a cell out"),
        (regular() | {"landmask": ("lat lon", np.eye(13, 17), {})}, "1 is taken as land"),
    ],
)
def test_a_label_that_is_not_followed_brings_a_warning(opened, variables, message):
    with pytest.warns(RunWarning, match=message):
        opened(variables)


@pytest.mark.parametrize(
    ("variables", "guess"),
    [
        (levels(units=None), "depth has no units"),
        (levels(units="dbar"), "a decibar"),
        (regular() | {"bathy": ("lat lon", 60 * PLANE, {})}, "bathy has no units"),
        (changed(regular(), "temp", standard_name="sea_floor_temperature"), "labelled sea_floor_temperature"),
        (regular(temp=lambda t, z, y, x: 9 * (z < 30)), "where temp is always zero"),
    ],
)
def test_inspect_and_check_list_the_same_guess(tmp_path, variables, guess):
    file = write(tmp_path / "sea.nc", variables)
    for facts in (inspect_files(OceanSettings(currents=file)), ocean_of(file, "temperature").facts):
        assert any(title == "Assumed" and guess in text for title, text in facts)


@pytest.mark.parametrize(
    ("kind", "units", "expected"),
    [("practical", "g/kg", 35.16504), ("absolute", "1e-3", 35), ("absolute", "g/kg", 35)],
)
def test_the_standard_name_says_which_salinity_it_is(opened, kind, units, expected):
    label = {"standard_name": f"sea_water_{kind}_salinity", "units": units}
    ocean = opened(regular() | {"so": ("lat lon", 35.16504 * PLANE, label)}, "salinity")
    assert sample(ocean, "salinity") == pytest.approx(expected)


@pytest.mark.parametrize("standard", ["cell_thickness", "sea_ice_thickness"])
def test_an_h_that_is_a_thickness_is_no_seabed(opened, standard):
    assert opened(regular() | {"h": ("lat lon", 2 * PLANE, {"standard_name": standard})}).grid.seabed is None


def test_the_free_surface_is_the_one_in_the_formula_of_the_levels(opened):
    variables = changed(roms(), "s_rho", formula_terms="s: s_rho C: Cs_r eta: level depth: h depth_c: hc")
    variables["level"] = variables.pop("zeta")
    np.testing.assert_allclose(sample(opened(variables, "temperature"), "temperature", [12]), 14.4, atol=1e-4)


def test_a_blank_stretching_curve_is_computed_again(opened):
    variables = changed(roms(), "Cs_r", np.zeros(20))
    variables |= {
        name: ("", value, {}) for name, value in (("Vstretching", 4), ("theta_s", 0), ("theta_b", 0))
    }
    with pytest.warns(RunWarning, match="Cs_r is blank"):
        ocean = opened(variables, "temperature")
    np.testing.assert_allclose(sample(ocean, "temperature", [12]), 14.4, atol=1e-4)


def test_a_cycle_that_is_not_a_year_is_no_climatology(opened):
    assert np.isfinite(opened(changed(regular(), "time", cycle_length=3.0)).last_time)
