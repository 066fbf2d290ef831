"""Every model's C-grid or B-grid carries a larva along the same line, and is never half a cell out."""

import model_grids as grids
import numpy as np
import pytest
from ocean_files import (
    ALONG_X,
    ALONG_Y,
    DAY,
    DAYS,
    RADIUS,
    changed,
    cut,
    drift,
    metres_apart,
    ocean_of,
    rhumb,
    write,
)

from ibm.errors import InputError, RunWarning

pytestmark = pytest.mark.filterwarnings("error::ibm.errors.RunWarning", "ignore:species")
MODELS = {
    "xmitgcm": lambda: [grids.mitgcm()],
    "MITgcm": lambda: [grids.mitgcm(extra=1)],
    "MOM6": lambda: grids.mom6(symmetric=False),
    "MOM6, symmetric": lambda: grids.mom6(symmetric=True),
    "MOM6, cut out": lambda: [
        cut(grids.mom6(False)[0], xh=slice(3, 20), xq=slice(2, 19), yh=slice(2, 18), yq=slice(2, 18)),
        grids.mom6(False)[1],
    ],
    **{f"SGRID, {each}": lambda each=each: [grids.sgrid(each)] for each in ("low", "high", "none", "both")},
    "SGRID, placed by its nodes": lambda: [grids.sgrid("low", at_nodes=True)],
    **{f"xgcm, {side}": lambda side=side: [grids.xgcm(side)] for side in (-0.5, 0.5)},
    "MOM5": grids.mom5,
    "POP": lambda: [grids.pop()],
}


def written(folder, files):
    paths = [write(folder / f"{number}.nc", each) for number, each in enumerate(files)]
    return {"currents": paths[0], "grid": paths[1:] or None}


@pytest.mark.parametrize("model", MODELS)
def test_a_larva_follows_the_current_and_feels_the_water_where_it_is(tmp_path, model):
    """The grid's angle changes by 0.1 degree a cell, so a current half a cell out would miss by 30 m."""
    files = {key: value for key, value in written(tmp_path, MODELS[model]()).items() if value}
    end = drift(tmp_path, growth="0.1 * T", rules={"step": "10min"}, **files)
    lon, lat = rhumb(2, 56.5)
    assert metres_apart(end, lon, lat) < 12
    assert end["length"].item() == pytest.approx(1 + 0.2 * ((56.5 + lat) / 2 - 46), abs=2e-4)


@pytest.mark.parametrize("side", [-0.5, 0.5])
@pytest.mark.parametrize("extra", [0, 1])
def test_a_global_c_grid_has_no_seam_and_each_face_its_own_current(tmp_path, side, extra):
    """u = 0.5 + 0.2 lon near Greenwich, so that lon + 2.5 grows exponentially."""
    side = -0.5 if extra else side
    x, y = np.arange(0.5, 360), np.arange(-3.0, 4)
    x_face, y_face = 0.5 + side + np.arange(360 + extra), -3 + side + np.arange(7 + extra)
    u = 0.5 + 0.2 * np.clip((x_face + 180) % 360 - 180, -2, 5)
    variables = {
        "time": ("time", [0.0, 4], DAYS),
        "uo": ("time yh xq", u + np.zeros((2, 7, 1)), ALONG_X),
        "vo": ("time yq xh", np.zeros((2, 7 + extra, 360)), ALONG_Y),
        **{name: (name, values, grids.LON) for name, values in (("xh", x), ("xq", x_face))},
        **{name: (name, values, grids.LAT) for name, values in (("yh", y), ("yq", y_face))},
    }
    end = drift(tmp_path, write(tmp_path / "sea.nc", variables), [(-0.6, 0)], days=4)
    assert metres_apart(end, 1.9 * np.exp(0.2 * np.degrees(4 * DAY / RADIUS)) - 2.5, 0) < 20


@pytest.mark.parametrize("files", [grids.mom5, lambda land: [grids.pop(land)]])
def test_a_corner_of_a_b_grid_is_as_dry_and_as_shallow_as_the_least_of_its_cells(tmp_path, files):
    settings = {key: value for key, value in written(tmp_path, files(np.s_[5:7, 8:10])).items() if value}
    grid = ocean_of(**settings).grid
    assert np.argwhere(~grid.wet).tolist() == [[j, i] for j in (4, 5, 6) for i in (7, 8, 9)]
    np.testing.assert_allclose(grid.seabed[10, :-1], 59.0 - np.arange(grids.COLUMNS - 1))


@pytest.mark.parametrize("output", [grids.mom5()[0], grids.mom6(True)[0]])
def test_nominal_axes_in_the_arctic_bring_a_warning_without_their_grid_file(tmp_path, output):
    with pytest.warns(RunWarning) as said:
        ocean_of(write(tmp_path / "sea.nc", output))
    assert any("only nominal" in str(each.message) for each in said)


def test_a_c_grid_without_positions_asks_for_them(tmp_path):
    variables = {name: each for name, each in grids.mitgcm().items() if name not in ("XC", "YC", "XG", "YG")}
    with pytest.raises(InputError, match=r"is on a C-grid.*ocean\.grid"):
        ocean_of(write(tmp_path / "sea.nc", variables))


def test_a_current_on_turned_faces_that_is_labelled_eastward_is_in_doubt(tmp_path):
    variables = changed(grids.xgcm(0.5), "u", standard_name="eastward_sea_water_velocity")
    with pytest.warns(RunWarning, match="labelled eastward, but stands on the faces"):
        ocean_of(write(tmp_path / "sea.nc", variables))


def test_faces_whose_side_nothing_states_are_refused(tmp_path):
    variables = changed(
        changed(grids.xgcm(0.5), "edgeX", c_grid_axis_shift=None), "edgeY", c_grid_axis_shift=None
    )
    with pytest.raises(InputError, match="c_grid_axis_shift"):
        ocean_of(write(tmp_path / "sea.nc", variables))
