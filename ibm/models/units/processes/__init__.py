"""Non-interbreeding population units that compete at settlement (Heath et al. 2014)."""
