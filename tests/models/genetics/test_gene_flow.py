"""Differentiation predicted from dispersal, and Mantel's test."""

from itertools import permutations

import numpy as np
import pytest

from ibm.models.genetics.processes import gene_flow, mantel, places
from ibm.ocean.chart import EARTH, world_chart

UNEVEN = np.array([[0, 4, 0, 0.2], [0.3, 0, 1, 0], [0, 6, 0, 0.5], [2, 0, 0.1, 0]]) / 1000
SIZES = np.array([300.0, 1500, 600, 200])


def with_residents(rates):
    return rates + np.diag(1 - rates.sum(axis=1))


@pytest.mark.parametrize(("demes", "size", "m"), [(2, 1e4, 1e-4), (10, 500, 0.002), (30, 1e6, 0.01)])
def test_islands_have_the_fst_of_the_closed_form(demes, size, m):
    arrivals = with_residents((1 - np.eye(demes)) * m / (demes - 1))
    predicted = gene_flow.Equilibrium(arrivals, 1e-10).fst(np.full(demes, size))
    assert predicted[0, 1] == pytest.approx(1 / (1 + 4 * size * m * demes / (demes - 1)), rel=2 * m + 1e-3)
    kept = (1 - m * demes / (demes - 1)) ** 2  # in discrete generations, exactly
    assert predicted[0, 1] == pytest.approx(kept / (kept + 2 * size * (1 - kept)), rel=1e-4)


def test_isolated_areas_differ_by_as_much_as_mutation_allows():
    predicted = gene_flow.Equilibrium(np.eye(2), 1e-5).fst(np.full(2, 5e4))
    assert predicted[0, 1] == pytest.approx(1 / (1 + 4 * 5e4 * 1e-5), rel=1e-3)


@pytest.mark.slow
def test_an_uneven_matrix_has_the_fst_of_msprimes_genealogies():
    import msprime

    demography = msprime.Demography.isolated_model(SIZES)
    demography.migration_matrix = UNEVEN  # of lineages, backward in time
    trees = msprime.sim_ancestry(
        dict.fromkeys(range(4), 5), demography=demography, num_replicates=6000, random_seed=1
    )
    sets, pairs = np.arange(40).reshape(4, 10).tolist(), list(np.ndindex(4, 4))
    times = np.reshape([each.divergence(sets, pairs, mode="branch") for each in trees], (30, -1, 4, 4)).mean(
        axis=1
    )
    within = np.diagonal(times, axis1=1, axis2=2)
    batches = 1 - (within[:, :, None] + within[:, None]) / 2 / times
    expected, error = batches.mean(axis=0), batches.std(axis=0, ddof=1) / 30**0.5
    predicted = gene_flow.Equilibrium(with_residents(UNEVEN), 1e-10).fst(SIZES)
    assert error.max() < 0.005 and (abs(predicted - expected) <= 3 * error).all()
    assert gene_flow.Equilibrium(with_residents(UNEVEN.T), 1e-10).fst(SIZES) != pytest.approx(
        expected, rel=0.2
    )


def test_the_effective_size_is_recovered_from_the_mean_fst():
    equilibrium, pairs = gene_flow.Equilibrium(with_residents(UNEVEN), 1e-8), np.triu_indices(4, 1)
    mean, shares = equilibrium.fst(SIZES)[pairs].mean(), SIZES / SIZES.sum()
    assert gene_flow.fit_size(equilibrium, shares, pairs, mean) == pytest.approx(SIZES.sum())
    assert gene_flow.fit_size(equilibrium, shares, pairs, -0.001) == gene_flow.LARGEST


def test_an_area_fed_only_by_an_empty_one_is_empty_too():
    arrivals = np.array([[0, 0, 0, 0], [1, 0, 0, 0], [1, 1, 1, 0], [0, 0, 1, 0]])
    assert gene_flow.sustained(arrivals).tolist() == [False, False, True, True]


def test_mantels_p_is_the_share_of_all_orders_that_fit_as_well():
    rng, pairs = np.random.default_rng(3), np.triu_indices(5, 1)
    one, other, held = (abs(x[:, None] - x) for x in np.arange(5) + rng.normal(0, 1.2, (3, 5)))
    every = [np.corrcoef(one[np.ix_(o, o)][pairs], other[pairs])[0, 1] for o in permutations(range(5))]
    r, p = mantel.mantel(one, other, 2999, rng)
    assert r == pytest.approx(every[0]) and p == pytest.approx(
        np.mean(np.array(every) >= r - 1e-9), abs=0.025
    )
    residuals = [
        x[pairs] - np.polyval(np.polyfit(held[pairs], x[pairs], 1), held[pairs]) for x in (one, other)
    ]
    assert mantel.mantel(one, other, 19, rng, given=held)[0] == pytest.approx(np.corrcoef(residuals)[0, 1])
    assert np.isnan(mantel.mantel(one, 1 - np.eye(5), 19, rng)).all()


def test_the_way_from_the_irish_sea_to_flamborough_goes_round_britain():
    lon, lat = np.array([-4.0, 0.5, 3.0, -1.5]), np.array([53.8, 54.2, 57.0, 52.5])
    ways = places.ways(places.chart_around(lon, lat, 100)[0], lon, lat, 100)
    assert 1100 < ways.distance[0, 1] < 1500  # 300 km overland
    assert ways.distance[1, 2] == pytest.approx(EARTH.inv(0.5, 54.2, 3, 57)[2], rel=0.03)
    assert np.isnan(ways.distance[3]).all()  # Coventry
    assert ways.km.max() <= 100 and ways.nearest[(ways.lon == -4.5) & (ways.lat == 53.75)].tolist() == [0]


def test_the_worlds_chart_runs_across_the_date_line():
    chart = world_chart(170, 200, 60, 72, cells=5000)
    assert chart.on_land(np.array([175.0, 198.5, 182, 190]), np.array([67.0, 65.3, 62, 69])).tolist() == [
        1,
        1,
        0,
        0,
    ]
