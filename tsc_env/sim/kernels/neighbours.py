"""The vehicles that a driver would come between, in the lane to one side or on entering the road."""

from __future__ import annotations

from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array

from tsc_env.compute.arrays import FAR, NOBODY, choose, take
from tsc_env.compute.fusion import once
from tsc_env.compute.sparse import in_slots
from tsc_env.sim.kernels import keys
from tsc_env.sim.kernels.leaders import Leader, ahead_on_track
from tsc_env.sim.kernels.occupancy import UPSTREAM, Occupancy, cell_of, last_before
from tsc_env.sim.state import Drivers, State
from tsc_env.sim.tables.views import View
from tsc_env.sim.world import World

T = TypeVar("T")


class Neighbours(NamedTuple):
    """All are [slots]. They hold only for drivers who look to a side or wait to enter."""

    lead_slot: Array  # of the new leader, or NOBODY
    gap: Array  # m to it; FAR if there is none
    lead_speed: Array  # m/s
    rear_slot: Array  # of the new follower, or NOBODY
    rear_gap: Array  # m
    queues: Array  # behind an earlier trip that has yet to enter


def find_neighbours(
    world: World, state: State, view: View, occupancy: Occupancy, leader: Leader, side: Array, wanted: T
) -> tuple[Neighbours, T]:
    """Also gives each new follower's own entries of `wanted`, which is any tree of [slots] arrays."""
    zero, nobody = jnp.zeros_like(leader.gap), jnp.full_like(side, NOBODY)
    none = Neighbours(nobody, zero + FAR, zero, nobody, zero + FAR, zero > 0)
    traffic = world, state, occupancy, wanted
    own = state.drivers, state.place.position, occupancy.cell, view, leader, side
    return once(in_slots((side != 0) | state.waiting, _look_around, traffic, own, (none, wanted)))


def _look_around(
    traffic: tuple[World, State, Occupancy, T],
    own: tuple[Drivers, Array, Array, View, Leader, Array],
    _: tuple[Neighbours, T],
) -> tuple[Neighbours, T]:
    world, state, occupancy, wanted = traffic
    driver, position, cell, view, leader, side = own
    slot, gap = ahead_on_track(world, state, occupancy, view, position, cell, side)
    # If that lane is empty up to its end, the leader beyond it is taken to be the present one.
    beyond = choose(~leader.on_track, (leader.slot, leader.gap, leader.speed), (NOBODY, FAR, 0.0))
    slot, gap, lead_speed = choose(slot != NOBODY, (slot, gap, take(state.motion.speed, slot)), beyond)
    rear_slot, rear_gap = _behind(world, state, occupancy, view, position - driver.length, cell, side)
    columns = state.drivers.trip, state.place.waypoint, state.motion.on_road
    trip, waypoint, on_road = (take(values, driver.behind_slot) for values in columns)
    queues = (trip == driver.behind_trip) & (waypoint > 0) & ~on_road
    found = Neighbours(slot, gap, lead_speed, rear_slot, rear_gap, queues)
    return found, jax.tree.map(lambda values: take(values, rear_slot), wanted)


def _behind(
    world: World, state: State, occupancy: Occupancy, view: View, rear: Array, cell: Array, side: Array
) -> tuple[Array, Array]:
    """Slot of, and gap to, the follower on the lane to one side, or else the next vehicle to come onto it."""
    shift = side * (cell_of(world, view.length) + 1)
    slot = once(last_before(world, occupancy, cell + shift, view.first_cell + shift))
    next_to_merge = take(occupancy.next_to_merge, view.track + side)
    distance = keys.metres(next_to_merge)
    behind = jnp.where(distance < UPSTREAM - 1, distance, distance - UPSTREAM)
    joining = keys.slot(next_to_merge), rear + behind
    joining = choose(next_to_merge < keys.EMPTY, joining, (NOBODY, FAR))
    return once(choose(slot != NOBODY, (slot, rear - take(state.place.position, slot)), joining))
