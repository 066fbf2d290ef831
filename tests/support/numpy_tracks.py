"""A plain tracker that shares no code with fish-ibm: each sample is read by hand, and stepped with NumPy."""

from dataclasses import dataclass
from datetime import datetime, timedelta

import netCDF4
import numpy as np
from ocean_files import SPHERE
from scipy.ndimage import map_coordinates


def bilinear(plane, row, column):
    return map_coordinates(plane, [row, column], order=1, mode="nearest")


@dataclass
class Sea:
    """Currents at one depth, as (record, row, column), NaN on land. Positions are those of the centres."""

    lon: np.ndarray
    lat: np.ndarray
    dates: list
    u: np.ndarray
    v: np.ndarray
    kind: str  # "east" or "grid" at the centres; on faces, "high" if face i is after cell i, else "low"

    def __post_init__(self):
        if self.lon.ndim == 1:
            self.lon, self.lat = np.meshgrid(self.lon, self.lat)
        self.seconds = np.array([(date - self.dates[0]).total_seconds() for date in self.dates])

    def place(self, at):
        return bilinear(self.lon, *at), bilinear(self.lat, *at)

    def now(self, records, time):
        later = np.clip(np.searchsorted(self.seconds, time), 1, self.seconds.size - 1)
        share = (time - self.seconds[later - 1]) / (self.seconds[later] - self.seconds[later - 1])
        return (1 - share) * records[later - 1] + share * records[later]

    def currents(self, at, time):
        (row, column), u, v = at, self.now(self.u, time), self.now(self.v, time)
        if self.kind in ("east", "grid"):
            return bilinear(u, row, column), bilinear(v, row, column)
        shift = 0.5 if self.kind == "low" else -0.5
        return bilinear(u, np.rint(row), column + shift), bilinear(v, row + shift, np.rint(column))

    def rates(self, at, time):
        """Rows and columns a second."""
        (u, v), rates = self.currents(at, time), []
        for step, along in (([[0.05], [0]], v), ([[0], [0.05]], u)):
            bearing, _, metres = SPHERE.inv(*self.place(at - step), *self.place(at + step))
            turned = u * np.sin(np.radians(bearing)) + v * np.cos(np.radians(bearing))
            rates.append((turned if self.kind == "east" else along) * 0.1 / metres)
        return np.array(rates)

    def tracks(self, seconds, step, count=60):
        """The starts, ends and lengths of scattered tracks that keep clear of land and edges."""
        far = np.array(self.lon.shape)[:, None] - 2.6
        at = start = np.random.default_rng(0).uniform(1.6, far, (2, count))
        length, clear = np.zeros(count), np.ones(count, bool)
        for time in np.arange(0, seconds, step):
            a = self.rates(at, time)
            b = self.rates(np.nan_to_num(at + step / 2 * a), time + step / 2)
            c = self.rates(np.nan_to_num(at + step / 2 * b), time + step / 2)
            d = self.rates(np.nan_to_num(at + step * c), time + step)
            then = np.nan_to_num(at + step * (a + 2 * b + 2 * c + d) / 6)
            clear &= ((then > 1.5) & (then < far + 0.1)).all(axis=0)
            length += SPHERE.inv(*self.place(at), *self.place(then))[2]
            at = then
        return np.transpose(self.place(start))[clear], np.transpose(self.place(at))[clear], length[clear]


@dataclass
class OnLevels(Sea):
    """ROMS's currents on every level, from the top. A particle's level follows from its own column."""

    depths: object  # a function of h and zeta
    h: np.ndarray
    zeta: np.ndarray
    depth: float

    def currents(self, at, time):
        depths = self.depths(bilinear(self.h, *at), bilinear(self.now(self.zeta, time), *at))
        level = [np.interp(self.depth, column, np.arange(column.size)) for column in depths.T]
        (row, column), level, ashore = at, np.nan_to_num(level), 0 * depths[0]
        return [
            map_coordinates(self.now(values, time), [level, *place], order=1, mode="nearest") + ashore
            for values, place in (
                (self.u, (np.rint(row), column - 0.5)),
                (self.v, (row - 0.5, np.rint(column))),
            )
        ]


class Migrating(Sea):
    """One sea while the sun is down, and another while it is up (Spencer's series of 1971)."""

    def __init__(self, night, day):
        super().__init__(night.lon, night.lat, night.dates, night.u, night.v, night.kind)
        self.night, self.day = night, day

    def currents(self, at, time):
        now, (lon, lat) = self.dates[0] + timedelta(seconds=float(time)), np.radians(self.place(at))
        days = (now - datetime(now.year, 1, 1)) / timedelta(days=1)
        year = 2 * np.pi * (days - 0.5) / 365
        waves = [1, np.cos(year), np.sin(year), np.cos(2 * year), np.sin(2 * year)]
        tilt = np.dot([0.006918, -0.399912, 0.070257, -0.006758, 0.000907], waves)
        tilt += 0.00148 * np.sin(3 * year) - 0.002697 * np.cos(3 * year)
        hour = (
            2 * np.pi * (days - 0.5)
            + lon
            + np.dot([0.000075, 0.001868, -0.032077, -0.014615, -0.040849], waves)
        )
        up = np.sin(lat) * np.sin(tilt) + np.cos(lat) * np.cos(tilt) * np.cos(hour) > np.sin(
            np.radians(-0.833)
        )
        return np.where(up, self.day.currents(at, time), self.night.currents(at, time))


def read(paths, name, index=...):
    """A variable of each file, unpacked, with NaN where it is filled."""
    parts = []
    for path in paths:
        with netCDF4.Dataset(path) as file:
            file[name].set_auto_mask(name not in ("Cs_r", "s_rho"))  # their valid range is not packed
            parts.append(np.ma.filled(file[name][index].astype(float), np.nan))
    return parts


def first(paths, *names):
    return [np.squeeze(read(paths[:1], name)[0]) for name in names]


def dates(paths, name, units=None):
    found = []
    for path in paths:
        with netCDF4.Dataset(path) as file:
            values = np.ravel(file[name][...])
            found += list(
                netCDF4.num2date(values, units or file[name].units, only_use_cftime_datetimes=False)
            )
    return [datetime(*date.timetuple()[:6]) for date in found]


def at_depth(values, depths, depth):
    """From (record, level, row, column), with depths that rise and that broadcast against it."""
    depths = np.broadcast_to(depths, values.shape)
    below = np.clip((depths < depth).sum(axis=1, keepdims=True), 1, values.shape[1] - 1)
    (top, bottom), (upper, lower) = (
        [np.take_along_axis(each, below + k, axis=1)[:, 0] for k in (-1, 0)] for each in (depths, values)
    )
    return upper + np.clip((depth - top) / (bottom - top), 0, 1) * (lower - upper)


def flat(paths, names, kind, depth):
    """`names` are those of longitude, latitude, time, u and v, and of the levels' depths if there are any."""
    lon, lat, time, *currents = names.split()
    u, v = (np.concatenate(read(paths, name)) for name in currents[:2])
    when = dates(paths, time, "days since 1900-1-1" if "eulerian" in names else None)
    if "glorys" in paths[0].name:  # one record, held
        u, v, when = np.stack([u, u]), np.stack([v, v]), [when[0], when[0] + timedelta(days=9)]
    if currents[2:]:
        u, v = (at_depth(each, first(paths, currents[2])[0][:, None, None], depth) for each in (u, v))
    return Sea(*first(paths, lon, lat), when, u.squeeze(), v.squeeze(), kind)


def roms(paths, depth, time="ocean_time", curve="Cs_r", units=None):
    """By the second transform. Without a `curve`, the depth-mean currents."""
    lon, lat, h, mask = first(paths, "lon_rho", "lat_rho", "h", "mask_rho")
    wet, currents = mask > 0.5, []
    for name, sea in (("u", wet[:, :-1] & wet[:, 1:]), ("v", wet[:-1] & wet[1:])):
        values = np.concatenate(read(paths, name if curve else f"{name}bar"))
        values = np.where(sea, values[..., : sea.shape[0], : sea.shape[1]], np.nan)
        currents.append(values[:, ::-1] if curve else values)
    common = lon, lat, dates(paths, time, units), *currents, "high"
    if not curve:
        return Sea(*common)
    s, stretched, hc = first(paths, "s_rho", curve, "hc")

    def depths(h, zeta):
        return -(h + zeta) * (hc * s[::-1, None] + h * stretched[::-1, None]) / (hc + h)

    return OnLevels(*common, depths, np.where(wet, h, np.nan), np.concatenate(read(paths, "zeta")), depth)


def nemo(paths, depth, names, levels):
    """Land is 0 or missing. Only the top eight levels are read."""
    currents = []
    for letter, name in zip("UV", names.split(), strict=True):
        own = [path for path in paths if f"{letter}.nc" in path.name or f"_{letter}_" in path.name]
        values = np.array([each.squeeze() for each in read(own, name, np.s_[..., :8, :, :])])
        depths = first(own, levels.format(letter.lower()))[0][:8, None, None]
        currents.append(at_depth(np.where(values == 0, np.nan, values), depths, depth))
    mesh = [path for path in paths if "coordinates" in path.name or "hgr" in path.name]
    return Sea(*first(mesh, "glamt", "gphit"), dates(own, "time_counter"), *currents, "high")


def mitgcm(paths, depth):
    """Stored with x before y."""
    lon, lat, z, u, v = first(paths, "XC", "YC", "Z", "U", "V")
    u, v = (at_depth(each.swapaxes(2, 3), -z[:, None, None], depth) for each in (u, v))
    return Sea(lon.T, lat.T, dates(paths, "time"), u, v, "low")
