"""Particles: their release, the time loop and their fates."""
