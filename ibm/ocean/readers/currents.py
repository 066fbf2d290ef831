"""A user's currents: their grid, coast and seabed, and the fields u and v."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ibm.errors import InputError, warn
from ibm.ocean import geometry
from ibm.ocean.base import Field, Grid, WaterColumn, Window
from ibm.ocean.fields import OnOwnLevels, Projected, ProjectedLayers, Steady, refuse_if_empty, stilled
from ibm.ocean.geometry import Floats
from ibm.ocean.levels import ONE_LEVEL, Flat, OwnLevels, Tabled
from ibm.ocean.readers import flats, land, nemo, roms
from ibm.ocean.readers.coordinates import Statics
from ibm.ocean.readers.land import Counts, Marks
from ibm.ocean.readers.layout import Layout, find_layout
from ibm.ocean.readers.source import Catalogue, Source
from ibm.ocean.readers.times import Timeline
from ibm.ocean.readers.vertical import MOST_LEVELS, FlatLevels, FollowingLevels, Values, level_depths

AnyLevels = FlatLevels | FollowingLevels
BY_MASK = "by {} (ocean.variables.mask overrides)"


@dataclass(frozen=True)
class Surroundings:
    """What a variable's levels depend on, all in the files' order."""

    statics: Statics
    seabed: Floats | None
    surface: Source | None

    def levels(self, source: Source, on: roms.Face | None = None) -> tuple[AnyLevels, str]:
        if roms.follows_terrain(source):
            return roms.s_levels(source, self.statics, self.seabed, self.surface, on)
        if sloping := nemo.sloping_levels(source, self.statics):
            return sloping, f"{sloping.count} terrain-following levels, from the layer thicknesses"
        flat = FlatLevels(source, level_depths(source, self.statics))
        if flat.count == 1:
            return flat, "one level, used at every depth"
        return flat, f"{flat.count} levels, {flat.depths[0]:.4g} to {flat.depths[-1]:.4g} m"


class Currents:
    """The grid that the currents define, and the currents on it."""

    def __init__(self, catalogue: Catalogue) -> None:
        self.sources = u, v = catalogue.sources["u"], catalogue.sources["v"]
        statics = Statics(u, catalogue.kinds, u.settings.grid or ())
        self.layout: Layout = find_layout(u, v, statics)
        layout, shape = self.layout, self.layout.stored[0].shape
        mask, seabed = (statics.plane(role, shape, layout.stored) for role in ("mask", "seabed"))
        self.surroundings = Surroundings(
            statics, seabed[1] if seabed else None, catalogue.sources.get("surface")
        )
        faces = layout.faces or (None, None)
        (u_levels, levels_text), (v_levels, _) = (
            self.surroundings.levels(u, faces[0]),
            self.surroundings.levels(v, faces[1]),
        )
        self.parts = u_levels, v_levels
        for part in self.parts:
            refuse_if_empty(part, 0)
            refuse_if_empty(part, part.source.probes[-1])
        self.calendar = u.pieces[0].calendar
        self.timelines: list[Timeline] = [source.timeline(self.calendar) for source in self.sources]
        self._surface, self._wet_mask = (
            found if (found := catalogue.sources.get(role)) and found.shape == shape else None
            for role in ("surface", "wet")
        )
        self._goes_missing = False  # whether the currents are missing on flats while they are dry
        self._partial_cells = False
        self._tables: dict[tuple[int, bool], Tabled] = {}
        find_land = self._land_by_faces if layout.faces else self._land_by_centres
        self.stored_wet, self.wet_levels, land_text = find_land(mask)
        wet = layout.cells.take(self.stored_wet)
        if not wet.any():
            raise InputError(
                f"{u.label} has no sea ({land_text}). Check ocean.variables.mask and ocean.land."
            )
        speeds = land.last_speeds(self.parts, shape)
        land.warn_if_swapped(u.label, speeds > 0, self.stored_wet, land_text)
        land.warn_if_at_rest(self.parts, speeds > 0)
        typical = float(np.median(speeds[self.stored_wet][:: 1 + speeds.size // 10_000]))
        self.crossing = min(geometry.spacing(layout.centres)) / typical if typical else np.inf
        self._still_depth, seabed_text = self._seabed(seabed)
        depth = (
            None if self._still_depth is None else np.maximum(self._still_depth, np.float32(roms.THINNEST))
        )
        self.grid = Grid(
            *layout.centres,
            wet,
            None if depth is None else np.where(wet, layout.cells.take(depth), np.float32(0)),
            corner_lon=layout.corners[0] if layout.corners else None,
            corner_lat=layout.corners[1] if layout.corners else None,
            periodic=layout.periodic,
        )
        every = np.linspace(0, u_levels.depths.size - 1, min(u_levels.depths.size, MOST_LEVELS))
        self.levels: Floats = u_levels.depths[np.rint(every).astype(int)]
        self.facts = [
            ("Grid", self._describe_grid()),
            ("Directions", layout.directions),
            ("Levels", levels_text),
            ("Land", f"{1 - wet.mean():.0%} of cells, {land_text}"),
            ("Seabed", seabed_text),
        ]
        self._check_depth = self._depth_checker()
        self.column = self._water_column()

    def _water_column(self) -> WaterColumn:
        cells, wet, statics = self.layout.cells, self.grid.wet, self.surroundings.statics
        surface = flats.surface(self._surface, cells, wet, self.calendar) if self._surface else None
        still_depth = None if self._still_depth is None else cells.take(self._still_depth)
        if self._surface:
            self.facts.append(("Surface", f"{self._surface.name}, below which all depths are counted"))
        dry = None
        if self._wet_mask:
            dry, text = flats.by_mask(self._wet_mask, cells, self.calendar), f"by {self._wet_mask.name}"
        elif self._goes_missing:
            dry, text = (
                flats.by_gaps(self.parts[0], cells, self.timelines[0]),
                "where the currents are missing",
            )
        elif surface and still_depth is not None and roms.follows_terrain(self.sources[0]):
            stated = statics.numbers(self.sources[0], "Dcrit")
            if stated is not None or (still_depth[wet] <= 0).any():
                least = flats.FILM if stated is None else float(np.nanmax(stated))
                dry, text = flats.by_depth(surface, still_depth, least), f"under {least:g} m of water or less"
        if dry:
            self.facts.append(("Drying", f"flats are dry {text}"))
        return WaterColumn(surface, still_depth, dry, check_depth=self._check_depth)

    def own_levels(self, part: AnyLevels) -> OwnLevels:
        """The levels of a variable on this grid, as the drift reads them."""
        if part.count == 1:
            return ONE_LEVEL
        stretched = self._surface is not None and self.layout.faces is not None
        on_interfaces = part.source.axes.name("Z") in ("depthw", "s_w")
        if isinstance(part, FlatLevels):
            cut_short = self._partial_cells and not on_interfaces and part.depths[0] > 0
            tops = nemo.cell_tops(part.source, self.surroundings.statics, part.depths) if cut_short else None
            return Flat(tuple(part.depths.tolist()), tops, stretched)
        if part.formula:
            return part.formula
        placed = self.layout.cells.of(lambda record, levels, window: part.table(levels, window))
        depths = Steady(partial(placed, 0), Flat(tuple(range(part.count))))
        return self._tables.setdefault(
            (part.count, on_interfaces), Tabled(part.count, depths, stretched, part.in_shares)
        )

    def fields(self) -> tuple[Field, Field]:
        u, v = (self._field(component) for component in (0, 1))
        if self.layout.rotation is None:
            return u, v
        cos, sin = (each.astype(np.float32) for each in self.layout.rotation)
        kind = ProjectedLayers if u.levels == v.levels else Projected
        return kind(u, v, cos, sin), kind(u, v, -sin, cos)

    def _field(self, component: int) -> OnOwnLevels:
        part, wet = self.parts[component], self.grid.wet
        if self.layout.faces:
            wet = wet & self.layout.placement(component).take(self._on_faces(self.stored_wet, component))
        placement = self.layout.placement(component)
        mended = stilled(placement.of(part), wet, part)

        def sample(record: int, where: Floats | slice, window: Window) -> Values:
            if not isinstance(where, slice):
                self._check_depth(where[-1])
            return mended(record, where, window)

        return OnOwnLevels(sample, self.timelines[component], self.own_levels(part), part, placement, wet)

    def _depth_checker(self) -> Callable[[float], None]:
        """Warns once if asked for water well below the last level of the files."""
        part, seabed = self.parts[0], self.grid.seabed
        last = float(part.depths[-1])
        reach = last + max(last - float(part.depths[-2:][0]), 2.0)
        if not (isinstance(part, FlatLevels) and part.source.axes.name("Z")) or (
            seabed is not None and seabed.max() <= reach
        ):
            reach = np.inf

        def check(depth: float) -> None:
            nonlocal reach
            if depth > reach:
                reach = np.inf
                warn(
                    f"{part.source.label} ends at {last:.3g} m. That level's currents are used at all depths "
                    "below."
                )

        return check

    def _land_by_centres(self, mask: tuple[str, Floats] | None) -> tuple[Marks, Counts | None, str]:
        u = self.sources[0]
        speed = np.hypot(*(part.top(part.source.probes[-1]) for part in self.parts))
        wet = ~np.isnan(speed) | ~np.isnan(self.parts[0].top() + self.parts[1].top())
        flooded, self._goes_missing = flats.ever_flooded(self.parts, self.timelines, wet)
        wet |= flooded
        zero = land.zero_cells(self.parts)
        zero_is_land = land.looks_like_land(zero, speed, u.packed)
        if zero_is_land and not wet.all() and u.settings.land is None and mask is None:
            zero_is_land = False
            warn(
                f"{u.label} is always zero in {zero.sum()} cells. If those are land, "
                'set ocean.land = "zeros".'
            )
        elif zero_is_land and u.settings.land is None and mask is None:
            warn(
                f'{u.label}: cells that are always zero are taken as land. ocean.land = "missing" keeps them.'
            )
        zero_is_land = u.settings.land == "zeros" if u.settings.land else zero_is_land
        counts = None
        if zero_is_land and mask is not None and not u.settings.land and self.parts[0].count > 1:
            u.files.assume("currents that are always zero are below the seabed (ocean.land overrides)")
        if zero_is_land and isinstance(self.parts[0], FlatLevels):
            counts = self.parts[0].wet_levels = self.parts[1].wet_levels = np.maximum(
                land.count_wet_levels(self.parts, True), 1
            )
        if mask is not None:
            wet = (mask[1] > 0) & (wet | self._goes_missing | (self._wet_mask is not None))
            return wet, counts, BY_MASK.format(mask[0])
        marks = "missing or always zero" if zero_is_land else "missing"
        return wet & ~(zero & zero_is_land), counts, f"where the currents are {marks} (ocean.land overrides)"

    def _land_by_faces(self, mask: tuple[str, Floats] | None) -> tuple[Marks, Counts | None, str]:
        """Without a mask, a cell is wet down to the last level on which any of its faces carries water."""
        stepped = not roms.follows_terrain(self.sources[0])
        if mask is not None and not stepped:
            return mask[1] > 0, None, BY_MASK.format(mask[0])
        counts = self._stated_wet_levels(most=self.parts[0].count)
        if counts is None:
            counts = self._count_from_faces(self.sources[0].settings.land != "missing")
            counts = counts if counts.any() else self._count_from_faces(False)  # still water
        wet = mask[1] > 0 if mask else counts > 0
        text = (
            BY_MASK.format(mask[0])
            if mask
            else "where no face has a current (a mask in ocean.grid overrides)"
        )
        if not stepped:
            return wet, None, text
        counts = np.where(wet, np.maximum(counts, 1), 0).astype(np.int16)
        for component, part in enumerate(self.parts):
            part.wet_levels = self._on_faces(counts, component)
        part = self.parts[0]
        sheer = not wet.all() and wet.any() and (counts[wet] >= part.count - 1).mean() > 0.95
        if sheer and isinstance(part, FlatLevels) and part.depths[-1] > 500:
            warn(
                f"{part.source.label} is wet on every level right up to the coast, as terrain-following "
                "levels are. If so its depths are only nominal: give the mesh file as ocean.grid."
            )
        return wet, counts, text

    def _stated_wet_levels(self, most: int) -> Counts | None:
        statics = self.surroundings.statics
        if (found := statics.find(["bottom_level", "mbathy"])) is None:
            return None
        stated = found.read(0, slice(0, 1), statics.fitted(found, self.layout.stored[0].shape))[0]
        return np.clip(np.nan_to_num(stated), 0, most).astype(np.int16)

    def _count_from_faces(self, zero_is_land: bool) -> Counts:
        counts = np.zeros(self.layout.stored[0].shape, np.int16)
        for part, (axis, outer) in zip(self.parts, self.layout.faces or (), strict=True):
            faces = land.count_wet_levels([part], zero_is_land)
            for side in (-1, 0):
                index = np.arange(counts.shape[axis]) + side + outer
                counts = np.maximum(counts, faces.take(index, axis, mode="clip"))
        return counts

    def _on_faces(self, cells: NDArray[Any], component: int) -> NDArray[Any]:
        """At each stored face, the lesser of the values in the cells on either side."""
        axis, outer = (self.layout.faces or ())[component]
        low = np.arange(self.sources[component].shape[axis]) - outer
        high = low + 1
        if self.layout.periodic and axis:
            first, last = self.layout.cells.columns[[0, -1]]
            low, high = np.where(low < first, last, low), np.where(high > last, first, high)
        return np.minimum(cells.take(low, axis, mode="clip"), cells.take(high, axis, mode="clip"))

    def _seabed(self, stated: tuple[str, Floats] | None) -> tuple[Values | None, str]:
        part = self.parts[0]
        is_nemo = part.source.axes.name("Z") == "depthu"
        if stated is not None:
            self._partial_cells = is_nemo
            depth = np.where(np.isnan(stated[1]), np.inf, stated[1])
            return depth.astype(np.float32), f"{stated[0]} (ocean.variables.seabed overrides)"
        mend = "(a file with the bathymetry, as ocean.grid, gives it exactly)"
        if is_nemo and self.wet_levels is not None:
            counts = self._stated_wet_levels(most=2**15 - 1)
            cut_off = (
                counts is None
                and isinstance(part, FlatLevels)
                and (self.wet_levels[self.stored_wet] == part.count).all()
            )
            counts = self.wet_levels if counts is None else counts
            if not cut_off and (found := nemo.seabed(self.surroundings.statics, counts, self._surface)):
                self._partial_cells = True
                return found[1], f"below the last wet layer, by {found[0]}"
        counts = self.wet_levels
        if counts is None and part.count > 1:
            counts = np.maximum(land.count_wet_levels([part], False), 1)
        if counts is None or (counts[self.stored_wet] == part.count).all():
            return None, f"not known {mend}"
        return land.seabed_below(part.depths, counts), f"below the last wet level {mend}"

    def _describe_grid(self) -> str:
        lon, lat = self.grid.lon, self.grid.lat
        middle = lon[lon.shape[0] // 2, lon.shape[1] // 2]
        offsets = geometry.wrap(lon[:: 1 + lon.shape[0] // 200] - middle)
        west, east = (float(geometry.wrap(middle + end)) for end in (offsets.min(), offsets.max()))
        across, along = (size / 1000 for size in geometry.spacing((lon, lat)))
        return (
            f"{self.layout.family}; {lon.shape[1]} x {lon.shape[0]} cells of {across:.3g} x {along:.3g} km; "
            + ("all longitudes" if self.grid.periodic else f"longitude {west:.2f} to {east:.2f}")
            + f", latitude {lat.min():.2f} to {lat.max():.2f}"
        )
