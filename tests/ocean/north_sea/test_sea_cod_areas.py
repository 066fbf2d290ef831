"""The cod example's polygons against the counts and seasons of Heath et al. 2008."""

import json
from itertools import combinations

import numpy as np
import pytest
import shapely

from grids.derive import cod_areas
from ibm.bundle import runs_dir
from ibm.ocean.north_sea.bundled import north_sea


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
    monkeypatch.setattr(cod_areas, "runs_dir", lambda: tmp_path)
    cod_areas.write_cod_areas()
    for name in ("areas", "spawning", "nurseries"):
        for made, kept in zip(
            json.loads((tmp_path / "cod" / f"{name}.geojson").read_text())["features"],
            read(name),
            strict=True,
        ):
            assert shapely.geometry.shape(made["geometry"]).equals(kept["shape"])
