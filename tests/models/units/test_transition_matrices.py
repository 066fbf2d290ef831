"""Transition matrices against flows with known answers."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

from ibm.drift.plan import DriftPlan
from ibm.drift.settings import DriftSettings
from ibm.models.units.processes import transport
from ibm.ocean.base import EARTH_RADIUS, Grid, Ocean
from ibm.ocean.fields import Constant

WEEK = 7 * 86400.0
HEIGHT = EARTH_RADIUS * np.radians(0.5)  # m
COLUMN = transport.Boxes(np.full(5, 2.5), 55.25 + 0.5 * np.arange(5), 1.0, 0.5)  # south to north


def sea(*, north=0.0, turn=0.0, land=lambda lon, lat: lon > 99):
    """A grid around the boxes, turned anticlockwise by `turn` degrees, with a current along its rows."""
    x, y = np.meshgrid(*[np.linspace(-3, 3, 73)] * 2)
    cos, sin = np.cos(np.radians(turn)), np.sin(np.radians(turn))
    east, up = np.radians(x * cos - y * sin), np.radians(x * sin + y * cos)
    # The Mercator map is conformal, so the grid stays orthogonal.
    mercator = np.arcsinh(np.tan(np.radians(56.25))) + up * 1.8
    lon, lat = 2.5 + np.degrees(east * 1.8), np.degrees(np.arctan(np.sinh(mercator)))
    return Ocean(Grid(lon, lat, ~land(lon, lat)), {"u": Constant(0), "v": Constant(north)}, np.zeros(1))


def matrix(ocean, boxes=COLUMN, diffusivity=0.0, closed=False, count=2000):
    drift_plan = DriftPlan(
        ocean, None, DriftSettings(step="12h"), diffusivity=diffusivity, start=0, end=WEEK, seed=1
    )
    return transport.transition(
        drift_plan, boxes, boxes.spread(drift_plan.mesh, count), closed=closed
    ).toarray()


def test_still_water_moves_no_fish():
    np.testing.assert_array_equal(matrix(sea()), np.eye(5))


def test_a_current_carries_its_share_of_a_box_into_the_next_and_out_of_the_last():
    found = matrix(sea(north=0.3 * HEIGHT / WEEK))
    np.testing.assert_allclose(found, 0.7 * np.eye(5) + 0.3 * np.eye(5, k=-1), atol=0.005)


@pytest.mark.parametrize("turn", [0, 40, 180])
def test_migration_is_northward_however_the_grid_is_turned(turn):
    found = matrix(transport.swimming_north(sea(north=1.0, turn=turn), 0.3 * HEIGHT / WEEK))
    np.testing.assert_allclose(found, 0.7 * np.eye(5) + 0.3 * np.eye(5, k=-1), atol=0.005)


def test_diffusion_leaves_a_box_at_the_normal_distribution_s_rate():
    spread = np.sqrt(2 * 200 * WEEK)

    def staying(side):
        return quad(lambda at: norm.cdf((1 - at) * side / spread) - norm.cdf(-at * side / spread), 0, 1)[0]

    expected = staying(HEIGHT) * staying(2 * HEIGHT * np.cos(np.radians(56.25)))
    assert matrix(sea(), diffusivity=200.0, count=8000)[2, 2] == pytest.approx(expected, abs=0.015)


def test_settled_fish_are_conserved_beside_coasts_and_edges():
    ocean = transport.swimming_north(sea(land=lambda lon, lat: lon > 2.2), 0.2)
    found = matrix(ocean, diffusivity=2000.0, closed=True, count=300)
    np.testing.assert_allclose(found.sum(axis=0), 1, rtol=1e-14)
    assert np.tril(found, -1).sum() > np.triu(found, 1).sum()


def test_boxes_hold_their_western_and_southern_edges_in_any_longitude_range():
    boxes = transport.Boxes(np.array([-0.5, 1.5]), np.array([55.25, 55.75]), 1.0, 0.5)
    lon = np.array([-1, 359.5, 1.5, 0.5, 2.0, -1.1, -0.5, -0.5])
    lat = np.array([55, 55.2, 55.5, 55.2, 55.7, 55.2, 54.0, 70.0])
    assert boxes.locate(lon, lat).tolist() == [0, 0, 1, -1, -1, -1, -1, -1]
