import csv
import html
import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pyogrio.raw
import pytest
import shapely
import toy_model
from matplotlib.colors import LogNorm

import ibm
from ibm.inputs.areas import Areas
from ibm.ocean.base import Grid
from ibm.results import drawing, maps, terminal, write

NAMES = ["<b>", "=1+1", "$x^$", "Møre", "_hidden", 'a,"b"', "<script>document.title='run'</script>"]

# The report runs no script but its own, so a second page measures it, in a frame as wide as a phone.
PROBE = """<iframe src="out/report.html" width="360" height="800" onload="
  const page = this.contentDocument, root = page.documentElement;
  const order = ['#answer', '#warnings', 'figure'].map(s => page.querySelector(s).offsetTop);
  document.body.textContent = [
    'overflow ' + (root.scrollWidth - root.clientWidth),
    'ordered ' + (order[0] < order[1] && order[1] < order[2]),
    'images ' + [...page.images].filter(image => image.naturalWidth > 0).length,
    'markup ' + page.querySelectorAll('b, script:not(body > script)').length,
    ...[...page.querySelectorAll('td.text')].map(cell => cell.textContent),
  ].join('|')"></iframe>"""


@pytest.fixture
def awkward(toy):
    with pytest.warns(ibm.RunWarning):
        return ibm.run(toy, "out", overrides={"walk.names": NAMES, "walk.stride": -1, "output.report": True})


def test_the_report_fits_a_phone_needs_no_other_file_and_keeps_names_as_text(awkward, tmp_path):
    browser = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not browser and not os.environ.get("CI"):
        pytest.skip("Chromium is not installed")
    shutil.rmtree("out/figures")
    Path("probe.html").write_text(PROBE)
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
    flags += ["--disable-background-networking", "--disable-component-update"]
    flags += ["--host-resolver-rules=MAP * ~NOTFOUND", "--allow-file-access-from-files"]
    flags += [f"--user-data-dir={tmp_path / 'profile'}", *(["--no-sandbox"] if os.geteuid() == 0 else [])]
    command = [browser, *flags, "--dump-dom", (tmp_path / "probe.html").as_uri()]
    page = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    found = html.unescape(re.search(r"<body>(.*)</body>", page, re.S)[1]).strip().split("|")
    assert found == ["overflow 0", "ordered true", "images 1", "markup 0", *NAMES]


def test_names_stay_text_in_figures_csv_and_netcdf(awkward):
    assert sorted(path.name for path in Path("out/figures").iterdir()) == ["leads.pdf", "leads.png"]
    assert list(awkward["toy"]["walker"].values) == NAMES
    header = next(csv.reader(Path("out/lead.csv").read_text("utf-8-sig").splitlines()))
    assert header[1:] == ["<b>", "'=1+1", *NAMES[2:]]
    assert awkward.figure("leads").axes[0].get_yticklabels()[2].get_text() == r"\$x^\$"
    assert awkward.figure("nothing") is None


def test_a_report_that_fails_leaves_the_results_and_resume_draws_it(toy, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(toy_model, "FIGURES", {"broken": lambda results: 1 / 0})
        ibm.run(toy, "out", overrides={"output.report": True})
    assert ibm.load("out").answer == "c walked 12 m."
    ibm.run(toy, "out", overrides={"output.report": True}, resume=True)
    assert "c walked 12 m." in Path("out/report.html").read_text()
    ibm.run(toy, "out", overwrite=True)
    assert not Path("out/report.html").exists() and not Path("out/figures").exists()


@pytest.mark.parametrize(
    ("value", "shown"),
    [
        (1982, "1982"),
        (1234567, "1,234,567"),
        (0.012345, "0.0123"),
        (999.7, "1000"),
        (np.nan, "-"),
        (np.inf, "inf"),
    ],
)
def test_numbers_in_tables(value, shown):
    assert drawing.number(value) == shown


def test_a_wide_table_goes_on_below_and_a_long_one_says_what_it_leaves_out():
    table = drawing.Table("T", ["name", *(f"column{i:04}" for i in range(20))], [["row", *range(20)]] * 100)
    lines = terminal.table_text(table).splitlines()
    assert max(map(len, lines)) <= terminal.LOG_WIDTH
    assert sum(line.startswith("name") for line in lines) == 2
    assert lines[-1].startswith("The first 40 of 100 rows")


def test_a_scale_is_logarithmic_only_where_values_span_decades():
    assert isinstance(drawing.colour_scale([0, 1e-4, 0.5])[1], LogNorm)
    assert not isinstance(drawing.colour_scale([0, 0.1, 0.5])[1], LogNorm)
    assert drawing.colour_scale([0, np.nan], log=True)[1].vmax > 0


def test_an_island_on_the_date_line_is_drawn_whole_with_its_lake():
    lon, lat = np.meshgrid((np.arange(170.0, 191) + 180) % 360 - 180, np.arange(-10.0, 11))
    wet = np.ones(lon.shape, bool)
    wet[8:13, 8:13] = False
    wet[10, 10] = True
    areas = Areas(["reef", "buoy"], [shapely.box(175, -4, 177, 4), shapely.Point(-175, 0)])
    results = {"map": maps.map_dataset(Grid(lon, lat, wet), spawning=areas)}
    _, ax = drawing.new_figure()
    drawing.draw_map(ax, None, results)
    drawing.draw_areas(ax, results, "spawning", [1, 2])
    assert 173 < ax.get_xlim()[0] < 175 and 185 < ax.get_xlim()[1] < 187
    (island,) = ax.collections[0].get_paths()
    shore, lake = (shapely.Polygon(ring) for ring in island.to_polygons())
    assert shore.bounds == (177.5, -2.5, 182.5, 2.5) and lake.centroid.coords[0] == (180, 0)
    assert [label.xy for label in ax.texts] == [(176, 0), (185, 0)]


def test_areas_reach_a_geopackage_with_their_values(tmp_path):
    shapes = [shapely.box(0, 50, 1, 51), shapely.box(2, 50, 3, 51) | shapely.box(4, 50, 5, 51)]
    write.write_areas(tmp_path / "a.gpkg", NAMES[2:4], shapes, {"retention": [0.25, 0.5]})
    about, _, stored, (names, retention) = pyogrio.raw.read(tmp_path / "a.gpkg")
    assert (about["crs"], list(names), list(retention)) == ("EPSG:4326", NAMES[2:4], [0.25, 0.5])
    assert shapely.equals(shapely.from_wkb(stored), shapes).all()


def test_a_column_marks_its_thousands_throughout_and_years_stay_years():
    table = drawing.Table("T", ["area", "fish", "year"], [["a", 29608, 1990], ["b", 7060.0, 1991]])
    assert table.shown(9, 9)[0].rows == [["a", "29,608", "1990"], ["b", "7,060", "1991"]]


def test_a_stray_value_does_not_stretch_a_scale():
    colours, norm = drawing.colour_scale([1e-9, 0.1, 1])
    assert (norm(0.01), colours.colorbar_extend) == (pytest.approx(0.5), "min")


def test_a_matrix_of_thirty_areas_names_them_all():
    names = [f"27.{i}" for i in range(30)]
    _, ax = drawing.new_figure()
    drawing.heat_map(ax, np.eye(30), names, names)
    assert [tick.get_text() for tick in ax.get_yticklabels()] == names


def test_names_of_crowded_places_do_not_overlap():
    buoys = Areas([f"Station {i}" for i in range(6)], [shapely.Point(2 + i / 10, 56) for i in range(6)])
    results = {"map": maps.map_dataset(spawning=buoys)}
    figure, ax = drawing.new_figure()
    drawing.draw_map(ax, (-5, 10, 51, 61), results)
    drawing.draw_areas(ax, results, "spawning")
    figure.draw_without_rendering()
    boxes = [label.get_bbox_patch().get_window_extent() for label in ax.texts]
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * 6


def test_a_map_tells_the_sea_from_what_lies_beyond_the_grid():
    lon, lat = np.meshgrid(np.arange(0.0, 5), np.arange(50.0, 55))
    _, ax = drawing.new_figure()
    drawing.draw_map(ax, (-5, 10, 45, 60), {"map": maps.map_dataset(Grid(lon, lat, lon >= 0))})
    (sea,) = ax.collections[-1].get_paths()
    assert ax.patch.get_hatch() and tuple(sea.get_extents().extents) == (0, 50, 4, 54)


def test_a_name_that_no_font_can_draw_is_reported(toy):
    name = "\U00016e40"  # Medefaidrin, which no font here has
    results = ibm.run(toy, "out", overrides={"walk.names": [name, "Ελλάδα"]})
    with pytest.warns(ibm.RunWarning, match=f"No installed font has the characters {name},"):
        results.figure("leads")
