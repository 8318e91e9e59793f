"""Where SUMO's vehicles are, in our terms: on which track, and bound for which stop line."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from itertools import accumulate, pairwise, takewhile
from math import inf
from typing import NamedTuple

from tsc_env import sim
from tsc_env.compute.arrays import FAR
from tsc_env.errors import InputError
from tsc_env.network.demand import Routes
from tsc_env.network.model import Access
from tsc_env.network.tracks import build_tracks
from tsc_env.scenario import Scenario
from tsc_env.sumo.export import Names

EdgeRoute = tuple[tuple[str, ...], Access]  # SUMO's edges


class Spot(NamedTuple):
    """A lane of SUMO's on a route. One inside a junction may lie on two of our tracks."""

    first: tuple[float, ...]  # its track, and then what lies Ahead from there
    second: tuple[float, ...]
    start: float = 0.0  # m from the start of the first track
    split: float = inf  # m from there, at which the second begins


class Locator:
    """SUMO may find routes that the scenario lacks, so each is worked out as it appears."""

    def __init__(self, scenario: Scenario, names: Names, internal: dict[tuple[str, str], list]) -> None:
        network = self._network = scenario.network
        self._tracks, self._horizon = build_tracks(network, 5.0), scenario.model.look_ahead
        self._segment = {name: index for index, name in enumerate(names.edges)}
        self._lane = {name: index for index, name in enumerate(names.lanes)}
        self._inside: dict[str, tuple[int, float]] = {}  # by internal lane: its connection, and m along that
        for index, connection in enumerate(network.connections):
            chain = internal.get((names.lanes[connection.from_lane], names.lanes[connection.to_lane]), [])
            starts = accumulate((length for _, length in chain), initial=0.0)
            self._inside |= {name: (index, start) for (name, _), start in zip(chain, starts, strict=False)}
        lanes = network.lanes
        self._joined = {(lanes[c.from_lane].segment, lanes[c.to_lane].segment) for c in network.connections}
        self._nothing = sim.Ahead(self._tracks.nowhere, FAR, False)
        self._ahead: dict[EdgeRoute, list[dict[int, sim.Ahead]]] = {}  # for each step, by lane

    def learn(self, routes: Iterable[EdgeRoute]) -> None:
        new = [route for route in dict.fromkeys(routes) if route not in self._ahead]
        self._ahead |= {route: [] for route in new}
        known = [route for route in new if all(edge in self._segment for edge in route[0])]
        try:
            self._learn(known)
        except InputError:  # one of them takes lanes that we think closed to it
            for route in known:
                with suppress(InputError):
                    self._learn([route], Access.ALL)

    def spot(self, route: EdgeRoute, step: int, lane_name: str) -> Spot:
        """`step` is the place in the route of the vehicle's edge, or within a junction of the one before.

        A lane that we do not have, such as a tramway, is nowhere.
        """
        if lane_name not in self._inside:
            lane = self._lane.get(lane_name, self._tracks.nowhere)
            place = lane, *self._ahead_of(route, step, lane)
            return Spot(place, place)
        (index, start), tracks = self._inside[lane_name], self._tracks
        connection, first, last = self._network.connections[index], tracks.first[index], tracks.last[index]
        line, distance, on_approach = self._ahead_of(route, step + 1, connection.to_lane)
        # A turn that has yet to give way is not on the next approach.
        approaching = {first: on_approach and not tracks.turns_in[last], last: on_approach}
        to_line = {track: distance + connection.length - tracks.start[track] for track in (first, last)}
        here, beyond = (
            (track, line, min(to_line[track], FAR), approaching[track]) for track in (first, last)
        )
        return Spot(here, beyond, start, tracks.start[last] if first != last else inf)

    def entry(self, edge: str) -> Spot:
        """Of a trip that waits to enter this edge."""
        segment = self._segment.get(edge)
        lane = self._tracks.nowhere if segment is None else self._network.segments[segment].lanes[0]
        return Spot((lane, *self._nothing), (lane, *self._nothing))

    def path(self, edges: tuple[str, ...]) -> list[int]:
        """The segments, for as far as our network joins them. A trip may have no whole route yet."""
        segments = [self._segment.get(edge, -1) for edge in edges]
        return [segments[0], *(b for _, b in takewhile(self._joined.__contains__, pairwise(segments)))]

    def _ahead_of(self, route: EdgeRoute, step: int, lane: int) -> sim.Ahead:
        steps = self._ahead[route]
        return steps[step].get(lane, self._nothing) if step < len(steps) else self._nothing

    def _learn(self, routes: list[EdgeRoute], access: Access | None = None) -> None:
        if routes:
            segments = [[self._segment[edge] for edge in edges] for edges, _ in routes]
            ours = Routes.of(segments, access or [kind for _, kind in routes])
            found = sim.stop_lines_along(self._network, self._tracks, ours, self._horizon)
            self._ahead |= zip(routes, found, strict=True)
