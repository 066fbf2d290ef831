"""Small DATRAS exchange files, and hauls runs that stop at their plan."""

from types import SimpleNamespace

from run_files import load

from ibm import bundle
from ibm.models.hauls.plan import prepare
from ibm.models.hauls.results import datasets

EXAMPLE = bundle.runs_dir() / "trawl-survey"
KEY = {"Survey": "NS-IBTS", "Quarter": 1, "Country": "SCO", "Ship": "SCO3", "Gear": "GOV", "Year": 2015}
COD = {"SpecCodeType": "W", "SpecCode": 126436, "ValidAphiaID": 126436, "LngtCode": 1, "LngtClass": 30}
USUAL = {
    "HH": {"Month": 2, "Day": 10, "HaulDur": 30, "DayNight": "D", "ShootLat": 56.2, "ShootLong": 2.5}
    | {"StatRec": -9, "Depth": 70, "HaulVal": "V", "StdSpecRecCode": 1, "DataType": "R", "Distance": 4000}
    | {"WingSpread": 20, "GroundSpeed": -9},
    "HL": COD | {"SpecVal": 1, "TotalNo": -9, "SubFactor": 1, "HLNoAtLngt": 1},
    "CA": COD
    | {"AreaType": 0, "AreaCode": "41F2", "Maturity": 61, "PlusGr": -9, "AgeRings": 2, "CANoAtLngt": 1},
}


def record(kind, haul, **fields):
    return {"RecordType": kind} | KEY | {"StNo": haul, "HaulNo": haul} | USUAL[kind] | fields


def exchange_text(records):
    lines, kind = [], None
    for row in records:
        if row["RecordType"] != kind:
            lines.append(",".join(row))
        kind = row["RecordType"]
        lines.append(",".join(map(str, row.values())))
    return "\n".join(lines) + "\n"


def planned(source, overrides=None):
    return prepare(load(source, overrides), SimpleNamespace(uses=lambda *paths: None))


def estimates(source, overrides=None):
    """What hauls.nc and catches.nc would hold, without intervals."""
    plan = planned(source, overrides)
    return datasets.hauls(plan, {}), datasets.catches(plan.stock.survey)
