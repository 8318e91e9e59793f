import gymnasium
import numpy as np
import pytest
from driving import CAPACITY, brief, busy_demo, clock_and_crowd, driven
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode

import tsc_env
from tsc_env import policies

pytestmark = pytest.mark.filterwarnings("ignore:.*Box observation space m")
ONE, ALL = "tsc_env/Intersection-v0", "tsc_env/Network-v0"


def network():
    return gymnasium.make(ALL, scenario=busy_demo(), decision_interval=0.1, capacity=CAPACITY)


def test_gymnasiums_own_checks():
    env = gymnasium.make(ONE, render_mode="rgb_array")
    assert isinstance(env.action_space, gymnasium.spaces.Discrete)
    check_env(env.unwrapped, skip_render_check=True)
    assert env.unwrapped.render().ndim == 3
    check_env(network().unwrapped, skip_render_check=True)


def test_the_same_record_as_through_pettingzoo():
    env = network()
    assert env.action_space.nvec.tolist() == [len(signal.phases) for signal in busy_demo().network.signals]
    controller, (observation, _), truncated = policies.make("fixed-time").bind(env), env.reset(seed=1), False
    while not truncated:
        observation, reward, terminated, truncated, info = env.step(controller(observation))
    record, seen, _ = driven("fixed-time")
    assert info["record"] == record and not terminated
    assert (observation == seen[-1].ravel()).all()
    assert reward == -env.unwrapped.episode.env.snapshot(env.unwrapped.episode.state).standing.sum()


def test_mistakes():
    with pytest.raises(tsc_env.InputError, match="Use tsc_env/Network-v0"):
        gymnasium.make(ONE, scenario="grid")
    env = gymnasium.make(ONE).unwrapped
    env.reset(seed=1)
    for action in (-1, env.action_space.n, 0.0, True, [0], None):
        with pytest.raises(ValueError, match="is not in Discrete"):
            env.step(action)
    env = network().unwrapped
    env.reset(seed=1)
    for action in (0, env.action_space.nvec, np.zeros(env.action_space.shape)):
        with pytest.raises(ValueError, match="is not in MultiDiscrete"):
            env.step(action)


@pytest.fixture
def vector():
    settings = {"scenario": brief("intersection"), "observation": clock_and_crowd, "capacity": 32}
    return lambda name=ONE, **more: gymnasium.make_vec(name, 3, **settings | more)


def assert_same(ours, theirs):
    if isinstance(theirs, dict):
        assert ours.keys() == theirs.keys()
        ours, theirs = tuple(ours[key] for key in theirs), tuple(theirs.values())
    if isinstance(theirs, tuple) or (isinstance(theirs, np.ndarray) and theirs.dtype == object):
        for pair in zip(ours, theirs, strict=True):
            assert_same(*pair)
    else:
        np.testing.assert_array_equal(ours, theirs, strict=True)


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
@pytest.mark.parametrize("name", [ONE, ALL])
def test_the_native_batch_behaves_as_gymnasiums_own(vector, name, mode):
    ours = vector(name, autoreset_mode=mode)
    theirs = vector(name, vectorization_mode="sync", vector_kwargs={"autoreset_mode": mode})
    assert type(ours).__name__ == "NetworkVectorEnv" and ours.metadata["autoreset_mode"] == mode
    assert (ours.action_space, ours.observation_space) == (theirs.action_space, theirs.observation_space)
    assert_same(ours.reset(seed=4), theirs.reset(seed=4))
    ours.action_space.seed(0)
    ends = 0
    for _ in range(11):
        actions = ours.action_space.sample()
        step = ours.step(actions)
        assert_same(step, theirs.step(actions))
        ends += step[3].sum()
    assert ends == 6


def test_a_batch_takes_a_list_of_seeds_and_refuses_what_it_cannot_do(vector):
    env = vector(autoreset_mode="Disabled", render_mode="rgb_array")
    env.reset(seed=[9, 2, 5])
    assert [record["seed"] for record in env.summaries()] == [9, 2, 5]
    assert len(env.render()) == 3
    with pytest.raises(ValueError, match="is not in"):
        env.step([0, 0])
    for _ in range(4):
        env.step([0, 0, 0])
    with pytest.raises(RuntimeError, match="call reset"):
        env.step([0, 0, 0])
    with pytest.raises(ValueError, match="as many seeds"):
        env.reset(seed=[1, 2])
    with pytest.raises(ValueError, match="together"):
        env.reset(options={"reset_mask": np.array([True, False, True])})


def test_a_window_follows_every_step(vector, monkeypatch):
    shown = []
    monkeypatch.setattr("tsc_env.viz.frames.Renderer.render", lambda _, env, state: shown.append(state.tick))
    env = vector(render_mode="human")
    env.reset(seed=1)
    env.step([0, 0, 0])
    assert shown == [0, 50]
