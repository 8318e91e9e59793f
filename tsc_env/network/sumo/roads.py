"""The edges, lanes, connections and right of way of a .net.xml."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import dist, inf
from pathlib import Path

import numpy as np

from tsc_env.errors import InputError
from tsc_env.network.conflicts import find_conflicts
from tsc_env.network.imported import MAX_CROSSING, MIN_LENGTH
from tsc_env.network.model import Access, Conflict, Connection, Lane, Network, Segment, Turn
from tsc_env.network.sumo.elements import Element, read_xml, to_float
from tsc_env.network.sumo.vehicles import Permissions

TURNS = {"l": Turn.LEFT, "L": Turn.LEFT, "r": Turn.RIGHT, "R": Turn.RIGHT, "t": Turn.U_TURN, "T": Turn.U_TURN}
MINOR_STATES = ("m", "=", "s", "w")  # give way, right before left, stop, all-way stop
MIN_SPEED = 0.1  # m/s
MAX_INTERNAL_LANES = 8  # in one connection; netconvert makes one or two
VISIBILITY = 4.5  # m, SUMO's default
ZIPPER_VISIBILITY = 100.0  # m
STOP_SIGN_SIGHT = 1.0  # m: drivers come to a crawl before they may go on
MINOR_PENALTY = 1.5  # s that SUMO's router adds for giving way
TURNAROUND_PENALTY = 5.0  # s, in its place for a U-turn
PEDESTRIAN_EDGES = ("crossing", "walkingarea")


@dataclass(frozen=True, eq=False)
class SumoLink:
    """What SUMO knows of a connection beyond its path."""

    element: Element
    index: int  # within its junction
    request: Element | None  # None at an unregulated junction
    penalty: float  # s that SUMO's router adds to its travel time

    def marks(self, row: str, other: SumoLink) -> bool:
        """Whether `foes` or `response` has the other link's bit set. Bits count from the right."""
        bits = self.request.text(row) if self.request else ""
        return other.index < len(bits) and bits[-1 - other.index] == "1"


@dataclass(frozen=True, eq=False)
class SumoNetwork:
    """A network without its signals, and the SUMO names that programs and routes refer to it by."""

    network: Network
    root: Element
    permissions: Permissions
    edges: dict[str, Element]  # those left out too
    lane_of: dict[tuple[str, int], int]  # by edge id and SUMO's lane index
    links: list[SumoLink]  # one for each connection


def read_roads(path: Path, permissions: Permissions, not_modelled: Counter[str]) -> SumoNetwork:
    root = read_xml(path)
    if root.tag != "net":
        raise InputError(f"{path}: not a SUMO network: it holds <{root.tag}>, not <net>")
    edges: dict[str, Element] = {}
    for edge in root.all("edge"):
        if edges.setdefault(edge.text("id"), edge) is not edge:
            raise edge.error("defined twice")
    segments, lanes, lane_of = _read_lanes(edges, permissions, not_modelled)
    if not segments:
        raise InputError(f"{path}: the network has no lane that road vehicles may use")
    connections, links = _read_connections(root, edges, lanes, lane_of, permissions, not_modelled)
    onward = [connection for connection in connections if connection.turn != Turn.U_TURN]
    fed = {lanes[connection.to_lane].segment for connection in onward}
    drained = {lanes[connection.from_lane].segment for connection in onward}
    left_hand = root.flag("lefthand")
    from_osm = any(edge.text("type", "").startswith("highway.") for edge in edges.values())
    network = Network(
        tuple(replace(s, is_entry=i not in fed, is_exit=i not in drained) for i, s in enumerate(segments)),
        tuple(lanes),
        tuple(connections),
        find_junction_conflicts(connections, links, left_hand),
        signals=(),
        driving_side="left" if left_hand else "right",
        projection=_projection(root),
        attribution="© OpenStreetMap contributors" if from_osm else "",
    )
    return SumoNetwork(network, root, permissions, edges, lane_of, links)


def _read_lanes(
    edges: dict[str, Element], permissions: Permissions, not_modelled: Counter[str]
) -> tuple[list[Segment], list[Lane], dict[tuple[str, int], int]]:
    segments: list[Segment] = []
    lanes: list[Lane] = []
    lane_of = {}
    for name, edge in edges.items():
        function = edge.text("function", "normal")
        not_modelled["pedestrian crossings"] += function == "crossing"
        if function in ("internal", *PEDESTRIAN_EDGES):
            continue
        first = len(lanes)
        for index, lane in enumerate(edge.all("lane")):
            if access := permissions.access(lane):
                lane_of[name, index] = len(lanes)
                length, speed = _length(lane), _speed(lane)
                length = lanes[first].length if len(lanes) > first else length
                lanes.append(Lane(len(segments), length, speed, lane.shape(), access, id=lane.text("id")))
            else:
                not_modelled["lanes closed to road vehicles (sidewalks, rails)"] += 1
        if len(lanes) > first:
            highway = re.search(r"highway\.(\w+)", edge.text("type", ""))
            road_class = highway[1] if highway else "unclassified"
            segments.append(Segment(name, tuple(range(first, len(lanes))), road_class, edge.text("name", "")))
    return segments, lanes, lane_of


def _read_connections(
    root: Element,
    edges: dict[str, Element],
    lanes: list[Lane],
    lane_of: dict[tuple[str, int], int],
    permissions: Permissions,
    not_modelled: Counter[str],
) -> tuple[list[Connection], list[SumoLink]]:
    lane_elements = {name: edge.all("lane") for name, edge in edges.items()}
    lane_by_id = {lane.text("id"): lane for members in lane_elements.values() for lane in members}
    leaving = defaultdict(list)  # by lane id, in the order that numbers a junction's requests
    for element in root.all("connection"):
        for side in ("from", "to"):
            edge, lane = element.text(side), element.integer(f"{side}Lane")
            if edge not in edges:
                raise element.error(f"unknown edge {edge!r}")
            if lane >= len(lane_elements[edge]):
                raise element.error(f"edge {edge!r} has no lane {lane}")
        if edges[element.text("to")].text("function", "") != "walkingarea":
            source = lane_elements[element.text("from")][element.integer("fromLane")]
            leaving[source.text("id")].append(element)

    connections, links = [], []
    junctions = [junction for junction in root.all("junction") if junction.text("type", "") != "internal"]
    for number, junction in enumerate(junctions):
        requests = {request.integer("index"): request for request in junction.all("request")}
        incoming = junction.text("incLanes", "").split()
        elements = [element for lane in incoming for element in leaving.pop(lane, [])]
        for index, element in enumerate(elements):
            start, end = (lane_of.get((element.text(e), element.integer(f"{e}Lane"))) for e in ("from", "to"))
            if start is None or end is None:
                continue
            steps = _internal_steps(element, lane_by_id, leaving)
            inner = [lane_by_id[step.text("via")] for step in steps]
            access = lanes[start].access & lanes[end].access
            for part in (element, *inner):
                access &= permissions.access(part)
            if not access:
                continue
            # Under a signal, the state only says what holds when it is dark.
            stop_sign = "tl" not in element and element.text("state", "") in ("s", "w")
            not_modelled["stop signs (drivers slow to a crawl)"] += stop_sign
            not_modelled["signals inside junctions"] += any("tl" in step for step in steps[1:])
            connections.append(_connection(element, inner, lanes, start, end, number, access))
            links.append(SumoLink(element, index, requests.get(index), sum(map(_penalty, steps))))
    for elements in leaving.values():
        if elements and (elements[0].text("from"), elements[0].integer("fromLane")) in lane_of:
            raise elements[0].error(f"no junction lists the lanes of edge {elements[0].text('from')!r}")
    return connections, links


def _internal_steps(
    element: Element, lane_by_id: dict[str, Element], leaving: dict[str, list[Element]]
) -> list[Element]:
    """The connection elements that lead onto each internal lane in turn."""
    steps: list[Element] = []
    while via := element.text("via", ""):
        if via not in lane_by_id:
            raise element.error(f"unknown internal lane {via!r}")
        if len(steps) == MAX_INTERNAL_LANES:
            raise element.error("its internal lanes run in a circle")
        steps.append(element)
        if not leaving.get(via):
            break
        element = leaving[via][0]
    return steps


def _connection(
    element: Element,
    inner: list[Element],
    lanes: list[Lane],
    start: int,
    end: int,
    junction: int,
    access: Access,
) -> Connection:
    if inner:
        lengths = [_length(lane) for lane in inner]
        length = sum(lengths)
        speed = length / sum(part / _speed(lane) for part, lane in zip(lengths, inner, strict=True))
        shape = np.concatenate([inner[0].shape(), *(lane.shape()[1:] for lane in inner[1:])])
    else:  # vehicles jump the junction, whose width is part of the lanes' lengths
        length, speed = MIN_LENGTH, lanes[end].speed_limit
        shape = np.array([lanes[start].shape[-1], lanes[end].shape[0]])
    if max(length, dist(shape[0], shape[-1])) > MAX_CROSSING:
        raise element.error(f"its path across the junction is over {MAX_CROSSING:g} m long")
    turn = TURNS.get(element.text("dir", "s"), Turn.STRAIGHT)
    sight = sight_for(element, element.text("state", "M")) if "tl" not in element else inf
    return Connection(start, end, length, speed, shape, turn, junction, sight, access)


def sight_for(connection: Element, state: str) -> float:
    """How near the line drivers see their foes, under one of SUMO's link or signal states."""
    if state in ("s", "w"):
        return STOP_SIGN_SIGHT
    if state in ("m", "=", "g", "o", "Z"):
        visibility = connection.number("visibility", ZIPPER_VISIBILITY if state == "Z" else VISIBILITY)
        return max(visibility, STOP_SIGN_SIGHT)
    return inf


def _penalty(step: Element) -> float:
    if "tl" in step or step.text("state", "M") not in MINOR_STATES:
        return 0.0
    return TURNAROUND_PENALTY if TURNS.get(step.text("dir", "s")) == Turn.U_TURN else MINOR_PENALTY


def _length(lane: Element) -> float:
    return max(lane.number("length", high=1e7), MIN_LENGTH)


def _speed(lane: Element) -> float:
    return max(lane.number("speed", high=1e6), MIN_SPEED)


def _projection(root: Element) -> str | None:
    """netconvert shifts UTM coordinates to the origin, which makes them another transverse Mercator."""
    for location in root.all("location"):
        text = location.text("projParameter", "")
        zone = re.search(r"\+proj=utm\b.*\+zone=(\d\d?)\b", text)
        offset = [to_float(part) for part in location.text("netOffset", "0,0").split(",")]
        if zone and len(offset) >= 2 and np.isfinite(offset).all():
            east, north = 500_000 + offset[0], (10_000_000 if "+south" in text else 0) + offset[1]
            return (
                f"+proj=tmerc +lon_0={6 * int(zone[1]) - 183} +k=0.9996 +x_0={east:.2f} +y_0={north:.2f}"
                " +datum=WGS84 +units=m"
            )
    return None


def find_junction_conflicts(
    connections: Sequence[Connection], links: Sequence[SumoLink], left_hand: bool
) -> tuple[Conflict, ...]:
    """Who gives way to whom, from the request rows of SUMO's junctions."""
    near_side, far_side = (Turn.LEFT, Turn.RIGHT) if left_hand else (Turn.RIGHT, Turn.LEFT)
    order = (Turn.STRAIGHT, near_side, far_side, Turn.U_TURN)

    def rank(index: int) -> tuple[int, bool, int]:
        return order.index(connections[index].turn), links[index].element.text("state", "M").islower(), index

    def gives_way(a: int, b: int) -> bool | None:
        first, second = links[a], links[b]
        if first.marks("response", second) != second.marks("response", first):
            return first.marks("response", second)
        foes = first.marks("foes", second) or second.marks("foes", first)
        if foes or connections[a].to_lane == connections[b].to_lane:
            return rank(a) > rank(b)  # both give way or neither does, as at zippers and all-way stops
        return None

    # Paths are compared at their drawn length: without internal lanes, they are driven in one step.
    drawn = [
        replace(c, length=max(c.length, float(np.hypot(*(c.shape[-1] - c.shape[0]))))) for c in connections
    ]

    def driven(index: int, zone: tuple[float, float]) -> tuple[float, float]:
        length = connections[index].length
        return zone[0] / drawn[index].length * length, zone[1] / drawn[index].length * length

    return tuple(
        Conflict(c.minor, c.major, driven(c.minor, c.minor_zone), driven(c.major, c.major_zone))
        for c in find_conflicts(drawn, gives_way)
    )
