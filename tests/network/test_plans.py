from math import nan

import pytest
from drawing import Drawing, crossroads, ways_of

from tsc_env.errors import InputError
from tsc_env.network import generated
from tsc_env.network.model import Turn
from tsc_env.network.plans import PlanSettings
from tsc_env.signals.model import Aspect


def shown(network, phase):
    """The aspects other than red, by connection."""
    [signal] = network.signals
    return {index: aspect for index, aspect in zip(signal.connections, phase.aspects, strict=True) if aspect}


@pytest.mark.parametrize(("side", "far_turn"), [("right", Turn.LEFT), ("left", Turn.RIGHT)])
def test_a_crossroads_has_two_phases_in_which_only_far_turns_give_way(side, far_turn):
    network = generated.intersection(driving_side=side)
    [signal] = network.signals
    assert [phase.green for phase in signal.phases] == [30, 30]
    assert not signal.timed and signal.offset == 0
    for phase in signal.phases:
        for index, aspect in shown(network, phase).items():
            assert (aspect == Aspect.PERMITTED) == (network.connections[index].turn == far_turn)


@pytest.mark.parametrize(("speed", "yellow"), [(8, 3), (18, 4), (40, 6)])
def test_clearance_follows_the_formulas(speed, yellow):
    network = generated.intersection(speed_limit=speed)
    phase = network.signals[0].phases[0]
    longest = max(network.connections[index].length for index in shown(network, phase))
    assert (phase.yellow, phase.all_red) == pytest.approx((yellow, (longest + 12) / 8))


@pytest.mark.parametrize(
    ("total", "greens"), [(60, [60 * 2 / 6.7, 60 * 4.7 / 6.7]), (20, [8, 12]), (10, [8, 8])]
)
def test_splits_follow_discharge_weights_above_the_minimum(tmp_path, total, greens):
    drawing = crossroads(lanes=2)
    for way in drawing.ways[::2]:
        way["tags"] |= {"lanes": "5", "turn:lanes:forward": "left|through|through;right"}
    drawing.signals((0, 0))
    [signal] = drawing.load(tmp_path, plan=PlanSettings(total_green=total)).signals
    assert sorted(phase.weight for phase in signal.phases) == pytest.approx([2, 4.7])
    assert sorted(phase.green for phase in signal.phases) == pytest.approx(greens)


def test_without_permitted_turns_each_approach_has_its_own_phase():
    [signal] = generated.intersection(plan=PlanSettings(permitted_turns=False)).signals
    assert len(signal.phases) == 4
    assert all(Aspect.PERMITTED not in phase.aspects for phase in signal.phases)


def avenue(spacing, crossings):
    drawing = Drawing()
    points = [(spacing * index, 0) for index in range(crossings)]
    drawing.way(1, (-200, 0), *points, (600, 0))
    for way, (east, _) in enumerate(points, 2):
        drawing.way(way, (east, -200), (east, 0), (east, 200))
    drawing.signals(*points)
    return drawing


@pytest.mark.parametrize(
    ("spacing", "crossings", "signals"), [(38, 2, 1), (43, 2, 2), (38, 6, 1), (38, 7, 2)]
)
def test_signals_within_40_m_cluster_up_to_six_at_a_time(tmp_path, spacing, crossings, signals):
    assert len(avenue(spacing, crossings).load(tmp_path).signals) == signals


def test_a_road_is_green_throughout_a_cluster_at_once(tmp_path):
    network = avenue(38, 3).load(tmp_path)
    green = [
        {ways_of(network, index)[0] for index in shown(network, each)} for each in network.signals[0].phases
    ]
    assert sorted(map(sorted, green)) == [[1], [2, 3, 4]]


@pytest.mark.parametrize(
    "bad", [{"total_green": nan}, {"min_green": -1}, {"min_yellow": 7}, {"cluster_size": 0}]
)
def test_bad_settings_are_named(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        PlanSettings(**bad)
