"""Episodes that follow one another, and that begin where a warm-up ended."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from tsc_env import sim
from tsc_env.compute.arrays import choose, when
from tsc_env.compute.random_keys import Use, key_for
from tsc_env.envs.compiled_runs import CompiledRuns
from tsc_env.envs.functional import Environment, TimeStep, as_key, bare
from tsc_env.envs.own_functions import with_observer
from tsc_env.envs.policy import Policy
from tsc_env.envs.records import Record, figures
from tsc_env.envs.sensing.observations import DetectorView
from tsc_env.envs.state import RunState, run_of
from tsc_env.errors import InputError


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
    starts: RunState | None  # a batch of runs at the end of their warm-up; None: empty roads
    records: bool = field(default=False, metadata={"static": True})

    def reset(self, key: Array | int) -> tuple[RunState, Any]:
        state, timestep = begin(self.env, self.starts, as_key(key))
        return state, self._outcome(timestep.observation, timestep, self._no_record(state))

    def step(self, state: RunState, action: ArrayLike) -> tuple[RunState, Any]:
        state, last = self.env.step(state, action)
        blank = self._no_record(state)

        def restart(going: tuple[RunState, Array, Record]) -> tuple[RunState, Array, Record]:
            key = jax.random.wrap_key_data(next_seed(state.key).at[0].set(state.key[0]))
            fresh, first = begin(self.env, self.starts, key)
            record = choose(last.overflowed, blank, self._record(state))
            return choose(last.truncated, (fresh, first.observation, record), going)

        after, observation, record = when(last.truncated, restart, (state, last.observation, blank))
        return after, self._outcome(observation, last, record)

    def _record(self, state: RunState) -> Record:
        if not self.records:
            return {}
        world, rate = self.env.world, sim.arrival_rate(state.engine)
        totals = sim.totals_of(state.engine, world.window_start, world.window_end, world.model.time_step, jnp)
        record = figures(world.model, state, totals, jnp)
        return jax.tree.map(jnp.float32, record | ({} if rate is None else {"arrival_rate": rate}))

    def _no_record(self, state: RunState) -> Record:
        names = jax.eval_shape(self._record, state) if self.records else ()
        return dict.fromkeys(names, jnp.float32(jnp.nan))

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
    env: Environment, starts: RunState | None, key: Array, arrival_rate: ArrayLike | None = None
) -> tuple[RunState, TimeStep]:
    if starts is None:
        return env.reset(key, arrival_rate)
    state = run_of(starts, jax.random.randint(key_for(key, Use.CHOICE_OF_START), (), 0, len(starts.tick)))
    own = jnp.copy(jax.random.key_data(key))  # the state may be donated to a jitted step, and the key kept
    state = state._replace(key=own, engine=sim.with_arrivals(state.engine, key=own))
    return env.begin(state, key, arrival_rate)


def warm_up(
    env: Environment, count: int, policy: Policy | None = None, key: Array | int = 0
) -> RunState | None:
    """A batch of runs at the last decision before the window, with more slots if they came to need them."""
    if not isinstance(count, Integral) or isinstance(count, bool) or count < 0:
        raise InputError(f"warm_starts must be a whole number, 0 or more, not {count!r}")
    steps = int(env.world.window_start) // env.ticks_per_step
    if not count or not steps:
        return None
    if policy is not None and not policy.jittable:
        raise InputError(f"policy {policy.name} is not jittable, so it cannot run a warm-up")
    keys, policy = jax.random.split(key_for(as_key(key), Use.WARM_UP), int(count)), policy or _PlannedGreens()
    theirs = with_observer(bare(env), policy.observation_in(env.scenario))
    runs = CompiledRuns(theirs, policy, np.asarray(jax.random.key_data(keys)), sim.Sizer(env.world.kernel))
    runs.advance_to(steps)
    states = runs.states
    return jax.device_put(env.resize(states, max(states.capacity, env.capacity)))


@dataclass(frozen=True, kw_only=True)
class _PlannedGreens(Policy):
    @staticmethod
    def act(state: tuple, observation: Array) -> tuple[tuple, Array]:
        seen = DetectorView.of(observation)
        served = (seen.current & (seen.green_time >= seen.planned_green)).any(0)
        return state, (seen.phase + served) % (seen.planned_green > 0).sum(0)
