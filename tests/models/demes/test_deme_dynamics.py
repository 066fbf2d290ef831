"""The years of the deme model, against closed forms and a plain month-by-month version."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from demes_support import make_stock, per_settler

from ibm.models.demes.processes.dynamics import CATCH, LOCAL_CATCH, RECRUITS, SSB, simulate
from ibm.models.demes.processes.stock import Fish, Schedule, starting_fish
from ibm.species import life_history
from ibm.species.life_history import LifeHistory

COAST = {"spawning_month": 3, "capacity": 1e6, "max_ssb": np.inf, "homing": 0.3, "diffusing": 0.5}


def run(stock, fishing):
    return simulate(stock, starting_fish(stock, 0.9, np.zeros(stock.size, int)), fishing)[0]


def test_natural_mortality_at_ages_1_to_3_is_that_of_north_sea_cod():
    found = life_history.natural_mortality(LifeHistory(), [1, 2, 3], [2, 3, 4])
    assert found == pytest.approx([0.797, 0.501, 0.372], abs=5e-4)


def test_the_slowest_and_fastest_growers_are_44_and_87_percent_mature_on_their_fourth_new_year():
    assert Schedule(LifeHistory(), np.array([0.0927, 0.1264]), 8).maturity[:, 4] == pytest.approx(
        [0.44, 0.87], abs=0.005
    )


@pytest.mark.parametrize(("f", "g"), [(0, 0.103), (0.4, 0.0927), (1.0, 0.1264)])
def test_one_closed_deme_matches_spawners_per_recruit(f, g):
    ssb, _, age_1 = per_settler(f, g)
    found = run(make_stock(growth=g), f).equilibrium[:, 0]
    assert found[SSB] == pytest.approx(1e6 * ssb, rel=1e-10)
    assert found[RECRUITS] == pytest.approx(1e6 * age_1, rel=1e-10)


@pytest.mark.parametrize("offspring", [0.97, 1.03])
def test_a_deme_persists_only_if_a_settler_replaces_itself(offspring):
    ssb, eggs, _ = per_settler(0.6)
    stock = make_stock(years=2000, matrices=np.full((1, 1, 1), offspring / eggs))
    assert run(stock, 0.6).equilibrium[SSB, 0] / (1e6 * ssb) == pytest.approx(int(offspring > 1), abs=1e-3)


def test_yield_matches_the_closed_form_for_fish_that_do_not_grow_or_age():
    life = LifeHistory(
        hatch_length=50, max_length=50 + 1e-9, weight_factor=0.01, mortality_factor=0.3, mortality_exponent=0
    )
    weight = 1.17e-6 * 0.01 * 50**2.8571
    expected = 1e6 * np.exp(-0.3 * 5 / 12) * weight * 0.5 / 0.8 * (1 - np.exp(-0.8 * 20))
    assert run(make_stock(life=life), 0.5).equilibrium[CATCH, 0] == pytest.approx(expected)


def random_stock(seed, life):
    random = np.random.default_rng(seed)
    borders = np.triu(random.random((4, 4)), 1) * [0, 1, 1, 0]  # the last area is an island
    stock = make_stock(
        4,
        life=life,
        growth=random.uniform(0.09, 0.13, 4),
        spawning_month=np.array([1, 3, 4, 7]),
        capacity=random.uniform(1e5, 3e6, 4),
        max_ssb=np.array([100, 3000, np.inf, 500]),
        cannibalism_exponent=0.7,
        borders=borders + borders.T,
        straying=0.2,
        homing=random.uniform(0, 0.5, 4),
        diffusing=random.uniform(0, 0.5, 4),
        immature_f=random.uniform(0, 0.1, (4, life.max_age + 1, 12)),
        mature_f=random.uniform(0, 0.1, (4, life.max_age + 1, 12)),
        matrices=random.uniform(0, 2e-6, (2, 4, 4)),
        order=np.array([0, 1, 1, 0]),
        survival_factor=1.3,
    )
    stock.immature_f[:, 0, :7] = 0
    immature, mature = random.uniform(0, 1e4, (2, 4, 4, life.max_age + 1)) * (np.arange(life.max_age + 1) > 0)
    # Two nurseries get no young from one ground, and one of them starts with none either.
    stock.matrices[:, 0, 1:3] = immature[0, 1] = 0
    immature *= (stock.schedule.maturity < 1)[:, None]
    return stock, Fish(*np.divmod(np.arange(16), 4), immature.reshape(16, -1), mature.reshape(16, -1))


def dense(fish):
    """Immature and mature numbers over (natal population, area, age)."""
    size = fish.natal.max() + 1
    numbers = np.zeros((2, size, size, fish.mature.shape[1]))
    numbers[:, fish.natal, fish.area] = fish.immature, fish.mature
    return numbers


def test_ageing_maturing_and_straying_conserve_fish():
    stock, start = random_stock(1, LifeHistory(mortality_factor=0))
    stock = replace(stock, matrices=0 * stock.matrices, order=stock.order[:1])
    end = simulate(stock, start, 0)[1]
    before, after = (dense(fish).sum(axis=(0, 2)) for fish in (start, end))
    assert after[:, 1:] == pytest.approx(before[:, :-1], rel=1e-13)
    assert not after[:, 0].any()


def plain_years(stock, start, level):
    """The paper's equations, one month and one cohort at a time."""
    life, size, growth = stock.schedule.life, stock.size, stock.schedule.growth_rate
    immature, mature = dense(start)
    own, first, strays = np.eye(size), np.zeros((size, size, size)), np.zeros((size, size))
    for c, border in enumerate(stock.borders):
        beside = border / border.sum() if border.any() else own[c]
        strays[c] = (1 - stock.straying) * own[c] + stock.straying * (beside > 0) / (beside > 0).sum()
        diffused = (1 - stock.emigration) * own[c] + stock.emigration * beside
        for n, (home, diffusing) in enumerate(zip(stock.homing, stock.diffusing, strict=True)):
            first[n, c] = home * own[n] + diffusing * diffused + (1 - home - diffusing) * own[c]

    ages = np.arange(life.max_age + 1.0)
    ratio = growth[:, None] / life.growth_rate
    q = life_history.maturity(life, ages * ratio)

    def length(month):
        return life_history.length_at(life, ages + month / 12, growth[:, None])

    def natural(a, b):
        return life_history.natural_mortality(life, (ages + a / 12) * ratio, (ages + b / 12) * ratio)[:, None]

    history = np.zeros((4, len(stock.order), size))
    for year, matrix in enumerate(stock.matrices[stock.order]):
        history[SSB, year] = (
            np.einsum("nja,na->j", mature, life_history.whole_weight(life, length(0), 1)) / 1e6
        )
        crowding = (1 + np.maximum(history[SSB, year] / stock.max_ssb - 0.9, 0)) ** stock.cannibalism_exponent
        eggs = np.zeros(size)
        for m in range(1, 13):
            f_immature, f_mature = level * stock.immature_f[..., m - 1], level * stock.mature_f[..., m - 1]
            females = 0.5 * mature * np.exp(-natural(m - 1, m - 0.5) - f_mature / 2)
            shed = np.einsum("nja,na->j", females, life_history.fecundity(life, length(m - 0.5), m))
            eggs += shed * (stock.spawning_month == m)
            if m == 8:
                arriving = eggs[:, None] * matrix * stock.survival_factor
                immature[:, :, 0] = arriving * np.minimum(1, stock.capacity / arriving.sum(axis=0))
            weight = life_history.whole_weight(life, length(m - 0.5), m)[:, None] / 1e6
            z = natural(m - 1, m) * crowding[:, None] + f_immature
            young = (immature * f_immature / z * (1 - np.exp(-z)) * weight).sum(axis=2)
            immature *= np.exp(-z)
            z = natural(m - 1, m) + f_mature
            old = (mature * f_mature / z * (1 - np.exp(-z)) * weight).sum(axis=(0, 2))
            mature *= np.exp(-z)
            history[CATCH, year] += old + np.einsum("nc,ncj->j", young, first)
            history[LOCAL_CATCH, year] += old + young.sum(axis=0)
        history[RECRUITS, year] = np.einsum("nc,ncj->j", immature[:, :, 0], first)
        last_immature, last_mature = immature, mature
        immature, mature = np.zeros((2, *mature.shape))
        for n, a in product(range(size), range(1, life.max_age + 1)):
            staying = (1 - q[n, a]) / (1 - q[n, a - 1]) if q[n, a - 1] < 1 else 0
            immature[n, :, a] = last_immature[n, :, a - 1] * staying
            mature[n, :, a] = (
                last_mature[n, :, a - 1] @ strays + (1 - staying) * last_immature[n, :, a - 1] @ first[n]
            )
    return history, mature


@pytest.mark.parametrize(
    "life", [LifeHistory(), LifeHistory(max_age=4), LifeHistory(max_age=1, maturity_age=0.2)]
)
@pytest.mark.parametrize("level", [0.8, 8])
def test_linked_demes_follow_the_papers_monthly_equations(life, level):
    stock, start = random_stock(2, life)
    history, end = simulate(stock, start, level, catch="all years")
    expected, mature = plain_years(stock, start, level)
    assert history.by_area == pytest.approx(expected, rel=1e-10)
    assert dense(end)[1] == pytest.approx(mature, rel=1e-9)
    assert history.by_natal.sum(axis=2) == pytest.approx(expected[:3].sum(axis=2), rel=1e-10)


def test_along_a_coast_no_fish_is_lost_by_keeping_only_the_pairs_within_reach():
    size = 45
    beside = np.eye(size, k=1) + np.eye(size, k=-1)
    stock = replace(
        random_stock(3, LifeHistory(max_age=5, maturity_age=0.5))[0],
        **{name: np.full(size, value) for name, value in COAST.items()},
        schedule=Schedule(LifeHistory(max_age=5, maturity_age=0.5), np.full(size, 0.11), 8),
        immature_f=np.zeros((size, 6, 12)),
        mature_f=np.full((size, 6, 12), 0.01),
        borders=beside,
        matrices=1e-6 * np.stack([np.roll(np.eye(size), shift, axis=1) for shift in (3, -20)]),
        order=np.arange(8) % 2,
    )
    fish = starting_fish(stock, 0.5, np.zeros(size, int))
    for _ in range(2):  # the second time, from fish that have spread
        expected, mature = plain_years(stock, fish, 1)
        history, fish = simulate(stock, fish, 1, catch="all years")
        assert history.by_area == pytest.approx(expected, rel=1e-10)
        assert dense(fish)[1] == pytest.approx(mature, rel=1e-9, abs=0)
        nurseries = (np.arange(size) + np.array([[0], [3], [-20]])) % size
        within_five_moves = (abs(nurseries[:, :, None] - np.arange(size)) <= 5).any(axis=0)
        assert len(fish.natal) == within_five_moves.sum()


def test_with_homing_and_no_straying_every_area_is_pure():
    stock = make_stock(3, homing=np.ones(3), matrices=np.full((1, 3, 3), 1e-4))
    composition = run(stock, 0.3).composition
    assert np.diag(composition).min() > 0
    assert not (composition - np.diag(np.diag(composition))).any()


def test_a_full_nursery_is_shared_in_proportion_to_arrivals():
    stock = make_stock(2, years=1, matrices=np.array([[[3e-3, 0], [1e-3, 0]]]))
    assert run(stock, 0).by_natal[RECRUITS, 0] == pytest.approx(
        per_settler(0)[2] * np.array([0.75e6, 0.25e6])
    )
