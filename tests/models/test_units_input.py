import numpy as np
import pytest

from ibm.errors import InputError
from ibm.models.units_input import read_units


def test_a_position_belongs_to_the_unit_of_its_rectangle(tmp_path):
    rows = "50F1,Viking,,\n38E9,Dogger,-0.5,54.75\n51F1,VIKING,,\n,Bering,179.5,58.25\n"
    (tmp_path / "units.csv").write_text("rectangle,unit,lon,lat\n" + rows)
    units = read_units(tmp_path)
    assert units.names == ("Viking", "Dogger", "Bering")
    lon, lat = [1.0, 1.9, 359.2, -180.5, 2.0, np.nan], [60.5, 61.4, 54.5, 58.1, 60.5, 60.5]
    assert units.locate(lon, lat).tolist() == [0, 0, 1, 2, -1, -1]


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("50F1,A,,\n50F1,B,,", 'row 2 gives this rectangle to "A"'),
        ("50F1,A,,\n,B,,", "has no place"),
        ("50F1,A,4,60.7", "outside 50F1"),
        ("5Z,A,,", "not an ICES rectangle"),
    ],
)
def test_a_unit_without_one_clear_place_is_refused(tmp_path, rows, words):
    (tmp_path / "units.csv").write_text(f"rectangle,unit,lon,lat\n{rows}\n")
    with pytest.raises(InputError, match=words):
        read_units(tmp_path)
