"""The state between steps, packed into one array. Each array that a call takes or returns costs it time."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import groupby
from math import prod
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from tsc_env.sim.state import State


class Field(NamedTuple):
    name: str  # such as "motion.speed"
    type: str
    shape: tuple[int, ...]  # in one run


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Packed:
    """Of one run or a batch. Under `jit`, unpacking costs nothing for the fields that are not read."""

    tick: Any  # apart, or XLA would copy all the words to keep it for those who read it after a step
    words: Any  # [..., words] int32: the bits of every other field, end to end. A flag takes a whole word
    structure: Any = field(metadata={"static": True})
    fields: tuple[Field, ...] = field(metadata={"static": True})

    @property
    def state(self) -> State:
        return self.structure.unflatten(self[each.name] for each in self.fields)._replace(tick=self.tick)

    @property
    def overflowed(self) -> Array:
        return self["arrivals.overflowed"]

    @property
    def capacity(self) -> int:
        return extents(self.fields)["place.waypoint"][1].shape[-1]

    def has(self, name: str) -> bool:
        return name in extents(self.fields)

    def __getitem__(self, name: str) -> Any:
        """Outside `jit` it is NumPy's, which compiles nothing."""
        start, (_, kind, shape) = extents(self.fields)[name]
        part: Any
        if isinstance(words := self.words, jax.core.Tracer):
            part = lax.slice_in_dim(words, start, start + prod(shape), axis=-1)
        else:
            part = np.asarray(words)[..., start : start + prod(shape)]
        part = part.reshape(words.shape[:-1] + shape)
        return part != 0 if kind == "bool" else part.view(kind)

    def with_field(self, name: str, values: Array) -> Packed:
        """Of one run."""
        start, _ = extents(self.fields)[name]
        return replace(self, words=lax.dynamic_update_slice(self.words, _as_words(values, ()), (start,)))


def pack(state: State) -> Packed:
    batch = np.shape(state.tick)
    named, structure = jax.tree.flatten_with_path(state._replace(tick=None, scratch=None))
    fields = tuple(
        Field(
            jax.tree_util.keystr(path, simple=True, separator="."), leaf.dtype.name, leaf.shape[len(batch) :]
        )
        for path, leaf in named
    )
    # NumPy's arrays are joined by NumPy. A first state is then mostly a constant, and a resize compiles
    # nothing.
    parts = (_as_words(leaf, batch) for _, leaf in named)
    runs = groupby(parts, lambda part: np if isinstance(part, np.ndarray) else jnp)
    joined = [xp.concatenate(list(run), -1) for xp, run in runs]
    return Packed(
        state.tick, joined[0] if len(joined) == 1 else jnp.concatenate(joined, -1), structure, fields
    )


@lru_cache(64)
def extents(fields: tuple[Field, ...]) -> dict[str, tuple[int, Field]]:
    """By name, each field's first word."""
    starts = np.cumsum([0, *(prod(each.shape) for each in fields)]).tolist()
    return {each.name: (start, each) for start, each in zip(starts, fields, strict=False)}


def _as_words(values: Any, batch: tuple[int, ...]) -> Any:
    values = values.reshape(*batch, -1)
    return values.astype(np.int32) if values.dtype == bool else values.view(np.int32)
