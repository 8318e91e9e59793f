"""A `vmap` over seeds, on one core and on two."""

from __future__ import annotations

import os
from contextlib import ExitStack
from functools import cache, partial
from typing import Any

import jax
from jax import Array, lax

from tsc_env.benchmarks.peers.timing import Rows, alternated, fresh_process, timed
from tsc_env.envs.functional import Environment
from tsc_env.errors import InputError
from tsc_env.making import make
from tsc_env.support.cores import CORES, on_cores

SEEDS = 16


def two_cores(source: Any, seconds: float, repeats: int) -> Rows:
    """XLA counts its cores as it starts, so each number of them has a process of its own."""
    if len(CORES) < 2:
        raise InputError("the cores part needs two cores, on a system that can pin a process to them")
    with ExitStack() as stack:
        pools = [stack.enter_context(fresh_process()) for _ in range(2)]

        def seconds_on(cores: int) -> float:
            return pools[cores - 1].submit(_seconds, source, seconds).result()

        for cores in (1, 2):
            with on_cores(frozenset(sorted(CORES)[:cores])):
                seconds_on(cores)  # starts the process, and compiles
        times = alternated(repeats, partial(seconds_on, 1), partial(seconds_on, 2))
    return [
        ["Cores", f"{SEEDS} seeds under vmap (s)", "Speed-up"],
        *([str(count), f"{time:.2f}", f"{times[0] / time:.2f}"] for count, time in enumerate(times, 1)),
    ]


def _seconds(source: Any, seconds: float) -> float:
    env, keys = _environment(source, seconds), jax.random.split(jax.random.key(0), SEEDS)
    return timed(lambda: _rewards(env, keys, env.num_steps).block_until_ready())[1]


@cache
def _environment(source: Any, seconds: float) -> Environment:
    os.environ.pop("XLA_FLAGS", None)  # as in a user's own script
    return make(source, warmup=0, window=seconds)


@partial(jax.jit, static_argnums=2)
def _rewards(env: Environment, keys: Array, steps: int) -> Array:
    """Each signal asks for the phase with the most vehicles approaching."""

    def step(state: Any, _: None) -> tuple[Any, Array]:
        state, timestep = env.step(state, env.snapshot(state).approaching.argmax(1))
        return state, timestep.reward

    return jax.vmap(lambda key: lax.scan(step, env.reset(key)[0], length=steps)[1].sum())(keys)
