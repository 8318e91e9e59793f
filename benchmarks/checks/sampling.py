"""Runs that are looked at from the host as they go."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import jax

from tsc_env.envs.functional import Environment, run_of
from tsc_env.envs.records import Record
from tsc_env.envs.sizing import steps_between_fits
from tsc_env.errors import InputError
from tsc_env.evaluation import rollout
from tsc_env.policies import Policy
from tsc_env.scenario import Scenario
from tsc_env.sim.state import State


def environment(
    scenario: Scenario, policy: Policy, *, capacity: int | None = None, per_junction: bool = False
) -> Environment:
    if not policy.jittable:
        raise InputError(f"the checks need a policy that can be compiled, and {policy.name} cannot")
    return rollout.environment(scenario, policy, capacity=capacity, per_junction=per_junction)


def sampled_states(env: Environment, policy: Policy, seeds: Sequence[int], every: float) -> Iterator[State]:
    """The batch's state about every so many seconds of the window, and at its end."""
    first = int(env.world.window_start) // env.ticks_per_step
    stride = max(1, round(every / env.decision_interval))
    longest = steps_between_fits(env.decision_interval)
    runs, done, last = rollout.start(env, policy, seeds), 0, env.num_steps
    for stop in (*range(first + stride, last, stride), last):
        while done < stop:
            steps = min(stop - done, longest)
            runs, done = rollout.advance(env, policy, runs, steps), done + steps
        yield jax.device_get(runs.state)


def single_runs(env: Environment, policy: Policy, seeds: Sequence[int]) -> list[Record]:
    """The record of each seed, run by itself."""
    ends = (rollout.advance(env, policy, rollout.start(env, policy, [seed]), env.num_steps) for seed in seeds)
    return [record for end in ends for record in env.summaries(end.state)]


def green_start(env: Environment, states: State) -> float | None:
    """s at which the first run's first signal began its first phase's green, if it is showing that."""
    if states.signals.phase[0, 0] != 0:
        return None
    seen = env.snapshot(run_of(states, 0))
    shown = float(seen.green_time[0])
    return round(float(seen.time) - shown, 2) if shown else None
