"""Moving sideways: changing lanes, cutting in at a lane's end, and entering the road from the kerb."""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from tsc_env.compute.arrays import FAR, NOBODY, take
from tsc_env.compute.fusion import computed_once, stage
from tsc_env.compute.rounding import rounded
from tsc_env.compute.scatter import least
from tsc_env.sim.kernels.leaders import Leader
from tsc_env.sim.kernels.neighbours import Neighbours, find_neighbours
from tsc_env.sim.kernels.occupancy import Occupancy
from tsc_env.sim.kernels.track_changes import oldest_only
from tsc_env.sim.rules import entry, mobil
from tsc_env.sim.rules.idm import Follower
from tsc_env.sim.rules.lane_choice import is_stuck, lane_wishes
from tsc_env.sim.rules.right_of_way import Gates
from tsc_env.sim.state import State
from tsc_env.sim.tables.views import View
from tsc_env.sim.world import World

LEAST_GAP = 0.5  # m to either neighbour after a change
LETTING_IN_GAP = 0.7  # of its minimum gap: how close a follower will come to a driver whom it lets in


class Moves(NamedTuple):
    """All are [slots]."""

    side: Array  # lanes to move: -1 to the kerb, 1 to the centre, or 0
    enters: Array  # leaves its entry queue for the road
    cuts_in: Array  # takes the connection of the neighbouring lane
    entry_speed: Array  # m/s
    acceleration: Array  # m/s2, allowing for the change and for letting others in
    courtesy: Array  # m/s2, the most that dropping back and letting others in allow; else FAR
    leader: Array  # slot, in the lane moved to
    gap: Array  # m to that leader; FAR without a move


@stage
@computed_once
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
    """`road` is the acceleration that the road ahead allows."""
    model, drivers = world.model, state.drivers
    now = _in_own_lane(state, follower, leader, road)
    wish = lane_wishes(world, state, view, gates)
    beside, (rear, rear_now, rear_braking) = find_neighbours(
        world, state, view, occupancy, leader, wish.side, (follower, now, drivers.braking)
    )
    entry_speed = entry.entry_speed(state, beside)
    speed = jnp.where(state.motion.on_road, state.motion.speed, entry_speed)

    # The accelerations after a change: the driver's own, and the new follower's.
    following = computed_once(follower.behind)(beside.gap, beside.lead_speed)
    then, rear_then = jnp.minimum(road, following), _imposed(rear, beside, speed)
    closing = rounded(jnp.maximum(rear.speed - speed, 0) * model.time_step)
    safe = mobil.is_safe(rear_then, model.safe_braking) & (beside.rear_gap > closing + LEAST_GAP)
    fits = mobil.is_safe(following, model.safe_braking)
    worthwhile = computed_once(mobil.is_worthwhile)(
        own_gain=then - now,
        new_follower_gain=rear_then - rear_now,
        old_follower_gain=_old_followers_gain(state, follower, leader, road, now),
        politeness=model.politeness,
        threshold=model.lane_change_threshold,
    )

    changes = (wish.side != 0) & (wish.mandatory | worthwhile) & safe & fits & (beside.gap > LEAST_GAP)
    enters = entry.may_enter(state, beside) & safe
    cuts_in = is_stuck(world, state, view) & gates.may_cut_in & ~changes
    target = jnp.where(cuts_in, view.gate[0], view.track + wish.side)
    # Drivers cannot see each other's choices within a tick, so only one may move onto any track.
    changes, enters, cuts_in = oldest_only(world, state, target, changes, enters, cuts_in)

    # A pressed driver drops back behind a moving neighbour, and the follower there opens a gap.
    drops_back = wish.pressing & ~fits & (beside.lead_speed > model.stopped_speed)
    courtesy = jnp.where(drops_back, -drivers.braking / 2, FAR)
    is_let_in = wish.pressing & _can_let_in(state, rear, rear_braking, beside.rear_gap)
    courtesy = least(courtesy, beside.rear_slot, jnp.maximum(rear_then, -rear_braking), is_let_in)

    acceleration = jnp.where(changes, jnp.minimum(now, jnp.maximum(then, -drivers.emergency_braking)), now)
    return Moves(
        side=wish.side * changes,
        enters=enters,
        cuts_in=cuts_in,
        entry_speed=entry_speed,
        acceleration=jnp.minimum(acceleration, courtesy),
        courtesy=courtesy,
        leader=beside.lead_slot,
        gap=jnp.where(changes, beside.gap, FAR),
    )


@computed_once
def _in_own_lane(state: State, follower: Follower, leader: Leader, road: Array) -> Array:
    """m/s2 without a change."""
    acceleration = jnp.minimum(road, follower.behind(leader.gap, leader.speed))
    return jnp.maximum(acceleration, -state.drivers.emergency_braking)


@computed_once
def _imposed(rear: Follower, beside: Neighbours, speed: Array) -> Array:
    """m/s2 of the new follower after the change; FAR if there is none."""
    return jnp.where(beside.rear_slot == NOBODY, FAR, rear.behind(beside.rear_gap, speed))


def _can_let_in(state: State, rear: Follower, braking: Array, gap: Array) -> Array:
    """Whether the new follower could stay behind the driver with comfortable braking."""
    room = gap - rounded(LETTING_IN_GAP * rear.min_gap)
    return (room > 0) & (rounded(rear.speed**2) - rounded(state.motion.speed**2) <= 2 * braking * room)


def _old_followers_gain(state: State, follower: Follower, leader: Leader, road: Array, now: Array) -> Array:
    """m/s2 that each vehicle's present follower would gain if it left the lane."""
    without_leader = follower.behind(_gap_to_second(state, leader), take(leader.speed, leader.slot))
    gain = jnp.minimum(road, without_leader) - now
    return -least(jnp.zeros_like(now), leader.slot, -gain, state.motion.on_road & leader.on_track)


@computed_once
def _gap_to_second(state: State, leader: Leader) -> Array:
    """m to the leader's own leader."""
    return leader.gap + take(computed_once(jnp.add)(state.drivers.length, leader.gap), leader.slot)
