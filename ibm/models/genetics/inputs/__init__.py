"""Read genotypes, the table of samples, and the results that predict gene flow."""
