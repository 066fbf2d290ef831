"""What one set of loci shows of the samples: Fst, clusters, the AMOVA and principal components."""

from __future__ import annotations

import numpy as np

from ibm.models.genetics.inputs.samples import Study
from ibm.models.genetics.processes import amova, clusters, exact, fst, mantel, permutations
from ibm.models.genetics.processes.alleles import Counts, Floats, Genotypes, Ints, ratio
from ibm.models.genetics.processes.gene_flow import linearised
from ibm.models.genetics.results.variables import Found
from ibm.models.genetics.settings import GeneticsSettings, Units

LEVELS = ("Among groups", "Among samples within groups", "Within samples")
AXES = 4


def _interval(draws: Floats) -> Floats:
    """The middle 95% along the first axis. A draw with no locus that varies shows no differentiation."""
    return np.where(np.isnan(draws[0]), np.nan, np.percentile(np.nan_to_num(draws[1:]), [2.5, 97.5], axis=0))


def _diversity(counts: Counts, estimates: fst.Estimates) -> Found:
    diploid = counts.loci.ploidy == 2
    fis, _, fit = fst.f_statistics(fst.components(counts)[:, diploid].sum(axis=1))
    found: Found = {"fst": estimates.overall[0], "fis": fis, "fit": fit, "loci": len(counts.loci)}
    found["genepop_fis"], found["genepop_fst"], found["genepop_fit"] = fst.as_genepop(counts)
    found["fst_low"], found["fst_high"] = _interval(estimates.overall)
    found["pairwise_fst"] = estimates.pairs[0]
    found["pairwise_fst_low"], found["pairwise_fst_high"] = _interval(estimates.pairs)
    for name in ("observed_heterozygosity", "expected_heterozygosity"):
        values = getattr(counts, name)[:, diploid | ~diploid.any()]
        found[name] = ratio(np.nansum(values, axis=1), np.isfinite(values).sum(axis=1))
    return found


def _clusters(counts: Counts, asked: Units, rng: np.random.Generator) -> Found:
    sizes = range(asked.fewest, min(asked.most, len(counts.copies)) + 1)
    best = clusters.cluster(counts, sizes, asked.replicates, rng)
    return {
        "cluster": best.cluster + 1,
        "partition_probability": best.certainty,
        "membership": best.membership,
        "target": np.arange(best.change.shape[1]) + 1,
        "move_change": best.change,
        "alone_change": best.alone,
        "k": list(sizes),
        "log_marginal_likelihood": best.log_likelihood,
        "k_probability": best.probability,
    }


def _amova(
    genotypes: Genotypes,
    counts: Counts,
    edges: Ints,
    group: Ints,
    points: Floats,
    draws: int,
    rng: np.random.Generator,
) -> Found:
    table, p = amova.amova(counts, group), np.full(3, np.nan)
    p[2] = permutations.fish_among_samples(points, edges, 0 * group, draws, rng)
    if table.freedom[0] == 0:
        p[1] = p[2]
    elif table.freedom[1] > 0:
        p[0] = permutations.samples_among_groups(points, edges, group, draws, rng)
        within = permutations.coordinates(genotypes, counts, edges, group)
        p[1] = permutations.fish_among_samples(within, edges, group, draws, rng)
    else:
        p[0] = p[2]
    return {
        "level": LEVELS,
        "amova_df": table.freedom,
        "amova_squares": table.squares,
        "amova_variance": table.variance,
        "amova_percent": 100 * ratio(table.variance, np.nansum(table.variance)),
        "amova_phi": table.phi,
        "amova_p": p,
    }


def structure(
    study: Study,
    genotypes: Genotypes,
    counts: Counts,
    distance: Floats | None,
    settings: GeneticsSettings,
    rng: np.random.Generator,
) -> tuple[Found, fst.Estimates]:
    resampling, searching, grouping, pairing, spacing = rng.spawn(5)
    draws, edges, size = settings.tests.permutations, study.edges, len(study.names)
    estimates = fst.estimate(counts, settings.tests.bootstraps, resampling)
    found = _diversity(counts, estimates) | _clusters(counts, settings.units, searching)
    found |= {"sample": study.names, "other": study.names}

    points = permutations.coordinates(genotypes, counts, edges, np.zeros(size, np.int64))
    found["group"] = [f"Cluster {each}" for each in found["cluster"]] if study.group is None else study.group
    group = np.unique(found["group"], return_inverse=True)[1]
    found |= _amova(genotypes, counts, edges, group, points, draws, grouping)
    p = permutations.fish_between_pairs(points, edges, draws, pairing)
    q = exact.benjamini_hochberg(np.where(np.tri(size, dtype=bool), np.nan, p))
    found |= {"pairwise_p": p, "pairwise_q": np.fmax(q, q.T)}

    shown = np.pad(points[:, :AXES], ((0, 0), (0, max(AXES - points.shape[1], 0))))
    found |= {
        "axis": np.arange(AXES) + 1,
        "pca": shown,
        "pca_share": ratio(np.square(shown).sum(axis=0), np.square(points).sum()),
        "fish_name": study.fish,
        "fish_sample": np.repeat(study.names, np.diff(edges)),
    }
    if distance is not None:
        known = np.ix_(*[mantel.complete(distance, estimates.pairs[0])] * 2)
        observed = linearised(estimates.pairs[0])[known]
        found["distance_r"], found["distance_p"] = mantel.mantel(observed, distance[known], draws, spacing)
    return found, estimates
