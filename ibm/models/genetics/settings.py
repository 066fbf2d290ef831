"""The run file of the genetics model."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Literal

from pydantic import PositiveFloat, field_validator, model_validator

from ibm.runfile.base import InputPath, InputPaths, RunSettings, Section, setting

Coding = Literal["alleles", "two columns", "dosage", "haploid"]


class GenotypeTable(Section):
    """How to read genotypes that come as a table."""

    coding: Coding | None = setting(
        None,
        meaning="Whether a cell holds both alleles (A/G), one of the two, the copies of an allele (0, "
        "1 or 2), "
        "or a haploid's one allele; by default, what the cells show",
    )
    ignore: tuple[str, ...] = setting((), meaning="Headings of columns that are not loci")


class Filter(Section):
    """Which fish and loci are kept."""

    fish_typed: float = setting(
        0.85, meaning="Keep fish typed at over this share of the loci (published)", ge=0, lt=1
    )
    loci_in_every_sample: bool = setting(False, meaning="Keep only loci that are typed in every sample")
    leave_out: tuple[str, ...] = setting((), meaning="Names of samples, fish or loci to leave out")


class Tests(Section):
    """Exact tests, permutations and intervals."""

    false_discovery_rate: float = setting(
        0.05,
        meaning="The rate at which each family of tests, and the scan for selection, is judged",
        ge=1e-3,
        lt=1,
    )
    linkage_pairs: int = setting(
        5000,
        meaning="The most pairs of loci tested for linkage; more are sampled at random",
        ge=0,
        le=10_000_000,
    )
    compare: tuple[tuple[str, str], ...] = setting(
        (), meaning='Pairs of samples to compare locus by locus, such as [["Viking eggs", "Viking"]]'
    )
    permutations: int = setting(
        999, meaning="Shuffles in each AMOVA, pairwise and Mantel test", ge=19, le=1_000_000
    )
    bootstraps: int = setting(1000, meaning="Draws of loci behind each 95% interval", ge=40, le=100_000)


class Selection(Section):
    """Which loci are set aside as under selection."""

    loci: tuple[str, ...] | None = setting(
        None, meaning="Their names, in place of the scan; an empty list takes every locus as neutral"
    )
    loci_file: InputPath | None = setting(None, meaning="A file of their names, one on each line")
    prior_odds: float = setting(
        10.0, meaning="The scan's prior odds that a locus is neutral (BayeScan's default)", gt=0
    )
    nested: bool = setting(
        True,
        meaning="If the samples form clusters, scan among them and within each; false takes all samples as "
        "independent, as BayeScan does",
    )
    balancing: bool = setting(
        False,
        meaning="Set aside loci that differ too little among samples, as well as those that differ too much",
    )

    @model_validator(mode="after")
    def _one_list(self) -> Selection:
        if self.loci is not None and self.loci_file is not None:
            raise ValueError("loci and loci_file are both given. Keep one")
        return self


class Units(Section):
    """How samples are clustered, and how the clusters become units."""

    fewest: int = setting(1, meaning="The least number of clusters tried", ge=1)
    most: int = setting(10, meaning="The greatest number of clusters tried", ge=1, le=200)
    replicates: int = setting(
        10, meaning="Random starts for each number of clusters (published)", ge=0, le=10_000
    )
    loci: Literal["neutral", "all"] = setting("neutral", meaning="The loci whose clusters are the units")
    names: dict[str, str] = setting(
        {}, meaning='A name for each unit, with one of its samples, such as {Viking = "Viking Bank 2003"}'
    )
    reach_km: float = setting(
        300.0,
        meaning="A rectangle takes the unit of the nearest sample within this distance by sea",
        unit="km",
        gt=0,
        le=5000,
    )

    @model_validator(mode="after")
    def _consistent(self) -> Units:
        if self.most < self.fewest:
            raise ValueError("most is less than fewest. Raise it")
        if len({name.strip().casefold() for name in self.names} - {""}) < len(self.names):
            raise ValueError("names must not be blank, and must differ in more than case. Rename one")
        return self


class Prediction(Section):
    """Scenarios of dispersal, whose predicted differentiation is set beside that observed."""

    demes: InputPath | None = setting(
        None, meaning="The output folder or run file of a demes run. Each of its scenarios is judged"
    )
    fishing: float = setting(
        0.6, meaning="The demes run's level of fishing that is nearest to this is used", unit="1/year", ge=0
    )
    connectivity: dict[str, InputPaths] = setting(
        {},
        meaning="A connectivity.nc, CSV matrix or run file (several are averaged), or one for each named "
        'scenario, such as {surface = "a.nc", deep = "b.nc"}',
    )
    spawners: dict[str, PositiveFloat] = setting(
        {}, meaning="The relative number of spawners in every area of the connectivity; by default, equal"
    )
    areas: InputPath | None = setting(
        None,
        meaning="Polygons that place the samples in the model's areas, if the samples' table has no "
        "area column",
    )
    name_column: str | None = setting(None, meaning="The polygons' column of names")
    effective_size: float | None = setting(
        None,
        meaning="The effective size of all areas together; by default, fitted to the mean observed Fst",
        ge=1,
        le=1e12,
    )
    mutation: float = setting(
        1e-8,
        meaning="Mutations at a locus (substitute; microsatellites have about 1e-4)",
        unit="1/generation",
        ge=1e-10,
        le=0.1,
    )

    @field_validator("connectivity", mode="before")
    @classmethod
    def _named(cls, value: Any) -> Any:
        return value if isinstance(value, Mapping) else {"larval drift": value}

    @model_validator(mode="after")
    def _has_a_scenario(self) -> Prediction:
        if self.demes is None and not self.connectivity:
            raise ValueError("there is no scenario to judge. Give demes or connectivity")
        if self.spawners and not self.connectivity:
            raise ValueError("spawners goes with connectivity, since a demes run has its own. Remove it")
        return self


class GeneticsSettings(RunSettings):
    """Population units from the genotypes of sampled fish."""

    genotypes: InputPath = setting(
        meaning="A Genepop, VCF, BCF or PLINK (.bed or .ped) file, or a table with a row for each fish"
    )
    samples: InputPath | None = setting(
        None, meaning="A table with a row for each sample or each fish, and any of lon, lat, group and area"
    )
    sample_column: str | None = setting(
        None,
        meaning="The heading of the column that names the samples; by default sample, population or the like",
    )
    group_column: str | None = setting(
        None,
        meaning='The heading of the AMOVA\'s groups; by default "group", and without one the clusters serve',
    )
    distances: InputPath | None = setting(
        None,
        meaning="A matrix of distances by sea between the samples; by default they are found from the coast",
        unit="km",
    )
    table: GenotypeTable = setting({}, meaning="How to read genotypes that come as a table")
    filter: Filter = setting({}, meaning="Which fish and loci are kept")
    tests: Tests = setting({}, meaning="Exact tests, permutations and intervals")
    selection: Selection = setting({}, meaning="Which loci are set aside as under selection")
    units: Units = setting({}, meaning="How samples are clustered, and how the clusters become units")
    prediction: Prediction | None = setting(None, meaning="Scenarios of dispersal to judge by the genotypes")
