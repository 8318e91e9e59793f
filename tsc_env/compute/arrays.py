"""Array idioms that give the results of plain JAX, and compile to faster code."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_batching import custom_vmap
from jax.typing import ArrayLike
from numpy.typing import NDArray
from typing_extensions import TypeVar

from tsc_env.compute.fusion import once

T = TypeVar("T")
# A table is built as `Plans[NDArray]`, say. On the device it is plain `Plans`.
Values = TypeVar("Values", Array, NDArray, default=Array)

FAR = 1e6  # m: no obstacle. Finite, so that arithmetic on it never gives NaN
NOBODY = -1  # no slot
_VECTOR = 16


def choose(condition: ArrayLike, yes: T, no: Any) -> T:
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), yes, no)


@custom_vmap
def take(table: Array, index: Array) -> Array:
    """Rows of a table. An index out of range reads the nearest row."""
    # In a kernel of its own, a gather does not keep the arithmetic around it from being vectorised.
    return once(table.at[index].get(mode="clip", wrap_negative_indices=False))


@take.def_vmap
def _take_in_batch(runs: int, batched: Any, table: Array, index: Array) -> tuple[Array, bool]:
    """Batched tables are laid end to end, since XLA's gathers are fast only with a single index."""
    if not batched[0]:
        return take(table, index), batched[1]
    rows = table.shape[1]
    index = jnp.clip(index if batched[1] else index[None], 0, rows - 1)
    return take(table.reshape(-1, *table.shape[2:]), index + first_rows(runs, rows, index.ndim)), True


def windows(table: Array, start: Array, width: int) -> Array:
    """[..., width] consecutive entries from each start, which must lie wholly within the table."""
    return _windows(width)(table, start)


@cache
def _windows(width: int) -> Callable[[Array, Array], Array]:
    @custom_vmap
    def read(table: Array, start: Array) -> Array:
        dimensions = lax.GatherDimensionNumbers((start.ndim,), (), (0,))
        return lax.gather(table, start[..., None], dimensions, (width,), mode="promise_in_bounds")

    @read.def_vmap
    def read_in_batch(runs: int, batched: Any, table: Array, start: Array) -> tuple[Array, bool]:
        table, start = all_batched(runs, batched, table, start)
        return read(table.ravel(), once(start + first_rows(runs, table.shape[1], start.ndim))), True

    return read


def all_batched(runs: int, batched: Any, *arrays: Any) -> tuple:
    def with_runs(array: Array, is_batched: bool) -> Array:
        return array if is_batched else jnp.broadcast_to(array, (runs, *array.shape))

    return jax.tree.map(with_runs, arrays, tuple(batched))


def first_rows(runs: int, rows: int, dimensions: int) -> Array:
    return rows * jnp.arange(runs).reshape(-1, *[1] * (dimensions - 1))


def total(values: Array) -> Array:
    """The sum of all the integers or flags. Whole vectors are added first, which XLA would not do itself."""
    flat = values.astype(jnp.int32).ravel()
    while len(flat) > _VECTOR:
        rows = min(-(-len(flat) // _VECTOR), 32)
        flat = once(jnp.pad(flat, (0, -len(flat) % rows)).reshape(rows, -1).sum(0))
    return flat.sum()


def repeat(needed: Callable[[T], Array], work: Callable[[T], T], value: T) -> T:
    """Do `work` for as long as it is needed. It must change nothing where it is not.

    Under vmap the whole batch shares one loop, so rare work costs nothing on the ticks that have none.
    """
    return lax.while_loop(lambda value: _in_any_run(needed(value)), work, value)


def when(needed: Array, work: Callable[[T], T], value: T) -> T:
    """Like `repeat`, at most once. A GPU does the work anyway, which is quicker than asking the host."""
    traced = jax.jit(lambda value: work(value))  # once for both forms

    def if_needed(value: T) -> T:
        return lax.cond(_in_any_run(needed), traced, lambda value: value, value)

    return lax.platform_dependent(value, cpu=if_needed, default=traced)


@custom_vmap
def _in_any_run(needed: Array) -> Array:
    return total(needed) > 0


_in_any_run.def_vmap(lambda runs, batched, needed: (_in_any_run(needed), False))
