"""Many arrays as one for each type. A call from Python pays some microseconds for every array it passes."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field
from math import prod
from types import ModuleType
from typing import Any

import jax
from jax import Array


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Bundle:
    flat: dict[str, Array]  # by the name of the type
    structure: Any = field(metadata={"static": True})
    parts: tuple[tuple[str, tuple[int, ...]], ...] = field(metadata={"static": True})  # type and shape


def bundled(tree: Any, arrays: ModuleType) -> Bundle:
    """`arrays` is NumPy on the host, and jax.numpy in compiled code."""
    leaves, structure = jax.tree.flatten(tree)
    parts = tuple((leaf.dtype.name, leaf.shape) for leaf in leaves)
    flat = {
        name: arrays.concatenate([leaf.ravel() for leaf in leaves if leaf.dtype.name == name])
        for name in dict(parts)
    }
    return Bundle(flat, structure, parts)


def unbundled(bundle: Bundle) -> Any:
    used: Counter[str] = Counter()
    leaves = []
    for name, shape in bundle.parts:
        leaves.append(bundle.flat[name][used[name] : used[name] + prod(shape)].reshape(shape))
        used[name] += prod(shape)
    return bundle.structure.unflatten(leaves)
