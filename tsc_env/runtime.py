"""Settings that make JAX simulate faster. They hold for the whole process, so importing sets none."""

from __future__ import annotations

import os
import platform
from functools import cache

import jax
from jax import lax

from tsc_env.support.cache import cache_dir

# A tick is some hundreds of tiny kernels, and starting each costs more than running it. With this, XLA
# compiles a whole loop of ticks into one function.
_WHOLE_LOOPS = ["--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=2000000000"]
if jax.__version_info__ < (0, 11):
    # It takes the older emitters, which fail on a loop that has been split over cores. Later XLA needs
    # neither flag, and aborts on the first.
    _WHOLE_LOOPS += [
        "--xla_cpu_use_fusion_emitters=false",
        "--xla_disable_hlo_passes=cpu-parallel-task-assigner",
    ]
_WIDE_VECTORS = ["--xla_cpu_prefer_vector_width=512"]


def configure_jax() -> None:
    """Tune this process for simulating, and keep compiled code on disk. Call it before JAX computes anything.

    On a CPU it makes runs two to three times as fast, and changes no result.
    """
    on_x86 = platform.machine().lower() in ("x86_64", "amd64")
    for group in (_WIDE_VECTORS * on_x86, _WHOLE_LOOPS):
        flags = os.environ.get("XLA_FLAGS", "")
        if not any(flag.split("=")[0] in flags for flag in group):  # the user's own settings stand
            os.environ["XLA_FLAGS"] = " ".join([flags, *group]).strip()
    if not jax.config.values["jax_compilation_cache_dir"]:
        jax.config.update("jax_compilation_cache_dir", str(cache_dir() / "compiled"))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.1)


def batch_size() -> int:
    """The most runs that are worth stepping together."""
    if jax.default_backend() != "cpu":
        return 1024 * jax.local_device_count()
    # With whole loops compiled, a batch gains nothing, and each run alone has the fewest empty slots.
    return (1 if compiles_whole_loops() else 10) * jax.local_device_count()


def compiles_whole_loops() -> bool:
    return all(flag in os.environ.get("XLA_FLAGS", "") for flag in _WHOLE_LOOPS) and _flags_took_effect()


@cache
def _flags_took_effect() -> bool:
    """They do not if they were set after JAX had started, or on a GPU."""
    loop = jax.jit(lambda values: lax.while_loop(lambda v: v[0] < 1, lambda v: v + 1, values))
    return "xla_cpu_small_call" in (
        loop.lower(jax.ShapeDtypeStruct((10**6,), "int32")).compile().as_text() or ""
    )
