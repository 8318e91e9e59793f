"""Compiled functions that are kept on disk, so that a later process neither traces nor compiles them.

A stored program is found by a description of all that shaped it: the package's source, JAX's version and
settings, the processor, and the arguments' structure. A user's own function cannot be described, since it
may read anything. A program that holds one is traced in each process, and found by the code that results.
"""

from __future__ import annotations

import logging
import os
import platform
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import fields, is_dataclass
from functools import cache, partial, wraps
from pathlib import Path
from types import FunctionType
from typing import Any

import jax
import jaxlib
import numpy as np
from jax.experimental.serialize_executable import deserialize_and_load, serialize
from jax.stages import Compiled, Lowered

from tsc_env import runtime
from tsc_env.support import cache as disk
from tsc_env.support.fingerprints import digest

log = logging.getLogger(__name__)

KEPT = 8  # programs of each function in memory. Each takes some megabytes, and the rest are on disk
_KEY_TYPE = type(jax.random.key_dtype())


class CachedJit:
    """Like `jax.jit(function)`, for calling from the host. The first `static` arguments are constants."""

    def __init__(self, function: Callable, static: int = 0, notice: Callable[..., str] | None = None) -> None:
        """`notice` gives the words in which a slow compilation for these arguments is announced."""
        self._function, self._static, self._notice = function, static, notice
        self._compiled: dict[object, Callable] = {}

    def __call__(self, *arguments: Any) -> Any:
        return self.compiled_for(*arguments)(*arguments[self._static :])

    def compiled_for(self, *arguments: Any) -> Callable:
        """A function of the other arguments, if they are like these. Holding on to it saves the look-up."""
        constants = arguments[: self._static]
        key = constants, signature(arguments[self._static :])
        program = self._compiled.pop(key) if key in self._compiled else self._obtain(arguments, key)
        self._compiled[key] = program  # the most recently used comes last
        if len(self._compiled) > KEPT:
            del self._compiled[next(iter(self._compiled))]
        return program

    def _jitted(self, **options: Any) -> Any:
        """A new function each time. JAX keeps all that it has made of one, for as long as that lives."""
        return jax.jit(
            wraps(self._function)(partial(self._function)), static_argnums=range(self._static), **options
        )

    def _obtain(self, arguments: tuple, key: object) -> Callable:
        if jax.default_backend() != "cpu" or jax.device_count() > 1:  # left to JAX's own cache
            self._announce(arguments)
            return partial(self._jitted(), *arguments[: self._static])
        inputs = jax.tree.structure((arguments[self._static :], {}))
        try:
            name = digest((_setting(), _described((self._function, key)), disk.installation_digest()))
        except _UsersOwn:
            name = None
        if name and (stored := _load(name, inputs)):
            return stored
        self._announce(arguments)
        try:
            return self._build(arguments, name, inputs)
        except jax.errors.JaxRuntimeError as error:
            runtime.give_up_options(error)
            return self._build(arguments, name, inputs)

    def _build(self, arguments: tuple, name: str | None, inputs: Any) -> Compiled:
        if by_name := name is not None:
            lowered = self._jitted().lower(*arguments)
        else:
            # With the unused arguments kept, or code that reads one would look like code that reads another.
            lowered = self._jitted(keep_unused=True).lower(*arguments)
            name = digest((_setting(), lowered.as_text()))
            if stored := _load(name, inputs, lowered.out_tree):
                return stored
        with _not_in_jaxs_cache():
            compiled = _compile(lowered)
        with suppress(Exception):  # one that calls back to Python cannot be stored
            code, _, outputs = serialize(compiled)
            disk.save("program", name, (code, outputs if by_name else None))
        return compiled

    def _announce(self, arguments: tuple) -> None:
        if self._notice:
            what = self._notice(*arguments)
            log.warning("Compiling %s. This takes some seconds, and is kept for next time.", what)


def signature(tree: Any) -> tuple:
    """Equal for arguments that can share compiled code."""
    leaves, structure = jax.tree.flatten(tree)
    return structure, tuple(map(_kind, leaves))


def _kind(leaf: Any) -> tuple:
    """What `jax.typeof` gives, several times as fast."""
    array = leaf if hasattr(leaf, "dtype") else jax.typeof(leaf)
    return array.shape, array.dtype, getattr(array, "weak_type", False)


def _compile(lowered: Lowered) -> Compiled:
    return lowered.compile(runtime.compiler_options() or None)


def _load(name: str, inputs: Any, outputs: Any = None) -> Compiled | None:
    with suppress(Exception):  # whatever is wrong with it, it is built again
        code, stored_outputs = disk.load("program", name)
        return deserialize_and_load(code, inputs, outputs or stored_outputs)
    return None


@contextmanager
def _not_in_jaxs_cache() -> Iterator[None]:
    """It would be stored twice, and code that JAX has read back from its cache cannot be stored again."""
    option = "jax_persistent_cache_min_compile_time_secs"
    before = jax.config.values[option]
    jax.config.update(option, float("inf"))
    try:
        yield
    finally:
        jax.config.update(option, before)


class _UsersOwn(Exception):
    """The value comes from outside the package."""


def _described(value: Any) -> Any:
    """Plain data that is the same in every process, and that differs for values that differ."""
    if value is None or isinstance(value, str | int | float):
        return repr(value)
    if isinstance(value, tuple | list):
        return [_described(item) for item in value]
    if isinstance(value, np.dtype | _KEY_TYPE):
        return str(value)
    if isinstance(value, jax.tree_util.PyTreeDef):
        return _described((value.node_data(), value.children()))
    if isinstance(value, FunctionType | type):
        name = f"{value.__module__}.{value.__qualname__}"
        if name.startswith(("tsc_env.", "builtins.")) and "<" not in name:  # a closure could hold anything
            return name
    elif is_dataclass(value):
        return _described((type(value), [getattr(value, field.name) for field in fields(value)]))
    raise _UsersOwn


def _setting() -> Any:
    options = {name: repr(value) for name, value in jax.config.values.items() if "cache" not in name}
    flags = os.environ.get("XLA_FLAGS"), runtime.compiler_options(), runtime.compiles_whole_loops()
    return jax.__version__, jaxlib.__version__, sorted(options.items()), flags, _processor()


@cache
def _processor() -> str:
    """Code is compiled for this processor's instructions, and a home folder may be shared with others."""
    with suppress(OSError):
        if found := re.search(r"(?m)^(flags|Features)\s*:.*", Path("/proc/cpuinfo").read_text()):
            return found[0]
    return f"{platform.machine()} {platform.node()}"
