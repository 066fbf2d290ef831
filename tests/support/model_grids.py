"""One sea as MITgcm, MOM6, MOM5 and POP write it, and as SGRID and xgcm describe it.

The grid is turned from east. The current is 0.2 m/s east and 0.1 north, and temperature is 10 + (lat - 56).
Cells marked in `land` are land.
"""

import numpy as np
from ocean_files import CELSIUS, DAYS, Plane

DEPTHS = np.array([5.0, 15, 25])
LON, LAT = {"units": "degrees_east"}, {"units": "degrees_north"}
ROWS, COLUMNS = 20, 22


def at(up=0.0, right=0.0, more=(0, 0)):
    """Longitude, latitude, u and v at points shifted from the centres, with more rows and columns."""
    plane = Plane(rows=ROWS + more[0], columns=COLUMNS + more[1])
    shift = up + more[0] / 2, right + more[1] / 2
    return (*plane.points(*shift), *plane.along(0.2, 0.1, *shift))


def records(values):
    return (values + np.zeros((3, DEPTHS.size, 1, 1))).astype("f4")


def _positions(names, dimensions, points):
    return {
        name: (dimensions, values, about)
        for name, values, about in zip(names, points, (LON, LAT), strict=False)
    }


def c_grid(side, extra, dimensions, currents=("u", "v"), depth="z"):
    """`side` is -0.5 if the first face is below the first cell, with `extra` more faces than cells."""
    y, x, y_face, x_face = dimensions.split()
    u, v = at(right=side, more=(0, extra))[2], at(up=side, more=(extra, 0))[3]
    return {
        "time": ("time", [0.0, 1, 2], DAYS),
        depth: (depth, -DEPTHS, {"units": "m", "positive": "up"}),
        currents[0]: (f"time {depth} {y} {x_face}", records(u), {"units": "m/s"}),
        currents[1]: (f"time {depth} {y_face} {x}", records(v), {"units": "m/s"}),
        "temp": (f"time {depth} {y} {x}", records(at()[1] - 46), CELSIUS),
    }


def mitgcm(extra=0):
    """As xmitgcm opens it, or with `extra` as the model's own netCDF package writes it."""
    names = "Y X Yp1 Xp1" if extra else "j i j_g i_g"
    y, x, y_face, x_face = names.split()
    sizes = ROWS, COLUMNS, ROWS + extra, COLUMNS + extra
    return (
        c_grid(-0.5, extra, names, ("UVEL", "VVEL"), "Z")
        | {name: (name, np.arange(size), {}) for name, size in zip(names.split(), sizes, strict=True)}
        | _positions(("XC", "YC"), f"{y} {x}", at())
        | _positions(("XG", "YG"), f"{y_face} {x_face}", at(-0.5, -0.5, (extra, extra)))
        | {"Depth": (f"{y} {x}", np.full((ROWS, COLUMNS), 27.0), {"units": "m"})}
        | {"hFacC": (f"Z {y} {x}", np.array([1, 1, 0.7])[:, None, None] + np.zeros((ROWS, COLUMNS)), {})}
    )


def mom6(symmetric):
    """The output, whose axes are only nominal, and the static file."""
    side, extra = (-0.5, 1) if symmetric else (0.5, 0)
    axes = {
        name: (name, first + 0.1 * (np.arange(size + more) + shift), about | {"long_name": "nominal"})
        for letter, first, size, about in (("x", -20, COLUMNS, LON), ("y", 70, ROWS, LAT))
        for name, shift, more in ((f"{letter}h", 0, 0), (f"{letter}q", side, extra))
    }
    static = (
        _positions(("geolon", "geolat"), "yh xh", at())
        | _positions(("geolon_u", "geolat_u"), "yh xq", at(right=side, more=(0, extra)))
        | _positions(("geolon_v", "geolat_v"), "yq xh", at(up=side, more=(extra, 0)))
        | _positions(("geolon_c", "geolat_c"), "yq xq", at(side, side, (extra, extra)))
        | {
            "wet": (
                "yh xh",
                np.ones((ROWS, COLUMNS)),
                {"long_name": "0 if land, 1 if ocean at tracer points"},
            )
        }
        | {"deptho": ("yh xh", np.full((ROWS, COLUMNS), 27.0), {"units": "m"})}
    )
    return c_grid(side, extra, "yh xh yq xq", ("uo", "vo"), "z_l") | axes, static | axes


def sgrid(padding, at_nodes=False):
    """With names of no known model, and positions only at the centres or only at the nodes."""
    side, extra = {"low": (0.5, 0), "high": (-0.5, 0), "none": (-0.5, 1), "both": (0.5, -1)}[padding]
    topology = {
        "cf_role": "grid_topology",
        "topology_dimension": 2,
        "node_dimensions": "MMAX NMAX",
        "face_dimensions": f"MMAXZ: MMAX (padding: {padding}) NMAXZ: NMAX (padding: {padding})",
        "node_coordinates" if at_nodes else "face_coordinates": "XZ YZ",
    }
    return (
        c_grid(side, extra, "NMAXZ MMAXZ NMAX MMAX")
        | _positions(("XZ", "YZ"), *(("NMAX MMAX", at(side, side)) if at_nodes else ("NMAXZ MMAXZ", at())))
        | {"grid": ("", 0, topology)}
    )


def xgcm(side):
    axes = {
        name: (
            name,
            np.arange(size),
            {"axis": axis} | ({"c_grid_axis_shift": side} if "edge" in name else {}),
        )
        for axis, size in (("X", COLUMNS), ("Y", ROWS))
        for name in (f"cell{axis}", f"edge{axis}")
    }
    return (
        c_grid(side, 0, "cellY cellX edgeY edgeX") | axes | _positions(("east", "north"), "cellY cellX", at())
    )


def _b_grid(land):
    """Currents at each cell's north-east corner, which is dry if any of its four cells is."""
    wet = np.ones((ROWS + 1, COLUMNS + 1), bool)
    if land:
        wet[land] = False
    corners = wet[1:, 1:] & wet[1:, :-1] & wet[:-1, 1:] & wet[:-1, :-1]
    u, v = (np.where(corners, each, 0) for each in at(0.5, 0.5)[2:])
    return u, v, wet[:-1, :-1], np.where(wet[:-1, :-1], at()[1] - 46, np.nan)


def mom5(land=None):
    """The output and the grid file, which gives the depth only at the cell centres."""
    u, v, wet, temp = _b_grid(land)
    axes = {
        f"{letter}{kind}_ocean": (f"{letter}{kind}_ocean", first + 0.1 * (np.arange(size) + shift), about)
        for letter, first, size, about in (("x", -200, COLUMNS, LON), ("y", 70, ROWS, LAT))
        for kind, shift in (("t", 0), ("u", 0.5))
    }
    corner = {"coordinates": "geolon_c geolat_c"}
    output = {
        "time": ("time", [0.0, 1, 2], DAYS | {"calendar_type": "GREGORIAN", "cartesian_axis": "T"}),
        "st_ocean": ("st_ocean", DEPTHS, {"units": "meters", "positive": "down"}),
        "u": (
            "time st_ocean yu_ocean xu_ocean",
            records(u),
            corner | {"units": "m/sec", "long_name": "i-current"},
        ),
        "v": (
            "time st_ocean yu_ocean xu_ocean",
            records(v),
            corner | {"units": "m/sec", "long_name": "j-current"},
        ),
        "temp": ("time st_ocean yt_ocean xt_ocean", records(temp + 273.15), {"units": "K"}),
    }
    grid = (
        _positions(("geolon_t", "geolat_t"), "yt_ocean xt_ocean", at())
        | _positions(("geolon_c", "geolat_c"), "yu_ocean xu_ocean", at(0.5, 0.5))
        | {"ht": ("yt_ocean xt_ocean", wet * (60.0 - np.arange(COLUMNS)), {"units": "m"})}
        | {"kmt": ("yt_ocean xt_ocean", wet * 3.0, {})}
    )
    return output | axes, grid | axes


def pop(land=None):
    """In centimetres, with means stamped at their ends, and both kinds of point on the same dimensions."""
    u, v, wet, temp = _b_grid(land)
    dimensions, mean = "time z_t nlat nlon", {"cell_methods": "time: mean"}
    speed = mean | {"units": "centimeter/s", "coordinates": "ULONG ULAT z_t time"}
    centre = {"coordinates": "TLONG TLAT"}
    return (
        {
            "time": ("time", [1.0, 2, 3], DAYS | {"bounds": "time_bound"}),
            "time_bound": ("time d2", [[0.0, 1], [1, 2], [2, 3]], DAYS),
            "z_t": ("z_t", 100 * DEPTHS, {"units": "centimeters", "positive": "down"}),
            "UVEL": (dimensions, records(100 * u), speed | {"long_name": "Velocity in grid-x direction"}),
            "VVEL": (dimensions, records(100 * v), speed | {"long_name": "Velocity in grid-y direction"}),
            "TEMP": (dimensions, records(temp), CELSIUS | mean | centre),
            "HT": ("nlat nlon", 100 * wet * (60.0 - np.arange(COLUMNS)), {"units": "centimeter"} | centre),
            "KMT": ("nlat nlon", wet * 3, centre),
        }
        | _positions(("TLONG", "TLAT"), "nlat nlon", at())
        | _positions(("ULONG", "ULAT"), "nlat nlon", at(0.5, 0.5))
    )
