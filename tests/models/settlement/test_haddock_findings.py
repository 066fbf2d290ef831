"""The findings of Heath and Gallego (2000) on the bundled sea, with a quarter of the example's particles."""

import numpy as np
import pytest

import ibm
from ibm.bundle import runs_dir


@pytest.fixture(scope="module")
def haddock(tmp_path_factory):
    quick = {"spawning.particles_per_day": 1, "output.report": False}
    out = tmp_path_factory.mktemp("haddock")
    return ibm.run(runs_dir() / "haddock" / "run.toml", out, overrides=quick, threads=1)["settlement"]


def test_the_example_has_the_papers_cells_days_and_stocks(haddock):
    assert haddock.source.size == 141
    assert haddock.day.values.tolist() == list(range(45, 127))
    np.testing.assert_allclose(haddock.eggs, np.array([10, 50, 100, 200, 400, 600]) * 1e9 / 4 * (274 + 493))


def test_recruits_rise_with_a_falling_slope_and_the_two_smallest_stocks_meet_no_competition(haddock):
    slope = np.diff(haddock.settlers) / np.diff(haddock.ssb)
    assert np.all(slope > 0) and np.all(np.diff(slope) < 0)
    assert (haddock.peak_occupancy.max("cell") == 1).values.tolist() == [False, False, True, True, True, True]


def test_pelagic_survival_ignores_the_stock_rises_with_date_and_is_higher_west_of_scotland(haddock):
    by_day, by_source = haddock.survival_by_day.sel(length=34), haddock.survival_by_source.sel(length=28)[0]
    np.testing.assert_allclose(by_day / by_day[0], 1, rtol=1e-9)
    assert np.all(np.diff(by_day[0].coarsen(day=10, boundary="trim").mean()) > 0)
    assert by_source[haddock.source_lon < -4].mean() > by_source[haddock.source_lon > -4].mean()


def test_at_600_kt_the_later_half_of_the_eggs_loses_more_and_settlers_spread_wider(haddock):
    ends = haddock.sel(ssb=[10, 600])
    reached = ends.survival_by_day.sel(length=40) * ends.eggs_by_day[0]
    early = ends.eggs_by_day[0].cumsum() < ends.eggs[0] / 2
    kept = [float(half[1] / half[0]) for half in (reached.where(side).sum("day") for side in (early, ~early))]
    assert kept[1] < kept[0] < 1
    evenness = 1 / ((ends.settlers_by_cell / ends.settlers) ** 2).sum("cell")
    assert evenness[1] > evenness[0]
