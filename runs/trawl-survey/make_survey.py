"""Simulate a trawl survey of cod whose truth is known, and write it as DATRAS would.

Run it to write this example's files again. Every number is invented, at about the scale of North Sea cod.
"""

from __future__ import annotations

import json
import zipfile
from pathlib import Path

import numpy as np
from numpy.random import Generator
from scipy.stats import norm

from ibm.inputs import rectangles
from ibm.results.write import write_table
from ibm.species.life_history import Floats

AREAS = {"South": (54, 56), "Central": (56, 58), "North": (58, 60)}  # degrees north, each from 0 to 4E
UNITS = ("Dogger", "Dogger", "Viking")
RECRUIT_SHARE = np.array([0.5, 0.3, 0.2])
GROWTH_RATE = np.array([0.115, 0.104, 0.095])  # toward 197 cm
TOTAL_MORTALITY = np.array([1.1, 0.9, 0.7])  # at every age
NATURAL_MORTALITY = 0.25
HALF_MATURE, MATURITY_TREND, MATURITY_SHAPE = np.array([50.0, 54.0, 60.0]), -1.0, 5.0  # cm, cm a year
SPAWNING_SHARE, STRAYING = 0.3, 0.08
SEASON, AGES, LENGTH = 1.45 / 12, np.arange(1, 13), np.arange(160) + 0.5
HEAD = "RecordType,Survey,Quarter,Country,Ship,Gear,StNo,HaulNo,Year,"
HEADS = {
    "HH": "Month,Day,HaulDur,DayNight,ShootLat,ShootLong,StatRec,Depth,HaulVal,StdSpecRecCode,"
    "DataType,Distance,WingSpread,GroundSpeed",
    "HL": "SpecCodeType,SpecCode,SpecVal,TotalNo,SubFactor,LngtCode,LngtClass,HLNoAtLngt,ValidAphiaID",
    "CA": "SpecCodeType,SpecCode,AreaType,AreaCode,LngtCode,LngtClass,Maturity,PlusGr,AgeRings,"
    "CANoAtLngt,IndWgt,ValidAphiaID",
}


def catchability(length: Floats) -> Floats:
    return 0.1 + 0.8 / (1 + np.exp(-(length - 50) / 12))


def grams(length: Floats) -> Floats:
    return 1.17 * 0.0169 * length**2.8571


def rectangle_km2(lat: Floats) -> Floats:
    return 6371.0**2 * np.radians(1) * (np.sin(np.radians(lat + 0.25)) - np.sin(np.radians(lat - 0.25)))


def population(years: range, random: Generator) -> tuple[Floats, Floats]:
    """Fish over (year, area, age, length), and the share mature over (year, area, length)."""
    classes = 60e6 * random.lognormal(0, 0.5, len(years) + AGES.size)
    born = classes[np.arange(len(years))[:, None] + AGES.size - AGES]
    numbers = born[:, None] * RECRUIT_SHARE[:, None] * np.exp(-TOTAL_MORTALITY[:, None] * (AGES - 1))
    mean = (197 - 196.86 * np.exp(-GROWTH_RATE[:, None] * (AGES + SEASON)))[..., None]
    at_length = np.diff(norm.cdf(np.arange(LENGTH.size + 1), mean, 2 + 0.07 * mean))
    half = HALF_MATURE + MATURITY_TREND * (np.arange(len(years)) % 8 - 3.5)[:, None]
    return numbers[..., None] * at_length, 1 - 0.5 ** ((LENGTH / half[..., None]) ** MATURITY_SHAPE)


def tow(
    records: dict[str, list[str]],
    year: int,
    number: int,
    lon: float,
    lat: float,
    density: Floats,
    mature: Floats,
    random: Generator,
) -> None:
    """Add one haul's records. One ship reports fish an hour in cm, and the other reports subsamples in mm."""
    lon, lat = lon + random.uniform(-0.49, 0.49), lat + random.uniform(-0.24, 0.24)
    is_hourly, is_valid = number % 2, random.random() > 0.02
    key = f"SIMULATED,1,XX,{'ONE' if is_hourly else 'TWO'},GOV,{number},{number},{year}"
    minutes, depth, knots = (
        random.choice([30, 30, 30, 20]),
        round(25 + 18 * (lat - 54)),
        random.normal(3.8, 0.15),
    )
    wing, distance = 6 + 3 * np.log(depth) + random.normal(0, 0.6), knots * 1852 / 60 * minutes
    code = rectangles.code(round(lon, 3), round(lat, 3))
    measured = (
        f"{distance:.0f}" if random.random() > 0.1 else -9,
        f"{wing:.1f}" if random.random() > 0.4 else -9,
    )
    records["HH"].append(
        f"HH,{key},2,{random.integers(1, 29)},{minutes},D,{lat:.3f},{lon:.3f},{code},{depth},"
        f"{'V' if is_valid else 'I'},1,{'C' if is_hourly else 'R'},{measured[0]},{measured[1]},{knots:.1f}"
    )
    patch = random.gamma(2, 1 / 2) * (1 if is_valid else 0.1)
    caught = random.poisson(density * catchability(LENGTH) * wing * distance / 1e6 * patch)
    factor = 1 if is_hourly or caught.sum() < 20 else 2
    caught = random.binomial(caught, 1 / factor)
    raised = caught.sum(axis=0) * (60 / minutes if is_hourly else 1)
    for cm in np.flatnonzero(raised):
        length = f"1,{cm}" if is_hourly else f".,{10 * cm}"
        records["HL"].append(
            f"HL,{key},W,126436,1,{raised.sum() * factor:g},{factor},{length},{raised[cm]:g},126436"
        )
        if cm < 40 and random.random() > 0.5:  # otoliths are taken by length, and from more of the large fish
            continue
        age = random.choice(AGES, p=caught[:, cm] / caught[:, cm].sum())
        stage = 61 if random.random() > mature[cm] else 63 if random.random() < SPAWNING_SHARE else 62
        weight = grams(LENGTH[cm]) * random.normal(1, 0.08)
        records["CA"].append(f"CA,{key},W,126436,0,{code},{length},{stage},-9,{age},1,{weight:.0f},126436")


def simulate(folder: Path, years: range = range(2010, 2018), seed: int = 1, hauls: int = 2) -> None:
    """Write a survey with so many hauls to a rectangle, its assessment, and the truth."""
    random = np.random.default_rng(seed)
    fish, mature = population(years, random)
    records = {kind: [HEAD + head] for kind, head in HEADS.items()}
    for index, year in enumerate(years):
        number = 0
        for area, (south, north) in enumerate(AREAS.values()):
            lats = np.arange(south, north, 0.5) + 0.25
            density = fish[index, area] / (4 * rectangle_km2(lats).sum())
            for lat in lats:
                for lon, share in zip((0.5, 1.5, 2.5, 3.5), (0.2, 0.6, 1.2, 2.0), strict=True):
                    for _ in range(hauls if random.random() > 0.03 else 0):
                        number += 1
                        tow(records, year, number, lon, lat, density * share, mature[index, area], random)
    with zipfile.ZipFile(folder / "exchange.zip", "w") as archive:
        text = "".join(f"{line}\n" for lines in records.values() for line in lines)
        archive.writestr(zipfile.ZipInfo("Exchange Data.csv"), text, zipfile.ZIP_DEFLATED, 9)

    numbers = fish.sum(axis=3)
    f = (numbers * (TOTAL_MORTALITY - NATURAL_MORTALITY)[:, None]).sum(axis=1) / numbers.sum(axis=1)
    whole = np.column_stack([numbers.sum(axis=1)[:, :5], numbers[..., 5:].sum(axis=(1, 2))])
    for name, values in (("numbers_at_age", (whole / 1e3).round()), ("f_at_age", f[:, :6].round(3))):
        write_table(
            folder / f"{name}.csv", {"year": years} | dict(zip([*"12345", "6+"], values.T, strict=True))
        )
    spawners = fish.sum(axis=2) * mature
    ssb, eggs = spawners @ grams(LENGTH) / 1e6, spawners @ (0.5 * 87.0414 * (grams(LENGTH) / 1.17) ** 1.248)
    truth = {"year": years, "ssb": ssb.sum(axis=1).round(), "recruits": whole[:, 0].round()}
    truth |= {"eggs": [float(f"{each:.5g}") for each in eggs.sum(axis=1)]}
    write_table(
        folder / "truth.csv", truth | {f"ssb_{name}": ssb[:, n].round() for n, name in enumerate(AREAS)}
    )


def write_places(folder: Path) -> None:
    """Write the areas, the genetic units and the tag returns."""
    features = [
        {
            "type": "Feature",
            "properties": {"name": name},
            "geometry": {"type": "Polygon", "coordinates": [[[0, s], [4, s], [4, n], [0, n], [0, s]]]},
        }
        for name, (s, n) in AREAS.items()
    ]
    (folder / "areas.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": features}) + "\n"
    )
    places = [(lon + 0.5, lat) for lat in np.arange(54.25, 60, 0.5) for lon in range(4)]
    units = [UNITS[int(lat - 54) // 2] for _, lat in places]
    write_table(
        folder / "units.csv", {"rectangle": [rectangles.code(*place) for place in places], "unit": units}
    )
    returns = [(a, b, round(200 * (1 - STRAYING))) for a, b in zip(AREAS, AREAS, strict=True)]
    returns += [(a, "Central", round(200 * STRAYING)) for a in ("South", "North")]
    returns += [("Central", b, round(100 * STRAYING)) for b in ("South", "North")]
    headings = ("release_area", "recapture_area", "number")
    write_table(folder / "tags.csv", dict(zip(headings, zip(*returns, strict=True), strict=True)))


if __name__ == "__main__":
    simulate(Path(__file__).parent)
    write_places(Path(__file__).parent)
