"""What is found locus by locus: frequencies, exact tests and selection."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ibm.errors import quoted, warn
from ibm.models.genetics.inputs.samples import Study
from ibm.models.genetics.processes import clusters, exact, fst, selection
from ibm.models.genetics.processes.alleles import Counts, Mask
from ibm.models.genetics.results.variables import Found
from ibm.models.genetics.settings import GeneticsSettings, Tests


def frequencies(study: Study, counts: Counts) -> Found:
    loci = counts.loci
    by_fis, by_fst, by_fit = fst.f_statistics(fst.components(counts))
    pooled = Counts(
        loci, *(each.sum(axis=0, keepdims=True) for each in (counts.copies, counts.heterozygotes))
    )
    return {
        "sample": study.names,
        "locus": loci.names,
        "alleles": loci.sizes,
        "ploidy": loci.ploidy,
        "locus_fst": by_fst,
        "locus_fis": np.where(loci.ploidy == 2, by_fis, np.nan),
        "locus_fit": np.where(loci.ploidy == 2, by_fit, np.nan),
        "diversity": pooled.expected_heterozygosity[0],
        "allele_locus": loci.spread(loci.names),
        "allele_name": loci.alleles,
        "frequency": counts.frequency,
        "typed": counts.fish,
        "locus_observed_heterozygosity": counts.observed_heterozygosity,
        "locus_expected_heterozygosity": counts.expected_heterozygosity,
    }


def exact_tests(
    study: Study, counts: Counts, asked: Tests, compared: Sequence[tuple[int, int]], rng: np.random.Generator
) -> Found:
    """Each kind of test is a family of its own, and so is each comparison."""
    genotypes, edges, rate, names = study.genotypes, study.edges, asked.false_discovery_rate, study.names
    proportions, linked, differing, *each = rng.spawn(3 + len(compared))
    p = {"hardy_weinberg": exact.hardy_weinberg(genotypes, counts, edges, rate, proportions)}
    p["locus_hardy_weinberg"] = exact.fisher_combination(p["hardy_weinberg"])
    p["difference"] = exact.differentiation(genotypes, counts, edges, np.arange(len(names)), rate, differing)
    found: Found = {}
    pairs = exact.locus_pairs(counts.loci.sizes > 1, asked.linkage_pairs, linked)
    if len(pairs):
        found["first_locus"], found["second_locus"] = counts.loci.names[pairs.T]
        p["linkage"] = exact.linkage(genotypes, pairs, edges, rate, linked)
    for name, values in p.items():
        found[f"{name}_p"], found[f"{name}_q"] = values, exact.benjamini_hochberg(values)
    if compared:
        found["comparison"] = [f"{names[one]} against {names[other]}" for one, other in compared]
        found["comparison_p"] = [
            exact.differentiation(genotypes, counts, edges, np.array(two), rate, own)
            for two, own in zip(compared, each, strict=True)
        ]
        found["comparison_q"] = list(map(exact.benjamini_hochberg, found["comparison_p"]))
    return found


def under_selection(
    counts: Counts, settings: GeneticsSettings, listed: Mask | None, rng: np.random.Generator
) -> Found:
    """Where the loci that a first scan leaves fall into clusters, a second scan allows for those."""
    if listed is not None:
        return {"selected": listed}
    asked, samples = settings.selection, len(counts.copies)

    def outliers(scan: selection.Scan) -> Mask:
        return (scan.q < settings.tests.false_discovery_rate) & ((scan.alpha > 0) | asked.balancing)

    scan = plain = selection.scan(counts, asked.prior_odds)
    groups = 1
    if asked.nested and (left := np.isfinite(scan.q) & ~outliers(scan)).any():
        sizes = range(1, min(settings.units.most, samples) + 1)
        cluster = clusters.cluster(counts.select(left), sizes, settings.units.replicates, rng).cluster
        if 0 < cluster.max() < samples - 1:
            scan, groups = selection.nested_scan(counts, cluster, asked.prior_odds), cluster.max() + 1
    selected = outliers(scan)
    if doubtful := counts.loci.names[outliers(plain) & ~selected].tolist():
        warn(
            f"The loci {quoted(doubtful)} are outliers if the samples are taken as independent, as BayeScan "
            f"takes them. But the samples form {groups} clusters, whose drift could do as much, so these "
            "loci are kept as neutral. To set them aside, set selection.nested = false."
        )
    if selected[np.isfinite(scan.q)].all():
        warn(
            "The scan finds every locus under selection, so its model does not fit. All are taken as neutral."
        )
        selected[:] = False
    return {
        "selected": selected,
        "selection_log_odds": scan.log_odds / np.log(10),
        "selection_q": scan.q,
        "plain_selection_q": plain.q,
        "selection_alpha": scan.alpha,
        "selection_clusters": groups,
        "sample_fst": scan.sample_fst,
    }
