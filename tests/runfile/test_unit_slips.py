"""A number that is a thousand times off is named before the run."""

import warnings
from pathlib import Path

import pytest

from ibm.errors import RunWarning
from ibm.models import MODELS
from ibm.runfile.load import read
from ibm.species.rates import make_species
from ibm.species.settings import SpeciesSettings

RUNS = Path(__file__).parents[2] / "runs"


def warnings_of(example, changes):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", RunWarning)
        read(RUNS / example / "run.toml", MODELS).changed(changes).settings()
    return [str(each.message) for each in caught]


@pytest.mark.parametrize(
    ("example", "key", "value"),
    [
        ("haddock", "spawning.ssb", [100, 150_000]),  # tonnes, for kilotonnes
        ("haddock", "seabed.capacity", 0.02),  # per m2, for per km2
        ("cod-units", "larvae.capacity", 900),  # millions, for fish
    ],
)
def test_a_number_in_another_unit_is_named(example, key, value):
    assert warnings_of(example, {}) == []
    [warning] = warnings_of(example, {key: value})
    assert warning.startswith(key) and warning.endswith("Check its unit.")


@pytest.mark.parametrize(("key", "value"), [("growth", 200), ("growth", "0.00002 * T"), ("mortality", 40)])
def test_a_rate_in_another_unit_is_named(key, value):
    with pytest.warns(RunWarning, match=f"species.{key}: .* Check its unit"):
        make_species(SpeciesSettings(preset="cod", **{key: value}))
