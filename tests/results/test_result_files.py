"""Every model's files: they follow CF, they can be run again, and those of earlier formats still load."""

import math
from pathlib import Path

import pytest
import tomli_w
from run_files import load

import ibm
from ibm import bundle
from ibm.results.terminal import summary
from ibm.results.write import FORMAT_VERSION
from ibm.runfile.load import resolved

pytestmark = pytest.mark.filterwarnings("ignore::ibm.RunWarning", "ignore:::compliance_checker")

RUNS = bundle.runs_dir()
FORMATS = Path(__file__).parents[1] / "formats"
BRIEF_DRIFT = {
    "spawning.particles_per_day": 1,
    "spawning.first_day": "1990-03-01",
    "spawning.last_day": "1990-03-02",
    "drift.until": "1990-03-12",
    "species.egg_days": 2,
    "species.growth": 5.0,
}
BRIEF_COD = BRIEF_DRIFT | {"spawning.year": None}
BRIEF = {
    "connectivity": ("cod", BRIEF_COD),
    "years": ("cod", BRIEF_COD | {"years": [1990, 1991]}),
    "sweep": ("cod", BRIEF_COD | {"sweep": {"species.preset": ["cod", "haddock"]}}),
    "settlement": ("haddock", BRIEF_DRIFT | {"spawning.ssb": [10, 600]}),
    "demes": (
        "cod-demes",
        {
            "run_years": 20,
            "scenarios": ["homing"],
            "fishing.levels": [0.0, 0.6],
            "recovery.years": 5,
            "uncertainty.draws": 2,
        },
    ),
    "units": (
        "cod-units",
        {
            "movement.particles": 4,
            "movement.step": "1d",
            "equilibria.points": 2,
            "equilibria.ratios": [1],
            "equilibria.other_maturity_year": None,
        },
    ),
    "occupancy": ("northern-cod", {"patches.replicates": 20}),
}


@pytest.fixture(scope="module")
def run_briefly(tmp_path_factory):
    folder = tmp_path_factory.mktemp("brief")

    def run(case):
        example, overrides = BRIEF[case]
        if case == "demes":
            overrides = overrides | {"connectivity": run("connectivity").folder / "connectivity.nc"}
        return ibm.run(
            RUNS / example, folder / case, overrides=overrides | {"output.report": False}, resume=True
        )

    return run


@pytest.mark.parametrize("case", BRIEF)
@pytest.mark.slow
def test_results_follow_cf(case, run_briefly, assert_cf):
    for path in run_briefly(case).folder.glob("*.nc"):
        assert_cf(path)


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_results_of_every_format_still_load(version):
    """Kept as that format's first release wrote them: 0.5 mm a day takes a 4 mm larva to 6 mm in 4 days."""
    results = ibm.load(FORMATS / str(version))
    stored = results["connectivity"].sel(source="Møre", destination="bank")
    assert float(stored["drift"]) == pytest.approx(1)
    assert float(stored["survival"]) == pytest.approx(math.exp(-0.1 * 4), rel=5e-3)
    assert "Møre" in summary(results)
    assert results.figure(results.figures[0]).axes


@pytest.mark.parametrize("example", sorted(path.parent.name for path in RUNS.glob("*/run.toml")))
def test_the_resolved_run_file_gives_the_same_settings(example, tmp_path):
    first = resolved(load(RUNS / example))
    (tmp_path / "run.toml").write_text(tomli_w.dumps(first), encoding="utf-8")
    assert resolved(load(tmp_path)) == first
