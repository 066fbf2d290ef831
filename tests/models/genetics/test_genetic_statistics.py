"""Fst, the AMOVA, exact tests and permutations, against closed forms and enumeration."""

from collections import Counter
from itertools import combinations, permutations
from math import factorial, prod

import numpy as np
import pytest
from genotype_files import counted, draw, drifted, three_units
from scipy import stats

from ibm._genetics import rising
from ibm.models.genetics.processes import amova, exact, fst
from ibm.models.genetics.processes import permutations as shuffles


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def test_heterozygosity_is_that_counted_by_hand():
    _, counts = counted([[[0, 0], [0, 1], [1, 2], [-1, -1]]], [0, 4])
    assert counts.frequency[0] == pytest.approx([3 / 6, 2 / 6, 1 / 6])
    assert counts.observed_heterozygosity.item() == pytest.approx(2 / 3)
    assert counts.expected_heterozygosity.item() == pytest.approx(6 / 5 * (1 - 14 / 36))


def test_the_variances_are_those_of_weir_and_cockerhams_equations_2_to_4(rng):
    calls, edges = draw(rng, rng.dirichlet([2] * 4, (3, 1)), [7, 20, 12], missing=0.1)
    samples = [fish[fish[:, 0] >= 0] for fish in np.split(calls[0], edges[1:-1])]
    n, r, expected = np.array([len(fish) for fish in samples]), 3, np.zeros(3)
    mean, nc = n.mean(), (n.sum() - (n**2).sum() / n.sum()) / (r - 1)
    for allele in range(4):
        own = np.array([(fish == allele).mean() for fish in samples])
        p, h = n @ own / n.sum(), sum(((fish == allele).sum(axis=1) == 1).sum() for fish in samples) / n.sum()
        s2 = n @ (own - p) ** 2 / ((r - 1) * mean)
        rest = p * (1 - p) - (r - 1) / r * s2
        a = mean / nc * (s2 - (rest - h / 4) / (mean - 1))
        expected += a, mean / (mean - 1) * (rest - (2 * mean - 1) / (4 * mean) * h), h / 2
    assert fst.components(counted(calls, edges)[1])[:, 0] == pytest.approx(expected / 2)


def test_fixed_differences_give_an_fst_of_one_in_diploids_and_haploids():
    _, counts = counted([[[0, 0]] * 3 + [[1, 1]] * 4, [[0, -1]] * 3 + [[1, -1]] * 4], [0, 3, 7])
    assert fst.f_statistics(fst.components(counts))[1] == pytest.approx([1, 1])


def test_intervals_hold_the_true_fst_about_95_times_in_100(rng):
    held = 0
    for _ in range(100):
        common = rng.dirichlet([2, 2], 150)
        _, counts = counted(*draw(rng, [drifted(rng, common, 0.03) for _ in range(2)], [25, 25]))
        low, high = np.percentile(fst.estimate(counts, 200, rng).pairs[1:, 0, 1], [2.5, 97.5])
        held += low < 0.03 < high
    assert 88 <= held <= 99


def test_the_amova_recovers_the_papers_shares_of_variance(rng):
    shares = []
    for _ in range(12):
        calls, edges, unit = three_units(rng)
        table = amova.amova(counted(calls, edges)[1], unit)
        shares.append(100 * table.variance / table.variance.sum())
    assert np.mean(shares, axis=0) == pytest.approx([2.06, 0.18, 97.76], abs=0.15)
    assert np.mean(shares, axis=0)[1] == pytest.approx(0.18, abs=0.03)


def test_shuffles_find_only_the_level_that_differs(rng):
    common, group = rng.dirichlet([3, 3], 40), np.repeat([0, 1], 5)
    units = [drifted(rng, common, 0.2) for _ in range(2)]
    calls, edges = draw(rng, [units[each] for each in group], [10] * 10, missing=0.05)
    genotypes, counts = counted(calls, edges)
    points, within = (shuffles.coordinates(genotypes, counts, edges, each) for each in (0 * group, group))
    assert shuffles.fish_among_samples(points, edges, 0 * group, 199, rng) == 1 / 200
    assert shuffles.fish_among_samples(within, edges, group, 199, rng) > 0.05
    # Two of the 252 ways to choose five samples give these groups.
    assert shuffles.samples_among_groups(points, edges, group, 1999, rng) == pytest.approx(2 / 252, abs=0.005)
    p = shuffles.fish_between_pairs(points, edges, 199, rng)
    assert p[:5, 5:].max() < 0.02 and np.nanmedian(p[:5, :5]) > 0.2


@pytest.mark.parametrize("loci", [3, 30])
def test_principal_components_keep_the_distances_between_fish(rng, loci):
    calls, edges = draw(rng, rng.dirichlet([3, 3], (2, loci)), [6, 6])
    points = shuffles.coordinates(*counted(calls, edges), edges, np.zeros(2, int))
    copies = calls.sum(axis=2).T
    assert ((points[:, None] - points) ** 2).sum(axis=2) == pytest.approx(
        ((copies[:, None] - copies) ** 2).sum(axis=2)
    )
    assert (np.diff(points.var(axis=0)) <= 0).all()


def _tail(weights, observed):
    return sum(each for each in weights.values() if each <= weights[observed]) / sum(weights.values())


@pytest.mark.parametrize(
    ("fish", "tolerance"),
    [([(0, 0), (0, 0), (1, 1), (1, 1)], 1e-12), ([(0, 0), (0, 0), (1, 1), (1, 2)], 0.02)],
)
def test_hardy_weinberg_p_is_that_of_every_pairing_of_the_genes(rng, fish, tolerance):
    def key(genes):
        return tuple(sorted(tuple(sorted(genes[i : i + 2])) for i in range(0, len(genes), 2)))

    genes = [gene for pair in fish for gene in pair]
    expected = _tail(Counter(map(key, set(permutations(genes)))), key(genes))
    p = exact.hardy_weinberg(*counted([fish], [0, 4]), np.array([0, 4]), 0.05, rng)
    assert p.item() == pytest.approx(expected, abs=tolerance)


def test_two_samples_at_a_snp_get_fishers_exact_test(rng):
    calls, edges = draw(rng, rng.dirichlet([2, 2], (3, 25)), [9, 5, 20], missing=0.1)
    genotypes, counts = counted(calls, edges)
    p = exact.differentiation(genotypes, counts, edges, np.array([2, 0]), 0.05, rng)
    tables = counts.copies[[0, 2]].reshape(2, 25, 2).swapaxes(0, 1)
    assert p == pytest.approx([stats.fisher_exact(table).pvalue for table in tables])


def test_larger_tables_get_the_p_of_every_arrangement(rng):
    genes, sample = (0, 0, 0, 1, 1, 1, 2, 2), (0, 0, 0, 0, 1, 1, 2, 2)

    def key(order):
        return tuple(sorted(Counter(zip(order, sample, strict=True)).items()))

    edges = np.array([0, 2, 3, 4])
    p = exact.differentiation(*counted(np.reshape(genes, (1, 4, 2)), edges), edges, np.arange(3), 0.05, rng)
    assert p.item() == pytest.approx(_tail(Counter(map(key, set(permutations(genes)))), key(genes)), rel=0.15)


def test_linkage_is_tested_within_samples_so_mixture_does_not_mimic_it(rng):
    frequencies = [np.tile([p, 1 - p], (3, 1)) for p in (0.15, 0.85)]
    calls, edges = draw(rng, frequencies, [60, 60], missing=0.05)
    calls[2] = calls[0, :, ::-1]
    p = exact.linkage(counted(calls, edges)[0], np.array([[0, 1], [0, 2]]), edges, 0.05, rng)
    assert p[0] > 0.05 and p[1] == 1 / (exact.FIRST_DRAWS + 1)


def test_linkage_p_multiplies_the_chances_of_the_samples(rng):
    locus = [[0, 0], [0, 0], [0, 1], [0, 1]] * 2
    edges = np.array([0, 4, 8])
    p = exact.linkage(counted([locus, locus], edges)[0], np.array([[0, 1]]), edges, 0.05, rng)
    assert p.item() == pytest.approx((2 * factorial(2) ** 2 / factorial(4)) ** 2, rel=0.12)


def test_one_strong_locus_among_many_is_shuffled_until_it_can_be_found(rng):
    frequencies = np.full((3, 1500, 2), 0.5)
    frequencies[0, 7], frequencies[1, 7] = (1, 0), (0, 1)
    calls, edges = draw(rng, frequencies, [10] * 3)
    p = exact.differentiation(*counted(calls, edges), edges, np.arange(3), 0.05, rng)
    assert np.flatnonzero(exact.benjamini_hochberg(p) < 0.05).tolist() == [7]


def test_pairs_of_loci_are_all_of_them_or_a_bounded_draw(rng):
    varied = np.arange(7) != 3
    assert exact.locus_pairs(varied, 15, rng).tolist() == list(map(list, combinations([0, 1, 2, 4, 5, 6], 2)))
    pairs = exact.locus_pairs(np.ones(1_000_000, bool), 50, rng)
    assert len(np.unique(pairs, axis=0)) == 50 and (pairs[:, 0] < pairs[:, 1]).all() and pairs.min() >= 0


def test_the_correction_counts_only_the_tests_that_were_made():
    q = exact.benjamini_hochberg(np.array([0.01, np.nan, 0.04, 0.03]))
    assert q == pytest.approx([0.03, np.nan, 0.04, 0.04], nan_ok=True)
    product = prod([0.1, 0.2])
    assert exact.fisher_combination(np.array([0.1, np.nan, 0.2])) == pytest.approx(
        product * (1 - np.log(product))
    )


@pytest.mark.parametrize("kinds", [2, 6])
def test_one_randomly_mating_population_gives_no_more_small_p_than_chance(rng, kinds):
    calls, edges = draw(rng, [rng.dirichlet([2] * kinds, 300)] * 3, [25] * 3, missing=0.03)
    genotypes, counts = counted(calls, edges)
    for p in (
        exact.hardy_weinberg(genotypes, counts, edges, 0.05, rng),
        exact.differentiation(genotypes, counts, edges, np.arange(3), 0.05, rng),
        exact.linkage(genotypes, exact.locus_pairs(counts.loci.sizes > 1, 300, rng), edges, 0.05, rng),
    ):
        p = p[np.isfinite(p)]
        assert 0 < (p <= 0.05).sum() <= stats.binom.ppf(0.999, len(p), 0.05)


def test_rising_sums_match_their_terms():
    start, terms = np.meshgrid([1e-7, 0.3, 7.9, 8.0, 55.0, 1e6], np.array([0, 1, 2, 3, 11, 500], np.int32))
    found = rising(start, terms)
    for index in np.ndindex(start.shape):
        z = start[index] + np.arange(terms[index])
        expected = [np.log(z).sum(), *((z**-power).sum() for power in (1.0, 2.0, 3.0))]
        assert found[:, *index] == pytest.approx(expected, rel=1e-6, abs=0)
