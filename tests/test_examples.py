"""The examples as a new user meets them."""

import pytest

from ibm.bundle import runs_dir
from ibm.models import MODELS
from ibm.parallel import World
from ibm.runner import examples, launch


@pytest.mark.parametrize("name", examples.examples())
@pytest.mark.slow
def test_a_copied_example_passes_its_check_without_a_warning(name, tmp_path, recwarn):
    facts = dict(launch.check(World.alone(), MODELS, examples.copy(name, tmp_path), {}))
    assert f'model = "{facts["Model"]}"' in (runs_dir() / name / "run.toml").read_text()
    assert [str(each.message) for each in recwarn if each.category.__name__ == "RunWarning"] == []
