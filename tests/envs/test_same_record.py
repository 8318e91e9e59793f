"""One run, by every route."""

from functools import cache

import jax
import numpy as np
import pytest
from driving import CAPACITY, brief, busy_demo, drive, driven, every_tick

import tsc_env
from tsc_env import policies, sim
from tsc_env.adapters import stepped_runs
from tsc_env.envs import compiled_runs, engine, loop
from tsc_env.evaluation import rollout
from tsc_env.sim.native.library import XLA

POLICY = "actuated-truncating"


@cache
def alone_under_jit():
    env, policy = every_tick(tsc_env.make, reward="time-spent"), policies.make(POLICY)
    step, act = jax.jit(env.step), jax.jit(policy.act)
    state, timestep = env.reset(jax.random.key(1))
    memory, rewards, states = policy.start(env, jax.random.key(1)), [], []
    while not timestep.truncated:
        memory, action = act(memory, timestep.observation)
        state, timestep = step(state, action)
        rewards.append(timestep.reward)
        states = [*states[-1:], state]
    return env, states, np.array(rewards, float)


def test_alone_under_jit():
    env, (_, state), rewards = alone_under_jit()
    record = driven(POLICY)[0]
    telemetry = [field for field in record if field.startswith("truncated")]
    assert env.summary(state) == record | dict.fromkeys(["policy", "max_out_share", *telemetry])
    assert len(rewards) == env.num_steps == 1500


def test_in_a_batch(monkeypatch):
    monkeypatch.setattr(rollout, "expected_capacity", lambda scenario: CAPACITY)
    monkeypatch.setattr(rollout, "batch_size", lambda: 2)
    records = rollout.simulate(busy_demo(), policies.make(POLICY), [2, 1])
    for record in records:
        del record["population"], record["stopped_by_signal"]
    assert records == [driven(POLICY, 2)[0], driven(POLICY)[0]]
    assert records[0]["time_spent_s"] != records[1]["time_spent_s"]


def test_after_growing():
    env = every_tick(capacity=48)
    assert drive(env, policies.make(POLICY), 1)[0] == driven(POLICY)[0]
    assert env.episode.state.capacity > 48


def test_in_turn():
    env = every_tick(tsc_env.env)
    controller = policies.make(POLICY).bind(env)
    env.reset(seed=1)
    for _ in env.agent_iter():
        env.step(controller(env.last()[0]))
    assert env.summary() == env.unwrapped.summary() == driven(POLICY)[0]


def test_time_spent_rewards_sum_to_the_runs_time_spent():
    env, (_, state), rewards = alone_under_jit()
    record = env.summary(state)
    assert record["removed"] > 0 and record["mean_entry_wait_s"] > 0
    assert -rewards.sum() == pytest.approx(record["time_spent_s"] * record["offered"], rel=1e-6)
    assert not rewards[:300].any()
    charged = record["final_population"] + record["removed"] + record["abandoned"]
    assert -rewards[-1].sum() == pytest.approx(0.1 * charged)
    by_junction = [junction["vehicle_seconds"] for junction in env.junction_summary(state)]
    np.testing.assert_allclose(-rewards.sum(0), by_junction, rtol=1e-6)


def test_trips_are_conserved_and_the_same_under_any_controller():
    records = [driven(name)[0] for name in (POLICY, "fixed-time", "actuated-max125")]
    for r in records:
        gone = r["completed"] + r["removed"] + r["abandoned"]
        assert r["initial_population"] + r["offered"] == gone + r["final_population"]
    assert len({r["offered"] for r in records}) == 1


@pytest.fixture
def close_fit(monkeypatch):
    """Slots are chosen afresh and as for the JAX tick. The native one starts with plenty, and keeps them."""
    monkeypatch.setattr(loop, "_sizer", cache(lambda *_: sim.Sizer(XLA)))


def test_both_engines_agree_when_the_slots_grow_and_shrink_again(monkeypatch, close_fit):
    monkeypatch.setattr(rollout, "expected_capacity", lambda scenario: 32)
    monkeypatch.setattr(engine, "expected_capacity", lambda scenario: 32 / 1.5)
    scenario = tsc_env.load_scenario(
        "intersection", demand={"rates": [[0, 1.2], [40, 0]]}, warmup=0, window=400
    )
    policy, sizes, census = policies.make("fixed-time", decision_interval=5), [], stepped_runs._whereabouts
    (batched,) = rollout.simulate(scenario, policy, [1])
    monkeypatch.setattr(
        stepped_runs, "_whereabouts", lambda site, state: sizes.append(state.capacity) or census(site, state)
    )
    assert rollout.simulate(scenario, policy, [1], engine="pettingzoo") == [batched]
    assert max(sizes) > sizes[-1]


def test_a_single_run_that_fills_its_slots_is_made_again_as_if_there_had_been_room(monkeypatch, close_fit):
    scenario = brief("intersection", arrival_rate=2, warmup=0, window=20)
    policy, capacities, roll = policies.make("fixed-time"), [], compiled_runs._ROLL

    def noting(*arguments):
        after, _ = result = roll(*arguments)
        capacities.append(after.state.capacity)
        return result

    monkeypatch.setattr(compiled_runs, "_ROLL", noting)
    (record,) = rollout.simulate(scenario, policy, [1], capacity=32)
    assert capacities == [32, 128] and record["final_population"] > 32
    assert rollout.simulate(scenario, policy, [1], capacity=128) == [record]
    assert capacities == [32, 128, 128] and len(record["population"]) == 4  # every 5 s
