"""What a GPU or several devices need of the step, as far as one CPU can show it."""

import json
import os
import re
import subprocess
import sys

import jax
import jax.numpy as jnp
import pytest

import tsc_env
from tsc_env import policies
from tsc_env.evaluation import rollout

SETTINGS = {"warmup": 20, "window": 110, "arrival_rate": 1.2, "model": {"remove_after": 12}}


def operations(parent):
    for region in parent.regions:
        for block in region:
            for operation in block:
                yield operation.operation
                yield from operations(operation)


def is_settled(conditional):
    """A choice by platform leaves conditionals on a constant, or of one branch. XLA removes those."""
    return (
        len(conditional.regions) == 1
        or getattr(conditional.operands[0].owner, "name", "") == "stablehlo.constant"
    )


def is_counted(loop):
    """Whether its condition only compares a counter with a constant."""
    names = [operation.operation.name for operation in loop.regions[0].blocks[0]]
    return names == ["stablehlo.constant", "stablehlo.compare", "stablehlo.return"]


def test_a_batched_step_lowers_for_cuda_and_seldom_waits_for_the_host(monkeypatch):
    monkeypatch.setenv("XLA_FLAGS", "")  # for the whole-array code that a GPU gets
    env = tsc_env.make("intersection", capacity=41, kernel="xla")  # a size that no other test has traced
    states, _ = jax.eval_shape(jax.vmap(env.reset), jax.random.split(jax.random.key(0), 4))
    traced = jax.jit(jax.vmap(env.step)).trace(states, jnp.zeros((4, 1), jnp.int32))
    lowered = traced.lower(lowering_platforms=("cuda",))
    text, every = lowered.as_text(), list(operations(lowered.compiler_ir().operation))
    assert set(re.findall(r"custom_call @(\w+)", text)) <= {"LayoutConstraint"}
    assert not [
        one for one in every if one.name in ("stablehlo.case", "stablehlo.if") and not is_settled(one)
    ]
    # Only two loops depend on the traffic: over the trips that are due, and over the tracks that are passed.
    assert sum(one.name == "stablehlo.while" and not is_counted(one) for one in every) == 2
    # Sums of floats would depend on the order in which a GPU writes them.
    scatters = re.findall(r'"stablehlo\.scatter".*?\(\{(.*?)\}\)', text, re.DOTALL)
    assert len(scatters) > 5
    assert not [body for body in scatters if "stablehlo.add" in body and "f32" in body]


@pytest.mark.parametrize("kernel", ["native", "xla"])
def test_steps_can_be_traced_under_shard_map_with_its_checks_on(kernel):
    env = tsc_env.make("intersection", kernel=kernel)
    states, _ = jax.eval_shape(jax.vmap(env.reset), jax.random.split(jax.random.key(0), 2))
    mesh, runs = jax.sharding.Mesh(jax.devices()[:1], ("runs",)), jax.P("runs")
    steps = jax.vmap(lambda state, actions: jax.lax.scan(env.step, state, actions))
    spread = jax.shard_map(steps, mesh=mesh, in_specs=runs, out_specs=runs)
    assert jax.eval_shape(spread, states, jnp.zeros((2, 3, 1), jnp.int32))[1].reward.shape == (2, 3, 1)


def test_a_sweep_of_demand_and_model_settings_is_traced_once():
    traces = []

    @jax.jit
    def start(env):
        traces.append(env.capacity)
        return env.step(env.reset(0)[0], jnp.zeros(1, int))[0].engine["arrivals.tick"]

    changes = [
        {"arrival_rate": 0.1},
        {"arrival_rate": 0.3, "window": 99},
        {"model": {"min_green": 5, "politeness": 0}},
    ]
    first_arrivals = [int(start(tsc_env.make("intersection", capacity=32, **change))) for change in changes]
    assert traces == [32] and first_arrivals[0] > first_arrivals[1]


@pytest.mark.slow
@pytest.mark.parametrize("kernel", ["native", "xla"])
def test_two_devices_give_the_records_of_one(kernel):
    """The JAX tick is whole-array code here, as on a GPU. Lane changes, waiting turns and removals occur."""
    script = f"""
import json, jax, tsc_env
from tsc_env.evaluation import rollout
from tsc_env.runtime import compiles_whole_loops
assert jax.local_device_count() == 2 and not compiles_whole_loops()
assert tsc_env.sim.choose_kernel().name == {kernel!r}
rollout.batch_size = lambda: 4
scenario, policy = tsc_env.load_scenario("demo", **{SETTINGS}), tsc_env.policies.make("actuated-truncating")
print(json.dumps(rollout.simulate(scenario, policy, [1, 2, 3, 4], capacity=192)))
"""
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "2", "XLA_FLAGS": "", "TSC_ENV_KERNEL": kernel}
    output = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True)
    assert output.returncode == 0, output.stderr
    scenario = tsc_env.load_scenario("demo", **SETTINGS)
    here = rollout.simulate(scenario, policies.make("actuated-truncating"), [1, 2, 3, 4])
    assert json.loads(output.stdout) == here and len({record["vehicle_updates"] for record in here}) == 4
    assert all(record["removed"] and record["truncated"] for record in here)


def test_64_bit_mode_is_refused():
    with jax.enable_x64(True), pytest.raises(tsc_env.InputError, match="jax_enable_x64"):
        tsc_env.make("intersection")
