"""Car following: each driver's leader along the route, and the Intelligent Driver Model."""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from tsc_env.sim.kernels import keys
from tsc_env.sim.kernels.arrays import FAR, NOBODY, choose, once, take
from tsc_env.sim.kernels.occupancy import UPSTREAM, Occupancy, cell_of, first_from, past_last_gate
from tsc_env.sim.kernels.sparse import in_slots
from tsc_env.sim.state import State
from tsc_env.sim.tables.views import View
from tsc_env.sim.world import World

USUAL_LINKS = 7  # few drivers have more within their look-ahead
CLOSEST = 0.01  # m: gaps are taken to be at least this, so that braking stays finite


class Leader(NamedTuple):
    """All are [slots]."""

    slot: Array  # NOBODY if there is none within the look-ahead
    gap: Array  # m from the front to the leader's rear; FAR if there is none
    speed: Array  # m/s
    on_track: Array  # some of the leader is on the track that was searched
    parts_at: Array  # the gap at which a leader that is leaving the track is clear of it; else FAR
    next_slot: Array  # of the leader from then on
    next_gap: Array  # m


class Follower(NamedTuple):
    """What the IDM needs to know of a driver. All are [slots]."""

    speed: Array  # m/s
    free: Array  # m/s2 on an empty road
    acceleration: Array  # m/s2
    min_gap: Array  # m
    headway: Array  # s
    closing: Array  # s2/m

    def behind(self, gap: Array, leader_speed: Array | float) -> Array:
        """m/s2."""
        dynamic = self.speed * (self.headway + (self.speed - leader_speed) * self.closing)
        crowding = (self.min_gap + jnp.maximum(dynamic, 0)) / jnp.maximum(gap, CLOSEST)
        return self.free - jnp.where(gap < FAR / 2, self.acceleration * crowding**2, 0)


def desired_speed(state: State, limit: Array) -> Array:
    return jnp.minimum(state.drivers.speed_factor * limit, state.drivers.max_speed)


def followers(world: World, state: State, view: View) -> Follower:
    drivers, speed = state.drivers, state.motion.speed
    ratio = speed / desired_speed(state, view.speed_limit)
    free = drivers.acceleration * (1 - ratio**world.model.free_road_exponent)
    # Coming under a lower limit is no emergency.
    free = once(jnp.maximum(free, -drivers.braking))
    return Follower(speed, free, drivers.acceleration, drivers.min_gap, drivers.headway, drivers.closing)


def find_leaders(world: World, state: State, view: View, occupancy: Occupancy) -> Leader:
    """The nearest of: the next vehicle on the track, the last on a track ahead, and one merging in front."""
    to_end = view.length - state.place.position
    next_cell = occupancy.cell + state.motion.on_road
    slot, gap = ahead_on_track(world, state, occupancy, view, state.place.position, next_cell, 0)
    slot, gap = choose(occupancy.cellmate != NOBODY, (occupancy.cellmate, 0.0), (slot, gap))

    nearest = _nearest_tail(world, view, occupancy)
    # The body of a vehicle that has come from elsewhere is alongside only on the last track before they meet.
    beyond = (
        keys.slot(nearest),
        to_end + jnp.maximum(keys.metres(nearest), jnp.where(past_last_gate(view), -FAR, 0)),
    )
    # One that is still turning off past the track's end must not hide a nearer one on the driver's own path.
    on_track = (slot != NOBODY) & (gap <= jnp.maximum(beyond[1], to_end) + CLOSEST)
    slot, gap = choose(on_track, (slot, gap), beyond)

    next_to_merge = take(occupancy.next_to_merge, view.next_lane)
    merging = (
        keys.slot(next_to_merge),
        to_end - keys.metres(next_to_merge) - take(state.drivers.length, keys.slot(next_to_merge)),
    )
    first = past_last_gate(view) & (keys.metres(next_to_merge) < UPSTREAM - 1)
    first &= (merging[0] != jnp.arange(state.capacity)) & ~on_track & (merging[1] < gap)
    slot, gap = choose(first, merging, (slot, gap))

    slot, gap = once(choose(gap <= world.model.look_ahead, (slot, gap), (NOBODY, FAR)))
    leaving = on_track & (world.track(take(state.place.view, slot)) != view.track)
    return Leader(
        slot,
        gap,
        take(state.motion.speed, slot),
        on_track,
        jnp.where(leaving, to_end + view.shared, FAR),
        *choose(beyond[1] <= world.model.look_ahead, beyond, (NOBODY, FAR)),
    )


def _nearest_tail(world: World, view: View, occupancy: Occupancy) -> Array:
    """[slots] key of the nearest rear on the tracks ahead, from the end of the driver's own."""

    def search(tail: Array, ahead: tuple[Array, Array], nearest: Array) -> Array:
        return once(jnp.minimum(nearest, (take(tail, ahead[0]) + ahead[1]).min(0)))

    usual, rest = ((view.ahead[part], view.ahead_at[part]) for part in np.s_[:USUAL_LINKS, USUAL_LINKS:])
    nearest = search(occupancy.tail, usual, keys.nobody(len(view.track)))
    if len(view.ahead) <= USUAL_LINKS:
        return nearest
    return in_slots(rest[0][0] != world.nowhere, search, occupancy.tail, rest, nearest)


def ahead_on_track(
    world: World,
    state: State,
    occupancy: Occupancy,
    view: View,
    position: Array,
    cell: Array,
    side: Array | int,
) -> tuple[Array, Array]:
    """Slot of, and gap to, the first vehicle from this cell, on the track or the lane to one side of it."""
    last = cell_of(world, view.length)
    shift = side * (last + 1)
    slot = once(first_from(world, occupancy, cell + shift, view.first_cell + shift + last))
    gap = take(state.place.position, slot) - take(state.drivers.length, slot) - position
    overhang = take(occupancy.overhang, view.track + side)
    leaving = keys.slot(overhang), view.length + keys.metres(overhang) - position
    leaving = choose(keys.metres(overhang) < view.shared, leaving, (NOBODY, FAR))
    return once(choose(slot != NOBODY, (slot, gap), leaving))
