"""A stock that cycles is averaged over whole cycles."""

import numpy as np
import pytest

import ibm
from ibm.models.demes.figures import answer
from ibm.models.demes.processes.cycles import whole_cycles

YEARS = np.arange(200)[:, None]


@pytest.mark.parametrize("period", [5, 17.3, 21, 27.6, 60])
def test_the_mean_of_a_wave_is_its_middle_whatever_its_period(period):
    ssb = np.array([100, 5]) * (1 + 0.8 * np.sin(2 * np.pi * YEARS / period + [0, 2]))
    found, years = whole_cycles(ssb, 50)
    assert found == pytest.approx(period, abs=0.6)
    np.testing.assert_allclose(ssb[-years:].mean(axis=0), [100, 5], rtol=0.005)


@pytest.mark.parametrize(
    "ssb",
    [0 * YEARS, 7 + 0 * YEARS, 1 + YEARS, 0.9**YEARS, np.random.default_rng(1).lognormal(size=(200, 3))],
    ids=["extinct", "steady", "rising", "dying", "noisy"],
)
def test_other_courses_are_no_cycle(ssb):
    period, years = whole_cycles(ssb * 1.0, 50)
    assert np.isnan(period) and years == 50


def test_the_equilibrium_of_unfished_cod_does_not_depend_on_where_the_run_stops(tmp_path):
    table = tmp_path / "demes.csv"
    table.write_text("name,capacity,max_ssb\nBank,3e8,6e4\nFirth,3e7,5e3\n")
    (tmp_path / "matrix.csv").write_text("source,Bank,Firth\nBank,1e-3,1e-4\nFirth,1e-4,1e-3\n")
    run = {
        "model": "demes",
        "connectivity": str(tmp_path / "matrix.csv"),
        "demes": str(table),
        "scenarios": ["oceanography"],
        "migration": {"straying": 0},
        "recruitment": {"survival_factor": 0.05},
        "fishing": {"levels": [0, 0.6, 1.5]},
        "output": {"report": False},
    }
    *short, long = (ibm.run(run | {"run_years": n}, tmp_path / str(n)) for n in (200, 207, 214, 3000))
    for results in short:
        demes = results["demes"].isel(scenario=0)
        assert np.isfinite(demes.cycle_years).values.tolist() == [True, False, False]
        assert "At F = 0 the stock can cycle" in answer(results)
        for name in ("ssb", "recruits"):
            mean = long["demes"][f"{name}_by_year"][0, 0, 300:].mean("year")
            np.testing.assert_allclose(demes[name][0], mean, rtol=0.02)
        np.testing.assert_allclose(demes.composition.sum("natal"), demes.ssb)
