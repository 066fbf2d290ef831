"""The occupancy model as users run it."""

import numpy as np
import pytest

import ibm
from ibm.bundle import runs_dir
from ibm.errors import InputError

EXAMPLE = runs_dir() / "northern-cod" / "run.toml"
QUIET = {"output.report": False}
TABLE_1 = [  # Smedbol and Wroblewski 2000
    [27, 29.5, 32.5, 35.5, 40],
    [24, 26, 28, 30.5, 33.5],
    [22, 23.5, 25, 27, 28],
    [20.5, 21.5, 22.5, 23, 21.5],
    [18.5, 19, 19.5, 18, 0],
    [17, 17, 15, 0, 19],
    [15, 13.5, 0, 15.5, 22.5],
    [12, 0, 14, 19, 24.5],
    [0, 12.5, 16.5, 21, 25.5],
    [8.5, 13.5, 17.5, 21.5, 26],
]


def run_pair(folder, grounds, matrix="source,A,B\nA,0.5,0.1\nB,0.1,0.5\n", **patches):
    (folder / "grounds.csv").write_text(grounds)
    (folder / "matrix.csv").write_text(matrix)
    files = {"grounds": str(folder / "grounds.csv"), "connectivity": str(folder / "matrix.csv")}
    ibm.run({"model": "occupancy", "patches": files | patches}, folder / "out", overrides=QUIET)
    return ibm.load(folder / "out")["patches"]


def test_the_example_gives_table_1_and_the_equilibria_of_figure_6(tmp_path):
    ibm.run(EXAMPLE, tmp_path / "out")
    model = ibm.load(tmp_path / "out")["occupancy"]
    assert model.years_to_equilibrium.dims == ("initial", "extinction")
    assert model.extinction.values.tolist() == [0.03, 0.06, 0.09, 0.12, 0.15]
    np.testing.assert_allclose(model.years_to_equilibrium, TABLE_1, atol=0.5, rtol=0)
    np.testing.assert_allclose(model.case_equilibrium, [0.9, 0.8, 0.8, 0.2])
    assert "Saglek Bank" in (tmp_path / "out" / "report.html").read_text()


def test_any_number_of_ranks_gives_the_same_histories(tmp_path, cli, same_results):
    ibm.run(EXAMPLE, tmp_path / "one", overrides=QUIET | {"patches.replicates": 300})
    sets = "--set", "output.report=false", "--set", "patches.replicates=300"
    cli("run", EXAMPLE, "-o", tmp_path / "three", *sets, ranks=3)
    same_results(tmp_path / "one", tmp_path / "three")


def test_an_empty_ground_waits_on_a_race_between_colonisation_and_its_source_s_loss(tmp_path):
    real = run_pair(tmp_path, "name,occupied,size,fishing_extinction\nB,0,1,\nA,1,2,0.02\n", scale=1.0)
    colonise, lose = 2 * 0.1, 0.03 + 0.02
    median = -np.log(1 - 0.5 * (colonise + lose) / colonise) / (colonise + lose)
    assert real.recolonisation_time.sel(ground="B").item() == pytest.approx(median, rel=0.08)
    assert np.isnan(real.recolonisation_time.sel(ground="A"))
    assert real.recolonised.sel(ground="B")[-1].item() == pytest.approx(0.8, abs=0.02)
    assert real.capacity.item() == pytest.approx(np.sqrt(0.2 / 0.05 * 0.1 / 0.03))


def test_small_grounds_are_lost_faster_when_size_matters(tmp_path):
    real = run_pair(tmp_path, "name,occupied,size\nA,1,3\nB,0,1\n", size_exponent=1, replicates=1)
    np.testing.assert_allclose(real.extinction, [0.02, 0.06])
    assert real.colonisation.mean().item() == pytest.approx(0.3)


@pytest.mark.parametrize(
    ("grounds", "words"),
    [
        ("name,occupied\nA,0\nB,0\n", "a 1 under occupied"),
        ("name,occupied\nA,1\nB,2\n", "row 3"),
        ("name,occupied\nA,1\nA,0\n", "also in row 2"),
        ("name,occupied,size\nA,1,1\nB,0,0\n", "row 3: size is 0"),
        ("name,occupied\nA,1\nC,0\n", "do not match"),
    ],
)
def test_bad_grounds_are_refused(tmp_path, grounds, words):
    with pytest.raises(InputError, match=words):
        run_pair(tmp_path, grounds)


def test_a_matrix_of_retention_alone_is_refused(tmp_path):
    with pytest.raises(InputError, match="no ground sends anything"):
        run_pair(tmp_path, "name,occupied\nA,1\nB,0\n", "source,A,B\nA,1,0\nB,0,1\n")


def test_capacity_that_lies_upstream_of_every_occupied_ground_brings_a_warning(tmp_path):
    matrix = "source,A,B,C\nA,0,0.1,0\nB,0.1,0,0.1\nC,0,0,0\n"
    real = run_pair(tmp_path, "name,occupied\nA,0\nB,0\nC,1\n", matrix, replicates=10)
    assert not real.occupancy[:2].any()
    assert '"A", "B", which are empty' in ibm.load(tmp_path / "out").record["warnings"][0]
