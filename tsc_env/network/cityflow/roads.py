"""A roadnet file's roads, intersections and signal plans."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely
from shapely.ops import substring

from tsc_env.network.cityflow.json_values import Value
from tsc_env.network.conflicts import find_conflicts
from tsc_env.network.imported import MAX_CROSSING, MIN_LENGTH, settle_priorities
from tsc_env.network.model import Connection, Lane, Network, Polyline, Segment, Turn
from tsc_env.signals.clearances import YELLOW, made_safe
from tsc_env.signals.model import Phase, Signal
from tsc_env.signals.programs import Step, to_phases

# In order of priority
TURNS = {"go_straight": Turn.STRAIGHT, "turn_left": Turn.LEFT, "turn_right": Turn.RIGHT}
ENDS = ("start", "end")  # as they begin the names of keys
TURN_SPEED = 30 / 3.6  # m/s, as in CityFlow
ALL_RED = 2.0  # s. With the yellow, it is taken from the end of each green


def _by_id(values: Value) -> dict[str, Value]:
    named: dict[str, Value] = {}
    for value in values.items(at_least=1):
        if named.setdefault(value.get("id").text(), value) is not value:
            raise value.error(f"repeats the id {value.get('id').text()!r}")
    return named


def _point(point: Value) -> tuple[float, float]:
    return point.get("x").number(low=-1e9), point.get("y").number(low=-1e9)


def _is_virtual(intersection: Value) -> bool:
    return intersection.get("virtual", False).flag()


def read_network(roadnet: Value, not_modelled: Counter[str]) -> Network:
    intersections = _by_id(roadnet.get("intersections"))
    lanes: list[Lane] = []
    segments: dict[str, Segment] = {}
    for name, road in _by_id(roadnet.get("roads")).items():
        ends = [road.get(f"{end}Intersection").lookup(intersections, "intersection") for end in ENDS]
        trims = [0.0 if _is_virtual(end) else end.get("width").number() for end in ends]
        own = _read_lanes(road, len(segments), trims)
        indices = tuple(range(len(lanes), len(lanes) + len(own)))
        segments[name] = Segment(name, indices, is_entry=_is_virtual(ends[0]), is_exit=_is_virtual(ends[1]))
        lanes += own

    connections: list[Connection] = []
    signals = []
    for junction, intersection in enumerate(i for i in intersections.values() if not _is_virtual(i)):
        links = intersection.get("roadLinks").items()
        road_links = [_read_link(link, segments, lanes, junction) for link in links]
        if signal := _read_signal(intersection, road_links, len(connections), not_modelled):
            signals.append(signal)
        connections += [connection for link in road_links for connection in link]

    order = list(TURNS.values())
    conflicts = find_conflicts(
        connections, lambda a, b: order.index(connections[a].turn) > order.index(connections[b].turn)
    )
    settled = settle_priorities(signals, connections, conflicts)
    return Network(tuple(segments.values()), tuple(lanes), tuple(connections), conflicts, settled)


def _read_lanes(road: Value, segment: int, trims: Sequence[float]) -> list[Lane]:
    """From the kerb. CityFlow counts from the centre line, which its roads follow."""
    line = shapely.LineString([_point(point) for point in road.get("points").items(at_least=2)])
    if line.length < MIN_LENGTH:
        raise road.error("has no length")
    shrink = min(1.0, (line.length - MIN_LENGTH) / (sum(trims) or 1.0))  # where the junctions overlap
    centre = np.array(substring(line, trims[0] * shrink, line.length - trims[1] * shrink).coords)
    centre = centre[np.append(True, np.diff(centre, axis=0).any(axis=1))]
    steps = np.diff(centre, axis=0)
    units = steps / np.hypot(*steps.T)[:, None]
    heading = np.concatenate([units[:1], (units[:-1] + units[1:]) / 2, units[-1:]])
    rightward = heading[:, ::-1] * (1, -1)
    lanes: list[Lane] = []
    edge = 0.0
    for lane in road.get("lanes").items(at_least=1):
        width, speed = lane.get("width").number(high=1e3), lane.get("maxSpeed").number(low=0.1)
        shape, name = centre + rightward * (edge + width / 2), f"{road.get('id').text()}_{len(lanes)}"
        lanes.append(Lane(segment, max(_length(centre), MIN_LENGTH), speed, shape, id=name))
        edge += width
    return lanes[::-1]


def _length(shape: Polyline) -> float:
    return float(np.hypot(*np.diff(shape, axis=0).T).sum())


def _read_link(
    link: Value, segments: dict[str, Segment], lanes: Sequence[Lane], junction: int
) -> list[Connection]:
    turn = link.get("type").lookup(TURNS, "type of turn")
    roads = [link.get(f"{end}Road").lookup(segments, "road") for end in ENDS]
    connections = []
    for lane_link in link.get("laneLinks").items():
        start, end = (
            road.lanes[-1 - lane_link.get(key).index(len(road.lanes))]
            for road, key in zip(roads, ("startLaneIndex", "endLaneIndex"), strict=True)
        )
        points = [_point(point) for point in lane_link.get("points", []).items()]
        shape = np.array(points) if len(points) > 1 else _curve(lanes[start].shape, lanes[end].shape)
        if _length(shape) > MAX_CROSSING:
            raise lane_link.error(f"is over {MAX_CROSSING:g} m long")
        speed = min(lanes[start].speed_limit, lanes[end].speed_limit)
        speed = speed if turn == Turn.STRAIGHT else min(speed, TURN_SPEED)
        length = max(_length(shape), MIN_LENGTH)
        connections.append(Connection(start, end, length, speed, shape, turn, junction))
    return connections


def _curve(before: Polyline, after: Polyline) -> Polyline:
    """A cubic Bézier curve that joins two lanes along their headings."""
    reach = 0.4 * math.dist(before[-1], after[0])
    leave, arrive = (
        step * reach / (np.hypot(*step) or 1.0) for step in (before[-1] - before[-2], after[1] - after[0])
    )
    t = np.linspace(0, 1, 11)[:, None]
    return (
        (1 - t) ** 3 * before[-1]
        + 3 * t * (1 - t) ** 2 * (before[-1] + leave)
        + 3 * t**2 * (1 - t) * (after[0] - arrive)
        + t**3 * after[0]
    )


def _read_signal(
    intersection: Value, road_links: Sequence[list[Connection]], first: int, not_modelled: Counter[str]
) -> Signal | None:
    """None where no movement is ever stopped."""
    plan = [
        (frozenset(link.index(len(road_links)) for link in phase.get("availableRoadLinks").items()), time)
        for phase in intersection.get("trafficLight", {}).get("lightphases", []).items()
        if (time := phase.get("time").number()) > 0
    ]
    movements = [(index, connection.turn) for index, link in enumerate(road_links) for connection in link]
    always = frozenset(range(len(road_links))).intersection(*(served for served, _ in plan))
    if all(index in always for index, _ in movements):
        return None

    def letter(served: frozenset[int], index: int, turn: Turn) -> str:
        return "r" if index not in served else "g" if index in always and turn == Turn.RIGHT else "G"

    steps = [Step("".join(letter(served, *move) for move in movements), time) for served, time in plan]
    program = to_phases(steps)
    phases = [
        _with_yellow(phase) if {movements[position][0] for position in stage.greens} - always else phase
        for phase, stage in zip(program.phases, program.stages, strict=True)
    ]
    return Signal(
        intersection.get("id").text(),
        tuple(range(first, first + len(movements))),
        made_safe(phases, not_modelled),
        _point(intersection.get("point")),
        offset=program.start % sum(time for _, time in plan),
        timed=True,
    )


def _with_yellow(phase: Phase) -> Phase:
    """CityFlow has no yellow. A pause after the green becomes the clearance, or else the green's end does."""
    clearance = phase.all_red or min(YELLOW + ALL_RED, phase.green / 2)
    yellow = min(YELLOW, clearance)
    return replace(phase, green=phase.split - clearance, yellow=yellow, all_red=clearance - yellow)
