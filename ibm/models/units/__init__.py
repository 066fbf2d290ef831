"""model = "units": stocks that share a sea."""
