"""The next stop line from each lane of a route, as the simulator's drivers know it, for other engines."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tsc_env.network.demand import Routes
from tsc_env.network.model import Network
from tsc_env.network.tracks import Tracks
from tsc_env.sim.tables.paths import build_paths
from tsc_env.sim.tables.views import build_views


class Ahead(NamedTuple):
    stop_line: int  # the first track beyond it, or nowhere
    line_at: float  # m from the start of the driver's track; FAR beyond the horizon
    on_approach: bool  # the route reaches it without turning in from a side street


def stop_lines_along(
    network: Network, tracks: Tracks, routes: Routes, horizon: float
) -> Iterator[list[dict[int, Ahead]]]:
    """For each route: for each of its segments, by lane."""
    paths, unused = build_paths(network, tracks, routes), np.zeros(len(tracks.length), np.int32)
    views = build_views(tracks, paths, unused, unused, horizon, (5.0, 5.0))
    columns = views.stop_line, views.stop_line_at, views.on_approach
    ahead = list(map(Ahead, *(column[views.of_waypoint].tolist() for column in columns)))
    track, following = paths.track.tolist(), paths.next.tolist()
    for route, waypoint in enumerate(paths.start.tolist()):
        steps = []
        for lanes in (network.segments[segment].lanes for segment in routes.path(route)):
            while track[waypoint] not in lanes:
                waypoint = following[waypoint]
            kerb = waypoint - lanes.index(track[waypoint])
            steps.append({lane: ahead[kerb + number] for number, lane in enumerate(lanes)})
            waypoint = following[waypoint]
        yield steps
