"""What the simulator knows of roads, routes and signals, worked out once on the host."""

from jax import Array
from numpy.typing import NDArray
from typing_extensions import TypeVar

# A table is built as `Plans[NDArray]`, say. In a World it is on the device, as plain `Plans`.
Column = TypeVar("Column", Array, NDArray, default=Array)
