"""A survey with a row for each length gives the spawners of the same survey with a row for each haul."""

import numpy as np
import pytest

from ibm.models.settlement.inputs.survey import read_survey
from ibm.models.settlement.settings import Spawning

BY_HAUL = "rectangle,abundance\n44F0,60\n44F0,10\n44F1,30\n"
BY_LENGTH = """rectangle,haul,LngtClass,abundance
44F0,1,200,10
44F0,1,300,20
44F0,1,400,30
44F0,2,200,10
44F1,3,300,30
"""


def spawners(folder, text, **keys):
    (folder / "survey.csv").write_text(text)
    ages = {"all": {"weight": 0.4, "fecundity": 500, "peak_day": 80, "sd_days": 10}}
    days = {"first_day": "1990-03-20", "last_day": "1990-03-22"}
    found = read_survey(Spawning(areas=str(folder / "survey.csv"), ages=ages, **days, **keys)).abundance[0]
    return found / found.sum()


@pytest.mark.filterwarnings("ignore::ibm.errors.RunWarning")
def test_lengths_are_summed_within_a_haul_and_hauls_averaged_within_a_cell(tmp_path):
    np.testing.assert_allclose(spawners(tmp_path, BY_HAUL), [35 / 65, 30 / 65])
    np.testing.assert_allclose(spawners(tmp_path, BY_LENGTH), [35 / 65, 30 / 65])
    large = spawners(tmp_path, BY_LENGTH, select={"LngtClass": [300, 400]})
    np.testing.assert_allclose(large, [25 / 55, 30 / 55])  # the second haul caught none, and still counts
