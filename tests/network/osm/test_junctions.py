from cmath import exp, pi
from contextlib import suppress
from itertools import pairwise
from math import inf, sqrt

import numpy as np
import pytest
from drawing import (
    BERLIN,
    LONDON,
    Drawing,
    blocked_stop_lines,
    crossroads,
    lanes_for,
    moves,
    ways_of,
    yielding,
)  # fmt: skip
from hypothesis import given, settings
from hypothesis import strategies as st

from tsc_env.errors import InputError
from tsc_env.network.model import Turn
from tsc_env.network.osm.location import driving_side_at
from tsc_env.network.routing import Router

CENTRE = (0, 0)


def connection(network, move):
    return next(each for each in network.connections if ways_of(network, each) == move)


def dual_crossing():
    """Ways 1 and 2 run east, 5 and 6 west, 16 m apart. Ways 7, 8 and 9 cross them from the south."""
    drawing = Drawing()
    for way, start, end, north in ((1, -300, 0, -8), (2, 0, 300, -8), (5, 300, 0, 8), (6, 0, -300, 8)):
        drawing.way(way, (start, north), (end, north), oneway="yes", lanes=2, highway="primary")
    for way, (start, end) in enumerate(pairwise([-200, -8, 8, 200]), 7):
        drawing.way(way, (0, start), (0, end))
    return drawing


@pytest.mark.parametrize(("place", "side", "sign"), [(BERLIN, "right", -1), (LONDON, "left", 1)])
def test_lanes_lie_on_the_country_s_side_and_far_turns_give_way(tmp_path, place, side, sign):
    network = crossroads(place, lanes=4).load(tmp_path)
    assert network.driving_side == side
    eastbound, westbound = connection(network, (1, 3)), connection(network, (3, 1))
    assert np.sign(eastbound.shape[0, 1] - westbound.shape[-1, 1]) == sign
    assert (connection(network, (1, 4)).turn, connection(network, (1, 2)).turn) == (Turn.LEFT, Turn.RIGHT)
    near, far = ((1, 2), (1, 4)) if side == "right" else ((1, 4), (1, 2))
    assert [lanes_for(network, move) for move in (near, (1, 3), far)] == [{0}, {0, 1}, {1}]
    assert (far, (3, 1)) in yielding(network)
    assert not blocked_stop_lines(network)


@pytest.mark.parametrize(
    ("tags", "signals"),
    [
        ({"crossing": "traffic_signals"}, 1),
        ({"crossing": "marked", "crossing__signals": "yes"}, 1),
        ({"crossing": "toucan"}, 1),
        ({"crossing": "marked", "crossing__signals": "no"}, 0),
    ],
)
def test_signalised_crossings_on_every_arm_show_a_signal(tmp_path, tags, signals):
    drawing = Drawing()
    for way, (east, north) in enumerate([(-1, 0), (0, -1), (1, 0), (0, 1)], 1):
        drawing.way(way, (200 * east, 200 * north), (15 * east, 15 * north), CENTRE)
        drawing.node((15 * east, 15 * north), highway="crossing", **tags)
    assert len(drawing.load(tmp_path).signals) == signals


def test_the_side_can_be_overridden(tmp_path):
    assert crossroads(LONDON).load(tmp_path, driving_side="right").driving_side == "right"


def test_the_side_changes_at_borders():
    left = {"Hong Kong": 114.17 + 22.3j, "Nong Khai": 102.74 + 17.87j, "Perth": 115.86 - 31.95j}
    left |= {
        "Tokyo": 139.7 + 35.7j,
        "Nairobi": 36.82 - 1.29j,
        "Belfast": -5.93 + 54.6j,
        "Ubon": 104.85 + 15.2j,
    }
    right = {"Shenzhen": 114.06 + 22.55j, "Vientiane": 102.61 + 17.98j, "Hanoi": 105.85 + 21.03j}
    right |= {
        "Calais": 1.86 + 50.95j,
        "Gibraltar": -5.35 + 36.14j,
        "Kigali": 30.06 - 1.95j,
        "Vinh": 105.7 + 18.7j,
    }
    assert {name for name, point in (left | right).items() if driving_side_at(point, []) == "left"} == set(
        left
    )


def test_a_turn_s_speed_follows_from_its_radius(tmp_path):
    network = crossroads(maxspeed=50).load(tmp_path)
    for move in ((1, 2), (1, 4)):
        turn = connection(network, move)
        radius = np.hypot(*(turn.shape[-1] - turn.shape[0])) / sqrt(2)
        assert turn.speed_limit == pytest.approx(sqrt(3 * radius), rel=0.02)
    assert connection(network, (1, 3)).speed_limit == pytest.approx(50 / 3.6)


@pytest.mark.parametrize(
    ("place", "arrows", "left", "through", "right"),
    [
        (BERLIN, "left|left|through;right", {1, 2}, {0}, {0}),
        (BERLIN, "left;through||right", {2}, {1, 2}, {0}),
        (LONDON, "left|left|through;right", {0, 1}, {2}, {2}),
    ],
)
def test_turn_lanes(tmp_path, place, arrows, left, through, right):
    drawing = crossroads(place, lanes=6)
    drawing.ways[0]["tags"]["turn:lanes:forward"] = arrows
    network = drawing.load(tmp_path)
    assert [lanes_for(network, (1, way)) for way in (4, 3, 2)] == [left, through, right]


@pytest.mark.parametrize("sign", [None, "stop", "give_way"])
def test_the_lesser_road_gives_way_unless_a_sign_says_otherwise(tmp_path, sign):
    drawing = Drawing()
    drawing.way(1, (-200, 0), (-10, 0), CENTRE, (10, 0), (200, 0), highway="primary")
    drawing.way(2, (0, -200), CENTRE, (0, 200), highway="residential")
    if sign:
        drawing.node((-10, 0), highway=sign)
        drawing.node((10, 0), highway=sign)
    network = drawing.load(tmp_path)
    minor, major = (1, 2) if sign else (2, 1)
    assert {(a[0], b[0]) for a, b in yielding(network) if a[0] != b[0]} == {(minor, major)}
    assert {(ways_of(network, each)[0], each.sight) for each in network.connections} == {
        (minor, 4.5),
        (major, inf),
    }


def test_the_stem_of_a_t_gives_way_between_equal_roads(tmp_path):
    drawing = crossroads()
    del drawing.ways[3]
    assert all(major[0] != 2 for _, major in yielding(drawing.load(tmp_path)))


def test_a_ramp_merges_at_speed_into_the_kerb_lane(tmp_path):
    drawing = Drawing()
    drawing.way(1, (-400, 0), CENTRE, (400, 0), highway="motorway", lanes=2, maxspeed=100)
    drawing.way(2, (-300, -50), CENTRE, highway="motorway_link", maxspeed=80)
    network = drawing.load(tmp_path)
    [conflict] = network.conflicts
    ramp = network.connections[conflict.minor]
    assert ways_of(network, ramp) == (2, 1) and ramp.sight == inf and ramp.speed_limit > 20
    assert network.segments[network.lanes[ramp.to_lane].segment].lanes[0] == ramp.to_lane


@pytest.mark.parametrize("radius", [6, 10, 25])
@pytest.mark.parametrize(("place", "sense"), [(BERLIN, 1), (LONDON, -1)])
def test_a_roundabout_has_priority_however_small(tmp_path, radius, place, sense):
    def at(step, distance):
        point = distance * exp(sense * 2j * pi * (step % 16) / 16)
        return point.real, point.imag

    drawing = Drawing(place)
    drawing.way(9, *(at(step, radius) for step in range(17)), highway="residential", junction="roundabout")
    for arm in range(4):
        drawing.way(arm + 1, at(4 * arm, 200), at(4 * arm, radius), highway="primary")
    network = drawing.load(tmp_path)
    assert yielding(network) == {((arm, 9), (9, 9)) for arm in (1, 2, 3, 4)}


def test_a_bridge_does_not_meet_the_road_below(tmp_path):
    drawing = Drawing()
    drawing.way(1, (-200, 0), (200, 0), bridge="yes")
    drawing.way(2, (0, -200), (0, 200))
    assert not drawing.load(tmp_path).connections


def test_only_the_map_s_edge_has_entries_and_a_cul_de_sac_has_a_turnaround(tmp_path):
    drawing = Drawing()
    corners = [(-200, -200), (200, -200), (200, 200), (-200, 200)]
    drawing.way(1, corners[0], (0, -200), *corners[1:], corners[0], highway="residential")
    for way, (x, y) in enumerate(corners, 2):
        drawing.way(way, (x, y), (2 * x, 2 * y), highway="residential")
    drawing.way(6, (0, -200), CENTRE, highway="residential")
    network = drawing.load(tmp_path)
    for flag in ("is_entry", "is_exit"):
        assert {network.lanes[s.lanes[0]].osm_way for s in network.segments if getattr(s, flag)} == {
            2,
            3,
            4,
            5,
        }
    assert [ways_of(network, each) for each in network.connections if each.turn == Turn.U_TURN] == [(6, 6)]

    drawing.ways[-1]["nodes"].append(999)  # cut by the extract: the street goes on
    assert (6, 6) not in moves(drawing.load(tmp_path))


def test_a_short_piece_of_road_joins_its_neighbour_unless_a_restriction_names_it(tmp_path):
    drawing = crossroads()
    drawing.ways[0]["nodes"][0] = drawing.node((-25, 0))
    drawing.way(5, (-200, 0), (-25, 0))
    assert len(drawing.load(tmp_path).segments) == 8
    drawing.restrict("no_left_turn", 1, CENTRE, 4)
    assert {move for move in moves(drawing.load(tmp_path)) if move[0] in (1, 5)} == {
        (5, 1),
        (1, 2),
        (1, 3),
        (1, 5),
    }


@pytest.mark.parametrize("on_approaches", [False, True])
def test_a_signalised_dual_carriageway_crossing_is_one_junction(tmp_path, on_approaches):
    drawing = dual_crossing()
    if on_approaches:
        for way, point in ((0, (-12, -8)), (2, (12, 8)), (4, (0, -20)), (6, (0, 20))):
            drawing.ways[way]["nodes"].insert(1, drawing.node(point, highway="traffic_signals"))
    else:
        drawing.signals((0, -8), (0, 8))
    network = drawing.load(tmp_path)
    [signal] = network.signals
    assert len({network.connections[index].junction for index in signal.connections}) == 1
    green = [
        {
            ways_of(network, index)[0]
            for index, aspect in zip(signal.connections, phase.aspects, strict=True)
            if aspect
        }
        for phase in signal.phases
    ]
    assert sorted(map(sorted, green)) == [[1, 5], [7, 9]]
    assert 8 not in {lane.osm_way for lane in network.lanes}
    assert not blocked_stop_lines(network)


def test_signals_that_decide_nothing_are_counted_and_are_no_agents(tmp_path):
    drawing = crossroads()
    drawing.ways[0]["nodes"].insert(1, drawing.node((-100, 0), highway="traffic_signals"))
    drawing.ways[1]["nodes"].insert(
        1, drawing.node((0, -20), highway="traffic_signals", crossing="traffic_signals")
    )
    facing_away = drawing.node((20, 0), highway="traffic_signals", traffic_signals__direction="backward")
    drawing.ways[2]["nodes"].insert(1, facing_away)
    drawing.signals((50, 50))
    network = drawing.load(tmp_path)
    assert not network.signals
    assert network.report["signal_nodes"] == {
        "total": 4,
        "controlling": 0,
        "without_conflict": 3,
        "off_the_network": 1,
    }


@pytest.mark.parametrize(
    ("kind", "tags", "open_ways", "outcome"),
    [
        ("no_left_turn", {}, {2, 3}, "applied"),
        ("only_left_turn", {}, {4}, "applied"),
        ("no_left_turn", {"except_": "psv;bicycle"}, {2, 3}, "applied"),
        (None, {"restriction__motorcar": "no_left_turn"}, {2, 3}, "applied"),
        ("no_left_turn", {"except_": "motorcar"}, {2, 3, 4}, "not_for_cars"),
        (None, {"restriction__hgv": "no_left_turn"}, {2, 3, 4}, "not_for_cars"),
        (None, {"restriction__conditional": "no_left_turn @ (07:00-09:00)"}, {2, 3, 4}, "conditional"),
        ("no_left_turn", {"hour_on": "07:00", "hour_off": "09:00"}, {2, 3, 4}, "conditional"),
        ("no_left_turn", {"day_on": "Monday", "day_off": "Friday"}, {2, 3, 4}, "conditional"),
        ("no_left_turn", {"time": "7:00-9:00"}, {2, 3, 4}, "conditional"),
        ("no_left_turn @ (Mo-Fr)", {}, {2, 3, 4}, "conditional"),
        ("no_left_turn", {"restriction__conditional": "no_left_turn @ Su"}, {2, 3, 4}, "conditional"),
        ("no_left_turn", {"restriction__conditional": "none @ Su"}, {2, 3}, "applied"),
        (None, {"restriction__hgv__conditional": "no_left_turn @ Su"}, {2, 3, 4}, "not_for_cars"),
        ("left", {}, {2, 3, 4}, "malformed"),
    ],
)
def test_restrictions_through_a_node(tmp_path, kind, tags, open_ways, outcome):
    drawing = crossroads()
    drawing.restrict(kind, 1, CENTRE, 4, **tags)
    network = drawing.load(tmp_path)
    assert {target for source, target in moves(network) if source == 1} == open_ways
    assert {key for key, count in network.report["restrictions"].items() if count} == {"total", outcome}


def test_restrictions_hold_inside_a_merged_junction(tmp_path):
    drawing = dual_crossing()
    free = moves(drawing.load(tmp_path))
    drawing.restrict("no_u_turn", 1, [8], 6)
    drawing.restrict("no_left_turn", 5, (0, 8), 8)
    drawing.restrict("only_straight_on", 7, [8], 9)
    assert free - moves(drawing.load(tmp_path)) == {(1, 6), (5, 7), (5, 2), (7, 2), (7, 6)}


@pytest.mark.parametrize(("kind", "reached"), [("no_left_turn", {3, 6}), ("only_left_turn", {7})])
def test_restrictions_through_long_ways_bind_routes(tmp_path, kind, reached):
    drawing = Drawing()
    drawing.way(1, (-200, 0), CENTRE, oneway="yes")
    drawing.way(3, CENTRE, (200, 0), oneway="yes")
    drawing.way(4, CENTRE, (0, 100), oneway="yes")
    drawing.way(5, (0, 100), (0, 200), oneway="yes")
    drawing.way(6, (0, 200), (200, 200), oneway="yes")
    drawing.way(7, (0, 200), (-200, 200), oneway="yes")
    drawing.way(8, (0, -200), CENTRE, oneway="yes")
    drawing.restrict(kind, 1, [5, 4], 7)
    network = drawing.load(tmp_path)
    segment = {lane.osm_way: lane.segment for lane in network.lanes}
    for origin, expected in ((1, reached), (8, {3, 6, 7})):
        routes = Router(network).routes([segment[origin]] * 3, [segment[way] for way in (3, 6, 7)])
        assert {way for way, route in zip((3, 6, 7), routes, strict=True) if route is not None} == expected


POINTS = st.tuples(*[st.sampled_from([-150, -30, -12, 0, 0.004, 5, 20, 60])] * 2)
TAGS = st.fixed_dictionaries(
    {"highway": st.sampled_from(["primary", "primary_link", "residential"])},
    optional={
        "oneway": st.sampled_from(["yes", "-1"]),
        "lanes": st.integers(1, 6),
        "junction": st.just("roundabout"),
        "turn__lanes": st.sampled_from(
            ["left|through", "right|left", "reverse|", "left|merge_to_left|right"]
        ),
    },
)


@settings(max_examples=60, deadline=None)
@given(st.lists(st.tuples(st.lists(st.integers(0, 7), min_size=2, max_size=4), TAGS), max_size=6), st.data())
def test_any_scribble_gives_a_sound_network_or_a_message(tmp_path_factory, ways, data):
    points = data.draw(st.lists(POINTS, min_size=8, max_size=8))
    drawing = Drawing()
    for way, (nodes, tags) in enumerate(ways):
        drawing.way(way, *(points[node] for node in nodes), **tags)
    drawing.signals(*points[: data.draw(st.integers(0, 4))])
    for kind in ("no_left_turn", "only_straight_on"):
        source, via, target = (data.draw(st.integers(0, 5)) for _ in range(3))
        drawing.restrict(kind, source, [via] if via % 2 else points[via], target)
    with suppress(InputError):
        drawing.load(tmp_path_factory.getbasetemp())


def test_a_way_drawn_twice_is_one_road_and_no_way_round_a_restriction(tmp_path):
    drawing = crossroads()
    drawing.way(0, (-200, 0), CENTRE, name="Again")
    drawing.restrict("no_left_turn", 1, CENTRE, 4)
    assert {move for move in moves(drawing.load(tmp_path)) if move[0] <= 1} == {(1, 2), (1, 3)}


@pytest.mark.parametrize(
    ("highway", "arms", "signals"),
    [("traffic_signals", 1, 0), ("traffic_signals", 2, 1), ("crossing", 2, 0), ("crossing", 3, 1)],
)
def test_signalised_crossings_on_enough_arms_signalise_a_junction(tmp_path, highway, arms, signals):
    drawing = crossroads()
    for way, point in zip(drawing.ways[:arms], [(-10, 0), (0, -10), (10, 0)], strict=False):
        way["nodes"].insert(1, drawing.node(point, highway=highway, crossing="traffic_signals"))
    assert len(drawing.load(tmp_path).signals) == signals
