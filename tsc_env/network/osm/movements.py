"""The legal ways across a junction, from one link to another."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from heapq import heappop, heappush
from itertools import count, pairwise
from math import cos, radians, sqrt

from tsc_env.network.model import LANE_WIDTH, Turn
from tsc_env.network.osm import geometry
from tsc_env.network.osm.geometry import Line, turn_angle
from tsc_env.network.osm.junctions import End, Junction
from tsc_env.network.osm.restrictions import Bans, LinkPath
from tsc_env.network.osm.streets import Link, StreetGraph

STRAIGHT_ANGLE = 40.0  # degrees either way
BRANCH_ANGLE = 20.0  # degrees more than the straightest movement
U_TURN_ANGLE = 150.0  # degrees
LATERAL_ACCELERATION = 3.0  # m/s2 that drivers accept in a turn
MIN_TURN_SPEED = 3.0  # m/s
LANE_SLACK = 1.0  # m by which a driver can cut a bend and stay in lane
MAX_PATHS = 2000  # tried from one approach; real junctions have a few dozen


@dataclass(frozen=True, eq=False)
class Trimmed:
    """What is left of a link between its junctions."""

    link: Link
    centre: Line
    headings: Line  # [points]

    @classmethod
    def of(cls, link: Link, setbacks: Mapping[End, float]) -> Trimmed:
        start, end = (setbacks[link.street, side] for side in ((0, 1) if link.is_forward else (1, 0)))
        return cls(link, *geometry.cut(link.line, start, link.street.length - end))

    def lane(self, index: int) -> Line:
        return self.centre - 1j * self.headings * self.link.street.offsets[index]


@dataclass(frozen=True, eq=False)
class Manoeuvre:
    path: LinkPath  # the approach, any links inside the junction, the exit
    source: Trimmed
    target: Trimmed
    angle: float  # degrees to the left; past 180 for a loop that turns back and more
    is_branch: bool = False  # it leaves a clearly straighter way on, and so is a turn however slight

    @property
    def turn(self) -> Turn:
        if abs(self.angle) <= STRAIGHT_ANGLE and not self.is_branch:
            return Turn.STRAIGHT
        if self.angle >= U_TURN_ANGLE:
            return Turn.U_TURN
        return Turn.LEFT if self.angle > 0 else Turn.RIGHT

    def speed_limit(self, length: float) -> float:
        """The lower of the two roads' limits, or less if the bend demands it.

        The bend is measured on the roads' centre lines, as a step sideways between lanes is only drawn.
        """
        before, after = self.source.headings[-1], self.target.headings[0]
        bend = abs(self.angle)
        if len(self.path) > 2:  # a dog-leg bends twice
            chord = self.target.centre[0] - self.source.centre[-1]
            if min(abs((chord / before).imag), abs((chord / after).imag)) > 2 * LANE_WIDTH:
                bend = max(bend, abs(turn_angle(before, chord)) + abs(turn_angle(chord, after)))
        bend = radians(min(max(bend, 0.1), 180))
        radius = max(length / bend, LANE_SLACK * cos(bend / 2) / (1 - cos(bend / 2)))
        on_curve = max(sqrt(LATERAL_ACCELERATION * radius), MIN_TURN_SPEED)
        return min(on_curve, *(self.path[end].carriageway.speed_limit for end in (0, -1)))


def find_movements(
    junction: Junction, graph: StreetGraph, trimmed: Mapping[Link, Trimmed], bans: Bans, at_edge: bool
) -> list[Manoeuvre]:
    """Drivers turn back only round a median or, away from the edge, where there is no other way on or in."""
    approaches = [link for node in junction.nodes for link in graph.entering[node] if link in trimmed]
    legal = [
        _movement(path, trimmed[path[0]], trimmed[path[-1]])
        for approach in approaches
        for path in _paths(approach, junction, graph, bans)
    ]
    kept = [movement for movement in legal if _is_natural(movement)]
    ways_on, ways_in = Counter(m.source for m in kept), Counter(m.target for m in kept)
    for movement in () if at_edge else sorted(legal, key=lambda movement: abs(movement.angle)):
        turns_round = movement.path[-1].reverses(movement.path[0])
        if not ways_on[movement.source] or not (ways_in[movement.target] or turns_round):
            kept.append(movement)
            ways_on[movement.source] += 1
            ways_in[movement.target] += 1
    straightest = {m.source: abs(m.angle) for m in sorted(kept, key=lambda m: -abs(m.angle))}
    return [replace(m, is_branch=abs(m.angle) > straightest[m.source] + BRANCH_ANGLE) for m in kept]


def _paths(approach: Link, junction: Junction, graph: StreetGraph, bans: Bans) -> Iterator[LinkPath]:
    """The shortest legal path to each exit that visits no node twice."""
    order = count()
    queue: list[tuple[float, int, LinkPath]] = [(0.0, next(order), (approach,))]
    reached = {approach}
    for _ in range(MAX_PATHS):
        if not queue:
            return
        length, _, path = heappop(queue)
        for link in graph.leaving[path[-1].nodes[-1]]:
            longer = (*path, link)
            if bans.forbid(longer):
                continue
            if link.street in junction.inner:
                if all(link.nodes[-1] != earlier.nodes[-1] for earlier in path):
                    heappush(queue, (length + link.street.length, next(order), longer))
            elif link not in reached:
                reached.add(link)
                yield longer


def _movement(path: LinkPath, source: Trimmed, target: Trimmed) -> Manoeuvre:
    before = complex(source.headings[-1])
    angle = turn_angle(before, complex(target.headings[0]))
    if path[-1].reverses(path[0]):
        angle = 180.0
    elif abs(angle) > 135:  # which way round shows in where the exit lies
        side = 1 if ((target.lane(0)[0] - source.lane(0)[-1]) / before).imag > 0 else -1
        angle = angle if angle * side > 0 else angle + 360 * side
    return Manoeuvre(path, source, target, angle)


def _is_natural(movement: Manoeuvre) -> bool:
    first, last = movement.path[0], movement.path[-1]
    if last.reverses(first):
        return False
    if len(movement.path) == 2 and first.street.is_two_way and last.street.is_two_way:
        return True
    if abs(movement.angle) < U_TURN_ANGLE:
        return not _doubles_back(movement.path)
    across = movement.target.lane(last.lanes - 1)[0] - movement.source.lane(first.lanes - 1)[-1]
    is_dual = not (first.street.is_two_way or last.street.is_two_way) and len(movement.path) > 2
    is_wide = (across / movement.source.headings[-1]).imag >= 2 * LANE_WIDTH
    return is_dual and is_wide and movement.angle < 210 and not _doubles_back(movement.path)


def _doubles_back(path: LinkPath) -> bool:
    """Whether the path takes a hairpin at a node inside a merged junction, as round the tip of an island."""
    return len(path) > 2 and any(
        abs(turn_angle(before.line[-1] - before.line[-2], after.line[1] - after.line[0])) > 135
        for before, after in pairwise(path)
    )
