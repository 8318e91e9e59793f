"""What a policy asks of the signals."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Request(NDArrayOperatorsMixin):
    """An action that says more than a phase. A policy's `act` may return one, and `env.step` takes it.

    Used as an array, it stands for its phases alone, with a warning.

    Attributes:
        phase: Integer [agents], the phase wanted at each signal.
        as_planned: Bool [agents]. Where it is true, a change takes the minimum green, yellow and all-red of
            the scenario's own program, even if they are safe only in that program's order of phases.
        then: Integer [agents], a phase that is wanted in place of `phase` later in the step.
        after: Float [agents], the seconds into the step from which `then` is wanted.
    """

    phase: Any
    as_planned: Any = False
    then: Any = None
    after: Any = None

    @property
    def shape(self) -> tuple[int, ...]:
        return self.phase.shape

    @property
    def dtype(self) -> Any:
        return self.phase.dtype

    def __len__(self) -> int:
        return len(self.phase)

    def astype(self, dtype: Any) -> Request:
        return replace(self, phase=self.phase.astype(dtype))

    def __getitem__(self, index: Any) -> Any:
        part = jax.tree.map(lambda values: values[index] if np.ndim(values) else values, self)
        return part if part.shape else part._phases_alone()

    def __iter__(self) -> Iterator[Any]:
        return (self[index] for index in range(len(self)))

    def __array_ufunc__(self, function: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        """Operators come here too."""
        inputs = tuple(each._phases_alone() if isinstance(each, Request) else each for each in inputs)
        in_jax = method == "__call__" and any(isinstance(each, jax.Array) for each in inputs)
        if in_jax:
            options.pop("out", None)  # `+=` makes a new array, as it does in JAX
        return (getattr(jnp, function.__name__) if in_jax else getattr(function, method))(*inputs, **options)

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        return np.array(self._phases_alone(), dtype)

    def __jax_array__(self) -> jax.Array:
        return jnp.asarray(self._phases_alone())

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not (name == "at" or hasattr(np.ndarray, name)):
            raise AttributeError(name)
        return getattr(self._phases_alone(), name)

    def _phases_alone(self) -> Any:
        warnings.warn(
            "This action is a Request. As an array it loses `as_planned`, and with it the program's own "
            "clearances, and any later phase. Give it to env.step whole, or read its `phase`",
            stacklevel=3,
        )
        return self.phase


class Call(NamedTuple):
    """A Request as the controller takes it. All are [signals], or None where they would change nothing."""

    phase: jax.Array
    as_planned: Any
    then: jax.Array | None = None
    then_at: jax.Array | None = None  # tick


def phases_of(action: Any) -> Any:
    return action.phase if isinstance(action, Request) else action
