"""A batch of runs under a policy that is compiled together with the simulator."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from tsc_env import sim
from tsc_env.compute.arrays import repeat, when
from tsc_env.compute.cached_jit import CachedJit
from tsc_env.envs.foresight import as_policy_knows, foreseen
from tsc_env.envs.functional import Environment, TimeStep, as_key, check_seed, policy_key, without_capacity
from tsc_env.envs.loop import Run, compiling_notice, ran_out, resized, roll, sizer_for, with_room
from tsc_env.envs.own_functions import policy_act
from tsc_env.envs.policy import COMPILABLE_STARTS, Policy, count_causes, no_causes, with_policy_fields
from tsc_env.envs.records import Record
from tsc_env.envs.runs import POPULATION_SAMPLES, Runs, seen_within_step, whereabouts
from tsc_env.envs.state import RunState, run_of
from tsc_env.traffic.rows import Sight


class CompiledRuns(Runs):
    """`env` has the policy's observation and interval. A seed may also be a key's data.

    With a `sizer` of its own, its slots do not depend on what else the process has run.
    """

    def __init__(
        self, env: Environment, policy: Policy, seeds: Sequence[Any] | NDArray, sizer: sim.Sizer | None = None
    ) -> None:
        # The native tick needs no closer fit, and soon makes up a stretch in which it ran out of slots.
        super().__init__(env, 10 if env.kernel == "native" else 1)
        self._policy, self._count, self._stepper = policy, len(seeds), without_capacity(env)
        keys = np.array(seeds if np.ndim(seeds) == 2 else [check_seed(seed) for seed in seeds])
        devices = min(jax.local_device_count(), len(keys))
        keys = np.concatenate([keys, keys[: -len(keys) % devices]])  # as many runs on every device
        self._program = policy_act(policy, as_policy_knows(env)), policy.truncation_flags
        self._sizer = sizer or sizer_for(self._stepper, *self._program, len(keys))
        if type(policy).start in COMPILABLE_STARTS:
            memory = _START_POLICY(policy, as_policy_knows(self._stepper), keys)
        else:  # not compiled, so that it can read the scenario, as it can under `bind`
            memory = _start_policy(policy, as_policy_knows(env), keys)
        sized = replace(env, capacity=self._sizer.first(env.capacity))
        self._before = self.runs = _FIRST_DECISION(*self._program, sized, keys, memory, no_causes(policy))

    @property
    def states(self) -> RunState:
        """On the host."""
        return jax.tree.map(lambda values: np.asarray(values)[: self._count], self.runs.state)

    def _trips(self, run: int) -> list[Record]:
        return self.env.trips(run_of(self.states, run))

    def _take(self, legs: NDArray) -> tuple[Array, int]:
        # Always as many legs, so that all callers share one compilation.
        legs = np.pad(legs.astype(np.int32), (0, POPULATION_SAMPLES + 1 - len(legs)))

        def attempt(state: RunState) -> tuple[tuple[Run, Array], bool]:
            self._before = self.runs._replace(state=state)
            after, seen = _ROLL(*self._program, self._stepper, self._before, legs)
            return (after, seen), ran_out(after.state)

        (after, seen), steps = with_room(self.env, self._sizer, self.runs.state, attempt), int(legs.sum())
        size = self._sizer.refit(after.state.engine, steps * self.env.ticks_per_step)
        self.runs = after._replace(state=resized(self.env, after.state, size))
        return seen, steps

    def _seen_in_last_step(self, ticks: list[int]) -> Iterable[Sight]:
        before, after = run_of(jax.device_get((self._before, self.runs)), 0)
        return seen_within_step(self.env, before.state, before.action, after.state, ticks)

    def _records(self) -> list[Record]:
        memory = jax.device_get(self.runs.memory)
        return [
            with_policy_fields(record, self._policy, *run_of(memory, run))
            for run, record in enumerate(self.env.summaries(self.states))
        ]


def _start_policy(policy: Policy, env: Environment, keys: Array | NDArray) -> Any:
    return jax.vmap(lambda key: policy.start(env, policy_key(as_key(key))))(keys)


def _first_decision(
    act: Callable,
    truncating: Callable | None,
    env: Environment,
    keys: Array,
    memory: Any,
    causes: Array | None,
) -> Run:
    def first(key: Array, memory: Any) -> Run:
        state, timestep = env.reset(key)
        return Run(state, *_decide(act, truncating, env, (memory, causes), state, timestep))

    return jax.vmap(first)(keys, memory)


def _decide(
    act: Callable,
    truncating: Callable | None,
    env: Environment,
    held: tuple,
    state: RunState,
    timestep: TimeStep,
) -> tuple[tuple, Any]:
    memory, causes = held
    if env.pace == "foreseen":
        memory, action, flags = foreseen(env, act, truncating, memory, state)
    else:
        memory, action = act(memory, timestep.observation)
        flags = truncating(memory)[None] if truncating else None
    return (memory, _with_causes(env, state, action, flags, causes) if truncating else causes), action


def _roll(
    act: Callable, truncating: Callable | None, env: Environment, runs: Run, legs: Array
) -> tuple[Run, Array]:
    count = len(runs.state.tick)

    def on_one_device(env: Environment, runs: Run, legs: Array) -> tuple[Run, Array]:
        decide = partial(_decide, act, truncating, env)

        def whole(run: Run) -> tuple[Run, Array]:
            return roll(env, run, decide, lambda at: whereabouts(env.world, at.state), legs)

        if len(runs.state.tick) > 1:
            return jax.vmap(whole)(runs)
        # Without vmap, a single run keeps its branches and its simpler indices.
        return jax.tree.map(lambda values: values[None], whole(run_of(runs, 0)))

    devices = jax.local_devices()[: math.gcd(count, min(jax.local_device_count(), count))]
    if len(devices) == 1:
        return on_one_device(env, runs, legs)
    whole, split = jax.P(), jax.P("runs")
    mesh = jax.sharding.Mesh(np.array(devices), ("runs",))
    spread = jax.shard_map(
        on_one_device, mesh=mesh, in_specs=(whole, split, whole), out_specs=split, check_vma=False
    )
    return spread(env, runs, legs)


def _with_causes(env: Environment, state: RunState, action: Any, truncating: Any, causes: Array) -> Array:
    """Each truncation's cause is read at its own tick. `truncating` is [ticks, agents], from this one on."""
    if len(truncating) == 1:
        return when(truncating, partial(count_causes, env.world, state, truncating[0]), causes)
    state, call = env.request(state, action)
    ticks = jnp.arange(len(truncating))

    def look(carry: tuple[RunState, Array, Array]) -> tuple[RunState, Array, Array]:
        ahead, left, causes = carry
        now = left & (ticks == ahead.tick - state.tick)[:, None]
        causes = when(now, partial(count_causes, env.world, ahead, now.any(0)), causes)
        return env.simulate(ahead, call, 1), left & ~now, causes

    def look_ahead(causes: Array) -> Array:
        return repeat(lambda carry: carry[1], look, (state, truncating, causes))[2]

    return when(truncating, look_ahead, causes)


_START_POLICY = CachedJit(_start_policy, static=1)
_FIRST_DECISION = CachedJit(_first_decision, static=2)
_ROLL = CachedJit(_roll, static=2, notice=compiling_notice)
