"""Random control: the floor that any learner must clear."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import jax
from jax import Array

from tsc_env.envs.functional import Environment
from tsc_env.envs.policy import Policy, compilable
from tsc_env.support.checked import Positive


class RandomState(NamedTuple):
    key: Array  # [2] as data
    phases: Array  # [agents]


@dataclass(frozen=True, kw_only=True)
class RandomPhase(Policy):
    """Each of a signal's phases is as likely to be asked for as any other."""

    name: str = "random"
    decision_interval: Positive | None = 5.0

    @compilable
    def start(self, env: Environment, key: Array) -> RandomState:
        return RandomState(jax.random.key_data(key), env.action_mask.sum(1))

    @staticmethod
    def act(state: RandomState, observation: Array) -> tuple[RandomState, Array]:
        key, draw = jax.random.split(jax.random.wrap_key_data(state.key))
        wanted = jax.random.randint(draw, state.phases.shape, 0, state.phases)
        return state._replace(key=jax.random.key_data(key)), wanted
