"""A model's output on a mesh: its triangles, seabed, surface and flats, and any of its variables."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from pathlib import Path

import numpy as np

from ibm.errors import InputError, warn
from ibm.ocean.base import Field, Grid, Window
from ibm.ocean.geometry import Floats
from ibm.ocean.meshes.fields import ROW, TOP, NodeField, NodeReader
from ibm.ocean.meshes.layout import Layout, read_layout
from ibm.ocean.meshes.nodes import FaceMeans, Values, nearest_known
from ibm.ocean.meshes.topology import Marks, MeshGrid, Triangles, triangulate
from ibm.ocean.meshes.transfer import Transferred, Weights
from ibm.ocean.meshes.variables import MeshFiles, MeshSource, Shown, find_sources, short_name
from ibm.ocean.meshes.vertical import HEIGHTS, Vertical, vertical_of
from ibm.ocean.readers.netcdf import Files, attribute, unpack
from ibm.ocean.readers.quantities import LENGTH, plain
from ibm.ocean.readers.source import is_mesh
from ibm.ocean.readers.times import REAL
from ibm.ocean.readers.vertical import spread_levels
from ibm.ocean.settings import OceanSettings

BEDS = {"h": 1, "depth": 1, "flowelem_bl": -1, "bldepth": 1, "node_z": -1}  # 1 for a depth, -1 for a height
COLUMN = ("surface", *HEIGHTS, "flooded", "dried")
DRY_DEPTH = 0.01  # m of water, for files that do not flag what is dry
LOWEST_TIDE = 15.0  # m below the datum
FLOOD_PROBES = 16  # records in a row, and as many again spread over the rest


def holds_mesh(files: Files, paths: Sequence[Path]) -> bool:
    with files.use(paths[0]) as file:
        return is_mesh(file)


def _layout(files: Files, paths: Sequence[Path], settings: OceanSettings, known: Layout | None) -> Layout:
    for path in paths:
        if known and path == known.path:
            return known
        with files.use(path) as file:
            if layout := read_layout(file, path, settings):
                files.used.add(path)
                return layout
    if known:
        return known
    raise InputError(
        f"{paths[0]} is on an unstructured mesh, but no file says which nodes make each face. Add the file "
        "that does (SCHISM's out2d, or FVCOM output with nv), or give it as ocean.grid. D-Flow FM must write "
        "UGRID (MapFormat = 4)."
    )


class Output:
    """The variables of `roles` in some files. Files that have no mesh of their own use that of `beside`."""

    def __init__(
        self,
        files: Files,
        paths: Sequence[Path],
        roles: Iterable[str],
        settings: OceanSettings,
        named: Mapping[str, str] | None = None,
        beside: Output | None = None,
    ) -> None:
        self.settings, self.paths = settings, paths
        grids = [path for path in settings.grid or () if holds_mesh(files, [path])]
        layout = _layout(files, [*grids, *paths], settings, beside.layout if beside else None)
        self.layout: Layout = layout
        if beside and layout is not beside.layout:
            beside = None
        self.triangles: Triangles = (
            beside.triangles
            if beside
            else triangulate(layout.lon, layout.lat, layout.faces, layout.numbering)
        )
        self.files = MeshFiles(files, layout, settings)
        own, self.variables = find_sources(self.files, paths, [*roles, *COLUMN], settings, named or {})
        lent = {role: each for role, each in beside.sources.items() if role in COLUMN} if beside else {}
        self.sources: dict[str, MeshSource] = own | {
            role: each for role, each in lent.items() if role not in own
        }
        self.kinds = list(paths[:1])
        firsts = [source.path for source in self.sources.values()]
        self.static_paths = list(dict.fromkeys([*grids, layout.path, *firsts, paths[0]]))
        first = next((each.pieces[0].calendar for each in own.values()), REAL)
        self.calendar: str = beside.calendar if beside else first
        self._verticals: dict[str | None, Vertical] = {}
        self._face_bed: Values | None = None
        self.bed_name, self.bed = self._seabed()

    @cached_property
    def means(self) -> FaceMeans:
        return FaceMeans(self.triangles, self.layout.faces)

    @cached_property
    def every(self) -> slice:
        return slice(0, self.layout.lon.size)

    def reader(self, source: MeshSource, upward: bool, blank: float | None) -> NodeReader:
        return NodeReader(source, self.triangles, self.means if source.on_faces else None, upward, blank)

    def vertical(self, source: MeshSource) -> Vertical:
        if source.level_dimension not in self._verticals:
            self._verticals[source.level_dimension] = vertical_of(self, source)
        return self._verticals[source.level_dimension]

    def field(self, source: MeshSource, blank: float | None = None) -> NodeField:
        """`blank` stands where a node has no value. Without it, the nearest value does."""
        vertical = self.vertical(source)
        reader = self.reader(source, vertical.upward, blank)
        return NodeField(reader, source.timeline(self.calendar), vertical.levels, self.water)

    def placing(self, source: MeshSource) -> str:
        """Where a variable's values stand."""
        return f"on the {'faces' if source.on_faces else 'nodes'}; {self.vertical(source).text}"

    def resolving(self, source: MeshSource) -> Floats:
        """Depths at which to sample a variable for whatever cannot use its own levels."""
        if source.level_count == 1 or self.bed is None:
            return np.zeros(1)
        return spread_levels(max(float(self.bed.max()), 1), source.level_count)

    def _is_mesh_of(self, grid: Grid) -> bool:
        own = self.layout.lon[None], self.layout.lat[None]
        return isinstance(grid, MeshGrid) and all(map(np.array_equal, own, (grid.lon, grid.lat)))

    def field_on(self, grid: Grid, role: str, calendar: str) -> tuple[Field, str, Floats]:
        """A variable on any ocean's grid, a description of it, and the depths that resolve it."""
        source, self.calendar = self.sources[role], calendar
        field: Field = self.field(source)
        text = self.placing(source)
        if not self._is_mesh_of(grid):
            field = Transferred(field, Weights(self.triangles, grid, source.label))
            text += f", interpolated from its own mesh of {len(self.layout.faces):,} faces"
        return field, text, self.resolving(source)

    def steady_on(self, grid: Grid, planes: Values, label: str) -> list[Values]:
        """Values at the nodes, on any ocean's grid."""
        if self._is_mesh_of(grid):
            return list(planes[:, None])
        return list(Weights(self.triangles, grid, label).of(planes, grid.whole, 0))

    def _seabed(self) -> tuple[str, Values | None]:
        """The depth below the datum at each node."""
        named = self.settings.variables.seabed
        for path in self.static_paths:
            with self.files.use(path) as file:
                steady = [
                    each for each in file.variables.values() if isinstance(each, Shown) and each.ndim == 2
                ]
                known = {short_name(each): each for each in steady}
                choices = [each for each in steady if each.name == named] if named else []
                choices += [known[name] for name in BEDS if name in known and not named]
                choices += [
                    each for each in steady if attribute(each, "standard_name").startswith("sea_floor_depth")
                ]
                if not choices:
                    continue
                bed = choices[0]
                is_height = attribute(bed, "standard_name") == "altitude" or BEDS.get(short_name(bed)) == -1
                sign = {"up": -1, "down": 1}.get(attribute(bed, "positive"), -1 if is_height else 1)
                metres = LENGTH.get(plain(attribute(bed, "units")), (1.0,))[0]
                depth = unpack(bed, (ROW, slice(None)), np.float32, (sign * metres, 0.0), 12_000)
            self.files.used.add(path)
            if bed.place == self.layout.face_dimension:
                self._face_bed, depth = depth[0], self.means(depth, slice(0, depth.size), self.every)
            if (lacking := np.isnan(depth[0])).all() or lacking.size != self.layout.lon.size:
                raise InputError(f"{path}: {bed.name} gives no depths on the mesh in {self.layout.path}.")
            if count := lacking[np.unique(self.triangles.corners)].sum() if lacking.any() else 0:
                warn(f"{path}: {bed.name} gives no depth at {count:,} nodes. They take that of the nearest.")
            if lacking.any():
                depth[0, lacking] = depth[0, nearest_known(self.triangles, ~lacking)]
            return bed.name, depth[0]
        return "", None

    @cached_property
    def surface(self) -> NodeField | None:
        """Where it has no value, or lies below the seabed, the node is dry and the surface is the seabed."""
        if (source := self.sources.get("surface")) is None or (bed := self.bed) is None:
            return None
        reader = self.reader(source, False, -np.inf)
        return NodeField(
            lambda record, levels, nodes: np.maximum(reader(record, levels, nodes), -bed[nodes]),
            source.timeline(self.calendar),
        )

    def surface_at(self, time: float, nodes: slice) -> Values:
        if self.surface is None:
            return np.zeros((1, nodes.stop - nodes.start), np.float32)
        return self.surface.layers(time, TOP, (ROW, nodes))[0]

    def water(self, time: float, window: Window) -> Values:
        assert self.bed is not None
        return self.surface_at(time, window[1]) + self.bed[window[1]]

    @cached_property
    def drying(self) -> MeshSource | None:
        """The variable that tells what is dry, unless nothing can be."""
        if flags := self.sources.get("flooded") or self.sources.get("dried"):
            return flags
        return self.sources.get("surface") if self.bed is not None and self.bed.min() < LOWEST_TIDE else None

    def dry_triangles(self, record: int, triangles: slice) -> Marks:
        """One is dry if its face is, or any of its nodes."""
        source = self.drying
        assert source is not None
        places = (
            self.triangles.face[triangles, None] if source.on_faces else self.triangles.corners[triangles]
        )
        span = slice(int(places.min()), int(places.max()) + 1)
        values = source.read(record, TOP, (ROW, span))[0, 0]
        if source is self.sources.get("surface"):
            wet = values + self._bed_at(source.on_faces)[span] > DRY_DEPTH
        else:
            wet = values > 0.5 if source is self.sources.get("flooded") else values < 0.5
        return np.asarray(~wet[places.T - span.start].all(axis=0))

    def _bed_at(self, on_faces: bool) -> Values:
        assert self.bed is not None
        if on_faces and self._face_bed is None:
            self._face_bed = np.average(self.bed[self.layout.faces], 1, self.layout.faces >= 0).astype("f4")
        return self._face_bed if on_faces and self._face_bed is not None else self.bed

    def floods(self) -> Marks:
        """The triangles that are under water in any of a sample of the records."""
        count = len(self.triangles.corners)
        if self.drying is None:
            return np.ones(count, bool)
        last, wet = self.drying.probes[-1], np.zeros(count, bool)
        for record in sorted(
            {*range(min(FLOOD_PROBES, last)), *np.linspace(0, last, FLOOD_PROBES).astype(int)}
        ):
            wet |= ~self.dry_triangles(record, slice(0, count))
            if wet.all():
                break
        if not wet.any():
            raise InputError(
                f"By {self.drying.label}, the whole mesh is always dry. Check it, and the seabed."
            )
        return wet
