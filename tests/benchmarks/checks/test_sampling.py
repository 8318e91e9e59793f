import pytest

from tsc_env import load_scenario, policies
from tsc_env.benchmarks.checks.sampling import environment, sampled_states
from tsc_env.envs.sensing.observations import observer_of


@pytest.mark.parametrize("name", ["actuated", "max-pressure", "ppo"])
def test_a_checked_policy_is_shown_its_own_observation(name):
    policy = policies.make(name)
    assert environment(load_scenario("intersection"), policy).observer is observer_of(policy.observation)


@pytest.mark.parametrize(("name", "every"), [("fixed-time", 1), ("fixed-time", 0.3), ("actuated", 0.5)])
def test_states_are_sampled_as_often_as_asked_however_long_a_policys_steps_are(name, every):
    policy = policies.make(name)
    env = environment(load_scenario("intersection", warmup=10, window=15), policy)
    assert env.decision_interval > every
    ticks = [int(state.tick[0]) for state in sampled_states(env, policy, [1], every)]
    assert ticks == list(range(100, 251, round(10 * every)))[1:]
