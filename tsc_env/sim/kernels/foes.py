"""Comparing a gate with all its foes at once. A foe is a track that crosses the gate's own, or joins it.

A driver who means to pass a gate makes a claim on it. A claim is one byte, and the lower is the stronger.
"""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from tsc_env.compute.arrays import take, windows
from tsc_env.compute.fusion import computed_once, once
from tsc_env.compute.scatter import least
from tsc_env.compute.sparse import in_slots
from tsc_env.network.tracks import FOE_BLOCK, FOE_STEPS_PER_METRE
from tsc_env.sim.kernels import keys
from tsc_env.sim.kernels.occupancy import Occupancy
from tsc_env.sim.world import RoadTables, World

COMMITTED = 0  # the driver is too near to stop
CLEARING = 1  # the driver is inside the junction, and the green has ended
IMPATIENT = 2  # the driver has waited for a gap until patience ran out
_ARRIVING = 3  # and upwards: the driver will arrive in so many tenths of a second
_NO_CLAIM = 255

_CROSSING, _STANDING, _PRIORITY = 1, 2, 4  # the fields of Conflicts, as bits


class Conflicts(NamedTuple):
    """What a driver finds on the foes of a gate. All are [slots] flags."""

    crossing: Array  # a moving vehicle is in the way, or has committed to its gate
    standing: Array  # a standing vehicle is in the way
    priority: Array  # a vehicle with a claim that the driver must respect is coming


def arriving_in(seconds: Array) -> Array:
    """The claim of a driver who will reach the gate this soon."""
    return jnp.minimum(seconds * 10, _NO_CLAIM - _ARRIVING).astype(jnp.int32) + _ARRIVING


@computed_once
def strongest_claims(occupancy: Occupancy, track: Array, claim: Array, made: Array) -> Array:
    """[tracks] from [gates, slots] arrays of each gate's track, the claim, and whether it is made."""
    return least(jnp.full(len(occupancy.tail), _NO_CLAIM, jnp.uint8), track, claim, made)


def is_unused(occupancy: Occupancy, claims: Array, track: Array, seconds: Array) -> Array:
    """Whether no vehicle lies across the track's start, and none will reach it within the time."""
    return (take(claims, track) > arriving_in(seconds)) & (keys.metres(take(occupancy.tail, track)) > 0)


def find_conflicts(
    world: World,
    occupancy: Occupancy,
    claims: Array,
    track: Array,
    *,
    limit_for_major: Array,
    limit_for_others: Array,
    impatient: Array,
    asking: Array,
) -> Conflicts:
    """For the drivers who are `asking`. They respect claims stronger than their limit for that foe.

    A major foe is one that has priority over the gate.
    """
    major, others = once((limit_for_major.astype(jnp.uint8), limit_for_others.astype(jnp.uint8)))
    tables, drivers = (world.roads, occupancy.tail_soon, claims), (track, major, others, impatient)
    found = once(in_slots(asking, _compare, tables, drivers, jnp.zeros_like(others)))
    return Conflicts(
        crossing=found & _CROSSING > 0, standing=found & _STANDING > 0, priority=found & _PRIORITY > 0
    )


def _compare(tables: tuple[RoadTables, Array, Array], drivers: tuple[Array, ...], _: Array) -> Array:
    """[slots] Conflicts as bits. Each driver reads one row of bytes: see `tables.tracks` for the format."""
    (roads, tails, claims), (track, major, others, impatient) = tables, drivers
    foes = roads.foes.at[track].get(mode="clip", wrap_negative_indices=False)
    first, width = take(roads.first_foe, track), foes.shape[-1]
    is_foe, is_major, clear_at = foes > 0, foes & 1 > 0, foes & 0xFE
    rear = keys.byte(windows(tails, first, width), FOE_STEPS_PER_METRE)
    is_standing, claim = rear & 1 > 0, windows(claims, first, width)

    def bit(applies: Array, which: Array, then: int, otherwise: int) -> Array:
        return jnp.where(applies, jnp.where(which, jnp.uint8(then), jnp.uint8(otherwise)), 0)

    limit = jnp.where(is_major, major[:, None], others[:, None])
    # Priority can run in a circle, so drivers who are all out of patience go in the order of their tracks.
    own = jnp.clip(track - first, 0, width).astype(jnp.int16)
    earlier = jnp.arange(width, dtype=jnp.int16) < own[:, None]
    precedes = jnp.where(impatient[:, None] & (claim == IMPATIENT), earlier, claim < limit)
    in_the_way = bit(rear < clear_at, is_standing, _STANDING, _CROSSING)
    coming = bit(is_foe & precedes, claim == COMMITTED, _CROSSING, _PRIORITY)
    blocks = jnp.bitwise_or.reduce((in_the_way | coming).reshape(len(track), -1, FOE_BLOCK), axis=2)
    return once(jnp.bitwise_or.reduce(once(blocks), axis=1))
