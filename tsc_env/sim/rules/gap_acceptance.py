"""Gap acceptance: a driver who must give way goes only if the lag is at least the critical gap.

The lag is the time from the driver's own arrival at the junction to that of the next vehicle with priority.
The critical gap shrinks as the driver waits, as in Aharoni (2026):

    critical gap = full - (full - floor) min(waited / patience, 1)

`right_of_way.py` applies it.
"""

from __future__ import annotations

import jax.numpy as jnp
from jax import Array

from tsc_env.compute.rounding import rounded
from tsc_env.sim.rules.kinematics import speed_after


def critical_gap(full: Array, floor: Array | float, waited: Array, patience: Array | float) -> Array:
    """All are in s. `full` is the turn's critical gap for a driver who has not waited."""
    worn = jnp.minimum(rounded(waited) * rounded(1 / jnp.maximum(patience, 1e-6)), 1)
    return full - rounded(jnp.maximum(full - floor, 0) * worn)


def arrival_time(distance: Array, speed: Array, acceleration: Array, desired_speed: Array) -> Array:
    """s to cover a distance while accelerating, at a mean speed no higher than the desired one."""
    distance = jnp.maximum(distance, 1e-3)
    final = speed_after(speed, acceleration, distance)
    return distance / jnp.minimum((speed + final) / 2, jnp.maximum(speed, desired_speed))
