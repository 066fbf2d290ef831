"""The parts of units.nc."""
