"""The choice at a yellow or red light."""

from __future__ import annotations

import jax.numpy as jnp
from jax import Array

from tsc_env.sim.kernels.arrays import once
from tsc_env.sim.kernels.leaders import Leader, desired_speed
from tsc_env.sim.state import State
from tsc_env.sim.tables.lights import Light
from tsc_env.sim.tables.views import View


def stops_for(
    state: State, view: View, leader: Leader, track: Array, distance: Array, light: Array, until_red: Array
) -> Array:
    """[gates, slots] whether the driver stops at each. Once made, a choice to stop stands."""
    drivers, speed = state.drivers, state.motion.speed
    able = speed**2 <= 2 * drivers.emergency_braking * distance
    at_ease = speed**2 <= 2 * drivers.braking * (distance - speed * drivers.reaction_time)
    too_late = (light == Light.RED) | (distance + 1 >= until_red * _pace(state, view, leader))
    chosen = track == state.motion.stopping_for
    return (light <= Light.YELLOW_PROTECTED) & (chosen | at_ease | (able & too_late))


def _pace(state: State, view: View, leader: Leader) -> Array:
    """m/s that a driver can count on up to the next gate, given the curve there and a slower leader."""
    speed = state.motion.speed
    curve = jnp.where(view.slow_at <= view.gate_at[1], desired_speed(state, view.slow_to), speed)
    close = leader.gap < 3 * speed * state.drivers.headway
    return once((speed + jnp.minimum(jnp.minimum(speed, curve), jnp.where(close, leader.speed, speed))) / 2)
