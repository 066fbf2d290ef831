"""Unstructured meshes: FVCOM, SCHISM, and UGRID as D-Flow FM and ADCIRC write it."""
