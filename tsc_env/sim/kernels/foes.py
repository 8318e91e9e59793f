"""Conflicting traffic: what a gate's foes are doing, and whether that closes it."""

from __future__ import annotations

import jax.numpy as jnp
from jax import Array

from tsc_env.sim.kernels import keys
from tsc_env.sim.kernels.arrays import once, take, windows
from tsc_env.sim.kernels.occupancy import Occupancy
from tsc_env.sim.kernels.sparse import in_slots
from tsc_env.sim.state import State
from tsc_env.sim.tables.lights import Light
from tsc_env.sim.tables.tracks import FOE_BLOCK, FOE_STEPS_PER_METRE
from tsc_env.sim.world import RoadTables, World

# What a gate's foes hear from its next vehicle: one of these, or else when it will arrive.
ADMITTED, CLEARING, IMPATIENT, ARRIVING, NOTHING = 0, 1, 2, 3, 255
_STEPS_PER_SECOND = 10
# Why a gate is closed, as bits.
CROSSING, STANDING, PRIORITY = 1, 2, 4


def closed_by(
    world: World,
    state: State,
    occupancy: Occupancy,
    heard: Array,
    track: Array,
    light: Array,
    arrival: Array,
    impatient: Array,
    matters: Array,
) -> Array:
    """[slots] the reasons, as bits, for which conflicting traffic closes each driver's gate."""
    model = world.model
    full = take(world.critical_gap, take(world.roads.turn, track))
    waited = state.motion.gap_wait * model.time_step / jnp.maximum(model.patience, 1e-6)
    critical = full - jnp.maximum(full - model.critical_gap_floor, 0) * jnp.minimum(waited, 1)
    # A foe closes the gate if its word is below the limit.
    anyone = jnp.where(light == Light.CLEARING, CLEARING, IMPATIENT)
    # Looking only once a tick, a driver would miss a gap that was long enough a moment earlier.
    major = jnp.where(
        gives_way(light), arriving(arrival + jnp.maximum(critical - model.extra_lag, 0)), anyone
    )
    anyone, major = once((anyone.astype(jnp.uint8), major.astype(jnp.uint8)))

    tables, none = (world.roads, occupancy.tail_soon, heard), jnp.zeros_like(anyone)
    return once(in_slots(matters, _listen, tables, (track, anyone, major, impatient), none))


def _listen(tables: tuple[RoadTables, Array, Array], drivers: tuple[Array, ...], _: Array) -> Array:
    (roads, tails, heard), (track, anyone, major, impatient) = tables, drivers
    foes, first = (
        roads.foes.at[track].get(mode="clip", wrap_negative_indices=False),
        take(roads.first_foe, track),
    )
    tail, word = windows(tails, first, foes.shape[-1]), windows(heard, first, foes.shape[-1])
    rear = keys.byte(tail, FOE_STEPS_PER_METRE)

    def reason(applies: Array, which: Array, then: int, otherwise: int) -> Array:
        return jnp.where(applies, jnp.where(which, jnp.uint8(then), jnp.uint8(otherwise)), 0)

    in_the_way = reason(rear < foes & 0xFE, rear & 1 > 0, STANDING, CROSSING)
    limit = jnp.where(foes & 1 > 0, major[:, None], anyone[:, None])
    # Priority can run in a circle, so drivers who are all out of patience go in the order of their tracks.
    earlier = first[:, None] + jnp.arange(foes.shape[-1]) < track[:, None]
    precedes = jnp.where(impatient[:, None] & (word == IMPATIENT), earlier, word < limit)
    coming = reason((foes > 0) & precedes, word == ADMITTED, CROSSING, PRIORITY)
    blocks = jnp.bitwise_or.reduce((in_the_way | coming).reshape(len(track), -1, FOE_BLOCK), axis=2)
    return once(jnp.bitwise_or.reduce(once(blocks), axis=1))


def gives_way(light: Array) -> Array:
    return (light == Light.GIVE_WAY) | (light == Light.YELLOW)


def arriving(seconds: Array) -> Array:
    return jnp.minimum(seconds * _STEPS_PER_SECOND, NOTHING - ARRIVING).astype(jnp.int32) + ARRIVING
