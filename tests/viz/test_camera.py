from dataclasses import dataclass
from itertools import pairwise

import jax.numpy as jnp
import numpy as np
import pytest
import shapely

from tsc_env import policies
from tsc_env.errors import InputError
from tsc_env.evaluation.recording import frame_ticks, record
from tsc_env.evaluation.rollout import simulate
from tsc_env.signals.model import Aspect
from tsc_env.viz import scenery
from tsc_env.viz.camera import Outlines


def test_a_recording_is_the_run_that_is_measured(scenario, moments):
    (run,) = simulate(scenario, policies.make("fixed-time"), [1])
    assert [moment.time for moment in moments] == [n / 2 for n in range(241)]
    assert len(moments[-1].vehicles.trip) + moments[-1].waiting == run["final_population"] > 5
    assert len({trip for s in moments for trip in s.vehicles.trip}) == run["offered"] - moments[-1].waiting


def test_bodies_follow_the_road(scenario, moments):
    network = scenario.network
    seen = Outlines(*map(np.concatenate, zip(*(s.vehicles for s in moments), strict=True)))
    lanes = shapely.MultiLineString([lane.shape for lane in network.lanes])
    roads = lanes | shapely.MultiLineString([connection.shape for connection in network.connections])
    inside = np.hypot(*(seen.front - network.signals[0].position).T) < 150
    for ends in (seen.front, seen.rear):
        assert shapely.distance(shapely.points(ends[inside]), roads).max() < 0.01
    chord = np.hypot(*(seen.front - seen.rear).T) / seen.length
    assert chord[~inside] == pytest.approx(1, abs=0.01)
    assert 0.7 < chord.min() < 0.995 and chord.max() < 1.01  # a chord is shorter than its arc, on a turn


def test_vehicles_move_at_their_speed_and_front_first(moments):
    errors = []
    for before, after in pairwise(moment.vehicles for moment in moments):
        _, old, new = np.intersect1d(before.trip, after.trip, return_indices=True)
        moved = after.front[new] - before.front[old]
        assert ((moved * (after.front - after.rear)[new]).sum(1) >= 0).all()
        errors += list(np.abs(np.hypot(*moved.T) - (before.speed[old] + after.speed[new]) / 4))
    assert len(errors) > 500 and np.quantile(errors, 0.98) < 0.2  # the rest are changing lane


def test_signals_show_their_plan(scenario, moments):
    first, second = scenario.network.signals[0].phases[:2]

    def at(seconds):
        return tuple(moments[round(2 * seconds)].aspects)

    assert at(1) == first.aspects  # whatever the offset, a run opens with the first phase's minimum green
    ends = next(s.time for s in moments if tuple(s.aspects) != first.aspects)
    assert at(ends + 1) == tuple(Aspect.YELLOW if aspect else Aspect.RED for aspect in first.aspects)
    assert at(ends + first.yellow + first.all_red + 1) == second.aspects


@pytest.mark.parametrize("lane", range(4))
def test_a_stop_line_is_shared_out_from_right_to_left(scenario, lane):
    network = scenario.network
    connections = [network.connections[index] for index in network.signals[0].connections]
    lane = sorted({connection.from_lane for connection in connections})[lane]
    shape = network.lanes[lane].shape
    (east, north), leftward = shape[-1] - shape[-2], {}
    for connection, bar in zip(connections, scenery.heads(network), strict=True):
        if connection.from_lane == lane:
            assert np.hypot(*(bar - shape[-1]).T).max() < 2
            leftward[connection.turn.name] = bar.mean(0) @ [-north, east]
    order = [turn for turn in ("RIGHT", "STRAIGHT", "LEFT", "U_TURN") if turn in leftward]
    assert len(order) > 1 and sorted(leftward, key=leftward.get) == order


@dataclass(frozen=True, kw_only=True)
class SwitchAtFifthDecision(policies.Policy):
    decision_interval: float = 5.0

    def start(self, env, key):
        assert env.decision_interval == 5.0
        return jnp.int32(0)

    def act(self, decisions, observation):
        return decisions + 1, jnp.full(1, decisions >= 4, jnp.int32)


def test_frames_fall_between_the_decisions_of_a_slow_policy(scenario):
    seen = record(scenario, SwitchAtFifthDecision(), 1, frame_ticks(scenario, 3, 22, 0.5))
    assert next(moment.time for moment in seen if Aspect.YELLOW in moment.aspects) == 20.5


def test_a_span_is_rounded_to_ticks_and_ends_with_the_run(scenario):
    assert list(frame_ticks(scenario, 118.04, 300, 1.02)) == [1180, 1190, 1200]
    assert frame_ticks(scenario, 0, 1, 1e-9).step == 1
    for span in [
        (-1, 9, 1),
        (120, 9, 1),
        (np.nan, 9, 1),
        (0, np.inf, 1),
        (0, 0, 1),
        (0, 9, -1),
        (0, 9, 1e300),
    ]:
        with pytest.raises(InputError):
            frame_ticks(scenario, *span)
