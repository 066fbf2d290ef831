"""Ranges: sample them, and say how far each headline result moves and what moves it."""
