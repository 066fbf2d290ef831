"""Stages, fields and parameters in the settlement model, against closed forms."""

import itertools

import numpy as np
import pytest

import ibm
from ibm.errors import InputError

EGGS = np.exp(-2 * 0.5)


@pytest.fixture
def run(small_run, tmp_path):
    outs = (tmp_path / f"out{n}" for n in itertools.count())
    return lambda changes: ibm.run(small_run, next(outs), overrides=changes, threads=1)["settlement"]


def test_stages_that_restate_the_species_give_its_settlers(run):
    stages = [{"name": "egg", "days": 2, "mortality": 0.5}, {"name": "larva", "growth": 1, "mortality": 0.1}]
    plain, staged = run({}), run({"stages": stages})
    np.testing.assert_allclose(staged.survival, plain.survival, rtol=2e-2)  # they may settle a step apart
    np.testing.assert_allclose(staged.settlers[0], plain.settlers[0], rtol=1e-4)


def test_larvae_take_their_stage_s_rates_and_settlers_the_species(run):
    stages = [{"name": "larva", "growth": "2 * fed", "mortality": "risk"}]
    small = run({"parameters": {"risk": 0.3, "fed": 1}, "stages": stages}).sel(ssb=0.001)
    days_adrift, days_settled = np.array([1.5, 4.5, 5]), np.array([0, 0, 5])
    np.testing.assert_allclose(small.survival, EGGS * np.exp(-0.3 * days_adrift - 0.1 * days_settled), 1e-4)


def test_a_state_can_kill_and_the_budget_still_closes(run):
    starving = {"state.reserve": {"start": 1, "rate": -0.125}, "stages": [{"dies": "reserve <= 0"}]}
    data = run(starving)
    np.testing.assert_allclose(data.budget.sel(fate="died_drifting"), 1, rtol=1e-12)
    np.testing.assert_allclose(data.survival.sel(length=28), EGGS * np.exp(-0.3), rtol=1e-5)
    assert not data.survival.sel(length=[34, 40]).any()


def test_a_field_sets_who_survives_by_source(run, small_run):
    """The water warms by 0.4 degC for each degree east, and the sources lie a degree apart."""
    changes = {
        "fields.warmth": {"files": str(small_run.with_name("sea.nc")), "variable": "thetao"},
        "traits.home": "warmth",
        "stages": [{"mortality": "where(home < 7.8, 0.1, where(home < 8.2, 0.2, 0.3))"}],
    }
    reached = run(changes).survival_by_source.sel(ssb=0.001, length=28)
    np.testing.assert_allclose(reached, EGGS * np.exp(-3 * np.array([0.1, 0.2, 0.3])), rtol=1e-5)


def test_crowding_takes_parameters(run, recwarn):
    named = run({"parameters.risk": 0.05, "crowding.settled_mortality": "risk"})
    assert not [each for each in recwarn if "Nothing uses" in str(each.message)]
    np.testing.assert_array_equal(named.settlers, run({"crowding.settled_mortality": 0.05}).settlers)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"traits.size": {"column": "size"}}, "traits.size names a column"),
        ({"species.growth": "1 + depth / 100"}, r"species.growth uses depth.*\[\[stages\]\]"),
        ({"species.mortality": "uniform(0, 0.2)"}, "species.mortality uses a random draw"),
        ({"parameters.N": 3}, "parameters.N"),
    ],
)
def test_what_has_no_meaning_for_settlers_is_refused_by_name(run, changes, message):
    with pytest.raises(InputError, match=message):
        run(changes)


def test_a_function_between_legs_is_refused(small_run, tmp_path):
    with pytest.raises(InputError, match="between_legs has no meaning"):
        ibm.run(small_run, tmp_path / "out", between_legs=lambda particles: None)
