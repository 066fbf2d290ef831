"""Population units from genotypes (Heath et al. 2014), and what larval drift predicts of them."""
