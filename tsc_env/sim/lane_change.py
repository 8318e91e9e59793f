"""Moving sideways: MOBIL, the changes that a route demands, and entering the road from the kerb."""

from __future__ import annotations

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from tsc_env.sim import keys
from tsc_env.sim.arrays import FAR, NOBODY, choose, least, once, take, total, when
from tsc_env.sim.braking import SETBACK
from tsc_env.sim.following import Follower, Leader, ahead_on_link
from tsc_env.sim.occupancy import UPSTREAM, Occupancy, cell_of, last_before
from tsc_env.sim.right_of_way import Gates, firm_stop
from tsc_env.sim.state import State
from tsc_env.sim.tables.paths import PLANNING_DISTANCE
from tsc_env.sim.tables.views import View
from tsc_env.sim.world import World

PRESSING = 80.0  # m before its lane stops serving the route, from which a driver is let in


class Moves(NamedTuple):
    """All are [slots]."""

    side: Array  # lanes to move: -1 to the kerb, 1 to the centre, or 0
    enters: Array
    cuts_in: Array  # takes the connection of the neighbouring lane
    entry_speed: Array  # m/s
    acceleration: Array  # m/s2, allowing for the change and for letting others in
    gap: Array  # m to the leader in the lane moved to; FAR without a move


def choose_lanes(
    world: World,
    state: State,
    view: View,
    occupancy: Occupancy,
    follower: Follower,
    leader: Leader,
    gates: Gates,
    road: Array,
) -> Moves:
    model, drivers, motion, position = world.model, state.drivers, state.motion, state.place.position
    speed, waiting = motion.speed, state.present & ~motion.on_road
    now = once(
        jnp.maximum(jnp.minimum(road, follower.behind(leader.gap, leader.speed)), -drivers.emergency_braking)
    )
    side, required, pressing = _side(world, state, view)

    slot, gap = ahead_on_link(world, state, view, occupancy, side, jnp.int32(0))
    # Beyond the lane's end the two lanes are taken to be alike.
    beyond = choose(~leader.on_link, (leader.gap, leader.speed), (FAR, 0.0))
    gap, lead_speed = once(choose(slot != NOBODY, (gap, take(motion.speed, slot)), beyond))
    then = once(jnp.minimum(road, follower.behind(gap, lead_speed)))

    entry_speed = once(
        jnp.minimum(
            speed, jnp.sqrt(lead_speed**2 + 2 * drivers.braking * jnp.maximum(gap - drivers.min_gap, 0))
        )
    )
    entry_speed = once(
        jnp.minimum(entry_speed, jnp.maximum(lead_speed, (gap - drivers.min_gap) / drivers.headway))
    )
    own_speed = jnp.where(waiting, entry_speed, speed)

    rear_slot, rear_gap = _behind(world, state, view, occupancy, side)
    rear = once(jax.tree.map(lambda values: take(values, rear_slot), follower))
    imposed = once(jnp.where(rear_slot == NOBODY, FAR, rear.behind(rear_gap, own_speed)))
    safe = (imposed >= -model.safe_braking) & (
        rear_gap > jnp.maximum(rear.speed - own_speed, 0) * model.time_step + 0.5
    )

    others = jnp.minimum(imposed - take(now, rear_slot), 0) + _relief(state, follower, leader, road, now)
    worthwhile = once(then - now + model.politeness * others > model.lane_change_threshold)

    fits = follower.behind(gap, lead_speed) >= -model.safe_braking
    changes = (side != 0) & (required | worthwhile) & safe & fits & (gap > 0.5)
    first_in_queue = (take(drivers.trip, drivers.behind_slot) != drivers.behind_trip) | ~take(
        waiting, drivers.behind_slot
    )
    enters = (
        waiting
        & first_in_queue
        & safe
        & (gap >= drivers.min_gap + drivers.headway * jnp.minimum(speed, lead_speed))
    )
    # Two drivers who each need the other's lane would wait for ever: one takes the turn from where it stands.
    cuts_in = motion.on_road & (view.reach <= view.length) & (view.length - position < 2 * SETBACK)
    cuts_in &= (motion.stood * model.time_step >= model.patience) & gates.may_cut_in & ~changes
    target = jnp.where(cuts_in, view.gate_0, view.link + side)
    wins = _one_each(world, state, *once((target, changes | enters | cuts_in)))

    # A pressed driver drops back behind a neighbour, and the follower opens the gap if that is easily done.
    dropping = pressing & ~fits & (lead_speed > model.stopped_speed)
    acceleration = jnp.where(dropping, jnp.minimum(now, -drivers.braking / 2), now)
    acceleration = jnp.where(
        wins & changes, jnp.minimum(now, jnp.maximum(then, -drivers.emergency_braking)), acceleration
    )
    rear_braking = take(drivers.braking, rear_slot)
    lets_in = (
        pressing
        & (rear_slot != NOBODY)
        & (rear.speed**2 - speed**2 <= 2 * rear_braking * (rear_gap - 0.7 * rear.min_gap))
    )
    lets_in &= rear_gap > 0.7 * rear.min_gap
    acceleration = least(acceleration, rear_slot, jnp.maximum(imposed, -rear_braking), lets_in)
    changes, enters, cuts_in = once((wins & changes, wins & enters, wins & cuts_in))
    return once(
        Moves(side * changes, enters, cuts_in, entry_speed, acceleration, jnp.where(changes, gap, FAR))
    )


def _side(world: World, state: State, view: View) -> tuple[Array, Array, Array]:
    """The side that each driver considers, whether the route requires it, and whether it does so soon."""
    motion, position = state.motion, state.place.position
    left = view.reach - position
    required = (view.toward != 0) & (left < PLANNING_DISTANCE)
    required &= jnp.where(view.toward < 0, view.kerb_until, view.centre_until) > -FAR
    # Nobody changes lanes by choice before the whole vehicle has left the junction behind.
    clear = position >= state.drivers.length
    kerb, centre = clear & (position < view.kerb_until), clear & (position < view.centre_until)
    # In a middle lane, a driver looks to each side in turn.
    centre &= ~kerb | (state.tick & 1 == 1)
    side = jnp.where(required, view.toward, jnp.where(centre, 1, jnp.where(kerb, -1, 0)))
    pressing = motion.on_road & required & (left < PRESSING)
    rested = (state.tick - motion.changed) * world.model.time_step >= world.model.lane_change_cooldown - 1e-4
    # Too near the lane's end, the driver could not stop at the new lane's gate.
    able = motion.on_road & (rested | pressing) & (firm_stop(world, state) < view.length - position)
    return once((side * able, required, pressing & able))


def _relief(state: State, follower: Follower, leader: Leader, road: Array, now: Array) -> Array:
    """m/s2 that each vehicle's present follower would gain if it left the lane."""
    gap = once(leader.gap + take(once(state.drivers.length + leader.gap), leader.slot))
    gain = jnp.minimum(road, follower.behind(gap, take(leader.speed, leader.slot))) - now
    return -least(jnp.zeros_like(now), leader.slot, -gain, state.motion.on_road & leader.on_link)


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


def _one_each(world: World, state: State, link: Array, wants: Array) -> Array:
    """Drivers cannot see each other's choices within a tick, so a link takes only its oldest claimant."""
    trip = state.drivers.trip

    def settle(wants: Array) -> Array:
        oldest = least(jnp.full(len(world.roads.length), jnp.iinfo(jnp.int32).max), link, trip, wants)
        return wants & (take(oldest, link) == trip)

    return when(total(wants) > 1, settle, wants)
