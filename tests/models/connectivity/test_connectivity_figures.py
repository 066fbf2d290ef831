"""What a connectivity report says and draws agrees with the results, for every kind of run."""

import csv
import io
import json

import numpy as np
import pytest
import shapely
import xarray as xr
from PIL import Image

import ibm
from ibm.errors import InputError
from ibm.models.connectivity.figures import animate
from ibm.models.connectivity.processes.exchange import area_columns

pytestmark = pytest.mark.filterwarnings("ignore::ibm.errors.RunWarning")
NAMES = ["$x_$", "<b>Møre", "=1+1"]


def write_boxes(path, names, shapes):
    features = [
        {"type": "Feature", "properties": {"name": name}, "geometry": shape.__geo_interface__}
        for name, shape in zip(names, shapes, strict=True)
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return str(path)


def run(folder, overrides=None):
    """Five days' drift, with a survival of exp(-0.5), from three boxes in the central North Sea."""
    boxes = [shapely.box(1 + i / 2, 56, 1.5 + i / 2, 56.25) for i in range(3)]
    larva = {"egg_days": 0, "hatch_length": 5, "growth": 1, "mortality": 0.1, "settle_length": 10}
    settings = {
        "model": "connectivity",
        "ocean": {"currents": "north-sea", "diffusivity": 100},
        "spawning": {"areas": write_boxes(folder / "areas.geojson", NAMES, boxes), "first_day": "1990-03-01"},
        "species": larva,
        "output": {"report": False},
    }
    ibm.run(settings, folder / "out", overrides=overrides or {}, threads=1)
    return ibm.load(folder / "out")


def drawn(results, rendered=()):
    figures = {name: figure for name in results.figures if (figure := results.figure(name))}
    for name in rendered:
        figures[name].savefig(io.BytesIO(), format="png", dpi=30)
    return figures


def shown(figure, panel=0):
    return figure.axes[panel].images[0].get_array().filled(0)


@pytest.fixture(scope="module")
def season(tmp_path_factory):
    return run(tmp_path_factory.mktemp("season"))


def test_retention_export_and_import_follow_names_not_positions():
    links = {"source": [0, 0, 1, 1], "destination": [1, 0, 1, 0], "drift": [0.5, 0.25, 0.125, 1 / 16]}
    links["connectivity"] = np.array(links["drift"]) / 4
    result = xr.Dataset(
        {f"link_{name}": ("link", values) for name, values in links.items()},
        {"source": ["a", "b"], "destination": ["c", "a"]},
    )
    columns = area_columns(["a", "b", "c"], result)
    np.testing.assert_equal(columns["drift_retention"], [0.5, np.nan, np.nan])
    np.testing.assert_equal(columns["drift_export"], [0.25, 0.1875, np.nan])
    np.testing.assert_equal(columns["import"], [0.125 / 4, np.nan, 0.3125 / 4])
    assert columns["self_recruitment"][0] == 0.8


def test_one_season_is_told_and_drawn_as_stored(season):
    stored = season["connectivity"]
    figures = drawn(season, rendered=["map", "drift", "fates"])
    assert set(figures) == {
        "map",
        "drift",
        "survival",
        "connectivity",
        "fates",
        "exchange",
        "end_positions",
        "kernels",
        "journeys",
        "network",
        "generations",
    }
    for name in ("drift", "survival", "connectivity"):
        np.testing.assert_allclose(shown(figures[name]), stored[name].fillna(0))
    arrived = float(stored["drift"].sum()) / 3
    assert f"{arrived:.0%} of tracks lead to a nursery" in season.answer
    matrix = season.presenter.tables(season)[0]
    assert [row[0] for row in matrix.rows] == NAMES
    cells = np.nan_to_num([row[1:] for row in matrix.rows])
    np.testing.assert_allclose(cells, 1e6 * np.exp(-0.5) * stored["drift"], rtol=0.01)


def test_the_film_has_a_frame_a_day(season, tmp_path):
    days = np.isfinite(season["tracks"]["lon"]).any("trajectory").sum()
    with Image.open(animate(season, tmp_path)) as film:
        assert film.n_frames == days >= 5


def test_points_without_nurseries_or_tracks_still_get_an_answer(tmp_path):
    (tmp_path / "points.csv").write_text("name,lon,lat\nA,2,57\n")
    results = run(tmp_path, {"spawning.areas": str(tmp_path / "points.csv"), "output.tracks": 0})
    assert "a median of 5" in results.answer
    assert set(drawn(results)) == {"map", "end_positions", "kernels"}
    with pytest.raises(InputError, match=r"output\.tracks"):
        animate(results, tmp_path)


def test_years_show_their_mean_and_anomalies_about_one(tmp_path):
    results = run(tmp_path, {"years": [1990, 1988, 1989]})
    yearly = results["connectivity"]["connectivity"]
    np.testing.assert_allclose(shown(results.figure("connectivity")), yearly.mean("year"))
    variation = yearly.std("year", ddof=1) / yearly.mean("year")
    np.testing.assert_allclose(shown(results.figure("spread")), variation.fillna(0), atol=1e-9)
    (line,) = (line for line in results.figure("trend").axes[0].lines if line.get_label() == "all nurseries")
    success = yearly.isel(source=0).sum("destination").sortby("year")
    np.testing.assert_allclose(line.get_xydata().T, [[1988, 1989, 1990], success / success.mean()])
    assert "3 years" in results.answer


def test_a_sweep_of_behaviours_shares_its_scales(tmp_path):
    behaviours = {"shallow": [{"depth": 5}], "deep": [{"depth": 40}]}
    sweep = {"drift.depth": list(behaviours)}
    results = run(tmp_path, {"drift": {"depth": "deep", "behaviours": behaviours}, "sweep": sweep})
    figures = drawn(results, rendered=["success"])
    shallow, deep = figures["matrices"].axes[:2]
    assert shallow.images[0].norm is deep.images[0].norm
    medians = [np.nanmean(ax.lines[0].get_ydata()) for ax in figures["depth_by_age"].axes]
    assert medians == pytest.approx([5, 40])
    assert len(results.presenter.tables(results)[0].rows) == 2
    assert results.answer.startswith("2 runs")


def test_a_backward_run_shows_origins_and_no_survival(tmp_path):
    (tmp_path / "larvae.csv").write_text("name,lon,lat,time,length\nhaul,1.75,56.125,1990-03-10,5.5\n")
    samples = {"points": str(tmp_path / "larvae.csv"), "particles": 50}
    results = run(tmp_path, {"samples": samples, "spawning.first_day": None, "drift.until": "1990-03-01"})
    assert set(drawn(results)) == {"map", "origins", "drift", "kernels"}
    assert "most often to <b>Møre" in results.answer


def test_many_areas_are_drawn_in_blocks_that_lose_no_strongest_link(tmp_path):
    i, j = np.divmod(np.arange(400), 20)
    cells = shapely.box(1 + i / 8, 56 + j / 16, 1 + (i + 1) / 8, 56 + (j + 1) / 16)
    areas = write_boxes(tmp_path / "cells.geojson", map(str, range(400)), cells)
    results = run(tmp_path, {"spawning.areas": areas})
    stored = results["connectivity"]
    blocks = (
        stored["drift"].drop_vars(["source", "destination"]).coarsen(source=3, destination=3, boundary="pad")
    )
    np.testing.assert_allclose(shown(results.figure("drift")), blocks.max())
    assert len(results.figure("fates").axes[0].get_yticks()) < 20
    strongest = results.presenter.tables(results)[0]
    assert strongest.rows[0][-1] == pytest.approx(1e6 * float(stored["connectivity"].max()))


def test_the_table_of_links_names_their_ends(season):
    with open(season.folder / "connectivity_by_link.csv", encoding="utf-8-sig") as file:
        links = list(csv.DictReader(file))
    assert len(links) >= 3
    for link in links:
        pair = {end: link[f"link_{end}"].lstrip("'") for end in ("source", "destination")}
        assert float(link["link_drift"]) == season["connectivity"]["drift"].sel(pair)


def test_mortality_given_as_a_percentage_is_pointed_out(tmp_path):
    assert "no egg arrives alive. Check that mortality" in run(tmp_path, {"species.mortality": 15}).answer


def test_areas_that_do_equally_well_are_not_ranked(tmp_path):
    sea = write_boxes(tmp_path / "sea.geojson", ["sea"], [shapely.box(-1, 54, 5, 59)])
    answer = run(tmp_path, {"nurseries.areas": sea}).answer
    assert answer.endswith("100% of tracks lead to a nursery, and 607,000 of a million eggs arrive alive.")
