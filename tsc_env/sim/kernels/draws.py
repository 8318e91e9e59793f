"""A trip's random numbers. They follow from the run's key and the trip's number, and from nothing else."""

from __future__ import annotations

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from tsc_env.compute.fusion import once


class Draws(NamedTuple):
    """All but the last are uniform between 0 and 1, and never equal to either."""

    headway: Array  # until the next trip
    made: Array  # whether the trip takes place, where that is a matter of chance
    vehicle_type: Array
    lane: Array
    position: Array
    driver: Array  # [5] speed factor, headway, reaction time, acceleration factor, braking factor
    route: Array  # uint32: a float could not tell a million routes apart

    def route_below(self, count: Array) -> Array:
        """A whole number from 0 up to `count`."""
        rotated = self.route >> 8 | self.route << 24
        return (rotated % count.astype(jnp.uint32)).astype(jnp.int32)


def draws_for(key_data: Array, trip: Array) -> Draws:
    key = jax.random.fold_in(jax.random.wrap_key_data(key_data), trip)
    bits = once(jax.random.bits(key, (11,), jnp.uint32))
    uniform = once(((bits >> 9).astype(jnp.float32) + 0.5) * 2.0**-23)  # a float32 holds 23 bits of fraction
    headway, made, vehicle_type, lane, position = uniform[:5]
    return Draws(headway, made, vehicle_type, lane, position, driver=uniform[5:10], route=bits[10])
