"""CityFlow's roadnet and flow files to network and demand."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import TypeVar

import numpy as np
import shapely
from shapely.ops import substring

from tsc_env.errors import InputError
from tsc_env.network.conflicts import find_conflicts
from tsc_env.network.imported import (
    MAX_CROSSING,
    MAX_DEPARTURES,
    MIN_LENGTH,
    PLAIN_DRIVER,
    Departures,
    Imported,
    constant,
    settle_priorities,
    to_demand,
)
from tsc_env.network.json_values import Value, read_json
from tsc_env.network.model import Aspect, Connection, Lane, Network, Phase, Polyline, Segment, Signal, Turn
from tsc_env.network.routing import TurnPenalties, fastest_routes
from tsc_env.network.traffic import VehicleType

__all__ = ["load_cityflow"]

T = TypeVar("T")

TURNS = {
    "go_straight": Turn.STRAIGHT,
    "turn_left": Turn.LEFT,
    "turn_right": Turn.RIGHT,
}  # in order of priority
TURN_SPEED = 30 / 3.6  # m/s, as in CityFlow
YELLOW, ALL_RED = 3.0, 2.0  # s, taken from the end of each phase
HOUR = 3600.0  # s that an endless flow runs at least: the episode of CityFlow's benchmarks


def load_cityflow(path: str | os.PathLike[str]) -> Imported:
    """The scenario of a CityFlow config file, or of a folder with one roadnet and one flow."""
    roadnet, flows = _read_folder(Path(path)) if Path(path).is_dir() else _read_config(read_json(Path(path)))
    network = _read_network(roadnet)
    departures, duration = _read_flows(flows, network)
    # CityFlow gives up on no vehicle, and its long cycles can hold a queue at a crawl for many minutes.
    return Imported(
        network, to_demand(departures), duration, dict.fromkeys(("abandon_after", "remove_after"), math.inf)
    )


def _kind(file: Value) -> str:
    if isinstance(file.content, list):
        return "flow" if all(isinstance(flow, dict) and "route" in flow for flow in file.content[:1]) else ""
    return "config" if file.has("roadnetFile") else "roadnet" if file.has("intersections") else ""


def _read_config(config: Value) -> tuple[Value, Value]:
    if _kind(config) != "config":
        hint = f"it is a {_kind(config)}; give its folder" if _kind(config) else "it names no roadnetFile"
        raise InputError(f"{config.path}: not a CityFlow config: {hint}")
    folder, files = config.path.absolute().parent, []
    for key, kind in (("roadnetFile", "roadnet"), ("flowFile", "flow")):
        # CityFlow looks from wherever it is started, which is commonly the config's folder or one above it.
        name = Path(config.get("dir", "").text(), config.get(key).text())
        places = [folder / name, Path.cwd() / name, *(up / name for up in folder.parents), folder / name.name]
        found = next((place for place in places if os.path.isfile(place)), None)
        if found is None:
            raise config.get(key).error(f"names {name}, which does not exist")
        files.append(read_json(found))
        if _kind(files[-1]) != kind:
            raise InputError(f"{found}: not a CityFlow {kind} file")
    return files[0], files[1]


def _read_folder(folder: Path) -> tuple[Value, Value]:
    files = [read_json(path) for path in sorted(folder.iterdir()) if _is_json(path)]
    roadnets, flows, configs = ([f for f in files if _kind(f) == k] for k in ("roadnet", "flow", "config"))
    if len(roadnets) == len(flows) == 1:
        return roadnets[0], flows[0]
    if len(configs) == 1:
        return _read_config(configs[0])
    kind, found = ("roadnet", roadnets) if len(roadnets) != 1 else ("flow", flows)
    names = ", ".join(file.path.name for file in found) + "; name one in a config file" if found else "none"
    raise InputError(f"{folder}: a CityFlow folder needs one {kind} file, and this has {names}")


def _is_json(path: Path) -> bool:
    return path.name.lower().endswith((".json", ".json.gz")) and not path.name.startswith(".")


def _by_id(values: Value) -> dict[str, Value]:
    named: dict[str, Value] = {}
    for value in values.items(at_least=1):
        if named.setdefault(value.get("id").text(), value) is not value:
            raise value.error(f"repeats the id {value.get('id').text()!r}")
    return named


def _lookup(name: Value, known: dict[str, T], kind: str) -> T:
    if name.text() not in known:
        raise name.error(f"names an unknown {kind}, {name.text()!r}")
    return known[name.text()]


def _point(point: Value) -> tuple[float, float]:
    return point.get("x").number(low=-1e9), point.get("y").number(low=-1e9)


def _is_virtual(intersection: Value) -> bool:
    return intersection.get("virtual", False).flag()


def _read_network(roadnet: Value) -> Network:
    intersections = _by_id(roadnet.get("intersections"))
    lanes: list[Lane] = []
    segments: dict[str, Segment] = {}
    for name, road in _by_id(roadnet.get("roads")).items():
        ends = [
            _lookup(road.get(end), intersections, "intersection")
            for end in ("startIntersection", "endIntersection")
        ]
        own = _read_lanes(
            road, len(segments), [0.0 if _is_virtual(end) else end.get("width").number() for end in ends]
        )
        indices = tuple(range(len(lanes), len(lanes) + len(own)))
        segments[name] = Segment(name, indices, is_entry=_is_virtual(ends[0]), is_exit=_is_virtual(ends[1]))
        lanes += own

    connections: list[Connection] = []
    signals = []
    for junction, intersection in enumerate(i for i in intersections.values() if not _is_virtual(i)):
        road_links = [
            _read_link(link, segments, lanes, junction) for link in intersection.get("roadLinks").items()
        ]
        if signal := _read_signal(intersection, road_links, len(connections)):
            signals.append(signal)
        connections += [connection for link in road_links for connection in link]

    order = list(TURNS.values())
    conflicts = find_conflicts(
        connections, lambda a, b: order.index(connections[a].turn) > order.index(connections[b].turn)
    )
    return Network(
        tuple(segments.values()),
        tuple(lanes),
        tuple(connections),
        conflicts,
        settle_priorities(signals, connections, conflicts),
        report={"source": "cityflow", "not_modelled": {}},
    )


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
    lanes, edge = [], 0.0
    for lane in road.get("lanes").items(at_least=1):
        width, speed = lane.get("width").number(high=1e3), lane.get("maxSpeed").number(low=0.1)
        lanes.append(
            Lane(segment, max(_length(centre), MIN_LENGTH), speed, centre + rightward * (edge + width / 2))
        )
        edge += width
    return lanes[::-1]


def _length(shape: Polyline) -> float:
    return float(np.hypot(*np.diff(shape, axis=0).T).sum())


def _read_link(
    link: Value, segments: dict[str, Segment], lanes: Sequence[Lane], junction: int
) -> list[Connection]:
    turn = _lookup(link.get("type"), TURNS, "type of turn")
    roads = [_lookup(link.get(f"{end}Road"), segments, "road") for end in ("start", "end")]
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
        connections.append(
            Connection(start, end, max(_length(shape), MIN_LENGTH), speed, shape, turn, junction)
        )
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


def _read_signal(intersection: Value, road_links: Sequence[list[Connection]], first: int) -> Signal | None:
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
    if len(plan) == 1:
        plan = [(plan[0][0], plan[0][1] / 2)] * 2
    # A phase that serves nothing of its own is the clearance of the phase before it.
    stages = [index for index, (served, _) in enumerate(plan) if served != always]
    stages = stages if len(stages) > 1 else list(range(len(plan)))

    def aspect(served: frozenset[int], index: int, turn: Turn) -> Aspect:
        if index not in served:
            return Aspect.RED
        return Aspect.PERMITTED if index in always and turn == Turn.RIGHT else Aspect.PROTECTED

    phases = []
    for stage, following in pairwise([*stages, stages[0] + len(plan)]):
        served, time = plan[stage]
        pause = sum(plan[index % len(plan)][1] for index in range(stage + 1, following))
        clearance = max(pause, min(YELLOW + ALL_RED, (time + pause) / 2)) if served != always else 0.0
        yellow = min(YELLOW, clearance)
        aspects = tuple(aspect(served, *movement) for movement in movements)
        held = served & plan[following % len(plan)][0]
        paused = frozenset(at for at, (index, _) in enumerate(movements) if pause and index in held - always)
        phases.append(Phase(aspects, time + pause - clearance, yellow, clearance - yellow, 0.0, paused))
    return Signal(
        intersection.get("id").text(),
        tuple(range(first, first + len(movements))),
        tuple(phases),
        _point(intersection.get("point")),
        offset=float(sum(time for _, time in plan[: stages[0]])),
    )


def _read_flows(file: Value, network: Network) -> tuple[list[Departures], float]:
    """The departures, and the whole minutes that hold them all."""
    flows = file.items()
    starts = [flow.get("startTime", 0).number() for flow in flows]
    ends = [flow.get("endTime", -1).number(low=-1) for flow in flows]
    horizon = max([HOUR, *ends, *(start + HOUR for start, end in zip(starts, ends, strict=True) if end < 0)])
    departures, room = [], MAX_DEPARTURES
    types: dict[VehicleType, VehicleType] = {}
    for flow, start, end, path in zip(flows, starts, ends, _read_routes(flows, network), strict=True):
        if 0 <= end < start:
            raise flow.error(f"ends ({end:g} s) before it starts ({start:g} s)")
        interval = flow.get("interval").number(low=0.0 if end == start else 1e-3) or 1.0
        span = (horizon if end < 0 else end) - start
        count = math.ceil(span / interval - 1e-9) if end < 0 else math.floor(span / interval + 1e-9) + 1
        if (room := room - count) < 0:
            raise flow.error(f"takes the scenario over {MAX_DEPARTURES:,} departures")
        vehicle = _read_vehicle(flow.get("vehicle"))
        named = types.setdefault(vehicle, replace(vehicle, name=f"vehicle_{len(types)}"))
        departures.append(Departures(start + interval * np.arange(count), named, path, speed=0.0))
    last = max((group.times[-1] for group in departures), default=HOUR - 1)
    return departures, 60.0 * (last // 60 + 1)


def _read_routes(flows: Sequence[Value], network: Network) -> list[tuple[int, ...]]:
    """A route may skip roads, which are then filled in by the fastest way."""
    index = {segment.id: number for number, segment in enumerate(network.segments)}
    routes = [
        [_lookup(road, index, "road") for road in flow.get("route").items(at_least=1)] for flow in flows
    ]
    legs: dict[tuple[int, int], Sequence[int]] = {
        (a, b): (a, b)
        for a, b in (
            (network.lanes[c.from_lane].segment, network.lanes[c.to_lane].segment)
            for c in network.connections
        )
    }
    if gaps := list({leg for route in routes for leg in pairwise(route)} - set(legs)):
        origins, destinations = zip(*gaps, strict=True)
        found = fastest_routes(
            network, origins, destinations, turn_penalties=TurnPenalties(0.0, 0.0, 0.0, 0.0)
        )
        legs |= {leg: path.tolist() for leg, path in zip(gaps, found, strict=True) if path is not None}
    for flow, route in zip(flows, routes, strict=True):
        for leg in pairwise(route):
            if leg not in legs:
                before, after = (network.segments[segment].id for segment in leg)
                raise flow.get("route").error(f"is broken: no way leads from {before!r} to {after!r}")
    return [(route[0], *(step for leg in pairwise(route) for step in legs[leg][1:])) for route in routes]


def _read_vehicle(vehicle: Value) -> VehicleType:
    def positive(key: str) -> float:
        return vehicle.get(key).number(low=1e-3, high=1e3)

    return replace(
        PLAIN_DRIVER,
        length=positive("length"),
        min_gap=vehicle.get("minGap").number(high=1e3),
        acceleration=positive("usualPosAcc"),
        deceleration=positive("usualNegAcc"),
        emergency_deceleration=max(positive("usualNegAcc"), positive("maxNegAcc")),
        max_speed=positive("maxSpeed"),
        headway=constant(vehicle.get("headwayTime").number(high=1e3)),
    )
