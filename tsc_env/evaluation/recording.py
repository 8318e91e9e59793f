"""Moments of a run at even intervals, for replays."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import gcd, isfinite
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from tsc_env.envs.functional import Environment, run_of
from tsc_env.envs.sizing import steps_between_fits
from tsc_env.errors import InputError
from tsc_env.evaluation import rollout
from tsc_env.policies.base import Policy
from tsc_env.scenario import Scenario
from tsc_env.viz.camera import Camera, Moment

MOST_FRAMES = 7201  # an hour at two a second


def frame_ticks(scenario: Scenario, start: float, duration: float, interval: float) -> range:
    """The ticks to show. Times are rounded to whole time steps, and the span stops where the run does."""
    model, end = scenario.model, scenario.warmup + scenario.window
    if not 0 <= start < end:
        raise InputError(f"the start must lie within the run, from 0 to {end:,g} s, not at {start:g}")
    for name, seconds in (("duration", duration), ("interval", interval)):
        if not (isfinite(seconds) and seconds > 0):
            raise InputError(f"the {name} must be a positive number of seconds, not {seconds:g}")
    last = model.ticks(min(start + duration, end))
    ticks = range(model.ticks(start), last + 1, max(1, model.ticks(min(interval, 2 * end))))
    if not 2 <= len(ticks) <= MOST_FRAMES:
        raise InputError(
            f"a replay holds from 2 to {MOST_FRAMES:,} frames, and this one would hold {len(ticks):,}: "
            "change the duration or the interval"
        )
    return ticks


def record(
    scenario: Scenario, policy: Policy, seed: int, ticks: range, progress: rollout.Progress = lambda _: None
) -> Iterator[Moment]:
    """The run that `simulate` makes of this seed, seen at each of the ticks."""
    env = rollout.environment(scenario, policy)
    step = gcd(env.ticks_per_step, ticks.start, ticks.step)
    if step < env.ticks_per_step:
        policy = _Held(policy=policy, steps=env.ticks_per_step // step)
        env = replace(env, ticks_per_step=step)
    camera, runs, done = Camera(scenario), rollout.start(env, policy, [seed]), 0
    for stop in (*range(0, ticks.start, step * steps_between_fits(env.decision_interval)), *ticks):
        runs, done = rollout.advance(env, policy, runs, (stop - done) // step), stop
        progress(done / ticks[-1])
        if stop in ticks:
            yield camera(env.world, run_of(jax.device_get(runs.state), 0))


@dataclass(frozen=True, kw_only=True)
class _Held(Policy):
    """A policy whose decisions last several steps, so that frames can fall between them."""

    policy: Policy
    steps: int

    def start(self, env: Environment, key: Array) -> Any:
        own = replace(env, ticks_per_step=env.ticks_per_step * self.steps)
        return jnp.int32(0), self.policy.start(own, key), jnp.zeros(env.num_agents, jnp.int32)

    def act(self, state: Any, observation: Array) -> tuple[Any, Array]:
        step, own, action = state
        decided = self.policy.act(own, observation)
        own, action = jax.tree.map(lambda new, old: jnp.where(step == 0, new, old), decided, (own, action))
        return ((step + 1) % self.steps, own, action), action
