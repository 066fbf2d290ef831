"""The posterior density of equations 1 and 2, in coordinates that suit a Hamiltonian sampler.

Abundance is carried as the log of the expected catch at the population's typical station, whose log
catchability is the mean of its stations'. Each year's abundance is sampled as a standardised departure
from a blend of the equations' forecast and the pilot's reading of that year's counts. That is an exact
change of variables. It keeps the posterior close to round whether a year has many hauls or none.
The coast-wide model is the case of one population, which has no shared year effect.
"""

from __future__ import annotations

from functools import reduce
from operator import add
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ibm.models.survey.processes.density import log_likelihood
from ibm.models.survey.processes.hauls import FIRST_CATCHABILITY, Survey
from ibm.models.survey.processes.pilot import Pilot, fit_pilot
from ibm.models.survey.settings import Adults, Priors

Point = dict[str, Array]
_FLOOR = -60.0  # of a forecast's log catch, so that a projected collapse cannot underflow
_SD_BEND, _DENSITY_BEND = 0.2, 0.05  # positive parameters are sampled as logs below these, linearly above


class Problem(NamedTuple):
    """All that a fit depends on. Folds of one survey have the same shapes, so they compile once."""

    counts: np.ndarray  # (age, haul)
    used: np.ndarray  # (age, haul) 1 where the count is fitted, else 0
    cell: np.ndarray  # (haul,) index into the flattened (year, population)
    station: np.ndarray  # (haul,)
    population: np.ndarray  # (station,)
    first_station: np.ndarray  # (population,)
    started: np.ndarray  # (year, population) whether an earlier year was surveyed
    spanned: np.ndarray  # (year, population) whether it lies between the first and last surveys
    mean_catch: np.ndarray  # (age, population) at the typical station
    spawning: np.ndarray  # kg of spawners at ages 2, 3, ... from one fish of age 1
    pilot: Pilot
    priors: dict[str, float]


def pose(
    survey: Survey, structure: str, adults: Adults, priors: Priors, held_out: np.ndarray | None = None
) -> Problem:
    """Set up the fit of one structure to all hauls but those `held_out`."""
    population = survey.population(structure)
    hauls = survey.hauls(structure)
    years, size = hauls.shape
    used = np.isfinite(survey.counts, order="C") & (True if held_out is None else ~held_out)
    counts = np.ascontiguousarray(np.nan_to_num(survey.counts))  # the layout sets the order of sums
    sampled = population[survey.station]
    cell = survey.year * size + sampled

    def mean_catch(effort: np.ndarray) -> np.ndarray:
        # Half a fish in one more haul keeps the mean positive where an age was never caught.
        caught = np.array([np.bincount(sampled, row, size) for row in counts * used])
        return (caught + 0.5) / (np.array([np.bincount(sampled, row, size) for row in effort]) + 1)

    centre = np.tile(np.log(mean_catch(used)) - 1, years)
    pilot = fit_pilot(counts, used, cell, survey.station, population, centre)
    return Problem(
        counts=counts,
        used=used.astype(float),
        cell=cell.astype(np.int32),
        station=survey.station.astype(np.int32),
        population=population.astype(np.int32),
        first_station=np.unique(population, return_index=True)[1],
        started=np.cumsum(hauls, axis=0) > hauls,
        spanned=(np.cumsum(hauls, axis=0) > 0) & (np.cumsum(hauls[::-1], axis=0)[::-1] > 0),
        mean_catch=mean_catch(used * np.exp(pilot.station[survey.station])),
        spawning=np.multiply(adults.weight, adults.maturity)
        * np.exp(-adults.mortality * np.arange(1, len(adults.weight) + 1)),
        pilot=pilot,
        priors=priors.model_dump(),
    )


def origin(problem: Problem) -> Point:
    """A plausible point, about which chains are started. Every coordinate has a spread of order one."""
    years, size = problem.started.shape
    point = {
        "growth": jnp.zeros(size),
        "mortality": jnp.zeros(size),
        "density": jnp.zeros(size),
        "process_sd": jnp.full((2, size), 2.0),
        "observation_sd": jnp.zeros(2),
        "station": jnp.zeros(len(problem.population)),
        "early": jnp.zeros((len(problem.spawning), size)),
        "state": jnp.zeros((years, 2, size)),
    }
    if size > 1:
        point |= {"shared_sd": jnp.array(3.0), "shared": jnp.zeros(years)}
    return point


def _normal(x: Array, sd: Array | float) -> Array:
    return -jnp.sum((x / sd) ** 2 / 2 + jnp.log(sd))


def _half_normal(raw: Array, bend: float, scale: float) -> tuple[Array, Array]:
    """A positive parameter, and its log prior with the Jacobian."""
    value = bend * jax.nn.softplus(raw)
    return value, _normal(value, scale) + jax.nn.log_sigmoid(raw).sum()


def _parameters(point: Point, problem: Problem) -> tuple[Point, Array]:
    """The parameters at a point, and their log prior."""
    priors, pilot, population = problem.priors, problem.pilot, problem.population
    size = len(problem.first_station)
    density, log_prior = _half_normal(point["density"], _DENSITY_BEND, priors["density_dependence"])
    process_sd, term = _half_normal(point["process_sd"], _SD_BEND, priors["process_sd"])
    log_prior += term
    shared_sd = jnp.array(0.0)
    if size > 1:
        shared_sd, term = _half_normal(point["shared_sd"], _SD_BEND, priors["process_sd"])
        log_prior += term
    observation_sd = pilot.sd * jnp.exp(point["observation_sd"] / 20)
    log_prior += _normal(observation_sd, priors["observation_sd"]) + jnp.log(observation_sd).sum()

    mortality = jnp.log(problem.mean_catch[0] / problem.mean_catch[1]) + point["mortality"] / 5
    # The counts fix the growth per generation far better than the productivity itself.
    productivity = point["growth"] / 5 + mortality + density - jnp.log(problem.spawning.sum())
    log_prior += _normal(mortality - priors["mortality_mean"], priors["mortality_sd"])
    log_prior += _normal(productivity - priors["productivity_mean"], priors["productivity_sd"])

    width = pilot.station_precision**-0.5
    station = pilot.station + width * point["station"]
    total = jax.ops.segment_sum(station, population, size)
    station -= (total / jnp.bincount(population, length=size))[population]
    # The totals just removed enter nothing else, so any proper density will do for them.
    log_prior += _normal(total, jnp.sqrt(jax.ops.segment_sum(width**2, population, size)))
    log_prior += _normal(station, priors["catchability_sd"])
    parameters = {
        "productivity": productivity,
        "mortality": mortality,
        "gamma": density / problem.mean_catch[0],
        "process_sd": process_sd,
        "shared_sd": shared_sd,
        "observation_sd": observation_sd,
        "station": station,
    }
    return parameters, log_prior


def _states(point: Point, p: Point, problem: Problem) -> tuple[Point, Array]:
    """Run equation 1 through the years. Returns the states, and their log density with the Jacobian."""
    years, size = problem.started.shape
    started = jnp.asarray(problem.started[:, None])
    initial_sd = problem.priors["initial_sd"]
    centre = jnp.log(problem.mean_catch) - initial_sd**2 / 2  # so that the prior's mean is the mean catch

    def by_year(values: Array | np.ndarray) -> Array:
        return jnp.swapaxes(jnp.reshape(values, (2, years, size)), 0, 1)

    reading = by_year(problem.pilot.level + p["observation_sd"][:, None] ** 2 / 2)
    precision = by_year(problem.pilot.precision)
    sd = jnp.where(started, p["process_sd"], initial_sd)
    shrink = 1 / (1 + sd**2 * precision)
    own = sd * jnp.sqrt(shrink) * point["state"]
    weight = problem.started * precision[:, 0] * shrink[:, 0]
    shared_shrink = 1 / (1 + p["shared_sd"] ** 2 * weight.sum(axis=1))
    shared_own = p["shared_sd"] * jnp.sqrt(shared_shrink) * point.get("shared", 0.0)
    shared_gain = (p["shared_sd"] ** 2 * shared_shrink)[:, None] * weight

    def year(past: tuple[Array, Array], now: tuple[Array, ...]) -> tuple[tuple[Array, Array], Array]:
        log_age0, age1 = past  # last year's age 0; age 1 in each earlier year, the latest first
        started, reading, gain, own, shared_gain, shared_own = now
        ssb = reduce(add, (problem.spawning[i] * age1[i] for i in range(len(age1))))  # equations 1c and 1d
        recruits = jnp.log(ssb) + p["productivity"] - p["gamma"] * jnp.exp(log_age0)  # 1a
        recruits = jnp.maximum(recruits, _FLOOR)
        shared = shared_own + jnp.sum(shared_gain * (reading[0] - recruits))
        forecast = jnp.where(started, jnp.stack([recruits + shared, log_age0 - p["mortality"]]), centre)  # 1b
        error = gain * (reading - forecast) + own
        state = forecast + error
        record = jnp.concatenate([state, error, ssb[None], jnp.full((1, size), shared)])
        return (state[0], jnp.concatenate([jnp.exp(state[1:]), age1[:-1]])), record

    early = jnp.exp(centre[1] + initial_sd * point["early"])
    _, record = jax.lax.scan(
        year, (centre[0], early), (started, reading, 1 - shrink, own, shared_gain, shared_own)
    )
    shared = record[:, 5, 0]
    log_density = _normal(point["early"], 1.0) + _normal(record[:, 2:4] / sd, 1.0) + jnp.log(shrink).sum() / 2
    if size > 1:
        log_density += _normal(shared / p["shared_sd"], 1.0) + jnp.log(shared_shrink).sum() / 2
    return {
        "log_catch": jnp.swapaxes(record[:, :2], 0, 1),
        "ssb": record[:, 4],
        "shared": shared,
    }, log_density


def potential(point: Point, problem: Problem) -> Array:
    """Minus the log posterior density, up to a constant."""
    p, log_prior = _parameters(point, problem)
    states, log_process = _states(point, p, problem)
    total = log_prior + log_process
    station = p["station"][problem.station]
    for age in (0, 1):
        sd = p["observation_sd"][age]
        mu = states["log_catch"][age].ravel()[problem.cell] + station - sd**2 / 2  # equations 2a and 2c
        total += jnp.sum(problem.used[age] * log_likelihood(problem.counts[age], mu, sd))
    return -total


def quantities(point: Point, problem: Problem) -> Point:
    """A point in the paper's terms. Abundance is NaN outside the span of a population's surveys."""
    p, _ = _parameters(point, problem)
    states, _ = _states(point, p, problem)
    scale = jnp.exp(p["station"][problem.first_station]) / FIRST_CATCHABILITY
    age0, age1 = jnp.where(problem.spanned, jnp.exp(states["log_catch"]) * scale, jnp.nan)
    found = {
        "productivity": p["productivity"],
        "mortality": p["mortality"],
        "gamma": p["gamma"] / scale,
        "density_dependence": p["gamma"] / scale * jnp.nanmean(age0, axis=0),
        "age0_sd": p["process_sd"][0],
        "age1_sd": p["process_sd"][1],
        "observation_sd": p["observation_sd"],
        "catchability": jnp.exp(p["station"]) / scale[problem.population],
        "age0": age0,
        "age1": age1,
        "ssb": jnp.where(problem.spanned, states["ssb"] * scale, jnp.nan),
    }
    if "shared" in point:
        found |= {"year_effect_sd": p["shared_sd"], "year_effect": states["shared"]}
    return found
