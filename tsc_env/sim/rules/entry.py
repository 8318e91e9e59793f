"""Entering the road: a trip waits in its entry queue until it is first, and the gap ahead is long enough."""

from __future__ import annotations

import jax.numpy as jnp
from jax import Array

from tsc_env.compute.fusion import computed_once
from tsc_env.compute.rounding import rounded
from tsc_env.sim.kernels.neighbours import Neighbours
from tsc_env.sim.rules.kinematics import speed_after
from tsc_env.sim.state import State


def may_enter(state: State, beside: Neighbours) -> Array:
    """[slots] the trip heads its queue and has its headway ahead. `lane_change.py` checks the follower."""
    drivers, wanted = state.drivers, state.motion.speed
    room = beside.gap >= drivers.min_gap + rounded(drivers.headway * jnp.minimum(wanted, beside.lead_speed))
    return state.waiting & ~beside.queues & room


@computed_once
def entry_speed(state: State, beside: Neighbours) -> Array:
    """[slots] m/s: as wanted, if the driver could then stop behind the leader and keep a headway to it."""
    drivers, wanted = state.drivers, state.motion.speed
    spare = beside.gap - drivers.min_gap
    can_stop = speed_after(beside.lead_speed, drivers.braking, jnp.maximum(spare, 0))
    keeps_headway = jnp.maximum(beside.lead_speed, spare / drivers.headway)
    return jnp.minimum(jnp.minimum(wanted, can_stop), keeps_headway)
