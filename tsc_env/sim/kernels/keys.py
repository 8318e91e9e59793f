"""A key is a distance, a flag and a slot in one integer, so that a minimum names the nearest vehicle.

The distance takes the upper 16 bits, the flag the next, and the slot the lowest 15.
"""

from __future__ import annotations

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from tsc_env.traffic.capacity import MOST_ROWS

STEPS_PER_METRE = 128
LONGEST_VEHICLE = 30.0  # m
FURTHEST_LOOK = 200.0  # m
LOWEST, HIGHEST = -32.0, 232.0  # m that a key can hold, leaving room to add a look-ahead to it

_FLAG = np.uint32(MOST_ROWS)
_SHIFT = 16
EMPTY = np.uint32(int((HIGHEST + 1 - LOWEST) * STEPS_PER_METRE) << _SHIFT)


def nobody(size: int) -> Array:
    return jnp.full(size, EMPTY)


def span(metres: Any) -> Any:
    """What to add to a key to move it this much further away."""
    return (metres * STEPS_PER_METRE).astype(jnp.int32).astype(jnp.uint32) << _SHIFT


def pack(metres: Array, flagged: Array) -> Array:
    """Keys for all slots, which lie along the last axis."""
    slots = jnp.arange(metres.shape[-1], dtype=jnp.uint32)
    return span(jnp.clip(metres, LOWEST, HIGHEST) - LOWEST) | jnp.where(flagged, _FLAG, np.uint32(0)) | slots


def metres(key: Array) -> Array:
    return (key >> _SHIFT).astype(jnp.int32) * (1 / STEPS_PER_METRE) + LOWEST


def byte(key: Array, steps_per_metre: int) -> Array:
    """The distance in whole steps from 0 to 126, doubled, plus the flag; 255 for nobody."""
    steps = (key // (STEPS_PER_METRE // steps_per_metre << _SHIFT)).astype(jnp.int32)
    steps += int(LOWEST * steps_per_metre)
    return jnp.where(key < EMPTY, jnp.clip(steps, 0, 126) << 1 | flagged(key), 255).astype(jnp.uint8)


def flagged(key: Array) -> Array:
    return key & _FLAG > 0


def slot(key: Array) -> Array:
    return (key & _FLAG - 1).astype(jnp.int32)
