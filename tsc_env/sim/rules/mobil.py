"""Lane changing by choice: MOBIL, of Kesting, Treiber and Helbing (2007). `lane_change.py` applies it.

    safety:     the new follower's acceleration after the change >= -b_safe
    incentive:  own gain + p (the new follower's gain + the old follower's gain) > threshold

A gain is a vehicle's IDM acceleration after the change, less that before it. p is the politeness. The new
follower's gain is capped at zero.
"""

from __future__ import annotations

import jax.numpy as jnp
from jax import Array

from tsc_env.compute.rounding import rounded


def is_safe(acceleration: Array, safe_braking: Array | float) -> Array:
    """The safety criterion, for an acceleration in m/s2 that the change would impose."""
    return acceleration >= -safe_braking


def is_worthwhile(
    own_gain: Array,
    new_follower_gain: Array,
    old_follower_gain: Array,
    politeness: Array | float,
    threshold: Array | float,
) -> Array:
    """The incentive criterion. Gains are in m/s2. The new follower can only lose by getting a new leader."""
    return (
        own_gain + rounded(politeness * (jnp.minimum(new_follower_gain, 0) + old_follower_gain)) > threshold
    )
