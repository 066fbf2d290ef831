"""Rectangles and yearly records, as read from tables."""
