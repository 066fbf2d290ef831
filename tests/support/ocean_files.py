"""Small ocean files in the manner of each model, and a drift through them."""

import tempfile
from datetime import datetime, timedelta
from functools import cache
from pathlib import Path

import netCDF4
import numpy as np
import pyproj

import ibm
from ibm.ocean.opening import open_ocean
from ibm.ocean.settings import OceanSettings

RADIUS = 6_371_000.0
DAY = 86400.0
START = datetime(2000, 1, 1)
T0 = 946684800.0  # START in seconds since 1970
DAYS = {"units": "days since 2000-01-01"}
SPHERE = pyproj.Geod(a=RADIUS, b=RADIUS)
EAST = {"units": "m s-1", "standard_name": "eastward_sea_water_velocity"}
NORTH = {"units": "m s-1", "standard_name": "northward_sea_water_velocity"}
ALONG_X = {"units": "m s-1", "standard_name": "sea_water_x_velocity"}
ALONG_Y = {"units": "m s-1", "standard_name": "sea_water_y_velocity"}
CELSIUS = {"units": "degC"}
MAPPINGS = {
    "stereographic": {
        "grid_mapping_name": "polar_stereographic",
        "straight_vertical_longitude_from_pole": 58.0,
        "latitude_of_projection_origin": 90.0,
        "standard_parallel": 60.0,
        "earth_radius": RADIUS,
    },
    "lambert": {
        "grid_mapping_name": "lambert_conformal_conic",
        "longitude_of_central_meridian": 40.0,
        "latitude_of_projection_origin": 60.0,
        "standard_parallel": [55.0, 65.0],
        "earth_radius": RADIUS,
    },
    "rotated": {
        "grid_mapping_name": "rotated_latitude_longitude",
        "grid_north_pole_longitude": -140.0,
        "grid_north_pole_latitude": 30.0,
        "earth_radius": RADIUS,
    },
}


def write(path, variables, form="NETCDF4", **attributes):
    """Each variable is (dimension names, values as stored, attributes)."""
    with netCDF4.Dataset(path, "w", format=form) as file:
        file.setncatts(attributes)
        for name, (dimensions, values, attrs) in variables.items():
            values, attrs = np.asarray(values), dict(attrs)
            values = values.astype("i4") if values.dtype == "i8" else values
            for dimension, size in zip(dimensions.split(), values.shape, strict=True):
                if dimension not in file.dimensions:
                    unlimited = "time" in dimension and form != "NETCDF4"
                    file.createDimension(dimension, None if unlimited else size)
            variable = file.createVariable(
                name, values.dtype, dimensions.split(), fill_value=attrs.pop("_FillValue", None), zlib=True
            )
            variable.set_auto_maskandscale(False)
            variable.setncatts(attrs)
            variable[...] = values
    return str(path)


def regular(lon=None, lat=None, depth=(0, 10, 20, 50), days=(0, 1, 2), u=0.2, v=0.1, temp=10.0):
    """A CF file's variables. A field is a number or a function of (day, depth, lat, lon)."""
    lon = np.linspace(0, 4, 17) if lon is None else lon
    lat = np.linspace(55, 58, 13) if lat is None else lat
    axes = [np.array(each, float) for each in (days, depth, lat, lon)]
    at = np.meshgrid(*axes, indexing="ij")
    variables = {
        "time": ("time", axes[0], DAYS),
        "depth": ("depth", axes[1], {"units": "m", "positive": "down"}),
        "lat": ("lat", axes[2], {"units": "degrees_north"}),
        "lon": ("lon", axes[3], {"units": "degrees_east"}),
    }
    for name, field, attrs in (("u", u, EAST), ("v", v, NORTH), ("temp", temp, CELSIUS)):
        if field is not None:
            values = (field(*at) if callable(field) else field) + np.zeros(at[0].shape)
            variables[name] = ("time depth lat lon", values.astype("f4"), attrs)
    return variables


def changed(variables, name, values=None, **attributes):
    """A copy with one variable's values or attributes replaced. None removes an attribute."""
    dimensions, old, attrs = variables[name]
    attrs = {key: value for key, value in (attrs | attributes).items() if value is not None}
    return variables | {name: (dimensions, old if values is None else values, attrs)}


def cut(variables, **parts):
    """A copy with the named dimensions indexed."""
    return {
        name: (dims, np.asarray(values)[tuple(parts.get(each, slice(None)) for each in dims.split())], attrs)
        for name, (dims, values, attrs) in variables.items()
    }


@cache
def _to_degrees(kind):
    crs = pyproj.CRS.from_cf(MAPPINGS[kind])
    return pyproj.Transformer.from_crs(crs, crs.source_crs or crs.geodetic_crs, always_xy=True)


class Plane:
    """A rotated grid of 10 km cells round 2E 56.5N, whose points may have fractional indices."""

    def __init__(self, kind="stereographic", rows=20, columns=22):
        self.mapping, self.shape = MAPPINGS[kind], (rows, columns)
        self.to_degrees = _to_degrees(kind)
        self.step = 0.09 if kind == "rotated" else 10_000.0
        self.middle = self.to_degrees.transform(2, 56.5, direction="INVERSE")

    def axes(self, up=0.0, right=0.0):
        x = self.middle[0] + self.step * (np.arange(self.shape[1]) + right - self.shape[1] / 2)
        return x, self.middle[1] + self.step * (np.arange(self.shape[0]) + up - self.shape[0] / 2)

    def points(self, up=0.0, right=0.0):
        return self.to_degrees.transform(*np.meshgrid(*self.axes(up, right)))

    def along(self, east, north, up=0.0, right=0.0):
        """A current's parts along the two axes, from their compass bearings."""
        here = self.points(up, right)
        ahead = self.points(up, right + 1e-3), self.points(up + 1e-3, right)
        bearings = [np.radians(SPHERE.inv(*here, *there)[0]) for there in ahead]
        return [east * np.sin(bearing) + north * np.cos(bearing) for bearing in bearings]


def projected(kind="stereographic", components="grid", positions=True, east=0.2, north=0.1):
    plane = Plane(kind)
    x, y = plane.axes()
    names = (
        ("grid_longitude", "grid_latitude")
        if kind == "rotated"
        else ("projection_x_coordinate", "projection_y_coordinate")
    )
    scale, units = (1, "degrees") if kind == "rotated" else (1e-3, "km")
    variables = {
        "time": ("time", [0.0, 1, 2], DAYS),
        "x": ("x", x * scale, {"standard_name": names[0], "units": units}),
        "y": ("y", y * scale, {"standard_name": names[1], "units": units}),
        "crs": ("", 0, plane.mapping),
    }
    if positions:
        lon, lat = plane.points()
        variables |= {
            "lon": ("y x", lon, {"units": "degrees_east"}),
            "lat": ("y x", lat, {"units": "degrees_north"}),
        }
    parts = (
        zip(plane.along(east, north), (ALONG_X, ALONG_Y), strict=True)
        if components == "grid"
        else ((east, EAST), (north, NORTH))
    )
    for name, (values, attrs) in zip("uv", parts, strict=True):
        variables[name] = ("time y x", values + np.zeros((3, *plane.shape)), attrs | {"grid_mapping": "crs"})
    return variables


def roms_depths(transform, s, curve, hc, h, zeta):
    """Depth below the free surface, from the two transforms as the ROMS manual writes them."""
    s, curve = s[:, None, None], curve[:, None, None]
    if transform == 1:
        shape = hc * s + (h - hc) * curve
        return zeta - (shape + zeta * (1 + shape / h))
    return zeta - (zeta + (zeta + h) * (hc * s + h * curve) / (hc + h))


def roms(transform=2, zeta=1.5, shear=0.0, land=None):
    """A sloping seabed, 20 to 230 m. Temperature is 15 - 0.05 depth; the current grows by `shear` a metre."""
    plane = Plane()
    s_w = np.linspace(-1, 0, 21)
    s = (s_w[1:] + s_w[:-1]) / 2

    def depths(levels, up=0.0, right=0.0):
        h = 20 + 10 * (np.arange(plane.shape[1]) + right) + np.zeros(plane.shape)
        return roms_depths(transform, levels, -(levels**2), 15, h, zeta), h

    def records(values):
        return np.stack([values] * 3).astype("f4")

    mask = np.ones(plane.shape)
    if land:
        mask[land] = 0
    u = plane.along(0.2, 0.1, right=0.5)[0] * (1 + shear * depths(s, right=0.5)[0])
    v = plane.along(0.2, 0.1, up=0.5)[1] * (1 + shear * depths(s, up=0.5)[0])
    speed = {"units": "meter second-1"}
    return {
        "ocean_time": ("ocean_time", [0.0, 1, 2], DAYS),
        "lon_rho": ("eta_rho xi_rho", plane.points()[0], {}),
        "lat_rho": ("eta_rho xi_rho", plane.points()[1], {}),
        "h": ("eta_rho xi_rho", depths(s)[1], {}),
        "mask_rho": ("eta_rho xi_rho", mask, {}),
        "s_rho": ("s_rho", s, {}),
        "s_w": ("s_w", s_w, {}),
        "Cs_r": ("s_rho", -(s**2), {}),
        "Cs_w": ("s_w", -(s_w**2), {}),
        "hc": ("", 15.0, {}),
        "Vtransform": ("", transform, {}),
        "zeta": ("ocean_time eta_rho xi_rho", records(zeta + 0 * mask), {"units": "meter"}),
        "u": ("ocean_time s_rho eta_u xi_u", records(u[..., :-1] * mask[:, 1:] * mask[:, :-1]), speed),
        "v": ("ocean_time s_rho eta_v xi_v", records(v[:, :-1] * mask[1:] * mask[:-1]), speed),
        "w": ("ocean_time s_w eta_rho xi_rho", records(0 * depths(s_w)[0]), speed),
        "AKt": (
            "ocean_time s_w eta_rho xi_rho",
            records(1e-4 * depths(s_w)[0]),
            {"units": "meter2 second-1"},
        ),
        "temp": (
            "ocean_time s_rho eta_rho xi_rho",
            records((15 - 0.05 * depths(s)[0]) * mask),
            {"units": "Celsius"},
        ),
    }


def nemo(folder, wet_levels=None, blank=False, plane=None):
    """U, V and T files and a coordinates file. Land is 0; temperature is 15 - 0.05 depth."""
    plane = plane or Plane()
    depth = np.array([5.0, 15, 25, 35, 45])
    wet = np.arange(5)[:, None, None] < (np.full(plane.shape, 4) if wet_levels is None else wet_levels)
    fields = {
        "u": ("uo", (0, 0.5), plane.along(0.2, 0.1, right=0.5)[0] * wet * np.roll(wet, -1, 2), ALONG_X),
        "v": ("vo", (0.5, 0), plane.along(0.2, 0.1, up=0.5)[1] * wet * np.roll(wet, -1, 1), ALONG_Y),
        "t": ("thetao", (0, 0), (15 - 0.05 * depth)[:, None, None] * wet, CELSIUS),
    }
    mesh = {}
    for kind, shift in {"t": (0, 0), "u": (0, 0.5), "v": (0.5, 0), "f": (0.5, 0.5)}.items():
        lon, lat = plane.points(*shift)
        mesh |= {f"glam{kind}": ("t y x", lon[None], {}), f"gphi{kind}": ("t y x", lat[None], {})}
    files = {}
    for kind, (name, shift, values, attrs) in fields.items():
        lon, lat = (each * ~(blank & ~wet[0]) for each in plane.points(*shift))
        files[kind] = {
            "time_counter": ("time_counter", [0.0, 1, 2], DAYS),
            f"depth{kind}": (f"depth{kind}", depth, {"units": "m"}),
            "nav_lon": ("y x", lon, {"units": "degrees_east"}),
            "nav_lat": ("y x", lat, {"units": "degrees_north"}),
            name: (f"time_counter depth{kind} y x", np.stack([values] * 3).astype("f4"), attrs),
        }
        write(folder / f"run_grid_{kind.upper()}.nc", files[kind])
    write(folder / "coordinates.nc", mesh)
    return files, mesh


def ocean_of(currents, *needs, **settings):
    return open_ocean(OceanSettings(currents=currents, **settings), dict.fromkeys(needs, "the test"))


def sample(ocean, name, depths=(0.0,), day=0.0):
    return ocean.fields[name].at(T0 + day * DAY, np.array(depths, float), ocean.grid.whole)


def drift(
    folder, currents, starts=((2, 56.5),), days=2, depth=15, start=START, growth=0.0, rules=None, **ocean
):
    """Each particle's end, after a run with no diffusion. Larvae grow from 1 mm at `growth`."""
    folder = Path(tempfile.mkdtemp(dir=folder))
    rows = [f"p{number},{lon},{lat}" for number, (lon, lat) in enumerate(starts)]
    (folder / "points.csv").write_text("\n".join(["name,lon,lat", *rows]))
    settings = {
        "model": "connectivity",
        "ocean": {"currents": currents, **ocean},
        "spawning": {
            "areas": str(folder / "points.csv"),
            "first_day": start,
            "last_day": start,
            "particles_per_day": 1,
        },
        "species": {
            "preset": "cod",
            "egg_days": 0,
            "hatch_length": 1,
            "growth": growth or 0.01,
            "mortality": 0,
            "settle_length": 100,
        },
        "drift": {"depth": depth, "until": start + timedelta(days=days)} | (rules or {}),
        "output": {"report": False},
    }
    ibm.run(settings, folder / "out", threads=1)
    return ibm.load(folder / "out")["particles"]


def rhumb(lon, lat, east=0.2, north=0.1, days=2):
    """Where a steady current leads."""
    end = np.radians(lat) + north * days * DAY / RADIUS
    stretch = np.arctanh(np.sin(end)) - np.arctanh(np.sin(np.radians(lat)))
    return lon + np.degrees(east / north * stretch), np.degrees(end)


def metres_apart(particles, lon, lat):
    ours = np.asarray(particles["lon"], float), np.asarray(particles["lat"], float)
    return SPHERE.inv(*ours, lon + 0 * ours[0], lat + 0 * ours[0])[2].max()
