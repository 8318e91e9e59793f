"""The batching rules must give what a loop over the runs gives."""

import itertools
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from tsc_env.compute import sparse
from tsc_env.compute.arrays import repeat, take, total, windows
from tsc_env.compute.scatter import scatter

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
    np.testing.assert_array_equal(jax.jit(jax.vmap(ours, axes))(*map(jnp.asarray, arguments)), expected)
    twice = jax.jit(jax.vmap(jax.vmap(ours, axes)))(*(jnp.stack([array] * 2) for array in arguments))
    np.testing.assert_array_equal(twice, [expected] * 2)


@pytest.mark.parametrize("size", [1, 16, 17, 96, 1000, 20_001])
def test_total(size):
    assert jax.jit(total)(np.arange(size)) == size * (size - 1) // 2


def test_a_shared_loop_runs_until_the_last_run_is_done():
    def halve_while_even(number):
        return repeat(lambda n: n % 2 == 0, lambda n: jnp.where(n % 2 == 0, n // 2, n), number)

    assert jax.vmap(halve_while_even)(jnp.array([3, 40, 64])).tolist() == [3, 5, 1]


@pytest.fixture(params=[True, False], ids=["one by one", "all at once"])
def either_form(request, monkeypatch):
    for module in ("sparse", "scatter"):
        monkeypatch.setattr(f"tsc_env.compute.{module}.compiles_whole_loops", lambda: request.param)


@pytest.mark.parametrize(("operation", "plain"), [("min", np.minimum), ("add", np.add)])
@pytest.mark.parametrize("size", [1, 32, 33, 100])
def test_both_forms_of_scatter_pass_over_indices_outside_the_table(either_form, operation, plain, size):
    table, index, value = (RANDOM.integers(-3, 12, shape, np.int32) for shape in ((9, 2), size, (size, 2)))
    expected, inside = table.copy(), (index >= 0) & (index < 9)
    plain.at(expected, index[inside], value[inside])
    np.testing.assert_array_equal(jax.jit(partial(scatter, operation))(table, index, value), expected)


@pytest.mark.parametrize("batched", [False, True])
def test_both_forms_do_the_work_in_every_chosen_slot(either_form, batched):
    chosen, index = RANDOM.random(70) < 0.3, RANDOM.integers(0, 9, 70, np.int32)
    chosen[[0, 31, 32, 69]] = True
    before = RANDOM.integers(0, 99, (2, 70), np.int32)

    def update(table):
        return sparse.in_slots(
            chosen, lambda table, index, old: old + take(table, index), table, index, before
        )

    after = np.asarray(jax.jit(jax.vmap(update))(TABLES)[1] if batched else jax.jit(update)(TABLES[1]))
    worked = before + TABLES[1][index]
    np.testing.assert_array_equal(after[:, chosen], worked[:, chosen])
    assert ((after == worked) | (after == before)).all()
