"""The mixing of the shelf's heat balance, against closed forms."""

import numpy as np
import pytest

from grids.derive.heat import GRAVITY, LAYER, stir


def column(density):
    density = np.array(density, float)[:, None]
    return np.stack([density, 10 - density]), np.ones(density.shape, bool)


def test_an_even_gradient_is_mixed_to_the_depth_that_the_energy_pays_for():
    """Mixing a gradient of a kg/m4 to the depth h takes g a h^3 / 12, or h^3 - h dz^2 in layers of dz."""
    gradient, depth = 0.01, 8 * LAYER
    water, wet = column(gradient * LAYER * np.arange(20))
    mixed, share = stir(water, wet, GRAVITY * gradient * (depth**3 - depth * LAYER**2) / 12)
    assert LAYER * share.sum() == pytest.approx(depth)
    assert np.ptp(mixed[:, :8], axis=1).max() < 1e-6
    np.testing.assert_allclose(mixed.sum(axis=1), water.sum(axis=1))


def test_dense_water_sinks_for_nothing_and_stops_at_the_seabed():
    water, wet = column([3, 0, 0, -5])
    wet[3] = False
    np.testing.assert_allclose(stir(water, wet, 1e-6)[0][0, :, 0], [1, 1, 1, -5])
