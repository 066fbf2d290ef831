"""ROMS and NEMO files whose water column moves, slopes or dries, and one larva's track through them."""

import tempfile
from datetime import timedelta
from pathlib import Path

import numpy as np
from ocean_files import CELSIUS, RADIUS, START, write

import ibm

HOUR, M2 = 3600.0, 2 * np.pi / 44714
SPEED, METRES = {"units": "m s-1"}, {"units": "m"}
LON, LAT = {"units": "degrees_east"}, {"units": "degrees_north"}
DEGREE = RADIUS * np.pi / 180  # m
CELL = 0.05  # degrees; the grids lie about the equator, with a centre at 0E 0N
ROWS, COLUMNS = 7, 25
X, Y = np.meshgrid(CELL * (np.arange(COLUMNS) - 6), CELL * (np.arange(ROWS) - 3))


def roms(path, h, zeta=0.0, u=0.0, hours=25, levels=20, **more):
    """On even s-levels. `h` is a function of longitude, and the fields of (seconds, s, longitude)."""
    t = np.arange(0, hours * HOUR + 1, 900.0)
    s, s_w = (np.arange(levels) + 0.5) / levels - 1, np.linspace(-1, 0, levels + 1)

    def field(values, s, x=X):
        values = values(t[:, None, None, None], s[:, None, None], x) if callable(values) else values
        return np.broadcast_to(values, (t.size, s.size, *x.shape)).astype("f4")

    rho, top = "eta_rho xi_rho", np.zeros(1)
    variables = {
        "ocean_time": ("ocean_time", t, {"units": "seconds since 2000-01-01"}),
        "lon_rho": (rho, X, LON),
        "lat_rho": (rho, Y, LAT),
        "h": (rho, h(X) + 0.0 * X, METRES),
        "mask_rho": (rho, 1 + 0 * X, {}),
        "Vtransform": ("", 2, {}),
        "hc": ("", 1.0, {}),
        "zeta": (f"ocean_time {rho}", field(zeta, top)[:, 0], METRES),
        "u": ("ocean_time s_rho eta_u xi_u", field(u, s, X[:, 1:] - CELL / 2), SPEED),
        "v": ("ocean_time s_rho eta_v xi_v", field(0, s, X[1:]), SPEED),
    }
    variables |= {name: ("s_rho", s, {}) for name in ("s_rho", "Cs_r")}
    variables |= {name: ("s_w", s_w, {}) for name in ("s_w", "Cs_w")}
    for name, values in more.items():
        if name == "temp":
            variables[name] = f"ocean_time s_rho {rho}", field(values, s), CELSIUS
        elif name == "wetdry_mask_rho":
            variables[name] = f"ocean_time {rho}", field(values, top)[:, 0], {}
        else:
            variables[name] = f"ocean_time s_w {rho}", field(values, s_w), SPEED
    return {"currents": write(path / "roms.nc", variables)}


def nemo(folder, thickness, wet_levels, nominal, u, w=None, ssh=None, hours=120):
    """`thickness` is a function of longitude that gives each layer's. Fields are of (seconds, level, lon)."""
    t = np.linspace(0, hours * HOUR, 2 if ssh is None else 4 * hours + 1)
    count, east = len(nominal), {"t": 0, "u": CELL / 2, "v": 0, "f": CELL / 2, "w": 0}
    north = {"t": 0, "u": 0, "v": CELL / 2, "f": CELL / 2, "w": 0}
    level = np.arange(count)[:, None, None]
    mesh = {"bottom_level": ("y x", np.full(X.shape, wet_levels), {}), "top_level": ("y x", 1 + 0 * X, {})}
    for at in "tuvf":
        mesh |= {f"glam{at}": ("y x", X + east[at], {}), f"gphi{at}": ("y x", Y + north[at], {})}
        mesh[f"e3{at}_0"] = "z y x", np.broadcast_to(thickness(X + east[at]), (count, *X.shape)), {}
    tops = np.append(0, np.add(nominal[1:], nominal[:-1]) / 2)
    fields = {"u": ("uo", u), "v": ("vo", lambda t, k, x: 0), "w": ("wo", w), "t": ("zos", ssh)}
    for at, (name, field) in fields.items():
        if field is None:
            continue
        values = field(t[:, None, None, None], level, X + east[at]) * (level < wet_levels)
        values = np.broadcast_to(values, (t.size, count, *X.shape)).astype("f4")
        variables = {
            "time_counter": ("time_counter", t, {"units": "seconds since 2000-01-01"}),
            f"depth{at}": (f"depth{at}", tops if at == "w" else nominal, METRES),
            "nav_lon": ("y x", X + east[at], LON),
            "nav_lat": ("y x", Y + north[at], LAT),
            name: (f"time_counter depth{at} y x", values, SPEED),
        }
        if at == "t":
            variables[name] = "time_counter y x", values[:, 0], METRES
        write(folder / f"grid_{at.upper()}.nc", variables)
    return {"currents": str(folder / "grid_*.nc"), "grid": write(folder / "domain_cfg.nc", mesh)}


def run_file(
    folder, ocean, hours, stage=None, rows="name,lon,lat\nbank,0,0\n", after=0, growth=1e-3, **drift
):
    folder = Path(tempfile.mkdtemp(dir=folder))
    (folder / "points.csv").write_text(rows)
    first = START + timedelta(hours=after)
    behaviour = {"depth": "it", "behaviours": {"it": [stage]}} if stage else {}
    return {
        "model": "connectivity",
        "ocean": ocean,
        "spawning": {"areas": str(folder / "points.csv"), "first_day": first, "particles_per_day": 1},
        "species": {"egg_days": 0, "hatch_length": 10, "growth": growth, "mortality": 0, "settle_length": 30},
        "drift": {"until": first + timedelta(hours=hours), "step": "15min"} | behaviour | drift,
        "output": {"report": False, "track_interval": "1h"},
    }


def run(folder, *args, **options):
    return ibm.run(run_file(folder, *args, **options), Path(tempfile.mkdtemp(dir=folder)) / "out", threads=1)


def track(*args, **options):
    """Hourly: km east of 0E, depth and temperature."""
    tracks = run(*args, **options)["tracks"]
    return tracks.lon.values.ravel() * DEGREE / 1000, tracks.depth.values.ravel(), tracks.get("temperature")
