import json
from dataclasses import replace

import pytest
from cityflow_files import flow, roadnet
from sketch import sketch

from tsc_env.network.model import Access, Conflict, Turn
from tsc_env.network.short_links import find_short_links, with_short_links
from tsc_env.scenario import load_scenario
from tsc_env.signals.model import Aspect, Phase, Signal


def signal(*phases, controls=None):
    """Each phase is the set of connections that it serves."""
    controls = tuple(sorted(controls or set().union(*phases)))
    rows = [tuple(Aspect.PERMITTED if c in served else Aspect.RED for c in controls) for served in phases]
    return Signal("", controls, tuple(Phase(row, 30, 3, 2, 1) for row in rows), (0, 0))


def road(between, *signals, joints=(), **fields):
    """Segments in a row, the first and last 100 m long. Connection n is 10 m long, and leaves segment n."""
    moves = [(n, n + 1) for n in range(len(between) + 1)]
    crossed = tuple(Conflict(n, n, (0, 10), (0, 10)) for n in range(len(moves)) if n not in joints)
    return sketch([100, *between, 100], moves, signals=signals, conflicts=crossed, **fields)


def found(network):
    return [(link.signal, link.next_signal, link.segments, link.room) for link in find_short_links(network)]


# The first car stands 1 m from the line and is 4.5 m long. Each further one takes 6.5 m.
@pytest.mark.parametrize(
    ("room", "cars"), [(2, [1]), (11.9, [1]), (12, [2]), (18.5, [3]), (50.9, [7]), (51, [])]
)
def test_cars_stored_and_the_longest_short_link(room, cars):
    assert [link.cars for link in find_short_links(road([room], signal({0}, {1})))] == cars


@pytest.mark.parametrize(
    ("phases", "is_short"),
    [
        (({0}, {1}), True),
        (({0}, set(), {1}), True),
        (({0, 1}, set()), False),
        (({0}, {0, 1}, {1}), False),
        (({0}, set()), False),  # nobody ever passes the second line
    ],
)
def test_one_shared_phase_is_enough(phases, is_short):
    assert found(road([10], signal(*phases, controls={0, 1}))) == [(0, 0, (1,), 10)] * is_short


def test_two_signals_share_no_green_even_in_phases_of_one_number():
    assert found(road([10], signal({1}, set()), signal({0}, set()))) == [(1, 0, (1,), 10)]


def test_a_line_that_is_always_green_stops_nobody():
    assert found(road([10], signal({0}, set()), signal({1}, {1}))) == []
    assert found(road([10], signal({0}, {0}), signal({1}, set()))) == []
    network = road([10, 12], signal({0}, set()), signal({1}, {1}), signal({2}, set()))
    assert found(network) == [(0, 2, (1, 2), 22)]


def test_room_adds_up_over_lanes_and_joints_but_not_over_junctions():
    plan = signal({0}, {3})
    assert found(road([5, 6, 7], plan)) == [(0, 0, (1, 2, 3), 18)]
    assert found(road([5, 6, 7], plan, joints={1})) == [(0, 0, (1, 2, 3), 28)]
    assert found(road([20, 20, 20], plan)) == []


@pytest.mark.parametrize(
    ("phases", "segments", "room"),
    [
        (({0, 1}, {2}), (2,), 12),
        (({0}, {1, 2}), (1,), 10),
        (({0, 1}, {1, 2}, set()), (1, 2), 22),  # each pair of neighbours shares a phase, but not all three
    ],
)
def test_three_stop_lines(phases, segments, room):
    assert found(road([10, 12], signal(*phases))) == [(0, 0, segments, room)]


def test_movements_over_one_link_make_one_entry_without_those_that_share_a_green():
    moves = [(0, 3), (1, 3), (2, 3), (3, 4), (3, 5)]
    network = sketch([100, 100, 100, 9, 100, 100], moves, signals=(signal({0}, {1}, {2, 3, 4}),))
    (link,) = find_short_links(network)
    assert (link.approaches, link.segments, link.exits) == ((0, 1), (3,), (4, 5))


def test_a_forbidden_path_is_no_movement_and_its_detour_is():
    assert found(road([10], signal({0}, {1}), forbidden_paths=((0, 1, 2),))) == []
    # From 1 to 4 by 2, or by the longer 3. Joints of 10 m lie between.
    moves = [(0, 1), (1, 2), (1, 3), (2, 4), (3, 4), (4, 5)]
    network = sketch([100, 2, 3, 9, 4, 100], moves, signals=(signal({0}, {5}),))
    assert found(network) == [(0, 0, (1, 2, 4), 29)]
    assert found(replace(network, forbidden_paths=((1, 2, 4, 5),))) == [(0, 0, (1, 3, 4), 35)]


def test_a_cycle_path_and_a_cul_de_sac_are_not_links():
    assert found(road([10], signal({0}, {1}), access={1: Access.BICYCLE})) == []
    moves, plan = [(0, 1), (1, 2, Turn.U_TURN), (2, 3)], (signal({0}, {2}),)
    assert found(sketch([100, 9, 9, 100], moves, signals=plan)) == []
    through_a_median = sketch([100, 9, 9, 100, 100], [*moves, (1, 4)], signals=plan)
    assert found(through_a_median) == [(0, 0, (1, 2), 28)]


def test_the_report_gives_names_on_one_line_and_a_place_on_earth():
    network = road([12], signal({0}, {1}), projection="+proj=tmerc +lon_0=10 +lat_0=60", report={"ways": 3})
    names = ["Mill\nLane", "<b>Quay</b>", ""]
    segments = tuple(replace(s, name=name) for s, name in zip(network.segments, names, strict=True))
    report = json.loads(json.dumps(with_short_links(replace(network, segments=segments)).report))
    entry = {
        "signal": "signal_0",
        "next_signal": "signal_0",
        "from": ["Mill Lane"],
        "along": ["<b>Quay</b>"],
        "to": ["s2"],
        "segments": ["s1"],
        "position": pytest.approx([10 + 1 / 55_800, 60], abs=1e-7),  # a sketch's lanes end 1 m to the east
        "room_m": 12,
        "cars": 2,
    }
    assert report == {"ways": 3, "short_links": [entry]}


def reported(source, *keys, **settings):
    links = load_scenario(source, **settings).network.report["short_links"]
    return [tuple(link[key] for key in keys) for link in links]


def test_generated_networks():
    assert reported("intersection") == []
    options = {"options": {"length": 22}}
    assert reported("short-link", "from", "room_m", "cars", network=options) == [(["Side Street"], 22, 3)]


def test_a_sumo_network(tmp_path):
    edges = "".join(
        f'<edge id="{a}{b}" from="{a}" to="{b}">'
        f'<lane id="{a}{b}_0" index="0" speed="10" length="{end - start}" shape="{start},0 {end},0"/></edge>'
        for a, b, start, end in [("A", "B", 0, 100), ("B", "C", 102, 122), ("C", "D", 124, 224)]
    )
    (tmp_path / "a.net.xml").write_text(f"""<net version="1.20">{edges}
<tlLogic id="T" type="static" programID="0" offset="0">
  <phase duration="30" state="Gr"/><phase duration="3" state="yr"/>
  <phase duration="30" state="rG"/><phase duration="3" state="ry"/></tlLogic>
<junction id="B" type="traffic_light" x="101" y="0" incLanes="AB_0"/>
<junction id="C" type="traffic_light" x="123" y="0" incLanes="BC_0"/>
<connection from="AB" to="BC" fromLane="0" toLane="0" tl="T" linkIndex="0" dir="s" state="O"/>
<connection from="BC" to="CD" fromLane="0" toLane="0" tl="T" linkIndex="1" dir="s" state="O"/></net>""")
    assert reported(tmp_path / "a.net.xml", "along", "position", "room_m") == [(["BC"], [122, 0], 20)]


@pytest.mark.filterwarnings("ignore::tsc_env.errors.NotModelledWarning")
def test_a_cityflow_network(tmp_path):
    """J and E are 100 m apart. They take 10 m and 60 m of that."""
    net = roadnet()
    phases = [{"time": 30, "availableRoadLinks": served} for served in ([0], [])]
    (east,) = (each for each in net["intersections"] if each["id"] == "E")
    east |= {"width": 60, "trafficLight": {"lightphases": phases}}
    (tmp_path / "roadnet.json").write_text(json.dumps(net))
    (tmp_path / "flow.json").write_text(json.dumps([flow()]))
    assert reported(tmp_path, "signal", "next_signal", "along", "room_m") == [
        ("signal_0", "signal_1", ["JE"], 30)
    ]
