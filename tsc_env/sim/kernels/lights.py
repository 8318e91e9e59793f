"""Looking up the light at a gate. All that a signal group shows in a tick is packed into one integer."""

from __future__ import annotations

from enum import IntEnum

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from tsc_env.compute.arrays import take
from tsc_env.compute.fusion import once
from tsc_env.signals.changes import BEFORE
from tsc_env.signals.model import TENTH, Aspect
from tsc_env.signals.switching import Clock, Switching, shown_in

LONGEST_YELLOW = 2047  # tenths of a second that a packed group can hold
_BITS = 4  # for each of its two lights: that at the stop line, and that inside the junction


class Light(IntEnum):
    """What a gate means to the driver who comes to it."""

    RED = 0
    YELLOW = 1
    YELLOW_PROTECTED = 2
    GIVE_WAY = 3  # a permitted green, or no signal
    PROTECTED = 4
    CLEARING = 5  # inside the junction after the green has ended: get out first


def heads_of(group: NDArray, is_stop_line: NDArray) -> NDArray[np.int32]:
    """[tracks] where to look up each one's light: its group, doubled, plus 1 inside a junction."""
    return (2 * group + ~is_stop_line).astype(np.int32)


def packed_lights(clock: Clock, switching: Switching, tick: Array) -> Array:
    """[groups + 1] for `lights_at` to read. The last stands for no signal."""
    aspect = shown_in(clock, switching, tick)
    is_red, is_yellow = aspect == Aspect.RED, aspect == Aspect.YELLOW
    protected = jnp.where(is_yellow, switching.shown[BEFORE], aspect) == Aspect.PROTECTED
    green = jnp.where(protected, Light.PROTECTED, Light.GIVE_WAY)
    yellow = jnp.where(protected, Light.YELLOW_PROTECTED, Light.YELLOW)
    at_line = jnp.where(is_red, Light.RED, jnp.where(is_yellow, yellow, green))
    inside = jnp.where(is_red, Light.CLEARING, green)
    until_red = jnp.clip(switching.red_at - clock.at(tick), 0, LONGEST_YELLOW)
    packed = at_line | inside << _BITS | until_red << 2 * _BITS
    return once(jnp.append(once(packed), Light.GIVE_WAY | Light.GIVE_WAY << _BITS))


def lights_at(lights: Array, head: Array) -> tuple[Array, Array]:
    """The Light that each of `heads_of` shows, and the seconds until a yellow there turns red."""
    packed = take(lights, once(head >> 1))
    return packed >> _BITS * (head & 1) & (1 << _BITS) - 1, (packed >> 2 * _BITS) * TENTH
