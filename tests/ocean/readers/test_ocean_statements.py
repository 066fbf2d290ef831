"""What a file states outranks any guess, and a guess is disclosed."""

from datetime import datetime

import numpy as np
import pytest
from ocean_files import (
    DAY,
    DAYS,
    T0,
    changed,
    cut,
    ocean_of,
    projected,
    regular,
    roms,
    sample,
    write,
)

from ibm.errors import InputError, RunWarning

pytestmark = pytest.mark.filterwarnings("error::ibm.errors.RunWarning")
SEA = np.tile(np.linspace(0, 4, 17) < 1.1, (13, 1))  # under a third of the grid


@pytest.fixture
def opened(tmp_path):
    return lambda sea, *needs, **keys: ocean_of(write(tmp_path / "sea.nc", sea), *needs, **keys)


def assumed(ocean):
    return " ".join(text for title, text in ocean.facts if title == "Assumed")


@pytest.mark.parametrize(
    ("name", "values", "attributes"),
    [
        ("mask", 1 * SEA, {"standard_name": "land_binary_mask", "option_0": "land", "option_1": "water"}),
        ("mask", 1 * ~SEA, {"standard_name": "land_binary_mask"}),
        ("mask", 1 * ~SEA, {"flag_values": [0, 1], "flag_meanings": "ocean land"}),
        ("mask", 3 * ~SEA + 2, {"flag_values": [2, 5], "flag_meanings": "open_sea other"}),
        ("mask", 1 * ~SEA, {"flag_values": [0, 1], "flag_meanings": "not_land land"}),
        (
            "mask",
            np.where(SEA, 9, 6),
            {"flag_masks": [1, 2, 4, 8], "flag_meanings": "water land lake sea_ice"},
        ),
        ("mask", 1 * ~SEA, {"long_name": "Land-sea mask: 1 = land ; 0 = sea"}),
        ("mask", 1 * ~SEA, {"comment": "land=1, sea=0"}),
        ("mask_rho", 1 * SEA, {"standard_name": "land_binary_mask"}),
        ("hFacC", 0.3 * SEA, {}),
        ("mask", 1 * ~SEA, {"long_name": "0 if ocean, 1 if land"}),
        ("mask", 1 * ~SEA, {"comment": "land (1) or water (0)"}),
        ("mask", 1 * ~SEA, {"flag_values": [0, 1], "flag_meanings": "sea land", "_FillValue": 0}),
        ("surface_type", 1 * ~SEA, {"flag_values": [0, 1], "flag_meanings": "sea land"}),
        ("sftlf", 20 + 70 * ~SEA, {"standard_name": "land_area_fraction", "units": "%"}),
    ],
)
def test_a_mask_is_read_by_its_own_words(opened, name, values, attributes):
    """The currents fill the land too, and so give no hint."""
    ocean = opened(regular() | {name: ("lat lon", values, attributes)})
    assert (ocean.grid.wet == SEA).all() and name not in assumed(ocean)


@pytest.mark.parametrize("sea", [0, 1])
def test_a_mask_that_says_nothing_is_judged_by_the_currents_and_the_guess_is_listed(opened, sea):
    variables = regular(u=lambda t, z, y, x: 0.2 * (x < 1.1), v=0) | {
        "mask": ("lat lon", 1 * (sea == SEA), {})
    }
    ocean = opened(variables)
    assert (ocean.grid.wet == SEA).all() and f"so {sea} is taken as sea" in assumed(ocean)


@pytest.mark.parametrize("dimension", ["depth", "k"])
def test_the_surface_of_a_mask_with_levels_may_be_stored_last(opened, dimension):
    mask = np.stack([0 * SEA, 0 * SEA, 1 * SEA, 1 + 0 * SEA])
    variables = cut(regular(), depth=slice(None, None, -1)) | {"tmask": (f"{dimension} lat lon", mask, {})}
    assert opened(variables).grid.wet.all()


def test_a_mask_that_contradicts_the_currents_is_obeyed_with_a_warning(opened):
    variables = roms(land=np.s_[:8])
    variables = changed(variables, "mask_rho", 1 - variables["mask_rho"][1])
    with pytest.warns(RunWarning, match=r"Land and sea seem to be swapped.*mask_rho"):
        opened(variables)


@pytest.mark.parametrize(
    ("sea", "land", "attributes", "guessed"),
    [
        (40, -3, {}, True),
        (-40, 300, {}, True),
        (40, -3, {"positive": "down"}, False),
        (-40, 300, {"positive": "up"}, False),
        (40, -3, {"standard_name": "sea_floor_depth_below_geoid"}, False),
        (-0.04, 0.3, {"standard_name": "height_above_mean_sea_level", "units": "km"}, False),
        (4000, 0, {"units": "centimeter"}, False),
    ],
)
def test_land_does_not_decide_the_sign_of_the_seabed(opened, sea, land, attributes, guessed):
    variables = regular(u=lambda t, z, y, x: np.where(x < 1.1, 0.2, np.nan))
    seabed = "lat lon", np.where(SEA, sea, land) * 1.0, {"units": "m"} | attributes
    ocean = opened(variables | {"bathymetry": seabed})
    assert ocean.grid.seabed[SEA] == pytest.approx(40) and ("bathymetry" in assumed(ocean)) == guessed


def test_a_seabed_that_its_label_would_put_in_the_air_is_turned_with_a_warning(opened):
    with pytest.warns(RunWarning, match="above the sea"):
        ocean = opened(regular() | {"deptho": ("lat lon", np.full(SEA.shape, -40.0), {"positive": "down"})})
    assert ocean.grid.seabed == pytest.approx(40)


@pytest.mark.parametrize(
    ("stored", "land", "attributes"),
    [
        (np.int16(2000), -32768, {"scale_factor": 1e-4, "valid_range": np.int16([-30000, 30000])}),
        (np.int16(2000), 31000, {"scale_factor": 1e-4, "valid_min": -3.0, "valid_max": 3.0}),
        (np.int16(2000), 31000, {"scale_factor": 1e-4, "valid_range": [-30000.0, 30000]}),
        (np.int16(-1000), -31000, {"scale_factor": -1e-4, "add_offset": 0.1, "valid_range": [-3.0, 3]}),
        (np.float32(0.2), 9.99, {"valid_max": 5.0}),
        (np.float32(0.2), -9.99, {"valid_min": -5.0}),
        (np.float32(0.2), -9.99, {"missing_value": -9.99, "valid_min": 1e20, "valid_max": -1e20}),
    ],
)
def test_values_outside_the_valid_range_are_missing(opened, stored, land, attributes):
    values = np.where(SEA, stored, land).astype(stored.dtype) + np.zeros((3, 4, 1, 1), stored.dtype)
    ocean = opened(changed(regular(), "u", values, **attributes))
    assert (ocean.grid.wet == SEA).all() and sample(ocean, "u")[0, SEA] == pytest.approx(0.2)


def test_a_valid_range_that_the_values_belie_is_set_aside_with_a_warning(opened):
    variables = changed(regular(temp=lambda t, z, y, x: 5 + x), "temp", valid_range=[270.0, 310])
    with pytest.warns(RunWarning, match="mostly outside its own valid range"):
        assert sample(opened(variables, "temperature"), "temperature").max() == 9


def test_the_valid_range_of_a_time_axis_is_often_that_of_one_file_and_is_not_applied(opened):
    assert opened(changed(regular(), "time", valid_min=0.0, valid_max=0.5)).last_time == T0 + 2 * DAY


def sigma_levels(values, **attributes):
    """Ten layers in 20 m of water, from the surface down, whose current is a hundredth of their depth."""
    variables = regular(depth=np.arange(1, 20, 2), u=lambda t, z, y, x: z / 100)
    variables["depth"] = "depth", values, {"standard_name": "ocean_sigma_coordinate"} | attributes
    return variables | {"h": ("lat lon", np.full(SEA.shape, 20.0), {})}


DOWN = np.arange(0.05, 1, 0.1)


@pytest.mark.parametrize(
    ("values", "positive"), [(-DOWN, "up"), (DOWN, "down"), (1 - DOWN, "up"), (np.arange(1.0, 11), "down")]
)
def test_sigma_counts_as_the_file_says(opened, values, positive):
    ocean = opened(sigma_levels(values, positive=positive))
    np.testing.assert_allclose(sample(ocean, "u", [3, 16])[:, 5, 5], [0.03, 0.16], atol=1e-6)
    assert ("evenly spaced" in assumed(ocean)) == (values.max() > 1)


def test_sigma_from_zero_to_one_must_say_from_which_end(opened):
    with pytest.raises(InputError, match="from which end"):
        opened(sigma_levels(DOWN))


def test_each_column_has_its_own_critical_depth(opened):
    hc = np.tile(np.linspace(0, 16, 17), (13, 1))
    depths = hc * DOWN[:, None, None] + (20 - hc) * DOWN[:, None, None] ** 2
    terms = "s: depth C: curve eta: xe depth: h depth_c: critical"
    variables = sigma_levels(-DOWN, standard_name="ocean_s_coordinate_g1", formula_terms=terms)
    variables = changed(variables, "u", np.stack([depths / 100] * 3))
    ocean = opened(variables | {"curve": ("depth", -(DOWN**2), {}), "critical": ("lat lon", hc, {})})
    np.testing.assert_allclose(sample(ocean, "u", [7]), 0.07, atol=1e-6)


def test_roms_without_hc_suggests_its_depth_mean_currents(opened):
    variables = {name: each for name, each in roms().items() if name != "hc"}
    for name in "uv":
        dimensions, values, attributes = variables[name]
        variables[f"{name}bar"] = dimensions.replace(" s_rho", ""), values[:, 0], attributes
    with pytest.raises(InputError, match=r'no file gives hc.*ocean.variables.u = "ubar"'):
        opened(variables)
    assert "ubar" in dict(opened(variables, variables={"u": "ubar", "v": "vbar"}).facts)["Currents"]


EDGES = np.array([0, 31, 60, 91, 121.0])
STAMPS = {"start": EDGES[:-1], "middle": (EDGES[:-1] + EDGES[1:]) / 2, "end": EDGES[1:]}


def monthly(stamps, bounds=False, method="time: mean"):
    """Means of a current that is a thousandth of the day's number."""
    variables = regular(days=STAMPS["middle"], u=lambda t, z, y, x: t / 1000)
    for name in "uv":
        variables = changed(variables, name, cell_methods=method)
    variables = changed(variables, "time", STAMPS[stamps], bounds="spans" if bounds else None)
    return variables | ({"spans": ("time two", np.c_[EDGES[:-1], EDGES[1:]], {})} if bounds else {})


@pytest.mark.parametrize("stamps", STAMPS)
@pytest.mark.parametrize("bounds", [True, False])
def test_a_mean_stands_at_its_middle_and_serves_all_its_span(opened, stamps, bounds):
    ocean = opened(monthly(stamps, bounds), **({} if bounds else {"time_stamps": stamps}))
    np.testing.assert_allclose(
        [sample(ocean, "u", day=day).mean() for day in (20, 60, 100)], [0.02, 0.06, 0.1], 1e-5
    )
    assert sample(ocean, "u", day=1).mean() == pytest.approx(0.0155)
    assert ocean.fields["u"].knots(T0 + DAY, T0 + 120 * DAY).size == 4
    assert ocean.last_time == pytest.approx(T0 + 121 * DAY, abs=DAY / 2 * (stamps == "middle" and not bounds))
    with pytest.raises(InputError, match="but the run needs"):
        sample(ocean, "u", day=123)


def test_an_instant_stays_at_its_stamp_whatever_its_bounds(opened):
    assert sample(opened(monthly("end", True, "time: point")), "u", day=31).mean() == pytest.approx(0.0155)


def test_bounds_outrank_the_setting_and_must_enclose_their_times(opened):
    with pytest.warns(RunWarning, match=r"ocean.time_stamps is not used"):
        assert opened(monthly("start", True), time_stamps="end").last_time == T0 + 121 * DAY
    with pytest.warns(RunWarning, match="spans does not enclose"):
        ocean = opened(changed(monthly("middle", True), "spans", np.tile([0.0, 1], (4, 1))))
    assert ocean.last_time == T0 + 106 * DAY


@pytest.mark.parametrize(
    "variables",
    [
        monthly("start"),
        monthly("end", method=None),
        changed(regular(), "u", cell_methods="area: mean time: mean (interval: 300 s)"),
        changed(regular(), "u", long_name="Daily mean eastward current"),
        changed(regular(days=np.arange(3) - 1 / 1440), "u", online_operation="average"),
    ],
)
def test_means_stamped_at_an_edge_bring_a_warning(opened, variables):
    with pytest.warns(RunWarning, match=r"(daily|monthly) means.*ocean\.time_stamps"):
        opened(variables)


def test_records_that_may_be_means_are_listed_as_a_guess(opened):
    assert "ocean.time_stamps" in assumed(opened(regular()))
    instants = changed(changed(regular(), "u", cell_methods="time: point"), "v", cell_methods="time: point")
    assert not assumed(opened(instants))


REFERENCE = DAYS | {"standard_name": "forecast_reference_time"}
LEAD = {"units": "hours", "standard_name": "forecast_period"}


@pytest.mark.parametrize(
    "times",
    [
        {"time_run": ("time", [0.0, 0, 2], REFERENCE)},
        {"reftime": ("time", [0.0, 0, 2], DAYS)},
        {"time": ("time", [0.0, 0, 2], REFERENCE), "valid_time": ("time", [0.0, 1, 2], DAYS)},
        {"time": ("time", [0.0, 24, 48], LEAD), "started": ("", 0.0, REFERENCE)},
        {"time": ("time", [0.0, 0, 2], REFERENCE), "step": ("time", [0.0, 24, 0], LEAD)},
    ],
)
def test_a_forecast_is_dated_by_when_it_is_valid(opened, times):
    variables = regular(u=lambda t, z, y, x: 0.1 + t / 10) | times
    for name in "uv":
        variables = changed(variables, name, coordinates=" ".join(times))
    assert sample(opened(variables), "u", day=1.5).mean() == pytest.approx(0.25)


@pytest.mark.parametrize(
    ("first", "attributes", "settings", "calendar"),
    [
        (11545, {"units": "days since 1968-05-23 00:00:00 GMT", "calendar": "proleptic_julian"}, {}, None),
        (
            11545,
            {
                "units": "days since 1968-05-23",
                "calendar": "modified Julian day number",
                "add_offset": 2440000.0,
            },
            {},
            None,
        ),
        (0, {"calendar": "360.0 days in every year"}, {}, "360_day"),
        (0, {"calendar_type": "NOLEAP"}, {}, "noleap"),
        (0, {"calendar": "none"}, {"calendar": "standard"}, None),
        (18262, {"units": "days since 01/01/1950"}, {}, None),
        (1, {"units": "days since 31.12.1999 00:00"}, {}, None),
        (0.5, {"units": "days since 19991231T120000Z"}, {}, None),
        (0.25, {"units": "days since 2000-01-01_00:00:00 +06:00"}, {}, None),
        (0, {"units": None, "Unit": "days since 2000-1-1"}, {}, None),
        (18262, {"units": None}, {"units": {"time": "days since 1950-01-01"}}, None),
        (0, {"units": "hours since 1990-01-01"}, {"units": {"time": "days since 2000-01-01"}}, None),
    ],
)
def test_times_are_read_as_their_model_means_them(opened, first, attributes, settings, calendar):
    ocean = opened(changed(regular(), "time", first + np.arange(3.0), **attributes), **settings)
    assert ocean.date(ocean.last_time) == "2000-01-03 00:00"
    assert ocean.calendar == (calendar or "proleptic_gregorian")


def test_files_whose_time_has_no_units_say_so(tmp_path):
    files = [
        write(tmp_path / f"{day}.nc", changed(regular(days=[day]), "time", units=None)) for day in (0, 1)
    ]
    with pytest.raises(InputError, match=r"time with units.*ocean\.units\.time"):
        ocean_of(files)
    ocean = ocean_of(files, units={"time": "days"}, time_origin=datetime(2000, 1, 1))
    assert ocean.last_time == T0 + DAY


def test_a_standard_name_outranks_a_usual_name(opened):
    with pytest.raises(InputError, match="no variable known as that"):
        opened(changed(regular(), "u", standard_name="sea_surface_wave_stokes_drift_x_velocity"))


def test_a_current_called_zonal_on_a_turned_grid_is_in_doubt(opened):
    variables = changed(projected(), "u", standard_name=None, long_name="Zonal current")
    with pytest.warns(RunWarning, match=r"ocean.components"):
        opened(changed(variables, "v", standard_name=None, long_name="Meridional current"))
