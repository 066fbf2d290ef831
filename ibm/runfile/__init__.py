"""Reading and checking a run file, whatever its model."""
