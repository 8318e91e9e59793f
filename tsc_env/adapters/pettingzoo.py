"""PettingZoo's parallel and AEC forms: one agent for each signal."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

import jax
import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray
from pettingzoo import AECEnv, ParallelEnv
from pettingzoo.utils.conversions import parallel_to_aec_wrapper
from pettingzoo.utils.wrappers import OrderEnforcingWrapper

from tsc_env.adapters.controller import Controller
from tsc_env.adapters.episode import METADATA, Episode, map_parts
from tsc_env.envs.actions import check_action, check_agents
from tsc_env.envs.infos import final_figures
from tsc_env.envs.policy import Policy
from tsc_env.envs.records import Record
from tsc_env.envs.sensing.layout import Ids


class SignalsEnv(ParallelEnv):
    """A PettingZoo parallel environment with one agent for each signal. Make one with `parallel_env`.

    Agents are named `signal_0`, `signal_1` and so on. An action is the phase wanted throughout the next step,
    and `infos[agent]["action_mask"]` marks the phases that the signal has. Minimum green, yellow and all-red
    are served whatever is asked. Observations are float32 vectors of one length for all agents.

    An episode starts from empty roads. All agents are truncated together when the scenario's warm-up and
    window have passed, and nothing terminates. `neighbours` maps each agent to those next to it.
    """

    metadata = METADATA | {"name": "tsc_env_v0", "is_parallelizable": True}

    def __init__(self, scenario: Any = "demo", **settings: Any) -> None:
        self.episode = episode = Episode(scenario, **settings)
        self.render_mode = episode.render_mode
        self.possible_agents = agents = episode.env.agents
        self.agents: list[str] = []
        self._unknown: list[dict[str, float]] = []
        self.observation_spaces = {agent: episode.observation_space(lambda rows: rows[0]) for agent in agents}
        self.action_spaces = {agent: spaces.Discrete(episode.env.num_actions) for agent in agents}
        self.state_space = spaces.flatten_space(episode.observation_space(np.ravel))
        self.neighbours: dict[str, list[str]] = self._by_agent(
            [agents[other] for other in row if other >= 0] for row in episode.env.neighbours.tolist()
        )

    @property
    def ids(self) -> Ids:
        """The source's own names for the signals, their lanes and movements, and the vehicle types."""
        return self.episode.env.ids

    @property
    def np_random(self) -> np.random.Generator | None:
        """Set it, and resets without a seed draw their traffic from it."""
        return self.episode.seeds.generator

    @np_random.setter
    def np_random(self, generator: np.random.Generator) -> None:
        self.episode.seeds.use(generator)

    def observation_space(self, agent: str) -> spaces.Space:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space:
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: dict | None = None) -> tuple[dict, dict]:
        """Begin an episode. A seed fixes its traffic; without one, new traffic follows from the last seed.

        `options` may hold another `arrival_rate`, or changes to the `demand`.
        """
        self.episode.reset([seed], options)
        self.agents = list(self.possible_agents)
        return self._observations(), self._infos()

    def step(self, actions: Mapping[str, Any]) -> tuple[dict, dict, dict, dict, dict]:
        """Simulate one decision interval. `actions` maps every agent to its action."""
        self.episode.check_running()
        reward = self.episode.step(self._checked(actions)).reward
        if not self.episode.running:
            self.agents = []
        return (
            self._observations(),
            self._by_agent(reward.tolist() if reward.ndim == 1 else reward.copy()),
            dict.fromkeys(self.possible_agents, False),
            dict.fromkeys(self.possible_agents, not self.episode.running),
            self._infos(),
        )

    def state(self) -> NDArray[np.float32]:
        """Every agent's observation, end to end. The parts of a dict come in the order of their names."""
        self.episode.check_started()
        return np.concatenate([part.ravel() for part in jax.tree.leaves(self.episode.outcome.observation)])

    def trips(self) -> list[Record]:
        """A record of each trip of the episode so far. It needs `trips=True`."""
        return self.episode.trips()

    def summary(self) -> Record:
        """The run record of the episode so far."""
        return self.episode.summary()

    def render(self) -> Any:
        return self.episode.render()[0]

    def close(self) -> None:
        self.episode.close()

    def controlled_by(self, policy: Policy, outer: Any) -> Callable:
        """The policy as a controller for `outer`, which is this environment in its wrappers."""
        episode, agents, decide = self.episode, self.possible_agents, Controller(policy, self.episode)

        def together(observations: Mapping[str, Any]) -> dict[str, int]:
            rows = [observations[agent] for agent in agents]
            if isinstance(rows[0], dict):
                return self._by_agent(decide(jax.tree.map(lambda *parts: np.array(parts), *rows)))
            return self._by_agent(decide(np.array(rows)))

        @lru_cache(1)
        def for_step(resets: int, steps: int) -> dict[str, int]:
            return together({agent: outer.observe(agent) for agent in agents})

        def in_turn(observation: Any = None) -> int | None:
            return for_step(episode.resets, episode.steps)[outer.agent_selection] if episode.running else None

        return in_turn if isinstance(outer, AECEnv) else together

    def _by_agent(self, values: Any) -> dict[str, Any]:
        return dict(zip(self.possible_agents, values, strict=True))

    def _observations(self) -> dict[str, Any]:
        observation = map_parts(np.copy, self.episode.outcome.observation)
        return self._by_agent(_rows(observation) if isinstance(observation, dict) else observation)

    def _infos(self) -> dict[str, Any]:
        episode = self.episode
        infos = self._by_agent({"action_mask": mask} for mask in episode.action_masks)
        if episode.infos:
            system, own = jax.tree.map(np.ndarray.tolist, episode.outcome.figures)
            for info, figures, final in zip(infos.values(), _rows(own), self._final_figures(), strict=True):
                info |= system | figures | final
        return infos

    def _final_figures(self) -> list[dict[str, float]]:
        """For each agent. They are NaN until the last step: some libraries need the same keys at each."""
        episode = self.episode
        if episode.running and self._unknown:
            return self._unknown
        figures = final_figures(self.summary(), episode.env.junction_summary(episode.state))
        self._unknown = [dict.fromkeys(figures[agent], np.nan) for agent in self.possible_agents]
        return self._unknown if episode.running else [figures[agent] for agent in self.possible_agents]

    def _checked(self, actions: Mapping[str, Any]) -> NDArray[np.int32]:
        check_agents(actions, self.possible_agents)
        phases = self.episode.masks.shape[1]
        for agent, action in actions.items():
            if not (type(action) is int and 0 <= action < phases):
                check_action(agent, action, phases)
        return np.array([actions[agent] for agent in self.possible_agents], np.int32)


class SignalsInTurn(parallel_to_aec_wrapper):
    """Time moves on when the last agent has chosen."""

    env: SignalsEnv

    def __init__(self, parallel: SignalsEnv) -> None:
        super().__init__(parallel)
        self.episode, self.neighbours = parallel.episode, parallel.neighbours

    def step(self, action: Any) -> None:
        if not self.truncations[self.agent_selection]:
            check_action(self.agent_selection, action, self.episode.masks.shape[1])
        elif action is not None:
            raise ValueError(f"{self.agent_selection}: the episode has ended, so the action must be None")
        super().step(action)

    def summary(self) -> Record:
        """The run record of the episode so far."""
        return self.episode.summary()


def _rows(columns: dict[str, Any]) -> list[dict[str, Any]]:
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def parallel_env(scenario: Any = "demo", **settings: Any) -> SignalsEnv:
    """Make a PettingZoo parallel environment, with one agent for each signal. See `help` of what it returns.

    Args:
        scenario: A Scenario, or any source that `load_scenario` takes.
        **settings: The arguments of `make`, such as `decision_interval`, `observation` and `reward`; the
            keywords of `load_scenario`; `render_mode`, which is "rgb_array" or "human"; and `warm_starts`, a
            number of warm-ups to simulate once, so that each episode can begin at the end of one.
            With `infos=True`, each step's infos hold figures for logging, and at the end the run's results.
            With `engine="sumo"`, SUMO moves the vehicles, and `sumo_options` are added to its command line.

    Example:
        >>> env = tsc_env.parallel_env("grid", arrival_rate=0.3)
        >>> observations, infos = env.reset(seed=1)
        >>> observations, rewards, terminations, truncations, infos = env.step(dict.fromkeys(env.agents, 0))
    """
    return SignalsEnv(scenario, **settings)


def env(scenario: Any = "demo", **settings: Any) -> AECEnv:
    """Make a PettingZoo AEC environment, in which agents act in turn. Time moves on when the last has chosen.

    The arguments are those of `parallel_env`.
    """
    return OrderEnforcingWrapper(SignalsInTurn(parallel_env(scenario, **settings)))
