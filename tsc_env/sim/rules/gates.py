"""The gates ahead of each driver: which light stops the driver, and which gate is to be decided next.

A gate is a place where a driver may have to stop: a stop line, a give-way line, or the spot inside a junction
where a turn waits. A driver decides one gate at a time, and commits to it at the last point from which a firm
stop is possible. From then on conflicting traffic waits, whatever its priority.
"""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from tsc_env.compute.arrays import FAR
from tsc_env.compute.fusion import computed_once
from tsc_env.compute.rounding import rounded
from tsc_env.sim.kernels.leaders import Leader
from tsc_env.sim.kernels.lights import Light, lights_at
from tsc_env.sim.rules.yellow import stops_at_yellow
from tsc_env.sim.state import State
from tsc_env.sim.tables.views import GATES, View
from tsc_env.sim.world import World

FIRM = 1.5  # times comfortable braking
# A commitment lapses beyond this many firm stops plus this many metres. The slack keeps it from flickering.
LAPSE_FACTOR, LAPSE_MARGIN = 1.2, 0.5
CLOSE_HEADWAYS = 3  # within which a slower leader holds a driver back from a yellow


class GatesAhead(NamedTuple):
    """The next few gates on each driver's route, nearest first."""

    track: Array  # [gates, slots] that each one begins
    distance: Array  # [gates, slots] m from the front
    light: Array  # [gates, slots] Light
    stopping_at: Array  # [slots] the first whose yellow or red the driver stops for; GATES if none
    deciding: Array  # [slots] the first that the driver has not committed to

    @property
    def may_pass(self) -> Array:
        """[slots] no light stops the driver at the gate that is being decided."""
        return self.deciding < self.stopping_at


class NextGate(NamedTuple):
    """The gate that each driver is deciding. All are [slots]."""

    track: Array  # nowhere if there is none
    distance: Array  # m
    light: Array


def gates_ahead(world: World, state: State, view: View, leader: Leader, lights: Array) -> GatesAhead:
    distance = _distances(state, view)
    light, until_red = lights_at(lights, view.head)
    stopping_at = _first_stop(world, state, view, leader, distance, light, until_red)
    deciding = _first_undecided(world, state, distance, stopping_at)
    return GatesAhead(view.gate, distance, light, stopping_at, deciding)


@computed_once
def next_gate(world: World, ahead: GatesAhead) -> NextGate:
    return NextGate(
        track=of_gate(ahead.track, ahead.deciding, world.nowhere),
        distance=of_gate(ahead.distance, ahead.deciding, FAR),
        light=of_gate(ahead.light, ahead.deciding, Light.RED),
    )


def firm_stop(world: World, state: State) -> Array:
    """[slots] m needed to stop firmly, starting from the next tick."""
    speed, drivers = state.motion.speed, state.drivers
    braking = jnp.minimum(FIRM * drivers.braking, drivers.emergency_braking)
    return rounded(speed * rounded(speed / (2 * braking) + world.model.time_step))


def of_gate(values: Array, gate: Array, otherwise: float) -> Array:
    """[slots] each driver's entry of a [gates, slots] array, or `otherwise` where `gate` is GATES."""
    picked = jnp.asarray(otherwise, values.dtype)
    for index in range(GATES):
        picked = jnp.where(gate == index, values[index], picked)
    return picked


@computed_once
def _distances(state: State, view: View) -> Array:
    return view.gate_at - state.place.position


@computed_once
def _first_stop(
    world: World, state: State, view: View, leader: Leader, distance: Array, light: Array, until_red: Array
) -> Array:
    """Once made, a choice to stop stands until the light turns green."""
    drivers = state.drivers
    stops = stops_at_yellow(
        state.motion.speed,
        distance,
        jnp.where(light == Light.RED, 0, rounded(until_red) * _pace(state, view, leader)),
        braking=drivers.braking,
        emergency_braking=drivers.emergency_braking,
        reaction_time=rounded(drivers.reaction_time * world.model.yellow_reaction),
    )
    yellow_or_red = light <= Light.YELLOW_PROTECTED
    return _first(yellow_or_red & (stops | (view.gate == state.motion.stopping_for)))


@computed_once
def _pace(state: State, view: View, leader: Leader) -> Array:
    """m/s that a driver can count on up to the next gate, given the curve there and a slower leader."""
    speed = state.motion.speed
    curve = jnp.where(view.slow_at <= view.gate_at[1], state.drivers.desired_speed(view.slow_to), speed)
    close = leader.gap < rounded(CLOSE_HEADWAYS * speed) * state.drivers.headway
    return (speed + jnp.minimum(jnp.minimum(speed, curve), jnp.where(close, leader.speed, speed))) / 2


@computed_once
def _first_undecided(world: World, state: State, distance: Array, stopping_at: Array) -> Array:
    """A driver who has slowed down enough to stop after all decides again."""
    reach = rounded(LAPSE_FACTOR * computed_once(firm_stop)(world, state)) + LAPSE_MARGIN
    still_bound = (distance < reach) & (state.motion.speed > 0)
    return jnp.minimum(jnp.minimum(state.place.committed, _first(~still_bound)), stopping_at)


def _first(wanted: Array) -> Array:
    """[slots] the first gate that is flagged in a [gates, slots] array, or GATES."""
    first = jnp.int32(GATES)
    for gate in reversed(range(GATES)):
        first = jnp.where(wanted[gate], gate, first)
    return first
