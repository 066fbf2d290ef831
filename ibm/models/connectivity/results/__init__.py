"""The files of a connectivity run."""
