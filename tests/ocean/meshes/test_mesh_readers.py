"""Each model's output on a mesh gives the same sea, and a damaged mesh is refused by its face."""

from functools import partial

import netCDF4
import numpy as np
import pyproj
import pytest
import shapely
from drift_files import write_areas
from drift_worlds import DAY, DEGREE, HOUR, behaviour, drift
from mesh_files import START, Sea, box, degrees, square, write_adcirc, write_dflow, write_fvcom, write_schism
from mesh_worlds import carried, evenly, opened, write_currents

from ibm.drift.nests import mesh_of
from ibm.drift.swarm import Fate
from ibm.errors import InputError, RunWarning
from ibm.ocean.inspection import inspect_files
from ibm.ocean.meshes.topology import OPEN
from ibm.ocean.opening import open_ocean
from ibm.ocean.settings import OceanSettings

MODELS = {
    "FVCOM": (write_fvcom, False),
    "FVCOM, sigma by node": (partial(write_fvcom, stretched=True), False),
    "SCHISM": (write_schism, True),
    "SCHISM, a variable a file": (partial(write_schism, split=True), True),
    "D-Flow FM, sigma": (write_dflow, True),
    "D-Flow FM, z": (partial(write_dflow, layers="z"), True),
    "D-Flow FM, sigma over z": (partial(write_dflow, layers="sigma_z"), True),
    "ADCIRC": (partial(write_adcirc, layered=True), False),
}


@pytest.mark.parametrize("model", MODELS)
def test_each_model_gives_the_current_and_warmth_at_a_depth_below_the_moving_surface(tmp_path, model):
    write, quads = MODELS[model]
    sea = Sea(
        square(quads=quads),
        u=lambda x, y, depth, t: 0.002 * depth,
        v=lambda x, y, depth, t: 0.02 * t / DAY,
        temperature=lambda x, y, depth, t: 12 - 0.1 * depth + x / 5000,
        seabed=lambda x, y: 50 + 0.001 * y,
        surface=lambda x, y, t: 2 * t / DAY,
    )
    ocean = opened(write(tmp_path / "sea", sea), ["temperature"] * (model != "ADCIRC"))
    x, y = evenly(30, 1000)
    ends = carried(ocean, x - 1000, y, DAY, depth=17.0, trace=True)
    np.testing.assert_allclose([ends.x, ends.y], [x - 1000 + 0.034 * DAY, y + 0.01 * DAY], atol=6)
    if model != "ADCIRC":
        np.testing.assert_allclose(ends.track.temperature[-1], 10.3 + ends.x / 5000, atol=0.01)


@pytest.mark.parametrize("write", [partial(write_dflow, layers=None), write_adcirc])
def test_a_depth_averaged_current_serves_at_every_depth(tmp_path, write):
    ends = carried(opened(write(tmp_path / "sea", Sea(v=lambda *_: 0.03))), 0, 0, DAY, depth=25.0)
    np.testing.assert_allclose([ends.x, ends.y], [[0], [0.03 * DAY]], atol=0.05)


def test_fvcom_lifts_particles_by_its_true_vertical_current(tmp_path):
    ocean = opened(write_fvcom(tmp_path / "sea.nc", Sea(w=lambda *_: 1e-4)), ["w"])
    passive = behaviour(
        {"vertical": "passive"}, release_depth=25.0, vertical_velocity=True, vertical_diffusivity=0.0
    )
    np.testing.assert_allclose(carried(ocean, 0, 0, DAY, **passive).depth, 25 - 1e-4 * DAY, atol=0.01)


def test_faces_of_many_sides_are_covered_exactly_even_if_not_convex(tmp_path):
    x = 1000.0 * np.array([0, 4, 4, 2, 2, 0, 4])
    y = 1000.0 * np.array([0, 0, 2, 2, 4, 4, 4])
    ocean = opened(
        write_dflow(tmp_path / "sea.nc", Sea((x, y, np.array([[0, 1, 2, 3, 4, 5], [3, 4, 6, 2, -1, -1]]))))
    )
    triangles = ocean.grid.triangles
    np.testing.assert_allclose(np.bincount(triangles.face, triangles.areas), [12e6, 4e6], rtol=1e-5)
    assert triangles.areas.min() > 0 and (triangles.across < 0).sum() == 6


@pytest.mark.parametrize("stated", [False, True])
def test_x_and_y_in_metres_are_placed_and_their_currents_turned_by_the_projection(tmp_path, stated):
    sea = Sea(u=lambda *_: 0.04, place=lambda x, y: (x + 700_000, y + 6_600_000))
    words = {"CoordinateProjection": "proj=utm +ellps=WGS84 +zone=30"} if stated else {}
    path = write_fvcom(tmp_path / "sea.nc", sea, cartesian=True, **words)
    if not stated:
        with pytest.raises(InputError, match=r"names no projection.*ocean\.crs"):
            opened(path)
    ocean = opened(path, **({} if stated else {"crs": "EPSG:32630"}))
    to_degrees = pyproj.Transformer.from_crs("EPSG:32630", "EPSG:4326", always_xy=True).transform
    ends = drift(ocean, *to_degrees(698_000, 6_600_000), 1, start=ocean.seconds(START))
    x, y = to_degrees(ends.lon, ends.lat, direction="INVERSE")
    np.testing.assert_allclose(x - 698_000, 0.04 * DAY, rtol=5e-3)  # the Earth is taken as a sphere
    np.testing.assert_allclose(y, 6_600_000, atol=2)


def open_edges(ocean):
    triangles = ocean.grid.triangles
    ends = np.array(triangles.ends(*np.nonzero(triangles.across == OPEN)))
    return (triangles.lon[ends].mean(axis=0) - 10) * DEGREE


@pytest.mark.parametrize("form", ["obc.dat", "hgrid.gr3", "polygons.geojson", "edge types"])
def test_the_open_boundary_is_where_it_is_stated(tmp_path, form):
    sea, path = Sea(), tmp_path / form
    x, _, faces = sea.mesh
    east = np.flatnonzero(x > 4999) + 1
    if form == "obc.dat":
        path.write_text(
            f"OBC Node Number = {east.size}\n" + "".join(f"{k + 1} {n} 1\n" for k, n in enumerate(east))
        )
    elif form == "hgrid.gr3":
        head = [
            "title",
            f"{len(faces)} {x.size}",
            *["1 0 0 0"] * (x.size + len(faces)),
            "1 = open",
            "11 ! nodes",
            "11 = first",
        ]
        path.write_text("\n".join([*head, *map(str, east)]))
    elif form != "edge types":
        write_areas(path, {"sea": shapely.box(*degrees(4900, -6000), *degrees(6000, 6000))})
    if form == "edge types":
        ocean = opened(write_dflow(tmp_path / "sea.nc", sea, kind=lambda x, y: 1 + (x > 4999)))
    else:
        ocean = opened(write_fvcom(tmp_path / "sea.nc", sea), open_boundary=path)
    np.testing.assert_allclose(open_edges(ocean), np.full(10, 5000), atol=0.01)


def test_an_open_boundary_that_is_not_stated_is_told_by_the_flow_with_a_warning(tmp_path):
    path = write_fvcom(tmp_path / "sea.nc", Sea(u=lambda *_: 0.2))
    with pytest.warns(RunWarning, match="20 of its 40 outer edges"):
        ocean = open_ocean(OceanSettings(currents=path))
    np.testing.assert_allclose(abs(open_edges(ocean)), 5000, atol=0.01)


def test_a_thin_dam_stops_particles(tmp_path):
    sea = Sea(box(*[np.linspace(-5000, 5000, 11)] * 2))
    ocean = opened(write_dflow(tmp_path / "sea.nc", sea, kind=lambda x, y: abs(x) > 1))
    assert carried(ocean, np.full(300, -500), 0, DAY, diffusivity=100.0).x.max() <= 0


def test_places_off_a_mesh_are_land_behind_its_coast_and_outside_beyond_its_open_edge(tmp_path):
    mesh = mesh_of(opened(write_adcirc(tmp_path / "sea", Sea(), is_open=lambda x, y: x > 4999)).grid)
    at = mesh.locate(*degrees([0, -6000, 6000, -900_000], [0, 0, 0, 0]))
    assert mesh.is_wet(at).tolist() == [True, False, False, False]
    assert (at.row < 0).tolist() == [False, False, True, True]


@pytest.mark.parametrize(
    ("nodes", "message"),
    [
        ([1, 2, 999], "names node 999, but the nodes run from 1 to 121"),
        ([0, 2, 3], "names node 0"),
        ([1, 2, 3], "has no area"),
        ([5, 5, 17], "has no area"),
        ([1, 2, 13], "overlaps face"),
    ],
)
def test_a_damaged_mesh_is_refused_by_the_number_of_its_face(tmp_path, nodes, message):
    path = write_fvcom(tmp_path / "sea.nc", Sea())
    with netCDF4.Dataset(path, "a") as file:
        file["nv"][:, 41] = nodes
    with pytest.raises(InputError, match=message) as refusal:
        opened(path)
    assert "face 42 " in str(refusal.value).replace(",", " ")


def test_a_mesh_that_lacks_a_file_says_which(tmp_path):
    folder = write_schism(tmp_path / "sea", Sea(), split=True)
    (folder / "zCoordinates_1.nc").unlink()
    with pytest.raises(InputError, match="Add the zCoordinates files"):
        opened(folder)
    (folder / "out2d_1.nc").unlink()
    with pytest.raises(InputError, match="out2d"):
        opened(folder)


def test_temperature_passes_between_a_grid_and_a_mesh_either_way(tmp_path):
    grid = write_currents(tmp_path / "grid.nc", 5000, 10, temperature=lambda x, y, t: 8 + x / 1000)
    mesh = write_schism(tmp_path / "mesh.nc", Sea(temperature=lambda x, y, depth, t: 8 + y / 1000))
    x, y = evenly(20, 4000)
    for currents, warmth, expected in ((mesh, grid, x), (grid, mesh, y)):
        ends = carried(opened(currents, ["temperature"], temperature=warmth), x, y, HOUR, trace=True)
        np.testing.assert_allclose(ends.track.temperature[-1], 8 + expected / 1000, atol=1e-4)


@pytest.mark.parametrize(
    ("name", "crs", "mesh"),
    [
        ("fvcom_sfbay.nc", None, "FVCOM, 903 faces"),
        ("schism_one_file.nc", "EPSG:2193", "SCHISM, 1,106 faces"),
        ("schism_split", "EPSG:32630", "SCHISM, 127 faces"),
        ("dflow_fm_simplebox.nc", None, "D-Flow FM, 810 faces"),
    ],
)
def test_real_meshes_are_inspected_and_keep_their_particles_at_sea(samples, name, crs, mesh):
    path = samples / "ocean" / name
    assert mesh in dict(inspect_files(OceanSettings(currents=path, crs=crs)))["Mesh"]
    ocean = opened(path, crs=crs)
    triangles, times = ocean.grid.triangles, ocean.fields["u"].timeline.times
    lon, lat = (
        each[triangles.corners[ocean.grid.floods]].mean(axis=1) for each in (triangles.lon, triangles.lat)
    )
    ends = drift(ocean, lon, lat, (times[-1] - times[0]) / DAY, start=times[0], depth=1.0, diffusivity=1.0)
    adrift = ends.fate == Fate.DRIFTING
    assert adrift.mean() > 0.2 and ends.drift_plan.mesh.at_sea(ends.lon[adrift], ends.lat[adrift]).all()


def test_a_mesh_warns_only_of_the_settings_that_it_does_not_use(samples, recwarn):
    def idle(name, **settings):
        recwarn.clear()
        open_ocean(OceanSettings(currents=samples / "ocean" / name, open_boundary="none", **settings))
        return [str(each.message) for each in recwarn if "not used" in str(each.message)]

    assert idle("schism_one_file.nc", crs="EPSG:2193", units={"currents": "m/s"}) == []
    assert idle("fvcom_sfbay.nc", variables={"u": "u", "v": "v"}) == []
    assert "ocean.crs" in idle("fvcom_sfbay.nc", crs="EPSG:2193")[0]
