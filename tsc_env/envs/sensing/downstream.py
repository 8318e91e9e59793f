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
from tsc_env.sim.state import State
from tsc_env.sim.world import RoadTables, World

FURTHEST, MOST_LANES = 100.0, 4  # m, and lanes one after another, that are looked along


class Downstream(NamedTuple, Generic[Values]):
    """Both are [tracks, lanes]. Lanes may be short, so they follow the straightest way on."""

    lane: Values
    start: Values  # m from the junction's far side; FURTHEST for padding


def build_downstream(network: Network, roads: RoadTables) -> Downstream[NDArray]:
    onward: dict[int, list[Connection]] = defaultdict(list)
    shape = len(roads.length), MOST_LANES
    for connection in network.connections:
        onward[connection.from_lane] += [connection] * (connection.turn != Turn.U_TURN)
    table, first_track = (
        Downstream(np.zeros(shape, np.int32), np.full(shape, FURTHEST, np.float32)),
        np.asarray(roads.first_track),
    )
    for index in (index for signal in network.signals for index in signal.connections):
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


def room_beyond(world: World, downstream: Downstream, state: State, line: Array) -> Array:
    """[slots] m, up to FURTHEST, beyond each of these stop lines."""
    track = world.track(state.place.view)
    standing = (
        state.motion.on_road & (state.motion.speed < world.model.stopped_speed) & (track < world.sizes.lanes)
    )
    rears = least(
        jnp.full(world.sizes.lanes, FURTHEST), track, state.place.position - state.drivers.length, standing
    )
    room = take(downstream.start, line) + jnp.maximum(take(rears, take(downstream.lane, line)), 0)
    return jnp.minimum(room.min(1), FURTHEST)
