"""One small scene for each rule of the road. They lie apart in one network, so that it compiles once."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scenes import CAR, LIMIT, Scenes

import tsc_env
from tsc_env.inputs.model_settings import ModelSettings
from tsc_env.network.model import Turn

GREEN_ENDS = 10.0  # s; the one signal then stays red
SLOW = replace(CAR, name="slow", max_speed=8.0)
PARKED = replace(CAR, name="parked", acceleration=1e-6)


@cache
def scenes():
    s = Scenes()
    signal = s.signal("signal")
    for name, lanes in (("one lane", 1), ("two lanes", 2)):
        road = s.road(1400, lanes)
        s.trip(f"slow, {name}", [road], kind=SLOW)
        s.trip(f"car, {name}", [road], depart=10)
    for distance in (35, 55):  # from the line when green ends; stopping at ease takes 14 + 14**2 / 6 = 47 m
        approach, away = s.road(GREEN_ENDS * LIMIT + distance + 5), s.road(100)
        s.join(approach, away, signal=signal)
        s.trip(f"{distance} m at yellow", [approach, away], position=5)

    major, minor = (s.road(150), s.road(100)), (s.road(30), s.road(100))
    s.cross(s.join(*minor, turn=Turn.LEFT), s.join(*major))
    for index in range(15):
        s.trip(f"major {index}", major, depart=4.0 * index)
    s.trip("minor", minor, depart=10, position=29, speed=0)

    blocked, across = (s.road(100), s.road(9), s.road(50)), (s.road(100), s.road(100))
    s.cross(s.join(*across), s.join(*blocked[:2]))
    s.join(*blocked[1:], signal=signal)
    s.trip("fills the track", blocked, depart=15)
    s.trip("finds no room", blocked, depart=18)
    s.trip("crosses", across, depart=40)

    weave, left, right = s.road(8, 2), s.road(50), s.road(50)
    s.join(weave, right, lane=0), s.join(weave, left, lane=1)
    s.trip("needs the left lane", [weave, left], speed=0, lane=0)
    s.trip("needs the right lane", [weave, right], speed=0, lane=1)

    stub, away = s.road(1), s.road(50)
    s.join(stub, away, signal=signal)
    s.trip("hangs off the map", [stub, away], depart=15)
    road = s.road(100)
    for index, kind in enumerate((CAR, SLOW, CAR)):
        s.trip(f"queued {index}", [road], speed=0, kind=kind)

    # Both get green at 16 s. The turn then has a lag of 3 s: too short, unless its patience has run out.
    turn, oncoming = (s.road(30), s.road(50)), (s.road(100), s.road(50))
    s.cross(s.join(*turn, turn=Turn.LEFT, signal=signal, shown="rg"), s.join(*oncoming), (0, 7))
    s.trip("turns after a red", turn, position=29, speed=0)
    s.trip("oncoming", oncoming, depart=14, position=100 - (2 + 0.8 + 3) * LIMIT)

    arms = [(s.road(60), s.road(30)) for _ in range(4)]
    across = [s.join(*path) for path in arms]
    for index, path in enumerate(arms):
        s.cross(across[index], across[index - 1])
        s.trip(f"right before left {index}", path, position=59, speed=0)

    approach, ahead, left = s.road(700, 2), s.road(30), s.road(30)
    s.join(approach, ahead, signal=signal, shown="rr"), s.join(approach, left, lane=1, turn=Turn.LEFT)
    for index in range(4):  # the queue's tail is 350 m from the line
        s.trip(f"standing {index}", [approach, ahead], position=350 + 6.5 * index, speed=0, kind=PARKED)
    s.trip("joins the queue", [approach, ahead], depart=2)
    return s, s.scenario()


@cache
def run(**model):
    s, scenario = scenes()
    env = tsc_env.make(replace(scenario, model=ModelSettings(**model)), decision_interval=0.1, capacity=48)
    return s.play(env, np.arange(2000)[:, None] >= GREEN_ENDS * 10)


def finished(trip):
    return 0 < trip["time"][-1] < 199


def first_track_left_at(trip):
    return trip["time"][trip["track"] == trip["track"][0]][-1]


def test_a_follower_settles_at_the_idm_equilibrium_gap():
    slow, car = run()["slow, one lane"], run()["car, one lane"]
    gap = slow["position"][slow["time"] == 120] - 4.5 - car["position"][car["time"] == 120]
    assert gap == pytest.approx((2 + 8 * 1.5) / (1 - (8 / LIMIT) ** 4) ** 0.5, abs=0.02)


def test_a_car_passes_a_slow_vehicle_only_when_the_gain_beats_the_threshold():
    assert run()["car, two lanes"]["time"][-1] == pytest.approx(10 + 1400 / LIMIT, abs=2)
    assert run(lane_change_threshold=9)["car, two lanes"]["time"][-1] > 1400 / 8


def test_at_yellow_a_driver_stops_if_that_is_comfortable_and_else_goes():
    near, far = run()["35 m at yellow"], run()["55 m at yellow"]
    assert finished(near) and near["speed"].min() == pytest.approx(LIMIT)
    assert not finished(far) and far["speed"][-1] == 0
    assert far["position"][-1] == pytest.approx(GREEN_ENDS * LIMIT + 60 - 1, abs=0.2)
    assert np.diff(far["speed"]).min() * 10 >= -3.01


def test_a_gap_under_the_critical_one_is_refused_until_patience_runs_out():
    last_major = first_track_left_at(run(patience=1e4)["major 14"])
    assert first_track_left_at(run(patience=1e4)["minor"]) > last_major
    assert 14 < first_track_left_at(run()["minor"]) < 10 + 12 + 4
    assert min(run(patience=1e4)[f"major {index}"]["speed"].min() for index in range(15)) > 13


def test_patience_does_not_run_at_a_red():
    assert first_track_left_at(run()["turns after a red"]) > first_track_left_at(run()["oncoming"])


def test_four_drivers_who_each_give_way_to_the_next_go_one_by_one():
    trips = [run()[f"right before left {index}"] for index in range(4)]
    assert all(map(finished, trips))
    went = np.array([first_track_left_at(trip) for trip in trips])
    assert (abs(went - np.roll(went, 1)) > 1.5).all(), "never together with a driver whose path crosses"


def test_a_turn_lane_is_not_a_way_round_a_queue():
    trip = run()["joins the queue"]
    assert (trip["track"] == trip["track"][0]).all() and trip["position"][-1] < 350


def test_nobody_enters_a_junction_without_room_beyond_it():
    first, second, crossing = (run()[name] for name in ("fills the track", "finds no room", "crosses"))
    assert first["track"][-1] == first["track"][0] + 1 and first["speed"][-1] == 0
    assert second["track"][-1] == second["track"][0] and second["position"][-1] > 98
    assert finished(crossing) and crossing["speed"].min() > 13


def test_two_drivers_who_need_each_others_lane_both_get_across():
    for name in ("needs the left lane", "needs the right lane"):
        assert run()[name]["time"][-1] < 30


def test_a_body_that_hangs_off_the_map_is_in_nobodys_way():
    assert not finished(run()["hangs off the map"])
    assert run()["major 14"]["speed"].min() > 0


def test_an_entry_queue_is_served_in_order_as_space_opens():
    entered = [run()[f"queued {index}"]["time"][0] for index in range(3)]
    # The first needs (2 * 6.5 / 3) ** 0.5 s to clear a length and a gap.
    assert entered[0] == 0 and entered[1] == pytest.approx(2.08, abs=0.2) and entered[2] > entered[1] + 2


def test_start_up_delay_holds_a_standing_driver_for_that_many_reaction_times():
    def moves_at(trip):
        return trip["time"][trip["speed"] > 0][0]

    assert moves_at(run(start_up_delay=1.5)["queued 0"]) - moves_at(run()["queued 0"]) == pytest.approx(1.5)


@pytest.mark.parametrize(("length", "message"), [(0.2, "at least 1 m"), (31, "up to 30 m")])
def test_vehicles_that_the_tables_cannot_hold_are_refused(length, message):
    scenario = scenes()[1]
    demand = replace(scenario.demand, vehicle_types=(CAR, replace(SLOW, length=length)))
    with pytest.raises(tsc_env.InputError, match=message):
        tsc_env.make(replace(scenario, demand=demand))
