"""Whole fits of small simulated surveys. All have one size, so that each structure is compiled once."""

import numpy as np
import pytest
import tomli_w
import xarray as xr
from scipy import stats

pytest.importorskip("numpyro")

import jax
from jax.experimental.compilation_cache import compilation_cache

import ibm
from ibm.models.survey.figures import answer, correlation_by_distance
from ibm.models.survey.processes import convergence
from ibm.models.survey.processes.fitting import fit_chain, fit_fold, score_difference
from ibm.models.survey.processes.hauls import ABUNDANCES, FIRST_CATCHABILITY, STRUCTURES
from ibm.models.survey.processes.simulate import simulate
from ibm.models.survey.settings import SurveySettings

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::ibm.errors.RunWarning")]

# Each kind of processor rounds in its own way, and so draws its own chains. With ten stations a region and
# large catches, short chains converge whatever they draw.
SIZE = {"regions": 3, "stations": 30, "years": 15}
SURVEYS = 12  # of each structure, to measure coverage
RUN = {
    "model": "survey",
    "simulate": SIZE | {"age0_sd": 0.9, "observation_sd": [0.8, 0.8], "mortality": 1.0, "catch": 20},
    "sampling": {"chains": 2, "warmup": 150, "draws": 400, "folds": 3, "target_accept": 0.95},
}


@pytest.fixture(scope="module")
def cache(tmp_path_factory):
    """A folder through which other processes reuse what this one compiled."""
    folder = str(tmp_path_factory.mktemp("compiled"))
    jax.config.update("jax_compilation_cache_dir", folder)
    compilation_cache.reset_cache()
    yield folder
    jax.config.update("jax_compilation_cache_dir", None)
    compilation_cache.reset_cache()


@pytest.fixture(scope="module")
def regional(cache, tmp_path_factory):
    return ibm.run(RUN, tmp_path_factory.mktemp("regional") / "out", threads=2)


def test_regional_counts_prefer_the_regional_model(regional):
    survey = regional["survey"]
    assert survey.structure.values.tolist() == ["coastwide", "regional"]
    assert (survey.r_hat_max <= 1.05).all() and (survey.ess_min >= 100).all()
    assert (survey.divergences <= 0.01 * 2 * 400).all() and (survey.cv_divergences <= 0.01 * 3 * 400).all()
    assert (survey.cv_r_hat_max <= 1.2).all()
    assert survey.converged.values.tolist() == [1, 1]
    assert survey.cv_score[0] - survey.cv_score[1] == pytest.approx(float(survey.cv_difference))
    assert survey.cv_difference > 2 * survey.cv_difference_se
    assert answer(regional).startswith("Cross-validation prefers a population in each region")


def test_only_the_regional_model_reproduces_the_likeness_of_neighbouring_stations(regional):
    check = regional["correlation"]
    coastwide, own = (check.replicated_regional_excess > check.regional_excess).mean("replicate")
    assert coastwide < 0.025 < own < 0.975


def test_the_report_has_the_paper_s_figures_and_says_that_the_counts_are_simulated(regional):
    assert "These counts are simulated" in (regional.folder / "report.html").read_text()
    drawn = {path.stem for path in (regional.folder / "figures").glob("*.png")}
    assert drawn == {"abundance", "parameters", "correlation_by_distance", "year_effect"}


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_arviz_opens_the_posterior(regional):
    arviz = pytest.importorskip("arviz")
    stored = arviz.from_netcdf(regional.folder / "posterior_regional.nc")
    assert dict(stored.posterior["ssb"].sizes) == {"chain": 2, "draw": 400, "year": 15, "region": 3}
    assert stored.posterior["region"].values.tolist() == ["Fjord 1", "Fjord 2", "Fjord 3"]
    stored.add_groups(sample_stats=regional["posterior_regional"])
    assert stored.sample_stats["diverging"].dtype == bool
    assert (arviz.bfmi(stored) > 0.3).all()
    np.testing.assert_allclose(stored.posterior["catchability"][..., 0], 0.01)
    means = arviz.summary(stored, var_names=["mortality"], round_to="none")["mean"]
    np.testing.assert_allclose(means, regional["survey"].mortality.sel(statistic="mean"), rtol=1e-5)


def test_two_ranks_give_the_same_results_as_two_threads(regional, cache, cli, same_results, tmp_path):
    (tmp_path / "run.toml").write_text(tomli_w.dumps(RUN | {"output": {"report": False}}))
    cli(
        "run",
        tmp_path / "run.toml",
        "-o",
        tmp_path / "out",
        ranks=2,
        env={"JAX_COMPILATION_CACHE_DIR": cache},
    )
    same_results(regional.folder, tmp_path / "out")


def test_coastwide_counts_do_not_clearly_prefer_the_regional_model(cache):
    settings = SurveySettings.model_validate(RUN | {"simulate": RUN["simulate"] | {"structure": "coastwide"}})
    survey = simulate(settings.simulate, settings.adults, 1).survey
    gain, error = score_difference(
        *([fit_fold(survey, settings, s, k) for k in range(3)] for s in STRUCTURES)
    )
    assert gain < 2 * error


def test_a_failed_check_heads_the_answer_for_a_table_without_positions(regional, tmp_path, monkeypatch):
    rows = (regional.folder / "simulated_counts.csv").read_text().splitlines()
    (tmp_path / "counts.csv").write_text("\n".join(row.rsplit(",", 2)[0] for row in rows))
    monkeypatch.setattr(convergence, "LEAST_ESS", 10**6)
    run = {"model": "survey", "survey": {"counts": str(tmp_path / "counts.csv")}, "sampling": RUN["sampling"]}
    results = ibm.run(run, tmp_path / "out", overrides={"sampling.folds": 0, "output.report": False})
    np.testing.assert_array_equal(results["survey"].ssb, regional["survey"].ssb)
    assert results["survey"].converged.values.tolist() == [0, 0]
    assert answer(results).startswith("THE SAMPLER DID NOT CONVERGE")
    assert "DO NOT RELY ON THE REGIONAL FIT" in " ".join(results.warnings)
    assert np.isnan(results["survey"].cv_score).all() and correlation_by_distance(results) is None


@pytest.fixture(scope="module", params=STRUCTURES)
def fits(request, cache):
    """The draws and the truth of each survey."""
    found = []
    for seed in range(SURVEYS):
        plan = SIZE | {"structure": request.param}
        settings = SurveySettings.model_validate(RUN | {"seed": seed, "simulate": plan})
        survey, truth, _ = simulate(settings.simulate, settings.adults, seed)
        found.append((fit_chain(survey, settings, request.param, 0)[0], truth))
    return found


@pytest.fixture(scope="module")
def ranks(fits):
    """By quantity, the share of the posterior that lies below each true value, as (survey, ...)."""
    found = {}
    for draws, truth in fits:
        for name, values in draws.items():
            rank = (values < truth[name]).mean(axis=0)
            if name == "catchability":  # that of a population's first station is fixed
                rank = rank[~np.isclose(truth[name], FIRST_CATCHABILITY, rtol=1e-9, atol=0)]
            found.setdefault(name, []).append(rank)
    return {name: np.array(each) for name, each in found.items()}


def test_90_percent_intervals_of_each_quantity_hold_the_truth_about_90_percent_of_the_time(ranks):
    assert len(ranks) >= 11
    for name, rank in ranks.items():
        covered = (abs(rank - 0.5) <= 0.45).mean()
        if name in (*ABUNDANCES, "catchability", "year_effect"):  # of which each survey has many
            assert 0.8 < covered < 0.98, name
        else:
            assert covered >= stats.binom.ppf(0.001, rank.size, 0.9) / rank.size, name


def test_the_biomass_of_spawners_born_before_the_survey_is_covered_and_right_on_average(fits, ranks):
    """It rests on a skewed prior, so it is the mean that should be right and not the median.

    A prior centred on the log of the mean catch is 3.1 times too high, and covers 56%. Limits lie midway.
    """
    errors = [np.log(draws["ssb"].mean(axis=0) / truth["ssb"])[:4] for draws, truth in fits]
    assert abs(np.mean(errors)) < np.log(3.1) / 2
    assert (abs(ranks["ssb"][:, :4] - 0.5) <= 0.45).mean() > (0.56 + 0.9) / 2


def test_every_result_file_follows_the_cf_conventions(regional, assert_cf, tmp_path):
    for stem in regional:
        assert_cf(regional.folder / f"{stem}.nc")
    # The checker does not look inside groups.
    with xr.open_dataset(regional.folder / "posterior_regional.nc", group="posterior") as draws:
        draws.to_netcdf(tmp_path / "draws.nc")
    assert_cf(tmp_path / "draws.nc")
