"""Larvae that swim against mixing, at the sub-steps that the kernel chooses for itself."""

import numpy as np
import pytest
from drift_worlds import HOUR, behaviour, drift, equator, larvae
from scipy import linalg, stats

COUNT = 8000


def depths(target, speed, diffusivity, hours, seabed=200.0, **settings):
    """A larva is 10 mm long, and `speed` is in m/s."""
    stage = {"vertical": "diel", "day_depth": target, "night_depth": target, "vertical_speed": 100 * speed}
    settings = behaviour(stage, vertical_diffusivity=diffusivity, **settings)
    ocean = equator(5, 1.0, levels=[0, seabed], seabed=seabed)
    return drift(ocean, np.zeros(COUNT), 0, hours / 24, species=larvae(), **settings).depth


@pytest.mark.parametrize("step", ["10min", "1h"])
@pytest.mark.parametrize("layered", [False, True], ids=["constant", "profile"])
@pytest.mark.parametrize(("speed", "diffusivity"), [(0.002, 0.01), (0.01, 0.01), (0.02, 0.001), (0.02, 0.1)])
def test_swimming_at_w_against_k_spreads_larvae_by_root_two_k_over_w(speed, diffusivity, layered, step):
    mixing = [[0, diffusivity], [200, diffusivity]] if layered else diffusivity
    depth = depths(100, speed, mixing, min(12, 1 + 4 * diffusivity / speed**2 / 1000), step=step)
    assert depth.std() == pytest.approx(np.sqrt(2) * diffusivity / speed, rel=0.04)
    assert stats.kstest(depth, "laplace", (100, diffusivity / speed)).statistic < 0.025


@pytest.mark.parametrize(
    ("target", "start", "speed", "diffusivity", "hours"),
    [
        (5, 5, 0.002, 0.01, 12),  # the surface cuts the spread short
        (5, 35, 0.005, 0.01, 1),  # on the way up
        (40, 5, 0.005, 0.02, 3),  # arriving at the seabed
        (10, 10, 0.001, 0.1, 6),  # too weak to gather
        (5, 5, 0.0003, 0.1, 1),
        (10, 35, 0.003, 0.1, 1),
        (2, 35, 0.01, 0.02, 1),
    ],
)
def test_near_the_surface_and_seabed_depths_follow_the_diffusion_equation(
    target, start, speed, diffusivity, hours
):
    """Against finite volumes of 20 cm, whose fluxes are exact for a steady profile."""
    edges = np.linspace(0, 40, 201)
    lean = np.sign(target - edges[1:-1]) * speed * 0.2 / diffusivity / 2
    rates = diffusivity / 0.2**2 * (np.diag(np.exp(lean), -1) + np.diag(np.exp(-lean), 1))
    spread = linalg.expm((rates - np.diag(rates.sum(axis=0))) * hours * HOUR)
    below = np.append(0, np.cumsum(spread[:, 5 * start - 1 : 5 * start + 1].mean(axis=1)))
    depth = depths(target, speed, diffusivity, hours, seabed=40.0, release_depth=start)
    assert stats.kstest(depth, lambda z: np.interp(z, edges, below)).statistic < 0.03
