"""Ways cut into streets between junction nodes, their directed links, and where they leave the map."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby, pairwise, takewhile

import numpy as np
import shapely
from numpy.typing import NDArray

from tsc_env.errors import InputError
from tsc_env.network.model import LANE_WIDTH
from tsc_env.network.osm import geometry
from tsc_env.network.osm.carriageways import Carriageway
from tsc_env.network.osm.extract import Extract, Way
from tsc_env.network.osm.geometry import Line
from tsc_env.network.osm.tags import ROAD_CLASSES, Direction, is_roundabout

JOIN_BELOW = 30.0  # m; a shorter piece of road joins the way that continues it, if they are alike
MAX_STREETS = 100_000
MAX_STREETS_AT_NODE = 12
EDGE_MARGIN = 20.0  # m inside the outermost junctions that still counts as the edge


@dataclass(frozen=True, eq=False)
class Street:
    way: Way
    nodes: tuple[int, ...]
    line: Line
    forward: Carriageway | None
    backward: Carriageway | None

    @cached_property
    def length(self) -> float:
        return geometry.length(self.line)

    @property
    def ends(self) -> tuple[int, int]:
        return self.nodes[0], self.nodes[-1]

    @property
    def road_class(self) -> str:
        return self.way.tags["highway"]

    @property
    def is_ring(self) -> bool:
        return is_roundabout(self.way.tags)

    @property
    def is_two_way(self) -> bool:
        return bool(self.forward and self.backward)

    @cached_property
    def offsets(self) -> NDArray[np.float64]:
        """[lanes] m to the right of the line, of both directions' lanes, from one kerb to the other."""
        lanes = sum(side.lanes for side in (self.forward, self.backward) if side)
        return ((lanes - 1) / 2 - np.arange(lanes)) * LANE_WIDTH

    def reversed(self) -> Street:
        return Street(self.way, self.nodes[::-1], self.line[::-1], self.backward, self.forward)


@dataclass(frozen=True, eq=False)
class Link:
    """One direction of a street."""

    street: Street
    is_forward: bool
    carriageway: Carriageway
    nodes: tuple[int, ...]
    line: Line

    @property
    def lanes(self) -> int:
        return self.carriageway.lanes

    @property
    def rank(self) -> int:
        return ROAD_CLASSES[self.street.road_class].rank

    def reverses(self, other: Link) -> bool:
        return self.street is other.street and self is not other


class StreetGraph:
    def __init__(self, streets: Sequence[Street], points: Mapping[int, complex]) -> None:
        self.streets, self.points = streets, points
        self.links: list[Link] = []
        self.at: dict[int, list[Street]] = defaultdict(list)  # a loop is listed twice
        self.entering: dict[int, list[Link]] = defaultdict(list)
        self.leaving: dict[int, list[Link]] = defaultdict(list)
        for street in streets:
            for node in street.ends:
                self.at[node].append(street)
            for step, carriageway in ((1, street.forward), (-1, street.backward)):
                if carriageway:
                    link = Link(street, step == 1, carriageway, street.nodes[::step], street.line[::step])
                    self.links.append(link)
                    self.leaving[link.nodes[0]].append(link)
                    self.entering[link.nodes[-1]].append(link)

    def degree(self, node: int) -> int:
        """How many streets meet at a node; along a street, two."""
        return len(self.at[node]) if node in self.at else 2

    def onward(self, street: Street, node: int) -> Iterator[tuple[Street, int]]:
        """From a node along a street and through plain nodes: each street, and the node at its far end."""
        first = street
        while True:
            node = street.ends[street.ends[0] == node]
            yield street, node
            if self.degree(node) != 2:
                return
            street = self.at[node][self.at[node][0] is street]
            if street is first:
                return


def street_graph(
    extract: Extract, carriageways: Sequence[Mapping[Direction, Carriageway]], barriers: Collection[int]
) -> StreetGraph:
    """Streets meet only at shared nodes, so a bridge never meets the road below."""
    runs = [
        (way, run, directions)
        for way, directions in zip(extract.ways, carriageways, strict=True)
        if directions
        for run in present_runs(way, extract.points)
    ]
    uses = Counter(node for _, run, _ in runs for node in run)
    streets = []
    for way, run, directions in runs:
        cuts = [0, *(index for index in range(1, len(run) - 1) if uses[run[index]] > 1), len(run) - 1]
        for start, end in pairwise(cuts):
            nodes = run[start : end + 1]
            line = np.array([extract.points[node] for node in nodes])
            # Arrows are for the junction at the end of the way, not for the side roads along it.
            forward = _unmarked(directions.get("forward"), end < len(run) - 1)
            backward = _unmarked(directions.get("backward"), start > 0)
            street = Street(way, nodes, line, forward, backward)
            if nodes[0] != nodes[-1] or street.length > 1:
                streets.append(street)
    named = {way for rule in extract.restrictions for way in (*rule.from_ways, *rule.via_ways, *rule.to_ways)}
    streets = _distinct(streets, named)
    blocked = _blocked_one_ways(StreetGraph(streets, extract.points), barriers) if barriers else set()
    streets = [street for street in streets if street not in blocked]
    _check_size(streets)
    return StreetGraph(_joined(streets, named), extract.points)


def present_runs(way: Way, points: Collection[int]) -> Iterator[tuple[int, ...]]:
    """The stretches of a way whose nodes are in the file: an extract may cut a way at its edge."""
    for present, group in groupby((node for node, _ in groupby(way.nodes)), points.__contains__):
        if present and len(run := tuple(group)) > 1:
            yield run


def _distinct(streets: Sequence[Street], restricted: Collection[int]) -> list[Street]:
    """A road that was drawn twice is built once, from the restricted or else the better tagged way."""
    kept = []
    seen: set[tuple[int, ...]] = set()
    for street in sorted(streets, key=lambda each: (each.way.id not in restricted, -len(each.way.tags))):
        sides = ((1, street.forward), (-1, street.backward))
        runs = {street.nodes[::step] for step, carriageway in sides if carriageway}
        if street.way.id in restricted or not runs <= seen:
            kept.append(street)
            seen |= runs
    return kept


def _blocked_one_ways(graph: StreetGraph, barriers: Collection[int]) -> set[Street]:
    """From a barrier to the next junction. Nobody can turn round, so they would become entries and exits."""
    return {
        street
        for node in barriers
        for first in graph.at.get(node, ())
        for street, _ in takewhile(lambda step: not step[0].is_two_way, graph.onward(first, node))
    }


def _check_size(streets: Sequence[Street]) -> None:
    if not streets:
        raise InputError("it has no roads that cars may use")
    if len(streets) > MAX_STREETS:
        raise InputError(f"it has {len(streets):,} streets, over the limit of {MAX_STREETS:,}; give a box")
    [(node, degree)] = Counter(node for street in streets for node in street.ends).most_common(1)
    if degree > MAX_STREETS_AT_NODE:
        raise InputError(f"{degree} streets meet at node {node}, over the limit of {MAX_STREETS_AT_NODE}")


def _unmarked(carriageway: Carriageway | None, wanted: bool = True) -> Carriageway | None:
    return replace(carriageway, arrows=()) if carriageway and carriageway.arrows and wanted else carriageway


def _joined(streets: Sequence[Street], restricted: Collection[int]) -> list[Street]:
    at = defaultdict(list)
    for street in streets:
        for node in street.ends:
            at[node].append(street)
    kept = dict.fromkeys(streets)
    for node in sorted(at):
        if len(at[node]) != 2 or at[node][0] is at[node][1]:
            continue
        first, second = at[node]
        are_long = min(first.length, second.length) >= JOIN_BELOW
        is_restricted = first.way.id in restricted or second.way.id in restricted
        if first.way.id != second.way.id and (are_long or is_restricted):
            continue
        before = first if first.nodes[-1] == node else first.reversed()
        after = second if second.nodes[0] == node else second.reversed()
        if whole := _join(before, after):
            for part, end in ((first, whole.nodes[0]), (second, whole.nodes[-1])):
                del kept[part]
                at[end][at[end].index(part)] = whole
            kept[whole] = None
    return sorted(kept, key=lambda street: (street.way.id, street.nodes))


def _join(before: Street, after: Street) -> Street | None:
    """One street from two, if a driver would notice no change between them."""

    def look(street: Street) -> tuple[object, ...]:
        return street.road_class, street.is_ring, _unmarked(street.forward), _unmarked(street.backward)

    def marked(upstream: Carriageway | None, last: Carriageway | None) -> Carriageway | None:
        return last if last and last.arrows else upstream

    if look(before) != look(after):
        return None
    return Street(
        max(before, after, key=lambda street: street.length).way,
        before.nodes + after.nodes[1:],
        np.concatenate((before.line, after.line[1:])),
        marked(before.forward, after.forward),
        marked(after.backward, before.backward),
    )


def edge_nodes(extract: Extract, graph: StreetGraph, outside: Collection[int]) -> set[int]:
    """Nodes beyond which the road goes on. `outside` are those beyond the box that the map was cut to."""
    cut = {
        node
        for way in extract.ways
        for pair in pairwise(way.nodes)
        if not all(node in extract.points for node in pair)
        for node in pair
    }
    junctions = [graph.points[node] for node in graph.at if graph.degree(node) > 2]
    core = shapely.MultiPoint([(point.real, point.imag) for point in junctions]).convex_hull.buffer(
        -EDGE_MARGIN
    )
    shapely.prepare(core)
    edge = set()
    for node, streets in graph.at.items():
        tags, point = extract.node_tags.get(node, {}), graph.points[node]
        if tags.get("noexit") == "yes" or tags.get("highway") in ("turning_circle", "turning_loop"):
            continue
        is_main_road = ROAD_CLASSES[streets[0].road_class].rank > ROAD_CLASSES["unclassified"].rank
        is_outlying = not shapely.contains_xy(core, point.real, point.imag)
        if node in cut or node in outside or is_outlying or (len(streets) == 1 and is_main_road):
            edge.add(node)
    return edge
