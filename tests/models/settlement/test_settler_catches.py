import numpy as np
import pytest
from scipy import stats

import ibm
from ibm import InputError

CATCHES = {"43F1": 0, "43F2": 1.5, "43F3": 4.5, "43F4": 9.1, "43F5": 2.2, "45F3": 0.4, "41F3": 0}


def test_catches_by_rectangle_are_set_beside_the_settlers_there(small_run, tmp_path):
    (tmp_path / "age0.csv").write_text("rectangle,cpue\n" + "".join(f"{k},{v}\n" for k, v in CATCHES.items()))
    wanted = {"catches": str(tmp_path / "age0.csv")}
    with pytest.raises(InputError, match=r"which stock size was surveyed: one of 0\.001, 1, 100"):
        ibm.run(small_run, tmp_path / "out", overrides={"observations": wanted})
    results = ibm.run(small_run, tmp_path / "out", overrides={"observations": wanted | {"ssb": 1}})
    data, found = results["settlement"], results["observed_catches"]
    by_cell = (data.settlers_by_cell.sel(ssb=1) / data.habitat_area).to_series()
    expected = [
        by_cell[f"{lat:g}N {lon:g}E"] for lon, lat in zip(found.lon.values, found.lat.values, strict=True)
    ]
    assert max(expected) > 0
    np.testing.assert_allclose(found.predicted, expected, rtol=1e-6)
    rank = stats.spearmanr(found.predicted, list(CATCHES.values())).statistic
    assert found.run.sel(score="rank correlation") == pytest.approx(rank)
    assert results.headlines["Settlers from the largest stock (millions)"] == data.settlers[-1] / 1e6
