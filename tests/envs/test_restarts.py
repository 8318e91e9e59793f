"""Auto-reset, warm starts and overflow."""

from dataclasses import dataclass, replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from driving import brief, clock_and_crowd

import tsc_env
from tsc_env import policies
from tsc_env.evaluation import rollout

SETTINGS = {"observation": clock_and_crowd, "capacity": 32}
step = jax.jit(lambda env, state, action: jax.vmap(env.step)(state, action))


def reset(env, *seeds):
    return jax.jit(lambda env, seeds: jax.vmap(env.reset)(seeds))(env, np.uint32(seeds))


def crowds_at_starts(wrapped):
    return jax.vmap(lambda state: wrapped.env.snapshot(state).traffic.present)(wrapped.starts).sum(1)


def test_each_run_of_a_batch_restarts_at_its_own_end_as_the_adapters_do():
    env = tsc_env.auto_reset(tsc_env.make(brief("intersection"), **SETTINGS))
    state, _ = reset(env, 4, 5)
    ahead, _ = step(env, state, np.ones((2, 1), np.int32))
    state = jax.tree.map(lambda first, second: np.stack([first[0], second[1]]), state, ahead)
    adapter = tsc_env.parallel_env(brief("intersection"), **SETTINGS)
    adapter.reset(seed=4)
    ends = []
    for _ in range(9):
        state, timestep = step(env, state, np.ones((2, 1), np.int32))
        observations, rewards, *_ = adapter.step({"signal_0": 1})
        assert (timestep.final_observation[0, 0] == observations["signal_0"]).all()
        assert timestep.reward[0, 0] == rewards["signal_0"]
        if not adapter.agents:
            observations, _ = adapter.reset()
        assert (timestep.observation[0, 0] == observations["signal_0"]).all()
        ends.append(timestep.truncated)
    assert [np.flatnonzero(run).tolist() for run in np.transpose(ends)] == [[3, 7], [2, 6]]
    assert env.env.summaries(state)[0] == adapter.summary()


def test_warm_starts_skip_the_warm_up_and_meet_new_traffic():
    scenario = brief("intersection", warmup=40)
    env = tsc_env.auto_reset(tsc_env.make(scenario, **SETTINGS), warm_starts=3)
    state, timestep = reset(env, *range(24))
    crowds = set(crowds_at_starts(env).tolist())
    assert (timestep.observation[:, 0, 0] == 40).all()
    assert set(timestep.observation[:, 0, 1].tolist()) == crowds and len(crowds) > 1
    assert env.starts.signals.phase.all(), "the planned greens have moved on"
    for _ in range(2):
        state, timestep = step(env, state, np.zeros((24, 1), np.int32))
    assert timestep.truncated.all() and (timestep.observation[:, 0, 0] == 40).all()
    assert len(set(timestep.final_observation[:, 0, 1].tolist())) > 3

    adapter = tsc_env.parallel_env(scenario, warm_starts=3, **SETTINGS)
    assert (adapter.reset(seed=7)[0]["signal_0"] == reset(env, 7)[1].observation[0, 0]).all()


@dataclass(frozen=True, kw_only=True)
class Hold(policies.Policy):
    decision_interval: float = 5.0

    @staticmethod
    def act(state, observation):
        return state, jnp.zeros(1, jnp.int32)


def test_a_bound_policy_measures_the_whole_window_after_a_warm_start():
    env = tsc_env.parallel_env(brief("intersection"), decision_interval=0.1, warm_starts=1)
    controller = policies.make("actuated").bind(env)
    controller(env.reset(seed=1)[0])
    timers = env.episode.controller._state
    assert (timers.until_window, timers.window) == (-1, 100)


def test_a_warm_up_takes_a_policy_and_grows():
    env = tsc_env.make(brief("intersection", warmup=40, arrival_rate=0.5), capacity=16)
    env = tsc_env.auto_reset(env, warm_starts=3, policy=Hold())
    assert not env.starts.signals.phase.any()
    assert 16 < crowds_at_starts(env).max() <= env.env.capacity
    with pytest.raises(tsc_env.InputError, match="warm_starts"):
        tsc_env.auto_reset(env.env, warm_starts=-1)


def test_overflow_ends_a_functional_run_and_its_summary_raises():
    env = tsc_env.make(brief("intersection", arrival_rate=20), **SETTINGS)
    state, timestep = step(env, reset(env, 1)[0], np.zeros((1, 1), np.int32))
    assert timestep.overflowed and timestep.truncated
    with pytest.raises(tsc_env.CapacityError, match="32 vehicle slots"):
        env.summaries(state)


def test_a_batch_that_overflows_is_grown_and_loses_nobody(monkeypatch):
    monkeypatch.setattr(rollout, "expected_capacity", lambda scenario: 16)
    records = rollout.simulate(brief("intersection", warmup=0, window=20, arrival_rate=1), Hold(), [1, 2])
    assert [r["offered"] for r in records] == [r["final_population"] for r in records]
    assert max(r["offered"] for r in records) > 16


def test_under_jit_any_action_that_is_no_phase_holds():
    env = tsc_env.make(brief("intersection"), **SETTINGS)
    state, _ = reset(env, 1, 1, 1, 1)
    for _ in range(2):
        state, timestep = step(env, state, np.int32([[-1], [env.num_actions], [2**31 - 1], [1]]))
    assert timestep.observation[:, 0, 2].tolist() == [0, 0, 0, 1]
    with pytest.raises(ValueError, match="must be integers"):
        step(env, state, np.zeros((4, 1)))
