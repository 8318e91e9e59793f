import pickle
import subprocess
import sys

import numpy as np
import pettingzoo
import pytest
from driving import brief, busy_demo, every_tick
from pettingzoo import test as checks
from pettingzoo.test.state_test import state_test

import tsc_env

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning:pettingzoo")


def short(form=tsc_env.parallel_env):
    """Forty steps, so that the checks reach an episode's end."""
    return every_tick(form, warmup=0, window=4)


def hold(env):
    return dict.fromkeys(env.possible_agents, 0)


def conform(parallel, in_turn):
    checks.parallel_api_test(parallel(), num_cycles=50)
    checks.parallel_seed_test(parallel, num_cycles=50)
    checks.api_test(in_turn(), num_cycles=50)
    checks.seed_test(in_turn, num_cycles=50)
    state_test(in_turn(), parallel(), num_cycles=5)


def test_pettingzoos_own_checks_on_demo():
    settings = {"scenario": "demo", "warmup": 0, "window": 60}
    conform(
        lambda: pettingzoo.make("parallel", "tsc_env/Signals-v0", **settings),
        lambda: pettingzoo.make("aec", "tsc_env/Signals-v0", **settings),
    )


def test_pettingzoos_own_checks_on_junctions_of_several_sizes():
    signals = busy_demo().network.signals
    assert len({len(s.phases) for s in signals}) > 1 and len({len(s.connections) for s in signals}) > 1
    conform(short, lambda: short(tsc_env.env))


@pytest.mark.filterwarnings("ignore::tsc_env.errors.NotModelledWarning")
def test_pettingzoos_own_checks_on_cologne(data):
    scenario = brief(next(data.rglob("cologne8.sumocfg")))
    conform(
        lambda: pettingzoo.make("parallel", "tsc_env/Signals-v0", scenario=scenario, observation="sumo-rl"),
        lambda: pettingzoo.make("aec", "tsc_env/Signals-v0", scenario=scenario, observation="sumo-rl"),
    )


def test_import_registers_the_ids_without_loading_jax():
    code = """if True:
        import sys, gymnasium, pettingzoo, tsc_env
        gymnasium.spec("tsc_env/Intersection-v0"), gymnasium.spec("tsc_env/Network-v0")
        pettingzoo.spec("parallel", "tsc_env/Signals-v0"), pettingzoo.spec("aec", "tsc_env/Signals-v0")
        sys.exit("jax" in sys.modules)"""
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_masks_state_and_the_end():
    env = short()
    observations, infos = env.reset(seed=0)
    for agent, signal in zip(env.agents, busy_demo().network.signals, strict=True):
        mask = infos[agent]["action_mask"]
        assert mask.dtype == np.int8 and np.flatnonzero(mask).tolist() == list(range(len(signal.phases)))
    expected = np.concatenate(list(observations.values()))
    observations["signal_0"][:] = 9
    assert (env.state() == expected).all()
    ends = [env.step(hold(env))[2:4] for _ in range(40)]
    assert [set(truncated.values()) for _, truncated in ends] == [{False}] * 39 + [{True}]
    assert not any(any(terminated.values()) for terminated, _ in ends)
    with pytest.raises(RuntimeError, match="call reset"):
        env.step(hold(env))


def test_a_masked_action_holds_the_phase():
    env = every_tick()
    _, infos = env.reset(seed=0)
    last = env.action_space("signal_0").n - 1
    for _ in range(75):
        observations, *_ = env.step(dict.fromkeys(env.agents, last))
    for agent, observation in observations.items():
        assert observation[4 + last * infos[agent]["action_mask"][last]] == 1


@pytest.mark.parametrize("action", [-1, 99, 1.0, np.nan, "1", None, True, [1], np.array([0, 1]), 2**70])
def test_a_malformed_action_raises_and_changes_nothing(action):
    env, in_turn = short(), short(tsc_env.env)
    env.reset(seed=0)
    in_turn.reset(seed=0)
    with pytest.raises(ValueError, match="signal_3: an action is a whole number"):
        env.step(hold(env) | {"signal_3": action})
    with pytest.raises(ValueError, match="signal_0: an action is a whole number"):
        in_turn.step(action)
    assert env.summary()["measured_s"] == 0 and in_turn.agent_selection == "signal_0"


def test_every_agent_needs_an_action():
    env = short()
    env.reset(seed=0)
    for actions, message in [({}, "signal_0"), (hold(env) | {"tram": 0}, "tram"), ([0], "must be a dict")]:
        with pytest.raises(ValueError, match=message):
            env.step(actions)


def test_unseeded_resets_are_new_and_follow_from_the_last_seed():
    def seeds(env, seed):
        return [(env.reset(seed=given), env.summary()["seed"])[1] for given in (seed, None, None)]

    env = short()
    first = seeds(env, 7)
    assert first[0] == 7 and len({*first, *seeds(env, 8)}) == 6
    assert seeds(env, 7) == seeds(short(), 7) == first
    assert seeds(short(), None) != seeds(short(), None)
    for seed in (-1, 2**32, 1.5, "1"):
        with pytest.raises(tsc_env.InputError, match="a seed must be"):
            env.reset(seed=seed)


def test_a_pickled_copy_carries_on_alone():
    env = every_tick()
    env.reset(seed=5)
    for _ in range(320):
        env.step(hold(env))
    copy = pickle.loads(pickle.dumps(env))
    for each in (env, copy):
        assert each.summary()["measured_s"] == 2
        for _ in range(100):
            each.step(hold(each))
    assert copy.summary() == env.summary() and (copy.state() == env.state()).all()
    in_turn = pickle.loads(pickle.dumps(short(tsc_env.env)))
    in_turn.reset(seed=5)
    assert in_turn.summary()["seed"] == 5


def test_render():
    env = every_tick(tsc_env.env, render_mode="rgb_array")
    env.reset(seed=1)
    frame = env.render()
    assert frame.dtype == np.uint8 and frame.shape[2] == 3 and frame.std() > 0
    env.close()
    with pytest.raises(tsc_env.InputError, match="render_mode"):
        every_tick(render_mode="ansi")
