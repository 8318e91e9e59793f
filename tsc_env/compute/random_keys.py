"""The random keys that follow from a run's own."""

from __future__ import annotations

from enum import IntEnum

import jax
from jax import Array


class Use(IntEnum):
    """What else a run's key is used for. Trips fold their own numbers into it, counting up from 0."""

    POLICY = 2**32 - 1
    CHOICE_OF_START = 2**32 - 2
    WARM_UP = 2**32 - 3
    RATE = 2**32 - 4
    SENSOR_NOISE = 2**32 - 5
    SENSOR_DROPOUT = 2**32 - 6
    SNAPSHOT = 2**32 - 7


def key_for(key: Array, use: Use) -> Array:
    return jax.random.fold_in(key, int(use))
