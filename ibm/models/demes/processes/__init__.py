"""The metapopulation model of Heath et al. (2008), and the analyses made with it."""
