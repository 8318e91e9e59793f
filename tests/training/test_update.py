import jax
import numpy as np
import pytest

from tsc_env.envs.sensing.phase_features import FEATURES
from tsc_env.policies.common.ppo_network import rows_for, scores
from tsc_env.training.experience import Rollout
from tsc_env.training.settings import Budget, TrainingSettings
from tsc_env.training.update import advantages, draw_samples, new_learner, update, value

SETTINGS = TrainingSettings(width=8, minibatches=16, discount=1e-6, learning_rate=0.01)


def test_advantages_are_the_decayed_mean_of_the_n_step_returns():
    random, discount, decay, steps = np.random.default_rng(0), 0.9, 0.7, 6
    reward, values = random.normal(size=steps), random.normal(size=steps + 1)

    def expected(t):
        n = np.arange(1, steps - t + 1)
        returns = np.cumsum(discount ** (n - 1) * reward[t:]) + discount**n * values[t + 1 :]
        return decay ** (n - 1) * np.where(n < n[-1], 1 - decay, 1) @ returns - values[t]

    found = advantages(np.float32(reward), np.float32(values), discount, decay)
    np.testing.assert_allclose(found, [expected(t) for t in range(steps)], atol=1e-5)


def play_bandit(may_switch, iterations):
    """One of three phases has a queue, and not to serve it costs 1. Samples are padded to four phases."""
    random, learner = np.random.default_rng(0), new_learner(jax.random.key(0), SETTINGS.width)
    first = learner
    for iteration in range(iterations):
        queued, current = random.integers(3, size=(2, 33, 2, 8, 1)) == np.arange(3)
        rows = np.zeros((*queued.shape, len(FEATURES)), "f4")
        for name, column in {
            "exists": 1,
            "may_switch": may_switch,
            "current": current,
            "standing": queued,
        }.items():
            rows[..., FEATURES.index(name)] = column
        seen = rows.reshape(33, 2, 8, -1)
        inputs = rows_for(learner.actor, seen, 1.0)
        logits = np.asarray(jax.nn.log_softmax(jax.jit(scores)(learner.actor, inputs[:-1])))
        action = (logits + random.gumbel(size=logits.shape)).argmax(-1)
        chance, served = (np.take_along_axis(x, action[..., None], -1)[..., 0] for x in (logits, queued[:-1]))
        rollout = Rollout(seen, seen, action, chance, np.float32(served) - 1)
        samples = draw_samples(learner.critic, rollout, jax.random.key(iteration), SETTINGS, 1.0, 64, 4)
        learner, _ = update(learner, [samples], 1.0, SETTINGS)
    return first, learner, served.mean(), inputs


def test_updates_find_the_rewarded_phase():
    assert play_bandit(may_switch=1, iterations=1)[2] < 0.45
    assert play_bandit(may_switch=1, iterations=25)[2] > 0.95


def test_without_a_choice_only_the_critic_learns():
    first, last, _, rows = play_bandit(may_switch=0, iterations=15)
    jax.tree.map(np.testing.assert_array_equal, first.actor, last.actor)
    # The untrained actor takes the queue's phase one time in three.
    assert jax.jit(value)(last.critic, rows).mean() == pytest.approx(-2 / 3, abs=0.1)


def test_a_budget_ends_at_whichever_limit_comes_first():
    assert Budget().spent(60, 1e6) == 0.5
    assert Budget(minutes=2).spent(10**6, 30) == 0.25
    assert [Budget(10, 1).spent(*done) for done in [(5, 6), (1, 30), (1, 90)]] == [0.5, 0.5, 1]
