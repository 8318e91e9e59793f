"""Self-organising traffic lights, after Cools, Gershenson and D'Hooghe (2008), for any number of phases."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from tsc_env.envs.functional import Environment
from tsc_env.envs.policy import Policy, compilable
from tsc_env.policies.common import red_calls
from tsc_env.support.checked import Positive


class Counters(NamedTuple):
    claim: Array  # [phases, agents] vehicles that approached a red, summed over decisions
    threshold: Array  # in the same unit
    platoon: Array  # vehicles


@dataclass(frozen=True, kw_only=True)
class SelfOrganising(Policy):
    """Traffic that approaches a red builds up a claim, and the largest claim takes the next green."""

    name: str = "sotl"
    decision_interval: Positive | None = 1.0
    threshold: Positive = 200.0  # vehicle-seconds at which a claim ends a green that is in use
    platoon: int = 3  # up to this many vehicles near the line are let through first

    observation = staticmethod(red_calls.with_red_calls)

    @compilable
    def start(self, env: Environment, key: Array) -> Counters:
        red_calls.warn_if_misled(self.name, env)
        claim = jnp.zeros((env.num_actions, env.num_agents))
        return Counters(claim, jnp.float32(self.threshold / env.decision_interval), jnp.float32(self.platoon))

    @staticmethod
    def act(state: Counters, observation: Array) -> tuple[Counters, Array]:
        seen, red = red_calls.read(observation, len(state.claim))
        claim = jnp.where(red.approaching == 0, 0, state.claim + red.approaching)
        near, approaching = ((count * seen.current).sum(0) for count in (seen.near, seen.approaching))
        # Vehicles that stand at a green are blocked, and not about to cross.
        tail = (near > 0) & (near <= state.platoon) & ((seen.queued * seen.current).sum(0) < near)
        ends = jnp.where(approaching > 0, (claim.max(0) >= state.threshold) & ~tail, claim.max(0) > 0)
        return state._replace(claim=claim), jnp.where(ends & seen.may_switch, claim.argmax(0), seen.phase)
