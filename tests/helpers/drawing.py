"""Small maps written from scratch, and the rules that every built network must keep."""

from collections import defaultdict
from itertools import combinations
from math import cos, radians
from xml.sax.saxutils import quoteattr

import networkx as nx
import numpy as np
import shapely

from tsc_env.network.model import Turn
from tsc_env.network.osm import load_network
from tsc_env.signals.model import Aspect

BERLIN, LONDON = (13.4, 52.5), (-0.12, 51.5)


class Drawing:
    """A map whose nodes are given as (east, north) in metres from a place."""

    def __init__(self, place=BERLIN):
        self.place, self.nodes, self.ways, self.relations = place, {}, [], []

    def node(self, point, **tags):
        east, north = self.place
        east, north = east + point[0] / 111_500 / cos(radians(north)), north + point[1] / 111_250
        new = {
            "type": "node",
            "id": len(self.nodes) + 1,
            "lon": round(east, 7),
            "lat": round(north, 7),
            "tags": {},
        }
        node = self.nodes.setdefault(point, new)
        node["tags"] |= _tags(tags)
        return node["id"]

    def signals(self, *points, **tags):
        for point in points:
            self.node(point, highway="traffic_signals", **tags)

    def way(self, id, *points, highway="secondary", **tags):
        nodes = [self.node(point) for point in points]
        self.ways.append(
            {"type": "way", "id": id, "nodes": nodes, "tags": _tags(tags) | {"highway": highway}}
        )

    def restrict(self, kind, source, via, target, **tags):
        """`via` is a point or a list of ways."""
        middle = [("way", way) for way in via] if isinstance(via, list) else [("node", self.node(via))]
        parts = [("way", source, "from"), *((*part, "via") for part in middle), ("way", target, "to")]
        members = [{"type": kind, "ref": ref, "role": role} for kind, ref, role in parts]
        tags = {"type": "restriction"} | ({"restriction": kind} if kind else {}) | _tags(tags)
        self.relations.append(
            {"type": "relation", "id": len(self.relations) + 1, "members": members, "tags": tags}
        )

    @property
    def elements(self):
        return [*self.nodes.values(), *self.ways, *self.relations]

    def load(self, folder, **options):
        (path := folder / "map.osm").write_text(as_xml(self.elements), encoding="utf-8")
        network = load_network(path, **options)
        check_rules(network)
        return network


def _tags(tags):
    return {key.replace("__", ":").rstrip("_"): str(value) for key, value in tags.items()}


def crossroads(place=BERLIN, **tags):
    """Ways 1 to 4 run to the centre from the west, south, east and north."""
    drawing = Drawing(place)
    for way, end in enumerate([(-200, 0), (0, -200), (200, 0), (0, 200)], 1):
        drawing.way(way, end, (0, 0), **tags)
    return drawing


def as_xml(elements):
    def tag(name, attributes, inner=""):
        plain = (f"{k}={quoteattr(str(v))}" for k, v in attributes.items() if not isinstance(v, list | dict))
        return f"<{name} {' '.join(plain)}>{inner}</{name}>"

    lines = []
    for element in elements:
        inner = [tag("nd", {"ref": node}) for node in element.get("nodes", ())]
        inner += [tag("member", member) for member in element.get("members", ())]
        inner += [tag("tag", {"k": key, "v": value}) for key, value in element.get("tags", {}).items()]
        lines.append(tag(element["type"], {k: v for k, v in element.items() if k != "type"}, "".join(inner)))
    return '<?xml version="1.0"?>\n<osm version="0.6">\n' + "\n".join(lines) + "\n</osm>\n"


def ways_of(network, connection):
    if isinstance(connection, int):
        connection = network.connections[connection]
    return network.lanes[connection.from_lane].osm_way, network.lanes[connection.to_lane].osm_way


def moves(network):
    """The pairs of ways that a connection joins."""
    return {ways_of(network, connection) for connection in network.connections}


def yielding(network):
    """The pairs of moves that conflict, the one that gives way first."""
    return {(ways_of(network, each.minor), ways_of(network, each.major)) for each in network.conflicts}


def lanes_for(network, move):
    """The lanes, counted from the kerb, from which a move is made."""
    lanes = {each.from_lane for each in network.connections if ways_of(network, each) == move}
    return {network.segments[network.lanes[lane].segment].lanes.index(lane) for lane in lanes}


def contents(network):
    """Everything in a network, in a form that can be compared."""
    parts = (*network.segments, *network.lanes, *network.connections)
    plain = [[np.asarray(value).tolist() for value in vars(part).values()] for part in parts]
    return (
        plain,
        network.conflicts,
        network.signals,
        network.forbidden_paths,
        network.projection,
        network.report,
    )


def check_rules(network):
    lanes, connections = network.lanes, network.connections
    assert len({segment.id for segment in network.segments}) == len(network.segments)
    for part in (*lanes, *connections):
        assert part.length > 0 and part.speed_limit > 0 and np.isfinite(part.shape).all()
    for each in connections:
        assert np.abs(each.shape[0] - lanes[each.from_lane].shape[-1]).max() < 1e-6
        assert np.abs(each.shape[-1] - lanes[each.to_lane].shape[0]).max() < 1e-6
    pairs = [(each.from_lane, each.to_lane) for each in connections]
    assert len(set(pairs)) == len(pairs)
    leading_on = {each.from_lane for each in connections}
    for segment in network.segments:
        assert all((lane in leading_on) != segment.is_exit for lane in segment.lanes)
    assert all(len(path) >= 3 for path in network.forbidden_paths)
    assert nx.is_directed_acyclic_graph(nx.DiGraph([(each.minor, each.major) for each in network.conflicts]))
    _check_lane_order(network)
    _check_signals(network)


def _check_lane_order(network):
    """Between two segments, a lane nearer the kerb never leads to one further from it."""
    between = defaultdict(list)
    for each in network.connections:
        segments = network.lanes[each.from_lane].segment, network.lanes[each.to_lane].segment
        between[segments].append((each.from_lane, each.to_lane))
    for pairs in between.values():
        assert all((a - c) * (b - d) >= 0 for (a, b), (c, d) in combinations(pairs, 2))


def _check_signals(network):
    connections = network.connections
    owner = {
        index: (signal, place) for signal in network.signals for place, index in enumerate(signal.connections)
    }
    assert len(owner) == sum(len(signal.connections) for signal in network.signals)
    for signal in network.signals:
        assert len({phase.aspects for phase in signal.phases}) == len(signal.phases) >= 2
        assert all(map(any, zip(*(phase.aspects for phase in signal.phases), strict=True)))
    signalised = {connections[index].junction for index in owner}
    for conflict in network.conflicts:
        minor, major = connections[conflict.minor], connections[conflict.major]
        same_approach = network.lanes[minor.from_lane].segment == network.lanes[major.from_lane].segment
        if minor.junction in signalised and not same_approach:
            (signal, first), (_, second) = owner[conflict.minor], owner[conflict.major]
            for phase in signal.phases:
                if phase.aspects[first] and phase.aspects[second]:
                    assert phase.aspects[first] == Aspect.PERMITTED
                    assert minor.to_lane == major.to_lane or minor.turn != Turn.STRAIGHT


def blocked_stop_lines(network, clearance=2.0):
    """The lanes whose end is within a vehicle's width of a path from another approach."""
    paths, ends = defaultdict(list), {}
    for each in network.connections:
        paths[each.junction].append((network.lanes[each.from_lane].segment, shapely.LineString(each.shape)))
        ends[each.from_lane] = each.junction, shapely.Point(each.shape[0])
    return [
        lane
        for lane, (junction, end) in ends.items()
        if any(
            s != network.lanes[lane].segment and end.distance(path) < clearance for s, path in paths[junction]
        )
    ]
