"""Fourteen years of the North Sea survey, against what ICES computes from the same records."""

from collections import Counter
from dataclasses import replace
from functools import cache
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
import tomli_w
from scipy import sparse
from trawl_files import estimates, planned

import ibm
from ibm import bundle
from ibm.models.hauls.inputs import datras
from ibm.models.hauls.results import datasets

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::ibm.errors.RunWarning")]
EXCHANGE = "datras/nsibts_exchange_cod_haddock_2004_2017.zip"
AGES = [f"Age_{age}" for age in range(7)]
PLACE = ["Year", "Quarter", "SubArea"]
COD, HADDOCK = "Gadus morhua", "Melanogrammus aeglefinus"


@pytest.fixture(scope="module", autouse=True)
def _each_file_is_parsed_once():
    read = cache(datras.read_blocks)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(datras, "read_blocks", lambda paths: read(tuple(paths)))
        yield


def within_1_percent(ours, theirs):
    """ICES gives four decimals, and sums many such numbers."""
    return np.abs(np.asarray(ours) - np.asarray(theirs)) <= 0.01 * np.asarray(theirs) + 1e-3


def product(samples, name, species):
    table = pd.read_csv(samples / "datras" / f"ices_{name}_cod_haddock.csv.gz", dtype={"SubArea": str})
    return table[table.Species == species]


def at_age(found, theirs):
    return found.cpue.to_series().unstack().reindex(theirs.index).to_numpy()


@pytest.mark.parametrize(("species", "share"), [(COD, 0.89), (HADDOCK, 0.90)])
def test_catch_an_hour_is_icess_by_haul_and_by_rectangle(species, share, samples):
    run = {"model": "hauls", "exchange": str(samples / EXCHANGE), "species": species, "key": {"kind": "raw"}}
    found, catches = estimates(run)
    rows = product(samples, "cpue_length_haul", species)
    theirs = rows.groupby([*PLACE, "Ship", "HaulNo"]).CPUE_number_per_hour.sum()
    ours = catches[["year", "quarter", "rectangle", "total_cpue"]].to_dataframe()
    fields = ours.index.str.split()
    ours = ours.set_index(["year", "quarter", "rectangle", fields.str[4], fields.str[-1].astype(int)])
    by_haul = within_1_percent(ours.total_cpue.reindex(theirs.index), theirs)
    means = theirs.groupby(PLACE).mean()
    by_rectangle = within_1_percent(found.total_cpue.to_series().reindex(means.index), means)
    aged = product(samples, "cpue_age_rectangle", species).set_index(PLACE)[AGES].fillna(0)
    by_total = within_1_percent(at_age(found, aged).sum(axis=1), aged.sum(axis=1))
    by_age = within_1_percent(at_age(found, aged), aged).all(axis=1)
    print(species, [(each.sum(), each.size) for each in (by_haul, by_rectangle, by_total, by_age)])
    assert by_haul.size > 8000 and by_haul.mean() >= 0.99
    assert by_rectangle.size > 4000 and by_rectangle.mean() >= 0.97
    assert by_age.mean() >= share  # the next test accounts for the rest


def other_keys(survey, group, fish):
    """The group's key from `fish` over (area, length, age): its own, with those of up to three others."""
    own = survey.group_area[group]
    others = [area for area in range(len(fish)) if area != own]
    counts = np.array([fish[[own, *more]].sum(axis=0) for n in range(4) for more in combinations(others, n)])
    rules, same = survey.age_keys, [group] * len(counts)
    limits = {name: getattr(rules, name)[same] for name in ("too_short", "too_long", "youngest")}
    return replace(rules, counts=counts, lenders=sparse.eye_array(len(counts)).tocsr(), **limits).keys()


def causes(survey, group, theirs, published):
    """Why each rectangle of one key differs from ICES's catch at age, if it does."""
    names = np.array(survey.places.lattice.names)[survey.places.rectangle]
    hauls = [np.flatnonzero((survey.group == group) & (names == name)) for name in theirs.SubArea]
    catch = survey.catch.tocsr()
    caught = np.array([(catch[rows].toarray() / survey.hours[rows, None]).mean(axis=0) for rows in hauls])
    ours, ices = np.zeros((2, 10, survey.length.size, 7))
    fellows, aged = survey.group_survey == survey.group_survey[group], survey.aged.counts()
    ours[survey.group_area[fellows]] = aged[fellows]
    rows = published[published.LngtClass < 10 * survey.length.size]
    np.add.at(ices, (rows.Area - 1, rows.LngtClass // 10), rows[AGES].fillna(0).to_numpy())

    def is_reproduced(fish):
        """By the one choice of areas that best fits all the key's rectangles."""
        fits = within_1_percent(caught @ other_keys(survey, group, fish), theirs[AGES]).all(axis=2)
        return fits[fits.sum(axis=1).argmax()]

    found = {
        "agrees": theirs.agrees,
        "another count of hauls": ~within_1_percent(caught.sum(axis=1), theirs[AGES].sum(axis=1)),
        "other areas lend": is_reproduced(ours),
        "ICES's key has fewer fish": is_reproduced(ices),
        "first quarter of 2004": (theirs.Year == 2004) & (theirs.Quarter == 1) & (ices.sum() < ours.sum()),
        "an unaged length": (caught[:, ~aged[group].any(axis=1)] > 0).any(axis=1),
    }
    return np.select(list(map(np.asarray, found.values())), list(found), "unexplained").tolist()


@pytest.mark.parametrize(("species", "share"), [(COD, 0.94), (HADDOCK, 0.97)])
def test_catch_at_age_with_raw_keys_is_icess_but_for_a_few_keys(species, share, samples):
    """ICES's product at age rounds each record down to whole fish. With that the totals agree, and what is
    left is how some keys split them."""
    run = {"model": "hauls", "exchange": str(samples / EXCHANGE), "species": species}
    plan = planned(run | {"key": {"kind": "raw"}, "round_down": True})
    survey, published = plan.stock.survey, product(samples, "alk", species)
    theirs = product(samples, "cpue_age_rectangle", species).set_index(PLACE).fillna(0)
    ours = at_age(datasets.hauls(plan, {}), theirs)
    theirs = theirs.assign(agrees=within_1_percent(ours, theirs[AGES]).all(axis=1)).reset_index()
    totals = within_1_percent(ours.sum(axis=1), theirs[AGES].sum(axis=1))
    assert totals.mean() >= 0.999 and theirs.agrees.mean() >= share
    area = dict(zip(survey.places.lattice.names, survey.places.key_area + 1, strict=True))
    assert theirs.SubArea.map(area).tolist() == theirs.Area.tolist()

    keys = survey.years[survey.group_year], survey.quarters[survey.group_quarter], survey.group_area + 1
    groups, tally = list(zip(*keys, strict=True)), Counter()
    for key, rows in theirs.groupby(["Year", "Quarter", "Area"]):
        if rows.agrees.all():
            tally["agrees"] += len(rows)
        else:
            own = published[(published.Year == key[0]) & (published.Quarter == key[1])]
            tally.update(causes(survey, groups.index(key), rows, own))
    print(species, totals.sum(), totals.size, dict(tally))
    assert tally["unexplained"] <= 0.001 * len(theirs)


def test_a_whole_download_gives_what_its_two_species_extract_does(samples):
    run = {"model": "hauls", "species": "haddock", "select": {"years": [2015, 2015]}}
    whole, extract = (
        estimates(run | {"exchange": str(samples / name)})[0]
        for name in ("datras/NS-IBTS_2015_as_downloaded.zip", EXCHANGE)
    )
    np.testing.assert_array_equal(whole.cpue, extract.cpue)
    np.testing.assert_array_equal(whole.ssb, extract.ssb)


def test_from_exchange_files_to_spawning_grounds_a_drift_and_the_demes(samples, tmp_path):
    quiet = {"output": {"report": False}}
    survey = {
        "model": "hauls",
        "exchange": str(samples / EXCHANGE),
        "species": COD,
        "areas": str(bundle.runs_dir() / "cod" / "areas.geojson"),
        "assessment": {
            "numbers_at_age": str(samples / "assessments" / "nscod_wgnssk2018_natage.csv"),
            "f_at_age": str(samples / "assessments" / "nscod_wgnssk2018_fatage.csv"),
            "years": [1983, 2005],
            "max_ssb": 252712,
        },
        "cells": {"nursery_density": 0.001},
        "intervals": {"draws": 0},
    }
    found = ibm.run(survey | quiet, tmp_path / "survey")["hauls"]
    # The papers had other years and another assessment: equation 1 of 2014, and Table A1 of 2008.
    assert found.catchability.sel(length=[10.5, 110.5]).values == pytest.approx([0.0714, 1.115], rel=0.2)
    paper = pd.read_csv(bundle.runs_dir() / "cod-demes" / "demes.csv", index_col="name").loc[found.area]
    assert found.growth_rate_by_area.values == pytest.approx(paper.growth_rate.values, rel=0.15)
    assert np.corrcoef(found.max_ssb, paper["max_ssb (t)"])[0, 1] > 0.9
    assert found.capacity.idxmax() == paper["capacity (millions)"].idxmax()

    drift = {
        "model": "connectivity",
        "ocean": {"currents": "north-sea"},
        "species": {"preset": "cod"},
        "spawning": {"areas": "survey/spawning.geojson", "first_day": "1990-03-01", "last_day": "1990-03-03"},
        "drift": {"depth": 30.0, "step": "12h"},
        "nurseries": {"areas": "survey/nurseries.geojson"},
    }
    (tmp_path / "drift.toml").write_text(tomli_w.dumps(drift | quiet))
    hauls = str(tmp_path / "survey")
    demes = {
        "model": "demes",
        "connectivity": str(tmp_path / "drift.toml"),
        "demes": hauls,
        "areas": hauls,
        "from_hauls": ["life_history", "fishing.at_age", "fishing.mean_f"],
        "fishing": {"survey": hauls, "levels": [0.0, 0.4, 1.0], "shown": [0.4]},
        "calibration": {"slope": 8334.0, "peak_ssb": 460700.0},
        "scenarios": "oceanography",
        "run_years": 60,
        "uncertainty": {"draws": 0},
    }
    stock = ibm.run(demes | quiet, tmp_path / "demes")["demes"]
    assert stock.area.values.tolist() == found.area.values.tolist()
    assert (stock.connectivity.sum("area") > 0).sum() >= 5
    unfished, fished, overfished = stock.ssb.sum("area").squeeze().values
    # The assessments of 1963-2015 put the North Sea's SSB at 44 to 275 kt.
    assert unfished > 2 * fished > 4 * overfished and 44e3 < fished < 275e3
