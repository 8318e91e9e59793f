import gzip
import re
from math import inf

import numpy as np
import pytest

from tsc_env.network.model import Access, Turn
from tsc_env.network.sumo import load_sumo, load_sumo_network
from tsc_env.signals.model import Aspect


def unsignalled(net, minor_state):
    return re.sub(r' tl="J" linkIndex="\d"', "", net).replace('"O"', '"M"').replace('"o"', f'"{minor_state}"')


def test_sidewalks_are_left_out_and_counted(write):
    network = load_sumo(write('<trip id="t" depart="0" from="w" to="e"/>')).network
    west = network.segments[0]
    assert (west.id, west.name, west.road_class, len(west.lanes)) == ("w", "West Street", "primary", 2)
    assert [network.lanes[lane].shape[0, 1] for lane in west.lanes] == [-4.8, -1.6]
    assert network.report["not_modelled"] == {"lanes closed to road vehicles (sidewalks, rails)": 1}


def test_permissions_reach_lanes_and_connections(write):
    network = load_sumo(write()).network
    assert network.lanes[1].access == Access.ALL - Access.BICYCLE - Access.TRUCK
    assert network.lanes[-1].access == network.connections[-1].access == Access.BUS


def test_entries_and_exits_are_the_loose_ends(write):
    segments = load_sumo(write()).network.segments
    assert {s.id for s in segments if s.is_entry} == {"w", "s"}
    assert {s.id for s in segments if s.is_exit} == {"n", "b"}


def test_internal_lanes_join_and_keep_their_driving_time(write):
    left = load_sumo(write()).network.connections[2]
    assert (left.turn, left.length) == (Turn.LEFT, 18)
    assert left.length / left.speed_limit == pytest.approx(8 / 8 + 10 / 4)
    assert left.shape.tolist() == [[-10, -1.6], [-2, 0], [1.6, 10]]


def test_nothing_has_zero_length(write):
    network = load_sumo(write()).network
    assert network.lanes[-1].length == network.connections[-1].length == 0.1


@pytest.mark.parametrize("internal_lanes", [True, False])
def test_requests_say_who_gives_way(write, net_text, internal_lanes):
    network = load_sumo(
        write(net=net_text if internal_lanes else re.sub(r' via="\S+"', "", net_text))
    ).network
    assert {(c.minor, c.major) for c in network.conflicts} == {(3, 0), (4, 0), (4, 1), (4, 2)}
    for conflict in network.conflicts:
        assert (
            0
            <= conflict.minor_zone[0]
            <= conflict.minor_zone[1]
            <= network.connections[conflict.minor].length
        )


def test_a_turn_gives_way_when_the_requests_do_not_decide(write, net_text):
    both_yield = net_text.replace('index="2" response="00000"', 'index="2" response="10000"')
    assert (2, 4) in {(c.minor, c.major) for c in load_sumo(write(net=both_yield)).network.conflicts}


@pytest.mark.parametrize(
    ("state", "sight"), [("m", 4.5), ("=", 4.5), ("Z", 100), ("s", 1), ("w", 1), ("M", inf)]
)
def test_sight_follows_the_link_state(write, net_text, state, sight):
    network = load_sumo(write(net=unsignalled(net_text, state))).network
    assert [c.sight for c in network.connections[:5]] == [inf, inf, inf, sight, sight]
    assert not network.signals


def test_stated_visibility_is_kept(write, net_text):
    net = unsignalled(net_text, "m").replace('state="m"', 'state="m" visibility="9"')
    assert load_sumo(write(net=net)).network.connections[3].sight == 9


def test_a_gzipped_network_loads_alone(tmp_path, net_text):
    (tmp_path / "a.net.xml.gz").write_bytes(gzip.compress(net_text.encode()))
    network = load_sumo_network(tmp_path / "a.net.xml.gz")
    assert (len(network.lanes), len(network.connections), len(network.signals)) == (7, 6, 1)


def test_projection_puts_tel_aviv_in_its_box(data):
    from pyproj import Proj

    network = load_sumo_network(data / "tel_aviv_sumo/tel_aviv.net.xml")
    lon, lat = Proj(network.projection)(*np.array([s.position for s in network.signals]).T, inverse=True)
    assert [lon.min(), lon.max(), lat.min(), lat.max()] == pytest.approx(
        [34.77, 34.79, 32.06, 32.08], abs=0.002
    )


@pytest.mark.parametrize(
    "options",
    [
        "--lefthand -L 2 -j traffic_light",
        "--sidewalks.guess --crossings.guess -j traffic_light",
        "--sidewalks.guess --crossings.guess --bikelanes.guess -j priority",
        "--no-internal-links -j right_before_left",
        "--grid.length 40 -j traffic_light --tls.join --tls.join-dist 45 --tls.default-type actuated",
    ],
)
def test_generated_networks_agree_with_sumolib(tmp_path, sumo_tool, options):
    sumolib = pytest.importorskip("sumolib")
    path = tmp_path / "grid.net.xml"
    sumo_tool(
        "netgenerate", "--grid", "--grid.number", 2, "--grid.attach-length", 80, *options.split(), "-o", path
    )
    network, peer = (
        load_sumo_network(path),
        sumolib.net.readNet(str(path), withPedestrianConnections=True, withInternal=True),
    )
    assert network.driving_side == ("left" if "lefthand" in options else "right")

    peer_lane = {
        index: next(
            lane
            for lane in peer.getEdge(network.segments[ours.segment].id).getLanes()
            if np.allclose(lane.getShape()[0], ours.shape[0])
        )
        for index, ours in enumerate(network.lanes)
    }
    links = [
        next(
            link for link in peer_lane[c.from_lane].getOutgoing() if link.getToLane() is peer_lane[c.to_lane]
        )
        for c in network.connections
    ]
    decided = 0
    for conflict in network.conflicts:
        minor, major = links[conflict.minor], links[conflict.major]
        yields, is_yielded_to = (
            minor.getJunction().forbids(major, minor),
            minor.getJunction().forbids(minor, major),
        )
        assert yields or not is_yielded_to
        decided += yields
    assert decided > 0.8 * len(network.conflicts) > 50

    for connection in network.connections:
        before, after = (
            complex(*np.diff(network.lanes[i].shape[:2], axis=0)[0])
            for i in (connection.from_lane, connection.to_lane)
        )
        quarter_turns = round(np.angle(after / before) / (np.pi / 2)) % 4
        assert connection.turn == [Turn.STRAIGHT, Turn.LEFT, Turn.U_TURN, Turn.RIGHT][quarter_turns]


def test_conflicting_greens_are_never_both_protected(real_config):
    network = load_sumo(real_config).network
    pairs = {(c.minor, c.major) for c in network.conflicts}
    assert pairs
    for signal in network.signals:
        for phase in signal.phases:
            shown = zip(signal.connections, phase.aspects, strict=True)
            protected = [connection for connection, aspect in shown if aspect == Aspect.PROTECTED]
            assert not pairs & {(a, b) for a in protected for b in protected}
