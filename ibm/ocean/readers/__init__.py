"""Readers of ocean models' files."""
