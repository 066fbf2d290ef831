"""The genetics model as users run it."""

import numpy as np
import pytest
from genotype_files import draw, drifted, run_genetics, write_genepop

import ibm
from ibm.bundle import runs_dir
from ibm.errors import InputError, RunWarning
from ibm.models.units.inputs.rectangles import read_rectangles
from ibm.models.units_input import read_units

SITES = {"=A": (1, 60.7), "B$": (2, 60.2), "<C>": (3, 60.7), "D": (1, 54.2), "E": (3, 54.7), "F": (5, 54.2)}
NAMES = {"names": {"Viking": "=A", "Dogger": "F"}}


def write_matrix(path, names, values):
    rows = [",".join([name, *map(str, row)]) for name, row in zip(names, values, strict=True)]
    path.write_text("\n".join([",".join(["source", *names]), *rows]) + "\n")
    return str(path)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """Two units of three samples, each in an area of its own."""
    folder, rng = tmp_path_factory.mktemp("genetics"), np.random.default_rng(4)
    units = [drifted(rng, np.full((30, 3), 1 / 3), 0.1) for _ in range(2)]
    write_genepop(folder / "fish.gen", *draw(rng, np.repeat(units, 3, axis=0), [15] * 6, 0.01), SITES)
    rows = [
        f"{name},{lon},{lat},{area}\n"
        for (name, (lon, lat)), area in zip(SITES.items(), "abcdef", strict=True)
    ]
    (folder / "sites.csv").write_text("sample,lon,lat,area\n" + "".join(rows))
    (folder / "areas.csv").write_text(
        "sample,area\n" + "".join(f"{n},{a}\n" for n, a in zip(SITES, "abcdef", strict=True))
    )
    return folder


@pytest.fixture(scope="module")
def results(files):
    unit, odd = np.arange(6) // 3, np.arange(6) % 2
    scenarios = {
        name: write_matrix(files / f"{name}.csv", "abcdef", np.where(side[:, None] == side, 0.1, 0.001))
        for name, side in (("alternate", odd), ("north and south", unit))
    }
    keys = {"samples": str(files / "sites.csv"), "units": NAMES, "prediction": {"connectivity": scenarios}}
    tests = {"compare": [["=A", "B$"], ["=A", "F"]], "permutations": 199}
    return run_genetics(files / "out", files / "fish.gen", selection={"loci": ["L0"]}, tests=tests, **keys)


def test_the_units_are_found_named_and_judged(results):
    found, loci = results["genetics"], results["loci"]
    assert found.cluster.values.tolist() == [1, 1, 1, 2, 2, 2] and found.pairwise_fst.dims == (
        "sample",
        "other",
    )
    assert found.fst_low < found.fst < found.fst_high and results["neutral"].loci == 29
    assert results.answer.startswith("The 6 samples form 2 units: Viking (3 samples), Dogger (3 samples).")
    assert (loci.comparison_q < 0.05).sum("locus").values.clip(0, 2).tolist() == [0, 2]
    assert results.warnings == []


def test_the_scenario_that_made_the_units_fits_best(results):
    found = results["prediction"].sel(scenario="north and south")
    assert found.mantel_r > 0.95 and found.best_share == 1 and found.rmse < 0.01
    assert results["prediction"].mantel_r.sel(scenario="alternate") < 0


def test_the_units_model_takes_its_spawners_and_survey_from_the_units(results, tmp_path):
    assert read_units(results.folder).locate([2.5, 3.5, -15], [61.2, 55.2, 55]).tolist() == [1, 0, -1]
    rows = "50F2,north,0,yes\n51F2,north,9,\n38F2,south,9,Viking\n30D5,south,0,Viking\n"
    (tmp_path / "cells.csv").write_text("rectangle,region,nursery_area,spawning\n" + rows)
    cells = read_rectangles(tmp_path / "cells.csv", ["viking", "Dogger"], results.folder)
    assert cells.code.tolist() == ["50F2", "51F2", "30D5", "38F2"]
    assert cells.spawning.tolist() == [[1, 0], [0, 0], [1, 0], [0, 1]] and cells.survey_unit.tolist() == [
        0,
        0,
        -1,
        1,
    ]
    with pytest.raises(InputError, match='"Celtic" is not one of the units'):
        read_rectangles(tmp_path / "cells.csv", ["Celtic"], results.folder)


@pytest.mark.slow
def test_the_files_keep_to_cf_and_the_report_keeps_names_as_text(results, assert_cf, cli):
    for stem in results:
        assert_cf(results.folder / f"{stem}.nc")
    cli("report", results.folder)
    page = (results.folder / "report.html").read_text()
    assert "&lt;C&gt;" in page and "<C>" not in page and page.count("data:image/png") == len(results.figures)
    assert "'=A" in (results.folder / "units.csv").read_text()


def test_larvae_flow_from_a_matrixs_rows_to_its_columns(files, tmp_path):
    """Area a feeds b and c wholly, so those are alike. d, e and f keep most of their own."""
    matrix = np.diag([0.1, 0, 0, 0.1, 0.1, 0.1])
    matrix[0, 1:3], matrix[3:, 0], matrix[0, 3:] = 0.1, 0.001, 0.001
    asked = {"connectivity": write_matrix(tmp_path / "m.csv", "abcdef", matrix), "effective_size": 6000}
    found = run_genetics(
        tmp_path / "out", files / "fish.gen", samples=str(files / "areas.csv"), prediction=asked
    )
    predicted = found["prediction"].predicted_fst.values[0]
    assert predicted[1, 2] == pytest.approx(0, abs=1e-9) and predicted[3, 4] > 0.01
    assert "map" not in found and not (found.folder / "units.csv").exists()


@pytest.mark.slow
def test_a_demes_run_is_judged_scenario_by_scenario(files, tmp_path):
    example = runs_dir() / "cod-demes"
    names = [line.split(",")[0] for line in (example / "demes.csv").read_text().splitlines()[1:]]
    matrix = write_matrix(tmp_path / "m.csv", names, 2e-5 * np.eye(10) + 1e-6)
    keys = {"connectivity": matrix, "fishing.levels": [0.0, 0.3], "output.report": False}
    demes = ibm.run(example / "run.toml", tmp_path / "demes", overrides=keys)
    asked = {"demes": str(demes.folder), "fishing": 0.3, "areas": str(runs_dir() / "cod/areas.geojson")}
    (tmp_path / "sites.csv").write_text(
        "sample,lon,lat\n" + "".join(f"{n},{x - 0.6},{y}\n" for n, (x, y) in SITES.items())
    )
    found = run_genetics(
        tmp_path / "out", files / "fish.gen", samples=str(tmp_path / "sites.csv"), prediction=asked
    )
    found = found["prediction"]
    assert found.scenario.values.tolist() == demes["demes"].scenario.values.tolist()
    assert found.area.values.tolist() == ["Viking"] * 3 + ["Flamborough", "Dogger", "Dogger"]
    assert (found.predicted_fst[:, 0, 1] == 0).all() and (found.predicted_fst[:, 0, 5] > 0).all()


def test_samples_in_an_area_that_nothing_reaches_are_left_out_of_the_prediction(files, tmp_path):
    matrix = np.eye(6) * 0.1 + np.arange(1, 7) / 1000
    matrix[:, 5] = 0
    asked = {"connectivity": write_matrix(tmp_path / "m.csv", "abcdef", matrix)}
    with pytest.warns(RunWarning, match='no fish persist in "f"'):
        found = run_genetics(
            tmp_path / "out", files / "fish.gen", samples=str(files / "areas.csv"), prediction=asked
        )
    assert found["prediction"].area.values.tolist() == list("abcde")


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"tests": {"compare": [["D", "G"]]}}, 'tests.compare: "G" is not one of the samples'),
        ({"selection": {"loci": ["L31"]}}, 'selection.loci: "L31" is not one of the loci'),
        ({"units": {"fewest": 7}}, "only 6 samples"),
        ({"prediction": {}}, "no scenario to judge"),
        (
            {"prediction": {"connectivity": str(runs_dir() / "cod-genetics/coastal.csv")}},
            '"=A" is not one of the areas',
        ),
        ({"prediction": {"demes": str(runs_dir())}}, "no result of a demes run"),
    ],
)
def test_a_wrong_key_is_refused_before_anything_is_written(files, tmp_path, keys, words):
    with pytest.raises(InputError, match=words):
        run_genetics(tmp_path / "out", files / "fish.gen", **keys)
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_the_example_finds_its_three_units_on_any_number_of_ranks(cli, same_results, tmp_path):
    sets = ["output.report=false", "tests.linkage_pairs=50", "tests.permutations=99"]
    for ranks in (1, 2):
        cli(
            "run",
            runs_dir() / "cod-genetics",
            "-o",
            tmp_path / str(ranks),
            *(f"--set={each}" for each in sets),
            ranks=ranks,
        )
    same_results(tmp_path / "1", tmp_path / "2")
    results = ibm.load(tmp_path / "1")
    assert "3 units: Celtic (7 samples), Dogger (18 samples), Viking (6 samples)" in results.answer
    assert '"barriers" fits best' in results.answer and results.warnings == []
    assert results["neutral"].loci == 90
