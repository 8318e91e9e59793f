"""The .net.xml: edges, paths across junctions, right of way and signal programs."""

from __future__ import annotations

from itertools import pairwise
from math import inf
from xml.etree.ElementTree import Element

import numpy as np
import shapely
from shapely.ops import substring

from tsc_env.inputs.model_settings import ModelSettings
from tsc_env.network.model import LANE_WIDTH, Access, Network, Polyline, Turn
from tsc_env.sumo.export.documents import NOT_XML, add, points
from tsc_env.sumo.export.junctions import MOST_LINKS, Node, find_nodes, rights_of_way
from tsc_env.sumo.export.names import allowed, sumo_names
from tsc_env.sumo.export.programs import add_programs

DIRECTIONS = {Turn.STRAIGHT: "s", Turn.LEFT: "l", Turn.RIGHT: "r", Turn.U_TURN: "t"}
CLEAR_VIEW = 1000.0  # m, for a sight distance that has no limit
UNKNOWN_BOUNDARY = "-10000000000,-10000000000,10000000000,10000000000"  # as netconvert writes it


def net(network: Network, model: ModelSettings) -> Element:
    """SUMO reads the file in one pass, so each part comes after those that it names."""
    root = Element("net", {"version": "1.20"} | ({"lefthand": "1"} if network.driving_side == "left" else {}))
    corners = np.concatenate([lane.shape for lane in network.lanes])
    location = {
        "netOffset": "0,0",
        "convBoundary": points(np.array([corners.min(0), corners.max(0)])).replace(" ", ","),
        "origBoundary": UNKNOWN_BOUNDARY,
        "projParameter": network.projection or "!",
    }
    add(root, "location", location)
    roads = _Roads(network, root)
    links = [link for node in roads.nodes for link in node.links]
    for link in links:
        roads.add_internal_edges(link)
    roads.add_edges()
    add_programs(root, network, model, roads.names.signals)
    for node in roads.nodes:
        roads.add_junction(node)
    for link in links:
        roads.add_waiting_spot(link)
    for link in links:
        roads.add_connections(link)
    return root


class _Roads:
    """Adds a network's elements to `root`. A link is a connection, by its index in the network."""

    def __init__(self, network: Network, root: Element) -> None:
        self.network, self.root = network, root
        self.names, self.nodes, self.rights = sumo_names(network), find_nodes(network), rights_of_way(network)
        self.controls = {
            link: {"tl": name, "linkIndex": position}
            for name, signal in zip(self.names.signals, network.signals, strict=True)
            for position, link in enumerate(signal.connections)
        }
        # Each link has an internal edge of one lane, and a second beyond its waiting spot if it has one.
        self.internal: dict[int, list[str]] = {}
        for node in self.nodes:
            for index, link in enumerate(node.links):
                waits = self.rights[link].waits_at is not None and len(node.links) <= MOST_LINKS
                numbers = [index, len(node.links) + index] if waits else [index]
                self.internal[link] = [f":{node.id}_{number}" for number in numbers]

    def add_edges(self) -> None:
        starts = {segment: node.id for node in self.nodes for segment in node.outgoing}
        ends = {segment: node.id for node in self.nodes for segment in node.incoming}
        # Types named as netconvert names OpenStreetMap's keep its credit on a later import.
        prefix = "highway." if "OpenStreetMap" in self.network.attribution else ""
        for index, segment in enumerate(self.network.segments):
            attributes = {
                "id": self.names.edges[index],
                "from": starts[index],
                "to": ends[index],
                "name": NOT_XML.sub("", segment.name) or None,
                "type": prefix + segment.road_class,
            }
            edge = add(self.root, "edge", attributes)
            for lane in (self.network.lanes[number] for number in segment.lanes):
                _add_lane(edge, lane.length, lane.speed_limit, lane.access, lane.shape)

    def add_internal_edges(self, link: int) -> None:
        connection = self.network.connections[link]
        for name, (length, shape) in zip(self.internal[link], self._pieces(link), strict=True):
            edge = add(self.root, "edge", {"id": name, "function": "internal"})
            _add_lane(edge, length, connection.speed_limit, connection.access, shape)

    def add_junction(self, node: Node) -> None:
        segments, lanes = self.network.segments, self.network.lanes
        incoming = [lane for segment in node.incoming for lane in segments[segment].lanes]
        outgoing = [lane for segment in node.outgoing for lane in segments[segment].lanes]
        ends = [lanes[lane].shape[-1] for lane in incoming] + [lanes[lane].shape[0] for lane in outgoing]
        x, y = np.mean(ends, 0)
        attributes = {
            "id": node.id,
            "type": self._kind(node),
            "x": x,
            "y": y,
            "incLanes": " ".join(self.names.lanes[lane] for lane in incoming),
            "intLanes": " ".join(f"{self.internal[link][-1]}_0" for link in node.links),
            "shape": points(self._outline(node)) if node.links else points(np.array([[x, y]])),
        }
        junction = add(self.root, "junction", attributes)

        def row(marked: frozenset[int]) -> str:
            return "".join("01"[link in marked] for link in reversed(node.links))

        for index, link in enumerate(node.links if len(node.links) <= MOST_LINKS else []):
            right, waits = self.rights[link], len(self.internal[link]) > 1
            request = {"index": index, "response": row(right.yields_to), "foes": row(right.foes)}
            add(junction, "request", request | {"cont": waits})

    def add_waiting_spot(self, link: int) -> None:
        """An internal junction. It lists the turn's own lane, then those whose traffic it waits for."""
        if len(self.internal[link]) == 1:
            return
        (before, beyond), right = self.internal[link], self.rights[link]
        majors = sorted({self.network.connections[foe].from_lane for foe in right.yields_to})
        x, y = self._pieces(link)[1][1][0]
        attributes = {
            "id": f"{beyond}_0",
            "type": "internal",
            "x": x,
            "y": y,
            "incLanes": " ".join([f"{before}_0", *(self.names.lanes[lane] for lane in majors)]),
            "intLanes": " ".join(f"{self.internal[foe][0]}_0" for foe in sorted(right.foes)),
        }
        add(self.root, "junction", attributes)

    def add_connections(self, link: int) -> None:
        """From the lane onto its first internal lane, and from each of those onward."""
        connection, right = self.network.connections[link], self.rights[link]
        (source, from_lane), (target, to_lane) = map(self._place, (connection.from_lane, connection.to_lane))

        def add_step(edge: str, lane: int, via: str | None, state: str, **more: object) -> None:
            ends = {"from": edge, "to": target, "fromLane": lane, "toLane": to_lane}
            way = {"via": via and f"{via}_0", "dir": DIRECTIONS[connection.turn], "state": state}
            add(self.root, "connection", ends | way | more)

        # SUMO's drivers heed a sight distance only on a minor link. Under a signal, this is the dark state.
        is_minor, control = right.yields_to or connection.sight < inf, self.controls.get(link, {})
        add_step(
            source,
            from_lane,
            self.internal[link][0],
            ("o" if is_minor else "O") if control else ("m" if is_minor else "M"),
            visibility=min(connection.sight, CLEAR_VIEW) if is_minor or control else None,
            keepClear=False if right.foes and not right.keeps_clear else None,
            **control,
        )
        for before, beyond in pairwise(self.internal[link]):
            add_step(before, 0, beyond, "m", visibility=CLEAR_VIEW)
        add_step(self.internal[link][-1], 0, None, "M")

    def _kind(self, node: Node) -> str:
        signalised = any(link in self.controls for link in node.links)
        if len(node.links) > MOST_LINKS:
            return "traffic_light_unregulated" if signalised else "unregulated"
        return "traffic_light" if signalised else "priority" if node.links else "dead_end"

    def _place(self, lane: int) -> tuple[str, int]:
        segment = self.network.lanes[lane].segment
        return self.names.edges[segment], self.network.segments[segment].lanes.index(lane)

    def _pieces(self, link: int) -> list[tuple[float, Polyline]]:
        """The length and shape of each internal lane."""
        connection, spot = self.network.connections[link], self.rights[link].waits_at
        if spot is None or len(self.internal[link]) == 1:
            return [(connection.length, connection.shape)]
        line, share = shapely.LineString(connection.shape), spot / connection.length
        before, beyond = (
            shapely.get_coordinates(substring(line, start, end, normalized=True))
            for start, end in ((0, share), (share, 1))
        )
        return [(spot, before), (connection.length - spot, beyond)]

    def _outline(self, node: Node) -> Polyline:
        paths = (self.network.connections[link].shape for link in node.links)
        paved = shapely.buffer([shapely.LineString(path) for path in paths], LANE_WIDTH / 2, cap_style="flat")
        hull = shapely.GeometryCollection(list(paved)).convex_hull
        return shapely.get_coordinates(hull.simplify(0.1))


def _add_lane(edge: Element, length: float, speed: float, access: Access, shape: Polyline) -> None:
    attributes = {
        "id": f"{edge.get('id')}_{len(edge)}",
        "index": len(edge),
        "allow": allowed(access),
        "speed": speed,
        "length": length,
        "shape": points(shape if len(shape) > 1 else shape[[0, 0]]),
    }
    add(edge, "lane", attributes)
