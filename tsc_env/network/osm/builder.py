"""Builds a lane-level network from ways whose nodes are in metres.

Where traffic keeps left, the map is mirrored, built as if it kept right, and mirrored back.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from itertools import chain, compress
from math import inf
from typing import Any, Literal

import numpy as np
import shapely

from tsc_env.errors import InputError
from tsc_env.network.conflicts import find_conflicts
from tsc_env.network.corrections import Correction
from tsc_env.network.model import Conflict, Connection, Lane, Network, Polyline, Segment, Turn
from tsc_env.network.osm import geometry
from tsc_env.network.osm.access import is_conditional
from tsc_env.network.osm.barriers import Barriers
from tsc_env.network.osm.carriageways import TagReader
from tsc_env.network.osm.controls import Controls, find_controls, is_signal
from tsc_env.network.osm.corrections import corrected, stubs_left_out, unused_turns, without_lanes
from tsc_env.network.osm.extract import Extract
from tsc_env.network.osm.junctions import Junction, find_junctions
from tsc_env.network.osm.lanes import LanePair, pair_lanes
from tsc_env.network.osm.movements import Manoeuvre, Trimmed, find_movements
from tsc_env.network.osm.priority import RightOfWay
from tsc_env.network.osm.restrictions import Bans
from tsc_env.network.osm.streets import Link, StreetGraph, edge_nodes, street_graph
from tsc_env.network.osm.tags import is_area
from tsc_env.network.plans import PlanSettings, plan_signals

Side = Literal["right", "left"]

MIN_LENGTH = 0.5  # m, of any lane or connection
MIN_ENTRY_LENGTH = 20.0  # m; the road goes on beyond the map, so the longest vehicle always fits


def checked_side(side: str) -> Side:
    if side not in ("right", "left"):
        raise InputError(f"The driving side is 'right' or 'left', not {side!r}.")
    return "left" if side == "left" else "right"


def build_network(
    extract: Extract,
    side: Side,
    plan: PlanSettings,
    outside: Collection[int] = (),
    *,
    merge_junctions: bool = True,
    corrections: Mapping[str, Correction] | None = None,
) -> Network:
    keeps_left = side == "left"
    points = extract.points
    if keeps_left:
        extract = replace(extract, points={node: point.conjugate() for node, point in points.items()})
    reader = TagReader(keeps_left)
    corrections = corrections or {}
    not_modelled: Counter[str] = Counter()
    as_mapped = reader.read(extract.ways)
    carriageways = corrected(extract.ways, as_mapped, corrections, keeps_left, not_modelled)
    barriers = Barriers(extract, list(compress(extract.ways, carriageways)))
    extract, dead_ends = barriers.cut()
    graph = street_graph(extract, carriageways, dead_ends)
    controls = find_controls(extract, graph)
    bans = Bans(extract.restrictions, graph)
    edge = edge_nodes(extract, graph, outside)
    junctions, setbacks = find_junctions(graph, controls, edge, merge_junctions)
    trimmed = {link: Trimmed.of(link, setbacks) for link in graph.links if (link.street, 0) in setbacks}
    movements = [find_movements(each, graph, trimmed, bans, set(each.nodes) <= edge) for each in junctions]
    paths = [movement.path for group in movements for movement in group]

    roads = _Parts(keeps_left)
    continued, reached = {path[0] for path in paths}, {path[-1] for path in paths}
    for link, road in trimmed.items():
        is_entry = link not in reached and (link.nodes[0] in edge or not link.street.is_two_way)
        roads.add_segment(road, is_entry, is_exit=link not in continued)
    for index, (junction, group) in enumerate(zip(junctions, movements, strict=True)):
        roads.add_junction(index, group, RightOfWay(group, controls.giving_way, junction.is_signalised))
    forbidden = {tuple(roads.index[link] for link in run) for run in bans.across(paths)}
    network = Network(
        tuple(roads.segments),
        tuple(roads.lanes),
        tuple(roads.connections),
        tuple(roads.conflicts),
        signals=(),
        driving_side=side,
        forbidden_paths=tuple(sorted(forbidden)),
    )

    sites = {
        index: [points[node] for node in junction.nodes if node in controls.lights]
        for index, junction in enumerate(junctions)
        if junction.is_signalised
    }
    signals = plan_signals(network, sites, plan)
    controlled = [junctions[index] for cluster in signals for index in cluster]
    closed, areas = carriageways.count({}), sum(is_area(way.tags) for way in extract.ways)
    report: dict[str, Any] = {
        "ways": {"built": len(carriageways) - closed, "closed_to_cars": closed - areas, "areas": areas},
        "untrimmed_lane_km": round(sum(link.street.length * link.lanes for link in graph.links) / 1000, 3),
        **reader.report(),
        "merged_junctions": sum(len(junction.nodes) > 1 for junction in junctions),
        "signal_nodes": _signal_nodes(extract, graph, controls, controlled),
        "restrictions": {"total": len(extract.restrictions), **bans.outcomes},
        "barriers": barriers.report(),
        "conditional": {
            "ways": sum(is_conditional(way.tags) for way in extract.ways),
            "barriers": barriers.conditional,
        },
    }
    if corrections:
        not_modelled.update(without_lanes(corrections, extract.ways, trimmed))
        by_way = {str(way.id): each for way, each in zip(extract.ways, carriageways, strict=True)}
        not_modelled.update(unused_turns(corrections, by_way, chain(*movements)))
        not_modelled.update(stubs_left_out(street_graph(extract, as_mapped, dead_ends), graph, corrections))
        report |= {"corrected_ways": len(corrections), "not_modelled": dict(not_modelled)}
    named = tuple(
        replace(signal, nodes=_main_first([junctions[index] for index in cluster], graph, controls))
        for cluster, signal in signals.items()
    )
    return replace(network, signals=named, report=report)


class _Parts:
    """The network's parts, as they are added."""

    def __init__(self, keeps_left: bool) -> None:
        self.keeps_left = keeps_left
        self.segments: list[Segment] = []
        self.lanes: list[Lane] = []
        self.connections: list[Connection] = []
        self.conflicts: list[Conflict] = []
        self.index: dict[Link, int] = {}
        self._pieces: Counter[tuple[int, bool]] = Counter()

    def add_segment(self, road: Trimmed, is_entry: bool, is_exit: bool) -> None:
        link, way, limit = road.link, road.link.street.way, road.link.carriageway.speed_limit
        self.index[link] = len(self.segments)
        name = f"{way.id}#{self._pieces[way.id, link.is_forward]}{'' if link.is_forward else 'r'}"
        self._pieces[way.id, link.is_forward] += 1
        lanes = tuple(range(len(self.lanes), len(self.lanes) + link.lanes))
        length = max(geometry.length(road.centre), MIN_ENTRY_LENGTH if is_entry or is_exit else MIN_LENGTH)
        for lane in range(link.lanes):
            shape = self._polyline(road.lane(lane))
            self.lanes.append(Lane(self.index[link], length, limit, shape, osm_way=way.id))
        tagged_name = way.tags.get("name", way.tags.get("ref", ""))
        street_name = re.sub(r"[\x00-\x1f\x7f-\x9f]+", " ", tagged_name).strip()
        self.segments.append(Segment(name, lanes, link.street.road_class, street_name, is_entry, is_exit))

    def add_junction(self, index: int, movements: Sequence[Manoeuvre], right_of_way: RightOfWay) -> None:
        pairs = pair_lanes(movements)
        connections = [self._connection(pair, index) for pair in pairs]
        places = [right_of_way.place(pair) for pair in pairs]

        def gives_way(a: int, b: int) -> bool | None:
            if _pass_by(pairs[a].movement, pairs[b].movement, connections[a], connections[b]):
                return None
            return (places[a], a) > (places[b], b)

        is_plain = len(connections) == len({each.to_lane for each in connections}) and _is_one_road(movements)
        conflicts = () if is_plain else find_conflicts(connections, gives_way)
        yielding = {
            c.minor for c in conflicts if pairs[c.minor].movement.source != pairs[c.major].movement.source
        }
        first = len(self.connections)
        self.conflicts += [replace(c, minor=c.minor + first, major=c.major + first) for c in conflicts]
        self.connections += [
            replace(connection, sight=right_of_way.sight(pair.movement) if number in yielding else inf)
            for number, (pair, connection) in enumerate(zip(pairs, connections, strict=True))
        ]

    def _connection(self, pair: LanePair, junction: int) -> Connection:
        movement = pair.movement
        source, target = movement.source, movement.target
        start, end = source.lane(pair.from_lane)[-1], target.lane(pair.to_lane)[0]
        line = geometry.curve(start, source.headings[-1], end, target.headings[0])
        length = max(geometry.length(line), MIN_LENGTH)
        mirrored = {Turn.LEFT: Turn.RIGHT, Turn.RIGHT: Turn.LEFT} if self.keeps_left else {}
        return Connection(
            self.segments[self.index[source.link]].lanes[pair.from_lane],
            self.segments[self.index[target.link]].lanes[pair.to_lane],
            length,
            movement.speed_limit(length),
            self._polyline(line),
            mirrored.get(movement.turn, movement.turn),
            junction,
        )

    def _polyline(self, line: geometry.Line) -> Polyline:
        return np.column_stack((line.real, -line.imag if self.keeps_left else line.imag))


def _is_one_road(movements: Sequence[Manoeuvre]) -> bool:
    return len({frozenset((each.path[0].street, each.path[-1].street)) for each in movements}) <= 1


def _pass_by(a: Manoeuvre, b: Manoeuvre, first: Connection, second: Connection) -> bool:
    """Whether two paths that are drawn close belong to streams that keep to their own lanes."""
    if first.to_lane == second.to_lane:
        return False
    if a.source is b.source or _at_median_tip(a, b) or _at_median_tip(b, a):
        return True
    facing = (a.source.headings[-1] / b.source.headings[-1]).real < 0 and a.turn == b.turn == Turn.STRAIGHT
    oncoming = facing or a.path[0].reverses(b.path[-1]) or b.path[0].reverses(a.path[-1])
    return oncoming and not shapely.LineString(first.shape).intersects(shapely.LineString(second.shape))


def _at_median_tip(out: Manoeuvre, back: Manoeuvre) -> bool:
    """Whether these are the two directions of a road that divides, whose lanes may be drawn overlapping."""
    divides = not (out.path[-1].street.is_two_way or back.path[0].street.is_two_way)
    if not (divides and out.path[0].reverses(back.path[-1]) and out.turn == back.turn == Turn.STRAIGHT):
        return False
    return bool(geometry.turn_angle(out.target.headings[0], -back.source.headings[-1]) > -5)


def _main_first(junctions: Sequence[Junction], graph: StreetGraph, controls: Controls) -> tuple[int, ...]:
    """Their nodes. One with lights, where most streets meet, is the likeliest to be in another box too."""
    nodes = (node for junction in junctions for node in junction.nodes)
    return tuple(sorted(nodes, key=lambda node: (node not in controls.lights, -graph.degree(node), node)))


def _signal_nodes(
    extract: Extract, graph: StreetGraph, controls: Controls, controlled: Sequence[Junction]
) -> dict[str, int]:
    """What became of each node tagged as a traffic signal."""
    nodes = {node for node, tags in extract.node_tags.items() if is_signal(tags)}
    on_roads = nodes & {node for street in graph.streets for node in street.nodes}
    guarding = {
        light.node for each in controlled for node in each.nodes for light in controls.lights.get(node, ())
    }
    return {
        "total": len(nodes),
        "controlling": len(nodes & guarding),
        "without_conflict": len(on_roads - guarding),
        "off_the_network": len(nodes - on_roads),
    }
