"""Real genotypes, against the values of PLINK, Genepop, poppr, BayeScan and the studies' authors."""

import numpy as np
import pandas as pd
import pytest
from genotype_files import run_genetics, study_of

from ibm.models.genetics.inputs.samples import read_distances
from ibm.models.genetics.processes import amova, fst, selection
from ibm.models.genetics.results.units import Sea

pytestmark = pytest.mark.filterwarnings("ignore::ibm.errors.RunWarning")


@pytest.fixture(scope="module")
def folder(samples):
    return samples / "genotypes"


def overall(counts):
    return fst.f_statistics(fst.components(counts).sum(axis=1))[1]


@pytest.mark.slow
def test_cod_have_their_authors_fst_and_outliers(folder):
    _, counts = study_of(folder / "cod/cod.bed")
    theirs = pd.read_csv(folder / "cod/cod_reference_by_locus.csv.gz", index_col="SNPID").loc[
        counts.loci.names
    ]
    assert overall(counts) == pytest.approx(0.00204894, abs=5e-9)
    np.testing.assert_allclose(
        fst.f_statistics(fst.components(counts)), theirs[["Fis", "Fst", "Fit"]].T, atol=1e-9
    )
    strongest = np.argsort(-selection.scan(counts, 10).log_odds)[:150]
    assert theirs.bayescan_outlier.iloc[strongest].sum() >= 0.75 * 111


def test_herring_have_plinks_fst(folder):
    keys = {"fish_typed": 0, "loci_in_every_sample": True}
    _, counts = study_of(folder / "herring/herring_limborg2012.gen", filter=keys)
    assert len(counts.loci) == 254 and overall(counts) == pytest.approx(0.0129457, abs=5e-8)


@pytest.mark.slow
def test_herring_are_as_far_apart_by_sea_as_their_authors_found(folder):
    study, _ = study_of(
        folder / "herring/herring_limborg2012.gen", samples=folder / "herring/herring_sites.csv"
    )
    theirs, pairs = (
        read_distances(folder / "herring/herring_sea_distance_km.csv", study.names),
        np.triu_indices(18, 1),
    )
    ours = Sea(study, 300).distance
    assert np.corrcoef(ours[pairs], theirs[pairs])[0, 1] > 0.98
    assert np.median(ours[pairs] / theirs[pairs]) == pytest.approx(1, abs=0.1)


def test_capelin_have_plinks_fst(folder):
    _, counts = study_of(
        folder / "capelin/capelin_canada.vcf.gz", samples=folder / "capelin/capelin_samples.tsv"
    )
    assert counts.copies.shape == (12, 2 * 1411) and overall(counts) == pytest.approx(0.00653294, abs=5e-9)


def test_genepops_sample_has_genepops_statistics(folder, tmp_path):
    found = run_genetics(tmp_path, folder / "reference/genepop_sample.gen", filter={"fish_typed": 0})[
        "genetics"
    ]
    assert [found[f"genepop_{name}"] for name in ("fis", "fst", "fit")] == pytest.approx(
        [0.0225, 0.1921, 0.2103], abs=5e-5
    )
    assert found.sample.values.tolist() == ["Grange des Peres", "Tertre Roteboeuf", "Bonneau", "last pop"]


def test_the_amova_is_popprs(folder):
    keys = {
        "sample_column": "Pop_Subpop",
        "group_column": "Pop",
        "table": {"coding": "haploid", "ignore": ["Subpop"]},
    }
    study, counts = study_of(folder / "reference/aeut_aflp.csv", **keys)
    table = amova.amova(counts, np.unique(study.group, return_inverse=True)[1])
    assert table.freedom.tolist() == [1, 16, 169]
    assert table.squares == pytest.approx([1051.2345, 273.4575, 576.5059], abs=5e-5)
    assert table.variance == pytest.approx([11.063446, 1.328667, 3.411277], abs=5e-7)
