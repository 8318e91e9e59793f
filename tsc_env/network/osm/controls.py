"""Which junction each traffic signal, stop sign and give-way sign belongs to."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import pairwise

from tsc_env.network.osm.extract import Extract
from tsc_env.network.osm.streets import Link, Street, StreetGraph
from tsc_env.network.osm.tags import Tags

REACH = 40.0  # m from a signal or sign to the junction that it guards
SIGNS = ("stop", "give_way")
# Values of `traffic_signals` for lights that do not share a junction between streams of traffic.
OTHER_LIGHTS = {"blinker", "blink_mode", "continuous_green", "emergency", "ramp_meter", "bridge", "no"}
SIGNALISED_CROSSINGS = {"traffic_signals", "pelican", "puffin", "toucan", "pegasus"}


@dataclass(frozen=True)
class SignalNode:
    node: int
    approach: Street | None  # None: drawn on the junction itself
    is_certain: bool  # False: it may be there for pedestrians alone


@dataclass(frozen=True)
class Controls:
    lights: dict[int, list[SignalNode]]  # by the junction node that they guard
    giving_way: set[Link]  # approaches with a stop or give-way sign

    def signalise(self, nodes: Collection[int]) -> bool:
        """One pedestrian crossing beside a junction does not make it signalised; two on its arms do."""
        lights = [light for node in nodes for light in self.lights.get(node, ())]
        return any(light.is_certain for light in lights) or len({light.approach for light in lights}) > 1


def is_signal(tags: Tags) -> bool:
    return tags.get("highway") == "traffic_signals"


def _has_crossing_lights(tags: Tags) -> bool:
    kinds = {kind.strip() for kind in tags.get("crossing", "").split(";")}
    return tags.get("crossing:signals") == "yes" or bool(kinds & SIGNALISED_CROSSINGS)


def find_controls(extract: Extract, graph: StreetGraph) -> Controls:
    tagged = {
        node: tags
        for node, tags in extract.node_tags.items()
        if tags.get("highway") in SIGNS
        or (tags.get("highway") == "crossing" and _has_crossing_lights(tags))
        or (is_signal(tags) and tags.get("traffic_signals") not in OTHER_LIGHTS)
    }
    facing = _facing(extract, tagged)
    junctions = sorted(node for node in graph.at if graph.degree(node) > 2)
    lights: dict[int, list[SignalNode]] = defaultdict(list)
    nearest: dict[int, tuple[float, int, Street]] = {}
    for junction in junctions:
        if is_signal(tagged.get(junction, {})):
            lights[junction].append(SignalNode(junction, None, True))
        for street in graph.at[junction]:
            for node, toward, distance in _outward(graph, street, junction):
                faces_junction = node not in facing or toward in facing[node]
                if node in tagged and faces_junction:
                    # Past a junction on a one-way street, it serves the next one unless it is hard by.
                    distance *= 1 if _approach(graph, street, junction) else 2
                    if distance < nearest.get(node, (2 * REACH,))[0]:
                        nearest[node] = distance, junction, street
    giving_way = set()
    crossings = defaultdict(list)
    for node, (_, junction, street) in sorted(nearest.items()):
        if (approach := _approach(graph, street, junction)) is None:
            continue
        tags = tagged[node]
        if is_signal(tags):
            crossing = tags.get("crossing", "no") != "no" or "crossing" in tags.get("traffic_signals", "")
            crossing = crossing or _has_crossing_lights(tags)
            slip_lane = street.road_class.endswith("_link") and len(graph.leaving[junction]) == 1
            lights[junction].append(SignalNode(node, street, not (crossing or slip_lane)))
        elif tags.get("highway") in SIGNS:
            giving_way.add(approach)
        else:
            crossings[junction].append(SignalNode(node, street, False))
    for junction, found in crossings.items():  # in some maps only a junction's crossings show its signals
        if len({light.approach for light in found}) >= 3:
            lights.setdefault(junction, found)
    return Controls(dict(lights), giving_way)


def _approach(graph: StreetGraph, street: Street, junction: int) -> Link | None:
    return next((link for link in graph.entering[junction] if link.street is street), None)


def _facing(extract: Extract, tagged: dict[int, Tags]) -> dict[int, set[int]]:
    """For each node with a direction, the nodes that the traffic it addresses reaches next."""
    directions = {
        node: tags.get("traffic_signals:direction", tags.get("direction")) for node, tags in tagged.items()
    }
    facing = defaultdict(set)
    for way in extract.ways:
        for before, after in pairwise(way.nodes):
            if directions.get(before) == "forward":
                facing[before].add(after)
            if directions.get(after) == "backward":
                facing[after].add(before)
    return facing


def _outward(graph: StreetGraph, first: Street, junction: int) -> Iterator[tuple[int, int, float]]:
    """Nodes within reach along an arm: each with its neighbour nearer the junction, and its distance."""
    distance = 0.0
    for street, end in graph.onward(first, junction):
        for nearer, node in pairwise(street.nodes if street.nodes[-1] == end else street.nodes[::-1]):
            distance += abs(graph.points[node] - graph.points[nearer])
            if distance > REACH or graph.degree(node) > 2:
                return
            yield node, nearer, distance
