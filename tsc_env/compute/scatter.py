"""Writing vehicles' values into tables. Sums must be of integers, or they would depend on their order."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.custom_batching import custom_vmap

from tsc_env.compute.arrays import all_batched, first_rows
from tsc_env.compute.fusion import once
from tsc_env.compute.sparse import entry, fastest, for_each, put
from tsc_env.runtime import compiles_whole_loops

_COMBINE: dict[str, Callable] = {"min": jnp.minimum, "add": jnp.add, "set": lambda old, new: new}


def least(table: Array, index: Array, value: Any, where: Any) -> Array:
    """Lower the table's entries to the values."""
    return scatter("min", table, jnp.where(where, index, -1), value)


def scatter(operation: str, table: Array, index: Array, value: Any) -> Array:
    """`table.at[index]` by "min", "add" or "set", passing over indices outside the table."""
    value = jnp.broadcast_to(jnp.asarray(value, table.dtype), index.shape + table.shape[1:])
    return _writer(operation, compiles_whole_loops())(table, index, value)


@cache
def _writer(operation: str, whole_loops: bool) -> Callable[[Array, Array, Array], Array]:
    """One for each form, so that a call outside `jit` compiles only once."""

    @custom_vmap
    def write(*arguments: Array) -> Array:
        return fastest(partial(_one_by_one, operation), partial(_all_at_once, operation), *arguments)

    @write.def_vmap
    def write_in_batch(runs: int, batched: Any, *arguments: Array) -> tuple[Array, bool]:
        """The runs' tables are laid end to end, since XLA's scatters are fast only with a single index."""
        table, index, value = all_batched(runs, batched, *arguments)
        rows = table.shape[1]
        index = jnp.where((index >= 0) & (index < rows), index + first_rows(runs, rows, index.ndim), -1)
        return write(table.reshape(-1, *table.shape[2:]), index, value).reshape(table.shape), True

    return jax.jit(write)


def _all_at_once(operation: str, table: Array, index: Array, value: Array) -> Array:
    return getattr(table.at[once(index)], operation)(once(value), mode="drop", wrap_negative_indices=False)


def _one_by_one(operation: str, table: Array, index: Array, value: Array) -> Array:
    index, value = once((index.ravel(), value.reshape(-1, *table.shape[1:])))

    def write(k: Array, table: Array) -> Array:
        row = entry(index, k, 0)[0].astype(jnp.uint32)
        return put(table, _COMBINE[operation](entry(table, row, 0), entry(value, k, 0)), row, 0)

    return for_each((index >= 0) & (index < len(table)), write, table)
