"""Compiled code on disk: found when nothing has changed, and never otherwise."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import tsc_env
from tsc_env import policies, runtime
from tsc_env.compute import cached_jit as programs
from tsc_env.compute.cached_jit import CachedJit
from tsc_env.envs import compiled_runs

SEEDS = np.uint32([1])


@pytest.fixture
def compilations(tmp_path, monkeypatch):
    """Those that take place, from an empty cache."""
    monkeypatch.setenv("TSC_ENV_CACHE", str(tmp_path))
    done, real = [], programs._compile
    monkeypatch.setattr(programs, "_compile", lambda lowered: done.append(1) or real(lowered))
    return done


def max_green(factor=2.0, time_step=0.1):
    """By a new Program, as another process would make it."""
    env = tsc_env.make("intersection", model={"time_step": time_step}, decision_interval=1)
    program = CachedJit(compiled_runs._start_policy, static=1, notice=lambda *_: "the timers")
    timers = program(policies.make("actuated", max_green_factor=factor), replace(env, capacity=0), SEEDS)
    return float(timers.max_green[0, 0, 0]) + time_step / 2


def test_a_stored_program_is_not_traced_again_and_only_a_compilation_is_announced(
    compilations, monkeypatch, caplog
):
    first = max_green()
    assert "Compiling the timers" in caplog.text
    caplog.clear()
    monkeypatch.setattr(compiled_runs, "policy_key", pytest.fail)
    assert max_green() == first and len(compilations) == 1 and not caplog.text


def test_other_settings_source_or_processor_get_their_own(compilations, monkeypatch):
    planned = max_green(factor=1.0)
    assert max_green(factor=3.0) == pytest.approx(3 * planned)
    assert max_green(factor=1.0, time_step=0.5) == pytest.approx(planned)
    monkeypatch.setattr(programs, "_processor", lambda: "another")
    max_green(factor=1.0)
    monkeypatch.setattr(programs.disk, "installation_digest", lambda: "edited")
    max_green(factor=1.0)
    with jax.threefry_partitionable(False):
        max_green(factor=1.0)
    assert len(compilations) == 6


@pytest.mark.parametrize("damage", [lambda data: data[:100], lambda data: data[:-50] + bytes(50)])
def test_a_damaged_program_is_built_again_and_replaced(compilations, tmp_path, damage):
    first = max_green()
    (path,) = tmp_path.glob("built/program-*")
    path.write_bytes(damage(path.read_bytes()))
    assert max_green() == max_green() == first and len(compilations) == 2


WEIGHT = 2


def weighted(values):
    return values * WEIGHT


def test_a_users_function_is_known_by_what_it_computes_and_not_by_its_name(compilations, monkeypatch):
    def call():
        def apply(function, values):
            return function(values)

        return int(CachedJit(apply, static=1)(weighted, np.int32(5)))

    assert call() == call() == 10 and len(compilations) == 1
    monkeypatch.setitem(globals(), "WEIGHT", 3)
    assert call() == 15


def test_users_functions_that_differ_only_in_the_argument_that_they_read_are_told_apart(compilations):
    first, second = CachedJit(lambda a, b: a + 1), CachedJit(lambda a, b: b + 1)
    assert [int(program(np.int32(10), np.int32(20))) for program in (first, second)] == [11, 21]


def test_a_program_that_calls_back_to_python_runs_in_each_process(compilations):
    def call(offset):
        def add(values):
            return jax.pure_callback(lambda value: np.int32(value + offset), values, values)

        return int(CachedJit(add)(np.int32(1)))

    assert (call(1), call(2)) == (2, 3)


def test_an_xla_that_fails_on_whole_loops_gets_the_other_form_with_a_message(
    compilations, monkeypatch, caplog
):
    def compile_or_fail(lowered, real=programs._compile):
        if runtime.compiles_whole_loops():
            raise jax.errors.JaxRuntimeError("INTERNAL: Invalid LLVM IR")
        return real(lowered)

    monkeypatch.setattr(runtime, "_failed", False)
    monkeypatch.setattr(jax, "clear_caches", lambda: None)  # other tests would have to compile again
    monkeypatch.setattr(programs, "_compile", compile_or_fail)
    assert CachedJit(lambda values: jnp.cumsum(values))(np.arange(4)).tolist() == [0, 1, 3, 6]
    assert "cannot compile the fast form (INTERNAL: Invalid LLVM IR)" in caplog.text


def test_a_reset_outside_jit_gives_a_state_that_a_jitted_step_compiles_for_only_once():
    state, _ = tsc_env.make("intersection").reset(1)
    assert not any(leaf.committed or leaf.weak_type for leaf in jax.tree.leaves(state))
