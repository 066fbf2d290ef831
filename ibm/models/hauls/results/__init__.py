"""The datasets of a hauls run, and the files that other models read."""
