"""Varaiya's max-pressure rule, against pressures worked by hand."""

from dataclasses import replace
from functools import cache

import jax
import numpy as np
import pytest
from driving import CAPACITY, busy_demo, drive, every_tick
from scenes import Scenes

import tsc_env
from tsc_env import policies
from tsc_env.envs.interval import take_readings
from tsc_env.evaluation import rollout
from tsc_env.network.model import Access, Turn
from tsc_env.policies.common.flows import turn_ratios
from tsc_env.policies.varaiya import green_lanes, pressures
from tsc_env.sim.counts import as_traffic
from tsc_env.sim.rules.arrivals import offer_trips
from tsc_env.traffic.counting import counted


@cache
def arterial():
    """Two signals, with a side street between them. Returns the environment, and its state with these cars:

    Signal  Movement             Lanes  Phases  Queue
    first   from the west        2      Grr     7, and one on the move 300 m away
    first   from the north       1      rGr     5
    first   left from the east   1      grG     2
    second  straight on          2      Gr      10, of which one is short of the side street
    second  right                1      rG      4

    Of the eight from the west, four will go straight on, two turn right and two take the side street.
    """
    s = Scenes()
    first, second = s.signal("first"), s.signal("second")
    west, short, long, onward = (s.road(length, 2) for length in (400, 30, 100, 50))
    north, east, south, side, right = (s.road(100) for _ in range(5))
    for lane in (0, 1):
        s.join(west, short, lane, lane, signal=first, shown="Grr")
        s.join(short, long, lane, lane, junction=1)
        s.join(long, onward, lane, lane, signal=second, shown="Gr", junction=2)
    s.join(north, south, signal=first, shown="rGr")
    s.join(east, south, turn=Turn.LEFT, signal=first, shown="grG")
    s.join(short, side, turn=Turn.RIGHT, junction=1)
    s.join(long, right, turn=Turn.RIGHT, signal=second, shown="rG", junction=2)

    def cars(path, positions, **how):
        for position in positions:
            s.trip(len(s.trips), path, position=position, **{"speed": 0} | how)

    cars([west, short, long, onward], [399, 392, 385], lane=1)
    cars([west, short, long, onward], [50])
    cars([west, short, long, right], [399, 392])
    cars([west, short, side], [250, 100], speed=10)
    cars([north, south], [99, 92, 85, 78, 71])
    cars([east, south], [99, 92])
    cars([long, onward], range(99, 36, -7), lane=1)
    cars([short, long, onward], [20])
    cars([long, right], [99, 92, 85, 78])
    cars([south], [10, 17])  # an exit has no queue, whatever stands on it
    s.trip("waits to enter", [north, south], position=97, speed=0)
    env = tsc_env.make(s.scenario(), decision_interval=15, capacity=32)

    @jax.jit
    def placed(env):
        state = env.reset(0)[0]
        traffic = as_traffic(env.world, offer_trips(env.world, state.engine.state))
        traffic = traffic._replace(on_road=traffic.present & (traffic.trip < len(s.trips) - 1))
        traffic = traffic._replace(counts=counted(env.world, traffic, traffic.counts))
        _, readings = take_readings(env.world, state.key, state.signals.phase, traffic, state.readings)
        return state._replace(engine=traffic, readings=readings)

    return env, placed(env)


def decide(name, observation=None, times=1, **settings):
    (env, state), policy = arterial(), policies.make(name, **settings)
    if observation is None:
        observation = jax.jit(replace(env, observer=policy.observation).observe)(state)
    memory, asked = policy.start(env, jax.random.key(0)), []
    for _ in range(times):
        memory, phases = jax.jit(policy.act)(memory, observation)
        asked.append(phases.tolist())
    return asked


def seen(queues, phase=(0, 0), queued=((0, 0, 0), (0, 0, 0))):
    return np.hstack([np.eye(3)[list(phase)], queued, queues], dtype=np.float32)


def test_a_queue_is_those_bound_for_the_movement_who_are_near_or_stopped():
    env, state = arterial()
    observation = jax.jit(replace(env, observer=policies.make("varaiya").observation).observe)(state)
    assert observation[:, 6:].tolist() == [[7, 5, 2], [10, 4, 0]]


def test_pressures():
    memory = policies.make("varaiya").start(arterial()[0], jax.random.key(0))
    from_west = 7 - (4 / 8 * 10 + 2 / 8 * 4)
    assert pressures(memory, np.array([[7, 5, 2], [10, 4, 0]])).T.tolist() == [
        [2 * from_west + 2, 5, 2],
        [2 * 10, 4, -np.inf],
    ]


def test_it_holds_back_traffic_for_a_queue_that_max_pressure_cannot_see():
    assert decide("varaiya") == [[1, 0]]
    assert decide("max-pressure") == [[0, 0]]


@pytest.mark.parametrize(
    ("queues", "phase", "expected"),
    [
        ([[3, 5, 0], [0, 0, 0]], (1, 1), [0, 1]),  # two lanes of 3 beat one of 5; empty roads change nothing
        ([[5, 6, 0], [2, 4, 0]], (1, 1), [1, 1]),  # a tie keeps the phase
        ([[5, 6, 0], [2, 4, 0]], (0, 0), [0, 0]),
        ([[0, 0, 3], [0, 1, 0]], (0, 0), [2, 1]),  # an empty movement still has a weight, of -1/4
        ([[1, 0, 0], [4, 0, 0]], (0, 0), [1, 0]),  # serving nobody beats a negative pressure
    ],
)
def test_the_highest_pressure_is_served(queues, phase, expected):
    assert decide("varaiya", seen(queues, phase)) == [expected]


def test_a_queue_is_served_after_max_wait_unless_that_is_infinite():
    observation = seen([[9, 1, 0], [0, 0, 0]], queued=[[9, 1, 0], [0, 0, 0]])
    assert [first for first, _ in decide("varaiya", observation, 8)] == [0] * 7 + [1]  # 8 times 15 s
    assert [first for first, _ in decide("varaiya", observation, 9, max_wait=np.inf)] == [0] * 9


def test_turn_ratios_pool_what_enters_a_link_and_weigh_routes_by_their_flow():
    s = Scenes()
    a, b, link, c, d, unused = (s.road(50) for _ in range(6))
    movements = [(link, d), (b, link), (link, c), (a, link), (d, unused)]
    for movement in movements:
        s.join(*movement, signal="signal" if s.signals else s.signal("signal"))
    for path in ([a, link, c], [b, link, d], [b, link], [link, d]):
        s.trip(len(s.trips), path)
    s.trip("after the window", [a, link, d, unused], depart=500)
    scenario = s.scenario()
    arrivals = replace(scenario.demand.arrivals, chance=np.array([1, 0.75, 0.25, 1, 1]))
    scenario = replace(scenario, demand=replace(scenario.demand, arrivals=arrivals))
    assert turn_ratios(scenario, movements) == {link: pytest.approx({2: 1 / 2, 0: 0.75 / 2})}


@pytest.mark.parametrize(
    ("joins", "access", "expected"),
    [
        ([(0, 0, "Ggr"), (1, 1, "Grr")], Access.ALL, [2, 1, 0]),
        ([(0, 0, "Gr"), (0, 1, "Gr")], Access.ALL, [1, 0]),  # one lane that fans out
        ([(0, 0, "Gr"), (1, 1, "Gr")], [Access.BUS, Access.ALL], [1, 0]),
        ([(0, 0, "Gr"), (1, 1, "Gr")], Access.BUS, [2, 0]),
    ],
)
def test_a_movements_saturation_flow_in_lanes(joins, access, expected):
    s = Scenes()
    approach, away, signal = s.road(50, 2, access=access), s.road(50, 2), s.signal("signal")
    for lane, to_lane, shown in joins:
        s.join(approach, away, lane, to_lane, signal=signal, shown=shown)
    network = s.network()
    assert green_lanes(network, network.signals[0], [0, 1]) == expected


def test_at_a_lone_junction_every_link_is_an_exit():
    s = Scenes()
    signal = s.signal("signal")
    for shown in ("Gr", "rG"):
        path = s.road(50), s.road(50)
        s.join(*path, signal=signal, shown=shown)
        s.trip(shown, path)
    memory = policies.make("varaiya").start(tsc_env.make(s.scenario()), jax.random.key(0))
    assert jax.jit(pressures)(memory, np.array([[3, 5]])).tolist() == [[3], [5]]


def test_a_batch_and_bind_give_one_record(monkeypatch):
    monkeypatch.setattr(rollout, "expected_capacity", lambda scenario: CAPACITY)
    monkeypatch.setattr(rollout, "batch_size", lambda: 2)
    policy = policies.make("varaiya")
    _, batched = rollout.simulate(busy_demo(), policy, [2, 1])
    del batched["population"], batched["stopped_by_signal"]
    record, _, actions = drive(every_tick(), policy, 1)
    assert batched == record
    assert set(np.flatnonzero(np.diff(actions, axis=0).any(1)) % 150) == {149}, "it decides every 15 s"
