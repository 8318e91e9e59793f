"""A snapshot's traffic, vehicle by vehicle."""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from tsc_env.compute.arrays import take
from tsc_env.sim.state import State
from tsc_env.sim.world import World


class Vehicles(NamedTuple):
    """Arrays over vehicle slots, in no order. Their length changes as the traffic grows.

    Attributes:
        exists: The slot holds a vehicle on the road. Where it does not, the rest are 0 or -1.
        trip: Its trip's number.
        lane: Its lane's number, as in `Lanes.index`; -1 within a junction.
        position: Metres from the start of that lane, or of its path across the junction, to its front.
        speed: m/s.
        type: Its type, as an index of `ids.vehicle_types`.
        length: Metres.
        waiting_time: Seconds that it has stood since it last moved.
        signal: The next signal on its route, if that is within 200 m; else -1.
        distance: Metres to that signal's stop line.
    """

    exists: Array
    trip: Array
    lane: Array
    position: Array
    speed: Array
    type: Array
    length: Array
    waiting_time: Array
    signal: Array
    distance: Array


def vehicles_of(world: World, state: State) -> Vehicles:
    drivers, place, motion, views = state.drivers, state.place, state.motion, world.roads.views
    exists, track = motion.on_road, world.track(place.view)
    distance = take(views.stop_line_at, place.view) - place.position
    nearing = exists & (distance <= world.model.look_ahead)
    return Vehicles(
        exists=exists,
        trip=jnp.where(exists, drivers.trip, -1),
        lane=jnp.where(exists & (track < world.sizes.lanes), track, -1),
        position=place.position * exists,
        speed=motion.speed * exists,
        type=jnp.where(exists, drivers.vehicle_type, -1),
        length=drivers.length * exists,
        waiting_time=motion.stopped_for * exists * world.model.time_step,
        signal=jnp.where(nearing, world.signal_at(take(views.stop_line, place.view)), -1),
        distance=distance * nearing,
    )
