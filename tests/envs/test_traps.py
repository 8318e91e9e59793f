"""Traps: copies with one traffic, frozen values, and wrappers that a policy could see past."""

import pickle
import warnings
from dataclasses import dataclass

import gymnasium
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from driving import brief
from gymnasium.wrappers import TransformObservation

import tsc_env
from tsc_env import policies

WEIGHT = 1.0


def weighted(before, after):
    return WEIGHT * jnp.ones(len(after.phase))


def seeds_of(env, episodes=3):
    return [(env.reset(), env.unwrapped.summary()["seed"])[1] for _ in range(episodes)]


def test_copies_of_an_unseeded_environment_have_their_own_traffic():
    env = tsc_env.parallel_env(brief("intersection"))
    for _ in range(2):  # before its first reset, and after
        seeds = [seed for _ in range(3) for seed in seeds_of(pickle.loads(pickle.dumps(env)))]
        assert len(set(seeds)) == len(seeds)
        env.reset()


def test_a_copy_of_a_seeded_environment_says_that_its_traffic_is_not_its_own():
    env = tsc_env.parallel_env(brief("intersection"))
    env.reset(seed=1)
    with pytest.warns(UserWarning, match="all such copies have the same traffic"):
        pickle.loads(pickle.dumps(env)).reset()
    with warnings.catch_warnings(action="error"):
        for each in (pickle.loads(pickle.dumps(env)), env):
            each.reset(seed=2)
            each.reset()


def test_a_misspelt_reset_option_and_a_reward_of_one_argument_are_named():
    with pytest.warns(UserWarning, match="reset ignores 'arival_rate'"):
        tsc_env.parallel_env(brief("intersection")).reset(options={"arival_rate": 1})
    with pytest.raises(tsc_env.InputError, match="takes two snapshots"):
        tsc_env.make("intersection", reward=lambda signal: 0)


@pytest.mark.parametrize(
    "make", [tsc_env.parallel_env, lambda s: gymnasium.make("tsc_env/Network-v0", scenario=s)]
)
def test_np_random_sets_the_traffic(make):
    env, drawn = make(brief("intersection")), []
    for seed in (5, 5, 6):
        env.np_random = np.random.default_rng(seed)
        drawn.append(seeds_of(env))
    assert drawn[0] == drawn[1] != drawn[2]
    assert len(set(drawn[0])) == 3


def first_reward(env):
    env.reset(seed=1)
    return env.step({"signal_0": 0})[1]["signal_0"]


def test_a_changed_global_reaches_a_new_environment_and_a_new_episode(monkeypatch):
    first = tsc_env.parallel_env(brief("intersection"), reward=weighted)
    assert first_reward(first) == 1
    monkeypatch.setitem(globals(), "WEIGHT", 2.0)
    assert first_reward(tsc_env.parallel_env(brief("intersection"), reward=weighted)) == 2
    assert first_reward(first) == 2


def test_a_global_that_changes_before_a_functional_step_is_compiled_is_refused(monkeypatch):
    env = tsc_env.make(brief("intersection"), reward=weighted)
    monkeypatch.setitem(globals(), "WEIGHT", 3.0)
    with pytest.raises(tsc_env.InputError, match="weighted reads a value that has changed"):
        jax.eval_shape(env.step, env.reset(0)[0], jnp.zeros(1, jnp.int32))


@dataclass(frozen=True, kw_only=True)
class ByWeight(policies.Policy):
    @staticmethod
    def act(state, observation):
        return state, jnp.full(len(observation), int(WEIGHT) - 1)


def test_a_changed_global_reaches_a_policy(monkeypatch):
    scenario, greens = brief("intersection", warmup=0), []
    for weight in (1.0, 2.0):
        monkeypatch.setitem(globals(), "WEIGHT", weight)
        greens += list(tsc_env.evaluate(scenario, ByWeight(), [1], progress=False).greens)
    assert greens == [0, 1]


def noisy(snapshot):
    return snapshot.queued + np.random.normal(size=snapshot.queued.shape)


def test_numpy_noise_is_refused_unless_the_function_is_in_python():
    with pytest.raises(tsc_env.InputError, match=r"noisy computes something else each time.*snapshot\.key"):
        tsc_env.parallel_env(brief("intersection"), observation=noisy)
    env = tsc_env.parallel_env(brief("intersection"), observation=tsc_env.in_python(noisy))
    env.reset(seed=1)
    assert len({env.step({"signal_0": 0})[0]["signal_0"][0] for _ in range(3)}) == 3


@pytest.mark.parametrize("name", ["max-pressure", "ppo"])
def test_a_policy_does_not_see_past_a_wrapper(name):
    policy = policies.make(name)
    env = gymnasium.make("tsc_env/Intersection-v0", scenario=brief("intersection"), decision_interval=1)
    policy.bind(env)(env.reset(seed=1)[0])
    dead = TransformObservation(env, np.zeros_like, None)
    with pytest.raises(tsc_env.InputError, match=r"wrapper.*observation=policy\.observation"):
        policy.bind(dead)(dead.reset(seed=1)[0])


def test_a_policy_acts_on_its_argument_where_that_is_its_own_observation():
    policy = policies.make("max-pressure")
    env = tsc_env.parallel_env(brief("intersection"), decision_interval=1, observation=policy.observation)
    controller = policy.bind(env)
    row = env.reset(seed=1)[0]["signal_0"]
    assert controller({"signal_0": row}) == {"signal_0": 0}
    row[3] = 5  # approaching the second phase
    assert controller({"signal_0": row}) == {"signal_0": 1}


@pytest.mark.parametrize(("name", "seconds"), [("max-pressure", "1"), ("actuated", "0.1")])
def test_bind_says_when_it_changes_an_interval(name, seconds):
    with pytest.warns(UserWarning, match=f"every {seconds} s, but here it will every 5 s"):
        policies.make(name).bind(tsc_env.parallel_env(brief("intersection")))
