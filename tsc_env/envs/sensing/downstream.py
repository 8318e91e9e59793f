"""Room downstream: how far a vehicle could drive beyond a signal before it met standing traffic."""

from __future__ import annotations

from collections import defaultdict
from typing import Generic, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from tsc_env.compute.arrays import Values, take
from tsc_env.compute.scatter import least
from tsc_env.network.model import Connection, Network, Turn
from tsc_env.traffic.rows import Traffic
from tsc_env.traffic.site import Site, TrackTable

FURTHEST, MOST_LANES = 100.0, 4  # m, and lanes one after another, that are looked along


class Downstream(NamedTuple, Generic[Values]):
    """Both are [tracks, lanes]. Lanes may be short, so they follow the straightest way on."""

    lane: Values
    start: Values  # m from the junction's far side; FURTHEST for padding


def build_downstream(network: Network, tracks: TrackTable) -> Downstream[NDArray]:
    onward: dict[int, list[Connection]] = defaultdict(list)
    shape = len(tracks.length), MOST_LANES
    for connection in network.connections:
        onward[connection.from_lane] += [connection] * (connection.turn != Turn.U_TURN)
    table = Downstream(np.zeros(shape, np.int32), np.full(shape, FURTHEST, np.float32))
    first_track = np.asarray(tracks.first)
    for index in network.heads:
        lane, start = network.connections[index].to_lane, 0.0
        for column in range(MOST_LANES):
            table.lane[first_track[index], column], table.start[first_track[index], column] = lane, start
            following = min(onward[lane], key=lambda connection: connection.turn, default=None)
            if (
                following is None
                or (start := start + network.lanes[lane].length + following.length) >= FURTHEST
            ):
                break
            lane = following.to_lane
    return table


def room_beyond(site: Site, downstream: Downstream, traffic: Traffic) -> Array:
    """[rows] m, up to FURTHEST, beyond each vehicle's next stop line."""
    line, standing = traffic.stop_line, traffic.on_road & (traffic.speed < site.model.stopped_speed)
    rears = least(jnp.full(site.lanes, FURTHEST), traffic.lane, traffic.position - traffic.length, standing)
    room = take(downstream.start, line) + jnp.maximum(take(rears, take(downstream.lane, line)), 0)
    return jnp.minimum(room.min(1), FURTHEST)
