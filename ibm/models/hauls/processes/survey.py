"""A survey's records as arrays by haul, length class and key, from which all six stages are computed."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from ibm import limits
from ibm.errors import listed, warn
from ibm.models.hauls.inputs.places import Places
from ibm.models.hauls.inputs.records import SPAWNING, Records
from ibm.models.hauls.inputs.species import COD, HADDOCK
from ibm.models.hauls.processes.design import Design, design
from ibm.models.hauls.processes.keys import Index, RawKeys, SmoothKeys, lenders
from ibm.models.hauls.settings import Keys
from ibm.species.life_history import Floats

# ICES's least and greatest lengths (cm) in the first quarter, and in the others.
RAW_LENGTHS = {COD.aphia: ((15, 90), (7, 110)), HADDOCK.aphia: ((15, 60), (10, 70))}


@dataclass(frozen=True)
class Sample:
    """The fish behind one kind of key."""

    shape: tuple[int, int, int]  # group, length, class
    cell: Index  # into that array, flattened
    number: Floats
    haul: Index

    def counts(self, times: Floats | None = None) -> Floats:
        """With `times`, each haul's fish count so many times, and fish of no haul once."""
        number = self.number if times is None else self.number * np.append(times, 1)[self.haul]
        return np.bincount(self.cell, number, int(np.prod(self.shape))).reshape(self.shape).astype(float)


class Survey:
    """A *group* is a key's area in one quarter of one year. The *stock's* hauls are those of one quarter."""

    def __init__(self, records: Records, places: Places, asked: Keys, quarter: int) -> None:
        self.records, self.places, self.asked, self.quarter = records, places, asked, quarter
        hauls, catch, fish = records.hauls, records.catch, records.fish
        self.years, self.year = np.unique(hauls.year, return_inverse=True)
        self.quarters, self.haul_quarter = np.unique(hauls.quarter, return_inverse=True)
        self.ages = np.arange(asked.plus_age + 1)
        classes = self.length_class(np.concatenate([catch.length, fish.length])).max() + 1
        self.length = (np.arange(max(classes, 2)) + 0.5) * asked.length_step
        self.shape = (self.years.size, self.quarters.size, len(places.key_areas))
        limits.require_within(
            int(np.prod(self.shape)) * self.length.size * self.ages.size,
            limits.MATRIX_CELLS,
            "values in the keys",
            "keys",
            "Use fewer areas, or a greater key.length_step.",
        )

        self.fish = fish[places.fish_key_area >= 0]
        own = np.ravel_multi_index(
            (self.year, self.haul_quarter, places.key_area[places.rectangle]), self.shape
        )
        when = np.searchsorted(self.years, self.fish.year), np.searchsorted(self.quarters, self.fish.quarter)
        theirs = np.ravel_multi_index((*when, places.fish_key_area[self.fish.index]), self.shape)
        self.groups, group = np.unique(np.concatenate([own, theirs]), return_inverse=True)
        self.group, self._fish_group = group[: own.size], group[own.size :]
        self.group_year, self.group_quarter, self.group_area = np.unravel_index(self.groups, self.shape)
        self.group_survey = np.unique(self.groups // self.shape[2], return_inverse=True)[1]

        # Summing by haul and class fixes the order of every later sum.
        place = catch.haul.to_numpy(), self.length_class(catch.length)
        self.catch = sparse.coo_array((catch.number.to_numpy(), place), shape=(len(hauls), self.length.size))
        self.catch.sum_duplicates()
        self.hours, self.swept = hauls.minutes.to_numpy() / 60, hauls.swept.to_numpy()
        self.aged = self._sample(self.fish.age.clip(upper=asked.plus_age), self.ages.size)
        self.staged = self._sample(self.fish.state, SPAWNING + 1)
        self.age_keys = self._raw() if asked.kind == "raw" else self._smooth(self.aged)
        self.stage_keys = self._smooth(self.staged)
        self._warn_of_gaps()

        self.stock_hauls = np.flatnonzero(hauls.quarter == quarter)
        self.stock_years, self.stock_year = np.unique(
            hauls.year.to_numpy()[self.stock_hauls], return_inverse=True
        )
        self.season = float(hauls.season.to_numpy()[self.stock_hauls].mean())
        self.month = int(12 * self.season) + 1

    def length_class(self, length: Floats | pd.Series) -> Index:
        return np.floor(np.asarray(length) / self.asked.length_step + 1e-9).astype(np.intp)

    def _sample(self, kind: pd.Series, classes: int) -> Sample:
        known = kind.notna().to_numpy()
        fish, shape = self.fish[known], (self.groups.size, self.length.size, classes)
        place = self._fish_group[known], self.length_class(fish.length), kind[known].to_numpy(np.intp)
        return Sample(shape, np.ravel_multi_index(place, shape), fish.number.to_numpy(), fish.haul.to_numpy())

    def _smooth(self, sample: Sample) -> SmoothKeys:
        return SmoothKeys.fitted(
            sample.counts(), self.length, self.group_survey, self.group_quarter, self.asked.borrowed_fish
        )

    def _raw(self) -> RawKeys:
        asked, counts = self.asked, self.aged.counts()
        first, others = RAW_LENGTHS.get(self.records.species.aphia, ((0, np.inf),) * 2)
        is_first = self.quarters[self.group_quarter] == 1
        least, most = np.where(is_first[:, None], asked.raw_lengths or first, asked.raw_lengths or others).T
        lower = self.length - asked.length_step / 2
        aged = counts.sum(axis=(1, 2))
        lent = lenders(aged, self.group_survey, self.group_area, self.places.lenders, asked.least_aged)
        self.records.ledger.add(
            "raw keys", "given other areas' fish: too few of their own", aged < asked.least_aged
        )
        return RawKeys(counts, lent, lower < least[:, None], lower > most[:, None], is_first.astype(np.intp))

    def _warn_of_gaps(self) -> None:
        """Name the surveys that caught fish but aged or staged none."""
        caught = np.bincount(
            self.group_survey[self.group[self.catch.row]], minlength=self.group_survey.max() + 1
        )
        quarter = self.quarters[self.group_quarter]
        for sample, what in ((self.aged, "aged"), (self.staged, "staged for maturity")):
            fish = sample.counts().sum(axis=(1, 2))
            bare = ((np.bincount(self.group_survey, fish) == 0) & (caught > 0))[self.group_survey]
            is_lent = np.bincount(self.group_quarter, fish)[self.group_quarter] > 0
            if sample is self.aged:
                is_lent &= self.asked.kind == "smooth"
            else:
                bare &= quarter == self.quarter
            for which, fate in (
                (is_lent, "the other years' key stands in"),
                (~is_lent, "what needs that is blank"),
            ):
                pairs = zip(self.years[self.group_year[bare & which]], quarter[bare & which], strict=True)
                if names := sorted({f"{year} Q{number}" for year, number in pairs}):
                    warn(f"No fish were {what} in {listed(names)}, so {fate}.")

    def keys(self, times: Floats | None = None) -> tuple[Floats, Floats]:
        """The keys of age and of maturity state, from hauls that each count so many `times`."""
        if times is None:
            return self.age_keys.keys(), self.stage_keys.keys()
        return self.age_keys.keys(self.aged.counts(times)), self.stage_keys.keys(self.staged.counts(times))

    def keyed(self, key: Floats, by_length: Floats | None = None) -> Floats:
        """Stage 3: each haul's catch by class, for a key over (group, length, class)."""
        scaled = key if by_length is None else key * by_length[:, None]
        return self._catch_by_group @ scaled.reshape(-1, key.shape[2])

    @cached_property
    def _catch_by_group(self) -> sparse.csr_array:
        """(haul, group x length)."""
        haul, length = self.catch.coords
        return sparse.csr_array(
            (self.catch.data, (haul, self.group[haul] * self.length.size + length)),
            shape=(self.hours.size, self.groups.size * self.length.size),
        )

    @cached_property
    def density(self) -> Floats:
        """Stage 1: fish caught per km2 swept, over (the stock's haul, length)."""
        return self.catch.tocsr()[self.stock_hauls].toarray() / self.swept[self.stock_hauls, None]

    @cached_property
    def design(self) -> Design:
        places = self.places
        rectangle = places.rectangle[self.stock_hauls]
        return design(
            self.stock_year,
            self.stock_years.size,
            rectangle,
            places.lattice.place.astype(float),
            places.key_area,
            places.habitat,
        )

    def numbers_at_length(self, key: Floats) -> Floats:
        """The whole survey's fish over (year, length, class), before any allowance for catchability."""
        km2 = self.design.weights[:: len(self.places.habitat)].sum(axis=0)
        by_group = np.zeros(key.shape[:2])
        np.add.at(by_group, self.group[self.stock_hauls], self.density * km2[:, None])
        used = np.unique(self.group[self.stock_hauls])
        found = np.zeros((self.stock_years.size, *key.shape[1:]))
        year = np.searchsorted(self.stock_years, self.years[self.group_year[used]])
        np.add.at(found, year, np.where(by_group[used, :, None] > 0, by_group[used, :, None] * key[used], 0))
        return found

    def by_region(self, kind: pd.Series, classes: int) -> Floats:
        """The stock's single fish over (year, region, length, class). Those of a class outside 0 to
        `classes` - 1 are left out."""
        fish = self.records.fish
        usable = ((fish.quarter == self.quarter) & kind.between(0, classes - 1)).to_numpy()
        region, row = np.nonzero(self.places.fish_regions & usable)
        fish = fish.iloc[row]
        counts = np.zeros((self.stock_years.size, len(self.places.habitat), self.length.size, classes))
        year = np.searchsorted(self.stock_years, fish.year)
        np.add.at(
            counts,
            (year, region, self.length_class(fish.length), kind.iloc[row].to_numpy(np.intp)),
            fish.number,
        )
        return counts
