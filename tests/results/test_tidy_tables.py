"""`results.table`, and how results show in Jupyter."""

import numpy as np
import pytest
import xarray as xr

import ibm
from ibm.results.tidy import tidy

NAMES = {"source": ["a", "b"], "destination": ["x", "y", "z"]}


def test_a_particle_is_one_row_with_the_names_of_its_areas_and_fate():
    fate = {"flag_values": [0, 4], "flag_meanings": "settled died"}
    particles = xr.Dataset(
        {
            "source_name": ("sources", ["a", "b"]),
            "destination_name": ("destinations", ["x", "y", "z"]),
            "source": ("particle", [1, 0]),
            "destination": ("particle", [2, -1]),
            "fate": ("particle", [0, 4], fate),
            "depth": ("particle", [5.0, 6.0], {"units": "m"}),
        }
    )
    table = tidy(particles, (), "particles")
    assert table.astype(object).fillna("-").values.tolist() == [
        ["b", "z", "settled", 5],
        ["a", "-", "died", 6],
    ]
    assert table.attrs["units"] == {"depth": "m"}


def test_a_track_has_rows_only_while_it_drifts():
    lon = ("trajectory", "obs"), [[np.nan, 1, 2], [3, np.nan, np.nan]]
    tracks = xr.Dataset({"weight": ("trajectory", [0.25, 0.75]), "lon": lon}, {"trajectory": [7, 9]})
    table = tidy(tracks.assign_attrs(featureType="trajectory"), (), "tracks")
    assert table.to_dict("list") == {"trajectory": [7, 7, 9], "weight": [0.25, 0.25, 0.75], "lon": [1, 2, 3]}


def test_a_matrix_too_large_to_hold_gives_its_links():
    sparse = tuple(NAMES), np.zeros((2, 3)), {"storage": "sparse"}
    links = {"link_source": [0, 1], "link_destination": [2, 0], "link_drift": [0.5, 0.25]}
    result = xr.Dataset({name: ("link", values) for name, values in links.items()} | {"drift": sparse}, NAMES)
    for wanted in ((), ("drift",)):
        rows = tidy(result, wanted, "connectivity").to_dict("list")
        assert rows == {"source": ["a", "b"], "destination": ["z", "x"], "drift": [0.5, 0.25]}


def test_variables_of_other_shapes_are_asked_for_by_name():
    result = xr.Dataset({"all": 3, "eggs": ("source", [1, 2]), "room": ("destination", [4, 5, 6])}, NAMES)
    assert tidy(result, (), "r").to_dict("list") == {"source": ["a", "b"], "eggs": [1, 2]}
    assert tidy(result, ("room",), "r").to_dict("list") == {"destination": list("xyz"), "room": [4, 5, 6]}
    assert tidy(result, ("all",), "r").to_dict("list") == {"all": [3]}
    with pytest.raises(ibm.InputError, match="make no one table"):
        tidy(result, ("eggs", "room"), "r")
    with pytest.raises(ibm.InputError, match='Did you mean "eggs"'):
        tidy(result, ("egg",), "r")


def test_jupyter_shows_the_answer_and_a_figure_with_names_as_text(toy):
    results = ibm.run(toy, "out", overrides={"walk.names": ["<b>", "<i>"]})
    page = results._repr_html_()
    assert "&gt; walked" in page and "data:image/png" in page and "<b>" not in page and "<i>" not in page
    assert results.figure("leads")._repr_png_().startswith(b"\x89PNG")
