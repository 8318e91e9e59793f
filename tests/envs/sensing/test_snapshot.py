"""Snapshots, observations and rewards, against a count of the vehicles one by one."""

from functools import cache
from types import SimpleNamespace

import jax
import numpy as np
import pytest
from driving import brief, busy_demo, clock_and_crowd, every_tick

import tsc_env
from tsc_env import InputError, policies
from tsc_env.envs.sensing.observations import sumo_rl
from tsc_env.envs.sensing.rewards import REWARDS
from tsc_env.signals.model import Aspect


@cache
def moments():
    """The environment, and its states after 70 and 75 s."""
    env = every_tick()
    controller, (observations, _), states = policies.make("fixed-time").bind(env), env.reset(seed=3), []
    for step in range(1, 751):
        observations, *_ = env.step(controller(observations))
        states += [env.episode.state] * (step in (700, 750))
    return env.episode.env, *states


def counted(state, end):
    """For each signal and each of its lanes: the length, and its vehicles' speeds and times stood."""
    network, traffic = busy_demo().network, moments()[0].sight(state).traffic
    track = np.where(traffic.on_road, traffic.track, -1)
    return [
        [
            SimpleNamespace(
                length=network.lanes[lane].length,
                speeds=traffic.speed[track == lane],
                stood=traffic.stopped_for[track == lane] / 10,
            )
            for lane in dict.fromkeys(getattr(network.connections[c], end) for c in signal.connections)
        ]
        for signal in network.signals
    ]


def table(signals, measure):
    width = max(map(len, signals))
    return np.array([[*map(measure, lanes), *[0] * (width - len(lanes))] for lanes in signals], float)


MEASURES = {
    "exists": lambda lane: 1,
    "length": lambda lane: lane.length,
    "vehicles": lambda lane: len(lane.speeds),
    "queued": lambda lane: sum(lane.speeds < 0.5),
    "waiting_time": lambda lane: sum(lane.stood),
    "mean_speed": lambda lane: lane.speeds.mean() if len(lane.speeds) else 0,
}


@pytest.mark.parametrize(("side", "end"), [("incoming", "from_lane"), ("outgoing", "to_lane")])
def test_lanes(side, end):
    env, _, state = moments()
    lanes = jax.jit(lambda state: {n: getattr(getattr(env.snapshot(state), side), n) for n in MEASURES})(
        state
    )
    for name, measure in MEASURES.items():
        expected = table(counted(state, end), measure)
        assert expected.any()
        np.testing.assert_allclose(lanes[name], expected, atol=1e-3, err_msg=name)


def test_sumo_rl_layout():
    env, _, state = moments()
    signals, seen = counted(state, "from_lane"), policies.DetectorView.of(env.observe(state))
    density, queue = (
        table(signals, lambda lane, count=MEASURES[name]: min(1, count(lane) * 7.5 / lane.length))
        for name in ("vehicles", "queued")
    )
    expected = np.column_stack([seen.current.T, seen.may_switch, density, queue])
    np.testing.assert_allclose(
        jax.jit(lambda state: sumo_rl(env.snapshot(state)))(state), expected, atol=1e-6
    )


def test_signals_and_detectors_agree_with_the_detector_view():
    env, _, state = moments()
    snapshot, seen = env.snapshot(state), policies.DetectorView.of(env.observe(state))
    for name in ("phase", "green_time", "clearing", "may_switch", "near", "queued", "approaching"):
        assert getattr(seen, name).any()
        np.testing.assert_allclose(getattr(snapshot, name), getattr(seen, name).T, rtol=1e-6, err_msg=name)
    assert snapshot.time == pytest.approx(75)


def test_rewards():
    env, before, after = moments()
    names = "queue", "pressure", "diff-waiting-time"
    earned = jax.jit(lambda *states: [REWARDS[n](*map(env.snapshot, states)) for n in names])(before, after)

    def total(state, end, name):
        return table(counted(state, end), MEASURES[name]).sum(1)

    traffic = env.sight(after).traffic
    standing = traffic.present & (~traffic.on_road | (traffic.speed < 0.5))
    assert earned[0].sum() == -standing.sum() < 0
    assert (earned[1] == total(after, "to_lane", "vehicles") - total(after, "from_lane", "vehicles")).all()
    fall = total(before, "from_lane", "waiting_time") - total(after, "from_lane", "waiting_time")
    np.testing.assert_allclose(earned[2], fall / 100, atol=1e-6)


def test_plans_are_in_seconds():
    env = moments()[0]
    plans = jax.device_get(env.plans)
    for agent, signal in enumerate(busy_demo().network.signals):
        for name in ("green", "yellow", "all_red"):
            expected = [getattr(p, name) for p in signal.phases] + [0] * (
                env.num_actions - len(signal.phases)
            )
            np.testing.assert_allclose(getattr(plans, name)[agent], expected, atol=0.1)
    np.testing.assert_allclose(plans.min_green, 7 * env.action_mask)


def test_a_phase_sends_on_as_many_lanes_as_it_serves():
    env, state, _ = moments()
    network, snapshot = busy_demo().network, env.snapshot(state)
    out_of, into = np.asarray(snapshot.incoming.served), np.asarray(snapshot.outgoing.served)
    np.testing.assert_allclose(out_of.sum(2), into.sum(2), rtol=1e-5)
    assert out_of.max() == pytest.approx(1)
    for agent, signal in enumerate(network.signals):
        lanes = [network.connections[c].from_lane for c in signal.connections]
        for index, phase in enumerate(signal.phases):
            green = {lane for lane, aspect in zip(lanes, phase.aspects, strict=True) if aspect != Aspect.RED}
            served = {
                lane for lane, share in zip(dict.fromkeys(lanes), out_of[agent, index], strict=False) if share
            }
            assert served <= green and (served or index == 2)


def test_neighbours_in_a_grid_are_one_block_apart():
    env = tsc_env.parallel_env("grid")
    at = np.array([signal.position for signal in env.episode.env.scenario.network.signals])
    apart = np.linalg.norm(at[:, None] - at, axis=2)
    adjacent = (apart > 0) & (apart < 1.2 * apart[apart > 0].min())
    assert env.neighbours == {
        f"signal_{one}": [f"signal_{other}" for other in np.flatnonzero(row)]
        for one, row in enumerate(adjacent)
    }


def test_unused_parts_are_not_traced():
    env, state, _ = moments()
    assert not jax.make_jaxpr(lambda state: env.snapshot(state).phase)(state).eqns


def test_users_own_functions():
    env = tsc_env.parallel_env(
        brief("intersection", arrival_rate=2),
        observation=clock_and_crowd,
        reward=lambda a, b: a.standing - b.standing,
        infos=True,
    )
    env.reset(seed=1)
    steps = [env.step({"signal_0": 0}) for _ in range(4)]
    info = steps[-1][4]["signal_0"]
    standing = info["system_total_backlogged"] + info["system_total_stopped"]
    assert steps[-1][0]["signal_0"].tolist() == [20, env.summary()["final_population"], 0]
    assert sum(step[1]["signal_0"] for step in steps) == -standing < 0
    assert env.observation_space("signal_0").low.min() == -np.inf


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"observation": "sumo_rl"}, "Did you mean 'sumo-rl'"),
        ({"reward": "speed"}, "unknown reward"),
        ({"observation": lambda snapshot: snapshot.phase}, r"shape \(1, features\), not \(1,\)"),
        ({"reward": lambda before, after: after.queued}, r"reward must have the shape \(1,\)"),
        ({"reward": lambda before, after: after.time_spent_since(before)}, "per_junction=True"),
        ({"decision_interval": 0.25}, "multiple of the 0.1 s"),
        ({"capacity": 0}, "capacity must be"),
    ],
)
def test_mistakes_show_when_the_environment_is_made(settings, message):
    with pytest.raises(InputError, match=message):
        tsc_env.make("intersection", **settings)
