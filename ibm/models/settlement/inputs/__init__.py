"""Spawners, surveys and the seabed, as read from files."""
