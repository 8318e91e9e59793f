"""The vehicles that a driver would come between, in the lane to one side or on entering the road."""

from __future__ import annotations

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from tsc_env.sim import keys
from tsc_env.sim.arrays import FAR, NOBODY, choose, once, take
from tsc_env.sim.following import Follower, Leader, ahead_on_link
from tsc_env.sim.occupancy import UPSTREAM, Occupancy, cell_of, last_before
from tsc_env.sim.state import State
from tsc_env.sim.tables.views import View
from tsc_env.sim.world import World


class Neighbours(NamedTuple):
    """All are [slots]."""

    gap: Array  # m to the new leader; FAR if there is none
    lead_speed: Array  # m/s
    rear_slot: Array  # of the new follower, or NOBODY
    rear_gap: Array  # m
    rear: Follower


def find_neighbours(
    world: World,
    state: State,
    view: View,
    occupancy: Occupancy,
    follower: Follower,
    leader: Leader,
    side: Array,
) -> Neighbours:
    slot, gap = ahead_on_link(world, state, view, occupancy, side, jnp.int32(0))
    # Beyond the lane's end the two lanes are taken to be alike.
    beyond = choose(~leader.on_link, (leader.gap, leader.speed), (FAR, 0.0))
    gap, lead_speed = once(choose(slot != NOBODY, (gap, take(state.motion.speed, slot)), beyond))
    rear_slot, rear_gap = _behind(world, state, view, occupancy, side)
    rear = jax.tree.map(lambda values: take(values, rear_slot), follower)
    return Neighbours(gap, lead_speed, rear_slot, rear_gap, rear)


def _behind(world: World, state: State, view: View, occupancy: Occupancy, side: Array) -> tuple[Array, Array]:
    """Slot of, and gap to, the follower on the lane to one side, or else the next vehicle to come onto it."""
    rear = state.place.position - state.drivers.length
    shift = side * (cell_of(world, view.length) + 1)
    slot = once(last_before(world, occupancy, occupancy.cell + shift, view.first_cell + shift))
    joiner = take(occupancy.joiner, view.link + side)
    distance = keys.metres(joiner)
    joining = keys.slot(joiner), rear + jnp.where(distance < UPSTREAM - 1, distance, distance - UPSTREAM)
    joining = choose(joiner < keys.EMPTY, joining, (NOBODY, FAR))
    return once(choose(slot != NOBODY, (slot, rear - take(state.place.position, slot)), joining))
