"""How XLA compiles for us. Its flags hold for the whole process, so they are set only on request."""

from __future__ import annotations

import logging
import os
import platform
from functools import cache
from typing import Any

import jax
from jax import lax

from tsc_env.support.cache import DISK_BYTES, cache_dir

log = logging.getLogger(__name__)

_BACKEND = [
    # The JAX tick is some hundreds of tiny kernels, and starting each costs more than running it. With this,
    # XLA compiles a whole loop of ticks into one function.
    "xla_cpu_small_while_loop_byte_threshold=2000000000",
    # These optimisations take long over so large a function, and do not make it faster.
    "xla_cpu_disable_loop_unrolling",
    "xla_cpu_disable_slp_vectorizer",
]
_OLDER_XLA: dict[str, str | bool] = {}
if jax.__version_info__ < (0, 11, 1):
    # Nor do these of LLVM's. An option that it does not know ends the process, so later versions go without.
    _BACKEND += [
        "-force-vector-interleave=1",
        "-enable-epilogue-vectorization=false",
        "-enable-misched=false",
    ]
    _BACKEND += ["-disable-machine-licm", "-disable-lsr", "-disable-cgp"]
    # Here a whole loop needs the older emitters, and must not be split over cores. Later XLA needs neither
    # option, and aborts on the first.
    _OLDER_XLA = {
        "xla_cpu_use_fusion_emitters": False,
        "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
    }
_WHOLE_LOOPS = {"xla_backend_extra_options": ",".join(_BACKEND), **_OLDER_XLA}
_WIDE_VECTORS = (
    {"xla_cpu_prefer_vector_width": 512} if platform.machine().lower() in ("x86_64", "amd64") else {}
)
_failed = False


def configure_jax() -> None:
    """Tune this whole process for the JAX tick on a CPU, and keep what `jax.jit` compiles on disk.

    Call it before JAX computes anything. It makes your own jitted loops over `kernel="xla"` several times as
    fast, and changes no result. The native tick does not need it, and it can slow your own neural networks.
    """
    for group in (_WIDE_VECTORS, _WHOLE_LOOPS):
        flags = os.environ.get("XLA_FLAGS", "")
        if not any(name in flags for name in group):  # the user's own settings stand
            added = (f"--{name}={str(value).lower()}" for name, value in group.items())
            os.environ["XLA_FLAGS"] = " ".join([flags, *added]).strip()
    if not jax.config.values["jax_compilation_cache_dir"]:
        jax.config.update("jax_compilation_cache_dir", str(cache_dir() / "jit"))
        jax.config.update("jax_compilation_cache_max_size", DISK_BYTES)
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.1)


def compute_in_this_thread() -> None:
    """For steps that are waited for at once. Handing one to another thread can take longer than the step."""
    jax.config.update("jax_cpu_enable_async_dispatch", False)


def compiler_options() -> dict[str, Any]:
    """For one of the package's own programs. These hold for it alone, and compile it about twice as fast."""
    if jax.default_backend() != "cpu":
        return {}
    return (
        {"xla_disable_hlo_passes": "small-while-loop-hoisting"}
        if _failed
        else {**_WIDE_VECTORS, **_OLDER_XLA}
    )


def compiles_whole_loops() -> bool:
    flags_set = all(name in os.environ.get("XLA_FLAGS", "") for name in _WHOLE_LOOPS)
    return flags_set and not _failed and _flags_took_effect()


def give_up_options(error: Exception) -> None:
    """For a version of XLA that accepts the options, and then fails to compile with them."""
    global _failed
    _failed = True
    jax.clear_caches()  # what was traced for whole loops would crawl without them
    cause = str(error).partition("\n")[0][:120]
    log.warning("JAX %s cannot compile the fast form (%s). Using a slower one.", jax.__version__, cause)


@cache
def _flags_took_effect() -> bool:
    """They do not if they were set after JAX had started, or on a GPU."""
    loop = jax.jit(lambda values: lax.while_loop(lambda v: v[0] < 1, lambda v: v + 1, values))
    try:
        compiled = loop.lower(jax.ShapeDtypeStruct((10**6,), "int32")).compile()
    except jax.errors.JaxRuntimeError as error:
        give_up_options(error)
        return False
    return "xla_cpu_small_call" in (compiled.as_text() or "")


def batch_size() -> int:
    """The most runs that are worth stepping together. On a CPU a run alone is as fast."""
    return (1 if jax.default_backend() == "cpu" else 1024) * jax.local_device_count()
