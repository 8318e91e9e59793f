"""The loop in which a policy runs, and the rule by which a run gets more room.

Commands, campaigns, `evaluate`, warm-ups and training all step through `roll`. They and the adapters all grow
their arrays through `with_room`.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from tsc_env import sim
from tsc_env.compute.bundle import Bundle, bundled, on_host
from tsc_env.compute.cached_jit import signature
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


def roll(
    env: Environment, run: Run, decide: Decide, watch: Callable[[Run], T], legs: Array, pauses: bool = False
) -> tuple[Run, T, Array]:
    """Step and decide, for legs of so many steps each. It is a pure function, of one run.

    It gives the run, what `watch` saw at the end of each leg, and the steps taken. Those are fewer than were
    asked for only if it `pauses`, which it does when the slots are nearly full.
    """

    has_room = partial(sim.has_room, ticks=env.ticks_per_step, seconds=env.decision_interval)

    def step(carry: tuple[Run, Array]) -> tuple[Run, Array]:
        run, taken = carry
        state, timestep = env.step(run.state, run.action)
        return Run(state, *decide(run.memory, state, timestep)), taken + 1

    def leg(carry: tuple[Run, Array], end: Array) -> tuple[tuple[Run, Array], T]:
        def goes_on(carry: tuple[Run, Array]) -> Array:
            run, taken = carry
            return (taken < end) & (not pauses or has_room(run.state.engine))

        carry = lax.while_loop(goes_on, step, carry)
        return carry, watch(carry[0])

    (run, taken), seen = lax.scan(leg, (run, jnp.int32(0)), legs.cumsum())
    return run, seen, taken


def with_room(
    env: Environment, sizer: sim.Sizer, state: Any, attempt: Callable[[Any], tuple[T, RunState | None]]
) -> T:
    """The result of `attempt(state)`, which is made again with more slots for as long as it runs out.

    Beside its result, an attempt gives the state in which it ran out, or None. `state` may be in a Bundle.
    """
    result, full = attempt(state)
    while full is not None:
        state = resized(env, state, sizer.grown(full.engine))
        result, full = attempt(state)
    return result


def if_overflowed(state: RunState) -> RunState | None:
    return state if np.asarray(state.overflowed).any() else None


def resized(env: Environment, state: Any, size: sim.Size) -> Any:
    if isinstance(state, Bundle):
        return bundled(resized(env, on_host(state), size), np)
    if size == sim.Size.of(state.engine):
        return state
    return state._replace(engine=sim.resize(env.world, state.engine, size))


_SIZERS: dict[object, sim.Sizer] = defaultdict(sim.Sizer)


def sizer_for(arrays: object, *constants: object) -> sim.Sizer:
    """The one that all runs share whose compiled program has these arguments, beside the state."""
    return _SIZERS[signature(arrays), constants]


def steps_between_fits(decision_interval: float) -> int:
    return max(1, round(FIT_EVERY / decision_interval))


def compiling_notice(*arguments: Any) -> str:
    """For a CachedJit whose arguments hold a RunState."""
    leaves = jax.tree.leaves(arguments, is_leaf=lambda part: isinstance(part, RunState))
    state = next(leaf for leaf in leaves if isinstance(leaf, RunState))
    return f"the simulator for up to {state.capacity:,} vehicles"
