from itertools import pairwise, product
from math import nan

import networkx as nx
import pytest
from drawing import blocked_stop_lines, check_rules, contents
from hypothesis import given, settings
from hypothesis import strategies as st

import tsc_env
from tsc_env.errors import InputError
from tsc_env.network import generated
from tsc_env.network.plans import PlanSettings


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


def two_phase_links(network):
    """The lanes that some traffic enters on one phase's green, and can leave only on another's."""
    (signal,) = network.signals
    greens = {
        network.connections[index]: {n for n, phase in enumerate(signal.phases) if phase.aspects[place]}
        for place, index in enumerate(signal.connections)
    }
    return {
        network.lanes[into.to_lane]
        for into, out in product(greens, greens)
        if into.to_lane == out.from_lane and not greens[into] & greens[out]
    }


@pytest.mark.parametrize("side", ["left", "right"])
@pytest.mark.parametrize("length", [5, 6.2, 15, 100])
def test_the_short_link_is_as_long_as_asked_and_the_only_one(length, side):
    scenario = tsc_env.load_scenario("short-link", network={"options": {"length": length}}, driving_side=side)
    check_rules(network := scenario.network)
    assert not blocked_stop_lines(network)
    (link,) = two_phase_links(network)
    assert link.length == pytest.approx(length, abs=1e-3)
    assert [phase.green for phase in network.signals[0].phases] == [30, 30]
    routes, (weights,) = scenario.demand.routes, scenario.demand.arrivals.weights
    uses = [link.segment in routes.segments[start:end] for start, end in pairwise(routes.starts)]
    assert weights[uses].sum() / weights.sum() == pytest.approx(9 / 65)  # the share that the manual gives


def test_the_short_link_outlasts_settings_that_would_merge_or_part_its_junctions():
    parted = PlanSettings(cluster_radius=0, cluster_size=1)
    usual = generated.short_link(length=5)
    assert contents(generated.short_link(length=5, merge_junctions=False, plan=parted)) == contents(usual)


@pytest.mark.parametrize("length", [4.9, 101, nan, "long", True])
def test_a_bad_length_is_named(length):
    with pytest.raises(InputError, match="length"):
        tsc_env.load_scenario("short-link", network={"options": {"length": length}})
