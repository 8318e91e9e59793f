"""Views: all that a driver knows of the road ahead, as one row of a table.

Waypoints that look the same as far as the horizon share a view, so the table grows with the network and
not with the number of routes.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Generic, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from tsc_env.compute.arrays import FAR, Values, take
from tsc_env.compute.fusion import once
from tsc_env.network.demand import Routes
from tsc_env.network.model import Network
from tsc_env.network.tracks import Tracks
from tsc_env.sim.kernels import keys
from tsc_env.sim.tables.paths import PLANNING_DISTANCE, Paths, build_paths

GATES = 3  # that a driver attends to at once
PLANNED_BRAKING = 2.5  # m/s2, by which the speed restrictions ahead are ranked
MOST_SHARED = 25.0  # m
SIGHT_DELAY = 0.5  # s from seeing a foe to braking


class View(NamedTuple, Generic[Values]):
    """All that a driver knows of the road ahead. Distances are from the start of the driver's track.

    The arrays are over slots in a tick, and over views while the table is being built.
    """

    track: Values  # that the driver is on
    length: Values  # m
    speed_limit: Values  # m/s
    first_cell: Values  # of the track, on the line of cells that locates vehicles
    reach: Values  # m that can be driven with no lane change
    toward: Values  # side of the best lane: -1 kerb, 0 here, 1 centre
    kerb_until: Values  # m up to which the route allows a change towards the kerb; negative if never
    centre_until: Values  # m, likewise towards the centre
    shared: Values  # m past the track's end for which a vehicle that turns off another way is still in front
    next_lane: Values  # track
    next_lane_at: Values  # m
    slow_at: Values  # m, the lower speed limit that binds first
    slow_to: Values  # m/s
    look_at: Values  # m, where the driver can first see whether a junction is free
    look_speed: Values  # m/s from which to stop there
    gate: Values  # [gates] track; the last is the next stop line instead, if there is one within the horizon
    gate_at: Values  # [gates] m
    head: Values  # [gates] where to look up its light: see `heads_of`
    short_clear_at: Values  # [gates] m that a short vehicle's rear must reach; -FAR if any will do
    long_clear_at: Values  # [gates] m
    ahead: Values  # [most tracks] the tracks within the horizon
    ahead_at: Values  # [most tracks] from this track's end, as the span of a key


def view_of(columns: Values) -> View[Values]:
    """From [columns, ...] of `Views.rows`. A field has one column, or one for each gate or track ahead."""
    names = View._fields
    per_gate, per_track = names[names.index("gate") : names.index("ahead")], names[names.index("ahead") :]
    single = names[: names.index("gate")]
    tracks = (len(columns) - len(single) - GATES * len(per_gate)) // len(per_track)
    parts = {name: columns[index] for index, name in enumerate(single)}
    start = len(single)
    for name, width in (dict.fromkeys(per_gate, GATES) | dict.fromkeys(per_track, tracks)).items():
        parts[name], start = columns[start : start + width], start + width
    return View(**{name: part.view(_TYPES.get(name, np.float32)) for name, part in parts.items()})


_TYPES = dict.fromkeys(("track", "first_cell", "toward", "next_lane", "gate", "head", "ahead"), np.int32) | {
    "ahead_at": np.uint32
}


class Views(NamedTuple, Generic[Values]):
    of_waypoint: Values  # [waypoints]
    track: Values  # [views]
    rows: Values  # [views, columns] the bits of View's fields, as int32
    stop_line: Values  # [views] the next signal's track, if within the horizon or on its approach
    stop_line_at: Values  # [views] m; FAR beyond the horizon
    on_approach: Values  # [views] the route reaches that stop line without turning in from a side street


def columns_of(views: Views, view: Array) -> Array:
    """Whole rows are fetched and then transposed, which is faster than a gather for each column."""
    return once(jnp.moveaxis(take(views.rows, view), -1, 0))


def build_views(
    tracks: Tracks,
    paths: Paths,
    first_cell: NDArray,
    head: NDArray,
    horizon: float,
    vehicle_lengths: tuple[float, float],
) -> Views[NDArray]:
    approached = _approached_lines(tracks, paths)
    of_waypoint, waypoint = _distinct(tracks, paths, approached, horizon)
    track = paths.track[waypoint]
    length = tracks.length[track]
    steps = list(_walk(tracks, paths, waypoint, horizon))
    shape = len(waypoint), len(steps) + 1
    ahead, at = np.full(shape, tracks.nowhere), np.full(shape, FAR)
    for column, (rows, found, distance) in enumerate(steps):
        ahead[rows, column], at[rows, column] = paths.track[found], length[rows] + distance
    views, columns = np.arange(len(waypoint)), np.arange(ahead.shape[1])

    def first(wanted: NDArray) -> NDArray:
        """The column of each view's first wanted track, or else the padding."""
        return np.where(wanted.any(1), wanted.argmax(1), columns[-1])

    is_lane = tracks.connection[ahead] < 0
    next_lane = first(is_lane)
    limit = tracks.speed_limit[ahead]
    slow = np.where(at < FAR, limit**2 + 2 * PLANNED_BRAKING * at, np.inf).argmin(1)
    look = first(np.isfinite(tracks.sight[ahead]))
    sight = np.minimum(tracks.sight[ahead[views, look]], horizon)
    lag = PLANNED_BRAKING * SIGHT_DELAY
    look_speed = np.sqrt(lag**2 + 2 * PLANNED_BRAKING * np.maximum(sight - 1, 0)) - lag

    is_gate, is_stop_line = tracks.is_gate[ahead], tracks.is_stop_line[ahead]
    gates = [first(is_gate)]
    while len(gates) < GATES:
        gates.append(first(is_gate & (columns > gates[-1][:, None])))
    later_stop_line = is_stop_line & (columns > gates[-2][:, None])
    gates[-1] = np.where(later_stop_line.any(1), first(later_stop_line), gates[-1])
    clear_at = np.empty((len(vehicle_lengths), GATES, len(waypoint)))
    for size, vehicle_length in enumerate(vehicle_lengths):
        holds = is_lane & (tracks.length[ahead] >= vehicle_length)
        for index, gate in enumerate(gates):
            beyond = at[views, first(holds & (columns > gate[:, None]))]
            beyond = np.where(beyond < FAR, beyond, at[views, gate] + tracks.length[ahead[views, gate]])
            clear_at[size, index] = np.where(tracks.keep_clear[ahead[views, gate]], beyond, -FAR)

    reach, side_reach = paths.reach[waypoint], paths.side_reach[waypoint]
    until = np.where(side_reach >= reach[:, None], FAR, side_reach - PLANNING_DISTANCE)
    until = np.where(side_reach < 0, -FAR, np.maximum(until, -FAR / 2))
    gate_tracks = np.stack([ahead[views, column] for column in gates])
    # Nobody is followed past the point where the lane stops serving the route.
    seen = (at < reach[:, None] - 0.01)[:, : max(1, len(steps))]
    view = View(
        track=track,
        length=length,
        speed_limit=tracks.speed_limit[track],
        first_cell=first_cell[track],
        reach=reach,
        toward=paths.toward[waypoint],
        kerb_until=until[:, 0],
        centre_until=until[:, 1],
        shared=np.minimum(tracks.shared[ahead[:, 0]], MOST_SHARED) * (reach > length + 0.01),
        next_lane=ahead[views, next_lane],
        next_lane_at=at[views, next_lane],
        slow_at=at[views, slow],
        slow_to=limit[views, slow],
        look_at=at[views, look] - sight,
        look_speed=np.maximum(look_speed, 0.5),
        gate=gate_tracks,
        gate_at=np.stack([at[views, column] for column in gates]),
        head=head[gate_tracks],
        short_clear_at=clear_at[0],
        long_clear_at=clear_at[1],
        ahead=np.where(seen, ahead[:, : seen.shape[1]], tracks.nowhere).T,
        ahead_at=keys.span(np.where(seen, at[:, : seen.shape[1]] - length[:, None], 0)).T,
    )
    bits = [part.astype(_TYPES.get(name, np.float32)).view(np.int32) for name, part in view._asdict().items()]
    stop_line, on_approach = first(is_stop_line), approached[waypoint] != tracks.nowhere
    return Views(
        of_waypoint=of_waypoint.astype(np.int32),
        track=track,
        rows=np.vstack(bits).T.copy(),
        stop_line=np.where(on_approach, approached[waypoint], ahead[views, stop_line]).astype(np.int32),
        stop_line_at=at[views, stop_line].astype(np.float32),
        on_approach=on_approach,
    )


class Ahead(NamedTuple):
    stop_line: int  # the first track beyond it, or nowhere
    line_at: float  # m from the start of the driver's track; FAR beyond the horizon
    on_approach: bool  # the route reaches it without turning in from a side street


def stop_lines_along(
    network: Network, tracks: Tracks, routes: Routes, horizon: float
) -> Iterator[list[dict[int, Ahead]]]:
    """What drivers know of the next stop line, for other engines: by route, then segment, then lane."""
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


def _approached_lines(tracks: Tracks, paths: Paths) -> NDArray:
    """[waypoints] the stop line whose approach each is on, however far back; else nowhere.

    An approach runs back past side streets. Whoever has yet to turn in from one is waiting for a gap.
    """
    ends_approach = (tracks.is_stop_line | tracks.turns_in)[paths.track] | (paths.track == tracks.nowhere)
    end = paths.next
    while not ends_approach[end].all():
        end = np.where(ends_approach[end], end, end[end])  # each round doubles the tracks passed over
    return np.where(tracks.is_stop_line[paths.track[end]], paths.track[end], tracks.nowhere)


def _walk(tracks: Tracks, paths: Paths, waypoint: NDArray, horizon: float) -> Iterator[tuple[NDArray, ...]]:
    """Track by track ahead: which of the waypoints still see one, its waypoint, and the distance to it."""
    rows, distance = np.arange(len(waypoint)), np.zeros(len(waypoint))
    while True:
        waypoint = paths.next[waypoint]
        seen = (waypoint > 0) & (distance < horizon)
        rows, waypoint, distance = rows[seen], waypoint[seen], distance[seen]
        if not len(rows):
            return
        yield rows, waypoint, distance
        distance = distance + tracks.length[paths.track[waypoint]]


def _distinct(tracks: Tracks, paths: Paths, approached: NDArray, horizon: float) -> tuple[NDArray, NDArray]:
    """Each waypoint's view, and a waypoint for each view. View 0 is waypoint 0's."""

    def mix(digest: NDArray, value: NDArray) -> NDArray:
        digest = (digest ^ value.astype(np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
        return digest ^ digest >> np.uint64(29)

    digest = np.ones(len(paths.track), np.uint64)
    reaches = np.column_stack([paths.reach, paths.side_reach]).view(np.uint32)
    own: list[NDArray] = [paths.track, approached, paths.toward + 1, *reaches.T]
    for value in own:
        digest = mix(digest, value)
    for rows, waypoint, _ in _walk(tracks, paths, np.arange(len(digest)), horizon):
        digest[rows] = mix(digest[rows], paths.track[waypoint])
    digest[0] = 0
    _, waypoint, view = np.unique(digest, return_index=True, return_inverse=True)
    return view, waypoint
