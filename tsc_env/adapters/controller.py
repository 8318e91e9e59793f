"""A policy at work in a PettingZoo or Gymnasium environment."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import numpy as np
from jax import Array

from tsc_env.adapters.episode import Episode
from tsc_env.compute.pinning import is_ours, unpinned
from tsc_env.envs.functional import Environment, as_key, bare, policy_key
from tsc_env.envs.own_functions import policy_act, with_observer
from tsc_env.envs.policy import Policy, count_causes, no_causes, with_policy_fields
from tsc_env.envs.records import Record
from tsc_env.envs.sensing.observations import observer_of
from tsc_env.errors import InputError
from tsc_env.signals.request import Request, phases_of


class Controller:
    """A Policy and its state, bound to an environment."""

    def __init__(self, policy: Policy, episode: Episode) -> None:
        self._policy, self._episode, env = policy, episode, episode.env
        if env.actions.action != "phase":
            raise InputError(f'policy {policy.name} asks for phases, so it needs action="phase"')
        self.plays_own_programs = policy.plays_own_programs
        self._hold = _steps_held(policy, env)
        self._observer = observer_of(policy.observation_in(env.scenario))
        given = episode.in_python.get("observation") or unpinned(env.observer)
        self._shown_its_own = given not in (self._observer, observer_of(policy.observation))
        self._state: Any = None
        self._actions: list = []
        self._request: Request | None = None
        self._causes: Array | None = None
        self._started_at = -1

    def __call__(self, observation: Any) -> list:
        """The agents' actions, given the observation as it came through any wrappers."""
        episode = self._episode
        episode.check_started()
        if self._started_at != episode.resets:
            self._start()
        episode.controller = self
        if episode.steps % self._hold == 0 or not self._actions:
            self._decide(self._seen(observation))
        episode.request, held_for = self._request, episode.steps % self._hold * episode.env.decision_interval
        if self._request is not None and self._request.after is not None:
            episode.request = replace(self._request, after=self._request.after - np.float32(held_for))
        return self._actions

    def complete(self, record: Record) -> Record:
        return with_policy_fields(record, self._policy, self._state, self._causes)

    def _start(self) -> None:
        policy, episode, env = self._policy, self._episode, self._episode.env
        env = with_observer(env, self._observer) if self._shown_its_own else env
        env = self._env = replace(bare(env), ticks_per_step=env.ticks_per_step * self._hold)
        self._act: Callable = partial(_act, policy_act(policy, env)) if policy.jittable else policy.act
        # A policy's clock starts now, which after a warm start is not at the run's first tick.
        world, now = env.world, episode.state.tick
        world = replace(world, window_start=world.window_start - now, window_end=world.window_end - now)
        self._state = policy.start(replace(env, world=world), policy_key(as_key(episode.seeds.last[0])))
        self._started_at, self._actions = episode.resets, []
        self._causes = no_causes(policy) if episode.engine.tells_causes else None

    def _seen(self, given: Any) -> Any:
        """The policy's observation, with a row for every signal."""
        episode, policy = self._episode, self._policy
        if self._shown_its_own:
            if not policy.is_blind_in(episode.env.scenario) and not _same(given, episode.outcome.observation):
                raise InputError(
                    f"policy {policy.name} needs another observation than the environment's, so it would "
                    "not see what a wrapper has done to that. Make the environment with "
                    "observation=policy.observation, or fault the sensors with model.sensor_dropout"
                )
            return self._observed()
        rows = jax.tree.map(lambda sent, got: np.reshape(got, sent.shape), episode.outcome.observation, given)
        if not episode.env.others:
            return rows
        whole = self._observed()
        for part, own in zip(*map(jax.tree.leaves, (whole, rows)), strict=True):
            part[list(episode.env.others.controlled)] = own
        return whole

    def _observed(self) -> Any:
        return jax.tree.map(np.array, _observe(self._env, self._episode.state))

    def _decide(self, observation: Any) -> None:
        episode, signals = self._episode, self._env.num_agents
        self._state, action = self._act(self._state, observation)
        truncating = self._policy.truncation_flags if episode.engine.tells_causes else None
        if truncating and np.any(flags := np.asarray(truncating(self._state))):
            self._causes = _count_causes(self._env.world, episode.state, flags, self._causes)
        actions = np.asarray(phases_of(action))
        if actions.shape != (signals,) or actions.dtype.kind not in "iu":
            raise ValueError(
                f"policy {self._policy.name}: actions must be integers of shape ({signals},), "
                f"not {actions.dtype}{actions.shape}"
            )
        self._actions, self._request = episode.env.of_agents(actions).tolist(), None
        if isinstance(action, Request):
            self._request = episode.env.of_agents(jax.tree.map(lambda part: np.full(signals, part), action))


def _steps_held(policy: Policy, env: Environment) -> int:
    """A policy that decides less often than the environment steps has its actions held in between."""
    model = env.scenario.model
    # The built-in policies without an interval are meant to decide at every time step.
    interval = policy.decision_interval or (model.time_step if is_ours(policy.act) else env.decision_interval)
    steps, rest = divmod(max(model.ticks(interval), 1), env.ticks_per_step)
    if rest:
        warnings.warn(
            f"policy {policy.name} is meant to decide every {interval:g} s, but here it will every "
            f"{env.decision_interval:g} s. Make the environment with decision_interval={interval:g}, or the "
            f"policy with decision_interval={env.decision_interval:g}",
            stacklevel=4,
        )
    return 1 if rest else steps


def _same(given: Any, sent: Any) -> bool:
    theirs, ours = jax.tree.leaves(given), jax.tree.leaves(sent)
    return len(theirs) == len(ours) and all(
        np.array_equal(np.ravel(a), b.ravel(), equal_nan=True) for a, b in zip(theirs, ours, strict=True)
    )


_observe = jax.jit(Environment.observe)
_count_causes = jax.jit(count_causes)


@partial(jax.jit, static_argnums=0)
def _act(act: Callable, state: Any, observation: Array) -> tuple[Any, Array]:
    return act(state, observation)
