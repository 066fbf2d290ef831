"""Fits: score a run against observations, and find the members that agree with them."""
