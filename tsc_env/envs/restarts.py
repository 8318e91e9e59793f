"""Episodes that follow one another, and that begin where a warm-up ended."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from numbers import Integral
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from tsc_env.envs.capacity import larger
from tsc_env.envs.functional import Environment, TimeStep, as_key, policy_key, run_of
from tsc_env.envs.observations import DetectorView, observer_of
from tsc_env.errors import InputError
from tsc_env.sim.kernels.arrays import choose, when
from tsc_env.sim.state import State

if TYPE_CHECKING:
    from tsc_env.policies.base import Policy

# Trips fold their own numbers into a run's key, counting up from 0, and policies fold in the last number.
_CHOICE_OF_START, _WARM_UP = 2**32 - 2, 2**32 - 3


class AutoResetStep(NamedTuple):
    """A TimeStep. Where it is truncated, `observation` is already the next episode's."""

    observation: Array  # [agents, features]
    reward: Array  # [agents]
    truncated: Array
    overflowed: Array
    final_observation: Array  # [agents, features] what the step led to, before any reset


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class AutoReset:
    """Made by `auto_reset`. A pytree, like the environment in it."""

    env: Environment
    starts: State | None  # a batch of runs at the end of their warm-up; None: empty roads

    def reset(self, key: Array | int) -> tuple[State, AutoResetStep]:
        state, timestep = begin(self.env, self.starts, as_key(key))
        return state, AutoResetStep(*timestep, timestep.observation)

    def step(self, state: State, action: ArrayLike) -> tuple[State, AutoResetStep]:
        state, last = self.env.step(state, action)

        def restart(going: tuple[State, Array]) -> tuple[State, Array]:
            key = jax.random.wrap_key_data(next_seed(state.arrivals.key).at[0].set(state.arrivals.key[0]))
            fresh, first = begin(self.env, self.starts, key)
            return choose(last.truncated, (fresh, first.observation), going)

        state, observation = when(last.truncated, restart, (state, last.observation))
        return state, AutoResetStep(observation, *last[1:], last.observation)  # type: ignore[call-arg]


def auto_reset(
    env: Environment, *, warm_starts: int = 0, policy: Policy | None = None, key: Array | int = 0
) -> AutoReset:
    """Wrap a functional environment, so that its `step` begins the next episode when one ends.

    The step that ends an episode returns the next one's first state and observation. What the step itself led
    to is always in `timestep.final_observation`. Call this function outside `jit`.

    Args:
        env: An environment from `make`.
        warm_starts: Warm-ups to simulate now. Each episode begins at the end of one, with new arrivals.
        policy: A jittable policy to run the warm-ups. By default signals follow their planned greens.
        key: A seed or key for the warm-ups' traffic.
    """
    starts = warm_up(env, warm_starts, policy, key)
    return AutoReset(env if starts is None else replace(env, capacity=starts.capacity), starts)


def next_seed(seed: Any) -> Any:
    """The next episode's uint32 seed. Each comes round once, so sequences neither merge nor loop early."""
    return seed * np.uint32(747796405) + np.uint32(2891336453)


def begin(env: Environment, starts: State | None, key: Array) -> tuple[State, TimeStep]:
    if starts is None:
        return env.reset(key)
    state = run_of(
        starts, jax.random.randint(jax.random.fold_in(key, _CHOICE_OF_START), (), 0, len(starts.tick))
    )
    state = state._replace(arrivals=state.arrivals._replace(key=jax.random.key_data(key)))
    return state, env._timestep(state, jnp.zeros(env.num_agents))


def warm_up(env: Environment, count: int, policy: Policy | None = None, key: Array | int = 0) -> State | None:
    """A batch of runs at the last decision before the window, with more slots if they came to need them."""
    if not isinstance(count, Integral) or isinstance(count, bool) or count < 0:
        raise InputError(f"warm_starts must be a whole number, 0 or more, not {count!r}")
    steps = int(env.world.window_start) // env.ticks_per_step
    if not count or not steps:
        return None
    if policy is not None and not policy.jittable:
        raise InputError(f"policy {policy.name} is not jittable, so it cannot run a warm-up")
    keys = jax.random.split(jax.random.fold_in(as_key(key), _WARM_UP), int(count))
    env = replace(env, observer=observer_of(policy.observation if policy else "detectors"))
    memory = jax.vmap(lambda key: policy.start(env, policy_key(key)))(keys) if policy else ()
    while True:
        starts = _run(env, policy.act if policy else _planned_greens, keys, memory, steps)
        if not starts.arrivals.overflowed.any():
            return starts
        env = replace(env, capacity=larger(env.capacity))


def _planned_greens(memory: tuple, observation: Array) -> tuple[tuple, Array]:
    seen = DetectorView.of(observation)
    served = (seen.current & (seen.green_time >= seen.planned_green)).any(0)
    return memory, (seen.phase + served) % (seen.planned_green > 0).sum(0)


@partial(jax.jit, static_argnums=1)
def _run(env: Environment, act: Callable, keys: Array, memory: Any, steps: Array) -> State:
    def step(_: Array, runs: tuple[State, Any, Array]) -> tuple[State, Any, Array]:
        memory, action = jax.vmap(act)(*runs[1:])
        state, timestep = jax.vmap(env.step)(runs[0], action)
        return state, memory, timestep.observation

    state, timestep = jax.vmap(env.reset)(keys)
    return lax.fori_loop(0, steps, step, (state, memory, timestep.observation))[0]
