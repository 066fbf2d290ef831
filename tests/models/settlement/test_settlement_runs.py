"""Whole settlement experiments on a small sea, against closed forms."""

import itertools
import json
import math

import numpy as np
import pytest
import shapely

import ibm
from ibm.errors import InputError
from ibm.models.settlement import figures

CELL = 6371**2 * math.radians(1) * (math.sin(math.radians(57.5)) - math.sin(math.radians(57)))  # km2, at 43F1


@pytest.fixture
def run(small_run, tmp_path):
    outs = (tmp_path / f"out{n}" for n in itertools.count())

    def go(**overrides):
        changes = {key.replace("__", "."): value for key, value in overrides.items()}
        return ibm.run(small_run, next(outs), overrides=changes, threads=1)

    return go


@pytest.fixture(scope="module")
def plain(small_run):
    return ibm.run(small_run, small_run.parent / "plain", threads=1)


def written(path, text):
    path.write_text(text)
    return str(path)


def polygons(path, **areas):
    features = [
        {
            "type": "Feature",
            "properties": {"name": name, **more},
            "geometry": shapely.box(*box).__geo_interface__,
        }
        for name, (box, more) in areas.items()
    ]
    return written(path, json.dumps({"type": "FeatureCollection", "features": features}))


def test_without_competition_survival_is_the_closed_form(plain):
    small = plain["settlement"].sel(ssb=0.001)
    assert float(small.eggs) == pytest.approx(1e6 * 0.5 * 400)
    np.testing.assert_allclose(small.eggs_by_source / small.eggs, np.array([1, 2, 5]) / 8)
    expected = np.exp(-2 * 0.5 - 0.1 * (np.array([[28], [34], [40]]) - 25))
    np.testing.assert_allclose(small.survival_by_day / expected, 1, rtol=1e-5)
    np.testing.assert_allclose(small.survival_by_source / expected, 1, rtol=1e-5)
    assert small.day.values.tolist() == [60, 61, 62, 63, 64, 65]
    alive = small.eggs_by_day * np.exp(-2 * 0.5 - 0.1 * (90 - small.day - 2))
    assert float(small.settlers) == pytest.approx(float(alive.sum()), rel=1e-5)


def test_a_survival_factor_leaves_the_settlers_of_a_stock_that_much_smaller(run, plain):
    whole = plain["settlement"]
    thinned = run(settlement__survival_factor=0.25, spawning__ssb=[0.004, 4, 400])["settlement"]
    np.testing.assert_allclose(thinned.settlers.values, whole.settlers.values, rtol=1e-6)
    np.testing.assert_allclose(thinned.survival.values, whole.survival.values / 4, rtol=1e-6)
    np.testing.assert_allclose(thinned.budget.sum("fate"), 1, rtol=1e-12)


def test_every_egg_has_one_fate_and_all_the_totals_agree(plain):
    data = plain["settlement"]
    np.testing.assert_allclose(data.budget.sum("fate"), 1, rtol=1e-12)
    np.testing.assert_allclose(data.budget.sel(fate="settled") * data.eggs, data.settlers, rtol=1e-9)
    np.testing.assert_allclose((data.connectivity * data.eggs_by_source).sum("source"), data.settlers_by_cell)
    assert data.budget.sel(fate="no_room").values[0] == 0 < data.budget.sel(fate="no_room").values[-1]
    assert float(data.capacity.sel(cell="57.25N 2.5E")) == pytest.approx(20_000 * CELL)
    assert np.all(data.settlers_by_cell <= data.capacity)
    assert data.peak_occupancy.max("cell").values[0] < 1 == data.peak_occupancy.max("cell").values[-1]


def test_a_stock_size_gives_the_same_alone_as_among_others(plain, run):
    alone, among = run(spawning__ssb=1)["settlement"], plain["settlement"].sel(ssb=[1])
    for name in ("connectivity", "survival_by_day", "budget", "peak_occupancy"):
        np.testing.assert_allclose(alone[name], among[name], rtol=1e-9, atol=1e-18)


def test_settlers_grow_at_the_temperature_where_they_lie(run):
    """Larvae grow 1 mm a day anywhere. Settlers grow only above 8.3 degC, which is east of 3.25E."""
    growth = "where(L < 35.3, 1, T > 8.3)"
    data = run(ocean__temperature=None, species__growth=growth, spawning__ssb=0.001)["settlement"]
    reached = data.survival_by_source.sel(length=40)[0]
    assert float(reached.sel(source="43F1")) == 0
    assert float(reached.sel(source="43F3")) == pytest.approx(math.exp(-2.5), rel=0.1)


def test_a_window_of_no_width_gives_each_fish_one_chance(plain, run):
    narrow, wide = run(settlement__end_length=35)["settlement"], plain["settlement"]
    assert float(narrow.settlers[0]) == pytest.approx(float(wide.settlers[0]), rel=1e-9)
    assert narrow.settlers[-1] < 0.6 * wide.settlers[-1]


def test_fish_that_find_no_habitat_or_leave_the_sea_are_counted(run, tmp_path):
    table = written(tmp_path / "edge.csv", "lon,lat,cpue\n9.7,57.2,1\n1.5,57.2,1\n1.6,57.3,5\n")
    habitat = polygons(tmp_path / "far.geojson", north=((0, 59, 2, 60), {}))
    data = run(spawning__areas=table, seabed__habitat=habitat, species__mortality=0, spawning__cell_width=0.5)
    budget = data["settlement"].budget[0]
    np.testing.assert_allclose(budget.sum(), 1, rtol=1e-12)
    assert float(budget.sel(fate="no_habitat")) == pytest.approx(0.75 * math.exp(-1), rel=1e-5)
    assert 0.25 * math.exp(-1) * 0.9999 < budget.sel(fate="left_domain") < 0.25
    assert "No fish" in figures.answer(data)
    assert all(draw(data).axes for draw in figures.FIGURES.values())


def test_habitat_polygons_scale_the_capacity_and_divide_the_connectivity(run, tmp_path):
    habitat = polygons(
        tmp_path / "habitat.geojson",
        mud=((3, 57, 3.5, 57.5), {"suitability": 0.2}),
        sand=((3.5, 57, 4, 57.5), {"suitability": 0.6}),
    )
    results = run(seabed__habitat=habitat)
    data = results["settlement"]
    np.testing.assert_allclose(data.capacity, [20_000 * 0.4 * CELL])
    np.testing.assert_allclose(data.connectivity_by_habitat, data.connectivity.values * [0.25, 0.75])
    assert all(draw(results).axes for draw in figures.FIGURES.values())


def test_spawning_polygons_bring_their_own_seasons(run, tmp_path):
    areas = polygons(
        tmp_path / "grounds.geojson",
        early=((1, 57, 3, 57.5), {"peak_day": 61, "sd_days": 0.5}),
        late=((1, 58, 2, 58.5), {"peak_day": 64, "sd_days": 0.5}),
    )
    ages = {"adult": {"weight": 2.0, "fecundity": "100 * weight"}}
    data = run(spawning__areas=areas, spawning__ages=ages, spawning__shares={"late": 3, "early": 1})[
        "settlement"
    ]
    np.testing.assert_allclose(data.eggs_by_source.sel(ssb=1), [0.25e11, 0.75e11])
    assert data.egg_production.idxmax("day").values.tolist() == [[61, 64]]
    np.testing.assert_allclose(data.survival_by_source.sel(length=28), math.exp(-1.3), rtol=1e-5)


def test_an_earlier_year_class_leaves_only_the_rest_of_the_room(plain, run, tmp_path):
    rows = "".join(f"43F{column},{0.015 * CELL!r}\n" for column in range(8))
    table = written(tmp_path / "taken.csv", "rectangle,settlers (millions)\n" + rows)
    taken, smaller = run(seabed__taken=table)["settlement"], run(seabed__capacity=5000)["settlement"]
    np.testing.assert_allclose(taken.settlers, smaller.settlers, rtol=1e-9)
    assert float(taken.peak_occupancy.sel(cell="57.25N 0.5E")[0]) == pytest.approx(0.75)

    earlier = {"seabed__taken": str(plain.folder), "seabed__taken_factor": 0.5, "seabed__cell_width": 0.5}
    after = run(**earlier, seabed__taken_ssb=100)["settlement"]
    held = float(plain["settlement"].settlers_by_cell.sel(ssb=100, cell="57.25N 3.5E"))
    np.testing.assert_allclose(after.taken.sel(cell=["57.25N 3.25E", "57.25N 3.75E"]), held / 4)
    with pytest.raises(InputError, match=r"taken_ssb .* 0.001, 1, 100"):
        run(**earlier)


def test_when_all_settle_recruits_are_in_proportion_to_eggs(run):
    data = run(settlement__all_settle=True)["settlement"]
    np.testing.assert_allclose(data.settlers / data.eggs, float(data.beverton_holt_slope), rtol=1e-9)
    assert data.peak_occupancy.max() > 1


def test_crowded_larvae_die_and_grow_as_their_formulas_say(run, tmp_path):
    """One day's larvae stay in one wide cell, so N is all of them over its area."""
    one_cell = {
        "spawning__areas": written(tmp_path / "one.csv", "rectangle,abundance\n43F1,1\n"),
        "spawning__last_day": "2001-03-01",
        "spawning__ssb": [0.001, 0.004],
        "seabed__cell_width": 5,
        "species__egg_days": 0,
    }
    density = np.array([2e8, 8e8]) / (5 * CELL)
    data = run(**one_cell, species__mortality=0, crowding__pelagic_mortality="5e-7 * N")["settlement"]
    np.testing.assert_allclose(data.survival.sel(length=34), 1 / (1 + 5e-7 * density * 9), rtol=0.003)
    data = run(**one_cell, species__mortality=0.01, crowding__pelagic_growth="where(N > 25000, 0.5, 1)")[
        "settlement"
    ]
    np.testing.assert_allclose(data.survival.sel(length=34), np.exp(-0.01 * np.array([9, 18])), rtol=1e-5)


def test_a_sweep_stacks_the_members(plain, run):
    swept = run(sweep={"seabed.capacity": [0, 20000], "seabed.cell_width": [1, 2]})
    chosen = swept["settlement"].settlers.sel(seabed_capacity=20000, seabed_cell_width=1)
    np.testing.assert_array_equal(chosen, plain["settlement"].settlers)
    assert "100 kt of spawners leave from 0 settlers (seabed.capacity = 0" in swept.answer
    assert len(swept.figure("stock_and_recruitment").legends[0].texts) == 4
    assert [row[2] for row in figures.sweep_tables(swept)[0].rows][:2] == [0, 0]


def test_the_map_of_density_dependence_shows_the_fall_in_log_survival(plain):
    survival = plain["settlement"].survival_by_source.sel(length=40)
    circles = plain.figure("density_dependence").axes[1].collections[-1]
    np.testing.assert_allclose(circles.get_array(), np.log(survival[0]) - np.log(survival.sel(ssb=100)))


def test_fish_still_adrift_and_crowding_too_fast_to_follow_are_warned_of(run):
    assert "still adrift" in run(drift__until="2001-03-15").warnings[0]
    assert "crowding killed" in run(crowding__settled_mortality="1e-4 * N").warnings[0]


def test_the_real_survey_gives_the_spawners_of_one_species_and_year(samples, run):
    import pandas

    path = samples / "surveys" / "cod_haddock_cpue_at_age_by_rectangle_1991_2005.csv"
    old = ["age3", "age4", "age5", "age6plus"]
    curve = {"weight": 0.3, "fecundity": 300, "peak_day": 60, "sd_days": 1}
    survey = {
        "ocean__currents": "north-sea",
        "seabed__bathymetry": str(samples / "environment" / "gebco2022_0.05deg_nwshelf.nc"),
        "spawning__areas": str(path),
        "spawning__last_day": "2001-03-01",
        "spawning__ages": {"2": {"columns": "age2", **curve}, "3+": {"columns": old, **curve}},
    }
    with pytest.raises(InputError, match=r"more than one species \(cod, haddock\)"):
        run(**survey)
    data = run(**survey, spawning__select={"species": "Haddock", "year": 1991, "quarter": 1})["settlement"]
    rows = pandas.read_csv(path, dtype={"rectangle": str}).query(
        "species == 'haddock' and year == 1991 and quarter == 1"
    )
    expected = (rows[old].sum(axis=1) * np.cos(np.radians(rows.lat))).set_axis(rows.rectangle)
    eggs = data.egg_production.sel(age="3+").sum("day").to_series()
    np.testing.assert_allclose(eggs / eggs.sum(), expected[eggs.index] / expected.sum(), atol=1e-12)
    assert data.settlers[0] > 0


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"seabed__capacity": -1}, r"seabed\.capacity"),
        ({"settlement__end_length": 30}, "window ends before it starts"),
        ({"seabed__min_depth": 400}, "max_depth .* deeper than min_depth"),
        ({"seabed__max_depth": 50}, "no seabed from 5 to 50 m"),
        ({"spawning__ssb": [10, 0]}, r"spawning\.ssb"),
        ({"spawning__ssb": [10, 10]}, "given twice"),
        ({"drift__until": None}, "day on which settlers are counted"),
        ({"spawning__ages__adult__peak_day": 200}, "misses days 60 to 65"),
        ({"spawning__ages__adult__sd_days": None}, r"adult\.sd_days is missing"),
        ({"spawning__ages__adult__columns": "age2"}, "age2"),
        ({"spawning__select": {"year": 1990}}, 'no column "year"'),
        ({"spawning__cell_width": 2}, "ICES rectangles, which are 1 by 0.5"),
        ({"crowding__settled_mortality": "0.1 * n"}, r"crowding\.settled_mortality.*did you mean N"),
        ({"crowding__pelagic_growth": "N - 1"}, r"crowding\.pelagic_growth is -1"),
        ({"settlement__lengths": [20, 40]}, "above species.hatch_length"),
    ],
)
def test_bad_settings_are_refused_before_the_run(run, tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        run(**changes)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("rectangle,abundance\n43F1,1\n43Z9,2\n", 'row 3: "43Z9" is not an ICES rectangle'),
        ("rectangle,abundance\n43F1,1\n43F2,-2\n", "row 3"),
        ("rectangle,abundance\n43F1,1\n43F2,\n", "row 3: abundance is missing"),
        ("rectangle,abundance\n43F1,1\n30E5,2\n", r"row 3 \(30E5\): on land or outside"),
        ("rectangle,abundance\n43F1,0\n", "no fish anywhere"),
        ("station,abundance\nA,1\n", "does not say where its rows are"),
    ],
)
def test_a_bad_table_of_spawners_is_refused_by_its_row(run, tmp_path, table, message):
    with pytest.raises(InputError, match=message):
        run(spawning__areas=written(tmp_path / "bad.csv", table))


def test_a_row_that_cannot_be_selected_is_not_dropped_in_silence(run, tmp_path):
    table = written(tmp_path / "merged.csv", "species,rectangle,abundance\nhaddock,43F1,1\n,43F2,3\n")
    with pytest.raises(InputError, match="row 3: species is blank"):
        run(spawning__areas=table, spawning__select={"species": "haddock"})


def test_rows_are_averaged_and_dry_ones_skipped_only_with_a_warning(run, tmp_path):
    table = "rectangle,year,abundance\n43F1,1989,1\n43F1,1990,3\n43F2,1990,6\n30E5,1990,1\n"
    results = run(spawning__areas=written(tmp_path / "years.csv", table), spawning__skip_dry=True)
    np.testing.assert_allclose(results["settlement"].egg_production.sum(["age", "day"]), [0.25, 0.75])
    assert "more than one year" in results.warnings[0] and "30E5" in results.warnings[1]
