"""Observations and rewards in plain Python, which the adapters call at each step."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np

from tsc_env.envs.sensing.lanes import Lanes
from tsc_env.envs.sensing.movements import Movements
from tsc_env.envs.sensing.snapshot import Snapshot
from tsc_env.errors import InputError


@dataclass(frozen=True)
class InPython:
    function: Callable

    def __call__(self, *snapshots: Snapshot) -> Any:
        raise InputError(
            "a function in plain Python cannot be compiled. Give it to a PettingZoo or Gymnasium "
            "environment, as the whole observation or the whole reward"
        )

    def of(self, *snapshots: Snapshot) -> Any:
        result = self.function(*map(_WithNumPy, snapshots))
        parts = result.items() if isinstance(result, dict) else None
        return {key: np.float32(part) for key, part in parts} if parts else np.asarray(result, np.float32)


def in_python(function: Callable) -> InPython:
    """Mark an observation or a reward as plain Python: it is called at every step, and is never compiled.

    Its snapshots hold NumPy arrays. It may branch, keep state and draw random numbers, and is far slower.

    Example:
        >>> env = tsc_env.parallel_env(reward=tsc_env.in_python(lambda _, new: [-max(q) for q in new.queued]))
    """
    return InPython(function)


class _WithNumPy:
    """A snapshot, or a part of one, whose arrays are NumPy's."""

    def __init__(self, inner: Any) -> None:
        self._inner = inner

    def __getattr__(self, name: str) -> Any:
        value = _converted(getattr(self._inner, name))
        setattr(self, name, value)
        return value

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        own = (argument._inner if isinstance(argument, _WithNumPy) else argument for argument in arguments)
        return _converted(self._inner(*own, **keywords))


def _converted(value: Any) -> Any:
    if isinstance(value, Lanes | Movements) or callable(value):
        return _WithNumPy(value)
    if isinstance(value, jax.Array) and jax.dtypes.issubdtype(value.dtype, jax.dtypes.prng_key):
        return value
    return jax.tree.map(np.array, value)
