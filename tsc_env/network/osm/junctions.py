"""Groups nodes into junctions, and sets the streets back from each."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from tsc_env.network.model import LANE_WIDTH
from tsc_env.network.osm import geometry
from tsc_env.network.osm.controls import Controls
from tsc_env.network.osm.geometry import Line
from tsc_env.network.osm.streets import Street, StreetGraph

CAR_SPACE = 7.0  # m of lane that a car and its gap take
SHORT_STREET = 25.0  # m; a longer street always keeps room for a car
SIGNAL_SPACING = 35.0  # m of street between signalised nodes that are one junction
MAX_SPAN = 40.0  # m across the nodes of a junction
MAX_SIGNAL_SPAN = 60.0  # m, when it has signals
MAX_NODES = 16
CORNER_RADIUS = 4.0  # m of kerb between streets at a right angle
MAX_SETBACK = 25.0  # m

End = tuple[Street, int]  # 0: the street's first node; 1: its last
_STATIONS = np.arange(0.0, MAX_SETBACK + 1)


@dataclass(frozen=True, eq=False)
class Junction:
    nodes: tuple[int, ...]
    inner: frozenset[Street]  # these get no lanes: connections cross them
    is_signalised: bool


def find_junctions(
    graph: StreetGraph, controls: Controls, edge: Collection[int], merge: bool
) -> tuple[list[Junction], dict[End, float]]:
    """The junctions, and how far from its node each end of each remaining street stops.

    Without `merge`, every node is a junction of its own, however near the next.
    """
    groups = _Groups(graph, controls, edge)
    if merge:
        groups.merge_signals()
        while groups.merge_short_streets():
            pass
    junctions = [
        Junction(nodes, frozenset(groups.inner_streets(nodes)), controls.signalise(nodes))
        for nodes in sorted(set(groups.of.values()))
    ]
    setbacks = {}
    for street in graph.streets:
        if street not in groups.inner:
            first, last = groups.setback((street, 0)), groups.setback((street, 1))
            room = street.length - min(CAR_SPACE, street.length * CAR_SPACE / SHORT_STREET)
            setbacks[street, 0] = min(first, max(room - last, room / 2))
            setbacks[street, 1] = min(last, max(room - first, room / 2))
    return junctions, setbacks


class _Groups:
    def __init__(self, graph: StreetGraph, controls: Controls, edge: Collection[int]) -> None:
        self.graph, self.controls, self.edge = graph, controls, edge
        self.of: dict[int, tuple[int, ...]] = {node: (node,) for node in graph.at}
        self.inner: set[Street] = set()
        self._setbacks: dict[tuple[int, ...], dict[End, float]] = {}

    def merge_signals(self) -> None:
        """Make one junction of signalised nodes with no room to queue between them."""
        lit = self.controls.lights
        chains = []
        for node in lit:
            for first in self.graph.at[node]:
                streets, ends = zip(*self.graph.onward(first, node), strict=True)
                chains.append((sum(street.length for street in streets), node, ends[-1], streets))
        chains = sorted((chain for chain in chains if chain[0] <= SIGNAL_SPACING), key=lambda c: c[:3])
        for _, _, end, streets in chains:
            if end in lit and not any(street.is_ring for street in streets):
                self._merge(streets, MAX_SIGNAL_SPAN)
        # A node without a light of its own, but between two that have one, is inside the junction too.
        reaching: dict[int, list[tuple[int, tuple[Street, ...]]]] = {}
        for _, node, end, streets in chains:
            if end not in lit and not any(street.is_ring for street in streets):
                reaching.setdefault(end, []).append((node, streets))
        for arms in reaching.values():
            for (node, streets), (other, more) in combinations(arms, 2):
                through = sum(street.length for street in streets + more)
                direct = abs(self.graph.points[node] - self.graph.points[other])
                if through <= SIGNAL_SPACING or (self.of[node] == self.of[other] and through < 1.5 * direct):
                    self._merge(streets + more, MAX_SIGNAL_SPAN)

    def merge_short_streets(self) -> bool:
        short = [
            street
            for street in self.graph.streets
            if street.length < SHORT_STREET
            and street not in self.inner
            and street.length - self.setback((street, 0)) - self.setback((street, 1)) < CAR_SPACE
            and not self._must_stay(street)
        ]
        before = len(self.inner)
        for street in sorted(short, key=lambda street: street.length):
            nodes = self.of[street.ends[0]] + self.of[street.ends[1]]
            self._merge([street], MAX_SIGNAL_SPAN if self.controls.signalise(nodes) else MAX_SPAN)
        return len(self.inner) > before

    def _must_stay(self, street: Street) -> bool:
        """A stub is a way off the map, and a roundabout's entry has its give-way line at the ring."""
        is_stub = any(node in self.edge and self.graph.degree(node) == 1 for node in street.ends)
        meets_ring = any(other.is_ring for node in street.ends for other in self.graph.at[node])
        return is_stub or (meets_ring and not street.is_ring and street.length > 2 * CAR_SPACE)

    def _merge(self, streets: Collection[Street], max_span: float) -> None:
        nodes = tuple(sorted({node for street in streets for end in street.ends for node in self.of[end]}))
        points = np.array([self.graph.points[node] for node in nodes])
        if len(nodes) > MAX_NODES or np.abs(points[:, None] - points).max() > max_span:
            return
        around = {street for node in nodes for street in self.graph.at[node]}
        enclosed = {
            street
            for street in around
            if set(street.ends) <= set(nodes)
            and street.length <= (SHORT_STREET if street.is_ring else SIGNAL_SPACING)
        }
        inner = enclosed | set(streets) | (around & self.inner)
        if inner != around and self._keeps_ring_priority(nodes, inner):
            self.inner |= inner
            self.of.update(dict.fromkeys(nodes, nodes))
            self._setbacks.pop(nodes, None)

    def _keeps_ring_priority(self, nodes: Collection[int], inner: Collection[Street]) -> bool:
        """A junction may hold one short arc of a roundabout, with one entry."""
        on_ring = [node for node in nodes if any(street.is_ring for street in self.graph.at[node])]
        if not on_ring:
            return True
        entering = [link.street for node in on_ring for link in self.graph.entering[node]]
        arcs = [street for street in entering if street.is_ring and street not in inner]
        entries = [street for street in entering if not street.is_ring]
        forks = [node for node in on_ring if self.graph.degree(node) > 2]
        return len(arcs) == 1 and len(entries) <= 1 and len(forks) <= 2

    def inner_streets(self, nodes: Iterable[int]) -> list[Street]:
        return list(dict.fromkeys(s for node in nodes for s in self.graph.at[node] if s in self.inner))

    def setback(self, end: End) -> float:
        nodes = self.of[end[0].ends[end[1]]]
        if nodes not in self._setbacks:
            streets = dict.fromkeys(s for node in nodes for s in self.graph.at[node] if s not in self.inner)
            arms = [(street, side) for street in streets for side in (0, 1) if street.ends[side] in nodes]
            if len(arms) == 1:
                self._setbacks[nodes] = {arms[0]: 0.0 if nodes[0] in self.edge else CORNER_RADIUS}
            else:
                self._setbacks[nodes] = _setbacks(arms, self.inner_streets(nodes))
        return self._setbacks[nodes][end]


def _setbacks(arms: list[End], inner: list[Street]) -> dict[End, float]:
    """Each arm stops where it is clear of the other streets, and then leaves room for turning."""
    lanes, headings = zip(*map(_lane_points, arms), strict=True)
    if len(arms) == 2:  # no junction, but a bend or a change in the road
        (first, _), (second, _) = arms
        bend = np.radians(min(abs(geometry.turn_angle(-headings[0], headings[1])), 120))
        half_width = max(first.offsets[0], second.offsets[0]) + LANE_WIDTH
        taper = 2.5 * abs(first.offsets[0] - second.offsets[0])
        return dict.fromkeys(arms, max(0.5, taper, float(half_width * np.tan(bend / 2))))
    setbacks = {}
    crossed = [_lane_points((street, 0))[0] for street in inner]
    for index, arm in enumerate(arms):
        others = [other for other in range(len(arms)) if other != index]
        obstacles = np.concatenate([points.ravel() for points in (*crossed, *(lanes[i] for i in others))])
        gaps = np.abs(lanes[index][:, :, None] - obstacles).min((1, 2))
        clear = _STATIONS[gaps >= LANE_WIDTH - 0.2]
        corner = max(abs((headings[other] / headings[index]).imag) for other in others)
        if arm[0].is_ring:
            corner = 0.0  # its short arcs have no length to spare
        # An arm that never parts from its neighbour was drawn too close to it.
        parted = float(clear[0]) if len(clear) else MAX_SETBACK / 2
        setbacks[arm] = min(parted - 1 + max(corner * CORNER_RADIUS, 1.0), MAX_SETBACK)
    return setbacks


def _lane_points(end: End) -> tuple[Line, complex]:
    """[stations, lanes] lane centres on the way out from a junction, and the heading of the way out."""
    street, side = end
    points, headings = geometry.stations(street.line[:: -1 if side else 1], _STATIONS.clip(0, street.length))
    return points[:, None] + 1j * headings[:, None] * street.offsets, complex(headings[4])
