"""The report in a browser, by pointer and by keyboard, offline, and with names that hold markup."""

import os
import tarfile
from datetime import date
from pathlib import Path

import browsing
import numpy as np
import pandas as pd
import pytest
import shapely
from drift_files import EAST, write_areas, write_sea
from playwright.sync_api import expect

import ibm
from ibm.models.connectivity import figures as drift_figures
from ibm.models.demes import figures as deme_figures
from ibm.results.report import write_report

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::ibm.RunWarning")]

NORTH, SOUTH, NEAR = "</script><b>north", "\"><img src=x onerror='1/0'>", "<i>near</i> &amp;"
# A place on the explorer's map, from the marks that the map itself was drawn with.
WATCH = """() => { const draw = SeaMap.prototype.draw;
    SeaMap.prototype.draw = function () { window.seen = this; draw.call(this); }; }"""
WHERE = """([lon, lat]) => { const [x, y] = seen.screen(seen.plane(lon / seen.step, lat / seen.step));
    return {x, y}; }"""


@pytest.fixture(scope="module")
def browser():
    if not browsing.chromium() and not os.environ.get("CI"):
        pytest.skip("Chromium is not installed")
    with browsing.browser() as started:
        yield started


def reported(results, module, *figures):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(module, "FIGURES", {name: module.FIGURES[name] for name in figures})
        return write_report(ibm.load(results.folder))


@pytest.fixture(scope="module")
def years(tmp_path_factory):
    """In 2000 larvae go one degree east, to NEAR, and in 2001 two, to "far". A tenth die each day."""
    folder = tmp_path_factory.mktemp("years")
    days = [0, 20, 365, 385]
    nurseries = {NEAR: shapely.box(0.5, -1, 1.5, 1), "far": shapely.box(1.5, -1, 3, 1)}
    species = {"egg_days": 0, "egg_mortality": 0, "hatch_length": 5, "growth": 1, "mortality": 0.1}
    settings = {
        "model": "connectivity",
        "years": [2000, 2001],
        "ocean": {
            "currents": write_sea(folder / "sea.nc", EAST * np.array([1, 1, 2, 2]), days),
            "max_gap": "400d",
        },
        "spawning": {
            "areas": pd.DataFrame({"name": [NORTH, SOUTH], "lon": 0, "lat": [0.5, -0.5], "number": [3, 1]}),
            "first_day": date(2000, 3, 1),
        },
        "species": species | {"settle_length": 14.99},
        "nurseries": {"areas": write_areas(folder / "nurseries.geojson", nurseries)},
        "output": {"report": False, "density": {"interval": "2d"}},
    }
    return reported(ibm.run(settings, folder / "out", threads=1), drift_figures, "connectivity")


def settled(page):
    page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")
    return page.evaluate("document.querySelector('.map canvas').toDataURL()")


def click_at(page, lon, lat):
    page.locator(".map canvas").click(position=page.evaluate(WHERE, [lon, lat]))


def listed(page):
    return [text.split("\n") for text in page.locator(".bars button").all_inner_texts()]


def test_clicks_follow_a_source_a_nursery_and_a_year(browser, years):
    with browsing.opened(browser, years) as page:
        page.evaluate(WATCH)
        page.get_by_label("Whole map").click()
        before = settled(page)
        click_at(page, 0, 0.5)
        expect(page.locator(".chosen h3")).to_have_text(NORTH)
        assert sorted(listed(page)) == [[NEAR, "184,000 ± 0"], ["far", "184,000 ± 0"]]  # half of 1 / e
        assert settled(page) != before
        page.get_by_label("Year").select_option("2001")
        expect(page.locator(".bars button")).to_have_count(1)
        assert listed(page) == [["far", "368,000 ± 0"]]
        expect(page.locator(".chosen")).to_contain_text("222 km in 10 days")
        click_at(page, 2.5, 0.8)
        assert listed(page) == [[NORTH, "75%"], [SOUTH, "25%"]]
        assert page.locator("b, i, img[src=x]").count() == 0


def test_the_map_pans_and_zooms_and_the_season_plays(browser, years):
    with browsing.opened(browser, years) as page:
        page.evaluate(WATCH)
        page.get_by_label("Whole map").click()
        canvas = page.locator(".map canvas")
        settled(page)
        start = page.evaluate(WHERE, [0, 0])
        canvas.drag_to(canvas, source_position={"x": 100, "y": 60}, target_position={"x": 160, "y": 90})
        assert page.evaluate(WHERE, [0, 0]) == pytest.approx({"x": start["x"] + 60, "y": start["y"] + 30})

        def degree():
            return page.evaluate(WHERE, [1, 0])["x"] - page.evaluate(WHERE, [0, 0])["x"]

        wide = degree()
        page.get_by_label("Zoom in").click()
        assert degree() == pytest.approx(1.6 * wide)
        canvas.press("0")
        canvas.press("ArrowUp")
        assert page.evaluate(WHERE, [0, 0]) == pytest.approx(start | {"y": start["y"] + 50})
        page.get_by_label("Date").press("Home")
        expect(page.locator(".now")).to_have_text("2001-03-01")
        first = settled(page)
        page.get_by_role("button", name="Play").click()
        expect(page.locator(".now")).not_to_have_text("2001-03-01")
        assert settled(page) != first


def test_the_keyboard_alone_chooses_areas_and_reads_matrices(browser, years):
    with browsing.opened(browser, years) as page:
        page.get_by_label("Year").focus()
        for key in ("Tab", "ArrowDown", "ArrowDown"):
            page.keyboard.press(key)
        expect(page.locator(".chosen h3")).to_have_text(SOUTH)
        page.locator(".bars button", has_text="far").press("Enter")
        expect(page.locator(".chosen h3")).to_have_text("far")
        for matrix in (page.locator(".matrix"), page.locator("figure [data-cells]")):
            matrix.press("ArrowDown")
            expect(page.locator("#tip")).to_contain_text(f"{SOUTH} → {NEAR}")
        expect(page.locator("#tip")).to_contain_text("Survivors per egg: 0.184 ± 0 (standard error)")
        matrix.hover(position={"x": matrix.bounding_box()["width"] - 5, "y": 5})
        expect(page.locator("#tip")).to_contain_text(f"{NORTH} → far")


def test_a_phone_needs_no_sideways_scroll_and_without_scripts_the_figures_stay(browser, years):
    with browsing.opened(browser, years, 360, 700, has_touch=True) as page:
        page.locator(".bars button", has_text="onerror").tap()
        expect(page.locator(".chosen h3")).to_have_text(SOUTH)
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        page.locator("nav").get_by_text("Figure 1").tap()
        expect(page.locator("figure img")).to_be_in_viewport()
    with browsing.opened(browser, years, java_script_enabled=False) as page:
        expect(page.locator("figure img")).to_be_visible()
        expect(page.locator("#explore")).to_be_hidden()


def test_sliding_the_fishing_level_changes_the_map_of_demes(browser, tmp_path):
    with tarfile.open(Path(__file__).parents[1] / "formats/1/results.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    results = ibm.load(tmp_path / "demes")
    ssb = results["demes"]["ssb"].isel(scenario=0)
    with browsing.opened(browser, reported(results, deme_figures)) as page:
        maps = set()
        for key, level in (("Home", 0), ("End", -1)):
            page.get_by_role("slider").press(key)
            maps.add(settled(page))
            name, value = listed(page)[0]
            assert float(value.replace(",", "")) == pytest.approx(ssb.sel(area=name)[level].item(), rel=0.005)
        assert len(maps) == 2
