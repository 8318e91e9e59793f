"""Telling XLA where one kernel ends and the next begins. None of this changes what a formula means.

XLA merges neighbouring operations into kernels, and repeats shared work in every kernel that needs it.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

import jax
import jax.numpy as jnp
from jax import Array
from jax.custom_batching import custom_vmap
from jax.experimental.layout import Layout, with_layout_constraint

P = ParamSpec("P")
T = TypeVar("T")


def computed_once(function: Callable[P, T]) -> Callable[P, T]:
    """Marks a function whose result is used in several places, so that XLA does not repeat it in each."""

    @wraps(function)
    def kept(*args: P.args, **kwargs: P.kwargs) -> T:
        return once(function(*args, **kwargs))

    return kept


def stage(function: Callable[P, T]) -> Callable[P, T]:
    """Marks a stage of the tick. A profile lists its operations under the function's name."""

    @wraps(function)
    def scoped(*args: P.args, **kwargs: P.kwargs) -> T:
        with jax.named_scope(function.__name__):
            return function(*args, **kwargs)

    return scoped


def once(value: T) -> T:
    """`computed_once` for a value."""
    return jax.tree.map(lambda array: _once(jnp.asarray(array)), value)


@custom_vmap
def _once(array: Array) -> Array:
    # A layout constraint costs nothing, and unlike an optimization barrier it lasts until kernels are fused.
    return with_layout_constraint(array, Layout(tuple(range(array.ndim))))


_once.def_vmap(lambda runs, batched, array: (_once(array), batched[0]))
