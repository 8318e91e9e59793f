"""Users' JAX functions, pinned to what they compute.

JAX finds compiled code by a function's identity, but a function may read a global or draw from NumPy, and
compiling would freeze that in silence. So a user's function is known by its traced computation as well.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from types import FunctionType
from typing import Any

import jax
import numpy as np
from jax import lax

from tsc_env.errors import InputError
from tsc_env.support.fingerprints import digest


@dataclass(frozen=True)
class Pinned:
    function: Callable
    computation: str  # its digest, for the example
    example: Any = field(compare=False, repr=False)  # shapes and types
    arguments: Callable[[Any], tuple] = field(compare=False, repr=False)  # from arrays like the example

    def __call__(self, *arguments: Any) -> Any:
        compiling = isinstance(lax.iota(np.int32, 1), jax.core.Tracer)
        if compiling and self.renewed() != self:
            raise InputError(
                f"{_name(self.function)} reads a value that has changed since the environment was made "
                "or reset. Make a new one after changing it, or wrap the function in tsc_env.in_python"
            )
        return self.function(*arguments)

    def renewed(self) -> Pinned:
        """With the values that the function reads now."""
        traced = jax.make_jaxpr(lambda example: self.function(*self.arguments(example)))(self.example)
        text = re.sub(r"0x[0-9a-f]+", "", str(traced))  # addresses differ from one trace to the next
        return replace(self, computation=digest((text, list(map(_values, traced.consts)))))


def pinned(function: Callable, example: Any, arguments: Callable[[Any], tuple] = tuple) -> Pinned:
    """Tracing it now also shows a mistake in it at once."""
    shapes = jax.eval_shape(lambda arrays: arrays, example)
    first = Pinned(function, "", shapes, arguments).renewed()
    if first.renewed() != first:
        raise InputError(
            f"{_name(function)} computes something else each time that it is called, as with np.random or a "
            "counter, and compiling would freeze that. Draw with jax.random from snapshot.key or a policy's "
            "key, or wrap the function in tsc_env.in_python"
        )
    return first


def unpinned(function: Callable) -> Callable:
    return function.function if isinstance(function, Pinned) else function


def is_ours(function: Callable) -> bool:
    """Whether it needs no pinning."""
    return isinstance(function, Pinned) or (
        isinstance(function, FunctionType) and str(function.__module__).startswith("tsc_env.")
    )


def _values(constant: Any) -> np.ndarray:
    is_key = jax.dtypes.issubdtype(constant.dtype, jax.dtypes.prng_key)
    return np.asarray(jax.random.key_data(constant) if is_key else constant)


def _name(function: Callable) -> str:
    return f"the function {function.__name__}" if hasattr(function, "__name__") else "one of your functions"
