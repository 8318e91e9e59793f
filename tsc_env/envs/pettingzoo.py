"""PettingZoo's parallel and AEC forms: one agent for each signal."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces
from gymnasium.utils import EzPickle
from pettingzoo import AECEnv, ParallelEnv
from pettingzoo.utils.conversions import parallel_to_aec

from tsc_env.envs.episode import Episode
from tsc_env.envs.records import Record


class SignalsEnv(ParallelEnv, EzPickle):
    metadata: ClassVar[dict[str, Any]] = {"name": "tsc_env_v0", "render_modes": [], "is_parallelizable": True}

    def __init__(self, scenario: Any = "demo", *, render_mode: str | None = None, **settings: Any) -> None:
        EzPickle.__init__(self, scenario, render_mode=render_mode, **settings)
        self.episode = Episode(scenario, **settings)
        self.render_mode = render_mode
        env = self.episode.env
        self.possible_agents = [f"signal_{index}" for index in range(env.num_agents)]
        self.agents: list[str] = []
        shape = (self.episode.observation_size,)
        self.observation_spaces = {a: spaces.Box(0, np.inf, shape, np.float32) for a in self.possible_agents}
        self.action_spaces = {agent: spaces.Discrete(env.num_actions) for agent in self.possible_agents}
        self._masks = np.asarray(env.action_mask)

    def observation_space(self, agent: str) -> spaces.Box:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Discrete:
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: dict | None = None) -> tuple[dict, dict]:
        timestep = self.episode.reset(seed)
        self.agents = list(self.possible_agents)
        return self._by_agent(timestep.observation), self._infos()

    def step(self, actions: Mapping[str, Any]) -> tuple[dict, dict, dict, dict, dict]:
        if not self.agents:
            raise RuntimeError("no episode is running: call reset")
        timestep = self.episode.step(self._checked(actions))
        if timestep.truncated:
            self.agents = []
        return (
            self._by_agent(timestep.observation),
            self._by_agent(timestep.reward.tolist()),
            dict.fromkeys(self.possible_agents, False),
            dict.fromkeys(self.possible_agents, timestep.truncated),
            self._infos(),
        )

    def summary(self) -> Record:
        """The run record of the episode so far."""
        return self.episode.summary()

    def _by_agent(self, values: Any) -> dict[str, Any]:
        return dict(zip(self.possible_agents, values, strict=True))

    def _infos(self) -> dict[str, Any]:
        return self._by_agent({"action_mask": mask} for mask in self._masks.copy())

    def _checked(self, actions: Mapping[str, Any]) -> np.ndarray:
        if actions.keys() != self.action_spaces.keys():
            odd = sorted(map(str, actions.keys() ^ self.action_spaces.keys()))
            raise ValueError(
                f"every agent needs one action; these are missing or unknown: {', '.join(odd[:5])}"
            )
        phases = self._masks.shape[1]
        for agent, action in actions.items():
            if not (
                type(action) is int
                and 0 <= action < phases
                or self.action_spaces[agent].contains(np.asarray(action))
            ):
                raise ValueError(
                    f"{agent}: an action is a whole number from 0 to {phases - 1}, not {action!r}"
                )
        return np.array([actions[agent] for agent in self.possible_agents], np.int32)


def parallel_env(scenario: Any = "demo", **settings: Any) -> SignalsEnv:
    """A PettingZoo parallel environment. It takes the arguments of `make`, and grows its own capacity."""
    return SignalsEnv(scenario, **settings)


def env(scenario: Any = "demo", **settings: Any) -> AECEnv:
    """The AEC form of `parallel_env`. Its run record is `env.unwrapped.summary()`."""
    return parallel_to_aec(parallel_env(scenario, **settings))
