"""What each signal earns over one step: an array of [agents], from snapshots before and after it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from inspect import signature
from typing import Any

import jax.numpy as jnp
from jax import Array

from tsc_env.compute.pinning import unpinned
from tsc_env.envs.sensing.snapshot import Snapshot
from tsc_env.errors import InputError
from tsc_env.support.checked import Signed, choose, from_table

Reward = Callable[[Snapshot, Snapshot], Array]


def queue(before: Snapshot, after: Snapshot) -> Array:
    """Minus the vehicles that stand in the signal's zone, on the road or waiting to enter it."""
    return -after.standing


def pressure(before: Snapshot, after: Snapshot) -> Array:
    """Vehicles on the outgoing lanes, less those on the incoming ones."""
    return after.outgoing.vehicles.sum(1) - after.incoming.vehicles.sum(1)


def diff_waiting_time(before: Snapshot, after: Snapshot) -> Array:
    """The fall in waiting time on the incoming lanes, in hundreds of seconds as in sumo-rl."""
    return (before.incoming.waiting_time - after.incoming.waiting_time).sum(1) / 100


def average_speed(before: Snapshot, after: Snapshot) -> Array:
    """The mean of speed over desired speed on the incoming lanes, and 1 if they are empty, as in sumo-rl."""
    vehicles = after.incoming.vehicles.sum(1)
    return jnp.where(vehicles > 0, after.incoming.relative_speed.sum(1) / jnp.maximum(vehicles, 1), 1)


def time_spent(before: Snapshot, after: Snapshot) -> Array:
    """Minus the vehicle-seconds charged to the signal's zone. Summed, they are the run's time spent."""
    return -after.time_spent_since(before)


REWARDS: dict[str, Reward] = {
    "queue": queue,
    "pressure": pressure,
    "diff-waiting-time": diff_waiting_time,
    "average-speed": average_speed,
    "time-spent": time_spent,
}


@dataclass(frozen=True)
class Several:
    """Rewards side by side or, given weights, their weighted sum."""

    parts: tuple[Reward, ...]
    weights: tuple[float, ...] | None = None

    def __call__(self, before: Snapshot, after: Snapshot) -> Array:
        parts = [jnp.asarray(part(before, after), jnp.float32) for part in self.parts]
        if odd := {part.shape for part in parts} - {after.phase.shape}:
            raise InputError(f"each reward must have the shape {after.phase.shape}, not {odd.pop()}")
        rewards = jnp.stack(parts, 1)
        return rewards if self.weights is None else (rewards * jnp.array(self.weights)).sum(1)


def reward_of(reward: Any) -> Reward:
    if isinstance(reward, Mapping) and reward:
        weights = from_table(_Weights, {"weights": list(reward.values())}, "reward").weights
        return Several(tuple(map(reward_of, reward)), weights)
    if isinstance(reward, list | tuple) and reward:
        return Several(tuple(map(reward_of, reward)))
    if not callable(reward):
        return REWARDS[choose(reward, REWARDS, "reward")]
    try:
        with suppress(ValueError):  # some callables have no signature
            signature(reward).bind("before", "after")
    except TypeError:
        raise InputError(
            "a reward takes two snapshots, from before and after a step: reward(before, after)"
        ) from None
    return reward


def shape_of(reward: Reward) -> tuple[int, ...]:
    """Of one agent's reward."""
    reward = unpinned(reward)
    return (len(reward.parts),) if isinstance(reward, Several) and reward.weights is None else ()


def parts_of(reward: Reward) -> list[Reward]:
    if isinstance(reward, Several):
        return [one for part in reward.parts for one in parts_of(part)]
    return [reward]


@dataclass(frozen=True)
class _Weights:
    weights: tuple[Signed, ...]
