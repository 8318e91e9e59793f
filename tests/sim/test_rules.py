"""One small scene for each rule of the road. They lie apart in one network, so that it compiles once."""

from dataclasses import replace
from functools import cache

import jax
import numpy as np
import pytest

import tsc_env
from tsc_env.network.model import Aspect, Conflict, Connection, Lane, Network, Phase, Segment, Signal, Turn
from tsc_env.network.traffic import Demand, Normal, Routes, Timetable, VehicleType
from tsc_env.sim.settings import Model

LIMIT = 14.0  # m/s
GREEN_ENDS = 10.0  # s; the one signal then stays red
ONE, HEADWAY = Normal(1, 0, 1, 1), Normal(1.5, 0, 1.5, 1.5)
CAR = VehicleType(
    "car",
    1,
    speed_factor=ONE,
    headway=HEADWAY,
    reaction_time=ONE,
    acceleration_factor=ONE,
    deceleration_factor=ONE,
)
SLOW = replace(CAR, name="slow", max_speed=8.0)


class Scenes:
    def __init__(self):
        self.segments, self.lanes, self.connections, self.conflicts, self.trips, self.lit = (
            [],
            [],
            [],
            [],
            {},
            [],
        )

    def road(self, length, lanes=1):
        indices = tuple(range(len(self.lanes), len(self.lanes) + lanes))
        self.lanes += [Lane(len(self.segments), length, LIMIT, np.array([[0, 0], [length, 0.0]]))] * lanes
        self.segments.append(Segment(str(len(self.segments)), indices))
        return len(self.segments) - 1

    def join(self, start, end, lane=0, turn=Turn.STRAIGHT, signal=False):
        ends = self.segments[start].lanes[lane], self.segments[end].lanes[0]
        self.connections.append(Connection(*ends, 10.0, LIMIT, np.array([[0, 0], [10, 0.0]]), turn, 0))
        self.lit += [len(self.connections) - 1] * signal
        return len(self.connections) - 1

    def trip(self, name, path, depart=0.0, position=np.nan, speed=np.inf, kind=0, lane=0):
        self.trips[name] = depart, path, kind, lane, position, speed

    def scenario(self, model):
        phases = [Phase((shown,) * len(self.lit), 10, 4, 2, 1) for shown in (Aspect.PROTECTED, Aspect.RED)]
        signal = Signal("signal", tuple(self.lit), tuple(phases), (0, 0))
        network = Network(
            *map(tuple, (self.segments, self.lanes, self.connections, self.conflicts, [signal]))
        )
        self.trips = dict(sorted(self.trips.items(), key=lambda item: item[1][0]))
        depart, paths, *columns = zip(*self.trips.values(), strict=True)
        table = Timetable(
            np.array(depart), np.arange(len(paths)), *map(np.array, columns), np.ones(len(paths))
        )
        return tsc_env.Scenario(
            "scenes", network, Demand((CAR, SLOW), Routes.of(paths), table), model, 0, 200, 0.2
        )


@cache
def scenes():
    s = Scenes()
    for name, lanes in (("one lane", 1), ("two lanes", 2)):
        road = s.road(1400, lanes)
        s.trip(f"slow, {name}", [road], kind=1)
        s.trip(f"car, {name}", [road], depart=10)
    for distance in (35, 55):  # from the line when green ends; stopping at ease takes 14 + 14**2 / 6 = 47 m
        approach, away = s.road(GREEN_ENDS * LIMIT + distance + 5), s.road(100)
        s.join(approach, away, signal=True)
        s.trip(f"{distance} m at yellow", [approach, away], position=5)

    major, minor = (s.road(150), s.road(100)), (s.road(30), s.road(100))
    s.conflicts.append(Conflict(s.join(*minor, turn=Turn.LEFT), s.join(*major), (3, 7), (3, 7)))
    for index in range(15):
        s.trip(f"major {index}", major, depart=4.0 * index)
    s.trip("minor", minor, depart=10, position=29, speed=0)

    blocked, across = (s.road(100), s.road(9), s.road(50)), (s.road(100), s.road(100))
    s.conflicts.append(Conflict(s.join(*across), s.join(*blocked[:2]), (3, 7), (3, 7)))
    s.join(*blocked[1:], signal=True)
    s.trip("fills the link", blocked, depart=15)
    s.trip("finds no room", blocked, depart=18)
    s.trip("crosses", across, depart=40)

    weave, left, right = s.road(8, 2), s.road(50), s.road(50)
    s.join(weave, right, lane=0), s.join(weave, left, lane=1)
    s.trip("needs the left lane", [weave, left], speed=0, lane=0)
    s.trip("needs the right lane", [weave, right], speed=0, lane=1)

    stub, away = s.road(1), s.road(50)
    s.join(stub, away, signal=True)
    s.trip("hangs off the map", [stub, away], depart=15)
    for index in range(3):
        s.trip(
            f"queued {index}", [s.road(100) if index == 0 else len(s.segments) - 1], speed=0, kind=index % 2
        )
    return s, s.scenario(Model())


@jax.jit
def simulate(env):
    def step(state, _):
        state, _ = env.step(state, (state.tick >= GREEN_ENDS * 10).astype("int32")[None])
        trip = jax.numpy.where(state.motion.on_road, state.drivers.trip, -1)
        return state, (trip, env.world.link(state.place.view), state.place.position, state.motion.speed)

    return jax.lax.scan(step, env.reset(0)[0], length=2000)[1]


@cache
def run(**model):
    """By trip name: the times at which it was on the road, and its link, position and speed at each."""
    s, scenario = scenes()
    env = tsc_env.make(replace(scenario, model=Model(**model)), decision_interval=0.1, capacity=32)
    trip, *columns = jax.device_get(simulate(env))
    return {
        name: dict(
            zip(
                ("time", "link", "position", "speed"),
                [np.nonzero(trip == n)[0] / 10, *(c[trip == n] for c in columns)],
                strict=True,
            )
        )
        for n, name in enumerate(s.trips)
    }


def finished(trip):
    return 0 < trip["time"][-1] < 199


def first_link_left_at(trip):
    return trip["time"][trip["link"] == trip["link"][0]][-1]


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
    last_major = first_link_left_at(run(patience=1e4)["major 14"])
    assert first_link_left_at(run(patience=1e4)["minor"]) > last_major
    assert 14 < first_link_left_at(run()["minor"]) < 10 + 12 + 4
    assert min(run(patience=1e4)[f"major {index}"]["speed"].min() for index in range(15)) > 13


def test_nobody_enters_a_junction_without_room_beyond_it():
    first, second, crossing = (run()[name] for name in ("fills the link", "finds no room", "crosses"))
    assert first["link"][-1] == first["link"][0] + 1 and first["speed"][-1] == 0
    assert second["link"][-1] == second["link"][0] and second["position"][-1] > 98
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
