"""Right of way: whether each driver may pass the next gate.

A gate is closed by its light, by a lack of receiving space beyond it, or by conflicting traffic. For the
last, every driver who means to pass a gate makes a claim on it, and then looks at the claims on its foes.
"""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from tsc_env.compute.arrays import FAR, NOBODY, take
from tsc_env.compute.fusion import computed_once, stage
from tsc_env.sim.kernels import foes
from tsc_env.sim.kernels.leaders import Leader
from tsc_env.sim.kernels.lights import Light
from tsc_env.sim.kernels.occupancy import Occupancy
from tsc_env.sim.rules.gap_acceptance import arrival_time, critical_gap
from tsc_env.sim.rules.gates import GatesAhead, NextGate, firm_stop, gates_ahead, next_gate, of_gate
from tsc_env.sim.rules.receiving_space import lacks_receiving_space, length_needed, room_ahead
from tsc_env.sim.state import State
from tsc_env.sim.tables.views import GATES, View
from tsc_env.sim.world import World

AT_GATE = 3.0  # m, within which a standing driver is waiting at the gate
CLOSED_UP = 1.0  # m of room, below which a driver is waiting for the leader
CLAIM_REACH = 2.0  # m beyond a driver's room, up to which the driver still claims a gate
COMMIT_MARGIN = 0.1  # m added to the firm stop, so that a driver who creeps up to a gate can commit to it
SAME_PLACE = 0.01  # m: a gate this near the end of the usable lane lies at that end
CONFLICT = -2  # in place of a slot: a driver waits for conflicting traffic


class Gates(NamedTuple):
    """All are [slots]. Distances are from the front, and FAR where nothing applies."""

    signal_at: Array  # m to the stop line of the yellow or red that the driver stops for
    closed_at: Array  # m to the gate that is closed by other traffic
    protected: Array  # the first gate has a protected green, so there is nothing to look out for
    may_cut_in: Array  # the first gate is open and unused, for a vehicle in the wrong lane
    room: Array  # m that the front can advance before it closes up to traffic at rest
    # The new values of the state's fields of the same names
    committed: Array
    stopping_for: Array
    giving_way: Array
    blocked_for: Array
    at_gate_for: Array
    gap_wait: Array
    waits_for: Array


@stage
@computed_once
def weigh_gates(
    world: World, state: State, view: View, occupancy: Occupancy, leader: Leader, lights: Array
) -> Gates:
    model, motion = world.model, state.motion
    ahead = gates_ahead(world, state, view, leader, lights)
    gate = next_gate(world, ahead)
    impatient = _must_give_way(gate.light) & (motion.gap_wait * model.time_step >= model.patience)
    insists = motion.at_gate_for * model.time_step >= model.insist_after
    squeezes = motion.blocked_for * model.time_step >= model.squeeze_after

    room = _room(state, leader)
    no_room = _no_receiving_space(world, state, view, ahead, room, insists)

    arrival = _arrival_times(state, view, ahead)
    claims = _claims(world, state, view, occupancy, ahead, arrival, room, no_room, impatient)
    conflicts = foes.find_conflicts(
        world,
        occupancy,
        claims,
        gate.track,
        limit_for_major=_limit_for_major(world, state, gate, of_gate(arrival, ahead.deciding, FAR)),
        limit_for_others=_limit_for_others(gate),
        impatient=impatient,
        asking=(gate.track != world.nowhere) & (ahead.may_pass | squeezes),
    )

    gives_way = conflicts.priority | (conflicts.standing & ~squeezes)
    # A driver who was giving way made no claim in this tick, so others would not expect a move yet.
    closed = ahead.may_pass & (gives_way | motion.giving_way | no_room | conflicts.crossing)
    passes = ahead.may_pass & ~closed
    last_chance = gate.distance < computed_once(firm_stop)(world, state) + COMMIT_MARGIN
    # A driver in the wrong lane lets those in the right one go first, but not for ever.
    cut_in_gap = jnp.where(insists, 2 * model.time_step, model.critical_gap_straight)

    stopped = motion.stopped_for > 0
    at_gate = motion.on_road & (gate.distance < AT_GATE)
    blocked = conflicts.standing & ((ahead.may_pass & stopped) | squeezes)
    return Gates(
        signal_at=of_gate(ahead.distance, ahead.stopping_at, FAR),
        closed_at=jnp.where(closed, gate.distance, FAR),
        protected=(ahead.light[0] == Light.PROTECTED) | (ahead.light[0] == Light.YELLOW_PROTECTED),
        may_cut_in=passes & foes.is_unused(occupancy, claims, gate.track, cut_in_gap),
        room=room,
        committed=ahead.deciding + (passes & last_chance & _lane_leads_to(state, view, gate.distance)),
        stopping_for=of_gate(ahead.track, ahead.stopping_at, -1),
        giving_way=closed & gives_way & (motion.speed < model.stopped_speed),
        blocked_for=jnp.where(blocked, motion.blocked_for + 1, 0),
        at_gate_for=jnp.where(at_gate, motion.at_gate_for + stopped, 0),
        gap_wait=jnp.where(at_gate & ahead.may_pass, motion.gap_wait + stopped, 0),
        waits_for=jnp.where(no_room | (room < CLOSED_UP), leader.slot, jnp.where(closed, CONFLICT, NOBODY)),
    )


# Receiving space


@computed_once
def _room(state: State, leader: Leader) -> Array:
    room = room_ahead(leader.gap, state.drivers.min_gap, take(state.motion.run_out, leader.slot))
    return jnp.where(leader.slot == NOBODY, FAR, room)


@computed_once
def _no_receiving_space(
    world: World, state: State, view: View, ahead: GatesAhead, room: Array, insists: Array
) -> Array:
    car_length = world.sizes.short_vehicle
    length = length_needed(state.drivers.length, car_length, insists)
    far_side = jnp.where(length > car_length, view.long_clear_at, view.short_clear_at)
    return lacks_receiving_space(state.place.position, room, of_gate(far_side, ahead.deciding, -FAR), length)


# Claims


@computed_once
def _arrival_times(state: State, view: View, ahead: GatesAhead) -> Array:
    """[gates, slots] s."""
    drivers = state.drivers
    desired_speed = drivers.desired_speed(view.speed_limit)
    return arrival_time(ahead.distance, state.motion.speed, drivers.acceleration, desired_speed)


def _claims(
    world: World,
    state: State,
    view: View,
    occupancy: Occupancy,
    ahead: GatesAhead,
    arrival: Array,
    room: Array,
    no_room: Array,
    impatient: Array,
) -> Array:
    """[tracks] the strongest claim on each. Nobody need wait for a driver who is held up anyway."""
    order = jnp.arange(GATES)[:, None]
    committed = order < ahead.deciding
    coming = (
        (order < ahead.stopping_at)
        & _lane_leads_to(state, view, ahead.distance)
        & (ahead.distance < room + CLAIM_REACH)
        & (arrival < world.model.gap_horizon)
        & ~(no_room | state.motion.giving_way)
    )
    claim = jnp.where(impatient & (order == ahead.deciding), foes.IMPATIENT, foes.arriving_in(arrival))
    claim = jnp.where(ahead.light == Light.CLEARING, foes.CLEARING, claim)
    claim = jnp.where(committed, foes.COMMITTED, claim)
    made = state.motion.on_road & (ahead.track != world.nowhere) & (coming | committed)
    return foes.strongest_claims(occupancy, ahead.track, claim, made)


def _lane_leads_to(state: State, view: View, distance: Array) -> Array:
    """Whether the driver can pass a gate this far ahead without changing lanes first."""
    return distance < view.reach - state.place.position - SAME_PLACE


# Gap acceptance


def _limit_for_major(world: World, state: State, gate: NextGate, arrival: Array) -> Array:
    """Giving way, a driver waits for any vehicle with priority that would follow within the critical gap."""
    model = world.model
    full = take(world.critical_gap, take(world.roads.turn, gate.track))
    waited = state.motion.gap_wait * model.time_step
    gap = critical_gap(full, model.critical_gap_floor, waited, model.patience)
    # Looking only once a tick, a driver would miss a gap that was long enough a moment earlier.
    gap = jnp.maximum(gap - model.extra_lag, 0)
    return jnp.where(_must_give_way(gate.light), foes.arriving_in(arrival + gap), _limit_for_others(gate))


def _limit_for_others(gate: NextGate) -> Array:
    """Everyone waits for a committed driver. All but those who are clearing also wait for those who are."""
    return jnp.where(gate.light == Light.CLEARING, foes.CLEARING, foes.IMPATIENT)


def _must_give_way(light: Array) -> Array:
    return (light == Light.GIVE_WAY) | (light == Light.YELLOW)
