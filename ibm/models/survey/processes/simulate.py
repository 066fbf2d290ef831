"""Simulate a survey from equations 1 and 2, keeping the truth behind it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ibm.models.survey.processes.hauls import FIRST_CATCHABILITY, Survey, draw_counts
from ibm.models.survey.settings import Adults, Simulation

_COAST = np.array([[7.8, 58.05], [10.9, 59.45]])  # the ends of a line along the Norwegian Skagerrak coast
_TEMPERATURE_CORRELATION = -0.358  # with the shared year effect, as Rogers et al. found
_SPIN_UP = 300  # years before the survey: noise takes decades to lift abundance to its usual level
_LEAST_DENSITY = 0.02  # density dependence in those years, without which there is no usual level


class Simulated(NamedTuple):
    """A made-up survey."""

    survey: Survey
    truth: dict[str, np.ndarray]  # named and shaped as one draw from the posterior
    temperature: np.ndarray  # (year,) degC


def _populations(plan: Simulation, adults: Adults, rng: np.random.Generator) -> dict[str, np.ndarray]:
    size = plan.regions if plan.structure == "regional" else 1

    def about(value: float, spread: float) -> np.ndarray:
        return value * np.exp(spread * rng.standard_normal(size))

    usual = about(plan.catch, 0.4) / FIRST_CATCHABILITY
    mortality, density = about(plan.mortality, 0.15), about(plan.density_dependence, 0.4)
    age0_sd, age1_sd = about(plan.age0_sd, 0.3), about(plan.age1_sd, 0.3)
    spawning = np.multiply(adults.weight, adults.maturity)
    survival = np.exp(-adults.mortality * np.arange(len(spawning) + 1))
    productivity = mortality + density - np.log(spawning @ survival[1:])  # so that `usual` is the equilibrium
    gamma = density / usual

    length = _SPIN_UP + plan.years
    shared = plan.year_effect_sd * rng.standard_normal(length)
    numbers = np.vstack([usual, np.outer(survival, usual * np.exp(-mortality))])  # (age, population)
    history = np.empty((length, 3, size))
    for y in range(length):
        last, numbers = numbers, np.empty_like(numbers)
        numbers[2:] = last[1:-1] * np.exp(-adults.mortality)  # equation 1c
        numbers[1] = last[0] * np.exp(-mortality + rng.normal(0, age1_sd))  # 1b
        ssb = spawning @ numbers[2:]  # 1d
        crowding = last[0] * (gamma if y >= _SPIN_UP else np.maximum(gamma, _LEAST_DENSITY / usual))
        numbers[0] = ssb * np.exp(productivity - crowding + shared[y] + rng.normal(0, age0_sd))  # 1a
        history[y] = numbers[0], numbers[1], ssb
    age0, age1, ssb = history[_SPIN_UP:].swapaxes(0, 1)
    return {
        "productivity": productivity,
        "mortality": mortality,
        "gamma": gamma,
        "density_dependence": gamma * age0.mean(axis=0),
        "age0_sd": age0_sd if size > 1 else np.hypot(age0_sd, plan.year_effect_sd),
        "age1_sd": age1_sd,
        "age0": age0,
        "age1": age1,
        "ssb": ssb,
        "year_effect": shared[_SPIN_UP:],
        "year_effect_sd": np.array(plan.year_effect_sd),
    }


def simulate(plan: Simulation, adults: Adults, seed: int) -> Simulated:
    """Draw populations, stations and counts. One plan always gives the same number of hauls."""
    rng = np.random.default_rng(seed)
    truth = _populations(plan, adults, rng)
    shares = rng.dirichlet(np.full(plan.regions, 5.0))
    region = np.repeat(np.arange(plan.regions), 1 + rng.multinomial(plan.stations - plan.regions, shares))
    along = (region + 0.5 + rng.uniform(-0.25, 0.25, plan.stations)) / plan.regions
    lon, lat = (_COAST[0] + np.outer(along, _COAST[1] - _COAST[0])).T
    population = region if plan.structure == "regional" else np.zeros_like(region)
    relative = np.exp(rng.normal(0, 0.6, plan.stations))
    first = np.unique(population, return_index=True)[1]
    truth["catchability"] = FIRST_CATCHABILITY * relative / relative[first][population]
    truth["observation_sd"] = np.array(plan.observation_sd)

    # Every station is visited in the first year, and some station in the last.
    optional = np.arange(plan.stations, plan.years * plan.stations - 1)
    missed = rng.choice(optional, int(plan.missing * len(optional)), replace=False)
    year, station = np.divmod(np.delete(np.arange(plan.years * plan.stations), missed), plan.stations)
    numbers = np.array([truth["age0"], truth["age1"]])[:, year, population[station]]
    survey = Survey(
        years=plan.first_year + np.arange(plan.years),
        regions=tuple(f"Fjord {i + 1}" for i in range(plan.regions)),
        stations=tuple(f"Station {i + 1}" for i in range(plan.stations)),
        region=region,
        lon=lon.round(4),
        lat=lat.round(4),
        year=year,
        station=station,
        counts=draw_counts(numbers * truth["catchability"][station], truth["observation_sd"][:, None], rng),
    )
    r = _TEMPERATURE_CORRELATION
    anomaly = r * truth["year_effect"] / plan.year_effect_sd + rng.normal(0, np.sqrt(1 - r**2), plan.years)
    if plan.structure == "coastwide":
        del truth["year_effect"], truth["year_effect_sd"]
    return Simulated(survey, truth, (12 + anomaly).round(2))
