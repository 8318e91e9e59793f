"""The flags that `configure_jax` sets, which the tests' own process has too."""

import os
import subprocess
import sys

import jax
import jax.numpy as jnp
import pytest

import tsc_env
from tsc_env.runtime import compiles_whole_loops


def test_loops_are_compiled_whole_and_those_over_large_arrays_still_work():
    """XLA would split this one over the cores."""
    counted = jax.jit(lambda v: jax.lax.while_loop(lambda v: v[0] < 3, lambda v: v + 1, v))(jnp.zeros(10**6))
    assert counted.sum() == 3e6
    assert compiles_whole_loops() or jax.default_backend() != "cpu"


def test_a_users_own_flags_stand(monkeypatch):
    own = "--xla_backend_extra_options=mine --xla_cpu_prefer_vector_width=256"
    monkeypatch.setenv("XLA_FLAGS", own)
    tsc_env.configure_jax()
    assert os.environ["XLA_FLAGS"] == own and not compiles_whole_loops()


def in_a_new_process(script):
    start = "import jax, os; untouched = dict(jax.config.values); import tsc_env, tsc_env.runtime"
    command = [sys.executable, "-c", f"{start}\n{script}"]
    output = subprocess.run(command, env=os.environ | {"XLA_FLAGS": ""}, capture_output=True, text=True)
    assert output.returncode == 0, output.stderr
    return output


@pytest.mark.skipif(
    jax.__version_info__ >= (0, 12), reason="Not applicable: XLA compiles loops whole unasked"
)
def test_flags_that_come_too_late_are_not_believed():
    output = in_a_new_process("""
jax.jit(lambda x: x + 1)(1)
tsc_env.configure_jax()
print(tsc_env.runtime.compiles_whole_loops())
""")
    assert output.stdout == "False\n"


def test_only_configure_jax_sets_flags_and_tune_jax_only_the_dispatch():
    output = in_a_new_process("""
import gymnasium
short = {"warmup": 0, "window": 20}
for tune in (False, True):
    assert jax.config.values == untouched
    env = tsc_env.parallel_env("intersection", tune_jax=tune, **short)
    env.reset(seed=1)
    env.step({"signal_0": 0})
tsc_env.env("intersection", **short).reset(seed=1)
gymnasium.make("tsc_env/Intersection-v0", tune_jax=True, **short).reset(seed=1)
tsc_env.evaluate("intersection", "fixed-time", [1], progress=False, tune_jax=True, **short)
untouched["jax_cpu_enable_async_dispatch"] = False
print(repr(os.environ["XLA_FLAGS"]), jax.config.values == untouched)
tsc_env.configure_jax()
print(bool(os.environ["XLA_FLAGS"]), jax.config.values == untouched)
""")
    assert output.stdout == "'' True\nTrue False\n"
