"""Actuation as in the field: a passage timer, a maximum that waits for a call, and rest in green."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from tsc_env.envs.functional import Environment
from tsc_env.envs.policy import Policy, compilable
from tsc_env.envs.records import Record
from tsc_env.policies.actuated import Actuated, Timers, next_with_demand, tally_max_outs
from tsc_env.policies.common import red_calls
from tsc_env.support.checked import Positive


class GapTimers(NamedTuple):
    limits: Timers
    passage: Array  # s
    occupied: Array  # [agents] s into the green at which its detector was last occupied
    unopposed: Array  # [agents] s into the green at which no other phase last had a call


@dataclass(frozen=True, kw_only=True)
class GapActuated(Policy):
    name: str = "gap-actuated"
    passage_time: float = 2.0  # s for which green is held after the detector empties
    max_green_factor: Positive = 2.0  # times the planned green, counted from another phase's call

    observation = staticmethod(red_calls.with_red_calls)

    @compilable
    def start(self, env: Environment, key: Array) -> GapTimers:
        red_calls.warn_if_misled(self.name, env)
        limits = Actuated(max_green_factor=self.max_green_factor).start(env, key)
        passage = jnp.float32(self.passage_time - env.world.model.time_step / 2)
        return GapTimers(limits, passage, jnp.zeros(env.num_agents), jnp.zeros(env.num_agents))

    @staticmethod
    def act(state: GapTimers, observation: Array) -> tuple[GapTimers, Array]:
        seen, red = red_calls.read(observation, len(state.limits.max_green))
        calls = red.calling > 0
        extended, opposed = (((seen.near > 0) | (seen.queued > 0)) & seen.current).any(0), calls.any(0)
        occupied = jnp.where(extended, seen.green_time, state.occupied)
        unopposed = jnp.where(opposed, state.unopposed, seen.green_time)
        gapped = ~extended & (seen.green_time - occupied >= state.passage)
        maxed = (seen.current & (seen.green_time - unopposed >= state.limits.max_green)).any(0)
        ends = seen.may_switch & opposed & (gapped | maxed)
        limits = tally_max_outs(state.limits, ends & ~gapped)
        state = GapTimers(limits, state.passage, jnp.where(ends, 0, occupied), jnp.where(ends, 0, unopposed))
        return state, jnp.where(ends, next_with_demand(seen.phase, calls, limits.phases), seen.phase)

    def telemetry(self, state: GapTimers, record: Record) -> Record:
        return Actuated().telemetry(state.limits, record)
