"""Formulas, presets and life history."""
