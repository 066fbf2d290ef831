"""The same sea, stored in every way, gives the same tracks. A steady current's is a rhumb line."""

from datetime import datetime

import numpy as np
import pytest
from ocean_files import (
    DAY,
    RADIUS,
    Plane,
    changed,
    cut,
    drift,
    metres_apart,
    nemo,
    projected,
    regular,
    rhumb,
    roms,
    write,
)

from ibm.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::ibm.errors.RunWarning")
END = rhumb(2, 56.5)  # 39 km from the start
BACK = slice(None, None, -1)


def sheared(**axes):
    """Linear in every coordinate, so that any spacing of points holds the same field."""
    return regular(
        u=lambda t, z, y, x: 0.1 + 0.002 * z + 0.05 * (y - 56) + 0.02 * t,
        v=lambda t, z, y, x: 0.1 - 0.04 * (x % 360),
        temp=lambda t, z, y, x: 12 - 0.1 * z + y - 56,
        **axes,
    )


def transposed(variables):
    return {
        name: (" ".join(dims.split()[::-1]), values.T, attrs)
        for name, (dims, values, attrs) in variables.items()
    }


def packed(variables):
    for name, units, factor, shift, scale in (
        ("u", "cm/s", 100, 0, -0.002),
        ("v", "centimeter second-1", 100, 0, 0.002),
        ("temp", "kelvin", 1, 273.15, 0.001),
    ):
        stored = np.rint((variables[name][1].astype(float) * factor - 7) / scale).astype("i2")
        variables = changed(variables, name, stored, units=units, scale_factor=scale, add_offset=7.0 + shift)
    return variables


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plain")
    return drift(folder, write(folder / "sea.nc", sheared()), growth="0.1 * T")


def test_a_track_follows_an_independent_integration(plain):
    from scipy.integrate import solve_ivp

    def rates(day, state):
        x, y, _ = state
        degrees = np.degrees(DAY / RADIUS)
        u = 0.13 + 0.05 * (y - 56) + 0.02 * day
        return [u * degrees / np.cos(np.radians(y)), (0.1 - 0.04 * x) * degrees, 0.1 * (10.5 + y - 56)]

    lon, lat, length = solve_ivp(rates, (0, 2), [2, 56.5, 1], rtol=1e-10).y[:, -1]
    assert metres_apart(plain, lon, lat) < 5
    assert plain["length"].item() == pytest.approx(length, abs=1e-3)


@pytest.mark.parametrize(
    "variables",
    [
        pytest.param(cut(sheared(), lat=BACK, depth=BACK, lon=BACK, time=BACK), id="descending"),
        pytest.param(transposed(sheared()), id="dimensions reversed"),
        pytest.param(
            sheared(lon=[0, 1.7, 2.1, 2.2, 2.35, 3, 4], lat=[55, 56.2, 56.52, 56.6, 58], depth=[0, 13, 50]),
            id="uneven",
        ),
        pytest.param(
            changed(sheared(), "depth", [0.0, -1e3, -2e3, -5e3], units="cm", positive="up"), id="heights"
        ),
        pytest.param(packed(sheared()), id="packed cm/s and kelvin"),
    ],
)
def test_the_manner_of_storage_does_not_change_a_track(tmp_path, plain, variables):
    end = drift(tmp_path, write(tmp_path / "sea.nc", variables), growth="0.1 * T")
    assert metres_apart(end, plain["lon"].item(), plain["lat"].item()) < 10
    assert end["length"].item() == pytest.approx(plain["length"].item(), abs=1e-3)


def test_files_are_sorted_and_the_later_file_gives_a_shared_record(tmp_path, plain):
    spoilt = cut(sheared(), time=slice(0, 2))
    spoilt["u"][1][1] = -1
    files = [write(tmp_path / "a.nc", cut(sheared(), time=slice(1, 3))), write(tmp_path / "b.nc", spoilt)]
    assert metres_apart(drift(tmp_path, files), plain["lon"].item(), plain["lat"].item()) < 0.1


@pytest.mark.parametrize(
    ("lon", "start"),
    [
        pytest.param(np.arange(350, 360.0), -5, id="0-360"),
        pytest.param(np.r_[0:5.0, 355:360], -0.2, id="cut from 0-360 across Greenwich"),
        pytest.param(np.r_[175:180.0, -180:-175], 179.8, id="jump at the date line"),
        pytest.param(np.arange(175, 185.0), 179.8, id="past 180"),
        pytest.param(np.arange(0, 360.0, 2), -0.2, id="global from 0"),
        pytest.param(np.arange(-180, 181.0, 2), 179.8, id="global, a column twice"),
        pytest.param(np.arange(20, 421.0, 2), 19.8, id="global, 40 degrees twice"),
    ],
)
def test_tracks_cross_every_seam_of_longitude(tmp_path, lon, start):
    lat = np.arange(-90, 91, 1.5) if lon.size > 100 else None
    end = drift(tmp_path, write(tmp_path / "sea.nc", regular(lon=lon, lat=lat)), [(start, 56.5)])
    assert metres_apart(end, *rhumb(start, 56.5)) < 30


@pytest.mark.parametrize("components", ["grid", "east-north"])
@pytest.mark.parametrize(
    ("kind", "positions"),
    [("stereographic", True), ("stereographic", False), ("lambert", False), ("rotated", False)],
)
def test_currents_are_rotated_exactly_when_needed(tmp_path, kind, positions, components):
    file = write(tmp_path / "sea.nc", projected(kind, components, positions))
    assert metres_apart(drift(tmp_path, file), *END) < 10


@pytest.mark.parametrize("components", ["grid", "east-north"])
def test_a_rotated_grid_may_be_reversed_and_split_by_variable_and_day(tmp_path, components):
    whole = transposed(cut(projected(components=components), y=BACK))
    for day in range(3):
        for name, other in ("uv", "vu"):
            part = {key: value for key, value in whole.items() if key != other}
            write(tmp_path / f"{name}{2 - day}.nc", cut(part, time=slice(day, day + 1)))
    assert metres_apart(drift(tmp_path, str(tmp_path / "*.nc")), *END) < 10


def test_unlabelled_components_on_a_rotated_grid_must_be_stated(tmp_path):
    variables = changed(changed(projected(), "u", standard_name=None), "v", standard_name=None)
    file = write(tmp_path / "sea.nc", variables)
    with pytest.raises(InputError, match=r"ocean\.components"):
        drift(tmp_path, file)
    assert metres_apart(drift(tmp_path, file, components="grid"), *END) < 10


@pytest.mark.parametrize("transform", [1, 2])
def test_a_larva_keeps_its_depth_over_sloping_s_levels(tmp_path, transform):
    file = write(tmp_path / "his.nc", roms(transform, shear=0.01))
    passive = {"depth": "adrift", "release_depth": 40, "behaviours": {"adrift": [{"vertical": "passive"}]}}
    for rules in ({}, passive):
        end = drift(tmp_path, file, depth=40, growth="0.1 * T", rules=rules)
        assert end["depth"].item() == pytest.approx(40, abs=1e-3)
        assert end["length"].item() == pytest.approx(1 + 2 * 1.3, abs=1e-3)
        assert metres_apart(end, *rhumb(2, 56.5, 0.28, 0.14)) < 20


@pytest.mark.parametrize("with_grid", [True, False])
def test_nemo_currents_lie_along_their_c_grid(tmp_path, with_grid):
    nemo(tmp_path)
    grid = {"grid": str(tmp_path / "coordinates.nc")} if with_grid else {}
    end = drift(tmp_path, str(tmp_path / "run_grid_*.nc"), growth="0.1 * T", **grid)
    assert metres_apart(end, *END) < 20
    assert end["length"].item() == pytest.approx(1 + 2 * 1.425, abs=1e-3)


class Globe(Plane):
    """A band round the Earth, with the given number of columns stored twice."""

    def __init__(self, repeated):
        self.shape = 8, 360 + repeated

    def points(self, up=0.0, right=0.0):
        lon = (72.5 + right + np.arange(self.shape[1]) + 180) % 360 - 180
        return np.meshgrid(lon, 55 + 0.5 * (np.arange(8) + up))


@pytest.mark.parametrize("repeated", [0, 2])
def test_a_global_nemo_grid_has_no_seam(tmp_path, repeated):
    nemo(tmp_path, plane=Globe(repeated))
    starts = [(71.8, 56.5), (72.8, 56.5), (73.8, 56.5), (179.8, 56.5)]
    end = drift(tmp_path, str(tmp_path / "*.nc"), starts)
    assert metres_apart(end, *rhumb(*np.transpose(starts))) < 100


@pytest.mark.parametrize("land", [0.0, 1e20, np.nan])
@pytest.mark.parametrize("coast", [3.0, 4.0], ids=["wide", "one cell"])
def test_land_neither_cools_the_coast_nor_speeds_the_current(tmp_path, land, coast):
    def sea(value):
        return lambda t, z, y, x: np.where(x >= coast, land, value)

    file = write(tmp_path / "sea.nc", regular(u=sea(0.01), v=sea(0.2), temp=sea(10)))
    end = drift(tmp_path, file, [(coast - 0.15, 56)], growth="T")
    assert end["length"].item() == pytest.approx(21, abs=1e-4)
    assert 0 < metres_apart(end, coast - 0.15, 56) <= np.hypot(0.01, 0.2) * 2 * DAY


def test_the_mask_of_the_currents_decides(tmp_path):
    variables = regular(
        u=lambda t, z, y, x: np.where(x > 3.1, np.nan, 0.01),
        temp=lambda t, z, y, x: np.where(x > 3.1, 30, np.where(x > 2.6, np.nan, 10)),
    )
    file = write(tmp_path / "sea.nc", variables)
    assert drift(tmp_path, file, [(3.05, 56)], growth="T")["length"].item() == pytest.approx(21, abs=1e-4)
    with pytest.raises(InputError, match="land"):
        drift(tmp_path, file, [(3.5, 56)])


@pytest.mark.parametrize("below", [np.nan, 0.0])
@pytest.mark.parametrize(("depth", "level"), [(0, 2), (30, 18)])
def test_a_release_above_or_below_the_water_takes_the_nearest_wet_level(tmp_path, below, depth, level):
    def sea(profile):
        return lambda t, z, y, x: np.where((x > 3.6) | ((z > 20) & (x > 1)), below, profile(z))

    variables = regular(
        depth=(2, 10, 18, 22, 50),
        u=sea(lambda z: 0.01 * z),
        v=sea(lambda z: 0.1),
        temp=sea(lambda z: 12 - 0.1 * z),
    )
    end = drift(tmp_path, write(tmp_path / "sea.nc", variables), depth=depth, growth="T")
    assert metres_apart(end, *rhumb(2, 56.5, east=0.01 * level)) < 5
    assert end["length"].item() == pytest.approx(1 + 2 * (12 - 0.1 * level), abs=1e-3)
    assert end["depth"].item() == pytest.approx(min(depth, 20))


@pytest.mark.parametrize(("calendar", "days"), [("standard", 3), ("noleap", 2), ("360_day", 4)])
def test_a_model_calendar_sets_the_days_from_february_to_march(tmp_path, calendar, days):
    variables = changed(regular(days=range(6)), "time", units="days since 2000-02-27", calendar=calendar)
    end = drift(tmp_path, write(tmp_path / "sea.nc", variables), start=datetime(2000, 2, 27), days=3)
    assert metres_apart(end, *rhumb(2, 56.5, days=days)) < 5


@pytest.mark.parametrize("units", ["days", "days since 0000-01-01 00:00:00", "days since initialization"])
def test_time_without_a_real_origin_needs_one(tmp_path, units):
    file = write(tmp_path / "sea.nc", changed(regular(), "time", units=units))
    with pytest.raises(InputError, match=r"ocean\.time_origin"):
        drift(tmp_path, file)
    assert metres_apart(drift(tmp_path, file, time_origin="2000-01-01"), *END) < 5


def test_missing_days_are_refused_unless_the_gap_is_allowed(tmp_path):
    file = write(tmp_path / "sea.nc", regular(days=[0, 1, 4, 5]))
    with pytest.raises(InputError, match="between 2000-01-02 00:00 and 2000-01-05 00:00"):
        drift(tmp_path, file)
    assert metres_apart(drift(tmp_path, file, days=1), *rhumb(2, 56.5, days=1)) < 5
    assert metres_apart(drift(tmp_path, file, max_gap="3d"), *END) < 5


@pytest.mark.parametrize("days", [[0], [0, 1]])
def test_a_run_past_the_last_record_is_refused_unless_the_records_repeat(tmp_path, days):
    file = write(tmp_path / "sea.nc", regular(days=days))
    with pytest.raises(InputError, match=r"needs 2000-01-01 00:00 to 2000-01-03 00:00.*ocean\.repeat"):
        drift(tmp_path, file)
    assert metres_apart(drift(tmp_path, file, repeat=True), *END) < 5
