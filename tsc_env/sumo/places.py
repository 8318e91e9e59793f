"""Where SUMO's vehicles are, in our terms: on which track, and bound for which stop line.

SUMO may find routes that our tables lack, so views are added as it does, by the code that builds our own.
"""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from itertools import accumulate, islice
from math import inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tsc_env.compute.arrays import FAR
from tsc_env.errors import InputError
from tsc_env.network.demand import Routes
from tsc_env.network.model import Access
from tsc_env.network.tracks import build_tracks
from tsc_env.scenario import Scenario
from tsc_env.sim.tables.paths import build_paths
from tsc_env.sim.tables.views import Views, build_views
from tsc_env.sumo.export import Names

FIRST_VIEWS = 16384
Route = tuple[tuple[str, ...], Access]  # SUMO's edges
Ahead = tuple[int, float, bool]  # as in Views: stop_line, stop_line_at and on_approach


class Spot(NamedTuple):
    """A lane of SUMO's on a route. One inside a junction may lie on two of our tracks."""

    view: int  # 0 on a lane that we do not have, such as a tramway
    start: float = 0.0  # m from the start of the view's track
    split: float = inf  # m from there, at which the second track begins
    second_view: int = 0


class Places:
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
        self._nothing: Ahead = (self._tracks.nowhere, FAR, False)
        self._ahead: dict[Route, list[dict[int, Ahead]]] = {}  # for each step, by lane
        self._views = {(self._tracks.nowhere, *self._nothing): 0}
        self._rows = np.array(list(self._views))  # those views that have been in a table

    def __len__(self) -> int:
        return len(self._views)

    def learn(self, routes: Iterable[Route]) -> None:
        new = [route for route in dict.fromkeys(routes) if route not in self._ahead]
        self._ahead |= {route: [] for route in new}
        known = [route for route in new if all(edge in self._segment for edge in route[0])]
        try:
            self._learn(known)
        except InputError:  # one of them takes lanes that we think closed to it
            for route in known:
                with suppress(InputError):
                    self._learn([route], Access.ALL)

    def spot(self, route: Route, step: int, lane_name: str) -> Spot:
        """`step` is the place in the route of the vehicle's edge, or within a junction of the one before."""
        if (lane := self._lane.get(lane_name)) is not None:
            return Spot(self._view(lane, self._ahead_of(route, step, lane)))
        if lane_name not in self._inside:
            return Spot(0)
        (index, start), tracks = self._inside[lane_name], self._tracks
        connection, first, last = self._network.connections[index], tracks.first[index], tracks.last[index]
        line, distance, on_approach = self._ahead_of(route, step + 1, connection.to_lane)
        # A turn that has yet to give way is not on the next approach.
        approaching = {first: on_approach and not tracks.turns_in[last], last: on_approach}
        views = [
            self._view(
                track,
                (line, min(distance + connection.length - tracks.start[track], FAR), approaching[track]),
            )
            for track in (first, last)
        ]
        return Spot(views[0], start, tracks.start[last] if first != last else inf, views[1])

    def entry(self, edge: str) -> int:
        """The view of a trip that waits to enter this edge."""
        segment = self._segment.get(edge)
        return 0 if segment is None else self._view(self._network.segments[segment].lanes[0], self._nothing)

    def table(self) -> Views[NDArray]:
        if len(self._rows) < len(self._views):
            self._rows = np.vstack([self._rows, *islice(self._views, len(self._rows), None)])
        return _table(self._rows)

    def _ahead_of(self, route: Route, step: int, lane: int) -> Ahead:
        steps = self._ahead[route]
        return steps[step].get(lane, self._nothing) if step < len(steps) else self._nothing

    def _view(self, track: int, ahead: Ahead) -> int:
        return self._views.setdefault((track, *ahead), len(self._views))

    def _learn(self, routes: list[Route], access: Access | None = None) -> None:
        if not routes:
            return
        network, tracks = self._network, self._tracks
        segments = [[self._segment[edge] for edge in edges] for edges, _ in routes]
        paths = build_paths(network, tracks, Routes.of(segments, access or [kind for _, kind in routes]))
        unused = np.zeros(len(tracks.length), np.int32)
        views = build_views(tracks, paths, unused, unused, self._horizon, (5.0, 5.0))
        columns = (
            column[views.of_waypoint].tolist()
            for column in (views.stop_line, views.stop_line_at, views.on_approach)
        )
        ahead, track, following = list(zip(*columns, strict=True)), paths.track.tolist(), paths.next.tolist()
        for route, path, waypoint in zip(routes, segments, paths.start.tolist(), strict=True):
            steps = self._ahead[route] = []
            for lanes in (network.segments[segment].lanes for segment in path):
                while track[waypoint] not in lanes:
                    waypoint = following[waypoint]
                kerb = waypoint - lanes.index(track[waypoint])
                steps.append({lane: ahead[kerb + number] for number, lane in enumerate(lanes)})
                waypoint = following[waypoint]


def no_views(nowhere: int) -> Views[NDArray]:
    return _table(np.array([(nowhere, nowhere, FAR, False)]))


def _table(views: NDArray) -> Views[NDArray]:
    """Padded, so that it seldom changes its size. It has no rows, which only our own drivers read."""
    spare = max(FIRST_VIEWS, 1 << len(views).bit_length()) - len(views)
    track, line, distance, on_approach = np.pad(views, ((0, spare), (0, 0))).T
    return Views(
        of_waypoint=np.zeros(1, np.int32),
        track=track.astype(np.int32),
        rows=np.zeros((1, 1), np.int32),
        stop_line=line.astype(np.int32),
        stop_line_at=distance.astype(np.float32),
        on_approach=on_approach > 0,
    )
