"""Totals that outgrow 32 bits. Each is held as two digits, high and low, in an array of shape [..., 2]."""

from __future__ import annotations

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from tsc_env.compute.arrays import total

_DIGIT_BITS = 20
DIGIT = 1 << _DIGIT_BITS  # what one high digit is worth


def add(digits: Array, amount: ArrayLike) -> Array:
    """Add to a two-digit total of shape [..., 2]."""
    low = digits[..., 1] + amount
    return jnp.stack([digits[..., 0] + (low >> _DIGIT_BITS), low & (1 << _DIGIT_BITS) - 1], -1)


def difference(after: Array, before: Array) -> Array:
    """How much a total has grown, where that fits in 32 bits."""
    return (after[..., 0] - before[..., 0] << _DIGIT_BITS) + after[..., 1] - before[..., 1]


def exact(digits: ArrayLike) -> np.ndarray:
    """A total as a 64-bit integer, on the host."""
    return np.asarray(digits, np.int64) @ [DIGIT, 1]


def count_both(first: Array, second: Array) -> tuple[Array, Array]:
    """How many slots have each of two flags, in one pass: the counts share the halves of an integer."""
    both = total(first | second.astype(jnp.int32) << 16)
    return both & 0xFFFF, both >> 16 & 0xFFFF
