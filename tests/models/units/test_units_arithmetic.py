"""The units model against closed forms, conservation and its own long runs."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq
from unit_worlds import two_units, world

from ibm.models.units.processes import advice, classes, equilibrium, fishing, hindcast, larvae, stock, survey
from ibm.models.units.settings import Steps, Unit
from ibm.species.life_history import LifeHistory

IMMORTAL = LifeHistory(mortality_factor=0)
SHED = (38 + 94) / 2 / 365  # the middle of the default season


def length(age):
    return 197 - (197 - 0.14) * np.exp(-0.103 * age)


def age_of(cm):
    return -np.log((197 - cm) / (197 - 0.14)) / 0.103


def hazard(age):
    return 1.0977 / 0.1315 * age**0.1315


def solved(life, supply, *f, shared=True):
    return equilibrium.solve(life, supply, np.array(f, float), (shared,))[0]


def nothing_observed(years, units):
    blank = np.full(years, np.nan)
    return hindcast.Observed(blank, np.full((years, units), np.nan), blank, blank, blank)


@pytest.mark.parametrize("steps", [1, 2])
def test_growth_maturation_and_movement_conserve_settled_fish(steps):
    life, _ = two_units(life=IMMORTAL, steps=Steps(settled=steps))
    shape = (6, *life.maturing.shape)
    before = stock.Stock(*np.random.default_rng(1).random((2, *shape)))
    after, harvest = stock.live_year(life, before, slice(None), np.zeros((1, 2)))
    np.testing.assert_allclose(sum(after).sum(axis=0), sum(before).sum(axis=0), rtol=1e-13)
    assert after.mature.sum() > before.mature.sum()
    assert not harvest.landings.any()


def test_every_egg_recruits_where_there_is_room_and_no_death():
    _, supply = world(np.eye(4)[:, :2], [1e9] * 4, survival=1.0, life=IMMORTAL)
    eggs = np.array([[1000.0, 50.0]])
    recruits = larvae.recruit(supply, larvae.settle(supply, eggs))
    np.testing.assert_allclose(recruits.sum(axis=(0, -1)), eggs, rtol=1e-13)


def test_every_dead_fish_is_landed_or_discarded_when_only_fishing_kills():
    life, _ = two_units(life=IMMORTAL)
    life = replace(life, classes=replace(life.classes, weight=np.ones_like(life.classes.weight)))
    before = stock.Stock(*np.ones((2, 6, *life.maturing.shape)))
    after, harvest = stock.live_year(life, before, slice(None), np.array([[0.9, 0.2]]))
    caught = (harvest.landings + harvest.discards).sum(axis=0)
    np.testing.assert_allclose(caught, (sum(before) - sum(after)).sum(axis=(0, -1)), rtol=1e-12)
    assert not harvest.discards[:, 2:].any()  # 35 cm is reached early at age 2
    assert harvest.landings[:, 0].sum() < 0.01 * harvest.discards[:, 0].sum()


def test_units_share_a_full_nursery_in_proportion_to_their_larvae():
    _, supply = world([[1, 1]], [100.0], survival=1.0, life=IMMORTAL)
    eggs = np.array([[3000.0, 1000.0]])
    np.testing.assert_allclose(larvae.settle(supply, eggs).sum(axis=(0, 1)), [[75, 25]])
    np.testing.assert_allclose(larvae.settle(supply, eggs, shared=False).sum(axis=(0, 1)), [[100, 100]])


def test_fish_shut_out_die_at_a_rising_rate():
    """Eggs of one day drift, a cell a week, to a nursery that they reach three tries late."""
    from scipy import sparse

    life, _ = world(np.eye(14)[:, :1], np.ones(14), life=IMMORTAL, first_day=60, last_day=60)
    ready = 59.5 / 365 + age_of(4.0)
    moves = int(ready * 52) - int(59.5 / 365 * 52) + 3
    currents = dict.fromkeys(range(52), sparse.csr_array(np.eye(14, k=-1)))
    supply = larvae.supply(life.classes, life.shelf.homes, np.eye(14)[moves] * 1e9, currents, 1.0)
    waited = ((int(ready * 52) + 3) / 52 - ready) * 365
    assert larvae.settle(supply, np.ones((1, 1))).sum() == pytest.approx(np.exp(-0.005 * waited**2 / 2))


@pytest.mark.parametrize("f", [0.0, 0.3, 0.8])
def test_one_cell_with_one_unit_matches_the_age_structured_closed_form(f):
    """One day's eggs, flat selectivity and a full nursery: recruits times the per-recruit sums."""
    life, supply = world(
        [[1]], [1e8], survival=1e-3, life=LifeHistory(weight_factor=0.0175), first_day=66, last_day=66
    )
    life = replace(life, selectivity=np.ones_like(life.selectivity))
    shed = 65.5 / 365

    def alive(time):
        return 1e8 * np.exp(hazard(age_of(12.0)) - hazard(time - shed) - f * (time - 1))

    def tonnes(time):
        return alive(time) * 1.17 * 0.0175 * length(time - shed) ** 2.8571 / 1e6

    ages = np.arange(2, 21)
    ssb = (tonnes(ages) * (1 - 0.5 ** ((length(ages) / 47) ** 3.35))).sum()
    state = solved(life, supply, [f, f])
    assert state.recruits.item() == pytest.approx(alive(1), rel=1e-9)
    assert state.ssb.item() == pytest.approx(ssb, rel=1e-4)
    assert state.landings.sum() == pytest.approx(f * quad(tonnes, shed + age_of(35.0), 21)[0], rel=2e-3)
    assert state.discards.sum() == pytest.approx(f * quad(tonnes, 1, shed + age_of(35.0))[0], rel=5e-3)


def test_a_lone_unit_dies_out_where_an_egg_no_longer_replaces_itself():
    life, supply = world([[1]], [1e8], survival=2e-6, first_day=66, last_day=66)
    life = replace(life, selectivity=np.ones_like(life.selectivity))
    ages, shed = np.arange(2, 21), 65.5 / 365
    eggs = (
        0.5
        * 87.0414
        * (0.0168 * length(ages) ** 2.8571) ** 1.248
        * (1 - 0.5 ** ((length(ages) / 47) ** 3.35))
    )

    def replacement(f):
        return 2e-6 * (eggs * np.exp(hazard(age_of(4.0)) - hazard(ages) - f * (ages + shed - 1))).sum() - 1

    crash = brentq(replacement, 0, 2)
    ssb = solved(life, supply, [0.99 * crash] * 2, [1.01 * crash] * 2).ssb[:, 0]
    assert ssb[0] > 0
    assert ssb[1] == 0


def test_senescence_adds_mortality_in_proportion_to_length_above_95_cm():
    plain, ageing = (world([[1]], [1.0], rise=rise)[0].classes for rise in (0, 0.01))
    start = plain.new_year_age[11, 0]
    extra = (ageing.natural_deaths - plain.natural_deaths)[:, :, 0].sum(axis=1)
    assert extra[11] == pytest.approx(quad(lambda age: 0.01 * (length(age) - 95), start, start + 1)[0], 1e-4)
    assert not extra[:5].any()


@pytest.mark.parametrize(("f", "persisting"), [((0.1, 0.25), 2), ((0.5, 0.1), 1)])
def test_the_equilibrium_is_where_a_long_run_ends(f, persisting):
    life, supply = two_units(life=LifeHistory(max_age=8), survival=2e-5)
    state = solved(life, supply, f)
    year = hindcast.Year(life, supply, float(advice.wide_rate(np.array([f]), state)[0]))
    start = hindcast.first_stock(year, nothing_observed(1, 2))
    past = hindcast.run([year] * 150, start, f[0] / f[1])
    np.testing.assert_allclose(past.f[-1], f, rtol=1e-3)
    np.testing.assert_allclose(past.ssb[-1], state.ssb[0], rtol=2e-3, atol=1)
    np.testing.assert_allclose(past.landings[-1], state.landings[0], rtol=2e-3, atol=1)
    assert np.count_nonzero(state.ssb) == persisting


def test_of_two_units_in_one_nursery_the_more_fecund_excludes_the_other():
    units = [Unit(maturity_length=47), Unit(maturity_length=48)]
    life, supply = world([[1, 1]], [1e8], units=units)
    together, alone = (solved(life, supply, [0.3, 0.3], shared=shared).ssb[0] for shared in (True, False))
    assert together[0] == pytest.approx(alone[0], rel=1e-6)
    assert together[1] == 0 < alone[1]


def test_a_unit_that_would_be_shut_out_starts_a_hindcast_at_its_observed_biomass():
    units = [Unit(maturity_length=47), Unit(maturity_length=60)]
    year = hindcast.Year(*world([[1, 1]], [1e8], units=units), 0.3)
    seen = replace(nothing_observed(1, 2), unit_ssb=np.array([[5e4, 2e4]]))
    np.testing.assert_allclose(hindcast.run([year], hindcast.first_stock(year, seen), 1.0).ssb, [[5e4, 2e4]])


def test_splitting_a_unit_into_identical_ones_changes_no_total():
    one, three = (world(np.ones((4, count)), [1e8] * 4) for count in (1, 3))
    parts = solved(*three, [0.2, 0.4]).ssb[0]
    np.testing.assert_allclose(parts, solved(*one, [0.2, 0.4]).ssb.item() / 3, rtol=1e-5)


def test_halving_the_steps_changes_results_by_under_two_percent():
    f = [0.0, 0.0], [0.2, 0.3], [0.3, 0.2]
    coarse, fine = (solved(*two_units(steps=Steps(pelagic=n, settled=n)), *f) for n in (1, 2))
    for name in ("ssb", "landings", "discards", "recruits"):
        np.testing.assert_allclose(getattr(coarse, name), getattr(fine, name), rtol=0.02)


def test_equilibria_are_found_for_random_units_and_rates():
    random = np.random.default_rng(3)
    for _ in range(6):
        homes = (random.random((6, 3)) < 0.3) + np.eye(6)[:, random.integers(6, size=3)] > 0
        life, supply = world(homes, random.random(6) * 1e8, survival=10 ** random.uniform(-6.5, -3))
        value = stock.lifetime_eggs(life, random.random((10, 2)))
        recruits = equilibrium.steady_recruits(supply, value, shared=True)
        again = larvae.recruit(supply, larvae.settle(supply, (recruits * value).sum(axis=(0, -1))))
        np.testing.assert_allclose(again.sum(axis=(0, -1)), recruits.sum(axis=(0, -1)), rtol=1e-5)


@pytest.mark.parametrize("units", [1, 2, 3])
def test_units_that_barely_replace_themselves_find_a_balance(units):
    random = np.random.default_rng(units)
    reach = random.dirichlet(np.ones(12), (300, units))  # (case, unit, nursery)
    room, gain = random.random((300, 12)) ** 3 + 1e-3, np.exp(random.normal(0.01, 0.02, (300, units)))

    def growth(level, cases):
        admitted = np.minimum(1, room[cases] / np.einsum("kun,ku->kn", reach[cases], np.exp(level)))
        return np.log(gain[cases] * np.einsum("kun,kn->ku", reach[cases], admitted))

    level = equilibrium.balance(growth, np.zeros((300, units)), shared=True)
    rate, lost = growth(np.maximum(level, -30), slice(None)), np.isinf(level)
    np.testing.assert_allclose(rate[~lost], 0, atol=1e-6)
    assert (rate[lost] < 0).all()
    assert (lost.all(axis=1) == (gain < 1).all(axis=1)).all()


def test_the_advised_rate_leaves_the_weakest_unit_at_the_chosen_share():
    life, supply = two_units()
    ratios, levels = np.array([2 / 3, 1.5]), np.linspace(0, 1.2, 25)

    def solver(f):
        flat = solved(life, supply, *f.reshape(-1, 2))
        return equilibrium.Equilibrium(*(part.reshape(f.shape[:-1] + part.shape[1:]) for part in flat))

    coarse = solver(advice.rates(ratios, levels))
    safe = advice.highest_safe(solver, ratios, levels, coarse, 0.2)
    np.testing.assert_allclose(safe[:, 0] / safe[:, 1], ratios)
    np.testing.assert_allclose((solver(safe).ssb / coarse.ssb[0, 0]).min(axis=1), 0.2, atol=0.001)
    best = advice.greatest_yield(solver, ratios, levels, coarse)
    landings = [solver(best * factor).landings.sum(axis=(1, 2)) for factor in (0.9, 1, 1.1)]
    assert (np.argmax(landings, axis=0) == 1).all()


@pytest.mark.parametrize("ratio", [0.01, 0.8, 1.0, 1.5, 100])
def test_regional_rates_take_the_same_catch_as_the_model_wide_rate(ratio):
    weights = np.array([30.0, 70.0])
    north, south = f = fishing.regional(0.9, ratio, weights)
    assert north / south == pytest.approx(ratio)
    assert 30 * (1 - np.exp(-north)) + 70 * (1 - np.exp(-south)) == pytest.approx(100 * (1 - np.exp(-0.9)))
    assert fishing.model_wide(f, weights) == pytest.approx(0.9)


def test_f_is_the_mean_rate_between_41_and_79_cm():
    table = world([[1]], [1.0])[0].classes
    ages = np.arange(1.0, 9)
    by_class, mean = fishing.selectivity(table, ages, length(ages + 0.5 - SHED) / 100)
    assert mean == pytest.approx(0.6)
    np.testing.assert_allclose(by_class[2] * mean, table.length[2] / 100)


def test_the_fit_recovers_the_ratio_and_survival_that_made_the_observations():
    life, supply = two_units(life=LifeHistory(max_age=8), survival=2e-5)
    years = [hindcast.Year(life, supply, f) for f in np.linspace(0.4, 0.9, 10)]
    blank = nothing_observed(10, 2)
    start = hindcast.first_stock(years[0], blank)
    seen = replace(blank, unit_ssb=hindcast.run(years, start, 1 / 1.2, 0.7).ssb)
    found = hindcast.fit(
        lambda **values: hindcast.residuals(hindcast.run(years, start, **values), seen),
        {"ratio": 1.0, "survival": 1.0},
        ["ratio", "survival"],
    )
    assert found == pytest.approx({"ratio": 1 / 1.2, "survival": 0.7}, rel=1e-3)


def test_the_fit_recovers_the_capacity_of_a_nursery_that_is_always_full():
    def years(capacity):
        return [hindcast.Year(*world([[1]], [capacity], survival=1e-2, life=LifeHistory(max_age=5)), 0.5)] * 5

    blank, assumed = nothing_observed(5, 1), years(1e8)
    start = hindcast.first_stock(assumed[0], blank)
    seen = replace(blank, unit_ssb=hindcast.run(years(2.5e8), start, 1.0).ssb)
    found = hindcast.fit(
        lambda **values: hindcast.residuals(hindcast.run(assumed, start, **values), seen),
        {"ratio": 1.0, "capacity": 1.0},
        ["capacity"],
    )
    assert found["capacity"] == pytest.approx(2.5, rel=1e-3)


def test_length_at_maturity_runs_straight_between_the_years_given():
    unit = Unit(maturity_length={2000: 50, 1980: 70})
    for year, half in ((1970, 70), (1985, 65), (2010, 50)):
        assert classes.mature_share(LifeHistory(), unit, year, np.array(half)) == pytest.approx(0.5)


def test_catchability_follows_equation_1_and_stops_at_its_plateau():
    at_50 = -0.765447 + 0.063352 * 50 - 0.0012385 * 50**2 + 0.000008153 * 50**3
    found = survey.catchability(np.array([5, 19.9, 50, 96.9, 97, 150]))
    np.testing.assert_allclose(found, [0.071415, 0.071415, at_50, 1.115438, 1.115438, 1.115438])
