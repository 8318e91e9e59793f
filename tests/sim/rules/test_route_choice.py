"""Two ways from one road to another. The shorter has a signal, which may stay red."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scenes import Scenes

import tsc_env
from tsc_env.inputs.demand.loading import with_choice_as_set
from tsc_env.inputs.settings import DemandSettings

TRIPS = 40


@cache
def scenes():
    s = Scenes()
    start, short, long, end = s.road(100), s.road(300), s.road(400), s.road(100)
    s.join(start, short)
    s.join(start, long)
    s.join(short, end, signal=s.signal("signal"), shown="Gr", junction=1)
    s.join(long, end, junction=1)
    for trip in range(TRIPS):
        s.trip(trip, [start, short, end], depart=5.0 * trip)
    scenario = s.scenario(window=260)
    demand = with_choice_as_set(scenario.demand, scenario.network, DemandSettings(route_choice=True))
    return s, tsc_env.make(replace(scenario, demand=demand), decision_interval=1, capacity=64), long


@cache
def played(phase):
    s, env, long = scenes()
    trips = s.play(env, np.full((260, 1), phase))
    return np.array([(long in trip["track"], trip["time"][0]) for trip in trips.values()]).T


def test_drivers_keep_to_the_faster_route_while_it_flows():
    assert not played(0)[0].any()


def test_drivers_go_round_a_queue_and_set_off_at_the_same_times():
    (detours, times), (_, usual_times) = played(1), played(0)
    first = detours.argmax()
    # The short road must seem slower by 100 m at 14 m/s, so its speed must fall by a quarter. That takes
    # 48 s of standing, from 30 s on at the soonest.
    assert 75 <= times[first] <= 140 and detours[first:].all()
    np.testing.assert_array_equal(times, usual_times)


def test_the_paper_keeps_its_routes_and_others_choose_on_request():
    fixed, choosing = (
        tsc_env.load_scenario("grid", demand={"pool_size": 200} | more).demand
        for more in ({}, {"route_choice": True})
    )
    assert fixed.choice is None
    ends = np.array([choosing.routes.path(route)[[0, -1]] for route in range(len(choosing.routes))])
    assert (ends[choosing.choice.options] == ends[:, None]).all()
    np.testing.assert_array_equal(choosing.arrivals.weights[:, : len(fixed.routes)], fixed.arrivals.weights)
    assert len(choosing.routes) > 1.5 * len(fixed.routes)


@pytest.mark.filterwarnings("ignore::tsc_env.NotModelledWarning")
def test_sumos_trips_choose_and_its_stated_routes_do_not(data):
    trips, routes = data / "sumo/cologne8/cologne8.sumocfg", data / "tel_aviv_sumo/load024.sumocfg"
    assert tsc_env.load_scenario(trips).demand.choice
    assert not tsc_env.load_scenario(trips, demand={"route_choice": False}).demand.choice
    assert not tsc_env.load_scenario(routes).demand.choice
