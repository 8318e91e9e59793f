"""The loop in which a policy runs, and the rule by which a run gets more room.

Commands, campaigns, `evaluate`, warm-ups and training all step through `roll`. They and the adapters all grow
their arrays through `with_room`.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple, TypeVar

import jax
from jax import Array, lax

from tsc_env import sim
from tsc_env.compute.cached_jit import KEPT, signature
from tsc_env.envs.functional import Environment, TimeStep
from tsc_env.envs.state import RunState

T = TypeVar("T")

FIT_EVERY = 100.0  # s between checks that the slots still suit the traffic


class Run(NamedTuple):
    """A run between two steps."""

    state: RunState
    memory: Any  # of whoever decides
    action: Any  # that has been chosen for the next step


Decide = Callable[[Any, RunState, TimeStep], tuple[Any, Any]]  # from a memory, to the next one and an action


def roll(env: Environment, run: Run, decide: Decide, watch: Callable[[Run], T], legs: Array) -> tuple[Run, T]:
    """Step and decide, for legs of so many steps each. It is a pure function, of one run.

    It gives the run, and what `watch` saw at the end of each leg.
    """

    def step(_: Array, run: Run) -> Run:
        state, timestep = env.step(run.state, run.action)
        return Run(state, *decide(run.memory, state, timestep))

    def leg(run: Run, steps: Array) -> tuple[Run, T]:
        run = lax.fori_loop(0, steps, step, run)
        return run, watch(run)

    return lax.scan(leg, run, legs)


def with_room(
    env: Environment, sizer: sim.Sizer, state: RunState, attempt: Callable[[RunState], tuple[T, bool]]
) -> T:
    """The result of `attempt(state)`, which is made again with more slots for as long as it runs out.

    Beside its result, an attempt says whether it did.
    """
    result, full = attempt(state)
    while full:
        state = resized(env, state, sizer.grown(state.capacity))
        result, full = attempt(state)
    return result


def ran_out(state: RunState) -> bool:
    return bool(state.overflowed.any())


def resized(env: Environment, state: RunState, capacity: int) -> RunState:
    return state if capacity == state.capacity else env.resize(state, capacity)


def sizer_for(env: Environment, *constants: object) -> sim.Sizer:
    """The one that all runs share whose compiled program has these arguments, beside the state."""
    return _sizer(env.world.kernel, signature(env), constants)


@lru_cache(KEPT)
def _sizer(kernel: sim.Kernel, *_: object) -> sim.Sizer:
    return sim.Sizer(kernel)


def steps_between_fits(decision_interval: float) -> int:
    return max(1, round(FIT_EVERY / decision_interval))


def compiling_notice(*arguments: Any) -> str:
    """For a CachedJit whose arguments hold a RunState."""
    leaves = jax.tree.leaves(arguments, is_leaf=lambda part: isinstance(part, RunState))
    state = next(leaf for leaf in leaves if isinstance(leaf, RunState))
    return f"the simulator for up to {state.capacity:,} vehicles"
