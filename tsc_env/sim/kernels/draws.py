"""A trip's random numbers. They follow from the run's key and the trip's number, and from nothing else."""

from __future__ import annotations

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from tsc_env.compute.fusion import once
from tsc_env.compute.rounding import rounded

_ROOT_HALF = 0x3F3504F3  # its bits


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
    with jax.threefry_partitionable(True):  # JAX's defaults, whatever the user has set
        key = jax.random.fold_in(jax.random.wrap_key_data(key_data[:2], impl="threefry2x32"), trip)
        bits = once(jax.random.bits(key, (11,), jnp.uint32))
    uniform = once(((bits >> 9).astype(jnp.float32) + 0.5) * 2.0**-23)  # a float32 holds 23 bits of fraction
    headway, made, vehicle_type, lane, position = uniform[:5]
    return Draws(headway, made, vehicle_type, lane, position, driver=uniform[5:10], route=bits[10])


def exponential(uniform: Array) -> Array:
    """-ln(uniform). A library's logarithm would differ in its last bit from one device to the next."""
    # uniform = mantissa * 2^exponent, with the mantissa within a factor of sqrt(2) of 1
    exponent = uniform.view(jnp.int32) - _ROOT_HALF >> 23
    mantissa = (uniform.view(jnp.int32) - (exponent << 23)).view(jnp.float32)
    ratio = (mantissa - 1) / (mantissa + 1)
    series = _polynomial(ratio**2, 2, 2 / 3, 2 / 5, 2 / 7, 2 / 9)  # of 2 artanh(ratio) / ratio
    return -(rounded(exponent * math.log(2)) + rounded(ratio * series))


def normal(uniform: Array) -> Array:
    """The standard normal distribution's quantile, to seven digits: PPND7 of Wichura (1988)."""
    from_half = uniform - 0.5
    x = 0.180625 - rounded(from_half**2)
    middle = from_half * _polynomial(x, 3.3871327179, 50.434271938, 159.29113202, 59.109374720)
    middle /= _polynomial(x, 1, 17.895169469, 78.757757664, 67.187563600)
    x = jnp.sqrt(exponential(jnp.minimum(uniform, 1 - uniform))) - 1.6
    tail = _polynomial(x, 1.4234372777, 2.7568153900, 1.3067284816, 0.17023821103)
    tail /= _polynomial(x, 1, 0.73700164250, 0.12021132975)
    return jnp.where(abs(from_half) <= 0.425, middle, jnp.where(from_half < 0, -tail, tail))


def _polynomial(x: Array, *coefficients: float) -> Array:
    """The first coefficient is the constant one."""
    value = jnp.full_like(x, coefficients[-1])
    for coefficient in reversed(coefficients[:-1]):
        value = rounded(value * rounded(x)) + coefficient
    return value
