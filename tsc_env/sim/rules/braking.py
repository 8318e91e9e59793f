"""Slowing for the road itself: stop lines, closed gates, the end of a lane, curves and lower limits."""

from __future__ import annotations

import jax.numpy as jnp
from jax import Array

from tsc_env.compute.arrays import FAR
from tsc_env.compute.fusion import computed_once, stage
from tsc_env.compute.rounding import rounded
from tsc_env.sim.rules.idm import Follower
from tsc_env.sim.rules.kinematics import speed_after
from tsc_env.sim.rules.right_of_way import Gates
from tsc_env.sim.state import State
from tsc_env.sim.tables.views import View
from tsc_env.sim.world import World

SETBACK = 1.0  # m short of a line at which drivers aim to stop
LANE_END_SETBACK = 0.05  # m: less at the end of the wrong lane, which may itself be shorter than a metre
EASING = 0.5  # s by which braking for a closed gate starts early, so that it ends gently


def must_stop_within(state: State, view: View, gates: Gates) -> Array:
    """[slots] m to the first line that the front may not cross."""
    return jnp.minimum(jnp.minimum(gates.signal_at, gates.closed_at), view.reach - state.place.position)


@stage
@computed_once
def road_acceleration(world: World, state: State, view: View, follower: Follower, gates: Gates) -> Array:
    """[slots] m/s2: the most that the road ahead allows."""
    drivers = state.drivers
    for_light = _for_red_light(world, state, follower, gates)
    acceleration = jnp.minimum(for_light, _for_closed_gate(world, state, view, gates))
    # On a minor road a driver is ready to stop until the junction comes into sight.
    sight_at = jnp.where(gates.protected & (view.look_at <= view.gate_at[0]), -FAR, view.look_at)
    for at, target in ((view.slow_at, drivers.desired_speed(view.slow_to)), (sight_at, view.look_speed)):
        slowing = _to_slow_down(world, state, at, target)
        acceleration = jnp.where(state.place.position < at, jnp.minimum(acceleration, slowing), acceleration)
    return jnp.maximum(acceleration, -drivers.emergency_braking)


def _for_red_light(world: World, state: State, follower: Follower, gates: Gates) -> Array:
    """A red light is a standing leader, placed so that the driver comes to rest at the setback."""
    seen_at = jnp.where(gates.signal_at <= world.model.look_ahead, gates.signal_at, FAR)
    following = follower.behind(seen_at + state.drivers.min_gap - SETBACK, 0.0)
    return _no_harder_than_needed(state, following, gates.signal_at)


def _for_closed_gate(world: World, state: State, view: View, gates: Gates) -> Array:
    """A closed gate or a lane's end. Such obstacles tend to clear, so drivers brake as late as is easy."""
    braking, step = state.drivers.braking, world.model.time_step
    line = jnp.minimum(gates.closed_at, view.reach - state.place.position + (SETBACK - LANE_END_SETBACK))
    lag = rounded(braking * max(EASING, step))
    safe_speed = speed_after(lag, braking, jnp.maximum(line - SETBACK, 0)) - lag
    return _no_harder_than_needed(state, (safe_speed - state.motion.speed) * (1 / step), line)


def _to_slow_down(world: World, state: State, at: Array, target: Array) -> Array:
    """So that comfortable braking still brings the speed down to `target` by the position `at`."""
    speed, braking, step = state.motion.speed, state.drivers.braking, world.model.time_step
    left = jnp.maximum(at - state.place.position - rounded(speed * step), 0)
    return jnp.maximum((speed_after(target, braking, left) - speed) * (1 / step), -braking)


def _no_harder_than_needed(state: State, acceleration: Array, distance: Array) -> Array:
    """Braking stays comfortable, unless it takes more to stop within the distance."""
    needed = state.motion.speed**2 / (2 * jnp.maximum(distance - SETBACK / 2, 0.01))
    braking = state.drivers.braking
    return jnp.where(needed > braking, -needed, jnp.maximum(acceleration, -braking))
