"""The shape that every policy has, scripted or learned."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import numpy as np
from jax import Array

from tsc_env.envs.episode import Episode
from tsc_env.envs.functional import Environment
from tsc_env.envs.records import Record


@dataclass(frozen=True, kw_only=True)
class Policy:
    """Two pure functions with a state of their own. Subclass it, and write `start` and `act`.

    Settings that `start` puts into the state, for an `act` that is a static method, share one compilation.
    """

    name: str = "custom"
    decision_interval: float | None = None  # s; None: every time step

    def start(self, env: Environment, key: Array) -> Any:
        """The state before the first decision. It may draw on the environment's signal plans."""
        return ()

    def act(self, state: Any, observation: Array) -> tuple[Any, Array]:
        """The next state, and the phase wanted at each signal: int32 [agents]."""
        raise NotImplementedError

    def telemetry(self, state: Any, record: Record) -> Record:
        """Fields of the run record that only the policy knows."""
        return {}

    def bind(self, env: Any) -> Controller:
        """A function from a PettingZoo environment's observations to its actions. It restarts with each reset."""
        return Controller(self, env.unwrapped.episode)


def policy_key(key: Array) -> Array:
    """A run's key for its policy: one that no trip uses."""
    return jax.random.fold_in(key, 2**32 - 1)


def signed(record: Record, policy: Policy, state: Any) -> Record:
    return record | {"policy": policy.name} | policy.telemetry(jax.device_get(state), record)


class Controller:
    """A policy and its state, bound to an environment."""

    def __init__(self, policy: Policy, episode: Episode) -> None:
        self._policy, self._episode = policy, episode
        self._state: Any = None
        self._started_at = -1

    def __call__(self, observations: Mapping[str, Any]) -> dict[str, int]:
        episode = self._episode
        if self._started_at != episode.resets:
            self._state = self._policy.start(episode.env, policy_key(episode.key))
            self._started_at = episode.resets
        episode.controller = self
        agents = [f"signal_{index}" for index in range(episode.env.num_agents)]
        observation = np.array([observations[agent] for agent in agents])
        self._state, actions = _act(self._policy.act, self._state, observation)
        return dict(zip(agents, actions.tolist(), strict=True))

    def sign(self, record: Record) -> Record:
        return signed(record, self._policy, self._state)


@partial(jax.jit, static_argnums=0)
def _act(act: Callable, state: Any, observation: Array) -> tuple[Any, Array]:
    return act(state, observation)
