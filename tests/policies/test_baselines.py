from dataclasses import replace
from types import SimpleNamespace

import jax
import numpy as np
import pytest
from driving import detector_row, drive, driven, every_tick, play
from sketch import sketch

import tsc_env
from tsc_env import policies
from tsc_env.network.demand import Demand, RandomArrivals, Routes, Timetable
from tsc_env.network.model import Turn
from tsc_env.policies import webster
from tsc_env.signals.model import Aspect, Phase, Signal


def asked(name, rows, **settings):
    return play(policies.make(name, **settings), rows)[1]


def pressure_row(approaching, downstream=(0, 0, 0), queued=(0, 0, 0)):
    return np.float32([0, 1, 0, *approaching, *queued, *downstream])


@pytest.mark.parametrize(
    ("approaching", "downstream", "expected"),
    [
        ((5, 3, 4), (0, 0, 0), 0),
        ((5, 3, 4), (3, 0, 0), 2),
        ((3, 3, 3), (0, 0, 0), 1),
        ((0, 0, 0), (0, 4, 0), 1),
        ((0, 0, 1), (0, 0, 6), 2),
    ],
)
def test_max_pressure(approaching, downstream, expected):
    assert asked("max-pressure", [pressure_row(approaching, downstream)]) == [expected]


def test_max_pressure_weighs_each_exits_queue_by_the_traffic_sent_to_it():
    exits = SimpleNamespace(served=np.array([[[0.5, 0.5], [0, 2]]]), queued=np.array([[6, 1]]))
    snapshot = SimpleNamespace(
        outgoing=exits, phase=np.array([1]), approaching=np.array([[7, 8]]), queued=np.array([[3, 4]])
    )
    assert policies.make("max-pressure").observation(snapshot).tolist() == [[0, 1, 7, 8, 3, 4, 3.5, 2]]


def test_nobody_waits_beyond_the_limit():
    rows = [pressure_row((0, 9, 1), queued=(0, 9, 1))] * 5
    assert asked("max-pressure", rows, max_wait=4) == [1, 1, 1, 2, 2]
    assert asked("max-pressure", rows, max_wait=float("inf")) == [1] * 5


def test_longest_queue():
    rows = [
        detector_row(queued=[1, 2, 3], approaching=[9, 9, 3]),
        detector_row(queued=[0, 2, 3], near=[4, 2, 3]),
        detector_row(phase=1),
    ]
    assert asked("longest-queue", rows) == [2, 0, 1]


def test_sotl_switches_when_a_claim_reaches_the_threshold():
    def run(green_time=10, **counts):
        return asked("sotl", [detector_row(green_time=green_time, **counts)] * 5, threshold=12)

    assert run(approaching=[5, 1, 3]) == [0, 0, 0, 2, 2]
    assert run(approaching=[5, 1, 3], green_time=6) == [0] * 5
    assert run(approaching=[5, 1, 3], near=[3, 0, 0]) == [0] * 5, "a platoon's tail is let through"
    assert run(approaching=[5, 1, 3], near=[4, 0, 0])[-1] == 2
    assert run(approaching=[5, 1, 3], near=[2, 0, 0], queued=[2, 0, 0])[-1] == 2
    assert run(approaching=[0, 1, 0]) == [1] * 5, "an unused green is given up at once"
    assert run() == [0] * 5


def gap_actuated(own_until, call_from):
    """The time at which the green ends."""
    times = np.arange(900) / 10
    rows = [detector_row(green_time=t, near=[t <= own_until, 0, t >= call_from]) for t in times]
    end = np.flatnonzero([*asked("gap-actuated", rows), 1])[0]
    return end / 10


def test_gap_actuated():
    assert gap_actuated(own_until=1, call_from=0) == 7
    assert gap_actuated(own_until=10, call_from=0) == 12
    assert gap_actuated(own_until=10, call_from=60) == 60, "it rests in green"
    assert gap_actuated(own_until=99, call_from=0) == 40
    assert gap_actuated(own_until=99, call_from=30.1) == 70, "the maximum runs from the call"


def test_gap_actuated_starts_each_green_with_fresh_timers():
    rows = [
        detector_row(green_time=50, near=[1, 0, 0]),
        detector_row(green_time=55, near=[0, 0, 1]),
        detector_row(phase=2, green_time=7, near=[1, 0, 0]),
    ]
    assert asked("gap-actuated", rows) == [0, 2, 0]


def test_random_is_uniform_over_each_signals_own_phases():
    assert np.bincount(asked("random", [detector_row()] * 900)) == pytest.approx([300] * 3, abs=50)
    _, _, actions = driven("random")
    assert (actions.max(0) < every_tick().episode.masks.sum(1)).all()
    assert (np.flatnonzero(np.diff(actions, axis=0).any(1)) % 50 == 49).all(), "it decides every 5 s"


@pytest.mark.parametrize("name", ["max-pressure", "gap-actuated", "sotl", "longest-queue"])
def test_responsive_baselines_delay_traffic_less_than_a_fixed_plan(name):
    record = drive(every_tick(), policies.make(name), 1)[0]
    assert record["policy"] == name
    assert record["time_spent_s"] < driven("fixed-time")[0]["time_spent_s"]


def junction(moves, phases):
    """Phases are written as strings of G (protected), g (permitted) and r."""
    aspect = {"G": Aspect.PROTECTED, "g": Aspect.PERMITTED, "r": Aspect.RED}
    plan = tuple(Phase(tuple(aspect[letter] for letter in phase), 20, 3, 2, 1) for phase in phases)
    return sketch([100] * 8, moves, signals=(Signal("s", tuple(range(len(moves))), plan, (0, 0)),))


@pytest.mark.parametrize(
    ("moves", "phases", "flows", "expected"),
    [
        ([(0, 4), (1, 5), (2, 6)], ["GGr", "rrG"], [0.3, 0.2, 0.1], [0.3, 0.1]),
        ([(0, 4), (0, 5, Turn.LEFT), (2, 6)], ["Ggr", "rrG"], [0.3, 0.05, 0.1], [0.4, 0.1]),
        ([(0, 4), (1, 5), (2, 6)], ["GGr", "GrG", "rrG"], [0.5, 0.1, 0.4], [0.1, 0.4, 0]),
        ([(0, 4), (1, 5), (2, 6)], ["GGr", "GrG"], [0.9, 0.1, 0.2], [0.1, 0.2]),
    ],
)
def test_critical_flow_ratios(moves, phases, flows, expected):
    network = junction(moves, phases)
    np.testing.assert_allclose(
        webster.critical_ratios(network, network.signals[0], flows), expected, atol=1e-9
    )


def test_flows_are_means_over_the_window():
    network, routes = junction([(0, 4), (4, 5), (1, 4)], ["GGr", "rGG"]), Routes.of([[0, 4, 5], [1, 4], [7]])

    def flows(arrivals):
        demand = Demand((), routes, arrivals)
        return webster.connection_flows(
            SimpleNamespace(network=network, demand=demand, warmup=50, window=100)
        )

    weights = np.array([[1.0, 1, 0], [0, 1, 3]])
    assert flows(RandomArrivals(np.array([0, 100]), np.array([0.4, 0.8]), weights, None)) == pytest.approx(
        [0.1, 0.1, 0.2]
    )
    trips = Timetable(
        np.array([10, 60, 70, 150]), np.array([0, 0, 1, 1]), *[None] * 4, np.array([1, 1, 0.5, 1])
    )
    assert flows(trips) == pytest.approx([0.01, 0.01, 0.005])


@pytest.mark.parametrize(("ratios", "capped"), [((0.4, 0.3), False), ((0.6, 0.5), True)])
def test_websters_cycle_and_splits(monkeypatch, ratios, capped):
    scenario = tsc_env.load_scenario("intersection")
    signal = scenario.network.signals[0]
    phases = tuple(replace(phase, yellow=3, all_red=2) for phase in signal.phases[:2])
    network = replace(scenario.network, signals=(replace(signal, phases=phases),))
    env = tsc_env.make(replace(scenario, network=network), decision_interval=0.1)
    monkeypatch.setattr(webster, "critical_ratios", lambda *_: ratios)
    clock = policies.make("webster").start(env, jax.random.key(0))
    cycle = 150 if capped else (1.5 * 10 + 5) / (1 - 0.7)
    assert clock.cycle[0] / 10 == pytest.approx(cycle, abs=0.1)
    assert clock.green_ends[0, 0] / 10 == pytest.approx((cycle - 10) * ratios[0] / sum(ratios), abs=0.05)


def test_websters_cycle_lengthens_with_the_load():
    envs = (tsc_env.make("intersection", arrival_rate=rate) for rate in (0, 0.9))
    empty, busy = (policies.make("webster").start(env, jax.random.key(0)).cycle[0] for env in envs)
    assert empty < busy


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("max_pressure", {}, "Did you mean 'max-pressure'"),
        ("sotl", {"treshold": 1}, "Did you mean 'threshold'"),
        ("gap-actuated", {"passage_time": -1}, "must not be negative"),
        ("random", {"decision_interval": 0}, "must be positive"),
    ],
)
def test_mistakes(name, settings, message):
    with pytest.raises(tsc_env.InputError, match=message):
        policies.make(name, **settings)
