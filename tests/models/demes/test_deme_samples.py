"""The deme model on real surveys and assessments of North Sea cod."""

import geopandas
import numpy as np
import pandas as pd
import pytest

import ibm
from ibm.bundle import runs_dir
from ibm.errors import InputError
from ibm.models.demes.processes.fishing import total_mortality

pytestmark = pytest.mark.filterwarnings("ignore::ibm.errors.RunWarning")

EXAMPLE = runs_dir() / "cod-demes" / "run.toml"


def run_example(folder, changes):
    """The example's areas, briefly, on a made-up matrix."""
    names = pd.read_csv(EXAMPLE.with_name("demes.csv")).name
    pd.DataFrame(np.eye(10) / 1e3, names, names).to_csv(folder / "matrix.csv")
    settings = {
        "connectivity": str(folder / "matrix.csv"),
        "scenarios": "homing",
        "run_years": 60,
        "fishing.levels": [0.6],
        "recruitment.survival_factor": 0.05,
        "output.report": False,
    }
    return ibm.run(EXAMPLE, folder / "out", overrides=settings | changes, threads=1)


def run_survey(folder, rows):
    rows.to_csv(folder / "survey.csv", index=False)
    return run_example(folder, {"fishing.survey": str(folder / "survey.csv")})


@pytest.fixture
def survey(samples):
    """Two years of the North Sea trawl survey, 14 years apart."""
    return pd.read_csv(f"{samples}/surveys/cod_haddock_cpue_at_age_by_rectangle_1991_2005.csv")


def test_the_examples_curve_is_the_fit_to_the_assessment(tmp_path, samples):
    series = pd.read_csv(f"{samples}/assessments/nscod_ices2015_summary.csv")
    series.query("Year <= 2004").to_csv(tmp_path / "series.csv", index=False)
    settings = {
        "calibration.series": str(tmp_path / "series.csv"),
        "calibration.recruits_unit": 1000,
        "calibration.temperature": f"{samples}/environment/ersst5_annual_northsea_westscotland.csv",
        "calibration.temperature_column": "nsTmean",
        "calibration.period": [1980, 1999],
    }
    results = run_example(tmp_path, settings)
    demes, carried = results["demes"], results.settings["calibration"]
    assert demes.ricker_slope == pytest.approx(carried["slope"], rel=1e-3)
    assert demes.ricker_peak_ssb == pytest.approx(carried["peak_ssb"], rel=1e-3)
    assert demes.ricker_d < 0
    # The paper, with an older assessment and another temperature index, has 34% and 46%.
    assert demes.ricker_explained == pytest.approx(0.34, abs=0.15)
    assert demes.loess_explained > demes.ricker_explained


def test_assessed_cohorts_die_at_the_assessed_f_plus_the_natural_mortality_of_adults(samples):
    numbers, f = (
        pd.read_csv(f"{samples}/assessments/nscod_wgnssk2018_{name}.csv", index_col="Year")
        for name in ("natage", "fatage")
    )
    z = total_mortality(numbers.loc[1980:2000, ["3", "4", "5"]].to_numpy(float)[:, None])[0]
    natural = z - f.loc[1980:1999, ["3", "4"]].mean().to_numpy()
    # The assessment's own M is not in the files. The paper's is 0.37 and 0.30, falling to 0.2 by age 6.
    assert natural == pytest.approx(0.3, abs=0.15)


def test_a_survey_listed_twice_gives_the_catch_curve_of_each_area(tmp_path, survey):
    cod = survey.query("species == 'cod' and quarter == 1")
    results = run_survey(tmp_path, pd.concat([cod.assign(year=1), cod.assign(year=2)]))
    found = results["demes"]

    points = geopandas.GeoDataFrame(cod, geometry=geopandas.points_from_xy(cod.lon, cod.lat), crs=4326)
    areas = geopandas.read_file(runs_dir() / "cod" / "areas.geojson")[["name", "geometry"]]
    mean = points.sjoin(areas).groupby("name")[["age3", "age4", "age5"]].mean().drop("Minches")
    z = np.log(mean.age3 / mean.age5) / 2
    surface = pd.read_csv(EXAMPLE.with_name("demes.csv"), index_col="name").surface[mean.index]
    shares = z / np.average(z, weights=mean.age4 * surface)
    assert len(shares) == 7
    assert found.spawning_fishing.sel(area=mean.index.tolist()).values == pytest.approx(shares.to_numpy())

    assert found.spawning_fishing.sel(area="Clyde") == 1
    assert any('"Clyde", "West coast"' in said and "keep the region's F" in said for said in results.warnings)


def test_a_survey_without_consecutive_years_is_refused(tmp_path, survey):
    with pytest.raises(InputError, match="more than one species"):
        run_survey(tmp_path, survey)
    with pytest.raises(InputError, match=r"in every area.*Give consecutive years"):
        run_survey(tmp_path, survey.query("species == 'cod' and quarter == 1"))
