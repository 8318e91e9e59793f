"""Settings that make JAX simulate faster. They hold for the whole process, so importing sets none."""

from __future__ import annotations

import logging
import os
import platform
from functools import cache

import jax
from jax import lax

from tsc_env.support.cache import DISK_BYTES, cache_dir

log = logging.getLogger(__name__)

_OPTIONS = [
    # A tick is some hundreds of tiny kernels, and starting each costs more than running it. With this, XLA
    # compiles a whole loop of ticks into one function.
    "xla_cpu_small_while_loop_byte_threshold=2000000000",
    # These optimisations take long over so large a function, and do not make it faster.
    "xla_cpu_disable_loop_unrolling",
    "xla_cpu_disable_slp_vectorizer",
]
_OLDER_XLA = []
if jax.__version_info__ < (0, 11, 1):
    # Nor do these of LLVM's. An option that it does not know ends the process, so later versions go without.
    _OPTIONS += [
        "-force-vector-interleave=1",
        "-enable-epilogue-vectorization=false",
        "-enable-misched=false",
    ]
    _OPTIONS += ["-disable-machine-licm", "-disable-lsr", "-disable-cgp"]
    # Here a whole loop needs the older emitters, and must not be split over cores. Later XLA needs neither
    # flag, and aborts on the first.
    _OLDER_XLA = [
        "--xla_cpu_use_fusion_emitters=false",
        "--xla_disable_hlo_passes=cpu-parallel-task-assigner",
    ]
_WHOLE_LOOPS = [f"--xla_backend_extra_options={','.join(_OPTIONS)}", *_OLDER_XLA]
_WIDE_VECTORS = ["--xla_cpu_prefer_vector_width=512"]
_whole_loops_failed = False


def configure_jax() -> None:
    """Tune this process for simulating, and keep what `jax.jit` compiles on disk.

    Call it before JAX computes anything. On a CPU it makes runs two to three times as fast, and changes no
    result. The commands, and the PettingZoo and Gymnasium environments, tune the process themselves.
    """
    set_xla_flags()
    if not jax.config.values["jax_compilation_cache_dir"]:
        jax.config.update("jax_compilation_cache_dir", str(cache_dir() / "jit"))
        jax.config.update("jax_compilation_cache_max_size", DISK_BYTES)
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.1)


def set_xla_flags() -> None:
    """XLA reads them once, as JAX starts."""
    on_x86 = platform.machine().lower() in ("x86_64", "amd64")
    for group in (_WIDE_VECTORS * on_x86, _WHOLE_LOOPS):
        flags = os.environ.get("XLA_FLAGS", "")
        if not any(flag.split("=")[0] in flags for flag in group):  # the user's own settings stand
            os.environ["XLA_FLAGS"] = " ".join([flags, *group]).strip()


@cache
def tune_or_explain() -> None:
    """For environments that are stepped from Python, whose users may not know of `configure_jax`."""
    set_xla_flags()
    jax.config.update("jax_cpu_enable_async_dispatch", False)  # each step is waited for at once
    if jax.default_backend() == "cpu" and not compiles_whole_loops() and not _whole_loops_failed:
        log.warning(
            "JAX was not tuned for simulating, so steps will be two to three times slower. "
            "Call tsc_env.configure_jax() before JAX computes anything."
        )


def batch_size() -> int:
    """The most runs that are worth stepping together."""
    if jax.default_backend() != "cpu":
        return 1024 * jax.local_device_count()
    # With whole loops compiled, a batch gains nothing, and each run alone has the fewest empty slots.
    return (1 if compiles_whole_loops() else 10) * jax.local_device_count()


def compiles_whole_loops() -> bool:
    flags_set = all(flag in os.environ.get("XLA_FLAGS", "") for flag in _WHOLE_LOOPS)
    return flags_set and not _whole_loops_failed and _flags_took_effect()


def give_up_whole_loops(error: Exception) -> None:
    """For a version of XLA that accepts the flags, and then fails to compile with them."""
    global _whole_loops_failed
    _whole_loops_failed = True
    jax.clear_caches()  # what was traced for whole loops would crawl without them
    cause = str(error).partition("\n")[0][:120]
    log.warning("JAX %s cannot compile the fast form (%s). Using a slower one.", jax.__version__, cause)


def compiler_options() -> dict[str, str | bool]:
    return {"xla_disable_hlo_passes": "small-while-loop-hoisting"} if _whole_loops_failed else {}


@cache
def _flags_took_effect() -> bool:
    """They do not if they were set after JAX had started, or on a GPU."""
    loop = jax.jit(lambda values: lax.while_loop(lambda v: v[0] < 1, lambda v: v + 1, values))
    try:
        compiled = loop.lower(jax.ShapeDtypeStruct((10**6,), "int32")).compile()
    except jax.errors.JaxRuntimeError as error:
        give_up_whole_loops(error)
        return False
    return "xla_cpu_small_call" in (compiled.as_text() or "")
