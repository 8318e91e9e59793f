"""Tables of settings, checked against dataclasses."""

from __future__ import annotations

import dataclasses
import difflib
import math
import numbers
import os
import reprlib
from collections.abc import Iterable, Mapping
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin, get_type_hints

import numpy as np

from tsc_env.errors import InputError

T = TypeVar("T")


@dataclasses.dataclass(frozen=True)
class Range:
    """The values that a number may take, as in `Annotated[float, Range(high=1)]`."""

    low: float = 0.0
    high: float = math.inf
    positive: bool = False
    infinite: bool = False  # inf is allowed

    def check(self, value: float, where: str) -> None:
        if math.isnan(value) or (math.isinf(value) and not self.infinite):
            raise InputError(f"{where} must be a finite number, not {value}")
        if self.positive and value <= 0:
            raise InputError(f"{where} must be positive, not {value}")
        if value < self.low:
            rule = "must not be negative" if self.low == 0 else f"must be at least {self.low:,.10g}"
            raise InputError(f"{where} {rule}, but is {value}")
        if value > self.high:
            raise InputError(f"{where} must be at most {self.high:,.10g}, but is {value}")


Positive = Annotated[float, Range(positive=True)]
Signed = Annotated[float, Range(low=-math.inf)]


def choose(name: Any, options: Iterable[str], what: str) -> str:
    """Return `name` if it is among the options. Otherwise raise, suggesting the nearest."""
    options = list(options)
    if isinstance(name, str) and name in options:
        return name
    folded = {option.casefold(): option for option in options}
    message = f"unknown {what} {_show(name)}."
    if near := difflib.get_close_matches(str(name)[:200].casefold(), folded, n=1):
        message += f" Did you mean {folded[near[0]]!r}?"
    elif 0 < len(options) <= 40:
        message += f" Choose from: {', '.join(options)}."
    raise InputError(message)


def from_table(
    cls: type[T], table: Any, where: str, *, base: T | None = None, ranges: Mapping[str, Range] | None = None
) -> T:
    """Fill a dataclass from a table, checking names, types and ranges. `where` begins each message.

    Numbers are finite and not negative, unless the field's annotation or `ranges` gives another Range.
    Missing keys come from `base`, or from the defaults; a nested table need only give what it changes.
    """
    if not isinstance(table, Mapping):
        raise InputError(f"{where} must be a table, not {_show(table)}")
    fields = {field.name: field for field in dataclasses.fields(cls) if field.init}  # type: ignore[arg-type]
    hints = get_type_hints(cls, include_extras=True)
    values = {} if base is None else {name: getattr(base, name) for name in fields}
    for key, value in table.items():
        name = located(where, choose, key, fields, "key")
        limits, before = (ranges or {}).get(name, Range()), values.get(name, fields[name].default)
        values[name] = _convert(hints[name], value, f"{where}: {name}", limits, before)
    for name, field in fields.items():
        if name not in values and field.default is field.default_factory is dataclasses.MISSING:
            raise InputError(f"{where}: the key {name!r} is missing")
    return located(where, cls, **values)


def located(where: str, function: Any, /, *args: Any, **kwargs: Any) -> Any:
    """Call a function, and put `where` before the message of any InputError."""
    try:
        return function(*args, **kwargs)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def _convert(hint: Any, value: Any, where: str, limits: Range, before: Any = None) -> Any:
    origin, args = get_origin(hint), get_args(hint)
    if origin is Annotated:
        return _convert(args[0], value, where, args[1], before)
    if origin in (Union, UnionType):
        hint = next((option for option in args if _fits(option, value)), None)
        if hint is None:
            wanted = " or ".join(dict.fromkeys(_wanted(option) for option in args if option is not NoneType))
            raise InputError(f"{where} must be {wanted}, not {_show(value)}")
        return _convert(hint, value, where, limits, before)
    if not _fits(hint, value):
        raise InputError(f"{where} must be {_wanted(hint)}, not {_show(value)}")
    if origin is Literal:
        return value if value in args else located(where, choose, value, map(str, args), "value")
    if origin in (tuple, list):
        kinds = [args[0]] * len(value) if origin is list or args[-1] is Ellipsis else args
        if len(kinds) != len(value):
            raise InputError(f"{where} must have {len(kinds)} items, not {len(value)}")
        items = enumerate(zip(kinds, value, strict=True), 1)
        return origin(_convert(kind, item, f"{where}, item {n}", limits) for n, (kind, item) in items)
    if origin in (dict, Mapping):
        return {str(key): _convert(args[1], item, f"{where}.{key}", limits) for key, item in value.items()}
    if isinstance(hint, type) and dataclasses.is_dataclass(hint):
        table = vars(value) if isinstance(value, hint) else value
        return from_table(hint, table, where, base=before if isinstance(before, hint) else None)
    if hint in (int, float):
        if isinstance(value, int) and abs(value) >= 2**63:
            raise InputError(f"{where} is too large")
        limits.check(value, where)
        if hint is int and not float(value).is_integer():
            raise InputError(f"{where} must be a whole number, not {value}")
    return hint(value) if hint in (int, float, bool, Path) else value


def _shape(hint: Any) -> tuple[str, tuple[type, ...]]:
    """How to name a hint in a message, and the Python types that can stand for it."""
    origin = get_origin(hint) or hint
    if origin is Annotated:
        return _shape(get_args(hint)[0])
    if origin is Literal:
        return " or ".join(map(repr, get_args(hint))), (type(get_args(hint)[0]),)
    if origin in (dict, Mapping) or dataclasses.is_dataclass(origin):
        return "a table", (Mapping, origin)
    shapes: dict[Any, tuple[str, tuple[type, ...]]] = {
        Any: ("anything", (object,)),
        bool: ("true or false", (bool, np.bool_)),
        int: ("a whole number", (numbers.Real,)),
        float: ("a number", (numbers.Real,)),
        str: ("text", (str,)),
        Path: ("a file name", (str, os.PathLike)),
        tuple: ("a list", (list, tuple)),
        list: ("a list", (list, tuple)),
    }
    return shapes.get(origin) or (f"a {origin.__name__}", (origin,))


def _wanted(hint: Any) -> str:
    return _shape(hint)[0]


def _fits(hint: Any, value: Any) -> bool:
    types = _shape(hint)[1]
    return isinstance(value, types) and not (isinstance(value, bool) and numbers.Real in types)


def _show(value: Any) -> str:
    return repr(value[:80]) if isinstance(value, str) else reprlib.repr(value)
