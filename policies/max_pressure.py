"""Max-pressure control, after Varaiya (2013), in the form that never serves an empty approach."""

from __future__ import annotations

from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array

from tsc_env.envs.snapshot import Snapshot
from tsc_env.policies.greedy import Greedy, Waits, serve_highest


@dataclass(frozen=True, kw_only=True)
class MaxPressure(Greedy):
    """A phase's pressure is the vehicles that approach it, less the queues that it would send them into."""

    name: str = "max-pressure"

    @staticmethod
    def observation(snapshot: Snapshot) -> Array:
        exits = snapshot.outgoing
        # Whole 64ths of a lane, so that the sum is exact and a batch breaks ties as a single run does.
        downstream = (jnp.round(exits.served * 64) * exits.queued[:, None]).sum(2) / 64
        current = jnp.arange(downstream.shape[1]) == snapshot.phase[:, None]
        return jnp.concatenate([current, snapshot.approaching, snapshot.queued, downstream], 1)

    @staticmethod
    def act(state: Waits, observation: Array) -> tuple[Waits, Array]:
        current, approaching, queued, downstream = jnp.split(observation.T, 4)
        pressure = jnp.where(approaching > 0, approaching - downstream, -jnp.inf)
        return serve_highest(state, pressure, current > 0, queued)
