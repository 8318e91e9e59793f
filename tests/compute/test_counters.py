"""Two-digit totals, against Python's integers."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from tsc_env.compute.counters import add_all, whole
from tsc_env.traffic.capacity import MOST_ROWS

LARGEST = 2**26 - 1  # amount


@pytest.mark.parametrize(
    "amounts",
    [
        [LARGEST] * 33,
        [LARGEST] * MOST_ROWS,
        [2**20 - 1] * 2049,  # all of it is carried from the low digit
        np.random.default_rng(0).integers(0, LARGEST, 1000).tolist(),
    ],
    ids=["just over", "the most", "low digits", "random"],
)
def test_a_sum_that_passes_32_bits_is_added_exactly(amounts):
    assert sum(amounts) > 2**31
    digits, expected = jnp.int32([5, 2**20 - 1]), 6 * 2**20 - 1
    for _ in range(3):
        digits, expected = jax.jit(add_all)(digits, np.int32(amounts)), expected + sum(amounts)
        assert tuple(digits.tolist()) == divmod(expected, 2**20)
        assert whole(digits) == expected
