"""The vehicles that a driver would come between, in the lane to one side or on entering the road."""

from __future__ import annotations

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from tsc_env.sim.kernels import keys
from tsc_env.sim.kernels.arrays import FAR, NOBODY, choose, once, take
from tsc_env.sim.kernels.leaders import Follower, Leader, ahead_on_track
from tsc_env.sim.kernels.occupancy import UPSTREAM, Occupancy, cell_of, last_before
from tsc_env.sim.kernels.sparse import in_slots
from tsc_env.sim.state import Drivers, State
from tsc_env.sim.tables.views import View
from tsc_env.sim.world import World


class Neighbours(NamedTuple):
    """All are [slots]. They hold only for drivers who look to a side or wait to enter."""

    lead_slot: Array  # of the new leader, or NOBODY
    gap: Array  # m to it; FAR if there is none
    lead_speed: Array  # m/s
    rear_slot: Array  # of the new follower, or NOBODY
    rear_gap: Array  # m
    rear: Follower
    rear_acceleration: Array  # m/s2, as things stand
    rear_braking: Array  # m/s2, comfortable
    queues: Array  # behind an earlier trip that has yet to enter


def find_neighbours(
    world: World,
    state: State,
    view: View,
    occupancy: Occupancy,
    follower: Follower,
    leader: Leader,
    acceleration: Array,
    side: Array,
) -> Neighbours:
    zero = jnp.zeros_like(acceleration)
    nobody = jnp.full_like(side, NOBODY)
    none = Neighbours(nobody, zero + FAR, zero, nobody, zero + FAR, follower, zero, zero, zero > 0)
    traffic = world, state, occupancy, follower, acceleration
    own = state.drivers, state.place.position, occupancy.cell, view, leader, side
    return once(in_slots((side != 0) | state.waiting, _look_around, traffic, own, none))


def _look_around(
    traffic: tuple[World, State, Occupancy, Follower, Array],
    own: tuple[Drivers, Array, Array, View, Leader, Array],
    _: Neighbours,
) -> Neighbours:
    world, state, occupancy, follower, acceleration = traffic
    driver, position, cell, view, leader, side = own
    slot, gap = ahead_on_track(world, state, occupancy, view, position, cell, side)
    # Beyond the lane's end the two lanes are taken to be alike.
    beyond = choose(~leader.on_track, (leader.slot, leader.gap, leader.speed), (NOBODY, FAR, 0.0))
    slot, gap, lead_speed = choose(slot != NOBODY, (slot, gap, take(state.motion.speed, slot)), beyond)
    rear_slot, rear_gap = _behind(world, state, occupancy, view, position - driver.length, cell, side)
    rear = jax.tree.map(
        lambda values: take(values, rear_slot), (follower, acceleration, state.drivers.braking)
    )
    trip, waypoint, on_road = (
        take(values, driver.behind_slot)
        for values in (state.drivers.trip, state.place.waypoint, state.motion.on_road)
    )
    queues = (trip == driver.behind_trip) & (waypoint > 0) & ~on_road
    return Neighbours._make([slot, gap, lead_speed, rear_slot, rear_gap, *rear, queues])


def _behind(
    world: World, state: State, occupancy: Occupancy, view: View, rear: Array, cell: Array, side: Array
) -> tuple[Array, Array]:
    """Slot of, and gap to, the follower on the lane to one side, or else the next vehicle to come onto it."""
    shift = side * (cell_of(world, view.length) + 1)
    slot = once(last_before(world, occupancy, cell + shift, view.first_cell + shift))
    next_to_merge = take(occupancy.next_to_merge, view.track + side)
    distance = keys.metres(next_to_merge)
    joining = (
        keys.slot(next_to_merge),
        rear + jnp.where(distance < UPSTREAM - 1, distance, distance - UPSTREAM),
    )
    joining = choose(next_to_merge < keys.EMPTY, joining, (NOBODY, FAR))
    return once(choose(slot != NOBODY, (slot, rear - take(state.place.position, slot)), joining))
