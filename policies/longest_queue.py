"""Longest queue first."""

from __future__ import annotations

from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array

from tsc_env.envs.sensing.observations import DetectorView
from tsc_env.policies.common.greedy import Greedy, Waits, serve_highest


@dataclass(frozen=True, kw_only=True)
class LongestQueue(Greedy):
    """A queue that has begun to move still counts, for as many vehicles as are on the detector."""

    name: str = "longest-queue"

    @staticmethod
    def act(state: Waits, observation: Array) -> tuple[Waits, Array]:
        seen = DetectorView.of(observation)
        return serve_highest(state, jnp.maximum(seen.queued, seen.near), seen.current, seen.queued)
