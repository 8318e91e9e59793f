"""A coarse time step must play the same plan, and carry the same traffic, as the default one."""

from functools import cache

import jax
import numpy as np
import pytest
from scenes import Scenes

import tsc_env
from tsc_env import policies
from tsc_env.inputs.model_settings import ModelSettings
from tsc_env.network.model import Turn

GREEN, YELLOW, ALL_RED = (20.3, 12.4), (3.3, 4.2), (1.4, 2.1)
CYCLE = sum(GREEN + YELLOW + ALL_RED)  # 43.7 s; with every time rounded up to a second it would be 48
SECONDS = 450


@cache
def scenario(time_step):
    s = Scenes()
    signal = s.signal("signal", GREEN, YELLOW, ALL_RED, offset=0)
    path = s.road(250), s.road(30)
    s.join(*path, signal=signal)
    for index in range(120):  # more than the signal can serve
        s.trip(f"at the signal {index}", path, depart=3.0 * index)

    path = s.road(100), s.road(30, 2), s.road(30)
    s.join(*path[:2]), s.join(*path[1:], lane=1, turn=Turn.LEFT)
    s.trip("has a lane to cross", path)
    return s, s.scenario(ModelSettings(time_step=time_step), SECONDS)


def green_times(env, state):
    snapshot = env.snapshot(state)
    return snapshot.time, snapshot.phase[0], snapshot.green_time[0]


@cache
def run(time_step):
    """The trips, and the clock, phase and green time after each step, under the scenario's plan."""
    s, made = scenario(time_step)
    env = tsc_env.make(made, decision_interval=time_step, capacity=128)
    policy = policies.make("scenario-plan")
    blind = np.zeros((env.num_steps, 1, 1))
    _, wanted = jax.lax.scan(policy.act, policy.start(env, jax.random.key(0)), blind)
    return s.play(env, wanted, green_times)


def crossed_at(trip):
    return np.append(trip["time"][trip["track"] != trip["track"][:1]], np.inf)[0]


@pytest.mark.parametrize("time_step", [0.1, 1.0])
def test_a_fixed_plan_keeps_its_cycle(time_step):
    time, phase, green_time = run(time_step)[1]
    began = np.unique(np.round(time - green_time, 1)[(phase == 0) & (green_time > 0)])
    assert len(began) == 11
    assert began == pytest.approx(np.arange(11) * CYCLE, abs=time_step + 0.01)


def test_a_saturated_signal_serves_as_many():
    fine, coarse = (
        sum(crossed_at(trip) < SECONDS for name, trip in run(step)[0].items() if "signal" in name)
        for step in (0.1, 1.0)
    )
    assert fine < 120 and coarse == pytest.approx(fine, rel=0.03)


def test_a_driver_crosses_to_the_turn_lane_without_stopping():
    assert run(1.0)[0]["has a lane to cross"]["speed"].min() > 5
