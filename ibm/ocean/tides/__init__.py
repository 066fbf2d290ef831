"""Harmonic tidal currents."""
