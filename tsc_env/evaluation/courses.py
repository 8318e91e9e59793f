"""A route laid out along one axis, in metres as driven, with the places where it can be made to stop."""

from __future__ import annotations

from collections import defaultdict
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tsc_env.network.tracks import build_tracks
from tsc_env.scenario import Scenario

GIVE_WAY = -1  # in place of a signal's number


class Crossing(NamedTuple):
    """The way across one signal's junctions, or across a junction at which the route gives way."""

    signal: int
    origin: int  # segment
    destination: int  # segment
    first: int  # piece that begins at the stop line
    beyond: int  # piece that is the destination
    heads: tuple[int, ...]  # of the stop line, as columns of `Traces.aspects`


class Course(NamedTuple):
    """Its pieces are a segment, a way across a junction, a segment, and so on."""

    start: NDArray  # [pieces + 1] m
    speed_limit: NDArray  # [pieces] m/s
    crossings: list[Crossing]


class Roads:
    """Lays out the courses of one scenario."""

    def __init__(self, scenario: Scenario) -> None:
        network = self.network = scenario.network
        self.tracks = build_tracks(network, min(kind.length for kind in scenario.demand.vehicle_types))
        self._ways: dict[tuple[int, int], list[int]] = defaultdict(list)  # connections between two segments
        for index, way in enumerate(network.connections):
            self._ways[network.lanes[way.from_lane].segment, network.lanes[way.to_lane].segment].append(index)
        self._head = {connection: head for head, connection in enumerate(network.heads)}
        self._minor = {conflict.minor for conflict in network.conflicts}
        self._signal_of_junction = {
            network.connections[index].junction: number
            for number, signal in enumerate(network.signals)
            for index in signal.connections
        }

    def pieces(self, path: list[int]) -> list[list[int]]:
        """The tracks that make up each piece, side by side or one after another."""
        found = [list(self.network.segments[path[0]].lanes)]
        for step in pairwise(path):
            ways = self._ways[step]
            found += [[*self.tracks.first[ways].tolist(), *self.tracks.last[ways].tolist()]]
            found += [list(self.network.segments[step[1]].lanes)]
        return found

    def course(self, path: list[int], seen: dict[int, int] | None = None) -> Course:
        """`seen` gives the track that a vehicle took in some of the pieces, since lanes' curves differ."""
        network, parts = self.network, []
        for piece, tracks in enumerate(self.pieces(path)):
            track = (seen or {}).get(piece, tracks[0])
            part = network.connections[self.tracks.connection[track]] if piece % 2 else network.lanes[track]
            parts.append((part.length, part.speed_limit))
        length, speed_limit = np.array(parts).T
        return Course(np.append(0, length.cumsum()), speed_limit, self.crossings(path))

    def follow(self, path: list[int], track: NDArray, position: NDArray) -> tuple[Course, NDArray]:
        """The course of one trip along its route, and [sightings] its m along that."""
        pieces, piece, seen = self.pieces(path), 0, {}
        along = np.zeros(len(track), int)
        for change in np.flatnonzero(np.diff(track, prepend=-1)).tolist():
            now = int(track[change])
            piece = next((later for later in range(piece, len(pieces)) if now in pieces[later]), piece)
            along[change:] = piece
            seen[piece] = now
        course = self.course(path, seen)
        return course, np.maximum.accumulate(course.start[along] + self.tracks.start[track] + position)

    def crossings(self, path: list[int]) -> list[Crossing]:
        ways = [self._ways[step] for step in pairwise(path)]

        def signal_at(step: int) -> int:
            return self._signal_of_junction.get(self.network.connections[ways[step][0]].junction, GIVE_WAY)

        found = []
        for signal, group in groupby(range(len(ways)), signal_at):
            steps = list(group)
            heads = {step: tuple(self._head[w] for w in ways[step] if w in self._head) for step in steps}
            if signal == GIVE_WAY:
                minor = [step for step in steps if self._minor.issuperset(ways[step])]
                found += [Crossing(signal, path[s], path[s + 1], 2 * s + 1, 2 * s + 2, ()) for s in minor]
            else:  # a slip lane may pass no light at all
                line, last = next((step for step in steps if heads[step]), steps[0]), steps[-1] + 1
                found += [Crossing(signal, path[steps[0]], path[last], 2 * line + 1, 2 * last, heads[line])]
        return found
