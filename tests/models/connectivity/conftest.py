from datetime import date

import pytest
import shapely
from drift_files import EAST, write_areas, write_sea, write_text

import ibm


@pytest.fixture
def case(tmp_path):
    """Larvae that drift for ten days from 0E 0N, and lose a tenth a day."""
    return {
        "model": "connectivity",
        "ocean": {"currents": write_sea(tmp_path / "sea.nc", EAST)},
        "spawning": {
            "areas": write_text(tmp_path / "points.csv", "name,lon,lat\nbank,0,0\n"),
            "first_day": date(2000, 3, 1),
        },
        "species": {
            "egg_days": 0,
            "egg_mortality": 0,
            "hatch_length": 5,
            "growth": 1,
            "mortality": 0.1,
            "settle_length": 14.99,
        },
        "nurseries": {
            "areas": write_areas(
                tmp_path / "nurseries.geojson",
                {"near": shapely.box(0.5, -1, 1.1, 1), "far": shapely.box(1.1, -1, 3, 1)},
            )
        },
        "output": {"report": False},
    }


@pytest.fixture
def run(case, tmp_path):
    def with_changes(**changes):
        out = tmp_path / f"out{len(list(tmp_path.glob('out*')))}"
        return ibm.run(
            case, out, overrides={key.replace("__", "."): value for key, value in changes.items()}, threads=1
        )

    return with_changes
