"""Small shelves and lives for the tests of the units model."""

import numpy as np
from scipy import sparse

from ibm.models.units.processes import classes, fishing, larvae, stock
from ibm.models.units.settings import Larvae, Senescence, Steps, Unit
from ibm.species.life_history import LifeHistory

F_AT_AGE = np.array([0.3, 0.9, 1.0])


def chain(cells, north, south):
    """Each cell passes these shares to its neighbours, as (destination, source). Cell 0 is northmost."""
    moves = np.diag([north] * (cells - 1), 1) + np.diag([south] * (cells - 1), -1)
    return sparse.csr_array(moves + np.diag(1 - moves.sum(axis=0)))


def world(homes, capacity, *, survival=3e-5, life=None, units=None, steps=None, rise=0.0, **settings):
    """A life and its larvae on a north-south chain of cells, of which the first half is northern."""
    homes, capacity = np.array(homes, float), np.array(capacity, float)
    cells = len(homes)
    early = Larvae(survival=survival, capacity=capacity.sum(), **settings)
    table = classes.make_classes(life or LifeHistory(), early, Senescence(rise=rise), steps or Steps(), 35.0)
    shelf = stock.Shelf(
        cells // 2, homes / homes.sum(axis=0), chain(cells, 0.05, 0.05), chain(cells, 0.2, 0.02)
    )
    units = units or [Unit(maturity_length=47)] * homes.shape[1]
    selectivity, _ = fishing.selectivity(table, np.arange(1.0, 4), F_AT_AGE)
    currents = dict.fromkeys(table.batches.weeks, chain(cells, 0.03, 0.06))
    return (
        stock.Life(table, shelf, selectivity, classes.maturing(table, units, 2005)),
        larvae.supply(table, shelf.homes, capacity, currents, survival),
    )


def two_units(**settings):
    """A small northern unit and a widespread one, on six cells."""
    homes = [[1, 0], [0, 0], [0, 1], [0, 1], [0, 1], [0, 1]]
    return world(homes, [1e7, 3e7, 1e8, 0, 2e8, 1e8], **{"survival": 4e-6} | settings)
