"""Integration: how far each vehicle travels in a tick, and its speed at the end.

Drivers look around and decide once a tick. A coarse tick is then driven in sub-steps, since the IDM is
unstable in a queue at steps above about 0.4 s, and a lane would lose capacity.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from tsc_env.compute.arrays import choose, take
from tsc_env.compute.fusion import computed_once
from tsc_env.compute.rounding import rounded
from tsc_env.sim.kernels.leaders import Leader
from tsc_env.sim.rules.braking import must_stop_within, road_acceleration
from tsc_env.sim.rules.following import followers
from tsc_env.sim.rules.lane_change import Moves
from tsc_env.sim.rules.right_of_way import Gates
from tsc_env.sim.rules.standstill import standstill
from tsc_env.sim.state import State
from tsc_env.sim.tables.views import View
from tsc_env.sim.world import World

CLEARANCE = 0.01  # m that a vehicle always leaves to an obstacle


class Travel(NamedTuple):
    """All are [slots]."""

    speed: Array  # m/s
    travel: Array  # m since the tick began
    free_for: Array  # as in Motion


def integrate(world: World, state: State, view: View, leader: Leader, gates: Gates, moves: Moves) -> Travel:
    sub_steps = world.sizes.sub_steps
    world = replace(world, model=replace(world.model, time_step=world.model.time_step / sub_steps))
    stop = must_stop_within(state, view, gates)
    to_end = view.length - state.place.position

    def obstacle(gap: Array, on_track: Array) -> Array:
        """A leader that has not been on the driver's track is in the way only beyond it."""
        return jnp.minimum(jnp.where(on_track, gap, jnp.maximum(gap, to_end)), stop)

    start = Travel(speed=state.motion.speed, travel=jnp.zeros_like(stop), free_for=state.motion.free_for)
    nearest = jnp.minimum(obstacle(leader.gap, leader.on_track), moves.gap)
    first = _advance(world, state, start, moves.acceleration, nearest)

    def sub_step(_: Array, so_far: Travel) -> Travel:
        slot, gap, on_track = _leader_now(leader, moves, so_far)
        rear = gap + take(so_far.travel, slot)
        acceleration = _acceleration(world, state, view, gates, so_far, rear, take(so_far.speed, slot))
        return _advance(
            world, state, so_far, jnp.minimum(acceleration, moves.courtesy), obstacle(rear, on_track)
        )

    return lax.fori_loop(1, sub_steps, sub_step, first) if sub_steps > 1 else first


@computed_once
def _leader_now(leader: Leader, moves: Moves, so_far: Travel) -> tuple[Array, Array, Array]:
    """Slot, gap at the tick's start, and `on_track`, after any lane change or the leader's turning off."""
    parted = leader.gap + take(so_far.travel, leader.slot) >= leader.parts_at
    then = leader.next_slot, leader.next_gap, False
    in_lane = choose(parted, then, (leader.slot, leader.gap, leader.on_track))
    return choose(moves.side != 0, (moves.leader, moves.gap, jnp.bool_(True)), in_lane)


def _acceleration(
    world: World,
    state: State,
    view: View,
    gates: Gates,
    so_far: Travel,
    leader_at: Array,
    leader_speed: Array,
) -> Array:
    """m/s2 in mid-tick, for what the driver saw at its start. `leader_at` counts from there."""
    position = state.place.position + so_far.travel
    place, motion = state.place._replace(position=position), state.motion._replace(speed=so_far.speed)
    state = state._replace(place=place, motion=motion)
    view = view._replace(speed_limit=jnp.where(position >= view.slow_at, view.slow_to, view.speed_limit))
    gates = gates._replace(
        signal_at=gates.signal_at - so_far.travel, closed_at=gates.closed_at - so_far.travel
    )
    follower = followers(world, state, view)
    following = follower.behind(leader_at - so_far.travel, leader_speed)
    road = road_acceleration(world, state, view, follower, gates)
    return jnp.maximum(jnp.minimum(road, following), -state.drivers.emergency_braking)


@computed_once
def _advance(world: World, state: State, so_far: Travel, acceleration: Array, obstacle: Array) -> Travel:
    """One step at the mean of the old and new speeds. `obstacle` is in m from where the tick began."""
    on_road, step = state.motion.on_road, world.model.time_step
    reaction_time = state.drivers.reaction_time
    stands, free_for = standstill(world.model, so_far.speed, acceleration, so_far.free_for, reaction_time)
    moving = on_road & ~stands

    # Whatever the driver does, a vehicle passes through neither another nor a line that is closed to it.
    limit = jnp.maximum(obstacle - so_far.travel - CLEARANCE, 0)
    speed = jnp.maximum(so_far.speed + rounded(acceleration * step), 0)
    travel = (so_far.speed + speed) * (step / 2)
    speed = jnp.where(travel > limit, jnp.minimum(speed, limit * (1 / step)), speed)
    travel = so_far.travel + jnp.where(moving, jnp.minimum(travel, limit), 0)
    return Travel(speed=jnp.where(moving, speed, 0), travel=travel, free_for=jnp.where(on_road, free_for, 0))
