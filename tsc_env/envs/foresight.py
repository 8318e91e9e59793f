"""Longer steps for a policy that decides at every tick, with the same results.

A step costs more than a tick. But such a policy mostly knows its decisions some ticks ahead, since the
detectors are read only once a second. Its decisions for a whole step are then handed over together, as a
Request that says when each green is to end.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from math import gcd
from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from tsc_env.compute.pinning import is_ours
from tsc_env.envs.actions import HOLD
from tsc_env.envs.functional import Environment
from tsc_env.envs.interval import switch
from tsc_env.envs.policy import Policy
from tsc_env.envs.sensing.observations import OF_READINGS
from tsc_env.envs.state import RunState
from tsc_env.signals.request import Request


def with_timed_steps(env: Environment, policy: Policy, dividing: int = 0) -> Environment:
    """If the policy can time its own requests. The steps divide `dividing` ticks, unless that is 0."""
    if env.ticks_per_step > 1 or not is_ours(policy.act):
        return env
    ticks = _longest_step(env, gcd(policy.foresight_in(env.scenario), dividing))
    return replace(env, ticks_per_step=ticks, pace="timed") if ticks > 1 else env


def with_longest_steps(env: Environment, policy: Policy) -> Environment:
    """Timed steps, or else steps in which the policy is run ahead of the traffic, by `foreseen`."""
    env, plans = with_timed_steps(env, policy), env.world.plans
    if env.ticks_per_step > 1 or env.observer not in OF_READINGS or plans.own or plans.max_green is not None:
        return env
    ticks = _longest_step(env, env.world.model.ticks_per_reading)
    return replace(env, ticks_per_step=ticks, pace="foreseen") if ticks > 1 else env


def _longest_step(env: Environment, foresight: int) -> int:
    return gcd(foresight, env.world.stretch, *env.scenario.window_ticks)


def as_policy_knows(env: Environment) -> Environment:
    return replace(env, ticks_per_step=1, pace=None) if env.pace == "foreseen" else env


def foreseen(
    env: Environment, act: Callable, truncating: Callable | None, memory: Any, state: RunState
) -> tuple[Any, Request, Any]:
    """The policy's memory after deciding for each tick of the next step, one Request, and its flags."""
    site, first = env.world, state.signals

    def decide(k: Array, carry: tuple) -> tuple:
        memory, signals, waited, flags = carry
        tick = state.tick + k
        ahead = state._replace(signals=signals, engine=replace(state.engine, tick=tick))
        memory, action = act(memory, env.observe(ahead))
        _, signals = switch(site, signals, env.request(ahead, action)[1], tick, 1)
        flags = flags.at[k].set(truncating(memory)) if truncating else flags
        return memory, signals, waited + (signals.yellow_start == first.yellow_start), flags

    # It makes one decision where the run ends, as it would if it were stepped tick by tick.
    ticks = jnp.minimum(env.ticks_per_step, site.window_end + 1 - state.tick)
    flags = jnp.zeros((env.ticks_per_step, env.num_agents), bool)
    memory, signals, waited, flags = lax.fori_loop(0, ticks, decide, (memory, first, 0 * first.phase, flags))
    return (
        memory,
        Request(jnp.full_like(waited, HOLD), then=signals.phase, after=waited * site.model.time_step),
        flags,
    )
