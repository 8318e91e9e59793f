"""The batching rules must give what a loop over the runs gives."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from tsc_env.sim.arrays import repeat, scatter, take, total, windows

RANDOM = np.random.default_rng(0)
TABLES, INDICES = RANDOM.integers(0, 99, (3, 9), np.int32), RANDOM.integers(-2, 9, (3, 2, 5), np.int32)


def lowered(table, index):
    table = table.copy()
    np.minimum.at(table, index[index >= 0], 7 * index[index >= 0])
    return table


CASES = {
    "take": (take, lambda table, index: table[index.clip(0)]),
    "scatter": (lambda table, index: scatter("min", table, index, 7 * index), lowered),
    "windows": (
        lambda table, index: windows(table, index.clip(0, 6), 3),
        lambda table, index: table[index.clip(0, 6)[..., None] + np.arange(3)],
    ),
}


@pytest.mark.parametrize(("case", "axes"), list(itertools.product(CASES, [(0, 0), (0, None), (None, 0)])))
def test_batches_equal_loops(case, axes):
    ours, plain = CASES[case]
    arguments = [
        array if axis == 0 else array[0] for array, axis in zip((TABLES, INDICES), axes, strict=True)
    ]
    expected = [plain(TABLES[run * (axes[0] == 0)], INDICES[run * (axes[1] == 0)]) for run in range(3)]
    np.testing.assert_array_equal(jax.vmap(ours, axes)(*map(jnp.asarray, arguments)), expected)
    twice = jax.vmap(jax.vmap(ours, axes))(*(jnp.stack([array] * 2) for array in arguments))
    np.testing.assert_array_equal(twice, [expected] * 2)


@pytest.mark.parametrize("size", [1, 16, 17, 96, 1000, 20_001])
def test_total(size):
    assert total(jnp.arange(size)) == size * (size - 1) // 2


def test_a_shared_loop_runs_until_the_last_run_is_done():
    def halve_while_even(number):
        return repeat(lambda n: n % 2 == 0, lambda n: jnp.where(n % 2 == 0, n // 2, n), number)

    assert jax.vmap(halve_while_even)(jnp.array([3, 40, 64])).tolist() == [3, 5, 1]
