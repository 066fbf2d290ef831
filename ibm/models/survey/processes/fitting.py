"""Fit both structures and cross-validate them, with the chains dealt to ranks and threads."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ibm.models.survey.processes.density import log_density
from ibm.models.survey.processes.diagnostics import Convergence, convergence
from ibm.models.survey.processes.hauls import ABUNDANCES, STRUCTURES, Draws, Survey
from ibm.models.survey.processes.model import pose
from ibm.models.survey.processes.sampler import run_chain
from ibm.models.survey.settings import SurveySettings
from ibm.parallel import World


class Fold(NamedTuple):
    """What is kept of the chain that left one fold out."""

    scores: np.ndarray  # (event,) minus the log predictive density; 0 outside the fold
    r_hat: float  # the greatest among the parameters, between the halves of the chain
    divergences: int


@dataclass(frozen=True)
class Fit:
    """One structure, fitted to the whole survey and to each fold's remainder."""

    draws: Draws  # (chain, draw, ...)
    statistics: Draws  # (chain, draw)
    convergence: Convergence
    folds: list[Fold]


def deal_folds(survey: Survey, folds: int, seed: int) -> np.ndarray:
    """Each haul's fold. Sampling events are dealt at random and evenly, and are never split."""
    events = survey.events()
    return np.random.default_rng([seed, 1]).permutation(events.max() + 1)[events] % folds


@jax.jit
def _log_mean_density(count: Array, mean: Array, sd: Array) -> Array:
    each = jax.vmap(log_density, (None, 0, 0))(count, jnp.log(mean) - sd[:, None] ** 2 / 2, sd)
    return jax.nn.logsumexp(each, axis=0) - jnp.log(len(sd))


def score(survey: Survey, structure: str, draws: Draws, hauls: np.ndarray) -> np.ndarray:
    """Minus the log predictive density of the given hauls, summed over their two counts."""
    padded = np.resize(hauls, 1 << (len(hauls) - 1).bit_length())  # so that folds share a compiled shape
    counts, means = survey.counts[:, padded], survey.expected(structure, draws, padded)
    with jax.enable_x64():
        each = [_log_mean_density(counts[age], means[age], draws["observation_sd"][:, age]) for age in (0, 1)]
    return -np.where(np.isnan(counts), 0, np.array(each)).sum(axis=0)[: len(hauls)]


def _stream(seed: int, structure: str, *labels: int) -> np.random.SeedSequence:
    return np.random.SeedSequence(seed, spawn_key=(STRUCTURES.index(structure), *labels))


def fit_chain(survey: Survey, settings: SurveySettings, structure: str, chain: int) -> tuple[Draws, Draws]:
    """One chain on the whole survey."""
    problem = pose(survey, structure, settings.adults, settings.priors)
    return run_chain(problem, settings.sampling, _stream(settings.seed, structure, 0, chain))


def fit_fold(survey: Survey, settings: SurveySettings, structure: str, fold: int) -> Fold:
    """One chain without a fold, scored on that fold."""
    held_out = deal_folds(survey, settings.sampling.folds, settings.seed) == fold
    problem = pose(survey, structure, settings.adults, settings.priors, held_out)
    draws, statistics = run_chain(problem, settings.sampling, _stream(settings.seed, structure, 1, fold))
    events = survey.events()
    scores = score(survey, structure, draws, np.flatnonzero(held_out))
    parameters = {name: values[None] for name, values in draws.items() if name not in ABUNDANCES}
    return Fold(
        np.bincount(events[held_out], scores, events.max() + 1),
        convergence(parameters).r_hat,
        int(statistics["diverging"].sum()),
    )


def _stack(chains: tuple[Draws, ...]) -> Draws:
    return {name: np.stack([chain[name] for chain in chains]) for name in chains[0]}


def fit(
    survey: Survey, settings: SurveySettings, world: World, advance: Callable[[float], None]
) -> dict[str, Fit]:
    """The fits by structure on the root, and nothing elsewhere. `advance` gets shares of this rank's work."""
    chains, folds = settings.sampling.chains, settings.sampling.folds
    tasks = [(index, structure) for structure in STRUCTURES for index in range(chains + folds)]
    mine = sorted(tasks[world.rank :: world.size])  # structures alternate, so two threads compile one each

    def work(task: tuple[int, str]) -> tuple[Draws, Draws] | Fold:
        index, structure = task
        if index < chains:
            return fit_chain(survey, settings, structure, index)
        return fit_fold(survey, settings, structure, index - chains)

    done: dict = {}
    with ThreadPoolExecutor(world.threads) as pool:
        for task, outcome in zip(mine, pool.map(work, mine), strict=True):
            done[task] = outcome
            advance(1 / len(mine))
    done = {task: outcome for part in world.gather(done) for task, outcome in part.items()}

    fits = {}
    for structure in STRUCTURES if world.is_root else ():
        draws, statistics = map(_stack, zip(*(done.pop((i, structure)) for i in range(chains)), strict=True))
        left_out = [done[chains + i, structure] for i in range(folds)]
        fits[structure] = Fit(draws, statistics, convergence(draws), left_out)
    return fits


def score_difference(coastwide: list[Fold], regional: list[Fold]) -> tuple[float, float]:
    """The coast-wide score less the regional, and its standard error over sampling events."""
    if not regional:
        return np.nan, np.nan
    by_event = np.sum([a.scores - b.scores for a, b in zip(coastwide, regional, strict=True)], axis=0)
    return float(by_event.sum()), float(by_event.std(ddof=1) * np.sqrt(len(by_event)))
