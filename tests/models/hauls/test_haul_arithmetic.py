"""The survey's arithmetic, against closed forms, the papers and a general optimiser."""

import numpy as np
import pytest
import shapely
from scipy.optimize import minimize
from scipy.special import expit

from ibm.errors import InputError
from ibm.inputs.areas import Areas
from ibm.models.hauls.inputs import roundfish
from ibm.models.hauls.inputs.evidence import AtAge, read_returns
from ibm.models.hauls.inputs.records import Ledger
from ibm.models.hauls.processes import curves, demography, ogives
from ibm.models.hauls.processes.catchability import cod_catchability, fit_catchability
from ibm.models.hauls.processes.design import design
from ibm.models.hauls.processes.keys import SmoothKeys
from ibm.models.hauls.settings import Tags

LENGTH = np.arange(120) + 0.5


@pytest.mark.parametrize("link", ["logit", "weibull"])
def test_an_ogive_has_the_greatest_likelihood(link):
    def curve(line):
        score = line[0] + line[1] * x
        return np.clip(expit(score) if link == "logit" else 1 - np.exp(-np.exp(score)), 1e-14, 1 - 1e-14)

    x, trials = np.log(LENGTH / 60), np.full(120, 8.0)
    hits = np.random.default_rng(1).binomial(8, curve((0.5, 4))).astype(float)
    best = minimize(
        lambda line: -hits @ np.log(curve(line)) - (trials - hits) @ np.log1p(-curve(line)), (0, 3)
    )
    assert ogives.fit(hits, trials, x, link) == pytest.approx(best.x, rel=1e-3)


def test_a_smooth_key_is_bayess_rule_for_lognormal_lengths_and_an_empty_one_is_its_surveys():
    fish = np.exp(-0.5 * (np.log(LENGTH[:, None] / [20, 35, 50]) / 0.12) ** 2) * [900, 400, 100]
    fish = np.column_stack([np.zeros(120), fish])
    zeros = np.zeros(2, np.intp)
    keys = SmoothKeys.fitted(np.stack([fish, 0 * fish]), LENGTH, zeros, zeros, 2.0).keys()
    assert keys.sum(axis=2) == pytest.approx(1)
    assert not keys[..., 0].any()
    for key in keys:
        assert key[10:80] == pytest.approx((fish / fish.sum(axis=1, keepdims=True))[10:80], abs=2e-3)


def test_catchability_at_length_is_recovered_from_numbers_at_age():
    shapes = np.exp(-0.5 * ((LENGTH[:, None] - [20, 35, 50, 65, 80, 95]) / 3) ** 2)
    assessed = np.random.default_rng(1).lognormal(10, 1, (5, 6))
    true = 0.07 * np.exp(np.clip(LENGTH - 20, 0, 75) / 28)
    found = fit_catchability(
        assessed[:, None] * shapes / shapes.sum(axis=0) * true[:, None], assessed, LENGTH
    )
    assert found == pytest.approx(true, rel=0.02)


def test_the_papers_catchability_is_level_at_both_ends_and_never_above_its_plateau():
    at_60 = -0.765447 + 0.063352 * 60 - 0.0012385 * 60**2 + 0.000008153 * 60**3
    found = cod_catchability(np.array([5, 60, 96.9, 130]))
    assert found == pytest.approx([0.071415, at_60, 1.115438, 1.115438], rel=1e-3)


def test_the_peak_of_recruits_is_that_of_a_loess():
    years = np.arange(1963, 2004)
    series = np.exp(-(((years - 1979) / 12) ** 2)) * np.random.default_rng(1).lognormal(0, 0.4, years.size)

    def smooth(year):
        near = np.argsort(np.abs(years - year), kind="stable")[:15]
        apart = years[near] - year
        weight = (1 - (np.abs(apart) / (np.abs(apart).max() + 1)) ** 3) ** 3
        return np.polyfit(apart, series[near], 1, w=np.sqrt(weight))[1]

    assert demography.smoothed_peak(years, series, 15) == pytest.approx(max(map(smooth, years)))
    assert demography.smoothed_peak(years[:1], series[:1], 15) == series[0]


def test_an_assessments_ages_are_matched_to_the_surveys_plus_group():
    table = AtAge(np.array([2000]), np.arange(1, 5), np.array([[8.0, 4, 2, 1]]), True)
    np.testing.assert_array_equal(table.like(np.array([2000]), 3), [[np.nan, 8, 4, 3]])
    np.testing.assert_array_equal(table.like(np.array([2000]), 5), [[np.nan, 8, 4, 2, np.nan, np.nan]])


def test_growth_and_maturity_curves_are_recovered():
    age, fish = np.arange(1, 9) + 0.1, np.full(8, 50.0)
    length = 120 - 119.9 * np.exp(-0.25 * age)
    assert curves.growth_rate(age, length, fish, 120, 0.1) == pytest.approx(0.25)
    assert curves.asymptote(age, length, fish, 0.1) == pytest.approx(120, rel=1e-5)
    staged = np.full(120, 30.0)
    found = curves.weibull(staged * (1 - 0.5 ** ((LENGTH / 47) ** 3.35)), staged, LENGTH)
    assert found == pytest.approx((47, 3.35), rel=1e-3)


def test_mean_length_undoes_the_sampling_of_otoliths_by_length():
    aged = np.array([[10.0], [10.0]])
    assert curves.mean_lengths(aged, np.array([900.0, 100.0]), np.array([20.0, 30.0])) == pytest.approx([21])


def row_of_rectangles(year, rectangle, count):
    place = np.column_stack([np.arange(count), np.zeros(count)])
    habitat = np.full((1, count), 100.0)
    return design(
        np.array(year), max(year) + 1, np.array(rectangle), place, np.zeros(count, np.intp), habitat
    )


def test_a_rectangle_without_a_haul_takes_the_mean_of_its_neighbours():
    survey = row_of_rectangles([0, 0, 0, 0], [0, 0, 2, 3], 4)
    assert survey.totals(np.array([[1.0], [3], [6], [50]])).item() == pytest.approx(100 * (2 + 4 + 6 + 50))
    assert survey.coverage.item() == 0.75


def test_resampling_two_hauls_a_rectangle_gives_the_textbook_variance():
    random = np.random.default_rng(1)
    density = random.gamma(2, size=(20, 2))
    survey = row_of_rectangles([0] * 40, np.repeat(np.arange(20), 2), 20)
    draws = [survey.totals((survey.resample(random) * density.ravel())[:, None]).item() for _ in range(2000)]
    assert np.var(draws) == pytest.approx(100**2 * density.var(axis=1, ddof=1).sum() / 2, rel=0.1)


def test_total_mortality_follows_cohorts_and_skips_gaps_and_the_plus_group():
    years = np.array([2000, 2001, 2002, 2005])
    numbers = np.exp(0.3 * (years[:, None] - np.arange(5) - 2000) - 0.8 * np.arange(5))[:, None]
    numbers[1, 0, 1] = 0
    np.testing.assert_allclose(demography.total_mortality(years, numbers), [[0.8, 0.8, 0.8, np.nan, np.nan]])


def test_the_roundfish_areas_do_not_overlap():
    shapes = roundfish.shapes()
    assert shapely.union_all(shapes).area == pytest.approx(shapely.area(shapes).sum())


@pytest.fixture
def returns(tmp_path):
    def read(text):
        (tmp_path / "tags.csv").write_text(text)
        areas = Areas(("Moray", "Minch"), np.array([shapely.box(-4, 57, 0, 59), shapely.box(-8, 57, -4, 59)]))
        return demography.straying(
            *read_returns(Tags(returns=tmp_path / "tags.csv"), areas, Ledger()), 2, 0.95
        )

    return read


def test_the_moray_firths_returns_give_the_papers_straying(returns):
    """Table 3 of Heath et al. (2008): 0.053 at all ages. Wilson's interval for 9 of 171 is 0.028-0.097."""
    table = {1: (24, 0), 2: (77, 6), 3: (63, 3), 4: (7, 0)}
    rows = "".join(f"Moray,moray,{age},{n - k}\nMoray,Minch,{age},{k}\n" for age, (n, k) in table.items())
    found = returns("release_area,recapture_area,age,number\n" + rows)
    p = 9 / 171
    assert found.share == pytest.approx(0.053, abs=5e-4)
    assert found.interval == pytest.approx((0.028, 0.097), abs=5e-4)
    assert found.chi_squared == pytest.approx(
        sum((k - n * p) ** 2 / (n * p * (1 - p)) for n, k in table.values())
    )
    assert found.p_value > 0.05


def test_only_returns_in_a_later_spawning_season_count_and_effort_is_allowed_for(returns):
    head = "release_lon,release_lat,recapture_lon,recapture_lat,release_date,recapture_date,effort\n"
    rows = [(-2, "2001-02-01", 1), (-6, "2002-03-01", 3), (-6, "2000-04-01", 1), (-6, "2001-08-01", 1)]
    text = head + "".join(f"-2,58,{lon},58,2000-02-15,{day},{effort}\n" for lon, day, effort in rows)
    assert returns(text).matrix[0] == pytest.approx([0.75, 0.25])
    with pytest.raises(InputError, match='Did you mean "Minch"'):
        returns("release_area,recapture_area\nMoray,Minches\n")
