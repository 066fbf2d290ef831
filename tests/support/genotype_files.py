"""Simulated genotypes, as arrays and as files."""

import numpy as np

import ibm
from ibm.models.genetics.inputs.genotypes import read_genotypes
from ibm.models.genetics.inputs.samples import make_study
from ibm.models.genetics.processes import alleles
from ibm.models.genetics.settings import GeneticsSettings

QUICK = {"permutations": 99, "bootstraps": 40, "linkage_pairs": 5}


def drifted(rng, p, fst):
    """Balding and Nichols's frequencies about p, which is (locus, allele)."""
    gammas = rng.gamma(p * (1 / np.reshape(fst, (-1, 1)) - 1)) + 1e-12
    return gammas / gammas.sum(axis=1, keepdims=True)


def draw(rng, frequencies, sizes, missing=0.0):
    """Calls (locus, fish, 2) of randomly mating samples, and the edges between the samples."""
    parts = [
        (rng.random((len(p), size, 2, 1)) > p.cumsum(axis=1)[:, None, None, :-1]).sum(axis=3)
        for p, size in zip(frequencies, sizes, strict=True)
    ]
    calls = np.concatenate(parts, axis=1)
    calls[rng.random(calls.shape[:2]) < missing] = -1
    return calls, np.cumsum([0, *sizes])


def counted(calls, edges):
    calls = np.array(calls, np.int16)
    size, kinds = len(calls), int(calls.max()) + 1
    ploidy = 1 + (calls[:, :, 1] >= 0).any(axis=1)
    loci = alleles.Loci(
        np.arange(size).astype(str), np.full(size, kinds), ploidy, np.tile(np.arange(kinds), size)
    )
    genotypes = alleles.Genotypes(loci, calls).of_fish(np.arange(calls.shape[1]))
    return genotypes, alleles.count(genotypes, np.array(edges))


def three_units(rng, among=0.0206, within=0.0018):
    """As in Heath et al. 2014: 90 SNPs, and 31 samples of 7, 18 and 6, three of them of eggs."""
    common = rng.uniform(0.03, 0.35, 90)
    common, unit = np.column_stack([common, 1 - common]), np.repeat([0, 1, 2], [7, 18, 6])
    units = [drifted(rng, common, among) if among else common for _ in range(3)]
    sizes = np.full(31, 46)
    sizes[[23, 24, 30]] = 20, 10, 33
    return *draw(rng, [drifted(rng, units[each], within) for each in unit], sizes, 0.02), unit


def write_genepop(path, calls, edges, names):
    lines = ["Simulated", *(f"L{locus}" for locus in range(len(calls)))]
    for name, start, end in zip(names, edges, edges[1:], strict=False):
        lines.append("Pop")
        for fish in range(start, end):
            lines.append(f"{name}_{fish:03d} , " + " ".join(f"{a:02d}{b:02d}" for a, b in calls[:, fish] + 1))
    path.write_text("\n".join(lines) + "\n")
    return path


def study_of(genotypes, **keys):
    settings = GeneticsSettings(model="genetics", genotypes=genotypes, **{"filter": {"fish_typed": 0}} | keys)
    study = make_study(read_genotypes(settings), settings)
    return study, alleles.count(study.genotypes, study.edges)


def run_genetics(out, genotypes, **keys):
    keys = (
        {"output": {"report": False}, "selection": {"loci": []}}
        | keys
        | {"tests": QUICK | keys.get("tests", {})}
    )
    return ibm.run({"model": "genetics", "genotypes": str(genotypes)} | keys, out, overwrite=True)
