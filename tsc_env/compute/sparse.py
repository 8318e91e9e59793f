"""Loops that visit only the entries that need work, one by one.

They beat whole-array code only on a CPU where XLA compiles loops whole. `fastest` picks the form that suits,
and both give the same results.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_batching import custom_vmap, sequential_vmap

from tsc_env.compute.fusion import once
from tsc_env.runtime import compiles_whole_loops

T = TypeVar("T")

_WORD = 32


def in_slots(chosen: Array, work: Callable[[Any, Any, T], T], shared: Any, inputs: Any, values: T) -> T:
    """`work(shared, inputs, values)` in the chosen slots. In the others it may or may not be done.

    Inputs and values have the slots on their last axis, and `work` must treat each slot on its own.
    """

    def all_at_once(chosen: Array, shared: Any, inputs: Any, values: T) -> T:
        return work(shared, inputs, values)

    def one_by_one(chosen: Array, shared: Any, inputs: Any, values: T) -> T:
        def visit(slot: Array, values: T) -> T:
            own = jax.tree.map(lambda array: entry(array, slot, -1), (inputs, values))
            return jax.tree.map(lambda array, new: put(array, new, slot, -1), values, work(shared, *own))

        return for_each(chosen, visit, values)

    @custom_vmap
    def update(*arguments: Any) -> T:
        return fastest(one_by_one, all_at_once, *arguments)

    @update.def_vmap
    def update_in_batch(runs: int, batched: Any, *arguments: Any) -> tuple[T, Any]:
        after = _mapped(all_at_once, runs, batched)(*arguments)
        return after, jax.tree.map(lambda _: True, after)

    return update(chosen, shared, inputs, values)


def run_by_run(work: Callable[..., T]) -> Callable[..., T]:
    """Where single runs are the faster form, `vmap` of this takes a batch's runs one after another."""
    if not compiles_whole_loops():
        return work
    alone = custom_vmap(work)

    @alone.def_vmap
    def in_batch(runs: int, batched: Any, *arguments: Any) -> tuple[T, Any]:
        after = _mapped(sequential_vmap(work), runs, batched)(*varying_alike(arguments))
        return after, jax.tree.map(lambda _: True, after)

    return alone


def _mapped(work: Callable[..., T], runs: int, batched: Any) -> Callable[..., T]:
    axes = jax.tree.map(lambda is_batched: 0 if is_batched else None, tuple(batched))
    return jax.vmap(work, axes, axis_size=runs)


def fastest(one_by_one: Callable[..., T], all_at_once: Callable[..., T], *arguments: Any) -> T:
    return one_by_one(*varying_alike(arguments)) if compiles_whole_loops() else all_at_once(*arguments)


def varying_alike(arguments: T) -> T:
    """Under `shard_map`, what a loop carries must differ between devices from the start if it ever does."""

    def varying(array: Array) -> frozenset:
        return jax.typeof(array).manual_axis_type.varying

    axes = frozenset().union(*map(varying, jax.tree.leaves(arguments)))
    if not axes:
        return arguments
    return jax.tree.map(lambda a: lax.pcast(a, tuple(axes - varying(a)), to="varying"), arguments)


def for_each(chosen: Array, work: Callable[[Array, T], T], value: T) -> T:
    """The flags are packed into words, whose set bits are then taken off from the lowest."""
    bits = np.uint32(1) << jnp.arange(len(chosen), dtype=jnp.uint32) % _WORD
    bits = jnp.pad(once(jnp.where(chosen, bits, 0)), (0, -len(chosen) % _WORD))
    words = once(jnp.bitwise_or.reduce(bits.reshape(-1, _WORD), axis=1))

    def visit(word: Array, value: T) -> T:
        def lowest(carry: tuple[Array, T]) -> tuple[Array, T]:
            bits, value = carry
            index = word.astype(jnp.uint32) * _WORD + lax.population_count(~bits & bits - 1)
            return bits & bits - 1, work(index, value)

        return lax.while_loop(lambda carry: carry[0] > 0, lowest, (entry(words, word, 0)[0], value))[1]

    return lax.fori_loop(0, len(words), visit, value)


def write_slot(slots: T, slot: Array, new: T, writes: Array) -> T:
    """Set one slot of each array, if `writes`. The new values are scalars, or have one slot."""

    def write(values: Array, new: Array) -> Array:
        return put(values, jnp.where(writes, new, entry(values, slot, -1)).astype(values.dtype), slot, -1)

    return jax.tree.map(write, slots, new)


def entry(array: Array, index: Array, axis: int) -> Array:
    return lax.dynamic_slice_in_dim(array, index, 1, axis % array.ndim, allow_negative_indices=False)


def put(array: Array, new: Array, index: Array, axis: int) -> Array:
    return lax.dynamic_update_slice_in_dim(array, new, index, axis % array.ndim, allow_negative_indices=False)
