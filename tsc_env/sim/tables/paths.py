"""Paths: each route spelled out track by track, from every lane that a vehicle on it could be in.

A waypoint is a track together with the rest of a route. The waypoints of one segment's lanes are consecutive,
so a lane change adds or subtracts one. Waypoint 0 is the end of every route.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from tsc_env.compute.arrays import FAR
from tsc_env.errors import InputError
from tsc_env.network.demand import Routes
from tsc_env.network.model import Network
from tsc_env.network.tracks import Tracks

PLANNING_DISTANCE = 300.0  # m before a lane stops serving the route, at which its drivers start to leave it
SAME_REACH = 10.0  # m: connections differ a little in length, which is no reason to prefer a lane
CHANGE_COST = 1.0  # m of reach that a lane change is worth: it only breaks ties


@dataclass(frozen=True)
class Paths:
    track: NDArray[np.int32]  # [waypoints]
    next: NDArray[np.int32]  # [waypoints] from a lane that does not lead on: the nearest lane's connection
    reach: NDArray[np.float32]  # [waypoints] m from the track's start that can be driven with no lane change
    toward: NDArray[np.int8]  # [waypoints] side of the best lane: -1 kerb, 0 here, 1 centre
    side_reach: NDArray[np.float32]  # [waypoints, 2] m, of the lanes to the kerb and the centre; -1 if none
    start: NDArray[np.int32]  # [routes] waypoint of the first segment's kerb lane
    start_reach: NDArray[np.float32]  # [routes, most lanes] m; -1 where the lane is absent or forbidden


def build_paths(network: Network, tracks: Tracks, routes: Routes) -> Paths:
    """Work back from the routes' ends, one segment at a time. Routes with the same ending share waypoints."""
    roads = _lane_arrays(network)
    width = roads.lanes.shape[1]
    lengths = np.diff(routes.starts)
    blank = np.full((1, 2), -1.0)
    columns: list[tuple[NDArray, ...]] = [
        (np.array([tracks.nowhere]), np.zeros(1), np.full(1, FAR), np.zeros(1), blank)
    ]
    count = 1
    start, start_reach = np.zeros(len(routes), np.int32), np.zeros((len(routes), width), np.float32)
    onward = routes.access.astype(np.int64)  # each route's step in the level just done
    after: _Level | None = None
    for depth in range(lengths.max(initial=0)):
        alive = np.flatnonzero(lengths > depth)
        segments = routes.segments[routes.starts[alive + 1] - 1 - depth]
        kinds = onward[alive] * len(network.segments) + segments
        _, sample, step = np.unique(kinds, return_index=True, return_inverse=True)
        following = after.pick(onward[alive[sample]]) if after else None
        access = routes.access[alive[sample]]
        level, connection, next_waypoint = _plan(roads, segments[sample], access, following)
        exists = roads.lanes[level.segment] >= 0
        level.waypoint[:] = count + np.cumsum(exists.sum(1)) - exists.sum(1)
        lane_waypoints = _lane_waypoints(roads, level, exists)
        count += exists.sum()
        successor = np.zeros(exists.sum())
        junction_waypoints: list[tuple[NDArray, ...]] = []
        if following:
            connection, successor = connection[exists], next_waypoint[exists]
            reach = np.take_along_axis(following.reach, next_waypoint - following.waypoint[:, None], 1)[
                exists
            ]
            for track, used in (
                (tracks.last[connection], tracks.last[connection] != tracks.first[connection]),
                (tracks.first[connection], np.ones(len(connection), bool)),
            ):
                size = used.sum()
                reach = np.where(used, _extend(tracks.length[track], reach), reach)
                junction_waypoints.append(
                    (track[used], successor[used], reach[used], np.zeros(size), blank.repeat(size, 0))
                )
                successor = np.where(used, count + np.cumsum(used) - 1, successor)
                count += size
        columns += [(lane_waypoints[0], successor, *lane_waypoints[1:]), *junction_waypoints]
        onward[alive], after = step, level
        begins = lengths[alive] == depth + 1
        start[alive[begins]] = level.waypoint[step[begins]]
        start_reach[alive[begins]] = level.reach[step[begins]]
    track, successor, reach, toward, side_reach = (np.concatenate(c) for c in zip(*columns, strict=True))
    return Paths(
        track.astype(np.int32),
        successor.astype(np.int32),
        reach.astype(np.float32),
        toward.astype(np.int8),
        side_reach.astype(np.float32),
        start,
        start_reach,
    )


class _LaneArrays:
    """The network's lanes and connections as arrays, padded to the widest segment."""

    def __init__(self, network: Network) -> None:
        width = max(len(segment.lanes) for segment in network.segments)
        self.ids = [segment.id for segment in network.segments]
        self.lanes = np.full((len(network.segments), width), -1)
        for index, segment in enumerate(network.segments):
            self.lanes[index, : len(segment.lanes)] = segment.lanes
        self.lane_length = np.array([lane.length for lane in network.lanes])
        self.lane_access = np.array([*(lane.access for lane in network.lanes), 0])
        self.connection_length = np.array([*(c.length for c in network.connections), 0.0])
        self.connection_access = np.array([*(c.access for c in network.connections), 0])
        ends = np.array([(c.from_lane, c.to_lane) for c in network.connections], int).reshape(-1, 2)
        segments = np.array([lane.segment for lane in network.lanes])[ends]
        self.movements, movement = np.unique(segments @ [len(self.ids), 1], return_inverse=True)
        # [movements + 1, from lane, to lane]; the last movement is the one that does not exist.
        self.options = np.full((len(self.movements) + 1, width, width), -1, np.int32)
        self.options[movement, *(ends - self.lanes[segments, 0]).T] = np.arange(len(ends))

    def between(self, segment: NDArray, onward: NDArray) -> NDArray:
        wanted = segment.astype(np.int64) * len(self.ids) + onward
        found = np.searchsorted(self.movements, wanted)
        return self.options[np.where(np.append(self.movements, -1)[found] == wanted, found, -1)]


_lane_arrays = lru_cache(1)(_LaneArrays)  # the SUMO engine asks for a few routes at a time


@dataclass(frozen=True)
class _Level:
    """The distinct route steps that lie a given number of segments from their route's end."""

    segment: NDArray  # [steps]
    waypoint: NDArray  # [steps] of the kerb lane
    reach: NDArray  # [steps, lanes] m; -1 where the lane is absent or forbidden
    changes: NDArray  # [steps, lanes] lane changes due where the reach ends

    def pick(self, steps: NDArray) -> _Level:
        return _Level(self.segment[steps], self.waypoint[steps], self.reach[steps], self.changes[steps])

    @property
    def merit(self) -> NDArray:
        return np.where(self.reach < 0, -FAR, self.reach - CHANGE_COST * self.changes)


def _extend(length: NDArray, reach: NDArray) -> NDArray:
    return np.where(reach < PLANNING_DISTANCE, length + reach, FAR)


def _plan(
    roads: _LaneArrays, segment: NDArray, access: NDArray, after: _Level | None
) -> tuple[_Level, NDArray, NDArray]:
    """Each lane's reach, with the connection that it takes and the waypoint that this leads to."""
    lanes = roads.lanes[segment]
    allowed = roads.lane_access[lanes] & access[:, None] > 0
    waypoint, nothing = np.zeros(len(segment), int), np.zeros(lanes.shape, int)
    if after is None:
        return _Level(segment, waypoint, np.where(allowed, FAR, -1.0), nothing), nothing, nothing
    options = roads.between(segment, after.segment)
    usable = roads.connection_access[options] & access[:, None, None] > 0
    usable &= allowed[:, :, None] & (after.reach >= 0)[:, None]
    leads_on = usable.any(2)
    for step in np.flatnonzero(~leads_on.any(1))[:1]:
        ends = roads.ids[segment[step]], roads.ids[after.segment[step]]
        raise InputError(f"a route goes from {ends[0]!r} to {ends[1]!r}, but no lane open to it does")
    merit = after.merit[:, None] - 1e-3 * roads.connection_length[options]
    target = np.where(usable, merit, -np.inf).argmax(2)
    index = np.arange(lanes.shape[1])
    apart = np.where(leads_on[:, None], abs(index[:, None] - index), len(index))
    via, rows = apart.argmin(2), np.arange(len(segment))[:, None]
    target = target[rows, via]
    connection = options[rows, via, target]
    beyond = _extend(roads.connection_length[connection], after.reach[rows, target])
    length = roads.lane_length[lanes]
    reach = np.where(leads_on, _extend(length, beyond), length)
    changes = np.where(leads_on, after.changes[rows, target] * (reach < FAR), apart.min(2))
    level = _Level(segment, waypoint, np.where(allowed, reach, -1.0), changes)
    return level, connection, after.waypoint[:, None] + target


def _lane_waypoints(roads: _LaneArrays, level: _Level, exists: NDArray) -> tuple[NDArray, ...]:
    """Track, reach, toward and side reach of the level's lanes."""
    lanes = roads.lanes[level.segment]
    index = np.arange(lanes.shape[1])
    tolerance = np.where(level.reach > roads.lane_length[lanes], SAME_REACH, 0.0)[:, :, None]
    better = level.reach[:, None] > level.reach[:, :, None] + tolerance
    better |= (level.reach[:, None] >= level.reach[:, :, None] - tolerance) & (
        level.changes[:, None] < level.changes[:, :, None]
    )
    appeal = level.merit[:, None] - 0.25 * abs(index[:, None] - index)
    toward = np.where(better.any(2), np.sign(np.where(better, appeal, -np.inf).argmax(2) - index), 0)
    padded = np.pad(level.reach, ((0, 0), (1, 1)), constant_values=-1.0)
    side_reach = np.stack([padded[:, :-2], padded[:, 2:]], -1)
    reach = np.where(level.reach < 0, roads.lane_length[lanes], level.reach)
    return lanes[exists], reach[exists], toward[exists], side_reach[exists]
