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
    return scatter_each((index >= 0) & (index < len(table)), (operation, table, index, value))[0]


def scatter_each(where: Array, *writes: tuple[str, Array, Array, Any]) -> list[Array]:
    """Several scatters in one pass over the flagged entries, whose indices must lie within the tables."""
    operations, tables, indices, values = map(list, zip(*writes, strict=True))
    values = [
        jnp.broadcast_to(jnp.asarray(value, table.dtype), where.shape + table.shape[1:])
        for table, value in zip(tables, values, strict=True)
    ]
    return _writer(tuple(operations), compiles_whole_loops())(where, tables, indices, values)


@cache
def _writer(operations: tuple[str, ...], whole_loops: bool) -> Callable[..., list[Array]]:
    """One for each form, so that a call outside `jit` compiles only once."""
    forms = partial(_one_by_one, list(operations)), partial(_all_at_once, list(operations))

    @custom_vmap
    def write(*arguments: Any) -> list[Array]:
        return fastest(*forms, *arguments)

    @write.def_vmap
    def write_in_batch(runs: int, batched: Any, *arguments: Any) -> tuple[list[Array], list[bool]]:
        where, tables, indices, values = all_batched(runs, batched, *arguments)
        indices = [i + first_rows(runs, t.shape[1], i.ndim) for t, i in zip(tables, indices, strict=True)]
        written = write(where, [table.reshape(-1, *table.shape[2:]) for table in tables], indices, values)
        return [w.reshape(t.shape) for w, t in zip(written, tables, strict=True)], [True] * len(tables)

    return jax.jit(write)


def _all_at_once(operations: list[str], where: Array, *writes: list[Array]) -> list[Array]:
    def write(operation: str, table: Array, index: Array, value: Array) -> Array:
        entries = table.at[once(jnp.where(where, index, -1))]
        return getattr(entries, operation)(once(value), mode="drop", wrap_negative_indices=False)

    return jax.tree.map(write, operations, *writes)


def _one_by_one(operations: list[str], where: Array, tables: list[Array], *given: list[Array]) -> list[Array]:
    def write(k: Array, operation: str, table: Array, index: Array, value: Array) -> Array:
        row = entry(index.ravel(), k, 0)[0].astype(jnp.uint32)
        value = entry(value.reshape(-1, *table.shape[1:]), k, 0)
        return put(table, _COMBINE[operation](entry(table, row, 0), value), row, 0)

    where, given = once((where, given))
    return for_each(
        where.ravel(), lambda k, tables: jax.tree.map(partial(write, k), operations, tables, *given), tables
    )
