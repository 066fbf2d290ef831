"""The parts of demes.nc."""
