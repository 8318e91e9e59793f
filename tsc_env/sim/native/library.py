"""Which tick runs: finding the compiled library, and making sure that it suits this machine."""

from __future__ import annotations

import ctypes
import logging
import os
import re
import sys
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import jax

from tsc_env.sim.native.sources import FOLDER, source_digest
from tsc_env.support.checked import choose

log = logging.getLogger(__name__)

KERNELS = "native", "xla"
WIDTHS = 4, 8, 16  # vehicles in a vector. There is a library for each, and any processor runs the first


@dataclass(frozen=True)
class Kernel:
    name: str
    width: int = 0

    def __reduce__(self) -> tuple:
        return choose_kernel, (self.name,)  # the process that reads it may be on another machine

    @property
    def target(self) -> str:
        return f"tsc_env_advance_{self.width}"


XLA = Kernel("xla")


class Unusable(Exception):
    """Says why the native tick cannot run."""


def choose_kernel(name: str | None = None) -> Kernel:
    """By default that of TSC_ENV_KERNEL, or else the native tick on a CPU. Failing that, the JAX tick."""
    if name is None and (name := os.environ.get("TSC_ENV_KERNEL") or None):
        choose(name, KERNELS, "TSC_ENV_KERNEL")
    if name is None:
        name = "native" if jax.default_backend() == "cpu" else "xla"
    return XLA if choose(name, KERNELS, "kernel") == "xla" else _widest_or_xla()


@cache
def _widest_or_xla() -> Kernel:
    try:
        if jax.default_backend() != "cpu":
            raise Unusable(f"it needs a CPU, and JAX is on a {jax.default_backend().upper()}")
        return native_kernel(widths()[-1])
    except Unusable as reason:
        log.warning(
            "The native tick cannot run: %s. The JAX tick gives the same results, more slowly. "
            "On a CPU, call tsc_env.configure_jax() first to speed it up.",
            reason,
        )
        return XLA


def widths() -> list[int]:
    """Those that this processor can run."""
    widest = _opened(WIDTHS[0]).tsc_widest()
    return [width for width in WIDTHS if width == WIDTHS[0] or (width <= widest and _files(width))]


@cache
def native_kernel(width: int) -> Kernel:
    """It is registered with XLA."""
    library, kernel = _opened(width), Kernel("native", width)
    built_for, installed = (library.tsc_api_major(), library.tsc_api_minor()), _installed_interface()
    if built_for[0] != installed[0] or built_for > installed:
        raise Unusable("it was built for a later jaxlib. Upgrade JAX, or install tsc-env again")
    # Once JAX has started, a refusal is an error here. Before that, it would keep JAX from starting.
    jax.devices("cpu")
    try:
        jax.ffi.register_ffi_target(kernel.target, jax.ffi.pycapsule(library.tsc_advance), platform="cpu")
    except Exception as error:
        raise Unusable(f"jaxlib refuses it ({error}). Install tsc-env again") from error
    return kernel


@cache
def inputs_of(kernel: Kernel) -> dict[str, list[str]]:
    """By their kind, the names of the library's inputs, in the order in which it takes them."""
    names: dict[str, list[str]] = {}
    for line in _opened(kernel.width).tsc_inputs().decode().splitlines():
        kind, name = line.split()
        names.setdefault(kind, []).append(name)
    return names


@cache
def _opened(width: int) -> Any:
    reason = "it was not built when tsc-env was installed. Install a C++ compiler, and then tsc-env again"
    for file in _files(width):
        try:
            library = ctypes.CDLL(str(file))
            library.tsc_sources.restype, library.tsc_inputs.restype = ctypes.c_int64, ctypes.c_char_p
        except (OSError, AttributeError) as error:
            reason = f"its library does not load ({error}). Install tsc-env again"
            continue
        if library.tsc_sources() == source_digest():
            return library
        reason = f"{file} was built from other C++ than is now in {FOLDER}. Install tsc-env again"
    raise Unusable(reason)


def _files(width: int) -> list[Path]:
    """Here, or in an installed copy, since Python prefers a checkout that it is started in."""
    if chosen := os.environ.get("TSC_ENV_NATIVE"):  # a build under test
        folders = [Path(chosen)]
    else:
        folders = [FOLDER, *(Path(entry, *__name__.split(".")[:-1]) for entry in sys.path)]
    return [file for folder in folders for file in sorted(folder.glob(f"width{width}.*"))]


def _installed_interface() -> tuple[int, ...]:
    try:
        header = Path(jax.ffi.include_dir(), "xla/ffi/api/c_api.h").read_text("utf-8")
        return tuple(
            int(re.findall(rf"#define XLA_FFI_API_{part} (\d+)", header)[0]) for part in ("MAJOR", "MINOR")
        )
    except (OSError, IndexError) as error:
        raise Unusable("this jaxlib does not say which version of XLA's interface it has") from error
