"""The competition for room, on given tracks: against paper, and against a literal splitting of particles."""

import math
from dataclasses import dataclass, replace
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ibm.errors import InputError
from ibm.models.settlement.processes.crowding import VARIABLES, Crowding
from ibm.models.settlement.processes.seabed import Lattice, Seabed
from ibm.models.settlement.processes.year_class import DAY, Passage, Rules, YearClass
from ibm.parallel import World
from ibm.species.formula import Formula


def year_class(room, eggs, growth, mortality, **crowding):
    """Cells of 1 km2 in a row, with cell c from c to c + 1 degrees east; the window opens at 35 mm."""
    cells, eggs = len(room), np.array(eggs, float).reshape(len(eggs), -1)
    lattice = Lattice(0.0, 0.0, 1.0, 1.0, (1, cells))
    seabed = Seabed(lattice, np.ones((1, cells)), np.arange(cells), np.ones(cells), np.zeros((cells, 0)))
    species = SimpleNamespace(
        hatch_length=5.0,
        settle_length=35.0,
        growth=lambda T, L, age: growth(T, L) + 0 * L,
        mortality=lambda T, L, age: mortality(L) + 0 * L,
    )
    stages = [crowding.get(stage, Crowding(stage)) for stage in ("pelagic", "settled")]
    rules = Rules(species, seabed, np.array(room, float), np.zeros(cells), np.array([34.0, 40.0]), *stages)
    return YearClass(rules, eggs, eggs.sum(axis=0), World.alone())


def run(fish, times, lon, length, hazard, *, leg=1, temperature=lambda lon: 8 + 0 * lon):
    """Matrices tracks (step, particle) to the year class, `leg` steps at a time."""
    lon, length, hazard = (np.array(values, float) for values in (lon, length, hazard))
    everyone = np.arange(lon.shape[1])
    for first in range(0, len(lon), leg):
        steps = slice(first, first + leg)
        fish.compete(
            Passage(
                np.array(times[first : first + leg + 1], float), everyone, np.zeros(everyone.size),
                lon[steps], 0 * lon[steps] + 0.5, length[steps], hazard[steps], lambda x, y: temperature(x),
            )
        )  # fmt: skip
    return fish


def settled(fish, stock=0):
    table = np.zeros((len(fish.drifting), fish.rules.room.size))
    table[fish.groups["parent"], fish.groups["cell"]] = fish.groups["settled"][:, stock]
    return table


@pytest.mark.parametrize("leg", [1, 2])
def test_two_cells_share_their_room_as_worked_on_paper(leg):
    """Half of all fish die each day. Cell A holds 100 and cell B 30.

    Day 1: 80 and 120 seek A, and half fit: 40 and 60. The third particle is still too small.
    Day 2: A's settlers halve to 20 and 30, so the second particle's last 30 all fit. Over B the
    first particle's last 20 and the third's 60 share 30 places: 7.5 and 22.5.
    """
    fish = year_class([100, 30], [160, 240, 240], lambda T, L: 0.1, lambda L: math.log(2))
    lon = [[0.5, 0.5, 1.5], [1.5, 0.5, 1.5]]
    length = [[35.0, 36.0, 34.95], [35.1, 36.1, 35.05]]
    run(fish, [0, DAY, 2 * DAY], lon, length, np.log([[2, 2, 2], [4, 4, 4]]), leg=leg)
    np.testing.assert_allclose(settled(fish), [[20, 7.5], [60, 0], [0, 22.5]], rtol=1e-12)
    np.testing.assert_allclose(fish.drifting[:, 0], [12.5, 0, 37.5], atol=1e-12)
    np.testing.assert_allclose(fish.peak[:, 0], [100, 30], rtol=1e-12)


@dataclass
class Cluster:
    parent: int
    count: float
    length: float
    lon: float


def literally(room, eggs, times, lon, length, hazard, growth, mortality, temperature):
    """The paper's words: each step, whatever fits is anchored as a new particle of its own."""
    drifting, anchored, reached = list(eggs), [], np.zeros(len(eggs))
    for step, days in enumerate(np.diff(times) / DAY):
        for one in anchored:
            gain = growth(temperature(one.lon), one.length) * days
            rate = mortality(one.length + gain / 2)
            if one.length < 40 <= one.length + gain:
                reached[one.parent] += one.count * math.exp(-rate * days * (40 - one.length) / gain)
            one.count *= math.exp(-rate * days)
            one.length += gain
        for p in np.flatnonzero(np.isfinite(hazard[step])):
            drifting[p] *= math.exp(-(hazard[step, p] - (hazard[step - 1, p] if step else 0)))
        for cell, capacity in enumerate(room):
            seekers = np.flatnonzero((length[step] >= 35) & (np.floor(lon[step]) == cell))
            free = capacity - sum(one.count for one in anchored if math.floor(one.lon) == cell)
            demand = sum(drifting[p] for p in seekers)
            for p in seekers if demand > 0 and free > 0 else ():
                count = drifting[p] * min(1, free / demand)
                anchored.append(Cluster(p, count, length[step, p], lon[step, p]))
                reached[p] += count * (length[step, p] >= 40)
                drifting[p] -= count
    table = np.zeros((len(eggs), len(room)))
    for one in anchored:
        table[one.parent, math.floor(one.lon)] += one.count
    return table, reached


def tracks(random, particles, cells, growth, mortality, temperature, steps=80, hours=6):
    """Random walks, on and off the habitat, that end once past 45 mm."""
    days = hours / 24
    lon = random.uniform(0, cells, particles) + np.cumsum(random.normal(0, 0.2, (steps, particles)), axis=0)
    length, hazard = np.zeros((2, steps + 1, particles))
    length[0] = random.uniform(29, 34.9, particles)
    for step in range(steps):
        gain = growth(temperature(lon[step]), length[step]) * days
        length[step + 1] = np.where(length[step] < 45, length[step] + gain, np.nan)
        hazard[step + 1] = hazard[step] + mortality(length[step] + gain / 2) * days
    gone = 0 * length[1:]
    return np.arange(steps + 1) * days * DAY, lon + gone, length[1:], hazard[1:] + gone


@pytest.mark.parametrize(
    ("mortality", "temperature", "leg", "tolerance"),
    [
        (lambda L: 0.05, lambda lon: 8 + 0 * lon, 4, 1e-9),
        (lambda L: 2 / L, lambda lon: 8 + 0 * lon, 1, 1e-9),
        (lambda L: 2 / L, lambda lon: 8 + 0.2 * lon, 4, 1e-2),  # rates held for a day; one length a group
    ],
)
def test_groups_give_what_splitting_every_particle_gives(mortality, temperature, leg, tolerance):
    random, room, growth = np.random.default_rng(3), [300.0, 0.0, 900.0, 150.0], lambda T, L: 0.11 * T
    eggs = random.uniform(10, 100, 25)[:, None] * [0.1, 1.0, 8.0]
    walks = tracks(random, 25, 4, growth, mortality, temperature)
    fish = run(year_class(room, eggs, growth, mortality), *walks, leg=leg, temperature=temperature)
    for stock in range(3):
        table, reached = literally(room, eggs[:, stock], *walks, growth, mortality, temperature)
        np.testing.assert_allclose(settled(fish, stock), table, rtol=tolerance, atol=1e-9)
        np.testing.assert_allclose(fish.survivors()[:, 1, stock], reached, rtol=tolerance, atol=1e-9)
    assert fish.peak[0, 0] < 300 and fish.peak[0, 2] == 300


@settings(max_examples=30, deadline=None, derandomize=True)
@given(
    seed=st.integers(0, 2**32),
    particles=st.integers(1, 60),
    room=st.lists(st.sampled_from([0.0, 1e-3, 7.0, 1e4, 1e9]), min_size=1, max_size=5),
    most=st.sampled_from([1.0, 1e5, 1e15]),
    rate=st.sampled_from([0.0, 0.01, 3.0]),
)
def test_every_fish_is_somewhere_and_no_cell_is_ever_over_capacity(seed, particles, room, most, rate):
    random, growth, mortality = np.random.default_rng(seed), lambda T, L: 0.9, lambda L: rate
    eggs = most * random.random((particles, 2)) ** 4
    times, *walks = tracks(random, particles, len(room), growth, mortality, lambda lon: 8, steps=40, hours=12)
    fish, dead = year_class(room, eggs, growth, mortality), np.zeros(2)
    for step in range(40):
        dead += fish.groups["settled"].sum(axis=0) * -math.expm1(-rate / 2)
        run(fish, times[step : step + 2], *(values[step : step + 1] for values in walks))
        for stock in range(2):
            assert np.all(settled(fish, stock).sum(axis=0) <= np.multiply(room, 1 + 1e-14))
    parts = fish.drifting, fish.died, fish.groups["settled"]
    assert all(np.all(part >= 0) for part in parts)
    np.testing.assert_allclose(sum(part.sum(axis=0) for part in parts) + dead, eggs.sum(axis=0), rtol=1e-12)


def test_the_order_of_the_particles_changes_no_bit():
    random, growth, mortality = np.random.default_rng(5), lambda T, L: 0.9, lambda L: 2 / L
    eggs, order = random.uniform(1, 1e3, 1500), random.permutation(1500)
    times, *walks = tracks(random, 1500, 3, growth, mortality, lambda lon: 8)
    first = run(year_class([4e4, 1e3, 1e5], eggs, growth, mortality), times, *walks, leg=4)
    shuffled = (np.ascontiguousarray(values[:, order]) for values in walks)
    second = run(year_class([4e4, 1e3, 1e5], eggs[order], growth, mortality), times, *shuffled, leg=4)
    np.testing.assert_array_equal(settled(first)[order], settled(second))


def settle_at_once(fish, lengths, days, per_day=1):
    """Settle every particle in the first cell at time 0, then let `days` pass."""
    gone = np.full((days * per_day, len(lengths)), np.nan)
    times = np.concatenate([[-1.0], np.arange(days * per_day + 1) * DAY / per_day])
    first = np.ones((1, len(lengths)))
    return run(fish, times, *(np.vstack([row, gone]) for row in (0.5 * first, [lengths], 0 * first)))


def test_when_all_settle_mortality_that_rises_with_density_gives_beverton_holt():
    crowding = Crowding("settled", mortality=Formula("1e-5 * N", VARIABLES))
    start = np.array([10.0, 1e3, 4e3])
    fish = year_class([np.inf], [start], lambda T, L: 0.1, lambda L: 0.01, settled=crowding)
    settle_at_once(fish, [35.0], 60)
    kept = math.exp(-0.01 * 60)
    expected = start * kept / (1 + 1e-5 * start * (1 - kept) / 0.01)  # dN/dt = -(a + bN) N
    np.testing.assert_allclose(fish.groups["settled"][0], expected, rtol=0.015)


def test_crowded_settlers_grow_slower_at_each_stock_size():
    crowding = Crowding("settled", growth=Formula("1 / (1 + N / 100)", VARIABLES))
    fish = year_class([np.inf], [[100.0, 300.0]], lambda T, L: 1.0, lambda L: 0.0, settled=crowding)
    settle_at_once(fish, [35.0], 12)
    np.testing.assert_allclose(fish.groups["length"][0], [35 + 12 / 2, 35 + 12 / 4])
    np.testing.assert_allclose(fish.survivors()[0, 1], [100, 0])


def test_only_settlers_under_half_the_length_of_others_are_eaten():
    crowding = Crowding("settled", mortality=Formula("1e-3 * larger", VARIABLES))
    fish = year_class([np.inf], [70, 60, 50], lambda T, L: 0.0, lambda L: 0.0, settled=crowding)
    settle_at_once(fish, [36.0, 50.0, 90.0], 10)
    np.testing.assert_allclose(settled(fish)[:, 0], [70 * math.exp(-1e-3 * 50 * 10), 60, 50])


def test_neighbours_are_counted_by_cell_and_size_with_the_earlier_year_class():
    crowding = Crowding("settled", mortality=Formula("larger + similar", VARIABLES))
    length, fish = np.array([[10.0], [15.0], [25.0], [60.0]]), np.array([[1.0], [2.0], [4.0], [8.0]])
    cell, area, elders = np.array([0, 0, 0, 2], np.int32), np.array([2.0, 1, 4]), np.array([16.0, 0, 0])
    found = crowding.neighbours(World.alone(), cell, length, fish, np.array([15.0]), area, elders)
    np.testing.assert_allclose(found["N"][:, 0], [11.5, 11.5, 11.5, 2])
    np.testing.assert_allclose(found["larger"][:, 0], [10, 8, 8, 0])
    np.testing.assert_allclose(found["similar"][:, 0], [1.5, 3.5, 3, 2])


def test_a_rate_that_fails_on_the_seabed_is_named():
    fish = year_class([np.inf], [100], lambda T, L: np.where(L < 38, 1.0, np.nan), lambda L: 0.0)
    with pytest.raises(InputError, match=r"species\.growth has no valid value for settlers of 38"):
        settle_at_once(fish, [35.0], 10)
    crowding = replace(Crowding("settled"), growth=Formula("1 - N / 10", VARIABLES))
    fish = year_class([np.inf], [100], lambda T, L: 1.0, lambda L: 0.0, settled=crowding)
    with pytest.raises(InputError, match=r"crowding\.settled_growth is -9 at N = 100"):
        settle_at_once(fish, [35.0], 2)
