"""Run the genetics model: the loci, then the samples' structure, then the units and the prediction."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ibm import limits
from ibm.errors import InputError, warn
from ibm.models.genetics.inputs.genotypes import read_genotypes
from ibm.models.genetics.inputs.samples import Study, make_study, read_distances, read_selected
from ibm.models.genetics.inputs.scenarios import Scenario, check_scenarios, read_scenarios, sample_areas
from ibm.models.genetics.processes import alleles, fst
from ibm.models.genetics.processes.alleles import Counts, Floats, Mask
from ibm.models.genetics.results import loci
from ibm.models.genetics.results.prediction import prediction
from ibm.models.genetics.results.structure import structure
from ibm.models.genetics.results.units import Sea, name_units
from ibm.models.genetics.results.variables import Found, dataset
from ibm.models.genetics.settings import GeneticsSettings
from ibm.runner.costs import Cost
from ibm.runner.job import Job

if TYPE_CHECKING:
    from xarray import Dataset

MOST_SAMPLES = 500


@dataclass(frozen=True)
class Plan:
    settings: GeneticsSettings
    form: str
    study: Study
    counts: Counts
    selected: Mask | None  # the user's list
    compared: list[tuple[int, int]]
    named: dict[str, int]  # a sample of each named unit
    distance: Floats | None  # the user's matrix
    areas: list[str]  # of the prediction, by sample
    facts: list[tuple[str, str]]  # of the prediction


def prepare(settings: GeneticsSettings, job: Job) -> Plan:
    catch = read_genotypes(settings)
    job.uses(*catch.files)
    study = make_study(catch, settings)
    size = len(study.names)
    limits.require_within(size, MOST_SAMPLES, "samples", settings.genotypes, "Join neighbouring samples.")
    draws = size**2 * settings.tests.bootstraps
    limits.require_within(
        draws, limits.MATRIX_CELLS, "draws of pairwise Fst", "tests.bootstraps", "Use fewer."
    )
    counts = alleles.count(study.genotypes, study.edges) if len(study.genotypes.loci) else None
    if counts is None or not fst.components(counts).any():
        raise InputError(
            f"{settings.genotypes}: no locus that is kept both varies and is typed in two samples. "
            "Check [filter]."
        )
    if settings.units.fewest > size:
        raise InputError(
            f"units.fewest is {settings.units.fewest}, but there are only {size} samples. Lower it."
        )
    key = "tests.compare"
    compared = list(
        dict.fromkeys(
            (study.index(one, key), study.index(other, key)) for one, other in settings.tests.compare
        )
    )
    for one in (one for one, other in compared if one == other):
        raise InputError(f'{key} sets "{study.names[one]}" against itself. Name two samples.')
    named = {name: study.index(sample, "units.names") for name, sample in settings.units.names.items()}
    selected = read_selected(settings, catch, study)
    distance = read_distances(settings.distances, study.names) if settings.distances else None
    areas = sample_areas(settings.prediction, study) if settings.prediction else []
    facts = check_scenarios(settings.prediction, areas, job) if settings.prediction else []
    return Plan(settings, catch.form, study, counts, selected, compared, named, distance, areas, facts)


def describe(plan: Plan) -> list[tuple[str, str]]:
    study, kept, settings = plan.study, plan.counts.loci, plan.settings
    sizes, varied = np.diff(study.edges), int((kept.sizes > 1).sum())
    pairs, fish = varied * (varied - 1) // 2, len(study.fish)
    haploid = f", and {(kept.ploidy == 1).sum():,} are haploid" * bool((kept.ploidy == 1).any())
    chosen = "by a scan" if plan.selected is None else f"{plan.selected.sum():,} listed"
    placed = (
        f"{study.placed.sum()} with positions"
        if study.placed.any()
        else "no positions, so no map or units.csv"
    )
    return [
        (
            "Genotypes",
            f"{plan.form}; {fish:,} of {study.caught.sum():,} fish are kept, with "
            f"{1 - study.genotypes.typed.mean():.1%} of genotypes missing",
        ),
        ("Loci", f"{len(kept):,}, of which {varied:,} vary{haploid}; up to {kept.sizes.max()} alleles"),
        ("Samples", f"{len(sizes)} of {sizes.min()} to {sizes.max()} fish; {placed}"),
        ("Linkage", f"{min(pairs, settings.tests.linkage_pairs):,} of {pairs:,} pairs of loci are tested"),
        ("Selected loci", chosen),
        ("AMOVA groups", "the clusters" if study.group is None else f"{len(set(study.group))} given"),
        *plan.facts,
    ]


def cost(plan: Plan) -> Cost:
    loci, tests, fish, samples = (
        plan.counts.loci,
        plan.settings.tests,
        len(plan.study.fish),
        len(plan.study.edges) - 1,
    )
    alleles = len(loci.alleles)
    numbers = 2 * fish * len(loci) + 40 * samples * alleles + 5 * fish * min(fish, alleles)
    numbers += 4 * samples**2 * tests.bootstraps
    linked = min(len(loci) * (len(loci) - 1) // 2, tests.linkage_pairs)
    seconds = (
        2
        + 1e-3 * samples * len(loci)
        + 2e-7 * linked * fish
        + 2e-9 * tests.permutations * fish * alleles * samples
    )
    return Cost(fixed_seconds=seconds, fixed_memory=50e6 + 8 * numbers, report_seconds=5)


def _samples(study: Study, distance: Floats | None) -> Found:
    found: Found = {"fish_caught": study.caught, "fish_kept": np.diff(study.edges)}
    if study.placed.any():
        found |= {"lon": study.lon, "lat": study.lat}
    return found if distance is None else found | {"distance": distance}


def _analyse(plan: Plan, scenarios: list[Scenario], job: Job) -> dict[str, Dataset]:
    settings, study, counts, distance = plan.settings, plan.study, plan.counts, plan.distance
    testing, on_all, on_neutral, predicting, scanning = np.random.default_rng(settings.seed).spawn(5)
    with job.progress("Analyses", 4) as advance:
        with job.timed("exact tests"):
            by_locus = loci.frequencies(study, counts)
            by_locus |= loci.exact_tests(study, counts, settings.tests, plan.compared, testing)
        advance(1)
        with job.timed("selection"):
            by_locus |= loci.under_selection(counts, settings, plan.selected, scanning)
        advance(1)
        with job.timed("distances"):
            sea = Sea(study, settings.units.reach_km) if study.placed.any() else None
            distance = sea.distance if distance is None and sea else distance
        with job.timed("structure"):
            every, estimates = structure(study, study.genotypes, counts, distance, settings, on_all)
            advance(1)
            neutral, kept = every, ~by_locus["selected"]
            if not kept.all():
                chosen = study.genotypes.select(kept), counts.select(kept)
                neutral, estimates = structure(study, *chosen, distance, settings, on_neutral)
        advance(1)

    cluster = (neutral if settings.units.loci == "neutral" else every)["cluster"]
    if settings.units.fewest < cluster.max() == settings.units.most < len(cluster):
        warn(f"The likeliest number of units is the most that was tried, {cluster.max()}. Raise units.most.")
    unit = name_units(cluster, plan.named)
    results = {
        "genetics": dataset(
            "Population structure at all loci", every | {"unit": unit} | _samples(study, distance)
        ),
        "neutral": dataset("Population structure at the neutral loci", neutral),
        "loci": dataset("Frequencies and tests, locus by locus", by_locus),
    }
    results["genetics"].attrs["groups"] = "clusters" if study.group is None else "given"
    if settings.prediction is not None:
        with job.timed("prediction"):
            draws = settings.tests.permutations
            found = prediction(
                settings.prediction,
                scenarios,
                study.names,
                plan.areas,
                estimates,
                distance,
                draws,
                predicting,
            )
        if found is not None:
            results["prediction"] = dataset(
                "Differentiation predicted from dispersal, and that observed", found
            )
    return results if sea is None else results | {"map": sea.write(unit, job)}


def execute(plan: Plan, job: Job) -> dict[str, Dataset]:
    asked = plan.settings.prediction
    scenarios = read_scenarios(asked, plan.areas, job) if asked else []
    return _analyse(plan, scenarios, job) if job.world.is_root else {}
