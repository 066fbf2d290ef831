"""A year in the life of the settled fish: growth, death, spawning, maturation and movement.

Numbers are arrays of (cell, case, unit, class). A case is an age in a hindcast, which follows all
ages at once, and a pair of fishing rates in an equilibrium, which follows one cohort through life.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ibm.models.units.processes.classes import Classes, Floats

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@dataclass(frozen=True)
class Shelf:
    """The cells, northern ones first. Matrices are (destination, source), for 28 days."""

    northern: int  # how many cells are in the northern region
    homes: Floats  # (cell, unit): an even share for each of the unit's spawning cells
    immature: csr_array
    mature: csr_array

    @property
    def regions(self) -> tuple[slice, slice]:
        return slice(self.northern), slice(self.northern, None)

    def by_region(self, numbers: Floats) -> Floats:
        return np.stack([numbers[cells].sum(axis=0) for cells in self.regions])

    def at_home(self, mature: Floats) -> Floats:
        """The mature fish, spread evenly over their units' spawning cells."""
        return self.homes[:, None, :, None] * mature.sum(axis=0)


@dataclass(frozen=True)
class Life:
    """All that the settled fish meet in a year, but for the level of fishing."""

    classes: Classes
    shelf: Shelf
    selectivity: Floats  # (age, step, class)
    maturing: Floats  # (age, unit, class): the share of immature fish that mature in October


class Stock(NamedTuple):
    immature: Floats
    mature: Floats


class Harvest(NamedTuple):
    """What a year gave."""

    eggs: Floats  # (case, unit)
    landings: Floats  # (region, case, unit), t
    discards: Floats


class Census(NamedTuple):
    """The stock on 1 January, in tonnes."""

    ssb: Floats  # (case, unit)
    immature: Floats
    harvestable: Floats  # (region, case, unit), with mature fish at home as a winter survey finds them


def move(matrix: csr_array, numbers: Floats) -> Floats:
    """Apply a transition matrix along the first axis."""
    return (matrix @ numbers.reshape(len(numbers), -1)).reshape(numbers.shape)


def census(life: Life, stock: Stock, ages: slice) -> Census:
    weight = life.classes.new_year_weight[ages, None]
    immature, mature = life.shelf.by_region(stock.immature), stock.mature.sum(axis=0)
    at_home = life.shelf.by_region(life.shelf.homes)[:, None, :, None] * mature
    return Census(
        (mature * weight).sum(axis=-1),
        (immature.sum(axis=0) * weight).sum(axis=-1),
        ((immature + at_home) * weight * life.classes.new_year_landed[ages, None]).sum(axis=-1),
    )


def _fates(life: Life, ages: slice, f: Floats) -> tuple[Floats, Floats, Floats]:
    """Per fish at a step's start: survivors, catch and eggs, as (step, region, case, 1, class)."""
    from scipy.special import exprel

    def by_step(table: Floats) -> Floats:
        return table[ages].transpose(1, 0, 2)[:, None, :, None, :]

    fishing = by_step(life.selectivity) * f.T[:, :, None, None]
    deaths = by_step(life.classes.natural_deaths) + fishing / life.classes.steps
    alive = exprel(-deaths)  # the mean over the step
    return np.exp(-deaths), alive * fishing / life.classes.steps, alive * by_step(life.classes.eggs)


def _thin(shelf: Shelf, numbers: Floats, survival: Floats) -> None:
    for cells, share in zip(shelf.regions, survival, strict=True):
        numbers[cells] *= np.ascontiguousarray(np.broadcast_to(share, numbers.shape[1:]))


def live_year(life: Life, stock: Stock, ages: slice, f: Floats) -> tuple[Stock, Harvest]:
    """Take the fish of `ages` from one 1 January to the next, under rates f of (case, region)."""
    classes, shelf = life.classes, life.shelf
    immature, mature = stock.immature.copy(), stock.mature.copy()
    young = immature.any()
    survival, caught, spawned = _fates(life, ages, f)
    eggs, landings, discards = (np.zeros((2, *mature.shape[1:])) for _ in range(3))
    for step in range(classes.steps):
        if step == classes.homing_step:
            mature = shelf.at_home(mature)
        if step == classes.maturing_step:
            matured = immature * life.maturing[ages]
            immature, mature = immature - matured, mature + matured
        present = shelf.by_region(mature)
        eggs += present * spawned[step]
        _thin(shelf, mature, survival[step])
        if classes.migrating[step]:
            mature = move(shelf.mature, mature)
        if young:
            present += shelf.by_region(immature)
            _thin(shelf, immature, survival[step])
            if classes.moving[step]:
                immature = move(shelf.immature, immature)
        catch = present * caught[step] * classes.weight[ages, step, None]
        landings += catch * classes.landed[ages, step, None]
        discards += catch * (1 - classes.landed[ages, step, None])
    return Stock(immature, mature), Harvest(
        eggs.sum(axis=(0, -1)), landings.sum(axis=-1), discards.sum(axis=-1)
    )


def lifetime_eggs(life: Life, f: Floats) -> Floats:
    """The eggs that a recruit will lay in its life, by (cell, case, unit, class).

    This is `live_year` transposed and run from the last age back to the first, which values the
    recruits of every cell in one pass.
    """
    classes, shelf = life.classes, life.shelf
    ages, units, width = life.maturing.shape
    immature, mature = (np.zeros((len(shelf.homes), len(f), units, width)) for _ in range(2))
    diffusion, migration = shelf.immature.T.tocsr(), shelf.mature.T.tocsr()
    for age in reversed(range(ages)):
        young = (life.maturing[:age] < 1).all(axis=0).any()
        survival, _, spawned = _fates(life, slice(age, age + 1), f)
        for step in reversed(range(classes.steps)):
            if young:
                if classes.moving[step]:
                    immature = move(diffusion, immature)
                _thin(shelf, immature, survival[step])
            if classes.migrating[step]:
                mature = move(migration, mature)
            _thin(shelf, mature, survival[step])
            if spawned[step].any():
                for cells, eggs in zip(shelf.regions, spawned[step], strict=True):
                    mature[cells] += eggs
            if young and step == classes.maturing_step:
                immature += life.maturing[age] * (mature - immature)
            if step == classes.homing_step:
                mature[:] = (shelf.homes[:, None, :, None] * mature).sum(axis=0)
    return immature
