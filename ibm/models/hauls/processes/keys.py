"""Keys of age and of maturity given length, by area, quarter and year (Heath et al. 2014, stage 2).

A *group* is one area in one quarter of one year. Counts and keys are over (group, length, class).
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ibm.models.hauls.processes import ogives
from ibm.species.life_history import Floats

Index = NDArray[np.intp]


def _continuation(counts: Floats) -> tuple[Floats, Floats]:
    """Over (group, class, length): the fish beyond each class but the last, and those in it or beyond."""
    onward = np.cumsum(counts[..., ::-1], axis=-1)[..., ::-1].swapaxes(-1, -2)
    return onward[:, 1:], onward[:, :-1]


def _summed(values: Floats, owner: Index) -> Floats:
    total = np.zeros((owner.max() + 1, *values.shape[1:]))
    np.add.at(total, owner, values)
    return total


@dataclass(frozen=True)
class SmoothKeys:
    """Continuation-ratio logits: the chance of passing a class, once it is reached, follows log length.

    Each area's curves lean on those of its survey, and each survey's on those of its quarter in all years.
    """

    counts: Floats
    family: ogives.Family
    lines: Floats
    fixed: Floats  # (group, class, 1): 0 or 1 where the quarter has fish on one side only, and else NaN
    known: NDArray[np.bool_]  # by group: whether its quarter has any fish

    @classmethod
    def fitted(
        cls, counts: Floats, length: Floats, survey: Index, quarter: Index, borrowed: float
    ) -> SmoothKeys:
        """`survey` and `quarter` number each group's survey (a quarter of a year) and its quarter."""
        x = np.log(length / np.median(length))
        hits, trials = _continuation(counts)
        pooled = _summed(hits, quarter), _summed(trials, quarter)
        of_survey = np.zeros(survey.max() + 1, np.intp)
        of_survey[survey] = quarter
        wider = ogives.Family(x, ogives.fit(*pooled, x)[of_survey], borrowed)
        family = ogives.Family(x, wider.fit(_summed(hits, survey), _summed(trials, survey))[survey], borrowed)
        beyond, reached = (values.sum(axis=-1, keepdims=True)[quarter] for values in pooled)
        fixed = np.where(beyond == 0, 0, np.where(beyond == reached, 1, np.nan))
        return cls(counts, family, family.fit(hits, trials), fixed, reached[:, 0, 0] > 0)

    def _shares(self, lines: Floats, groups: NDArray[np.bool_]) -> Floats:
        fixed = self.fixed[groups]
        reached = np.cumprod(np.where(np.isnan(fixed), ogives.share(lines, self.family.x), fixed), axis=1)
        return -np.diff(reached, axis=1, prepend=1, append=0).swapaxes(1, 2)

    @cached_property
    def _own(self) -> Floats:
        keys = np.full(self.counts.shape, np.nan)
        keys[self.known] = self._shares(self.lines[self.known], self.known)
        return keys

    def keys(self, counts: Floats | None = None) -> Floats:
        """The keys; or with `counts`, those of a resampled survey."""
        if counts is None:
            return self._own
        groups = (counts != self.counts).any(axis=(1, 2))
        keys, lines, free = self._own.copy(), self.lines[groups], np.isnan(self.fixed[groups, :, 0])
        hits, trials = (values[free] for values in _continuation(counts[groups]))
        family = replace(self.family, wider=self.family.wider[groups][free])
        lines[free] = family.fit(hits, trials, lines[free])
        keys[groups] = self._shares(lines, groups)
        return keys


@dataclass(frozen=True)
class RawKeys:
    """ICES's keys: the counted shares of each age at each length, with its rules for the gaps."""

    counts: Floats
    lenders: Floats  # (group, group), sparse: whose fish each key counts, its own among them
    too_short: NDArray[np.bool_]  # (group, length)
    too_long: NDArray[np.bool_]
    youngest: Index  # by group

    def keys(self, counts: Floats | None = None) -> Floats:
        counts = self.counts if counts is None else counts
        empty = (self.lenders @ counts.sum(axis=(1, 2)) == 0)[:, None, None]  # a draw may miss every fish
        drawn, whole = (
            (self.lenders @ each.reshape(len(each), -1)).reshape(each.shape) for each in (counts, self.counts)
        )
        counts = np.where(empty, whole, drawn)
        aged = counts.any(axis=2)
        place = np.arange(aged.shape[1])
        far = 4 * place.size
        below = np.maximum.accumulate(np.where(aged, place, -far), axis=1)
        above = np.minimum.accumulate(np.where(aged, place, far)[:, ::-1], axis=1)[:, ::-1]
        filled = np.zeros(counts.shape)
        for side, other in ((below, above), (above, below)):  # equally near lengths are pooled
            is_nearest = np.abs(side - place) <= np.abs(other - place)
            filled += is_nearest[..., None] * np.take_along_axis(
                counts, side.clip(0, place[-1])[..., None], 1
            )
        ages = np.arange(counts.shape[2])
        filled = np.where((self.too_short & ~aged)[..., None], ages == self.youngest[:, None, None], filled)
        filled = np.where((self.too_long & (above == far))[..., None], ages == ages[-1], filled)
        total = filled.sum(axis=2, keepdims=True)
        return filled / np.where(total > 0, total, np.nan)


def lenders(aged: Floats, survey: Index, area: Index, neighbours: NDArray[np.bool_], least: int) -> Floats:
    """A key of too few fish takes in its neighbours', and if still too few, those of the whole survey."""
    from scipy.sparse import lil_array

    lent = lil_array((len(aged), len(aged)))
    for group in range(len(aged)):
        fellows = np.flatnonzero(survey == survey[group])
        near = fellows[neighbours[area[group], area[fellows]] | (fellows == group)]
        chosen = next((each for each in ([group], near) if aged[each].sum() >= least), fellows)
        lent[group, chosen] = 1
    return lent.tocsr()
