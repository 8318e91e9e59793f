"""Places where a vehicle gets green, and soon meets a stop line that does not share that green.

Only the cars that fit between the two lines get through in a cycle, however long the greens are.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from heapq import heappop, heappush
from itertools import count
from math import floor
from typing import Any, NamedTuple

from tsc_env.network.demand import VehicleType
from tsc_env.network.model import Access, Network, Polyline, SegmentPath, Turn, converter
from tsc_env.signals.model import Aspect

STOP_MARGIN = 1.0  # m by which the first driver stops short of the line
# At a saturation headway of 2 s these fill a link within 15 s, so most of an ordinary green is wasted.
MAX_CARS = 7


@dataclass(frozen=True)
class ShortLink:
    signal: int  # of the first stop line
    next_signal: int  # of the second; often the same
    segments: SegmentPath  # between the lines
    room: float  # m in which cars can stand
    approaches: SegmentPath  # the segments from which the affected movements come
    exits: SegmentPath  # and those to which they go

    @property
    def cars(self) -> int:
        return storage(self.room)


def storage(room: float) -> int:
    """Cars that can wait in each lane. One always does, if need be with its rear in the junction."""
    car = VehicleType()
    return max(1, floor((room - STOP_MARGIN + car.min_gap) / (car.length + car.min_gap)))


def find_short_links(network: Network) -> list[ShortLink]:
    """One for each stretch of road, however many movements use it. In the order of the signals."""
    roads = _CarNetwork(network)
    found = defaultdict(list)
    for approach, movements in roads.movements.items():
        for first in movements:
            if first.signal is not None:
                for path, room, next_signal in roads.to_red_lights(approach, first):
                    found[first.signal, next_signal, room, path[1:-1]].append(path)
    return [
        ShortLink(
            signal,
            next_signal,
            segments,
            room,
            approaches=tuple(sorted({path[0] for path in paths})),
            exits=tuple(sorted({path[-1] for path in paths})),
        )
        for (signal, next_signal, room, segments), paths in sorted(found.items())
    ]


def with_short_links(network: Network) -> Network:
    """The network, with its short links in its report."""
    entries = described(network, find_short_links(network))
    return replace(network, report=network.report | {"short_links": entries})


def described(network: Network, links: Sequence[ShortLink]) -> list[dict[str, Any]]:
    """The links, ready for JSON."""
    coordinates = converter(network.projection if links else None)  # a projection is slow to load
    return [
        {
            "signal": f"signal_{link.signal}",
            "next_signal": f"signal_{link.next_signal}",
            "from": street_names(network, link.approaches),
            "along": street_names(network, link.segments),
            "to": street_names(network, link.exits),
            "segments": [network.segments[segment].id for segment in link.segments],
            "position": coordinates(shapes(network, link)[-1][-1]),
            "room_m": round(link.room, 1),
            "cars": link.cars,
        }
        for link in links
    ]


def street_names(network: Network, segments: Iterable[int]) -> list[str]:
    """Each name once, on one line. A street without one goes by its segment's id."""
    names = (network.segments[segment].name or network.segments[segment].id for segment in segments)
    return list(dict.fromkeys(re.sub(r"[\x00-\x1f\x7f-\x9f]+", " ", name) for name in names))


def shapes(network: Network, link: ShortLink) -> list[Polyline]:
    """The middle lane of each of the link's segments. The last ends at the second stop line."""
    lanes = (network.segments[segment].lanes for segment in link.segments)
    return [network.lanes[side_by_side[len(side_by_side) // 2]].shape for side_by_side in lanes]


class _Movement(NamedTuple):
    """The connections from one segment to another. Drivers can change lanes, so lanes are not told apart."""

    to: int
    signal: int | None  # None: it never has to stop for one
    greens: frozenset[int]  # phases
    room: float  # m; drivers keep a junction clear, but queue across a mere joint in the road


class _CarNetwork:
    """The network as cars can drive it."""

    def __init__(self, network: Network) -> None:
        self.movements = _movements(network)
        self.lengths = [network.lanes[segment.lanes[0]].length for segment in network.segments]
        self.forbidden = set(network.forbidden_paths)
        self.beginnings = {path[:end] for path in self.forbidden for end in range(2, len(path))}

    def to_red_lights(self, approach: int, first: _Movement) -> Iterator[tuple[SegmentPath, float, int]]:
        """The short ways from a green to a line that does not share it: path, room, and that line's signal.

        A path begins before the first line and ends beyond the last. Between them it may cross lines of the
        same signal that are green with the first.
        """
        order = count()
        # `shared`: the phases that serve every line so far. `later`: every line but the first, if any.
        heap: list[tuple[float, int, SegmentPath, frozenset[int], frozenset[int] | None]]
        heap = [(self.lengths[first.to], next(order), (approach, first.to), first.greens, None)]
        seen = set()
        while heap:
            room, _, path, shared, later = heappop(heap)
            if storage(room) > MAX_CARS:
                return
            if (state := (self._memory(path), shared, later)) in seen:
                continue
            seen.add(state)
            for movement in self.movements.get(path[-1], ()):
                onward = (*path, movement.to)
                if movement.to in path or not self.forbidden.isdisjoint(_endings(onward)):
                    continue
                more = room + movement.room + self.lengths[movement.to]
                if movement.signal is None:
                    heappush(heap, (more, next(order), onward, shared, later))
                    continue
                # Two controllers never share a green: they overlap only as their timing happens to fall.
                greens = movement.greens if movement.signal == first.signal else frozenset()
                rest = greens if later is None else later & greens
                if shared & greens:
                    heappush(heap, (more, next(order), onward, shared & greens, rest))
                elif later is None or rest:  # else the link begins at a later line, and is found from there
                    yield onward, room, movement.signal

    def _memory(self, path: SegmentPath) -> SegmentPath:
        """As much of the path as decides where it may go next."""
        return next((ending for ending in _endings(path) if ending in self.beginnings), path[-1:])


def _endings(path: SegmentPath) -> Iterator[SegmentPath]:
    return (path[start:] for start in range(len(path)))


def _movements(network: Network) -> dict[int, list[_Movement]]:
    """Those that leave each segment."""
    control = {}
    for number, signal in enumerate(network.signals):
        for place, index in enumerate(signal.connections):
            greens = {n for n, phase in enumerate(signal.phases) if phase.aspects[place] != Aspect.RED}
            if len(greens) < len(signal.phases):
                control[index] = number, greens
    in_conflict = {index for conflict in network.conflicts for index in (conflict.minor, conflict.major)}
    between: dict[int, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
    cars = int(Access.CAR)  # flags are slow
    for index, connection in enumerate(network.connections):
        source, target = network.lanes[connection.from_lane], network.lanes[connection.to_lane]
        never_green = index in control and not control[index][1]
        if cars & int(source.access) & int(connection.access) & int(target.access) and not never_green:
            between[source.segment][target.segment].append(index)

    def movement(to: int, indices: list[int]) -> _Movement:
        is_joint = in_conflict.isdisjoint(indices)
        room = min(network.connections[index].length for index in indices) if is_joint else 0.0
        if any(index not in control for index in indices):
            return _Movement(to, None, frozenset(), room)
        signal = control[indices[0]][0]
        greens = [control[index][1] for index in indices if control[index][0] == signal]
        return _Movement(to, signal, frozenset().union(*greens), room)

    def is_dead_end(targets: dict[int, list[int]]) -> bool:
        """Traffic that could only turn back has arrived."""
        return all(network.connections[indices[0]].turn == Turn.U_TURN for indices in targets.values())

    return {
        segment: [movement(to, indices) for to, indices in targets.items()]
        for segment, targets in between.items()
        if not is_dead_end(targets) or any(indices[0] in control for indices in targets.values())
    }
