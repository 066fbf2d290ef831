"""The scan for selection and the clustering, against brute force and known truths."""

from math import lgamma

import numpy as np
import pytest
from genotype_files import counted, draw, drifted, study_of, three_units
from scipy.special import gammaln, logit, logsumexp, softmax

from ibm.bundle import runs_dir
from ibm.errors import RunWarning
from ibm.models.genetics.processes import clusters, selection
from ibm.models.genetics.results.loci import under_selection
from ibm.models.genetics.settings import GeneticsSettings


@pytest.fixture
def rng():
    return np.random.default_rng(2)


def islands(rng, fst, samples=8, fish=30, kinds=2):
    common = rng.dirichlet([1] * kinds, len(fst))
    return counted(*draw(rng, [drifted(rng, common, fst) for _ in range(samples)], [fish] * samples))[1]


@pytest.mark.parametrize("kinds", [2, 3])
def test_the_odds_of_selection_are_those_of_a_full_integration(rng, kinds):
    counts = islands(rng, np.repeat([0.3, 0.03], [2, 30]), samples=4, kinds=kinds)
    scan = selection.scan(counts, 10)
    steps = np.arange(-7, 7, 0.2)  # log ratios of the frequencies, whose Jacobian is their product
    free = np.stack(np.meshgrid(*[steps] * (kinds - 1)), axis=-1).reshape(-1, kinds - 1)
    p = softmax(np.column_stack([free, 0 * free[:, 0]]), axis=1)
    alphas = np.linspace(-6, 6, 25)
    theta = np.exp(-alphas[:, None, None] - logit(scan.sample_fst))
    for locus in np.flatnonzero(counts.loci.sizes == kinds)[:4]:
        x, pool = counts.copies[:, counts.loci.starts[locus] :][:, :kinds], theta[..., None] * p[:, None]
        terms = (
            (gammaln(pool + x) - gammaln(pool)).sum(axis=3) + gammaln(theta) - gammaln(theta + x.sum(axis=1))
        )
        likelihood = logsumexp(terms.sum(axis=2) + np.log(p).sum(axis=1), axis=1)
        expected = logsumexp(likelihood, b=softmax(-(alphas**2) / 2)) - likelihood[12] - np.log(10)
        assert scan.log_odds[locus] == pytest.approx(expected, abs=0.05)


def test_the_slope_that_fits_beta_is_that_of_the_likelihood(rng):
    counts, beta = islands(rng, np.full(5, 0.05), samples=3, kinds=4), np.array([-3.0, -2.0, -5.0])
    block, step = selection._Block(counts, np.zeros(1)), np.array([0, 0.01, 0])
    rise = block.likelihood(0.0, beta + step)[0] - block.likelihood(0.0, beta - step)[0]
    assert block.likelihood(0.0, beta)[1][1] == pytest.approx(rise / 0.02, abs=0.01)


def test_the_scan_finds_the_selected_loci_and_the_neutral_fst(rng):
    scan = selection.scan(islands(rng, np.repeat([0.4, 0.02], [10, 1490]), kinds=3), 10)
    found = np.flatnonzero(scan.q < 0.05)
    assert (found < 10).sum() >= 9 and (found >= 10).sum() <= 1 and (scan.alpha[found[found < 10]] > 1).all()
    assert scan.sample_fst.mean() == pytest.approx(0.02, rel=0.15)


@pytest.mark.slow
def test_neutral_islands_give_a_false_discovery_in_few_studies(rng):
    studies = [selection.scan(islands(rng, np.full(150, 0.02)), 10) for _ in range(40)]
    assert sum((scan.q < 0.05).any() for scan in studies) <= 4  # 2 are expected at the stated rate


@pytest.mark.slow
def test_drift_that_the_samples_of_a_unit_share_is_not_taken_for_selection(rng):
    studies = [three_units(rng) for _ in range(10)]
    scans = [selection.nested_scan(counted(calls, edges)[1], unit, 10) for calls, edges, unit in studies]
    assert sum((scan.q < 0.05).any() for scan in scans) <= 2  # half a study is expected at the stated rate


def test_a_nested_scan_finds_selection_among_units_and_within_one(rng):
    common, unit = np.full((200, 2), 0.5), np.repeat([0, 1], 4)
    units = [drifted(rng, common, 0.03) for _ in range(2)]
    samples = np.array([drifted(rng, units[each], 0.005) for each in unit])
    samples[:, 0] = np.array([[0.03, 0.97], [0.97, 0.03]])[unit]
    samples[:4, 1] = [[0.1, 0.9], [0.9, 0.1]] * 2
    scan = selection.nested_scan(counted(*draw(rng, list(samples), [40] * 8))[1], unit, 10)
    assert np.flatnonzero(scan.q < 0.05).tolist() == [0, 1] and (scan.alpha[:2] > 1).all()


def partitions(size):
    if size == 0:
        yield ()
        return
    for labels in partitions(size - 1):
        yield from ((*labels, label) for label in range(max(labels, default=-1) + 2))


def log_marginal(counts, labels):
    """Corander et al. (2003): a Dirichlet-multinomial for each cluster and locus."""
    total = 0.0
    for label in set(labels):
        pooled = counts.copies[np.array(labels) == label].sum(axis=0)
        for x in np.split(pooled, counts.loci.starts[1:]):
            total += sum(lgamma(each + 1 / len(x)) - lgamma(1 / len(x)) for each in x) - lgamma(1 + x.sum())
    return total


@pytest.mark.parametrize("fst", [0.03, 0.07, 0.15])
def test_the_search_agrees_with_trying_every_partition(rng, fst):
    counts = islands(rng, np.full(6, fst), samples=6, fish=12, kinds=3)
    every = list(partitions(6))
    scores = np.array([log_marginal(counts, labels) for labels in every])
    sizes, best = np.max(every, axis=1) + 1, every[scores.argmax()]
    found = clusters.cluster(counts, range(1, 7), 10, rng)
    assert tuple(found.cluster) == best
    assert found.log_likelihood == pytest.approx([scores[sizes == k].max() for k in range(1, 7)])
    assert found.probability == pytest.approx(np.bincount(sizes - 1, softmax(scores)), abs=0.01)
    assert found.certainty == pytest.approx(softmax(scores).max(), abs=0.01)
    moved = [
        [log_marginal(counts, (*best[:s], k, *best[s + 1 :])) for k in range(max(best) + 2)] for s in range(6)
    ]
    assert np.column_stack([found.change, found.alone]) == pytest.approx(np.array(moved) - scores.max())


def test_one_population_is_one_unit(rng):
    calls, edges, _ = three_units(rng, among=0)
    found = clusters.cluster(counted(calls, edges)[1], range(1, 8), 2, rng)
    assert not found.cluster.any() and found.certainty > 0.999


def test_three_units_are_recovered_at_the_papers_size_and_shares_of_variance(rng):
    calls, edges, unit = three_units(rng)
    found = clusters.cluster(counted(calls, edges)[1], range(2, 8), 10, rng)
    assert found.cluster.tolist() == unit.tolist() and found.probability[1] > 0.999


def test_outliers_that_clusters_could_explain_are_named_and_kept_unless_asked(rng):
    path = runs_dir() / "cod-genetics/fish.gen"  # whose last six loci are selected, among three units
    counts, keys = (
        study_of(path)[1],
        {"model": "genetics", "genotypes": str(path), "units": {"replicates": 0}},
    )
    plain = under_selection(counts, GeneticsSettings(**keys, selection={"nested": False}), None, rng)
    assert not plain["selected"][:90].any() and plain["selected"][90:].sum() >= 3
    with pytest.warns(RunWarning, match='"SNP91".* the samples form 3 clusters'):
        nested = under_selection(counts, GeneticsSettings(**keys), None, rng)
    assert not nested["selected"][:90].any()
    np.testing.assert_array_equal(nested["plain_selection_q"], plain["selection_q"])
