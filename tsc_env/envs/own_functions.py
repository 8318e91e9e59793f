"""Putting a user's own observation, reward or policy into an environment, pinned to what it computes."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp

from tsc_env.compute.pinning import Pinned, is_ours, pinned
from tsc_env.envs.functional import Environment, bare
from tsc_env.envs.others import with_constants_known
from tsc_env.envs.policy import Policy
from tsc_env.envs.sensing.observations import Observer, detectors, observer_of
from tsc_env.envs.sensing.rewards import Reward, parts_of, shape_of
from tsc_env.envs.sensing.snapshot import Snapshot
from tsc_env.traffic.capacity import SIZES


def with_observer(env: Environment, observation: str | Observer) -> Environment:
    observer = observer_of(observation)
    if is_ours(observer):
        return replace(env, observer=observer)
    env = replace(env, observer=pinned(observer, _example(env, 1), _snapshots))
    jax.eval_shape(lambda: _small(env).reset(0))  # a wrong shape shows at once
    return env


def renewed(env: Environment) -> Environment:
    """With the values that the user's functions read now."""
    parts = {name: getattr(env, name) for name in ("observer", "reward")}
    changed: dict[str, Any] = {
        name: new for name, old in parts.items() if isinstance(old, Pinned) and (new := old.renewed()) != old
    }
    return replace(env, **changed) if changed else env


def policy_act(policy: Policy, env: Environment) -> Any:
    """The policy's `act`, for compiling. `env` has its observation and its interval."""
    if is_ours(policy.act):
        return policy.act
    memory = jax.eval_shape(partial(with_constants_known, partial(policy.start, env)), jax.random.key(0))
    return pinned(policy.act, (memory, jax.eval_shape(lambda: _small(env).reset(0)[1].observation)))


def with_reward(env: Environment, reward: Reward) -> Environment:
    if all(map(is_ours, parts_of(reward))):
        return replace(env, reward=reward)
    example = _example(env, 2)

    def check(example: tuple) -> None:
        env.checked_reward(jnp.asarray(reward(*_snapshots(example))), shape_of(reward))

    jax.eval_shape(check, example)
    return replace(env, reward=pinned(reward, example, _snapshots))


def _small(env: Environment) -> Environment:
    return replace(bare(env), capacity=SIZES[0])


def _example(env: Environment, snapshots: int) -> tuple:
    state = jax.eval_shape(lambda: replace(_small(env), observer=detectors).reset(0)[0])
    return env.world, env.layout, (state,) * snapshots


def _snapshots(example: tuple) -> tuple[Snapshot, ...]:
    world, layout, states = example
    return tuple(Snapshot(world, layout, state) for state in states)
