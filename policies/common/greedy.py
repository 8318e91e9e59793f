"""What the pressure rules and longest-queue control share: serve the phase that scores highest."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated, NamedTuple

import jax.numpy as jnp
from jax import Array

from tsc_env.envs.functional import Environment
from tsc_env.envs.policy import Policy, compilable
from tsc_env.support.checked import Positive, Range


class Waits(NamedTuple):
    waited: Array  # [phases, agents] s for which a queue has gone without its phase
    max_wait: Array  # s
    step: Array  # s from one decision to the next


@dataclass(frozen=True, kw_only=True)
class Greedy(Policy):
    decision_interval: Positive | None = 1.0
    # s after which a queue is served whatever its score: one vehicle can block all that score higher.
    max_wait: Annotated[float, Range(positive=True, infinite=True)] = 120.0

    @compilable
    def start(self, env: Environment, key: Array) -> Waits:
        waited = jnp.zeros((env.num_actions, env.num_agents))
        return Waits(waited, jnp.float32(self.max_wait), jnp.float32(env.decision_interval))


def serve_highest(state: Waits, score: Array, current: Array, queued: Array) -> tuple[Waits, Array]:
    """All are [phases, agents]. A score of -inf is no claim, and a tie keeps the current phase."""
    waited = jnp.where(current | (queued == 0), 0, state.waited + state.step)
    beaten = score.max(0) > jnp.where(current, score, -jnp.inf).max(0)
    wanted = jnp.where(beaten, score.argmax(0), current.argmax(0))
    return state._replace(waited=waited), jnp.where(waited.max(0) >= state.max_wait, waited.argmax(0), wanted)
