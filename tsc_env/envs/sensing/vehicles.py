"""A snapshot's traffic, vehicle by vehicle."""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from tsc_env.traffic.rows import Traffic
from tsc_env.traffic.site import Site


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


def vehicles_of(site: Site, traffic: Traffic) -> Vehicles:
    exists = traffic.on_road
    nearing = exists & (traffic.distance <= site.model.look_ahead)
    return Vehicles(
        exists=exists,
        trip=jnp.where(exists, traffic.trip, -1),
        lane=jnp.where(exists, traffic.lane, -1),
        position=traffic.position * exists,
        speed=traffic.speed * exists,
        type=jnp.where(exists, traffic.type, -1),
        length=traffic.length * exists,
        waiting_time=traffic.stopped_for * exists * site.model.time_step,
        signal=jnp.where(nearing, site.signal_at(traffic.stop_line), -1),
        distance=traffic.distance * nearing,
    )
