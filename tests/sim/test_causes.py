"""A scene for each cause of a truncated green. Each has its own signal, whose first green ends at 7 s."""

from dataclasses import replace
from functools import cache

import jax
import numpy as np
import pytest
from sketch import sketch

import tsc_env
from tsc_env import policies
from tsc_env.inputs.model_settings import ModelSettings
from tsc_env.network.demand import Demand, Normal, Routes, Timetable, VehicleType
from tsc_env.network.model import Conflict, Turn
from tsc_env.signals.model import Aspect, Phase, Signal
from tsc_env.sim import idle_causes
from tsc_env.traffic.totals import Cause

ONE = Normal(1, 0, 1, 1)
CAR = VehicleType("car", 1, speed_factor=ONE, headway=ONE, acceleration_factor=ONE)
SLUGGISH = replace(CAR, name="sluggish", acceleration=0.3)
LONG = replace(CAR, name="long", length=12.0)
GREEN, YIELD, RED = Aspect.PROTECTED, Aspect.PERMITTED, Aspect.RED
EXPECTED = {
    "the exit is full": Cause.BLOCKED,
    "the queue reaches back through the junction": Cause.BLOCKED,
    "a stream has priority": Cause.GIVING_WAY,
    "the car in front has red": Cause.OBSTRUCTED,
    "a sluggish start": Cause.SLOW_START,
    "a late car at full speed": Cause.NO_ARRIVAL,
    "a car sets off far upstream": Cause.NO_ARRIVAL,
}


def scenes():
    lengths, moves, signals, conflicts, trips = [], [], [], [], []

    def road(length=100):
        lengths.append(length)
        return len(lengths) - 1

    def join(*move):
        moves.append(move)
        return len(moves) - 1

    def signal(name, first):
        """`first` is each connection's aspect in the first phase."""
        second = [GREEN if aspect == RED else RED for aspect in first.values()]
        phases = (Phase(tuple(aspects), 20, 3, 2, 1) for aspects in (first.values(), second))
        signals.append(Signal(name, tuple(first), tuple(phases), (0, 0)))

    def car(path, position, speed=0.0, kind=0, depart=0.0):
        trips.append((depart, path, kind, 0, position, speed))

    def into_a_full_link(name):
        approach, short, away = path = road(), road(7), road()
        signal(name, {(entry := join(approach, short)): GREEN})
        signal(f"red beyond: {name}", {join(short, away): RED})
        car([short, away], 6)
        return path, entry

    path, entry = into_a_full_link("the exit is full")
    conflicts.append(Conflict(join(road(), road()), entry, (3, 7), (3, 7)))  # so it must be kept clear
    car(path, 99)

    path, _ = into_a_full_link("the queue reaches back through the junction")
    car(path, 99, kind=2), car(path, 83)

    minor, major = (road(), road()), (road(150), road())
    turn = join(*minor, Turn.LEFT)
    conflicts.append(Conflict(turn, join(*major), (6, 9), (3, 7)))
    signal("a stream has priority", {turn: YIELD})
    for position in range(145, 20, -20):
        car(major, position, speed=10)
    car(minor, 98, depart=0.5), car(minor, 90, depart=0.5), car(minor, 82, depart=0.5)

    approach, ahead, left = road(), road(), road()
    signal("the car in front has red", {join(approach, ahead): GREEN, join(approach, left): RED})
    car([approach, left], 99), car([approach, ahead], 92)

    for name, how in {
        "a sluggish start": {"position": 80, "kind": 1},
        "a late car at full speed": {"position": 15, "speed": 10},
        "a car sets off far upstream": {"position": 20, "kind": 1, "depart": 6},
    }.items():
        path = road(), road()
        signal(name, {join(*path): GREEN})
        car(path, **how)

    network = sketch(lengths, moves, conflicts=tuple(conflicts), signals=tuple(signals))
    depart, paths, *columns = zip(*sorted(trips, key=lambda trip: trip[0]), strict=True)
    table = Timetable(np.array(depart), np.arange(len(paths)), *map(np.array, columns), np.ones(len(paths)))
    demand = Demand((CAR, SLUGGISH, LONG), Routes.of(paths), table)
    return tsc_env.Scenario("scenes", network, demand, ModelSettings(), 0, 8, 0.2)


@cache
def run():
    """The cause at each signal as its green ends, and the run's record."""
    scenario = scenes()
    env = tsc_env.parallel_env(scenario, decision_interval=0.1, capacity=32)
    controller = policies.make("actuated-truncating").bind(env)
    observations, _ = env.reset(seed=1)
    while env.agents:
        if env.episode.steps == 70:
            world, state = env.episode.env.world, env.episode.state
            greens = state.signals.phase, state.signals.green_start
            causes = jax.jit(idle_causes)(world, state.engine, *greens).tolist()
        observations, *_ = env.step(controller(observations))
    return dict(zip((signal.id for signal in scenario.network.signals), causes, strict=True)), env.summary()


@pytest.mark.parametrize("scene", EXPECTED)
def test_each_cause_on_its_scene(scene):
    assert Cause(run()[0][scene]) == EXPECTED[scene]


def test_the_record_counts_truncations_and_not_greens_that_had_no_demand():
    record = run()[1]
    assert (record["greens"], record["truncated"]) == (9, 7)
    assert [record[cause.field] for cause in Cause] == [[*EXPECTED.values()].count(c) for c in Cause]
