"""Episodes that follow one another, and that begin where a warm-up ended."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from numbers import Integral
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from tsc_env.compute.arrays import choose, when
from tsc_env.compute.random_keys import Use, key_for
from tsc_env.envs.capacity import larger
from tsc_env.envs.functional import Environment, TimeStep, as_key, bare, policy_key, run_of
from tsc_env.envs.making import policy_act, with_observer
from tsc_env.envs.records import Record, figures
from tsc_env.envs.sensing.observations import DetectorView
from tsc_env.errors import InputError
from tsc_env.sim.state import State

if TYPE_CHECKING:
    from tsc_env.policies.common.base import Policy


class AutoResetStep(NamedTuple):
    """A TimeStep. Where it is truncated, `observation` is already the next episode's."""

    observation: Array  # [agents, features]
    reward: Array  # [agents]
    truncated: Array
    overflowed: Array
    final_observation: Array  # [agents, features] what the step led to, before any reset


class RecordedStep(NamedTuple):
    """An AutoResetStep, and the record of the episode that it ended."""

    observation: Array
    reward: Array
    truncated: Array
    overflowed: Array
    final_observation: Array
    record: Record  # the run record's numbers as float32. They are NaN unless an episode has run its course


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class AutoReset:
    """Made by `auto_reset`. A pytree, like the environment in it."""

    env: Environment
    starts: State | None  # a batch of runs at the end of their warm-up; None: empty roads
    records: bool = field(default=False, metadata={"static": True})

    def reset(self, key: Array | int) -> tuple[State, Any]:
        state, timestep = begin(self.env, self.starts, as_key(key))
        return state, self._outcome(timestep.observation, timestep, self._no_record(state))

    def step(self, state: State, action: ArrayLike) -> tuple[State, Any]:
        state, last = self.env.step(state, action)
        blank = self._no_record(state)

        def restart(going: tuple[State, Array, Record]) -> tuple[State, Array, Record]:
            key = jax.random.wrap_key_data(next_seed(state.arrivals.key).at[0].set(state.arrivals.key[0]))
            fresh, first = begin(self.env, self.starts, key)
            record = choose(last.overflowed, blank, self._record(state))
            return choose(last.truncated, (fresh, first.observation, record), going)

        after, observation, record = when(last.truncated, restart, (state, last.observation, blank))
        return after, self._outcome(observation, last, record)

    def _record(self, state: State) -> Record:
        if not self.records:
            return {}
        world, rate = self.env.world, state.arrivals.rate
        record = figures(state, world.window_start, world.window_end, world.model.time_step, jnp)
        return jax.tree.map(jnp.float32, record | ({} if rate is None else {"arrival_rate": rate}))

    def _no_record(self, state: State) -> Record:
        return dict.fromkeys(
            jax.eval_shape(self._record, state) if self.records else (), jnp.float32(jnp.nan)
        )

    def _outcome(self, observation: Array, last: TimeStep, record: Record) -> AutoResetStep | RecordedStep:
        step = AutoResetStep(observation, last.reward, last.truncated, last.overflowed, last.observation)
        return RecordedStep(*step, record) if self.records else step


def auto_reset(
    env: Environment,
    *,
    warm_starts: int = 0,
    policy: Policy | None = None,
    key: Array | int = 0,
    records: bool = False,
) -> AutoReset:
    """Wrap a functional environment, so that its `step` begins the next episode when one ends.

    The step that ends an episode returns the next one's first state and observation. What the step itself led
    to is always in `timestep.final_observation`. Call this function outside `jit`.

    Args:
        env: An environment from `make`.
        warm_starts: Warm-ups to simulate now. Each episode begins at the end of one, with new arrivals.
        policy: A jittable policy to run the warm-ups. By default signals follow their planned greens.
        key: A seed or key for the warm-ups' traffic.
        records: Add `timestep.record`: the run record's numbers where an episode has ended, and else NaN.
    """
    starts = warm_up(env, warm_starts, policy, key)
    return AutoReset(env if starts is None else replace(env, capacity=starts.capacity), starts, records)


def next_seed(seed: Any) -> Any:
    """The next episode's uint32 seed. Each comes round once, so sequences neither merge nor loop early."""
    return seed * np.uint32(747796405) + np.uint32(2891336453)


def begin(
    env: Environment, starts: State | None, key: Array, arrival_rate: ArrayLike | None = None
) -> tuple[State, TimeStep]:
    if starts is None:
        return env.reset(key, arrival_rate)
    state = run_of(starts, jax.random.randint(key_for(key, Use.CHOICE_OF_START), (), 0, len(starts.tick)))
    state = state._replace(arrivals=state.arrivals._replace(key=jax.random.key_data(key)))
    return env._begin(state, key, arrival_rate)


def warm_up(env: Environment, count: int, policy: Policy | None = None, key: Array | int = 0) -> State | None:
    """A batch of runs at the last decision before the window, with more slots if they came to need them."""
    if not isinstance(count, Integral) or isinstance(count, bool) or count < 0:
        raise InputError(f"warm_starts must be a whole number, 0 or more, not {count!r}")
    steps = int(env.world.window_start) // env.ticks_per_step
    if not count or not steps:
        return None
    if policy is not None and not policy.jittable:
        raise InputError(f"policy {policy.name} is not jittable, so it cannot run a warm-up")
    keys = jax.random.split(key_for(as_key(key), Use.WARM_UP), int(count))
    env = with_observer(bare(env), policy._observation_in(env.scenario) if policy else "detectors")
    act = policy_act(policy, env) if policy else _planned_greens
    memory = jax.vmap(lambda key: policy.start(env, policy_key(key)))(keys) if policy else ()
    while True:
        starts = _run(env, act, keys, memory, steps)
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
