"""Right of way: where each driver has to stop, for a signal, for other traffic, or for want of room.

A driver weighs one gate at a time, and is admitted to it at the last point from which a firm stop is
possible. From then until the vehicle has passed, the gate's foes wait for it, whatever their priority.
"""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from tsc_env.sim import keys
from tsc_env.sim.arrays import FAR, NOBODY, least, once, take, windows
from tsc_env.sim.following import Leader, desired_speed
from tsc_env.sim.occupancy import Occupancy
from tsc_env.sim.signals import lights_at, signal_states
from tsc_env.sim.state import State
from tsc_env.sim.tables.lights import Light
from tsc_env.sim.tables.links import FOE_BLOCK, FOE_STEPS_PER_METRE
from tsc_env.sim.tables.views import GATES, View
from tsc_env.sim.world import World

AT_GATE = 3.0  # m
FIRM = 1.5  # times comfortable braking
INSIST_AFTER = 60.0  # s at one gate, after which a driver stops leaving the space to others
SQUEEZE_AFTER = 20.0  # s behind a vehicle that stands across the way, after which a driver edges round it

# What a gate's foes hear from its next vehicle: one of these, or else when it will arrive.
ADMITTED, CLEARING, ARRIVING, NOTHING = 0, 1, 2, 255
_STEPS_PER_SECOND = 10
# Why a gate is closed, as bits.
_CROSSING, _STANDING, _PRIORITY = 1, 2, 4


class Gates(NamedTuple):
    """All are [slots]. Distances are from the front, and FAR where nothing applies."""

    signal_at: Array  # m to the stop line of the yellow or red that the driver stops for
    closed_at: Array  # m to the gate that is closed by other traffic
    protected: Array  # the first gate has a protected green, so there is nothing to look out for
    may_cut_in: Array  # the first gate is open and unused, for a vehicle in the wrong lane
    admitted: Array
    stopping_for: Array
    giving_way: Array
    blocked: Array
    held: Array
    room: Array  # m that the front can advance before it closes up to traffic at rest


def firm_stop(world: World, state: State) -> Array:
    """m needed to stop firmly, starting from the next tick."""
    speed, drivers = state.motion.speed, state.drivers
    braking = jnp.minimum(FIRM * drivers.braking, drivers.emergency_braking)
    return speed * (speed / (2 * braking) + world.model.time_step)


def weigh_gates(world: World, state: State, view: View, occupancy: Occupancy, leader: Leader) -> Gates:
    model, drivers, motion, position = world.model, state.drivers, state.motion, state.place.position
    order = jnp.arange(GATES)[:, None]
    link = once(jnp.stack([view.gate_0, view.gate_1, view.gate_2]))
    distance = once(jnp.stack([view.gate_0_at, view.gate_1_at, view.gate_2_at]) - position)
    light, until_red = lights_at(world, signal_states(world, state), link)
    signal = once(_first(_stops(state, link, distance, light, until_red * _pace(state, view, leader))))

    # A driver who has slowed down enough to stop after all thinks again.
    stop = once(firm_stop(world, state))
    bound = (distance < 1.2 * stop + 0.5) & (motion.speed > 0)
    gate = once(jnp.minimum(jnp.minimum(state.place.admitted, _first(~bound)), signal))
    own_link, own_distance, own_light = once(
        (_pick(link, gate, world.nowhere), _pick(distance, gate, FAR), _pick(light, gate, Light.RED))
    )

    room = leader.gap - drivers.min_gap + take(motion.run_out, leader.slot)
    room = once(jnp.where(leader.slot == NOBODY, FAR, room))
    # Cars would take every space before it had grown long enough for a bus, so in the end it noses in.
    insists = motion.held * model.time_step >= INSIST_AFTER
    needed = jnp.where(insists, jnp.minimum(drivers.length, world.sizes.short_vehicle), drivers.length)
    size = needed > world.sizes.short_vehicle
    clear_at = take(world.roads.views.clear_at.ravel(), (state.place.view * GATES + gate) * 2 + size)
    no_room = once(position + room < clear_at + needed)

    arrival = once(_time_to_cover(state, view, distance))
    in_lane = distance < view.reach - position - 0.01
    coming = (order < signal) & in_lane & (distance < room + 2) & (arrival < model.gap_horizon)
    coming &= ~(no_room | motion.giving_way) | (order < gate)
    word = jnp.where(order < gate, ADMITTED, jnp.where(light == Light.CLEARING, CLEARING, _arriving(arrival)))
    announced = motion.on_road & (link != world.nowhere) & (coming | (order < gate))
    silence = jnp.full(len(occupancy.tail), NOTHING, jnp.uint8)
    heard = once(least(silence, link, word, announced))

    reasons = _foes(world, state, occupancy, heard, own_link, own_light, _pick(arrival, gate, FAR))
    standing = reasons & _STANDING > 0
    squeezing = motion.blocked * model.time_step >= SQUEEZE_AFTER
    giving_way = (reasons & _PRIORITY > 0) | (standing & ~squeezing)
    # Whoever was giving way has said nothing this tick, and so may not go before the next.
    closed = (gate < signal) & (giving_way | motion.giving_way | no_room | (reasons & _CROSSING > 0))
    passes = (gate < signal) & ~closed
    # A driver in the wrong lane lets those in the right one go first, but not for ever.
    margin = _arriving(jnp.where(insists, 2 * model.time_step, model.critical_gap_straight))
    unused = (take(heard, own_link) > margin) & (keys.metres(take(occupancy.tail, own_link)) > 0)
    admits = passes & (own_distance < stop + 0.1) & (own_distance < view.reach - position - 0.01)
    waits = (gate < signal) & (motion.stood > 0)
    return once(
        Gates(
            signal_at=_pick(distance, signal, FAR),
            closed_at=jnp.where(closed, own_distance, FAR),
            protected=(light[0] == Light.PROTECTED) | (light[0] == Light.YELLOW_PROTECTED),
            may_cut_in=passes & unused,
            admitted=gate + admits,
            stopping_for=_pick(link, signal, -1),
            giving_way=closed & giving_way & (motion.speed < model.stopped_speed),
            blocked=jnp.where(standing & (waits | squeezing), motion.blocked + 1, 0),
            held=jnp.where(motion.on_road & (own_distance < AT_GATE), motion.held + (motion.stood > 0), 0),
            room=room,
        )
    )


def _stops(state: State, link: Array, distance: Array, light: Array, range_on_yellow: Array) -> Array:
    """[gates, slots] the choice at a yellow or red. Once made, a choice to stop stands."""
    drivers, speed = state.drivers, state.motion.speed
    able = speed**2 <= 2 * drivers.emergency_braking * distance
    at_ease = speed**2 <= 2 * drivers.braking * (distance - speed * drivers.reaction_time)
    too_late = distance + 1 >= range_on_yellow
    chosen = link == state.motion.stopping_for
    return (light <= Light.YELLOW_PROTECTED) & (
        chosen | at_ease | (able & too_late) | (able & (light == Light.RED))
    )


def _pace(state: State, view: View, leader: Leader) -> Array:
    """m/s that a driver can count on up to the next gate, given the curve there and a slower leader."""
    speed = state.motion.speed
    curve = jnp.where(view.slow_at <= view.gate_1_at, desired_speed(state, view.slow_to), speed)
    close = leader.gap < 3 * speed * state.drivers.headway
    return once((speed + jnp.minimum(jnp.minimum(speed, curve), jnp.where(close, leader.speed, speed))) / 2)


def _time_to_cover(state: State, view: View, distance: Array) -> Array:
    speed = state.motion.speed
    distance = jnp.maximum(distance, 1e-3)
    final = jnp.sqrt(speed**2 + 2 * state.drivers.acceleration * distance)
    top = jnp.maximum(speed, desired_speed(state, view.speed_limit))
    return distance / jnp.minimum((speed + final) / 2, top)


def _foes(
    world: World, state: State, occupancy: Occupancy, heard: Array, link: Array, light: Array, arrival: Array
) -> Array:
    """[slots] the reasons, as bits, for which conflicting traffic closes each driver's gate."""
    model = world.model
    full = take(world.critical_gap, take(world.roads.turn, link))
    waited = state.motion.held * model.time_step / jnp.maximum(model.patience, 1e-6)
    critical = full - jnp.maximum(full - model.critical_gap_floor, 0) * jnp.minimum(waited, 1)
    # A foe closes the gate if its word is below the limit.
    anyone = jnp.where(light == Light.CLEARING, CLEARING, ARRIVING)
    gives_way = (light == Light.GIVE_WAY) | (light == Light.YELLOW)
    major = jnp.where(gives_way, _arriving(arrival + critical), anyone)
    anyone, major = once((anyone.astype(jnp.uint8), major.astype(jnp.uint8)))

    foes, first = (
        world.roads.foes.at[link].get(mode="clip", wrap_negative_indices=False),
        take(world.roads.first_foe, link),
    )
    tail, word = windows(occupancy.tail, first, foes.shape[-1]), windows(heard, first, foes.shape[-1])
    rear = keys.byte(tail, FOE_STEPS_PER_METRE)

    def reason(applies: Array, which: Array, then: int, otherwise: int) -> Array:
        return jnp.where(applies, jnp.where(which, jnp.uint8(then), jnp.uint8(otherwise)), 0)

    in_the_way = reason(rear < foes & 0xFE, rear & 1 > 0, _STANDING, _CROSSING)
    limit = jnp.where(foes & 1 > 0, major[:, None], anyone[:, None])
    coming = reason((foes > 0) & (word < limit), word == ADMITTED, _CROSSING, _PRIORITY)
    blocks = jnp.bitwise_or.reduce((in_the_way | coming).reshape(len(link), -1, FOE_BLOCK), axis=2)
    return once(jnp.bitwise_or.reduce(once(blocks), axis=1))


def _arriving(seconds: Array) -> Array:
    return jnp.minimum(seconds * _STEPS_PER_SECOND, NOTHING - ARRIVING).astype(jnp.int32) + ARRIVING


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
