"""Small stocks for the tests of the deme model."""

import numpy as np

from ibm.models.demes.processes.fishing import monthly_fishing, season
from ibm.models.demes.processes.stock import Schedule, Stock
from ibm.species.life_history import LifeHistory


def in_turn(function, items):
    return [function(item) for item in items]


def make_stock(size=1, *, life=None, growth=0.103, years=200, **changes):
    """Demes in a row, all fished at the same rate from age 1, with full nurseries and no cannibalism."""
    life = life or LifeHistory()
    annual = np.tile(np.arange(life.max_age + 1) > 0, (size, 1)).astype(float)
    ones = np.ones(size)
    immature_f, mature_f = monthly_fishing(annual, np.ones(12), season(ones, 4 * ones), ones, ones)
    parameters = {
        "schedule": Schedule(life, growth * ones, 8),
        "spawning_month": np.full(size, 3),
        "capacity": 1e6 * ones,
        "max_ssb": np.inf * ones,
        "cannibalism_threshold": 0.9,
        "cannibalism_exponent": 1.0,
        "borders": np.eye(size, k=1) + np.eye(size, k=-1),
        "straying": 0.0,
        "emigration": 0.5,
        "homing": 0 * ones,
        "diffusing": 0 * ones,
        "immature_f": immature_f,
        "mature_f": mature_f,
        "matrices": 1e-4 * np.eye(size)[None],
        "order": np.zeros(years, np.intp),
        "kept_years": 1,
    }
    return Stock(**parameters | changes)


def per_settler(f, g=0.103):
    """SSB (t), eggs and age-1 fish from one cod settling on 1 August, written out from Appendix A."""
    age = np.arange(1, 21)

    def alive(t):
        natural = 1.0977 / 0.1315 * (g / 0.103) ** 0.1315 * (t**0.1315 - (7 / 12) ** 0.1315)
        return np.exp(-natural - f * (t - 1))

    def length(t):
        return 197 - 196.86 * np.exp(-g * t)

    mature = 1 - np.exp(-((age * g / 0.103 / 4.118) ** 3.984))
    march = age + 2.5 / 12
    ssb = np.sum(alive(age) * mature * 1.17e-6 * 0.0176 * length(age) ** 2.8571)
    eggs = np.sum(alive(march) * mature * 0.5 * 87.0414 * (0.0168 * length(march) ** 2.8571) ** 1.248)
    return ssb, eggs, alive(1)
