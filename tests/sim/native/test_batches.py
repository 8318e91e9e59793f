"""A run does not depend on its slots, on the batch that it is in, or on the cores."""

import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import tsc_env
from tsc_env import sim

SETTINGS = {
    "network": {"options": {"size": 6}},
    "demand": {"pool_size": 400},
    "warmup": 10,
    "window": 140,
    "kernel": "native",
}
VARIANTS = [(1.6, 0.5), (0.7, 0.1), (1.1, 0.9)]  # arrival rates, and politeness


@cache
def make(variant=0, capacity=256):
    rate, politeness = VARIANTS[variant]
    model = {"politeness": politeness, "remove_after": 30, "abandon_after": 20}
    env = tsc_env.make("demo", arrival_rate=rate, model=model, capacity=capacity, **SETTINGS)
    assert env.kernel == "native"
    return env


def actions_of(seed):
    env = make()
    return np.random.default_rng(seed).integers(-6, 3, (env.num_steps, env.num_agents), np.int32)


def played(env, state, actions):
    return jax.lax.scan(lambda state, action: (env.step(state, action)[0], None), state, actions)[0]


@jax.jit
def run(env, seed, actions):
    return played(env, env.reset(seed)[0], actions)


@cache
def alone(variant, seed, actions):
    return run(make(variant), seed, actions_of(actions))


def check_same(state, expected, *index):
    state = jax.tree.map(lambda values: np.asarray(values)[index], state)
    np.testing.assert_equal(sim.every_field(state.engine), sim.every_field(jax.device_get(expected.engine)))
    assert make().summary(state) == make().summary(expected)


def test_the_runs_are_busy_and_all_differ():
    records = [make().summary(alone(*case)) for case in [(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1)]]
    assert len({record["vehicle_updates"] for record in records}) == 4
    assert records[0]["removed"] and records[0]["abandoned"] and records[0]["completed"]


@pytest.mark.parametrize("capacity", [251, 2**15])
def test_any_capacity(capacity):
    check_same(run(make(capacity=capacity), 0, actions_of(0)), alone(0, 0, 0))


def test_a_batch_of_seeds():
    states = jax.vmap(run, (None, 0, None))(make(), jnp.arange(7), actions_of(0))
    for seed in range(7):
        check_same(states, alone(0, seed, 0), seed)


def test_one_state_under_a_batch_of_actions():
    env, actions = make(), np.stack([actions_of(seed) for seed in range(3)], 1)
    state = env.reset(0)[0]
    first = jax.jit(jax.vmap(env.step, (None, 0)))(state, actions[0])[0]
    states = jax.jit(jax.vmap(played, (None, 0, 1)))(env, first, actions[1:])
    for index in range(3):
        check_same(states, alone(0, 0, index), index)
    assert not state.engine["place.waypoint"].any(), "the state that was passed in stays as it was"


def test_batches_within_batches_that_differ_in_world_seed_and_actions():
    envs = jax.tree.map(lambda *values: jnp.stack(values), *map(make, range(3)))
    nested = jax.vmap(jax.vmap(jax.vmap(run, (None, None, 0)), (0, None, None)), (None, 0, None))
    states = nested(envs, jnp.arange(2), np.stack([actions_of(0), actions_of(1)]))
    for seed, variant, actions in np.ndindex(2, 3, 2):
        check_same(states, alone(variant, seed, actions), seed, variant, actions)


def test_runs_on_several_threads_at_once():
    with ThreadPoolExecutor(4) as pool:
        states = list(
            pool.map(lambda seed: jax.block_until_ready(run(make(), seed, actions_of(0))), range(7))
        )
    for seed, state in enumerate(states):
        check_same(state, alone(0, seed, 0))


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="Not applicable: cores cannot be chosen")
def test_a_batch_on_one_core():
    script = f"""
import json, os, runpy
os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
globals().update(runpy.run_path({__file__!r}))
states = jax.vmap(run, (None, 0, None))(make(), jnp.arange(7), actions_of(0))
print(json.dumps(make().summaries(states)))
"""
    output = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=300)
    assert output.returncode == 0, output.stderr
    assert json.loads(output.stdout) == [make().summary(alone(0, seed, 0)) for seed in range(7)]
