"""Calling the native tick from JAX, under `jit`, `scan` and `vmap`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from math import prod
from types import SimpleNamespace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.custom_batching import custom_vmap

from tsc_env.compute.sparse import varying_alike
from tsc_env.signals.switching import Switching
from tsc_env.sim.native.library import inputs_of
from tsc_env.sim.packing import Packed, extents
from tsc_env.sim.tables.trips import Departures, Poisson
from tsc_env.sim.world import World

ABSENT = np.zeros(0, np.int32)


def advance_natively(
    world: World, packed: Packed, changes: Sequence[Switching], ticks: Array | int
) -> Packed:
    names = inputs_of(world.kernel)
    given = SimpleNamespace(
        **vars(world), first=changes[0], later=changes[-1], tick=packed.tick, ticks=jnp.int32(ticks)
    )
    arrays = [ABSENT if (array := _named(given, name)) is None else array for name in names["array"]]
    constants = np.array([_named(given, name) for name in names["constant"]], np.float64)
    fields = np.array([_extent(packed, name) for name in names["field"]], np.int32).ravel()

    @custom_vmap
    def call(words: Array, *arrays: Array) -> Array:
        # The result is typed as the words are, which under `shard_map` says where it differs.
        in_place = jax.ffi.ffi_call(world.kernel.target, words, input_output_aliases={0: 0})
        return in_place(words, *arrays, constants=constants, fields=fields)

    @call.def_vmap
    def call_for_batch(runs: int, batched: Any, *arguments: Array) -> tuple[Array, bool]:
        """One call takes all the runs. What they share gets an axis of length 1, and is not copied."""
        words, *arrays = (each if own else each[None] for each, own in zip(arguments, batched, strict=True))
        return call(jnp.broadcast_to(words, (runs, *words.shape[1:])), *arrays), True

    return replace(packed, tick=packed.tick + ticks, words=call(*varying_alike((packed.words, *arrays))))


def _named(value: Any, name: str) -> Any:
    """None for a part that this scenario does without, such as a timetable's columns."""
    for part in name.split("."):
        if value is None or (isinstance(value, Poisson | Departures) and part not in value._fields):
            return None
        value = getattr(value, part)
    return value


def _extent(packed: Packed, name: str) -> tuple[int, int, int]:
    """The field's first word, its words, and the length of its last axis."""
    if not packed.has(name):
        return 0, 0, 0
    start, field = extents(packed.fields)[name]
    return start, prod(field.shape), prod(field.shape[-1:])
