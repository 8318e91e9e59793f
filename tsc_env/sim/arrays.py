"""Array idioms shared by the stages."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

T = TypeVar("T")

FAR = 1e6  # m: no obstacle. Finite, so that arithmetic on it never gives NaN
NOBODY = -1  # no slot


def take(table: Array, index: ArrayLike) -> Array:
    """Rows of a table, without the cost of wrapping negative indices. Out of range reads the nearest row."""
    return table.at[index].get(mode="clip", wrap_negative_indices=False)


def least(table: Array, index: Array, value: ArrayLike, where: ArrayLike) -> Array:
    """Lower the table's entries to the values. A minimum does not depend on the order of its writes."""
    index = jnp.where(where, index, len(table))
    return table.at[index].min(value, mode="drop", wrap_negative_indices=False)


def choose(condition: ArrayLike, yes: T, no: T) -> T:
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), yes, no)


def once(value: T) -> T:
    """Compute this once. XLA would otherwise repeat the work inside every kernel that uses it."""
    return lax.optimization_barrier(value)


@jax.custom_batching.custom_vmap
def _in_any_run(needed: Array) -> Array:
    return needed


@_in_any_run.def_vmap
def _reduce_over_runs(axis_size: int, batched: Any, needed: Array) -> tuple[Array, bool]:
    return _in_any_run(needed.any()), False


def repeat(needed: Callable[[T], Array], work: Callable[[T], T], value: T) -> T:
    """Do `work` for as long as it is needed. It must change nothing where it is not.

    Under vmap the whole batch shares one loop, so rare work costs nothing on the ticks that have none.
    """
    return lax.while_loop(lambda value: _in_any_run(needed(value).any()), work, value)


def when(needed: Array, work: Callable[[T], T], value: T) -> T:
    """Like `repeat`, at most once."""
    return lax.cond(_in_any_run(needed.any()), work, lambda value: value, value)
