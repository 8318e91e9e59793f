"""Traffic counted by movement, where the detectors count it by phase."""

from __future__ import annotations

import jax.numpy as jnp
from jax import Array

from tsc_env.envs.snapshot import Snapshot
from tsc_env.sim.kernels.arrays import take
from tsc_env.sim.kernels.scatter import scatter
from tsc_env.sim.rules.detectors import is_queued


def movement_queues(snapshot: Snapshot) -> Array:
    """[agents, movements] vehicles that are bound for it next: within the look-ahead, or queued."""
    world, state, stop_lines = snapshot._world, snapshot._state, snapshot._layout.stop_lines
    views, place = world.roads.views, state.place
    stop_line = take(views.stop_line, place.view)
    distance = take(views.stop_line_at, place.view) - place.position
    counted = (distance <= world.model.look_ahead) | is_queued(world, state)
    counted &= state.motion.on_road & (stop_line != world.nowhere)
    by_track = scatter("add", jnp.zeros(world.nowhere, jnp.int32), jnp.where(counted, stop_line, -1), 1)
    return jnp.where(stop_lines >= 0, take(by_track, stop_lines), 0).sum(2)
