"""Formulas are arithmetic and nothing else, and the presets give the rates of their sources."""

import math

import numpy as np
import pytest
from pydantic import ValidationError
from scipy.integrate import quad, solve_ivp

from ibm.errors import InputError, RunWarning
from ibm.species.formula import Formula
from ibm.species.rates import make_species
from ibm.species.settings import SpeciesSettings

OWN = {
    "egg_days": 10,
    "egg_mortality": 0.1,
    "hatch_length": 4,
    "growth": 0.3,
    "mortality": 0.05,
    "settle_length": 20,
}


def species(**keys):
    return make_species(SpeciesSettings(**keys))


def larval_life(fish, T, length):
    """Days and survival from hatching to a length, by integrating over length."""
    days = quad(lambda L: 1 / fish.growth(T, L, 0), fish.hatch_length, length)[0]
    hazard = quad(lambda L: fish.mortality(T, L, 0) / fish.growth(T, L, 0), fish.hatch_length, length)[0]
    return days, math.exp(-hazard)


@pytest.mark.parametrize("preset", ["cod", "haddock"])
@pytest.mark.parametrize(
    ("T", "hatching", "to_35", "survival", "to_45"),
    [
        (5, 15.97, 112.4, 0.0104, 155.2),
        (7, 13.10, 85.7, 0.0320, 120.3),
        (9, 11.18, 69.6, 0.0622, 98.7),
        (11, 9.79, 58.7, 0.0966, 83.8),
    ],
)
def test_presets_develop_as_their_sources_do(preset, T, hatching, to_35, survival, to_45):
    fish = species(preset=preset)
    days, alive = larval_life(fish, T, 35)
    assert fish.egg_days(T) == pytest.approx(hatching, abs=0.005)
    assert days == pytest.approx(to_35, abs=0.1)
    assert alive == pytest.approx(survival, rel=0.005)
    assert larval_life(fish, T, 45)[0] == pytest.approx(to_45, abs=0.1)


def test_growth_in_length_is_folkvords_growth_in_weight():
    """Integrates ln W in time, with no inverse relation, to past where the cubic is held."""

    def length(w):
        return math.exp(2.296 + 0.277 * w - 0.005128 * w**2)

    def gain(_, state):
        w = min(state[0], 6.1)
        return [math.log(1 + (1.08 + 8 * (1.79 - 0.074 * w - 0.0965 * w**2 + 0.0112 * w**3)) / 100)]

    cod = species(preset="cod", hatch_length=length(math.log(0.093)))
    w = solve_ivp(gain, (0, 150), [math.log(0.093)], rtol=1e-9).y[0, -1]
    assert w > 6.1
    assert cod.weight(length(w)) == pytest.approx(math.exp(w))
    assert larval_life(cod, 8, length(w))[0] == pytest.approx(150, abs=1e-3)


def test_a_key_replaces_only_its_own_part_of_the_preset():
    fish = species(preset="Haddock", weight="0.001 * L ** 3")
    assert fish.egg_mortality(7) == 0.09
    assert fish.mortality(7, 10, 0) == pytest.approx(0.06)


def test_resolved_settings_load_again():
    settings = SpeciesSettings(preset="cod", growth=0.3)
    assert SpeciesSettings(**settings.model_dump()) == settings


def test_plain_numbers_need_no_temperature():
    assert not species(**OWN).uses_temperature
    assert species(**OWN | {"mortality": "0.01 * T"}).uses_temperature
    hatched = species(**OWN | {"egg_days": 0, "egg_mortality": "0.01 * T"})
    assert not hatched.has_eggs
    assert not hatched.uses_temperature


def test_rates_take_the_shape_of_their_arguments():
    fish = species(**OWN | {"mortality": "0.2 * exp(-age / 10)"})
    assert (fish.growth_axis, fish.mortality_axis) == ("length", "age")
    assert fish.growth(np.zeros((3, 1)), np.ones(4), 0).tolist() == [[0.3] * 4] * 3


def test_without_a_preset_the_missing_keys_are_named():
    with pytest.raises(ValidationError, match="also give hatch_length, mortality, settle_length"):
        SpeciesSettings(egg_days=0, growth=0.3)


def test_another_species_is_told_that_its_weight_is_cods():
    with pytest.warns(RunWarning, match="species.weight"):
        species(**OWN | {"mortality": "0.06 * W ** -0.4"})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"preset": "herring"}, "cod or haddock"),
        ({"settle_length": 4}, "above hatch_length"),
        ({"mortality": -0.1}, "0 or more"),
        ({"growth": True}, "0 or more"),
        ({"mortality": "-0.3 * L ** -0.7"}, "species.mortality.*negative"),
        ({"settle_length": 500}, "species.weight is not a positive number"),
    ],
)
def test_an_impossible_species_is_refused(keys, message):
    with pytest.raises(ValueError, match=message):
        species(**{"preset": "cod"} | keys)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + 2 * T ^ 2", 19),
        ("-T ** 2", -9),
        ("2 ** -1 × T − 1", 0.5),
        ("ln(exp(T)) + log10(100) + sqrt(abs(-4))", 7),
        ("min(T, 2) + max(T, 2)", 5),
        ("where(1 < T <= 3, 10, 20) + (T > 3)", 10),
        ("cos(pi * T)\n  / 2", -0.5),
    ],
)
def test_formulas_follow_the_rules_of_arithmetic(text, expected):
    assert Formula(text, ["T"])(T=3) == pytest.approx(expected)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("text", ["log(T)", "1 / (T + 1)", "T ** 0.5", "where(sqrt(T) > 1, 1, 2)"])
def test_outside_its_domain_a_formula_is_nan(text):
    assert np.isnan(Formula(text, ["T"])(T=[-1, 4])).tolist() == [True, False]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0.03 T", "for every product"),
        ("0,03 * T", "decimals with a point"),
        ("exp(0,03 * T)", "not arithmetic|decimals with a point"),
        ("0.03 * t", "did you mean T"),
        ("T(1 + T)", r"needs a \*"),
        ("T # per day\n + 1", "comment"),
        ("T.real", "cannot"),
        ("open('file')", "calls open"),
        ("[T for T in (1, 2)]", "cannot"),
        ("9 ** 9 ** 9 ** 9", "not a finite number"),
        ("-" * 1500 + "T", "nested past the limit"),
        ("T + " * 600 + "T", "characters is past the limit"),
    ],
)
def test_what_is_not_arithmetic_is_refused(text, message):
    with pytest.raises(InputError, match=f"species.growth: .*({message})"):
        Formula(text, ["T"], "species.growth")
