"""Totals that outgrow 32 bits. Each is held as two digits, high and low, in an array of shape [..., 2]."""

from __future__ import annotations

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from tsc_env.compute.arrays import total

_DIGIT_BITS = 20


def add(digits: Array, amount: ArrayLike) -> Array:
    """Add to a two-digit total of shape [..., 2]."""
    low = digits[..., 1] + amount
    return jnp.stack([digits[..., 0] + (low >> _DIGIT_BITS), low & (1 << _DIGIT_BITS) - 1], -1)


def difference(after: Array, before: Array) -> Array:
    """How much a total has grown, where that fits in 32 bits."""
    return (after[..., 0] - before[..., 0] << _DIGIT_BITS) + after[..., 1] - before[..., 1]


def add_all(digits: Array, amounts: Array) -> Array:
    """`add` for the sum of many amounts below 2**26, which may itself outgrow 32 bits."""
    half = _DIGIT_BITS // 2
    upper, lower = total(amounts >> half), total(amounts & (1 << half) - 1)
    return add(digits.at[0].add(upper >> half), ((upper & (1 << half) - 1) << half) + lower)


def whole(digits: Any, xp: Any = np) -> Any:
    """A total as one number: exact with NumPy, and in float32 with jax.numpy."""
    digits = xp.asarray(digits)
    return digits[..., 0].astype(np.int64 if xp is np else np.float32) * (1 << _DIGIT_BITS) + digits[..., 1]


def digits_of(values: np.ndarray) -> np.ndarray:
    """The inverse of `whole`, on the host."""
    return np.stack(np.divmod(values, 1 << _DIGIT_BITS), -1, dtype=np.int32)


def count_both(first: Array, second: Array) -> tuple[Array, Array]:
    """How many slots have each of two flags, in one pass: the counts share the halves of an integer."""
    both = total(first | second.astype(jnp.int32) << 16)
    return both & 0xFFFF, both >> 16 & 0xFFFF
