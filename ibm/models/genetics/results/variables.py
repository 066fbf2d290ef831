"""Every variable of the result files: its dimensions, meaning and unit."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr

from ibm.results.write import variable

Found = dict[str, Any]
PAIR, CELL = "sample other", "sample locus"
Q = "false discovery rate (Benjamini and Hochberg) of"
MOVED = "change in the log marginal likelihood if the sample"
VARIABLES = {
    # The samples
    "sample": ("sample", "sample"),
    "other": ("other", "sample"),
    "unit": ("sample", "population unit"),
    "lon": ("sample", "mean longitude of the sample's fish", "degrees_east"),
    "lat": ("sample", "mean latitude of the sample's fish", "degrees_north"),
    "fish_caught": ("sample", "fish in the file"),
    "fish_kept": ("sample", "fish typed at enough loci"),
    "distance": (PAIR, "distance by sea", "km"),
    # One set of loci
    "loci": ("", "loci used"),
    "fst": ("", "Weir and Cockerham's Fst"),
    "fst_low": ("", "2.5th centile of Fst among draws of loci"),
    "fst_high": ("", "97.5th centile of Fst among draws of loci"),
    "fis": ("", "Weir and Cockerham's Fis, at diploid loci"),
    "fit": ("", "Weir and Cockerham's Fit, at diploid loci"),
    **{
        f"genepop_{name.lower()}": ("", f"{name} at diploid loci, weighted by sample size as in Genepop")
        for name in ("Fis", "Fst", "Fit")
    },
    "observed_heterozygosity": ("sample", "mean share of heterozygotes, at diploid loci"),
    "expected_heterozygosity": (
        "sample",
        "mean unbiased expected heterozygosity, at diploid loci if there are any",
    ),
    "pairwise_fst": (PAIR, "Weir and Cockerham's Fst"),
    "pairwise_fst_low": (PAIR, "2.5th centile of Fst among draws of loci"),
    "pairwise_fst_high": (PAIR, "97.5th centile of Fst among draws of loci"),
    "pairwise_p": (PAIR, "p of no difference, from shuffling fish between the two samples"),
    "pairwise_q": (PAIR, f"{Q} the difference"),
    "cluster": ("sample", "cluster in the likeliest partition"),
    "partition_probability": ("", "posterior probability of the likeliest partition"),
    "membership": ("sample", "probability of the sample's cluster, with the other samples held"),
    "target": ("target", "cluster to which a sample is moved"),
    "move_change": ("sample target", f"{MOVED} is moved"),
    "alone_change": ("sample", f"{MOVED} stands alone"),
    "k": ("k", "number of clusters"),
    "log_marginal_likelihood": ("k", "log marginal likelihood of the best partition found"),
    "k_probability": ("k", "posterior probability of the number of clusters"),
    "group": ("sample", "group in the AMOVA"),
    "level": ("level", "source of variation"),
    "amova_df": ("level", "degrees of freedom at the best typed locus"),
    "amova_squares": ("level", "sum of squares"),
    "amova_variance": ("level", "variance component"),
    "amova_percent": ("level", "share of the variance", "percent"),
    "amova_phi": ("level", "Phi CT, SC and ST"),
    "amova_p": ("level", "p from permutations"),
    "distance_r": ("", "Mantel's r between Fst / (1 - Fst) and distance by sea"),
    "distance_p": ("", "one-sided p of that r"),
    "axis": ("axis", "principal component"),
    "pca": ("fish axis", "score on the principal component"),
    "pca_share": ("axis", "share of the variance on the principal component"),
    "fish_name": ("fish", "name of the fish"),
    "fish_sample": ("fish", "sample of the fish"),
    # Locus by locus
    "locus": ("locus", "locus"),
    "alleles": ("locus", "alleles found"),
    "ploidy": ("locus", "gene copies in a fish"),
    "locus_fst": ("locus", "Weir and Cockerham's Fst"),
    "locus_fis": ("locus", "Weir and Cockerham's Fis"),
    "locus_fit": ("locus", "Weir and Cockerham's Fit"),
    "diversity": ("locus", "unbiased expected heterozygosity of all samples together"),
    "selected": ("locus", "1 if the locus is set aside as under selection"),
    "selection_log_odds": ("locus", "log10 of the posterior odds of selection"),
    "selection_q": ("locus", "Bayesian false discovery rate of selection"),
    "plain_selection_q": ("locus", "the same rate with all samples taken as independent, as in BayeScan"),
    "selection_alpha": ("locus", "mean effect on logit Fst under selection; above 0 is diversifying"),
    "selection_clusters": ("", "clusters of samples that the scan for selection allowed for"),
    "sample_fst": ("sample", "the sample's Fst from the common pool at a neutral locus"),
    "allele_locus": ("allele", "locus of the allele"),
    "allele_name": ("allele", "name of the allele"),
    "frequency": ("sample allele", "allele frequency"),
    "typed": (CELL, "fish typed"),
    "locus_observed_heterozygosity": (CELL, "share of heterozygotes"),
    "locus_expected_heterozygosity": (CELL, "unbiased expected heterozygosity"),
    "hardy_weinberg_p": (CELL, "exact p of Hardy-Weinberg proportions"),
    "hardy_weinberg_q": (CELL, f"{Q} a departure from Hardy-Weinberg proportions"),
    "locus_hardy_weinberg_p": (
        "locus",
        "Fisher's combination over samples of the p of Hardy-Weinberg proportions",
    ),
    "locus_hardy_weinberg_q": ("locus", f"{Q} a departure over all samples"),
    "difference_p": ("locus", "exact p of the same allele frequencies in all samples"),
    "difference_q": ("locus", f"{Q} a difference among all samples"),
    "comparison": ("comparison", "the two samples compared"),
    "comparison_p": ("comparison locus", "exact p of the same allele frequencies in both samples"),
    "comparison_q": ("comparison locus", f"{Q} a difference between the two samples"),
    "first_locus": ("pair", "one locus of the pair"),
    "second_locus": ("pair", "the other locus of the pair"),
    "linkage_p": ("pair", "exact p of independent genotypes within every sample"),
    "linkage_q": ("pair", f"{Q} linkage"),
    # The prediction
    "scenario": ("scenario", "scenario of dispersal"),
    "area": ("sample", "the model's area that holds the sample"),
    "observed_fst": (PAIR, "Weir and Cockerham's Fst at the neutral loci"),
    "predicted_fst": (f"scenario {PAIR}", "Fst at the balance of genetic drift and migration"),
    "effective_size": ("scenario", "effective size of all areas together"),
    "mantel_r": ("scenario", "Mantel's r between observed and predicted Fst / (1 - Fst)"),
    "mantel_p": ("scenario", "one-sided p of that r"),
    "partial_r": ("scenario", "Mantel's r with distance by sea held"),
    "partial_p": ("scenario", "one-sided p of that partial r"),
    "scenario_distance_r": ("scenario", "r between predicted Fst / (1 - Fst) and distance by sea"),
    "rmse": ("scenario", "root mean square of predicted less observed Fst"),
    "best_share": ("scenario", "share of the draws of loci in which the scenario has the highest r"),
}


def dataset(title: str, values: Found) -> xr.Dataset:
    """Label arrays by their names. One that is named as its dimension is a coordinate."""
    labelled = {}
    for name, given in values.items():
        dims, meaning, *unit = VARIABLES[name]
        array = np.asarray(given)
        array = array.astype("i4") if array.dtype.kind in "ib" else array
        labelled[name] = variable(dims.split(), array, meaning, unit[0] if unit else "1")
    labels = {
        "lon",
        "lat",
        "fish_name",
        "fish_sample",
        "allele_locus",
        "allele_name",
        "first_locus",
        "second_locus",
    }
    return xr.Dataset(labelled, attrs={"title": title}).set_coords(sorted(labels & set(values)))
