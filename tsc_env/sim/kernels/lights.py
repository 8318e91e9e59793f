"""Looking up what a signal shows at a gate. Each signal's state is packed into one integer."""

from __future__ import annotations

import jax.numpy as jnp
from jax import Array

from tsc_env.compute.arrays import take
from tsc_env.compute.fusion import once
from tsc_env.signals.model import TENTH
from tsc_env.sim.tables.lights import INTERVALS, STATE_BITS
from tsc_env.sim.world import World

LONGEST_YELLOW = 2047  # tenths of a second that a packed state can hold
_STATE_MASK = (1 << STATE_BITS) - 1
_GOLDEN_RATIO = 0x9E3779B9  # of 2**32


def packed_states(world: World, previous: Array, phase: Array, interval: Array, until_red: Array) -> Array:
    """[signals + 1] from arrays of [signals], with `until_red` in tenths. The last stands for no signal."""
    index = (previous * world.plans.phases + phase) * len(INTERVALS) + interval
    return once(jnp.append(index | jnp.clip(until_red, 0, LONGEST_YELLOW) << STATE_BITS, 0))


def state_indices(states: Array) -> Array:
    """[signals] from `packed_states`: (previous * phases + phase) * intervals + interval."""
    return states[:-1] & _STATE_MASK


def lights_at(world: World, states: Array, head: Array) -> tuple[Array, Array]:
    """The Light that each of `Lights.head` shows, and the seconds until a yellow there turns red."""
    packed = take(states, head >> STATE_BITS)
    light = take(world.roads.lights.shown, once((head & _STATE_MASK) + (packed & _STATE_MASK)))
    return once(light), (packed >> STATE_BITS) * TENTH


def evenly_below(count: Array, tick: Array) -> Array:
    """A whole number from 0 up to `count`. Over the ticks each is as common, and they follow no cycle."""
    fraction = (tick.astype(jnp.uint32) * jnp.uint32(_GOLDEN_RATIO) >> 16).astype(jnp.int32)  # of 2**16
    return fraction * count >> 16
