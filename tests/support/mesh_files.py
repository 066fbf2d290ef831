"""Invented seas on meshes, written as FVCOM, SCHISM, D-Flow FM and ADCIRC write theirs."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime

import netCDF4
import numpy as np

DEGREE = np.radians(6_371_000.0)  # m
START = datetime(2020, 3, 1)
SINCE = "seconds since 2020-03-01 00:00:00"


def degrees(x, y):
    """Seas lie on the equator, where a few km of it are flat to a part in a million."""
    return 10 + np.asarray(x) / DEGREE, np.asarray(y) / DEGREE


def metres(lon, lat):
    return (np.asarray(lon) - 10) * DEGREE, np.asarray(lat) * DEGREE


def box(xs, ys, *, quads=False, without=lambda x, y: np.zeros(x.shape, bool)):
    """Nodes, and anticlockwise faces padded with -1. With `quads`, every other cell is left whole."""
    x, y = np.meshgrid(np.asarray(xs, float), np.asarray(ys, float))
    a = np.arange(x.size).reshape(x.shape)[:-1, :-1].ravel()
    cells = np.column_stack([a, a + 1, a + 1 + len(xs), a + len(xs)])
    x, y = x.ravel(), y.ravel()
    cells = cells[~without(x[cells].mean(axis=1), y[cells].mean(axis=1))]
    random, faces = np.random.default_rng(0), []
    for n, cell in enumerate(cells):
        a, b, c, d = np.roll(cell, random.integers(2))
        faces += [[a, b, c, d]] if quads and n % 2 else [[a, b, c, -1], [a, c, d, -1]]
    return x, y, np.array(faces)[:, : 3 + quads]


def square(size=10_000, cells=10, **options):
    """About the origin, with its inner nodes out of line."""
    x, y, faces = box(*[np.linspace(-size / 2, size / 2, cells + 1)] * 2, **options)
    inner = np.maximum(abs(x), abs(y)) < 0.499 * size
    shifts = np.random.default_rng(1).uniform(-0.2, 0.2, (2, x.size)) * size / cells * inner
    return x + shifts[0], y + shifts[1], faces


@dataclass
class Sea:
    """Fields are functions of x, y, the depth below the surface, and seconds."""

    mesh: tuple = field(default_factory=square)
    u: Callable = lambda x, y, depth, t: 0.0
    v: Callable = lambda x, y, depth, t: 0.0
    temperature: Callable = lambda x, y, depth, t: 10.0
    w: Callable = lambda x, y, depth, t: 0.0
    mixing: Callable = lambda x, y, depth, t: 0.01
    seabed: Callable = lambda x, y: 40.0
    surface: Callable = lambda x, y, t: 0.0
    times: tuple = (0.0, 43200.0, 86400.0)
    place: Callable = degrees

    def points(self, on_faces):
        x, y, faces = self.mesh
        return [np.average(each[faces], 1, faces >= 0) for each in (x, y)] if on_faces else [x, y]

    def bed(self, on_faces=False):
        x, y = self.points(on_faces)
        return self.seabed(x, y) + 0 * x

    def zeta(self, on_faces=False):
        x, y = self.points(on_faces)
        return np.array([np.maximum(self.surface(x, y, t), -self.bed(on_faces)) for t in self.times])

    def water(self, on_faces=False):
        return self.zeta(on_faces) + self.bed(on_faces)

    def dry_faces(self):
        faces = self.mesh[2]
        return ((self.water()[:, faces] <= 0) & (faces >= 0)).any(axis=2)

    def sample(self, name, depths, on_faces=False):
        """As (time, level, place), at depths of that shape."""
        x, y = self.points(on_faces)
        return getattr(self, name)(x, y, depths, np.array(self.times)[:, None, None]) + 0 * depths


class Writer:
    def __init__(self, path, **attributes):
        self.file = netCDF4.Dataset(path, "w")
        self.file.setncatts(attributes)

    def __enter__(self):
        return self.put

    def __exit__(self, *_):
        self.file.close()

    def put(self, name, dimensions, values, kind="f4", fill=None, **attributes):
        dimensions, values = dimensions.split(), np.asarray(values)
        for dimension, size in zip(dimensions, values.shape, strict=True):
            if dimension not in self.file.dimensions:
                self.file.createDimension(dimension, size)
        self.file.createVariable(name, kind, dimensions, fill_value=fill).setncatts(attributes)
        self.file[name][...] = values if fill is None else np.where(np.isnan(values), fill, values)


def write_fvcom(path, sea, *, layers=5, stretched=False, cartesian=False, **attributes):
    """With `stretched`, each node has its own sigma. With `cartesian`, lon and lat are left as zeros."""
    x, y, faces = sea.mesh
    power = 1 + stretched * (x - x.min()) / np.ptp(x)
    siglev = -(np.linspace(0, 1, layers + 1)[:, None] ** power)
    siglay = (siglev[1:] + siglev[:-1]) / 2
    system = "Cartesian" if cartesian else "GeoReferenced"
    with Writer(path, source="FVCOM_4.3", CoordinateSystem=system, **attributes) as put:
        for name, values in zip(("x", "y", "lon", "lat"), (*sea.place(x, y),) * 2, strict=True):
            put(name, "node", values * ((len(name) == 1) == cartesian), "f8")
        put("nv", "three nele", faces[:, ::-1].T + 1, "i4")
        put("h", "node", sea.bed(), units="m")
        put("siglay", "siglay node", siglay)
        put("siglev", "siglev node", siglev)
        days = (START - datetime(1858, 11, 17)).days + np.array(sea.times) // 86400
        units = "days since 1858-11-17 00:00:00"
        put("time", "time", days + np.array(sea.times) % 86400 / 86400, units=units)
        put("Itime", "time", days, "i4", units=units)
        put("Itime2", "time", np.array(sea.times) % 86400 * 1000, "i4", units="msec since 00:00:00")
        put("zeta", "time node", sea.zeta(), units="meters")
        put("wet_cells", "time nele", ~sea.dry_faces(), "i4")
        depths = -siglay[:, faces].mean(axis=2) * sea.water(True)[:, None]
        for name, role in (("u", "u"), ("v", "v"), ("ww", "w")):
            values = sea.sample(role, depths, True) * ~sea.dry_faces()[:, None]
            put(name, "time siglay nele", values, units="meters s-1")
        warmth = sea.sample("temperature", -siglay * sea.water()[:, None])
        put("temp", "time siglay node", warmth, units="degrees_C")
        put("salinity", "time siglay node", 35 + 0 * warmth, units="1e-3")
        put("kh", "time siglev node", sea.sample("mixing", -siglev * sea.water()[:, None]), units="m 2 s-1")
    return path


def write_schism(path, sea, *, split=False, levels=6, projected=False):
    """Levels rise from the seabed, and shallower nodes have fewer. With `split`, `path` is a folder."""
    x, y, faces = sea.mesh
    counts = np.clip(np.round(levels * sea.bed() / sea.bed().max()), 3, levels)
    share = np.arange(levels)[::-1, None] / (counts - 1)
    depths = np.where(share <= 1, share, np.nan) * sea.water()[:, None]
    u, v, warmth = (sea.sample(name, depths).transpose(0, 2, 1) for name in ("u", "v", "temperature"))
    heights = (sea.zeta()[:, None] - depths).transpose(0, 2, 1)
    node, layered = "nSCHISM_hgrid_node", "time nSCHISM_hgrid_node nSCHISM_vgrid_layers"
    clock = {"units": SINCE} if split else {"base_date": " 2020  3  1       0.00       0.00"}
    fields = {"horizontalVelX": u, "horizontalVelY": v, "temperature": warmth, "zCoordinates": heights}
    if split:
        path.mkdir()
        for name, values in fields.items():
            with Writer(path / f"{name}_1.nc") as put:
                put("time", "time", sea.times, "f8", **clock)
                put(name, layered, values, fill=9.96921e36)
    with Writer(path / "out2d_1.nc" if split else path) as put:
        put("time", "time", sea.times, "f8", **clock)
        for axis, values in zip("xy", sea.place(x, y), strict=True):
            put(f"SCHISM_hgrid_node_{axis}", node, values, "f8", units="m" if projected else "degrees")
        table = np.where(faces < 0, np.nan, faces + 1)
        put("SCHISM_hgrid_face_nodes", "nSCHISM_hgrid_face nMax", table, "i4", -1, start_index=1)
        put("depth", node, sea.bed(), units="m")
        put("elevation" if split else "elev", f"time {node}", sea.zeta())
        put("dryFlagElement" if split else "wetdry_elem", "time nSCHISM_hgrid_face", sea.dry_faces())
        if not split:
            put("hvel", f"{layered} two", np.stack([u, v], axis=-1), fill=9.96921e36)
            put("temp", layered, warmth, fill=9.96921e36)
            put("zcor", layered, heights, fill=9.96921e36)
    return path


def write_dflow(path, sea, *, layers="sigma", kind=lambda x, y: 2):
    """`layers` is "sigma", "z", "sigma_z" or None. `kind` gives an edge's type from its middle."""
    x, y, faces = sea.mesh
    sides = [
        sorted(pair)
        for face in faces
        for pair in zip(face[face >= 0], np.roll(face[face >= 0], 1), strict=True)
    ]
    edges, uses = np.unique(sides, axis=0, return_counts=True)
    kinds = kind(x[edges].mean(axis=1), y[edges].mean(axis=1)) + 0 * uses
    zeta, bed = sea.zeta(True)[:, None], sea.bed(True)
    with Writer(path, source="D-Flow FM 1.2") as put:
        roles = {"face_node_connectivity": "mesh2d_face_nodes", "edge_node_connectivity": "mesh2d_edge_nodes"}
        put(
            "mesh2d",
            "",
            0,
            "i4",
            cf_role="mesh_topology",
            node_coordinates="mesh2d_node_x mesh2d_node_y",
            **roles,
        )
        for axis, values in zip("xy", sea.place(x, y), strict=True):
            put(f"mesh2d_node_{axis}", "mesh2d_nNodes", values, "f8", units="degrees")
        table = np.where(faces < 0, np.nan, faces + 1)
        put("mesh2d_face_nodes", "mesh2d_nFaces mesh2d_nMax_face_nodes", table, "i4", -999, start_index=1)
        put("mesh2d_edge_nodes", "mesh2d_nEdges Two", edges + 1, "i4", start_index=1)
        flags = {
            "flag_values": [0, 1, 2, 3],
            "flag_meanings": "internal_closed internal boundary boundary_closed",
        }
        put(
            "mesh2d_edge_type",
            "mesh2d_nEdges",
            np.where(uses == 1, np.where(kinds == 2, 2, 3), kinds != 0),
            "i4",
            **flags,
        )
        put("mesh2d_flowelem_bl", "mesh2d_nFaces", -bed, "f8", units="m", standard_name="altitude")
        put("time", "time", sea.times, "f8", units=SINCE)
        put("mesh2d_s1", "time mesh2d_nFaces", zeta[:, 0], "f8", units="m")
        sigma, z = np.linspace(-0.9, -0.1, 5), np.linspace(-0.9, -0.1, 5) * bed.max()
        depths = -sigma[:, None] * (zeta + bed)
        if layers == "z":
            depths = np.where(z[:, None] + 0.1 * bed.max() > -bed, zeta - z[:, None], np.nan)
        if layers == "sigma_z":  # two sigma layers down to the top of three z-layers
            sigma, z[3:] = np.array([np.nan] * 3 + [-0.75, -0.25]), np.nan
            upper = -sigma[:, None] * (zeta + np.minimum(0.4 * bed.max(), bed))
            depths = np.where(z[:, None] + 0.1 * bed.max() > -bed, zeta - z[:, None], upper)
            put("mesh2d_sigmazdepth", "", 0.4 * bed.max(), "f8", units="m")
            put(
                "mesh2d_layer_sigma_z",
                "mesh2d_nLayers",
                np.zeros(5),
                standard_name="ocean_sigma_z_coordinate",
            )
        if layers in ("sigma", "sigma_z"):
            put(
                "mesh2d_layer_sigma",
                "mesh2d_nLayers",
                sigma,
                "f8",
                -999,
                standard_name="ocean_sigma_coordinate",
            )
        if layers in ("z", "sigma_z"):
            put("mesh2d_layer_z", "mesh2d_nLayers", z, "f8", -999, standard_name="altitude", units="m")
        for name, role, units in (
            ("ucx", "u", "m s-1"),
            ("ucy", "v", "m s-1"),
            ("tem1", "temperature", "degC"),
        ):
            values = sea.sample(role, depths, True).transpose(0, 2, 1)
            dimensions = "time mesh2d_nFaces" + " mesh2d_nLayers" * bool(layers)
            put(f"mesh2d_{name}", dimensions, values if layers else values[..., 2], "f8", -999, units=units)
    return path


def write_adcirc(path, sea, *, layered=False, is_open=lambda x, y: np.maximum(abs(x), abs(y)) > 4999):
    """`path` is a folder, for fort.63.nc and fort.64.nc or fort.45.nc."""
    x, y, faces = sea.mesh
    sigma = np.linspace(-1, 1, 5)
    depths = (1 - sigma[:, None]) / 2 * sea.water()[:, None]
    path.mkdir()
    for unit in (63, 45 if layered else 64):
        with Writer(path / f"fort.{unit}.nc", model="ADCIRC") as put:
            put("adcirc_mesh", "mesh", [0], "i4", cf_role="mesh_topology", face_node_connectivity="element")
            for name, values in zip("xy", sea.place(x, y), strict=True):
                put(name, "node", values, "f8", units="degrees_east" if name == "x" else "degrees_north")
            put("element", "nele nvertex", faces + 1, "i4", start_index=1)
            put("nbdv", "neta", np.flatnonzero(is_open(x, y)) + 1, "i4")
            put("depth", "node", sea.bed(), "f8", units="m")
            put("time", "time", sea.times, "f8", units=SINCE)
            if unit == 63:
                put(
                    "zeta",
                    "time node",
                    np.where(sea.water() > 0, sea.zeta(), np.nan),
                    "f8",
                    -99999,
                    units="m",
                )
            elif layered:
                put("sigma", "num_v_nodes", sigma, "f8")
                for name in "uv":
                    put(
                        f"{name}-vel3D",
                        "time num_v_nodes node",
                        sea.sample(name, depths),
                        "f8",
                        units="m s-1",
                    )
            else:
                for name in "uv":
                    put(f"{name}-vel", "time node", sea.sample(name, depths)[:, 2], "f8", units="m s-1")
    return path
