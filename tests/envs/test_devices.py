"""What a GPU or several devices need of the step, as far as one CPU can show it."""

import json
import os
import re
import subprocess
import sys

import jax
import jax.numpy as jnp
import pytest
from driving import CAPACITY

import tsc_env
from tsc_env import policies
from tsc_env.evaluation import rollout

SETTINGS = {"warmup": 20, "window": 110, "arrival_rate": 1.2, "model": {"remove_after": 12}}


def test_a_batched_step_lowers_for_cuda_without_the_host(monkeypatch):
    monkeypatch.setenv("XLA_FLAGS", "")  # for the whole-array code that a GPU gets
    env = tsc_env.make("intersection", capacity=40)  # a size that no other test has traced
    states, _ = jax.eval_shape(jax.vmap(env.reset), jax.random.split(jax.random.key(0), 4))
    actions = jax.ShapeDtypeStruct((4, env.num_agents), jnp.int32)
    leaves, tree = jax.tree.flatten(states)

    def step(leaves, actions):
        return jax.tree.leaves(jax.vmap(env.step)(tree.unflatten(leaves), actions))

    checks = [jax.export.DisabledSafetyCheck.custom_call("LayoutConstraint")]
    text = jax.export.export(jax.jit(step), platforms=["cuda"], disabled_checks=checks)(
        leaves, actions
    ).mlir_module()
    assert set(re.findall(r"custom_call @(\w+)", text)) <= {"LayoutConstraint"}
    # Sums of floats would depend on the order in which a GPU writes them.
    scatters = re.findall(r'"stablehlo\.scatter".*?\(\{(.*?)\}\)', text, re.DOTALL)
    assert len(scatters) > 5
    assert not [body for body in scatters if "stablehlo.add" in body and "f32" in body]


def test_a_step_can_be_traced_under_shard_map_with_its_checks_on():
    env = tsc_env.make("intersection")
    states, _ = jax.eval_shape(jax.vmap(env.reset), jax.random.split(jax.random.key(0), 2))
    mesh, runs = jax.sharding.Mesh(jax.devices()[:1], ("runs",)), jax.P("runs")
    step = jax.shard_map(jax.vmap(env.step), mesh=mesh, in_specs=runs, out_specs=runs)
    assert jax.eval_shape(step, states, jnp.zeros((2, 1), jnp.int32))[1].reward.shape == (2, 1)


def test_a_sweep_of_demand_and_model_settings_is_traced_once():
    traces = []

    @jax.jit
    def start(env):
        traces.append(env.capacity)
        return env.reset(0)[0].engine.arrivals.tick

    changes = [
        {"arrival_rate": 0.1},
        {"arrival_rate": 0.3, "window": 99},
        {"model": {"min_green": 5, "politeness": 0}},
    ]
    first_arrivals = [int(start(tsc_env.make("intersection", capacity=32, **change))) for change in changes]
    assert traces == [32] and first_arrivals[0] > first_arrivals[1]


def test_whole_array_code_on_two_devices_gives_the_records_of_the_loops(monkeypatch):
    """Lane changes, turns that wait and removals all occur."""
    script = f"""
import json, jax, tsc_env
from tsc_env.evaluation import rollout
from tsc_env.runtime import compiles_whole_loops
assert jax.local_device_count() == 2
assert not compiles_whole_loops()
rollout.expected_capacity = lambda scenario: {CAPACITY}
scenario = tsc_env.load_scenario("demo", **{SETTINGS})
print(json.dumps(rollout.simulate(scenario, tsc_env.policies.make("actuated-truncating"), [1, 2, 3, 4])))
"""
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "2", "XLA_FLAGS": ""}
    output = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True)
    assert output.returncode == 0, output.stderr
    monkeypatch.setattr(rollout, "expected_capacity", lambda scenario: CAPACITY)
    scenario = tsc_env.load_scenario("demo", **SETTINGS)
    here = rollout.simulate(scenario, policies.make("actuated-truncating"), [1, 2, 3, 4])
    assert json.loads(output.stdout) == here and len({record["vehicle_updates"] for record in here}) == 4
    assert all(record["removed"] and record["truncated"] for record in here)


def test_64_bit_mode_is_refused():
    with jax.enable_x64(True), pytest.raises(tsc_env.InputError, match="jax_enable_x64"):
        tsc_env.make("intersection")
