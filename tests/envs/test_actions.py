"""What agents can do: kinds of action, a maximum green, some signals only, and demand for each episode."""

from itertools import groupby

import gymnasium
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from driving import brief

import tsc_env


def lights(snapshot):
    return jnp.column_stack([snapshot.phase, snapshot.clearing])


def greens(env, choose):
    """For each signal, the phase and the seconds of each green that ended."""
    env.reset(seed=1)
    shown = []
    while env.agents:
        env.step({agent: choose(env.episode.steps) for agent in env.agents})
        signals = env.episode.state.signals
        shown.append(
            list(
                zip(
                    signals.previous.tolist(),
                    signals.greens.tolist(),
                    signals.green_time.tolist(),
                    strict=True,
                )
            )
        )
    ends = [[state for state, _ in groupby(column)] for column in zip(*shown, strict=True)]
    return [
        [(b[0], (b[2] - a[2]) / 10) for a, b in zip([(0, 0, 0), *own], own, strict=False) if b[1]]
        for own in ends
    ]


def crossing(**model):
    return brief("intersection", warmup=0, window=100, signals={"yellow": 3, "all_red": 2}, model=model)


def test_switch_keeps_the_phase_or_moves_to_the_next():
    env = tsc_env.parallel_env(crossing(), action="switch")
    assert env.action_space("signal_0").n == 2
    assert greens(env, lambda step: int(step in (4, 12))) == [[(0, 20), (1, 35)]]


def test_a_duration_is_chosen_once_for_each_green():
    env = tsc_env.parallel_env(crossing(), action="duration", durations=[12, 31.5, 8])
    # The second green is asked for at the step of 15 s, and the third at that of 50 s.
    assert greens(env, lambda step: {0: 0, 3: 1, 10: 0}.get(step, 2))[0][:4] == [
        (0, 12),
        (1, 31.5),
        (0, 12),
        (1, 8),
    ]
    assert env.reset(seed=1)[1]["signal_0"]["action_mask"].tolist() == [1, 1, 1]
    assert env.step({"signal_0": 1})[4]["signal_0"]["action_mask"].tolist() == [0, 1, 0]


def test_a_maximum_green_binds_a_constant_action():
    env = tsc_env.parallel_env(crossing(max_green=22))
    assert greens(env, lambda step: 0)[0][:3] == [(0, 22), (1, 7), (0, 22)]


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"action": "toggle"}, "action"),
        ({"durations": [10]}, 'for action="duration"'),
        ({"action": "duration", "durations": [5]}, "from 7 s"),
        ({"model": {"max_green": 5}}, "below min_green"),
        ({"controlled": ["signal_9"]}, "signal_9"),
        ({"controlled": []}, "one signal or more"),
        ({"others": "actuated"}, "one signal or more"),
        ({"arrival_rate": (0.5, 0.1)}, "from low to high"),
        (
            {"delta_time": 5, "use_gui": True},
            "delta_time is sumo-rl's keyword; here use decision_interval=.*render_mode",
        ),
    ],
)
def test_bad_arguments(settings, cause):
    with pytest.raises(tsc_env.InputError, match=cause):
        tsc_env.make("intersection", **settings)


@pytest.mark.parametrize("name", ["scenario-plan", "webster"])
def test_a_policy_runs_the_other_signals_as_it_would_alone(name):
    scenario = brief("grid", warmup=0, window=120)
    alone = tsc_env.parallel_env(scenario, decision_interval=0.1)
    controller, (observations, _) = tsc_env.policies.make(name).bind(alone), alone.reset(seed=1)
    while alone.agents:
        observations = alone.step(controller(observations))[0]

    env = tsc_env.parallel_env(scenario, controlled=["signal_4", "signal_1"], others=name)
    assert env.possible_agents == ["signal_4", "signal_1"] == list(env.reset(seed=1)[0])
    assert env.neighbours["signal_4"] == ["signal_1"] * ("signal_1" in alone.neighbours["signal_4"])
    while env.agents:
        env.step({"signal_4": 0, "signal_1": 1})
    expected = alone.episode.state.signals.green_time.copy()
    expected[[4, 1]] = 0, 70
    assert env.episode.state.signals.green_time.tolist() == expected.tolist()


def test_masks_for_maskable_ppo_follow_the_action_space():
    env = gymnasium.make("tsc_env/Network-v0", scenario=brief("grid"))
    env.reset(seed=1)
    assert env.get_wrapper_attr("action_masks")().tolist() == [True] * env.action_space.nvec.sum()


def test_each_episode_draws_its_rate_and_hands_over_its_record():
    env = tsc_env.make(
        brief("intersection", warmup=0, window=400),
        arrival_rate=(0.1, 0.9),
        capacity=512,
        decision_interval=200,
    )
    wrapped = tsc_env.auto_reset(env, records=True)

    def episodes(seed):
        def step(state, _):
            state, timestep = wrapped.step(state, jnp.zeros(1, jnp.int32))
            return state, timestep.record

        return jax.lax.scan(step, wrapped.reset(seed)[0], length=4)[1]

    records = jax.jit(jax.vmap(episodes))(jnp.arange(8))
    assert np.isnan(records["offered"][:, ::2]).all()
    rates, offered = (np.ravel(records[name][:, 1::2]) for name in ("arrival_rate", "offered"))
    assert len(set(rates)) == 16 and 0.1 <= rates.min() < 0.35 < 0.65 < rates.max() <= 0.9
    assert (abs(offered - 400 * rates) < 4 * np.sqrt(400 * rates)).all()

    state, step = env.reset(0)[0], jax.jit(env.step)
    record = env.summary(step(step(state, np.int32([0]))[0], np.int32([0]))[0])
    for name in ("arrival_rate", "time_spent_s", "resco_delay_s", "p95_time_spent_s"):
        assert records[name][0, 1] == pytest.approx(record[name], rel=1e-6)


def test_a_reset_can_set_the_demand():
    envs = gymnasium.make_vec("tsc_env/Network-v0", 2, scenario=brief("intersection"), arrival_rate=(0, 2))
    envs.reset(seed=1, options={"arrival_rate": [0, 1.5]})
    for _ in range(4):
        records = envs.step(np.zeros((2, 1), int))[4].get("record")
    assert records["arrival_rate"].tolist() == [0, 1.5] and records["offered"][0] == 0 < records["offered"][1]
    with pytest.raises(tsc_env.InputError, match="from 0 to 2"):
        envs.reset(options={"arrival_rate": 3})

    env = tsc_env.parallel_env(brief("intersection"))
    env.reset(seed=1, options={"arrival_rate": 0.05})
    assert env.summary()["arrival_rate"] == 0.05
    env.reset(seed=1, options={"demand": {"rates": [[0, 0.125]]}})
    assert env.summary()["arrival_rate"] == 0.125
