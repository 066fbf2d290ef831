"""Larvae caught at sea, from which a backward run sets off."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ibm.drift.mesh import Mesh
from ibm.drift.releases import Releases
from ibm.errors import warn
from ibm.inputs.tables import Column, Table, read_table
from ibm.limits import require_particles
from ibm.models.connectivity.inputs.points import DEPTH, POSITION, batches, moved_to_sea, point_sites
from ibm.models.connectivity.settings import Samples
from ibm.ocean.base import Ocean
from ibm.species.rates import Species


def sample_releases(
    samples: Samples, species: Species | None, ocean: Ocean, mesh: Mesh, columns: Sequence[str] = ()
) -> Releases:
    """Without a species, the rows need no length. `columns` are further numbers to read for each row."""
    length = [Column("length", synonyms=("size", "standard length", "sl"), unit="mm")] if species else []
    wanted = [Column("name", "text"), *POSITION, Column("time", "time"), *length, *map(Column, columns)]
    table = read_table(samples.points, [*wanted, DEPTH] if "depth" not in columns else wanted)
    if species:
        _check_lengths(table, species)
    table, moved = moved_to_sea(table, "name", mesh, samples.snap_km)
    names, sites = point_sites(table, "name", mesh)
    times, batch = batches(table, ocean)
    releases = Releases(
        names,
        sites,
        times,
        batch,
        batch,
        np.zeros(len(names)),
        np.full(len(names), np.inf),
        samples.particles,
        lengths=table.columns.get("length"),
        depth=(table["depth"], table["depth"]) if "depth" in table else None,
        columns={name: table[name] for name in columns},
        moved=moved,
    )
    require_particles(releases.total, "samples.particles")
    return releases


def _check_lengths(table: Table, species: Species) -> None:
    for row in np.flatnonzero((table["length"] < species.hatch_length) | (table["length"] > 1000)):
        table.fail(
            int(row),
            f"a length of {table['length'][row]:g} mm is not from species.hatch_length "
            f"({species.hatch_length:g}) to 1,000.",
        )
    if table["length"].max() > species.settle_length:
        warn(
            f"{table.path} has fish above species.settle_length. They are taken to have drifted all "
            "their lives."
        )
