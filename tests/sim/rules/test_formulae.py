"""Each rule's formula, against values worked by hand. The working is beside each row."""

import jax.numpy as jnp
import pytest

from tsc_env.compute.arrays import FAR
from tsc_env.inputs.model_settings import ModelSettings
from tsc_env.sim.rules import gap_acceptance, idm, mobil, receiving_space
from tsc_env.sim.rules.standstill import standstill
from tsc_env.sim.rules.yellow import stops_at_yellow


@pytest.mark.parametrize(
    ("speed", "gap", "leader_speed", "expected"),
    [
        (0, FAR, 0, 1),  # the full acceleration
        (10, FAR, 0, 0.9375),  # 1 - (10 / 20)**4
        (20, FAR, 0, 0),
        (40, FAR, 0, -4),  # 1 - 2**4 would be harder than comfortable braking
        (0, 2, 0, 0),  # at rest at the minimum gap
        (10, 34, 10, 0.6875),  # s* = 2 + 15 = 17, and 0.9375 - (17 / 34)**2
        (10, 21, 0, -3.0625),  # s* = 17 + 10 * 10 / (2 * 2) = 42, and 0.9375 - (42 / 21)**2
        (10, 4, 30, 0.6875),  # a leader that pulls away leaves s* = 2, and 0.9375 - (2 / 4)**2
    ],
)
def test_the_idm(speed, gap, leader_speed, expected):
    """With v0 = 20 m/s, a = 1 m/s2, b = 4 m/s2, s0 = 2 m and T = 1.5 s."""
    free = idm.free_acceleration(speed, desired_speed=20, acceleration=1, braking=4, exponent=4)
    closing = idm.closing_factor(1.0, 4.0)
    follower = idm.Follower(speed=speed, free=free, acceleration=1, min_gap=2, headway=1.5, closing=closing)
    assert follower.behind(gap, leader_speed) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(
    ("own", "new_follower", "old_follower", "expected"),
    [
        (0.21, 0, 0, True),
        (0.19, 0, 0, False),
        (1, -1.5, 0, True),  # 1 - 0.75
        (1, -1.7, 0, False),  # 1 - 0.85
        (0, 0, 0.5, True),  # 0.25: moving over for a faster follower
        (-0.1, -0.2, 0.7, False),  # -0.1 + 0.25
        (0, 3, 0, False),  # the new follower cannot gain
    ],
)
def test_mobils_incentive(own, new_follower, old_follower, expected):
    assert mobil.is_worthwhile(own, new_follower, old_follower, politeness=0.5, threshold=0.2) == expected


def test_mobils_safety():
    assert mobil.is_safe(jnp.array([1, -4, -4.1]), safe_braking=4).tolist() == [True, True, False]


@pytest.mark.parametrize(
    ("full", "waited", "expected"),
    [
        (4, 0, 4),
        (4, 6, 2.75),  # halfway from 4 to 1.5
        (5, 9, 2.375),  # 5 - 3.5 * 0.75
        (4, 12, 1.5),
        (4, 60, 1.5),
        (1, 12, 1),  # waiting never lengthens it
    ],
)
def test_the_critical_gap(full, waited, expected):
    assert gap_acceptance.critical_gap(full, floor=1.5, waited=waited, patience=12) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("distance", "speed", "expected"),
    [
        (9, 0, 3),  # 2 * 3**2 / 2 = 9
        (16, 6, 2),  # 6 * 2 + 2 * 2**2 / 2 = 16
        (100, 10, 10),  # already at the desired speed
        (60, 12, 5),  # above it
    ],
)
def test_the_arrival_time(distance, speed, expected):
    time = gap_acceptance.arrival_time(distance, speed, acceleration=2, desired_speed=10)
    assert time == pytest.approx(expected)


@pytest.mark.parametrize(
    ("gap", "run_out", "length", "insists", "lacks"),
    [
        (17.6, 0, 4.5, False, False),  # the front can reach 99 + 17.6 - 2 = 114.6, and needs 114.5
        (17.4, 0, 4.5, False, True),
        (5, 20, 4.5, False, False),  # a close leader that will move on: 122
        (20, 0, 12, False, True),  # 117, where a bus needs 122
        (20, 0, 12, True, False),  # until it insists, and needs only a car's 114.5
    ],
)
def test_receiving_space(gap, run_out, length, insists, lacks):
    """The front is at 99 m, and the junction's far side at 110 m."""
    room = receiving_space.room_ahead(gap, min_gap=2, leader_run_out=run_out)
    needed = receiving_space.length_needed(length, car_length=4.5, insists=insists)
    assert receiving_space.lacks_receiving_space(99, room, 110, needed) == lacks


@pytest.mark.parametrize(
    ("room", "to_stop", "stopped", "expected"),
    [(30, 50, False, 30), (30, 12, False, 12), (30, 50, True, 0), (-1, 50, False, 0), (FAR, FAR, False, 500)],
)
def test_the_run_out(room, to_stop, stopped, expected):
    assert receiving_space.run_out(room, to_stop, stopped) == expected


@pytest.mark.parametrize(
    ("distance", "travel_before_red", "stops"),
    [
        (36.1, 48, True),  # at ease takes 12 * 1 + 12**2 / (2 * 3) = 36 m
        (35.9, 48, False),  # too near for that, and the line can be reached in time
        (30, 24, True),  # it cannot
        (23.5, 24, True),  # only just, which is not enough
        (9.1, 0, True),  # at red: an emergency stop takes 12**2 / (2 * 8) = 9 m
        (8.9, 0, False),
    ],
)
def test_the_choice_at_yellow(distance, travel_before_red, stops):
    found = stops_at_yellow(12, distance, travel_before_red, braking=3, emergency_braking=8, reaction_time=1)
    assert found == stops


@pytest.mark.parametrize(
    ("delay", "speed", "acceleration", "free_for", "expected"),
    [
        (0, 0.09, 0.14, 0, (True, 0)),
        (0, 0.11, 0.14, 0, (False, 0)),
        (0, 0.09, 0.16, 0, (False, 1)),
        (1.5, 0, 3, 11, (True, 12)),  # 1.5 reaction times of 0.8 s are 12 steps
        (1.5, 0, 3, 12, (False, 13)),
        (1.5, 0, 0, 12, (True, 0)),  # no longer free, so the wait begins again
    ],
)
def test_the_standstill_rule(delay, speed, acceleration, free_for, expected):
    model = ModelSettings(start_up_delay=delay)
    assert standstill(model, jnp.float32(speed), jnp.float32(acceleration), free_for, 0.8) == expected
