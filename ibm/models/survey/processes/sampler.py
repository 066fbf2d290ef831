"""Run one chain of NumPyro's No-U-Turn sampler."""

from __future__ import annotations

import os
from functools import partial

import jax
import numpy as np
from jax import Array
from jax.flatten_util import ravel_pytree
from numpyro.infer.hmc import HMCState, hmc

from ibm.models.survey.processes.model import Point, Problem, origin, potential, quantities
from ibm.models.survey.settings import Sampling

_COMPILER: dict[str, str | int] = {
    # Chains are what run in parallel; splitting a sum over cores would make it depend on their number.
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
    "xla_cpu_prefer_vector_width": 512,
}
# Compiles the loop over years as one kernel. XLA takes this only from the environment, when it starts.
if "xla_backend_extra_options" not in (_flags := os.environ.get("XLA_FLAGS", "")):
    _option = "--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=1000000"
    os.environ["XLA_FLAGS"] = f"{_flags} {_option}".strip()
jax.config.update("jax_cpu_enable_async_dispatch", False)  # else chains on several threads queue for one


@partial(jax.jit, static_argnames=("warmup", "draws"), compiler_options=_COMPILER)
def _chain(problem: Problem, key: Array, accept: float, warmup: int, draws: int) -> tuple[Point, Point]:
    centre, unravel = ravel_pytree(origin(problem))
    start_key, key = jax.random.split(key)
    start = centre + jax.random.uniform(start_key, centre.shape, minval=-1, maxval=1)
    begin, advance = hmc(lambda x: potential(unravel(x), problem), algo="NUTS")
    state = begin(start, warmup, step_size=0.05, target_accept_prob=accept, rng_key=key)

    def step(state: HMCState, _: None) -> tuple[HMCState, tuple[Array, Point]]:
        state = advance(state)
        statistics = {
            "diverging": state.diverging,
            "energy": state.energy,
            "lp": -state.potential_energy,
            "n_steps": state.num_steps,
            "acceptance_rate": state.accept_prob,
            "step_size": state.adapt_state.step_size,
        }
        return state, (state.z, statistics)

    _, trace = jax.lax.scan(step, state, length=warmup + draws)
    points, statistics = jax.tree.map(lambda values: values[warmup:], trace)
    return jax.lax.map(lambda x: quantities(unravel(x), problem), points), statistics


def run_chain(
    problem: Problem, sampling: Sampling, stream: np.random.SeedSequence
) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """The draws of every quantity, and the sampler's statistics under ArviZ's names."""
    with jax.enable_x64():
        key = jax.random.wrap_key_data(jax.numpy.asarray(stream.generate_state(2)), impl="threefry2x32")
        return jax.device_get(_chain(problem, key, sampling.target_accept, sampling.warmup, sampling.draws))
