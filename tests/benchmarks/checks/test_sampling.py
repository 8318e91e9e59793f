import pytest

from tsc_env import load_scenario, policies
from tsc_env.benchmarks.checks.sampling import environment
from tsc_env.envs.sensing.observations import observer_of


@pytest.mark.parametrize("name", ["actuated", "max-pressure", "ppo"])
def test_a_checked_policy_is_shown_its_own_observation(name):
    policy = policies.make(name)
    assert environment(load_scenario("intersection"), policy).observer is observer_of(policy.observation)
