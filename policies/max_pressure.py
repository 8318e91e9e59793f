"""A pressure heuristic that needs no knowledge of the demand. The published rule is in `varaiya`."""

from __future__ import annotations

from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array

from tsc_env.envs.sensing.snapshot import Snapshot
from tsc_env.policies.common.greedy import Greedy, Waits, serve_highest


@dataclass(frozen=True, kw_only=True)
class MaxPressure(Greedy):
    """A phase's pressure is the vehicles that approach it, less those stopped on the lanes that it feeds.

    Each such lane counts by the lanes' worth of traffic sent into it, as if a lane's traffic spread evenly
    over its connections. There are no turn ratios or saturation flows, and nothing is seen beyond those
    lanes. A phase that nobody approaches is never chosen.
    """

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
