"""Moving sideways: MOBIL, the changes that a route demands, and entering the road from the kerb."""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from tsc_env.sim.kernels.arrays import FAR, NOBODY, once, take, total, when
from tsc_env.sim.kernels.leaders import Follower, Leader
from tsc_env.sim.kernels.neighbours import Neighbours, find_neighbours
from tsc_env.sim.kernels.occupancy import Occupancy
from tsc_env.sim.kernels.scatter import least
from tsc_env.sim.rules.braking import SETBACK
from tsc_env.sim.rules.right_of_way import FURTHEST_RUN_OUT, Gates, firm_stop
from tsc_env.sim.state import State
from tsc_env.sim.tables.paths import PLANNING_DISTANCE
from tsc_env.sim.tables.views import View
from tsc_env.sim.world import World

LEAST_GAP = 0.5  # m to either neighbour after a change
QUICKEST_CHANGE = 1.0  # s from one change to the next, for a driver who is pressed to cross several lanes
PRESSING = 80.0  # m before its lane stops serving the route, from which a driver is let in


class Moves(NamedTuple):
    """All are [slots]."""

    side: Array  # lanes to move: -1 to the kerb, 1 to the centre, or 0
    enters: Array
    cuts_in: Array  # takes the connection of the neighbouring lane
    entry_speed: Array  # m/s
    acceleration: Array  # m/s2, allowing for the change and for letting others in
    courtesy: Array  # m/s2, the most that dropping back and letting others in allow; else FAR
    leader: Array  # slot, in the lane moved to
    gap: Array  # m to that leader; FAR without a move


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
    model, drivers, speed = world.model, state.drivers, state.motion.speed
    now = once(
        jnp.maximum(jnp.minimum(road, follower.behind(leader.gap, leader.speed)), -drivers.emergency_braking)
    )
    side, required, pressing = _side(world, state, view, gates)
    beside = find_neighbours(world, state, view, occupancy, follower, leader, now, side)
    may_enter, entry_speed = _entry(state, beside)
    own_speed = jnp.where(state.motion.on_road, speed, entry_speed)

    imposed = once(jnp.where(beside.rear_slot == NOBODY, FAR, beside.rear.behind(beside.rear_gap, own_speed)))
    closing = jnp.maximum(beside.rear.speed - own_speed, 0) * model.time_step
    safe = (imposed >= -model.safe_braking) & (beside.rear_gap > closing + LEAST_GAP)
    following = once(follower.behind(beside.gap, beside.lead_speed))
    fits, then = following >= -model.safe_braking, jnp.minimum(road, following)
    others = jnp.minimum(imposed - beside.rear_acceleration, 0) + _relief(state, follower, leader, road, now)
    worthwhile = once(then - now + model.politeness * others > model.lane_change_threshold)

    changes = (side != 0) & (required | worthwhile) & safe & fits & (beside.gap > LEAST_GAP)
    enters, cuts_in = may_enter & safe, _stuck(world, state, view) & gates.may_cut_in & ~changes
    target = jnp.where(cuts_in, view.gate[0], view.track + side)
    wins = _one_each(world, state, *once((target, changes | enters | cuts_in)))
    changes, enters, cuts_in = once((wins & changes, wins & enters, wins & cuts_in))

    drops_back = pressing & ~fits & (beside.lead_speed > model.stopped_speed)
    courtesy = _let_in(state, beside, pressing, imposed, jnp.where(drops_back, -drivers.braking / 2, FAR))
    acceleration = jnp.where(changes, jnp.minimum(now, jnp.maximum(then, -drivers.emergency_braking)), now)
    return once(
        Moves(
            side=side * changes,
            enters=enters,
            cuts_in=cuts_in,
            entry_speed=entry_speed,
            acceleration=jnp.minimum(acceleration, courtesy),
            courtesy=courtesy,
            leader=beside.lead_slot,
            gap=jnp.where(changes, beside.gap, FAR),
        )
    )


def _entry(state: State, beside: Neighbours) -> tuple[Array, Array]:
    """Whether a trip heads its entry queue and has room ahead, and the speed at which it can enter."""
    drivers, wanted = state.drivers, state.motion.speed
    spare = beside.gap - drivers.min_gap
    speed = jnp.minimum(wanted, jnp.sqrt(beside.lead_speed**2 + 2 * drivers.braking * jnp.maximum(spare, 0)))
    speed = once(jnp.minimum(speed, jnp.maximum(beside.lead_speed, spare / drivers.headway)))
    room = beside.gap >= drivers.min_gap + drivers.headway * jnp.minimum(wanted, beside.lead_speed)
    return state.waiting & ~beside.queues & room, speed


def _stuck(world: World, state: State, view: View) -> Array:
    """Out of patience at the end of the wrong lane, as are two drivers who each need the other's."""
    at_end = (view.reach <= view.length) & (view.length - state.place.position < 2 * SETBACK)
    return (
        state.motion.on_road
        & at_end
        & (state.motion.stopped_for * world.model.time_step >= world.model.patience)
    )


def _let_in(state: State, beside: Neighbours, pressing: Array, imposed: Array, acceleration: Array) -> Array:
    """A follower opens the gap for a pressed driver, if it can stop behind at ease."""
    braking, room = beside.rear_braking, beside.rear_gap - 0.7 * beside.rear.min_gap
    at_ease = (room > 0) & (beside.rear.speed**2 - state.motion.speed**2 <= 2 * braking * room)
    return least(acceleration, beside.rear_slot, jnp.maximum(imposed, -braking), pressing & at_ease)


def _side(world: World, state: State, view: View, gates: Gates) -> tuple[Array, Array, Array]:
    """The side that each driver considers, whether the route requires it, and whether it does so soon."""
    motion, position = state.motion, state.place.position
    left = view.reach - position
    required = (view.toward != 0) & (left < PLANNING_DISTANCE)
    required &= jnp.where(view.toward < 0, view.kerb_until, view.centre_until) > -FAR
    # Nobody changes lanes by choice before the whole vehicle has left the junction behind.
    clear = position >= state.drivers.length
    # A lane that the route must leave again is for overtaking, and not for getting ahead of a queue.
    needed = jnp.where(gates.room < FURTHEST_RUN_OUT, FAR / 2, position)
    kerb, centre = clear & (needed < view.kerb_until), clear & (needed < view.centre_until)
    # In a middle lane, a driver looks to each side in turn.
    centre &= ~kerb | (state.tick & 1 == 1)
    side = jnp.where(required, view.toward, jnp.where(centre, 1, jnp.where(kerb, -1, 0)))
    pressing = motion.on_road & required & (left < PRESSING)
    model, since = world.model, (state.tick - motion.changed_at) * world.model.time_step + 1e-4
    rested = (since >= model.lane_change_cooldown) | (pressing & (since >= QUICKEST_CHANGE))
    able = motion.on_road & rested & _in_time(world, state, view)
    return once((side * able, required, pressing & able))


def _in_time(world: World, state: State, view: View) -> Array:
    """Whether a driver who changed lanes now could still stop at the new lane's end."""
    stop, position = firm_stop(world, state), state.place.position
    # A coarse tick's further travel counts only where it could carry the driver up to a gate.
    prompt_stop = stop - state.motion.speed * (2 * world.model.extra_lag)
    brakes_anyway = view.reach <= view.length
    return (prompt_stop < view.length - position) & (brakes_anyway | (stop < view.gate_at[0] - position))


def _relief(state: State, follower: Follower, leader: Leader, road: Array, now: Array) -> Array:
    """m/s2 that each vehicle's present follower would gain if it left the lane."""
    gap = once(leader.gap + take(once(state.drivers.length + leader.gap), leader.slot))
    gain = jnp.minimum(road, follower.behind(gap, take(leader.speed, leader.slot))) - now
    return -least(jnp.zeros_like(now), leader.slot, -gain, state.motion.on_road & leader.on_track)


def _one_each(world: World, state: State, track: Array, wants: Array) -> Array:
    """Drivers cannot see each other's choices within a tick, so a track takes only its oldest claimant."""
    trip = state.drivers.trip

    def settle(wants: Array) -> Array:
        oldest = least(jnp.full(len(world.roads.length), jnp.iinfo(jnp.int32).max), track, trip, wants)
        return wants & (take(oldest, track) == trip)

    return when(total(wants) > 1, settle, wants)
