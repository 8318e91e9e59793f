"""Slowing for the road itself: stop lines, closed gates, the end of a lane, curves and lower limits."""

from __future__ import annotations

import jax.numpy as jnp
from jax import Array

from tsc_env.sim.kernels.arrays import FAR, once
from tsc_env.sim.kernels.leaders import Follower, desired_speed
from tsc_env.sim.rules.right_of_way import Gates
from tsc_env.sim.state import State
from tsc_env.sim.tables.views import View
from tsc_env.sim.world import World

SETBACK = 1.0  # m short of a line at which drivers aim to stop
EASING = 0.5  # s by which braking for a closed gate starts early, so that it ends gently


def must_stop_within(state: State, view: View, gates: Gates) -> Array:
    """[slots] m to the first line that the front may not cross."""
    return jnp.minimum(jnp.minimum(gates.signal_at, gates.closed_at), view.reach - state.place.position)


def road_acceleration(world: World, state: State, view: View, follower: Follower, gates: Gates) -> Array:
    """[slots] m/s2: the most that the road ahead allows."""
    drivers, speed, position = state.drivers, state.motion.speed, state.place.position
    braking, per_second = drivers.braking, 1 / world.model.time_step

    def no_harder_than_needed(acceleration: Array, distance: Array) -> Array:
        needed = speed**2 / (2 * jnp.maximum(distance - SETBACK / 2, 0.01))
        return jnp.where(needed > braking, -needed, jnp.maximum(acceleration, -braking))

    # A red light is a standing leader.
    seen = jnp.where(gates.signal_at <= world.model.look_ahead, gates.signal_at, FAR)
    signal = follower.behind(seen + drivers.min_gap - SETBACK, 0.0)
    acceleration = no_harder_than_needed(signal, gates.signal_at)

    # Other obstacles tend to clear, so drivers keep their speed for as long as they can still stop at ease.
    # In the wrong lane they go right up to its end, since it may be shorter than the setback.
    line = jnp.minimum(gates.closed_at, view.reach - position + SETBACK - 0.05)
    lag = braking * max(EASING, world.model.time_step)
    safe = jnp.sqrt(lag**2 + 2 * braking * jnp.maximum(line - SETBACK, 0)) - lag
    acceleration = jnp.minimum(acceleration, no_harder_than_needed((safe - speed) * per_second, line))

    look_at = jnp.where(gates.protected & (view.look_at <= view.gate_at[0]), -FAR, view.look_at)
    for at, target in ((view.slow_at, desired_speed(state, view.slow_to)), (look_at, view.look_speed)):
        left = jnp.maximum(at - position - speed * world.model.time_step, 0)
        slowing = jnp.maximum((jnp.sqrt(target**2 + 2 * braking * left) - speed) * per_second, -braking)
        acceleration = jnp.where(position < at, jnp.minimum(acceleration, slowing), acceleration)
    return once(jnp.maximum(acceleration, -drivers.emergency_braking))
