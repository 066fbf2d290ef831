"""The state-space analysis of juvenile survey counts (Rogers et al. 2017)."""
