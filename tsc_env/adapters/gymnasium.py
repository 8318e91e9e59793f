"""Gymnasium's forms: one agent that sets every signal, alone or as a batch in one compiled program."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
from gymnasium import Env, spaces
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from tsc_env.adapters.controller import Controller
from tsc_env.adapters.episode import METADATA, Episode, map_parts
from tsc_env.envs.functional import check_seed
from tsc_env.envs.policy import Policy
from tsc_env.envs.records import Record
from tsc_env.envs.state import RunState, run_of
from tsc_env.errors import InputError


class _Seeded:
    episode: Episode
    _np_random: np.random.Generator | None
    _np_random_seed: int | None

    @property
    def np_random(self) -> np.random.Generator:
        """Set it, and resets without a seed draw their traffic from it."""
        return super().np_random  # type: ignore[misc]

    @np_random.setter
    def np_random(self, generator: np.random.Generator) -> None:
        self._np_random, self._np_random_seed = generator, -1
        self.episode.seeds.use(generator)


class NetworkEnv(_Seeded, Env):
    """A Gymnasium environment in which one agent sets every signal: `tsc_env/Network-v0`.

    An action is MultiDiscrete: the phase wanted at each signal throughout the next step. Under the id
    `tsc_env/Intersection-v0` there is one signal, and it is Discrete. Observations lie end to end,
    and rewards are summed. An episode is truncated when the scenario's warm-up and window have passed,
    and `info["record"]` then holds the run record. The arguments are those of `tsc_env.parallel_env`.
    """

    metadata = METADATA

    def __init__(self, scenario: Any = "demo", *, single_signal: bool = False, **settings: Any) -> None:
        self.episode = Episode(scenario, **settings)
        self.render_mode = self.episode.render_mode
        self._shaped: Callable = partial(_shaped, single_signal, 0)
        self.observation_space, self.action_space = _spaces(self.episode, single_signal)

    def reset(self, *, seed: int | None = None, options: dict | None = None) -> tuple[Any, dict]:
        outcome = self.episode.reset([seed], options)
        super().reset(seed=None if seed is None else int(seed))
        return map_parts(self._shaped, outcome.observation), _figures(outcome.figures)

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict]:
        episode = self.episode
        outcome = episode.step(_checked(action, self.action_space).ravel())
        info = _figures(outcome.figures)
        info |= {} if episode.running else _records(episode, episode.state, self.summary())
        reward = outcome.reward.sum(0, dtype=float)
        observation = map_parts(self._shaped, outcome.observation)
        return observation, reward if reward.ndim else float(reward), False, not episode.running, info

    def action_masks(self) -> NDArray[np.bool_]:
        """The actions that mean something now, signal after signal, as MaskablePPO takes them."""
        return self.episode.action_masks[self.episode.masks > 0] > 0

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
        """The policy as a controller of this form's observations and actions."""
        shape, decide = self.action_space.shape or (), Controller(policy, self.episode)
        return lambda observation: np.reshape(decide(observation), shape)[()]


class NetworkVectorEnv(_Seeded, VectorEnv):
    """`num_envs` runs of NetworkEnv in one compiled program. Make it with `gymnasium.make_vec`.

    Episodes are all of one length, so the whole batch ends, and is reset, at once.
    """

    def __init__(
        self,
        num_envs: int = 1,
        scenario: Any = "demo",
        *,
        single_signal: bool = False,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        **settings: Any,
    ) -> None:
        if not isinstance(num_envs, Integral) or num_envs < 1:
            raise InputError(f"num_envs must be a whole number, 1 or more, not {num_envs!r}")
        self.metadata = METADATA | {"autoreset_mode": AutoresetMode(autoreset_mode)}
        self.episode = Episode(scenario, num_envs, **settings)
        self.num_envs, self.render_mode = num_envs, self.episode.render_mode
        self._shaped: Callable = partial(_shaped, single_signal, 1)
        self.single_observation_space, self.single_action_space = _spaces(self.episode, single_signal)
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict | None = None
    ) -> tuple[NDArray, dict]:
        """A seed n gives the runs n, n + 1, and so on. The option `arrival_rate` may list one a run."""
        if not np.all((options or {}).get("reset_mask", True)):
            raise ValueError("the runs of this batch can only be reset together")
        seeds: Any = seed
        if seed is None:
            seeds = [None] * self.num_envs
        elif np.ndim(seeds) == 0:
            first = int(check_seed(seed))
            super().reset(seed=first)
            seeds = range(first, first + self.num_envs)
        if len(seeds) != self.num_envs:
            raise ValueError(f"{self.num_envs} runs need as many seeds, not {len(seeds)}")
        outcome = self.episode.reset(seeds, options)
        return map_parts(self._shaped, outcome.observation), self._infos()

    def step(self, actions: Any) -> tuple[NDArray, NDArray, NDArray, NDArray, dict]:
        mode, episode, runs = self.metadata["autoreset_mode"], self.episode, self.num_envs
        if mode is AutoresetMode.NEXT_STEP and episode.resets and not episode.running:
            rewards = np.zeros_like(episode.outcome.reward.sum(1, dtype=float))
            observations, infos = self.reset()
            return observations, rewards, np.zeros(runs, bool), np.zeros(runs, bool), infos
        outcome = episode.step(_checked(actions, self.action_space).reshape(runs, -1))
        observations = map_parts(self._shaped, outcome.observation)
        infos, ended = self._infos(), not episode.running
        if ended:
            states = episode.state
            for run, record in enumerate(self.summaries()):
                info = _records(episode, run_of(states, run), record)
                if mode is AutoresetMode.SAME_STEP:
                    info = {"final_obs": run_of(observations, run), "final_info": info}
                infos = self._add_info(infos, info, run)
            if mode is AutoresetMode.SAME_STEP:
                observations = self.reset()[0]
        rewards = outcome.reward.sum(1, dtype=float)
        return observations, rewards, np.zeros(runs, bool), np.full(runs, ended), infos

    def action_masks(self) -> NDArray[np.bool_]:
        """[runs, actions] those that mean something now, signal after signal."""
        return self.episode.action_masks[:, self.episode.masks > 0] > 0

    def summaries(self) -> list[Record]:
        """Each run's record so far."""
        return self.episode.env.summaries(self.episode.state)

    def render(self) -> tuple:
        return tuple(self.episode.render())

    def close_extras(self, **kwargs: Any) -> None:
        self.episode.close()

    def _infos(self) -> dict[str, Any]:
        infos: dict[str, Any] = {}
        for run in range(self.num_envs * self.episode.infos):
            infos = self._add_info(infos, _figures(run_of(self.episode.outcome.figures, run)), run)
        return infos


def _shaped(single_signal: bool, axis: int, rows: NDArray) -> NDArray:
    """A copy of an array with agents along this axis. Vectors go end to end, and grids stay whole."""
    if rows.ndim - axis <= 2:
        return rows.reshape(*rows.shape[:axis], -1).copy()
    return rows.squeeze(axis).copy() if single_signal else rows.copy()


def _figures(figures: tuple[dict, dict] | None) -> dict[str, Any]:
    if figures is None:
        return {}
    system, own = figures
    return {name: float(value) for name, value in system.items()} | map_parts(np.copy, own)


def _records(episode: Episode, state: RunState, record: Record) -> dict[str, Any]:
    return {"record": record} | ({"junctions": episode.env.junction_summary(state)} if episode.infos else {})


def _spaces(episode: Episode, single_signal: bool) -> tuple[spaces.Space, spaces.Space]:
    phases = episode.masks.sum(1, dtype=np.int64)
    if single_signal and len(phases) > 1:
        raise InputError(
            f"{episode.env.scenario.name} has {len(phases)} signals, but tsc_env/Intersection-v0 takes one. "
            "Use tsc_env/Network-v0"
        )
    actions = spaces.Discrete(phases[0]) if single_signal else spaces.MultiDiscrete(phases)
    return episode.observation_space(partial(_shaped, single_signal, 0)), actions


def _checked(action: Any, space: Any) -> NDArray[np.int32]:
    """Stricter than the space's own check, which lets booleans through."""
    value = np.asarray(action)
    if value.shape != space.shape or value.dtype.kind not in "iu" or value.astype(np.int64) not in space:
        raise ValueError(f"the action {action!r} is not in {space}")
    return value.astype(np.int32)
