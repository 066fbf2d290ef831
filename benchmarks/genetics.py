"""Measure the genetics model: `cod FOLDER` times a whole run of 38,135 SNPs, and `errors` counts mistakes.

FOLDER holds the cod of Babaei et al.: cod.bed, cod.bim, cod.fam, cod_samples.csv and
cod_reference_by_locus.csv.gz.
"""

from __future__ import annotations

import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
import tomli_w

import ibm
from ibm.models.genetics.processes import clusters, exact, selection

sys.path.insert(0, str(Path(__file__).parents[1] / "tests/support"))
from genotype_files import counted, draw, drifted, three_units

RATE, STUDIES = 0.05, 200


def cod(folder: Path) -> None:
    keys = {"genotypes": str(folder / "cod.bed"), "samples": str(folder / "cod_samples.csv")}
    with tempfile.TemporaryDirectory() as scratch:
        run_file, out = Path(scratch) / "run.toml", Path(scratch) / "out"
        run_file.write_text(tomli_w.dumps({"model": "genetics", "filter": {"fish_typed": 0}} | keys))
        start = time.perf_counter()
        subprocess.run(
            [sys.executable, "-m", "ibm", "run", run_file, "-o", out], check=True, capture_output=True
        )
        wall, used = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN)
        results = ibm.load(out)
        loci, phases = results["loci"].load(), results.record["seconds"]
    peak = used.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    print(f"With the report: {wall:.0f} s, {used.ru_utime + used.ru_stime:.0f} s of CPU, {peak:.0f} MB")
    print(", ".join(f"{name} {seconds:.1f} s" for name, seconds in phases.items()))
    theirs = pd.read_csv(folder / "cod_reference_by_locus.csv.gz", index_col="SNPID")
    outlier = theirs.bayescan_outlier.loc[loci.locus.values].to_numpy()
    among, selected = (
        outlier[np.argsort(-loci.selection_log_odds.values)[:150]].sum(),
        loci.selected.values > 0,
    )
    print(f"{among} of BayeScan's {outlier.sum()} outliers are among our 150 strongest")
    print(f"{selected.sum()} loci are set aside, of which {outlier[selected].sum()} are BayeScan's")


def _share(what: str, happened: Callable[[], object], studies: int = STUDIES) -> None:
    print(f"{what}: {np.sum([happened() for _ in range(studies)], axis=0)} of {studies}", flush=True)


def _small_p(rng: np.random.Generator, tests: int = 60_000) -> None:
    """False discoveries come from the smallest p, whose share many tests measure closely."""
    calls, edges = draw(rng, [rng.dirichlet([2, 2], tests)] * 4, [30] * 4, missing=0.02)
    genotypes, counts = counted(calls, edges)
    differing = exact.differentiation(genotypes, counts, edges, np.arange(4), RATE, rng)
    linked = exact.linkage(genotypes, exact.locus_pairs(counts.loci.sizes > 1, tests, rng), edges, RATE, rng)
    for name, p in (("difference", differing), ("linkage", linked)):
        print(f"Of {tests:,} tests of {name}, {np.mean(p[np.isfinite(p)] <= 0.001):.3%} have p <= 0.001")


def errors() -> None:
    """With nothing to find, the false discovery rate is the share of studies that find anything."""
    rng = np.random.default_rng(1)

    def tests(loci: int, kinds: int) -> list[bool]:
        calls, edges = draw(rng, [rng.dirichlet([2] * kinds, loci)] * 4, [30] * 4, missing=0.02)
        genotypes, counts = counted(calls, edges)
        families = (
            exact.hardy_weinberg(genotypes, counts, edges, RATE, rng),
            exact.linkage(genotypes, exact.locus_pairs(counts.loci.sizes > 1, 45, rng), edges, RATE, rng),
            exact.differentiation(genotypes, counts, edges, np.arange(4), RATE, rng),
        )
        return [(exact.benjamini_hochberg(p) < RATE).any() for p in families]

    def islands(loci: int, kinds: int) -> bool:
        common = rng.dirichlet([1] * kinds, loci)
        _, counts = counted(*draw(rng, [drifted(rng, common, 0.02) for _ in range(8)], [30] * 8))
        return bool((selection.scan(counts, 10).q < RATE).any())

    own = np.random.default_rng(7)

    def nested() -> list[bool]:
        calls, edges, unit = three_units(own)
        counts = counted(calls, edges)[1]
        scans = selection.scan(counts, 10), selection.nested_scan(counts, unit, 10)
        return [(scan.q < RATE).any() for scan in scans]

    def recovered(among: float) -> bool:
        calls, edges, unit = three_units(rng, among)
        found = clusters.cluster(counted(calls, edges)[1], range(1, 8), 10, rng)
        return bool((found.cluster == unit * (among > 0)).all())

    for name, loci, kinds in (("SNPs", 100, 2), ("microsatellites", 10, 10)):
        _share(
            f"{loci} {name}, false Hardy-Weinberg, linkage and difference",
            lambda n=loci, k=kinds: tests(n, k),
        )
        _share(f"{loci} {name} on 8 islands, false selection", lambda n=loci, k=kinds: islands(n, k))
    _share("The paper's three units, false selection by the plain and the nested scan", nested, 50)
    _share("The paper's three units, recovered exactly", lambda: recovered(0.0206), 50)
    _share("One unit, found as one", lambda: recovered(0), 50)
    _small_p(np.random.default_rng(5))


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["cod", folder]:
            cod(Path(folder).resolve())
        case ["errors"]:
            errors()
        case _:
            sys.exit(__doc__)
