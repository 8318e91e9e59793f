"""Observations that are dicts, rewards that are several, plain Python, and infos."""

import gymnasium
import numpy as np
import pytest
from driving import brief
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import parallel_api_test

import tsc_env


def parts(snapshot):
    return {
        "phase": snapshot.phase,
        "served": snapshot.movements.served,
        "standing": snapshot.standing[:, None],
    }


def third_step(env):
    env.reset(seed=1)
    return [env.step(dict.fromkeys(env.agents, 1)) for _ in range(3)][-1]


@pytest.mark.filterwarnings("ignore:.*Box observation space")
def test_dict_observations_pass_the_checkers():
    scenario = brief("grid")
    env = tsc_env.parallel_env(scenario, observation=parts)
    parallel_api_test(env, num_cycles=10)
    observation = third_step(env)[0]["signal_0"]
    assert observation in env.observation_space("signal_0") and env.state() in env.state_space
    assert (observation["phase"], observation["served"].ndim) == (1, 2)
    check_env(
        gymnasium.make("tsc_env/Network-v0", scenario=scenario, observation=parts).unwrapped,
        skip_render_check=True,
    )


def test_plain_python_gives_what_jax_does():
    def looped(before, after):
        assert isinstance(after.standing, np.ndarray) and isinstance(
            after.incoming.within(50).queued, np.ndarray
        )
        return [-int(count) for count in after.standing]

    scenario = brief("grid", arrival_rate=20)
    compiled = third_step(tsc_env.parallel_env(scenario, observation=parts))
    plain = third_step(
        tsc_env.parallel_env(
            scenario, observation=tsc_env.in_python(parts), reward=tsc_env.in_python(looped)
        )
    )
    np.testing.assert_equal(plain[:2], compiled[:2])
    assert min(plain[1].values()) < 0
    with pytest.raises(tsc_env.InputError, match="cannot be compiled"):
        tsc_env.make(brief("grid"), reward=tsc_env.in_python(looped))


def test_several_rewards_are_a_vector_or_a_weighted_sum():
    scenario = brief("intersection", arrival_rate=2)
    vector = third_step(tsc_env.parallel_env(scenario, reward=["queue", "average-speed"]))[1]["signal_0"]
    summed = third_step(tsc_env.parallel_env(scenario, reward={"queue": 0.5, "average-speed": -3}))[1][
        "signal_0"
    ]
    assert vector[0] < 0 < vector[1] < 1
    assert summed == pytest.approx(0.5 * vector[0] - 3 * vector[1])


def test_infos_hold_figures_at_each_step_and_records_at_the_end():
    env = tsc_env.parallel_env(brief("grid", warmup=0, window=20, arrival_rate=20), infos=True)
    _, rewards, _, _, infos = third_step(env)
    step, waiting, stopped = (
        infos["signal_0"][name] for name in ("step", "system_total_backlogged", "system_total_stopped")
    )
    assert step == 15 and waiting > 0 and waiting + stopped == -sum(rewards.values())
    before, infos = infos["signal_0"], env.step(dict.fromkeys(env.agents, 0))[4]
    assert np.isnan(before["record_time_spent_s"]) and before.keys() == infos["signal_0"].keys()
    record, spent = env.summary(), sum(info["junction_vehicle_seconds"] for info in infos.values())
    assert infos["signal_0"]["record_time_spent_s"] == record["time_spent_s"]
    assert spent == pytest.approx(record["time_spent_s"] * record["offered"])
