"""A policy that can be looked at between its decisions."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from tsc_env.envs.functional import Environment
from tsc_env.policies.common.base import Policy


@dataclass(frozen=True, kw_only=True)
class Held(Policy):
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
