"""Runs that are looked at from the host as they go."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import gcd

import jax

from tsc_env.envs.compiled_runs import CompiledRuns
from tsc_env.envs.functional import Environment
from tsc_env.envs.records import Record
from tsc_env.envs.state import RunState, run_of, sight_in
from tsc_env.errors import InputError
from tsc_env.evaluation import rollout
from tsc_env.policies import Policy
from tsc_env.scenario import Scenario
from tsc_env.traffic.rows import Sight


def environment(
    scenario: Scenario, policy: Policy, *, capacity: int | None = None, per_junction: bool = False
) -> Environment:
    if not policy.jittable:
        raise InputError(f"the checks need a policy that can be compiled, and {policy.name} cannot")
    return rollout.environment(scenario, policy, capacity=capacity, per_junction=per_junction)


def sampled_states(
    env: Environment, policy: Policy, seeds: Sequence[int], every: float
) -> Iterator[RunState]:
    """The batch's state about every so many seconds of the window, and at its end."""
    if env.pace:  # its long steps would pass over the samples
        ticks = gcd(env.ticks_per_step, max(1, round(every / env.scenario.model.time_step)))
        env = replace(env, ticks_per_step=ticks, pace=env.pace if ticks > 1 else None)
    first = int(env.world.window_start) // env.ticks_per_step
    stride = max(1, round(every / env.decision_interval))
    runs, last = CompiledRuns(env, policy, seeds), env.num_steps
    for stop in (*range(first + stride, last, stride), last):
        runs.advance_to(stop)
        yield runs.states


def sights_of(env: Environment, states: RunState) -> Sight:
    """Of a batch, on the host."""
    return jax.device_get(_sights(env.world, states))


_sights = jax.jit(jax.vmap(sight_in, (None, 0)))


def records_of(env: Environment, policy: Policy, seeds: Sequence[int]) -> list[Record]:
    """Of one batch."""
    runs = CompiledRuns(env, policy, seeds)
    runs.advance_to(env.num_steps)
    return env.summaries(runs.states)


def single_runs(env: Environment, policy: Policy, seeds: Sequence[int]) -> list[Record]:
    """The record of each seed, run by itself."""
    return [record for seed in seeds for record in records_of(env, policy, [seed])]


def green_start(env: Environment, states: RunState) -> float | None:
    """s at which the first run's first signal began its first phase's green, if it is showing that."""
    if states.signals.phase[0, 0] != 0:
        return None
    seen = env.snapshot(run_of(states, 0))
    shown = float(seen.green_time[0])
    return round(float(seen.time) - shown, 2) if shown else None
