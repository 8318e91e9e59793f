"""Telling whether two things are the same: hashes, plain descriptions, and how two of those differ."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from itertools import islice
from math import isfinite
from typing import Any

import numpy as np


def digest(value: Any) -> str:
    """A hash of plain data, the same in every process."""
    return hashlib.sha256(json.dumps(value, default=_as_json).encode()).hexdigest()[:32]


def _as_json(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value.dtype.str, value.shape, hashlib.sha256(value.tobytes()).hexdigest()
    if is_dataclass(value):
        return type(value).__name__, [getattr(value, name) for name in value.__dataclass_fields__]
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, set | frozenset):
        return sorted(value)
    if isinstance(value, bytes):
        return hashlib.sha256(value).hexdigest()
    return repr(value)


def plain(value: Any) -> Any:
    """The value as it will come back from strict JSON: infinity as "inf", and an array as its hash."""
    if is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in fields(value)}
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if hasattr(value, "shape"):
        array = np.asarray(value)
        return hashlib.sha256(array.tobytes()).hexdigest()[:16] if array.ndim else plain(array.item())
    if value is None or isinstance(value, int) or (isinstance(value, float) and isfinite(value)):
        return value
    return str(value)


def differences(old: dict[Any, Any], new: dict[Any, Any], prefix: str = "") -> Iterator[str]:
    for key in old | new:
        before, after = old.get(key), new.get(key)
        if isinstance(before, dict) and isinstance(after, dict):
            yield from differences(before, after, f"{prefix}{key}.")
        elif isinstance(before, list) and isinstance(after, list) and len(before) == len(after) > 4:
            items = differences(dict(enumerate(before)), dict(enumerate(after)), f"{prefix}{key}.")
            yield from islice(items, 1)
        elif before != after:
            yield f"{prefix}{key} was {before!s:.40} and is now {after!s:.40}"
