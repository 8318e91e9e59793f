"""The routes that turning counts can stand for: chains of movements, along the roads between the signals."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from tsc_env.errors import InputError
from tsc_env.inputs.demand.synthetic import segment_lengths
from tsc_env.network.model import Access, Network, SegmentPath, Turn

MAX_ROUTES = 10_000
_RUN_UP = 200.0  # m of road before a route's first stop line, where there is that much
_LONGEST_LINK = 2000.0  # m between two signals whose counts should still agree


@dataclass(frozen=True)
class CountedMovement:
    signal: int
    name: str  # empty where the compass gives none
    turn: Turn
    path: SegmentPath


@dataclass(frozen=True)
class Chain:
    movements: tuple[int, ...]
    path: SegmentPath
    loose_ends: int  # how many of its two ends lie between counted signals


class CountedStreets:
    """The movements of the counted signals, and the links that lead straight from one signal to the next."""

    def __init__(self, network: Network, movements: Sequence[CountedMovement], room: float) -> None:
        """`room` is the length of segment that a vehicle needs to set off."""
        self.movements, self._network = movements, network
        self._lengths, self._room = segment_lengths(network), room
        self.entering, self.leaving = defaultdict(list), defaultdict(list)  # movements, by approach and exit
        for index, movement in enumerate(movements):
            self.entering[movement.path[0]].append(index)
            self.leaving[movement.path[-1]].append(index)
        ahead, behind = _straight_on(network)
        self.links: dict[int, SegmentPath] = {}  # from an exit to the next approach, both included
        for start in self.leaving:
            road = self._follow(start, ahead, self.entering, _LONGEST_LINK)
            if road[-1] in self.entering:
                self.links[start] = road
        self._fed = {road[-1] for road in self.links.values()}
        self._run_ups = {
            approach: self._run_up(self._follow(approach, behind, self.leaving, _RUN_UP)[::-1])
            for approach in self.entering
        }

    def chains(self) -> list[Chain]:
        """No chain meets a signal twice. Where that leaves too many, as in a grid, they turn less often."""
        for turns in (3, 2, 1, 0):
            chains = list(islice(self._chains(turns), MAX_ROUTES + 1))
            if len(chains) <= MAX_ROUTES:
                return chains
        raise InputError(f"its signals have more than {MAX_ROUTES:,} routes among them. Count fewer at once")

    def _chains(self, most_turns: int) -> Iterator[Chain]:
        """`most_turns` leaves out the turns at a chain's first and last signal."""
        forbidden = defaultdict(list)
        for run in self._network.forbidden_paths:
            forbidden[run[0]].append(run)
        stack: list[tuple[tuple[int, ...], SegmentPath, int]] = [
            ((index,), run_up[:-1] + movement.path, 0)
            for index, movement in enumerate(self.movements)
            if (run_up := self._run_ups[movement.path[0]])
        ]
        while stack:
            chain, path, turns = stack.pop()
            if any(
                path[at : at + len(run)] == run for at, s in enumerate(path) for run in forbidden.get(s, ())
            ):
                continue
            link = self.links.get(path[-1], ())
            if not link or self._run_ups[link[-1]]:
                yield Chain(chain, path, (self.movements[chain[0]].path[0] in self._fed) + bool(link))
            turns += len(chain) > 1 and self.movements[chain[-1]].turn != Turn.STRAIGHT
            met = {self.movements[index].signal for index in chain}
            for index in self.entering[link[-1]] if link and turns <= most_turns else ():
                if (movement := self.movements[index]).signal not in met:
                    stack.append(((*chain, index), path + link[1:] + movement.path[1:], turns))

    def _follow(
        self, start: int, step: dict[int, int], stops: dict[int, list[int]], length: float
    ) -> SegmentPath:
        road = [start]
        while road[-1] not in stops and self._lengths[road].sum() < length:
            if (segment := step.get(road[-1], start)) in road:
                break
            road.append(segment)
        return tuple(road)

    def _run_up(self, road: SegmentPath) -> SegmentPath:
        """From the first segment on which a trip can begin. Empty for a link too short to have driveways."""
        for at, segment in enumerate(road):
            if self._network.segments[segment].is_entry or self._lengths[segment] >= self._room:
                return road[at:]
        return () if road[-1] in self._fed else road


def _straight_on(network: Network) -> tuple[dict[int, int], dict[int, int]]:
    """The segment that each one's road goes on into, and the one that it comes from."""
    after: dict[int, dict[int, Turn]] = defaultdict(dict)
    before: dict[int, dict[int, Turn]] = defaultdict(dict)
    for connection in network.connections:
        source, target = network.lanes[connection.from_lane], network.lanes[connection.to_lane]
        if connection.turn != Turn.U_TURN and Access.CAR & connection.access & source.access & target.access:
            after[source.segment][target.segment] = before[target.segment][source.segment] = connection.turn

    def same_road(options: dict[int, dict[int, Turn]]) -> dict[int, int]:
        found = {}
        for segment, turns in options.items():
            straight = [other for other, turn in turns.items() if turn == Turn.STRAIGHT or len(turns) == 1]
            if straight:  # at a fork, the wider
                found[segment] = max(straight, key=lambda other: len(network.segments[other].lanes))
        return found

    return same_road(after), same_road(before)
