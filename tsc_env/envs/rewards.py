"""What each signal earns over one step: a float32 array of [agents], from the states before and after it."""

from __future__ import annotations

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array

from tsc_env.sim.accounting import by_zone, difference
from tsc_env.sim.state import State
from tsc_env.sim.world import World

Reward = Callable[[World, State, State], Array]


def queue(world: World, before: State, after: State) -> Array:
    """Minus the vehicles that stand in the signal's zone, on the road or waiting to enter it."""
    standing = after.present & (~after.motion.on_road | (after.motion.speed < world.model.stopped_speed))
    return -by_zone(world, after, standing).astype(jnp.float32)


def time_spent(world: World, before: State, after: State) -> Array:
    """Minus the vehicle-seconds charged to the signal's zone. Summed, these are the endpoint's integral."""
    assert before.junctions and after.junctions
    return -difference(after.junctions.time_spent, before.junctions.time_spent) * world.model.time_step


REWARDS: dict[str, Reward] = {"queue": queue, "time-spent": time_spent}
