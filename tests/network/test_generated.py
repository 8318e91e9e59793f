from math import nan

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from network.osm.drawing import blocked_stop_lines, check_rules, contents

from tsc_env.errors import InputError
from tsc_env.network import generated


def test_a_grid_has_the_size_asked_for():
    network = generated.grid(rows=2, columns=3, spacing=150, arm_length=100, lanes=3, speed_limit=10)
    check_rules(network)
    assert [signal.position for signal in network.signals] == [
        (x, y) for y in (0, 150) for x in (0, 150, 300)
    ]
    assert (
        sum(each.is_entry for each in network.segments)
        == sum(each.is_exit for each in network.segments)
        == 10
    )
    assert network.report["untrimmed_lane_km"] == pytest.approx(6 * (2 * 0.5 + 3 * 0.35))
    assert [lane.speed_limit for lane in network.lanes] == pytest.approx([10] * len(network.lanes))


def test_an_unsignalised_intersection_has_a_major_road():
    network = generated.intersection(signalised=False, lanes=1)
    check_rules(network)
    assert not network.signals
    assert sum(connection.sight == 4.5 for connection in network.connections) == 6


def test_the_demo_has_dozens_of_signals_and_short_links():
    network = generated.demo()
    assert 24 <= len(network.signals) <= 60
    assert min(lane.length for lane in network.lanes) < 20


def test_the_seed_decides_the_district():
    first, again, other = (contents(generated.demo(size=5, seed=seed)) for seed in (1, 1, 2))
    assert first == again != other


@settings(max_examples=12, deadline=None)
@given(st.integers(5, 8), st.integers(0, 10**6), st.sampled_from(["left", "right"]))
def test_any_district_is_sound_and_connected(size, seed, side):
    network = generated.demo(size=size, seed=seed, driving_side=side)
    check_rules(network)
    assert not blocked_stop_lines(network)
    lanes = network.lanes
    graph = nx.DiGraph(
        (lanes[each.from_lane].segment, lanes[each.to_lane].segment) for each in network.connections
    )
    inner = {index for index, each in enumerate(network.segments) if not (each.is_entry or each.is_exit)}
    assert max(nx.strongly_connected_components(graph), key=len) == inner


@pytest.mark.parametrize(
    "bad", [{"rows": 0}, {"columns": 2.5}, {"spacing": nan}, {"lanes": 99}, {"speed_limit": -1}]
)
def test_bad_options_are_named(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        generated.grid(**bad)
