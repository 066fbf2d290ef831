"""The cod example's polygons against the counts and seasons of Heath et al. 2008."""

import json
from itertools import combinations

import numpy as np
import pytest
import shapely

from grids.derive import cod_areas
from ibm.bundle import runs_dir
from ibm.ocean.north_sea.bundled import bathymetry, north_sea


def read(name):
    features = json.loads((runs_dir() / "cod" / f"{name}.geojson").read_text())["features"]
    return [{**f["properties"], "shape": shapely.geometry.shape(f["geometry"])} for f in features]


def test_areas_have_table_a1s_counts_of_ices_rectangles():
    assert [area["shape"].area / 0.5 for area in read("areas")] == [8, 19, 38, 6, 33, 7, 6, 51, 9, 55]


def test_areas_meet_along_edges_and_never_overlap():
    pairs = combinations(read("areas"), 2)
    shared = {(a["name"], b["name"]): a["shape"] & b["shape"] for a, b in pairs}
    assert all(part.area == 0 for part in shared.values())
    assert shared["Fisher", "Dogger"].length == 8
    assert shared["Minches", "Shetland"].length == 1.5
    assert shared["Clyde", "Moray Firth"].is_empty


@pytest.mark.parametrize("name", ["spawning", "nurseries"])
def test_each_area_holds_its_own_grounds(name):
    for area, part in zip(read("areas"), read(name), strict=True):
        assert part["name"] == area["name"]
        assert part["shape"].is_valid
        assert area["shape"].contains(part["shape"])


def test_each_nursery_is_within_half_a_rectangle_of_its_share_of_table_a1s_capacity():
    capacity = np.array([10.225, 1.411, 19.591, 1.771, 23.812, 11.371, 29.402, 319.9, 64.926, 280.703])
    lon, lat, depth = bathymetry()
    lon, lat = np.meshgrid(lon, lat)
    km2 = (depth <= 200) * (111.195 / 12) ** 2 * np.cos(np.radians(lat))
    sizes = np.array([km2[shapely.contains_xy(area["shape"], lon, lat)].sum() for area in read("nurseries")])
    np.testing.assert_allclose(sizes, capacity * sizes[8] / capacity[8], atol=900 / 2)


def test_a_year_releases_about_as_many_particles_as_the_paper():
    lon, lat = np.meshgrid(np.arange(-14.875, 13, 0.25), np.arange(48.0625, 65, 0.125))
    wet = north_sea().grid.wet[((lat - 48) * 12).astype(int), ((lon + 15) * 6).astype(int)]
    total = 0
    for area in read("spawning"):
        days = (abs(np.arange(365) - area["peak_day"]) <= 3 * area["sd_days"]).sum()
        total += 5 * days * (shapely.contains_xy(area["shape"], lon, lat) & wet).sum()
    assert total == pytest.approx(401_380, rel=0.01)


def test_the_stated_rules_give_the_files(tmp_path, monkeypatch):
    (tmp_path / "cod").mkdir()
    (tmp_path / "cod-settlement").mkdir()
    monkeypatch.setattr(cod_areas, "runs_dir", lambda: tmp_path)
    cod_areas.write_cod_areas()
    made = list(tmp_path.glob("*/*.geojson"))
    assert len(made) == 4
    for path in made:
        kept = runs_dir() / path.relative_to(tmp_path)
        assert shapely.from_geojson(path.read_text()).normalize() == (
            shapely.from_geojson(kept.read_text()).normalize()
        )
