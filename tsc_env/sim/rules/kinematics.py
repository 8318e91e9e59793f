"""Motion at a constant acceleration."""

from __future__ import annotations

import jax.numpy as jnp
from jax import Array

from tsc_env.compute.rounding import rounded


def speed_after(speed: Array, acceleration: Array, distance: Array) -> Array:
    """m/s, by v^2 = u^2 + 2 a d. It is also the speed from which that much braking leads down to `speed`."""
    return jnp.sqrt(rounded(speed**2) + rounded(2 * acceleration * distance))
