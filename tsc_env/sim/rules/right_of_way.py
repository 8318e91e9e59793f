"""Right of way: where each driver has to stop, for a signal, for other traffic, or for want of room.

A driver weighs one gate at a time, and is admitted to it at the last point from which a firm stop is
possible. From then until the vehicle has passed, the gate's foes wait for it, whatever their priority.
"""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from tsc_env.sim.kernels import keys
from tsc_env.sim.kernels.arrays import FAR, NOBODY, once, take
from tsc_env.sim.kernels.foes import (
    ADMITTED,
    CLEARING,
    CROSSING,
    IMPATIENT,
    NOTHING,
    PRIORITY,
    STANDING,
    arriving,
    closed_by,
    gives_way,
)
from tsc_env.sim.kernels.leaders import Leader, desired_speed
from tsc_env.sim.kernels.occupancy import Occupancy
from tsc_env.sim.kernels.scatter import least
from tsc_env.sim.rules.signals import lights_at, signal_states
from tsc_env.sim.rules.yellow import stops_for
from tsc_env.sim.state import State
from tsc_env.sim.tables.lights import Light
from tsc_env.sim.tables.views import GATES, View
from tsc_env.sim.world import World

AT_GATE = 3.0  # m
CLOSED_UP = 1.0  # m of room, below which a driver is waiting for the leader
CONFLICT = -2  # in place of a slot: a driver waits for conflicting traffic
FURTHEST_RUN_OUT = 500.0  # m; unbounded, it would grow for ever round a ring of vehicles
FIRM = 1.5  # times comfortable braking


class Gates(NamedTuple):
    """All are [slots]. Distances are from the front, and FAR where nothing applies."""

    signal_at: Array  # m to the stop line of the yellow or red that the driver stops for
    closed_at: Array  # m to the gate that is closed by other traffic
    protected: Array  # the first gate has a protected green, so there is nothing to look out for
    may_cut_in: Array  # the first gate is open and unused, for a vehicle in the wrong lane
    admitted: Array  # this and the next six are the new values of the state's fields
    stopping_for: Array
    giving_way: Array
    blocked_for: Array
    at_gate_for: Array
    gap_wait: Array
    waits_for: Array
    room: Array  # m that the front can advance before it closes up to traffic at rest


def firm_stop(world: World, state: State) -> Array:
    """m needed to stop firmly, starting from the next tick."""
    speed, drivers = state.motion.speed, state.drivers
    braking = jnp.minimum(FIRM * drivers.braking, drivers.emergency_braking)
    return speed * (speed / (2 * braking) + world.model.time_step)


def weigh_gates(world: World, state: State, view: View, occupancy: Occupancy, leader: Leader) -> Gates:
    model, drivers, motion, position = world.model, state.drivers, state.motion, state.place.position
    order = jnp.arange(GATES)[:, None]
    track = view.gate
    distance = once(view.gate_at - position)
    light, until_red = lights_at(world, signal_states(world, state), view.head)
    signal = once(_first(stops_for(state, view, leader, track, distance, light, until_red)))

    # A driver who has slowed down enough to stop after all thinks again.
    stop = once(firm_stop(world, state))
    bound = (distance < 1.2 * stop + 0.5) & (motion.speed > 0)
    gate = once(jnp.minimum(jnp.minimum(state.place.admitted, _first(~bound)), signal))
    own_track, own_distance, own_light = once(
        (_pick(track, gate, world.nowhere), _pick(distance, gate, FAR), _pick(light, gate, Light.RED))
    )

    room = leader.gap - drivers.min_gap + take(motion.run_out, leader.slot)
    room = once(jnp.where(leader.slot == NOBODY, FAR, room))
    # Cars would take every space before it had grown long enough for a bus, so in the end it noses in.
    insists = motion.at_gate_for * model.time_step >= model.insist_after
    needed = jnp.where(insists, jnp.minimum(drivers.length, world.sizes.short_vehicle), drivers.length)
    clear_at = jnp.where(needed > world.sizes.short_vehicle, view.long_clear_at, view.short_clear_at)
    no_room = once(position + room < _pick(clear_at, gate, -FAR) + needed)

    # Drivers who mean to pass a gate say when, and each then listens to the foes of the gate being weighed.
    arrival = once(_time_to_cover(state, view, distance))
    in_lane = distance < view.reach - position - 0.01
    coming = (order < signal) & in_lane & (distance < room + 2) & (arrival < model.gap_horizon)
    coming &= ~(no_room | motion.giving_way) | (order < gate)
    impatient = gives_way(own_light) & (motion.gap_wait * model.time_step >= model.patience)
    word = jnp.where(impatient & (order == gate), IMPATIENT, arriving(arrival))
    word = jnp.where(order < gate, ADMITTED, jnp.where(light == Light.CLEARING, CLEARING, word))
    announced = motion.on_road & (track != world.nowhere) & (coming | (order < gate))
    silence = jnp.full(len(occupancy.tail), NOTHING, jnp.uint8)
    heard = once(least(silence, track, word, announced))

    squeezing = motion.blocked_for * model.time_step >= model.squeeze_after
    matters = (own_track != world.nowhere) & ((gate < signal) | squeezing)
    reasons = closed_by(
        world, state, occupancy, heard, own_track, own_light, _pick(arrival, gate, FAR), impatient, matters
    )
    standing = reasons & STANDING > 0
    giving_way = (reasons & PRIORITY > 0) | (standing & ~squeezing)
    # Whoever was giving way has said nothing this tick, and so may not go before the next.
    closed = (gate < signal) & (giving_way | motion.giving_way | no_room | (reasons & CROSSING > 0))
    passes = (gate < signal) & ~closed
    # A driver in the wrong lane lets those in the right one go first, but not for ever.
    margin = arriving(jnp.where(insists, 2 * model.time_step, model.critical_gap_straight))
    unused = (take(heard, own_track) > margin) & (keys.metres(take(occupancy.tail, own_track)) > 0)
    admits = passes & (own_distance < stop + 0.1) & (own_distance < view.reach - position - 0.01)
    waits = (gate < signal) & (motion.stopped_for > 0)
    at_gate = motion.on_road & (own_distance < AT_GATE)
    return once(
        Gates(
            signal_at=_pick(distance, signal, FAR),
            closed_at=jnp.where(closed, own_distance, FAR),
            protected=(light[0] == Light.PROTECTED) | (light[0] == Light.YELLOW_PROTECTED),
            may_cut_in=passes & unused,
            admitted=gate + admits,
            stopping_for=_pick(track, signal, -1),
            giving_way=closed & giving_way & (motion.speed < model.stopped_speed),
            blocked_for=jnp.where(standing & (waits | squeezing), motion.blocked_for + 1, 0),
            at_gate_for=jnp.where(at_gate, motion.at_gate_for + (motion.stopped_for > 0), 0),
            gap_wait=jnp.where(at_gate & (gate < signal), motion.gap_wait + (motion.stopped_for > 0), 0),
            waits_for=jnp.where(
                no_room | (room < CLOSED_UP), leader.slot, jnp.where(closed, CONFLICT, NOBODY)
            ),
            room=room,
        )
    )


def _time_to_cover(state: State, view: View, distance: Array) -> Array:
    speed = state.motion.speed
    distance = jnp.maximum(distance, 1e-3)
    final = jnp.sqrt(speed**2 + 2 * state.drivers.acceleration * distance)
    top = jnp.maximum(speed, desired_speed(state, view.speed_limit))
    return distance / jnp.minimum((speed + final) / 2, top)


def _first(wanted: Array) -> Array:
    """[slots] the first wanted gate, or GATES."""
    first = jnp.int32(GATES)
    for gate in reversed(range(GATES)):
        first = jnp.where(wanted[gate], gate, first)
    return first


def _pick(values: Array, gate: Array, otherwise: float) -> Array:
    picked = jnp.asarray(otherwise, values.dtype)
    for index in range(GATES):
        picked = jnp.where(gate == index, values[index], picked)
    return picked
