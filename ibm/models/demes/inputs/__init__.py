"""The demes and what was observed of them, as read from tables."""
