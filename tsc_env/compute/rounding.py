"""Arithmetic that is rounded alike on every device, and as the native tick rounds it."""

from __future__ import annotations

import jax.numpy as jnp
import numpy as np
from jax import Array

LARGEST = np.finfo(np.float32).max


def rounded(value: Array) -> Array:
    """The value as it is, rounded to 32 bits before it is used.

    A compiler may fuse a product with the sum that it goes into, or merge two constants, and each does so in
    other places. None looks through a minimum. `tests/sim/test_rounding.py` finds where one is missing.
    """
    return jnp.minimum(value, LARGEST)
