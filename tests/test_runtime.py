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
    command = [sys.executable, "-c", f"import jax, os, tsc_env, tsc_env.runtime\n{script}"]
    output = subprocess.run(command, env=os.environ | {"XLA_FLAGS": ""}, capture_output=True, text=True)
    assert output.returncode == 0, output.stderr
    return output


@pytest.mark.skipif(
    jax.__version_info__ >= (0, 12), reason="Not applicable: XLA compiles loops whole unasked"
)
def test_flags_that_come_too_late_are_not_believed_and_the_user_is_told():
    output = in_a_new_process("""
jax.jit(lambda x: x + 1)(1)
tsc_env.parallel_env("intersection")
print(tsc_env.runtime.compiles_whole_loops())
""")
    assert output.stdout == "False\n" and "Call tsc_env.configure_jax() before" in output.stderr


def test_an_adapter_tunes_jax_unless_told_not_to():
    script = """
assert not os.environ["XLA_FLAGS"], "importing changes nothing"
env = tsc_env.parallel_env("intersection", tune_jax={})
print(bool(os.environ["XLA_FLAGS"]), tsc_env.runtime.compiles_whole_loops())
"""
    assert in_a_new_process(script.format(True)).stdout == "True True\n"
    assert in_a_new_process(script.format(False)).stdout == "False False\n"
