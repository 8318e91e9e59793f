"""Car following: the Intelligent Driver Model (IDM) of Treiber, Hennecke and Helbing (2000).

    acceleration = a (1 - (v / v0)^delta) - a (s* / s)^2
    s* = s0 + max(0, v T + v (v - v_leader) / (2 sqrt(a b)))

v is the speed, v0 the desired speed and s the gap to the leader. A driver has an acceleration a, a
comfortable braking b, a minimum gap s0 and a time headway T.
"""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from tsc_env.compute.arrays import FAR
from tsc_env.compute.rounding import rounded

CLOSEST = 0.01  # m: gaps are taken to be at least this, so that braking stays finite


def free_acceleration(
    speed: Array, desired_speed: Array, acceleration: Array, braking: Array, exponent: int
) -> Array:
    """m/s2 on an empty road: the first term. A driver who is above the limit slows no harder than at ease."""
    # A compiler may make a * (1 - x) into one fused a - a * x.
    share = rounded(1 - rounded((speed / desired_speed) ** exponent))
    return jnp.maximum(acceleration * share, -braking)


def closing_factor(acceleration: Array, braking: Array) -> Array:
    """s2/m: 1 / (2 sqrt(a b)). It is worked out once for each driver."""
    return 0.5 / rounded(jnp.sqrt(acceleration * braking))


class Follower(NamedTuple):
    """What the IDM needs to know of a driver. All are [slots]."""

    speed: Array  # m/s
    free: Array  # m/s2: the `free_acceleration`
    acceleration: Array  # m/s2
    min_gap: Array  # m
    headway: Array  # s
    closing: Array  # s2/m: the `closing_factor`

    def desired_gap(self, leader_speed: Array | float) -> Array:
        """m: s*."""
        dynamic = self.speed * (self.headway + rounded((self.speed - leader_speed) * self.closing))
        return self.min_gap + jnp.maximum(dynamic, 0)

    def behind(self, gap: Array, leader_speed: Array | float) -> Array:
        """m/s2: the IDM's acceleration. A gap of FAR means that there is no leader."""
        crowding = self.desired_gap(leader_speed) / jnp.maximum(gap, CLOSEST)
        return self.free - jnp.where(gap < FAR / 2, rounded(self.acceleration * crowding**2), 0)
