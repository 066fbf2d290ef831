"""Where and when particles set off, as read from polygons, tables and rasters."""

from ibm.models.connectivity.inputs.areas import read_polygons
from ibm.models.connectivity.inputs.samples import sample_releases
from ibm.models.connectivity.inputs.spawning import spawning_releases

__all__ = ["read_polygons", "sample_releases", "spawning_releases"]
