"""Catches, lengths and drifters, in a sea that flows east at a tenth of a degree a day."""

from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest
import tomli_w
from drift_files import EAST, write_sea
from drift_worlds import DAY, DEGREE
from scipy import integrate, stats

import ibm
from ibm import InputError
from ibm.errors import RunWarning
from ibm.runner.fits import likelihoods
from ibm.runner.fits.scores import rank_correlation

START = datetime(2000, 3, 1)
KM = DEGREE / 1000


def table(path, days, **columns):
    times = [f"{START + timedelta(days=float(day)):%Y-%m-%d %H:%M}" for day in days]
    pd.DataFrame({"time": times} | columns, range(len(times))).to_csv(path, index=False)
    return str(path)


def plume(lon, lat, days, diffusivity, mortality, radius=0):
    """Survivors a km2 of one egg, smoothed over a radius."""
    variance = 2 * diffusivity * days * DAY / 1e6 + radius**2 / 6
    apart = KM**2 * ((lon - 0.1 * days) ** 2 + lat**2)
    return np.exp(-mortality * days - apart / (2 * variance)) / (2 * np.pi * variance)


def survey(path, count, diffusivity=300, mortality=0.1, seed=1):
    """Catches drawn from the closed form, and not from the model."""
    random = np.random.default_rng(seed)
    days = random.integers(2, 10, count)
    lon, lat = 0.1 * days + random.uniform(-0.5, 0.5, count), random.uniform(-0.5, 0.5, count)
    effort = random.uniform(0.5, 2, count)
    mean = 1e5 * effort * plume(lon, lat, days, diffusivity, mortality)
    return table(
        path, days, lon=lon, lat=lat, effort=effort, catch=random.poisson(mean * random.gamma(5, 0.2, count))
    )


def score(found, name):
    return tuple(found[side].sel(score=name).item() for side in ("run", "baseline"))


def test_the_predicted_density_is_that_of_a_spreading_and_dying_plume(run, tmp_path, assert_cf):
    days, lon = np.array([4, 4, 6.5, 8, 8, 15]), np.array([0.4, 0.5, 0.65, 0.8, 0.6, 1])
    hauls = table(tmp_path / "hauls.csv", days, lon=lon, lat=0 * lon, catch=[9, 5, 4, 3, 2, 0])
    results = run(
        ocean__diffusivity=300, spawning__particles_per_day=40_000, drift__step="4h",
        observations={"catches": hauls, "radius_km": 8},
    )  # fmt: skip
    expected = np.where(days < 10, plume(lon, 0, days, 300, 0.1, 8), 0)
    np.testing.assert_allclose(results["observed_catches"].predicted, expected, rtol=0.07)
    assert_cf(results.folder / "observed_catches.nc")


def test_the_gear_takes_only_its_stage_and_sizes(run, tmp_path):
    days = np.array([2, 4, 6, 8, 20])
    hauls = table(
        tmp_path / "hauls.csv", days, lon=np.minimum(days / 10, 1), lat=0 * days, catch=[1, 2, 0, 4, 5]
    )
    peak = np.exp(-0.1 * np.minimum(days, 10)) * 2 / (np.pi * 25**2)
    for gear, taken in (
        ({"min_length": 8, "max_length": 12}, [0, 1, 1, 0, 0]),
        ({"stage": "settled"}, [0, 0, 0, 0, 1]),
        ({"stage": "both"}, [1, 1, 1, 1, 1]),
    ):
        found = run(observations={"catches": hauls} | gear)["observed_catches"]
        np.testing.assert_allclose(found.predicted, peak * taken, rtol=0.005)


@pytest.mark.slow
def test_known_diffusivity_mortality_and_growth_are_recovered_from_simulated_catches(run, tmp_path):
    days = np.linspace(1, 7, 25)
    sizes = 5 + 0.8 * days + np.random.default_rng(1).normal(0, 0.2, days.size)
    observations = {"catches": survey(tmp_path / "hauls.csv", 300, mortality=0.2), "radius_km": 8}
    observations["lengths"] = table(tmp_path / "sizes.csv", days, lon=days / 10, lat=0 * days, length=sizes)
    ranges = {"ocean.diffusivity": {"low": 100, "high": 1000, "scale": "log"}}
    ranges |= {"species.mortality": [0, 0.5], "species.growth": [0.7, 0.95]}
    results = run(
        spawning__particles_per_day=4000, drift__step="1d", output__tracks=0, output__particles=0,
        observations=observations, ranges=ranges, design__members=64,
    )  # fmt: skip
    (low, _, high), truth = results["ranges"].fitted.values.T, np.array([300, 0.2, 0.8])
    assert (low < truth).all() and (truth < high).all()
    assert high[0] / low[0] < 10**0.5 and high[1] - low[1] < 0.25 and high[2] - low[2] < 0.125
    assert "The observations are fitted by ocean.diffusivity = " in results.answer
    assert results.figure("fit")


def test_a_run_with_no_skill_is_not_said_to_beat_the_baseline(run, tmp_path):
    hauls = survey(tmp_path / "hauls.csv", 100)
    settings = {"ocean__diffusivity": 300, "spawning__particles_per_day": 2000, "drift__step": "1d"}
    right = run(**settings, observations={"catches": hauls, "radius_km": 10})
    assert score(right["observed_catches"], "rank correlation")[0] > 0.7 and "not clearly" not in right.answer
    assert right.figure("observed_catches")
    shuffled = pd.read_csv(hauls)
    shuffled[["catch", "effort"]] = shuffled[["catch", "effort"]].sample(frac=1, random_state=1).values
    shuffled.to_csv(hauls, index=False)
    assert "not clearly more likely" in run(**settings, observations__catches=hauls).answer


def test_lengths_are_averaged_by_haul_and_set_beside_their_own_mean(run, tmp_path):
    days = np.array([1, 1, 2, 3, 4, 5])
    sizes = table(
        tmp_path / "sizes.csv", days, lon=days / 10, lat=[0, 0, 0, 0, 0, 1.5],
        **{"length (cm)": [0.6, 1.0, 0.8, 0.9, 1.0, 1.1], "number": [3, 1, 1, 1, 1, 1]},
    )  # fmt: skip
    results = run(observations__lengths=sizes)
    found = results["observed_lengths"]
    np.testing.assert_allclose(found.observed, [7, 8, 9, 10, 11])
    assert found.is_near.values.tolist() == [1, 1, 1, 1, 0]
    assert score(found, "RMS error (mm)") == pytest.approx((1, 2**0.5), rel=1e-4)
    assert results.figure("observed_lengths")


def test_a_drifter_a_quarter_faster_than_the_water_has_a_skill_of_four_fifths(run, tmp_path, assert_cf):
    days = np.r_[np.arange(0.25, 6.3, 0.5), 20, 21]
    track = table(tmp_path / "buoy.csv", days[::-1], lon=0.125 * days[::-1], lat=0 * days)
    results = run(observations__drifters=track)
    found = results["observed_drifters"]
    np.testing.assert_allclose(found.days, [3, 3, 1])
    np.testing.assert_allclose(found.predicted, 0.025 * KM * found.days, rtol=1e-3)
    assert score(found, "Liu-Weisberg skill") == pytest.approx((0.8, 0), abs=1e-3)
    assert results.figure("observed_drifters")
    assert_cf(results.folder / "observed_drifters.nc")


def test_drifters_that_wander_are_likeliest_at_their_own_diffusivity(run, tmp_path):
    steps = np.random.default_rng(1).normal(0, np.sqrt(2 * 100 * DAY) / DEGREE, (2, 20, 10)).cumsum(axis=2)
    days = np.tile(np.arange(10), 20)
    tracks = table(
        tmp_path / "buoys.csv", days, id=np.repeat(np.arange(20), 10),
        lon=0.1 * days + steps[0].ravel(), lat=steps[1].ravel(),
    )  # fmt: skip
    wanted = {"drifters": tracks, "drifter_days": 1}
    found = [
        run(ocean__diffusivity=k, drift__step="6h", observations=wanted)["observed_drifters"]
        for k in (60, 100, 170)
    ]
    assert np.argmax([each.log_likelihood for each in found]) == 1
    assert score(found[1], "RMS separation over the particles' spread")[0] == pytest.approx(1, abs=0.1)


def test_each_haul_is_scored_in_its_own_year(run, case, tmp_path):
    case["ocean"]["currents"] = write_sea(tmp_path / "years.nc", EAST, range(0, 421, 30))
    days = np.array([2, 4, 367, 369, 371, -30])
    hauls = table(
        tmp_path / "hauls.csv", days, lon=days % 365 % 10 / 10, lat=0 * days, catch=[4, 3, 4, 3, 0, 1]
    )
    with pytest.warns(RunWarning, match="1 of 6 lie outside the run's dates.*row 7"):
        found = run(years=[2000, 2001], observations__catches=hauls)["observed_catches"]
    expected = np.exp(-0.1 * np.array([2, 4, 2, 4, 6, np.nan])) * 2 / (np.pi * 25**2)
    np.testing.assert_allclose(found.predicted, expected, rtol=1e-3)
    assert found.compared == 5


@pytest.mark.slow
def test_predictions_are_the_same_on_two_ranks_and_after_a_restart(
    case, tmp_path, cli, same_results, monkeypatch
):
    from ibm.runner.checkpoints import Checkpoints

    case["ocean"]["diffusivity"], case["spawning"]["particles_per_day"] = 300, 500
    case["observations"] = {"catches": survey(tmp_path / "hauls.csv", 50)}
    case["output"]["checkpoint_interval"] = "0.000001s"
    (tmp_path / "run.toml").write_text(tomli_w.dumps(case))
    cli("run", tmp_path / "run.toml", "-o", tmp_path / "two", ranks=2)
    save = Checkpoints.save

    def fail_after_five(self, leg, *arrays):
        save(self, leg, *arrays)
        if leg == 5:
            raise OSError("a full disk")

    monkeypatch.setattr(Checkpoints, "save", fail_after_five)
    with pytest.raises(OSError, match="a full disk"):
        ibm.run(tmp_path / "run.toml", tmp_path / "one")
    ibm.run(tmp_path / "run.toml", tmp_path / "one", resume=True)
    same_results(tmp_path / "one", tmp_path / "two")


@pytest.mark.parametrize(
    ("kind", "columns", "message"),
    [
        ("catches", {"catch": 0}, "every catch is 0"),
        ("catches", {"catch": [1, 0, -9, 1, 1]}, "row 4"),
        ("catches", {"catch": 1, "effort": [1, 1, 1, 0, 1]}, "row 5: effort is 0"),
        ("catches", {"catch": 1, "species": list("aabbb")}, "more than one species"),
        ("catches", {"catch": [0, 1, 1, 1, 1], "time": "1999-03-01"}, "Run the season that was sampled"),
        ("catches", {"catch": 1, "lon": 0, "lat": 3}, "look swapped"),
        ("lengths", {"length": [5, 6, 0, 7, 8]}, "row 4: length is 0"),
        ("drifters", {"time": "2000-03-02"}, "is also in row 2"),
        ("drifters", {"lon": [0, 0, 40, 0, 0]}, "row 4.*Delete a bad fix"),
        ("drifters", {"time": [f"2003-03-0{day}" for day in range(1, 6)]}, "in following the drifters"),
    ],
)
def test_bad_observations_are_refused_before_the_run(case, tmp_path, kind, columns, message):
    case["observations"] = {kind: table(tmp_path / "seen.csv", range(5), **{"lon": 0.2, "lat": 0} | columns)}
    with pytest.raises(InputError, match=message):
        ibm.run(case, tmp_path / "out")


def test_the_likelihoods_and_the_rank_correlation_agree_with_scipy_and_their_own_moments():
    counts = np.arange(6.0)
    np.testing.assert_allclose(
        likelihoods.negative_binomial(counts, 3, 0.5), stats.nbinom.logpmf(counts, 2, 2 / 5)
    )
    moments = [
        integrate.quad(lambda y, k=k: y**k * np.exp(likelihoods.tweedie(np.array(y), 4, 1.5)), 0, 200)[0]
        for k in range(3)
    ]
    assert moments == pytest.approx([1 - np.exp(likelihoods.tweedie(np.array(0), 4, 1.5)), 4, 16 + 1.5 * 8])
    tied = np.random.default_rng(1).poisson(1, (2, 50))
    assert rank_correlation(*tied) == pytest.approx(stats.spearmanr(*tied).statistic)
