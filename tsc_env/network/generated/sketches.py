"""Made-up maps, in metres, for the generated networks."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely

from tsc_env.network.osm.extract import Extract, Restriction, Way
from tsc_env.network.osm.tags import Tags

Point = tuple[float, float]

ARM = 130.0  # m from the outermost junctions to the edge
MEDIAN = 16.0  # m between the centres of the boulevard's carriageways
ROUNDABOUT_RADIUS = 20.0  # m
STAGGER = 30.0  # m by which a side street may miss the one opposite

_TAGS = {
    "primary": {"lanes": "4", "maxspeed": "50"},
    "secondary": {"lanes": "4", "maxspeed": "50"},
    "tertiary": {"lanes": "2", "maxspeed": "40"},
    "residential": {"maxspeed": "30"},
}


class Road(NamedTuple):
    points: Sequence[Point]
    tags: Tags


def sketch(roads: Sequence[Road], has_signal: Callable[[Point, set[str]], bool]) -> Extract:
    """Roads get a shared node wherever they meet; `has_signal` is asked with it and their classes."""
    lines = np.array([shapely.LineString(road.points) for road in roads])
    ids: dict[Point, int] = {}
    meeting = defaultdict(list)
    ways = []
    tree = shapely.STRtree(lines)
    for index, (road, line) in enumerate(zip(roads, lines, strict=True)):
        others = [other for other in tree.query(line, "intersects") if other != index]
        crossings = shapely.get_coordinates(shapely.intersection(line, lines[others]))
        points = {(x, y) for x, y in np.vstack((road.points, crossings)).round(4).tolist()}
        run = sorted(points, key=lambda point: line.project(shapely.Point(point)))
        for point in run:
            meeting[point].append(road.tags["highway"])
        nodes = [ids.setdefault(point, len(ids)) for point in run]
        ways.append(Way(index + 1, tuple(nodes + nodes[:1] if line.is_closed else nodes), road.tags))
    signals = [point for point in ids if len(meeting[point]) > 1 and has_signal(point, set(meeting[point]))]
    node_tags = {ids[point]: {"highway": "traffic_signals"} for point in signals}
    return Extract({node: complex(*point) for point, node in ids.items()}, ways, node_tags)


def side_street(spacing: float, keeps_left: bool) -> Extract:
    """A side street joins High Street `spacing` metres before that crosses an avenue.

    Its traffic must turn towards the avenue, and has the lane that leads there to itself.
    """
    north = -ARM if keeps_left else ARM  # mirrored, so that the turn crosses High Street's traffic
    mouth, crossing = (-spacing, 0.0), (0.0, 0.0)
    main = {"highway": "primary", "lanes": "2", "maxspeed": "50"}
    one_way = {"oneway": "yes", "lanes": "1"}
    side = {"highway": "tertiary", "name": "Side Street", **_TAGS["tertiary"], **one_way}
    roads = {
        # Shorter than the avenue, or its entry and the avenue's exit would count as one road.
        "side": Road([(-spacing, 0.65 * north), mouth], side),
        "link": Road([mouth, crossing], {**main, "name": "Short Link"}),
        "west": Road([mouth, (-spacing - ARM, 0)], {**main, **one_way, "name": "High Street"}),
        "east": Road([crossing, (ARM, 0)], {**main, "name": "High Street"}),
        "avenue": Road([(0, north), (0, -north)], {**main, "name": "Avenue"}),
    }
    extract = sketch(list(roads.values()), lambda point, classes: True)
    ways = dict(zip(roads, extract.ways, strict=True))
    tags = {"type": "restriction", "restriction": "no_entry"}
    # The second ban keeps the avenue's traffic from being caught between the lines the other way.
    bans = [
        Restriction(tags, (ways[source].id,), (ways["link"].nodes[end],), (), (ways[target].id,))
        for source, end, target in (("side", 0, "west"), ("avenue", -1, "link"))
    ]
    return replace(extract, restrictions=bans)


def district(size: int, seed: int, keeps_left: bool) -> Extract:
    """A lattice of main roads and local streets with a boulevard, a diagonal and a roundabout, warped."""
    lattice = _Lattice(size, np.random.default_rng(seed), keeps_left)
    flat = sketch([*lattice.main_roads(), *lattice.local_streets(), lattice.diagonal()], lattice.has_signal)
    return replace(flat, points={node: lattice.warp(point) for node, point in flat.points.items()})


class _Lattice:
    """Main roads alternate with local streets, so every local street reaches one and none is cut off."""

    def __init__(self, size: int, random: np.random.Generator, keeps_left: bool) -> None:
        self.random, self.keeps_left = random, keeps_left
        self.waves = random.uniform(0, 2 * np.pi, 4)
        # [axis, line] m: axis 0 holds the streets that run east, axis 1 the avenues that run north.
        self.lines = random.uniform(90, 165, (2, size)).cumsum(1).round()
        self.mains = [*range(0, size - 2, 2), size - 1]
        self.middle = self.mains[(len(self.mains) - 1) // 2]
        self.circle = self.middle - 2  # the roundabout is where the street and avenue of this number meet
        self.hub = complex(*self.lines[::-1, self.circle])

    def warp(self, point: complex) -> complex:
        x, y = point.real, point.imag
        a, b, c, d = self.waves
        east = 50 * np.sin(y / 330 + a) + 30 * np.sin((x + y) / 410 + b)
        north = 50 * np.sin(x / 370 + c) + 30 * np.sin((x - y) / 290 + d)
        return point + complex(east, north)

    def has_signal(self, point: Point, classes: set[str]) -> bool:
        return "residential" not in classes and abs(complex(*point) - self.hub) > 2 * ROUNDABOUT_RADIUS

    def main_roads(self) -> Iterator[Road]:
        for axis in (0, 1):
            start, end = self.lines[1 - axis, 0] - ARM, self.lines[1 - axis, -1] + ARM
            for line in self.mains:
                across = self.lines[axis, line]
                if (axis, line) == (0, self.middle):
                    side = -MEDIAN / 2 if self.keeps_left else MEDIAN / 2
                    tags = {"oneway": "yes", "lanes": "3", "maxspeed": "60", "name": "Boulevard"}
                    yield self._road(axis, line, across - side, start, end, **tags)
                    yield self._road(axis, line, across + side, end, start, **tags)
                elif line == self.circle:
                    centre = self.lines[1 - axis, line]
                    yield self._road(axis, line, across, start, centre - ROUNDABOUT_RADIUS)
                    yield self._road(axis, line, across, centre + ROUNDABOUT_RADIUS, end)
                else:
                    yield self._road(axis, line, across, start, end)
        turns = np.linspace(0, -2j * np.pi if self.keeps_left else 2j * np.pi, 25)
        ring = (self.hub + ROUNDABOUT_RADIUS * np.exp(turns)).round(4)
        tags = {"highway": "tertiary", "junction": "roundabout", "lanes": "1", "maxspeed": "30"}
        yield Road([(point.real, point.imag) for point in ring], tags)

    def local_streets(self) -> Iterator[Road]:
        """Drawn from one main road to the next: one-way or not, staggered, cut short or missing."""
        for axis in (0, 1):
            for line in sorted(set(range(self.mains[-1])) - set(self.mains)):
                is_one_way = self.random.random() < 0.6
                for first, last in pairwise(self.mains):
                    start, end = self.lines[1 - axis, [first, last]]
                    across, manner = self.lines[axis, line], self.random.random()
                    if axis == 1:  # they stop short of the boulevard's median
                        start += MEDIAN / 2 * (first == self.middle)
                        end -= MEDIAN / 2 * (last == self.middle)
                    if manner < 0.15:
                        continue
                    if manner < 0.25:
                        yield self._road(axis, line, across, start, start + 60)  # a cul-de-sac
                        continue
                    if manner < 0.55 and min(line, first) < self.middle:  # away from the diagonal
                        across += STAGGER * self.random.choice((-1, 1))
                    ends = (start, end) if line % 4 == 1 else (end, start)
                    yield self._road(axis, line, across, *ends, oneway="yes" if is_one_way else "no")

    def diagonal(self) -> Road:
        """Across the north-east quarter, meeting each road midway between two junctions."""
        north, east = self.lines[:, self.middle :]
        points = []
        for (south, above), (west, beyond) in zip(pairwise(north), pairwise(east), strict=True):
            points += [(west, (south + above) / 2), ((west + beyond) / 2, above)]
        return Road(points, {"highway": "tertiary", "name": "Diagonal", **_TAGS["tertiary"]})

    def _road(self, axis: int, line: int, across: float, start: float, end: float, **tags: str) -> Road:
        if line not in self.mains:
            road_class = "residential"
        elif line == self.middle:
            road_class = "primary"
        else:
            road_class = "tertiary" if (line - self.middle) % 4 else "secondary"
        along = np.linspace(start, end, int(abs(end - start) // 30) + 2)  # enough points for the warp to bend
        name = f"{('Street', 'Avenue')[axis]} {line + 1}"
        points = [(across, each) if axis else (each, across) for each in along]
        return Road(points, {"highway": road_class, "name": name, **_TAGS[road_class], **tags})
