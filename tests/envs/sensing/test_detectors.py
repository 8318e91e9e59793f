"""What the detectors count, and what the controllers that read them make of it."""

from dataclasses import replace
from functools import cache

import jax
import numpy as np
import pytest
from scenes import CAR, Scenes

import tsc_env
from tsc_env import policies
from tsc_env.network.model import Turn
from tsc_env.policies import DetectorView
from tsc_env.policies.common.red_calls import with_red_calls

PARKED = replace(CAR, name="parked", acceleration=1e-6)


def park(s, name, path, length, cars):
    for index in range(cars):
        s.trip(f"{name} {index}", path, position=length - 1 - 6.5 * index, speed=0, kind=PARKED)


@cache
def scenes():
    s = Scenes()
    # First, so that it has the lowest slot. It crosses at 2.2 s and leaves at 2.4 s.
    path = s.road(40), s.road(1)
    s.join(*path, signal=s.signal("crossed"), length=2)
    s.trip("crosses and leaves", path, position=10)
    s.trip("takes the slot", [s.road(100)], depart=2.7)

    back, front, side, away = s.road(100), s.road(35), s.road(50), s.road(20)
    s.cross(s.join(side, front, turn=Turn.RIGHT), s.join(back, front))
    s.join(front, away, signal=s.signal("side street"), shown="rG")
    park(s, "front", [front, away], 35, 5)
    park(s, "back", [back, front, away], 100, 10)
    park(s, "side", [side, front, away], 50, 2)

    back, front, away = s.road(100), s.road(400), s.road(20)
    s.join(back, front), s.join(front, away, signal=s.signal("far"), shown="rG")
    park(s, "far back", [back, front, away], 100, 3)

    for name, at_red in (("overlap", 0), ("overlap and a call", 1)):
        through, left = (s.road(100), s.road(20)), (s.road(100), s.road(20))
        s.join(*through, signal=s.signal(name), shown="GGr"), s.join(*left, signal=name, shown="rGr")
        park(s, f"{name}: through", through, 100, 4)
        park(s, f"{name}: left", left, 100, at_red)
    return s, s.scenario(window=100)


def observe(env, state):
    return with_red_calls(env.snapshot(state))


@cache
def run():
    """The environment, and [steps, agents, features] with every signal held in its first phase."""
    s, scenario = scenes()
    env = tsc_env.make(scenario, decision_interval=0.1, capacity=64, observation=with_red_calls)
    return env, s.play(env, np.zeros((env.num_steps, env.num_agents)), observe)[1]


def agent(name):
    return list(scenes()[0].signals).index(name)


def seen_at(seconds):
    return DetectorView.of(run()[1][round(seconds * 10) - 1, :, : DetectorView.width(3)])


def test_a_queue_reaches_back_past_a_side_street_but_not_into_it():
    assert seen_at(20).queued[1, agent("side street")] == 15


def test_a_queue_has_no_distance_bound():
    assert seen_at(20).queued[1, agent("far")] == 3


def test_a_crossing_is_read_although_a_new_trip_has_taken_the_slot():
    assert seen_at(5).idle_time[agent("crossed")] == pytest.approx(5 - 3)
    assert seen_at(5).idle_time[agent("far")] == pytest.approx(5), "where nobody crosses"


@pytest.mark.parametrize("name", ["gap-actuated", "sotl"])
def test_only_a_vehicle_without_green_calls_against_it(name):
    (env, observations), policy = run(), policies.make(name)
    assert policy.observation is with_red_calls
    state = policy.start(env, jax.random.key(0))
    if name == "sotl":
        state = state._replace(threshold=state.threshold / 10)
    asked = jax.lax.scan(policy.act, state, observations)[1]
    assert not asked[:, agent("overlap")].any()
    assert asked[-1, agent("overlap and a call")] == 1


def test_plain_detectors_draw_a_warning_where_phases_overlap():
    env = tsc_env.make(scenes()[1], decision_interval=0.1)
    with pytest.warns(UserWarning, match="phases overlap at overlap"):
        policies.make("sotl").start(env, jax.random.key(0))
